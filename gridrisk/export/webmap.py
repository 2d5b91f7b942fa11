"""The data behind a page's map, packed small: classes as bytes, values to three digits, blocks for a large study."""

import base64
import zlib
from typing import Any

import numpy as np
import shapely

from gridrisk import columns
from gridrisk.arrays import AnyArray, FloatArray, IntArray, distinct, ratio, sum_by
from gridrisk.columns import Column, Language
from gridrisk.export.legends import UNASSESSED, Legend, legends
from gridrisk.export.qgis import Styled, group_of, headline, title_of
from gridrisk.grid.base import Box, Grid, pack, unpack
from gridrisk.results import Sheet

_MAX_CELLS, _MAX_VALUES, _MAX_VERTICES = 130_000, 4_000_000, 150_000
_NOTHING, _UNKNOWN = 255, 254


def _packed(data: AnyArray | bytes) -> str:
    return base64.b64encode(zlib.compress(data if isinstance(data, bytes) else data.tobytes(), 4)).decode()


def three_digits(values: FloatArray) -> AnyArray:
    """16 bits each: 0 unknown, 1 zero, else 2 + 900·(exponent + 12) + (digits − 100); the top bit is the sign."""
    size = np.abs(np.nan_to_num(values)).clip(1e-12, 1e20)
    exponent = np.floor(np.log10(size) + 1e-12)
    code = 2 + 900 * (exponent + 12) + np.rint(size / 10 ** (exponent - 2)) - 100 + 32768 * (values < 0)
    return np.select([np.isnan(values), values == 0], [0, 1], code).astype("<u2")


def _blocks(keys: IntArray, most: int) -> tuple[int, IntArray]:
    """The least side, in cells, of blocks of which there are few enough; and each cell's block."""
    rows, columns = unpack(keys)
    side, blocks = max(int((len(keys) / most) ** 0.5), 1), keys
    while len(distinct(blocks := pack(rows // side, columns // side))) > most:
        side += 1 + side // 8
    return side, blocks


def _gathered(sheet: Sheet, block: IntArray, size: int) -> Sheet:
    """Per block, the sum of what adds up, the highest class, and the mean of anything else."""
    merged = Sheet(sheet.name, None, sheet.geometry_type, sheet.title, sheet.leading)
    for column in sheet.maps():
        values = sheet[column]
        known = ~np.isnan(values)
        total, count = sum_by(block, np.where(known, values, 0), size), sum_by(block, known, size)
        if column.quantity.palette == "classes":
            merged[column] = np.full(size, np.nan)
            np.fmax.at(merged[column], block, values)
        elif column.quantity.adds_up:  # a block with nothing but zeros and unknowns is unknown, not zero
            merged[column] = np.where((total == 0) & (count < np.bincount(block, minlength=size)), np.nan, total)
        else:
            merged[column] = ratio(total, count)
    return merged


def _paths(shapes: AnyArray, grid: Grid, corner: tuple[int, int], side: int) -> dict[str, str]:
    """Lines or points as runs of coordinates in blocks from the map's south-west corner."""
    xy, owner = shapely.get_coordinates(shapes, return_index=True)
    position = np.column_stack(grid.position(xy[:, 0], xy[:, 1])) / side - corner
    counts = np.bincount(owner, minlength=len(shapes))
    return {"xy": _packed((np.rint(position * 256) / 256).astype("<f4")), "counts": _packed(counts.astype("<u4"))}


def _layer(sheet: Sheet, column: Column, legend: Legend, language: Language) -> dict[str, Any]:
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
        "classes": _packed(classes),
        "values": _packed(three_digits(values)) if sheet.shapes is None else None,
    }


def _is_light(sheet: Sheet) -> bool:
    """Whether a page can carry these shapes. Heavier ones are left to QGIS."""
    return bool(shapely.get_num_coordinates(sheet.shapes).sum() <= _MAX_VERTICES)


def map_data(styled: Styled, grid: Grid, keys: IntArray, zone_of_cell: IntArray) -> dict[str, Any]:
    language, mapped = styled.language, [sheet for sheet in styled.sheets if styled.maps(sheet)]
    gridded, zones = [s for s in mapped if s.shapes is None], next(s for s in styled.sheets if s.name == "zones")
    side, blocks = _blocks(keys, min(_MAX_CELLS, _MAX_VALUES // sum(len(sheet.maps()) for sheet in gridded)))
    shown = distinct(blocks)
    block = np.searchsorted(shown, blocks)
    box, (rows, across) = Box.around(shown), unpack(shown)
    zone = np.zeros(len(shown), dtype="<u4")
    zone[block] = zone_of_cell

    layers: list[dict[str, Any]] = []
    drawn, first = {}, 0
    lines = [s for s in mapped if s.geometry_type == "LineString" and _is_light(s)]
    leading = lines[0] if lines and not headline(gridded[0]).segment_m else gridded[0]
    for sheet in mapped:
        if sheet.shapes is not None:
            if not _is_light(sheet):
                continue
            drawn[sheet.name] = _paths(sheet.shapes, grid, (box.west, box.south), side)
        is_merged = side > 1 and sheet.shapes is None
        sheet = _gathered(sheet, block, len(shown)) if is_merged else sheet
        keyed = legends(sheet, language) if is_merged else styled.legends[sheet.name]
        for column in sheet.maps():
            first = len(layers) if sheet.name == leading.name and column == headline(sheet) else first
            layers.append(_layer(sheet, column, keyed[column.name], language))

    outlines, tolerance = np.asarray(zones.shapes), min(grid.width, grid.height) * side / 8
    while (
        shapely.get_num_coordinates(simple := shapely.simplify(outlines, tolerance, preserve_topology=False)).sum()
        > _MAX_VERTICES
    ):
        tolerance *= 2
    inner = shapely.point_on_surface(outlines)
    width, height = grid.cell_size_m(Box.around(keys))
    return {
        "size": box.shape[::-1],
        "metres": [width * side, height * side],
        "side": side,
        "rows": _packed((rows - box.south).astype("<u4")),
        "columns": _packed(np.diff(across - box.west, prepend=0).astype("<i4")),
        "names": _packed("\n".join(grid.labels(shown).to_pylist()).encode()) if side == 1 else None,
        "zone": _packed(zone),
        "zones": zones[columns.ZONE()].to_pylist(),
        "outlines": _paths(shapely.get_rings(shapely.get_parts(simple)), grid, (box.west, box.south), side),
        "labels": _paths(inner, grid, (box.west, box.south), side),
        "shapes": drawn,
        "layers": layers,
        "first": first,
    }
