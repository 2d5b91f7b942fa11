"""Writing everything that a scenario's `[output]` asks for."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from gridrisk.columns import Column
from gridrisk.export import folder as folders
from gridrisk.export import qgis, qml
from gridrisk.export.earthquake import DRILL, is_drill, titled
from gridrisk.export.geopackage import write_geopackage
from gridrisk.export.geotiff import MAX_PIXELS, RasterWriter, raster_name, small_cache
from gridrisk.grid.base import Box
from gridrisk.heap import release_freed
from gridrisk.log import Progress
from gridrisk.messages import NOWHERE, Text, render, warning
from gridrisk.results import Results
from gridrisk.scenario import Output

_WRITING = Text("Writing")
_FILES = {"geopackage": ["results.gpkg"], "qgis": ["project.qgz"], "report": ["report.html", "zones.xlsx"]}


def prepare(output: Output, folder: Path, inputs: Iterable[Path] = ()) -> None:
    """Find out, before any work, whether these outputs can go into the folder and leave the inputs alone."""
    names = [name for kind in output.write for name in _FILES.get(kind, ())]
    folders.prepare(folder, names, kind="systems", inputs=inputs)


def _raster_columns(results: Results) -> list[Column]:
    """The columns to write as rasters; none, with a warning, if they would be too large."""
    if "geotiff" not in results.scenario.output.write or not results.located:
        return []
    if Box.around(results.keys).size <= MAX_PIXELS:
        return results.sheets["cells"].maps()
    text = Text(
        "The cells are spread over more than {pixels:,} pixels, so no raster was written. Is a pipe astray?",
        pixels=MAX_PIXELS,
    )
    results.warn(warning("too-wide-for-rasters", NOWHERE, text))
    return []


def _start_rasters(
    threads: ThreadPoolExecutor, new: Path, results: Results, styled: qgis.Styled, rasters: list[Column]
) -> Iterable[None]:
    """Set the threads to write each raster, with its style beside it. An item is given as each is done."""
    if not rasters:
        return ()
    notice = DRILL.render(styled.language) if styled.is_drill else None
    writer = threads.submit(RasterWriter, results.grid, results.keys, notice)

    def write(column: Column) -> None:
        path = new / raster_name(column)
        writer.result().write(path, column, results.sheets["cells"][column])
        path.with_suffix(".qml").write_text(qml.document(qml.raster(styled.legends["cells"][column.name])), "utf-8")

    return threads.map(write, rasters)


def write_results(results: Results, folder: Path, progress: Progress) -> Path:
    """Write the results in place of earlier ones, in a folder that is locked. Threads draw the rasters meanwhile."""
    output = results.scenario.output
    grid, keys = results.grid, results.keys
    inputs = [results.scenario.file.parent / label for label in results.summary["provenance"]["inputs"]]
    prepare(output, folder, inputs)
    rasters = _raster_columns(results)
    language, drill = output.language, is_drill(results.summary)
    title = render(titled(results.summary["name"], drill), language)
    styled = qgis.Styled.of("results.gpkg", results.sheets.values(), language, drill)
    release_freed()
    progress(_WRITING, 0, len(rasters) + 1)
    with folders.replacing(folder) as new, small_cache(), ExitStack() as stack:
        beside = ThreadPoolExecutor(3)
        stack.callback(beside.shutdown, cancel_futures=True)
        drawn = _start_rasters(beside, new, results, styled, rasters)
        if "geopackage" in output.write:
            write_geopackage(new / styled.file, styled.sheets, grid if results.located else None, keys, language, drill)
            if results.located:
                qgis.embed_styles(new, styled)
        if {"qgis", "report"} & set(output.write):
            from gridrisk.export.documents import write_documents

            write_documents(new, title, results, styled, rasters)
        for done, _ in enumerate(drawn, 1):
            progress(_WRITING, done, len(rasters) + 1)
        folders.write_summary(results.summary, new)
    progress(_WRITING, 1, 1)
    return folder
