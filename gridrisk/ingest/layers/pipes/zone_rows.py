"""Which zones the rows of a table of totals belong to."""

import json
import re
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gridrisk.arrays import AnyArray, FloatArray, IntArray, sum_by
from gridrisk.errors import Faults, fault
from gridrisk.ingest.formats.table import Table
from gridrisk.ingest.formats.words import TOTALS, fold, is_blank, plain
from gridrisk.ingest.layers.gazetteer import CITY, PREFECTURE, Area, Gazetteer, code_readings, level_by_ending, spelling
from gridrisk.ingest.layers.layer import Layer
from gridrisk.ingest.layers.namesakes import level_of
from gridrisk.ingest.layers.pipes.zone_sums import ROUNDING, Counted, Name
from gridrisk.inputs import Pipes
from gridrisk.messages import Plural, Question, Records, Text, joined, km, listing
from gridrisk.scenario import System

_TOTAL = re.compile(r"[(\[]?\s*((総?合|[総小中集])?\s*計|全体|全域|\b(grand |sub-?)?totals?)[)\]]?$", re.IGNORECASE)
_MOST_ASKED = 200


@dataclass(frozen=True)
class Totals:
    """A system's totals. The `keys` of its pipes are positions in `areas`."""

    pipes: Pipes
    areas: list[tuple[int, ...]]  # the zones that each total is spread over
    listed: set[int]  # the zones that have a row, even one of no length


