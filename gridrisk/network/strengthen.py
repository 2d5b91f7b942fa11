"""Which links to replace first. A replaced link never fails."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import BoolArray, FloatArray, IntArray, ratio
from gridrisk.network.graph import Network
from gridrisk.network.service import Exposed, gains
from gridrisk.workers import Batch

_BUDGETS = (0.0025, 0.005, 0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.2)  # shares of the network's length


class Ranking(NamedTuple):
    links: IntArray  # in order
    gain_per_km: FloatArray  # of what was ranked on, when the link was chosen
    rounds: list[int]  # how many links had been chosen after each round

    @property
    def plans(self) -> list[IntArray]:
        """The links replaced at the start, and after each round."""
        return [self.links[:chosen] for chosen in (0, *self.rounds)]


def rank_in_rounds(network: Network, gains_after: Callable[[BoolArray, Batch], FloatArray], batch: Batch) -> Ranking:
    """Greedy: a link's gain depends on those replaced before it, so it is estimated again in each round."""
    length_km = network.length_km
    immune = np.zeros(len(network.start), dtype=bool)
    chosen, worths = [np.zeros(0, dtype=np.int64)], [np.zeros(0)]
    rounds = []
    for number, budget in enumerate(_BUDGETS):
        left_km = budget * length_km[network.fed].sum() - length_km[immune].sum()
        gain = gains_after(immune, _of_round(batch, number))
        worth = np.where(immune, 0, np.nan_to_num(ratio(gain, length_km)))
        order = np.flatnonzero(worth > 0)
        order = order[np.argsort(-worth[order], kind="stable")]
        if not len(order):
            break
        affordable = int(np.searchsorted(np.cumsum(length_km[order]), left_km))
        best = order[: max(affordable, 1)]
        immune[best] = True
        chosen.append(best)
        worths.append(worth[best])
        rounds.append(int(immune.sum()))
    return Ranking(np.concatenate(chosen), np.concatenate(worths), rounds)


def _of_round(batch: Batch, number: int) -> Batch:
    return Batch((*batch.seed, number + 1), batch.size)


def rank_links(exposed: Exposed, batch: Batch) -> Ranking:
    """By the km that stay joined to a source."""
    return rank_in_rounds(exposed.network, lambda immune, own: gains(replace(exposed, immune=immune), own), batch)


def service_gains(exposed: Exposed, task: tuple[Ranking, int, Batch]) -> FloatArray:
    """For the links of one round of any ranking, the km of service gained per km, given the earlier rounds."""
    ranking, number, batch = task
    before, after = ranking.plans[number : number + 2]
    length_km = exposed.network.length_km
    immune = np.isin(np.arange(len(length_km)), before)
    return ratio(gains(replace(exposed, immune=immune), _of_round(batch, number)), length_km)[after[len(before) :]]
