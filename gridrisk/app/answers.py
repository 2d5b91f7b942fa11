"""From a problem's questions to the fields of a form, and from the posted form to settings."""

import json
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal
from urllib.parse import quote

from gridrisk.app import labels
from gridrisk.errors import InputError, fault
from gridrisk.jobs import editing
from gridrisk.jobs.editing import Setting
from gridrisk.messages import NOWHERE, Choice, Message, Question, Text, Words

Control = Literal["choice", "number", "whole", "crs", "file", "model"]

_FILE_KEYS = ("path", "spread_by", "sources", "boundary", "first", "fault", "stations", "station_places")
_TABLE_KEYS = (*labels.WORD_TABLES, "unit", "columns", "defaults", "parameters", "where")
_SINGLE_KEYS = (
    *("unit", "crs", "axes", "points", "layer", "sheet", "encoding", "decimal"),
    *("column", "cell_column", "zone_column", "ignore", "fill", "serves_within_m"),
    *("snap_m", "source_snap_m", "blocking_share"),
)
_NUMBER = re.compile(r"[+-]?([0-9]{1,15}(\.[0-9]*)?|\.[0-9]+)")
_AS_JSON = "json:"


def half_width(typed: str) -> str:
    """A number as a Japanese keyboard may type it, in ASCII."""
    return unicodedata.normalize("NFKC", typed).strip().replace("−", "-").replace("\N{IDEOGRAPHIC FULL STOP}", ".")


def field_name(setting: Setting) -> str:
    return "/".join(quote(key, safe="") for key in setting)


def _code(value: object) -> str:
    """A choice as a form posts it. Only plain text stands for itself, so that 1 and "1" stay apart."""
    if isinstance(value, str) and value and value.isprintable() and not value.startswith(_AS_JSON):
        return value
    return _AS_JSON + json.dumps(value)


@dataclass(frozen=True)
class Field:
    setting: Setting
    control: Control
    choices: tuple[Choice, ...] = ()

    @property
    def name(self) -> str:
        return field_name(self.setting)

    @property
    def options(self) -> dict[str, Words]:
        return {_code(value): label for value, label in self.choices}

    @property
    def table(self) -> str:
        """The key of the table that the setting is in."""
        return self.setting[-2] if self.setting[1:] else ""

    def read(self, posted: str) -> object:
        """The value that a posted text stands for. It must be one of the choices, or of the field's type."""
        if self.control in ("number", "whole"):
            return self._number(posted)
        if self.control == "crs" and re.fullmatch(r"EPSG:[0-9]{1,6}", posted):
            return posted
        for value, _ in self.choices:
            if _code(value) == posted:
                return list(value) if isinstance(value, tuple) else value
        raise self._refusal(Text('"{answer}" is not one of the choices.', answer=posted))

    def _number(self, posted: str) -> float:
        text = half_width(posted)
        if not _NUMBER.fullmatch(text):
            raise self._refusal(Text('"{answer}" is not a number. Type digits, with no unit or comma.', answer=posted))
        number = float(text)
        if number.is_integer():
            return int(number)
        if self.control == "whole":
            raise self._refusal(Text('"{answer}" is not a whole number.', answer=posted))
        return number

    def _refusal(self, reason: Words) -> InputError:
        text = Text("{setting}: {reason}", setting=labels.setting_label(self.setting), reason=reason)
        return fault("unfit-answer", NOWHERE, text, None, Question(self.setting))


def value_at(settings: Mapping[str, Any], setting: Setting) -> object:
    """What the scenario has at a setting, or None."""
    found: object = settings
    for key in setting:
        found = found.get(key) if isinstance(found, Mapping) else None
    return found


def word_table(problem: Message) -> Setting | None:
    """The table that a problem's one unknown word goes into. The words of one table make one question."""
    values = problem.text.values if isinstance(problem.text, Text) else {}
    tables = [own.setting[:-1] for own in problem.questions if labels.WORD_TABLES.keys() & own.setting[-2:-1]]
    return tables[0] if "word" in values and tables else None


def removable(problem: Message, settings: Mapping[str, Any]) -> list[Setting]:
    """What could be taken out of the scenario to be rid of a problem. Whole layers are left to the Files step."""
    asked = [own.setting for own in problem.questions if own.setting]
    if found := [own for own in asked if editing.value_at(settings, own) is not None]:
        return [own for own in found if own[-1] != "path"]
    keys = problem.place.section.keys if problem.place.section else ()
    if problem.code == "unknown-key" and isinstance(problem.text, Text):
        key = str(problem.text.values.get("key"))
        return [own for own in ((*keys, key), (*keys, "hazard", key)) if editing.value_at(settings, own) is not None][
            :1
        ]
    is_layer = keys in (("zones",), ("population",)) or (keys[:1] in (("systems",), ("hazard",)) and len(keys) <= 2)
    return [keys] if keys and not is_layer and editing.value_at(settings, keys) is not None else []


