"""What a reader must know of a system's damage: what is unassessed, unchecked, assumed or only a what-if."""

from collections.abc import Iterator

import numpy as np

from gridrisk.arrays import BoolArray
from gridrisk.fragility.binding import BoundModel
from gridrisk.fragility.conditions import holds, in_words
from gridrisk.inputs import Inputs, Pipes
from gridrisk.messages import Known, Message, Section, Text, joined, km, listing, warning
from gridrisk.results import Citation, Part
from gridrisk.scenario import System
from gridrisk.stages.binding import ask_for_layer
from gridrisk.stages.hazard import layers_behind
from gridrisk.stages.rates import Damage, why_unassessed
from gridrisk.stages.what_ifs import replaced
from gridrisk.vocabulary import system_term, term

_MAPPED_IN_PART = ("pl", "liquefaction_probability", "pgd_cm")  # their maps leave out ground that cannot liquefy


def list_caveats(inputs: Inputs, damage: Damage) -> Part:
    """A system's warnings, the lengths that they concern, and the citation of its model."""
    section, system = Section("systems", damage.name), inputs.scenario.systems[damage.name]
    citation = _citation(damage)
    beyond_km, range_warnings = _beyond_range(section, damage)
    defaulted_km, default_warnings = _defaults(section, damage)
    filled_km, fill_warnings = _fills(section, inputs, damage)
    replaced_km, what_ifs = _what_ifs(section, system, damage)

    part = Part(citations=[citation])
    part.say(*_doubts(section, inputs, damage, citation), *range_warnings, *default_warnings, *fill_warnings)
    part.say(*_looked_up(section, damage.model), *what_ifs, *_left_out(section, damage.model))
    total: dict[str, object] = {"beyond_range_km": beyond_km, "defaulted_km": defaulted_km | filled_km}
    if system.replace:
        total["replaced_km"] = replaced_km
    source = citation.as_source()
    source["unchecked"] = [str(words) for words in citation.unchecked]
    source["breaks"] = str(damage.model.model.split_in_words)
    part.summary = {"systems": {damage.name: total}, "provenance": {"models": {damage.name: source}}}
    return part


def _citation(damage: Damage) -> Citation:
    """The model counts as checked if all the coefficients in use are."""
    model, unchecked = damage.model.model, damage.model.unchecked()
    status = "given" if model.status == "given" else "checked"
    if unchecked:
        status = "unchecked"
    return Citation(system_term(damage.name), model.name, Known(model.source), status, unchecked)


def _doubts(section: Section, inputs: Inputs, damage: Damage, citation: Citation) -> Iterator[Message]:
    """Warnings of unassessed pipe and unchecked coefficients."""
    if damage.unassessed.any():
        text = Text(
            "{length} of pipe is unassessed, {reason}. It is left out of the damages and coincidences.",
            length=km(damage.length_km[damage.unassessed].sum()),
            reason=why_unassessed(inputs, damage),
        )
        yield _offering_fill(section, text, inputs, damage)
    if citation.unchecked:
        parts = joined("; ", citation.unchecked)
        text = Text("{model} is unchecked against its source in: {parts}.", model=citation.name, parts=parts)
        yield warning("model-unchecked", section, text)


def _offering_fill(section: Section, text: Text, inputs: Inputs, damage: Damage) -> Message:
    """The warning of unassessed pipe, with `fill` as its remedy where a gap in a layer may mean no hazard."""
    gapped = [
        Section("hazard", name)
        for name in _MAPPED_IN_PART
        if name in damage.model.measures and name in inputs.hazard
        if np.isnan(inputs.hazard[name][damage.unassessed]).any()
    ]
    remedy = Text(
        "If the map leaves out ground that cannot liquefy, such as hills, set fill = 0 under {sections}.",
        sections=listing(gapped),
    )
    questions = [own.ask("fill", example=0.0) for own in gapped]
    return warning("pipe-unassessed", section, text, remedy if gapped else None, *questions)


def _fills(section: Section, inputs: Inputs, damage: Damage) -> tuple[dict[str, float], list[Message]]:
    """Per layer in use, the km of assessed pipe that took its `fill`."""
    given = dict.fromkeys(layer for name in damage.model.measures for layer in layers_behind(inputs, name))
    layers = [(name, Section("hazard", name), term(name), inputs.scenario.hazard[name]) for name in given]
    for key in inputs.spreads:
        layers.append((key, Section("uncertainty", key), term("spread"), getattr(inputs.scenario.uncertainty, key)))
    assessed = (damage.length_km > 0) & ~damage.unassessed
    lengths, warnings = {}, []
    for name, own, word, spec in layers:
        if own not in inputs.filled:
            continue
        if not (length := damage.assessed_km(inputs.filled_sites(own))):
            continue
        lengths[name] = length
        text = Text(
            "The {measure} layer has no value for {length} of pipe, which took the value given for gaps, {value}.",
            measure=word,
            length=km(lengths[name]),
            value=term(spec.fill) if isinstance(spec.fill, str) else f"{spec.fill:g}",
        )
        warnings.append(warning("layer-filled", section, text))
        if damage.length_km[inputs.filled[own] & assessed].sum() > 0.9 * damage.length_km[assessed].sum():
            text = Text(
                "The {measure} layer misses all or nearly all of this system's pipe. It covers {extent}.",
                measure=word,
                extent=inputs.extents[own],
            )
            warnings.append(warning("layer-misses-pipe", section, text, Text("Check their files and crs.")))
    return lengths, warnings


