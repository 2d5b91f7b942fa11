"""What several scenarios have in common, and whether a scenario's files have changed."""

import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from gridrisk.errors import InputError
from gridrisk.ingest.formats.files import find, hashes
from gridrisk.ingest.layers.layer import AFTER_READING
from gridrisk.ingest.layers.pipes.system import read_pipes
from gridrisk.ingest.scenario_files import is_model_file, load_model
from gridrisk.ingest.shared_totals import read_shared_totals
from gridrisk.ingest.study import ReadPipes, Study, as_layer, needs_streets, wanted_attributes
from gridrisk.log import Log, Progress
from gridrisk.messages import Section, Text
from gridrisk.scenario import Scenario
from gridrisk.scenario.files import named_paths


def input_hashes(scenario: Scenario) -> dict[str, str]:
    """What a run would record as its inputs, found without parsing them."""
    folder = scenario.file.parent
    paths = [path for keys, path in named_paths(scenario.resolved()) if keys[-1] != "model" or is_model_file(path)]
    files = dict.fromkeys(file for path in paths for file in find(folder, path, Section()))
    return {label: digest for file in files for label, digest in hashes(file, folder).items()}


def _identity(scenario: Scenario, name: str) -> str:
    """Equal for systems that read the same files in the same way onto the same grid."""
    system, boundary = scenario.systems[name], scenario.grid.boundary
    layers = [system, as_layer(boundary)] if boundary else [system]
    files = [[str(file.resolve()) for file in find(scenario.file.parent, layer.path, Section())] for layer in layers]
    settings = [layer.model_dump(exclude=AFTER_READING | {"path"}) for layer in layers]
    grid = scenario.grid.model_dump(exclude={"boundary"})
    return repr((name, files, settings, grid, "rate_per_km" in system.parameters))


def _read_for_all(scenarios: Sequence[Scenario], name: str) -> ReadPipes:
    """A system that these scenarios share, with the attributes that any of them needs."""
    section = Section("systems", name)
    wanted: dict[str, bool] = {}
    for scenario in scenarios:
        system = scenario.systems[name]
        with suppress(InputError):
            wanted |= wanted_attributes(system, load_model(system.model, scenario.file.parent, section))
    with tempfile.TemporaryDirectory(prefix="gridrisk-", ignore_cleanup_errors=True) as scratch:
        study = Study(scenario, Path(scratch), Log())
        layer = study.layer(section, system).apart()  # apart from the boundary's
        with_streets = any(needs_streets(own, name) for own in scenarios)
        pipes = read_pipes(layer, system, wanted, study.boundary(), with_streets)
    return ReadPipes.of(pipes, layer)


def read_shared_pipes(scenarios: Sequence[Scenario], progress: Progress) -> list[dict[str, ReadPipes]]:
    """Per scenario, the systems that it shares with another, each read once. Faults are left for the scenario's run."""
    users: dict[tuple[str, str], list[int]] = {}
    for at, scenario in enumerate(scenarios):
        for name in (name for name, system in scenario.systems.items() if not system.zone_column):
            with suppress(InputError):
                users.setdefault((name, _identity(scenario, name)), []).append(at)
    shared = read_shared_totals(scenarios)
    common = [(name, own) for (name, _), own in users.items() if len(own) > 1]
    step = Text("Reading shared pipes")
    for done, (name, own) in enumerate(common):
        progress(step, done, len(common))
        with suppress(InputError):
            pipes = _read_for_all([scenarios[at] for at in own], name)
            for at in own:
                shared[at][name] = pipes
        progress(step, done + 1, len(common))
    return shared
