"""Which stretches of one system lie within a distance of another, in closed form and with no buffers.

Lines come as short straight pieces, rows of (longitude, latitude, longitude, latitude). Each pair of pieces is
measured in metres on its own tangent plane, so the result holds anywhere.
"""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import shapely

from gridrisk.arrays import BoolArray, FloatArray, IntArray, chunks
from gridrisk.grid.crs import metres_per_degree
from gridrisk.threads import in_batches


class Stretches(NamedTuple):
    """Parts of pieces, in order and not overlapping. `start` and `end` are shares of the piece."""

    piece: IntArray
    start: FloatArray
    end: FloatArray


def range_between(
    offset: FloatArray, slope: FloatArray, low: FloatArray | float, high: FloatArray | float
) -> FloatArray:
    """The range of t with low ≤ offset + slope·t ≤ high, as two rows; an empty one runs backwards."""
    is_level = np.abs(slope) < 1e-12
    inside = (offset >= low) & (offset <= high)
    limits = np.sort(np.stack([low - offset, high - offset]) / np.where(is_level, 1, slope), axis=0)
    all_or_nothing = np.where(inside, [[-np.inf], [np.inf]], [[np.inf], [-np.inf]])
    return np.where(is_level, all_or_nothing, limits)


def in_metres(a: FloatArray, b: FloatArray) -> list[FloatArray]:
    """From the start of each piece `a`, east and north in two rows: its end, and the two ends of its piece `b`."""
    scale = np.stack(metres_per_degree(a[:, 1]))
    return [scale * (ends - a[:, :2]).T for ends in (a[:, 2:], b[:, :2], b[:, 2:])]


def range_within(a: FloatArray, b: FloatArray, distance_m: float) -> tuple[FloatArray, FloatArray]:
    """The range of each piece `a` near its piece `b`: a strip with a disc at each end, which is convex."""
    step, p, q = in_metres(a, b)
    length = np.hypot(*(q - p))
    x, y = (q - p) / np.maximum(length, 1e-12)
    along = range_between(-(p[0] * x + p[1] * y), step[0] * x + step[1] * y, 0, length)
    across = range_between(p[0] * y - p[1] * x, step[1] * x - step[0] * y, -distance_m, distance_m)
    start, end = np.maximum(along[0], across[0]), np.minimum(along[1], across[1])
    is_empty = (start > end) | (length < 1e-9)
    start[is_empty], end[is_empty] = np.inf, -np.inf
    squared = np.maximum((step**2).sum(axis=0), 1e-18)
    for centre in (p, q):
        nearest = (step * centre).sum(axis=0) / squared
        room = distance_m**2 - ((centre - nearest * step) ** 2).sum(axis=0)
        half = np.sqrt(np.where(room >= 0, room / squared, np.nan))
        start, end = np.fmin(start, nearest - half), np.fmax(end, nearest + half)
    return np.maximum(start, 0), np.minimum(end, 1)


def covered(parts: Sequence[Stretches], times: int, signs: Sequence[int] | int = 1) -> Stretches:
    """Where at least `times` of the stretches lie on top of each other. A part with the sign -1 counts against."""
    piece, start, end = (np.concatenate(values) for values in zip(*parts, strict=True))
    # Each stretch is two events along its piece: one more at its start, and one fewer at its end.
    piece = np.tile(piece, 2)
    share = np.concatenate([start, end])
    sign = np.repeat(np.broadcast_to(signs, len(parts)), [len(part.piece) for part in parts])
    change = np.concatenate([sign, -sign])
    order = np.argsort(2 * piece + share, kind="stable")  # by piece and then by share, which is at most 1
    inside = np.cumsum(change[order]) >= times
    opens, closes = order[np.flatnonzero(np.diff(inside, prepend=False))].reshape(-1, 2).T
    kept = share[closes] - share[opens] > 1e-9
    return Stretches(piece[opens[kept]], share[opens[kept]], share[closes[kept]])


def _near(piece: IntArray, own: FloatArray, other: FloatArray, distance_m: float) -> tuple[Stretches, BoolArray]:
    """From pairs of pieces, the stretches of the first near the second, and which pairs have one."""
    start, end = range_within(own, other, distance_m)
    met = start < end
    return covered([Stretches(piece[met], start[met], end[met])], 1), met


def near_each_other(one: FloatArray, other: FloatArray, distance_m: float) -> tuple[Stretches, Stretches, IntArray]:
    """The stretches of each system within the distance of the other, and in two rows the pieces that come so near.

    Overlapping neighbours count once.
    """
    tree = shapely.STRtree(shapely.linestrings(other.reshape(-1, 2, 2)))

    def near_some(part: slice) -> list[tuple[Stretches, Stretches, IntArray]]:
        ends = one[part]
        reach = 1.01 * distance_m / np.column_stack(metres_per_degree(ends[:, 1]))
        low = np.minimum(ends[:, :2], ends[:, 2:]) - reach
        high = np.maximum(ends[:, :2], ends[:, 2:]) + reach
        mine, theirs = tree.query(shapely.box(*low.T, *high.T))
        found: list[tuple[Stretches, Stretches, IntArray]] = []
        for pairs in chunks(max(len(mine), 1), 100_000):  # at least once, so that there is something to join
            a, b = mine[pairs] + part.start, theirs[pairs]
            own, met = _near(a, one[a], other[b], distance_m)
            a, b = a[met], b[met]
            others, met = _near(b, other[b], one[a], distance_m)
            found.append((own, others, np.array([a[met], b[met]], dtype=np.int32)))
        return found

    of_one, of_other, close = zip(*chain.from_iterable(in_batches(near_some, len(one), 20_000)), strict=True)
    return covered(of_one, 1), covered(of_other, 1), np.concatenate(close, axis=1)


def near_all(near_each: Sequence[Stretches]) -> Stretches:
    """From one system's stretches near each of several others, those near them all."""
    return covered(near_each, len(near_each))
