"""The rule for working together, which needs only the survey and each utility's own schedule.

1. A system that is waited for clears each shared segment by the day on which the waiting crews are due there, and
   otherwise keeps its order. If it cannot keep up, it takes those segments first, as they fall due.
2. The waiting system puts off what will not be clear in time, and goes there once it is.
3. A step that would bring a waiting system back later on average than separate work does is left out.

Orders are built in terms of work: the crew-days that a pool has begun before a damage tell when it comes up.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from gridrisk.arrays import BoolArray, FloatArray, IntArray
from gridrisk.repair.schedule import SLACK_DAYS, Done, Work, count_segments, held_until, together


class _Pace:
    """Converts between days and work begun, by a system's schedule alone."""

    def __init__(self, work: Work, alone: Done) -> None:
        self.work, self.start = work, alone.start
        self.begun = np.append(0, np.cumsum(work.days))  # before each damage, and in all
        self.first = np.searchsorted(work.pool, work.pool)  # per damage, its pool's first
        self.span = alone.start.max(initial=0) + 1

    def count_by(self, damages: IntArray, days: FloatArray) -> IntArray:
        """For these damages, the position of the first in the same pool that starts after the day."""
        pool = self.work.pool
        times = pool[damages] * 2 * self.span + days.clip(-1, self.span)
        return np.asarray(np.searchsorted(pool * 2 * self.span + self.start, times, "right"))

    def starts(self, order: IntArray) -> FloatArray:
        """Per damage, about when it would start in this order."""
        days, starts = self.work.days[order], np.empty(len(order))
        starts[order] = self.start[np.searchsorted(self.begun, np.cumsum(days) - days + SLACK_DAYS) - 1]
        return starts

    def free_before_pool(self, is_moved: BoolArray) -> FloatArray:
        """Per damage, the work that is not moved in the pools before its own."""
        return np.append(0, np.cumsum(np.where(is_moved, 0, self.work.days)))[self.first]

    def merged(self, kept: IntArray, moved: IntArray, after: FloatArray) -> IntArray:
        """The kept damages in their order, and each moved one after so much of their work."""
        places = np.searchsorted(np.cumsum(self.work.days[kept]), after + SLACK_DAYS)
        order = np.insert(kept, places, moved)
        return order[np.argsort(self.work.pool[order], kind="stable")]


def _brought_forward(pace: _Pace, due: FloatArray) -> IntArray:
    """The own order, with the damages that have a due day as late as lets them end by it."""
    days, has_due = pace.work.days, np.isfinite(due)
    moved = np.flatnonzero(has_due)
    latest = (pace.count_by(moved, due[moved] - days[moved] + SLACK_DAYS) - 1).clip(pace.first[moved], moved)
    by_need = np.lexsort((due[moved], latest))
    moved, latest = moved[by_need], latest[by_need]
    room = pace.begun[latest] - (np.cumsum(days[moved]) - days[moved])
    room = np.maximum(room, pace.free_before_pool(has_due)[moved])
    return pace.merged(np.flatnonzero(~has_due), moved, np.minimum.accumulate(room[::-1])[::-1])


def _put_off(pace: _Pace, order: IntArray, clear: FloatArray) -> IntArray:
    """This order, with the damages that have a day of clearing as early as lets them start after it."""
    days, is_held = pace.work.days, clear > 0
    begun = np.empty(len(order))
    begun[order] = np.cumsum(days[order]) - days[order]
    moved = order[is_held[order]]
    earliest = np.maximum(pace.begun[pace.count_by(moved, clear[moved] - SLACK_DAYS)], begun[moved])
    by_turn = np.lexsort((clear[moved], earliest, pace.work.pool[moved]))
    moved, earliest = moved[by_turn], earliest[by_turn]
    after = earliest - (np.cumsum(days[moved]) - days[moved])
    return pace.merged(order[~is_held[order]], moved, np.maximum.accumulate(after))


def _cleared_in_time(works: Sequence[Work], paces: Sequence[_Pace], helping: set[int]) -> list[IntArray]:
    """Step 1 for the systems that help, from the last to the first, since a system waits only for earlier ones."""
    due = np.full((len(works), count_segments(works) + 1), np.inf)  # per system and segment; the last is for -1
    orders: list[IntArray] = [np.arange(len(work.days)) for work in works]
    for system, work in reversed(list(enumerate(works))):
        if system in helping:
            orders[system] = _brought_forward(paces[system], due[system, work.segment])
        shared = work.segment >= 0
        for other in work.waits_for:
            np.minimum.at(due[other], work.segment[shared], paces[system].starts(orders[system])[shared])
    return orders


def _taken_when_clear(works: Sequence[Work], paces: Sequence[_Pace], orders: Sequence[IntArray]) -> list[IntArray]:
    """Step 2, from the first system to the last."""
    found = list(orders)
    ends: list[FloatArray] = []
    for system, work in enumerate(works):
        if work.waits_for:
            found[system] = _put_off(paces[system], orders[system], held_until(works, system, ends))
        ends.append(paces[system].starts(found[system]) + work.days)
    return found


def _proposals(works: Sequence[Work], alone: Sequence[Done]) -> Iterator[list[IntArray]]:
    """The orders of the whole rule; then without step 2; then with no help from systems that wait themselves."""
    paces = [_Pace(work, done) for work, done in zip(works, alone, strict=True)]
    waited_for = {other for work in works for other in work.waits_for}
    never_waiting = {system for system in waited_for if not works[system].waits_for}
    for helping in [waited_for] if never_waiting == waited_for else [waited_for, never_waiting]:
        orders = _cleared_in_time(works, paces, helping)
        yield _taken_when_clear(works, paces, orders)
        yield orders


def jointly(works: Sequence[Work], alone: Sequence[Done], separate: Sequence[Done]) -> list[Done]:
    """The repairs by the rule, given those of each system alone and of all in their own orders."""
    waiting = [system for system, work in enumerate(works) if work.waits_for]
    if any((separate[system].back > alone[system].back + SLACK_DAYS).any() for system in waiting):
        for orders in _proposals(works, alone):
            done = together(works, orders)
            if all(done[system].back.sum() <= separate[system].back.sum() + SLACK_DAYS for system in waiting):
                return done
    return list(separate)
