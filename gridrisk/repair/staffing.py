"""How many crews meet a target day: a closed form to start from, settled on a few draws with the scheduler."""

from collections.abc import Callable, Sequence
from functools import partial
from math import ceil, log, sqrt

import numpy as np

from gridrisk.arrays import FloatArray, IntArray, expand
from gridrisk.repair.joint import jointly
from gridrisk.repair.schedule import SLACK_DAYS, Crews, Done, Work, alone, together

Team = tuple[int | None, ...]  # crews per system; None is as many as it has damages
_CLOSE = 0.01  # a search ends within this share of the fewest crews


def waited_for(works: Sequence[Work], system: int) -> set[int]:
    """The systems that this one waits for, directly or through others."""
    direct = works[system].waits_for
    return set(direct).union(*(waited_for(works, other) for other in direct))


def _fewest(is_enough: Callable[[int], bool], too_few: int, enough: int, close: float = _CLOSE) -> int:
    """Bisect between a number that is too small and one that is not."""
    while enough - too_few > max(1, close * enough):
        middle = (too_few + enough) // 2
        if is_enough(middle):
            enough = middle
        else:
            too_few = middle
    return enough


class Staffing:
    """Searches for constant numbers of crews, all at work from the start day.

    `mean_work` is each system's crew-days over all realisations. The days that the draws' own work differs from it by
    are taken off their last day, so that a few draws can stand for all.
    """

    def __init__(
        self,
        draws: Sequence[Sequence[Work]],
        weights: Sequence[float],
        start_day: float,
        target_day: float,
        mean_work: Sequence[float] | None = None,
    ) -> None:
        self.draws, self.weights = draws, np.divide(weights, sum(weights))
        self.start_day, self.target_day = start_day, target_day
        self.systems = range(len(draws[0]))
        work = [np.array([_work_of_pools(works[system]) for works in draws]) for system in self.systems]
        drawn = np.array([self.weights @ own.sum(axis=1) for own in work])
        self.work = drawn if mean_work is None else np.array(mean_work)
        self.missed_work = self.work - drawn
        self.days = [np.concatenate([works[system].days for works in draws]) for system in self.systems]
        self.claims = [_claims(self.weights @ own, days) for own, days in zip(work, self.days, strict=True)]
        self._alone: dict[tuple[int, int | None], list[Done]] = {}
        self._separate: dict[Team, list[list[Done]]] = {}
        self._joint: dict[Team, list[list[Done]]] = {}

    def of_pools(self, system: int, crews: int) -> IntArray:
        """The crews divided among the pools: one each, then each to the pool with the most work per crew."""
        claims = self.claims[system]
        most = np.ceil(crews * claims / claims.sum()).astype(int) + 1
        pool, has = expand(most)
        return np.bincount(pool[np.argsort(has / claims[pool], kind="stable")[:crews]], minlength=len(claims))

    def unhindered(self) -> Team:
        """Each system's fewest crews on its own; None where no number meets the target."""
        return tuple(self._fewest_alone(system) for system in self.systems)

    def hindered(self, plan: str, unhindered: Team) -> Team:
        """Crews with which all systems meet the target together: those needed alone, and more where that is late."""
        team = self._within_reach(plan, unhindered)
        step = _CLOSE
        while late := self._late(plan, team):
            short = set(late)
            for system in late:
                if self._is_in_time(system, team[system], [done[system].end for done in self._done(plan, team)]):
                    short |= waited_for(self.draws[0], system)
            team = tuple(own and own + ceil(own * step) if at in short else own for at, own in enumerate(team))
            step *= 2
        for system, least in enumerate(unhindered):
            if least and (crews := team[system]):
                fewest = _fewest(partial(self._does_with, plan, team, system), least - 1, crews)
                team = _with(team, {system: fewest})
        return team

    def fewest_waited_for(self, team: Team, system: int) -> dict[int, int] | None:
        """Under `joint`, the crews of the systems waited for, cut by one share for as long as this one is in time."""
        others = {other: crews for other in sorted(waited_for(self.draws[0], system)) if (crews := team[other])}
        if not others or team[system] is None:
            return None
        most = max(others.values())

        def cut(kept: int) -> dict[int, int]:
            return {other: max(len(self.claims[other]), ceil(crews * kept / most)) for other, crews in others.items()}

        def is_enough(kept: int) -> bool:
            return system not in self._late("joint", _with(team, cut(kept)))

        return cut(_fewest(is_enough, 0, most, 5 * _CLOSE))

    def _fewest_alone(self, system: int) -> int | None:
        def is_enough(crews: int | None) -> bool:
            return self._is_in_time(system, crews, [done.end for done in self._done_alone(system, crews)])

        days, available = self.days[system], self.target_day - self.start_day
        if available <= 0 or (len(days) and days.min() > available + SLACK_DAYS):
            return None
        if days.max(initial=0) > available - SLACK_DAYS and not is_enough(None):
            return None
        too_few = len(self.claims[system]) - 1
        crews = max(too_few + 1, ceil(self.work[system] / available))
        step = ceil(crews * _CLOSE)
        if crews - step > too_few and not is_enough(crews - step):
            too_few = crews - step
        while not is_enough(crews):
            too_few = crews
            crews += step
            step *= 2
        return _fewest(is_enough, too_few, crews)

    def _within_reach(self, plan: str, team: Team) -> Team:
        """The team, with None for the systems that are late even with a crew for every damage."""
        if self.start_day + sum(days.max(initial=0) for days in self.days) <= self.target_day:
            return team
        done = self._done(plan, (None,) * len(team))
        return tuple(
            crews if self._is_in_time(system, None, [own[system].back for own in done]) else None
            for system, crews in enumerate(team)
        )

    def _does_with(self, plan: str, team: Team, system: int, crews: int) -> bool:
        return not self._late(plan, _with(team, {system: crews}))

    def _late(self, plan: str, team: Team) -> list[int]:
        done = self._done(plan, team)
        return [
            system
            for system, crews in enumerate(team)
            if crews and not self._is_in_time(system, crews, [own[system].back for own in done])
        ]

    def _is_in_time(self, system: int, crews: int | None, days: Sequence[FloatArray]) -> bool:
        last_day = self.weights @ [own.max(initial=0) for own in days]
        if crews and crews < len(self.days[system]):  # with more, no damage queues
            last_day += self.missed_work[system] / crews
        return bool(last_day <= self.target_day + SLACK_DAYS)

    def _staffed(self, system: int, crews: int | None) -> list[Work]:
        """The system's work in each draw, with these crews."""
        counts = np.full(len(self.claims[system]), max(1, len(self.days[system])))
        if crews is not None:
            counts = self.of_pools(system, crews)
        pools = [Crews([self.start_day], [count]) for count in counts.tolist()]
        return [works[system]._replace(crews=pools) for works in self.draws]

    def _done_alone(self, system: int, crews: int | None) -> list[Done]:
        if (system, crews) not in self._alone:
            self._alone[system, crews] = [alone(work) for work in self._staffed(system, crews)]
        return self._alone[system, crews]

    def _done(self, plan: str, team: Team) -> list[list[Done]]:
        """Per draw and system, the repairs under `separate` or `joint`."""
        known = self._joint if plan == "joint" else self._separate
        if team not in known:
            draws = zip(*(self._staffed(system, crews) for system, crews in enumerate(team)), strict=True)
            if plan == "joint":
                singly = zip(*(self._done_alone(system, crews) for system, crews in enumerate(team)), strict=True)
                known[team] = list(map(jointly, draws, singly, self._done("separate", team)))
            else:
                known[team] = list(map(together, draws))
        return known[team]


def _with(team: Team, changes: dict[int, int]) -> Team:
    return tuple(changes.get(system, crews) for system, crews in enumerate(team))


def _work_of_pools(work: Work) -> FloatArray:
    return np.bincount(work.pool, work.days, len(work.crews)).astype(float)


def _claims(work: FloatArray, days: FloatArray) -> FloatArray:
    """Each pool's work with room for its Poisson spread, since the last of the pools decides the last day."""
    repair = days.mean() if len(days) else 1.0
    spread: FloatArray = np.sqrt(np.maximum(work, repair) * repair)
    return np.maximum(work + sqrt(2 * log(len(work))) * spread, repair)
