"""Kawakami's service ratio by Monte Carlo: the share of length still joined to a source.

Failures fall along the links as a Poisson process, and a broken link serves from each supplied end up to its nearest
break, but never against its direction. Length that had no source before any damage counts on neither side of the ratio.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import AnyArray, BoolArray, FloatArray, IntArray, chunks, expand, ratio, run_starts, sum_by
from gridrisk.network.bits import Bits
from gridrisk.network.graph import Network, components, reachable, reachable_totals
from gridrisk.workers import Batch

# Limits on what is held in memory at once.
_MAX_FAILURES = 300_000
_MAX_BITS = 200_000_000  # links times realisations
_MAX_DARK = 200_000  # nodes that have lost service


@dataclass(frozen=True)
class Exposed:
    """A network with failures per km on each piece. Links that are `immune` never fail."""

    network: Network
    rate_per_km: FloatArray
    immune: BoolArray | None = None


class Service(NamedTuple):
    """Each realisation's ratio, and sums over the realisations."""

    ratios: FloatArray
    stretch_km: FloatArray
    node_count: FloatArray

    def __add__(self, other: "Service") -> "Service":  # type: ignore[override]
        return Service(
            np.append(self.ratios, other.ratios), self.stretch_km + other.stretch_km, self.node_count + other.node_count
        )

    def link_supply(self, network: Network) -> FloatArray:
        """The mean share of each link that is served; unknown for one that never had a source."""
        served = ratio(sum_by(network.stretches[1], self.stretch_km, len(network.start)), network.length_km)
        share = np.where(network.length_km > 0, served, self.node_count[network.feeder]) / len(self.ratios)
        return np.where(network.fed, share.clip(0, 1), np.nan)


class _Draw(NamedTuple):
    """Several realisations, or copies. Apart from the two tables, one entry for each link that is broken in one."""

    out: Bits  # per link
    supplied: Bits  # per node
    copy: IntArray
    link: IntArray
    stretch: IntArray  # two rows: that of the first break, and of the last
    at_km: FloatArray  # two rows, likewise
    stub_km: FloatArray  # two rows: from the start to the first break, and from the last to the end; 0 if no inlet
    live: BoolArray  # two rows: whether that stub is served

    @property
    def live_km(self) -> FloatArray:
        return np.asarray(self.stub_km[0] * self.live[0] + self.stub_km[1] * self.live[1])

    def part(self, copies: slice) -> "_Draw":
        """These realisations alone, numbered from 0."""
        if copies.stop - copies.start == self.out.columns:
            return self
        kept = np.flatnonzero((self.copy >= copies.start) & (self.copy < copies.stop))
        of_links: list[AnyArray] = [self.link, self.stretch, self.at_km, self.stub_km, self.live]
        rest = (own.take(kept, axis=-1) for own in of_links)
        return _Draw(self.out.part(copies), self.supplied.part(copies), self.copy[kept] - copies.start, *rest)


class _Failures:
    """One Poisson process, which runs through every copy of the first link, then of the second, and so on."""

    def __init__(self, exposed: Exposed) -> None:
        self.network, self.immune = exposed.network, exposed.immune
        self.edges, link_of, piece_of = self.network.stretches
        self.rate = exposed.rate_per_km[piece_of] * self.network.fed[link_of]
        self.reach = np.concatenate([[0], np.cumsum(self.rate * np.diff(self.edges))])  # expected up to each edge
        self.link_reach = self.reach[self.network.first_stretch]
        self.total = float(self.reach[-1])

    def scatter(self, random: np.random.Generator, copies: int) -> tuple[IntArray, IntArray, FloatArray]:
        """Each failure's link, copy and reach, sorted by them. Reach is the failures expected before a place."""
        drawn = random.random(random.poisson(self.total * copies))
        drawn.sort()
        drawn *= self.total
        link = np.searchsorted(self.link_reach[1:], drawn, side="right")
        low, high = self.link_reach[link], self.link_reach[1:][link]
        along = (drawn - low) / (high - low) * copies
        copy = np.minimum(along.astype(np.int64), copies - 1)
        reach = low + (along - copy) * (high - low)
        return link, copy, np.where(reach < high, reach, low)  # rounding must not carry one on to the next link

    def broken(self, random: np.random.Generator, copies: int) -> tuple[IntArray, IntArray, IntArray, FloatArray]:
        """Each broken link and its copy, and in two rows the stretch and the km of its first and its last break."""
        link, copy, reach = self.scatter(random, copies)
        stretch = self.network.first_stretch[link]
        later = np.flatnonzero(reach >= self.reach[1:][stretch])
        stretch[later] = np.searchsorted(self.reach[1:], reach[later], side="right")
        at_km = self.edges[stretch] + (reach - self.reach[stretch]) / self.rate[stretch]
        is_first = run_starts(link) | run_starts(copy)
        outer = np.stack([np.flatnonzero(is_first), np.flatnonzero(np.roll(is_first, -1))])
        if self.immune is not None:
            outer = outer.compress(~self.immune[link[outer[0]]], axis=1)
        return link[outer[0]], copy[outer[0]], stretch[outer], at_km[outer]

    def draw(self, random: np.random.Generator, copies: int) -> _Draw:
        network = self.network
        link, copy, stretch, at_km = self.broken(random, copies)
        inlets = network.inlets.take(link, axis=1)
        stub_km = np.stack([at_km[0] - network.link_edges[link], network.link_edges[link + 1] - at_km[1]]) * inlets
        out = Bits.of(len(network.start), copies, link, copy)
        supplied = network.supplied_in(out)
        live = supplied.at(_ends(network, link), copy) & inlets
        return _Draw(out, supplied, copy, link, stretch, at_km, stub_km, live)


