"""Which nodes are joined to a source, for 64 realisations to a machine word.

Supply is handed from each level of nodes to the next, away from the sources and back, until it spreads no further. A
level is the nodes that lie equally many links from the nearest source before any damage.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import AnyArray, BoolArray, IntArray, expand, run_starts

# Costs, in the time that a plain search takes to follow one arc. They choose the method, and never change a result.
_LEVEL_COST = 400
_WORD_COST = 0.15
_FEWEST_SWEEPS = 4  # with time for fewer than these, sweeping is not tried


class Outages(NamedTuple):
    """The links that are out in some realisations. No pair of a realisation and a link comes twice."""

    copies: int
    copy: IntArray
    link: IntArray


class Sweeps:
    """A table for each level, with a column for each node, and a row for each way into it.

    The first row, and any that a node has to spare, leads from the node itself by a link that is never out.
    """

    def __init__(self, tails: IntArray, heads: IntArray, link: IntArray, links: int, depth: AnyArray) -> None:
        """Arcs lead from tails to heads. `depth` is each node's level: 0 for a source, infinite if it has none."""
        order = np.argsort(depth, kind="stable")
        self.place = np.argsort(order)  # of each node, in the order of the levels
        self.links, self.arcs = links, len(tails)
        self.sources = np.count_nonzero(depth == 0)
        fed = np.count_nonzero(np.isfinite(depth))
        self.firsts = np.flatnonzero(run_starts(depth[order[:fed]]))[1:]
        self.widths = np.diff(self.firsts, append=fed)
        useful = np.flatnonzero(np.isfinite(depth[tails]) & (depth[heads] > 0))
        useful = useful[np.argsort(self.place[heads[useful]], kind="stable")]
        ways_in = np.bincount(self.place[heads[useful]], minlength=fed)
        self.rows = np.maximum.reduceat(ways_in, self.firsts) + 1
        self.offsets = np.concatenate([[0], np.cumsum(self.rows * self.widths)])
        head, row = expand(ways_in)
        level = np.searchsorted(self.firsts, head, side="right") - 1
        self.slot = self.offsets[level] + (row + 1) * self.widths[level] + head - self.firsts[level]
        self.tail, self.link = self.place[tails[useful]], link[useful]

    def supplied(self, parts: Sequence[Outages]) -> Iterator[BoolArray] | None:
        """For each part, per realisation and node, whether it is joined to a source. None if a search is quicker."""
        firsts = np.cumsum([0, *(part.copies for part in parts)])
        words = -(-firsts[-1] // 64)
        cost = _LEVEL_COST * len(self.rows) + _WORD_COST * words * self.offsets[-1]
        sweeps = int(firsts[-1] * self.arcs / (cost + 1))
        if sweeps < _FEWEST_SWEEPS:
            return None
        out = np.zeros((self.links + 1, words * 8), dtype=np.uint8)
        for first, part in zip(firsts, parts, strict=False):
            byte, bit = _byte_and_bit(first + part.copy)
            np.add.at(out.reshape(-1), part.link * (words * 8) + byte, bit)
        reached = self._spread(~out.view(np.uint64), sweeps)
        if reached is None:
            return None
        packed = np.ascontiguousarray(reached.take(self.place, axis=0).view(np.uint8).T)
        places = (_byte_and_bit(np.arange(*span)) for span in pairwise(firsts))
        return (packed[byte] & bit[:, None] != 0 for byte, bit in places)

    @cached_property
    def _tables(self) -> tuple[IntArray, IntArray]:
        """The levels' tables end to end: the place that each way in comes from, and its link."""
        level, rank = expand(self.rows * self.widths)
        tails, links = self.firsts[level] + rank % self.widths[level], np.full(len(level), self.links)
        tails[self.slot], links[self.slot] = self.tail, self.link
        return tails, links

    def _spread(self, intact: AnyArray, sweeps: int) -> AnyArray | None:
        """Per place, a bit for each realisation that supplies it. None if it still spreads after so many sweeps."""
        reached = np.zeros((len(self.place), intact.shape[1]), dtype=np.uint64)
        reached[: self.sources] = ~np.uint64(0)
        tails, links = self._tables
        is_open = intact.take(links, axis=0)
        levels = [
            (reached[first : first + width], tails[at:to].reshape(-1, width), is_open[at:to].reshape(rows, width, -1))
            for first, width, rows, (at, to) in zip(
                self.firsts, self.widths, self.rows, pairwise(self.offsets), strict=True
            )
        ]
        for _ in range(sweeps):
            before = reached.copy()
            for own, ways_in, open_ways in levels:
                offered = reached.take(ways_in, axis=0)
                offered &= open_ways
                np.bitwise_or.reduce(offered, axis=0, out=own)
            if np.array_equal(before, reached):
                return reached
            levels.reverse()
        return None


def _byte_and_bit(copy: IntArray) -> tuple[IntArray, AnyArray]:
    return copy >> 3, np.uint8(1) << (copy & 7).astype(np.uint8)
