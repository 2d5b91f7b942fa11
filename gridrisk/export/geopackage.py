"""results.gpkg. It is version 1.2, since older QGIS warns about 1.4."""

import shutil
import sqlite3
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import shapely

from gridrisk.arrays import AnyArray, IntArray, chunks
from gridrisk.export.disk import cannot_write, refusal_behind
from gridrisk.export.earthquake import DRILL
from gridrisk.grid.base import Grid
from gridrisk.results import Sheet

_SCHEMA_EXTENSION = """
BEGIN;
CREATE TABLE IF NOT EXISTS gpkg_extensions (
    table_name TEXT, column_name TEXT, extension_name TEXT NOT NULL, definition TEXT NOT NULL, scope TEXT NOT NULL,
    CONSTRAINT ge_tce UNIQUE (table_name, column_name, extension_name));
CREATE TABLE gpkg_data_columns (
    table_name TEXT NOT NULL, column_name TEXT NOT NULL, name TEXT, title TEXT, description TEXT, mime_type TEXT,
    constraint_name TEXT,
    CONSTRAINT pk_gdc PRIMARY KEY (table_name, column_name), CONSTRAINT gdc_tn UNIQUE (table_name, name));
CREATE TABLE gpkg_data_column_constraints (
    constraint_name TEXT NOT NULL, constraint_type TEXT NOT NULL, value TEXT, min NUMERIC, min_is_inclusive BOOLEAN,
    max NUMERIC, max_is_inclusive BOOLEAN, description TEXT,
    CONSTRAINT gdcc_ntv UNIQUE (constraint_name, constraint_type, value));
INSERT INTO gpkg_extensions
    SELECT column1, NULL, 'gpkg_schema', 'http://www.geopackage.org/spec121/#extension_schema', 'read-write'
    FROM (VALUES ('gpkg_data_columns'), ('gpkg_data_column_constraints'));
"""
_MANY_ROWS = 50_000
_SQUARE = np.dtype([("order", "u1"), ("header", "<u4", 3), ("ring", "<f8", 10)])


def _cell_polygons(grid: Grid, keys: IntArray) -> pa.Array:
    """Cells as WKB, laid out directly; making shapely objects would take longer than writing them."""
    west, south, east, north = grid.bounds(keys)
    records = np.empty(len(keys), _SQUARE)
    records["order"] = 1  # little-endian
    records["header"] = (3, 1, 5)  # a polygon, of one ring, of five points
    records["ring"] = np.column_stack([west, south, east, south, east, north, west, north, west, south])
    offsets = np.arange(len(keys) + 1, dtype=np.int32) * _SQUARE.itemsize
    return pa.Array.from_buffers(
        pa.binary(), len(keys), [None, pa.py_buffer(offsets), pa.py_buffer(records.view("u1"))]
    )


def _wkb(shapes: AnyArray, geometry_type: str) -> pa.Array:
    """Shapes as flat WKB of the layer's type."""
    if geometry_type == "MultiPolygon":
        single = shapely.get_type_id(shapes) == shapely.GeometryType.POLYGON
        shapes = shapes.copy()
        shapes[single] = [shapely.MultiPolygon([shape]) for shape in shapes[single]]
    return pa.array(shapely.to_wkb(shapes, output_dimension=2), pa.binary())


