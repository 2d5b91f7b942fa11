"""Which pipes of another system lie beside each point of a line.

They are those that run alongside it: at under 40° to it, and within the distance when measured square to it. Where
none does, as at a crossing or past a pipe's end, it is the nearest. Neither depends on how the lines are split.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import FloatArray, IntArray, distinct, expand
from gridrisk.coincidence.collocation import Stretches, covered, in_metres, range_between, range_within
from gridrisk.threads import side_by_side

_STEEPEST = np.tan(np.radians(40))
_STEPS = 40  # the nearest pipe is looked for this many times in the distance
_TIE_M = 1e-5
_TICKS = 2**31  # in a piece, when positions are held as integers


class Beside(NamedTuple):
    """Stretches of one system, each with a piece of another that lies beside it. They can overlap."""

    piece: IntArray
    start: FloatArray
    end: FloatArray
    other: IntArray


class _Seen(NamedTuple):
    """Per pair of pieces, the second as seen from the start of the first, in metres along it and across it."""

    length: FloatArray  # of the first
    along: FloatArray
    across: FloatArray
    run: FloatArray  # from the second's start to its end, along
    rise: FloatArray  # and across

    def distance_m(self, share: FloatArray) -> FloatArray:
        """From a point of the first piece to the second."""
        x, y = self.along - share * self.length, self.across
        foot = (-(x * self.run + y * self.rise) / np.maximum(self.run**2 + self.rise**2, 1e-18)).clip(0, 1)
        return np.asarray(np.sqrt((x + foot * self.run) ** 2 + (y + foot * self.rise) ** 2))


def _seen_from(own: FloatArray, other: FloatArray) -> _Seen:
    step, p, q = in_metres(own, other)
    length = np.maximum(np.hypot(*step), 1e-12)
    x, y = step / length
    run = q - p
    return _Seen(length, p[0] * x + p[1] * y, p[1] * x - p[0] * y, run[0] * x + run[1] * y, run[1] * x - run[0] * y)


def _alongside(seen: _Seen, distance_m: float) -> Stretches:
    """Per pair in which the second piece runs alongside the first, where it does."""
    in_reach = range_between(seen.across, seen.rise, -distance_m, distance_m).clip(0, 1)
    start, end = np.sort((seen.along + in_reach * seen.run) / seen.length, axis=0).clip(0, 1)
    is_parallel = np.abs(seen.rise) < _STEEPEST * np.abs(seen.run)
    pair = np.flatnonzero(is_parallel & (in_reach[0] < in_reach[1]) & (start < end))
    return Stretches(pair, start[pair], end[pair])


def _gaps(near: Stretches, alongside: Stretches) -> Stretches:
    """The parts of `near` that are not in `alongside`. Either may overlap itself."""
    parts = [covered([near], 1), covered([alongside], 1)]
    return covered(parts, 1, signs=(1, -1))


def _nearest(seen: _Seen, near: Stretches, gaps: Stretches, distance_m: float) -> Stretches:
    """Per pair, the parts of the gaps to which its second piece is the nearest. `near` has a row for each pair."""
    first = np.searchsorted(near.piece, gaps.piece)
    gap, rank = expand(np.searchsorted(near.piece, gaps.piece, side="right") - first)
    pair = first[gap] + rank
    reaches = (near.start[pair] < gaps.end[gap]) & (near.end[pair] > gaps.start[gap])
    gap, pair = gap[reaches], pair[reaches]
    rivals = np.bincount(gap, minlength=len(first))

    width = gaps.end - gaps.start
    steps = np.where(rivals > 1, np.ceil(width * seen.length[first] * _STEPS / distance_m), 1).astype(np.int64)
    step_gap, rank = expand(steps)
    step_width = (width / steps)[step_gap]
    start = gaps.start[step_gap] + rank * step_width
    end = gaps.start[step_gap] + (rank + 1) * step_width

    step, rank = expand(rivals[step_gap])
    pair = pair[(np.cumsum(rivals) - rivals)[step_gap[step]] + rank]
    apart_m = _Seen(*(values[pair] for values in seen)).distance_m((start + end)[step] / 2)
    least_m = np.full(len(start), np.inf)
    np.minimum.at(least_m, step, apart_m)
    wins = apart_m <= least_m[step] + _TIE_M
    return covered([Stretches(pair[wins], start[step[wins]], end[step[wins]])], 1)


def _beside_some(one: FloatArray, other: FloatArray, pairs: IntArray, distance_m: float) -> Beside:
    """For pairs in the order of their first pieces, with all the pairs of those pieces."""
    a, b = pairs
    seen = _seen_from(one[a], other[b])
    near = Stretches(a, *range_within(one[a], other[b], distance_m))
    alongside = _alongside(seen, distance_m)
    gaps = _gaps(near, alongside._replace(piece=a[alongside.piece]))
    nearest = _nearest(seen, near, gaps, distance_m)
    pair = np.append(alongside.piece, nearest.piece)
    return Beside(a[pair], np.append(alongside.start, nearest.start), np.append(alongside.end, nearest.end), b[pair])


def beside(one: FloatArray, other: FloatArray, pairs: IntArray, distance_m: float) -> Beside:
    """What lies beside `one`. The two rows of `pairs` are the pieces of each that come within the distance."""
    pairs = pairs[:, np.argsort(pairs[0], kind="stable")]
    edges = [0, *np.searchsorted(pairs[0], pairs[0, 20_000::20_000]), pairs.shape[1]]
    found = side_by_side(lambda own: _beside_some(one, other, pairs[:, slice(*own)], distance_m), pairwise(edges))
    return Beside(*(np.concatenate(values) for values in zip(*found, strict=True)))


def _ticks(piece: IntArray, share: FloatArray) -> IntArray:
    """Positions as integers that sort by piece and then along it."""
    return piece.astype(np.int64) * (2 * _TICKS) + np.rint(share * _TICKS).astype(np.int64)


def overlay(sides: Sequence[Beside]) -> tuple[Stretches, list[tuple[IntArray, IntArray]]]:
    """The stretches with pipe of every side beside them, cut wherever that pipe changes.

    With them come, per side, rows of a stretch and a piece beside it.
    """
    spans = [(_ticks(side.piece, side.start), _ticks(side.piece, side.end)) for side in sides]
    edges = distinct(np.concatenate([ticks for span in spans for ticks in span]))
    has_all = np.ones(len(edges), dtype=bool)  # from each edge to the next
    members = []
    for side, (start, end) in zip(sides, spans, strict=True):
        first = np.searchsorted(edges, start)
        row, rank = expand(np.searchsorted(edges, end) - first)
        edge = first[row] + rank
        has_all &= np.bincount(edge, minlength=len(edges)) > 0
        members.append((edge, side.other[row]))
    kept = np.flatnonzero(has_all)
    number = np.cumsum(has_all) - 1
    piece, ticks = np.divmod(edges, 2 * _TICKS)
    stretches = Stretches(piece[kept], ticks[kept] / _TICKS, ticks[kept + 1] / _TICKS)
    return stretches, [(number[edge[has_all[edge]]], other[has_all[edge]]) for edge, other in members]
