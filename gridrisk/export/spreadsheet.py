"""The zone table as a workbook. Unlike CSV, it needs no guess at the encoding, and its text cannot become a formula."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gridrisk import columns
from gridrisk.export import repair
from gridrisk.export.earthquake import DRILL, titled
from gridrisk.export.wording import in_words
from gridrisk.messages import TextFor, Words, joined, render
from gridrisk.results import Sheet

_HEADING = {"bold": True, "text_wrap": True, "valign": "top", "bottom": 1, "bg_color": "#eef1f5"}
_DEGREES = (columns.LONGITUDE, columns.LATITUDE)
_DRILL_COLOUR = "#b3001b"


def _add_page(book: Any, sheet: Sheet, language: str, is_drill: bool, caveats: Sequence[Words]) -> None:
    """A sheet's rows, under headings that filter and stay in view. A drill's mark moves no cell."""
    name = render(sheet.title or repair.SHEETS.get(sheet.name, TextFor("worksheet", "Zones")), language)
    if is_drill:
        name = TextFor("worksheet", "DRILL - {name}", name=name).render(language)
    page = book.add_worksheet(name)
    heading = book.add_format(_HEADING)
    figures = book.add_format({"num_format": "[>=100]#,##0;[>=1]0.0;0.000"})
    for at, (column, values) in enumerate(zip(sheet.columns.values(), sheet.table().columns, strict=True)):
        if column.quantity == columns.CORRIDORS:
            page.set_column(at, at, 48, book.add_format({"text_wrap": True}))
        else:
            page.set_column(at, at, 24 if column.quantity.type == "string" else 15)
        fractions = book.add_format({"num_format": "0.00000"}) if column.quantity in _DEGREES else figures
        page.write_string(0, at, column.title(language), heading)
        for row, value in enumerate(values.to_pylist(), 1):
            if isinstance(value, str):
                page.write_string(row, at, render(in_words(column, value), language))
            elif value is not None:
                page.write_number(row, at, value, fractions if value % 1 else None)
    if is_drill:
        corner = render(titled(next(iter(sheet.columns.values())).title(language), is_drill), language)
        page.write_string(0, 0, corner, book.add_format(_HEADING | {"bg_color": _DRILL_COLOUR, "font_color": "white"}))
        page.set_tab_color(_DRILL_COLOUR)
        page.set_header("&C" + DRILL.render(language))
    if sheet.name in repair.SHEETS:
        caveat = render(joined(" ", caveats), language)
        page.write_comment(0, 0, caveat, {"x_scale": 2.5, "y_scale": 1.5})
        page.set_footer("&L&8" + caveat)
        page.set_landscape()
        page.fit_to_pages(1, 0)
        page.repeat_rows(0)
    page.set_row(0, 64)
    page.freeze_panes(1, 1)
    page.autofilter(0, 0, len(sheet), len(sheet.columns) - 1)


def write_spreadsheet(
    path: Path, sheets: Sequence[Sheet], language: str, is_drill: bool = False, caveats: Sequence[Words] = ()
) -> None:
    """A page for each sheet. Those of repair carry the `caveats`, on screen and in print."""
    import xlsxwriter

    options = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, options) as book:
        if is_drill:
            book.set_properties({"title": DRILL.render(language)})
        for sheet in sheets:
            _add_page(book, sheet, language, is_drill, caveats)
    path.write_bytes(content.getvalue())
