"""Nodes and links from drawn lines. Ends join ends and middles within a tolerance; lines that only cross do not.

A gap is closed only where no short way along the pipes leads round it, so joining never bridges pipe, however short the
lines are. Where just two lines meet, the pipe runs on: that is no end, and joins only what it touches.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from gridrisk.arrays import AnyArray, FloatArray, IntArray, chunks, distinct, expand, look_up, run_starts
from gridrisk.network.graph import Network, components

_TOUCH_M = 0.05  # lines this close touch, as far as coordinates can tell
_DETOUR = 3  # a way round a gap is short if it is at most this many times the tolerance
_POINTS_AT_ONCE = 20_000


class _Stops(NamedTuple):
    """Places on lines that become nodes. Stops with the same `joint` are one node."""

    line: IntArray
    at_km: FloatArray
    joint: IntArray

    def take(self, chosen: AnyArray) -> "_Stops":
        return _Stops(self.line[chosen], self.at_km[chosen], self.joint[chosen])


def _together(*parts: _Stops) -> _Stops:
    return _Stops(*(np.concatenate(values) for values in zip(*parts, strict=True)))


class _Links(NamedTuple):
    """Links that tile the drawing's axis. Not every number of a node is in use."""

    start: IntArray
    end: IntArray
    edges: FloatArray
    node: IntArray  # per joint


class _Drawing:
    """Pieces of lines in metres, laid end to end on one axis of km, with an index to find them."""

    def __init__(self, ends_m: FloatArray, line: IntArray, length_km: FloatArray) -> None:
        self.ends = ends_m
        self.line = np.cumsum(run_starts(line)) - 1
        self.edges = np.concatenate([[0], np.cumsum(length_km)])
        self.first = np.flatnonzero(run_starts(line))
        self.line_edges = self.edges[np.append(self.first, len(line))]
        self.tree = shapely.STRtree(shapely.linestrings(ends_m.reshape(-1, 2, 2)))
        self.tips_m = np.concatenate([ends_m[self.first, :2], ends_m[np.append(self.first[1:], len(line)) - 1, 2:]])
        self.tips = _Stops(
            np.tile(np.arange(len(self.first)), 2),
            np.concatenate([self.line_edges[:-1], self.line_edges[1:]]),
            np.arange(len(self.tips_m)),
        )

    def places_near(self, points: FloatArray, joint: IntArray, reach_m: FloatArray | float) -> _Stops:
        """The places within reach where a line comes closest to each point, under its joint. The nearest are first."""
        reaches = np.broadcast_to(reach_m, len(points))
        parts = chunks(max(len(points), 1), _POINTS_AT_ONCE)
        places, distances = zip(*(self._closest(points[at], joint[at], reaches[at]) for at in parts), strict=True)
        return _together(*places).take(_nearest_first(np.concatenate(distances)))

    def _closest(self, points: FloatArray, joint: IntArray, reach_m: FloatArray) -> tuple[_Stops, FloatArray]:
        """Those places in the order of the points, and how far away they are."""
        point, piece = self.tree.query(shapely.points(points), "dwithin", reach_m)
        start, step = self.ends[piece, :2], self.ends[piece, 2:] - self.ends[piece, :2]
        share = (((points[point] - start) * step).sum(axis=1) / np.maximum((step**2).sum(axis=1), 1e-18)).clip(0, 1)
        distance = np.hypot(*(start + share[:, None] * step - points[point]).T)
        at_km = self.edges[piece] + share * (self.edges[piece + 1] - self.edges[piece])
        pair = point * (len(self.line) + 1) + piece
        starts_line = np.append(run_starts(self.line), True)
        is_first, is_last = starts_line[piece], starts_line[piece + 1]
        closer_before = (share == 0) & ~is_first
        closer_before[closer_before] = ~np.isin(pair[closer_before] - 1, pair[(share == 1) & ~is_last])
        closest = np.flatnonzero(~closer_before & ((share < 1) | is_last))
        return _Stops(self.line[piece], at_km, joint[point]).take(closest), distance[closest]

    def tips_near(self, points: FloatArray, joint: IntArray, reach_m: FloatArray | float, tips: IntArray) -> _Stops:
        """Those of the `tips` within reach of each point, under its joint. The nearest are first."""
        tree = shapely.STRtree(shapely.points(self.tips_m[tips]))
        point, found = tree.query(shapely.points(points), "dwithin", reach_m)
        distance = np.hypot(*(self.tips_m[tips[found]] - points[point]).T)
        return self.tips.take(tips[found])._replace(joint=joint[point]).take(_nearest_first(distance))

    def shared_vertices(self) -> _Stops:
        """The vertices that two or more lines have in common, to the millimetre."""
        joint = np.unique(np.round(self.ends[:, :2], 3), axis=0, return_inverse=True)[1].ravel()
        lines_at = np.bincount(np.unique(np.column_stack([joint, self.line]), axis=0)[:, 0])
        piece = np.flatnonzero(lines_at[joint] > 1)
        return _Stops(self.line[piece], self.edges[piece], joint[piece])


