"""Wide pipe tables: one row per cell or zone, and one column of lengths per material and diameter."""

import re
from typing import NamedTuple

import numpy as np

from gridrisk.errors import InputError, fault
from gridrisk.ingest.formats.table import Table
from gridrisk.ingest.formats.words import as_text, is_no_data, plain
from gridrisk.ingest.layers.header_units import size_of
from gridrisk.ingest.layers.layer import Layer
from gridrisk.ingest.layers.names import GLOSSARY
from gridrisk.ingest.layers.namesakes import may_be_code
from gridrisk.ingest.layers.pipes.materials import ask_meaning, codes_to_fill, material_of, smallest_mm
from gridrisk.ingest.layers.pipes.series import suggests_other_unit
from gridrisk.ingest.layers.pipes.sizes import not_millimetres, unit_setting
from gridrisk.ingest.layers.places import cell_column
from gridrisk.messages import Text, listing
from gridrisk.scenario import System

_DIAMETER = re.compile(
    r"(?:[φϕø⌀∅]|dn|(?<![a-z])d)?\s*(?P<below>[~〜<≦≤]=?)?\s*[φϕø]?(?<!\d)(?P<size>\d+(?:\.\d+)?)\s*"
    r"(?P<unit>mm|cm|in(?:ch(?:es)?)?(?![a-z])|インチ|\"|′′)?"
    r"(?:\s*[-~〜]\s*[φϕø]?\d+\s*(?P<last_unit>mm|cm|in(?![a-z])|\")?(?:未満|以下)?)?\s*(?P<limit>以上|以下|未満|超|\+|[~〜])?"
)
_TOTAL = re.compile(
    r"合\s*計|総\s*計|小\s*計|集\s*計|累\s*計|計$|総延長|(?:sub|grand\s*)?totals?|(?<![a-z])sum(?![a-z])"
)
_SMALL_UNIT = re.compile(r"[(\[](?:単位:)?\s*(mm|cm|in|inch|inches|インチ)[)\]]")
_AMOUNT = re.compile(r"約?[\d.,' ]*\d[\d.,' ]*(e[+-]?\d+)?\s*(k?m)?", re.IGNORECASE)


class Heading(NamedTuple):
    material: str
    diameter_mm: float
    is_range: bool
    is_bare: bool = False  # nothing says the diameter's unit


def _without_length_unit(part: str) -> str:
    name, unit = GLOSSARY.split_unit(part)
    return name if (size_of(unit or "", "length") or 0) > 0.1 else plain(part).casefold()


def _as_typed(word: str, parts: tuple[str, ...]) -> str:
    """A word in the case that the header has it in."""
    found = re.search(re.escape(word), plain(" ".join(parts)), re.IGNORECASE)
    return found[0] if found else word


def _heading(layer: Layer, system: System, parts: tuple[str, ...]) -> Heading:
    """The material and diameter that a header names. A range of diameters stands for its smallest."""
    names = map(_without_length_unit, parts)
    text = re.sub(r"管路延長|延長|口径|管種別?|別|length|diameter", " ", " ".join(names)).strip(" _")
    if material_of(system, text):
        return Heading(text, np.nan, False)
    in_brackets = next(iter(_SMALL_UNIT.findall(text)), None)
    options = []
    for found in _DIAMETER.finditer(text):
        rest = _SMALL_UNIT.sub("", text[: found.start()] + " " + text[found.end() :]).strip(" _-/")
        unit = found["unit"] or found["last_unit"] or in_brackets or unit_setting(layer, "diameter")
        millimetres = 1000 * (size_of((unit or "mm").replace("′′", "in"), "length") or np.nan)
        step = {"未満": -1, "<": -1, "超": 1}.get(found["limit"] or found["below"], 0)
        is_range = bool(found["limit"] or found["below"] or re.search(r"\d\D*[-~〜]\D*\d", found[0]))
        options.append(Heading(rest, round(float(found["size"]) * millimetres + step, 6), is_range, unit is None))
    known = [option for option in options if material_of(system, option.material)]
    return (known or options or [Heading(text, np.nan, False)])[-1]


def _total_columns(table: Table, columns: list[int]) -> list[int]:
    """Those with a word for a total in their header's last row, or in a row that does not span them all."""
    headers = [table.headers[column] for column in columns]
    totals = []
    for column, parts in zip(columns, headers, strict=True):
        own = [part for part in parts[:-1] if not all(part in other for other in headers)]
        if any(_TOTAL.search(_without_length_unit(part)) for part in (*own, parts[-1])):
            totals.append(column)
    return totals


def _place_columns(layer: Layer, system: System, table: Table) -> set[int | None]:
    """The column of cells or, for totals, that of the zones and any of codes."""
    if system.zone_column is None:
        return {cell_column(layer, table)}
    codes = (column for column in range(len(table.columns)) if may_be_code(table.name(column)))
    return {table.named(system.zone_column, "zone_column"), *(at for at in codes if not _is_pipe(system, table, at))}


