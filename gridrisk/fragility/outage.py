"""Kawakami's outage curves. They were fitted to whole service areas: use them per zone, never per cell."""

import tomllib
from importlib.resources import files

import numpy as np

from gridrisk.arrays import FloatArray

OUTAGE = tomllib.loads(files(__package__).joinpath("outage.toml").read_text("utf-8"))


def outage_share(rate_per_km: FloatArray, when: str) -> FloatArray:
    """The share of people without water, `at_once`, the `next_day` or the `second_day`.

    >>> outage_share(np.array([0, 1, np.nan]), "next_day").round(3)
    array([0.   , 0.765,   nan])
    """
    curve = OUTAGE["curves"][when]
    power = rate_per_km ** curve["b"]
    return np.asarray(power / (power + curve["a"]))
