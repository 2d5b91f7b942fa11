"""Where a group's pipe lies together: as the paper assumes, as given, or as measured."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gridrisk import columns
from gridrisk.arrays import FloatArray, IntArray, expand, ratio, run_starts, sum_by
from gridrisk.coincidence import segment_probability
from gridrisk.coincidence.beside import beside, overlay
from gridrisk.coincidence.collocation import Stretches, near_all, near_each_other
from gridrisk.errors import fault
from gridrisk.inputs import Inputs, Lines
from gridrisk.messages import Message, Place, Section, Text, TextFor, joined, km, warning
from gridrisk.results import Group, Part, Sheet, layer_name
from gridrisk.stages.rates import Damage
from gridrisk.stages.streets import streets_along
from gridrisk.vocabulary import system_term


class Makeup(NamedTuple):
    """Rows of a unit and a piece of one system. A unit's rate is the mean of its pieces' rates, weighted by `km`."""

    unit: IntArray
    piece: IntArray
    km: FloatArray

    def mean(self, of_piece: FloatArray, units: int) -> FloatArray:
        """Per unit; unknown if any of its pieces is."""
        return ratio(sum_by(self.unit, self.km * of_piece[self.piece], units), sum_by(self.unit, self.km, units))


class Pooled(NamedTuple):
    """Units gathered by cell."""

    cells: IntArray
    length_km: FloatArray  # per one of those cells
    owner: IntArray  # per unit: its cell's position among them
    share: FloatArray  # per unit: of its cell's length

    def chance(self, rates_per_km: Sequence[FloatArray], segment_m: float) -> FloatArray:
        """Eq. 8 on each unit's rates, and then its mean over each cell's length."""
        chance = segment_probability(rates_per_km, segment_m)
        return np.minimum(sum_by(self.owner, self.share * chance, len(self.cells)), 1)


@dataclass(frozen=True)
class Collocation:
    """Units over which a group's systems lie together, each with one rate per system.

    A unit is a cell's pipe in the paper's way, and a stretch with the same pipes beside it where that is measured.
    """

    systems: tuple[str, ...]
    cell: IntArray  # per unit, as are the next two
    length_km: FloatArray
    rates_per_km: list[FloatArray]  # per system, as is the next
    makeup: list[Makeup]
    paper: bool = False  # shown beside a measured result
    corridor: IntArray | None = None  # per measured unit: its row in the group's layer of corridors
    streets: pa.Array | None = None  # per corridor

    @property
    def assessed(self) -> IntArray:
        """The units that count: those with a length, in cells where every such unit's rates are known."""
        has_length = self.length_km > 0
        unknown = np.bincount(self.cell, has_length & np.isnan(sum(self.rates_per_km)))
        return np.flatnonzero(has_length & (unknown[self.cell] == 0))

    def pooled(self, units: IntArray) -> Pooled:
        """Some units that have a length, gathered by cell."""
        cell, length_km = self.cell[units], self.length_km[units]
        cell_km = sum_by(cell, length_km, 0)
        cells = np.flatnonzero(cell_km)
        return Pooled(cells, cell_km[cells], (np.cumsum(cell_km > 0) - 1)[cell], length_km / cell_km[cell])


def lines_to_measure(inputs: Inputs) -> dict[str, Lines]:
    """The lines of each system in a group, if collocation is to be measured."""
    scenario, section = inputs.scenario, Section("coincidence")
    if not scenario.coincidence.within_m:
        return {}
    found = {}
    for name in dict.fromkeys(name for group in scenario.groups for name in group):
        if inputs.pipes[name].estimate:
            raise fault(
                "no-lines-to-measure",
                Place(scenario.file.name, section=section),
                Text("within_m measures between lines, but {system} comes from totals per zone.", system=name),
                Text("Give its lines, or replace within_m by collocated_share, such as 0.75."),
            )
        if (lines := inputs.pipes[name].lines) is None:
            raise fault(
                "no-lines-to-measure",
                Place(scenario.file.name, section=section),
                Text(
                    "within_m measures between lines, but {system} is a mesh table ({path}).",
                    system=name,
                    path=scenario.systems[name].path,
                ),
                Text("Give its lines, or replace within_m by collocated_share, such as 0.75."),
                Section("systems", name).ask("path", example=f"{name}.shp"),
            )
        found[name] = lines
    return found


