"""The earthquakes of `[uncertainty]`, or a weighted part of them, as rates for the repair plans."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import FloatArray
from gridrisk.hazard.strata import Stratum
from gridrisk.inputs import Inputs
from gridrisk.stages.planning import plan_realisations, plan_tasks
from gridrisk.stages.rates import Damage
from gridrisk.stages.realisations import Plan, streams
from gridrisk.stages.spreads import Residuals
from gridrisk.workers import Batch


class Quakes(NamedTuple):
    plan: Plan
    strata: list[tuple[Batch, Stratum]]

    def part(self, wanted: int, random: np.random.Generator) -> dict[int, FloatArray]:
        """Per stratum that is used, the weights of its first earthquakes. They number `wanted` at most, and add to 1.

        The strata are sampled at even steps. One that is sure of a draw keeps its whole weight.
        """
        sizes = np.array([batch.size for batch, _ in self.strata])
        count = int(sizes.sum())
        wanted = min(wanted, count)
        taken = np.diff((np.cumsum(sizes) * wanted + random.integers(count)) // count, prepend=0)
        stands_for = np.where(sizes * wanted >= count, sizes / taken.clip(1), count / wanted)
        weights = {at: own.weight[: taken[at]] * stands_for[at] for at, (_, own) in enumerate(self.strata) if taken[at]}
        whole = sum(own.sum() for own in weights.values())
        return {at: own / whole for at, own in weights.items()}

    def rates(self, stratum: int, count: int, systems: Sequence[str]) -> Iterator[list[FloatArray]]:
        """For each of a stratum's first earthquakes, these systems' damages per km of each lump."""
        batch, own = self.strata[stratum]
        for residual_ln, deviates in islice(self.plan.earthquakes(streams(batch)[0], own.deviate), count):
            hazard, deviate = self.plan.hazard(residual_ln), dict(zip(self.plan.systems, deviates, strict=True))
            yield [self.plan.rates(name, hazard, deviate[name])[0] for name in systems]


def uncertain_quakes(inputs: Inputs, damages: Mapping[str, Damage], residuals: Residuals | None) -> Quakes | None:
    """None where the shaking is taken as known."""
    if (settings := inputs.scenario.uncertainty) is None or residuals is None:
        return None
    plan = plan_realisations(inputs, settings, residuals, damages, [], {}, {})
    return Quakes(plan, plan_tasks(settings, plan))
