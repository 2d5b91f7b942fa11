"""A figure over realisations."""

import numpy as np
from typing_extensions import TypedDict

from gridrisk.arrays import FloatArray

FEWEST_FOR_ERROR = 40  # realisations of a loss; fewer often miss the rare heavy ones, and understate the error


class Spread(TypedDict):
    """Of a figure over realisations. `standard_error` is that of the mean."""

    mean: float
    std: float
    standard_error: float
    q05: float
    q50: float
    q95: float


def spread_of(values: FloatArray) -> Spread:
    """Each point is one of the values, so that of a count is a whole number."""
    std = float(values.std(ddof=1)) if len(values) > 1 else 0.0
    q05, q50, q95 = np.quantile(values, [0.05, 0.5, 0.95], method="inverted_cdf").tolist()
    error = std / len(values) ** 0.5
    return {"mean": float(values.mean()), "std": std, "standard_error": error, "q05": q05, "q50": q50, "q95": q95}
