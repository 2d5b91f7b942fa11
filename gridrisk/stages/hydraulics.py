"""Pressure, demand and fire flow at the nodes of a damaged EPANET network."""

import operator
from collections.abc import Iterator
from functools import reduce

import numpy as np

from gridrisk import columns
from gridrisk.arrays import FloatArray, IntArray, ratio
from gridrisk.errors import InputError, fault
from gridrisk.inputs import Epanet
from gridrisk.messages import Message, Section, Text, suggestion, warning
from gridrisk.network import hydraulics, solver, tanks
from gridrisk.network.hydraulics import State, Tally, Waterworks
from gridrisk.results import Part, layer_name
from gridrisk.scenario import Hydraulics
from gridrisk.stages.network import Exposure
from gridrisk.stages.tanks import Tanks, follow_tanks
from gridrisk.stages.topology import Layout
from gridrisk.summary.accounts import by_hydraulics
from gridrisk.summary.hydraulics import HydraulicTotal
from gridrisk.summary.spread import FEWEST_FOR_ERROR, spread_of
from gridrisk.vocabulary import system_term
from gridrisk.workers import Stream, Workers, batches


def _hydrants(layout: Layout, file: Epanet, settings: Hydraulics) -> IntArray:
    """The nodes at which to try the fire flow: those named, or a sample of the supplied junctions."""
    junctions = np.flatnonzero((file.nodes["type"] == "junction") & layout.network.fed_nodes)
    if isinstance(settings.hydrants, int):
        random = np.random.default_rng([layout.settings.seed, Stream.HYDRAULICS])
        return np.sort(random.choice(junctions, min(settings.hydrants, len(junctions)), replace=False))
    known = {layout.node_ids[node]: node for node in junctions}
    section = layout.section / "hydraulics"
    for hydrant in map(str, settings.hydrants):
        if hydrant not in known:
            raise fault(
                "unknown-hydrant",
                section,
                Text('{file} has no supplied junction "{hydrant}".', file=file.origin, hydrant=hydrant),
                suggestion(hydrant, known),
                section.ask("hydrants", example=list(known)[:3]),
            )
    return np.unique([known[str(hydrant)] for hydrant in settings.hydrants]).astype(np.int64)


def waterworks(
    layout: Layout, file: Epanet, settings: Hydraulics, rate_per_km: FloatArray, breaks_per_km: FloatArray
) -> Waterworks:
    """What a worker needs to solve this network, given the damage and the breaks among it on each piece."""
    return Waterworks(
        origin=file.origin,
        text=file.text,
        node_ids=layout.node_ids,
        link_ids=layout.link_ids,
        network=layout.network,
        is_junction=(file.nodes["type"] == "junction").to_numpy(),
        bore_m2=np.pi * (file.links["diameter_mm"].fillna(0).to_numpy() / 2000) ** 2,
        rate_per_km=rate_per_km,
        breaks_per_km=breaks_per_km,
        hydrants=_hydrants(layout, file, settings),
        leak_share=settings.leak_share,
        break_share=settings.break_share,
        discharge_coefficient=settings.discharge_coefficient,
        heads_m=(settings.zero_demand_head_m, settings.full_demand_head_m),
        fire_flow_m3s=settings.fire_flow_m3_per_min / 60,
        fire_head_m=settings.fire_head_m,
    )


def hydraulic_realisations(layout: Layout) -> int:
    asked = layout.settings.hydraulics
    own = asked.realisations if isinstance(asked, Hydraulics) else None
    return own or min(layout.settings.realisations, 200)


def tally_realisations(layout: Layout, works: Waterworks, workers: Workers, count: int) -> Tally:
    """Draw and solve so many realisations, in batches."""
    tasks = batches(count, hydraulics.BATCH, layout.settings.seed, Stream.HYDRAULICS)
    step = Text("Hydraulics of {system}", system=system_term(layout.name))
    total: Tally = reduce(operator.add, workers.run(step, hydraulics.simulate, works, tasks))
    return total


def solve_hydraulics(exposure: Exposure, workers: Workers) -> tuple[Waterworks | None, Part]:
    """Koike's serviceability of an .inp network, with its hydraulic model if one was solved."""
    layout, file = exposure.layout, exposure.pipes.epanet
    asked = layout.settings.hydraulics
    if file is None or asked is False:
        return None, Part()
    if not solver.is_installed():
        remedy = Text("Install it from gridrisk's folder: {command}", command=solver.HOW_TO_INSTALL)
        if asked is not None:
            text = Text("hydraulics need the package epanet-plus.")
            raise fault("solver-missing", layout.section, text, remedy, solver.ask_to_skip(layout.section))
        text = Text("Pressures were not worked out, for lack of epanet-plus.")
        return None, Part(messages=[warning("hydraulics-skipped", layout.section, text, remedy)])

    settings = asked if isinstance(asked, Hydraulics) else Hydraulics()
    works = waterworks(layout, file, settings, exposure.rate_per_km, exposure.breaks_per_km)
    before = hydraulics.undamaged(works)
    if before is None:
        raise _no_solution(file, layout.section)
    tally = tally_realisations(layout, works, workers, hydraulic_realisations(layout))
    if not tally.served:
        raise _no_solution(file, layout.section)
    later = follow_tanks(layout, works, settings, before, tally, workers)
    part = _at_nodes(exposure, works, settings, before.state, tally, later)
    part.say(*_cautions(layout.section, works, settings, tally), *later.cautions)
    return works, part


