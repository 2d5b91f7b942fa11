"""A layer's values as its files have them, in the three forms they come in: listed cells, rasters and polygons."""

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import AnyArray, FloatArray, IntArray, run_starts
from gridrisk.errors import InputError, fault
from gridrisk.grid.areas import cell_areas_km2, polygon_areas_km2
from gridrisk.grid.base import Box, Grid
from gridrisk.ingest.formats.files import File
from gridrisk.ingest.formats.rasters import Band, open_raster
from gridrisk.ingest.formats.shakemap import read_shakemap
from gridrisk.ingest.formats.table import Table
from gridrisk.ingest.formats.words import as_text
from gridrisk.ingest.layers.geometry import crs_of, dimension_of, polygons_of
from gridrisk.ingest.layers.layer import Layer
from gridrisk.ingest.layers.names import GLOSSARY
from gridrisk.ingest.layers.places import cells_of, has_mesh_codes
from gridrisk.ingest.layers.records import read_tables
from gridrisk.ingest.layers.values import doubts
from gridrisk.ingest.layers.values.classes import code_of, legend_of, note_classes, unknown_classes
from gridrisk.ingest.layers.values.columns import Values, read_values
from gridrisk.ingest.layers.values.units import (
    QUANTITIES,
    ZERO_IS_GAP,
    Scale,
    is_a_unit,
    parse_unit,
    scale_for,
    stated_unit,
)
from gridrisk.messages import Place, Plural, Question, Records, Text, listing

_WHOLE_PIXELS = 1_000_000  # a larger raster is judged by a sample
_WINDOWS, _WINDOW_SIDE = 12, 48  # that sample: windows along each side, and their size


@dataclass(frozen=True)
class ListedCells:
    origin: Place
    are_classes: bool
    peaks: list[doubts.Peak]
    grid: Grid
    box: Box
    keys: IntArray  # sorted
    values: FloatArray

    def count(self, box: Box, exact: bool = False) -> float:
        return len(self.read(box)[0])

    def read(self, box: Box) -> tuple[IntArray, FloatArray]:
        """The sorted keys and the values of the cells in the box that have one."""
        rows = slice(*np.searchsorted(self.keys, [box.south << 32, box.north << 32]))
        inside = box.holds(self.keys[rows])
        return self.keys[rows][inside], self.values[rows][inside]


@dataclass(frozen=True)
class Pixels:
    origin: Place
    are_classes: bool
    peaks: list[doubts.Peak]
    grid: Grid
    box: Box
    band: Band
    scale: Scale
    legend: dict[str, float]

    def count(self, box: Box, exact: bool = False) -> float:
        return self.band.count(box, exact)

    def read(self, box: Box) -> tuple[IntArray, FloatArray]:
        """As for listed cells. Only the pixels that are read are checked."""
        keys, stored = self.band.read(box)
        if self.scale.name in ZERO_IS_GAP and not (self.legend or self.scale.log_base):
            keys, stored = keys[stored != 0], stored[stored != 0]
        values = self._decode(stored) if self.legend else self.scale.apply(stored)
        if (bad := self.scale.impossible(values)).any():
            doubts.peak_of(self.origin, self.scale, values)  # another unit may explain them
            x, y = self.grid.centres(keys[bad][:1])
            raise fault(
                "impossible-value",
                self.origin,
                Text(
                    "{what} {value:g} in the pixel at ({x:.7g}, {y:.7g}).",
                    what=self.scale.what,
                    value=stored[bad][0],
                    x=x[0],
                    y=y[0],
                ),
                Text("{remedy} If it marks no data, set the raster's nodata value.", remedy=self.scale.remedy),
            )
        return keys, values * cell_areas_km2(self.grid, keys) if self.scale.per_km2 else values

    def _decode(self, stored: FloatArray) -> FloatArray:
        """The values that the legend gives to codes."""
        distinct, index = np.unique(stored, return_inverse=True)
        codes = [code_of(as_text(code)) for code in distinct.tolist()]
        if unknown := [code for code in codes if code not in self.legend]:
            raise unknown_classes(self.scale, self.origin, unknown, Text("pixels around the pipes"))
        return np.array([self.legend[code] for code in codes], dtype=float)[index]


@dataclass(frozen=True)
class Polygons:
    origin: Place
    are_classes: bool
    peaks: list[doubts.Peak]
    shapes: AnyArray  # in the scenario's CRS
    values: FloatArray


Cells = ListedCells | Pixels
"""Values on a grid of their own."""
Source = Cells | Polygons


