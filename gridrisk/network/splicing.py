"""Openings as junctions of EPANET's model, so that each discharges behind the friction of the pipe that leads to it.

Adding to a model is slow, so a stock of spare junctions, each with a pipe, is rewired for every realisation. A damaged
pipe ends at its first opening, and each opening's own pipe leads on from there. Values are in the file's units.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gridrisk.arrays import AnyArray, BoolArray, FloatArray, IntArray, run_starts
from gridrisk.network.breakage import Openings

_SHORTEST = 0.01  # EPANET refuses a pipe of no length


class Splicer:
    """Changes the model, which EPANET allows only while its solver is closed."""

    def __init__(self, api: Any, en: Any) -> None:
        import epanet

        self.api, self.en = api, en
        self.bare = epanet  # the functions behind `api`, whose wrapping takes longer than most of them
        self.nodes, self.links = api.getcount(en.EN_NODECOUNT), api.getcount(en.EN_LINKCOUNT)
        self.junctions = self.nodes - api.getcount(en.EN_TANKCOUNT)
        self.stock = 0
        self.checking: list[int] = []  # the spare pipes that have a check valve
        self.in_use = 0
        self.shortened: IntArray = np.zeros(0, dtype=np.int64)
        self.ends = np.array([api.getlinknodes(link + 1) for link in range(self.links)]) - 1
        self.sizes = self._links(en.EN_LENGTH, en.EN_DIAMETER, en.EN_ROUGHNESS, en.EN_MINORLOSS)
        self.leakage = self._links(en.EN_LEAK_AREA, en.EN_LEAK_EXPAN)
        types = np.array([api.getlinktype(link + 1) for link in range(self.links)])
        self.has_check_valve = types == en.EN_CVPIPE
        self.can_shut = np.isin(types, [en.EN_PIPE, en.EN_PUMP])
        self.is_shut = np.zeros(self.links, dtype=bool)
        self.status = self._links(en.EN_INITSTATUS)[:, 0].astype(int)
        controls = range(1, api.getcount(en.EN_CONTROLCOUNT) + 1)
        terms = np.array([api.getcontrol(control) for control in controls]).reshape(-1, 5)
        self.controlled = terms[:, 1].astype(int) - 1
        self.watched = terms[terms[:, 3] > 0, 3].astype(int) - 1  # the nodes whose head works a control
        self.is_enabled = np.array([api.getcontrolenabled(control) for control in controls], dtype=bool)
        self.is_closed = self.status == 0
        self.is_closed[self.controlled] = False  # the first part keeps the controls, and opens or closes the whole
        self.elevation = np.fromiter(api.getnodevalues(en.EN_ELEVATION), float)
        kinds = np.array([api.getnodetype(node + 1) for node in range(self.junctions, self.nodes)])
        self.tanks = self.junctions + np.flatnonzero(kinds == en.EN_TANK)
        self.ground = self._ground(self.junctions + np.flatnonzero(kinds == en.EN_RESERVOIR))

    def _links(self, *what: int) -> FloatArray:
        return np.column_stack([np.fromiter(self.api.getlinkvalues(one), float) for one in what])

    def _ground(self, reservoirs: IntArray) -> FloatArray:
        """The level of each link's two ends. A reservoir has only a head, so its pipe lies level with the other end."""
        ground = self.elevation[self.ends]
        is_unknown = np.isin(self.ends, reservoirs)
        ground = np.where(is_unknown, ground[:, ::-1], ground)
        between_two = is_unknown.all(axis=1)
        ground[between_two] = ground[between_two].min(axis=1, keepdims=True)
        return np.asarray(ground)

    def index(self, nodes: IntArray) -> IntArray:
        """EPANET's numbers for the file's nodes. The spares come between the junctions and the sources."""
        return nodes + 1 + np.where(nodes < self.junctions, 0, self.stock)

    def splice(self, openings: Openings, emitters: FloatArray, cut_off: BoolArray) -> None:
        """Put these openings in the place of the last ones, and shut whatever they leave with no source.

        Left open, the water in a dry district sloshes from one opening to another for hundreds of trials.
        """
        if cut_off[self.watched].any():  # a control must see the district drain
            cut_off = np.zeros_like(cut_off)
        link, along = openings.link, openings.along
        self._stock_up(len(link))
        self._lay(self.shortened + 1, self.shortened, self.index(self.ends[self.shortened]), 1)
        for checked in self.checking:  # a check valve takes no status
            self.api.setlinktype(checked, self.en.EN_PIPE, self.en.EN_UNCONDITIONAL)
        self._park(range(len(link), self.in_use))
        spare = np.arange(len(link))
        node, pipe = self.junctions + 1 + spare, self.links + 1 + spare
        start, end = self.index(self.ends[link]).T
        is_first = run_starts(link)
        is_last = np.roll(is_first, -1)
        self.shortened = link[is_first]
        self.in_use = len(link)
        self._lay(self.shortened + 1, self.shortened, np.column_stack([start, node])[is_first], along[is_first])
        onward = np.column_stack([node, np.where(is_last, end, node + 1)])
        self._lay(pipe, link, onward, np.where(is_last, 1, np.roll(along, -1)) - along)
        is_dry = self._dry(openings, cut_off)
        self._liken(pipe, link, ~(openings.parted | self.is_closed[link] | is_dry))
        self._shut(self.can_shut & cut_off[self.ends[:, 0]])
        ground = self.ground[link, 0] * (1 - along) + self.ground[link, 1] * along
        self._each(self.bare.ENsetnodevalue, node, self.en.EN_ELEVATION, ground)
        self._each(self.bare.ENsetnodevalue, node, self.en.EN_EMITTER, np.where(is_dry, 0, emitters))

    def _dry(self, openings: Openings, cut_off: BoolArray) -> BoolArray:
        """The openings that no water reaches. Those beyond a gap are fed from the link's end alone."""
        link, parted = openings.link, openings.parted
        gaps_before: IntArray = np.cumsum(parted) - parted
        is_beyond = gaps_before > gaps_before[np.searchsorted(link, link)]
        from_start, from_end = cut_off[self.ends[link]].T
        return np.asarray(np.where(is_beyond, from_end | self.has_check_valve[link], from_start))

    def _shut(self, is_shut: BoolArray) -> None:
        """Close these links, whatever their controls say, and leave the others as the file has them."""
        changes = is_shut != self.is_shut
        self.is_shut = is_shut
        links = np.flatnonzero(changes)
        self._each(self.bare.ENsetlinkvalue, links + 1, self.en.EN_INITSTATUS, np.where(is_shut, 0, self.status)[links])
        controls = np.flatnonzero(changes[self.controlled])
        acts = self.is_enabled & ~is_shut[self.controlled]
        self._each(self.bare.ENsetcontrolenabled, controls + 1, acts[controls].astype(int))

    def _each(self, setter: Callable[..., tuple[int]], *arguments: AnyArray | int) -> None:
        """Call one of EPANET's setters for each element of its arguments."""
        for (code,) in map(setter, *(column.tolist() for column in np.broadcast_arrays(*arguments))):
            if code:
                raise RuntimeError(self.api.geterror(code))

    def _lay(self, pipes: IntArray, like: IntArray, ends: IntArray, share: FloatArray | float) -> None:
        """Lay pipes between these ends, each with a share of the length and the minor loss of the link it is like."""
        length, diameter, roughness, minor_loss = self.sizes[like].T
        length = np.maximum(length * share, _SHORTEST)
        self._each(self.bare.ENsetlinknodes, pipes, *ends.T)
        self._each(self.bare.ENsetpipedata, pipes, length, diameter, roughness, minor_loss * share)

    def _liken(self, pipes: IntArray, like: IntArray, is_open: BoolArray) -> None:
        """Every part of a pipe has its background leakage and, if it is open, its check valve."""
        api, en = self.api, self.en
        self._each(self.bare.ENsetlinkvalue, pipes, en.EN_INITSTATUS, is_open.astype(int))
        self.checking = pipes[is_open & self.has_check_valve[like]].tolist()
        for pipe in self.checking:
            api.setlinktype(pipe, en.EN_CVPIPE, en.EN_UNCONDITIONAL)
        if self.leakage.any():
            area, growth = self.leakage[like].T
            self._each(self.bare.ENsetlinkvalue, pipes, en.EN_LEAK_AREA, area)
            self._each(self.bare.ENsetlinkvalue, pipes, en.EN_LEAK_EXPAN, growth)

    def _stock_up(self, count: int) -> None:
        api, en = self.api, self.en
        added = range(self.stock, count)
        for spare in added:
            api.addnode(f"S{spare}", en.EN_JUNCTION)
            api.addlink(f"S{spare}", en.EN_PIPE, f"S{spare}", api.getnodeid(1))
        self.stock += len(added)

    def _park(self, spares: range) -> None:
        """Hang spares from a source by closed pipes, since EPANET refuses a junction with no link."""
        for spare in spares:
            node, pipe = self.junctions + 1 + spare, self.links + 1 + spare
            self.api.setnodevalue(node, self.en.EN_EMITTER, 0)
            self.api.setlinknodes(pipe, node, self.nodes + self.stock)
            self.api.setlinkvalue(pipe, self.en.EN_LEAK_AREA, 0)
            self.api.setlinkvalue(pipe, self.en.EN_LEAK_EXPAN, 0)
            self.api.setlinkvalue(pipe, self.en.EN_INITSTATUS, 0)
