"""Columns of lengths and diameters, and their units."""

import re
from typing import Literal

import numpy as np

from gridrisk.arrays import FloatArray
from gridrisk.errors import InputError, fault
from gridrisk.ingest.formats.numbers import numbers
from gridrisk.ingest.formats.table import Table
from gridrisk.ingest.formats.words import plain, unit_name
from gridrisk.ingest.layers.header_units import header_remarks, is_unit, size_of, unusable_unit
from gridrisk.ingest.layers.layer import Layer
from gridrisk.ingest.layers.names import DIAMETER_MM, LENGTH_KM
from gridrisk.ingest.layers.pipes.series import are_mostly_small, suggests_other_unit
from gridrisk.messages import Choice, Place, Question, Text, listing
from gridrisk.vocabulary import term

Size = Literal["length", "diameter"]
_UNITS = {"length": LENGTH_KM, "diameter": DIAMETER_MM}
_NAMES = {"length": term("length_km"), "diameter": term("diameter_mm")}
_INCHES = re.compile(r'\s*("|′′|in\.?|inch|inches|インチ)$', re.IGNORECASE)
_AROUND_DIAMETER = re.compile(r"^([φϕø⌀∅ф]|dn|d)\s*|\s*(mm|a|φ|ミリ)$", re.IGNORECASE)
_MILLIMETRES = re.compile(r"^dn|(mm|ミリ|a)$", re.IGNORECASE)
_NO_UNIT = re.compile(r"[aφϕø⌀∅]|dn|[io]d|nominal|(呼び?|内|外|口|管)径|呼び")


def _size_meant(unit: str) -> Size:
    """What a single word for `unit` is about."""
    return "length" if unit_name(unit) in LENGTH_KM else "diameter"


def ask_unit(layer: Layer, size: Size, among: list[str] | None = None) -> Question:
    """Where `unit` is a single word, the choices are tables that keep it."""
    units, word = among or list(_UNITS[size]), layer.spec.unit
    if not isinstance(word, str):
        return layer.section.ask("unit", size, choices=units)
    kept: dict[str, str] = {_size_meant(word): word} if unit_name(word) in LENGTH_KM | DIAMETER_MM else {}
    return Question((*layer.section.keys, "unit"), tuple(Choice(kept | {size: unit}, unit) for unit in units))


def unit_setting(layer: Layer, size: Size) -> str | None:
    """What `unit` says of length or diameter. A single word goes to the one that it fits."""
    setting = layer.spec.unit or {}
    if isinstance(setting, str):
        setting = {_size_meant(setting): setting}
    units = {}
    for key, word in setting.items():
        name = key.removesuffix("_km").removesuffix("_mm")
        if unit_name(word) not in _UNITS.get(name, {}):
            raise fault(
                "unknown-unit",
                layer.section,
                Text('unit "{unit}" is not understood.', unit=word),
                Text(
                    'Write unit = {{ length = "m", diameter = "mm" }}: length in {lengths}; diameter in {diameters}.',
                    lengths=listing(LENGTH_KM),
                    diameters=listing(DIAMETER_MM),
                ),
                ask_unit(layer, "length"),
                ask_unit(layer, "diameter"),
            )
        units[name] = unit_name(word)
    return units.get(size)


def _metres(unit: str) -> float:
    return size_of(unit, "length") or np.nan


def _header_unit(table: Table, column: int, size: Size, is_wide: bool) -> str | None:
    """The unit that a header states. In a wide table, the small units are those of its diameter."""
    for unit in filter(is_unit, header_remarks(table, column, inherits=size == "length")):
        is_small = _metres(unit) < 0.1
        is_own = not is_wide and unit in header_remarks(table, column)
        if np.isnan(_metres(unit)):
            raise unusable_unit(table, column, unit, _NAMES[size], "m" if size == "length" else "mm")
        if is_own or not is_small:
            return unit
    return None


