"""The attributes of pipes: finding their columns, grouping records into kinds, and filling in defaults."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridrisk.arrays import AnyArray, FloatArray, IntArray
from gridrisk.errors import Faults, InputError, fault
from gridrisk.ingest.formats.numbers import numbers
from gridrisk.ingest.formats.table import Table
from gridrisk.ingest.formats.words import is_no_data, plain
from gridrisk.ingest.layers.header_units import attribute_factor, stated_unit
from gridrisk.ingest.layers.layer import Layer
from gridrisk.ingest.layers.names import STREET_HEADERS
from gridrisk.ingest.layers.pipes.materials import smallest_mm
from gridrisk.ingest.layers.pipes.sizes import diameters_mm, lengths_km
from gridrisk.messages import Text, joined, km, listing, suggestion
from gridrisk.scenario import System
from gridrisk.vocabulary import PIPE_NAMES, term

GIVEN = ("rate_per_km", "damages", "damaged_km")
BASIC = {"material": False, "joint": False, "diameter_mm": True}
Wanted = Mapping[str, bool]
"""The attributes that a run needs, and whether each holds numbers."""


class Attribute(NamedTuple):
    """A column as its distinct values, and each record's index among them."""

    index_of_record: IntArray
    values: AnyArray
    header: str = ""

    @classmethod
    def of_numbers(cls, values: FloatArray) -> "Attribute":
        index, distinct = pd.factorize(values, use_na_sentinel=False)
        return cls(index.astype(np.int32), distinct)


def check_attribute_names(layer: Layer, system: System, wanted: Wanted) -> None:
    """Refuse a key of `columns` or `defaults` that nothing would use, and a default of the wrong type."""
    known = [*dict.fromkeys([*BASIC, "length_km", *GIVEN, "street_name", *wanted])]
    can_default = [name for name in known if name not in ("damages", "damaged_km")]
    for key, names, allowed in (("columns", system.columns, known), ("defaults", system.defaults, can_default)):
        for name in names:
            if name not in allowed:
                text = Text('unknown key "{key}".', key=name)
                raise fault("unknown-key", layer.section / key, text, suggestion(name, allowed))
    for name, value in system.defaults.items():
        is_number = wanted.get(name, name.endswith(("_km", "_mm")))
        if is_number and (isinstance(value, str) or value < 0):
            raise fault(
                "impossible-default",
                layer.section / "defaults",
                Text('{key} is "{value}".', key=name, value=value),
                Text("Give a number of 0 or more."),
                layer.section.ask("defaults", name, example=1.0),
            )


def column_for(layer: Layer, system: System, table: Table, name: str) -> int | None:
    """The column of an attribute: the one that `columns` names, else one with a usual header."""
    column: int | None
    if name in system.columns:
        column = table.named(system.columns[name], "columns", name)
    elif name == "street_name":  # only a label, so several candidates are no reason to stop
        headers = STREET_HEADERS if table.geometry is not None else []
        column = next((at for header in headers for at in table.matching(header)), None)
    else:
        column = table.recognised(name, term(name), "columns", name)
    if column is not None:
        layer.note_column(name, table, column)
    return column


def read_kinds(
    layer: Layer, system: System, table: Table, wanted: Wanted, length_km: FloatArray, faults: Faults
) -> tuple[pd.DataFrame, IntArray]:
    """The kinds of pipe in a table, and each record's. An attribute with a fault is left out.

    The fault goes to `faults` if the attribute is needed.
    """
    found: dict[str, Attribute] = {}
    unread = {}
    for name, is_number in (BASIC | dict(wanted)).items():
        try:
            if name == "rate_per_km":
                found[name] = Attribute.of_numbers(_given_rates(layer, system, table, length_km))
            elif (column := column_for(layer, system, table, name)) is not None:
                if name == "diameter_mm":
                    found[name] = _diameters(layer, system, table, column, found.get("material"))
                else:
                    found[name] = _attribute(layer, table, column, name, is_number)
        except InputError as error:
            if name in wanted or name in system.columns:
                faults.add(error)
            else:
                layer.note("skipped", Text("{what}, which is not needed and not understood", what=term(name)))
                unread[f"_{name}_unread"] = True
    kinds, kind = _group(table, found)
    return kinds.assign(**unread), kind


def street_names(layer: Layer, system: System, table: Table) -> AnyArray | None:
    """Each record's street, if a column holds them."""
    if (column := column_for(layer, system, table, "street_name")) is None:
        return None
    index, words, _ = _attribute(layer, table, column, "street_name", is_number=False)
    return np.asarray(words[index])


def _diameters(layer: Layer, system: System, table: Table, column: int, material: Attribute | None) -> Attribute:
    smallest = np.zeros(len(table))
    if material is not None:
        smallest = np.array([smallest_mm(system, word) for word in material.values])[material.index_of_record]
    return Attribute.of_numbers(diameters_mm(layer, table, column, smallest))


def _attribute(layer: Layer, table: Table, column: int, name: str, is_number: bool) -> Attribute:
    if not is_number:
        index, texts = table.texts(column)
        words = np.array([None if is_no_data(text) else plain(text) for text in texts], dtype=object)
        return Attribute(index, words, table.name(column))
    return Attribute.of_numbers(_non_negative(layer, table, column, name))


