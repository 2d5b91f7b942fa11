"""Every output column, declared once. Schemas, docs, GeoPackage metadata, styles and the report all read this."""

from dataclasses import dataclass, replace
from typing import Literal

from gridrisk.vocabulary import MEASURES

SYSTEMS_JA = {"water": "上水道", "sewer": "下水道", "gas": "ガス"}
UNITS_JA = {"per km": "件/km", "damages": "件", "segments": "区間", "people": "人"}
Language = Literal["en", "ja"]


@dataclass(frozen=True)
class Quantity:
    """A family of columns. In `pattern`, {system} and {group} stand for names and {segment} for metres."""

    pattern: str
    layers: tuple[str, ...]
    unit: str
    label: str
    label_ja: str
    description: str
    palette: str | None = None  # None: not a map
    type: Literal["number", "integer", "string"] = "number"
    adds_up: bool = False

    def __call__(self, *systems: str, segment_m: float | None = None, paper: bool = False) -> "Column":
        return Column(self, systems, segment_m, paper)


@dataclass(frozen=True)
class Column:
    quantity: Quantity
    systems: tuple[str, ...] = ()
    segment_m: float | None = None
    paper: bool = False  # the paper's way, beside a measured result

    @property
    def name(self) -> str:
        subject = "_".join([*self.systems, *["paper"] * self.paper])
        return self.quantity.pattern.format(system=subject, group=subject, segment=f"{self.segment_m or 0:.10g}")

    @property
    def presence(self) -> "Column | None":
        """For a column that is null where there is no pipe, the length that tells that from "not assessed"."""
        if self.quantity.adds_up or not self.systems:
            return None
        return LENGTH(*self.systems) if len(self.systems) == 1 else COLLOCATED(*self.systems, paper=self.paper)

    def unit(self, language: Language = "en") -> str:
        return UNITS_JA.get(self.quantity.unit, self.quantity.unit) if language == "ja" else self.quantity.unit

    def label(self, language: Language = "en", segment: bool = True) -> str:
        text = self.quantity.label_ja if language == "ja" else self.quantity.label
        text += f", {self.segment_m:.10g} m" if self.segment_m and segment else ""
        text += {"en": ", the paper's way", "ja": "(論文の方法)"}[language] * self.paper
        return f"{systems_label(self.systems, language)}: {text}" if self.systems else text

    def title(self, language: Language = "en", segment: bool = True) -> str:
        """The label, with the unit unless that is a mere count."""
        is_plain = self.quantity.unit in ("", "damages", "segments", "people")
        return self.label(language, segment) + ("" if is_plain else f" ({self.unit(language)})")


def systems_label(systems: tuple[str, ...] | list[str], language: Language = "en") -> str:
    return " + ".join(SYSTEMS_JA.get(name, name) if language == "ja" else name for name in systems)


QUANTITIES: list[Quantity] = []


def _declare(
    pattern: str,
    layers: str,
    unit: str,
    labels: str,
    description: str,
    palette: str | None = None,
    type: Literal["number", "integer", "string"] = "number",
    adds_up: bool = False,
) -> Quantity:
    label, label_ja = labels.split(" | ")
    QUANTITIES.append(Quantity(pattern, (*layers.split(),), unit, label, label_ja, description, palette, type, adds_up))
    return QUANTITIES[-1]


# fmt: off
CELL = _declare("cell", "cells", "", "Cell | メッシュ",
    "The mesh code or, on a square grid, <column>_<row> counted from the CRS's origin", type="string")
ZONE = _declare("zone", "cells zones", "", "Zone | 区域",
    'The zone\'s name; "outside" for cells in none, and "all" in a scenario with no zones', type="string")
HAZARD = {
    name: _declare(name, "cells", measure.unit, f"{measure.label} | {measure.label_ja}",
        f"{measure.label}, given or derived"
        + "".join(f"; {code} {word}" for code, word in enumerate(measure.classes, 1)),
        name if name in ("intensity", "pl") else "classes" if measure.is_class else "shaking")
    for name, measure in MEASURES.items()
}
POPULATION = _declare("population", "cells zones", "people", "Population | 人口",
    "People. A zone's figure includes its cells that have no pipe, within the study's box or boundary",
    "people", adds_up=True)

