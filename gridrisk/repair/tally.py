"""What one realisation's schedules come to, as figures that can be summed over realisations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import FloatArray, IntArray, expand, run_starts, sum_by
from gridrisk.fragility.outage import outage_share
from gridrisk.repair.schedule import NEVER, Done, Work, count_segments, latest_in_segment

DAYS = np.append(np.arange(120.0), np.ceil(np.geomspace(120, 10 * NEVER, 1200)))
"""The days of the curves: every day at first, then steps of about 2 %."""
_DECIMALS = 7  # of a day; sums of a crew's days are off by rounding
_LEFT_OPEN_DAYS = 1  # a trench is taken to stay open this long for the next system


class Service(NamedTuple):
    """How a zone's damages that are not yet back leave its people without water or sewers."""

    kind: str
    people: FloatArray  # per zone, as is the next; 0 where unknown
    per_damage: FloatArray  # what one damage adds to water's rate per km, or to the damaged share of the sewers
    first_days: FloatArray  # per day and zone: the people on the first days, for which repairs make no difference

    def without(self, zone: IntArray, left: IntArray) -> FloatArray:
        """The people without service in these zones, with so many damages left in each."""
        level = left * self.per_damage[zone]
        share = outage_share(level, "second_day") if self.kind == "water" else np.minimum(level, 1)
        return self.people[zone] * share


class Recovery(NamedTuple):
    """One system under one plan. People leave out the service's first days."""

    days: FloatArray  # per zone: the sum of the days on which its damages are back
    people_days: FloatArray  # per zone
    people_on: FloatArray  # per day that was asked for, and zone
    back_by_day: FloatArray  # per one of DAYS: the damages that came back since the one before
    people_by_day: FloatArray  # and the people


def recover(
    back: FloatArray, zone: IntArray, zones: int, service: Service | None, shares: Sequence[int], on: Sequence[int]
) -> tuple[Recovery, FloatArray]:
    """The sums; and per share in per cent, the day by which it is back in each zone and, last, in all of them."""
    by_day = np.argsort(back)
    rising = back[by_day].round(_DECIMALS)
    narrow = zone[by_day].astype(np.min_scalar_type(zones))  # small integers sort in linear time
    by_zone, counts = np.argsort(narrow, kind="stable"), np.bincount(zone, minlength=zones)
    day, step = rising[by_zone], np.searchsorted(DAYS, rising)[by_zone]
    owner, rank = expand(counts)

    people, people_days, people_on = np.zeros(len(day)), np.zeros(zones), np.zeros((len(on), zones))
    if service:
        left = counts[owner] - rank
        before = service.without(owner, left)
        people = before - np.where(left > 1, np.roll(before, -1), 0)  # whom each repair brings back
        people_days = sum_by(owner, people * (day - len(service.first_days)).clip(0), zones)
        people_on = np.array([sum_by(owner, people * (day > asked), zones) for asked in on])
    sums = Recovery(
        sum_by(owner, day, zones),
        people_days,
        people_on,
        np.bincount(step, minlength=len(DAYS)).astype(float),
        sum_by(step, people, len(DAYS)),
    )
    return sums, np.hstack([days_of(shares, day, counts), days_of(shares, rising, np.array([len(day)]))])


def days_of(shares: Sequence[int], days: FloatArray, counts: IntArray) -> FloatArray:
    """Per share and run of rising days, the first by which at least that share has come; 0 for an empty run."""
    needed = (np.outer(shares, counts) + 99) // 100
    return np.append(0.0, days)[np.where(counts > 0, np.cumsum(counts) - counts + needed, 0)]


def still_out(by_day: FloatArray) -> FloatArray:
    """Per day, what comes back after it.

    >>> still_out(np.array([0, 2, 0, 1.0]))
    array([3., 1., 1., 0.])
    """
    return np.append(np.cumsum(by_day[:0:-1])[::-1], 0)


def dug_again(works: Sequence[Work], dones: Sequence[Done]) -> list[IntArray]:
    """Per system, its damages that open a segment over a day after another system has left it. One per segment."""
    shared = [np.flatnonzero(work.segment >= 0) for work in works]
    system = np.repeat(np.arange(len(works)), [len(own) for own in shared])
    segment = np.concatenate([work.segment[own] for work, own in zip(works, shared, strict=True)])
    start = np.concatenate([done.start[own] for done, own in zip(dones, shared, strict=True)])
    end = np.concatenate([done.end[own] for done, own in zip(dones, shared, strict=True)])
    order = np.lexsort((start, segment))
    system, segment, damage = system[order], segment[order], np.concatenate(shared)[order]

    offset = segment * (end.max(initial=0) + 1)  # keeps the running maximum within each segment
    closed = np.maximum.accumulate(end[order] + offset) - offset
    is_late = (start[order] - np.roll(closed, 1)).round(5) > _LEFT_OPEN_DAYS
    again = np.flatnonzero(is_late & ~run_starts(segment) & run_starts(system))
    again = again[run_starts(segment[again])]
    return [damage[again[system[again] == at]] for at in range(len(works))]


def first_at_held(works: Sequence[Work], system: int, start: FloatArray) -> IntArray:
    """In each segment that has damage to one of those it waits for, the system's damage that starts first."""
    work, segments = works[system], count_segments(works)
    is_held = np.zeros(segments + 1, dtype=bool)
    for other in work.waits_for:
        is_held |= latest_in_segment(works[other], np.ones(len(works[other].days)), segments) > 0
    held = np.flatnonzero(is_held[work.segment])
    held = held[np.lexsort((start[held], work.segment[held]))]
    return held[run_starts(work.segment[held])]