def _is_pipe(system: System, table: Table, column: int) -> bool:
    return any(material_of(system, part) for part in table.headers[column])


def wide_columns(layer: Layer, system: System, table: Table) -> dict[int, Heading]:
    """The length columns, if this is a wide table."""
    if table.with_role("material") or {"material", "length_km"} & set(system.columns):
        return {}
    ignored = {table.named(name, "ignore") for name in system.ignore} | _place_columns(layer, system, table)
    every = {
        column: _heading(layer, system, parts)
        for column, parts in enumerate(table.headers)
        if parts and column not in ignored
    }
    unnamed = [column for column, heading in every.items() if not material_of(system, heading.material)]
    numeric = [column for column in every if column not in unnamed or _holds_amounts(table, column, every[column])]
    amounts = [column for column in numeric if GLOSSARY.role_of(table.headers[column][-1:]) in (None, "length_km")]
    totals = [column for column in _total_columns(table, amounts) if column in unnamed]
    headings = {column: heading for column, heading in every.items() if column not in totals}
    pipes = {column: heading for column, heading in headings.items() if column not in unnamed}
    sized = [heading for heading in headings.values() if heading.diameter_mm > 0 and heading.material]
    has_length = any(column not in pipes for column in table.with_role("length_km"))
    is_wide = len(pipes) >= 2 if has_length else bool(pipes) or len(sized) >= 2
    if not is_wide:
        return {}
    others = [column for column in amounts if column in headings and column not in pipes]
    if doubtful := {
        column: headings[column] for column in others if not _is_whole_length(layer, system, table, column)
    }:
        raise _unknown_columns(table, doubtful, system.ignore)
    _report_totals(layer, system, table, totals, pipes)
    return {
        column: own._replace(material=_as_typed(own.material, table.headers[column])) for column, own in pipes.items()
    }


def _holds_amounts(table: Table, column: int, heading: Heading) -> bool:
    """Whether a column is mostly numbers. Under a diameter, one number will do."""
    texts = (as_text(value) for value in table.columns[column].unique()[:50].to_pylist())
    are_numbers = [bool(_AMOUNT.fullmatch(plain(text))) for text in texts if not is_no_data(text)]
    return all(are_numbers) or sum(are_numbers) > len(are_numbers) / 2 or (heading.diameter_mm > 0 and any(are_numbers))


def _is_whole_length(layer: Layer, system: System, table: Table, column: int) -> bool:
    """Whether a column is headed as a length, with no sort of pipe named above that."""
    parts = table.headers[column]
    return GLOSSARY.role_of(parts[-1:]) == "length_km" and not _heading(layer, system, parts[:-1]).material


def _report_totals(layer: Layer, system: System, table: Table, totals: list[int], pipes: dict[int, Heading]) -> None:
    """Note the totals, and warn of one whose material is in no other column."""
    if totals:
        layer.note("skipped", Text("columns of totals: {names}", names=listing(map(table.name, totals))))
    counted = {material_in(system, heading) for heading in pipes.values()}
    for column in totals:
        parts = tuple(_TOTAL.sub("", _without_length_unit(part)) for part in table.headers[column])
        material = material_in(system, _heading(layer, system, parts))
        if material and material not in counted:
            text = Text("This column was left out as a total, but no other column holds its material.")
            remedy = Text("To count it, take the word for a total out of its header.")
            layer.warn("total-left-out", text, remedy, at=table.place(column))


def material_in(system: System, heading: Heading) -> str | None:
    meaning = material_of(system, heading.material)
    return meaning[0] if meaning else None


def check_diameters(layer: Layer, system: System, table: Table, headings: dict[int, Heading]) -> None:
    """Ask for the unit of the headers' diameters, if they give none and are not credible in millimetres."""
    bare = [heading for heading in headings.values() if heading.is_bare and heading.diameter_mm > 0]
    diameters = np.array([heading.diameter_mm for heading in bare])
    if suggests_other_unit(diameters, np.array([smallest_mm(system, heading.material) for heading in bare])):
        raise not_millimetres(layer, table.origin, diameters)


def _unknown_columns(table: Table, doubtful: dict[int, Heading], ignored: list[str]) -> InputError:
    names = [table.name(column) for column in doubtful]
    to_ignore = {(*ignored, *own): listing(own, 30) for own in (*([name] for name in names), names)}
    words = list(dict.fromkeys(heading.material for heading in doubtful.values()))
    return fault(
        "unknown-wide-column",
        table.origin,
        Text("this is a wide table, but no known material is named by the columns {names}.", names=listing(names, 30)),
        Text(
            "Under {section}, say what they are, materials = {codes}, or that they are not pipe lengths, "
            'ignore = ["{name}"].',
            section=table.section,
            codes=codes_to_fill(words[:12]),
            name=names[0],
        ),
        *(ask_meaning(table.section, "material", word) for word in words),
        table.section.ask("ignore", choices=to_ignore, example=names),
    )
