"""What the utilities take to a meeting: the places at which to work together, and their corridors."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from gridrisk import columns
from gridrisk.arrays import FloatArray, IntArray, ratio, sum_by
from gridrisk.coincidence import expected_segments
from gridrisk.grid.crs import LONLAT
from gridrisk.inputs import Inputs
from gridrisk.results import Part, Sheet, layer_name
from gridrisk.stages.collocation import Collocation
from gridrisk.stages.repair.sheets import cell_gain
from gridrisk.stages.repair.totals import Outcome

_MOST_PLACES = 500  # listed for each waiting system
_MOST_CORRIDORS = 5  # named for each place


def where_to_meet(inputs: Inputs, outcomes: Sequence[Outcome], groups: Sequence[Collocation], segment_m: float) -> Part:
    """The list of places, if any gains; and with measured lines, each corridor's name and gain."""
    part, listed, named = Part(), [], {}
    for outcome in outcomes:
        if not outcome.waits_for:
            continue
        cells, found = _places(outcome), []
        for group in groups:
            if group.corridor is None or outcome.name not in group.systems:
                continue
            if set(outcome.waits_for) & set(group.systems):
                corridors = _corridors(inputs, group, group.corridor, cell_gain(outcome), segment_m)
                sheet = part.sheet(layer_name("corridors", "_".join(group.systems)))
                sheet[columns.CORRIDOR()] = corridors["name"].tolist()
                sheet[columns.JOINT_GAIN(outcome.name)] = corridors["gain"].to_numpy()
                found.append(corridors)
        if found:
            gaining = _gaining(pd.concat(found, ignore_index=True), cells)
            named[outcome.name] = _best_names(gaining, cells)
            part.charts.meeting_streets[outcome.name] = _best_streets(gaining, cells)
        listed.append((outcome, cells))
    if any(len(cells) for _, cells in listed):
        part.sheets["joint_work"] = _sheet(inputs, listed, named)
    return part


def _corridors(
    inputs: Inputs, group: Collocation, corridor: IntArray, gain: FloatArray, segment_m: float
) -> pd.DataFrame:
    """Each corridor's cell, name, and part of the cell's gain, which goes by its coincidences."""
    size, units = int(corridor.max(initial=-1)) + 1, group.assessed
    cell = np.zeros(size, dtype=np.int64)
    cell[corridor] = group.cell
    shared = expected_segments([rate[units] for rate in group.rates_per_km], segment_m, group.length_km[units])
    own = sum_by(corridor[units], shared, size)
    share = np.nan_to_num(ratio(own, sum_by(cell, own, len(gain))[cell]))
    is_assessed = np.bincount(corridor[units], minlength=size) > 0
    found = pd.DataFrame({"cell": cell, "gain": np.where(is_assessed, gain[cell] * share, np.nan)})
    assert group.streets is not None
    zones = np.array(inputs.zones.names, dtype=object)[inputs.zones.of_cell[cell]]
    found["place"] = pd.Series(map(columns.place_name, group.streets.to_pylist(), zones), dtype="string")
    found["point"] = pd.Series(map(columns.position, *_points(inputs, group, corridor)), dtype="string")
    found["name"] = (found["place"] + " (" + found["point"] + ")").fillna(found["point"])
    return found


def _points(inputs: Inputs, group: Collocation, corridor: IntArray) -> tuple[FloatArray, FloatArray]:
    """Each corridor's longitude and latitude: the middle of where two pipes of its longest unit run side by side."""
    longest = pd.Series(group.length_km).groupby(corridor).idxmax().to_numpy()
    pieces = []
    for system, makeup in zip(group.systems[:2], group.makeup, strict=False):
        lines, piece = inputs.pipes[system].lines, np.zeros(len(corridor), dtype=np.int64)
        assert lines
        piece[makeup.unit] = makeup.piece
        pieces.append(lines.ends[piece[longest]].reshape(-1, 2, 2))
    pipe, beside = shapely.linestrings(pieces[0]), shapely.points(pieces[1])
    middle = shapely.line_interpolate_point(pipe, shapely.line_locate_point(pipe[:, None], beside).mean(axis=1))
    return inputs.grid.point(shapely.get_x(middle), shapely.get_y(middle), LONLAT)


