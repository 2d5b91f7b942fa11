"""Settling the study's cells, and putting every layer on them."""

import numpy as np
import shapely

from gridrisk.arrays import BoolArray, FloatArray, IntArray, look_up, sum_by, union
from gridrisk.grid.base import Box, Grid
from gridrisk.grid.polygons import within
from gridrisk.ingest.layers.geometry import no_overlap, polygon_extent
from gridrisk.ingest.layers.values.gridding import Gridded
from gridrisk.ingest.limits import check_cells
from gridrisk.ingest.sites import number_sites
from gridrisk.ingest.study import Layers
from gridrisk.inputs import Inputs, Population, ZoneMap
from gridrisk.log import Log, finding
from gridrisk.messages import Place, Plural, Section, Text, warning
from gridrisk.threads import in_batches


def on_grid(layers: Layers, log: Log) -> Inputs:
    """The study's cells are those with pipe, and those with a hazard value in the pipes' box or the boundary."""
    grid, trace = layers.grid, layers.trace
    mapped = [within(grid, own.keys, layers.boundary) for own in layers.hazard.values() if isinstance(own, Gridded)]
    keys = union([layers.piped, *mapped])
    check_cells(len(keys), Place(layers.scenario.file.name))
    zones = _zone_map(layers, keys, log)
    cells = Text("{count:,} of the {grid}", count=len(keys), grid=grid.describe()) if layers.located else Text("none")
    log.add(finding("cells", Section("grid"), cells))
    people, filled = layers.population, _filled(layers, keys)
    if count := int(filled.get(Section("population"), np.zeros(0)).sum()):
        text = Plural(
            "{count:,} cell has no population in the file, and took the value given for gaps.",
            "{count:,} cells have no population in the file, and took the value given for gaps.",
            count=count,
        )
        log.add(warning("layer-filled", Section("population"), text))
    cell_of_piece = {name: _positions(keys, own.keys) for name, own in layers.pipes.items()}
    gridded = {name: own for name, own in layers.hazard.items() if isinstance(own, Gridded)}
    return Inputs(
        scenario=layers.scenario,
        grid=grid,
        keys=keys,
        hazard={name: _on_cells(own, grid, keys) for name, own in layers.hazard.items()},
        pipes=layers.pipes,
        cell_of_piece=cell_of_piece,
        models=layers.models,
        zones=zones,
        population=_population(layers, people, keys, zones) if isinstance(people, Gridded) else None,
        spreads={key: _on_cells(own, grid, keys) for key, own in layers.spreads.items()},
        sources=layers.sources,
        hashes=trace.hashes,
        transformations=trace.transformations,
        extents={section: trace.extent_of(section) for section in trace.extents},
        filled=filled,
        fill_units={name: own.fill.from_unit for name, own in gridded.items() if own.fill},
        undivided=frozenset(name for name, own in gridded.items() if own.finer and name not in layers.finer),
        sites=number_sites(layers.finer, keys, cell_of_piece, layers.finer_values) if layers.finer else None,
        quake=layers.quake,
        site_at_stations=layers.site_at_stations,
        filled_stations={name: own.filled_points for name, own in gridded.items() if own.filled_points is not None},
    )


def _positions(keys: IntArray, wanted: IntArray) -> IntArray:
    return np.concatenate(in_batches(lambda own: np.searchsorted(keys, wanted[own]).astype(np.int32), len(wanted)))


def _on_cells(layer: Gridded | float, grid: Grid, keys: IntArray) -> FloatArray:
    if not isinstance(layer, Gridded):
        return np.full(len(keys), layer)
    values = look_up(layer.keys, layer.values, keys)
    if layer.fill is not None:
        gaps = np.isnan(values)
        values[gaps] = layer.fill.on(grid, keys[gaps])
    return values


def _filled(layers: Layers, keys: IntArray) -> dict[Section, BoolArray]:
    """For each layer with a `fill`, the study cells that take it."""
    by_section = {
        **{Section("hazard", name): own for name, own in layers.hazard.items()},
        **{Section("uncertainty", key): own for key, own in layers.spreads.items()},
        Section("population"): layers.population,
    }
    return {
        section: np.isnan(look_up(own.keys, own.values, keys))
        for section, own in by_section.items()
        if isinstance(own, Gridded) and own.fill is not None
    }


def _zone_map(layers: Layers, keys: IntArray, log: Log) -> ZoneMap:
    """Each cell's zone. With no zones there is one, "all"; cells in none form one more, "outside"."""
    grid, zones = layers.grid, layers.zones
    if zones is None:
        x, y = grid.outline(Box.around(keys))
        whole = shapely.box(x.min(), y.min(), x.max(), y.max()) if layers.boundary is None else layers.boundary
        return ZoneMap(["all"], np.array([whole]), np.zeros(len(keys), dtype=np.int32))
    zone, contested = zones.assign(grid, keys)
    outside = zone == len(zones.names)
    if outside[np.searchsorted(keys, layers.piped)].all():
        raise no_overlap(zones.origin, polygon_extent(zones.shapes, grid.crs), grid, Box.around(layers.piped))
    if contested:
        text = Plural(
            "Zones overlap at {count:,} cell, which went to the zone that comes first in the file.",
            "Zones overlap at {count:,} cells; each went to the zone that comes first in the file.",
            count=contested,
        )
        log.add(warning("zones-overlap", Section("zones"), text))
    if not outside.any():
        return ZoneMap(zones.names, zones.shapes, zone)
    name = "outside" if "outside" not in zones.names else "outside all zones"
    return ZoneMap([*zones.names, name], np.append(zones.shapes, [None]), zone)


def _population(layers: Layers, people: Gridded, keys: IntArray, zone_map: ZoneMap) -> Population:
    """A zone's people include those in its cells with no pipe; "outside" has only those of its study cells."""
    peopled = within(layers.grid, people.keys, layers.boundary)
    zone = look_up(keys, zone_map.of_cell, peopled, absent=-1)
    others = np.flatnonzero(zone < 0)
    if layers.zones is None:
        zone[others] = 0
    else:
        found = layers.zones.assign(layers.grid, peopled[others])[0]
        zone[others] = np.where(found < len(layers.zones.names), found, -1)
    counted, size = zone >= 0, len(zone_map.names)
    of_key = look_up(people.keys, people.values, peopled[counted])
    totals = sum_by(zone[counted], of_key, size)
    is_known = np.bincount(zone[counted], minlength=size) > 0
    of_cell = _on_cells(people, layers.grid, keys)
    if people.fill is not None:
        gaps = np.isnan(look_up(people.keys, people.values, keys))
        totals += sum_by(zone_map.of_cell[gaps], of_cell[gaps], size)
        is_known[zone_map.of_cell[gaps]] = True
    return Population(of_cell, np.where(is_known, totals, np.nan), peopled[counted], of_key)
