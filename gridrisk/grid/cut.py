"""Cutting straight segments at cell edges."""

from typing import NamedTuple

import numpy as np

from gridrisk.arrays import FloatArray, IntArray, expand
from gridrisk.grid.base import pack

_SLIVER = 1e-9  # of a segment: what rounding leaves where a line passes through a corner


class Pieces(NamedTuple):
    """Parts of segments that each lie in one cell, in order along the segments."""

    segment: IntArray
    start: FloatArray  # as a share of the segment
    end: FloatArray
    ends: FloatArray  # as for the segments
    keys: IntArray


def crossings(a: FloatArray, b: FloatArray) -> IntArray:
    """How many edges lie strictly between two positions."""
    count: IntArray = np.maximum(np.ceil(np.maximum(a, b)) - np.floor(np.minimum(a, b)) - 1, 0).astype(np.int64)
    return count


def cut(ends: FloatArray) -> Pieces:
    """Cut segments, given as rows of (column, row, column, row) in fractional cells.

    The pieces of a segment tile it, so length is conserved. A segment along an edge goes to the cell north or east.

    >>> cut(np.array([[0.5, 0.5, 2.5, 0.5]])).end
    array([0.25, 0.75, 1.  ])
    """
    owners, shares = [], []
    for a, b in ((ends[:, 0], ends[:, 2]), (ends[:, 1], ends[:, 3])):
        owner, rank = expand(crossings(a, b))
        a, b = a[owner], b[owner]
        owners.append(owner)
        shares.append((np.floor(np.minimum(a, b)) + 1 + rank - a) / (b - a))
    owner, share = np.concatenate(owners), np.concatenate(shares)
    order = np.lexsort((share, owner))
    owner, share = owner[order], share[order]
    apart = np.ones(len(owner), dtype=bool)
    apart[1:] = (owner[1:] != owner[:-1]) | (np.diff(share) > _SLIVER)
    owner, share = owner[apart], share[apart]

    segment, rank = expand(np.bincount(owner, minlength=len(ends)) + 1)
    start, end = np.zeros(len(segment)), np.ones(len(segment))
    later = np.flatnonzero(rank)
    start[later] = end[later - 1] = share
    own = ends.take(segment, axis=0)
    split = np.flatnonzero(end - start < 1)
    own[split] = np.hstack([along(own[split], start[split]), along(own[split], end[split])])
    return Pieces(
        segment, start, end, own, pack(np.floor((own[:, 1] + own[:, 3]) / 2), np.floor((own[:, 0] + own[:, 2]) / 2))
    )


def along(ends: FloatArray, share: FloatArray) -> FloatArray:
    """The point at a share of each segment."""
    return ends[:, :2] + share[:, None] * (ends[:, 2:] - ends[:, :2])
