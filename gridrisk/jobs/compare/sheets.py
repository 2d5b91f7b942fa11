"""A comparison's layers: the differences and the worst case per cell, and the zones."""

import string
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd
import pyarrow as pa

from gridrisk import columns
from gridrisk.arrays import BoolArray, FloatArray, IntArray, look_up
from gridrisk.columns import Column
from gridrisk.export.comparison import LETTERS, Lineup
from gridrisk.ingest.stored import StoredRun
from gridrisk.jobs.compare import noise
from gridrisk.jobs.compare.matching import Match
from gridrisk.log import Log
from gridrisk.messages import NOWHERE, Text, listing, render, warning
from gridrisk.results import Sheet

_MOST_COLUMNS = 1990  # SQLite allows 2,000, of which a GeoPackage needs a few
_ROUNDING_ERROR = 1e-9


def gather_zones(runs: list[StoredRun], keys: IntArray, log: Log) -> tuple[Sheet, IntArray]:
    """The zones of all runs, and each cell's zone: that of the first run to have the cell."""
    shapes = pd.concat([run.zones["geom"] for run in runs])
    shapes = shapes[~shapes.index.duplicated()]
    zones = Sheet("zones", shapes.to_numpy(), "MultiPolygon")
    of_cell = np.full(len(keys), -1, dtype=np.int32)
    zones[columns.ZONE()] = list(shapes.index)
    for run in runs:
        at = np.searchsorted(keys, run.keys)
        zone = shapes.index.get_indexer(run.cells["zone"])
        if ((of_cell[at] >= 0) & (of_cell[at] != zone)).any():
            text = Text("The results have different zones, so a zone's figures may not cover the same area.")
            log.add(warning("compared-zones-differ", NOWHERE, text))
        of_cell[at] = np.where(of_cell[at] < 0, zone, of_cell[at])
    return zones, of_cell


def _has_room(sheet: Sheet, match: Match, log: Log) -> bool:
    """Whether the sheet can take a figure, which needs up to four columns per run."""
    if len(sheet.columns) + 4 * len(match.runs) <= _MOST_COLUMNS:
        return True
    text = Text("A layer cannot hold so many columns, so cells or zones lack the last figures. The totals have all.")
    log.add(warning("too-many-columns", NOWHERE, text, Text("Compare fewer results, or fewer segment lengths.")))
    return False


def _marked(column: Column, suffix: str, mark: Text, palette: str | None) -> Column:
    """A column of a comparison that tells of the noise in a difference."""
    base = column.quantity
    label = Text("{label} [{mark}]", label=base.label, mark=mark)
    return replace(column, quantity=replace(base, pattern=f"{base.pattern}_{suffix}", label=label, palette=palette))


def _fill(sheet: Sheet, match: Match, values: FloatArray, errors: list[FloatArray], names: list[str]) -> list[Column]:
    """Add each run's values and their differences from the first run's. Returns the columns that a page shows.

    Where the errors are known, what is mapped and shown is the difference with 0 in place of noise.
    """
    column, shown = match.column, []
    palette = columns.change_palette(column)
    for letter, own, name in zip(string.ascii_lowercase, values, names, strict=False):
        shown.append(columns.compared(column, "value", letter, name))
        sheet[shown[-1]] = own
    for at, letter in enumerate(string.ascii_lowercase[1 : len(values)], 1):
        change = columns.compared(column, "difference", letter, names[at])
        upper = f"{letter.upper()} {names[at]}".strip()
        if errors:
            error, beyond = noise.against_first(values[[0, at]], np.array([errors[0], errors[at]]))
            sheet[replace(change, quantity=replace(change.quantity, palette=None))] = values[at] - values[0]
            mark = Text("{letter} − A, standard error", letter=upper)
            sheet[_marked(column, f"diff_se_{letter}", mark, None)] = error[1]
            change = _marked(column, f"clear_{letter}", Text("{letter} − A, 0 if within noise", letter=upper), palette)
            sheet[change] = beyond[1]
        else:
            if match.figure.errors:
                change = _marked(column, f"diff_{letter}", Text("{letter} − A, noise included", letter=upper), palette)
            sheet[change] = values[at] - values[0]
        shown.append(change)
    return shown


def fill_zones(zones: Sheet, matches: list[Match], lineup: Lineup, log: Log) -> list[Column]:
    """Add every figure that the runs have per zone. Returns the columns that a page shows."""
    names = zones[columns.ZONE()].to_pylist()

    def placed(run: StoredRun, values: FloatArray) -> FloatArray:
        return np.asarray(pd.Series(values, run.zones.index).reindex(names), dtype=float)

    shown = []
    for match in matches:
        pairs = list(zip(match.runs, match.entries, strict=True))
        if all(own.column.name in run.zones for run, own in pairs) and _has_room(zones, match, log):
            values = np.array([placed(run, run.in_zones(own.column.name)) for run, own in pairs])
            known = zip(match.runs, match.errors, strict=False)
            errors = [placed(run, own.zones) for run, own in known if own.zones is not None]
            if match.figure.quantity != columns.LENGTH:
                worst = _fill_worst_zones(zones, match, values, lineup)
            added = _fill(zones, match, values, errors, lineup.in_headings)
            if match.figure.mapped and lineup.is_ranked:
                shown += worst
            if match.figure.mapped and lineup.fits_side_by_side:
                shown += added
    return shown


