"""A run's errors and warnings in the dialog's terms: layers, fields and parameters, in place of files and keys."""

import re
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace

from gridrisk.jobs.editing import Setting
from gridrisk.jobs.editing.toml_text import dotted_key, inline_value
from gridrisk.jobs.layer_study.folder import SCENARIO
from gridrisk.jobs.layer_study.settings import Dialog
from gridrisk.jobs.models import lacks_shaking
from gridrisk.messages import Message, Place, Question, Section, Text, Words, joined, listing

_SHOWS_KEYS = re.compile(r"[=\[]")


@dataclass(frozen=True)
class Wording:
    dialog: Dialog
    paths: Mapping[str, str]  # of each layer's file in the scenario, by parameter

    def of(self, message: Message) -> Message:
        place = Place(self._place(message.place))
        return replace(message, place=place, text=self._words(message.text), remedy=self._remedy(message))

    def _layer_at(self, place: Place) -> str | None:
        """The parameter of the layer that a place lies in. One raster may serve several."""
        keys = place.section.keys if place.section else ()
        same_file = [name for name, path in self.paths.items() if place.file in (path, None, SCENARIO)]
        in_section = [name for name in same_file if self.dialog.form[name].setting[:-1] == keys]
        by_file = [name for name in same_file if place.file == self.paths[name]]
        return next(iter(in_section or by_file), None)

    def _place(self, place: Place) -> Words | None:
        name = self._layer_at(place)
        if name is None:
            return place.at(section=None) if place.file not in (None, SCENARIO) else None
        layer = self.dialog.layers[name].name
        if place.column:
            return Text('Layer "{layer}", field "{field}"', layer=layer, field=place.column)
        return Text('Layer "{layer}"', layer=layer)

    def _words(self, words: Words) -> Words:
        """The same words, with layers in place of their files and sections."""
        place = Place(section=words) if isinstance(words, Section) else words
        if isinstance(place, Place) and self._layer_at(place):
            return self._place(place) or words
        if isinstance(words, Text):
            words = copy(words)
            words.values = {
                key: self._words(value) if isinstance(value, Text | Place | Section) else value
                for key, value in words.values.items()
            }
        return words

    def _remedy(self, message: Message) -> Words | None:
        """A remedy that shows keys gives way to the parameters that answer the message's questions."""
        if lacks_shaking(message):
            return Text("Choose a layer of shaking, or give an earthquake's epicentre, magnitude and depth.")
        ways = list(dict.fromkeys(map(self._way, message.questions)))
        lines: list[Words] = []
        if message.remedy and not _SHOWS_KEYS.search(str(message.remedy)):
            lines.append(message.remedy)
        elif message.remedy and not ways:
            advice = Text("Keys of a scenario can be given in {table}.", table=self.dialog.label("SETTINGS"))
            lines += [message.remedy, advice]
        if message.code == "unknown-key":
            tables = listing(map(self.dialog.label, ("DEFAULTS", "SETTINGS")))
            lines.append(Text("Check the rows of {tables}.", tables=tables))
        if len(ways) > 1:
            ways = [Text("Do one or more of these:"), *(joined("", ["- ", way]) for way in ways)]
        lines += ways
        name = self._layer_at(message.place)
        if name and message.place.row and message.severity == "error":
            lines.append(Text("The numbers of rows and features are those in the copy {file}.", file=self.paths[name]))
        return joined("\n", lines) or None

    def _way(self, question: Question) -> Words:
        """How to answer one question in the dialog."""
        setting, label = question.setting, self.dialog.label
        choices = listing((choice.value for choice in question.choices), 20)
        match setting:
            case ("systems", system, "materials" | "joints", _):
                return Text(
                    "In {table}, add a row for each code: {system}, the code, and one of {choices}.",
                    table=label("CODES"),
                    system=system,
                    choices=choices,
                )
            case ("systems", system, "defaults", attribute):
                return self._row("DEFAULTS", listing([system, attribute]), question)
            case (*table, "crs") if name := self._layer_at(Place(section=Section(*table))):
                layer = self.dialog.layers[name].name
                return Text('Set the right CRS in the properties of the layer "{layer}".', layer=layer)
        if names := self._parameters_for(setting):
            return Text("Set {parameters}.", parameters=joined(Text(" or "), map(label, names)))
        if not question.choices and (names := self._parameters_for_other_ground(setting)):
            return Text(
                "Set {parameters}, and choose {measure} in {choice}.",
                parameters=joined(Text(" or "), map(label, names)),
                measure=self.dialog.form["GROUND_MEASURE"].choices[setting[1]],
                choice=label("GROUND_MEASURE"),
            )
        return self._row("SETTINGS", dotted_key(setting), question)

    def _row(self, table: str, start: Words, question: Question) -> Words:
        label = self.dialog.label(table)
        if question.choices:
            values = listing((_as_typed(choice.value) for choice in question.choices), 20)
            return Text("In {table}, add a row: {start}, and one of {values}.", table=label, start=start, values=values)
        if not question.example or isinstance(question.example, int | float):  # such an example shows only a type
            return Text("In {table}, add a row: {start}, and a value.", table=label, start=start)
        return Text(
            "In {table}, add a row: {start}, and a value such as {example}.",
            table=label,
            start=start,
            example=_as_typed(question.example),
        )

    def _parameters_for(self, setting: Setting) -> list[str]:
        layers = self.dialog.layers
        return [
            name
            for name, own in self.dialog.form.items()
            if own.setting == setting and (own.parent is None or own.parent in layers)
        ]

    def _parameters_for_other_ground(self, setting: Setting) -> list[str]:
        """The parameters that could give a measure of the ground, while they are free."""
        match setting:
            case ("hazard", measure, key) if measure in self.dialog.form["GROUND_MEASURE"].choices:
                names = {"path": ["GROUND", "GROUND_RASTER"], "value": ["GROUND_VALUE"]}.get(key, [])
                return [] if self.dialog.sources("GROUND") else names
        return []


def _as_typed(value: object) -> str:
    return value if isinstance(value, str) else inline_value(value)
