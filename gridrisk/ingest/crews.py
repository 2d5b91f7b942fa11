"""A system's crews, from the scenario or a file, as pools that each serve some zones."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np

from gridrisk.arrays import FloatArray, IntArray
from gridrisk.errors import Faults, InputError, fault
from gridrisk.ingest.formats.numbers import numbers
from gridrisk.ingest.formats.table import Table
from gridrisk.ingest.formats.words import plain
from gridrisk.ingest.layers.gazetteer import code_readings
from gridrisk.ingest.layers.layer import Layer
from gridrisk.ingest.layers.records import read_tables
from gridrisk.ingest.layers.zones import ZoneShapes
from gridrisk.messages import Place, Question, Section, Text, listing, suggestion
from gridrisk.repair.schedule import Crews
from gridrisk.scenario.repair import MOST_CREWS, MOST_DAYS, CrewFile, SystemRepair, are_steps

_HEADERS = {
    "zone_column": ("zone", "town", "municipality", "name", "区域", "市町村", "市町村名", "市区町村", "市区町村名"),
    "crews_column": ("crews", "crew", "teams", "班数", "班", "復旧班数", "作業班数"),
    "day_column": ("day", "from_day", "from", "日", "日目", "開始日", "経過日数"),
}


class Row(NamedTuple):
    """How many crews a zone has from a day on."""

    zone: str | None  # None for the whole study
    day: float
    crews: int
    place: Place
    setting: Section | None = None  # the key that holds the number, if the scenario does


def _column(layer: Layer, table: Table, key: str, given: str | int | None) -> int | None:
    """The column that a key names, or else the one with a usual header."""
    found = {at for header in _HEADERS[key] for at in table.matching(header)}
    if given is not None:
        found = {table.named(given, key)}
    if len(found) > 1:
        raise _which_column(table, key)
    for at in found:
        layer.note("columns", Text("{what} = {column}", what=key, column=table.name(at)))
    return min(found, default=None)


def _which_column(table: Table, key: str) -> InputError:
    text = Text("it is not clear which column is the {key}. The columns are: {names}.", key=key, names=table.names())
    return fault("which-column", table.origin, text, None, table.ask_column(key))


def _days(layer: Layer, table: Table, column: int | None) -> FloatArray:
    if column is None:
        return np.zeros(len(table))
    days = numbers(layer.reading, table, column)
    remedy = Text("Give the days since the earthquake, from 0 to {most:,}.", most=MOST_DAYS)
    table.refuse("impossible-day", column, ~((days >= 0) & (days <= MOST_DAYS)), Text("a day cannot be"), remedy)
    return days


def rows_in_file(layer: Layer, spec: CrewFile) -> Iterator[Row]:
    for table in read_tables(layer):
        zone, crews, day = (_column(layer, table, key, getattr(spec, key)) for key in _HEADERS)
        if crews is None:
            raise _which_column(table, "crews_column")
        if zone is None and (day is None or len(table.columns) > 2):
            raise _which_column(table, "zone_column")
        counts = numbers(layer.reading, table, crews)
        is_count = (counts >= 0) & (counts <= MOST_CREWS) & (counts == counts.round())
        remedy = Text("Give a whole number from 0 to {most:,}.", most=MOST_CREWS)
        table.refuse("impossible-crews", crews, ~is_count, Text("the number of crews cannot be"), remedy)
        names: list[str | None] = [None] * len(table)
        if zone is not None:
            index, texts = table.texts(zone)
            names = [plain(texts[at]) for at in index]
        for name, start, count, row in zip(names, _days(layer, table, day), counts, table.rows, strict=True):
            yield Row(name, float(start), int(count), table.origin.at(row=int(row)))


def _schedule(zone: str | None, crews: Any, section: Section) -> list[Row]:
    """A number of crews, or numbers from a day on."""
    steps = crews if isinstance(crews, dict) else {"0": crews}
    if not steps or not are_steps(steps, MOST_DAYS) or any(isinstance(count, dict) for count in steps.values()):
        text = Text("crews: each key must be a different whole day from 0 to {most:,}, with a number.", most=MOST_DAYS)
        question = section.ask("crews", *filter(None, [zone]), example={"3": 50, "10": 200})
        raise fault("impossible-day", section, text, None, question)
    place, setting = Place(section=section), Section(*section.keys, "crews", *filter(None, [zone]))
    if not isinstance(crews, dict):
        return [Row(zone, 0, crews, place, setting)]
    return [Row(zone, float(day), count, place, setting / day) for day, count in steps.items()]


def _are_days(crews: Mapping[str, object], zones: ZoneShapes | None, section: Section) -> bool:
    """Whether a table's keys are days. If they could also be zones, the user is asked."""
    if zones is None:
        return not any(key[:1].isalpha() for key in crews)
    if not are_steps(crews, MOST_DAYS):
        return False
    if all(zones.gazetteer.zone(key) for key in crews):
        text = Text("crews: {keys} could be days, or the codes of zones.", keys=listing(crews))
        remedy = Text('Say which: crews_by = "day" or crews_by = "zone".')
        raise fault("days-or-zones", section, text, remedy, section.ask("crews_by", choices=["day", "zone"]))
    return True


