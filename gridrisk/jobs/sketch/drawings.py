"""The shapes in a layer's files, thinned, whether or not their CRS is known or their attributes can be used."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pydantic import ValidationError
from pyproj import CRS

from gridrisk.arrays import AnyArray, IntArray, distinct
from gridrisk.errors import InputError
from gridrisk.grid.base import Box, Grid, pack, unpack
from gridrisk.grid.crs import LONLAT, reproject
from gridrisk.ingest.formats.files import File
from gridrisk.ingest.formats.rasters import open_raster
from gridrisk.ingest.formats.shakemap import read_shakemap
from gridrisk.ingest.formats.table import Table
from gridrisk.ingest.layers.geometry import says_nothing
from gridrisk.ingest.layers.layer import Layer
from gridrisk.ingest.layers.memory import MEMORY
from gridrisk.ingest.layers.pipes.inp import read_network
from gridrisk.ingest.layers.places import cell_column, cells_of
from gridrisk.ingest.layers.points import coordinate_columns, points_of
from gridrisk.ingest.layers.records import read_tables
from gridrisk.ingest.opening import open_study
from gridrisk.ingest.study import Study
from gridrisk.jobs.editing import value_at
from gridrisk.log import Log
from gridrisk.messages import Section
from gridrisk.scenario import FileLayer, Scenario
from gridrisk.scenario.layers import GridSettings

MOST_SHAPES, MOST_VERTICES = 2500, 8000
_MOST_CELLS = 1500
_ANY_PLANE = "EPSG:3857"  # makes a reader hand over coordinates whose CRS is not known


@dataclass(frozen=True)
class Drawing:
    """Shapes in the file's own numbers."""

    shapes: AnyArray
    stated: CRS | None
    can_swap: bool = False  # whether the readers heed `axes` for this kind of file
    is_sample: bool = False

    def placed(self, crs: CRS, is_swapped: bool) -> AnyArray:
        """The shapes that have a place on Earth in this CRS, in longitude and latitude."""
        shapes = self.shapes
        if is_swapped and self.can_swap:
            shapes = shapely.transform(shapes, lambda xy: xy[:, ::-1])
        return on_earth(shapes, crs)


def on_earth(shapes: AnyArray, crs: CRS) -> AnyArray:
    """Shapes in longitude and latitude, without those that are nowhere."""
    moved = reproject(shapes, crs.to_2d(), LONLAT)
    return np.asarray(moved[(np.abs(shapely.bounds(moved)) <= [360, 90, 360, 90]).all(axis=1)])


