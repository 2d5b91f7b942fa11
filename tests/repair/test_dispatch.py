"""The schedulers against a plain one that looks at every crew for every damage. All damage is made up."""

from math import inf

import numpy as np
import pytest

from gridrisk.repair import schedule
from gridrisk.repair.dispatch import dispatch, in_groups, singly
from gridrisk.repair.schedule import NEVER, Crews, Work, alone, together


class PlainPool:
    def __init__(self, crews, damages):
        self.damages, self.free, self.leaving = list(damages), [NEVER], []
        present = 0
        for day, count in zip(crews.days, crews.counts, strict=True):
            count = min(count, len(self.damages))
            self.free += [day] * (count - present)
            self.leaving += [day] * (present - count)
            present = count

    def next_day(self):
        """When the next crew is free, once those whose time is up have left."""
        while self.leaving and min(self.free) >= self.leaving[0] - 1e-9:
            self.free.remove(min(self.free))
            del self.leaving[0]
        return min(self.free) if self.damages else inf


def plainly(works, orders):
    """Per system, the days on which crews come and start. The earliest crew of all systems always moves next."""
    pools = [
        (system, PlainPool(crews, order[work.pool[order] == pool]))
        for system, (work, order) in enumerate(zip(works, orders, strict=True))
        for pool, crews in enumerate(work.crews)
    ]
    times, entered = [np.zeros((2, len(work.days))) for work in works], {}
    while any(pool.damages for _, pool in pools):
        system, pool = min(pools, key=lambda own: round(own[1].next_day(), 9))
        comes, damage = pool.next_day(), pool.damages.pop(0)
        segment = works[system].segment[damage]
        start = max([comes, *(end for other, end in entered.get(segment, []) if other != system)])
        end = start + works[system].days[damage]
        if segment >= 0:
            entered.setdefault(segment, []).append((system, end))
        pool.free[pool.free.index(comes)] = end
        times[system][:, damage] = comes, start
    return times


def random_work(random):
    """Few crews or many, who come and go, and may all leave; at one pace or several, round or not."""
    count, pools, most = random.choice([0, 3, 60, 400]), random.integers(1, 3), random.choice([2, 8, 90])
    paces = random.permutation([0.5, 2, 1 / 3, 1 / 0.7])
    odd = random.choice([0, 0.01, 0.25])
    days = random.choice(paces, count, p=[1 - 3 * odd, odd, odd, odd])
    segment = np.where(random.random(count) < random.choice([0, 0.1, 0.9]), random.integers(20, size=count), -1)
    crews = [Crews([3.0, 4.0, 5.5, 9.0], random.integers([0, 0, 0, most > 2], most).tolist()) for _ in range(pools)]
    return Work(days, segment, np.sort(random.integers(pools, size=count)), crews)


@pytest.mark.parametrize("seed", range(40))
def test_every_dispatcher_gives_the_days_of_the_plain_scheduler(seed, monkeypatch):
    random = np.random.default_rng(seed)
    works = [random_work(random) for _ in range(3)]
    orders = [random.permutation(len(work.days)) for work in works]
    with_others = plainly(works, orders)
    on_its_own = [plainly([work], [np.arange(len(work.days))])[0] for work in works]
    for dispatcher in (dispatch, singly, in_groups):
        monkeypatch.setattr(schedule, "dispatch", dispatcher)
        for done, (comes, start) in zip(together(works, orders), with_others, strict=True):
            assert done.taken.tolist() == comes.tolist()
            np.testing.assert_allclose(done.start, start, rtol=1e-14)
        for work, (comes, _) in zip(works, on_its_own, strict=True):
            assert alone(work).start.tolist() == comes.tolist()