def collocate(inputs: Inputs, damages: Mapping[str, Damage]) -> tuple[list[Collocation], Part]:
    """One per group; where collocation is measured or given, the paper's follow."""
    settings = inputs.scenario.coincidence
    shortest = [_shortest([damages[name] for name in group]) for group in inputs.scenario.groups]
    if settings.within_m:
        lines = lines_to_measure(inputs)
        main, part = _measure_groups(inputs, damages, inputs.scenario.groups, lines, settings.within_m)
    elif settings.collocated_share is not None:
        main = [replace(group, length_km=group.length_km * settings.collocated_share) for group in shortest]
        part = Part()
    else:
        return shortest, Part()
    return main + [replace(group, paper=True) for group in shortest], part


def collocate_further(inputs: Inputs, damages: Mapping[str, Damage], groups: Sequence[Group]) -> list[Collocation]:
    """Groups that the scenario does not list, in the way that it sets for those that it does.

    Under within_m, a system with no lines lies beside the others as the paper assumes.
    """
    settings = inputs.scenario.coincidence
    if not settings.within_m:
        share = 1 if settings.collocated_share is None else settings.collocated_share
        shortest = [_shortest([damages[name] for name in group]) for group in groups]
        return [replace(group, length_km=group.length_km * share) for group in shortest]
    lines = {name: given for group in groups for name in group if (given := measurable_lines(inputs, name))}
    lined = {group: tuple(name for name in group if name in lines) for group in groups}
    wanted = [own for own in dict.fromkeys(lined.values()) if len(own) > 1]
    measured = dict(zip(wanted, _measure_groups(inputs, damages, wanted, lines, settings.within_m)[0], strict=True))
    found = []
    for group in groups:
        own = measured.get(lined[group]) or _shortest([damages[name] for name in group])
        for name in group:
            if name not in own.systems:
                own = _joined_by(own, damages[name])
        found.append(own)
    return found


def measurable_lines(inputs: Inputs, system: str) -> Lines | None:
    pipes = inputs.pipes[system]
    return None if pipes.estimate else pipes.lines


def _joined_by(group: Collocation, damage: Damage) -> Collocation:
    """A measured group with one more system, which lies beside it as far as its length in the cell reaches."""
    cell_km = sum_by(group.cell, group.length_km, len(damage.length_km))
    share = np.nan_to_num(ratio(np.minimum(cell_km, damage.length_km), cell_km))
    pieces = np.bincount(damage.cell, minlength=len(cell_km))
    unit, rank = expand(pieces[group.cell])
    piece = np.argsort(damage.cell, kind="stable")[(np.cumsum(pieces) - pieces)[group.cell[unit]] + rank]
    return Collocation(
        (*group.systems, damage.name),
        group.cell,
        group.length_km * share[group.cell],
        [*group.rates_per_km, damage.rate_per_km[group.cell]],
        [*group.makeup, Makeup(unit, piece, damage.pipes.length_km[piece])],
    )


def _shortest(group: list[Damage]) -> Collocation:
    """The paper's assumption: the shortest system in a cell lies wholly beside the others."""
    return Collocation(
        tuple(damage.name for damage in group),
        np.arange(len(group[0].length_km), dtype=np.int32),
        np.minimum.reduce([damage.length_km for damage in group]),
        [damage.rate_per_km for damage in group],
        [Makeup(damage.cell, np.arange(len(damage.cell), dtype=np.int32), damage.pipes.length_km) for damage in group],
    )


def _measure_groups(
    inputs: Inputs, damages: Mapping[str, Damage], groups: Sequence[Group], lines: Mapping[str, Lines], within_m: float
) -> tuple[list[Collocation], Part]:
    """Each group's collocation from the distances between its lines, and its layer of corridors."""
    ends = {name: own.in_degrees(inputs.grid) for name, own in lines.items()}
    near, pairs = {}, {}
    for a, b in dict.fromkeys(pair for group in groups for pair in combinations(group, 2)):
        near[a, b], near[b, a], pairs[a, b] = near_each_other(ends[a], ends[b], within_m)
        pairs[b, a] = pairs[a, b][::-1]
    found, part = [], Part()
    for group in groups:
        others = {name: [other for other in group if other != name] for name in group}
        lead = _least(damages, {name: near_all([near[name, other] for other in others[name]]) for name in group})
        stretches, rows = overlay([beside(ends[lead], ends[b], pairs[lead, b], within_m) for b in others[lead]])
        members = dict(zip(others[lead], rows, strict=True))
        members[lead] = np.arange(len(stretches.piece)), stretches.piece
        collocation = _measured(damages, lead, stretches, {name: members[name] for name in group})
        sheet, cell, corridor = _corridors(inputs, collocation, lines[lead], stretches)
        part.sheets[sheet.name] = sheet
        part.charts.corridors[collocation.systems] = sheet, cell
        part.say(*_left_out(collocation))
        found.append(replace(collocation, corridor=corridor, streets=sheet[columns.STREET()]))
    return found, part