def _non_negative(layer: Layer, table: Table, column: int, name: str) -> FloatArray:
    """A column of numbers, in the unit that the attribute's name ends in."""
    factor = attribute_factor(table, column, name, term(name))
    values = numbers(layer.reading, table, column)
    remedy = Text("Mend the value, or leave it empty if it is unknown.")
    table.refuse("negative-value", column, values < 0, Text("negative {what}", what=term(name)), remedy)
    if factor is None and (unit := stated_unit(table, column)) and not name.endswith(unit):
        text = Text(
            "{what} is in {unit}, and is used as it stands: its name gives no unit.", what=term(name), unit=unit
        )
        remedy = Text("Check that the model and the what-ifs expect this unit.")
        layer.warn("unit-not-checked", text, remedy, at=table.place(column))
    if factor is None or factor == 1:
        return values
    layer.note("unit", Text("{what}: multiplied by {factor:g}, by the header's unit", what=term(name), factor=factor))
    return np.round(values * factor, 12)


def _rates_in(layer: Layer, system: System, table: Table, column: int, name: str, length_km: FloatArray) -> FloatArray:
    """Damages per km from a column of rates, of damages or of damaged lengths."""
    if name == "rate_per_km":
        return _non_negative(layer, table, column, name)
    if name == "damages":
        damages = _non_negative(layer, table, column, name)
    else:
        damaged_km = lengths_km(layer, table, column, header_wins=True)
        too_long, remedy = damaged_km > length_km * 1.01 + 1e-3, Text("Check the units of both columns.")
        table.refuse("damage-over-length", column, too_long, Text("more damaged length than pipe:"), remedy)
        damages = damaged_km * 1000 / system.length_per_damage_m
    on_nothing, remedy = (damages > 0) & (length_km == 0), Text("Mend the row's length.")
    table.refuse("damage-on-no-length", column, on_nothing, Text("damage on no length:"), remedy)
    return damages / np.where(length_km > 0, length_km, 1)


def _given_rates(layer: Layer, system: System, table: Table, length_km: FloatArray) -> FloatArray:
    """Damages per km from whichever of the three columns a record fills."""
    rates, found = np.full(len(table), np.nan), False
    for name in [name for name in GIVEN if name in system.columns] or GIVEN:
        if (column := column_for(layer, system, table, name)) is None:
            continue
        found = True
        values = _rates_in(layer, system, table, column, name, length_km)
        if (np.abs(values - rates) > 0.05 * rates + 0.01).any():
            raise fault(
                "damage-columns-disagree",
                table.place(column),
                Text("this disagrees with the table's other damage figures."),
                Text(
                    'Say which counts under {section}, such as columns = {{ {key} = "{column}" }}.',
                    section=layer.section,
                    key=name,
                    column=table.name(column),
                ),
                table.ask_column("columns", name, among=[column]),
            )
        rates = np.where(np.isnan(rates), values, rates)
    if not found and "rate_per_km" not in system.defaults | system.parameters:
        raise fault(
            "which-column",
            table.origin,
            Text(
                "the model needs a column rate_per_km, damages or damaged_km. The columns are: {names}.",
                names=table.names(),
            ),
            Text('Name one under {section}: columns = {{ damages = "..." }}.', section=layer.section),
            *(table.ask_column("columns", name) for name in GIVEN),
        )
    return rates


def _group(table: Table, attributes: Mapping[str, Attribute]) -> tuple[pd.DataFrame, IntArray]:
    """The distinct combinations of attributes, and which one each record has."""
    kind, size = np.zeros(len(table), dtype=np.int64), 1
    for attribute in attributes.values():
        kind *= len(attribute.values)
        kind += attribute.index_of_record
        size *= len(attribute.values)
        if size > 1_000_000:  # number them afresh, since most combinations never occur
            kind, combinations = pd.factorize(kind)
            size = len(combinations)
    counts = np.bincount(kind, minlength=size)
    first = np.zeros(size, dtype=np.int64)
    first[kind[::-1]] = np.arange(len(table) - 1, -1, -1)  # the earliest record is written last
    first = first[counts > 0]
    columns = {name: pd.Series(values[at[first]], dtype=values.dtype) for name, (at, values, _) in attributes.items()}
    headers = {f"_{name}_header": attributes[name].header for name in PIPE_NAMES if name in attributes}
    origins = pd.Series([table.origin] * len(first), dtype=object)
    place = {"_origin": origins, "_row": table.rows[first], "_rows": counts[counts > 0], "_noun": table.noun}
    return pd.DataFrame(columns | place | headers), (np.cumsum(counts > 0, dtype=np.int32) - 1)[kind]


def fill_defaults(
    layer: Layer, system: System, wanted: Wanted, kinds: pd.DataFrame, kind_km: FloatArray
) -> dict[str, float]:
    """Fill `kinds` from the scenario's defaults, and return the km that each filled."""
    filled = {}
    for name, is_number in (BASIC | dict(wanted)).items():
        values = np.array(kinds.get(name, np.full(len(kinds), np.nan)), dtype=float if is_number else object)
        empty = pd.isna(values)
        if name in system.defaults and empty.any():
            default = system.defaults[name]
            values[empty] = default if is_number else str(default)
            kinds[f"_{name}_defaulted"] = empty
            filled[name] = float(kind_km[empty].sum())
            text = Text(
                "{km} of pipe has no {what} and took the default, {default}.",
                km=km(filled[name]),
                what=term(name),
                default=f"{default} mm" if name == "diameter_mm" else term(default),
            )
            layer.warn("default-used", text)
        kinds[name] = pd.Series(values, kinds.index, dtype=values.dtype)
    by_material = pd.Series(kind_km).groupby(kinds["material"].fillna("unknown").to_numpy()).sum()
    layer.note("materials", listing(joined(" ", [term(name), km(length)]) for name, length in by_material.items()))
    return filled
