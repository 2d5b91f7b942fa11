"""A network's links laid end to end on one axis of km, and which nodes they join to a source."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from gridrisk.arrays import BoolArray, FloatArray, IntArray, sum_by
from gridrisk.network.bits import Bits
from gridrisk.network.sweeps import Sweeps


@dataclass(frozen=True)
class Network:
    """Link i covers `link_edges[i]` to `link_edges[i + 1]` on the axis, and the pieces of pipe tile the same axis.

    In a `directed` network, service runs along the links to a source, which is then an outfall. In any other, a
    link that is `one_way` is fed from its start alone.
    """

    start: IntArray
    end: IntArray
    link_edges: FloatArray
    piece_edges: FloatArray
    nodes: int
    sources: IntArray
    directed: bool = False
    one_way: BoolArray | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A worker is sent the fields alone, which are a fraction of what is worked out from them."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def inlets(self) -> BoolArray:
        """Two rows: whether a link can be served from its start, and from its end."""
        inlets = np.ones((2, len(self.start)), dtype=bool)
        if self.directed:
            inlets[0] = False
        elif self.one_way is not None:
            inlets[1] = ~self.one_way
        return inlets

    @cached_property
    def feeder(self) -> IntArray:
        """Per link, a node that is served just when the intact link is."""
        return np.where(self.inlets[1], self.end, self.start)

    @cached_property
    def outlet(self) -> IntArray:
        """Per link, the node at the other end from its feeder."""
        return np.where(self.inlets[1], self.start, self.end)

    @cached_property
    def binds(self) -> BoolArray:
        """The links whose two nodes share their fate while it is intact: it runs both ways, or is the only way in."""
        ways_in = np.bincount(np.stack([self.end, self.start])[self.inlets], minlength=self.nodes)
        return np.asarray(self.inlets.all(axis=0) | (ways_in[self.outlet] == 1))

    @cached_property
    def fed_from(self) -> tuple[IntArray, IntArray]:
        """The links in the order of their feeders, and where each node's begin among them."""
        order = np.argsort(self.feeder, kind="stable")
        return order, np.searchsorted(self.feeder[order], np.arange(self.nodes + 1))

    @cached_property
    def node_km(self) -> FloatArray:
        """Per node, the length of the links whose feeder it is."""
        return sum_by(self.feeder, self.length_km, self.nodes)

    @cached_property
    def length_km(self) -> FloatArray:
        return np.diff(self.link_edges)

    @cached_property
    def stretches(self) -> tuple[FloatArray, IntArray, IntArray]:
        """Where links and pieces overlap: the stretches' edges on the axis, and each one's link and piece."""
        edges = np.union1d(self.link_edges, self.piece_edges)
        link, piece = (
            np.searchsorted(own, edges[:-1], side="right") - 1 for own in (self.link_edges, self.piece_edges)
        )
        return edges, link, piece

    @cached_property
    def first_stretch(self) -> IntArray:
        """Where each link's stretches begin, and where the last one's end."""
        return np.concatenate([[0], np.cumsum(np.bincount(self.stretches[1], minlength=len(self.start)))])

    def along_links(self, per_km: FloatArray) -> FloatArray:
        """The integral along each link of a rate per piece."""
        edges, link, piece = self.stretches
        return sum_by(link, np.diff(edges) * per_km[piece], len(self.start))

    @cached_property
    def fed(self) -> BoolArray:
        """The links that have a source before any damage."""
        return self.fed_nodes[self.feeder]

    @cached_property
    def fed_nodes(self) -> BoolArray:
        return self.supplied_without(np.zeros(0, dtype=np.int64))

    def supplied_without(self, links: IntArray) -> BoolArray:
        """Per node, whether it is joined to a source with these links out."""
        return self._search.supplied(links)

    def supplied_in(self, out: Bits) -> Bits:
        """Per node and realisation, whether it is joined to a source with these links out."""
        if out.columns > 1 and (swept := self._sweeps.supplied(out)):
            return swept
        supplied = Bits(np.zeros((self.nodes, out.table.shape[1]), dtype=np.uint8), out.columns)
        for copy in range(out.columns):
            supplied.set_column(copy, self.supplied_without(np.flatnonzero(out.column(copy))))
        return supplied

    def arcs(self) -> tuple[IntArray, IntArray, IntArray]:
        """Each way that service can pass: the node that it comes from, the node that it reaches, and the link."""
        side, link = np.nonzero(self.inlets)
        ends = np.stack([self.start, self.end])
        return ends[side, link], ends[1 - side, link], link

    @cached_property
    def _search(self) -> "_Search":
        return _Search(self)

    @cached_property
    def _sweeps(self) -> Sweeps:
        from scipy.sparse.csgraph import dijkstra

        tails, heads, link = self.arcs()
        depth = dijkstra(_graph(self.nodes, tails, heads), indices=self.sources, unweighted=True, min_only=True)
        return Sweeps(tails, heads, link, depth)


