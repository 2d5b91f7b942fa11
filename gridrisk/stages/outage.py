"""Who is without water: the outage curve, per zone. It gives a system's lead figure unless hydraulics follow."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gridrisk import columns
from gridrisk.arrays import FloatArray
from gridrisk.fragility.outage import OUTAGE, outage_share
from gridrisk.inputs import Inputs, Population
from gridrisk.messages import Known, Message, Section, Text, Words, listing, warning
from gridrisk.results import Citation, Part
from gridrisk.stages.customers import zone_customers
from gridrisk.stages.plausible import around, error_of, scales
from gridrisk.stages.rates import Damage
from gridrisk.stages.zones import zone_km
from gridrisk.summary.accounts import by_curve

_FEW = 0.05  # of the population; that no more than this are not served needs no warning


def estimate_outage(inputs: Inputs, damages: Mapping[str, Damage]) -> Part:
    """For each water system, from its mean rate in each zone: a share of its service area and, if known, people."""
    waters = [damage for damage in damages.values() if damage.model.system_kind == "water"]
    if not waters:
        return Part()
    unchecked = [when for when, curve in OUTAGE["curves"].items() if curve["status"] == "unchecked"]
    times: list[Words] = [columns.OUTAGE_TIMES[when] for when in unchecked]
    citation = Citation(Text("People without water"), "kawakami-1996", Known(OUTAGE["source"]), "unchecked", times)
    part = Part(citations=[citation])
    systems: dict[str, dict[str, Any]] = {
        damage.name: _shares(inputs, damage, zone_km(inputs, damage.length_km)) for damage in waters
    }
    part.summary = {"systems": systems, "provenance": {"outage": {**citation.as_source(), "unchecked": unchecked}}}
    if inputs.population:
        text = Text("These outage curves are unchecked against their source: {times}.", times=listing(times))
        part.say(warning("outage-unchecked", Section("population"), text))
        for damage in waters:
            _count_people(part, inputs, damage, inputs.population)
    for total in systems.values():
        total["without_water"] = by_curve(total["share_without_water"], total.get("people_without_water", {}))[0]
    return part


def _shares(inputs: Inputs, damage: Damage, weights: FloatArray) -> dict[str, Any]:
    """At each time, the weighted mean share without water of the zones that have a rate, and its plausible range."""
    known = (weights > 0) & ~np.isnan(damage.zone_rate_per_km)
    rate = damage.zone_rate_per_km[known]

    def share(when: str, scale: float = 1) -> float:
        return float(np.average(outage_share(rate * scale, when), weights=weights[known]))

    shares = {when: share(when) for when in columns.NO_WATER}
    ranges = None
    if error := error_of(inputs, damage):
        ends = scales(error).items()
        ranges = {when: around(shares[when], {end: share(when, scale) for end, scale in ends}) for when in shares}
    return {"share_without_water": shares, "plausible_share_without_water": ranges}


def _add_range_of_people(part: Part, inputs: Inputs, damage: Damage, served: FloatArray) -> None:
    """The people without water again, with each zone's rate at both ends of its plausible range."""
    error, total = error_of(inputs, damage), part.summary["systems"][damage.name]
    ranges = {}
    for when, quantities in columns.PLAUSIBLE_NO_WATER.items():
        ends = {}
        for end, scale in scales(error).items():
            without_water = served * outage_share(damage.zone_rate_per_km * scale, when)
            part.zones[quantities[end](damage.name)] = without_water
            ends[end] = np.nansum(without_water)
        ranges[when] = around(total["people_without_water"][when], ends)
    total["plausible_people_without_water"] = ranges if error else None


def _count_people(part: Part, inputs: Inputs, damage: Damage, population: Population) -> None:
    """Add a system's customers, and those without water. Its shares are then of people, and not of pipe."""
    served = zone_customers(inputs, damage, population)
    part.zones[columns.CUSTOMERS(damage.name)] = served
    total = part.summary["systems"][damage.name]
    total["customers"] = float(np.nansum(served))
    everyone = float(np.nansum(population.of_zone))
    if estimate := damage.pipes.estimate:  # whether it serves the zones with no row is unknown
        everyone -= float(np.nansum(population.of_zone[estimate.unlisted]))
    total["people_not_served"] = max(round(everyone - total["customers"], 6), 0.0)
    total["people_without_water"] = {}
    for when, quantity in columns.NO_WATER.items():
        without_water = served * outage_share(damage.zone_rate_per_km, when)
        part.zones[quantity(damage.name)] = without_water
        total["people_without_water"][when] = float(np.nansum(without_water))
    _add_range_of_people(part, inputs, damage, served)
    if np.nansum(served[~np.isnan(damage.zone_rate_per_km)]):
        total.update(_shares(inputs, damage, served))
    if total["people_not_served"] > _FEW * everyone:
        part.say(_not_served(inputs, damage.name, total["people_not_served"], everyone))
    part.say(*_left_out(damage, served, inputs.zones.names))


def _not_served(inputs: Inputs, name: str, people: float, everyone: float) -> Message:
    section, reach_m = Section("systems", name), inputs.scenario.systems[name].serves_within_m
    text = Text(
        "{people:,.0f} of the study area's {everyone:,.0f} people live in cells with no pipe and over {reach:g} m from "
        "any, and are not counted as served. A population on coarser cells is spread evenly over them, which can put "
        "people further from the pipes than they live.",
        people=people,
        everyone=everyone,
        reach=reach_m,
    )
    remedy = Text("If the system does serve them, give a finer population or raise serves_within_m.")
    return warning("people-not-served", section, text, remedy, section.ask("serves_within_m", example=500))


def _left_out(damage: Damage, people: FloatArray, zone_names: list[str]) -> Iterator[Message]:
    """Warnings of zones that have customers but no rate, or a rate but no population."""
    has_rate = ~np.isnan(damage.zone_rate_per_km)
    if left_out := float(np.nansum(people[~has_rate])):
        text = Text(
            "{people:,.0f} people live in zones with no assessed pipe, and are left out of the people without water.",
            people=left_out,
        )
        yield warning("people-left-out", Section("systems", damage.name), text)
    if unknown := [zone_names[at] for at in np.flatnonzero(np.isnan(people) & has_rate)]:
        text = Text("The population is unknown in {zones}.", zones=listing(unknown, 5))
        yield warning("population-unknown", Section("population"), text)
