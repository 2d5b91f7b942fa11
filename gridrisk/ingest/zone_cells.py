"""The cells of the zones that have totals, with one for each zone that is too small to hold any."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from gridrisk.arrays import AnyArray, IntArray, distinct
from gridrisk.errors import InputError, fault
from gridrisk.grid.base import Box, Grid
from gridrisk.grid.mesh import Mesh
from gridrisk.ingest.layers.geometry import ask_crs
from gridrisk.ingest.layers.utm import ask_grid
from gridrisk.ingest.layers.zones import ZoneShapes
from gridrisk.ingest.limits import check_cells
from gridrisk.messages import Section, Text, listing

# What it costs to give a zone a cell. Keeping its own costs 1, and a cell that it reaches into up to 1 more than this.
_TOUCHED, _BESIDE, _IN_NO_ZONE = 10, 1000, 10


class ZoneCells(NamedTuple):
    keys: IntArray  # sorted
    zone: IntArray
    ceded: dict[int, int]  # the cells that go to another zone than their centre's, by key


def _cells_around(grid: Grid, zones: ZoneShapes, shapes: AnyArray, margin: int = 0) -> IntArray:
    """The cells of a box around each part of these shapes, so that the sea between islands costs nothing."""
    corners = shapely.bounds(shapely.get_parts(shapes)).reshape(-1, 2, 2)
    boxes = {grid.cover(own[:, 0], own[:, 1], grid.crs, margin) for own in corners}
    check_cells(min(sum(box.size for box in boxes), grid.cover_bounds(corners).size), zones.origin)
    return distinct(np.concatenate([box.keys() for box in boxes]))


def cells_of_zones(grid: Grid, zones: ZoneShapes, areas: Sequence[tuple[int, ...]]) -> ZoneCells:
    """The cells of the zones of these areas. Each area gets at least one, and a cell has one zone."""
    wanted = np.array(sorted({zone for area in areas for zone in area}))
    keys = _cells_around(grid, zones, zones.shapes[wanted])
    zone = zones.assign(grid, keys)[0]
    is_wanted = np.isin(zone, wanted)
    keys, zone = keys[is_wanted], zone[is_wanted]
    housed = set(np.unique(zone).tolist())
    homeless = sorted({area[0] for area in areas if housed.isdisjoint(area)})
    if not homeless:
        return ZoneCells(keys, zone, {})
    ceded = _cede(grid, zones, homeless, keys, zone)
    keys, first = np.unique(np.concatenate([list(ceded), keys]).astype(np.int64), return_index=True)
    return ZoneCells(keys, np.concatenate([list(ceded.values()), zone]).astype(np.int32)[first], ceded)


def _cede(grid: Grid, zones: ZoneShapes, homeless: list[int], keys: IntArray, zone: IntArray) -> dict[int, int]:
    """A cell for each of these zones: the one that most of it lies in or, if another zone needs that, one beside it."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    offers = [_offers(grid, zones, own) for own in homeless]
    cells = distinct(np.concatenate([own for own, _ in offers]))
    is_offered = np.isin(keys, cells)
    at_risk = np.setdiff1d(zone[is_offered], zone[~is_offered]).tolist()  # zones with no other cell must keep one
    offers += [(keys[zone == own], np.ones((zone == own).sum())) for own in at_risk]
    offered, costs = (np.concatenate(part) for part in zip(*offers, strict=True))
    rows = np.repeat(np.arange(len(offers), dtype=np.int32), [len(own) for own, _ in offers])
    matrix = csr_array((costs, (rows, np.searchsorted(cells, offered).astype(np.int32))), (len(offers), len(cells)))
    try:
        taker, cell = min_weight_full_bipartite_matching(matrix)
    except ValueError:
        raise _too_coarse(grid, zones, homeless) from None
    if len(taker) < len(offers):
        raise _too_coarse(grid, zones, homeless)
    return {int(cells[at]): homeless[row] for row, at in zip(taker, cell, strict=True) if row < len(homeless)}


def _offers(grid: Grid, zones: ZoneShapes, zone: int) -> tuple[IntArray, AnyArray]:
    """The cells that a zone reaches into or lies beside, and the cost of giving it each."""
    shape = zones.shapes[zone]
    keys = _cells_around(grid, zones, zones.shapes[[zone]], margin=1)
    squares = shapely.box(*grid.bounds(keys))
    share = shapely.area(shapely.intersection(squares, shape)) / shapely.area(shape)
    distance = shapely.distance(shapely.centroid(squares), shape) / max(grid.width, grid.height)
    beside = _BESIDE + distance + np.where(zones.assign(grid, keys)[0] == len(zones.names), _IN_NO_ZONE, 0)
    costs = np.where(share > 1e-9, _TOUCHED + 1 - share, beside)
    near = distance < 2.2
    return keys[near], np.rint(costs[near] * 1e6)  # the matching may not end on costs that are not whole


def _too_coarse(grid: Grid, zones: ZoneShapes, homeless: list[int]) -> InputError:
    section = Section("grid")
    question = section.ask("cell_m", example=50.0)
    if isinstance(grid, Mesh):
        question = section.ask("mesh", choices=["500m", "250m", "125m"])
    return fault(
        "zones-too-small",
        zones.origin,
        Text(
            "the {grid} has too few cells to give one to each zone with pipe: {zones}.",
            grid=grid.describe(),
            zones=listing(zones.names[zone] for zone in homeless),
        ),
        Text("Use smaller cells under {section}, or larger zones.", section=section),
        question,
    )


def box_of(grid: Grid, zones: ZoneShapes) -> Box:
    """Around all the zones, and any cell that one of them may be given."""
    corners = shapely.bounds(zones.shapes).reshape(-1, 2)
    if isinstance(grid, Mesh) and not grid.limits.holds(grid.locate(corners[:, 0], corners[:, 1])).any():
        lon, lat = np.median(corners, axis=0)
        text = Text("the zones lie outside the {grid}.", grid=grid.describe())
        questions = ask_crs(Section("zones")), ask_grid(lon, lat)
        raise fault("outside-grid", zones.origin, text, Text("Check [grid] and crs."), *questions)
    return grid.cover(corners[:, 0], corners[:, 1], grid.crs, margin=1)
