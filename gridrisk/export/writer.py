"""Writing everything that a scenario's `[output]` asks for."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gridrisk.export import folder as folders
from gridrisk.export.geopackage import write_geopackage
from gridrisk.export.geotiff import MAX_PIXELS, RasterWriter, raster_name
from gridrisk.grid.base import Box
from gridrisk.log import Progress
from gridrisk.results import Results
from gridrisk.scenario import Output

_FILES = {"geopackage": ["results.gpkg"], "qgis": ["project.qgz"], "report": ["report.html", "zones.xlsx"]}


def prepare(output: Output, folder: Path) -> None:
    folders.prepare(folder, [name for kind in output.write for name in _FILES.get(kind, ())])


def write_summary(summary: Mapping[str, Any], folder: Path) -> None:
    text = json.dumps({**summary, "files": folders.files_in(folder)}, ensure_ascii=False, indent=1, allow_nan=False)
    (folder / folders.SUMMARY).write_text(text + "\n", "utf-8")


def write_results(results: Results, folder: Path, progress: Progress) -> Path:
    output, cells = results.scenario.output, results.sheets["cells"]
    prepare(output, folder)
    rasters = cells.maps() if "geotiff" in output.write and results.located else []
    if rasters and Box.around(results.keys).size > MAX_PIXELS:
        rasters = []
        results.log.warn(
            f"The cells are spread over more than {MAX_PIXELS:,} pixels, so no raster was written. Is a pipe astray?",
            "メッシュの範囲が広すぎるため、ラスタは出力しません。座標の誤りがないか確認してください。",
        )
        results.summary["warnings"] = list(results.log.warnings)
    with folders.replacing(folder) as new:
        if "geopackage" in output.write:
            grid = results.grid if results.located else None
            write_geopackage(new / "results.gpkg", results.sheets.values(), grid, results.keys, output.language)
        writer = RasterWriter(results.grid, results.keys)
        for done, column in enumerate(rasters):
            progress("Writing", done, len(rasters))
            writer.write(new / raster_name(column), column, cells[column])
        write_summary(results.summary, new)
        progress("Writing", 1, 1)
    return folder
