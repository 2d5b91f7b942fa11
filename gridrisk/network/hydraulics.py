"""Koike's serviceability: leaks and breaks are drawn along the pipes, and the damaged network is solved.

A leak is an orifice. A break parts the pipe, which discharges on each side. Both lie behind the friction of the pipe
that leads to them. These are gridrisk's own assumptions.
"""

from contextlib import AbstractContextManager
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import BoolArray, FloatArray, IntArray
from gridrisk.messages import Place
from gridrisk.network import tanks
from gridrisk.network.breakage import NO_DAMAGE, Breakage, Openings, draw_breakage, openings_of
from gridrisk.network.graph import Network
from gridrisk.network.solver import Solution, Solver, open_solver
from gridrisk.workers import Batch

BATCH = 20  # realisations for one opening of the solver
GRAVITY = 9.80665


@dataclass(frozen=True)
class Waterworks:
    """An EPANET network, its expected damage per km of each piece, and the assumptions."""

    origin: Place
    text: str
    node_ids: list[str]
    link_ids: list[str]
    network: Network
    is_junction: BoolArray
    bore_m2: FloatArray
    rate_per_km: FloatArray
    breaks_per_km: FloatArray
    hydrants: IntArray
    leak_share: float
    break_share: float
    discharge_coefficient: float
    heads_m: tuple[float, float]
    fire_flow_m3s: float
    fire_head_m: float

    def solver(self) -> AbstractContextManager[Solver]:
        return open_solver(self.origin, self.text, self.heads_m)

    @property
    def full_bore(self) -> FloatArray:
        """Per link, the m³/s through an opening as wide as the pipe, at one metre of head."""
        return np.asarray(self.bore_m2 * self.discharge_coefficient * (2 * GRAVITY) ** 0.5)

    def openings(self, breakage: Breakage) -> Openings:
        full_bore = self.full_bore
        return openings_of(breakage, self.leak_share * full_bore, self.break_share * full_bore)

    def share_served(self, solution: Solution) -> float:
        """Of the demand that had a source before any damage."""
        return float(solution.delivered.sum() / max(solution.demanded[self.network.fed_nodes].sum(), 1e-300))


class State(NamedTuple):
    """One realisation at once, with every tank at its level."""

    solution: Solution
    low_head: BoolArray
    no_fire_flow: FloatArray  # per hydrant: 1, 0, or NaN where its solve failed
    retries: int


class Undamaged(NamedTuple):
    state: State
    tanks: IntArray  # their nodes
    hours_to_empty: FloatArray


@dataclass(frozen=True)
class Tally:
    """Sums over the realisations that converged. `cut_off` needs no solve, and is over all."""

    served: list[float]
    failed: int
    retried: int
    cut_off: FloatArray
    low_head: FloatArray
    delivered: FloatArray
    no_fire_flow: FloatArray
    fire_tests: FloatArray

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(getattr(self, field.name) + getattr(other, field.name) for field in fields(self)))


class Drained(NamedTuple):
    """One realisation with its tanks followed."""

    delivered_at_once: FloatArray
    delivered: FloatArray  # at the same instant, with the tanks empty that the damage drains
    hours: FloatArray  # per tank; infinite unless the damage drains it
    extrapolated: bool


def _damage(works: Waterworks, solver: Solver, breakage: Breakage) -> None:
    solver.damage(works.openings(breakage), ~works.network.supplied_without(breakage.broken))


def _solve(works: Waterworks, solver: Solver) -> tuple[Solution | None, int]:
    """EPANET's closed links seep, so a node with no open path to a source is given no head and no water here."""
    solution, retries = solver.solve()
    if solution is None:
        return None, retries
    wet = works.network.supplied_without(np.flatnonzero(solution.closed))
    head_m = np.where(wet, solution.head_m, 0)
    return solution._replace(head_m=head_m, delivered=solution.delivered * wet), retries


def solve_breakage(works: Waterworks, solver: Solver, breakage: Breakage) -> Solution | None:
    """One realisation at once, in a single solve; None if it does not converge."""
    _damage(works, solver, breakage)
    return _solve(works, solver)[0]


