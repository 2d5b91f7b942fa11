"""Whether a table seems to hold pipes, of which system, and what it leaves open."""

import re
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import Any

import shapely

from gridrisk.errors import InputError
from gridrisk.grid.crs import LONLAT, transform
from gridrisk.ingest.formats.table import Table
from gridrisk.ingest.formats.words import fold, is_no_data
from gridrisk.ingest.layers.geometry import dimension_of
from gridrisk.ingest.layers.header_units import header_remarks, size_of
from gridrisk.ingest.layers.layer import Layer
from gridrisk.ingest.layers.pipes import ledger, wide
from gridrisk.ingest.layers.pipes.materials import codes_to_fill, material_of
from gridrisk.ingest.survey.proposal import ASK_CRS, OpenLine, Proposal
from gridrisk.ingest.survey.totals import zone_column
from gridrisk.messages import Text, listing
from gridrisk.scenario import System

MODELS = {"water": "jwwa-1998", "sewer": "mlit-2005", "gas": "nishio"}
_KINDS = {
    "sewer": "sewer|waste|sanitary|下水|汚水|管渠",
    "gas": "(?<![a-z])gas|ガス",
    "water": "^(?!.*storm).*water(?!way|shed|course|.?bod)|水道|配水|上水|送水",
}
_PIPE_WORDS = re.compile("pipe|main|管", re.IGNORECASE)
_CONTOUR_NAME = re.compile(r"contour|^cont_|isoline|等高線|等値線|等震度|コンター", re.IGNORECASE)
_CONTOUR_HEADERS = {"contour", "elev", "elevation", "paramvalue", "標高", "等高線"}
_NO_SETTINGS = System(path="", model="")


def in_table(layer: Layer, table: Table, asked: list[OpenLine]) -> list[Proposal]:
    """One system for each kind that a column names; failing that, one of the kind that the file's name suggests."""
    zones = zone_column(layer, table)
    placing = {} if zones is None else {"zone_column": table.name(zones)}
    try:
        wide_columns = list(wide.wide_columns(layer, _NO_SETTINGS.model_copy(update=placing), table))
    except InputError:
        wide_columns = []
    is_drawn = has_lines(table)
    is_described = any(table.with_role(name) for name in ("material", "diameter_mm", *ledger.GIVEN))
    if not (is_drawn or wide_columns or table.with_role("length_km")):
        return []
    if is_drawn and not is_described and _are_contours(table):
        return []
    questions = [*asked, *_questions(table, wide_columns, is_drawn)]
    place = None if ASK_CRS in asked else first_place(table)
    layers = _drawing_layers(table)

    def proposal(kind: str | None, keys: dict[str, Any], *more: OpenLine) -> Proposal:
        model = "given" if _has_results(table) else MODELS[kind or "water"]
        keys = placing | keys | {"model": model}
        return Proposal(f"systems.{kind or 'pipes'}", keys, [*more, *questions], place=place, drawing_layers=layers)

    for column, words in _kinds_by_column(table):
        if len(words) > 1 or table.name(column) == "Layer":
            return [proposal(kind, {"where": {table.name(column): own}}) for kind, own in words.items()]
    names = _names_of(table)
    drawing = [_ask_drawing_layers(layers)] if layers else []
    if kind := next(filter(None, map(kind_in, names)), None):
        return [proposal(kind, {}, *drawing)]
    unnamed = proposal(None, {}, ('kind = "water"', Text("water, sewer or gas; choose the model to match")), *drawing)
    if is_drawn and not is_described and not any(map(_PIPE_WORDS.search, names)):
        unnamed.doubt = Text("are these lines pipes? Nothing in the file says so")
    return [unnamed]


def has_lines(table: Table) -> bool:
    """A CAD drawing may hold more texts and symbols than lines."""
    if _is_drawing(table):
        return bool((shapely.get_dimensions(table.geometry) == 1).any())
    return dimension_of(table) == 1


