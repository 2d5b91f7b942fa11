"""The repair figures again with every system's rates divided and multiplied by its error factor."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from math import ceil
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import FloatArray, ratio
from gridrisk.columns import PLANS, SHARES_BACK
from gridrisk.errors import InputError
from gridrisk.inputs import Inputs
from gridrisk.messages import Section, Text, warning
from gridrisk.repair.joint import jointly
from gridrisk.repair.schedule import alone, together
from gridrisk.repair.tally import days_of
from gridrisk.results import Part
from gridrisk.stages.plausible import around, error_of, scales
from gridrisk.stages.rates import Damage
from gridrisk.stages.repair.ground import Drawn, Ground
from gridrisk.summary.plausible import Plausible
from gridrisk.summary.repair import PlanTotal, SystemInPlan
from gridrisk.summary.repair_ranges import PlanRanges, PlausibleDays, RepairPlausible, RepairRanges
from gridrisk.workers import Workers

ENDS = ("low", "high")
_DAMAGES = 60_000  # drawn for each end
_OVERHEAD = 500  # a draw takes as long as so many more damages
HIGH_END_UNKNOWN = warning(
    "repair-range-open",
    Section("repair"),
    Text(
        "The high end of the plausible range has too many damages to simulate their repair, so some ranges of days "
        "and crews have no upper end. The central estimates are not affected."
    ),
    Text("To get that end, plan a part of the region at a time with [grid] boundary."),
)


@contextmanager
def unless_too_many() -> Iterator[None]:
    """Leave the block if a draw would have too many damages."""
    try:
        yield
    except InputError as error:
        if error.messages[0].code != "too-many-damages":
            raise


class Sample(NamedTuple):
    """A few realisations, with each system's rates multiplied."""

    size: int
    scale: Sequence[float]

    def draw(self, ground: Ground) -> list[Drawn]:
        return [drawn for task in ground.tasks(self.size) for drawn in ground.draw(task, self.scale)]


def sample_of(ground: Ground, damages: Mapping[str, Damage], scale: Sequence[float], in_all: int) -> Sample:
    """As many draws as hold about so many damages in all."""
    expected = np.dot([np.nansum(damages[name].damages) for name in ground.systems], scale)
    return Sample(ceil(in_all / (expected + _OVERHEAD)), scale)


def scales_of_ends(ground: Ground, inputs: Inputs, damages: Mapping[str, Damage]) -> dict[str, list[float]]:
    """Per end, what multiplies each system's rates. A system with no known error keeps its own."""
    errors = [error_of(inputs, damages[name]) for name in ground.systems]
    return {end: [scales(error)[end] if error else 1.0 for error in errors] for end in ENDS}


def has_range(inputs: Inputs, damages: Mapping[str, Damage], name: str, plan: str) -> bool:
    """Whether the system's error is known, and those of the systems that it waits for under this plan."""
    repair = inputs.scenario.systems[name].repair
    others = repair.waits_for if repair and plan != "unhindered" else ()
    is_known = error_of(inputs, damages[name]) is not None
    return is_known and all(has_range(inputs, damages, other, plan) for other in others)


def plausible_repair(
    ground: Ground, inputs: Inputs, damages: Mapping[str, Damage], workers: Workers, plans: Mapping[str, PlanTotal]
) -> Part:
    """The ranges around the figures of `plans`. All systems err the same way."""
    by_end = scales_of_ends(ground, inputs, damages)
    found: dict[str, PlanRanges] = {plan: {"systems": dict.fromkeys(ground.systems)} for plan in PLANS}
    messages = []
    if any(error_of(inputs, damages[name]) for name in ground.systems):
        days = _days_of_ends(ground, inputs, damages, workers, plans)
        if np.isnan(days[-1]).all():
            messages.append(HIGH_END_UNKNOWN)
        for at, plan in enumerate(PLANS):
            for system, name in enumerate(ground.systems):
                if has_range(inputs, damages, name, plan):
                    scale = {end: by_end[end][system] for end in ENDS}
                    found[plan]["systems"][name] = _ranges(plans[plan]["systems"][name], days[:, at, system], scale)
    summary: RepairPlausible = {
        "around": "uncertainty_mean" if inputs.scenario.uncertainty else "model_rates",
        "plans": found,
    }
    return Part(summary={"repair": {"plausible": summary}}, messages=messages)


