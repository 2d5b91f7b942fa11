"""Turning a ledger's words for materials and joints into ours."""

from collections.abc import Collection, Mapping

import pandas as pd

from gridrisk.arrays import FloatArray
from gridrisk.errors import Faults, fault
from gridrisk.ingest.formats.words import comparable
from gridrisk.ingest.layers.layer import Layer
from gridrisk.ingest.layers.names import SMALLEST_MM, parse_joint, parse_material
from gridrisk.ingest.layers.pipes.codes import note_codes, warn_of_ambiguous
from gridrisk.inputs import Pipes, place_of
from gridrisk.messages import Choice, Question, Section, Text, listing
from gridrisk.scenario import System
from gridrisk.vocabulary import PIPE_NAMES, term

_MOST_LISTED = 100


def _own_meaning(codes: Mapping[str, str], text: str) -> str | None:
    return {comparable(code): meaning for code, meaning in codes.items()}.get(comparable(text))


def material_of(system: System, text: str) -> tuple[str, str | None] | None:
    """The material that a word stands for, by the scenario or else by our list, and any joint that it implies."""
    own = _own_meaning(system.materials, text)
    if own is None:
        return parse_material(text)
    material, _, joint = own.partition("/")
    return material, joint or None


def smallest_mm(system: System, text: str | None) -> float:
    """The smallest diameter that the material with this code is made in; 0 if that is not known."""
    meaning = material_of(system, text) if text else None
    return SMALLEST_MM.get(meaning[0], 0) if meaning else 0


def joint_of(system: System, text: str) -> str | None:
    return _own_meaning(system.joints, text) or parse_joint(text)


def ask_meaning(section: Section, name: str, word: str) -> Question:
    """The question which material, or which joint, a ledger's word stands for."""
    choices = {known: term(known) for known in PIPE_NAMES[name]}
    if name == "material":
        choices["ductile_iron/seismic"] = Text("ductile iron with seismic joints")
    return section.ask(f"{name}s", word, choices=choices)


def codes_to_fill(words: list[str]) -> str:
    """A TOML table of these words, for the user to complete."""
    return "{ " + ", ".join(f'"{word}" = "..."' for word in words) + " }"


def translate(layer: Layer, system: System, wanted: Collection[str], pipes: Pipes, kind_km: FloatArray) -> None:
    """Replace the ledger's words in the kinds. All that are unknown and needed are listed in one error."""
    kinds = pipes.kinds
    words = {name: kinds.get(name, pd.Series(None, kinds.index, dtype=object)).copy() for name in PIPE_NAMES}
    materials = {text: material_of(system, text) for text in words["material"].dropna().unique()}
    joints = {text: joint_of(system, text) for text in words["joint"].dropna().unique()}
    faults = Faults()
    for name, meanings in (("material", materials), ("joint", joints)):
        unknown = [text for text, meaning in meanings.items() if meaning is None]
        if name in wanted:
            # With no word known, the column may be the wrong one.
            others = pipes.headers if len(unknown) == len(meanings) and f"_{name}_header" in kinds else ()
            _add_unknown(faults, layer.section, name, unknown, kinds, kind_km, others)
        elif unknown:
            kinds[f"_{name}_unread"] = True
    known = {text: meaning for text, meaning in materials.items() if meaning}
    implied = words["material"].map({text: joint for text, (_, joint) in known.items()}).astype(object)
    stated = words["joint"].map(joints).astype(object)
    kinds["material"] = words["material"].map({text: material for text, (material, _) in known.items()}).astype(object)
    kinds["_material_word"] = words["material"]
    kinds["joint"] = stated.where(stated.notna(), implied)
    note_codes(layer, words, kinds, implied.where(stated.isna()), kind_km)
    if "material" in wanted:
        warn_of_ambiguous(layer, system, pipes, words["material"], kind_km)
    faults.raise_any()


def _add_unknown(
    faults: Faults,
    section: Section,
    name: str,
    unknown: list[str],
    kinds: pd.DataFrame,
    kind_km: FloatArray,
    columns: tuple[Choice, ...],
) -> None:
    """One fault for each word, with its rows and km. They share a remedy, and the first also offers the `columns`."""
    listed, code = unknown[:_MOST_LISTED], {"material": "unknown-material", "joint": "unknown-joint"}[name]
    remedy = Text(
        "Say what each is under {section}: {key} = {codes}, one of {known}.",
        section=section,
        key=f"{name}s",
        codes=codes_to_fill(listed),
        known=listing(PIPE_NAMES[name], 20),
    )
    for word in listed:
        chosen = (kinds[name] == word).to_numpy()
        place, records = place_of(kinds, chosen, kind_km)
        if f"_{name}_header" in kinds:
            place = place.at(column=kinds[f"_{name}_header"][chosen].iloc[0])
        text = Text('unknown {what} "{word}" ({records}).', what=term(name), word=word, records=records)
        questions = [ask_meaning(section, name, word)]
        if columns and word == listed[0]:
            questions.append(section.ask("columns", name, choices=dict(columns)))
        faults.add(fault(code, place, text, remedy, *questions))
    if more := len(unknown) - len(listed):
        faults.add(fault("more-unknown-words", section, Text("{count:,} more are unknown.", count=more), remedy))