@dataclass
class ZoneRows:
    """Gathers the names in a system's tables, and then settles them together."""

    layer: Layer
    system: System
    gazetteer: Gazetteer
    names: list[Name] = field(default_factory=list)

    def number(self, table: Table, column: int) -> tuple[Table, IntArray]:
        """The table without its rows of grand totals, and each record's position in `names`."""
        self.layer.note("columns", Text("zone = {column}", column=table.name(column)))
        texts = self._filled_down(table, column)
        readings = code_readings(set(texts))
        labels = pd.DataFrame(dict(enumerate([texts, *_context(table, column)])))
        keys = np.full(len(table), -1)
        for _, rows in sorted(labels.groupby(list(labels)).indices.items(), key=lambda item: item[1][0]):
            text, *context = labels.iloc[rows[0]]
            row = int(table.rows[rows[0]])
            name = Name(text, tuple(context), table.place(column).at(row=row), Records(table.noun, len(rows), row), [])
            name = self._found(name, readings.get(text, set()))
            if name.is_total and not name.areas:
                self._note_total(name)
            else:
                keys[rows] = len(self.names)
                self.names.append(name)
        if (keys < 0).all():
            text = Text("every row is a total, and none names a zone.")
            raise fault("no-records", table.place(column), text, None, table.ask_column("zone_column"))
        return table.keep(keys >= 0), keys[keys >= 0]

    def _filled_down(self, table: Table, column: int) -> AnyArray:
        """Each record's name. A row that states its material and no zone has that of the row just above."""
        texts = _texts(table, column)
        blank, remedy = pd.isna(texts), Text("Fill in the zone, or delete the row if it is a total.")
        materials = table.with_role("material")
        if "material" in self.system.columns:
            materials = [table.named(self.system.columns["material"], "columns", "material")]
        filled = pd.Series(texts, dtype=object).ffill().to_numpy()
        is_total = np.array([isinstance(text, str) and bool(_TOTAL.search(text)) for text in filled])
        continues = ~pd.isna(_texts(table, materials[0])) if materials else np.zeros(len(table), dtype=bool)
        follows = np.diff(table.rows, prepend=-1) == 1  # a skipped row between them may have named another zone
        lost = blank & ~(continues & follows)
        table.refuse("row-without-zone", column, lost, Text("no zone:"), remedy, table.ask_column("zone_column"))
        if (continued := blank & ~is_total).any():
            text = Text("rows with no zone took that of the row above ({records}).", records=table.records(continued))
            self.layer.warn("zone-from-above", text, at=table.place_of(continued))
        return np.asarray(filled)

    def _found(self, name: Name, codes: set[int]) -> Name:
        """With the areas that the scenario gives it, or else those that go by this name."""
        settings = {spelling(key): key for key in self.system.zone_names or {}}
        for text in ("".join([*name.context, name.text]), name.text):
            if spelling(text) in settings:
                return name._replace(areas=[self._as_set(settings[spelling(text)])], is_set=True)
        if areas := self.gazetteer.find(name.text, name.context, codes):
            return name._replace(areas=areas)
        if fold(name.text) in TOTALS or _TOTAL.search(name.text):
            rest = _TOTAL.sub("", name.text).strip()
            return name._replace(areas=self.gazetteer.find(rest, name.context, set()) if rest else [], is_total=True)
        return name

    def _as_set(self, key: str) -> Area:
        wanted, features = (self.system.zone_names or {})[key], frozenset[int]()
        for zone in [wanted] if isinstance(wanted, str) else wanted:
            areas = self.gazetteer.zone(zone)
            if len(areas) != 1:
                text = Text('"{name}" does not name one zone.', name=zone)
                hint, question = self._advice(key, zone, areas)
                raise fault("unknown-zone", self.layer.section / "zone_names", text, hint, question)
            features |= areas[0].features
        return Area(features)

    def _note_total(self, name: Name) -> None:
        self.layer.note("skipped", Text('"{name}", a total ({records})', name=name.text, records=name.records))

    def _shown(self, name: Name) -> str:
        """The name, after those of the wider areas if that tells it from a namesake."""
        has_namesake = any(other.text == name.text and other.context != name.context for other in self.names)
        return " ".join([*name.context, name.text]).strip() if has_namesake else name.text

    def _advice(self, key: str, name: str, areas: list[Area]) -> tuple[Text, Question]:
        """A suggestion for a name that matches no zone or several, and the question that settles it."""
        if len(areas) > 1:
            options = [self.gazetteer.names_of(area) for area in areas]
            choices = {own[0] if len(own) == 1 else tuple(own): " + ".join(own) for own in options}
            hint = Text("It could be any of {zones}.", zones=listing(choices.values()))
        else:
            near = self.gazetteer.nearest(name)
            choices = {own: own for own in [*near, *self.gazetteer.names[:100]]}
            hint = Text("The zones are {zones}.", zones=listing(self.gazetteer.names, 4))
            if near:
                hint = Text('Did you mean "{nearest}"?', nearest=near[0])
        return hint, self.layer.section.ask("zone_names", key, choices={**choices, (): Text("leave it out")})

    def settle(self, pipes: Pipes) -> Totals:
        """Each km once, in the zones that it belongs to. All names that do not match are listed in one error."""
        name_km = sum_by(pipes.keys, pipes.length_km, len(self.names))
        self._doubt_namesakes()
        areas = {at: name.areas[0] for at, name in enumerate(self.names) if len(name.areas) == 1}
        self._refuse_unmatched([at for at in range(len(self.names)) if at not in areas], name_km)
        if left_out := [at for at, area in areas.items() if not area.features]:
            text = Text(
                "{km} of pipe was left out, as the scenario asks: {names}.",
                km=km(name_km[left_out].sum()),
                names=listing(self.names[at].text for at in left_out),
            )
            self.layer.warn("zone-rows-left-out", text)
        areas = {at: area for at, area in areas.items() if area.features}
        counted = Counted(self.layer, self.gazetteer, self.names, pipes, name_km[left_out].sum())
        faults = Faults()
        for at in sorted(areas, key=lambda at: (len(areas[at].features), -self.names[at].rank)):
            with faults.collect():
                if not counted.add(at):
                    self._note_total(self.names[at])
        faults.raise_any()
        zones = [self.gazetteer.zones_of(features) for features in counted.covers.values()]
        if sums := [self.names[at].text for at, own in zip(counted.covers, zones, strict=True) if len(own) > 1]:
            self.layer.note("zones", Text("spread over several zones: {names}", names=listing(sums)))
        return Totals(counted.as_pipes(), zones, {zone for own in zones for zone in own})

    def _doubt_namesakes(self) -> None:
        """Names in different prefectures, counties or cities cannot both be one zone."""
        claims: dict[tuple[frozenset[int], int], dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        for at, name in enumerate(self.names):
            for word in name.areas[0].assumed if len(name.areas) == 1 else ():
                if level_by_ending(word) <= CITY:
                    claims[name.areas[0].features, level_by_ending(word)][word].append(at)
        for at in (at for rivals in claims.values() if len(rivals) > 1 for own in rivals.values() for at in own):
            self.names[at] = self.names[at]._replace(areas=[])

    def _others_km(self, but: int, name_km: FloatArray) -> float:
        """The length of all the other names, without those that a wider one adds up."""
        matched = [at for at, name in enumerate(self.names) if len(name.areas) == 1 and name.areas[0].features]
        held = [at for at in matched if any(self.names[outer].holds(self.names[at]) for outer in matched)]
        return float(np.delete(name_km, [but, *held]).sum())

    def _refuse_unmatched(self, unmatched: list[int], name_km: FloatArray) -> None:
        """One fault for each name, with its km. A prefecture's row that adds up all the others is none."""
        asked = []
        for at in unmatched:
            name = self.names[at]
            is_prefecture = level_by_ending(spelling(name.text)) == PREFECTURE
            if is_prefecture and np.isclose(name_km[at], self._others_km(at, name_km), rtol=ROUNDING):
                self._note_total(name)
            else:
                asked.append(at)
        if not asked:
            return
        faults, section = Faults(), self.layer.section
        example = json.dumps(self._shown(self.names[asked[0]]), ensure_ascii=False)
        remedy = Text(
            'Say which zone each is under {section}: zone_names = {{ {name} = "..." }}. '
            "A list names several zones, and [] leaves the rows out.",
            section=section,
            name=example,
        )
        for at in asked[:_MOST_ASKED]:
            name, shown = self.names[at], self._shown(self.names[at])
            records = Records(name.records.noun, name.records.count, name.records.first, _known(name_km[at]))
            hint, question = self._advice(shown, name.text, name.areas)
            if name.areas:
                text = Text('"{name}" names several zones ({records}).', name=shown, records=records)
                faults.add(fault("ambiguous-zone", name.place, joined(" ", [text, hint]), remedy, question))
            else:
                text = Text('no zone is called "{name}" ({records}).', name=shown, records=records)
                faults.add(fault("unknown-zone", name.place, joined(" ", [text, hint]), remedy, question))
        if more := asked[_MOST_ASKED:]:
            text = Plural(
                "{count:,} more name matches no zone ({km}).",
                "{count:,} more names match no zone ({km}).",
                count=len(more),
                km=km(np.nansum(name_km[more])),
            )
            faults.add(fault("more-unknown-zones", section, text, Text("Choose the region's rows with `where`.")))
        faults.raise_any()


def _known(length_km: float) -> float | None:
    """A length is unknown after a fault in its column."""
    return None if np.isnan(length_km) else length_km


def _texts(table: Table, column: int) -> AnyArray:
    """Each record's text; None for a blank."""
    index, texts = table.texts(column)
    return np.asarray(np.array([None if is_blank(text) else plain(text) for text in texts], dtype=object)[index])


def _context(table: Table, column: int) -> list[AnyArray]:
    """The columns that name wider areas, the widest first. A prefecture holds until the next is named."""
    levels = {at: level for at in range(len(table.columns)) if (level := level_of(table.name(at))) is not None}
    own = levels.pop(column, np.inf)
    found = []
    for at in sorted((at for at in levels if levels[at] < own), key=levels.__getitem__):
        texts = pd.Series(_texts(table, at), dtype=object)
        found.append((texts.ffill() if levels[at] == 0 else texts).fillna("").to_numpy())
    return found