def _ends(network: Network, link: IntArray) -> IntArray:
    return np.stack([network.start[link], network.end[link]])


def _draws(exposed: Exposed, batch: Batch) -> Iterator[_Draw]:
    """The realisations' failures and what is still supplied, as many at a time as memory allows."""
    failures, random = _Failures(exposed), batch.random()
    at_once = int(min(_MAX_FAILURES / (failures.total + 1), _MAX_BITS / len(exposed.network.start))) + 1
    for part in chunks(batch.size, at_once):
        yield failures.draw(random, part.stop - part.start)


def _was_fed(network: Network, draw: _Draw) -> BoolArray:
    """Per broken link, whether its feeder is served."""
    return np.asarray(np.where(network.inlets[1][draw.link], draw.live[1], draw.live[0]))


def _served_km(network: Network, draw: _Draw) -> FloatArray:
    """Per realisation."""
    change = draw.live_km - network.length_km[draw.link] * _was_fed(network, draw)
    return draw.supplied.column_sums(network.node_km) + sum_by(draw.copy, change, draw.out.columns)


def _ratios(network: Network, served_km: list[FloatArray]) -> FloatArray:
    return np.asarray(np.concatenate(served_km, axis=-1) / network.length_km[network.fed].sum()).clip(0, 1)


def simulate(exposed: Exposed, batch: Batch) -> Service:
    """The service in a batch of realisations."""
    network = exposed.network
    edges, link_of, _ = network.stretches
    size, links, bounds = len(link_of), len(network.start), network.first_stretch
    served_km = []
    node_count = np.zeros(network.nodes)
    lost = np.zeros(links)  # times that a link was broken while its feeder was served
    steps = np.zeros(size + 1)  # +1 where a live stub's whole stretches begin, and −1 after them
    partial_km = np.zeros(size)  # served in the stretches that hold a break
    for draw in _draws(exposed, batch):
        served_km.append(_served_km(network, draw))
        node_count += draw.supplied.row_counts()
        lost += sum_by(draw.link, _was_fed(network, draw), links)
        near, far = draw.stretch
        from_start, from_end = draw.live.astype(float)
        for live, since, until in ((from_start, bounds[draw.link], near), (from_end, far + 1, bounds[draw.link + 1])):
            np.add.at(steps, since, live)
            np.subtract.at(steps, until, live)
        np.add.at(partial_km, near, from_start * (draw.at_km[0] - edges[near]))
        np.add.at(partial_km, far, from_end * (edges[far + 1] - draw.at_km[1]))
    whole = (node_count[network.feeder] - lost)[link_of] + np.cumsum(steps)[:-1]
    return Service(_ratios(network, served_km), whole * np.diff(edges) + partial_km, node_count)


def service_ratios(exposed: Exposed, batch: Batch) -> FloatArray:
    """Each realisation's service ratio alone."""
    return _ratios(exposed.network, [_served_km(exposed.network, draw) for draw in _draws(exposed, batch)])


class _Islands(NamedTuple):
    """The nodes that have lost service, in groups that regain it as a whole. Island 0 is all that is still served."""

    km: FloatArray  # of the intact links and the stubs that it would serve; 0 for island 0
    copy: IntArray
    tails: IntArray  # intact one-way links lead from island to island
    heads: IntArray
    at_ends: IntArray  # two rows, per broken link


