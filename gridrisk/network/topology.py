"""Nodes and links from drawn lines. Ends join ends and middles within a tolerance; lines that only cross do not."""

from typing import NamedTuple

import numpy as np
import shapely

from gridrisk.arrays import FloatArray, IntArray, run_starts
from gridrisk.network.graph import Network, components


class _Stops(NamedTuple):
    """Places on lines that become nodes. Stops with the same `joint` are one node."""

    line: IntArray
    at_km: FloatArray
    joint: IntArray


class _Drawing:
    def __init__(self, ends_m: FloatArray, line: IntArray, length_km: FloatArray) -> None:
        self.ends, self.line = ends_m, np.cumsum(run_starts(line)) - 1
        self.edges = np.concatenate([[0], np.cumsum(length_km)])
        self.first = np.flatnonzero(run_starts(line))
        self.line_edges = self.edges[np.append(self.first, len(line))]
        self.tree = shapely.STRtree(shapely.linestrings(ends_m.reshape(-1, 2, 2)))

    def touching(self, points: FloatArray, reach_m: FloatArray | float, snap_m: float) -> _Stops:
        """For each point and each line within reach, the nearest place on the line, or its end if that is close."""
        point, piece = self.tree.query(shapely.points(points), "dwithin", reach_m)
        start, step = self.ends[piece, :2], self.ends[piece, 2:] - self.ends[piece, :2]
        share = (((points[point] - start) * step).sum(axis=1) / np.maximum((step**2).sum(axis=1), 1e-18)).clip(0, 1)
        distance = np.hypot(*(start + share[:, None] * step - points[point]).T)
        line, at_km = self.line[piece], self.edges[piece] + share * (self.edges[piece + 1] - self.edges[piece])
        low, high = self.line_edges[line], self.line_edges[line + 1]
        is_at_end = np.minimum(at_km - low, high - at_km) <= snap_m / 1000 + 1e-9
        at_km = np.where(is_at_end, np.where(at_km - low <= high - at_km, low, high), at_km)
        # A line's own end must not hide the place where it comes back to meet its middle.
        order = np.lexsort((distance, is_at_end, line, point))
        best = order[run_starts(point[order]) | run_starts(line[order]) | run_starts(is_at_end[order])]
        is_beside_end = np.minimum(at_km - low, high - at_km) <= 2 * np.max(reach_m, initial=0) / 1000
        repeats = np.zeros(len(best), dtype=bool)
        repeats[:-1] = (point[best][1:] == point[best][:-1]) & (line[best][1:] == line[best][:-1])
        nearer = np.append(distance[best][1:] <= distance[best][:-1], False)[: len(best)]
        best = best[~(repeats & nearer & is_beside_end[best])]
        return _Stops(line[best], at_km[best], point[best])

    def shared_vertices(self) -> _Stops:
        joint = np.unique(np.round(self.ends[:, :2], 3), axis=0, return_inverse=True)[1].ravel()
        lines_at = np.bincount(np.unique(np.column_stack([joint, self.line]), axis=0)[:, 0])
        piece = np.flatnonzero(lines_at[joint] > 1)
        return _Stops(self.line[piece], self.edges[piece], joint[piece])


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
    drawing, snap_m = _Drawing(ends_m, line, length_km), max(snap_m, 1e-4)
    count = len(drawing.first)
    tips = np.concatenate([ends_m[drawing.first, :2], ends_m[np.append(drawing.first[1:], len(line)) - 1, 2:]])
    own = _Stops(
        np.tile(np.arange(count), 2),
        np.concatenate([drawing.line_edges[:-1], drawing.line_edges[1:]]),
        np.arange(2 * count),
    )
    distance = drawing.tree.query_nearest(shapely.points(sources_m), return_distance=True, all_matches=False)[1]
    near = distance[distance <= source_snap_m]
    fed = drawing.touching(sources_m[distance <= source_snap_m], np.maximum(near + 1e-6, snap_m), snap_m)
    parts = [own, drawing.touching(tips, snap_m, snap_m), fed._replace(joint=fed.joint + 2 * count)]
    if join_vertices:
        shared = drawing.shared_vertices()
        parts.append(shared._replace(joint=shared.joint + 2 * count + len(near)))

    lines, at_km, joint = (np.concatenate(values) for values in zip(*parts, strict=True))
    order = np.lexsort((at_km, lines))
    lines, at_km, joint = lines[order], at_km[order], joint[order]
    same_line = lines[1:] == lines[:-1]
    is_link = same_line & (np.diff(at_km) > 1e-7)
    is_link[np.flatnonzero(run_starts(lines))[np.bincount(lines[1:][is_link], minlength=count) == 0]] = True
    same_place = same_line & ~is_link
    label = components(int(joint.max()) + 1, joint[:-1][same_place], joint[1:][same_place])
    used, node = np.unique(label[joint], return_inverse=True)
    link_lines, starts = lines[1:][is_link], at_km[:-1][is_link]
    starts[run_starts(link_lines)] = drawing.line_edges[:-1]
    sources = np.unique(np.searchsorted(used, label[fed.joint + 2 * count]))
    link_edges = np.append(starts, drawing.edges[-1])
    return Network(
        node[:-1][is_link], node[1:][is_link], link_edges, drawing.edges, len(used), sources, directed
    ), distance
