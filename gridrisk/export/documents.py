"""The outputs that are laid out for reading: the QGIS project, the report, the workbook and the stations' plots."""

from dataclasses import replace
from pathlib import Path

from gridrisk.columns import Column
from gridrisk.export import repair
from gridrisk.export.layout_notes import notes_of_run
from gridrisk.export.networks import drawn_networks
from gridrisk.export.project import write_project
from gridrisk.export.qgis import Styled
from gridrisk.export.report import write_report
from gridrisk.export.spreadsheet import write_spreadsheet
from gridrisk.export.station_plots import has_plots, write_plots
from gridrisk.grid.base import Box
from gridrisk.results import Results


def write_documents(new: Path, title: str, results: Results, styled: Styled, rasters: list[Column]) -> None:
    """Write those that the scenario asks for."""
    output = results.scenario.output
    styled = replace(styled, networks=drawn_networks(results.sheets, results.summary))
    language, drill = styled.language, styled.is_drill
    if "qgis" in output.write and results.located:
        notes = notes_of_run(results.summary, results.warnings)
        write_project(new, title, styled, results.grid, Box.around(results.keys), output, notes, rasters)
    if "report" in output.write:
        write_report(new / "report.html", title, results, styled)
        pages = [results.sheets[name] for name in ("zones", *repair.SHEETS) if name in results.sheets]
        caveats = list(repair.caveats(results.summary["repair"])) if "repair" in results.summary else []
        write_spreadsheet(new / "zones.xlsx", pages, language, drill, caveats)
    if has_plots(results.sheets):
        write_plots(new / "stations.svg", title, results.sheets["stations"], results.charts.attenuation, language)
