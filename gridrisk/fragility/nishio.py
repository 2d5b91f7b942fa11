"""Nishio's model: damage from the deformability of a pipe and the nonuniformity of the ground."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridrisk.arrays import FloatArray

__all__ = ["Deformability", "back_calculate", "continuous_pipe", "nonuniformity_index", "rate", "sigma_from_index"]

REFERENCE_GAL = 275.0


class Deformability(NamedTuple):
    delta_cm: FloatArray
    length_m: FloatArray
    c_per_km: FloatArray


def _floats(*values: ArrayLike) -> list[FloatArray]:
    return [np.asarray(value, dtype=float) for value in values]


def rate(delta_cm: ArrayLike, c_per_km: ArrayLike, sigma275_cm: ArrayLike, pga_gal: ArrayLike) -> FloatArray:
    """Damages per km: C·(1 − Φ(δ/(√2·σ_A))), with σ_A = σ₂₇₅·PGA/275 (Eq. 4 and 5).

    >>> rate(3.0, 55, 0.7, [0, 400, np.nan]).round(3)
    array([0.   , 1.023,   nan])
    """
    from scipy.special import ndtr

    delta, c, sigma, pga = _floats(delta_cm, c_per_km, sigma275_cm, pga_gal)
    with np.errstate(divide="ignore"):
        return np.asarray(c * ndtr(-delta / (2**0.5 * sigma * pga / REFERENCE_GAL)))


def back_calculate(rate_per_km: ArrayLike, delta_cm: ArrayLike, c_per_km: ArrayLike, pga_gal: ArrayLike) -> FloatArray:
    """The σ₂₇₅ in cm that gives an observed rate, which must lie under C/2."""
    from scipy.special import ndtri

    observed, delta, c, pga = _floats(rate_per_km, delta_cm, c_per_km, pga_gal)
    if ((observed < 0) | (observed >= c / 2)).any():
        raise ValueError(f"No ground gives the rate {observed}: the model's rates run from 0 to under C/2 = {c / 2}")
    return np.asarray(-delta / (2**0.5 * ndtri(observed / c)) * REFERENCE_GAL / pga)


def continuous_pipe(
    strength_kn: ArrayLike, diameter_mm: ArrayLike, friction_kpa: ArrayLike, area_mm2: ArrayLike, modulus_gpa: ArrayLike
) -> Deformability:
    """δ = F₀²/(πDτAE), L = F₀/(πDτ) and C = 1000 m/L, for a pipe of axial strength F₀ in soil of friction τ."""
    strength, diameter, friction, area, modulus = _floats(strength_kn, diameter_mm, friction_kpa, area_mm2, modulus_gpa)
    length_m = strength / (np.pi * diameter / 1000 * friction)
    return Deformability(100 * length_m * strength / (area * modulus), length_m, 1000 / length_m)


def nonuniformity_index(periods_s: ArrayLike, spectrum_periods_s: ArrayLike, spectrum_gal: ArrayLike) -> FloatArray:
    """NI in cm: the population standard deviation of S_D = (T/2π)²·S_A over the sample points on the last axis.

    The spectrum S_A is the user's, for 100 gal at the base. It is interpolated linearly and never extrapolated.
    """
    periods, known, spectrum = _floats(periods_s, spectrum_periods_s, spectrum_gal)
    if (np.diff(known) <= 0).any() or ((periods < known[0]) | (periods > known[-1])).any():
        raise ValueError(f"The spectrum's periods must rise, and cover {periods.min():g} to {periods.max():g} s")
    return np.asarray(np.std((periods / (2 * np.pi)) ** 2 * np.interp(periods, known, spectrum), axis=-1))


def sigma_from_index(
    index_cm: ArrayLike, mean_amplification: ArrayLike, pga_gal: ArrayLike = REFERENCE_GAL
) -> FloatArray:
    """σ_A = NI·PGA/A₀′, where A₀′ is 100 gal times the mean amplification. By default this is σ₂₇₅."""
    index, amplification, pga = _floats(index_cm, mean_amplification, pga_gal)
    return np.asarray(index * pga / (100 * amplification))
