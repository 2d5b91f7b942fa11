"""The maps of repair, and its table by zone."""

from collections.abc import Sequence

import numpy as np

from gridrisk import columns
from gridrisk.arrays import FloatArray, ratio
from gridrisk.columns import Quantity
from gridrisk.inputs import Inputs
from gridrisk.results import Part, Sheet
from gridrisk.stages.repair.simulation import JOINT, SEPARATE
from gridrisk.stages.repair.totals import Outcome
from gridrisk.stages.zones import zone_km

_NO_GAIN = 1e-9  # damage-days; less comes from rounding


def _if_damaged(days: FloatArray, chance: FloatArray) -> FloatArray:
    """From a mean in which no damage counts as day 0, the mean over the realisations with damage."""
    return np.where(chance > 0, ratio(days, chance), 0)


def add_maps(part: Part, inputs: Inputs, outcome: Outcome) -> None:
    """A system's columns in the cells and the zones."""
    name, sums, damage = outcome.name, outcome.sums, outcome.damage
    in_cell = ~damage.unassessed & (damage.length_km > 0)
    in_zone = outcome.is_known & (zone_km(inputs, outcome.damage.length_km) > 0)
    part.cells[columns.P_DAMAGED(name)] = np.where(in_cell, sums.damaged.clip(0, 1), np.nan)
    for plan, quantity in enumerate(columns.DAY_BACK.values()):
        part.cells[quantity(name)] = np.where(in_cell, _if_damaged(sums.last[plan], sums.damaged), np.nan)
        last = outcome.spread["mean"][plan, -1, :-1]
        part.zones[quantity(name)] = np.where(in_zone, _if_damaged(last, sums.zone_damaged), np.nan)
    if outcome.waits_for:
        part.cells[columns.JOINT_GAIN(name)] = cell_gain(outcome)
        gain = (sums.days[SEPARATE] - sums.days[JOINT]).round(9)
        part.zones[columns.JOINT_GAIN(name)] = np.where(outcome.is_known, gain, np.nan)


def cell_gain(outcome: Outcome) -> FloatArray:
    gain = outcome.sums.gain
    return np.where(outcome.damage.unassessed, np.nan, np.where(np.abs(gain) > _NO_GAIN, gain, 0))


def _zone_figures(inputs: Inputs, outcome: Outcome, plan: int) -> dict[Quantity, FloatArray]:
    sums, spread = outcome.sums, outcome.spread
    has_pipe = zone_km(inputs, outcome.damage.length_km) > 0
    figures = {columns.REPAIRS: sums.repairs, columns.MEAN_DAY: ratio(sums.days[plan], sums.repairs)}
    for at, share in enumerate(columns.SHARES_BACK):
        days = {key: np.where(has_pipe, values[plan, at, :-1], np.nan) for key, values in spread.items()}
        figures[columns.DAY_OF_SHARE[share]] = days["mean"]
        figures |= {columns.DAY_OF_SHARE_POINTS[share, key]: days[key] for key in ("q05", "q95")}
    people = dict(zip(columns.PEOPLE_WITHOUT.values(), outcome.people_on[plan], strict=True))
    people[columns.PEOPLE_DAYS] = outcome.people_days[plan]
    figures |= {quantity: np.where(outcome.has_people, values, np.nan) for quantity, values in people.items()}
    figures[columns.CREW_DAYS_WORKED] = sums.worked
    figures[columns.CREW_DAYS_LOST] = sums.lost[plan]
    figures[columns.DUG_AGAIN] = sums.dug_again[plan]
    figures[columns.COST] = np.where(outcome.has_cost, sums.cost, np.nan)
    return {quantity: np.where(outcome.is_known, values, np.nan) for quantity, values in figures.items()}


def zone_table(inputs: Inputs, outcomes: Sequence[Outcome]) -> Sheet:
    """A row for each plan, system and zone."""
    zones, sheet = inputs.zones.names, Sheet("repair")
    sheet[columns.PLAN()] = [plan for plan in columns.PLANS for _ in outcomes for _ in zones]
    sheet[columns.SYSTEM()] = [outcome.name for outcome in outcomes for _ in zones] * len(columns.PLANS)
    sheet[columns.ZONE()] = zones * len(outcomes) * len(columns.PLANS)
    blocks = [_zone_figures(inputs, outcome, plan) for plan in range(len(columns.PLANS)) for outcome in outcomes]
    for quantity in blocks[0]:
        sheet[quantity()] = np.concatenate([block[quantity] for block in blocks])
    return sheet
