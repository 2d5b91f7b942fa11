"""What several scenarios have in common, and whether a scenario's files have changed.

A study's systems from totals are spread together, as a small zone of one may take a cell from a zone of another. So
those are shared only between scenarios that have them all alike.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from gridrisk.errors import Faults, InputError
from gridrisk.ingest.formats.files import find, hashes
from gridrisk.ingest.layers.layer import AFTER_READING
from gridrisk.ingest.layers.pipes.system import read_pipes
from gridrisk.ingest.opening import open_study
from gridrisk.ingest.scenario_files import is_model_file, load_model
from gridrisk.ingest.study import ReadPipes, as_layer, from_totals, needs_streets, wanted_attributes
from gridrisk.ingest.zone_totals import spread_totals
from gridrisk.log import Log, Progress
from gridrisk.messages import Section, Text
from gridrisk.scenario import FileLayer, Scenario
from gridrisk.scenario.files import named_paths


def input_hashes(scenario: Scenario) -> dict[str, str]:
    """What a run would record as its inputs, found without parsing them."""
    folder = scenario.file.parent
    paths = [path for keys, path in named_paths(scenario.resolved()) if keys[-1] != "model" or is_model_file(path)]
    files = dict.fromkeys(file for path in paths for file in find(folder, path, Section()))
    return {label: digest for file in files for label, digest in hashes(file, folder).items()}


def read_shared_pipes(scenarios: Sequence[Scenario], progress: Progress) -> list[dict[str, ReadPipes]]:
    """Per scenario, the systems that it shares with another, each read once. Faults are left for the scenario's run."""
    users: dict[tuple[tuple[str, ...], str], list[int]] = {}
    for at, scenario in enumerate(scenarios):
        for names in _read_together(scenario):
            with suppress(InputError):
                users.setdefault((names, _identity(scenario, names)), []).append(at)
    common = [(names, own) for (names, _), own in users.items() if len(own) > 1]
    shared: list[dict[str, ReadPipes]] = [{} for _ in scenarios]
    step = Text("Reading shared pipes")
    for done, (names, own) in enumerate(common):
        progress(step, done, len(common))
        with suppress(InputError):
            alike = [scenarios[at] for at in own]
            pipes = _read_totals(alike) if names[0] in from_totals(alike[0]) else _read_system(alike, names[0])
            for at in own:
                shared[at] |= pipes
        progress(step, done + 1, len(common))
    return shared


def _read_together(scenario: Scenario) -> list[tuple[str, ...]]:
    """All the systems from totals, and each other one by itself."""
    totals = tuple(from_totals(scenario))
    others = [(name,) for name in scenario.systems if name not in totals]
    return [totals, *others] if totals else [*others]


def _identity(scenario: Scenario, names: Iterable[str]) -> str:
    """Equal for systems that read the same files in the same way onto the same grid."""
    boundary, systems = scenario.grid.boundary, [scenario.systems[name] for name in names]
    layers: list[FileLayer | None] = [as_layer(boundary) if boundary else None]
    for system in systems:
        layers += [system, system.weights, scenario.zones, scenario.population] if system.zone_column else [system]
    described = [layer and _described(scenario, layer) for layer in layers]
    rated = ["rate_per_km" in system.parameters for system in systems]
    return repr((described, rated, scenario.grid.model_dump(exclude={"boundary"})))


def _described(scenario: Scenario, layer: FileLayer) -> object:
    """A layer's files, however the scenario spells them, and the keys that say how to read them."""
    files = [str(file.resolve()) for file in find(scenario.file.parent, layer.path or [], Section())]
    return files, layer.model_dump(exclude=AFTER_READING | {"path", "spread_by"})


def _wanted_by_any(scenarios: Sequence[Scenario], name: str) -> dict[str, bool]:
    """The attributes of a system that any of the scenarios needs."""
    wanted: dict[str, bool] = {}
    for scenario in scenarios:
        system = scenario.systems[name]
        with suppress(InputError):
            wanted |= wanted_attributes(system, load_model(system.model, scenario.file.parent, Section()))
    return wanted


def _read_system(scenarios: Sequence[Scenario], name: str) -> dict[str, ReadPipes]:
    system = scenarios[0].systems[name]
    with_streets = any(needs_streets(scenario, name) for scenario in scenarios)
    with open_study(scenarios[0], Log()) as study:
        layer = study.layer(Section("systems", name), system).apart()  # apart from the boundary's
        pipes = read_pipes(layer, system, _wanted_by_any(scenarios, name), study.boundary(), with_streets)
    return {name: ReadPipes.of(pipes, layer)}


def _read_totals(scenarios: Sequence[Scenario]) -> dict[str, ReadPipes]:
    faults = Faults()
    with open_study(scenarios[0], Log()) as study:
        study.layers.boundary = study.boundary()
        study.layers.zones = study.zones()
        layers = {name: study.system_layer(name).apart() for name in from_totals(scenarios[0])}
        systems = {name: (layer, _wanted_by_any(scenarios, name)) for name, layer in layers.items()}
        pipes = spread_totals(study, systems, faults)
    faults.raise_any()
    return {name: ReadPipes.of(pipes[name], layer) for name, layer in layers.items()}
