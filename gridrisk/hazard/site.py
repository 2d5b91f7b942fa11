"""The ground under a place, as Vs30: given, or from J-SHIS's ARV or landform. Coefficients are in site.toml."""

import tomllib
from collections.abc import Collection
from importlib.resources import files

import numpy as np

from gridrisk.arrays import FloatArray, look_up

SITE = tomllib.loads(files(__package__).joinpath("site.toml").read_text("utf-8"))
DEFAULT_VS30_MS: float = SITE["default_vs30_ms"]
VS30_LAYERS = ("vs30_ms", "arv", "landform")  # in order of preference
LAYERS = (*VS30_LAYERS, "d1400_m")


def vs30_layer(given: Collection[str]) -> str | None:
    """The one of these layers that supplies Vs30."""
    return next((name for name in VS30_LAYERS if name in given), None)


def layers_in_use(given: Collection[str]) -> list[str]:
    """Those of these layers that a ground-motion model may take."""
    return [name for name in (vs30_layer(given), "d1400_m") if name and name in given]


def amplification(vs30_ms: FloatArray) -> FloatArray:
    """J-SHIS's ARV."""
    return np.asarray((SITE["arv"]["reference_ms"] / vs30_ms) ** SITE["arv"]["power"])


def as_vs30(layer: str, values: FloatArray) -> FloatArray:
    """Vs30 for the values of a layer. Water has none.

    >>> as_vs30("landform", np.array([1, 22, 0, 24, np.nan]))
    array([776., 336.,  nan,  nan,  nan])
    """
    if layer == "arv":
        return np.asarray(SITE["arv"]["reference_ms"] / values ** (1 / SITE["arv"]["power"]))
    if layer == "landform":
        table = np.array(SITE["landform"]["vs30_ms"], dtype=float)
        return look_up(np.arange(1, len(table) + 1), table, np.nan_to_num(values).astype(int))
    return values
