"""Nojima's equations. Each takes one array of damage rates per system."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gridrisk.arrays import FloatArray


def _in_km(segment_m: float) -> float:
    if not segment_m > 0:
        raise ValueError(f"segment_m is {segment_m}; it must be above 0")
    return segment_m / 1000


def coincidence_rate(rates_per_km: Sequence[ArrayLike], segment_m: float) -> FloatArray:
    """Coincidences per km when the segment is short: ν₁·ν₂·l (Eq. 1)."""
    segment_km = _in_km(segment_m)
    return np.asarray(math.prod(np.asarray(rate, dtype=float) * segment_km for rate in rates_per_km) / segment_km)


def poisson_mean(rates_per_km: Sequence[ArrayLike], segment_m: float, length_km: ArrayLike) -> FloatArray:
    """Expected coincidences when the segment is short: ν₁·ν₂·l·L (Eq. 5)."""
    return np.asarray(coincidence_rate(rates_per_km, segment_m) * np.asarray(length_km, dtype=float))


def poisson_pmf(
    count: ArrayLike, rates_per_km: Sequence[ArrayLike], segment_m: float, length_km: ArrayLike
) -> FloatArray:
    """Chance of `count` coincidences when the segment is short (Eq. 2)."""
    from scipy.stats import poisson

    return np.asarray(poisson.pmf(count, poisson_mean(rates_per_km, segment_m, length_km)))


def segment_probability(rates_per_km: Sequence[ArrayLike], segment_m: float) -> FloatArray:
    """Chance that every system is damaged within one segment (Eq. 3, and Eq. 8 with its misprint mended).

    >>> segment_probability([[0.1, 0.0, np.nan], [0.1, 2.0, 2.0]], 1000).round(5)
    array([0.00906, 0.     ,     nan])
    """
    segment_km = _in_km(segment_m)
    negated = [np.expm1(np.asarray(rate, dtype=float) * -segment_km) for rate in rates_per_km]  # each system's chance
    return np.asarray(math.prod(negated, start=(-1) ** len(negated)))


def expected_segments(rates_per_km: Sequence[ArrayLike], segment_m: float, length_km: ArrayLike) -> FloatArray:
    """Expected number of segments with coincident damage: N·p, where N = L/l is not rounded."""
    segments = np.asarray(length_km, dtype=float) / (segment_m / 1000)
    return np.asarray(segments * segment_probability(rates_per_km, segment_m))


def binomial_pmf(count: ArrayLike, rates_per_km: Sequence[ArrayLike], segment_m: float, segments: int) -> FloatArray:
    """Chance that `count` of a whole number of segments have coincident damage (Eq. 4)."""
    from scipy.stats import binom

    return np.asarray(binom.pmf(count, segments, segment_probability(rates_per_km, segment_m)))
