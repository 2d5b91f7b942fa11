"""Each realisation's damages as work for the crews, in a form small enough to hand to workers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import FloatArray, IntArray, chunks, sum_by
from gridrisk.errors import fault
from gridrisk.inputs import Inputs, Staff
from gridrisk.messages import Message, Section, Text, joined, warning
from gridrisk.repair.scatter import Expected, Group, Kinds, Scatterer, Shared, at_least, expect, in_order
from gridrisk.repair.schedule import Work
from gridrisk.results import Part
from gridrisk.stages.collocation import Collocation
from gridrisk.stages.planning import lumped
from gridrisk.stages.rates import Damage, rates_in_cells
from gridrisk.stages.realisations import Lumps
from gridrisk.stages.repair.order import rank_cells
from gridrisk.stages.repair.quakes import Quakes, uncertain_quakes
from gridrisk.stages.repair.sharing import Sharing, find_sharing, unmeasured_warnings
from gridrisk.stages.spreads import Residuals
from gridrisk.vocabulary import system_term
from gridrisk.workers import Stream

MAX_DAMAGES = 5_000_000
"""In one realisation, over all systems."""
_TASK = 10  # realisations
_NOTABLE_SHORTFALL = 0.02  # of a group's shared segments


class Task(NamedTuple):
    number: int  # under [uncertainty], the stratum's
    weight: FloatArray  # per draw


class Drawn(NamedTuple):
    """One realisation. The lists are per system, and their arrays per damage, in the order of `works`."""

    weight: float
    works: list[Work]
    cell: list[IntArray]
    kind: list[IntArray]


class _System(NamedTuple):
    """What is the same in every realisation of a system."""

    lumps: Lumps
    rate_per_km: FloatArray  # per lump, under the scenario's own shaking
    by_cell: IntArray  # the order that sorts the lumps by cell
    first_lump: IntArray  # per cell, in that order; and then their number
    rank: IntArray  # per cell, as is the next
    pool: IntArray
    staff: Staff
    waits_for: tuple[int, ...]


class _Field(NamedTuple):
    """What draws damages at one set of rates."""

    scatterer: Scatterer
    kinds: list[Kinds]


@dataclass(frozen=True)
class Ground:
    """Where the systems with crews can be damaged, and the order in which they go there."""

    systems: tuple[str, ...]
    parts: list[_System]
    sharing: Sharing
    segment_m: float
    seed: int
    quakes: Quakes | None

    def tasks(self, realisations: int) -> list[Task]:
        """Tasks whose weights add to 1. Under [uncertainty] they hold no more draws than it has realisations."""
        if self.quakes:
            weights = self.quakes.part(realisations, np.random.default_rng((self.seed, Stream.REPAIR)))
            return [Task(*own) for own in weights.items()]
        weight = np.full(realisations, 1 / realisations)
        return [Task(at, weight[some]) for at, some in enumerate(chunks(realisations, _TASK))]

    def draw(self, task: Task, scale: Sequence[float] | None = None) -> Iterator[Drawn]:
        """A task's realisations, one at a time, with each system's rates multiplied by its `scale`."""
        fields: Iterator[_Field]
        if self.quakes:
            each = self.quakes.rates(task.number, len(task.weight), self.systems)
            fields = (self._field(_scaled(rates, scale)) for rates in each)
        else:
            fields = repeat(self._plain if scale is None else self._field(_scaled(self._rates, scale)))
        for at, (weight, field) in enumerate(zip(task.weight.tolist(), fields, strict=False)):
            random = np.random.default_rng((self.seed, Stream.REPAIR, task.number + 1, at + 1))
            yield self._drawn(field, weight, random)

    def shared_segments(self) -> dict[Group, tuple[float, float]]:
        """Per group, the segments with damage to all of it at the scenario's own rates: as drawn, and by Eq. 8."""
        least = self._at_least(self._rates)
        expected = self._expected(self._rates, least)
        return {group: (_with_all(expected, group), float(own.segments.sum())) for group, own in least.items()}

    def shortfall_warnings(self) -> Iterator[Message]:
        """Of groups whose draws have notably fewer shared segments than Eq. 8 gives."""
        for group, (drawn, counted) in self.shared_segments().items():
            if drawn < (1 - _NOTABLE_SHORTFALL) * counted:
                text = Text(
                    "The repair plans have {percent:.0f} % fewer segments with damage to {systems} than the count of "
                    "coincidences, since in some cells that count exceeds the damages of one system. This happens "
                    "where several pipes lie beside one.",
                    percent=100 * (1 - drawn / counted),
                    systems=joined(" + ", [system_term(self.systems[at]) for at in group]),
                )
                yield warning("fewer-shared-segments", Section("repair"), text)

    @property
    def _rates(self) -> list[FloatArray]:
        return [own.rate_per_km for own in self.parts]

    @cached_property
    def _plain(self) -> _Field:
        return self._field(self._rates)

    def _at_least(self, rates: Sequence[FloatArray]) -> dict[Group, Shared]:
        means = [rate * (self.segment_m / 1000) for rate in rates]
        return {
            group: at_least(self.sharing.besides[group], [own @ means[at] for at, own in zip(group, each, strict=True)])
            for group, each in self.sharing.weights.items()
        }

    def _expected(self, rates: Sequence[FloatArray], least: Mapping[Group, Shared]) -> Expected:
        pairs = zip(self.parts, rates, strict=True)
        damages = np.array([sum_by(own.lumps.cell, rate * own.lumps.length_km, len(own.rank)) for own, rate in pairs])
        _check_count(damages.sum())
        return expect(damages, self.sharing.besides, least)

    def _field(self, rates: Sequence[FloatArray]) -> _Field:
        kinds = [
            Kinds(own.lumps.kind[own.by_cell], own.first_lump, (rate * own.lumps.length_km)[own.by_cell])
            for own, rate in zip(self.parts, rates, strict=True)
        ]
        return _Field(Scatterer(self._expected(rates, self._at_least(rates))), kinds)

    def _drawn(self, field: _Field, weight: float, random: np.random.Generator) -> Drawn:
        drawn = Drawn(weight, [], [], [])
        for own, kinds, damages in zip(self.parts, field.kinds, field.scatterer.draw(random), strict=True):
            cell, segment = in_order(damages, own.rank, random)
            kind = kinds.draw(cell, random)
            drawn.works.append(Work(own.staff.days[kind], segment, own.pool[cell], own.staff.crews, own.waits_for))
            drawn.cell.append(cell)
            drawn.kind.append(kind)
        return drawn