def rows_in_scenario(settings: SystemRepair, zones: ZoneShapes | None, section: Section) -> list[Row]:
    crews = settings.crews
    if not isinstance(crews, dict) or settings.crews_by == "day":
        return _schedule(None, crews, section)
    if settings.crews_by is None and _are_days(crews, zones, section):
        return _schedule(None, crews, section)
    return [row for zone, own in crews.items() for row in _schedule(zone, own, section)]


def _ask_table(rows: list[Row], zone: str | None, instead: str | None) -> list[Question]:
    """For crews in the scenario: their table, with this zone renamed, or dropped if the other name has crews."""
    section = rows[0].place.section
    if rows[0].setting is None or section is None:
        return []
    table: dict[str | None, dict[str, int]] = {}
    for row in rows:
        table.setdefault(row.zone, {})[f"{row.day:g}"] = row.crews
    own = table.pop(zone)
    if instead:
        table.setdefault(instead, own)
    example = {name: steps["0"] if list(steps) == ["0"] else steps for name, steps in table.items()}
    return [section.ask("crews", example=example)]


def _zones_of(
    row: Row, rows: list[Row], codes: set[int], zones: ZoneShapes | None, names: list[str]
) -> tuple[int, ...]:
    """The zones that a row's crews serve. A city's wards share theirs."""
    if row.zone is None:
        return tuple(range(len(names)))
    if row.zone in names:
        return (names.index(row.zone),)
    if zones is None:
        text = Text('crews are given for the zone "{name}", but the scenario has no zones.', name=row.zone)
        raise fault("crews-without-zones", row.place, text, None, Section("zones").ask("path", example="towns.geojson"))
    areas = zones.gazetteer.find(row.zone, (), codes)
    if not areas:
        nearest = zones.gazetteer.nearest(row.zone) or names
        text, remedy = Text('crews: no zone "{name}".', name=row.zone), suggestion(row.zone, nearest)
        likeliest = get_close_matches(row.zone, nearest, n=1, cutoff=0)[0]
        raise fault("unknown-zone", row.place, text, remedy, *_ask_table(rows, row.zone, likeliest))
    if len(areas) > 1:
        meant = [name for area in areas for name in zones.gazetteer.names_of(area)]
        text = Text('crews: "{name}" could be any of {zones}.', name=row.zone, zones=listing(meant))
        questions = _ask_table(rows, row.zone, meant[0])
        raise fault("ambiguous-zone", row.place, text, Text("Give the zone's full name."), *questions)
    return zones.gazetteer.zones_of(areas[0].features)


def _crews(rows: list[Row], start_day: float) -> Crews:
    """One pool's crews, of which none works before `start_day`."""
    rows = sorted(rows, key=lambda row: row.day)
    last = rows[-1]
    if not last.crews and (last.zone is None or any(row.crews for row in rows)):
        text = Text("no crew is left from day {day:g}, so the repairs might never finish.", day=last.day)
        questions = [last.setting.ask(example=1)] if last.setting else []
        raise fault("crews-end-at-zero", last.place, text, Text("End the schedule with at least one crew."), *questions)
    steps = {max(row.day, start_day): row.crews for row in rows}
    return Crews(list(steps), list(steps.values()))


def pools(
    rows: list[Row], zones: ZoneShapes | None, names: list[str], start_day: float
) -> tuple[IntArray, list[Crews]]:
    """Each zone's pool, or -1 if it has no crews; and each pool's crews."""
    faults, codes = Faults(), code_readings(row.zone for row in rows if row.zone)
    served: dict[tuple[int, ...], list[Row]] = {}
    for row in rows:
        with faults.collect():
            served.setdefault(_zones_of(row, rows, codes.get(row.zone or "", set()), zones, names), []).append(row)
    faults.raise_any()
    pool, is_listed = np.full(len(names), -1), np.zeros(len(names), dtype=bool)
    found: list[Crews] = []
    for own, steps in sorted(served.items()):
        at = list(own)
        if is_listed[at].any() or len({row.day for row in steps}) < len(steps):
            text = Text("crews are given twice for {zones}.", zones=listing(names[zone] for zone in at))
            remedy = Text("Give each zone one number, or one for each day on which it changes.")
            raise fault("crews-given-twice", steps[-1].place, text, remedy, *_ask_table(rows, steps[-1].zone, None))
        is_listed[at] = True
        crews = _crews(steps, start_day)
        if crews.counts[-1]:
            pool[at] = len(found)
            found.append(crews)
    return pool, found
