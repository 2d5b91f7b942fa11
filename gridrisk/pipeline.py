"""The stages in order. Each takes what it needs, and returns its part of the results beside any product of its own.

A stage that few scenarios ask for is imported where it is called, so that a plain run does not wait for it to load.
"""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from gridrisk.errors import Faults
from gridrisk.export.locks import locked
from gridrisk.export.writer import write_results
from gridrisk.heap import release_freed
from gridrisk.ingest.all_layers import read_layers
from gridrisk.ingest.area import on_grid
from gridrisk.ingest.repair import with_repair
from gridrisk.ingest.study import ReadPipes
from gridrisk.inputs import Inputs
from gridrisk.log import Log, Progress, no_progress
from gridrisk.messages import Text
from gridrisk.results import Part, Results
from gridrisk.scenario import Scenario
from gridrisk.stages.binding import Models, bind
from gridrisk.stages.caveats import list_caveats
from gridrisk.stages.coincidence import count_coincidences
from gridrisk.stages.collocation import collocate, lines_to_measure
from gridrisk.stages.crews import check_crews
from gridrisk.stages.hazard import derive_hazard
from gridrisk.stages.outage import estimate_outage
from gridrisk.stages.plausible import add_ranges
from gridrisk.stages.rates import Damage, estimate_damage
from gridrisk.stages.shaking import Shaken, shake
from gridrisk.stages.start import check_column_names, describe_study, start_results
from gridrisk.stages.totals import blank_unlisted_zones
from gridrisk.stages.what_ifs import replaced
from gridrisk.workers import Workers

if TYPE_CHECKING:
    from gridrisk.network.hydraulics import Waterworks
    from gridrisk.stages.topology import Layout

Shared = Mapping[str, ReadPipes] | None


def read(
    scenario: Scenario, log: Log, progress: Progress = no_progress, shared: Shared = None
) -> tuple[Inputs, Models]:
    """The scenario's layers on one grid, and each system's model bound to its pipes. All faults are raised together."""
    check_column_names(scenario)
    faults, models = Faults(), {}
    layers = read_layers(scenario, log, faults, progress, shared or {})
    for name, pipes in layers.pipes.items():
        with faults.collect():
            models[name] = bind(scenario, name, layers.models[name], pipes)
    faults.raise_any()
    kinds = {
        name: replaced(scenario.systems[name], layers.models[name], layers.pipes[name].kinds)[0]
        for name in scenario.repair_order
    }
    return with_repair(on_grid(layers, log), layers, kinds, log), models


def _up_to_damage(
    inputs: Inputs, models: Models, results: Results
) -> tuple[Shaken, dict[str, "Layout"], dict[str, Damage]]:
    """The stages that `check` runs too, since they can find faults in the input."""
    layouts, damages = {}, {}
    for name, system in inputs.scenario.systems.items():
        if system.network:
            from gridrisk.stages.topology import check_supply, lay_out

            layouts[name] = results.take(lay_out(inputs, name, system.network))
            results.add(check_supply(inputs, layouts[name]))
    results.add(describe_study(inputs))
    shaken = results.take(shake(inputs))
    inputs = shaken.inputs
    hazard = results.take(derive_hazard(inputs, models))
    for name, model in models.items():
        damages[name] = results.take(estimate_damage(inputs, name, model, hazard))
        check_crews(inputs, damages[name])
        results.add(list_caveats(inputs, damages[name]))
    return shaken, layouts, damages


def _checked(scenario: Scenario, log: Log, progress: Progress) -> tuple[Results, Inputs, dict[str, Damage]]:
    inputs, models = read(scenario, log, progress)
    lines_to_measure(inputs)
    results = start_results(inputs)
    try:
        shaken, _, damages = _up_to_damage(inputs, models, results)
    finally:
        log.add(*results.findings, *results.warnings)
    return results, shaken.inputs, damages


def check(scenario: Scenario, log: Log) -> None:
    """Go as far as faults in the input can arise. What was understood is in `log`, also after an error."""
    _checked(scenario, log, no_progress)


def appraise(scenario: Scenario, log: Log, progress: Progress = no_progress) -> Results:
    """What `check` does, and then the totals that are quick: no simulation, and no collocation by measuring."""
    results, inputs, damages = _checked(scenario, log, progress)
    results.add(estimate_outage(inputs, damages))
    groups = [] if scenario.coincidence.within_m else results.take(collocate(inputs, damages))
    results.add(add_ranges(inputs, damages, results.take(count_coincidences(inputs, groups))))
    return results


def _assess_network(
    inputs: Inputs, damage: Damage, layout: "Layout", workers: Workers, results: Results
) -> "Waterworks | None":
    from gridrisk.stages.hydraulics import solve_hydraulics
    from gridrisk.stages.network import simulate_service
    from gridrisk.stages.routes import assess_routes
    from gridrisk.stages.strengthening import plan_strengthening

    exposure = results.take(simulate_service(inputs, damage, layout, workers))
    results.add(assess_routes(exposure))
    works = results.take(solve_hydraulics(exposure, workers))
    results.add(plan_strengthening(exposure, workers, works))
    return works


def assess(scenario: Scenario, workers: Workers | None = None, shared: Shared = None) -> Results:
    workers, log = workers or Workers(), Log()
    as_read, models = read(scenario, log, workers.progress, shared)
    release_freed()
    results = start_results(as_read)
    results.add(Part(messages=log.messages))
    workers.progress(Text("Assessing"), 0, 2)
    shaken, layouts, damages = _up_to_damage(as_read, models, results)
    inputs = shaken.inputs
    results.add(estimate_outage(inputs, damages))
    workers.progress(Text("Assessing"), 1, 2)
    groups = results.take(collocate(inputs, damages))
    coincidences = results.take(count_coincidences(inputs, groups))
    results.add(add_ranges(inputs, damages, coincidences))
    if scenario.sensitivity:
        from gridrisk.stages.sensitivity import vary_assumptions

        results.add(vary_assumptions(as_read, inputs, damages, groups))
    workers.progress(Text("Assessing"), 2, 2)
    waterworks = {name: _assess_network(inputs, damages[name], own, workers, results) for name, own in layouts.items()}
    residuals = None
    if scenario.uncertainty:
        from gridrisk.stages.uncertainty import simulate_uncertainty, uncertain_residuals

        residuals = results.take(uncertain_residuals(inputs, damages, shaken.scatter))
        results.add(
            simulate_uncertainty(inputs, damages, groups, coincidences, layouts, waterworks, workers, residuals)
        )
    if scenario.repair:
        from gridrisk.stages.repair import plan_repairs

        for part in plan_repairs(inputs, damages, groups, workers, residuals):
            results.add(part)
    blank_unlisted_zones(inputs, results)
    return results


def export(results: Results, folder: str | PathLike[str], progress: Progress = no_progress) -> Path:
    with locked(Path(folder)):
        return write_results(results, Path(folder), progress)