def _gaining(corridors: pd.DataFrame, cells: IntArray) -> pd.DataFrame:
    """The corridors of these cells that gain anything, the best first."""
    gaining = corridors[corridors["cell"].isin(cells) & (corridors["gain"] > 0)]
    return gaining.sort_values("gain", ascending=False, kind="stable").drop_duplicates("name")


def _best_names(gaining: pd.DataFrame, cells: IntArray) -> list[str | None]:
    """Per cell, the names of the corridors that gain most."""
    names = gaining.groupby("cell").head(_MOST_CORRIDORS).groupby("cell")["name"].agg(", ".join).to_dict()
    return [names.get(cell) for cell in cells.tolist()]


def _best_streets(gaining: pd.DataFrame, cells: IntArray) -> list[dict[str, str]]:
    """Per cell, the places that gain most, each with the point of its best corridor. A nameless one is its point."""
    once = gaining.assign(place=gaining["place"].fillna(gaining["point"])).drop_duplicates(["cell", "place"])
    best = once.groupby("cell").head(_MOST_CORRIDORS)
    found: dict[int, dict[str, str]] = {cell: {} for cell in cells.tolist()}
    for cell, place, point in zip(best["cell"], best["place"], best["point"], strict=True):
        found[cell][place] = point
    return list(found.values())


def _places(outcome: Outcome) -> IntArray:
    """The cells with shared segments that gain most, in the order in which the waiting crews are due."""
    gain, sums = cell_gain(outcome), outcome.sums
    cells = np.flatnonzero((gain > 0) & (sums.held > 0))
    cells = cells[np.argsort(-gain[cells], kind="stable")[:_MOST_PLACES]]
    return cells[np.argsort(sums.due[cells] / sums.held[cells], kind="stable")]


def _sheet(
    inputs: Inputs, listed: Sequence[tuple[Outcome, IntArray]], corridors: Mapping[str, list[str | None]]
) -> Sheet:
    """A row for each waiting system and each of its places. `corridors` has their names, per system that has lines."""
    cell = np.concatenate([cells for _, cells in listed])
    keys, sheet = inputs.keys[cell], Sheet("joint_work")
    sheet[columns.ORDER()] = np.concatenate([np.arange(1.0, len(cells) + 1) for _, cells in listed])
    sheet[columns.SYSTEM()] = [outcome.name for outcome, cells in listed for _ in cells]
    sheet[columns.GOES_FIRST()] = [" + ".join(outcome.waits_for) for outcome, cells in listed for _ in cells]
    sheet[columns.ZONE()] = pa.array(inputs.zones.names, "string").take(inputs.zones.of_cell[cell])
    sheet[columns.CELL()] = inputs.grid.labels(keys)
    if corridors:
        names = [corridors.get(outcome.name, [None] * len(cells)) for outcome, cells in listed]
        sheet[columns.CORRIDORS()] = [name for own in names for name in own]
    centres = np.round(inputs.grid.centres(keys, LONLAT), 6) if inputs.located else np.full((2, len(keys)), np.nan)
    sheet[columns.LONGITUDE()], sheet[columns.LATITUDE()] = centres
    held = np.concatenate([outcome.sums.held[cells] for outcome, cells in listed])
    sheet[columns.SHARED()] = held
    sheet[columns.DUE_DAY()] = np.concatenate([outcome.sums.due[cells] for outcome, cells in listed]) / held
    sheet[columns.PLACE_GAIN()] = np.concatenate([outcome.sums.gain[cells] for outcome, cells in listed])
    return sheet
