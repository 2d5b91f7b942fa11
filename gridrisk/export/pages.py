"""Rendering the templates as pages that work offline as one file."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial, reduce
from operator import getitem
from pathlib import PurePosixPath
from typing import TYPE_CHECKING, Any

import numpy as np

from gridrisk import columns
from gridrisk.arrays import BoolArray, FloatArray
from gridrisk.columns import Column
from gridrisk.export import (
    accounts,
    chart_data,
    charts,
    earthquake,
    head,
    hydraulic_rows,
    repair,
    repair_charts,
    repair_tables,
    sensitivity,
    station_plots,
    wording,
)
from gridrisk.messages import Phrase, Text, TextFor, joined, listing
from gridrisk.results import Sheet
from gridrisk.rounding import rounded
from gridrisk.summary.spread import FEWEST_FOR_ERROR
from gridrisk.vocabulary import system_term, term

if TYPE_CHECKING:
    import jinja2

_ROUNDING_ERROR = 1e-9


def _with_pipe(zones: Sheet) -> BoolArray:
    """Which zones have, or may have, pipe of any system in any of the results compared."""
    lengths = [own for own in zones.columns.values() if own.quantity.pattern.startswith(columns.LENGTH.pattern)]
    return np.asarray(np.any([zones[column] != 0 for column in lengths], axis=0))


def _hundred(rows: Iterable[Mapping[str, Any]], key: str) -> list[Any]:
    """Each row's share in per cent. A dot in `key` leads into a table within the row."""
    shares: list[Any] = [reduce(getitem, key.split("."), row) for row in rows]
    return [100 * share for share in shares]


def _top(values: FloatArray, count: int) -> list[int]:
    """The positions of the highest positive values, from the top."""
    highest = np.argsort(-values, kind="stable")[:count].tolist()
    return [at for at in highest if values[at] > 0]


def _in_table(value: float, column: Column) -> str:
    """Lengths and people are known, and get three digits; estimates get two."""
    if "_diff" in column.quantity.pattern and abs(value) < _ROUNDING_ERROR:
        return "0"
    if column.quantity.unit == "km" or column.quantity in (columns.POPULATION, columns.CUSTOMERS):
        return rounded(value)
    if "_q" in column.quantity.pattern:  # a point of a distribution of counts
        return wording.count(value)
    return rounded(value, 2)


_FILTERS: dict[str, Any] = {
    "about": partial(rounded, digits=2),
    "figure": rounded,
    "count": wording.count,
    "percent": wording.percent,
    "metres": "{:,.10g} m".format,
    "in_table": _in_table,
    "caution": wording.caution,
    "system": system_term,
    "systems": lambda names: joined(" + ", map(system_term, names)),
    "term": term,
    "zone": wording.zone_term,
    "basename": lambda path: PurePosixPath(path).name,
    "listing": lambda items: listing(items, most=len(items)),
    "with_pipe": _with_pipe,
    "hundred": _hundred,
    "lost": chart_data.lost,
    "top": _top,
    "titled": earthquake.titled,
}


def furnish(pages: "jinja2.Environment", language: Callable[[], str]) -> None:
    """Set an environment up. Its `t`, its `t_for` and any phrase that it prints give plain text, which is escaped."""
    import jinja2

    from gridrisk.export.template_cache import InMemory

    @jinja2.pass_context  # or a constant would be put into one language for good, as its template is compiled
    def in_language(_: object, value: object) -> object:
        return value.render(language()) if isinstance(value, Phrase) else value

    def translate(english: str, /, **values: object) -> str:
        return Text(english, **values).render(language())

    def translate_for(use: str, english: str, /, **values: object) -> str:
        return TextFor(use, english, **values).render(language())

    pages.bytecode_cache = InMemory()
    pages.autoescape = True
    pages.finalize = in_language
    pages.undefined = jinja2.StrictUndefined
    pages.trim_blocks = True
    pages.lstrip_blocks = True
    pages.policies["json.dumps_kwargs"] = {"ensure_ascii": False, "separators": (",", ":")}
    pages.filters |= _FILTERS
    pages.globals |= {
        "t": translate,
        "t_for": translate_for,
        "between": wording.between,
        "span": wording.span,
        "plausible_counts": wording.plausible_counts,
        "roughly": wording.roughly,
        "head": head,
        "hydraulic_rows": hydraulic_rows.rows,
        "fewest_for_error": FEWEST_FOR_ERROR,
        "repair": repair,
        "repair_charts": repair_charts,
        "repair_tables": repair_tables,
        "sensitivity": sensitivity,
        "methods": accounts.METHODS,
        "lead_label": accounts.lead_label,
        "service_case": accounts.service_case,
        "service_caveat": accounts.service_caveat,
        "columns": columns,
        "charts": charts,
        "chart_data": chart_data,
        "percent_span": wording.percent_span,
        "earthquake": earthquake,
        "station_plots": station_plots,
        "is_drill": False,
        "estimated_places": [],
    }


def render_page(template: str, language: str, segments: Iterable[float], **context: Any) -> str:
    """A template as HTML."""
    import jinja2

    pages = jinja2.Environment(loader=jinja2.PackageLoader("gridrisk.export"))
    furnish(pages, lambda: language)
    lengths = sorted(set(segments))
    pages.globals |= {"language": language, "segments": lengths, "headline": columns.headline_segment(lengths)}
    return pages.get_template(template).render(context)