def _field_for(question: Question, settings: Mapping[str, Any], files: Sequence[str]) -> Field | None:
    """The control that answers a question by clicks and numbers, if there is one."""
    setting, example = question.setting, question.example
    if not setting:
        return None
    if setting[0] == "systems" and setting[2:] == ("model",):
        return Field(setting, "model")
    if question.choices:
        return Field(setting, "choice", question.choices)
    if isinstance(example, bool):
        return Field(setting, "choice", (Choice(True, Text("yes")), Choice(False, Text("no"))))
    if isinstance(example, int | float):
        return Field(setting, "whole" if isinstance(example, int) else "number")
    if setting[-1] == "crs":
        return Field(setting, "crs")
    # One file in place of a list would drop the others unseen.
    if setting[-1] in _FILE_KEYS and not isinstance(value_at(settings, setting), list):
        return Field(setting, "file", tuple(Choice(file, file) for file in files))
    return None


def fields_for(problem: Message, settings: Mapping[str, Any], scenario_name: str, files: Sequence[str]) -> list[Field]:
    """A problem's fields. A model file's keys have none, and the choice of a CRS includes that of its axes."""
    file = str(problem.place.file or "")
    if file.lower().endswith(".toml") and file != scenario_name:
        return []
    fields = {own.setting: own for question in problem.questions if (own := _field_for(question, settings, files))}
    included = {(*own.setting[:-1], "axes") for own in fields.values() if own.control == "crs"}
    return [own for own in fields.values() if own.setting not in included]


def read_answers(
    form: Mapping[str, str], fields: Sequence[Field], settings: Mapping[str, Any]
) -> dict[Setting, object]:
    """The changes that a form asks for. Empty fields are left alone; any unfit answer refuses them all."""
    by_name = {field.name: field for field in fields}
    for field in fields:
        if field.control == "crs":  # its map has a box for swapped axes
            by_name[f"{field.name}-axes"] = Field((*field.setting[:-1], "axes"), "choice", (Choice("north-east", ""),))
    answers: dict[Setting, object] = {}
    refusals = []
    for name, posted in form.items():
        if name == "revision" or not posted.strip():
            continue
        if name not in by_name:
            text = Text("An answer belongs to a question that is not open. Look at the questions again.")
            raise fault("not-asked", NOWHERE, text)
        try:
            answers[by_name[name].setting] = by_name[name].read(posted)
        except InputError as error:
            refusals += error.messages
    for setting in answers:
        if setting[-1] == "value" and (*setting[:-1], "path") in answers:
            text = Text("{layer}: give a file or one value, and not both.", layer=labels.layer_label(setting))
            refusals += fault("unfit-answer", NOWHERE, text, None, Question(setting)).messages
    if refusals:
        raise InputError(*refusals)
    return {setting: value for setting, value in answers.items() if value != value_at(settings, setting)}


@dataclass(frozen=True)
class Given:
    """A setting of the kind that these forms make."""

    setting: Setting
    value: object
    removes: Setting  # what goes when it is taken back

    @property
    def name(self) -> str:
        return field_name(self.setting)


def given_answers(settings: Mapping[str, Any]) -> list[Given]:
    """The answers that a scenario holds, layer by layer. It need not be a valid one."""
    layers: list[Setting] = [("zones",), ("population",), ("grid", "boundary")]
    for table in ("systems", "hazard"):
        if isinstance(named := settings.get(table), Mapping):
            layers += [(table, name) for name in named]
    return [given for keys in layers for given in _given_in(keys, value_at(settings, keys))]


def _given_in(keys: Setting, layer: object) -> Iterator[Given]:
    for key, value in layer.items() if isinstance(layer, Mapping) else ():
        setting = (*keys, key)
        if key in _TABLE_KEYS and isinstance(value, Mapping):
            yield from (Given((*setting, word), own, (*setting, word)) for word, own in value.items())
        elif key in _SINGLE_KEYS:
            yield Given(setting, value, setting)
        elif keys[0] == "hazard" and key in ("path", "value"):
            yield Given(setting, value, keys)  # a layer cannot stand without its source
        elif key in ("network", "sources", "spread_by"):
            yield from _given_in(setting, value)