def table_at(settings: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    """A table of the scenario's settings; empty if there is none. A bare path stands for a table with that path."""
    found = value_at(settings, keys)
    if isinstance(found, str | list):
        return {"path": found}
    return dict(found) if isinstance(found, Mapping) else {}


def grid_settings(settings: Mapping[str, Any]) -> GridSettings:
    """The scenario's grid, or the default one while that has a fault."""
    try:
        return GridSettings.model_validate(table_at(settings, "grid") | {"boundary": None})
    except ValidationError:
        return GridSettings()


def bare_study(path: Path, settings: Mapping[str, Any]) -> AbstractContextManager[Study]:
    """A study with only the scenario's grid, to read single layers while the rest has faults."""
    scenario = Scenario.model_construct(grid=grid_settings(settings), systems={})
    scenario._file = path.resolve()
    return open_study(scenario, Log())


def layer_at(study: Study, keys: tuple[str, ...], table: Mapping[str, Any]) -> Layer | None:
    """The layer that a table describes. None if it has no file, or faults in the keys that every file takes."""
    try:
        spec = FileLayer.model_validate({key: table[key] for key in table.keys() & FileLayer.model_fields.keys()})
    except ValidationError:
        return None
    return study.layer(Section(*keys), spec) if spec.path and "zone_column" not in table else None


def drawings_of(layer: Layer) -> list[Drawing]:
    """One for each of the layer's files, as far as they can be read."""

    def read() -> list[Drawing]:
        found: list[Drawing] = []
        with suppress(InputError):
            files = layer.files()
            tables = [file for file in files if file.format not in ("raster", "shakemap", "epanet")]
            found += [_of_file(layer, file) for file in files if file not in tables]
            for table in read_tables(layer, tables) if tables else ():
                found.append(_of_table(layer, table))
        return [_thinned(drawing, len(found)) for drawing in found]

    try:
        return MEMORY.recall(("drawings", layer.section), layer.identity(), read)
    except InputError:
        return []


def _with(layer: Layer, **keys: str) -> Layer:
    return replace(layer, spec=layer.spec.model_copy(update=keys))


def _of_file(layer: Layer, file: File) -> Drawing:
    if file.format == "epanet":
        return Drawing(np.asarray(read_network(_with(layer, crs=_ANY_PLANE), file)[1].geometry), None)
    if file.format == "shakemap":
        _, grid, keys = read_shakemap(layer.reading, file)
        return Drawing(_frame(grid, Box.around(keys)), grid.crs)
    with ExitStack() as stack:
        raster = open_raster(file, stack)
        if not raster.is_placed:
            return Drawing(np.empty(0, dtype=object), None)
        band = raster.band(1, raster.crs or LONLAT)
        return Drawing(_frame(band.grid, band.box), raster.crs)


def _of_table(layer: Layer, table: Table) -> Drawing:
    if table.geometry is not None:
        return Drawing(table.geometry, None if table.crs is None or says_nothing(table.crs) else table.crs, True)
    columns = coordinate_columns(table)
    if columns is None or cell_column(layer, table) is not None:
        grid, keys = cells_of(layer, table)
        return Drawing(_blocks(grid, keys), grid.crs)
    is_plane = layer.spec.crs and CRS.from_user_input(layer.spec.crs).is_projected
    x, y, _ = points_of(_with(layer, crs=str(layer.spec.crs) if is_plane else _ANY_PLANE, axes="east-north"), table)
    return Drawing(np.asarray(shapely.points(x, y)), LONLAT if columns[0] == "lon" else None, columns[0] == "x")


def _frame(grid: Grid, box: Box) -> AnyArray:
    outline = shapely.segmentize(shapely.box(box.west, box.south, box.east, box.north), max(box.shape) / 16)
    return np.asarray(shapely.transform([outline], lambda xy: np.column_stack(grid.point(*xy.T))))


def _blocks(grid: Grid, keys: IntArray) -> AnyArray:
    """Cells as boxes, joined into larger ones until they are few enough."""
    side, keys = 1, distinct(keys)
    while len(keys) > _MOST_CELLS:
        rows, columns = unpack(keys)
        side, keys = 2 * side, distinct(pack(rows // 2, columns // 2))
    rows, columns = unpack(keys)
    return np.asarray(
        shapely.box(*grid.point(side * columns, side * rows), *grid.point(side * (columns + 1), side * (rows + 1)))
    )


def _thinned(drawing: Drawing, files: int) -> Drawing:
    """With its share of the shapes and vertices that a layer may have."""
    shapes = drawing.shapes[np.isfinite(shapely.bounds(drawing.shapes)).all(axis=1)]
    most = max(MOST_SHAPES // files, 1)
    chosen = shapes if len(shapes) <= most else np.random.default_rng(0).choice(shapes, most, replace=False)
    parts = shapely.get_parts(shapely.get_parts(chosen))
    is_sample = max(len(shapes), len(parts)) > most
    if len(parts) > most:
        parts = np.random.default_rng(0).choice(parts, most, replace=False)
    return replace(drawing, shapes=simplified(parts, MOST_VERTICES // files), is_sample=is_sample)


def simplified(shapes: AnyArray, vertices: int) -> AnyArray:
    """Shapes with about this many vertices in all, or with as few as their number allows."""
    shapes = shapes[~shapely.is_empty(shapes)]
    if not len(shapes):
        return np.empty(0, dtype=object)
    (west, south, _, _), (_, _, east, north) = np.percentile(shapely.bounds(shapes), [2, 98], axis=0)
    for share in (1e-4, 3e-4, 1e-3, 3e-3, 1e-2):
        if shapely.get_num_coordinates(shapes).sum() <= vertices:
            break
        shapes = shapely.simplify(shapes, share * max(east - west, north - south))
    return shapes
