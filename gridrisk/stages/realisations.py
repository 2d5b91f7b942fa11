"""The scenario played out many times under uncertain shaking. Only sums per cell and counts per zone are kept."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridrisk.arrays import AnyArray, BoolArray, FloatArray, IntArray, run_starts, sum_by
from gridrisk.coincidence import segment_probability
from gridrisk.coincidence.distribution import draw_counts, split_segments
from gridrisk.errors import fault
from gridrisk.fragility.binding import BoundModel
from gridrisk.fragility.conditions import holds
from gridrisk.fragility.response import Response
from gridrisk.hazard.conditioned import ConditionedField
from gridrisk.hazard.strata import Stratum, moments
from gridrisk.hazard.variability import CorrelatedField, Shaking
from gridrisk.messages import Section, Text
from gridrisk.network import hydraulics, service
from gridrisk.network.breakage import Breakage, draw_breakage
from gridrisk.network.graph import Network
from gridrisk.stages.collocation import Pooled
from gridrisk.workers import Batch

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Lumps(NamedTuple):
    """A system's assessed pipe, with the pieces of one kind on one site taken together."""

    model: BoundModel
    kind: IntArray
    site: IntArray
    cell: IntArray
    length_km: FloatArray
    model_ln: float


class Together(NamedTuple):
    """A group's assessed units and, per system, the matrix that makes their rates of the lumps' rates."""

    pooled: Pooled  # with the units in the order of their cells
    weights: dict[str, "csr_array"]

    def chance(self, rates_per_km: list[FloatArray], segment_m: float) -> FloatArray:
        """Per cell. Where every cell is one unit there is nothing to pool."""
        if len(self.pooled.owner) == len(self.pooled.cells):
            return segment_probability(rates_per_km, segment_m)
        return self.pooled.chance(rates_per_km, segment_m)


class Supplied(NamedTuple):
    """A network, and the lump whose rate each of its pieces takes."""

    network: Network
    lump: IntArray  # per piece; -1 where unassessed
    failure_share: float
    works: hydraulics.Waterworks | None


class Severity(NamedTuple):
    """A standard normal sum of an earthquake's deviates that tells how much damage it does, and so is stratified.

    The deviates are the cells' residuals, and then one for each system's model.
    """

    weights: FloatArray
    covariance: FloatArray  # of each deviate with the sum

    def given(self, deviates: FloatArray, severity: float) -> FloatArray:
        """Freely drawn deviates, made into a draw of those with this severity."""
        return np.asarray(deviates + self.covariance * (severity - (self.weights * deviates).sum()))


@dataclass(frozen=True)
class Sums:
    """Over some realisations, by their weights.

    The series are each system's damages, then each group's coincidences by segment.
    """

    cell_means: list[FloatArray]
    cell_any: list[FloatArray]  # for the coincidences alone
    beyond_range: FloatArray  # per system, the damages that arise beyond its model's range
    counts: list[AnyArray]  # per realisation, the count drawn per series and zone
    services: dict[str, service.Service]
    served: dict[str, list[float]]  # per realisation; NaN where it did not converge
    moments: FloatArray  # of the expected values per series and zone, with the region after the zones

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            [a + b for a, b in zip(self.cell_means, other.cell_means, strict=True)],
            [a + b for a, b in zip(self.cell_any, other.cell_any, strict=True)],
            self.beyond_range + other.beyond_range,
            self.counts + other.counts,
            {name: own + other.services[name] for name, own in self.services.items()},
            {name: own + other.served[name] for name, own in self.served.items()},
            self.moments + other.moments,
        )


