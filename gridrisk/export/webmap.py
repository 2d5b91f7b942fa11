"""The data behind a page's map, packed small: classes as bytes, values to three digits, blocks for a large study."""

import base64
import json
import zlib
from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import shapely

from gridrisk import columns
from gridrisk.arrays import AnyArray, FloatArray, IntArray, distinct, ratio, sum_by
from gridrisk.columns import Column
from gridrisk.export import repair as told
from gridrisk.export.earthquake import MARKS
from gridrisk.export.legends import UNASSESSED, ZERO, Legend, intensity_legend, legends
from gridrisk.export.map_shapes import carried, light_outlines
from gridrisk.export.map_tiles import tile_data
from gridrisk.export.networks import PIPES, DrawnNetwork
from gridrisk.export.qgis import Styled, group_of, headline, leading_shapes, title_of
from gridrisk.export.wording import zone_term
from gridrisk.grid.base import Box, Grid, pack, unpack
from gridrisk.messages import Text, render
from gridrisk.results import Sheet
from gridrisk.scenario import Output
from gridrisk.summary.repair import RepairTotal
from gridrisk.vocabulary import system_term

_MAX_CELLS = 130_000
_TOWN_CELLS = 2_000
_MAX_VALUES = 4_000_000
_STEPS = 4096  # of a vertex along a block's side: under a pixel at the map's closest zoom
_TOLERANCE_M = 0.5  # of lines that are simplified
_NOTHING = 255  # the class of a cell with no pipe
_UNKNOWN = 254


def _packed(data: AnyArray | bytes) -> str:
    """Bytes deflated and in base 64, as map.js unpacks them."""
    return base64.b64encode(zlib.compress(data if isinstance(data, bytes) else data.tobytes(), 4)).decode()


def three_digits(values: FloatArray) -> AnyArray:
    """16 bits each: 0 unknown, 1 zero, else 2 + 900·(exponent + 12) + (digits − 100); the top bit is the sign."""
    size = np.abs(np.nan_to_num(values)).clip(1e-12, 1e20)
    exponent = np.floor(np.log10(size) + 1e-12)
    digits = np.rint(size / 10 ** (exponent - 2))
    code = 2 + 900 * (exponent + 12) + (digits - 100) + np.where(values < 0, 32768, 0)
    return np.select([np.isnan(values), values == 0], [0, 1], code).astype("<u2")


