"""Every output column, declared once. Schemas, docs, GeoPackage metadata, styles and the report all read this."""

import math
from collections.abc import Iterable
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
    null: tuple[str, ...] = ("Not assessed", "未評価")  # how a legend names a null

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


def headline_segment(lengths_m: Iterable[float]) -> float | None:
    """The segment length to show where only one can be: that nearest 100 m."""
    return min(lengths_m, key=lambda length: abs(math.log(length / 100)), default=None)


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
    null: str = "Not assessed | 未評価",
) -> Quantity:
    label, label_ja = labels.split(" | ")
    words = (*null.split(" | "),)
    QUANTITIES.append(
        Quantity(pattern, (*layers.split(),), unit, label, label_ja, description, palette, type, adds_up, words)
    )
    return QUANTITIES[-1]


_NO_DATA, _NO_SOURCE = "No data | データなし", "No source before any damage | 被害前から未接続"

# fmt: off
CELL = _declare("cell", "cells corridors", "", "Cell | メッシュ",
    "The mesh code or, on a square grid, <column>_<row> counted from the CRS's origin", type="string")
ZONE = _declare("zone", "cells zones corridors", "", "Zone | 区域",
    'The zone\'s name; "outside" for cells in none, and "all" in a scenario with no zones', type="string")
HAZARD = {
    name: _declare(name, "cells", measure.unit, f"{measure.label} | {measure.label_ja}",
        f"{measure.label}, given or derived"
        + "".join(f"; {code} {word}" for code, word in enumerate(measure.classes, 1)),
        name if name in ("intensity", "pl") else "classes" if measure.is_class else "shaking", null=_NO_DATA)
    for name, measure in MEASURES.items()
}
POPULATION = _declare("population", "cells zones", "people", "Population | 人口",
    "People. A zone's figure includes its cells that have no pipe, within the study's box or boundary",
    "people", adds_up=True, null=_NO_DATA)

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
PER_KM = _declare("expected_per_km_{segment}m", "corridors", "per km", "coincidences | 同時被害数",
    "Expected coincidences per km of corridor: its cell's p over the segment length", "coincidence")

_UNCERTAIN = {  # a label in each language, and a description
    "mean": ("mean", "平均", "the mean"),
    "se": ("standard error", "標準誤差", "the Monte Carlo error of that mean"),
    **{key: (f"{level:.0%} point", f"{level:.0%}点", f"the {level:.0%} point, counting noise included")
       for key, level in LEVELS.items()},
}
UNCERTAIN_DAMAGES, UNCERTAIN_COINCIDENCES = (
    {
        key: _declare(pattern.replace("KEY", key), "cells zones" if key == "mean" else "zones", plain.unit,
            f"{plain.label} under uncertainty, {english} | 不確実性を考えた{plain.label_ja}の{japanese}",
            f"With [uncertainty]: of the {plain.label}, {meaning}",
            plain.palette if key == "mean" else None, adds_up=key == "mean")
        for key, (english, japanese, meaning) in _UNCERTAIN.items()
    }
    for plain, pattern in ((DAMAGES, "{system}_uncertain_KEY"), (EXPECTED, "{group}_uncertain_KEY_{segment}m"))
)
P_ANY = _declare("{group}_uncertain_p_any_{segment}m", "cells", "",
    "chance of a coincidence under uncertainty | 不確実性を考えた同時被害の発生確率",
    "With [uncertainty]: the chance of at least one coincidence in the cell", "coincidence")

CELL_SUPPLY = _declare("{system}_supply", "cells zones", "", "chance of supply | 供給確率",
    "With a network: the mean share of its pipe that is served; null with no pipe that has a source",
    "supply", null=_NO_SOURCE)
CUT_OFF = _declare("{system}_people_cut_off", "cells zones", "people", "people cut off | 供給が止まる人口",
    "With a network and a population: people times the chance of no supply, in cells that the network serves",
    "people", adds_up=True, null=_NO_DATA)