def _days_of_ends(
    ground: Ground, inputs: Inputs, damages: Mapping[str, Damage], workers: Workers, plans: Mapping[str, PlanTotal]
) -> FloatArray:
    """Per end, plan, system and figure."""
    step = Text("Finding the plausible range of the repairs")
    samples = [sample_of(ground, damages, own, _DAMAGES) for own in scales_of_ends(ground, inputs, damages).values()]
    if not inputs.scenario.uncertainty:
        return np.array(list(workers.run(step, _days, ground, samples)))

    # Realisations differ widely, so a few tell only by what factor the ends stretch the days after the start.
    assert inputs.scenario.repair
    start = inputs.scenario.repair.start_day
    middle = sample_of(ground, damages, [1.0] * len(ground.systems), _DAMAGES)
    samples = [middle, *(middle._replace(scale=own.scale) for own in samples)]
    days = np.array(list(workers.run(step, _days, ground, samples)))
    central = np.array([[_figures(plans[plan]["systems"][name]) for name in ground.systems] for plan in PLANS])
    is_after = (days[0] > start) & (central > start)
    stretched = start + (central - start) * ratio(days[1:] - start, days[0] - start)
    return np.where(is_after, stretched, days[1:]).clip(0)


def _figures(own: SystemInPlan) -> list[float]:
    """The mean day, then the days of the shares."""
    return [own["mean_day"] or np.nan, *(own["day_back"][str(share)]["mean"] for share in SHARES_BACK)]


def _days(ground: Ground, sample: Sample) -> FloatArray:
    """Per plan and system, the figures in the order of `_figures`. All are NaN if there are too many damages."""
    with unless_too_many():
        return _mean_days(ground, sample)
    return np.full((len(PLANS), len(ground.systems), 1 + len(SHARES_BACK)), np.nan)


def _mean_days(ground: Ground, sample: Sample) -> FloatArray:
    sums = np.zeros((len(PLANS), len(ground.systems), 1 + len(SHARES_BACK)))
    repairs = np.zeros(len(ground.systems))
    for drawn in sample.draw(ground):
        unhindered, separate = [alone(work) for work in drawn.works], together(drawn.works)
        repairs += [drawn.weight * len(work.days) for work in drawn.works]
        for plan, dones in enumerate([unhindered, separate, jointly(drawn.works, unhindered, separate)]):
            for system, done in enumerate(dones):
                days = days_of(SHARES_BACK, np.sort(done.back), np.array([len(done.back)]))
                sums[plan, system] += drawn.weight * np.append(done.back.sum(), days)
    sums[..., 0] = ratio(sums[..., 0], repairs)
    return sums


def _days_around(figure: float, low: float, high: float) -> PlausibleDays | None:
    if np.isnan([figure, low]).any():
        return None
    return {"low": min(low, figure), "high": None if np.isnan(high) else max(high, figure)}


def _ranges(own: SystemInPlan, days: FloatArray, scale: Mapping[str, float]) -> RepairRanges:
    """Work and cost are in proportion to the rates, so they need no draws."""

    def scaled(figure: float) -> Plausible:
        return around(figure, {end: figure * scale[end] for end in ENDS})

    mean_day, *of_shares = map(_days_around, _figures(own), *days.tolist())
    day_back = {str(share): ends for share, ends in zip(SHARES_BACK, of_shares, strict=True) if ends}
    return {
        "mean_day": mean_day,
        "last_day": day_back["100"].copy(),
        "day_back": day_back,
        "crew_days_worked": scaled(own["crew_days_worked"]),
        "cost": None if own["cost"] is None else scaled(own["cost"]),
    }
