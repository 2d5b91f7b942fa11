"""Figures rounded to what they can bear."""

import math


def rounded(value: float | None, digits: int = 3, unknown: str = "–") -> str:
    """To significant digits. A small figure never reads as zero.

    >>> rounded(8135.2), rounded(0.012345, 2), rounded(0), rounded(None), rounded(99.96), rounded(3e-7)
    ('8,140', '0.012', '0', '–', '100', '<0.0001')
    """
    if value is None or math.isnan(value):
        return unknown
    if 0 < value < 1e-4:
        return "<0.0001"
    value = float(f"{value:.{digits}g}")
    places = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
    return f"{value:,.{max(places, 0)}f}"
