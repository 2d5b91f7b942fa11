"""`[uncertainty]`: the realisations' sums, turned into columns and totals of their own."""

import operator
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridrisk import columns
from gridrisk.arrays import FloatArray, IntArray
from gridrisk.columns import Column, Quantity
from gridrisk.fragility.conditions import in_words
from gridrisk.hazard.strata import Stratum, mean_and_error, moments
from gridrisk.hazard.variability import Scatter
from gridrisk.inputs import Inputs
from gridrisk.messages import Message, Section, Text, warning
from gridrisk.network.hydraulics import Waterworks
from gridrisk.results import Part, layer_name
from gridrisk.stages.coincidence import Coincidence
from gridrisk.stages.collocation import Collocation
from gridrisk.stages.planning import assessed_cells, plan_realisations, plan_tasks, unshaken_warnings
from gridrisk.stages.rates import Damage
from gridrisk.stages.realisations import Sums, play
from gridrisk.stages.spreads import SECTION, Residuals, choose_residuals
from gridrisk.stages.topology import Layout
from gridrisk.stages.zones import where_known
from gridrisk.summary.spread import Spread
from gridrisk.summary.uncertainty import UncertainTotal
from gridrisk.vocabulary import system_term
from gridrisk.workers import Workers

_NOTABLE_SHARE = 0.05  # of the mean damage, beyond a model's range


class _Plain(NamedTuple):
    """A result with the shaking taken as known, which tells zero from unknown where nothing is simulated."""

    column: Column
    of_cell: FloatArray
    of_zone: FloatArray
    simulated: IntArray  # cells

    def on_cells(self, values: FloatArray) -> FloatArray:
        """The simulated cells' values among all cells."""
        filled = where_known(self.of_cell, 0)
        filled[self.simulated] = values
        return filled


def uncertain_residuals(
    inputs: Inputs, damages: Mapping[str, Damage], scatter: Scatter | None = None
) -> tuple[Residuals | None, Part]:
    """How the shaking varies, in the realisations and the repair plans alike. None where it is taken as known."""
    if (settings := inputs.scenario.uncertainty) is None:
        return None, Part()
    return choose_residuals(inputs, settings, scatter, assessed_cells(damages))


def simulate_uncertainty(
    inputs: Inputs,
    damages: Mapping[str, Damage],
    groups: list[Collocation],
    coincidences: list[Coincidence],
    layouts: Mapping[str, Layout],
    waterworks: Mapping[str, Waterworks | None],
    workers: Workers,
    residuals: Residuals | None,
) -> Part:
    """Damages, coincidences and service under uncertain shaking, if the scenario asks for them."""
    if (settings := inputs.scenario.uncertainty) is None or residuals is None:
        return Part()
    main_groups = [group for group in groups if not group.paper]
    active = assessed_cells(damages)
    part = Part()
    plan = plan_realisations(inputs, settings, residuals, damages, main_groups, layouts, waterworks)
    part.say(*unshaken_warnings(damages))
    count = settings.realisations
    tasks = plan_tasks(settings, plan)
    strata = [stratum for _, stratum in tasks]
    weight = np.concatenate([stratum.weight for stratum in strata])
    sums: Sums = reduce(operator.add, workers.run(Text("Uncertainty"), play, plan, tasks))

    total: UncertainTotal = {"realisations": count, "systems": {}, "coincidence": [], "networks": {}}
    total["correlation_error"] = plan.field.error if plan.field else 0.0
    if residuals.account:
        total["spreads"] = residuals.account
    for series, (name, damage) in enumerate(damages.items()):
        plain = _Plain(columns.DAMAGES(name), damage.damages, damage.zone_damages, active)
        total["systems"][name] = _add_series(part, sums, weight, series, plain, columns.UNCERTAIN_DAMAGES)
    for at, own in enumerate(own for own in coincidences if not own.group.paper):
        column = columns.EXPECTED(*own.group.systems, segment_m=own.segment_m)
        plain = _Plain(column, own.of_cell, own.of_zone, np.unique(own.group.cell[own.group.assessed]))
        spread = _add_series(part, sums, weight, len(damages) + at, plain, columns.UNCERTAIN_COINCIDENCES)
        part.cells[replace(column, quantity=columns.P_ANY)] = plain.on_cells(sums.cell_any[at] / count)
        if own.total["expected"] is not None:
            systems = list(own.group.systems)
            total["coincidence"].append({"systems": systems, "segment_m": own.total["segment_m"], **spread})
    for name, layout in layouts.items():
        total["networks"][name] = _add_network(part, sums, strata, layout)
    total["beyond_range_share"] = shares = _beyond_range_shares(damages, sums)
    part.say(*_range_warnings(damages, shares))
    part.summary["uncertainty"] = total
    return part


