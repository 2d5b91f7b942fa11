"""Plausible ranges: each figure again with every rate divided and multiplied by its model's error factor."""

from collections.abc import Mapping
from itertools import groupby

import numpy as np

from gridrisk import columns
from gridrisk.arrays import FloatArray, sum_by
from gridrisk.coincidence import expected_segments
from gridrisk.fragility.error import ModelError, model_error
from gridrisk.inputs import Inputs
from gridrisk.messages import Text, Words
from gridrisk.results import Citation, Part
from gridrisk.stages.coincidence import Coincidence
from gridrisk.stages.rates import Damage
from gridrisk.summary.plausible import ErrorUsed, Plausible
from gridrisk.threads import side_by_side
from gridrisk.vocabulary import system_term

Ends = dict[str, FloatArray]  # per zone, under "low" and "high"


def error_of(inputs: Inputs, damage: Damage) -> ModelError | None:
    """The error of a system's damage rates, if any is known."""
    error_factor = inputs.scenario.systems[damage.name].error_factor
    return model_error(damage.model.model, damage.model.system_kind, error_factor)


def scales(error: ModelError | None) -> dict[str, float]:
    """What multiplies the rates at each end of a range. With no error that is NaN, so the ends are unknown."""
    factor = error.factor if error else np.nan
    return {"low": 1 / factor, "high": factor}


def around(figure: float, ends: Mapping[str, float]) -> Plausible:
    """A total's range. Sums taken in another order differ in the last digit, which must not put the figure outside."""
    return {"low": min(float(ends["low"]), figure), "high": max(float(ends["high"]), figure)}


def add_ranges(inputs: Inputs, damages: Mapping[str, Damage], coincidences: list[Coincidence]) -> Part:
    """The ranges of the damages and coincidences, in total and per zone. All systems err the same way."""
    part = Part(summary={"systems": {}})
    errors = {name: error_of(inputs, damage) for name, damage in damages.items()}
    for name, damage in damages.items():
        _add_system(part, damage, errors[name])
    for _, of_group in groupby(coincidences, lambda own: (own.group.systems, own.group.paper)):
        _add_group(part, inputs, list(of_group), errors)
    return part


def _add_system(part: Part, damage: Damage, error: ModelError | None) -> None:
    for end, scale in scales(error).items():
        part.zones[columns.PLAUSIBLE_DAMAGES[end](damage.name)] = damage.zone_damages * scale
    if error is None:
        part.summary["systems"][damage.name] = {"plausible": None, "error": None}
        return
    total = float(np.nansum(damage.damages))
    plausible = around(total, {end: total * scale for end, scale in scales(error).items()})
    used: ErrorUsed = {"factor": error.factor, "source": str(error.source), "origin": error.origin}
    part.summary["systems"][damage.name] = {"plausible": plausible, "error": used}
    part.citations.append(_citation(damage.name, error))


def _citation(system: str, error: ModelError) -> Citation:
    subject = Text("{system}: the error behind the plausible range", system=system_term(system))
    name = f"×/÷ {error.factor:.3g}"
    if error.origin == "scenario":
        return Citation(subject, name, error.source, "given")
    if error.origin == "model":
        return Citation(subject, name, error.source, "estimated")
    borrowed: list[Words] = [Text("borrowed, as this model has no measured error for this kind of system")]
    return Citation(subject, name, error.source, "unchecked", borrowed)


def _add_group(
    part: Part, inputs: Inputs, coincidences: list[Coincidence], errors: Mapping[str, ModelError | None]
) -> None:
    """One group's ranges at each segment length. It has none unless every system has an error."""
    group = coincidences[0].group
    is_known = all(errors[name] for name in group.systems)
    totals = part.summary.setdefault("coincidence_paper" if group.paper else "coincidence", [])
    if is_known:
        of_zones = _through_equation_8(inputs, coincidences, errors)
    else:
        of_zones = [dict.fromkeys(("low", "high"), np.full(len(inputs.zones.names), np.nan))] * len(coincidences)
    for own, ends in zip(coincidences, of_zones, strict=True):
        for end, bound in (("low", np.minimum), ("high", np.maximum)):  # these keep an unknown zone unknown
            column = columns.PLAUSIBLE_COINCIDENCES[end](*group.systems, segment_m=own.segment_m, paper=group.paper)
            part.zones[column] = bound(ends[end], own.of_zone)
        expected, plausible = own.total["expected"], None
        if is_known and expected is not None:
            plausible = around(expected, {end: values.sum() for end, values in ends.items()})
        totals.append({**own.total, "plausible": plausible})


def _through_equation_8(
    inputs: Inputs, coincidences: list[Coincidence], errors: Mapping[str, ModelError | None]
) -> list[Ends]:
    """Per segment length, each zone's sum of Eq. 8 over its assessed units, with their rates scaled."""
    group = coincidences[0].group
    units = group.assessed
    units = units[np.logical_and.reduce([rate[units] > 0 for rate in group.rates_per_km])]  # the rest add nothing
    zone, length_km = inputs.zones.of_cell[group.cell[units]], group.length_km[units]

    def at_end(end: str) -> list[FloatArray]:
        pairs = zip(group.systems, group.rates_per_km, strict=True)
        rates = [rate[units] * scales(errors[name])[end] for name, rate in pairs]
        expected = (expected_segments(rates, own.segment_m, length_km) for own in coincidences)
        return [sum_by(zone, values, len(inputs.zones.names)) for values in expected]

    return [{"low": low, "high": high} for low, high in zip(*side_by_side(at_end, ("low", "high")), strict=True)]
