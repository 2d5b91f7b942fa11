"""Laying a layer of values on the scenario's grid."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np
import shapely

from gridrisk.arrays import BoolArray, FloatArray, IntArray, distinct, look_up, run_starts, sum_by
from gridrisk.errors import fault
from gridrisk.grid.base import Box, Grid
from gridrisk.grid.crs import LONLAT, extent_text
from gridrisk.grid.longitudes import views
from gridrisk.grid.polygons import centres_inside
from gridrisk.grid.resample import share_out, summarise, typical
from gridrisk.ingest.layers.geometry import polygon_extent, record_transformation
from gridrisk.ingest.layers.layer import Layer
from gridrisk.ingest.layers.values.doubts import judge_unit
from gridrisk.ingest.layers.values.fill import Fill, fill_of
from gridrisk.ingest.layers.values.finer import FILLED, FineCells, Finer, Lattice, Outlines
from gridrisk.ingest.layers.values.sampling import values_at
from gridrisk.ingest.layers.values.sources import Cells, Polygons, Source, read_sources
from gridrisk.ingest.layers.values.units import QUANTITIES
from gridrisk.ingest.limits import MAX_CELLS, MAX_PIXELS, check_cells
from gridrisk.messages import Place, Text, Words, listing
from gridrisk.scenario import ValueLayer

_FINER = 0.7  # a source cell under this share of a target cell's area counts as finer
_Keyed = tuple[IntArray, FloatArray]  # cells, and a value for each
_NO_CELLS: _Keyed = np.zeros(0, dtype=np.int64), np.zeros(0)


@dataclass(frozen=True)
class Gridded:
    """A layer's values by sorted key."""

    keys: IntArray
    values: FloatArray
    origin: Place
    extent: Words
    fill: Fill | None = None
    finer: Finer | None = None  # for a hazard that varies within cells
    at_points: FloatArray | None = None
    filled_points: BoolArray | None = None


def read_gridded(
    layer: Layer,
    name: str,
    spec: ValueLayer,
    box: Box | None,
    piped: IntArray,
    open_files: ExitStack,
    points: tuple[FloatArray, FloatArray] | None = None,
) -> Gridded:
    """The layer's values within the box, and at any longitudes and latitudes. With no box, the files are only checked.

    Those of a hazard that is finer than the grid stay open until `open_files` closes.
    """
    finer = None
    with ExitStack() as stack:
        sources = list(read_sources(layer, name, spec.column, stack))
        origin = Place.of_all(source.origin for source in sources)
        extent = listing(dict.fromkeys(_extent(layer, source) for source in sources), 3)
        layer.note_extent(extent)
        if box is None:
            keys, values = _NO_CELLS
        elif name in ("population", "weight"):
            keys, values = _amounts(layer, _facing(layer.grid, sources, box), box)
        else:
            (keys, values), finer = _values(layer, name, _facing(layer.grid, sources, box), box, origin)
        at_points = None if points is None else values_at(layer.grid, sources, *points)
        if finer:
            open_files.enter_context(stack.pop_all())
    judge_unit(layer, [peak for source in sources for peak in source.peaks], values.max(initial=0))
    fill = fill_of(layer, spec, sources)
    filled_points = None
    if fill and at_points is not None:
        filled_points = np.isnan(at_points)
        at_points[filled_points] = fill.value
    if finer:
        finer = _where_it_matters(finer, keys, piped, fill)
        keys, values = _by_area(finer, keys, values, fill)
    if len(values):
        text = Text(
            "{low:.4g} to {high:.4g} in {count:,} cells", low=values.min(), high=values.max(), count=len(values)
        )
        layer.note("values", text)
    return Gridded(keys, values, origin, extent, fill, finer, at_points, filled_points)


def _where_it_matters(finer: Finer, keys: IntArray, piped: IntArray, fill: Fill | None) -> Finer:
    """Limited to the cells of the study. With a fill, even a pixel that only juts into a cell makes it vary."""
    cells = distinct(np.concatenate([keys, piped]))
    if not (fill and any(isinstance(source, FineCells) for source in finer.sources)):
        cells = cells[np.isin(cells, finer.cells)]
    return replace(finer, cells=cells, has_fill=fill is not None)


def _by_area(finer: Finer, keys: IntArray, values: FloatArray, fill: Fill | None) -> _Keyed:
    """The cells' values, with the mean or the commonest class where polygons or a fill share a cell."""
    has_polygons = any(isinstance(source, Outlines) for source in finer.sources)
    if not (fill or has_polygons):
        return keys, values
    found = []
    for index, columns, rows in Lattice.over([finer], len(finer.cells)).points(finer.cells):
        cells = finer.cells[index]
        sampled = finer.at(cells, columns, rows)
        gaps = sampled == FILLED
        used = np.isin(cells, distinct(cells[np.isfinite(sampled)])) & ~np.isnan(sampled)
        if not has_polygons:
            used &= np.isin(cells, distinct(cells[gaps]))
        if fill:
            sampled[gaps] = fill.value
        found.append(typical(cells[used], sampled[used], np.ones(used.sum()), finer.by_class))
    return _first_of([*found, (keys, values)])