class _Listed(NamedTuple):
    table: Table
    keys: IntArray
    values: Values


def read_sources(layer: Layer, name: str, wanted: str | int | None, stack: ExitStack) -> Iterator[Source]:
    """The values of the quantity `name` in the column or band `wanted`. `stack` closes the rasters."""
    files = layer.files()
    listed: dict[Grid, list[_Listed]] = {}
    for file in files:
        if file.format == "raster":
            yield _pixels(layer, file, name, wanted, stack)
        elif file.format == "shakemap":
            table, grid, keys = read_shakemap(layer.reading, file)
            listed.setdefault(grid, []).append(_Listed(table, keys, read_values(layer, table, name, wanted)))
    others = [file for file in files if file.format not in ("raster", "shakemap")]
    for table in read_tables(layer, others) if others else ():
        by_shape = dimension_of(table) > 0 and not layer.spec.cell_column
        if by_shape and not (name == "population" and has_mesh_codes(layer, table)):
            yield _polygons(layer, table, name, wanted)
        else:
            grid, keys = cells_of(layer, table)
            listed.setdefault(grid, []).append(_Listed(table, keys, read_values(layer, table, name, wanted)))
    for grid, parts in listed.items():
        yield _merged(layer, name, grid, parts)


def _polygons(layer: Layer, table: Table, name: str, wanted: str | int | None) -> Polygons:
    table, shapes = polygons_of(layer, table)
    values, are_classes, peak = read_values(layer, table, name, wanted)
    if peak.scale.per_km2:
        values = values * polygon_areas_km2(shapes, layer.grid.crs)
    known = ~np.isnan(values)
    if name == "population" and not known.all():
        text = Text(
            "Polygons with an unknown or suppressed population are left out of the totals ({records}).",
            records=table.records(~known),
        )
        layer.warn("population-suppressed", text, at=table.place_of(~known))
    return Polygons(table.origin, are_classes, [peak], shapes[known], values[known])


def _per_cell(grid: Grid, part: _Listed) -> FloatArray:
    """A table's values, with densities made amounts."""
    values = part.values
    return values.numbers * cell_areas_km2(grid, part.keys) if values.peak.scale.per_km2 else values.numbers


def _merged(layer: Layer, name: str, grid: Grid, parts: list[_Listed]) -> ListedCells:
    """Tables on one grid as one source. A cell may be listed twice only with the same value."""
    keys = np.concatenate([part.keys for part in parts])
    values = np.concatenate([_per_cell(grid, part) for part in parts])
    known = np.flatnonzero(~np.isnan(values))
    if name == "population" and len(known) < len(keys):
        unknown = Plural(
            "{count:,} cell has an unknown or suppressed population, and is left out of the totals.",
            "{count:,} cells have an unknown or suppressed population, and are left out of the totals.",
            count=len(keys) - len(known),
        )
        layer.warn("population-suppressed", unknown)
    order = known[np.argsort(keys[known], kind="stable")]
    first = run_starts(keys[order])
    clashes = np.flatnonzero(~first & run_starts(values[order]))
    if len(clashes):
        one, other = order[clashes[0] - 1], order[clashes[0]]
        text = Text(
            "cell {cell} has two values of {what}: {one} and {other}. Such clashes: {count:,}.",
            cell=grid.labels(keys[[one]])[0].as_py(),
            what=QUANTITIES[name].word,
            one=_cited(parts, one)[1],
            other=_cited(parts, other)[1],
            count=len(clashes),
        )
        remedy = Text("Keep one row per cell, or choose rows under {section} with `where`.", section=layer.section)
        raise fault("two-values-in-cell", _cited(parts, other)[0], text, remedy, *_ask_for_case(parts[0]))
    origin = Place.of_all(part.table.origin for part in parts)
    are_classes = any(part.values.are_classes for part in parts)
    peaks = [part.values.peak for part in parts]
    return ListedCells(origin, are_classes, peaks, grid, Box.around(keys), keys[order[first]], values[order[first]])


def _ask_for_case(part: _Listed) -> Iterator[Question]:
    """The question which rows to keep, for each column that splits a table into maps of the same cells."""
    table, cells = part.table, len(np.unique(part.keys))
    for column in range(len(table.columns)) if cells < len(table) else ():
        index, texts = table.texts(column)
        if table.name(column) == part.values.peak.origin.column or cells * len(texts) > 2 * len(table):
            continue
        if len(np.unique(np.column_stack([part.keys, index]), axis=0)) == len(table):
            yield table.section.ask("where", table.name(column), choices=texts[:100])


