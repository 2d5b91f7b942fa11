"""Pipes from totals that several scenarios have in common.

The systems of a study are spread together, as a small zone of one may take a cell from a zone of another. So they are
shared only between scenarios that have them all alike.
"""

import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from gridrisk.errors import Faults, InputError
from gridrisk.ingest.formats.files import find
from gridrisk.ingest.formats.offline import proj_offline
from gridrisk.ingest.layers.layer import AFTER_READING
from gridrisk.ingest.scenario_files import load_model
from gridrisk.ingest.study import ReadPipes, Study, as_layer, from_totals, wanted_attributes
from gridrisk.ingest.zone_totals import spread_totals
from gridrisk.log import Log
from gridrisk.messages import Section
from gridrisk.scenario import FileLayer, Scenario


def _identity(scenario: Scenario) -> str:
    """Equal for scenarios with the same totals, weights, zones, population, boundary and grid."""
    boundary, systems = scenario.grid.boundary, from_totals(scenario)
    layers: list[FileLayer | None] = [scenario.zones, scenario.population, as_layer(boundary) if boundary else None]
    layers += [layer for system in systems.values() for layer in (system, system.weights)]
    described = [
        layer
        and (
            [str(file.resolve()) for file in find(scenario.file.parent, layer.path or [], Section())],
            layer.model_dump(exclude=AFTER_READING | {"path", "spread_by"}),
        )
        for layer in layers
    ]
    rated = {name: "rate_per_km" in system.parameters for name, system in systems.items()}
    return repr((rated, described, scenario.grid.model_dump(exclude={"boundary"})))


def _read_for_all(scenarios: Sequence[Scenario]) -> dict[str, ReadPipes]:
    """The systems, with the attributes that any of the scenarios needs."""
    wanted: dict[str, dict[str, bool]] = {name: {} for name in from_totals(scenarios[0])}
    for scenario in scenarios:
        for name, system in from_totals(scenario).items():
            with suppress(InputError):
                wanted[name] |= wanted_attributes(system, load_model(system.model, scenario.file.parent, Section()))
    faults = Faults()
    with (
        proj_offline(),
        tempfile.TemporaryDirectory(prefix="gridrisk-", ignore_cleanup_errors=True) as scratch,
        Study(scenarios[0], Path(scratch), Log()) as study,
    ):
        study.layers.boundary = study.boundary()
        study.layers.zones = study.zones()
        layers = {name: study.system_layer(name).apart() for name in wanted}
        pipes = spread_totals(study, {name: (layers[name], wanted[name]) for name in wanted}, faults)
    faults.raise_any()
    return {name: ReadPipes.of(pipes[name], layer) for name, layer in layers.items()}


def read_shared_totals(scenarios: Sequence[Scenario]) -> list[dict[str, ReadPipes]]:
    """Per scenario, its systems from totals if another has the same. Faults are left for the scenario's run."""
    users: dict[str, list[int]] = {}
    for at, scenario in enumerate(scenarios):
        if from_totals(scenario):
            with suppress(InputError):
                users.setdefault(_identity(scenario), []).append(at)
    shared: list[dict[str, ReadPipes]] = [{} for _ in scenarios]
    for own in (own for own in users.values() if len(own) > 1):
        with suppress(InputError):
            pipes = _read_for_all([scenarios[at] for at in own])
            for at in own:
                shared[at] |= pipes
    return shared