def demand_served(works: Waterworks, solver: Solver, breakage: Breakage) -> float:
    """The share served at once; NaN if the solve does not converge."""
    solution = solve_breakage(works, solver, breakage)
    return works.share_served(solution) if solution else np.nan


def _lacks_fire_flow(works: Waterworks, solver: Solver, node: int) -> float:
    """1 if the junction cannot give the fire flow at the head needed, 0 if it can, and NaN if the solve fails.

    EPANET would cut a demand back below the head of full demand. So the hydrant is an orifice that passes the fire flow
    at exactly the head needed: the network holds that head if, and only if, it can give that flow.
    """
    with solver.discharging(node, works.fire_flow_m3s / works.fire_head_m**0.5):
        drawn = solver.solve()[0]
    return float(drawn.head_m[node] < works.fire_head_m) if drawn else np.nan


def solve_damage(works: Waterworks, solver: Solver, breakage: Breakage) -> State | None:
    """One realisation with its fire flows tried in turn; None if it does not converge."""
    _damage(works, solver, breakage)
    solution, retries = _solve(works, solver)
    if solution is None:
        return None
    low_head = solution.head_m < works.fire_head_m
    no_fire_flow = np.ones(len(works.hydrants))
    for at in np.flatnonzero(~low_head[works.hydrants]):
        no_fire_flow[at] = _lacks_fire_flow(works, solver, int(works.hydrants[at]))
    return State(solution, low_head, no_fire_flow, retries)


def drain(works: Waterworks, solver: Solver, breakage: Breakage, undamaged_hours: FloatArray) -> Drained | None:
    """Follow the tanks in one realisation, given how long they last undamaged; None if a solve does not converge."""
    at_once = solve_breakage(works, solver, breakage)
    if at_once is None or (lasting := tanks.hours_to_empty(solver)) is None:
        return None
    drained = tanks.drained(lasting.hours, undamaged_hours)
    with solver.emptied(drained):
        later = _solve(works, solver)[0] if drained.any() else at_once
    hours = np.where(drained, lasting.hours, np.inf)
    return Drained(at_once.delivered, later.delivered, hours, lasting.extrapolated) if later else None


def undamaged(works: Waterworks) -> Undamaged | None:
    with works.solver() as solver:
        state = solve_damage(works, solver, NO_DAMAGE)
        lasting = tanks.hours_to_empty(solver)
        return Undamaged(state, solver.tanks, lasting.hours) if state and lasting else None


def _draw(works: Waterworks, batch: Batch) -> list[Breakage]:
    random = batch.random()
    return [draw_breakage(works.network, works.rate_per_km, works.breaks_per_km, random) for _ in range(batch.size)]


def simulate(works: Waterworks, batch: Batch) -> Tally:
    """Draw and solve a batch of realisations."""
    return tally(works, _draw(works, batch))


def simulate_tanks(shared: tuple[Waterworks, FloatArray], batch: Batch) -> list[Drained]:
    """Follow the tanks in a batch of realisations, given how long they last undamaged. Those that fail are left out."""
    works, undamaged_hours = shared
    with works.solver() as solver:
        return [own for breakage in _draw(works, batch) if (own := drain(works, solver, breakage, undamaged_hours))]


def tally(works: Waterworks, drawn: list[Breakage]) -> Tally:
    """Solve these realisations, and sum them."""
    with works.solver() as solver:
        states = [state for breakage in drawn if (state := solve_damage(works, solver, breakage))]
    stored = replace(works.network, sources=np.flatnonzero(~works.is_junction))  # an inflow holds no head
    cut_off = (~stored.supplied_without(breakage.broken) for breakage in drawn)
    nodes, hydrants = np.zeros(works.network.nodes), np.zeros(len(works.hydrants))
    return Tally(
        served=[works.share_served(state.solution) for state in states],
        failed=len(drawn) - len(states),
        retried=sum(state.retries > 0 for state in states),
        cut_off=sum((own.astype(float) for own in cut_off), nodes),
        low_head=sum((state.low_head.astype(float) for state in states), nodes),
        delivered=sum((state.solution.delivered for state in states), nodes),
        no_fire_flow=sum((np.nan_to_num(state.no_fire_flow) for state in states), hydrants),
        fire_tests=sum((~np.isnan(state.no_fire_flow) for state in states), hydrants),
    )
