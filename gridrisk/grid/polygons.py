"""Which polygon a cell belongs to. Polygons are in the grid's CRS, and keys are sorted."""

from collections.abc import Iterator

import numpy as np
import shapely

from gridrisk.arrays import AnyArray, IntArray, chunks, expand, run_starts, sum_by
from gridrisk.grid.base import Grid, pack, unpack

# A centre exactly on a shared border must fall in one polygon, so test a point a hair to its north-east.
_CENTRE = (0.5 + 1.0e-6, 0.5 + 1.7e-6)


def _near(grid: Grid, keys: IntArray, polygons: AnyArray) -> Iterator[tuple[IntArray, IntArray]]:
    """Pairs of a polygon and a cell within its bounds, a few million at a time."""
    if not len(keys):
        return
    shapely.prepare(polygons)
    bounds = shapely.bounds(polygons)
    south, west = unpack(grid.locate(bounds[:, 0], bounds[:, 1]))
    north, east = unpack(grid.locate(bounds[:, 2], bounds[:, 3]))
    rows = keys >> 32
    rows = rows[run_starts(rows)]
    first = np.searchsorted(rows, south)
    polygon, rank = expand(np.searchsorted(rows, north, side="right") - first)
    row = rows[first[polygon] + rank]
    start = np.searchsorted(keys, pack(row, west[polygon]))
    counts = np.searchsorted(keys, pack(row, east[polygon]), side="right") - start
    for part in chunks(len(counts), max(2_000_000 // int(counts.max(initial=1)), 1)):
        run, rank = expand(counts[part])
        yield polygon[part][run], start[part][run] + rank


def centres_inside(grid: Grid, keys: IntArray, polygons: AnyArray) -> tuple[IntArray, IntArray]:
    """Every pair of a polygon and a cell whose centre it holds, in the polygons' order."""
    parts, owner = shapely.get_parts(polygons, return_index=True)
    found = [np.zeros((2, 0), dtype=np.int64)]
    for part, cell in _near(grid, keys, parts):
        rows, columns = unpack(keys[cell])
        inside = shapely.contains_xy(parts[part], *grid.point(columns + _CENTRE[0], rows + _CENTRE[1]))
        found.append(np.stack([owner[part[inside]], cell[inside]]))
    polygon, cell = np.concatenate(found, axis=1)
    return polygon, cell


def within(grid: Grid, keys: IntArray, boundary: shapely.Geometry | None) -> IntArray:
    """The keys whose centres the boundary holds; with no boundary, all."""
    return keys if boundary is None else np.sort(keys[centres_inside(grid, keys, np.array([boundary]))[1]])


def assign(grid: Grid, keys: IntArray, polygons: AnyArray) -> tuple[IntArray, int]:
    """Per cell, the first polygon that holds its centre, else the one that covers most of it, else -1.

    Also counts the centres that more than one polygon holds.
    """
    chosen = np.full(len(keys), -1, dtype=np.int32)
    polygon, cell = centres_inside(grid, keys, polygons)
    chosen[cell[::-1]] = polygon[::-1]
    contested = len(np.unique(cell[chosen[cell] != polygon]))

    left = np.flatnonzero(chosen < 0)
    parts, owner = shapely.get_parts(polygons, return_index=True)
    pairs, areas = [], []
    for part, cell in _near(grid, keys[left], parts):
        boxes = shapely.box(*grid.bounds(keys[left[cell]]))
        touch = shapely.intersects(parts[part], boxes)
        pairs.append(left[cell[touch]] * len(polygons) + owner[part[touch]])
        areas.append(shapely.area(shapely.intersection(parts[part[touch]], boxes[touch])))
    if pairs:
        pair, index = np.unique(np.concatenate(pairs), return_inverse=True)
        area = sum_by(index, np.concatenate(areas), len(pair)) / (grid.width * grid.height)
        order = np.argsort(area, kind="stable")
        cell, polygon = np.divmod(pair[order[area[order] > 1e-6]], len(polygons))
        chosen[cell] = polygon  # the largest cover is written last
    return chosen, contested
