"""`[uncertainty]`: planning the realisations, and turning their sums into columns of their own."""

import operator
from dataclasses import replace
from functools import reduce

import numpy as np

from gridrisk import columns
from gridrisk.arrays import FloatArray, IntArray, ratio, sum_by
from gridrisk.columns import Column
from gridrisk.errors import InputError
from gridrisk.grid.base import Box, unpack
from gridrisk.hazard.conversions import SHAKING
from gridrisk.hazard.variability import CORRELATIONS, CorrelatedField, Shaking
from gridrisk.inputs import Inputs
from gridrisk.network.graph import Network
from gridrisk.network.hydraulics import Waterworks
from gridrisk.results import Results, layer_name
from gridrisk.scenario import Uncertainty
from gridrisk.stages.collocation import Collocation
from gridrisk.stages.rates import Damage
from gridrisk.stages.realisations import Lumps, Plan, Sums, Supplied, Together, play
from gridrisk.summary import Spread, UncertainTotal, spread_of
from gridrisk.workers import Workers, batches

_STREAM, _BATCH = 6, 50
Networks = dict[str, tuple[Network, Waterworks | None]]


def _field(inputs: Inputs, results: Results, settings: Uncertainty, keys: IntArray) -> CorrelatedField | None:
    if settings.correlation == "none" or len(keys) == 1 or not inputs.spreads["within_ln"].any():
        return None
    width, height = inputs.grid.cell_size_m(Box.around(keys))
    most = int(np.clip(40 * len(keys), 4e6, 16e6))
    field = CorrelatedField(settings.correlation, *unpack(keys), (width / 1000, height / 1000), most)
    model = CORRELATIONS[settings.correlation]
    cited = {"name": settings.correlation, "source": model["source"], "status": model["status"]}
    results.summary["provenance"]["correlation"] = cited  # type: ignore[typeddict-item]
    if model["status"] != "checked":
        results.log.warn(
            f"[uncertainty] {settings.correlation} is unchecked against its source.",
            f"[uncertainty] {settings.correlation} は原典と未照合です。",
        )
    if field.stride > 1:
        results.log.warn(
            f"[uncertainty] The study is so wide that blocks of {field.stride} × {field.stride} cells share a "
            "residual.",
            f"[uncertainty] 範囲が広いため、{field.stride} × {field.stride} メッシュごとに同じ残差を使いました。",
        )
    if field.error > 0.01:
        results.log.warn(
            f"[uncertainty] {settings.correlation} is not positive definite on this grid. The correlations drawn "
            f"differ from it by up to {field.error:.2g}.",
            f"[uncertainty] {settings.correlation} はこの格子で正定値でないため、相関が最大 {field.error:.2g} "
            "ずれています。",
        )
    return field