ID = _declare("id", "links nodes routes", "", "ID | ID",
    "The name in the .inp or in the route column; for drawn lines, a running number", type="string")
START = _declare("start_node", "links", "", "Start node | 始点", "The node at the link's start", type="string")
END = _declare("end_node", "links", "", "End node | 終点", "The node at its end", type="string")
OWN_LENGTH = _declare("length_km", "links routes corridors", "km", "Length | 延長", "Length; 0 for a pump or valve")
IS_SOURCE = _declare("is_source", "nodes", "", "Source | 水源", "1 for a source or outfall", type="integer")
FAILURE = _declare("failure_probability", "links routes", "", "chance of failure | 破壊確率",
    "Hakuno's chance of failure; for a route, with its redundancy. Null if any of it is unassessed", "rate")
SUPPLY = _declare("supply", "links nodes", "", "chance of supply | 供給確率",
    "Kawakami's chance of being served, averaged along a link; null with no source before any damage",
    "supply", null=_NO_SOURCE)
UNCERTAIN_SUPPLY = _declare("uncertain_supply", "links", "",
    "chance of supply under uncertainty | 不確実性を考えた供給確率",
    "With [uncertainty]: the same under the uncertain shaking", "supply", null=_NO_SOURCE)
PRIORITY = _declare("priority", "links", "", "order of replacement | 更新の優先順位",
    "1 for the link to replace first; null if not ranked", type="integer")
GAIN = _declare("gain_per_km", "links", "km/km", "service gained per km replaced | 更新 1 km あたりの供給増",
    "km of service gained per km replaced, given the links of earlier rounds; null if not ranked",
    "coincidence", null="Not ranked | 順位外")
DEMAND = _declare("demand_ls", "nodes", "L/s", "Demand | 需要量", "Hydraulics: demand at the file's first instant")
NODE_CUT_OFF = _declare("p_cut_off", "nodes", "", "chance of being cut off by breaks | 破断で孤立する確率",
    "Hydraulics: the chance that every path to a source has a break", "risk", null="Not a supplied junction | 対象外")
LOW_HEAD = _declare("p_low_head", "nodes", "", "chance of low head | 水頭不足の確率",
    "Hydraulics: the chance of lacking the fire-fighting head, with no fire flow drawn",
    "risk", null="Not a supplied junction | 対象外")
LOW_BEFORE = _declare("low_head_undamaged", "nodes", "", "Low head with no damage | 被害前から水頭不足",
    "Hydraulics: 1 if it lacks that head even with no damage", type="integer")
NO_FIRE_FLOW = _declare("p_no_fire_flow", "nodes", "", "chance of lacking fire flow | 消火水量不足の確率",
    "Hydraulics: the chance of lacking the fire flow at that head; null if not tried as a hydrant",
    "risk", null="Not tried | 対象外")
SERVED = _declare("demand_served", "nodes", "", "share of demand served | 需要の充足率",
    "Hydraulics: the mean share of its demand that is met; null with no demand", "supply", null="No demand | 需要なし")

SWEEP = {
    "systems": _declare("systems", "sweep", "", "Systems | 施設", 'The group\'s names, joined by " + "', type="string"),
    "segment_m": _declare("segment_m", "sweep", "m", "Segment length | 区間長", "Segment length l"),
    **{
        key: _declare(key, "sweep", like.unit, f"{like.label} | {like.label_ja}", f"The region's total: {like.label}")
        for key, like in {"collocated_km": COLLOCATED, "expected": EXPECTED, "std": STD, **POINTS}.items()
    },
}
# fmt: on

IN_ZONE_TABLE = (
    POPULATION,
    LENGTH,
    DAMAGES,
    NO_WATER["next_day"],
    CELL_SUPPLY,
    CUT_OFF,
    EXPECTED,
    POINTS["q05"],
    POINTS["q95"],
    UNCERTAIN_COINCIDENCES["mean"],
    UNCERTAIN_COINCIDENCES["q95"],
)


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
