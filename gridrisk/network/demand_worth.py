"""The demand that each link's damage costs, estimated for all links at once from each solved realisation.

Friction grows with the square of the flow, so wasting q where Q already flows costs head as 2Qq + q². The first term
is felt across the network: the realisation's shortfall is traced back to a price of water at each link. The second is
felt around a break, by the demand that depends on that link. A break on the sole path to a demand costs all of it.

This only sets the order. What an order gains is found by solving it, in `served_after`.
"""

import numpy as np

from gridrisk.arrays import BoolArray, FloatArray, ratio
from gridrisk.network.breakage import NO_DAMAGE, Breakage, draw_breakage
from gridrisk.network.circuit import Circuit, reach_of, sole_paths
from gridrisk.network.hydraulics import GRAVITY, Waterworks, demand_served, solve_breakage
from gridrisk.network.solver import Solution, Solver
from gridrisk.network.strengthen import Ranking, rank_in_rounds
from gridrisk.workers import Batch

_FRICTION = 0.02  # Darcy's factor, typical of mains; the solves use the file's own roughness
# Floors, which keep the circuits well conditioned:
_LEAST_RESISTANCE = 0.01  # m per (m³/s)²
_LEAST_FLOW = 1e-6  # m³/s
_LEAST_FALL_M = 0.001
_LEAST_DRAWDOWN_M = 0.1


def _resistance(works: Waterworks) -> FloatArray:
    """Each link's loss of head at 1 m³/s, by Darcy and Weisbach. Pumps and valves have next to none."""
    diameter_m = np.sqrt(4 * works.bore_m2 / np.pi)
    loss = ratio(_FRICTION * 1000 * works.network.length_km, 2 * GRAVITY * diameter_m * works.bore_m2**2)
    return np.fmax(loss, _LEAST_RESISTANCE)


class _Appraiser:
    """Compares realisations with the undamaged solution, which must be the solver's last."""

    def __init__(self, works: Waterworks, solver: Solver, before: Solution, random: np.random.Generator) -> None:
        network, held = works.network, ~works.is_junction
        self.works, self.solver, self.before = works, solver, before
        self.flow_before = solver.flows()[0]
        self.resistance = _resistance(works)
        self.circuit = Circuit(network, ~before.closed / self.resistance, held)
        self.reach = reach_of(self.circuit, self.resistance, before.delivered, random)
        self.is_sole_path = sole_paths(network, ~before.closed, held, random)
        breaks = network.along_links(works.breaks_per_km)
        self.break_chance = -np.expm1(-breaks)
        self.leaks = (network.along_links(works.rate_per_km) - breaks).clip(0)
        self.gain_alone = self._gain(before)
        self.latest: FloatArray | None = None

    def gains_after(self, immune: BoolArray, batch: Batch) -> FloatArray:
        """Per link, the m³/s of demand that its damage costs. Earlier rounds keep half the weight, to steady it."""
        works, random = self.works, batch.random()
        total, count = np.zeros((2, len(immune)))
        for _ in range(batch.size):
            breakage = draw_breakage(works.network, works.rate_per_km, works.breaks_per_km, random).without(immune)
            if solution := solve_breakage(works, self.solver, breakage):
                is_whole = np.ones(len(immune), dtype=bool)
                is_whole[breakage.broken] = False  # a broken link has nothing left to lose
                total += is_whole * self._gain(solution)
                count += is_whole
        gain = np.where(count > 0, ratio(total, count), self.gain_alone)
        self.latest = gain if self.latest is None else (gain + self.latest) / 2
        return self.latest

    def _gain(self, solution: Solution) -> FloatArray:
        """What each link's expected damage would cost on top of the solver's last solution."""
        works = self.works
        ends = np.stack([works.network.start, works.network.end])
        heads_m = solution.head_m.clip(0)[ends]
        head_m = np.where(works.is_junction[ends].all(axis=0), heads_m.mean(axis=0), heads_m.max(axis=0))
        leak, faces = works.leak_share * works.full_bore, 2 * works.break_share * works.full_bore
        at_leak_m = head_m / (1 + self.reach.resistance * leak**2)
        at_break_m = head_m / (1 + self.reach.resistance * faces**2)
        wasted = self.leaks * leak * np.sqrt(at_leak_m) + self.break_chance * faces * np.sqrt(at_break_m)
        starved = self.reach.dependent * (self._share_met(head_m) - self._share_met(at_break_m))
        nearby = np.where(self.is_sole_path, self.circuit.flows(solution.delivered), starved)
        return np.asarray(wasted * self._price(solution) + self.break_chance * nearby)

    def _share_met(self, head_m: FloatArray) -> FloatArray:
        return np.sqrt(np.interp(head_m, self.works.heads_m, (0, 1)))

    def _price(self, solution: Solution) -> FloatArray:
        """Per link, the demand lost for each m³/s wasted there.

        Each conductance is the secant between the undamaged solution and this one. By reciprocity, the price is then
        the drawdown under loads equal to each node's shortfall per metre of head lost.
        """
        network = self.works.network
        flow = np.mean(self.solver.flows(), axis=0)
        drawdown_m = self.before.head_m - solution.head_m
        of_pipe = 1 / np.maximum(self.resistance * (np.abs(flow) + np.abs(self.flow_before)), _LEAST_FALL_M)
        fall_m = np.abs(drawdown_m[network.start] - drawdown_m[network.end])
        of_other = (np.abs(flow - self.flow_before) + _LEAST_FLOW) / (fall_m + _LEAST_FALL_M)
        conductance = np.where(network.length_km > 0, of_pipe, of_other) * ~solution.closed
        shortfall = (self.before.delivered - solution.delivered).clip(0)
        circuit = Circuit(network, conductance, ~self.works.is_junction)
        return circuit.drawdown(shortfall / np.maximum(drawdown_m, _LEAST_DRAWDOWN_M))


def rank_on_demand(works: Waterworks, batch: Batch) -> Ranking | None:
    """By the m³/s of demand served at once, with a batch of solves a round. None if no demand is served undamaged."""
    with works.solver() as solver:
        before = solve_breakage(works, solver, NO_DAMAGE)
        if before is None or not before.delivered.any():
            return None
        return rank_in_rounds(works.network, _Appraiser(works, solver, before, batch.random()).gains_after, batch)


def served_after(shared: tuple[Waterworks, FloatArray], batch: Batch) -> FloatArray:
    """The share of demand served, per realisation and plan; NaN where a solve fails.

    A plan is a row with the share of each link that is replaced, from its start. All plans meet the same damage.
    """
    works, plans = shared
    random = batch.random()
    served = []
    with works.solver() as solver:
        for _ in range(batch.size):
            link, along, is_break = draw_breakage(works.network, works.rate_per_km, works.breaks_per_km, random)
            remaining, of_plan = np.unique(
                (along >= plans[:, link]) & (plans[:, link] < 1), axis=0, return_inverse=True
            )
            cases = [Breakage(link[kept], along[kept], is_break[kept]) for kept in remaining]
            served.append(np.array([demand_served(works, solver, case) for case in cases])[of_plan.ravel()])
    return np.array(served)
