"""`gridrisk compare`: results side by side. They are lettered in order, and A is the reference."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from gridrisk import columns
from gridrisk._version import __version__
from gridrisk.arrays import distinct
from gridrisk.errors import fault
from gridrisk.export.comparison import LETTERS, Comparison, Lineup, Total, prepare, write_comparison
from gridrisk.export.earthquake import is_drill, titled
from gridrisk.export.locks import locked
from gridrisk.ingest.stored import StoredRun, read_run
from gridrisk.jobs.compare.cautions import (
    notes_on_service,
    refuse_other_places,
    warn_of_builds,
    warn_of_drills,
    warn_of_estimated_places,
    warn_of_lengths,
)
from gridrisk.jobs.compare.figures import cell_columns
from gridrisk.jobs.compare.matching import match
from gridrisk.jobs.compare.sheets import cell_sheets, fill_zones, gather_zones
from gridrisk.log import Log
from gridrisk.messages import NOWHERE, Place, Text, listing, render
from gridrisk.scenario import Output
from gridrisk.toml_schema import FORMAT_VERSION


def _summary(runs: list[StoredRun], totals: list[Total], log: Log) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "results": [
            {
                "letter": letter.lower(),
                "name": run.summary["name"],
                "folder": run.folder.resolve().name,
                "is_drill": is_drill(run.summary),
            }
            for letter, run in zip(LETTERS, runs, strict=False)
        ],
        "totals": {total.column.name: total.values for total in totals},
        "plausible": {total.column.name: total.plausible for total in totals if any(total.plausible)},
        "standard_errors": {total.column.name: total.errors for total in totals if total.errors},
        "within_noise": {total.column.name: total.within_noise for total in totals if total.errors},
        "warnings": [str(message) for message in log.warnings],
        "provenance": {"version": __version__, "compared": [run.summary["provenance"] for run in runs]},
    }


def _lineup(runs: list[StoredRun]) -> Lineup:
    """Scenarios that share a name are told apart by their folders."""
    language = runs[0].summary["provenance"]["scenario"]["output"]["language"]
    given = [run.summary["name"] for run in runs]
    names = []
    for run, name in zip(runs, given, strict=True):
        own = name if given.count(name) == 1 else f"{name} ({run.folder.resolve().name})"
        names.append(render(titled(own, is_drill(run.summary)), language))
    quakes = [run.summary["earthquake"] for run in runs if "earthquake" in run.summary]
    sources = {(quake["mw"], *quake["hypocentre"]) for quake in quakes}
    return Lineup(names, language, are_earthquakes=len(quakes) == len(runs) and len(sources) > 1)


def _tiles_of(run: StoredRun) -> Output:
    stored = run.summary["provenance"]["scenario"]["output"]
    return Output(tiles=stored.get("tiles"), tiles_credit=stored.get("tiles_credit"))


def compare(paths: Sequence[Path], folder: Path) -> Comparison:
    """Compare folders of results, and write the comparison in the first one's language."""
    if not 2 <= len(paths) <= len(LETTERS):
        text = Text("Name from 2 to 26 folders of results: gridrisk compare A B -o DIR")
        raise fault("wrong-number-of-results", NOWHERE, text)
    with locked(folder):
        prepare(folder)
        comparison = _comparison(paths)
        write_comparison(comparison, folder)
    return comparison


def _comparison(paths: Sequence[Path]) -> Comparison:
    runs = [read_run(path, cell_columns) for path in paths]
    log = Log()
    refuse_other_places(runs)
    warn_of_drills(runs, log)
    warn_of_builds(runs, log)
    warn_of_estimated_places(runs, log)
    warn_of_lengths(runs, log)
    matches = match(runs, log)
    if not matches:
        text = Text("these results have no system in common.")
        remedy = Text("Give the systems the same names in each scenario.")
        raise fault("no-system-in-common", Place(listing(paths)), text, remedy)

    keys = distinct(np.concatenate([run.keys for run in runs]))
    zones, zone_of_cell = gather_zones(runs, keys, log)
    lineup = _lineup(runs)
    zone_columns = fill_zones(zones, matches, lineup, log)
    totals = [own.total() for own in matches if own.figure.value]
    zone_names = pa.DictionaryArray.from_arrays(zone_of_cell, zones[columns.ZONE()])
    sheets = [*cell_sheets(runs, matches, keys, zone_names, lineup, log), zones]
    return Comparison(
        summary=_summary(runs, totals, log),
        totals=totals,
        zone_columns=zone_columns,
        notes=notes_on_service(matches),
        grid=runs[0].grid,
        keys=keys,
        zone_of_cell=zone_of_cell,
        sheets=sheets,
        lineup=lineup,
        warnings=log.warnings,
        output=_tiles_of(runs[0]),
    )
