"""The classes and colours of every map. QGIS and the report both draw from these."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from gridrisk.arrays import FloatArray, IntArray
from gridrisk.columns import Column, Language
from gridrisk.hazard.scales import JMA_STARTS, PL_LIMITS
from gridrisk.results import Sheet
from gridrisk.vocabulary import MEASURES

ZERO, UNASSESSED = "#ececec", "#6e6e6e"
_JMA = ["#f2f2ff", "#00aaff", "#0041ff", "#fae696", "#ffe600", "#ff9900", "#ff2800", "#a50021", "#b40068"]
# From ColorBrewer and viridis: lightness falls steadily, so the order survives colour blindness and grey print.
_RAMPS = {
    "coincidence": ["#fde9a0", "#fcc265", "#f78f3f", "#e35a4b", "#b72f6a", "#781c6d", "#330a5f"],
    "damage": ["#ffeda0", "#fed976", "#feb24c", "#fd8d3c", "#f03b20", "#bd0026", "#67001f"],
    "rate": ["#fde0dd", "#fcc5c0", "#fa9fb5", "#f768a1", "#dd3497", "#980177", "#49006a"],
    "length": ["#d6e6f4", "#b7d4ea", "#8fc2de", "#5ba3d0", "#3181bd", "#105ba4", "#08306b"],
    "people": ["#e5f5c0", "#c7e9b4", "#7fcdbb", "#41b6c4", "#1d91c0", "#225ea8", "#0c2c84"],
    "shaking": ["#fff3b8", "#fee391", "#fec44f", "#fe9929", "#ec7014", "#b84203", "#662506"],
    "supply": ["#330a5f", "#8c1d5e", "#cf3a3a", "#f07c28", "#f0b441", "#79b8d6", "#a9d2ea"],
}
_DIVERGING = ["#053061", "#2f79b5", "#87beda", "#d1e5f0", ZERO, "#fee0b6", "#fdb863", "#d0720d", "#7f3b08"]
_QUALITATIVE = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#332288"]
_CHANCES = [0.05, 0.2, 0.4, 0.6, 0.8, 0.95]
_STEPS = np.array([float(f"{digit}e{power}") for power in range(-12, 10) for digit in (1, 2, 5)])


@dataclass(frozen=True)
class Legend:
    """Class i holds values over `limits[i - 1]` and up to `limits[i]`; the first and last are open."""

    limits: list[float]
    colours: list[str]
    labels: list[str]
    unknown: str = ""  # the label of a null that means "not assessed"

    def classes(self, values: FloatArray) -> IntArray:
        return np.searchsorted(self.limits, values)


def legends(sheet: Sheet, language: Language) -> dict[str, Legend]:
    """One per map. The segment lengths of a sweep share theirs, so that the maps can be compared."""
    families: dict[Column, list[Column]] = {}
    for column in sheet.maps():
        families.setdefault(replace(column, segment_m=None, paper=False), []).append(column)
    found: dict[str, Legend] = {}
    for family, members in families.items():
        legend = replace(
            _legend(family, [sheet[column] for column in members], language),
            unknown=family.quantity.null[language == "ja"],
        )
        found |= {column.name: legend for column in members}
    return found


def _number(value: float) -> str:
    return np.format_float_positional(value, trim="-") if abs(value) < 1000 else f"{value:,.0f}"


def _between(limits: list[float], language: Language) -> list[str]:
    first, last = ("{} 以下", "{} 超") if language == "ja" else ("up to {}", "over {}")
    inner = [f"{_number(low)} {'〜' if language == 'ja' else 'to'} {_number(high)}" for low, high in pairwise(limits)]
    return [first.format(_number(limits[0])), *inner, last.format(_number(limits[-1]))]


def _round_limits(sizes: FloatArray, most: int) -> list[float]:
    """Round numbers from the bulk of the positive values up to their top, in even steps of the logarithm."""
    low, high = np.searchsorted(_STEPS, np.quantile(sizes, [0.4, 0.997]) if len(sizes) else [1, 1]).clip(1, len(_STEPS))
    stride = 1 if high - low <= most + 1 else 2 if high - low <= 2 * most else 3
    top = high - 1 - (high - 1) % 3 * (stride == 3)
    chosen: list[float] = _STEPS[top::-stride][:most][::-1].tolist()
    return [limit for limit in chosen if limit >= _STEPS[max(min(low, top - 2 * stride), 0)]]


def _legend(column: Column, arrays: list[FloatArray], language: Language) -> Legend:
    palette, ja = str(column.quantity.palette), language == "ja"
    if palette == "intensity":
        limits = [*(start - 0.005 - 1e-9 for start in (1.5, 2.5, 3.5)), *JMA_STARTS]
        names = "1以下 2 3 4 5弱 5強 6弱 6強 7" if ja else "≤1 2 3 4 5− 5+ 6− 6+ 7"
        weakest = min(int(np.searchsorted(limits, np.nanmin(arrays[0], initial=7))), 3)
        return Legend(limits[weakest:], _JMA[weakest:], names.split()[weakest:])
    if palette == "pl":
        labels = ["0", *_between(list(PL_LIMITS), language)[1:]]
        return Legend(list(PL_LIMITS), [ZERO, "#a1dab4", "#2c9fc0", "#253494"], labels)
    if palette in ("supply", "risk"):
        return Legend(_CHANCES, _RAMPS["supply"][:: 1 if palette == "supply" else -1], _between(_CHANCES, language))
    sample = np.concatenate([values[:: len(values) // 200_000 + 1] for values in arrays])
    if palette == "classes":
        codes = np.unique(arrays[0][~np.isnan(arrays[0])]).astype(int).tolist() or [1]
        classes = MEASURES[column.name].classes
        colours = [_QUALITATIVE[at % len(_QUALITATIVE)] for at in range(len(codes))]
        return Legend(
            [code + 0.5 for code in codes[:-1]], colours, [classes[c - 1] if classes else str(c) for c in codes]
        )
    if palette == "change":
        sizes = _round_limits(np.abs(sample[np.abs(sample) > 0]), 3)
        fall = _between([-size for size in sizes[::-1]] + [0], language)[:-1]
        labels = [*fall, "変化なし" if ja else "no change", *_between([0, *sizes], language)[1:]]
        limits = [*(-size for size in sizes[::-1]), -1e-12, 1e-12, *sizes]
        return Legend(limits, _DIVERGING[3 - len(sizes) : 6 + len(sizes)], labels)
    limits = [0, *_round_limits(sample[sample > 0], 6)]
    colours = [_RAMPS[palette][round(at)] for at in np.linspace(0, 6, len(limits))]
    return Legend(limits, [ZERO, *colours], ["0", *_between(limits, language)[1:]])
