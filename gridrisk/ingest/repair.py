"""What the repair plans need: each system's crews, pace and costs, and the cells that come first."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from gridrisk.arrays import BoolArray, FloatArray, IntArray, sum_by
from gridrisk.errors import Faults, fault
from gridrisk.grid.crs import LONLAT
from gridrisk.ingest.crews import pools, rows_in_scenario
from gridrisk.ingest.study import Layers
from gridrisk.inputs import Inputs, Pipes, RepairInputs, Staff, ZoneMap
from gridrisk.log import Log
from gridrisk.messages import Known, Plural, Section, Text, km, warning
from gridrisk.repair.defaults import PACES
from gridrisk.scenario.repair import SystemRepair
from gridrisk.vocabulary import system_term


def with_repair(inputs: Inputs, layers: Layers, kinds: Mapping[str, pd.DataFrame], log: Log) -> Inputs:
    """The inputs with those of repair. `kinds` are each system's kinds of pipe after its what-ifs."""
    scenario = layers.scenario
    if scenario.repair is None:
        return inputs
    faults, staff = Faults(), {}
    for name, system in scenario.systems.items():
        if system.repair:
            with faults.collect():
                pipes = replace(inputs.pipes[name], kinds=kinds[name])
                staff[name] = _staff(layers, name, pipes, system.repair, scenario.repair.start_day, inputs.zones, log)
        else:
            text = Text("{system} has no crews, and is left out of the repair plans.", system=system_term(name))
            remedy = Text("Give its crews under {section}.", section=Section("systems", name, "repair"))
            log.add(warning("not-repaired", Section("systems", name), text, remedy))
    faults.raise_any()
    return replace(inputs, repair=RepairInputs(_first(layers, inputs.keys, log), staff))


def _first(layers: Layers, keys: IntArray, log: Log) -> BoolArray:
    """The study cells that hold a point of `first`."""
    if layers.first is None:
        return np.zeros(len(keys), dtype=bool)
    section = Section("repair", "first")
    cells = layers.grid.locate(layers.first[:, 0], layers.first[:, 1], LONLAT)
    has_pipe = np.isin(cells, layers.piped)
    if not has_pipe.any():
        text = Text("none of the points to repair first lies in a cell with pipe.")
        raise fault("no-overlap", section, text, Text("Check the files and their crs."))
    if not has_pipe.all():
        text = Plural(
            "{count:,} of the {total:,} points to repair first lies in a cell with no pipe, and changes nothing.",
            "{count:,} of the {total:,} points to repair first lie in cells with no pipe, and change nothing.",
            count=int((~has_pipe).sum()),
            total=len(cells),
        )
        log.add(warning("first-without-pipe", section, text))
    return np.isin(keys, cells)


def _staff(
    layers: Layers, name: str, pipes: Pipes, settings: SystemRepair, start_day: float, zones: ZoneMap, log: Log
) -> Staff:
    section = Section("systems", name, "repair")
    rows = layers.crews[name] if settings.file else rows_in_scenario(settings, layers.zones, section)
    pool_of_zone, crews = pools(rows, layers.zones, zones.names, start_day)
    if settings.per_crew_day is None:
        pace = _default_pace(pipes, name, layers.scenario.kind_of(name), log)
    else:
        pace = _per_kind(pipes, name, "per_crew_day", settings.per_crew_day)
    cost = settings.cost_per_repair
    return Staff(
        pool_of_zone=pool_of_zone,
        crews=crews,
        days=1 / pace,
        cost=None if cost is None else _per_kind(pipes, name, "cost_per_repair", cost),
        is_default_pace=settings.per_crew_day is None,
    )


def _diameters(pipes: Pipes) -> tuple[FloatArray, FloatArray]:
    """Each kind's diameter, or NaN, and its km."""
    diameter = pipes.kinds.reindex(columns=["diameter_mm"]).to_numpy(dtype=float, na_value=np.nan).ravel()
    return diameter, sum_by(pipes.kind, pipes.length_km, len(diameter))


def _per_kind(pipes: Pipes, name: str, key: str, setting: float | Mapping[str, float]) -> FloatArray:
    """A number, or numbers from a diameter on, for each kind of pipe."""
    if not isinstance(setting, Mapping):
        return np.full(len(pipes.kinds), setting)
    section = Section("systems", name, "repair")
    diameter, kind_km = _diameters(pipes)
    starts, values = np.array(sorted((float(start), value) for start, value in setting.items())).T
    if unknown_km := kind_km[np.isnan(diameter)].sum():
        text = Text("{key} depends on the diameter, and {km} of pipe has none.", key=key, km=km(unknown_km))
        question = Section("systems", name).ask("defaults", "diameter_mm", example=100.0)
        raise fault("repair-needs-diameter", section, text, Text("Give a default diameter, or one number."), question)
    if thinner_km := kind_km[diameter < starts[0]].sum():
        text = Text("{key} begins at {mm:g} mm, and {km} of pipe is thinner.", key=key, mm=starts[0], km=km(thinner_km))
        question = section.ask(key, "0", example=float(values[0]))
        raise fault("diameter-not-covered", section, text, Text("Add a value from 0 mm."), question)
    return np.asarray(values[np.searchsorted(starts, diameter, side="right") - 1])


def _default_pace(pipes: Pipes, name: str, kind: str, log: Log) -> FloatArray:
    """The published pace. Pipe with no diameter counts as small, as most pipe is."""
    section, pace = Section("systems", name, "repair"), PACES[kind]
    diameter, kind_km = _diameters(pipes)
    remedy = Text("Give your own per_crew_day under {section}.", section=section)
    text = Text(
        "{system}: a crew is taken to make {small:g} repairs a day on small pipe and {main:g} on mains ({source}). "
        "That a main begins at {mm:g} mm is our own assumption.",
        system=system_term(name),
        small=pace["small"],
        main=pace["main"],
        source=Known(pace["source"]),
        mm=pace["main_from_mm"],
    )
    log.add(warning("default-pace", section, text, remedy))
    if unknown_km := kind_km[np.isnan(diameter)].sum():
        text = Text(
            "{system}: {km} of pipe has no diameter and is repaired at the pace of small pipe, which may be too fast.",
            system=system_term(name),
            km=km(unknown_km),
        )
        log.add(warning("pace-without-diameter", section, text, remedy))
    return np.asarray(np.where(diameter >= pace["main_from_mm"], pace["main"], pace["small"]), dtype=float)
