"""The report's charts as inline SVG. The browser sets the text, so no language needs a font on this machine."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from gridrisk.arrays import FloatArray
from gridrisk.export.chart_data import Histogram, ticks

__all__ = ["COLOURS", "Frame", "Series", "count_bars", "lines", "share_bars", "ticks"]

COLOURS = ["#8c2168", "#0072b2", "#d98200", "#009e73", "#332288", "#56b4e9", "#d55e00", "#666666"]
_INK = "#1d2430"
_WIDTH, _HEIGHT = 440, 270
_LEFT, _RIGHT, _TOP, _BOTTOM = 58, 424, 12, 226  # the edges of the plot within that, unless labels need more room


@dataclass(frozen=True)
class Series:
    """A curve, or dots if it is not `joined`. One that is `marked` is a point that stands out from the rest."""

    label: str
    x: ArrayLike
    y: ArrayLike
    band: tuple[ArrayLike, ArrayLike] | None = None
    dashed: bool = False
    joined: bool = True
    marked: bool = False


def _label(tick: float) -> str:
    """A tick in full, with no exponent.

    >>> _label(2e6), _label(0.00005), _label(99.95)
    ('2,000,000', '0.00005', '99.95')
    """
    return f"{tick:,.10f}".rstrip("0").rstrip(".")


def _width(ticks: Sequence[float]) -> float:
    """The room that the longest label takes in a wide font."""
    return max(sum(7.4 if sign.isdigit() else 3.8 for sign in _label(tick)) for tick in ticks)


class Frame:
    """A chart's axes, which turn values into positions in the picture."""

    def __init__(self, x_ticks: Sequence[float], y_ticks: Sequence[float], log_x: bool = False, pad: float = 0) -> None:
        self.x_ticks, self.y_ticks = x_ticks, y_ticks
        self.pad = pad
        self.left = max(_LEFT, round(22 + _width(y_ticks)))
        self.right = min(_RIGHT, round(_WIDTH - _width(x_ticks[-1:]) / 2))
        self.along = np.log if log_x else np.asarray

    def x(self, values: ArrayLike) -> FloatArray:
        low, high = self.along(self.x_ticks[0] - self.pad), self.along(self.x_ticks[-1] + self.pad)
        if high > low:
            share = (self.along(np.asarray(values, float)) - low) / (high - low)
        else:
            share = np.full(np.shape(values), 0.5)
        return np.asarray(self.left + share * (self.right - self.left))

    def y(self, values: ArrayLike) -> FloatArray:
        share = (np.asarray(values, float) - self.y_ticks[0]) / (self.y_ticks[-1] - self.y_ticks[0])
        return np.asarray(_BOTTOM - share * (_BOTTOM - _TOP))

    def points(self, x: ArrayLike, y: ArrayLike) -> str:
        """Positions as SVG writes them, without the unknown ones."""
        return " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(self.x(x), self.y(y), strict=True) if np.isfinite(b))

    def _labelled(self) -> list[float]:
        """The ticks along the bottom that have room for a label, from the left."""
        room = _width(self.x_ticks) + 8
        kept = [self.x_ticks[0]]
        for tick in self.x_ticks[1:]:
            if self.x(tick) - self.x(kept[-1]) >= room:
                kept.append(tick)
        return kept

    def svg(self, marks: list[str], x_label: str, y_label: str) -> Markup:
        """The drawing as a picture in a page."""
        picture = Markup('<svg class="chart" viewBox="0 0 {} {}" role="img" aria-label="{}; {}">{}</svg>')
        return picture.format(_WIDTH, _HEIGHT, y_label, x_label, self.drawing(marks, x_label, y_label))

    def drawing(self, marks: list[str], x_label: str, y_label: str) -> Markup:
        """Rules, ticks, these marks and the axes' labels."""
        axes = [
            f'<path class="rule" d="M{self.left} {y:.1f}H{self.right}"/>'
            f'<text x="{self.left - 6}" y="{y + 4:.1f}" text-anchor="end">{_label(tick)}</text>'
            for tick, y in zip(self.y_ticks, self.y(self.y_ticks), strict=True)
        ]
        labelled = self._labelled()
        axes += [
            f'<path class="axis" d="M{x:.1f} {_BOTTOM}v4"/>'
            f'<text x="{x:.1f}" y="{_BOTTOM + 17}" text-anchor="middle">{_label(tick)}</text>'
            for tick, x in zip(labelled, self.x(labelled), strict=True)
        ]
        return Markup(
            '{body}<text x="{middle}" y="{height}" text-anchor="middle">{x}</text>'
            '<text transform="translate(11 {level}) rotate(-90)" text-anchor="middle">{y}</text>'
        ).format(
            height=_HEIGHT - 6,
            body=Markup("".join([*axes, *marks, f'<path class="axis" d="M{self.left} {_BOTTOM}H{self.right}"/>'])),
            middle=(self.left + self.right) // 2,
            level=(_TOP + _BOTTOM) // 2,
            x=x_label,
            y=y_label,
        )


