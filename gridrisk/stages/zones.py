"""From cells to zones, without turning unknown into zero."""

import numpy as np
from numpy.typing import ArrayLike

from gridrisk.arrays import FloatArray, sum_by
from gridrisk.inputs import Inputs


def zone_totals(inputs: Inputs, values: FloatArray, length_km: FloatArray) -> FloatArray:
    """Sums of the known values. A zone whose `length_km` is all in unknown cells is unknown, not zero."""
    zone, size = inputs.zones.of_cell, len(inputs.zones.names)
    known = ~np.isnan(values)
    if known.all():
        return sum_by(zone, values, size)
    assessed, whole = sum_by(zone, length_km * known, size), sum_by(zone, length_km, size)
    return np.where((assessed == 0) & (whole > 0), np.nan, sum_by(zone, np.where(known, values, 0), size))


def zone_km(inputs: Inputs, length_km: FloatArray) -> FloatArray:
    """Each zone's sum of the cells' lengths."""
    return sum_by(inputs.zones.of_cell, length_km, len(inputs.zones.names))


def where_known(like: FloatArray, values: ArrayLike) -> FloatArray:
    """`values`, but unknown wherever `like` is.

    >>> where_known(np.array([3, np.nan]), 0)
    array([ 0., nan])
    """
    return np.where(np.isnan(like), np.nan, values)
