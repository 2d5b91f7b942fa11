"""What the user chose in the dialog, as the settings of a scenario."""

import tomllib
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from gridrisk.errors import Faults, InputError, fault
from gridrisk.ingest.layers.utm import grid_outside_japan, utm_crs
from gridrisk.jobs.editing import Setting, changed
from gridrisk.jobs.editing.toml_text import keys_in
from gridrisk.jobs.layer_study.form import GROUND, SHAKING, SYSTEM_LABELS, Parameter, parameters
from gridrisk.messages import NOWHERE, Place, Text, Words, languages, listing, render, suggestion
from gridrisk.vocabulary import JOINTS, MATERIALS, SYSTEMS, term

_MEASURE_CHOICES = {SHAKING: "SHAKING_MEASURE", GROUND: "GROUND_MEASURE"}
_ATTRIBUTES = {name: term(name) for name in ("material", "joint", "diameter_mm", "length_km")}
_EARTHQUAKE = ("EPICENTRE", "MW", "DEPTH_KM")


@dataclass(frozen=True)
class Layer:
    """A layer of the project, as a file that holds what QGIS shows of it."""

    name: str
    file: str
    is_copy: bool = True
    crs: str | None = None  # where the project's differs from the file's
    place: list[float] | None = None  # the longitude and latitude of one feature
    features: int | None = None
    bands: int = 1  # of the layer; a copy holds only the chosen one


@dataclass(frozen=True)
class Dialog:
    """The parameters that are filled in. A table is the list of its cells, row by row."""

    values: Mapping[str, Any]
    layers: Mapping[str, Layer]

    @cached_property
    def form(self) -> dict[str, Parameter]:
        """The parameters, with the chosen measures in their settings."""
        measures = {blank: self.values.get(name, blank) for blank, name in _MEASURE_CHOICES.items()}
        return {
            name: replace(own, setting=tuple(measures.get(key, key) for key in own.setting))
            for name, own in parameters().items()
        }

    def has(self, name: str) -> bool:
        parent = self.form[name].parent
        return (name in self.values or name in self.layers) and (parent is None or parent in self.layers)

    def label(self, name: str) -> Words:
        """How a message names a parameter."""
        own = self.form[name]
        if own.advanced:
            return Text('"{label}" (advanced)', label=own.label)
        return Text('"{label}"', label=own.label)

    def sources(self, name: str) -> list[str]:
        """Those parameters of a layer of values that are filled in: its features, its raster, its constant."""
        return [own for own in (name, f"{name}_RASTER", f"{name}_VALUE") if own in self.form and self.has(own)]


def settings_from(dialog: Dialog, paths: Mapping[str, str]) -> dict[str, Any]:
    """The scenario's settings. `paths` has the path of each layer's file, by parameter."""
    faults = Faults()
    for error in _contradictions(dialog):
        faults.add(error)
    faults.raise_any()
    changes: dict[Setting, object] = {}
    for name, own in dialog.form.items():
        if dialog.has(name) and own.setting and not _MEASURE_CHOICES.keys() & own.setting:
            changes[own.setting] = paths[name] if name in paths else dialog.values[name]
    if not dialog.sources("SHAKING"):
        changes.pop(dialog.form["SHAKING_UNIT"].setting, None)
    for name, layer in dialog.layers.items():
        table = dialog.form[name].setting[:-1]
        changes[*table, "crs"] = layer.crs
        if layer.is_copy and dialog.form[name].kind == "raster":
            changes[*table, "column"] = None
    if dialog.has("EPICENTRE"):
        changes["earthquake", "hypocentre"] = [*dialog.values["EPICENTRE"], dialog.values["DEPTH_KM"]]
    changes |= {("grid", key): value for key, value in _usual_grid(dialog).items()}
    return changed(changed({}, changes), dict([*_codes(dialog), *_defaults(dialog), *_others(dialog)]))


def _contradictions(dialog: Dialog) -> Iterator[InputError]:
    """Parameters that are missing, and those that cannot stand together."""

    def needs(given: str, missing: str) -> InputError:
        text = Text("{given} needs {missing} too.", given=dialog.label(given), missing=dialog.label(missing))
        return fault("parameter-needed", NOWHERE, text)

    if not any(dialog.has(system.upper()) for system in SYSTEMS):
        text = Text("Choose a layer for at least one of {systems}.", systems=listing(SYSTEM_LABELS.values()))
        yield fault("no-pipe-layer", NOWHERE, text)
    earthquake = [name for name in (*_EARTHQUAKE, "EARTHQUAKE_TYPE") if dialog.has(name)]
    rivals = [dialog.sources(name) for name in ("VS30", "PL", "GROUND", "POPULATION")]
    rivals.append([*dialog.sources("SHAKING"), *earthquake[:1]])
    rivals += [["GRID_MESH", square] for square in ("GRID_CRS", "GRID_CELL_M") if dialog.has(square)]
    for names in rivals:
        if len(names) > 1 and all(map(dialog.has, names)):
            text = Text("Fill in only one of {parameters}.", parameters=listing(map(dialog.label, names)))
            yield fault("rival-parameters", NOWHERE, text)
    if earthquake and not dialog.sources("SHAKING"):
        yield from (needs(earthquake[0], name) for name in _EARTHQUAKE if not dialog.has(name))
    for name in ("SHAKING", "GROUND"):
        if dialog.sources(name) and not dialog.has(f"{name}_MEASURE"):
            yield needs(dialog.sources(name)[0], f"{name}_MEASURE")
    for name, layer in dialog.layers.items():
        band = name.replace("_RASTER", "_BAND")
        if layer.is_copy and layer.bands > 1 and not dialog.has(band):
            yield needs(name, band)


