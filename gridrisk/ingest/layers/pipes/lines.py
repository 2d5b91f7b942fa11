"""Pipes drawn as lines: measured on the ellipsoid, clipped to the boundary, and cut at cell edges."""

from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS

from gridrisk.arrays import AnyArray, BoolArray, FloatArray, IntArray, ratio, run_starts, sum_by
from gridrisk.errors import fault
from gridrisk.grid.base import Grid
from gridrisk.grid.crs import GEOD, LONLAT, metres_per_degree, reproject, transform
from gridrisk.grid.cut import crossings, cut
from gridrisk.grid.mesh import Mesh
from gridrisk.ingest.formats.table import Table
from gridrisk.ingest.layers.geometry import ask_crs, only
from gridrisk.ingest.layers.layer import Layer
from gridrisk.ingest.layers.utm import ask_grid
from gridrisk.ingest.limits import MAX_PIECES, MAX_SEGMENT_KM
from gridrisk.inputs import Lines
from gridrisk.messages import Text, joined
from gridrisk.threads import in_batches

_SUSPECT_KM = 20
_LINES_IN_BATCH = 20_000


@dataclass(frozen=True)
class Segments:
    """Straight stretches between vertices, in order."""

    ends: FloatArray  # in fractional cells
    length_km: FloatArray
    line: IntArray
    feature: IntArray


def segments_of(grid: Grid, shapes: AnyArray, crs: CRS) -> Segments:
    """Lines as their straight stretches, each with its length on the ellipsoid."""
    feature = np.arange(len(shapes))
    if (shapely.get_type_id(shapes) != shapely.GeometryType.LINESTRING).any():
        shapes, feature = shapely.get_parts(shapes, return_index=True)
    batches = in_batches(lambda own: _stretches(grid, shapes[own], crs, own.start), len(shapes), _LINES_IN_BATCH)
    ends, length_km, line = map(np.concatenate, zip(*batches, strict=True))
    return Segments(ends, length_km, line, feature[line])


def _stretches(grid: Grid, shapes: AnyArray, crs: CRS, first: int) -> tuple[FloatArray, FloatArray, IntArray]:
    """The ends, km and line of each segment of single lines, which are numbered from `first`."""
    xy, line = shapely.get_coordinates(shapes, return_index=True)
    x, y = transform(crs, grid.crs, np.ascontiguousarray(xy[:, 0]), np.ascontiguousarray(xy[:, 1]))
    lon, lat = (x, y) if isinstance(grid, Mesh) else transform(crs, LONLAT, *xy.T)
    a = np.flatnonzero(line[1:] == line[:-1])
    b = a + 1
    columns, rows = grid.position(x, y)
    ends = np.column_stack([columns[a], rows[a], columns[b], rows[b]])
    return ends, distance_km(lon[a], lat[a], lon[b], lat[b]), first + line[a]


def distance_km(lon: FloatArray, lat: FloatArray, to_lon: FloatArray, to_lat: FloatArray) -> FloatArray:
    """Geodesic distance. Under 1 km the local radii of curvature give it to a part in 10⁸, several times faster."""
    with np.errstate(invalid="ignore"):
        east, north = metres_per_degree((lat + to_lat) / 2)
        distance = np.hypot((to_lon - lon) * east, (to_lat - lat) * north) / 1000
    far = np.flatnonzero(distance > 1)
    if len(far):
        metres = GEOD.inv(*(values[far].tolist() for values in (lon, lat, to_lon, to_lat)))[2]
        distance[far] = np.array(metres) / 1000
    return np.asarray(distance)


