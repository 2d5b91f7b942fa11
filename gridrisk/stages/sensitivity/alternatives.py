"""The assumptions that a run rests on, and the alternatives that each is varied between."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import sum_by
from gridrisk.fragility.catalog import built_in, model_names
from gridrisk.fragility.model import OF_ANY_PIPE, Model
from gridrisk.hazard.conversions import RELATIONS, SHAKING, source_of
from gridrisk.hazard.site import DEFAULT_VS30_MS, vs30_layer
from gridrisk.inputs import Inputs
from gridrisk.messages import Section
from gridrisk.stages.hazard import layers_behind
from gridrisk.stages.rates import Damage
from gridrisk.stages.sensitivity.changes import Changes
from gridrisk.summary.sensitivity import Kind, Value
from gridrisk.toml_schema import as_list
from gridrisk.vocabulary import MEASURES

_LENGTHS_PER_DAMAGE_M = (10, 50)
_INTENSITY_STEP = 0.25
_SHARE_STEP = 0.25
_VS30_MS = (200, 600)
_MATERIALS = {"sewer": ("clay", "concrete"), "gas": ("steel", "polyethylene")}
_WATER_MATERIALS = ("cast_iron", "ductile_iron")
_JOINTS = ("ordinary", "seismic")
_LAYERS: dict[str, tuple[Value, ...]] = {"ground": ("stiff", "narrow_valley"), "pl": (0, 20), "landform": (1, 19)}
_READ_WITH_LENGTHS = ("length_km", "rate_per_km", "damages", "damaged_km")


class Varied(NamedTuple):
    """An assumption, its value in the run, and what each alternative changes in the scenario."""

    kind: Kind
    system: str | None
    subject: str | None
    value: Value
    alternatives: dict[Value, Changes]


def _one_key(
    kind: Kind, key: tuple[str, ...], value: Value, others: Iterable[Value], subject: str | None = None
) -> Varied:
    system = key[1] if key[0] == "systems" else None
    return Varied(kind, system, subject, value, {other: {key: other} for other in others if other != value})


def _half_and_double(value: Value) -> tuple[Value, ...]:
    return () if isinstance(value, str) else (value / 2, value * 2)


def assumptions(inputs: Inputs, damages: Mapping[str, Damage]) -> Iterator[Varied]:
    """All that the run could vary, given its inputs with the shaking."""
    yield from _of_shaking(inputs, damages)
    yield from _of_layers(inputs, damages)
    if inputs.scenario.groups:
        yield _of_collocation(inputs)
    for name, damage in damages.items():
        if damage.model.model.result == "damaged_percent":
            length_m = inputs.scenario.systems[name].length_per_damage_m
            key = ("systems", name, "length_per_damage_m")
            yield _one_key("length_per_damage", key, length_m, _LENGTHS_PER_DAMAGE_M)
        yield _of_model(inputs, damage)
        yield from _of_defaults(inputs, damage)
        yield from _of_joints(damage)
        yield from _of_parameters(inputs, damage)


def _of_shaking(inputs: Inputs, damages: Mapping[str, Damage]) -> Iterator[Varied]:
    scenario = inputs.scenario
    needed = {name for damage in damages.values() for name in damage.model.measures if name in SHAKING}
    if not needed:
        return
    shift = scenario.shaking.intensity_shift if scenario.shaking else 0
    shifts = [own for own in (shift - _INTENSITY_STEP, shift + _INTENSITY_STEP) if abs(own) <= 1]
    yield _one_key("shaking", ("shaking", "intensity_shift"), shift, shifts)
    converted = {end for name in needed - inputs.hazard.keys() for end in (name, source_of(name, inputs.hazard))}
    if inputs.quake or "pgv_cms" in converted:
        names = [relation.name for relation in RELATIONS if relation.measure == "pgv_cms"]
        yield _one_key("conversion", ("conversions", "intensity_pgv"), scenario.conversions.intensity_pgv, names)
    if inputs.quake and not vs30_layer(scenario.hazard):
        yield _one_key("vs30", ("hazard", "vs30_ms", "value"), DEFAULT_VS30_MS, _VS30_MS)


def _of_collocation(inputs: Inputs) -> Varied:
    """Where the share is measured, what is assumed is the distance."""
    settings = inputs.scenario.coincidence
    if within_m := settings.within_m:
        distances = (within_m / 2, min(within_m * 2, 500))
        return _one_key("collocated_share", ("coincidence", "within_m"), within_m, distances, "within_m")
    share = settings.collocated_share
    others = [0.5, 0.75] if share is None else np.clip([share - _SHARE_STEP, share + _SHARE_STEP], 0, 1).round(6)
    key = ("coincidence", "collocated_share")
    return _one_key("collocated_share", key, 1 if share is None else share, map(float, others))


def _of_layers(inputs: Inputs, damages: Mapping[str, Damage]) -> Iterator[Varied]:
    """Layers that a model assumes, and the fills that pipe or stations took. A layer serves every system."""
    assumed = {name: value for damage in damages.values() for name, value in damage.model.assumed.items()}
    for name, value in assumed.items():
        classes = MEASURES[name].classes
        others = _LAYERS.get(name) or ((classes[0], classes[-1]) if classes else _half_and_double(value))
        yield _one_key("assumed_layer", ("hazard", name, "value"), value, others, name)
    for name, spec in inputs.scenario.hazard.items():
        if spec.fill is not None and any(_took_fill(inputs, damage, name) for damage in damages.values()):
            yield _one_key("fill", ("hazard", name, "fill"), spec.fill, _extremes(inputs, name), name)


def _took_fill(inputs: Inputs, damage: Damage, layer: str) -> bool:
    if not any(layer in layers_behind(inputs, measure) for measure in damage.model.measures):
        return False
    if layer in inputs.filled_stations and inputs.filled_stations[layer].any():
        return True
    return damage.assessed_km(inputs.filled_sites(Section("hazard", layer))) > 0


def _extremes(inputs: Inputs, name: str) -> list[Value]:
    """The least and the greatest value that a layer has in the study, as a `fill` would state them."""
    section, sites = Section("hazard", name), inputs.sites
    values = inputs.hazard[name][~inputs.filled[section]]
    if sites and section in sites.filled:
        values = sites.hazard[name][~sites.filled[section]]
    ends = [np.nanmin(values), np.nanmax(values)]
    if classes := MEASURES[name].classes:
        return [classes[int(end) - 1] for end in ends]
    unit = inputs.fill_units[name](np.ones(1))[0]
    return [float(f"{end / unit:.3g}") for end in ends]


def _of_model(inputs: Inputs, damage: Damage) -> Varied:
    """Another model takes none of the keys that served only this one."""
    name, own = damage.name, damage.model.model
    system = inputs.scenario.systems[name]
    alternatives: dict[Value, Changes] = {}
    tested = {attribute for rule in system.replace for attribute in rule.where}
    for model in map(built_in, model_names()):
        if own.status == "given" or model.name == system.model or not _can_run(inputs, damage, model):
            continue
        spare = own.pipe_attributes().keys() - model.pipe_attributes().keys() - {*OF_ANY_PIPE, *tested}
        dropped = [("parameters", key) for key in system.parameters if key not in model.parameters]
        dropped += [("columns", key) for key in system.columns if key in spare]
        dropped += [("defaults", key) for key in system.defaults if key in spare]
        changes: dict[tuple[str, ...], Value | None] = {("systems", name, "model"): model.name}
        alternatives[model.name] = changes | {("systems", name, *key): None for key in dropped}
    return Varied("model", name, None, own.name, alternatives)


def _can_run(inputs: Inputs, damage: Damage, model: Model) -> bool:
    """Whether a model is made for this system, and all that it would read of the files has been read."""
    pipes, new = damage.pipes, model.pipe_attributes().keys() - damage.model.model.pipe_attributes().keys()
    headers = {str(header) for header, _ in pipes.headers}
    is_unread = any(f"_{name}_unread" in pipes.kinds or (name in headers and name not in pipes.kinds) for name in new)
    measures = [*model.names(), *(lookup.by for lookup in model.lookups.values())]
    is_undivided = any(source_of(name, inputs.hazard) in inputs.undivided for name in measures)
    return damage.model.system_kind in (model.made_for or ()) and not is_unread and not is_undivided


def _of_defaults(inputs: Inputs, damage: Damage) -> Iterator[Varied]:
    named = {"material": _MATERIALS.get(damage.model.system_kind, _WATER_MATERIALS), "joint": _JOINTS}
    used = damage.model.model.pipe_attributes().keys() - _READ_WITH_LENGTHS
    for name, value in inputs.scenario.systems[damage.name].defaults.items():
        if name in used and damage.pipes.defaulted_km.get(name):
            others = named.get(name) or _half_and_double(value)
            yield _one_key("default", ("systems", damage.name, "defaults", name), value, others, name)


def _of_joints(damage: Damage) -> Iterator[Varied]:
    """Each assumed joint, against the others that the model tells apart for its material."""
    bound, pipes = damage.model, damage.pipes
    took = bound.assumed_joint & (sum_by(pipes.kind, pipes.length_km, bound.size) > 0)
    for material in dict.fromkeys(bound.attributes["material"][took]):
        lines = [case.when for _, case, _ in bound.model.cases() if "joint" in case.when]
        own = [when for when in lines if material in as_list(when.get("material", material))]
        joints = [str(joint) for when in own for joint in as_list(when["joint"])]
        if material == "steel":  # models give all steel that is not welded one line
            joints.append("threaded")
        key = ("systems", damage.name, "assume_joint", material)
        yield _one_key("assumed_joint", key, bound.model.assume_joint[material], joints, material)


def _of_parameters(inputs: Inputs, damage: Damage) -> Iterator[Varied]:
    """The parameters that some pipe took from the model's default."""
    kinds, given = damage.pipes.kinds, inputs.scenario.systems[damage.name].parameters
    for name, parameter in damage.model.model.parameters.items():
        value = parameter.default
        if value is None or name in given or (name in kinds and kinds[name].notna().all()):
            continue
        others = [not value] if isinstance(value, bool) else parameter.choices or _half_and_double(value)
        yield _one_key("parameter", ("systems", damage.name, "parameters", name), value, others, name)
