"""The crews with which the mean last day is no later than the target day."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import FloatArray, ratio
from gridrisk.columns import PLANS
from gridrisk.inputs import Inputs
from gridrisk.messages import Message, Section, Text, warning
from gridrisk.repair.staffing import Staffing, Team
from gridrisk.results import Part
from gridrisk.stages.rates import Damage
from gridrisk.stages.repair.ground import Ground
from gridrisk.stages.repair.plausible import (
    HIGH_END_UNKNOWN,
    Sample,
    has_range,
    sample_of,
    scales_of_ends,
    unless_too_many,
)
from gridrisk.summary.repair import PlanTotal
from gridrisk.summary.repair_ranges import CrewsNeeded, PlanCrews, PlausibleCrews, RepairTarget
from gridrisk.vocabulary import system_term
from gridrisk.workers import Workers

_DAMAGES = 20_000  # drawn for the search
_DAMAGES_OF_END = 10_000  # and for each end of its range, beside which noise matters less


class _Search(NamedTuple):
    ground: Ground
    start_day: float
    target_day: float
    work: FloatArray  # per system: the mean crew-days over all realisations

    def staffing(self, sample: Sample) -> Staffing:
        draws, work = sample.draw(self.ground), self.work * sample.scale
        if self.ground.quakes:  # a few earthquakes can be far from the mean, so their rates are brought to it
            drawn_work = sum(drawn.weight * np.array([own.days.sum() for own in drawn.works]) for drawn in draws)
            scale = np.nan_to_num(ratio(work, np.asarray(drawn_work)), nan=1) * sample.scale
            draws = Sample(sample.size, scale.tolist()).draw(self.ground)
        works, weights = [drawn.works for drawn in draws], [drawn.weight for drawn in draws]
        return Staffing(works, weights, self.start_day, self.target_day, work.tolist())


def _teams(staffing: Staffing) -> dict[str, Team]:
    alone = staffing.unhindered()
    return {plan: alone if plan == "unhindered" else staffing.hindered(plan, alone) for plan in PLANS}


def _teams_of_end(search: _Search, sample: Sample) -> dict[str, Team] | None:
    """None if there are too many damages."""
    with unless_too_many():
        return _teams(search.staffing(sample))
    return None


def crews_for_target(
    ground: Ground, inputs: Inputs, damages: Mapping[str, Damage], workers: Workers, plans: Mapping[str, PlanTotal]
) -> Part:
    """Per plan, constant crews that meet the target together, with their plausible range."""
    repair, names = inputs.scenario.repair, ground.systems
    if repair is None or repair.target_day is None:
        return Part()
    work = np.array([plans["unhindered"]["systems"][name]["crew_days_worked"] for name in names])
    search = _Search(ground, repair.start_day, repair.target_day, work)
    staffing = search.staffing(sample_of(ground, damages, [1.0] * len(names), _DAMAGES))
    teams, ends = _teams(staffing), []
    if any(has_range(inputs, damages, name, "unhindered") for name in names):
        scales = scales_of_ends(ground, inputs, damages).values()
        samples = [sample_of(ground, damages, scale, _DAMAGES_OF_END) for scale in scales]
        ends = list(workers.run(Text("Finding the crews for the target day"), _teams_of_end, search, samples))

    found: dict[str, PlanCrews] = {plan: {"systems": {}} for plan in PLANS}
    for plan, team in teams.items():
        for system, (name, crews) in enumerate(zip(names, team, strict=True)):
            needed: CrewsNeeded = {"crews": crews, "zones": None, "waited_for": None, "plausible": None}
            if crews:
                needed["zones"] = _of_zones(inputs, name, staffing.of_pools(system, crews).tolist())
            if plan == "joint" and (others := staffing.fewest_waited_for(team, system)):
                needed["waited_for"] = {names[other]: count for other, count in others.items()}
            if has_range(inputs, damages, name, plan):
                needed["plausible"] = _around(crews, *(end[plan][system] if end else None for end in ends))
            found[plan]["systems"][name] = needed
    summary: RepairTarget = {"day": repair.target_day, "realisations": len(staffing.draws), "plans": found}
    part = Part(summary={"repair": {"target": summary}}, messages=list(_out_of_reach(summary)))
    if None in ends:
        part.say(HIGH_END_UNKNOWN)
    return part


def _of_zones(inputs: Inputs, name: str, of_pools: list[int]) -> dict[str, int] | None:
    """The crews by zone, if each zone has its own."""
    assert inputs.repair
    pools = inputs.repair.staff[name].pool_of_zone.tolist()
    crews = {str(zone): of_pools[pool] for zone, pool in zip(inputs.zones.names, pools, strict=True) if pool >= 0}
    return crews if len(pools) > 1 and len(crews) == len(of_pools) else None


def _around(crews: int | None, low: int | None, high: int | None) -> PlausibleCrews:
    """The ends in order around the figure, where None is more than any number."""
    if crews is None:
        return {"low": low, "high": None}
    return {"low": min(low or crews, crews), "high": high and max(high, crews)}


def _out_of_reach(target: RepairTarget) -> Iterator[Message]:
    """A warning for each system that no crews bring back in time under some plan."""
    plans = [plan["systems"] for plan in target["plans"].values()]
    for name, alone in plans[0].items():
        if all(plan[name]["crews"] for plan in plans):
            continue
        values = {"system": system_term(name), "day": f"{target['day']:g}"}
        if alone["crews"] is None:
            text = Text(
                "{system}: no number of crews can finish by day {day}, which leaves too little time for one repair.",
                **values,
            )
        else:
            text = Text(
                "{system}: no number of crews can finish by day {day} where other systems must be repaired first.",
                **values,
            )
        remedy = Text("Give a later target_day or an earlier start_day.")
        yield warning("target-day-out-of-reach", Section("repair"), text, remedy)