def _blocks(keys: IntArray, most: int) -> tuple[int, IntArray]:
    """The least side, in cells, of blocks of which there are few enough; and each cell's block."""
    rows, columns = unpack(keys)
    side = max(int((len(keys) / most) ** 0.5), 1)
    while True:
        blocks = pack(rows // side, columns // side)
        if len(distinct(blocks)) <= most:
            return side, blocks
        side += 1 + side // 8


def _commonest(codes: FloatArray, block: IntArray, size: int) -> FloatArray:
    """Per block, the result that is worst in most cells. Only with none is it unknown or, failing that, 0."""
    found = np.where(sum_by(block, np.isnan(codes), size) > 0, np.nan, 0)
    most = np.zeros(size)
    for code in np.unique(codes[np.nan_to_num(codes) != 0]):
        count = sum_by(block, codes == code, size)
        found[count > most] = code
        most = np.maximum(most, count)
    return found


def _gathered(sheet: Sheet, block: IntArray, size: int) -> Sheet:
    """Per block, the sum of what adds up, the highest class, and the mean of anything else."""
    merged = Sheet(sheet.name, None, sheet.geometry_type, sheet.title, sheet.leading)
    for column in sheet.maps():
        values = sheet[column]
        known = ~np.isnan(values)
        total = sum_by(block, np.where(known, values, 0), size)
        count = sum_by(block, known, size)
        if column.quantity.palette == "classes":
            merged[column] = np.full(size, np.nan)
            np.fmax.at(merged[column], block, values)
        elif column.quantity.palette == "results":
            merged[column] = _commonest(values, block, size)
        elif column.quantity in columns.DAY_BACK.values():  # a cell that is never damaged has no day to average
            chance = np.nan_to_num(sheet[columns.P_DAMAGED(*column.systems)])
            mean = ratio(sum_by(block, chance * np.nan_to_num(values), size), sum_by(block, chance, size))
            merged[column] = np.where(count > 0, np.nan_to_num(mean), np.nan)
        elif column.quantity.adds_up:  # a block with nothing but zeros and unknowns is unknown, not zero
            merged[column] = np.where((total == 0) & (count < np.bincount(block, minlength=size)), np.nan, total)
        else:
            merged[column] = ratio(total, count)
    return merged


def _paths(shapes: AnyArray, grid: Grid, corner: tuple[int, int], side: int) -> dict[str, str]:
    """Lines or points as runs of coordinates in blocks from the map's south-west corner."""
    xy, owner = shapely.get_coordinates(shapes, return_index=True)
    position = np.column_stack(grid.position(xy[:, 0], xy[:, 1])) / side - corner
    rounded = np.rint(position * _STEPS) / _STEPS
    counts = np.bincount(owner, minlength=len(shapes))
    return {"xy": _packed(rounded.astype("<f8")), "counts": _packed(counts.astype("<u4"))}


def _layer(sheet: Sheet, column: Column, legend: Legend, rows: IntArray, language: str) -> dict[str, Any]:
    """One map: its names, the legend of all its cells or shapes, and a class for each of these rows."""
    values = sheet[column]
    classes = legend.classes(values).astype(np.uint8)
    classes[np.isnan(values)] = _UNKNOWN
    if column.presence and column.presence in sheet:
        classes[np.isnan(values) & ~(sheet[column.presence] > 0)] = _NOTHING
    key = list(zip(legend.colours, legend.labels, strict=True))
    return {
        "sheet": sheet.name,
        "group": group_of(sheet, column, language),
        "title": title_of(sheet, column, language, segment=False),
        "segment": column.segment_m,
        "key": key,
        "unknown": [UNASSESSED, legend.unknown] if (classes == _UNKNOWN).any() else None,
        "named": column.quantity.palette in ("intensity", "classes"),
        "lettered": column.quantity.palette == "results",
        "classes": _packed(classes[rows]),
        "partial": _part_shown(sheet, rows, language),
        "values": _packed(three_digits(values)) if sheet.shapes is None else None,
    }


def _stations(sheet: Sheet, grid: Grid, corner: tuple[int, int], side: int, language: str) -> dict[str, Any]:
    """The stations in the order to draw them: the strongest last but for the silent."""
    observed = sheet[columns.OBSERVED()]
    order = np.argsort(observed, kind="stable")
    legend = intensity_legend(observed, language)
    classes = np.where(np.isnan(observed), _UNKNOWN, legend.classes(observed))
    is_outlier = np.array(sheet[columns.STATION_STATUS()].to_pylist()) == "outlier"
    figures = [columns.OBSERVED(), columns.PREDICTED(), columns.LEAVE_ONE_OUT(), columns.FAULT_DISTANCE()]
    return {
        "places": _paths(np.asarray(sheet.shapes)[order], grid, corner, side),
        "names": _packed(json.dumps(sheet[columns.STATION()].take(order).to_pylist(), ensure_ascii=False).encode()),
        "classes": _packed(classes[order].astype(np.uint8)),
        "outliers": _packed(is_outlier[order].astype(np.uint8)),
        "figures": [(column.title(language), _packed(three_digits(sheet[column][order]))) for column in figures],
        "key": list(zip(legend.colours, legend.labels, strict=True)),
    }


def _quake(styled: Styled, grid: Grid, corner: tuple[int, int], side: int) -> dict[str, Any] | None:
    """What is drawn over every map, and in `marks` the legend of those marks that occur."""
    sheets = styled.earthquake
    if not sheets:
        return None
    found: dict[str, Any] = {"stations": None}
    marks = set(sheets)
    if fault := sheets.get("fault"):
        parts = np.array(fault[columns.FAULT_PART()].to_pylist())
        found |= {
            part: _paths(np.asarray(fault.shapes)[parts == part], grid, corner, side) for part in ("outline", "top")
        }
        marks.update(parts)
    if epicentre := sheets.get("epicentre"):
        found["epicentre"] = _paths(np.asarray(epicentre.shapes), grid, corner, side)
    if stations := sheets.get("stations"):
        found["stations"] = _stations(stations, grid, corner, side, styled.language)
        marks.update(stations[columns.STATION_STATUS()].to_pylist())
    found["marks"] = [(mark, label.render(styled.language)) for mark, label in MARKS.items() if mark in marks]
    return found


def _network(network: DrawnNetwork, grid: Grid, corner: tuple[int, int], side: int, language: str) -> dict[str, Any]:
    """The sources, and the sheet of links to draw under the sheet of nodes."""
    return {
        "links": network.links.name,
        "nodes": network.nodes.name,
        "sources": _paths(network.sources, grid, corner, side),
        "labels": {"source": network.source_label.render(language), "pipes": PIPES.render(language)},
    }


def _part_shown(sheet: Sheet, rows: IntArray, language: str) -> str | None:
    """What the legend says if lines or points are left out."""
    if len(rows) == len(sheet):
        return None
    text = Text(
        "Only {shown:,} of {count:,} are shown: the worst by {measure}, and any that this report ranks. "
        "See the rest in QGIS.",
        shown=len(rows),
        count=len(sheet),
        measure=headline(sheet).title(language),
    )
    return text.render(language)


def _leading(sheets: list[Sheet]) -> Sheet:
    """The sheet whose map the page opens on: coincidences, by street in a town; else any lines or points."""
    cells = next(sheet for sheet in sheets if sheet.shapes is None)
    if headline(cells).segment_m:
        corridors = [sheet for sheet in sheets if sheet.shapes is not None and headline(sheet).segment_m]
        return corridors[0] if corridors and len(cells) <= _TOWN_CELLS else cells
    return leading_shapes(sheets) or cells


def _offered(sheet: Sheet, repair: RepairTotal | None) -> list[Column]:
    """A sheet's maps, without those of a plan that is only a yardstick or the same as another."""
    kept = told.plans(repair)[-2:] if repair else columns.PLANS
    left_out = [quantity for plan, quantity in columns.DAY_BACK.items() if plan not in kept]
    return [column for column in sheet.maps() if column.quantity not in left_out]


def _by_day(
    repair: RepairTotal, cells: Sheet, layers: list[dict[str, Any]], at: dict[Column, int], language: str
) -> dict[str, Any]:
    """What the slider of the day needs. It adds to the maps of days, which `at` finds among the layers."""
    last = 1.0
    for name in repair["systems"]:
        for plan in told.plans(repair)[-2:]:
            column = columns.DAY_BACK[plan](name)
            last = max(last, np.nanmax(cells[column], initial=0))
            title = Text(
                "{system}, {plan}: still out on day {{day}}, by the chance of damage",
                system=system_term(name),
                plan=columns.PLANS[plan],
            )
            layers[at[column]]["byDay"] = {"chance": at[columns.P_DAMAGED(name)], "title": title.render(language)}
    return {
        "first": at[columns.DAY_BACK[told.lead_plan(repair)](told.systems(repair)[0])],
        "last": int(np.ceil(last * 1.005)),  # three digits may round a day up
        "back": [ZERO, Text("repaired or undamaged").render(language)],
    }


def map_data(
    styled: Styled,
    grid: Grid,
    keys: IntArray,
    zone_of_cell: IntArray,
    output: Output,
    repair: RepairTotal | None = None,
    listed: Mapping[str, IntArray] | None = None,
) -> dict[str, Any]:
    """All that map.js draws: the blocks, the zones, the lines and points, and every map's classes and values.

    `listed` has, by the name of a sheet, rows that the page names and the map must keep.
    """
    language = styled.language
    mapped = [sheet for sheet in styled.sheets if styled.maps(sheet)]
    maps_of_cells = sum(len(_offered(sheet, repair)) for sheet in mapped if sheet.shapes is None)
    side, blocks = _blocks(keys, min(_MAX_CELLS, _MAX_VALUES // maps_of_cells))
    shown = distinct(blocks)
    block = np.searchsorted(shown, blocks)
    box = Box.around(shown)
    rows, across = unpack(shown)
    zone = np.zeros(len(shown), dtype="<u4")
    zone[block] = zone_of_cell
    width, height = grid.cell_size_m(Box.around(keys))
    tolerance = _TOLERANCE_M * min(grid.width / width, grid.height / height)

    layers: list[dict[str, Any]] = []
    drawn = {}
    first = 0
    days = None
    leading = _leading(mapped)
    for sheet in mapped:
        keyed = styled.legends[sheet.name]
        kept: IntArray = np.arange(len(shown))
        if sheet.shapes is not None:
            kept, shapes = carried(sheet, headline(sheet), (listed or {}).get(sheet.name), tolerance)
            drawn[sheet.name] = _paths(shapes, grid, (box.west, box.south), side)
        elif side > 1:
            sheet = _gathered(sheet, block, len(shown))
            keyed = legends(sheet, language)
        at = {column: number for number, column in enumerate(_offered(sheet, repair), len(layers))}
        if sheet.name == leading.name:
            first = at[headline(sheet)]
        layers += [_layer(sheet, column, keyed[column.name], kept, language) for column in at]
        for column, network in product(at, styled.networks):
            if network.is_shown_by(sheet, column):
                layers[at[column]]["network"] = network.system
        if repair and sheet.name == "cells":
            days = _by_day(repair, sheet, layers, at, language)

    outlines = np.asarray(styled.zones.shapes)
    simple = light_outlines(outlines, min(grid.width, grid.height) * side)
    inner = shapely.point_on_surface(outlines)
    return {
        "size": box.shape[::-1],
        "metres": [width * side, height * side],
        "side": side,
        "rows": _packed((rows - box.south).astype("<u4")),
        "columns": _packed(np.diff(across - box.west, prepend=0).astype("<i4")),
        "names": _packed("\n".join(grid.labels(shown).to_pylist()).encode()) if side == 1 else None,
        "zone": _packed(zone),
        "zones": [render(zone_term(name), language) for name in styled.zones[columns.ZONE()].to_pylist()],
        "outlines": _paths(shapely.get_rings(shapely.get_parts(simple)), grid, (box.west, box.south), side),
        "labels": _paths(inner, grid, (box.west, box.south), side),
        "shapes": drawn,
        "quake": _quake(styled, grid, (box.west, box.south), side),
        "networks": {own.system: _network(own, grid, (box.west, box.south), side, language) for own in styled.networks},
        "layers": layers,
        "first": first,
        "days": days,
        "tiles": tile_data(output, grid, box, side, language),
    }