def _beyond_range(section: Section, damage: Damage) -> tuple[dict[str, float], list[Message]]:
    """Per measure, the km of assessed pipe beyond the data that the model was fitted to."""
    model = damage.model.model
    lengths, warnings = {}, []
    for measure, span in damage.model.fitted_range.items():
        if length := damage.assessed_km(~holds(measure, span, damage.site_hazard[measure])):
            lengths[measure] = length
            text = Text(
                "{length} of pipe lies beyond the range of {model}, {span}.",
                length=km(length),
                model=model.name,
                span=in_words({measure: span}),
            )
            warnings.append(warning("beyond-fitted-range", section, text))
    return lengths, warnings


def _length_km(pipes: Pipes, kinds: BoolArray) -> float:
    return float(pipes.length_km[kinds[pipes.kind]].sum())


def _defaults(section: Section, damage: Damage) -> tuple[dict[str, float], list[Message]]:
    """Per joint or layer that the model assumed, the km that took a default, the scenario's own included."""
    bound = damage.model
    lengths, warnings = {}, []
    if length := _length_km(damage.pipes, bound.assumed_joint):
        lengths["joint"] = damage.pipes.defaulted_km.get("joint", 0) + length
        used = set(bound.attributes["material"][bound.assumed_joint])
        joints = [(material, joint) for material, joint in bound.model.assume_joint.items() if material in used]
        text = Text(
            "{length} of pipe has no stated joint and took the model's default ({joints}).",
            length=km(length),
            joints=listing(joined(": ", map(term, pair)) for pair in joints),
        )
        warnings.append(warning("joint-assumed", section, text))
    for measure, value in bound.assumed.items():
        lengths[measure] = float(damage.length_km.sum() - damage.length_km[damage.unassessed].sum())
        text = Text(
            "There is no {measure} layer, so {length} of pipe took the default, {value}.",
            measure=term(measure),
            length=km(lengths[measure]),
            value=term(value),
        )
        warnings.append(warning("layer-assumed", section, text, None, *ask_for_layer(measure)))
    return lengths, warnings


def _looked_up(section: Section, bound: BoundModel) -> Iterator[Message]:
    """Warnings of measures that stand for a whole class of ground."""
    for measure, lookup in bound.looked_up.items():
        text = Text(
            "{measure} comes from each cell's {classes}. {note}",
            measure=term(measure),
            classes=term(lookup.by),
            note=Known(lookup.note),
        )
        yield warning("measure-looked-up", section, text)


def _what_ifs(section: Section, system: System, damage: Damage) -> tuple[float, list[Message]]:
    """The km that the scenario replaces, and a warning for each rule."""
    total_km, warnings = 0.0, []
    for rule, kinds, dropped, kept in replaced(system, damage.model.model, damage.pipes.kinds).changes:
        length = _length_km(damage.pipes, kinds)
        total_km += length
        text = Text(
            "What-if: {length} of pipe with {old} counts as {new}.",
            length=km(length),
            old=in_words(rule.where) or Text("any kind"),
            new=in_words(rule.becomes),
        )
        warnings.append(warning("what-if", section, text))
        new, remedy = in_words(rule.becomes), Text("To give the new pipe its own values, set them in becomes.")
        if dropped:
            text = Text(
                "What-if: the new pipe ({new}) does not take over the old pipe's {names}.",
                new=new,
                names=listing(map(term, dropped), len(dropped)),
            )
            warnings.append(warning("what-if-drops", section, text, remedy))
        if kept:
            text = Text(
                "What-if: the new pipe ({new}) keeps {names}, which may describe the old pipe.",
                new=new,
                names=listing(map(term, kept), len(kept)),
            )
            warnings.append(warning("what-if-keeps", section, text, remedy))
    return total_km, warnings


def _left_out(section: Section, bound: BoundModel) -> Iterator[Message]:
    """Warnings of the causes of damage that have no layer."""
    for cause in bound.left_out:
        measure = str(cause.only_with)
        text = Text(
            "There is no {measure} layer, so {model} leaves out {cause}.",
            measure=term(measure),
            model=bound.model.name,
            cause=cause.label,
        )
        yield warning("term-left-out", section, text, None, *ask_for_layer(measure))