def check_segments(layer: Layer, table: Table, segments: Segments) -> None:
    """Stop at a stray coordinate before it is cut into millions of pieces."""

    def features(chosen: BoolArray) -> BoolArray:
        return np.bincount(segments.feature[chosen], minlength=len(table)) > 0

    grid, ends, section = layer.grid, segments.ends, layer.section
    remedy = Text("Mend the stray coordinate, or check the crs under {section}.", section=section)
    south, west, north, east = grid.limits
    inside = (ends >= [west, south, west, south]) & (ends < [east, north, east, north])
    if not inside.all():
        outside = ~np.all(inside, axis=1)
        lon, lat = grid.point(ends[outside, ::2][0], ends[outside, 1::2][0], LONLAT)
        text = Text(
            "pipes lie outside the {grid} ({records}), such as one from longitude {lon:.4f}, latitude {lat:.4f} to "
            "{to_lon:.4f}, {to_lat:.4f}.",
            grid=grid.describe(),
            records=table.records(features(outside)),
            lon=lon[0],
            lat=lat[0],
            to_lon=lon[1],
            to_lat=lat[1],
        )
        remedies, questions = [remedy], [ask_crs(section)]
        if isinstance(grid, Mesh):
            remedies.append(Text('Outside Japan, use square cells: [grid] crs = "EPSG:...".'))
            middle = grid.point(np.median(ends[:, :1], axis=0), np.median(ends[:, 1:2], axis=0), LONLAT)
            questions.append(ask_grid(float(middle[0][0]), float(middle[1][0])))
        raise fault("outside-grid", table.place_of(features(outside)), text, joined(" ", remedies), *questions)
    if (long := ~(segments.length_km <= MAX_SEGMENT_KM)).any():
        text = Text(
            "a pipe runs {length:,.0f} km from one vertex to the next ({records}); the limit is {limit} km.",
            length=segments.length_km[long][0],
            records=table.records(features(long)),
            limit=MAX_SEGMENT_KM,
        )
        raise fault("stray-vertex", table.place_of(features(long)), text, remedy, ask_crs(section))
    if (long := segments.length_km > _SUSPECT_KM).any():
        text = Text(
            "pipes run straight for over {limit} km ({records}). Is a vertex astray?",
            limit=_SUSPECT_KM,
            records=table.records(features(long)),
        )
        layer.warn("long-straight-pipe", text, at=table.place_of(features(long)))
    cuts = in_batches(lambda own: int(crossings(ends[own, :2], ends[own, 2:]).sum()), len(ends))
    if (count := len(ends) + sum(cuts)) > MAX_PIECES:
        text = Text("{count:,} pieces are over the limit of {limit:,}.", count=count, limit=MAX_PIECES)
        raise fault("too-many-pieces", table.origin, text, Text("Use larger cells."))


def clipped(grid: Grid, shapes: AnyArray, crs: CRS, boundary: shapely.Geometry) -> Segments:
    """The segments of what lies within the boundary."""
    shapes = reproject(shapes, crs, grid.crs)
    shapely.prepare(boundary)
    touching = shapely.intersects(boundary, shapes)
    crossing = np.flatnonzero(touching & ~shapely.covers(boundary, shapes))
    shapes[~touching] = shapely.LineString()
    shapes[crossing] = [only(shape, 1) for shape in shapely.intersection(shapes[crossing], boundary)]
    return segments_of(grid, shapes, grid.crs)


def stretched(segments: Segments, drawn_km: FloatArray, true_km: FloatArray) -> Segments:
    """Segments that share each feature's true length. One drawn with no length has it all at its first node."""
    feature = segments.feature
    share = np.where(drawn_km[feature] > 0, ratio(segments.length_km, drawn_km[feature]), run_starts(feature))
    return Segments(segments.ends, share * true_km[feature], segments.line, feature)


def feature_km(segments: Segments, count: int) -> FloatArray:
    return sum_by(segments.feature, segments.length_km, count)


def cut_segments(segments: Segments) -> tuple[Lines, IntArray, IntArray, FloatArray]:
    """Pieces within one cell each: their geometry, feature, key and km."""
    used = np.flatnonzero(segments.length_km > 0)

    def cut_batch(own: slice) -> tuple[FloatArray, IntArray, IntArray, FloatArray]:
        pieces = cut(segments.ends.take(used[own], axis=0))
        segment = used[own][pieces.segment]
        return pieces.ends, segment, pieces.keys, segments.length_km[segment] * (pieces.end - pieces.start)

    batches = in_batches(cut_batch, len(used))
    ends, segment, keys, length_km = map(np.concatenate, zip(*batches, strict=True))
    return Lines(ends, segments.line[segment]), segments.feature[segment], keys, length_km
