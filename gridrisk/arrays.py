"""Array types, and the integer-array operations that stand in for loops over cells and pipes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]
AnyArray = NDArray[Any]


def run_starts(values: AnyArray) -> BoolArray:
    """True where a value differs from the one before it."""
    starts = np.ones(len(values), dtype=bool)
    starts[1:] = values[1:] != values[:-1]
    return starts


def distinct(values: IntArray) -> IntArray:
    """Sorted unique values; several times faster than numpy's hashing `unique` on cell keys."""
    ordered = np.sort(values[run_starts(values)])
    return ordered[run_starts(ordered)]


def union(parts: list[IntArray]) -> IntArray:
    """Sorted unique values of arrays that are each sorted: the stable sort merges them in linear time."""
    merged = np.concatenate(parts)
    merged.sort(kind="stable")
    return merged[run_starts(merged)]


def expand(counts: IntArray) -> tuple[IntArray, IntArray]:
    """For counts [2, 0, 1]: the owners [0, 0, 2] and each item's rank in its owner, [0, 1, 0]."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def look_up(keys: IntArray, values: AnyArray, wanted: IntArray, absent: float = np.nan) -> AnyArray:
    """The values of `wanted` among the sorted `keys`."""
    if not len(keys):
        return np.full(len(wanted), absent)
    if np.array_equal(keys, wanted):
        return values.astype(np.result_type(values, absent))
    at = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[at] == wanted, values[at], absent)


def sum_by(index: IntArray, weights: AnyArray, size: int) -> FloatArray:
    """Sums of `weights` for each index from 0 to `size`."""
    return np.bincount(index, weights, size).astype(float, copy=False)


def ratio(top: AnyArray, bottom: AnyArray) -> FloatArray:
    """top / bottom, unknown where there is nothing to divide by."""
    quotient: FloatArray = np.divide(top, bottom, out=np.full(np.shape(top), np.nan), where=bottom > 0)
    return quotient


def chunks(count: int, size: int) -> Iterator[slice]:
    """Slices that cover `count` items, to bound the memory that a step takes."""
    return (slice(start, min(start + size, count)) for start in range(0, count, size))
