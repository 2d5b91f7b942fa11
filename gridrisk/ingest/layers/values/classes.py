"""Words and codes that stand for values: the known classes, and those that `classes`, `fill` and `value` give."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridrisk.errors import InputError, fault
from gridrisk.hazard.scales import JMA_VALUES
from gridrisk.ingest.formats.table import Table
from gridrisk.ingest.formats.words import comparable, fold, plain
from gridrisk.ingest.layers.layer import Layer
from gridrisk.ingest.layers.names import CLASSES
from gridrisk.ingest.layers.values.units import QUANTITIES, Scale
from gridrisk.messages import Place, Question, Records, Section, Text, Words, listing
from gridrisk.vocabulary import term

_CLASS_VALUES = {"0": 0.0, "1": 1.0, "2": 2.0, "3": 3.0, "4": 4.0} | JMA_VALUES
_INTENSITY_CLASSES = ["4", "5弱", "5強", "6弱", "6強", "7", "5-", "5+", "6-", "6+"]
_NUMBER = re.compile(r"[+-]?[.,]?\d[\d.,' ’]*([eE][+-]?\d+)?")
_MOST_WORDS = 100  # a column with more is no legend


@dataclass(frozen=True, eq=False, repr=False)
class _RecordsOfWords(Records):
    """Reads as all the records. A form shows each word's count."""

    counts: dict[str, int] = field(default_factory=dict)


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(plain(text)))


def code_of(text: str) -> str:
    """A word or code, such that 1 and 1.0 are alike, but A and A- are not."""
    return comparable(text) if is_number(text) else plain(text).casefold()


def note_classes(layer: Layer) -> None:
    values = listing(f"{name} = {value}" for name, value in {"4": 4.0, **JMA_VALUES}.items())
    layer.note("classes", values)
    layer.warn("intensity-classes", Text("Intensity classes stand for these values: {values}.", values=values))


def class_value(name: str, text: str) -> float | None:
    """The value that a class name stands for."""
    if name == "intensity":
        word = re.sub(r"^震度|\s|以下$|\.0$", "", plain(text).lower())
        return _CLASS_VALUES.get(re.sub("強|upper", "+", re.sub("弱|lower|ー|–", "-", word)))
    classes, meaning = QUANTITIES[name].classes, CLASSES.get(fold(text))
    return classes.index(meaning) + 1 if meaning in classes else None


def _ask_value(section: Section, name: str, *keys: str) -> Question:
    classes = QUANTITIES[name].classes
    return section.ask(*keys, choices={own: term(own) for own in classes}, example=None if classes else 0.0)


def setting_value(layer: Layer, scale: Scale, value: float | str, *keys: str) -> float:
    """The number that the setting at `keys` stands for, given in the layer's unit or as the name of a class."""
    name, section, key = scale.name, layer.section, ".".join(keys)
    number = class_value(name, value) if isinstance(value, str) else float(scale.apply(np.array([value]))[0])
    question = _ask_value(section, name, *keys)
    if number is None:
        classes = QUANTITIES[name].classes
        remedy = (
            Text("Use one of: {known}.", known=listing(classes)) if classes else Text("Give a number without quotes.")
        )
        text = Text('{key} = "{value}" is not understood.', key=key, value=value)
        raise fault("unknown-class", section, text, remedy, question)
    if scale.impossible(np.array([number]))[0]:
        text = Text("{key} = {value:g} is impossible.", key=key, value=value)
        raise fault("impossible-value", section, text, scale.remedy, question)
    if name == "intensity" and (isinstance(value, str) or scale.as_classes):
        note_classes(layer)
    return number


def legend_of(layer: Layer, scale: Scale) -> dict[str, float]:
    """The layer's `classes`: each word or code, as `code_of` gives it, with its value."""
    given: dict[str, Any] = getattr(layer.spec, "classes", None) or {}
    legend: dict[str, float] = {}
    for word, value in given.items():
        number = setting_value(layer, scale, value, "classes", word)
        if legend.setdefault(code_of(word), number) != number:
            text = Text('classes gives "{word}" twice, with different values.', word=word)
            raise fault("class-given-twice", layer.section, text, Text("Mend the one that is wrong."))
    if given:
        layer.note("classes", listing((f"{word} = {value}" for word, value in given.items()), _MOST_WORDS))
    return legend


def unknown_classes(scale: Scale, origin: Place, words: Sequence[str], where: Words) -> InputError:
    """The error for words or codes with no value, with a question for each."""
    name, section = scale.name, scale.section
    words = list(dict.fromkeys(word.strip() for word in words))
    text = Text(
        "unknown class {words} ({where}).",
        words=listing((f'"{word}"' for word in words), _MOST_WORDS),
        where=where,
    )
    remedy = Text(
        'Say what each stands for under {section}: classes = {{ "{word}" = ... }}.', section=section, word=words[0]
    )
    if known := QUANTITIES[name].classes or (_INTENSITY_CLASSES if name == "intensity" else ()):
        remedy = Text("{remedy} The known classes are: {known}.", remedy=remedy, known=listing(known))
    questions = [_ask_value(section, name, "classes", word) for word in words[:_MOST_WORDS]]
    return fault("unknown-class", origin, text, remedy, *questions)


def unknown_in_column(table: Table, column: int, scale: Scale, chosen: list[bool]) -> InputError:
    """The error for the chosen ones of a column's distinct texts."""
    index, texts = table.texts(column)
    bad = np.array(chosen)[index]
    counts: Counter[str] = Counter()
    for at, count in zip(*np.unique(index[bad], return_counts=True), strict=True):
        counts[texts[at].strip()] += int(count)
    every = table.records(bad)
    records = _RecordsOfWords(every.noun, every.count, every.first, counts=dict(counts))
    return unknown_classes(scale, table.place_of(bad).at(column=table.name(column)), list(counts), records)
