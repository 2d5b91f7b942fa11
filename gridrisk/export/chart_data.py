"""What a chart shows and on which axes, or that it would say nothing and is left to a sentence."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridrisk.arrays import FloatArray, IntArray
from gridrisk.coincidence.distribution import CountDistribution
from gridrisk.messages import Text
from gridrisk.summary.coincidence import CoincidenceTotal

WHY_IT_FALLS = Text(
    "The upper end falls at long segments because there are fewer of them, "
    "and a segment counts once, however many damages it has."
)
_ONE_BAR = 0.9  # a bar that holds more than this share leaves the others too low to read
_FLAT = 0.1  # curves are flat if they move by no more than this share of their height
_LEAST_SPREAD = 1e-4  # in per cent: values closer than this count as one


class Histogram(NamedTuple):
    """The bars' `counts`, and how many values lie `below` and `above` the axis."""

    ticks: list[float]
    edges: FloatArray
    counts: IntArray
    below: int
    above: int


def ticks(low: float, high: float, whole: bool = False) -> list[float]:
    """Round values that cover the range."""
    span = high - low or abs(high) or 1
    power = 10.0 ** math.floor(math.log10(span / 5))
    step = next(power * digit for digit in (1, 2, 5, 10) if span / (power * digit) <= 6)
    if whole:
        step = max(step, 1)
    first = math.floor(low / step + 1e-9)
    last = max(math.ceil(high / step - 1e-9), first + 1)
    return [float(f"{at * step:.13g}") for at in range(first, last + 1)]


def _start(low: float, high: float) -> float:
    """Where a distribution's axis starts: at zero, unless that would leave most of it empty."""
    return low if low > high / 2 else 0


def lost(served: ArrayLike) -> FloatArray:
    """The shares that are not served, less what the rounding of sums leaves over.

    >>> lost([0.75, 1 - 4e-16])
    array([0.25, 0.  ])
    """
    shares: FloatArray = np.round(1 - np.asarray(served, float), 10).clip(0, 1)
    return shares


def multiples(values: ArrayLike, unit: float) -> FloatArray:
    return np.asarray(np.divide(values, unit))


def is_flat(*curves: ArrayLike) -> bool:
    """Whether these curves would all be level lines, on an axis from zero."""
    heights = np.asarray(curves, float)
    return bool(np.ptp(heights, axis=1).max() <= _FLAT * heights.max())


def falls(values: Sequence[float]) -> bool:
    """Whether a curve ends below its peak."""
    return values[-1] < max(values)


def plausible_falls(rows: Sequence[CoincidenceTotal]) -> bool:
    """Whether the high end of some group's plausible range falls as its segments grow, in the two digits shown."""
    highs = defaultdict(list)
    for row in rows:
        if plausible := row.get("plausible"):
            highs[tuple(row["systems"])].append(float(f"{plausible['high']:.2g}"))
    return any(map(falls, highs.values()))


def _binned(values: FloatArray, low: float, high: float) -> Histogram:
    """Each step between round ticks is split into five bars, or two if the values are few."""
    marks = ticks(_start(low, high), high)
    parts = 5 if len(values) >= 100 else 2
    edges = np.linspace(marks[0], marks[-1], parts * (len(marks) - 1) + 1).round(12)
    below, above = (values < edges[0]).sum(), (values > edges[-1]).sum()
    return Histogram(marks, edges, np.histogram(values, edges)[0], int(below), int(above))


def histogram(shares: FloatArray) -> Histogram | None:
    """Shares as bars along per cent, or None if they make one bar.

    Rare extremes are left off the axis if they would squeeze the rest into one bar.
    """
    values = (100 * shares).round(8)
    ranges = [np.quantile(values, [tail, 1 - tail], method="inverted_cdf") for tail in (0, 0.01, 0.05)]
    tried = [_binned(values, low, high) for low, high in ranges if high - low > _LEAST_SPREAD]
    for most in (2 / 3, _ONE_BAR):
        for bars in tried:
            if bars.counts.max() <= most * bars.counts.sum():
                return bars
    return None


def near_certain(count: CountDistribution) -> tuple[int, float] | None:
    """The count that would make the only bar, with its chance."""
    likeliest = int(count.pmf.argmax())
    chance = float(count.pmf[likeliest])
    return (count.first + likeliest, chance) if chance > _ONE_BAR else None


def exceedance(totals: FloatArray) -> tuple[FloatArray, FloatArray] | None:
    """Counts up to the 99.5 % point, and the chance in % of more than each. None if they are too few for a curve."""
    low, high = np.floor(totals.min()), np.ceil(np.quantile(totals, 0.995, method="inverted_cdf"))
    if high - low < 2:
        return None
    counts = np.unique(np.linspace(_start(low - 1, high), high, 150).round())
    return counts, 100 * (1 - np.searchsorted(np.sort(totals), counts, side="right") / len(totals))
