"""Numbers as people type them: decimal commas, thousands separators, full-width digits and no-data marks."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridrisk.arrays import AnyArray, FloatArray
from gridrisk.ingest.formats.reading import Reading
from gridrisk.ingest.formats.table import Table, cast
from gridrisk.ingest.formats.words import NO_DATA, is_no_data, plain
from gridrisk.messages import Text

_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 and 1.234 can each be read two ways
_FORMS = {
    mark: re.compile(rf"[+-]?(\d+|[1-9]\d{{0,2}}([{group}' ’]\d{{3}})+|(?=[{mark}]\d))([{mark}]\d*)?([eE][+-]?\d+)?")
    for mark, group in (".,", ",.")
}


def widen(values: AnyArray) -> FloatArray:
    """As doubles, with -9999 unknown. Single precision is rounded to the decimals it stands for: 5.495, not 5.4949."""
    wide = values.astype(float)
    if values.dtype == np.float32:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            scale = 10.0 ** (6 - np.clip(np.floor(np.log10(np.abs(wide))), -12, 6))
            wide = np.rint(wide * scale) / scale
    wide[(wide == -9999) | (wide == -99999)] = np.nan
    return wide


def numbers(reading: Reading, table: Table, column: int, tidy: Callable[[str], str] = plain) -> FloatArray:
    """A column's numbers, NaN where unknown. `tidy` strips what may stand around a number."""
    values = table.columns[column]
    parsed = None
    if not table.is_text(column):
        parsed = widen((values.cast("double") if pa.types.is_decimal(values.type) else values).to_numpy())
    elif pa.types.is_string(values.type) and _table_mark(reading, table) == ".":
        parsed = _parse_plain(values)
    if parsed is None:
        parsed = _parse_texts(reading, table, column, tidy)
    remedy = Text("Mend it, or leave it empty if it is unknown.")
    table.refuse("impossible-number", column, np.isinf(parsed), Text("impossible number"), remedy)
    return parsed


def _parse_plain(values: pa.ChunkedArray) -> FloatArray | None:
    """The quick way, if every value is a plain number or a mark for no data."""
    with suppress(pa.ArrowInvalid):
        return widen(cast(values, "double").to_numpy())
    with suppress(pa.ArrowInvalid):
        values = pc.utf8_trim_whitespace(values)
        known = pc.if_else(pc.is_in(values, pa.array(sorted(NO_DATA))), None, values)
        return widen(cast(known, "double").to_numpy())
    return None


def _marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some text proves."""
    fits = ([mark for mark, form in _FORMS.items() if form.fullmatch(text)] for text in texts)
    return {marks[0] for marks in fits if len(marks) == 1}


def _table_marks(table: Table) -> set[str]:
    columns = range(min(len(table.columns), 50))
    return _marks(plain(text) for column in columns for text in table.first_texts(column, 200))


def _table_mark(reading: Reading, table: Table) -> str | None:
    """The mark to assume where a column alone does not show it."""
    if reading.decimal:
        return reading.decimal
    marks = _table_marks(table)
    if len(marks) == 1:
        return marks.pop()
    return None if marks or table.delimiter == ";" else "."


def _column_mark(reading: Reading, table: Table, column: int, texts: list[str]) -> str:
    """The decimal mark of a column with these distinct texts. If it matters and nothing shows it, the user is asked."""
    if reading.decimal:
        return reading.decimal
    if proven := _marks(texts):
        return max(proven)
    mark = _table_mark(reading, table)
    is_japanese = any(re.search("[ぁ-ヿ一-鿿]", part) for parts in table.headers for part in parts)
    if not is_japanese and (mark is None or not _table_marks(table)):  # Japan does not write decimal commas
        doubtful = [bool(_EITHER.fullmatch(text)) and (mark is None or "," in text) for text in texts]
        table.refuse(
            "which-decimal-mark",
            column,
            np.array(doubtful, dtype=bool)[table.texts(column)[0]],
            Text("two ways to read"),
            Text(
                'Say which mark is the decimal one under {section}: decimal = "." or decimal = ",".',
                section=table.section,
            ),
            table.section.ask("decimal", choices={".": Text("point"), ",": Text("comma")}),
        )
    return mark or "."


def _parse_texts(reading: Reading, table: Table, column: int, tidy: Callable[[str], str]) -> FloatArray:
    """The thorough way, once for each distinct text."""
    index, raw = table.texts(column)
    texts = ["" if is_no_data(text) else tidy(text) for text in raw]
    mark = _column_mark(reading, table, column, texts)
    if mark == ",":
        reading.note("decimal-mark", Text("comma"))
    bad = np.array([bool(text) and not _FORMS[mark].fullmatch(text) for text in texts], dtype=bool)
    remedy = Text(
        'Write a plain number with "{mark}" as its decimal mark, or leave it empty if it is unknown.', mark=mark
    )
    table.refuse("not-a-number", column, bad[index], Text("not a number:"), remedy)
    cleaned = (re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", ".") for text in texts)
    return widen(np.array([float(text) if text else np.nan for text in cleaned]))[index]