def _batches(sheet: Sheet, grid: Grid | None, keys: IntArray) -> Iterator[pa.RecordBatch]:
    """A sheet's rows with their shapes, in at least one batch, so that an empty sheet keeps its columns."""
    # GDAL holds Python's lock while it writes a batch, and the rasters' threads get it between two. A few hundred
    # turns are enough for them, and each batch costs a transaction.
    size = min(max(len(sheet) // 300, 512), 8192)
    for rows in list(chunks(len(sheet), 65_536)) or [slice(0)]:
        table = sheet.table(rows)
        if grid and sheet.geometry_type:
            if sheet.shapes is None:
                shapes = _cell_polygons(grid, keys[rows])
            else:
                shapes = _wkb(sheet.shapes[rows], sheet.geometry_type)
            table = table.append_column("geom", shapes)
        yield from table.to_batches(size) or [pa.RecordBatch.from_pylist([], table.schema)]


@contextmanager
def _quick_sqlite(rows: int) -> Iterator[None]:
    """The file is new and is moved into place only once whole, so SQLite need not guard each step."""
    import pyogrio

    settings = {"OGR_SQLITE_SYNCHRONOUS": "OFF", "OGR_SQLITE_JOURNAL": "OFF"}
    page = 65536 if rows > _MANY_ROWS else 4096
    # The spatial index is stored in the order of places, and not of rows, so it needs many pages at hand.
    settings["OGR_SQLITE_PRAGMA"] = f"page_size={page},cache_size=-32000,temp_store=MEMORY"
    earlier = {key: pyogrio.get_gdal_config_option(key) for key in settings}
    pyogrio.set_gdal_config_options(settings)
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options(earlier)


@contextmanager
def _checked(path: Path) -> Iterator[None]:
    """Raise a failure to write the file as the system's own error, where that is the cause."""
    try:
        yield
    except Exception as error:
        raise refusal_behind(error, path) or error from None


@contextmanager
def editing(path: Path) -> Iterator[sqlite3.Connection]:
    """A new GeoPackage as a database, to add to in one transaction."""
    with _checked(path), closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA temp_store = MEMORY")
        database.execute("PRAGMA journal_mode = MEMORY")
        yield database


@contextmanager
def _plainly_named(path: Path) -> Iterator[Path]:
    """Where GDAL can write this file. pyogrio takes a `!` for an archive's, so such a file is made elsewhere."""
    from pyogrio.util import vsi_path

    if vsi_path(path) == str(path) and str(path).isprintable():
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="gridrisk-", ignore_cleanup_errors=True) as scratch:
        draft = Path(scratch, path.name)
        try:
            yield draft
        except OSError as error:
            raise cannot_write(Path(scratch).parent, error) from None
        shutil.copyfile(draft, path)


def _write_layer(path: Path, sheet: Sheet, grid: Grid | None, keys: IntArray, about: dict[str, str] | None) -> None:
    """Add a layer. What is said `about` it goes in its metadata and in the file's."""
    from pyogrio.raw import write_arrow

    batches = _batches(sheet, grid, keys)
    first = next(batches)
    stops: list[BaseException] = []

    def watched() -> Iterator[pa.RecordBatch]:
        """pyogrio hides why a stream has failed, even if it was Ctrl-C or a lack of memory."""
        try:
            yield first
            yield from batches
        except (Exception, KeyboardInterrupt, SystemExit) as stop:
            stops.append(stop)

    stream = pa.RecordBatchReader.from_batches(first.schema, watched())
    options: dict[str, Any] = {"dataset_metadata": about, "layer_metadata": about}
    if grid and sheet.geometry_type:
        options |= {"geometry_name": "geom", "geometry_type": sheet.geometry_type, "crs": grid.crs.to_wkt()}
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        write_arrow(stream, path, layer=sheet.name, driver="GPKG", dataset_options={"VERSION": "1.2"}, **options)
    if stops:
        raise stops[0]


def _rows_of(database: sqlite3.Connection, table: str) -> int:
    """Count a table's rows, which reads each of its pages and fails on one that was not written.

    A short table is also checked row by row, since its shapes may be so long that they have pages of their own.
    """
    quoted = '"' + table.replace('"', '""') + '"'
    rows: int = database.execute(f"SELECT count(*) FROM {quoted}").fetchone()[0]
    if rows > _MANY_ROWS:
        return rows
    if (found := database.execute(f"PRAGMA quick_check({quoted})").fetchone()[0]) != "ok":
        raise sqlite3.DatabaseError(found)
    return rows


def _indexed(sheet: Sheet) -> int:
    """How many of a layer's rows belong in its spatial index."""
    if sheet.shapes is None:
        return len(sheet)
    return int(np.count_nonzero(~shapely.is_missing(sheet.shapes) & ~shapely.is_empty(sheet.shapes)))


def _confirm_whole(path: Path, sheets: Sequence[Sheet], mapped: bool) -> None:
    """Read the file back, since an error while GDAL closes it, and builds its spatial index, is not raised."""
    with closing(sqlite3.connect(path)) as database:
        names = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
        stored = database.execute("SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0").fetchall()
        rows = {name: _rows_of(database, name) for (name,) in stored}
    for sheet in sheets:
        if rows.get(sheet.name) != len(sheet):
            raise sqlite3.DatabaseError(f"{sheet.name} lacks rows")
        index = f"rtree_{sheet.name}_geom"
        has_index = f"{index}_insert" in names and rows.get(f"{index}_rowid") == _indexed(sheet)
        if mapped and sheet.geometry_type and not has_index:
            raise sqlite3.DatabaseError(f"{sheet.name} lacks its spatial index")


def write_geopackage(
    path: Path, sheets: Sequence[Sheet], grid: Grid | None, keys: IntArray, language: str, is_drill: bool = False
) -> None:
    """With no grid, every sheet is a plain table."""
    about = {"DESCRIPTION": DRILL.render(language), "DRILL": "YES"} if is_drill else None
    with _plainly_named(path) as draft, _checked(draft), _quick_sqlite(max(map(len, sheets))):
        for sheet in sheets:
            _write_layer(draft, sheet, grid, keys, about)
        _confirm_whole(draft, sheets, mapped=grid is not None)
    described = [
        (sheet.name, name, column.title(language), column.quantity.description)
        for sheet in sheets
        for name, column in sheet.columns.items()
    ]
    with editing(path) as database:
        database.executescript(_SCHEMA_EXTENSION)
        insert = "INSERT INTO gpkg_data_columns (table_name, column_name, title, description) VALUES (?, ?, ?, ?)"
        database.executemany(insert, described)
