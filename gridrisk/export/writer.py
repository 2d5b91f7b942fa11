"""Writing everything that a scenario's `[output]` asks for."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from gridrisk.columns import Column
from gridrisk.export import folder as folders
from gridrisk.export import qgis, qml
from gridrisk.export.geopackage import write_geopackage
from gridrisk.export.geotiff import MAX_PIXELS, RasterWriter, raster_name, small_cache
from gridrisk.export.report import write_report
from gridrisk.export.spreadsheet import write_spreadsheet
from gridrisk.grid.base import Box
from gridrisk.log import Progress
from gridrisk.results import Results, Sheet
from gridrisk.scenario import Output

_FILES = {"geopackage": ["results.gpkg"], "qgis": ["project.qgz"], "report": ["report.html", "zones.xlsx"]}


def prepare(output: Output, folder: Path) -> None:
    folders.prepare(folder, [name for kind in output.write for name in _FILES.get(kind, ())], kind="systems")


def _raster_columns(results: Results) -> list[Column]:
    if "geotiff" not in results.scenario.output.write or not results.located:
        return []
    if Box.around(results.keys).size <= MAX_PIXELS:
        return results.sheets["cells"].maps()
    results.log.warn(
        f"The cells are spread over more than {MAX_PIXELS:,} pixels, so no raster was written. Is a pipe astray?",
        "メッシュの範囲が広すぎるため、ラスタは出力しません。座標の誤りがないか確認してください。",
    )
    results.summary["warnings"] = list(results.log.warnings)
    return []


def _write_raster(new: Path, writer: RasterWriter, cells: Sheet, styled: qgis.Styled, column: Column) -> None:
    path = new / raster_name(column)
    writer.write(path, column, cells[column])
    path.with_suffix(".qml").write_text(qml.document(qml.raster(styled.legends["cells"][column.name])), "utf-8")


def write_results(results: Results, folder: Path, progress: Progress) -> Path:
    output, grid, keys = results.scenario.output, results.grid, results.keys
    prepare(output, folder)
    rasters, styled = _raster_columns(results), qgis.Styled.of("results.gpkg", results.sheets.values(), output.language)
    progress("Writing", 0, len(rasters) + 1)
    with folders.replacing(folder) as new, small_cache(), ExitStack() as stack:
        beside = ThreadPoolExecutor(3)
        stack.callback(beside.shutdown, cancel_futures=True)
        draw = partial(_write_raster, new, RasterWriter(grid, keys), results.sheets["cells"], styled)
        drawn = beside.map(draw, rasters)
        if "geopackage" in output.write:
            write_geopackage(new / styled.file, styled.sheets, grid if results.located else None, keys, output.language)
            if results.located:
                qgis.embed_styles(new, styled)
        if "qgis" in output.write and results.located:
            qgis.write_project(new, results.summary["name"], styled, grid, Box.around(keys), rasters)
        if "report" in output.write:
            write_report(new / "report.html", results, styled)
            write_spreadsheet(new / "zones.xlsx", results.sheets["zones"], output.language)
        for done, _ in enumerate(drawn, 1):
            progress("Writing", done, len(rasters) + 1)
        folders.write_summary(results.summary, new)
    progress("Writing", 1, 1)
    return folder
