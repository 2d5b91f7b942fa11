"""The Monte Carlo errors of stored results, or upper bounds where a run stores none."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gridrisk import columns
from gridrisk.arrays import FloatArray, ratio, sum_by
from gridrisk.columns import Column, Quantity
from gridrisk.ingest.stored import StoredRun
from gridrisk.summary.spread import FEWEST_FOR_ERROR

_TIMES = 3  # standard errors; among the many figures of a comparison, noise alone would often pass 2


class Errors(NamedTuple):
    """Standard errors in a run's own order. None where they are not known."""

    cells: FloatArray | None = None
    zones: FloatArray | None = None
    total: float | None = None


Rule = Callable[[StoredRun, Column], Errors]


def unknown(run: StoredRun, column: Column) -> Errors:
    return Errors()


def stored(quantity: Quantity) -> Rule:
    """The rule for a result whose error is this column of the zones."""
    return lambda run, column: Errors(zones=run.in_zones(replace(column, quantity=quantity).name))


def _of_share(run: StoredRun, column: Column, mean: FloatArray) -> FloatArray:
    """A share with the mean p varies most if it is always 0 or 1, when its variance is p(1 − p)."""
    realisations = run.summary["networks"][column.systems[0]]["realisations"]
    return np.asarray(np.sqrt(np.maximum(mean * (1 - mean), 0) / realisations))


def of_supply(run: StoredRun, column: Column) -> Errors:
    return Errors(_of_share(run, column, run.values(column.name)), _of_share(run, column, run.in_zones(column.name)))


def of_cut_off(run: StoredRun, column: Column) -> Errors:
    """Each cell's people times the error of its supply. A sum's error is at most the sum of the errors."""
    supply = run.values(columns.CELL_SUPPLY(*column.systems).name)
    cells = run.values(column.name) * np.nan_to_num(ratio(_of_share(run, column, supply), 1 - supply))
    zones = sum_by(run.zones.index.get_indexer(run.cells["zone"]), np.nan_to_num(cells), len(run.zones))
    return Errors(cells, zones, float(zones.sum()))


def of_mean_of_days(summary: dict[str, Any], low: float, high: float) -> float:
    """From the 5 and 95 % points. Days that lie between them deviate by half their distance at most.

    That leaves the tails out, but is 1.6 times a bell curve's deviation. It is NaN where the points coincide, and for
    the weighted realisations of [uncertainty].
    """
    realisations = summary["repair"]["realisations"]
    if "uncertainty" in summary or realisations < FEWEST_FOR_ERROR or not low < high:
        return math.nan
    return (high - low) / 2 / math.sqrt(realisations)


def against_first(values: FloatArray, errors: FloatArray) -> tuple[FloatArray, FloatArray]:
    """With a row per run: the errors of the differences from the first, and those differences with 0 for noise.

    The runs count as independent. Those that share a seed tend to err alike, so their difference errs less.
    """
    difference, error = values - values[0], np.hypot(errors, errors[0])
    return error, np.select([np.isnan(error), np.abs(difference) <= _TIMES * error], [np.nan, 0], difference)
