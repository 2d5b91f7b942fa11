"""`[uncertainty]`: what the realisations need, in a form small enough to hand to workers."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridrisk.arrays import IntArray, ratio, sum_by
from gridrisk.fragility.response import Response
from gridrisk.hazard.conversions import SHAKING
from gridrisk.hazard.strata import Stratum, stratify
from gridrisk.hazard.variability import Shaking
from gridrisk.inputs import Inputs
from gridrisk.messages import Message, Text, warning
from gridrisk.network.hydraulics import Waterworks
from gridrisk.scenario import Uncertainty
from gridrisk.stages.collocation import Collocation, Pooled
from gridrisk.stages.rates import Damage
from gridrisk.stages.realisations import Lumps, Plan, Severity, Supplied, Together
from gridrisk.stages.spreads import SECTION, Residuals
from gridrisk.stages.topology import Layout
from gridrisk.vocabulary import system_term
from gridrisk.workers import Batch, Stream

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def plan_tasks(settings: Uncertainty, plan: Plan) -> list[tuple[Batch, Stratum]]:
    """The realisations, a stratum at a time."""
    random = np.random.default_rng((settings.seed, Stream.STRATA))
    strata = stratify(settings.realisations, random, plan.severity is not None)
    return [(Batch((settings.seed, Stream.UNCERTAINTY, at), len(own.weight)), own) for at, own in enumerate(strata, 1)]


def assessed_cells(damages: Mapping[str, Damage]) -> IntArray:
    """The cells in which any system has assessed pipe."""
    return np.flatnonzero(np.any([~np.isnan(damage.rate_per_km) for damage in damages.values()], axis=0))


def plan_realisations(
    inputs: Inputs,
    settings: Uncertainty,
    residuals: Residuals,
    damages: Mapping[str, Damage],
    groups: list[Collocation],
    layouts: Mapping[str, Layout],
    waterworks: Mapping[str, Waterworks | None],
) -> Plan:
    """The plan for the cells with assessed pipe."""
    active = assessed_cells(damages)
    number = np.full(len(inputs.keys), -1)
    number[active] = np.arange(len(active))
    shared = next(iter(damages.values()))  # all systems have the same sites
    has_pipe = np.zeros(len(shared.site_cell), dtype=bool)
    for damage in damages.values():
        has_pipe[damage.site[_assessed_pieces(damage)]] = True
    site_cell, site_number = number[shared.site_cell[has_pipe]], np.cumsum(has_pipe) - 1
    systems, lump_of_piece = {}, {}
    for name, damage in damages.items():
        systems[name], lump_of_piece[name] = lumped(damage, site_number, site_cell, settings.model_ln.get(name, 0))
    median = {measure: values[has_pipe] for measure, values in shared.site_hazard.items()}
    plan = Plan(
        shaking=Shaking(median, inputs.scenario.conversions.intensity_pgv),
        site_cell=site_cell,
        between_ln=residuals.between_ln,
        within_ln=residuals.within_ln,
        field=residuals.field,
        zone=inputs.zones.of_cell[active],
        zones=len(inputs.zones.names),
        systems=systems,
        responses={name: Response(own.model, own.kind, own.site, median) for name, own in systems.items()},
        groups=[_together(group, number, systems, lump_of_piece) for group in groups],
        segments_m=inputs.scenario.coincidence.segment_lengths_m,
        networks={
            name: Supplied(
                layout.network, lump_of_piece[name], layout.failure_share, _without_hydrants(waterworks[name])
            )
            for name, layout in layouts.items()
        },
    )
    return replace(plan, severity=_severity(plan))


def _assessed_pieces(damage: Damage) -> IntArray:
    return np.flatnonzero(~np.isnan(damage.rate_per_km)[damage.cell])


def lumped(damage: Damage, site_number: IntArray, site_cell: IntArray, model_ln: float) -> tuple[Lumps, IntArray]:
    """A system's lumps, given the plan's numbers of the sites and their cells; and each piece's lump, or -1."""
    pieces, kinds = _assessed_pieces(damage), damage.model.size
    codes, lump = np.unique(site_number[damage.site[pieces]] * kinds + damage.pipes.kind[pieces], return_inverse=True)
    site, kind = np.divmod(codes, kinds)
    length_km = sum_by(lump, damage.pipes.length_km[pieces], len(codes))
    lump_of_piece = np.full(len(damage.cell), -1)
    lump_of_piece[pieces] = lump
    return Lumps(damage.model, kind, site, site_cell[site], length_km, model_ln), lump_of_piece


