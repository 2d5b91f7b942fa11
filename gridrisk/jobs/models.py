"""`gridrisk models`: finding a model, telling which ones fit a system, and handing out a file to edit."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gridrisk.errors import Faults, InputError, fault
from gridrisk.export.folder import add_files
from gridrisk.fragility.catalog import built_in, model_names, model_text
from gridrisk.fragility.model import OF_ANY_PIPE, STATUSES, Model
from gridrisk.hazard.conversions import SHAKING
from gridrisk.ingest.scenario_files import load_model, load_scenario
from gridrisk.inputs import Pipes
from gridrisk.jobs.editing import Setting, value_at
from gridrisk.jobs.scenario_text import comment
from gridrisk.log import Log
from gridrisk.messages import ENGLISH, NOWHERE, Known, Message, Section, Text, Words
from gridrisk.scenario import Scenario
from gridrisk.stages.binding import bind


@dataclass(frozen=True)
class Fit:
    """How a model suits one system."""

    name: str  # as the scenario's `model` takes it
    title: Words
    status: Words
    lacks: tuple[Words, ...] | None  # besides the shaking; None while the pipes cannot be read
    attributes: frozenset[str] = frozenset()  # what it reads of a pipe

    @property
    def fits(self) -> bool:
        return self.lacks == ()


def all_models() -> list[Model]:
    return [built_in(name) for name in model_names()]


def find_model(name: str) -> Model:
    return load_model(name, Path(), Section())


def lacks_shaking(problem: Message) -> bool:
    """Whether an earthquake, or any layer of shaking, would settle a problem."""
    return problem.code == "missing-layer" and problem.questions[0].setting[1] in SHAKING


def fitting(path: Path, system: str) -> list[Fit]:
    """The models for this kind of system, built in or beside the scenario, and the one in use. Those that fit lead."""
    from gridrisk.ingest.all_layers import read_layers  # slow to import, and `gridrisk models` has no need of it

    models = _at_hand(path.parent)
    try:
        scenario = load_scenario(path)
    except InputError:
        return [_fit(name, model, None, None) for name, model in models.items()]
    current, kind = scenario.systems[system].model, scenario.kind_of(system)
    with suppress(InputError):
        models[current] = load_model(current, path.parent, Section())
    pipes = read_layers(scenario, Log(), Faults()).pipes.get(system)
    found = [
        _fit(name, model, kind, None if pipes is None else _lacks(scenario, system, model, pipes))
        for name, model in models.items()
        if name == current or kind == "other" or _is_made_for(model, kind)
    ]
    return sorted(found, key=lambda fit: not fit.fits)


def left_behind(settings: Mapping[str, Any], system: str, fits: Sequence[Fit]) -> dict[Setting, object]:
    """The removal of the keys that served only a system's earlier model. `settings` name the new one."""
    at = ("systems", system)
    new = next(fit for fit in fits if fit.name == value_at(settings, (*at, "model")))
    rules = value_at(settings, (*at, "replace"))
    tested = {key for rule in (rules if isinstance(rules, list) else ()) for key in value_at(rule, ("where",)) or ()}
    spare = {key for fit in fits for key in fit.attributes} - new.attributes - {*OF_ANY_PIPE, *tested}
    keys: list[Setting] = [(*at, "parameters"), (*at, "error_factor")]
    keys += [(*at, table, key) for table in ("columns", "defaults") for key in sorted(spare)]
    return {key: None for key in keys if value_at(settings, key) is not None}


def _at_hand(folder: Path) -> dict[str, Model]:
    """The built-in models, and those of the folder's TOML files that are models."""
    models = {name: built_in(name) for name in model_names()}
    for file in sorted([*folder.glob("*.toml"), *folder.glob("*/*.toml")]):
        name = file.relative_to(folder).as_posix()
        if file.resolve().is_relative_to(folder.resolve()):
            with suppress(InputError, OSError):
                models[name] = load_model(name, folder, Section())
    return models


def _is_made_for(model: Model, kind: str | None) -> bool:
    return kind is None or not model.made_for or kind in model.made_for


def _fit(name: str, model: Model, kind: str | None, lacks: tuple[Words, ...] | None) -> Fit:
    status = model.overall_status if _is_made_for(model, kind) else "unchecked"
    return Fit(name, Known(model.title or model.name), STATUSES[status], lacks, frozenset(model.pipe_attributes()))


def _lacks(scenario: Scenario, name: str, model: Model, pipes: Pipes) -> tuple[Words, ...]:
    """What binding the model to the pipes asks for, without the parameters that were set for another model."""
    system = scenario.systems[name]
    parameters = {key: value for key, value in system.parameters.items() if key in model.parameters}
    systems = {name: system.model_copy(update={"parameters": parameters})}
    given = {*pipes.kinds, *system.defaults, *parameters}
    if "rate_per_km" in model.pipe_attributes() and "rate_per_km" not in given:  # the reader refuses this, not `bind`
        return (Text("a column of assessed damage"),)
    columns = [*dict.fromkeys([*pipes.kinds, *model.pipe_attributes()])]  # they were read for another model
    pipes = replace(pipes, kinds=pipes.kinds.reindex(columns=columns))
    try:
        bind(scenario.model_copy(update={"systems": scenario.systems | systems}), name, model, pipes)
    except InputError as error:
        return tuple(dict.fromkeys(_in_brief(own) for own in error.messages if not lacks_shaking(own)))
    return ()


def _in_brief(problem: Message) -> Words:
    values = problem.text.values if isinstance(problem.text, Text) else {}
    briefs: dict[str, Words] = {
        "missing-layer": Text("a layer of {measure}", measure=values.get("measure")),
        "missing-attribute": Text("the pipes' {attribute}", attribute=values.get("attribute")),
        "missing-parameters": Text("values that only you can give"),
        "pipes-not-in-model": Text("coefficients for some of the pipes"),
    }
    return briefs.get(problem.code, problem.text)


def write_copy(name: str | None, target: Path, language: str = ENGLISH) -> None:
    """Write a built-in model under another name, with nothing in it marked as checked."""
    if name is None or name not in model_names() or target.suffix.lower() != ".toml":
        advice = Text("Name a built-in model and a .toml file: gridrisk models jwwa-1998 --write my-model.toml")
        raise fault("bad-model-copy", NOWHERE, advice)
    head = Text(
        'A copy of {name} to edit; docs/models.md explains the form. In a scenario: model = "{file}"\n'
        'Change its name and source. Set a status to "checked" only once you have compared the values with that '
        "source.",
        name=name,
        file=target.name,
    )
    text = model_text(name).replace('status = "checked"', 'status = "unchecked"')
    text = text.replace(f'name = "{name}"', f'name = "{name}-edited"', 1)
    comments = [comment(head, language)]
    if built_in(name).error:
        caution = Text(
            "The [error] is that of the original. If you change the coefficients, remove it or give your own."
        )
        comments.append(comment(caution, language))
    add_files(target.parent, {target.name: "\n".join([*comments, text])}, Text("Name another file."))
