"""Matching a system's pipes to its model, and saying plainly which pipes do not fit."""

import pandas as pd

from gridrisk.arrays import FloatArray, sum_by
from gridrisk.errors import Faults, InputError, fault
from gridrisk.fragility.binding import BoundModel, Gap
from gridrisk.fragility.catalog import model_names
from gridrisk.fragility.conditions import in_words
from gridrisk.fragility.model import Model
from gridrisk.hazard.conversions import SHAKING, source_of
from gridrisk.hazard.ground_motion import COMPUTED
from gridrisk.inputs import Pipes, place_of
from gridrisk.messages import Known, Place, Question, Section, Text, Words, joined, listing, suggestion
from gridrisk.scenario import Scenario, System
from gridrisk.stages.what_ifs import check_new_pipes, replaced
from gridrisk.vocabulary import MEASURES, PIPE_NAMES, term

Models = dict[str, BoundModel]
"""Each system's model, bound to its pipes."""

_MOST_LISTED = 30
# Iwasaki's classes of P_L: the risk is very low at 0, high over 5, and very high over 15.
_LIQUEFACTION = {
    0: Text("No liquefaction anywhere (P_L = 0)"),
    10: Text("A high risk everywhere (P_L = 10)"),
    20: Text("A very high risk everywhere (P_L = 20)"),
}


def bind(scenario: Scenario, name: str, model: Model, pipes: Pipes) -> BoundModel:
    """The model for these pipes. Raises all that it lacks: parameters, attributes, lines of its tables, layers."""
    system, section = scenario.systems[name], Section("systems", name)
    place = Place(scenario.file.name, section=section)
    if system.assume_joint:
        model = model.model_copy(update={"assume_joint": model.assume_joint | system.assume_joint})
    _check_what_ifs(place, section, system, model, pipes)
    kinds, renewed, changes = replaced(system, model, pipes.kinds)
    kind_km = sum_by(pipes.kind, pipes.length_km, len(kinds))
    layers = [*scenario.hazard, *(COMPUTED if scenario.earthquake else ())]
    bound = BoundModel(
        model,
        kinds,
        layers,
        scenario.kind_of(name),
        system.parameters,
        system.length_per_damage_m,
        place,
        renewed,
    )
    check_new_pipes(place.at(section=section / "replace"), bound, changes, kind_km)
    faults = Faults()
    gaps = [gap for gap in bound.gaps if (gap.kinds & (kind_km > 0)).any()]
    parameters = list(dict.fromkeys(gap.missing for gap in gaps if gap.missing and gap.missing in model.parameters))
    if parameters:
        faults.add(_missing_parameters(place, section, model, parameters))
    for gap in gaps:
        if gap.missing is None:
            faults.add(_no_line(section, bound, gap, kinds, kind_km))
        elif gap.missing not in parameters:
            where, rows = place_of(kinds, gap.kinds & (kind_km > 0), kind_km)
            faults.add(_missing_attribute(where, section, model, pipes, gap.missing, rows))
    for measure in bound.measures:
        if not source_of(measure, layers):
            faults.add(_missing_layer(place, section, model, measure))
    faults.raise_any()
    return bound


def _check_what_ifs(place: Place, section: Section, system: System, model: Model, pipes: Pipes) -> None:
    """Refuse a what-if that sets something unknown, tests something absent, or could change no result."""
    place = place.at(section=section / "replace")
    is_number = model.pipe_attributes() | {"material": False, "joint": False, "diameter_mm": True}
    for rule in system.replace:
        for key, value in rule.becomes.items():
            text = Text("cannot set {key} to {value}.", key=key, value=repr(value))
            if key not in is_number:
                raise fault("what-if-unknown-attribute", place, text, suggestion(key, is_number))
            if is_number[key] == isinstance(value, str):
                raise fault("what-if-wrong-type", place, text, Text("Mind the quotes: numbers have none."))
        for key in rule.where:
            if key != "joint" and pipes.kinds[key].isna().all():
                raise fault(
                    "what-if-untestable",
                    place,
                    Text("the pipes have no {key} to test.", key=key),
                    Text('Mend the name, or give its column: columns = {{ {key} = "..." }}.', key=key),
                    _ask_for_column(section, key, pipes),
                )
        if not rule.becomes.keys() & model.pipe_attributes().keys():
            raise fault(
                "what-if-changes-nothing",
                place,
                Text(
                    "{model} takes no account of {attributes}, so nothing would change.",
                    model=model.name,
                    attributes=listing(map(term, rule.becomes)),
                ),
                Text("Choose another model."),
                _ask_for_other_model(section, model),
            )


def _ask_for_other_model(section: Section, model: Model) -> Question:
    return section.ask("model", choices=[name for name in model_names() if name != model.name])


def _ask_to_count_as(section: Section, bound: BoundModel, kinds: pd.DataFrame) -> list[Question]:
    """For each of the ledger's words for a material that the model lacks, which of the model's own to take."""
    if "_material_word" not in kinds:
        return []
    trial = pd.DataFrame({"material": PIPE_NAMES["material"]})
    for gap in BoundModel(bound.model, trial, [*bound.measures, *bound.switches()], bound.system_kind).gaps:
        if gap.missing is None:
            trial.loc[gap.kinds, "material"] = None
    choices = {name: Text("count it as {material}", material=term(name)) for name in trial["material"].dropna()}
    words = kinds["_material_word"][~kinds["material"].isin(choices)].dropna().unique() if choices else []
    return [section.ask("materials", word, choices=choices) for word in words[:_MOST_LISTED]]