def _plan(
    inputs: Inputs,
    results: Results,
    settings: Uncertainty,
    damages: dict[str, Damage],
    groups: list[Collocation],
    networks: Networks,
) -> tuple[Plan, IntArray]:
    is_active = np.any([~np.isnan(damage.rate_per_km) for damage in damages.values()], axis=0)
    active, number = np.flatnonzero(is_active), np.cumsum(is_active) - 1
    for key, spread in inputs.spreads.items():
        if lacking := int(np.isnan(spread[active]).sum()):
            raise InputError(
                f"[uncertainty.{key}]: {lacking:,} cells with assessed pipe have no value.\n"
                "Extend the layer, or give a number."
            )
    systems, lump_of_piece = {}, {}
    for name, damage in damages.items():
        pieces, kinds = np.flatnonzero(~np.isnan(damage.rate_per_km)[damage.cell]), damage.model.size
        lumps, lump = np.unique(number[damage.cell[pieces]] * kinds + damage.pipes.kind[pieces], return_inverse=True)
        length_km = sum_by(lump, damage.pipes.length_km[pieces], len(lumps))
        systems[name] = Lumps(damage.model, lumps % kinds, lumps // kinds, length_km, settings.model_ln.get(name, 0))
        lump_of_piece[name] = np.full(len(damage.cell), -1)
        lump_of_piece[name][pieces] = lump
        if not set(damage.model.measures) & set(SHAKING):
            results.log.warn(
                f"[uncertainty] The rates of {name} do not depend on the shaking; only model_ln can make them vary.",
                f"[uncertainty] {name} の被害率は地震動によらないため、ばらつきは model_ln によるものだけです。",
            )

    def weights(name: str, piece_km: FloatArray) -> FloatArray:
        cell = systems[name].cell
        lump_km = sum_by(lump_of_piece[name] + 1, piece_km, len(cell) + 1)[1:]
        return np.nan_to_num(ratio(lump_km, sum_by(cell, lump_km, len(active))[cell]))

    together = [
        Together(
            number[g.assessed],
            g.length_km[g.assessed],
            dict(zip(g.systems, map(weights, g.systems, g.piece_km), strict=True)),
        )
        for g in groups
    ]
    median = {name: values[active] for name, values in next(iter(damages.values())).hazard.items()}
    plan = Plan(
        Shaking(median, inputs.scenario.conversions.intensity_pgv),
        inputs.spreads["between_ln"][active],
        inputs.spreads["within_ln"][active],
        _field(inputs, results, settings, inputs.keys[active]),
        inputs.zones.of_cell[active],
        len(inputs.zones.names),
        systems,
        together,
        inputs.scenario.coincidence.segment_lengths_m,
        {
            name: Supplied(network, lump_of_piece[name], works and replace(works, hydrants=works.hydrants[:0]))
            for name, (network, works) in networks.items()
        },
    )
    return plan, active


def add_uncertainty(
    inputs: Inputs,
    results: Results,
    damages: dict[str, Damage],
    groups: list[Collocation],
    networks: Networks,
    workers: Workers,
) -> None:
    if (settings := inputs.scenario.uncertainty) is None:
        return
    groups = [group for group in groups if not group.paper]
    plan, active = _plan(inputs, results, settings, damages, groups, networks)
    tasks = batches(settings.realisations, _BATCH, settings.seed, _STREAM)
    sums: Sums = reduce(operator.add, workers.run("Uncertainty", play, plan, tasks))
    count, cells, zones = settings.realisations, results.sheets["cells"], results.sheets["zones"]
    counts, means = np.array(sums.counts), np.array(sums.means)
    total: UncertainTotal = {"realisations": count, "systems": {}, "coincidence": [], "networks": {}}
    total["correlation_error"] = plan.field.error if plan.field else 0.0
    results.summary["uncertainty"] = total

    def on_cells(plain: Column, at: IntArray, values: FloatArray) -> FloatArray:
        """Zero or unknown, as the plain result is, wherever nothing was simulated."""
        filled: FloatArray = 0 * cells[plain]
        filled[at] = values / count
        return filled

    def add_series(series: int, plain: Column, at: IntArray, quantities: dict[str, columns.Quantity]) -> Spread:
        named = {key: replace(plain, quantity=quantity) for key, quantity in quantities.items()}
        cells[named["mean"]] = on_cells(plain, at, sums.cell_means[series])
        mean, square = sums.zone_moments[:, series] / count + 0 * zones[plain]
        zones[named["mean"]], zones[named["se"]] = mean, np.sqrt((square - mean**2).clip(0) / (count - 1))
        for key, level in columns.LEVELS.items():
            zones[named[key]] = 0 * mean + np.quantile(counts[:, series], level, axis=0, method="inverted_cdf")
        totals, expected = counts[:, series].sum(axis=1).astype(float), spread_of(means[:, series])
        results.charts.setdefault("totals", {})[plain.systems, plain.segment_m] = totals
        return {**spread_of(totals), "mean": expected["mean"], "standard_error": expected["standard_error"]}

    for series, name in enumerate(damages):
        total["systems"][name] = add_series(series, columns.DAMAGES(name), active, columns.UNCERTAIN_DAMAGES)
    sweep = [(group, segment_m) for group in groups for segment_m in plan.segments_m]
    for at, ((group, segment_m), row) in enumerate(zip(sweep, results.summary["coincidence"], strict=True)):
        plain = columns.EXPECTED(*group.systems, segment_m=segment_m)
        spread = add_series(len(damages) + at, plain, group.assessed, columns.UNCERTAIN_COINCIDENCES)
        cells[replace(plain, quantity=columns.P_ANY)] = on_cells(plain, group.assessed, sums.cell_any[at])
        if row["expected"] is not None:
            total["coincidence"].append({"systems": row["systems"], "segment_m": row["segment_m"], **spread})
    for name, service in sums.services.items():
        network, links = networks[name][0], results.sheets[layer_name("links", name)]
        links[columns.UNCERTAIN_SUPPLY(name)] = service.link_supply(network)
        total["networks"][name] = {"service_ratio": spread_of(service.ratios)}
        if served := sums.served.get(name):
            total["networks"][name]["demand_served"] = spread_of(np.array(served))
        if name in sums.served and (failed := count - len(sums.served[name])):
            results.log.warn(
                f"[uncertainty] {failed} hydraulic realisations of {name} did not converge, and are left out.",
                f"[uncertainty] {name} の水理計算のうち {failed} 回は収束せず、除外しました。",
            )
