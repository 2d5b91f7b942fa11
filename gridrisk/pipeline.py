"""The stages in order."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from gridrisk.export.writer import write_results
from gridrisk.ingest.study import ReadPipes, read_inputs
from gridrisk.inputs import Inputs
from gridrisk.log import Log, Progress, no_progress
from gridrisk.results import Results
from gridrisk.scenario import Scenario
from gridrisk.stages.binding import bind
from gridrisk.stages.coincidence import add_coincidence
from gridrisk.stages.collocation import collocate, lines_to_measure
from gridrisk.stages.network import add_networks
from gridrisk.stages.outage import add_outage
from gridrisk.stages.rates import add_rates
from gridrisk.stages.start import check_column_names, start_results
from gridrisk.stages.topology import lay_out_networks
from gridrisk.stages.uncertainty import add_uncertainty
from gridrisk.workers import Workers

Shared = Mapping[str, ReadPipes] | None


def read(scenario: Scenario, log: Log, progress: Progress = no_progress, shared: Shared = None) -> Inputs:
    check_column_names(scenario)
    return read_inputs(scenario, bind, log, progress, shared or {})


def check(scenario: Scenario, log: Log) -> None:
    """Go as far as faults in the input can arise. What was understood is in `log`, also after an error."""
    inputs = read(scenario, log)
    lines_to_measure(inputs)
    lay_out_networks(inputs)
    add_rates(inputs, start_results(inputs))


def assess(scenario: Scenario, workers: Workers | None = None, shared: Shared = None) -> Results:
    workers = workers or Workers()
    progress = workers.progress
    inputs = read(scenario, Log(), progress, shared)
    layouts = lay_out_networks(inputs)
    results = start_results(inputs)
    progress("Assessing", 0, 2)
    damages = add_rates(inputs, results)
    add_outage(inputs, results)
    progress("Assessing", 1, 2)
    groups = collocate(inputs, results, damages)
    add_coincidence(inputs, results, groups)
    progress("Assessing", 2, 2)
    networks = add_networks(inputs, results, damages, layouts, workers)
    add_uncertainty(inputs, results, damages, groups, networks, workers)
    results.summary["warnings"] = list(results.log.warnings)
    return results


def export(results: Results, folder: str | PathLike[str], progress: Progress = no_progress) -> Path:
    return write_results(results, Path(folder), progress)