def unit_weights(
    group: Collocation, systems: Mapping[str, Lumps], lump_of_piece: Mapping[str, IntArray]
) -> dict[str, "csr_array"]:
    """Per system, the matrix that makes the rates of a group's assessed units of the lumps' rates."""
    from scipy.sparse import csr_array

    units, size, weights = group.assessed, len(group.cell), {}
    for name, (unit, piece, km) in zip(group.systems, group.makeup, strict=True):
        lump, lumps = lump_of_piece[name][piece], len(systems[name].site)
        share = ratio(km, sum_by(unit, km, size)[unit])
        kept = (lump >= 0) & (share > 0)
        weights[name] = csr_array((share[kept], (unit[kept], lump[kept])), shape=(size, lumps))[units]
    return weights


def _together(
    group: Collocation, number: IntArray, systems: Mapping[str, Lumps], lump_of_piece: Mapping[str, IntArray]
) -> Together:
    """A group's assessed units in terms of lumps. Those of one cell that are made of the same lumps become one."""
    units, weights = group.assessed, unit_weights(group, systems, lump_of_piece)
    marks = [pd.Series(group.cell[units])]
    # Rows that differ give different sums of random numbers.
    marks += [pd.Series(matrix @ np.random.default_rng(0).random(matrix.shape[1])) for matrix in weights.values()]
    pooled = group.pooled(units)
    alike = marks[0].groupby(marks).ngroup().to_numpy()
    first = np.unique(alike, return_index=True)[1]
    merged = Pooled(number[pooled.cells], pooled.length_km, pooled.owner[first], sum_by(alike, pooled.share, 0))
    return Together(merged, {name: matrix[first] for name, matrix in weights.items()})


def _severity(plan: Plan) -> Severity | None:
    """The deviates summed by their effect on the logarithm of each system's damage in a strong earthquake.

    A poor choice of weights would raise the standard errors, but would not bias the means.
    """
    size, spread_ln = len(plan.zone), np.hypot(plan.between_ln, plan.within_ln)
    hazards = [plan.hazard(times * spread_ln) for times in (0, 3)]
    of_cell = np.zeros(size)
    for name, own in plan.systems.items():
        rates = [np.nan_to_num(plan.responses[name].rates(hazard)[0]) for hazard in hazards]
        median, strong = (sum_by(own.cell, rate * own.length_km, size) for rate in rates)
        of_cell += np.nan_to_num(ratio(strong - median, spread_ln * (strong + median).sum()))
    of_model = np.array([own.model_ln for own in plan.systems.values()])
    if not of_cell.any() and not of_model.any():  # damage may yet begin further out
        of_cell[:] = 1
    within = plan.field.covariance(of_cell * plan.within_ln) if plan.field else of_cell * plan.within_ln
    with_cells = plan.between_ln * (of_cell * plan.between_ln).sum() + plan.within_ln * within
    weights, covariance = np.concatenate([of_cell, of_model]), np.concatenate([with_cells, of_model])
    std = np.sqrt((weights * covariance).sum())
    return Severity(weights / std, covariance / std) if std > 0 else None


def _without_hydrants(works: Waterworks | None) -> Waterworks | None:
    """Only the demand served is kept of these realisations, so no fire flow is tried."""
    return None if works is None else replace(works, hydrants=np.zeros(0, dtype=np.int64))


def unshaken_warnings(damages: Mapping[str, Damage]) -> Iterator[Message]:
    """Warnings of systems whose models use no measure of shaking."""
    for name, damage in damages.items():
        if not set(damage.model.measures) & set(SHAKING):
            yield warning(
                "rates-ignore-shaking",
                SECTION,
                Text(
                    "The rates of {system} do not depend on the shaking; only the model's own scatter can make "
                    "them vary.",
                    system=system_term(name),
                ),
                Text("That scatter is set by model_ln."),
                SECTION.ask("model_ln", name, example=0.5),
            )