def _no_solution(file: Epanet, section: Section) -> InputError:
    return fault(
        "no-hydraulic-solution",
        file.origin,
        Text("EPANET finds no solution."),
        Text("Check that it runs there, or set hydraulics = false under {section}.", section=section),
        solver.ask_to_skip(section),
    )


def _mean(values: FloatArray) -> float | None:
    """The mean of the known values, if there are any."""
    return float(np.nanmean(values)) if np.isfinite(values).any() else None


def _at_nodes(
    exposure: Exposure, works: Waterworks, settings: Hydraulics, before: State, tally: Tally, later: Tanks
) -> Part:
    """The nodes' columns and their totals. Only junctions that had a source count."""
    name = exposure.layout.name
    solved = len(tally.served)
    counts = works.is_junction & works.network.fed_nodes
    demand = np.where(counts, before.solution.demanded, np.nan)
    cut_off = np.where(counts, tally.cut_off / (solved + tally.failed), np.nan)
    low_head = np.where(counts, tally.low_head / solved, np.nan)
    low_before = np.where(counts, before.low_head, np.nan)
    no_fire_flow = np.full(len(counts), np.nan)
    no_fire_flow[works.hydrants] = ratio(tally.no_fire_flow, tally.fire_tests)

    part = Part()
    nodes = part.sheet(layer_name("nodes", name))
    nodes[columns.DEMAND()] = before.solution.demanded * 1000
    nodes[columns.NODE_CUT_OFF(name)] = cut_off
    nodes[columns.LOW_HEAD(name)] = low_head
    nodes[columns.LOW_BEFORE()] = low_before
    nodes[columns.NO_FIRE_FLOW(name)] = no_fire_flow
    nodes[columns.SERVED(name)] = ratio(tally.delivered / solved, demand).clip(0, 1)
    nodes[columns.SERVED_TANKS_EMPTY(name)] = ratio(later.delivered, demand).clip(0, 1)
    nodes[columns.HOURS_TO_EMPTY(name)] = later.hours

    has_demand = np.nansum(demand) > 0
    total: HydraulicTotal = {
        "realisations": solved + tally.failed,
        "retried": tally.retried,
        "not_converged": tally.failed,
        "hydrants": len(works.hydrants),
        "demand_served": spread_of(np.array(tally.served)) if has_demand else None,
        "demand_served_tanks_empty": later.served if has_demand else None,
        "tank_horizon_hours": tanks.HORIZON_HOURS,
        "tank_realisations": later.followed,
        "tanks": later.totals,
        "cut_off": _mean(cut_off),
        "low_head": _mean(low_head),
        "no_fire_flow": _mean(no_fire_flow[works.hydrants]),
        "undamaged": {
            "demand_served": float(before.solution.delivered.sum() / np.nansum(demand)) if has_demand else None,
            "low_head": _mean(low_before),
            "no_fire_flow": _mean(before.no_fire_flow),
        },
        "assumptions": settings.model_dump(exclude={"realisations", "tank_realisations", "hydrants"}),
    }
    part.summary = {"networks": {name: {"hydraulics": total}}}
    found = by_hydraulics(total)
    is_worse_later = any(own["method"] == "hydraulics_tanks_empty" for own in found)
    nodes.leading = (columns.SERVED_TANKS_EMPTY if is_worse_later else columns.SERVED, columns.SUPPLY)
    if found and not exposure.is_sewer:  # the lead figure, in place of the outage curve's
        part.summary["systems"] = {name: {"without_water": found[0]}}
    return part


def _cautions(section: Section, works: Waterworks, settings: Hydraulics, tally: Tally) -> Iterator[Message]:
    """Warnings of what was assumed, of too few realisations, and of solves that did not converge."""
    solved, hydrants = len(tally.served), len(works.hydrants)
    if isinstance(settings.hydrants, int):
        text = Text(
            "The sizes of leaks and breaks and the heads needed are gridrisk's own assumptions, not Koike's. "
            "Fire flow was tried at a random sample of {hydrants} junctions.",
            hydrants=hydrants,
        )
    else:
        text = Text(
            "The sizes of leaks and breaks and the heads needed are gridrisk's own assumptions, not Koike's. "
            "Fire flow was tried at {hydrants} junctions.",
            hydrants=hydrants,
        )
    yield warning("hydraulics-assumed", section, text)
    if solved < FEWEST_FOR_ERROR:
        text = Text(
            "The hydraulic figures rest on too few realisations: {count}. Rare heavy losses decide the mean, so it may "
            "be out by several times, and by far more than its standard error.",
            count=solved,
        )
        remedy = Text("Set realisations = 200 under {section}.", section=section / "hydraulics")
        yield warning("hydraulics-few-realisations", section, text, remedy)
    unsolved_tests = int(solved * hydrants - tally.fire_tests.sum())
    if tally.failed or unsolved_tests:
        text = Text(
            "{failed} of {count} realisations and {tests} hydrant tests did not converge, even when retried, and are "
            "left out. They tend to be heavy ones, so the service may be overstated.",
            failed=tally.failed,
            count=solved + tally.failed,
            tests=unsolved_tests,
        )
        yield warning("hydraulics-not-converged", section, text)
