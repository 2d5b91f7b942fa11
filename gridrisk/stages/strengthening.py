"""Which links to replace first, and the service that doing so buys."""

import numpy as np

from gridrisk import columns
from gridrisk.arrays import AnyArray, FloatArray, IntArray, ratio
from gridrisk.messages import Message, Text, Words, warning
from gridrisk.network.demand_worth import rank_on_demand, served_after
from gridrisk.network.graph import Network
from gridrisk.network.hydraulics import BATCH, Waterworks
from gridrisk.network.service import Exposed, ratios_after
from gridrisk.network.strengthen import rank_links, service_gains
from gridrisk.results import Part, layer_name
from gridrisk.stages.hydraulics import hydraulic_realisations
from gridrisk.stages.network import Exposure, realisations_per_point
from gridrisk.stages.topology import Layout
from gridrisk.summary.spread import FEWEST_FOR_ERROR, spread_of
from gridrisk.summary.strengthening import StrengtheningStep
from gridrisk.vocabulary import system_term
from gridrisk.workers import Batch, Stream, Workers, batches

_EFFORT = 50_000  # links times realisations, for the curves of demand served


def plan_strengthening(exposure: Exposure, workers: Workers, works: Waterworks | None = None) -> Part:
    """Rank on demand served if there are hydraulics, or else on connectivity. The curves get other draws."""
    layout, exposed = exposure.layout, exposure.exposed
    if not layout.settings.strengthen:
        return Part()
    name = layout.name
    step = Text("Strengthening {system}", system=system_term(name))
    batch = Batch((layout.settings.seed, Stream.RANKING), realisations_per_point(layout))
    on_demand = None
    if works:
        (on_demand,) = workers.run(step, rank_on_demand, works, [Batch(batch.seed, _solves_per_round(layout))])
    if on_demand:
        ranking = on_demand
        tasks = [(ranking, number, batch) for number in range(len(ranking.rounds))]
        service_gain = np.concatenate([np.zeros(0), *workers.run(step, service_gains, exposed, tasks)])
    else:
        (ranking,) = workers.run(step, rank_links, exposed, [batch])
        service_gain = ranking.gain_per_km

    def on_links(values: AnyArray) -> FloatArray:
        filled = np.full(len(layout.network.start), np.nan)
        filled[ranking.links] = values
        return filled

    part = Part()
    links = part.sheet(layer_name("links", name))
    links[columns.PRIORITY(name)] = on_links(np.arange(1, len(ranking.links) + 1))
    links[columns.GAIN(name)] = on_links(service_gain)
    steps = _service_curve(exposure, ranking.plans, workers, step)
    if works and on_demand:
        links[columns.DEMAND_GAIN(name)] = on_links(1000 * ranking.gain_per_km)
        solved = sorted({*range(0, len(steps), 1 + len(steps) // 7), len(steps) - 1})  # of many, every other
        served = _demand_curves(layout, works, [ranking.plans[at] for at in solved], workers, step)
        part.say(*_add_demand(layout, [steps[at] for at in solved], served))
    basis = "demand_served" if on_demand else "service_ratio"
    part.summary = {"networks": {name: {"strengthening": steps, "ranked_on": basis}}}
    return part


def _solves_per_round(layout: Layout) -> int:
    """A fraction of the hydraulics' own realisations, since there are many rounds to solve."""
    count = hydraulic_realisations(layout)
    return max(count // 16, min(count, 10))


def _solves_per_plan(layout: Layout) -> int:
    """At least a fifth of the hydraulics' realisations, and up to 200 of them on a small network."""
    count = hydraulic_realisations(layout)
    quick = min(_EFFORT // len(layout.link_ids), 200)
    return min(count, max(count // 5, quick, FEWEST_FOR_ERROR))


def _service_curve(exposure: Exposure, plans: list[IntArray], workers: Workers, step: Words) -> list[StrengtheningStep]:
    """The service ratio after each plan, beside that of replacing the most damaged first."""
    layout, exposed = exposure.layout, exposure.exposed
    lengths = [float(layout.network.length_km[plan].sum()) for plan in plans]
    batch = Batch((layout.settings.seed, Stream.VERIFYING), realisations_per_point(layout))
    (ratios,) = workers.run(step, ratios_after, exposed, [([*plans, *_most_damaged(exposed, lengths)], batch)])
    spreads = [spread_of(own) for own in ratios]
    return [
        {"links": len(plan), "replaced_km": length, "service_ratio": ranked, "most_damaged_first": plain["mean"]}
        for plan, length, ranked, plain in zip(
            plans, lengths, spreads[: len(plans)], spreads[len(plans) :], strict=True
        )
    ]


def _demand_curves(
    layout: Layout, works: Waterworks, plans: list[IntArray], workers: Workers, step: Words
) -> FloatArray:
    """Demand served per realisation, for the ranking and then the simple rule, after each plan.

    The realisations are the first of the hydraulics' own, which the ranking has not seen.
    """
    length_km = layout.network.length_km
    ranked = np.array([np.isin(np.arange(len(length_km)), plan) for plan in plans], dtype=float)
    simple = _by_bore_times_rate(works, (ranked * length_km).sum(axis=1))
    tasks = batches(_solves_per_plan(layout), BATCH, layout.settings.seed, Stream.HYDRAULICS)
    served = workers.run(step, served_after, (works, np.concatenate([ranked, simple])), tasks)
    return np.concatenate(list(served)).reshape(-1, 2, len(plans))


def _by_rate(network: Network, rate_per_km: FloatArray, times: FloatArray | float = 1) -> IntArray:
    """The links from the highest mean rate down, each rate multiplied by `times`. Those with no source count as 0."""
    rate = np.nan_to_num(ratio(network.along_links(rate_per_km), network.length_km))
    return np.argsort(-np.where(network.fed, times * rate, 0), kind="stable")


def _by_bore_times_rate(works: Waterworks, lengths_km: FloatArray) -> FloatArray:
    """For each length, the share of each link replaced. The last is replaced in part, so that the km are equal."""
    network = works.network
    order = _by_rate(network, works.rate_per_km, works.bore_m2)
    ahead_km = (np.cumsum(network.length_km[order]) - network.length_km[order])[np.argsort(order)]
    shares = ratio(lengths_km[:, None] - ahead_km, network.length_km)
    return np.asarray(np.nan_to_num(shares).clip(0, 1))


def _add_demand(layout: Layout, steps: list[StrengtheningStep], served: FloatArray) -> list[Message]:
    """Put the curves in the steps. A realisation that fails for one plan is left out of all, with a warning."""
    solved = served[np.isfinite(served).all(axis=(1, 2))]
    if len(solved):
        for step, (ranked, simple) in zip(steps, solved.T, strict=True):
            step["demand"] = {
                "realisations": len(solved),
                "served": spread_of(ranked),
                "bore_times_rate": spread_of(simple),
                "advantage": spread_of(ranked - simple),
            }
    if len(solved) == len(served):
        return []
    text = Text(
        "{failed} of {count} realisations did not converge for some plan of replacement, and are left out of the "
        "demand served after replacing pipe, which may be overstated.",
        failed=len(served) - len(solved),
        count=len(served),
    )
    return [warning("strengthening-not-converged", layout.section, text)]


def _most_damaged(exposed: Exposed, lengths_km: list[float]) -> list[IntArray]:
    """For each length, the links with the highest damage rates that fit within it."""
    network = exposed.network
    order = _by_rate(network, exposed.rate_per_km)
    reach_km = np.cumsum(network.length_km[order])
    return [order[: np.searchsorted(reach_km, length + 1e-9)] for length in lengths_km]
