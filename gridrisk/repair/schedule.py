"""When each damage is repaired, given the crews and the order in which they take the damages."""

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush, heapreplace
from math import inf
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import FloatArray, IntArray
from gridrisk.repair.dispatch import Dispatcher, Shifts, dispatch

NEVER = 1e12
"""The day of a repair that no crew is left to make."""
SLACK_DAYS = 1e-6
"""What a comparison of schedules, or of sums of many days, allows for rounding."""
_AT_ONCE_DAYS = 1e-9  # two events of one schedule that are closer than this happen at once


class Crews(NamedTuple):
    """How many crews one pool has from each of some rising days on."""

    days: Sequence[float]
    counts: Sequence[int]


class Work(NamedTuple):
    """One system's damages, pool after pool, and within a pool in the system's own order."""

    days: FloatArray  # that a crew needs for each
    segment: IntArray  # numbers from 0 for those that another system's damage shares, else -1
    pool: IntArray  # which crews repair it
    crews: Sequence[Crews]  # per pool
    waits_for: tuple[int, ...] = ()  # the positions of other systems, all before this one


class Done(NamedTuple):
    """Per damage of a system, in days from the earthquake."""

    taken: FloatArray  # a crew comes
    start: FloatArray  # it has stopped waiting for other systems' crews
    end: FloatArray
    back: FloatArray  # the pipe is in service


class _Route(NamedTuple):
    """One pool on its way through its damages."""

    system: int
    dispatcher: Dispatcher
    shared: Iterator[tuple[int, float]]  # the segment and the days of each damage at which the dispatcher stops


def _shifts(crews: Crews, most: int) -> Shifts:
    """When crews come and leave, with no more than `most` at a time."""
    change = np.diff(np.minimum(crews.counts, most), prepend=0)
    comes = np.repeat(crews.days, change.clip(0)).tolist()
    leaves = np.repeat(np.subtract(crews.days, _AT_ONCE_DAYS), (-change).clip(0)).tolist()
    return Shifts([*comes, NEVER], [inf, *reversed(leaves)])


def _by_pool(work: Work, order: IntArray) -> list[tuple[Crews, IntArray]]:
    """Each pool that has damages, with them in this order."""
    order = order[np.argsort(work.pool[order], kind="stable")]
    parts = np.split(order, np.flatnonzero(np.diff(work.pool[order])) + 1)
    return [(work.crews[work.pool[part[0]]], part) for part in parts if len(part)]


def alone(work: Work) -> Done:
    """The system's repairs in its own order, as if there were no other system."""
    start = np.empty(len(work.days))
    for crews, part in _by_pool(work, np.arange(len(work.days))):
        next(dispatch(_shifts(crews, len(part)), work.days[part], [], start[part[0] : part[-1] + 1]), None)
    return Done(start, start, start + work.days, start + work.days)


def count_segments(works: Sequence[Work]) -> int:
    return 1 + max(int(work.segment.max(initial=-1)) for work in works)


def latest_in_segment(work: Work, days: FloatArray, segments: int) -> FloatArray:
    """Per segment, the latest of these days of the system's damages there. The entry for -1 is last, and is 0."""
    latest, shared = np.zeros(segments + 1), work.segment >= 0
    np.maximum.at(latest, work.segment[shared], days[shared])
    return latest


def held_until(works: Sequence[Work], system: int, ends: Sequence[FloatArray]) -> FloatArray:
    """Per damage of a system, when the systems that it waits for are repaired in its segment; else 0."""
    until, segments = np.zeros(len(works[system].days)), count_segments(works)
    for other in works[system].waits_for:
        until = np.maximum(until, latest_in_segment(works[other], ends[other], segments)[works[system].segment])
    return until


def _visit(routes: Sequence[_Route], systems: int, segments: int) -> list[list[float]]:
    """Run the pools to their ends. Returns for each how long its crews wait at each of its damages in shared segments.

    Pools run on their own between shared segments, so only their visits to those need to be put in order of time.
    """
    visits: list[tuple[int, int, float]] = []
    for at, route in enumerate(routes):
        if (comes := next(route.dispatcher, None)) is not None:
            heappush(visits, (round(comes / _AT_ONCE_DAYS), at, comes))
    closed = [[0.0] * segments for _ in range(systems)]  # per system: until when others keep it out of a segment
    others = [[own for other, own in enumerate(closed) if other != system] for system in range(systems)]
    waits: list[list[float]] = [[] for _ in routes]
    while visits:
        _, at, comes = visits[0]
        system, dispatcher, shared = routes[at]
        segment, need = next(shared)
        start = max(comes, closed[system][segment])
        waits[at].append(start - comes)
        end = start + need
        for own in others[system]:
            own[segment] = max(own[segment], end)
        try:
            comes = dispatcher.send(end)
            heapreplace(visits, (round(comes / _AT_ONCE_DAYS), at, comes))
        except StopIteration:
            heappop(visits)
    return waits


def together(works: Sequence[Work], orders: Sequence[IntArray] | None = None) -> list[Done]:
    """All systems' repairs, in their own orders or in these.

    Crews of different systems enter a segment one system at a time, in the order of their coming. Of crews that come
    at once, the earlier system's go first.
    """
    orders = orders or [np.arange(len(work.days)) for work in works]
    pools = [(system, *pool) for system, work in enumerate(works) for pool in _by_pool(work, orders[system])]
    taken = [np.empty(len(part)) for _, _, part in pools]
    stops = [np.flatnonzero(works[system].segment[part] >= 0) for system, _, part in pools]
    routes = [
        _Route(
            system,
            dispatch(_shifts(crews, len(part)), works[system].days[part], own.tolist(), came),
            zip(works[system].segment[part[own]].tolist(), works[system].days[part[own]].tolist(), strict=True),
        )
        for (system, crews, part), own, came in zip(pools, stops, taken, strict=True)
    ]
    waits = _visit(routes, len(works), count_segments(works))

    times = [np.zeros((2, len(work.days))) for work in works]
    for at, (system, _, part) in enumerate(pools):
        came, waited = times[system]
        came[part] = taken[at]
        waited[part[stops[at]]] = waits[at]
    ends = [came + waited + work.days for (came, waited), work in zip(times, works, strict=True)]
    return [
        Done(came, came + waited, ends[system], np.maximum(ends[system], held_until(works, system, ends)))
        for system, (came, waited) in enumerate(times)
    ]
