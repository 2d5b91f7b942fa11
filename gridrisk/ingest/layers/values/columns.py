"""A layer's values from a column or a constant, written as numbers or as names of classes."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridrisk.arrays import FloatArray
from gridrisk.errors import InputError, fault
from gridrisk.ingest.formats.numbers import numbers
from gridrisk.ingest.formats.table import Table
from gridrisk.ingest.formats.words import is_no_data, plain
from gridrisk.ingest.layers.layer import Layer
from gridrisk.ingest.layers.values import doubts
from gridrisk.ingest.layers.values.classes import (
    class_value,
    code_of,
    is_number,
    legend_of,
    note_classes,
    setting_value,
    unknown_in_column,
)
from gridrisk.ingest.layers.values.units import DENSITY, QUANTITIES, ZERO_IS_GAP, Scale, scale_for, stated_unit
from gridrisk.messages import Place, Text
from gridrisk.vocabulary import term

_CLASS_MARK = re.compile(r"[弱強]|\d\s*(\+|[-ー–]|lower|upper)$", re.IGNORECASE)


class Values(NamedTuple):
    numbers: FloatArray  # per record
    are_classes: bool  # they stand for classes, so a mean of them would mean nothing
    peak: doubts.Peak


def constant(layer: Layer, name: str, value: float | str) -> float:
    """The number that a layer's `value` stands for."""
    origin = Place(section=layer.section)
    scale = scale_for(layer, name, origin, None)
    if not isinstance(value, str) and value > 0:
        doubts.judge_unit(layer, [doubts.peak_of(origin, scale, scale.apply(np.array([value])))])
    number = setting_value(layer, scale, value, "value")
    layer.note("values", Text("{value} everywhere", value=term(value)))
    return number


def _value_column(layer: Layer, table: Table, name: str, wanted: str | int | None) -> int:
    """The column that the scenario names, else the one with a usual header."""
    word, section = QUANTITIES[name].word, layer.section
    measured = table.matching("計測震度") if name == "intensity" else []  # often beside a column of classes
    column: int | None
    if wanted:
        column = table.named(wanted, "column")
    elif len(measured) == 1:
        column = measured[0]
    else:
        column = table.recognised(name, word, "column")
    if column is None and name == "population":
        densities = [at for at in range(len(table.columns)) if _is_density_of_people(table.name(at))]
        column = densities[0] if len(densities) == 1 else None
    if column is None and name in ("intensity", "si_cms") and table.matching("SI"):
        raise fault(
            "which-column",
            table.origin,
            Text("the column SI is JMA intensity in J-SHIS's files, but spectrum intensity in cm/s in others."),
            Text('If it is {what} here, say so under {section}: column = "SI".', what=word, section=section),
            table.ask_column("column"),
        )
    for other in range(len(table.columns)) if column is None else [column]:
        doubts.refuse_lookalike(name, table.name(other), table.origin)
    if column is None:
        raise fault(
            "which-column",
            table.origin,
            Text("no column is known to hold {what}. The columns are: {names}.", what=word, names=table.names()),
            Text('Name it under {section}: column = "...", or give its position from 1.', section=section),
            table.ask_column("column"),
        )
    layer.note_column(name, table, column)
    return column


def _is_density_of_people(header: str) -> bool:
    return bool(DENSITY.search(header) and re.search("人口|pop", header, re.IGNORECASE))


def read_values(layer: Layer, table: Table, name: str, wanted: str | int | None) -> Values:
    """The values of the quantity `name` in a table, in its own unit. Densities stay per km²."""
    column = _value_column(layer, table, name, wanted)
    header, origin = table.name(column), table.place(column)
    doubts.refuse_spread(name, header, origin)
    stated = stated_unit(name, header, table.unit_in_header(column, QUANTITIES[name].units))
    scale = scale_for(layer, name, origin, stated)
    if not layer.spec.unit:
        doubts.refuse_bare_density(scale, header, origin)
    if legend := legend_of(layer, scale):
        values, are_classes = _by_legend(layer, table, column, scale, legend)
    else:
        values, are_classes = _as_written(layer, table, column, scale)
    return Values(values, are_classes, doubts.peak_of(origin, scale, values))


def _by_legend(
    layer: Layer, table: Table, column: int, scale: Scale, legend: dict[str, float]
) -> tuple[FloatArray, bool]:
    """Numbers may stand beside the legend's words. Beside its codes, they are codes that it lacks."""
    index, texts = table.texts(column)
    values = np.array([legend.get(code_of(text), np.nan) for text in texts])
    left = np.isnan(values) & ~np.array([is_no_data(text) for text in texts], dtype=bool)
    if not left.any():
        return values[index], True
    if any(is_number(code) and not is_no_data(code) for code in legend):
        raise unknown_in_column(table, column, scale, left.tolist())
    columns = list(table.columns)
    columns[column] = pa.chunked_array([pc.if_else(pa.array(left), pa.array(texts), "").take(index)])
    others, are_classes = _as_written(layer, replace(table, columns=columns), column, scale)
    return np.where(left[index], others, values[index]), are_classes


def _as_written(layer: Layer, table: Table, column: int, scale: Scale) -> tuple[FloatArray, bool]:
    """A column of numbers or of known classes, and whether it holds classes."""
    name, measure = scale.name, QUANTITIES[scale.name]
    said = [plain(text) for text in table.texts(column)[1] if not is_no_data(text)] if name == "intensity" else []
    if measure.classes or scale.as_classes or any(map(_CLASS_MARK.search, said)):
        return _from_classes(layer, table, column, scale), True
    values = scale.apply(_numbers(layer, table, column, scale))
    if name in ZERO_IS_GAP:
        values[values == 0] = np.nan
    if (bad := scale.impossible(values)).any():
        doubts.peak_of(table.place(column), scale, values)  # another unit may explain them
        table.refuse("impossible-value", column, bad, scale.what, scale.remedy, table.ask_column("column"))
    if said and not any(re.search("[.,]", text) for text in said):
        is_real = str(table.columns[column].type) in ("float", "double")
        if not (is_real or re.search("計測|instrumental|measured", table.name(column), re.IGNORECASE)):
            doubts.refuse_whole_intensities(layer, table.place(column))
    return values, measure.is_class


def _numbers(layer: Layer, table: Table, column: int, scale: Scale) -> FloatArray:
    """Words are asked about, unless there is just one in a single record among numbers, which is a slip."""
    try:
        return numbers(layer.reading, table, column)
    except InputError:
        index, texts = table.texts(column)
        words = [not (is_no_data(text) or is_number(text)) for text in texts]
        count = np.array(words)[index].sum()
        if count > 1 or (count and not any(map(is_number, texts))):
            raise unknown_in_column(table, column, scale, words) from None
        raise


def _from_classes(layer: Layer, table: Table, column: int, scale: Scale) -> FloatArray:
    index, texts = table.texts(column)
    values = [np.nan if is_no_data(text) else class_value(scale.name, text) for text in texts]
    if None in values:
        raise unknown_in_column(table, column, scale, [value is None for value in values])
    if scale.name == "intensity":
        note_classes(layer)
    return np.array(values, dtype=float)[index]