LENGTH = _declare("{system}_length_km", "cells zones", "km", "pipe length | 管路延長",
    "Length of pipe, assessed or not; 0 with no pipe", "length", adds_up=True)
UNASSESSED = _declare("{system}_unassessed_km", "zones", "km", "unassessed length | 未評価延長",
    "Pipe in cells that lack a value its model needs", adds_up=True)
RATE = _declare("{system}_rate_per_km", "cells zones", "per km", "damage rate | 被害率",
    "Length-weighted mean rate; null with no pipe, or unassessed", "rate")
DAMAGES = _declare("{system}_damages", "cells zones", "damages", "damages | 被害件数",
    "Expected damages; 0 with no pipe, null if all of it is unassessed", "damage", adds_up=True)
LEAKS = _declare("{system}_leaks", "cells zones", "damages", "leaks | 漏水件数",
    "The damages that are leaks, for a model with a split of its own", "damage", adds_up=True)
BREAKS = _declare("{system}_breaks", "cells zones", "damages", "breaks | 破断件数",
    "The damages that are breaks, for a model with a split of its own", "damage", adds_up=True)
NO_WATER = {
    when: _declare(f"{{system}}_no_water_{when}", "zones", "people",
        f"people without water {english} | {japanese}の断水人口",
        f"People without water {english}, from the zone's mean rate. Needs [population] and a system of kind water",
        adds_up=True)
    for when, english, japanese in (
        ("at_once", "at once", "直後"), ("next_day", "the next day", "翌日"), ("second_day", "the second day", "2日後"))
}

COLLOCATED = _declare("{group}_collocated_km", "cells zones", "km", "collocated length | 近接延長",
    "Length over which the systems lie together. A zone's figure leaves out unassessed cells", "length", adds_up=True)
P = _declare("{group}_p_{segment}m", "cells", "", "chance of coincidence per segment | 区間あたり同時被害確率",
    "Eq. 8: the chance that every system is damaged within one segment; null with nothing collocated, or unassessed",
    "coincidence")
EXPECTED = _declare("{group}_expected_{segment}m", "cells zones", "segments", "coincidences | 同時被害数",
    "Expected segments with coincident damage; 0 with nothing collocated, null if unassessed",
    "coincidence", adds_up=True)
STD = _declare("{group}_std_{segment}m", "zones", "segments", "standard deviation | 標準偏差",
    "Standard deviation of that count, with the shaking taken as known")
LEVELS = {"q05": 0.05, "q50": 0.5, "q95": 0.95}
POINTS = {
    key: _declare(f"{{group}}_{key}_{{segment}}m", "zones", "segments", f"{level:.0%} point | {level:.0%}点",
        f"The count that is not exceeded with a chance of {level:.0%}")
    for key, level in LEVELS.items()
}

SWEEP = {
    "systems": _declare("systems", "sweep", "", "Systems | 施設", 'The group\'s names, joined by " + "', type="string"),
    "segment_m": _declare("segment_m", "sweep", "m", "Segment length | 区間長", "Segment length l"),
    **{
        key: _declare(key, "sweep", like.unit, f"{like.label} | {like.label_ja}", f"The region's total: {like.label}")
        for key, like in {"collocated_km": COLLOCATED, "expected": EXPECTED, "std": STD, **POINTS}.items()
    },
}
# fmt: on

IN_ZONE_TABLE = (POPULATION, LENGTH, DAMAGES, NO_WATER["next_day"], EXPECTED, POINTS["q05"], POINTS["q95"])


def compared(column: Column, role: str, letter: str = "") -> Column:
    """A column of a comparison: one result's `value`, its `difference` from A, the `worst`, or which that is in."""
    base, capital = column.quantity, letter.upper()
    suffix, english, japanese, palette = {
        "value": (letter, capital, capital, None),
        "difference": (f"diff_{letter}", f"{capital} − A", f"{capital} − A", "change"),
        "worst": ("worst", "worst", "最大", base.palette),
        "worst_in": ("worst_in", "worst in", "最大となる結果", None),
    }[role]
    quantity = replace(
        base,
        pattern=f"{base.pattern}_{suffix}",
        layers=("comparison",),
        label=f"{base.label} [{english}]",
        label_ja=f"{base.label_ja} [{japanese}]",
        palette=palette,
        type="string" if role == "worst_in" else "number",
    )
    return replace(column, quantity=quantity)
