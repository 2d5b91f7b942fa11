"""The report of a run. Each of its sections is one file in templates/sections/."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gridrisk import columns
from gridrisk.arrays import IntArray, run_starts
from gridrisk.columns import Column
from gridrisk.export.advice import what_to_do
from gridrisk.export.earthquake import estimated_places
from gridrisk.export.pages import render_page
from gridrisk.export.qgis import Styled, headline
from gridrisk.export.station_plots import has_plots
from gridrisk.export.webmap import map_data
from gridrisk.export.wording import GRAVE
from gridrisk.fragility.model import STATUSES
from gridrisk.grid.crs import LONLAT, transform
from gridrisk.results import Results, Sheet
from gridrisk.summary import Summary
from gridrisk.summary.accounts import accounts

_IN_TABLE_OF_METHODS = ("model-unchecked", "outage-unchecked")
_MOST_CORRIDORS = 8


def _worst_rows(sheet: Sheet, cell: IntArray) -> IntArray:
    """The corridors with the most coincidences per km, at most one from each cell and each street."""
    per_km = sheet[headline(sheet)]
    length_km = sheet[columns.OWN_LENGTH()]
    order = np.lexsort((-length_km, cell, -per_km))
    order = order[length_km[order] >= min(0.02, length_km.max(initial=0))]  # a mere crossing is no street
    order = order[run_starts(cell[order]) & (per_km[order] > 0)]
    streets = sheet[columns.STREET()].take(order).to_pandas()
    return np.asarray(order[(streets.isna() | ~streets.duplicated()).to_numpy()][:_MOST_CORRIDORS])


def _worst_corridors(results: Results, group: tuple[str, ...]) -> list[dict[str, Any]]:
    """Where the worst corridors are, for their table."""
    sheet, cell = results.charts.corridors[group]
    rows = _worst_rows(sheet, cell)
    per_km = sheet[headline(sheet)]
    length_km = sheet[columns.OWN_LENGTH()]
    lines = np.asarray(sheet.shapes)[rows]
    middles = shapely.get_coordinates(shapely.line_interpolate_point(lines, 0.5, normalized=True))
    lon, lat = transform(results.grid.crs, LONLAT, middles[:, 0], middles[:, 1])
    return [
        {
            "point": columns.position(x, y),
            "street": sheet[columns.STREET()][row].as_py(),
            "zone": sheet[columns.ZONE()][row].as_py(),
            "length_m": 1000 * length_km[row],
            "per_km": per_km[row],
        }
        for row, x, y in zip(rows, lon, lat, strict=True)
    ]


def _is_in_table(summary: Summary, zones: Sheet, column: Column) -> bool:
    """Whether the report's table of zones shows a column.

    Unassessed length is shown where there is some, and connectivity only for a system with no better account.
    """
    if column.quantity in (columns.CELL_SUPPLY, columns.CUT_OFF):
        return "without_water" not in summary["systems"][column.systems[0]]
    if column.quantity == columns.UNASSESSED:
        return bool(zones[column].any())
    return column.quantity in columns.IN_ZONE_TABLE and not column.paper


def _range_columns(zones: Sheet) -> dict[str, list[Column]]:
    """By a column's name, the low and high ends of its plausible range, if that is known."""
    ranges = {
        columns.DAMAGES.pattern: columns.PLAUSIBLE_DAMAGES,
        columns.NO_WATER["next_day"].pattern: columns.PLAUSIBLE_NO_WATER["next_day"],
        columns.EXPECTED.pattern: columns.PLAUSIBLE_COINCIDENCES,
    }
    found = {}
    for name, column in zones.columns.items():
        quantities = ranges.get(column.quantity.pattern, {}).values()
        ends = [end(*column.systems, segment_m=column.segment_m) for end in quantities]
        if ends and all(end in zones and not np.isnan(zones[end]).all() for end in ends):
            found[name] = ends
    return found


def write_report(path: Path, title: str, results: Results, styled: Styled) -> None:
    """Render report.html with all that its sections may use."""
    summary = results.summary
    zones = results.sheets["zones"]
    zone_of_cell = results.sheets["cells"][columns.ZONE()].indices.to_numpy()
    corridors = {group: _worst_corridors(results, group) for group in results.charts.corridors}
    listed = {sheet.name: _worst_rows(sheet, cell) for sheet, cell in results.charts.corridors.values()}
    page = render_page(
        "report.html",
        styled.language,
        (row["segment_m"] for row in summary["coincidence"]),
        title=title,
        is_drill=styled.is_drill,
        estimated_places=estimated_places(summary),
        stations=results.sheets["stations"] if has_plots(results.sheets) else None,
        summary=summary,
        scenario=results.scenario,
        groups=results.scenario.groups,
        grid=results.grid,
        zones=zones,
        zone_names=zones[columns.ZONE()].to_pylist(),
        zone_columns=[column for column in zones.columns.values() if _is_in_table(summary, zones, column)],
        zone_ranges=_range_columns(zones),
        accounts={name: found for name in summary["systems"] if (found := accounts(summary, name))},
        corridors=corridors,
        advice=what_to_do(results, {group for group, rows in corridors.items() if rows}),
        joint_work=results.sheets.get("joint_work"),
        extra=results.charts,
        citations=results.citations,
        statuses=STATUSES,
        warnings=[own for own in results.warnings if own.code not in _IN_TABLE_OF_METHODS],
        grave=[own for own in results.warnings if own.code in GRAVE],
        map=map_data(
            styled, results.grid, results.keys, zone_of_cell, results.scenario.output, summary.get("repair"), listed
        )
        if results.located
        else None,
    )
    path.write_text(page, "utf-8")
