"""Pages that work offline as one file: the report of a run, and what other pages share with it."""

from collections.abc import Iterable
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gridrisk import columns
from gridrisk.arrays import run_starts
from gridrisk.columns import Language
from gridrisk.export import charts
from gridrisk.export.qgis import Styled, headline
from gridrisk.export.webmap import map_data
from gridrisk.grid.crs import LONLAT, transform
from gridrisk.results import Results
from gridrisk.rounding import rounded
from gridrisk.vocabulary import MATERIALS


def render_page(template: str, language: Language, segments: Iterable[float], **context: Any) -> str:
    import jinja2

    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("gridrisk.export"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    lengths = sorted(set(segments))
    pages.policies["json.dumps_kwargs"] = {"ensure_ascii": False, "separators": (",", ":")}
    pages.filters |= {
        "about": lambda value: rounded(value, 2),
        "figure": rounded,
        "count": lambda value: (
            "–" if value is None or np.isnan(value) else rounded(value, 2) if value >= 10 else f"{value:.0f}"
        ),
        "metres": lambda value: f"{value:,.10g} m",
        "percent": lambda value: (
            "–"
            if value is None or np.isnan(value)
            else f"{100 * value:.{1 if 0 < value < 0.095 or 0.99 < value < 1 else 0}f} %"
        ),
        "systems": lambda names: columns.systems_label([names] if isinstance(names, str) else names, language),
        "material": lambda name: (
            MATERIALS.get(name, "不明") if language == "ja" else name.replace("_", " ").replace("pvc", "PVC")
        ),
        "with_pipe": lambda zones: np.any(
            [zones[c] > 0 for c in zones.columns.values() if "}_length_km" in c.quantity.pattern], axis=0
        ),
        "basename": lambda path: path.rpartition("/")[2],
        "hundred": lambda rows, key: [100 * reduce(getitem, key.split("."), row) for row in rows],
        "top": lambda values, count: [
            at for at in np.argsort(-values, kind="stable")[:count].tolist() if values[at] > 0
        ],
    }
    pages.globals |= {
        "t": lambda english, japanese: japanese if language == "ja" else english,
        "language": language,
        "columns": columns,
        "charts": charts,
        "segments": lengths,
        "headline": columns.headline_segment(lengths),
    }
    return pages.get_template(template).render(context)


def _worst_corridors(results: Results, group: tuple[str, ...], count: int = 8) -> list[dict[str, Any]]:
    """The longest corridor in each of the cells with the most coincidences per km."""
    sheet, cell = results.charts["corridors"][group]
    per_km, length_km = sheet[headline(sheet)], sheet[columns.OWN_LENGTH()]
    order = np.lexsort((-length_km, cell, -per_km))
    order = order[length_km[order] >= min(0.02, length_km.max(initial=0))]  # a mere crossing is no street
    rows = order[run_starts(cell[order]) & (per_km[order] > 0)][:count]
    middles = shapely.get_coordinates(shapely.line_interpolate_point(sheet.shapes[rows], 0.5, normalized=True))
    lon, lat = transform(results.grid.crs, LONLAT, middles[:, 0], middles[:, 1])
    return [
        {
            "lon": x,
            "lat": y,
            "zone": sheet[columns.ZONE()][row],
            "length_m": 1000 * length_km[row],
            "per_km": per_km[row],
        }
        for row, x, y in zip(rows, lon, lat, strict=True)
    ]


def write_report(path: Path, results: Results, styled: Styled) -> None:
    summary, zones, language = results.summary, results.sheets["zones"], styled.language
    zone_of_cell = results.sheets["cells"][columns.ZONE()].indices.to_numpy()
    page = render_page(
        "report.html",
        language,
        (row["segment_m"] for row in summary["coincidence"]),
        title=summary["name"],
        summary=summary,
        scenario=results.scenario,
        groups=results.scenario.groups,
        zones=zones,
        zone_names=zones[columns.ZONE()].to_pylist(),
        corridors={group: _worst_corridors(results, group) for group in results.charts.get("corridors", ())},
        extra=results.charts,
        warnings=results.log.warnings_in(language),
        map=map_data(styled, results.grid, results.keys, zone_of_cell) if results.located else None,
    )
    path.write_text(page, "utf-8")
