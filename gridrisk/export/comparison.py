"""Writing a comparison: a GeoPackage, a QGIS project, a page and a spreadsheet."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gridrisk import columns
from gridrisk.arrays import IntArray
from gridrisk.columns import Column, Language
from gridrisk.export import folder as folders
from gridrisk.export.geopackage import write_geopackage
from gridrisk.export.qgis import Styled, embed_styles, headline, write_project
from gridrisk.export.report import render_page
from gridrisk.export.spreadsheet import write_spreadsheet
from gridrisk.export.webmap import map_data
from gridrisk.grid.base import Box, Grid
from gridrisk.log import Log
from gridrisk.results import Sheet


@dataclass(frozen=True)
class Comparison:
    summary: dict[str, Any]
    compared: list[Column]
    grid: Grid
    keys: IntArray
    zone_of_cell: IntArray
    sheets: list[Sheet]  # difference, worst, zones
    language: Language
    log: Log


def write_comparison(comparison: Comparison, folder: Path) -> None:
    summary, grid, keys, language = comparison.summary, comparison.grid, comparison.keys, comparison.language
    styled, zones = Styled.of("comparison.gpkg", comparison.sheets, language), comparison.sheets[-1]
    title = " / ".join(dict.fromkeys(run["name"] for run in summary["results"]))
    folders.prepare(folder, [styled.file, "project.qgz", "report.html", "zones.xlsx"], kind="totals")
    with folders.replacing(folder) as new:
        write_geopackage(new / styled.file, comparison.sheets, grid, keys, language)
        embed_styles(new, styled)
        write_project(new, title, styled, grid, Box.around(keys))
        write_spreadsheet(new / "zones.xlsx", zones, language)
        page = render_page(
            "comparison.html",
            language,
            (column.segment_m for column in comparison.sheets[0].maps() if column.segment_m),
            title=title,
            summary=summary,
            compared=comparison.compared,
            zones=zones,
            zone_names=zones[columns.ZONE()].to_pylist(),
            zone_columns=[column for column in zones.columns.values() if column in comparison.sheets[0]][1:],
            order=np.argsort(-np.abs(zones[headline(comparison.sheets[0])]), kind="stable"),
            warnings=comparison.log.warnings_in(language),
            map=map_data(styled, grid, keys, comparison.zone_of_cell),
        )
        (new / "report.html").write_text(page, "utf-8")
        folders.write_summary(summary, new)
