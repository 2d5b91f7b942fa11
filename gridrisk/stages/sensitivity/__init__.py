"""What the answer hangs on: the stages up to the headline again, with one assumption changed at a time."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gridrisk import columns
from gridrisk.arrays import FloatArray, sum_by
from gridrisk.errors import InputError
from gridrisk.fragility.outage import outage_share
from gridrisk.inputs import Inputs
from gridrisk.results import Part
from gridrisk.stages.binding import bind
from gridrisk.stages.collocation import Collocation, collocate, with_rates
from gridrisk.stages.customers import zone_customers
from gridrisk.stages.hazard import derive_hazard
from gridrisk.stages.rates import Damage, estimate_damage
from gridrisk.stages.sensitivity.alternatives import Varied, assumptions
from gridrisk.stages.sensitivity.changes import Changes, changed
from gridrisk.stages.shaking import shake
from gridrisk.summary.sensitivity import Assumption, Figures, Value, Variant

_WORST_ZONES = 3
_MUST_FIT = ("model", "assumed_joint")  # their alternatives are candidates: one that does not fit is left out


@dataclass(frozen=True)
class _Run:
    """The run that the variants start from. `group` is the headline's; with none, that is the first system."""

    as_read: Inputs
    shaken: Inputs
    damages: Mapping[str, Damage]
    group: Collocation | None
    segment_m: float
    served: Mapping[str, FloatArray]  # per water system and zone


def vary_assumptions(as_read: Inputs, shaken: Inputs, damages: Mapping[str, Damage], groups: list[Collocation]) -> Part:
    """The summary's `sensitivity`, if the scenario asks for it. The variants' own warnings are dropped."""
    scenario = as_read.scenario
    if scenario.sensitivity is None:
        return Part()
    served = {
        name: zone_customers(shaken, damage, shaken.population)
        for name, damage in damages.items()
        if shaken.population and damage.model.system_kind == "water"
    }
    segment_m = columns.headline_segment(scenario.coincidence.segment_lengths_m)
    assert segment_m
    run = _Run(as_read, shaken, damages, groups[0] if groups else None, segment_m, served)
    base = _figures(run, damages, run.group)
    found = [_assumption(run, base, varied) for varied in assumptions(shaken, damages)]
    ranked = sorted(found, key=lambda own: (own["low"] or 0) - (own["high"] or 0))
    return Part(summary={"sensitivity": [own for own in ranked if own["variants"]]})


def _assumption(run: _Run, base: Figures, varied: Varied) -> Assumption:
    variants = [_variant(run, base, varied, value) for value in varied.alternatives]
    if varied.kind in _MUST_FIT:
        variants = [own for own in variants if _assesses_as_much(own["figures"], base)]
    figures = [base, *(own["figures"] for own in variants)]
    headlines = [own["headline"] for own in figures if own and own["headline"] is not None]
    stays = [own["worst_zones_stay"] for own in variants if own["worst_zones_stay"] is not None]
    return {
        "kind": varied.kind,
        "system": varied.system,
        "subject": varied.subject,
        "value": varied.value,
        "headline_systems": list(run.group.systems) if run.group else [next(iter(run.damages))],
        "segment_m": run.segment_m if run.group else None,
        "base": base,
        "low": min(headlines, default=None),
        "high": max(headlines, default=None),
        "worst_zones_stay": all(stays) if stays else None,
        "variants": variants,
    }


def _assesses_as_much(figures: Figures | None, base: Figures) -> bool:
    if figures is None:
        return False
    return all(left_km <= base["unassessed_km"][name] + 1e-9 for name, left_km in figures["unassessed_km"].items())


def _variant(run: _Run, base: Figures, varied: Varied, value: Value) -> Variant:
    changes = varied.alternatives[value]
    variant: Variant = {
        "value": value,
        "settings": [{"key": list(key), "value": new} for key, new in changes.items()],
        "figures": None,
        "worst_zones_stay": None,
        "fault": None,
    }
    try:
        figures = variant["figures"] = _rerun(run, varied, changes)
    except InputError as error:
        variant["fault"] = error.messages[0].code
        return variant
    if base["worst_zones"] and figures["worst_zones"]:
        variant["worst_zones_stay"] = set(figures["worst_zones"]) == set(base["worst_zones"])
    return variant


def _rerun(run: _Run, varied: Varied, changes: Changes) -> Figures:
    """Only the stages that come after the change, and only for the system that it concerns."""
    if varied.kind == "collocated_share":
        groups, _ = collocate(changed(run.shaken, changes), run.damages)
        return _figures(run, run.damages, groups[0])
    inputs = changed(run.shaken, changes) if varied.system else shake(changed(run.as_read, changes))[0].inputs
    names = [varied.system] if varied.system else list(run.damages)
    models = {name: bind(inputs.scenario, name, inputs.models[name], inputs.pipes[name]) for name in names}
    hazard, _ = derive_hazard(inputs, models)
    damages = {name: estimate_damage(inputs, name, model, hazard)[0] for name, model in models.items()}
    return _figures(run, {**run.damages, **damages}, run.group and with_rates(run.group, damages))


def _figures(run: _Run, damages: Mapping[str, Damage], group: Collocation | None) -> Figures:
    headline: float | None
    if group:
        headline, of_zone = _coincidences(run, group)
    else:
        first = next(iter(damages.values()))
        headline, of_zone = float(np.nansum(first.damages)), first.zone_damages
    return {
        "headline": headline,
        "damages": {name: float(np.nansum(own.damages)) for name, own in damages.items()},
        "unassessed_km": {name: float(own.length_km[own.unassessed].sum()) for name, own in damages.items()},
        "people_without_water": {
            name: float(np.nansum(served * outage_share(damages[name].zone_rate_per_km, "next_day")))
            for name, served in run.served.items()
        },
        "worst_zones": _worst(run.shaken.zones.names, of_zone),
    }


def _coincidences(run: _Run, group: Collocation) -> tuple[float | None, FloatArray]:
    """In all and per zone. The total is unknown if pipe lies together but none of it is assessed."""
    units, zones = group.assessed, run.shaken.zones
    pooled = group.pooled(units)
    chance = pooled.chance([rate[units] for rate in group.rates_per_km], run.segment_m)
    expected = pooled.length_km / (run.segment_m / 1000) * chance
    is_known = len(units) > 0 or not group.length_km.any()
    return float(expected.sum()) if is_known else None, sum_by(zones.of_cell[pooled.cells], expected, len(zones.names))


def _worst(names: list[str], of_zone: FloatArray) -> list[str]:
    """The zones with the most. They are at most half of all, or else they could not but stay the worst."""
    count = min(_WORST_ZONES, len(names) // 2)
    return [names[at] for at in np.argsort(-of_zone, kind="stable")[:count] if of_zone[at] > 0]
