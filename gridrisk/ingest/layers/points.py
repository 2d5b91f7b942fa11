"""Records that are points, and the regular grid that they may form."""

import numpy as np
import shapely
from pyproj import CRS

from gridrisk.arrays import FloatArray, IntArray
from gridrisk.errors import fault
from gridrisk.grid.base import Grid, pack
from gridrisk.grid.crs import LONLAT
from gridrisk.grid.mesh import Mesh
from gridrisk.ingest.formats.numbers import numbers
from gridrisk.ingest.formats.table import Table
from gridrisk.ingest.layers.geometry import ask_axes, ask_crs, crs_of, shapes_of
from gridrisk.ingest.layers.header_units import size_of, stated_unit
from gridrisk.ingest.layers.layer import Layer
from gridrisk.messages import Text
from gridrisk.scenario import System

_COORDINATES = (("lon", "lat"), ("east", "north"), ("x", "y"))


def coordinate_columns(table: Table) -> tuple[str, int, int] | None:
    """What the first coordinate is called (lon, east or x), its column, and the column of the second."""
    for x_role, y_role in _COORDINATES:
        x, y = table.with_role(x_role), table.with_role(y_role)
        if len(x) == len(y) == 1:
            return x_role, x[0], y[0]
    return None


def points_of(layer: Layer, table: Table) -> tuple[FloatArray, FloatArray, CRS]:
    """East and north of each record, and their CRS."""
    if table.geometry is None:
        return _from_columns(layer, table)
    kept, crs = shapes_of(layer, table, "point")
    if len(kept) < len(table):
        text = Text("some points have no geometry.")
        raise fault("point-without-place", table.origin, text, Text("Give them one, or delete them."))
    centres = shapely.centroid(kept.geometry)
    return shapely.get_x(centres), shapely.get_y(centres), crs


def _coordinate(layer: Layer, table: Table, column: int) -> FloatArray:
    values = numbers(layer.reading, table, column)
    remedy = Text("Fill it in, or delete the row.")
    table.refuse("point-without-place", column, np.isnan(values), Text("no coordinate:"), remedy)
    return values


def _to_crs_unit(table: Table, column: int, crs: CRS) -> float:
    """What turns the unit in a coordinate's header into that of its CRS. "ft" stands for the CRS's own foot."""
    metres = size_of(stated_unit(table, column) or "", "length")
    factor = 1.0 if metres is None else float(metres / crs.axis_info[0].unit_conversion_factor)
    return 1.0 if abs(factor - 1) < 1e-4 else factor


def _from_columns(layer: Layer, table: Table) -> tuple[FloatArray, FloatArray, CRS]:
    section, found = layer.section, coordinate_columns(table)
    if not found:
        raise fault(
            "no-place-column",
            table.origin,
            Text(
                "no column holds mesh codes, longitude and latitude, or geometry. The columns are: {names}.",
                names=table.names(),
            ),
            Text('Name the mesh code column under {section}: cell_column = "...".', section=section),
            table.ask_column("cell_column"),
            *([table.ask_column("zone_column")] if isinstance(layer.spec, System) else []),
        )
    role, x_column, y_column = found
    x, y = _coordinate(layer, table, x_column), _coordinate(layer, table, y_column)
    if role == "lon" and not layer.spec.crs:
        layer.warn(
            "datum-assumed",
            Text("Longitude and latitude were taken as WGS 84 or JGD2011."),
            Text('For the old Tokyo datum, set crs = "EPSG:4301".'),
            section.ask(
                "crs", choices={"EPSG:6668": "JGD2011", "EPSG:4326": "WGS 84", "EPSG:4301": Text("Tokyo datum")}
            ),
        )
    crs = crs_of(layer, table.origin, LONLAT if role == "lon" else None)
    if role == "x" and crs.is_projected and crs.axis_info[0].direction == "north" and not layer.spec.axes:
        raise fault(
            "which-axes",
            table.origin,
            Text("in {crs}, surveyors call north X, but GIS programs call east X.", crs=crs.name),
            Text('Say what X and Y are under {section}: axes = "north-east" or axes = "east-north".', section=section),
            ask_axes(section),
        )
    if crs.is_projected:
        x, y = x * _to_crs_unit(table, x_column, crs), y * _to_crs_unit(table, y_column, crs)
    if role == "x" and layer.spec.axes == "north-east":
        x, y = y, x
    if crs.is_geographic:
        beyond = (np.abs(y) > 90) | (np.abs(x) > 360)
        remedy = Text("Mend it, or give the right crs under {section}.", section=section)
        table.refuse("not-degrees", y_column, beyond, Text("not a place in degrees:"), remedy, ask_crs(section))
    return x, y, crs


def cells_of_points(layer: Layer, table: Table) -> tuple[Grid, IntArray]:
    """The grid whose cells the points mark: the scenario's, a level of Japan's mesh, or one of their own."""
    x, y, crs = points_of(layer, table)
    section = layer.section
    if not layer.spec.points and len(x) > 1 and _cells_marked(layer.grid, x, y, crs, 0) is not None:
        raise fault(
            "points-on-corners",
            table.origin,
            Text("the points lie on the corners of the grid's cells, so each could belong to four."),
            Text('Say what they mark under {section}: points = "south-west" or points = "centre".', section=section),
            section.ask("points", choices={"south-west": Text("the south-west corner"), "centre": Text("the centre")}),
        )
    shift = 0.0 if layer.spec.points == "south-west" else 0.5
    meshes = [Mesh.of(digits, crs) for digits in (8, 9, 10, 11)] if crs.is_geographic else []
    for grid in (layer.grid, *meshes):
        if (keys := _cells_marked(grid, x, y, crs, shift)) is not None:
            return grid, keys
    width, height = _step(x, y)
    if np.isnan(width):
        raise fault(
            "irregular-points",
            table.origin,
            Text("these points do not form a regular grid."),
            Text("Interpolate them to a raster in a GIS first, or give each row a mesh code."),
        )
    grid = Grid(crs, width, height, (x.min() - shift * width, y.min() - shift * height))
    return grid, pack(np.rint((y - y.min()) / height), np.rint((x - x.min()) / width))


def _cells_marked(grid: Grid, x: FloatArray, y: FloatArray, crs: CRS, shift: float) -> IntArray | None:
    """The cells, if every point lies at `shift` of a cell from its south-west corner and the spacing is the grid's."""
    position = np.array(grid.position(x, y, crs)) - shift
    cells = np.rint(position)
    if not (np.abs(position - cells) < 0.06).all():
        return None
    strides = np.gcd.reduce((cells - cells[:, :1]).astype(np.int64), axis=1)
    return None if (strides > 1).all() and len(x) >= 4 else pack(cells[1], cells[0])


def _step(x: FloatArray, y: FloatArray) -> tuple[float, float]:
    """The spacing of a regular grid with gaps and rounded coordinates; NaN if there is none."""
    steps = []
    for values in (np.unique(x), np.unique(y)):
        gaps = np.diff(values)
        if not len(gaps):
            continue
        count = np.cumsum(np.rint(gaps / gaps[gaps < 1.5 * gaps.min()].mean()))
        step = float((values[-1] - values[0]) / count[-1])
        if np.abs((values[1:] - values[0]) / step - count).max() > 0.2 or count[-1] > 50 * len(count):
            return np.nan, np.nan
        steps.append(step)
    return (steps[0], steps[-1]) if steps else (np.nan, np.nan)