def _nearest_first(distance_m: FloatArray) -> IntArray:
    """Ties are shuffled, or equal gaps along a main would be closed one after the other."""
    shuffled = np.random.default_rng(0).permutation(len(distance_m))
    return shuffled[np.argsort(distance_m[shuffled].round(6), kind="stable")]


def from_lines(
    ends_m: FloatArray,
    line: IntArray,
    length_km: FloatArray,
    sources_m: FloatArray,
    snap_m: float,
    source_snap_m: float,
    join_vertices: bool = False,
    directed: bool = False,
) -> tuple[Network, FloatArray]:
    """The network of pieces given in order along their lines, and each source's distance from the nearest."""
    drawing = _Drawing(ends_m, line, length_km)
    snap_m = max(snap_m, 1e-4)
    stops = _joined_lines(drawing, snap_m, join_vertices)
    distance = drawing.tree.query_nearest(shapely.points(sources_m), return_distance=True, all_matches=False)[1]
    points, near = sources_m[distance <= source_snap_m], distance[distance <= source_snap_m]
    joints = stops.joint.max() + 1 + np.arange(len(points))
    if directed:  # a line that runs a little past its outfall still drains
        loose = np.flatnonzero(_at_tips(drawing, stops)[1] == 1)
        outlets = loose[loose >= len(drawing.first)]
        stops = _together(stops, drawing.tips_near(points, joints, np.hypot(near, snap_m), outlets))
    stops = _joined(drawing, stops, drawing.places_near(points, joints, np.maximum(near + 1e-6, snap_m)), snap_m)
    links = _linked(drawing, stops)
    used = distinct(links.node[stops.joint])
    start, end, sources = (np.searchsorted(used, own) for own in (links.start, links.end, links.node[joints]))
    return Network(start, end, links.edges, drawing.edges, len(used), np.unique(sources), directed), distance


def _joined_lines(drawing: _Drawing, snap_m: float, join_vertices: bool) -> _Stops:
    """Lines that touch are joined first. Then ends and junctions reach across gaps, to one another before a middle."""
    stops = drawing.tips
    if join_vertices:
        shared = drawing.shared_vertices()
        stops = _together(stops, shared._replace(joint=shared.joint + len(stops.joint)))
    touch_m = min(snap_m, _TOUCH_M)
    _, first, same = np.unique(drawing.tips_m.round(4) @ [1, 1j], return_index=True, return_inverse=True)
    stops = _together(stops, drawing.tips._replace(joint=first[same]))
    stops = _joined(drawing, stops, drawing.places_near(drawing.tips_m[first], first, touch_m), touch_m)
    node, degree = _at_tips(drawing, stops)
    ends = np.unique(node, return_index=True)[1]
    ends = ends[degree[ends] != 2]
    points = drawing.tips_m[ends]
    offers = _together(drawing.tips_near(points, ends, snap_m, ends), drawing.places_near(points, ends, snap_m))
    return _joined(drawing, stops, offers, snap_m)