def _stretch_km(damage: Damage, stretches: Stretches) -> FloatArray:
    return (stretches.end - stretches.start) * damage.pipes.length_km[stretches.piece]


def _least(damages: Mapping[str, Damage], stretches: Mapping[str, Stretches]) -> str:
    """The system whose stretches are the shortest in all. The first takes a tie to 0.1 %, lest rounding decide."""
    totals = {name: _stretch_km(damages[name], own).sum() for name, own in stretches.items()}
    return next(name for name, total in totals.items() if total <= min(totals.values()) * 1.001)


def _measured(
    damages: Mapping[str, Damage], lead: str, stretches: Stretches, members: Mapping[str, tuple[IntArray, IntArray]]
) -> Collocation:
    """The stretches of the system `lead` as units, given per system the rows of a stretch and a piece beside it."""
    length_km = _stretch_km(damages[lead], stretches)
    makeup, rates = [], []
    for name, (unit, piece) in members.items():
        damage = damages[name]
        makeup.append(Makeup(unit, piece, length_km[unit]))
        rates.append(_unit_rates(damage, makeup[-1], len(length_km)))
    return Collocation(tuple(members), damages[lead].cell[stretches.piece], length_km, rates, makeup)


def _unit_rates(damage: Damage, makeup: Makeup, units: int) -> FloatArray:
    return makeup.mean(np.where(damage.unassessed[damage.cell], np.nan, damage.piece_rates()[0]), units)


def with_rates(group: Collocation, damages: Mapping[str, Damage]) -> Collocation:
    """The same units under other damages of some of the systems. Where pipe lies together does not depend on those."""
    rates = [
        _unit_rates(damages[name], makeup, len(group.cell)) if name in damages else rate
        for name, makeup, rate in zip(group.systems, group.makeup, group.rates_per_km, strict=True)
    ]
    return replace(group, rates_per_km=rates)


def _left_out(group: Collocation) -> Iterator[Message]:
    """A warning of stretches that do not count, since unassessed pipe can reach them from the next cell."""
    if length_km := np.delete(group.length_km, group.assessed).sum():
        text = Text(
            "{systems} lie together for another {length}, in cells where some of that pipe is unassessed. It is left "
            "out of the collocated length and the coincidences.",
            systems=joined(" + ", map(system_term, group.systems)),
            length=km(length_km),
        )
        yield warning("collocation-unassessed", Section("coincidence"), text)


def _corridors(inputs: Inputs, group: Collocation, lines: Lines, own: Stretches) -> tuple[Sheet, IntArray, IntArray]:
    """Stretches joined into lines while they run on in one cell with the same rates; their cells; each one's line."""
    is_first = run_starts(group.cell) | run_starts(lines.line[own.piece])
    is_first[1:] |= np.abs((own.piece + own.start)[1:] - (own.piece + own.end)[:-1]) > 1e-6
    for rate in group.rates_per_km:
        is_first[1:] |= ~np.isclose(rate[1:], rate[:-1], rtol=1e-9, atol=0, equal_nan=True)
    first = np.flatnonzero(is_first)
    corridor = np.cumsum(is_first) - 1
    cell = group.cell[first]
    is_assessed = np.bincount(corridor[group.assessed], minlength=len(first)) > 0

    opens = run_starts(corridor) | run_starts(own.piece)  # a corridor needs no vertex within a piece
    start, end = own.start[opens], own.end[np.roll(opens, -1)]
    shapes = lines.shapes(inputs.grid, own.piece[opens], start, end, corridor[opens], len(first))
    name = layer_name("corridors", "_".join(group.systems))
    sheet = Sheet(name, shapes, "LineString", TextFor("a layer", "corridors"), (columns.PER_KM,))
    sheet[columns.CELL()] = inputs.grid.labels(inputs.keys[cell])
    sheet[columns.ZONE()] = pa.DictionaryArray.from_arrays(inputs.zones.of_cell[cell], inputs.zones.names)
    along = [(corridor[unit], piece, length_km) for unit, piece, length_km in group.makeup]
    sheet[columns.STREET()] = streets_along(inputs, zip(group.systems, along, strict=True), len(first))
    sheet[columns.OWN_LENGTH()] = sum_by(corridor, group.length_km, len(first))
    rates = [np.where(is_assessed, rate[first], np.nan) for rate in group.rates_per_km]
    for segment_m in inputs.scenario.coincidence.segment_lengths_m:
        chance = segment_probability(rates, segment_m)
        sheet[columns.PER_KM(*group.systems, segment_m=segment_m)] = chance / (segment_m / 1000)
    return sheet, cell, corridor