def _first_of(parts: list[_Keyed]) -> _Keyed:
    """Each cell once, with its value in the first part that has it."""
    keys, values = _together(parts)
    keys, index = np.unique(keys, return_index=True)
    return keys, values[index]


def _facing(grid: Grid, sources: list[Source], box: Box) -> list[Source]:
    """The sources, with their longitudes counted as those of the box are."""
    found: list[Source] = []
    for source in sources:
        if isinstance(source, Polygons):
            found.append(source)
        else:
            found += [replace(source, grid=view) for view in views(source.grid, source.box, grid, box)]
    return found


def _extent(layer: Layer, source: Source) -> Text:
    if isinstance(source, Polygons):
        return polygon_extent(source.shapes, layer.grid.crs)
    x, y = source.grid.outline(source.box)
    middle = len(x) // 2
    record_transformation(layer, source.grid.crs, x[middle:], y[middle:])
    return extent_text(*source.grid.outline(source.box, LONLAT))


def _tiles(box: Box, side: int, is_used: Callable[[Box], bool]) -> Iterator[Box]:
    """The tiles of a box that hold anything, found by quartering, so that open sea costs nothing."""
    if box.size and is_used(box):
        if max(box.shape) <= side:
            yield box
        else:
            for quarter in box.tiles((max(box.shape) + 1) // 2):
                yield from _tiles(quarter, side, is_used)


def _blocks(grid: Grid, source: Cells, box: Box) -> Iterator[tuple[Box, IntArray, FloatArray, float]]:
    """Tiles of the box, each with the source cells around it and their area as a share of a target cell's."""

    def around(tile: Box) -> Box:
        return source.grid.cover(*grid.outline(tile), grid.crs, margin=2)

    near = around(box).overlap(source.box)
    if not near.size:
        return
    box = box.overlap(grid.cover(*source.grid.outline(near), source.grid.crs, margin=2))
    size = float(np.prod(source.grid.cell_size_m(near)) / np.prod(grid.cell_size_m(box)))
    if min(source.count(near) * size, box.size) > MAX_CELLS:
        check_cells(min(source.count(near, exact=True) * size, box.size), source.origin)
    if source.count(near) > MAX_PIXELS:
        text = Text("over {limit:,} pixels cover the pipes.", limit=MAX_PIXELS)
        raise fault("too-many-pixels", source.origin, text, Text("Make the raster coarser."))
    side = int(np.clip(2000 * size**0.5, 1, 700))
    for tile in _tiles(box, side, lambda tile: source.count(around(tile)) > 0):
        keys, values = source.read(around(tile))
        if len(keys):
            yield tile, keys, values, size


def _polygon_cells(grid: Grid, source: Polygons, box: Box) -> tuple[IntArray, IntArray]:
    """Pairs of a cell's key and a polygon that holds its centre."""

    def shape(tile: Box) -> shapely.Polygon:
        (west, east), (south, north) = grid.point(np.array([tile.west, tile.east]), np.array([tile.south, tile.north]))
        return shapely.box(west, south, east, north)

    if box.size > MAX_CELLS:
        area = shapely.area(shapely.clip_by_rect(source.shapes, *shape(box).bounds)).sum()
        check_cells(area / (grid.width * grid.height), source.origin)
    tree = shapely.STRtree(source.shapes)
    found = [np.zeros((2, 0), dtype=np.int64)]
    for tile in _tiles(box, 1000, lambda tile: len(tree.query(shape(tile), "intersects")) > 0):
        keys, near = tile.keys(), np.sort(tree.query(shape(tile)))
        polygon, cell = centres_inside(grid, keys, source.shapes[near])
        found.append(np.stack([keys[cell], near[polygon]]))
    keys, polygon = np.concatenate(found, axis=1)
    return keys, polygon


def _together(parts: list[_Keyed]) -> _Keyed:
    keys, values = zip(_NO_CELLS, *parts, strict=True)
    return np.concatenate(keys), np.concatenate(values)


def _values(layer: Layer, name: str, sources: list[Source], box: Box, origin: Place) -> tuple[_Keyed, Finer | None]:
    """A finer layer gives the mean or the commonest class; any other, the value at the cell's centre."""
    grid, by_class = layer.grid, any(source.are_classes for source in sources)
    at_centres: list[_Keyed] = []
    coarse: list[_Keyed] = []
    sums, fine = [], []
    for source in sources:
        if isinstance(source, Polygons):
            keys, polygon = _polygon_cells(grid, source, box)
            at_centres.append((keys, source.values[polygon]))
        elif source.grid == grid:
            coarse.append(source.read(box))
        else:
            reached = []
            for tile, keys, values, size in _blocks(grid, source, box):
                cells = tile.keys()
                central = look_up(keys, values, source.grid.locate(*grid.centres(cells), grid.crs))
                known = cells[~np.isnan(central)], central[~np.isnan(central)]
                if size >= _FINER:
                    coarse.append(known)
                else:
                    at_centres.append(known)
                    reached.append(cells[[0, -1]])
                    cells = grid.locate(*source.grid.centres(keys), source.grid.crs)
                    own = tile.holds(cells)
                    sums.append(summarise(cells[own], values[own], np.ones(own.sum()), by_class))
            if reached:
                fine.append(FineCells(grid, source, Box.around(np.concatenate(reached))))
    keyed = _one_per_cell(layer, name, origin, *_together(at_centres + coarse))
    varying = []
    if sums:
        fine_keys, fine_values, weights = (np.concatenate(part) for part in zip(*sums, strict=True))
        keyed = _first_of([typical(fine_keys, fine_values, weights, by_class), keyed])
        varying.append(keyed[0])
    is_hazard = name != "spread"
    outlines = [Outlines.of(layer, source, box) for source in sources if is_hazard and isinstance(source, Polygons)]
    varying += [own.crossed for own in outlines if len(own.crossed)]
    if varying:
        how = Text("the commonest class in each cell") if by_class else Text("the mean in each cell")
        layer.note("resampling", how)
    if not (varying and is_hazard):
        return keyed, None
    return keyed, Finer([*fine, *outlines], distinct(np.concatenate(varying)), _first_of(coarse), by_class)


def _one_per_cell(layer: Layer, name: str, origin: Place, keys: IntArray, values: FloatArray) -> _Keyed:
    """Sorted, with each cell once. Overlapping polygons or files must agree."""
    if (keys[1:] > keys[:-1]).all():
        return keys, values
    order = np.argsort(keys, kind="stable")
    keys, values = keys[order], values[order]
    first = run_starts(keys)
    if (clash := ~first & (np.abs(np.diff(values, prepend=0)) > 1e-6 * np.abs(values))).any():
        at = int(np.argmax(clash))
        text = Text(
            "cell {cell} has two values of {what}, {one:g} and {other:g}, as polygons or files overlap. "
            "Such clashes: {count:,}.",
            cell=layer.grid.labels(keys[[at]])[0].as_py(),
            what=QUANTITIES[name].word,
            one=values[at - 1],
            other=values[at],
            count=int(clash.sum()),
        )
        remedy = Text("Remove the overlap, or choose features under {section} with `where`.", section=layer.section)
        raise fault("two-values-in-cell", origin, text, remedy)
    return keys[first], values[first]


def polygon_amounts(grid: Grid, source: Polygons) -> _Keyed:
    """Equal shares for the cells whose centres a polygon holds. One that holds none gives all to the cell it is in."""
    if not len(source.shapes):
        return _NO_CELLS
    keys, polygon = _polygon_cells(grid, source, grid.cover_bounds(shapely.bounds(source.shapes)))
    small = np.setdiff1d(np.arange(len(source.shapes)), polygon)
    inner = shapely.get_coordinates(shapely.point_on_surface(source.shapes[small]))
    keys, polygon = np.concatenate([keys, grid.locate(*inner.T)]), np.concatenate([polygon, small])
    return keys, (source.values / np.bincount(polygon))[polygon]


def summed(keys: IntArray, amounts: FloatArray, box: Box) -> _Keyed:
    """Per cell of the box, the sum of its amounts."""
    inside = box.holds(keys)
    cells, index = np.unique(keys[inside], return_inverse=True)
    return cells, sum_by(index, amounts[inside], len(cells))


def _amounts(layer: Layer, sources: list[Source], box: Box) -> _Keyed:
    """Amounts are shared out by area, never copied."""
    grid = layer.grid
    found: list[_Keyed] = []
    for source in sources:
        if isinstance(source, Polygons):
            found.append(polygon_amounts(grid, source))
        elif source.grid == grid:
            found.append(source.read(box))
        else:
            layer.note("resampling", Text("shared out by area"))
            for tile, keys, values, _ in _blocks(grid, source, box):
                index, cells, share = share_out(source.grid, keys, grid)
                found.append(summed(cells, values[index] * share, tile))
    return summed(*_together(found), box)
