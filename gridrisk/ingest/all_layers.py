"""Reading all of a scenario's layers. Faults are gathered layer by layer, so that all can be listed in one go."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from gridrisk.errors import Faults
from gridrisk.ingest.crews import rows_in_file
from gridrisk.ingest.formats.files import find, label_of, parts_of
from gridrisk.ingest.layers.layer import Layer
from gridrisk.ingest.layers.pipes.system import read_pipes
from gridrisk.ingest.opening import open_study
from gridrisk.ingest.study import Layers, ReadPipes, Study, from_totals, needs_streets, wanted_attributes
from gridrisk.ingest.zone_totals import spread_totals
from gridrisk.inputs import Pipes
from gridrisk.log import Log, Progress, no_progress
from gridrisk.messages import Section, Text
from gridrisk.scenario import Scenario, System


def read_layers(
    scenario: Scenario,
    log: Log,
    faults: Faults,
    progress: Progress = no_progress,
    shared: Mapping[str, ReadPipes] | None = None,
) -> Layers:
    """Every layer that can be read. What is wrong with the others goes to `faults`."""
    steps = len(scenario.systems) + len(scenario.hazard) + 1
    done = iter(range(steps + 1))

    def step() -> None:
        progress(Text("Reading"), next(done), steps)

    with open_study(scenario, log) as study:
        layers = study.layers
        with faults.collect():
            layers.boundary = study.boundary()
        if from_totals(scenario):
            with faults.collect():
                layers.zones = study.zones()
        _read_systems(study, faults, shared or {}, step)
        box = study.locate_pipes(faults)
        if scenario.earthquake:
            with faults.collect():
                layers.quake = study.earthquake(scenario.earthquake)
        for name, spec in scenario.hazard.items():
            step()
            with faults.collect():
                layers.hazard[name] = study.values(Section("hazard", name), name, spec, box)
        step()
        if not from_totals(scenario):
            with faults.collect():
                layers.zones = study.zones()
        if scenario.population:
            with faults.collect():
                layers.population = study.values(Section("population"), "population", scenario.population, box)
        for key in ("between_ln", "within_ln") if scenario.uncertainty else ():
            with faults.collect():
                layers.spreads[key] = study.spread(key, box)
        _read_repair(study, faults)
        if layers.finer and not faults:
            with faults.collect():
                study.divide(box)
        step()
    return layers


def _read_systems(study: Study, faults: Faults, shared: Mapping[str, ReadPipes], step: Callable[[], None]) -> None:
    """Read every system's model, pipes and sources. Totals come last, as they are spread together."""
    layers, pipes, totals = study.layers, {}, {}
    for name, system in study.scenario.systems.items():
        step()
        with faults.collect():
            layer = study.system_layer(name)
            layers.models[name] = study.model(layer, system, faults)
            wanted = wanted_attributes(system, layers.models[name])
            if system.zone_column:
                totals[name] = layer, wanted
            elif name in shared:
                pipes[name] = _adopt(layer, shared[name])
            else:
                pipes[name] = read_pipes(layer, system, wanted, layers.boundary, needs_streets(study.scenario, name))
        with faults.collect():
            layers.sources |= study.sources(name)
    if totals.keys() <= shared.keys():
        pipes |= {name: _adopt(layer, shared[name]) for name, (layer, _) in totals.items()}
    else:
        with faults.collect():
            pipes |= spread_totals(study, totals, faults)
    layers.pipes = {name: pipes[name] for name in study.scenario.systems if name in pipes}
    if layers.zones and (estimates := [own.estimate for own in pipes.values() if own.estimate]):
        layers.zones = replace(layers.zones, ceded=estimates[0].ceded)


def _read_repair(study: Study, faults: Faults) -> None:
    """Read the files of crews, and the points that come first."""
    for name, system in study.scenario.systems.items():
        if system.repair and (spec := system.repair.file):
            with faults.collect():
                layer = study.layer(Section("systems", name, "repair", "crews"), spec)
                study.layers.crews[name] = list(rows_in_file(layer, spec))
    if study.scenario.repair and study.scenario.repair.first:
        with faults.collect():
            study.layers.first = study.points(Section("repair", "first"), study.scenario.repair.first)


def _adopt(layer: Layer, shared: ReadPipes) -> Pipes:
    """Take over pipes that were read for another scenario, with all that reading them here would have recorded."""
    layer.log.add(*shared.messages)
    layer.trace.transformations |= shared.trace.transformations
    layer.trace.extents |= shared.trace.extents
    weights = layer.spec.weights if isinstance(layer.spec, System) else None
    paths = [spec.path or [] for spec in (layer.spec, weights) if spec]
    for file in (file for path in paths for file in find(layer.folder, path, layer.section)):
        layer.trace.hashes |= {label_of(part, layer.folder): shared.digests[part.resolve()] for part in parts_of(file)}
    return shared.pipes
