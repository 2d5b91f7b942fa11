"""A file as a table, whichever format it has."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import shapely

from gridrisk.errors import fault
from gridrisk.grid.crs import LONLAT
from gridrisk.ingest.formats.curves import shapes_from_wkt
from gridrisk.ingest.formats.delimited import read_delimited
from gridrisk.ingest.formats.files import File
from gridrisk.ingest.formats.layout import GEOMETRY_TEXT
from gridrisk.ingest.formats.reading import Reading
from gridrisk.ingest.formats.rows import only_records, with_dittos_filled
from gridrisk.ingest.formats.table import Table
from gridrisk.ingest.formats.vectors import layer_names, read_parquet, read_vector
from gridrisk.ingest.formats.words import is_no_data
from gridrisk.messages import Text


def part_names(file: File) -> list[str]:
    """The file's sheets or layers. None if it has no such parts, or is damaged: reading it then gives the message."""
    with suppress(Exception):
        if file.format == "workbook":
            from gridrisk.ingest.formats.workbooks import sheet_names

            return sheet_names(file)
        if file.format == "vector":
            return layer_names(file.path)
    return []


def read_table(reading: Reading, file: File) -> Table:
    """The file's records, without totals and footnotes, and with any geometry parsed."""
    key: int | None
    if file.format == "vector":
        table = read_vector(reading, file)
        if table.geometry is not None:
            return with_dittos_filled(table)
        return only_records(reading, table, next(iter(table.with_role("cell")), None))
    if file.format == "parquet":
        table = read_parquet(reading, file)
        key = next(iter(table.with_role("cell")), None)
    elif file.format == "text":
        table, key = read_delimited(reading, file)
    elif file.format == "workbook":
        from gridrisk.ingest.formats.workbooks import read_workbook

        table, key = read_workbook(reading, file)
    else:
        text = Text("a {ending} file cannot be used for {section}.", ending=file.path.suffix, section=file.section)
        raise fault("wrong-format", file.place, text, Text("Give a table or a vector map."))
    if table.geometry is None or key is not None:
        table = only_records(reading, table, key)
    return table if table.geometry is not None or reading.key_column else _with_geometry(table)


def _with_geometry(table: Table) -> Table:
    """Geometry written as WKT or GeoJSON in a column."""
    for column in filter(table.is_text, range(len(table.columns))):
        if any(GEOMETRY_TEXT.match(text.strip()) for text in table.first_texts(column)):
            index, texts = table.texts(column)
            written = np.array([None if is_no_data(text) else text.strip() for text in texts], dtype=object)
            is_json = any(text and text.startswith("{") for text in written)
            shapes = shapely.from_geojson(written, on_invalid="ignore") if is_json else shapes_from_wkt(written)
            bad = (shapely.is_missing(shapes) & written.astype(bool))[index]
            if bad.all() and not table.with_role("geometry"):
                continue
            remedy = Text("Mend it; Excel cuts off text over 32,767 letters.")
            table.refuse("unreadable-geometry", column, bad, Text("unreadable geometry"), remedy)
            return replace(table, geometry=shapes[index], crs=LONLAT if is_json else None)
    return table