def _unit(
    layer: Layer, table: Table, column: int, size: Size, header_wins: bool = False, is_wide: bool = False
) -> str | None:
    """A column's unit, from its header or the setting. Unless the `header_wins`, they must agree."""
    stated, setting = _header_unit(table, column, size, is_wide), unit_setting(layer, size)
    if stated and setting and _metres(stated) != _metres(setting) and not header_wins:
        same = [unit for unit in _UNITS[size] if _metres(unit) == _metres(stated)]
        raise fault(
            "units-disagree",
            table.place(column),
            Text(
                'the header says {stated}, but {section} says unit = "{setting}".',
                stated=stated,
                section=layer.section,
                setting=setting,
            ),
            Text("Mend the one that is wrong."),
            *([ask_unit(layer, size, same)] if same else []),
        )
    unit = stated or setting
    if unit:
        layer.note("unit", Text("{what} in {unit}", what=_NAMES[size], unit=unit))
    if not stated and not is_wide and (unit or size == "diameter"):
        _warn_of_remark(layer, table, column, size, unit or "mm")
    return unit


def _warn_of_remark(layer: Layer, table: Table, column: int, size: Size, unit: str) -> None:
    """What stands in a header's brackets may be a unit that we do not know."""
    for remark in header_remarks(table, column):
        if not _NO_UNIT.fullmatch(remark):
            text = Text(
                '"{remark}" in the header is not known as a unit, so {what} was read in {unit}.',
                remark=remark,
                what=_NAMES[size],
                unit=unit,
            )
            remedy = Text("Check this, and write the unit in the header.")
            layer.warn("unit-not-known", text, remedy, ask_unit(layer, size), at=table.place(column))


def lengths_km(layer: Layer, table: Table, column: int, header_wins: bool = False, is_wide: bool = False) -> FloatArray:
    """A column of lengths, whose unit is never guessed."""
    unit = _unit(layer, table, column, "length", header_wins, is_wide)
    if unit is None:
        raise fault(
            "which-unit",
            table.place(column),
            Text("the header does not give the unit of length."),
            Text('Say it under {section}: unit = "m" or unit = "km".', section=layer.section),
            ask_unit(layer, "length"),
        )
    values = numbers(layer.reading, table, column, lambda text: plain(text).removesuffix(unit).strip())
    remedy = Text("Mend the value, or delete the row.")
    table.refuse("negative-value", column, values < 0, Text("negative length"), remedy)
    values *= LENGTH_KM.get(unit, _metres(unit) / 1000)
    return values


def _millimetres_in(text: str) -> float:
    """The size of the unit that is written with a diameter; NaN if none is."""
    if _INCHES.search(plain(text)):
        return 25.4
    return 1 if _MILLIMETRES.search(plain(text)) else np.nan


def diameters_mm(layer: Layer, table: Table, column: int, smallest_mm: FloatArray) -> FloatArray:
    """A column of diameters, given the smallest that each record's material is made in. 0 stands for unknown."""
    unit = _unit(layer, table, column, "diameter")
    values = numbers(layer.reading, table, column, lambda text: _AROUND_DIAMETER.sub("", _INCHES.sub("", plain(text))))
    remedy = Text("Mend the value, or leave it empty if it is unknown.")
    table.refuse("negative-value", column, values < 0, Text("negative diameter"), remedy)
    index, texts = table.texts(column) if table.is_text(column) else (np.zeros(len(table), np.int32), [""])
    own = np.array([_millimetres_in(text) for text in texts])
    values *= np.nan_to_num(own, nan=_metres(unit or "mm") * 1000)[index]
    values.round(6, out=values)
    values[values == 0] = np.nan
    if table.noun != "line":  # modellers put absurd pipes into an .inp on purpose
        remedy = Text(
            "It is over 20 m. Mend it, leave it empty if it is unknown, or check the unit under {section}.",
            section=layer.section,
        )
        questions = [ask_unit(layer, "diameter")] if unit_setting(layer, "diameter") else []
        table.refuse("impossible-diameter", column, values > 20_000, Text("impossible diameter"), remedy, *questions)
    if unit is None:
        is_bare = np.isnan(own)[index]
        bare = values[is_bare]
        if (are_mostly_small(bare) and are_mostly_small(values)) or suggests_other_unit(bare, smallest_mm[is_bare]):
            raise not_millimetres(layer, table.place(column), bare)
    return values


def not_millimetres(layer: Layer, place: Place, diameters: FloatArray) -> InputError:
    return fault(
        "which-unit",
        place,
        Text("diameters of about {median:g} do not look like millimetres.", median=np.nanmedian(diameters)),
        Text('Say the unit under {section}: unit = {{ diameter = "in" }}, or "cm", "m", "mm".', section=layer.section),
        ask_unit(layer, "diameter"),
    )