def _cited(parts: list[_Listed], at: int) -> tuple[Place, Text]:
    """Where a record is, counted through all the parts, and its value with that place."""
    for part in parts:
        if at < len(part.keys):
            break
        at -= len(part.keys)
    table, row = part.table, int(part.table.rows[at])
    where = listing([table.origin, Records(table.noun, 1, row)])
    return table.origin.at(row=row), Text("{value:g} ({where})", value=part.values.numbers[at], where=where)


def _pixels(layer: Layer, file: File, name: str, wanted: str | int | None, stack: ExitStack) -> Pixels:
    raster = open_raster(file, stack)
    if not raster.is_placed:
        text = Text("the raster is not placed on the map.")
        raise fault("raster-not-placed", file.place, text, Text("Save it from a GIS as a GeoTIFF."))
    crs = crs_of(layer, file.place, raster.crs)
    number = _band_number(file, raster.band_names, name, wanted or file.part)
    header = raster.band_names[number - 1]
    doubts.refuse_lookalike(name, header or file.path.stem.split("_")[0], file.place)
    doubts.refuse_spread(name, header or file.path.stem, file.place)
    stated = raster.unit(number) or _unit_in_names(layer, name, header, file)
    if name == "weight":  # only their ratios count
        stated = None
    scale = scale_for(layer, name, file.place, stated)
    if not stated:
        doubts.check_shakemap_raster(layer, name, file)
    if not layer.spec.unit:
        doubts.refuse_bare_density(scale, header, file.place)
    doubts.doubt_file_name(layer, scale, file)
    legend = legend_of(layer, scale)
    if name == "intensity" and raster.holds_whole_numbers(number) and not legend:
        doubts.refuse_whole_intensities(layer, file.place)
    if scale.as_classes:
        note_classes(layer)
    band = raster.band(number, crs)
    high, wide = band.box.shape
    layer.note("cells", Text("raster of {wide:,} × {high:,} pixels, band {band}", wide=wide, high=high, band=number))
    seen = np.array(list(legend.values()), dtype=float)
    if doubts.needs_judging(scale) and not legend:
        seen = scale.apply(_sample(band))
    are_classes = bool(legend) or scale.as_classes or QUANTITIES[name].is_class
    peaks = [doubts.peak_of(file.place, scale, seen)]
    return Pixels(file.place, are_classes, peaks, band.grid, band.box, band, scale, legend)


def _unit_in_names(layer: Layer, name: str, header: str, file: File) -> str | None:
    """The unit in a band's description. A file's name counts only if it confirms the default: pga_gal.tif."""
    stated = stated_unit(name, header, GLOSSARY.split_unit(header)[1])
    if stated and (parse_unit(layer.section, name, stated) or is_a_unit(stated)):
        return stated
    ending = GLOSSARY.split_unit(file.path.stem)[1]
    return ending if not layer.spec.unit and QUANTITIES[name].units.get(ending or "") == 1 else None


def _sample(band: Band) -> FloatArray:
    """The stored values of a small raster, or of windows spread evenly over a large one."""
    box, windows = band.box, [band.box]
    if box.size > _WHOLE_PIXELS:
        rows = np.linspace(box.south, box.north - _WINDOW_SIDE, _WINDOWS, dtype=int).tolist()
        columns = np.linspace(box.west, box.east - _WINDOW_SIDE, _WINDOWS, dtype=int).tolist()
        windows = [Box(row, column, row + _WINDOW_SIDE, column + _WINDOW_SIDE) for row in rows for column in columns]
    found = [np.zeros(0)]
    for window in windows:
        with suppress(InputError):  # damage matters only where the pipes are, and is reported there
            found.append(band.read(window)[1])
    return np.concatenate(found)


def _band_number(file: File, names: list[str], name: str, wanted: str | int | None) -> int:
    """The band that the scenario names, else the only one, else the one named after the quantity."""
    bands = dict(enumerate(names, 1))
    if isinstance(wanted, int):
        found = [wanted] if wanted in bands else []
    elif len(bands) == 1:
        found = [1]
    elif wanted:
        found = [at for at, text in bands.items() if text.lower() == wanted.lower()]
    else:
        found = [at for at, text in bands.items() if GLOSSARY.role_of([text]) == name]
    if len(found) != 1:
        labels = {at: f"{at} {text}".strip() for at, text in bands.items()}
        raise fault(
            "which-band",
            file.place,
            Text("which band? It has {bands}.", bands=listing(labels.values())),
            Text("Say which under {section}: column = 1.", section=file.section),
            file.section.ask("column", choices=labels),
        )
    return found[0]