def _drawn(series: Series, points: str, colour: str) -> str:
    """A line and its dots. A solid line is wide and pale, so that a dashed one shows on top of it, also in grey."""
    if series.marked:
        diamond = f'd="M0 -7L7 0L0 7L-7 0Z" fill="#ffd24d" stroke="{_INK}" stroke-width="1.5"'
        return f'<path class="mark" transform="translate({points})" {diamond}/>'
    if series.dashed:
        return f'<polyline points="{points}" fill="none" stroke="{_INK}" stroke-width="1.5" stroke-dasharray="5 4"/>'
    marks = []
    if series.joined:
        marks.append(f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="3.5" opacity=".55"/>')
    if not series.joined or np.size(series.x) <= 15:
        marks += [f'<circle transform="translate({point})" r="3" fill="{colour}"/>' for point in points.split()]
    return "".join(marks)


def _band(frame: Frame, series: Series, colour: str) -> str:
    if not series.band:
        return ""
    low, high = series.band
    around = f"{frame.points(series.x, low)} {frame.points(np.flip(series.x), np.flip(high))}"
    return f'<polygon points="{around}" fill="{colour}" opacity=".14"/>'


def _key_entry(series: Series, colour: str) -> Markup:
    """A series' label, after a sample that is drawn as the series is."""
    sample = _drawn(series, "3,8 27,8" if series.joined and not series.marked else "15,8", colour)
    entry = Markup(
        '<span style="display:inline-block"><svg width="34" height="16" style="vertical-align:middle">{}</svg>{}</span>'
    )
    return entry.format(Markup(sample), series.label)


def lines(series: Sequence[Series], x_label: str, y_label: str, log_x: bool = False) -> Markup:
    """Curves from zero up. On a logarithmic axis, the ticks are the points themselves."""
    x = np.concatenate([np.asarray(one.x, float) for one in series])
    heights = [one.y for one in series] + [edge for one in series for edge in one.band or ()]
    top = np.nanmax(np.concatenate([np.asarray(y, float) for y in heights]), initial=0)
    x_ticks = np.unique(x).tolist() if log_x else ticks(x.min(), x.max(), whole=not (x % 1).any())
    frame = Frame(x_ticks, ticks(0, top), log_x)
    coloured = list(zip(series, cycle(COLOURS)))
    marks = [_band(frame, one, colour) for one, colour in coloured]
    marks += [_drawn(one, frame.points(one.x, one.y), colour) for one, colour in coloured]
    chart = frame.svg(marks, x_label, y_label)
    if len(series) > 1:
        chart += Markup('<p class="key">{}</p>').format(Markup().join(_key_entry(*pair) for pair in coloured))
    return chart


def _bars(frame: Frame, edges: FloatArray, heights: FloatArray, strong: ArrayLike) -> list[str]:
    """Those that are not `strong` are pale."""
    x, y = frame.x(edges), frame.y(heights)
    return [
        f'<rect x="{left + 0.4:.1f}" y="{top:.1f}" width="{max(right - left - 0.8, 0.5):.1f}" '
        f'height="{_BOTTOM - top:.1f}" fill="{COLOURS[0]}" opacity="{0.85 if inner else 0.3}"/>'
        for left, right, top, inner in zip(x[:-1], x[1:], y, np.broadcast_to(strong, len(y)), strict=True)
    ]


def share_bars(histogram: Histogram, x_label: str, y_label: str) -> Markup:
    """A histogram whose heights are in % of all the values, those off the axis included."""
    heights = 100 * histogram.counts / (histogram.counts.sum() + histogram.below + histogram.above)
    frame = Frame(histogram.ticks, ticks(0, heights.max()))
    return frame.svg(_bars(frame, histogram.edges, heights, True), x_label, y_label)


def count_bars(first: int, pmf: FloatArray, low: int, high: int, x_label: str, y_label: str) -> Markup:
    """A distribution of counts in %, in at most 45 bars, strong from `low` to `high`."""
    start, end = np.searchsorted(np.cumsum(pmf), [2e-4, 1 - 2e-4])
    width = (end - start) // 45 + 1
    offsets = np.arange(start, max(end, start + 1) + 1, width)
    heights = np.add.reduceat(np.pad(pmf, (0, width + 4))[: offsets[-1] + width], offsets) * 100
    middles = first + offsets + (width - 1) / 2
    edges = first + np.append(offsets, offsets[-1] + width) - 0.5
    frame = Frame(ticks(edges[0] + 0.5, edges[-1] - 0.5, whole=True), ticks(0, heights.max()), pad=0.5)
    return frame.svg(_bars(frame, edges, heights, (middles >= low) & (middles <= high)), x_label, y_label)
