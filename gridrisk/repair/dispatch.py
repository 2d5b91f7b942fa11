"""One pool's crews take its damages in order, each going to the crew that is free first."""

from collections import Counter
from collections.abc import Generator
from heapq import heappop, heappush, heapreplace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import FloatArray, IntArray

_MANY_CREWS = 50  # with fewer, or with shorter runs, groups are so small that taking damages singly is quicker
_LONG_RUN = 10  # damages

Dispatcher = Generator[float, float, None]


class Shifts(NamedTuple):
    """A day per crew. A dispatcher uses the lists up."""

    comes: list[float]  # rising; the last crew never leaves
    leaves: list[float]  # falling, from infinity; the first crew that is free from such a day on leaves


def dispatch(shifts: Shifts, days: FloatArray, stops: list[int], taken: FloatArray) -> Dispatcher:
    """Fill `taken` with the day on which a crew comes to each damage. It is complete once the dispatcher has ended.

    At each position in `stops` this yields that day, and is sent the day on which the crew is free again.
    """
    if len(shifts.comes) >= _MANY_CREWS and len(days) >= _LONG_RUN * np.count_nonzero(np.diff(days)):
        return in_groups(shifts, days, stops, taken)
    return singly(shifts, days, stops, taken)


def singly(shifts: Shifts, days: FloatArray, stops: list[int], taken: FloatArray) -> Dispatcher:
    """A damage at a time, from a heap of the day on which each crew is free."""
    free, leaves = shifts
    needs, came = days.tolist(), []

    def first_free() -> float:
        while free[0] >= leaves[-1]:
            heappop(free)
            leaves.pop()
        return free[0]

    for before, stop in pairwise([-1, *stops, len(needs)]):
        if len(leaves) > 1:
            came += [heapreplace(free, first_free() + need) for need in needs[before + 1 : stop]]
        else:
            came += [heapreplace(free, free[0] + need) for need in needs[before + 1 : stop]]
        if stop < len(needs):
            came.append(heapreplace(free, (yield first_free())))
    taken[:] = came


def _runs(days: FloatArray, stops: list[int]) -> IntArray:
    """Where each run of damages that need the same days begins, and where the last ends. A stop is a run of its own."""
    is_edge = np.ones(len(days) + 1, dtype=bool)
    is_edge[1:-1] = days[1:] != days[:-1]
    at = np.array(stops, dtype=np.int64)
    is_edge[at] = is_edge[at + 1] = True
    return np.flatnonzero(is_edge)


def in_groups(shifts: Shifts, days: FloatArray, stops: list[int], taken: FloatArray) -> Dispatcher:
    """The same days as `singly`: crews that are free at once, and take damages of one run, are free again at once."""
    runs, leaves = _runs(days, stops), shifts.leaves
    free_on = dict(Counter(shifts.comes))  # how many crews, by day
    later, is_stop = list(free_on), set(stops)  # `later` is a heap of those days
    day, idle = 0.0, 0  # the crews that are free first, which are in neither
    came, sizes = [], []
    for first, left, need in zip(runs[:-1].tolist(), np.diff(runs).tolist(), days[runs[:-1]].tolist(), strict=True):
        while left:
            while not idle:
                day = heappop(later)
                idle = free_on.pop(day)
                while idle and day >= leaves[-1]:
                    idle -= 1
                    leaves.pop()
            size = idle if idle < left else left
            idle -= size
            left -= size
            came.append(day)
            sizes.append(size)
            end = (yield day) if first in is_stop else day + need
            if end in free_on:
                free_on[end] += size
            else:
                free_on[end] = size
                heappush(later, end)
    taken[:] = np.repeat(came, sizes)
