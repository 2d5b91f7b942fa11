"""The people whom a system serves: those in its cells with pipe, and those who live near that pipe."""

import numpy as np

from gridrisk.arrays import FloatArray, IntArray, chunks, expand, sum_by
from gridrisk.grid.base import Box, unpack
from gridrisk.grid.cut import along
from gridrisk.inputs import Inputs, Population
from gridrisk.messages import Section
from gridrisk.stages.rates import Damage
from gridrisk.stages.zones import zone_totals

_MAX_SAMPLES = 8  # along a cell's side


def customers(inputs: Inputs, damage: Damage, population: Population) -> FloatArray:
    """Per cell, the people whom its pipe serves: 0 with no pipe, and unknown if none of them are known.

    People in a cell with no pipe count for the share of it within `serves_within_m` of pipe, under the nearest pipe's
    cell. So a fine grid does not lose those who live between two mains. Only people whom the zones count are served,
    which leaves out cells beyond a boundary.
    """
    piped = damage.length_km > 0
    is_counted = np.isin(inputs.keys, population.keys) | inputs.filled.get(Section("population"), False)
    own = np.where(piped & (is_counted | np.isnan(population.of_cell)), population.of_cell, 0)
    unpiped = ~piped & is_counted & (population.of_cell > 0)
    beyond = (population.of_key > 0) & ~np.isin(population.keys, inputs.keys)
    keys = np.concatenate([inputs.keys[unpiped], population.keys[beyond]])
    beside = _beside(inputs, damage, keys, np.concatenate([population.of_cell[unpiped], population.of_key[beyond]]))
    return np.where(beside > 0, np.nan_to_num(own) + beside, own)


def zone_customers(inputs: Inputs, damage: Damage, population: Population) -> FloatArray:
    """The same per zone."""
    return zone_totals(inputs, customers(inputs, damage, population), damage.length_km)


def _beside(inputs: Inputs, damage: Damage, keys: IntArray, people: FloatArray) -> FloatArray:
    """Per study cell, how many of the people in these other cells its pipe serves. They live evenly over each."""
    served = np.zeros(len(inputs.keys))
    reach_m = inputs.scenario.systems[damage.name].serves_within_m
    if not (len(keys) and reach_m):
        return served
    cell_m = np.array(inputs.grid.cell_size_m(Box.around(inputs.keys)))
    if damage.pipes.lines is None and reach_m < cell_m.min() / 2:
        return served
    from scipy.spatial import KDTree

    piped = np.flatnonzero(damage.length_km > 0)
    corners_m, piped_m = _corners(keys) * cell_m, _corners(inputs.keys[piped]) * cell_m
    bound_m = reach_m + np.hypot(*cell_m)
    is_near = np.isfinite(KDTree(piped_m).query(corners_m, distance_upper_bound=bound_m)[0])
    corners_m, people = corners_m[is_near], people[is_near]
    at_edge = piped[np.isfinite(KDTree(corners_m).query(piped_m, distance_upper_bound=bound_m)[0])]
    side = int(np.clip(np.ceil(2 * cell_m.max() / reach_m), 2, _MAX_SAMPLES))
    points, cell = _pipe_points(inputs, damage, at_edge, 2 * side)
    pipe = KDTree(points * cell_m)
    samples_m = (np.indices((side, side)).reshape(2, -1).T + 0.5) / side * cell_m
    for some in chunks(len(people), 20_000):
        distance, nearest = pipe.query(corners_m[some, None] + samples_m, distance_upper_bound=reach_m)
        home, sample = np.nonzero(np.isfinite(distance))
        served += sum_by(cell[nearest[home, sample]], people[some][home] / side**2, len(served))
    return served


def _corners(keys: IntArray) -> FloatArray:
    """Each cell's south-west corner, as a column and a row."""
    return np.column_stack(unpack(keys)[::-1]).astype(float)


def _pipe_points(inputs: Inputs, damage: Damage, cells: IntArray, per_side: int) -> tuple[FloatArray, IntArray]:
    """Points along the pipe of these cells, as columns and rows, and the cell of each. A table's pipe is at centres."""
    if damage.pipes.lines is None:
        return _corners(inputs.keys[cells]) + 0.5, cells
    pieces = np.flatnonzero(np.isin(damage.cell, cells))
    ends = damage.pipes.lines.ends[pieces]
    counts = (np.hypot(*(ends[:, 2:] - ends[:, :2]).T) * per_side).astype(np.int64) + 1
    owner, rank = expand(counts)
    return along(ends[owner], (rank + 0.5) / counts[owner]), damage.cell[pieces[owner]]