def _beyond_range_shares(damages: Mapping[str, Damage], sums: Sums) -> dict[str, float]:
    """Per system whose model states a range, the share of its mean damage that arises beyond it."""
    shares = {}
    for at, (name, damage) in enumerate(damages.items()):
        if damage.model.fitted_range:
            whole = sums.cell_means[at].sum()
            shares[name] = min(float(sums.beyond_range[at] / whole), 1.0) if whole else 0.0
    return shares


def _range_warnings(damages: Mapping[str, Damage], shares: Mapping[str, float]) -> Iterator[Message]:
    for name, share in shares.items():
        if share >= _NOTABLE_SHARE:
            text = Text(
                "Under uncertain shaking, {percent:.0f} % of the mean damage arises beyond the range of {model}, "
                "{span}. That part is an extrapolation, and the standard error does not allow for it.",
                percent=100 * share,
                model=damages[name].model.model.name,
                span=in_words(damages[name].model.fitted_range),
            )
            remedy = Text("Compare with a model that was fitted to stronger shaking.")
            yield warning("mean-beyond-fitted-range", Section("systems", name), text, remedy)


def _points(values: FloatArray, weight: FloatArray, levels: ArrayLike) -> FloatArray:
    """The least values, down the rows, whose weights reach these levels."""
    return np.asarray(np.quantile(values, np.asarray(levels), axis=0, weights=weight, method="inverted_cdf"), float)


def _spread(values: FloatArray, weight: FloatArray, mean: FloatArray, error: FloatArray) -> Spread:
    """The spread of weighted values, with a mean and its error that are already known."""
    variance = np.average((values - np.average(values, weights=weight)) ** 2, weights=weight)
    std = float(np.sqrt(variance * len(values) / max(len(values) - 1, 1)))
    q05, q50, q95 = _points(values, weight, list(columns.LEVELS.values())).tolist()
    return {"mean": float(mean), "std": std, "standard_error": float(error), "q05": q05, "q50": q50, "q95": q95}


def _add_series(
    part: Part, sums: Sums, weight: FloatArray, series: int, plain: _Plain, quantities: Mapping[str, Quantity]
) -> Spread:
    """Put one series' columns and chart into `part`, and return its spread over the region."""
    named = {key: replace(plain.column, quantity=quantity) for key, quantity in quantities.items()}
    counts = np.array([drawn[series] for drawn in sums.counts], dtype=float)  # per realisation and zone
    realisations = len(counts)
    part.cells[named["mean"]] = plain.on_cells(sums.cell_means[series] / realisations)
    mean, error = mean_and_error(sums.moments[:, series])
    part.zones[named["mean"]] = where_known(plain.of_zone, mean[:-1])
    part.zones[named["se"]] = where_known(plain.of_zone, error[:-1])
    for key, points in zip(columns.LEVELS, _points(counts, weight, list(columns.LEVELS.values())), strict=True):
        part.zones[named[key]] = where_known(plain.of_zone, points)
    totals = counts.sum(axis=1)
    evenly = (np.arange(realisations) + 0.5) / realisations
    part.charts.totals[plain.column.systems, plain.column.segment_m] = _points(totals, weight, evenly)
    return _spread(totals, weight, mean[-1], error[-1])


def _spread_of_known(values: FloatArray, strata: list[Stratum]) -> Spread:
    """The spread of one figure per realisation, leaving out those that are NaN."""
    known = ~np.isnan(values)
    weight = np.concatenate([stratum.weight for stratum in strata]) * known
    starts = np.cumsum([len(stratum.weight) for stratum in strata[:-1]], dtype=int)
    each = list(map(moments, np.split(np.nan_to_num(values), starts), np.split(weight, starts)))
    return _spread(values[known], weight[known], *mean_and_error(np.sum(each, axis=0)))


def _add_network(part: Part, sums: Sums, strata: list[Stratum], layout: Layout) -> dict[str, Spread]:
    """Put a network's column of links into `part`, and return the spreads of its service."""
    name, service = layout.name, sums.services[layout.name]
    part.sheet(layer_name("links", name))[columns.UNCERTAIN_SUPPLY(name)] = service.link_supply(layout.network)
    spreads = {"service_ratio": _spread_of_known(service.ratios, strata)}
    if name not in sums.served:
        return spreads
    served = np.array(sums.served[name])
    failed = int(np.isnan(served).sum())
    if failed < len(served):
        spreads["demand_served"] = _spread_of_known(served, strata)
    if failed:
        text = Text(
            "{failed} hydraulic realisations of {system} did not converge, and are left out.",
            failed=failed,
            system=system_term(name),
        )
        part.say(warning("hydraulics-not-converged", SECTION, text))
    return spreads