@dataclass(frozen=True)
class Plan:
    """Everything that a worker needs. Cells and sites are numbered among those with assessed pipe."""

    shaking: Shaking  # per site
    site_cell: IntArray
    between_ln: FloatArray  # with stations, what they leave of it
    within_ln: FloatArray
    field: CorrelatedField | ConditionedField | None  # None: cells are independent
    zone: IntArray
    zones: int
    systems: dict[str, Lumps]
    responses: dict[str, Response]  # of each system's lumps
    groups: list[Together]
    segments_m: list[float]
    networks: dict[str, Supplied]
    severity: Severity | None = None  # None: there is no spread

    def earthquakes(self, random: np.random.Generator, severities: FloatArray) -> Iterator[list[FloatArray]]:
        """For each severity, the cells' departures of ln PGV from its median, and the models' deviates."""
        fields = self.field.draws(random, len(severities)) if self.field else None
        for severity in severities:
            within = next(fields) if fields else random.standard_normal(len(self.zone))
            residual_ln = self.between_ln * random.standard_normal() + self.within_ln * within
            deviates = np.concatenate([residual_ln, random.standard_normal(len(self.systems))])
            if self.severity:
                deviates = self.severity.given(deviates, severity)
            yield np.split(deviates, [len(self.zone)])

    def hazard(self, residual_ln: FloatArray) -> dict[str, FloatArray]:
        """Per site, where each cell's residual moves all its sites."""
        return self.shaking.moved(residual_ln[self.site_cell])

    def rates(self, name: str, hazard: dict[str, FloatArray], deviate: float) -> FloatArray:
        """For a system's lumps, a row of damages per km, and one of breaks per km if it is a network."""
        lumps, rates = self.systems[name], self.responses[name].rates(hazard, with_breaks=name in self.networks)
        if np.isnan(rates).any():
            raise fault(
                "shaking-beyond-model",
                Section("systems", name),
                Text(
                    "under [uncertainty] the shaking reaches values that {model} has no line for.",
                    model=lumps.model.model.name,
                ),
                Text("Make its tables cover all values."),
            )
        rates *= np.exp(lumps.model_ln * deviate)
        return rates


class _Zoning:
    """Sums per zone. Neighbours mostly share a zone, and adding up each run of them first is far quicker."""

    def __init__(self, zone: IntArray, zones: int) -> None:
        self.zone, self.zones = zone, zones
        self.starts = np.flatnonzero(run_starts(zone))
        self.of_run = zone[self.starts]

    def sums(self, values: FloatArray) -> FloatArray:
        return sum_by(self.of_run, np.add.reduceat(values, self.starts), self.zones)


class _Counted(NamedTuple):
    """One series in one realisation, per zone: the expected value, and the count that chance makes of it."""

    mean: FloatArray
    drawn: AnyArray


class _Damages:
    """The running sums of one system's damages."""

    def __init__(self, plan: Plan, lumps: Lumps) -> None:
        self.lumps, self.cells = lumps, len(plan.zone)
        self.zoning = _Zoning(plan.zone[lumps.cell], plan.zones)
        self.damages = np.zeros(len(lumps.cell))
        self.beyond_range = 0.0

    def add(
        self, rates: FloatArray, hazard: dict[str, FloatArray], weight: float, noise: np.random.Generator
    ) -> _Counted:
        damages = rates * self.lumps.length_km
        mean = self.zoning.sums(damages)
        damages *= weight
        self.damages += damages
        self.beyond_range += damages[self._is_beyond_range(hazard)].sum()
        return _Counted(mean, noise.poisson(mean))

    def _is_beyond_range(self, hazard: dict[str, FloatArray]) -> BoolArray:
        """The lumps at which any measure lies outside the data that the model was fitted to."""
        model, site = self.lumps.model, self.lumps.site
        beyond = np.zeros(len(site), dtype=bool)
        for measure, span in model.fitted_range.items():
            beyond |= ~holds(measure, span, hazard[measure])[site]
        return beyond

    def of_cells(self) -> FloatArray:
        return sum_by(self.lumps.cell, self.damages, self.cells)