class _Search:
    """A network as one graph, with a root that leads to every source."""

    def __init__(self, network: Network) -> None:
        tails, heads, _ = network.arcs()
        order = np.argsort(tails, kind="stable")
        self.root = network.nodes
        self.heads = np.concatenate([heads[order], network.sources], dtype=np.int32)
        degrees = np.bincount(tails, minlength=network.nodes)
        self.pointers = np.concatenate([[0], np.cumsum(degrees), [len(self.heads)]], dtype=np.int32)
        self.weights = np.ones(len(self.heads))
        slots = np.empty(network.inlets.shape, dtype=np.int32)
        slots[network.inlets] = np.argsort(order)
        self.slots = np.where(network.inlets, slots, slots[::-1])  # each link's two arcs, or its one arc twice

    def supplied(self, links: IntArray) -> BoolArray:
        from scipy.sparse import csr_array

        heads = self.heads.copy()
        heads[self.slots[:, links]] = self.root  # an arc that leads back to the root leads nowhere
        graph = csr_array((self.weights, heads, self.pointers), shape=(self.root + 1, self.root + 1))
        return _reached(graph, self.root)[:-1]


def _graph(count: int, tails: IntArray, heads: IntArray) -> Any:
    """The arcs in the types that scipy's searches take."""
    from scipy.sparse import csr_array

    return csr_array((np.ones(len(tails)), (tails.astype(np.int32), heads.astype(np.int32))), shape=(count, count))


def _reached(graph: Any, origin: int) -> BoolArray:
    from scipy.sparse.csgraph import breadth_first_order

    reached = np.zeros(graph.shape[0], dtype=bool)
    reached[breadth_first_order(graph, origin, return_predecessors=False)] = True
    return reached


def reachable(count: int, tails: IntArray, heads: IntArray, origin: int) -> BoolArray:
    """Which of `count` items the arcs lead to from the origin, itself included."""
    return _reached(_graph(count, tails, heads), origin)


def reachable_totals(amounts: FloatArray, tails: IntArray, heads: IntArray, origins: IntArray) -> FloatArray:
    """For each origin, the sum of the amounts of the items that the arcs lead to from it, itself included."""
    from scipy.sparse import csr_array

    if not len(tails):
        return amounts[origins]
    size, count = len(amounts), len(origins)
    arcs = csr_array((np.ones(len(tails), dtype=bool), (tails, heads)), shape=(size, size))
    reached = front = csr_array((np.ones(count, dtype=bool), (np.arange(count), origins)), shape=(count, size))
    while front.nnz:
        front = (front @ arcs) > reached
        reached = reached + front
    return np.asarray(reached @ amounts)


def components(count: int, one: IntArray, other: IntArray) -> IntArray:
    """A label for each of `count` items, shared by those that the pairs join."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(one), dtype=bool), (one, other)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1])
