"""Kawakami's service ratio by Monte Carlo: the share of length still joined to a source.

Failures fall along the links as a Poisson process, and a broken link serves from each supplied end up to its nearest
break, but never against its direction. Length that had no source before any damage counts on neither side of the ratio.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import BoolArray, FloatArray, IntArray, chunks, expand, ratio, run_starts, sum_by
from gridrisk.network.graph import Network, components, reachable, reachable_totals
from gridrisk.network.sweeps import Outages
from gridrisk.workers import Batch

AT_ONCE = 240  # realisations that are best simulated together
_MAX_BROKEN = 2_000_000  # broken links held in memory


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


class _Breaks(NamedTuple):
    """One entry for each broken link of several realisations."""

    outages: Outages
    stretch: IntArray  # two rows: that of the first break, and of the last
    at_km: FloatArray  # two rows, likewise


class _Draw(NamedTuple):
    """Several realisations. Apart from `supplied`, one entry for each broken link."""

    supplied: BoolArray  # per realisation and node
    copy: IntArray
    link: IntArray
    stretch: IntArray
    at_km: FloatArray
    stub_km: FloatArray  # two rows: from the start to the first break, and from the last to the end; 0 if no inlet
    ends: IntArray  # two rows: where its start and end are in `supplied`, flattened
    live: BoolArray  # two rows: whether that stub is served

    @property
    def live_km(self) -> FloatArray:
        return np.asarray((self.stub_km * self.live).sum(axis=0))


def _breaks(exposed: Exposed, batches: Sequence[Batch]) -> Iterator[_Breaks]:
    """The realisations' failures, a few realisations at a time."""
    network = exposed.network
    edges, link_of, piece_of = network.stretches
    rate = exposed.rate_per_km[piece_of] * network.fed[link_of]
    reach = np.concatenate([[0], np.cumsum(rate * np.diff(edges))])  # expected failures up to each edge
    total = float(reach[-1])
    for batch in batches:
        random = batch.random()
        for part in chunks(batch.size, int(200_000 // (len(network.start) + total)) + 1):
            count = part.stop - part.start
            # One Poisson process runs through all the copies, laid end to end.
            failures = np.sort(random.random(random.poisson(total * count))) * count
            copy = failures.astype(np.int64)
            within = (failures - copy) * total
            stretch = np.searchsorted(reach, within, side="right") - 1
            link = link_of[stretch]
            is_first = run_starts(copy * len(network.start) + link)
            outer = np.stack([np.flatnonzero(is_first), np.flatnonzero(np.roll(is_first, -1))])
            if exposed.immune is not None:
                outer = outer.compress(~exposed.immune[link[outer[0]]], axis=1)
            stretch = stretch[outer]
            at_km = edges[stretch] + (within[outer] - reach[stretch]) / rate[stretch]
            yield _Breaks(Outages(count, copy[outer[0]], link[outer[0]]), stretch, at_km)


def _draws(exposed: Exposed, batches: Sequence[Batch]) -> Iterator[_Draw]:
    """The realisations' failures and what is still supplied, which is found for as many at once as memory allows."""
    group: list[_Breaks] = []
    copies = broken = 0
    for breaks in _breaks(exposed, batches):
        group.append(breaks)
        copies += breaks.outages.copies
        broken += len(breaks.outages.link)
        if copies >= AT_ONCE or broken >= _MAX_BROKEN:
            yield from _with_supply(exposed.network, group)
            group = []
            copies = broken = 0
    if group:
        yield from _with_supply(exposed.network, group)


def _with_supply(network: Network, group: list[_Breaks]) -> Iterator[_Draw]:
    supplies = network.supplied_in([breaks.outages for breaks in group])
    for ((_, copy, link), stretch, at_km), supplied in zip(group, supplies, strict=True):
        inlets = network.inlets.take(link, axis=1)
        stub_km = np.stack([at_km[0] - network.link_edges[link], network.link_edges[link + 1] - at_km[1]]) * inlets
        ends = np.stack([network.start[link], network.end[link]]) + copy * network.nodes
        yield _Draw(supplied, copy, link, stretch, at_km, stub_km, ends, supplied.take(ends) & inlets)


def _was_fed(network: Network, draw: _Draw) -> BoolArray:
    """Per broken link, whether its feeder is served."""
    return np.where(network.inlets[1][draw.link], draw.live[1], draw.live[0])


def _served_km(network: Network, draw: _Draw) -> FloatArray:
    """Per realisation."""
    change = draw.live_km - network.length_km[draw.link] * _was_fed(network, draw)
    whole = np.einsum("ij,j->i", draw.supplied, network.node_km)
    return np.asarray(whole + sum_by(draw.copy, change, len(draw.supplied)))


def _ratios(network: Network, served_km: list[FloatArray]) -> FloatArray:
    return np.asarray(np.concatenate(served_km, axis=-1) / network.length_km[network.fed].sum()).clip(0, 1)


def simulate(exposed: Exposed, *batches: Batch) -> Service:
    """The service in these batches of realisations."""
    network = exposed.network
    edges, link_of, _ = network.stretches
    size, links = len(link_of), len(network.start)
    bounds = np.concatenate([[0], np.cumsum(np.bincount(link_of, minlength=links))])
    served_km = []
    node_count = np.zeros(network.nodes, dtype=np.int32)
    lost = np.zeros(links)  # times that a link was broken while its feeder was served
    steps = np.zeros(size + 1)  # +1 where a live stub's whole stretches begin, and −1 after them
    partial_km = np.zeros(size)  # served in the stretches that hold a break
    for draw in _draws(exposed, batches):
        served_km.append(_served_km(network, draw))
        node_count += draw.supplied.sum(axis=0, dtype=np.int32)
        np.add.at(lost, draw.link, _was_fed(network, draw).astype(float))
        near, far = draw.stretch
        from_start, from_end = draw.live.astype(float)
        for live, since, until in ((from_start, bounds[draw.link], near), (from_end, far + 1, bounds[draw.link + 1])):
            np.add.at(steps, since, live)
            np.subtract.at(steps, until, live)
        np.add.at(partial_km, near, from_start * (draw.at_km[0] - edges[near]))
        np.add.at(partial_km, far, from_end * (edges[far + 1] - draw.at_km[1]))
    whole = (node_count[network.feeder] - lost)[link_of] + np.cumsum(steps)[:-1]
    return Service(_ratios(network, served_km), whole * np.diff(edges) + partial_km, node_count.astype(float))


def service_ratios(exposed: Exposed, batch: Batch) -> FloatArray:
    """Each realisation's service ratio alone."""
    return _ratios(exposed.network, [_served_km(exposed.network, draw) for draw in _draws(exposed, [batch])])


class _Islands(NamedTuple):
    """The nodes that have lost service, in groups that regain it as a whole. Island 0 is all that is still served."""

    km: FloatArray  # of intact links and stubs that it would serve; 0 for island 0
    copy: IntArray
    tails: IntArray  # intact one-way links lead from island to island
    heads: IntArray
    at_ends: IntArray  # two rows, per broken link


def _islands(network: Network, draw: _Draw) -> _Islands:
    """The work grows with the nodes that have lost service, and not with the network."""
    dark = np.flatnonzero(~draw.supplied & network.fed_nodes)
    number = np.zeros(draw.supplied.size, dtype=np.int32)
    number[dark] = np.arange(1, len(dark) + 1)
    copy, node = np.divmod(dark, network.nodes)
    links, firsts = network.fed_from
    owner, rank = expand(firsts[node + 1] - firsts[node])
    link = links[firsts[node[owner]] + rank]
    is_broken = np.zeros((len(draw.supplied), len(links)), dtype=bool)
    is_broken[draw.copy, draw.link] = True
    intact = ~is_broken[copy[owner], link]
    owner, link = owner[intact], link[intact]
    tails, heads = owner + 1, number[copy[owner] * network.nodes + network.outlet[link]]
    inner, between = (heads > 0) & network.binds[link], (heads > 0) & ~network.binds[link]
    island = components(len(dark) + 1, tails[inner], heads[inner]).astype(np.int64)
    at_ends, count = island[number[draw.ends]], int(island.max()) + 1
    km = sum_by(island[tails], network.length_km[link], count) + sum_by(at_ends.ravel(), draw.stub_km.ravel(), count)
    km[0] = 0
    copy_of = np.zeros(count, dtype=np.int64)
    copy_of[island[1:]] = copy
    return _Islands(km, copy_of, island[tails[between]], island[heads[between]], at_ends)


def ratios_after(exposed: Exposed, task: tuple[Sequence[IntArray], Batch]) -> FloatArray:
    """Per plan and realisation, the service ratio once the plan's links never fail. All meet the same failures."""
    plans, batch = task
    network = exposed.network
    replaced = np.zeros((len(plans), len(network.start)), dtype=bool)
    for own, plan in zip(replaced, plans, strict=True):
        own[plan] = True
    served_km = [
        _served_km(network, draw) + _regained_km(network, draw, replaced.take(draw.link, axis=1))
        for draw in _draws(exposed, [batch])
    ]
    return _ratios(network, served_km)


def _regained_km(network: Network, draw: _Draw, mended: BoolArray) -> FloatArray:
    """Per plan and realisation, the further km served if the broken links that the plan has `mended` are whole."""
    islands = _islands(network, draw)
    inlets, length_km = network.inlets.take(draw.link, axis=1), network.length_km[draw.link]
    # One graph holds the islands once for each plan, and only island 0 is common to all.
    count, copies = len(islands.km), len(draw.supplied)
    offsets = np.arange(len(mended))[:, None] * count
    side, broken = np.nonzero(inlets & (islands.at_ends[::-1] > 0))
    is_way = np.hstack([mended[:, broken], np.ones((len(mended), len(islands.tails)), dtype=bool)])
    tails = np.concatenate([islands.at_ends[side, broken], islands.tails])
    heads = np.concatenate([islands.at_ends[1 - side, broken], islands.heads])
    tails, heads = np.where(tails > 0, tails + offsets, 0)[is_way], (heads + offsets)[is_way]
    reached = reachable(len(mended) * count, tails, heads, 0).reshape(-1, count)
    reached[:, 0] = True
    regained_km = []
    for is_reached, is_mended in zip(reached, mended, strict=True):
        own = np.flatnonzero(is_mended)
        live = is_reached[islands.at_ends.take(own, axis=1)] & inlets.take(own, axis=1)
        own_km = length_km[own] * live.any(axis=0) - (draw.stub_km.take(own, axis=1) * live).sum(axis=0)
        regained_km.append(
            sum_by(islands.copy, islands.km * is_reached, copies) + sum_by(draw.copy[own], own_km, copies)
        )
    return np.array(regained_km)


def gains(exposed: Exposed, batch: Batch) -> FloatArray:
    """Per link, the km that would also have been served had that link alone never failed.

    This is its mean loss when broken times its known chance of breaking, which is steadier than counting its breaks.
    """
    network = exposed.network
    total, times = np.zeros(len(network.start)), np.zeros(len(network.start))
    for draw in _draws(exposed, [batch]):
        np.add.at(times, draw.link, 1.0)
        own = network.length_km[draw.link] - draw.live_km
        np.add.at(total, draw.link, draw.live.any(axis=0) * own + _beyond_km(network, draw))
    chance = -np.expm1(-network.along_links(exposed.rate_per_km))
    return np.asarray(total / np.maximum(times, 1) * chance)


def _beyond_km(network: Network, draw: _Draw) -> FloatArray:
    """Per broken link, the km of other links that would be served through it if it were whole."""
    islands = _islands(network, draw)
    side, broken = np.nonzero((islands.at_ends > 0) & draw.live[::-1])
    regained = reachable_totals(islands.km, islands.tails, islands.heads, islands.at_ends[side, broken])
    return sum_by(broken, regained - draw.stub_km[side, broken], len(draw.link))
