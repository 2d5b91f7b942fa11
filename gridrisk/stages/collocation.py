"""How much of a group's pipe lies together in each cell: as the paper assumes, as given, or as measured."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from gridrisk import columns
from gridrisk.arrays import AnyArray, FloatArray, IntArray, ratio, sum_by
from gridrisk.coincidence import segment_probability
from gridrisk.coincidence.collocation import Stretches, near_all, near_each_other
from gridrisk.errors import InputError
from gridrisk.inputs import Inputs, Lines
from gridrisk.results import Results, Sheet, layer_name
from gridrisk.stages.rates import Damage


@dataclass(frozen=True)
class Collocation:
    """Per cell, the length over which a group's systems lie together, and their rates there."""

    systems: tuple[str, ...]
    length_km: FloatArray
    rates_per_km: list[FloatArray]
    piece_km: list[FloatArray]  # per system, how much of each piece counts towards its rate
    paper: bool = False  # shown beside a measured result

    @property
    def assessed(self) -> IntArray:
        return np.flatnonzero((self.length_km > 0) & ~np.isnan(sum(self.rates_per_km)))


def lines_to_measure(inputs: Inputs) -> dict[str, Lines]:
    scenario, found = inputs.scenario, {}
    for name in dict.fromkeys(name for group in scenario.groups for name in group if scenario.coincidence.within_m):
        if (lines := inputs.pipes[name].lines) is None:
            raise InputError(
                f"{scenario.file.name}, [coincidence]: within_m measures between lines, but {name} is a mesh table "
                f"({scenario.systems[name].path}).\n"
                "Give its lines, or replace within_m by collocated_share, such as 0.75."
            )
        found[name] = lines
    return found


def collocate(inputs: Inputs, results: Results, damages: dict[str, Damage]) -> list[Collocation]:
    """One per group; where collocation is measured or given, the paper's follow."""
    settings, groups, lines = inputs.scenario.coincidence, inputs.scenario.groups, lines_to_measure(inputs)
    shortest = [
        Collocation(
            group,
            np.minimum.reduce([damages[name].length_km for name in group]),
            [damages[name].rate_per_km for name in group],
            [damages[name].pipes.length_km for name in group],
        )
        for group in groups
    ]
    if settings.within_m:
        ends = {name: own.in_degrees(inputs.grid) for name, own in lines.items()}
        near = {}
        for a, b in dict.fromkeys(pair for group in groups for pair in combinations(group, 2)):
            near[a, b], near[b, a] = near_each_other(ends[a], ends[b], settings.within_m)
        main = []
        for group in groups:
            stretches = [near_all([near[name, other] for other in group if other != name]) for name in group]
            main.append(_measured(inputs, results, [damages[name] for name in group], stretches, lines))
    elif settings.collocated_share is not None:
        main = [replace(group, length_km=group.length_km * settings.collocated_share) for group in shortest]
    else:
        return shortest
    return main + [replace(group, paper=True) for group in shortest]


def _measured(
    inputs: Inputs, results: Results, group: list[Damage], stretches: list[Stretches], lines: dict[str, Lines]
) -> Collocation:
    size, piece_km, lengths, rates = len(inputs.keys), [], [], []
    for damage, own in zip(group, stretches, strict=True):
        piece_km.append(sum_by(own.piece, own.end - own.start, len(damage.cell)) * damage.pipes.length_km)
        lengths.append(sum_by(damage.cell, piece_km[-1], size))
        rates.append(ratio(sum_by(damage.cell, piece_km[-1] * damage.piece_rates()[0], size), lengths[-1]))
        rates[-1][np.isnan(damage.rate_per_km)] = np.nan
    found = Collocation(tuple(damage.name for damage in group), np.minimum.reduce(lengths), rates, piece_km)

    least = np.argmin(lengths, axis=0)  # each cell's corridors are drawn along the system that sets its length
    drawn = [
        _corridors(
            inputs, damage, lines[damage.name], Stretches(*(part[least[damage.cell[own.piece]] == at] for part in own))
        )
        for at, (damage, own) in enumerate(zip(group, stretches, strict=True))
    ]
    shapes, cell, length_km = (np.concatenate(values) for values in zip(*drawn, strict=True))
    name = layer_name("corridors", "_".join(found.systems))
    sheet = results.sheets[name] = Sheet(name, shapes, "LineString", ("corridors", "近接区間"), (columns.PER_KM,))
    for column in (columns.CELL(), columns.ZONE()):
        sheet[column] = results.sheets["cells"][column].take(cell)
    sheet[columns.OWN_LENGTH()] = length_km
    for segment_m in inputs.scenario.coincidence.segment_lengths_m:
        chance = segment_probability([rate[cell] for rate in rates], segment_m)
        sheet[columns.PER_KM(*found.systems, segment_m=segment_m)] = chance / (segment_m / 1000)
    results.charts.setdefault("corridors", {})[found.systems] = sheet, cell
    return found


def _corridors(inputs: Inputs, damage: Damage, lines: Lines, own: Stretches) -> tuple[AnyArray, IntArray, FloatArray]:
    """Stretches joined into lines while they run on within one cell: their shapes, cells and km."""
    piece, cell = own.piece, damage.cell[own.piece]
    is_first = np.ones(len(piece), dtype=bool)
    is_first[1:] = (np.abs((piece + own.start)[1:] - (piece + own.end)[:-1]) > 1e-6) | (np.diff(cell) != 0)
    is_first[1:] |= np.diff(lines.line[piece]) != 0
    first, corridor = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    shapes = lines.shapes(inputs.grid, piece, own.start, own.end, corridor, len(first))
    return shapes, cell[first], sum_by(corridor, (own.end - own.start) * damage.pipes.length_km[piece], len(first))