def _with_islands(exposed: Exposed, batch: Batch) -> Iterator[tuple[_Draw, _Islands]]:
    """The realisations, fewer at a time where many nodes lose service."""
    network = exposed.network
    for draw in _draws(exposed, batch):
        copies = draw.out.columns
        dark = np.count_nonzero(network.fed_nodes) - draw.supplied.row_counts().sum() / copies
        for part in map(draw.part, chunks(copies, int(_MAX_DARK / (dark + 1)) + 1)):
            yield part, _islands(network, part)


def _islands(network: Network, draw: _Draw) -> _Islands:
    dark = draw.supplied.unset_in(network.fed_nodes)
    node, copy = dark.places()
    links, firsts = network.fed_from
    owner, rank = expand(firsts[node + 1] - firsts[node])
    link = links[firsts[node[owner]] + rank]
    intact = ~draw.out.at(link, copy[owner])
    owner, link = owner[intact], link[intact]
    tails, heads = owner + 1, dark.number(network.outlet[link], copy[owner])
    inner, between = (heads > 0) & network.binds[link], (heads > 0) & ~network.binds[link]
    island = components(len(node) + 1, tails[inner], heads[inner]).astype(np.int64)
    at_ends, count = island[dark.number(_ends(network, draw.link), draw.copy)], int(island.max()) + 1
    km = sum_by(island[tails], network.length_km[link], count) + sum_by(at_ends.ravel(), draw.stub_km.ravel(), count)
    km[0] = 0
    copy_of = np.zeros(count, dtype=np.int64)
    copy_of[island[1:]] = copy
    return _Islands(km, copy_of, island[tails[between]], island[heads[between]], at_ends)


def ratios_after(exposed: Exposed, task: tuple[Sequence[IntArray], Batch]) -> FloatArray:
    """Per plan and realisation, the service ratio once the plan's links never fail. All meet the same failures."""
    plans, batch = task
    network = exposed.network
    replaced = [np.isin(np.arange(len(network.start)), plan) for plan in plans]
    served_km = [
        _served_km(network, draw) + np.array([_regained_km(network, draw, islands, own) for own in replaced])
        for draw, islands in _with_islands(exposed, batch)
    ]
    return _ratios(network, served_km)


def _regained_km(network: Network, draw: _Draw, islands: _Islands, replaced: BoolArray) -> FloatArray:
    """Per realisation, the further km that are served if these links are whole."""
    mended = np.flatnonzero(replaced[draw.link])
    link, at_ends = draw.link[mended], islands.at_ends.take(mended, axis=1)
    inlets = network.inlets.take(link, axis=1)
    leads_on = inlets & (at_ends[::-1] > 0)
    tails, heads = np.append(islands.tails, at_ends[leads_on]), np.append(islands.heads, at_ends[::-1][leads_on])
    reached = reachable(len(islands.km), tails, heads, 0)
    live = reached[at_ends] & inlets
    own_km = network.length_km[link] * live.any(axis=0) - (draw.stub_km.take(mended, axis=1) * live).sum(axis=0)
    copies = draw.out.columns
    return sum_by(islands.copy, islands.km * reached, copies) + sum_by(draw.copy[mended], own_km, copies)


def gains(exposed: Exposed, batch: Batch) -> FloatArray:
    """Per link, the km that would also have been served had that link alone never failed.

    This is its mean loss when broken times its known chance of breaking, which is steadier than counting its breaks.
    """
    network = exposed.network
    total, times = np.zeros(len(network.start)), np.zeros(len(network.start))
    for draw, islands in _with_islands(exposed, batch):
        times += np.bincount(draw.link, minlength=len(total))
        own = network.length_km[draw.link] - draw.live_km
        total += sum_by(draw.link, draw.live.any(axis=0) * own + _beyond_km(draw, islands), len(total))
    chance = -np.expm1(-network.along_links(exposed.rate_per_km))
    return np.asarray(total / np.maximum(times, 1) * chance)


def _beyond_km(draw: _Draw, islands: _Islands) -> FloatArray:
    """Per broken link, the km of other links that would be served through it if it were whole."""
    side, broken = np.nonzero((islands.at_ends > 0) & draw.live[::-1])
    regained = reachable_totals(islands.km, islands.tails, islands.heads, islands.at_ends[side, broken])
    return sum_by(broken, regained - draw.stub_km[side, broken], len(draw.link))
