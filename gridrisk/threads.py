"""Array work on several cores, with no process to start: numpy, Arrow and PROJ let other threads run meanwhile."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")
_MOST = 4  # each thread holds its own temporary arrays
BATCH = 65_536  # items whose temporary arrays stay in the processor's cache


def side_by_side(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """The function's value for each item, in order. It must only compute: no log, no progress and no GDAL.

    >>> side_by_side(abs, [-1, 2, -3])
    [1, 2, 3]
    """
    listed = list(items)
    count = min(len(listed), os.cpu_count() or 1, _MOST)
    if count < 2:
        return [function(item) for item in listed]
    with ThreadPoolExecutor(count) as threads:
        return list(threads.map(function, listed))


def in_batches(function: Callable[[slice], R], count: int, size: int = BATCH) -> list[R]:
    """The function's value for each batch of `count` items. The batches do not depend on the number of cores.

    There is at least one, so that there is always something to join.

    >>> in_batches(lambda own: "abcde"[own], 5, 2), in_batches(lambda own: ""[own], 0)
    (['ab', 'cd', 'e'], [''])
    """
    return side_by_side(function, (slice(start, start + size) for start in range(0, max(count, 1), size)))