def _scaled(rates: list[FloatArray], scale: Sequence[float] | None) -> list[FloatArray]:
    return rates if scale is None else [rate * times for rate, times in zip(rates, scale, strict=True)]


def _with_all(expected: Expected, group: Group) -> float:
    return float(sum(own.segments.sum() for other, own in expected.shared.items() if set(group) <= set(other)))


def _check_count(damages: float) -> None:
    if not damages <= MAX_DAMAGES:
        raise fault(
            "too-many-damages",
            Section("repair"),
            Text(
                "a realisation would have about {count:,.0f} damages to repair, and the limit is {limit:,}.",
                count=damages,
                limit=MAX_DAMAGES,
            ),
            Text(
                "Check the units of the lengths and of the shaking, and any spreads under [uncertainty]. If they are "
                "right, plan a part of the region at a time with [grid] boundary."
            ),
        )


def prepare(
    inputs: Inputs, damages: Mapping[str, Damage], groups: Sequence[Collocation], residuals: Residuals | None = None
) -> tuple[Ground, Part]:
    """The ground of a scenario with repair, given its groups' collocation and any residuals of its shaking."""
    settings, names = inputs.scenario.repair, tuple(inputs.scenario.repair_order)
    assert settings is not None
    lumps, lump_of_piece = {}, {}
    for name in names:
        site_cell = damages[name].site_cell  # the lumps come in the same order as those of [uncertainty]
        lumps[name], lump_of_piece[name] = lumped(damages[name], np.arange(len(site_cell)), site_cell, 0)
    ground = Ground(
        names,
        [_system(inputs, damages[name], lumps[name]) for name in names],
        find_sharing(inputs, damages, groups, lumps, lump_of_piece, settings.segment_m),
        settings.segment_m,
        settings.seed,
        uncertain_quakes(inputs, damages, residuals),
    )
    part = Part()
    part.say(*unmeasured_warnings(inputs, names), *ground.shortfall_warnings())
    return ground, part


def _system(inputs: Inputs, damage: Damage, lumps: Lumps) -> _System:
    settings = inputs.scenario.systems[damage.name].repair
    assert inputs.repair is not None and settings is not None
    staff = inputs.repair.staff[damage.name]
    pool = staff.pool_of_zone[inputs.zones.of_cell]
    return _System(
        lumps,
        rates_in_cells(lumps.model, lumps.kind, lumps.site, damage.site_hazard)[0],
        np.argsort(lumps.cell, kind="stable"),
        np.append(0, np.cumsum(np.bincount(lumps.cell, minlength=len(pool)))),
        rank_cells(inputs, damage, inputs.repair.first, pool),
        pool,
        staff,
        tuple(map(inputs.scenario.repair_order.index, settings.waits_for)),
    )