def _ask_for_column(section: Section, key: str, pipes: Pipes) -> Question:
    if pipes.headers:
        return section.ask("columns", key, choices=dict(pipes.headers))
    return section.ask("columns", key, example=key)


def _ask_for_value(section: Section, table: str, key: str, model: Model) -> Question:
    """The question for an attribute or parameter: its choices if it has any, or else a number or a word."""
    parameter = model.parameters.get(key)
    if choices := PIPE_NAMES.get(key) or (parameter and parameter.choices):
        return section.ask(table, key, choices={choice: term(choice) for choice in choices})
    return section.ask(table, key, example=1.0 if model.pipe_attributes().get(key) else "")


def ask_for_layer(measure: str) -> tuple[Question, Question]:
    """The two ways to give a hazard layer: a file, or one value for everywhere."""
    section = Section("hazard", measure)
    path = section.ask("path", example=f"{measure}.csv")
    if classes := MEASURES[measure].classes:
        return path, section.ask("value", choices={name: term(name) for name in classes})
    if measure == "pl":
        return path, section.ask("value", choices=_LIQUEFACTION, example=1.0)
    return path, section.ask("value", example=1 if MEASURES[measure].is_class else 1.0)


def _missing_parameters(place: Place, section: Section, model: Model, keys: list[str]) -> InputError:
    needs = joined("\n  ", (joined(": ", [key, Known(model.parameters[key].description)]) for key in keys))
    return fault(
        "missing-parameters",
        place,
        Text("{model} needs values that only you can give:\n  {needs}", model=model.name, needs=needs),
        Text("Give them as parameters = {{ {key} = ... }}, or as columns of the pipe layer.", key=keys[0]),
        *(_ask_for_value(section, "parameters", key, model) for key in keys),
    )


def _missing_attribute(place: Place, section: Section, model: Model, pipes: Pipes, key: str, rows: Words) -> InputError:
    return fault(
        "missing-attribute",
        place,
        Text(
            "{model} needs {attribute}, which is absent, empty or zero ({rows}).",
            model=model.name,
            attribute=term(key),
            rows=rows,
        ),
        Text(
            'Under {section}, name its column, columns = {{ {key} = "..." }}, or give defaults = {{ {key} = ... }}.',
            section=section,
            key=key,
        ),
        _ask_for_column(section, key, pipes),
        _ask_for_value(section, "defaults", key, model),
    )


def _missing_layer(place: Place, system: Section, model: Model, measure: str) -> InputError:
    """The fault for a measure with no layer, naming those that it could be derived from."""
    others = [other for other in SHAKING if other != measure] if measure in SHAKING else []
    if measure in model.lookups:
        others.append(model.lookups[measure].by)
    section = Section("hazard", measure)
    remedy: Words = Text("Add {section} with a path, or with a constant value.", section=section)
    if others:
        remedy = Text(
            "Add {section} with a path, or with a constant value. It can also be derived from {others}.",
            section=section,
            others=listing(others),
        )
    if measure in SHAKING:
        remedy = joined(
            " ", [remedy, Text("Or add [earthquake], to compute the shaking from a fault or from stations.")]
        )
    instead = [] if measure in SHAKING else [_ask_for_other_model(system, model)]
    text = Text("{model} needs the layer {measure}, and there is none.", model=model.name, measure=term(measure))
    return fault("missing-layer", place, text, remedy, *ask_for_layer(measure), *instead)


def _no_line(section: Section, bound: BoundModel, gap: Gap, kinds: pd.DataFrame, kind_km: FloatArray) -> InputError:
    """The fault for pipes that a table has no line for, listed by the attributes that the table tests."""
    chosen = gap.kinds & (kind_km > 0)
    tested = pd.DataFrame({name: bound.attributes[name] for name in gap.attributes})
    sort = tested.groupby(list(gap.attributes), dropna=False).ngroup().to_numpy()
    lines = []
    for number in pd.unique(sort[chosen])[:_MOST_LISTED]:
        alike = chosen & (sort == number)
        words = in_words(tested[alike].iloc[0].dropna().to_dict())
        words = words or Text("no {attributes}", attributes=listing(map(term, gap.attributes)))
        lines.append(Text("{pipes} ({rows})", pipes=words, rows=place_of(kinds, alike, kind_km)[1]))
    model = bound.model.name
    return fault(
        "pipes-not-in-model",
        place_of(kinds, chosen, kind_km)[0],
        Text(
            "{model} has no {table} for these pipes:\n  {pipes}",
            model=model,
            table=gap.table_and_symbol,
            pipes=joined("\n  ", lines),
        ),
        Text(
            "Under {section}, choose another model, or say with materials and joints what to count them as; "
            "or add a line to a copy of the model (`gridrisk models {model} --write my-model.toml`).",
            section=section,
            model=model,
        ),
        _ask_for_other_model(section, bound.model),
        *_ask_to_count_as(section, bound, kinds[chosen & ~bound.renewed]),
    )
