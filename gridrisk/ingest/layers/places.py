"""Which cell each of a table's records is in: by mesh code, by the name of a square cell, or by coordinates."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa
import shapely

from gridrisk.arrays import IntArray, run_starts
from gridrisk.errors import InputError, fault
from gridrisk.grid.base import Grid, pack
from gridrisk.grid.crs import LONLAT, transform
from gridrisk.grid.mesh import DIGITS, JGD2011, Mesh
from gridrisk.ingest.formats.layout import MESH_CODE
from gridrisk.ingest.formats.table import Table, cast
from gridrisk.ingest.formats.words import plain
from gridrisk.ingest.layers.geometry import crs_of, dimension_of
from gridrisk.ingest.layers.layer import Layer
from gridrisk.ingest.layers.mesh_levels import check_level, level_of, metres_in_header
from gridrisk.ingest.layers.points import cells_of_points, coordinate_columns
from gridrisk.log import Log
from gridrisk.messages import Text, listing
from gridrisk.threads import in_batches

_SQUARE = re.compile(r"(-?\d{1,9})_(-?\d{1,9})")
_NOT_OF_CODE = re.compile(r"""[.,]0{0,2}$|\.0+$|(?<=\d)[-‐–ー, ](?=\d+($|[-‐–ー, .]))|^['="]+|"$""")
_DATUM_SHIFT_DEGREES = 0.01  # more than lies between the Tokyo datum and JGD2011


def cell_column(layer: Layer, table: Table) -> int | None:
    """The column of cell names: by the setting, by its header, or by what it holds."""
    if layer.spec.cell_column:
        return table.named(layer.spec.cell_column, "cell_column")

    def holds_cells(column: int) -> bool:
        texts = [plain(text) for text in table.first_texts(column)]
        return sum(bool(MESH_CODE.fullmatch(text) or _SQUARE.fullmatch(text)) for text in texts) > len(texts) / 2

    named = table.with_role("cell")
    found = list(filter(holds_cells, named)) or list(filter(holds_cells, range(len(table.columns))))
    if not found and not coordinate_columns(table):
        found = named or _other_level_columns(table)
    if len(found) > 1:
        found = _without_50m(table, found)
    if len(found) > 1:
        raise fault(
            "which-column",
            table.origin,
            Text("several columns could hold the mesh code: {names}.", names=listing(map(table.name, found))),
            Text('Say which under {section}: cell_column = "...".', section=layer.section),
            table.ask_column("cell_column", among=found),
        )
    return found[0] if found else None


def _first_codes(table: Table, column: int) -> list[int]:
    texts = [_NOT_OF_CODE.sub("", plain(text)) for text in table.first_texts(column)]
    return [int(text) if re.fullmatch("[0-9]{1,15}", text) else 0 for text in texts]


def _other_level_columns(table: Table) -> list[int]:
    """The columns of a table with no shapes that hold codes of a level that is not read, so that it can be named."""
    if table.geometry is not None or not len(table):
        return []
    codes = {column: _first_codes(table, column) for column in range(len(table.columns))}
    return [column for column, own in codes.items() if min(own) > 10**6 and level_of(own)]


def _without_50m(table: Table, columns: list[int]) -> list[int]:
    """Codes of the 250 m or 125 m mesh serve where 50 m codes stand beside them."""
    digits = {column: len(str(max(_first_codes(table, column), default=0))) for column in columns}
    others = [column for column in columns if digits[column] != DIGITS["50m"]]
    return others if len(others) == 1 and digits[others[0]] >= DIGITS["250m"] else columns


def has_mesh_codes(layer: Layer, table: Table) -> bool:
    """Whether the cell column holds valid codes of one level, which for polygons agree with where they lie."""
    if layer.spec.cell_column:
        table.named(layer.spec.cell_column, "cell_column")  # a wrong name is a fault, and no reason for False
    quiet = replace(layer, log=Log())
    try:
        if not len(table) or cell_column(quiet, table) is None:
            return False
        grid, keys = cells_of(quiet, table)
    except InputError:
        return False
    return dimension_of(table) != 2 or not isinstance(grid, Mesh) or _shapes_agree(quiet, table, grid, keys)


def _shapes_agree(layer: Layer, table: Table, mesh: Mesh, keys: IntArray) -> bool:
    """Whether most shapes lie at the cells that their codes name. Shapes with no CRS cannot gainsay them."""
    try:
        crs = crs_of(layer, table.origin, table.crs)
    except InputError:
        return True
    some = slice(None, None, len(table) // 1000 + 1)
    west, south, east, north = shapely.bounds(np.asarray(table.geometry)[some]).T
    x, y = (west + east) / 2, (south + north) / 2
    if layer.spec.axes == "north-east":
        x, y = y, x
    offset = np.abs(np.subtract(transform(crs, LONLAT, x, y), mesh.centres(keys[some])))
    return bool((offset < mesh.width / 2 + _DATUM_SHIFT_DEGREES).all(axis=0).mean() > 0.5)


def cells_of(layer: Layer, table: Table) -> tuple[Grid, IntArray]:
    """The grid that the table is on, which need not be the scenario's, and each record's cell."""
    column = cell_column(layer, table)
    if column is None:
        grid, keys = cells_of_points(layer, table)
        layer.note("cells", grid.describe() if isinstance(grid, Mesh) else Text("a regular grid of points"))
        return grid, keys
    layer.note_column("cell", table, column)
    if not isinstance(layer.grid, Mesh) and any(_SQUARE.fullmatch(plain(text)) for text in table.first_texts(column)):
        grid, keys = layer.grid, _square_cells(table, column)
    else:
        grid, keys = _mesh_cells(layer, table, column)
    layer.note("cells", grid.describe())
    return grid, keys


def _square_cells(table: Table, column: int) -> IntArray:
    index, texts = table.texts(column)
    found = [_SQUARE.fullmatch(plain(text)) for text in texts]
    bad = np.array([match is None for match in found])[index]
    remedy = Text("A square cell is named <column>_<row>, such as 2881_19906.")
    table.refuse("impossible-cell", column, bad, Text("impossible cell"), remedy)
    columns, rows = np.array([match.groups() for match in found if match], dtype=np.int64).T
    return pack(rows, columns)[index]


def _codes(table: Table, column: int) -> IntArray:
    """Mesh codes as integers; 0 for what is not one."""
    with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
        codes = cast(table.columns[column], "int64")
        return np.asarray((codes.fill_null(0) if codes.null_count else codes).to_numpy())
    index, raw = table.texts(column)
    texts = [_NOT_OF_CODE.sub("", plain(text)) for text in raw]
    texts = [text.replace(".", "") if text.count(".") > 1 else text for text in texts]  # thousands points
    powers = [re.fullmatch(r"(\d)[.,]?(\d*)e\+?(\d{1,3})", text, re.IGNORECASE) for text in texts]
    table.refuse(
        "mesh-code-rounded",
        column,
        np.array([bool(power and len(power[2]) < int(power[3])) for power in powers])[index],
        Text("Excel has rounded away the last digits of the mesh code"),
        Text("They cannot be recovered. Go back to the original, format the column as text, and save it again."),
    )
    texts = [power[1] + power[2][: int(power[3])] if power else text for text, power in zip(texts, powers, strict=True)]
    return np.array([int(text) if re.fullmatch("[0-9]{1,15}", text) else 0 for text in texts])[index]


def _usual_digits(codes: IntArray) -> int:
    """The length of the middle code or, if no mesh has that, of the first that one has."""
    middle = int(np.median(codes[:: max(len(codes) // 1001, 1)]))
    lengths = (len(str(code)) for code in (middle, *codes[:1000]))
    return next((length for length in lengths if length in DIGITS.values()), 10)


def _mesh_cells(layer: Layer, table: Table, column: int) -> tuple[Grid, IntArray]:
    codes = _codes(table, column)
    digits = _usual_digits(codes)
    crs = crs_of(layer, table.origin, JGD2011).geodetic_crs or JGD2011
    mesh = Mesh.of(digits, layer.grid.crs if crs == layer.grid.crs else crs)
    first = run_starts(codes)  # a ledger lists each cell several times running
    listed = codes[first]
    keys, valid = map(np.concatenate, zip(*in_batches(lambda own: mesh.decode(listed[own]), len(listed)), strict=True))
    check_level(table, column, digits, listed, valid)
    run = np.cumsum(first, dtype=np.int32) - 1
    if not valid.all():
        bad = ~valid[run]
        remedy = _code_remedy(int(codes[np.argmax(bad)]), digits)
        table.refuse("impossible-mesh-code", column, bad, Text("impossible mesh code"), remedy)
    if digits == DIGITS["50m"] and metres_in_header(table.name(column)) != 50:
        _warn_if_halved(layer, table, column, listed)
    return mesh, keys[run]


def _warn_if_halved(layer: Layer, table: Table, column: int, codes: IntArray) -> None:
    """Some codes name a cell both of Tokyo's 50 m mesh and of the 62.5 m mesh."""
    if np.isin(codes[:, None] // [1, 10, 100, 1000] % 10, [1, 2, 3, 4]).all():
        text = Text("The codes were read as Tokyo's 50 m mesh, but all of them also fit the 62.5 m mesh.")
        remedy = Text('If they are of the 50 m mesh, put "50m" in the header.')
        layer.warn("mesh-level-assumed", text, remedy, at=table.place(column))


def _code_remedy(code: int, digits: int) -> Text:
    """The likeliest reason why a code names no cell of the mesh whose codes have this many digits."""
    if digits > 8 and code and code % 1000 == 0:
        return Text("Excel may have rounded it. Go back to the original, and format the column as text.")
    if code and len(str(code)) != digits:
        return Text("The other codes have {digits} digits. Mend it; one table holds one mesh level.", digits=digits)
    if digits == DIGITS["50m"]:
        return Text("A code of Tokyo's 50 m mesh is the 1 km code, then two digits north and two east, 00 to 19.")
    if level := level_of([code]):
        return Text(
            "Its digits after the 8th must be 1 to 4. The {level} mesh, which has such codes, is not read.",
            level=level.name,
        )
    return Text("A JIS X 0410 code lies in Japan, has 8 to 11 digits, and its digits after the 8th are 1 to 4.")