def _usual_grid(dialog: Dialog) -> dict[str, str]:
    """Square cells in the pipes' UTM zone, if they lie outside Japan or only the cells' side is given."""
    pipes = [dialog.layers.get(system.upper()) for system in SYSTEMS]
    place = next((layer.place for layer in pipes if layer and layer.place), None)
    if place is None or abs(place[0]) > 360 or abs(place[1]) > 90 or dialog.has("GRID_MESH") or dialog.has("GRID_CRS"):
        return {}
    return {"crs": utm_crs(*place)} if dialog.has("GRID_CELL_M") or grid_outside_japan(*place) else {}


def _rows(dialog: Dialog, name: str) -> Iterator[tuple[Place, list[str]]]:
    """A table's rows that are not blank, each with its place."""
    cells, width = [cell.strip() for cell in dialog.values.get(name, [])], len(dialog.form[name].headers)
    seen: dict[tuple[str, ...], str] = {}
    for number, start in enumerate(range(0, len(cells), width), 1):
        row = cells[start : start + width]
        place = Place(Text("{table}, row {number}", table=dialog.label(name), number=number))
        if not any(row):
            continue
        if len(row) < width or not all(row):
            text = Text("fill in each of {headers}.", headers=listing(dialog.form[name].headers))
            raise fault("incomplete-row", place, text)
        if seen.setdefault(tuple(row[:-1]), row[-1]) != row[-1]:
            raise fault("rows-disagree", place, Text("an earlier row says otherwise."), Text("Remove one of them."))
        yield place, row


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold()


def _named(word: str, *known: Mapping[str, Words]) -> str:
    """The name that a word is, or that it is the label of in any language. Any other word stays as it is."""
    for name, label in (pair for table in known for pair in table.items()):
        if _folded(word) in {name, *(_folded(render(label, language)) for language in languages())}:
            return name
    return word


def _system(place: Place, word: str) -> str:
    system = _named(word, SYSTEMS, SYSTEM_LABELS)
    if system not in SYSTEMS:
        raise fault("unknown-system", place, Text('unknown system "{name}".', name=word), suggestion(word, SYSTEMS))
    return system


def _codes(dialog: Dialog) -> Iterator[tuple[Setting, object]]:
    """The meaning tells whether a code is a material's or a joint's. Rows of a system that is left out are skipped."""
    for place, (word, code, written) in _rows(dialog, "CODES"):
        system = _system(place, word)
        meaning = "/".join(_named(half, MATERIALS, JOINTS) for half in written.split("/"))
        if dialog.has(system.upper()):
            yield ("systems", system, "joints" if meaning in JOINTS else "materials", code), meaning


def _defaults(dialog: Dialog) -> Iterator[tuple[Setting, object]]:
    for place, (word, attribute, value) in _rows(dialog, "DEFAULTS"):
        system = _system(place, word)
        if dialog.has(system.upper()):
            setting = ("systems", system, "defaults", _named(attribute, _ATTRIBUTES))
            yield setting, _typed(_named(value, MATERIALS, JOINTS))


def _others(dialog: Dialog) -> Iterator[tuple[Setting, object]]:
    for place, (key, value) in _rows(dialog, "SETTINGS"):
        try:
            setting = tuple(map(str, keys_in(key)))
        except ValueError:
            remedy = Text("Join its parts with dots, and put Japanese ones in quotes: hazard.pl.fill")
            raise fault("not-a-key", place, Text('"{key}" is not a key of a scenario.', key=key), remedy) from None
        yield setting, value if setting == ("name",) and not value.startswith('"') else _typed(value)


def _typed(text: str) -> object:
    """A number, a switch, a list or a table, if it is written as one; else the text."""
    for spelling in (text, unicodedata.normalize("NFKC", text)):
        with suppress(ValueError):
            (value,) = tomllib.loads(f"value = {spelling}").values()
            if isinstance(value, str | int | float | list | dict):
                return value
    return text