def _on_cells(run: StoredRun, column: Column, values: FloatArray, keys: IntArray) -> FloatArray:
    """A cell that a run lacks holds none of its pipe, so it has no share; and beyond a boundary nothing is known."""
    is_clipped = "boundary" in run.summary["provenance"]["scenario"]["grid"]
    return look_up(run.keys, values, keys, 0 if column.quantity.adds_up and not is_clipped else np.nan)


def _stacked(match: Match, stored: list[Column], keys: IntArray) -> FloatArray:
    """A row per run of its column on these cells."""
    pairs = zip(match.runs, stored, strict=True)
    return np.array([_on_cells(run, column, run.values(column.name), keys) for run, column in pairs])


def _fill_worst(worst: Sheet, match: Match, values: FloatArray) -> BoolArray:
    """Add the worst value and its first run. Returns a row per run of where it is worst and loses anything."""
    loss = 1 - values if match.figure.lowest_is_worst else values
    which = np.argmax(loss, axis=0)  # an unknown comes first
    worst[columns.compared(match.column, "worst")] = np.take_along_axis(values, which[None], axis=0)[0]
    named = pa.array(which, mask=~(loss.max(axis=0) > 0))
    letters = list(LETTERS[: len(values)])
    worst[columns.compared(match.column, "worst_in")] = pa.DictionaryArray.from_arrays(named, letters)
    return np.asarray((loss > 0) & np.isclose(loss, loss.max(axis=0), rtol=1e-9, atol=0))


def _fill_worst_zones(zones: Sheet, match: Match, values: FloatArray, lineup: Lineup) -> list[Column]:
    """Add each zone's worst value and the names of the runs that reach it. Returns those two columns."""
    is_worst = _fill_worst(zones, match, values)
    named = columns.compared(match.column, "worst_name")
    labels = lineup.labels
    zones[named] = [render(listing(compress(labels, own), 3), lineup.language) or None for own in is_worst.T]
    return [columns.compared(match.column, "worst"), named]


def _fill_worst_cells(worst: Sheet, match: Match, values: FloatArray, lineup: Lineup) -> None:
    """Add each cell's worst value, and the map of which run that is in."""
    is_worst = _fill_worst(worst, match, values)
    reaching = is_worst.sum(axis=0)
    worst[columns.which_is_worst(match.column, lineup.labels)] = np.select(
        [np.isnan(values).any(axis=0), reaching == 0, reaching > 1],
        [np.nan, 0, columns.TIED],
        is_worst.argmax(axis=0) + 1,
    )


def cell_sheets(
    runs: list[StoredRun], matches: list[Match], keys: IntArray, zone_names: pa.Array, lineup: Lineup, log: Log
) -> list[Sheet]:
    """The maps of the differences and of the worst case. Each opens on a coincidence if there is one, else damages.

    The differences pass over a map in which nothing differs.
    """
    difference = Sheet("difference", None, "Polygon", Text("difference"))
    worst = Sheet("worst", None, "Polygon", Text("worst case"))
    for sheet in (difference, worst):
        sheet[columns.CELL()] = runs[0].grid.labels(keys)
        sheet[columns.ZONE()] = zone_names
    for match in matches:
        if not (match.figure.mapped and _has_room(difference, match, log)):
            continue
        stored = [own.column for own in match.entries]
        values = _stacked(match, stored, keys)
        known = zip(runs, match.errors, strict=False)
        errors = [_on_cells(run, match.column, own.cells, keys) for run, own in known if own.cells is not None]
        _fill(difference, match, values, errors, lineup.in_headings)
        _fill_worst_cells(worst, match, values, lineup)
        if length := match.column.presence:  # the most in any run, so that a cell with no pipe is left blank
            unmapped = replace(length, quantity=replace(length.quantity, palette=None))
            lengths = _stacked(match, [own.presence or own for own in stored], keys)
            difference[unmapped] = worst[unmapped] = np.fmax.reduce(lengths)
    for sheet in (difference, worst):
        maps = sheet.maps()
        if sheet is worst and lineup.is_ranked:
            maps = [column for column in maps if column.quantity.classes]
        if sheet is difference:
            maps = [column for column in maps if (np.abs(sheet[column]) > _ROUNDING_ERROR).any()] or maps
        if maps:
            first = next((column for column in maps if column.segment_m), maps[0])
            sheet.leading = (first.quantity,)
    return [difference, worst]
