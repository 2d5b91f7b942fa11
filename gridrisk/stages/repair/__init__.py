"""Repair: how long each plan takes, whom it leaves waiting, and where working together gains."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from gridrisk.arrays import BoolArray
from gridrisk.errors import fault
from gridrisk.inputs import Inputs, Staff
from gridrisk.messages import Place, Section, Text
from gridrisk.repair.schedule import NEVER
from gridrisk.results import Part
from gridrisk.stages.collocation import Collocation
from gridrisk.stages.rates import Damage
from gridrisk.stages.repair import caveats, sheets
from gridrisk.stages.repair.ground import prepare
from gridrisk.stages.repair.meeting import where_to_meet
from gridrisk.stages.repair.plausible import plausible_repair
from gridrisk.stages.repair.service import service_of
from gridrisk.stages.repair.simulation import Setting, Tally, simulate
from gridrisk.stages.repair.target import crews_for_target
from gridrisk.stages.repair.totals import Outcome, curves, joint_gain, plan_totals
from gridrisk.stages.spreads import Residuals
from gridrisk.summary.repair import RepairedSystem, RepairTotal
from gridrisk.workers import Workers


def plan_repairs(
    inputs: Inputs,
    damages: Mapping[str, Damage],
    groups: Sequence[Collocation],
    workers: Workers,
    residuals: Residuals | None = None,
) -> Iterator[Part]:
    """The parts of a scenario with repair: the three plans, where to meet, the plausible ranges and the target."""
    settings = inputs.scenario.repair
    if settings is None or inputs.repair is None:
        return
    ground, part = prepare(inputs, damages, groups, residuals)
    yield part
    staff = [inputs.repair.staff[name] for name in ground.systems]
    services = [service_of(inputs, damages[name]) for name in ground.systems]
    zones = inputs.zones
    setting = Setting(
        ground, zones.of_cell, len(zones.names), [service for service, _ in services], [own.cost for own in staff]
    )
    tally = simulate(setting, settings.realisations, workers)
    outcomes = [
        _outcome(inputs, damages[name], setting, tally, at, services[at][1]) for at, name in enumerate(ground.systems)
    ]
    plans = plan_totals(outcomes)
    total: RepairTotal = {
        "realisations": len(tally.weights),
        "segment_m": settings.segment_m,
        "start_day": settings.start_day,
        "lower_bound": any(map(caveats.is_incomplete, outcomes)),
        "shared_segments": tally.shared_segments,
        "systems": {own.name: _described(own, crews) for own, crews in zip(outcomes, staff, strict=True)},
        "plans": plans,
        "joint_gain": joint_gain(plans),
    }
    part = Part({"repair": sheets.zone_table(inputs, outcomes)}, {"repair": total})
    for outcome in outcomes:
        sheets.add_maps(part, inputs, outcome)
    part.charts.restoration = curves(outcomes)
    part.citations += caveats.citations_of(outcomes, staff)
    part.say(*caveats.warnings_of(outcomes))
    yield part
    yield where_to_meet(inputs, outcomes, groups, settings.segment_m)
    yield plausible_repair(ground, inputs, damages, workers, plans)
    yield crews_for_target(ground, inputs, damages, workers, plans)


def _outcome(inputs: Inputs, damage: Damage, setting: Setting, tally: Tally, at: int, has_people: BoolArray) -> Outcome:
    """The system at this position, once it is known that its repairs end."""
    days = np.array([own[at] for own in tally.days_of_shares])
    if days.max() >= NEVER:
        raise fault(
            "repairs-never-finish",
            Place(inputs.scenario.file.name, section=Section("systems", damage.name, "repair")),
            Text("some damages of {system} are never repaired, since no crew is left for them.", system=damage.name),
            Text("Keep at least one crew to the end, in every zone that has pipe."),
        )
    is_known = ~np.isnan(damage.zone_damages)
    if estimate := damage.pipes.estimate:
        is_known &= ~estimate.is_unlisted(setting.zones)
    settings = inputs.scenario.systems[damage.name].repair
    return Outcome(
        damage=damage,
        waits_for=list(settings.waits_for) if settings else [],
        sums=tally.systems[at],
        service=setting.services[at],
        has_cost=setting.costs[at] is not None,
        is_known=is_known,
        has_people=has_people,
        weights=np.array(tally.weights),
        days_of_shares=days,
    )


def _described(outcome: Outcome, staff: Staff) -> RepairedSystem:
    return {
        "damages": float(outcome.sums.repairs.sum()),
        "waits_for": outcome.waits_for,
        "service": outcome.service.kind if outcome.service else None,
        "default_pace": staff.is_default_pace,
        "unassessed_km": float(outcome.damage.length_km[outcome.damage.unassessed].sum()),
    }