def _at_tips(drawing: _Drawing, stops: _Stops) -> tuple[IntArray, IntArray]:
    """Per tip of a line, its node and the number of links that meet there."""
    links = _linked(drawing, stops)
    node = links.node[drawing.tips.joint]
    return node, np.bincount(np.concatenate([links.start, links.end]))[node]


def _joined(drawing: _Drawing, stops: _Stops, offers: _Stops, tolerance_m: float) -> _Stops:
    """The stops, with those of the offers, best first, that close a gap with no short way round it."""
    limit_km = _DETOUR * tolerance_m / 1000
    while count := len(offers.joint):
        own_joints = max(stops.joint.max(), offers.joint.max()) + 1 + np.arange(count)
        links = _linked(drawing, _together(stops, offers._replace(joint=own_joints)))
        node, size, length_km = links.node.astype(np.int64), len(links.node), np.diff(links.edges)
        rank = np.flatnonzero(node[offers.joint] != node[own_joints])
        here, there, short = node[offers.joint[rank]], node[own_joints[rank]], length_km <= limit_km
        origin, near = _within(links.start[short], links.end[short], length_km[short], here, limit_km)
        is_open = np.isnan(look_up(origin * size + near, near, here * size + there))
        rank, here, there = rank[is_open], here[is_open], there[is_open]
        # Each round takes the offers that are the best in their neighbourhood, since those may make the rest needless.
        best_at, best_near = np.full(size, count), np.full(size, count)
        np.minimum.at(best_at, here, rank)
        np.minimum.at(best_at, there, rank)
        np.minimum.at(best_near, origin, best_at[near])
        is_best = best_near[here] == rank
        stops, offers = _together(stops, offers.take(rank[is_best])), offers.take(rank[~is_best])
    return stops


def _within(
    start: IntArray, end: IntArray, length_km: FloatArray, origins: IntArray, limit_km: float
) -> tuple[IntArray, IntArray]:
    """Sorted pairs of an origin and a node that is no further from it than the limit along these links."""
    tails, heads = np.concatenate([start, end]), np.concatenate([end, start])
    order = np.argsort(tails)
    tails, heads, length_km = tails[order], heads[order], np.tile(length_km, 2)[order]
    size = int(max(tails.max(initial=0), origins.max(initial=0))) + 1
    known = front = pd.Series(0.0, distinct(origins) * (size + 1))  # km, by origin * size + node
    while len(front):
        pairs: IntArray = front.index.to_numpy()
        origin, node = pairs // size, pairs % size
        first = np.searchsorted(tails, node)
        owner, rank = expand(np.searchsorted(tails, node, side="right") - first)
        arc = first[owner] + rank
        steps = pd.Series(front.to_numpy()[owner] + length_km[arc], origin[owner] * size + heads[arc])
        steps = steps[steps <= limit_km].groupby(level=0).min()
        front = steps[steps < known.reindex(steps.index, fill_value=np.inf)]
        known = pd.concat([known, front]).groupby(level=0).min()
    origin, node = np.divmod(known.index.to_numpy(), size)
    return origin, node


def _linked(drawing: _Drawing, stops: _Stops) -> _Links:
    """A link between each two stops that follow one another on a line. Stops in one place are one node."""
    stops = stops.take(np.lexsort((stops.at_km, stops.line)))
    lines, at_km, joint = stops
    joint = joint.astype(np.int32)  # the search for components then takes half the memory
    same_line = lines[1:] == lines[:-1]
    is_link = same_line & (np.diff(at_km) > 1e-7)
    is_too_short = np.bincount(lines[1:][is_link], minlength=len(drawing.first)) == 0
    is_link[np.flatnonzero(run_starts(lines))[is_too_short]] = True  # every line keeps one link
    same_place = same_line & ~is_link
    node = components(int(joint.max()) + 1, joint[:-1][same_place], joint[1:][same_place])
    starts_km = at_km[:-1][is_link]
    starts_km[run_starts(lines[1:][is_link])] = drawing.line_edges[:-1]
    return _Links(node[joint[:-1][is_link]], node[joint[1:][is_link]], np.append(starts_km, drawing.edges[-1]), node)