class _Coincidences:
    """The running sums of one group's coincidences, with a row per segment length."""

    def __init__(self, plan: Plan, group: Together) -> None:
        self.group, self.segments_m = group, plan.segments_m
        self.zoning = _Zoning(plan.zone[group.pooled.cells], plan.zones)
        self.segments = group.pooled.length_km / (np.array(plan.segments_m)[:, None] / 1000)
        self.whole, self.rest = split_segments(self.segments)
        self.expected, self.any_chance = np.zeros((2, *self.segments.shape))

    def add(self, rates: dict[str, FloatArray], weight: float, noise: np.random.Generator) -> list[_Counted]:
        together = [matrix @ rates[name][0] for name, matrix in self.group.weights.items()]
        zone, zones = self.zoning.zone, self.zoning.zones
        luck = noise.random(len(zone))  # serves every segment length, since each is reported by itself
        counted = []
        for at, segment_m in enumerate(self.segments_m):
            chance = self.group.chance(together, segment_m)
            any_chance, hit, count = draw_counts(self.whole[at], self.rest[at], chance, luck, noise)
            expected = np.multiply(chance, self.segments[at], out=chance)
            counted.append(_Counted(self.zoning.sums(expected), sum_by(zone[hit], count, zones)))
            expected *= weight
            any_chance *= weight
            self.expected[at] += expected
            self.any_chance[at] += any_chance
        return counted


def _service(supplied: Supplied, rate: FloatArray, weight: float, pipes: np.random.Generator) -> service.Service:
    """A network's weighted service in one realisation, given its pieces' damages per km."""
    once = Batch((int(pipes.integers(2**62)),), 1)
    own = service.simulate(service.Exposed(supplied.network, rate * supplied.failure_share), once)
    return own._replace(stretch_km=weight * own.stretch_km, node_count=weight * own.node_count)


def _served(works: hydraulics.Waterworks, drawn: list[Breakage]) -> list[float]:
    """Each realisation's share of demand served, or NaN."""
    with works.solver() as solver:
        return [hydraulics.demand_served(works, solver, breakage) for breakage in drawn]


def streams(batch: Batch) -> list[np.random.Generator]:
    """For earthquakes, counts and pipes, so that adding a network or a segment length leaves the earthquakes alone."""
    return batch.random().spawn(3)


def play(plan: Plan, task: tuple[Batch, Stratum]) -> Sums:
    """A stratum of realisations. Their hydraulics are solved last, so that the solver is opened once."""
    batch, stratum = task
    quakes, noise, pipes = streams(batch)
    systems = {name: _Damages(plan, lumps) for name, lumps in plan.systems.items()}
    groups = [_Coincidences(plan, group) for group in plan.groups]
    services: dict[str, service.Service] = {}
    drawn: dict[str, list[Breakage]] = {name: [] for name in plan.networks}
    means, counts = [], []
    for (residual_ln, deviates), weight in zip(plan.earthquakes(quakes, stratum.deviate), stratum.weight, strict=True):
        hazard = plan.hazard(residual_ln)
        rates = {name: plan.rates(name, hazard, deviate) for name, deviate in zip(systems, deviates, strict=True)}
        series = [own.add(rates[name][0], hazard, weight, noise) for name, own in systems.items()]
        for group in groups:
            series += group.add(rates, weight, noise)
        means.append([np.append(own.mean, own.mean.sum()) for own in series])
        counts.append(np.array([own.drawn for own in series], np.float32))
        for name, supplied in plan.networks.items():
            rate, break_rate = np.where(supplied.lump >= 0, rates[name][:, supplied.lump], 0)
            given = _service(supplied, rate, weight, pipes)
            services[name] = services[name] + given if name in services else given
            if supplied.works:
                drawn[name].append(draw_breakage(supplied.network, rate, break_rate, pipes))
    return Sums(
        cell_means=[own.of_cells() for own in systems.values()] + [row for own in groups for row in own.expected],
        cell_any=[row for own in groups for row in own.any_chance],
        beyond_range=np.array([own.beyond_range for own in systems.values()]),
        counts=counts,
        services=services,
        served={name: _served(own.works, drawn[name]) for name, own in plan.networks.items() if own.works},
        moments=moments(np.array(means), stratum.weight),
    )
