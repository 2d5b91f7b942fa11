"""Lines and points for a page's map: as many as it can carry, and those that matter most."""

import numpy as np
import shapely

from gridrisk import columns
from gridrisk.arrays import AnyArray, FloatArray, IntArray
from gridrisk.columns import Column
from gridrisk.results import Sheet

_MAX_VERTICES = 150_000  # of one layer
_FINE_OUTLINE_VERTICES = 30_000
_MOST_RANKED = 1000  # far more than any table of the report lists


def _vertices(shapes: AnyArray) -> int:
    return int(shapely.get_num_coordinates(shapes).sum())


def light_outlines(outlines: AnyArray, block: float) -> AnyArray:
    """Outlines true to a small part of a block's side if they are few, else to an eighth, or until they fit a page."""
    tolerance = block / 2048
    while True:
        outlines = shapely.simplify(outlines, tolerance, preserve_topology=False)
        if _vertices(outlines) <= (_FINE_OUTLINE_VERTICES if tolerance < block / 8 else _MAX_VERTICES):
            return outlines
        tolerance *= 4


def _highest(values: FloatArray) -> IntArray:
    """The rows of the highest positive values, from the top."""
    order = np.argsort(-values, kind="stable")[:_MOST_RANKED]
    return order[values[order] > 0]


def _by_weight(sheet: Sheet, lead: Column, listed: IntArray | None) -> IntArray:
    """Every row: those listed, the first of each ranking in turn, and then from the worst value of `lead` on."""
    values = sheet[lead]
    place = np.empty(len(values))
    place[np.argsort(values if lead.quantity.palette == "supply" else -values, kind="stable")] = np.arange(len(values))
    rankings = [_highest(1 / sheet[own]) for own in sheet.columns.values() if own.quantity == columns.PRIORITY]
    rankings += [_highest(sheet[own]) for own in sheet.columns.values() if own.quantity == columns.JOINT_GAIN]
    for rows in rankings:
        place[rows] = np.minimum(place[rows], np.arange(len(rows)))
    if listed is not None:
        place[listed] = -1
    return np.argsort(place, kind="stable")


def carried(sheet: Sheet, lead: Column, listed: IntArray | None, tolerance: float) -> tuple[IntArray, AnyArray]:
    """The rows that a page carries, and their shapes. Too many are simplified, and then the least are left out."""
    shapes = np.asarray(sheet.shapes)
    if _vertices(shapes) <= _MAX_VERTICES:
        return np.arange(len(shapes)), shapes
    order = _by_weight(sheet, lead, listed)[:_MAX_VERTICES]
    simple = shapely.simplify(shapes[order], tolerance, preserve_topology=False)
    fits = np.cumsum(shapely.get_num_coordinates(simple)) <= _MAX_VERTICES
    return order[fits][::-1], simple[fits][::-1]  # the worst are drawn last, on top