def _is_drawing(table: Table) -> bool:
    return str(table.origin.file).lower().endswith(".dxf")


def _names_of(table: Table) -> list[str]:
    """The sheet or layer, the file, and any archive that it is in: the nearest first."""
    origin = table.origin
    *folders, file = PurePosixPath(str(origin.file)).parts
    archives = [name for name in folders if name.lower().endswith(".zip")]
    return list(filter(None, [origin.sheet, origin.layer, file, *archives]))


def _are_contours(table: Table) -> bool:
    """Lines of equal height or shaking: by their name, or by a height or a value with its unit on each."""
    headers = {fold(table.name(at)) for at in range(len(table.columns))}
    if any(map(_CONTOUR_NAME.search, _names_of(table))):
        return True
    is_named_as_pipe = any(kind_in(name) or _PIPE_WORDS.search(name) for name in _names_of(table))
    is_levelled = bool(headers & _CONTOUR_HEADERS) or {"value", "units"} <= headers
    return is_levelled and not is_named_as_pipe and not _is_drawing(table)


def _has_results(table: Table) -> bool:
    return any(table.with_role(name) for name in ledger.GIVEN)


def _questions(table: Table, wide_columns: list[int], is_drawn: bool) -> Iterator[OpenLine]:
    """What a ledger leaves open: its unit of length, its codes, and its columns."""
    lengths, materials = wide_columns or table.with_role("length_km"), table.with_role("material")
    if not is_drawn and not any(size_of(unit, "length") for unit in header_remarks(table, lengths[0], inherits=True)):
        yield 'unit = "m"', Text('the unit of {column}: "m" or "km"', column=table.name(lengths[0]))
    if _has_results(table):
        return
    if materials:
        words = [text for text in table.texts(materials[0])[1] if not is_no_data(text)]
        if unknown := [text for text in words if not material_of(_NO_SETTINGS, text)]:
            reason = Text("what the codes in {column} mean", column=table.name(materials[0]))
            yield f"materials = {codes_to_fill(unknown[:60])}", reason
    if not (wide_columns or (materials and table.with_role("diameter_mm"))):
        yield 'columns = { material = "...", diameter_mm = "..." }', Text("if among {names}", names=table.names())
        yield 'defaults = { material = "cast_iron", diameter_mm = 150 }', Text("if not, what to assume")


def _drawing_layers(table: Table) -> list[str]:
    """The layers of a CAD drawing that has several."""
    columns = table.matching("Layer") if _is_drawing(table) else []
    layers = list(table.texts(columns[0])[1]) if columns else []
    return layers if len(layers) > 1 else []


def _ask_drawing_layers(layers: list[str]) -> OpenLine:
    reason = Text("the drawing's layers that are pipes, of {names}", names=listing(layers, 30))
    return 'where = { Layer = ["..."] }', reason


def kind_in(text: str) -> str | None:
    """The kind of system that a name suggests."""
    return next((kind for kind, words in _KINDS.items() if re.search(words, text, re.IGNORECASE)), None)


def _kinds_by_column(table: Table) -> Iterator[tuple[int, dict[str, list[str]]]]:
    """The columns of few words that name kinds of system, each with those words by kind."""
    for column in filter(table.is_text, range(len(table.columns))):
        texts = table.texts(column)[1]
        if len(texts) < 20 or (_is_drawing(table) and table.name(column) == "Layer"):
            words = {kind: [text for text in texts if kind_in(text) == kind] for kind in MODELS}
            if any(words.values()):
                yield column, {kind: own for kind, own in words.items() if own}


def first_place(table: Table) -> tuple[float, float] | None:
    """The longitude and latitude of some vertex."""
    if table.geometry is None or table.crs is None:
        return None
    lon, lat = transform(table.crs, LONLAT, *shapely.get_coordinates(table.geometry[:100])[:1].T)
    return (float(lon[0]), float(lat[0])) if len(lon) and abs(lat[0]) <= 90 else None
