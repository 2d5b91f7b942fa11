"""Which nodes are joined to a source, for 64 realisations to a machine word.

Supply is handed from each level of nodes to the next, away from the sources and back, until it spreads no further. A
level is the nodes that lie equally many links from the nearest source before any damage.
"""

from functools import cached_property
from itertools import pairwise

import numpy as np

from gridrisk.arrays import AnyArray, IntArray, expand, run_starts
from gridrisk.network.bits import Bits

# Costs, in the time that a plain search takes to follow one arc. They choose the method, and never change a result.
_SEARCH_COST = 5000
_LEVEL_COST = 400
_WORD_COST = 0.15
_FEWEST_SWEEPS = 4  # with time for fewer than these, sweeping is not tried


class Sweeps:
    """A table for each level, with a column for each node, and a row for each way into it.

    The first row, and any that a node has to spare, leads from the node itself, and so brings nothing new.
    """

    def __init__(self, tails: IntArray, heads: IntArray, link: IntArray, depth: AnyArray) -> None:
        """Arcs lead from tails to heads. `depth` is each node's level: 0 for a source, infinite if it has none."""
        order = np.argsort(depth, kind="stable")
        self.place = np.argsort(order)  # of each node, in the order of the levels
        self.arcs = len(tails)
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

    @cached_property
    def _tables(self) -> tuple[IntArray, IntArray]:
        """The levels' tables end to end: the place that each way in comes from, and its link."""
        level, rank = expand(self.rows * self.widths)
        tails, links = self.firsts[level] + rank % self.widths[level], np.zeros_like(level)
        tails[self.slot], links[self.slot] = self.tail, self.link
        return tails, links

    def supplied(self, out: Bits) -> Bits | None:
        """Per node and realisation, whether it has a source with these links out. None if searching is quicker."""
        intact = ~out.table.view(np.uint64)
        words = intact.shape[1]
        cost = _LEVEL_COST * (len(self.rows) + 1) + _WORD_COST * words * self.offsets[-1]
        affordable = int(out.columns * (_SEARCH_COST + self.arcs) / cost)
        if affordable < _FEWEST_SWEEPS:
            return None
        reached = np.zeros((len(self.place), words), dtype=np.uint64)
        reached[: self.sources] = out.full_row.view(np.uint64)
        tails, links = self._tables
        is_open = intact.take(links, axis=0)
        levels = [
            (reached[first : first + width], tails[at:to].reshape(-1, width), is_open[at:to].reshape(-1, width, words))
            for first, width, (at, to) in zip(self.firsts, self.widths, pairwise(self.offsets), strict=True)
        ]
        for _ in range(affordable):
            before = reached.copy()
            for own, ways_in, open_ways in levels:
                offered = reached.take(ways_in, axis=0)
                offered &= open_ways
                np.bitwise_or.reduce(offered, axis=0, out=own)
            if np.array_equal(before, reached):
                return Bits(reached.take(self.place, axis=0).view(np.uint8), out.columns)
            levels.reverse()
        return None
