"""Whom a system's damages leave without water or sewers."""

import numpy as np

from gridrisk.arrays import BoolArray, ratio
from gridrisk.fragility.outage import outage_share
from gridrisk.inputs import Inputs
from gridrisk.repair.tally import Service
from gridrisk.stages.customers import zone_customers
from gridrisk.stages.rates import Damage
from gridrisk.stages.zones import zone_km


def service_of(inputs: Inputs, damage: Damage) -> tuple[Service | None, BoolArray]:
    """None for other kinds of system, and where no people are known; and the zones whose people are known."""
    kind, zones = damage.model.system_kind, len(inputs.zones.names)
    if inputs.population is None or kind not in ("water", "sewer"):
        return None, np.zeros(zones, dtype=bool)
    served = zone_customers(inputs, damage, inputs.population)
    assessed_km = zone_km(inputs, np.where(damage.unassessed, 0, damage.length_km))
    is_known = ~np.isnan(served)
    if not (is_known & (assessed_km > 0)).any():
        return None, np.zeros(zones, dtype=bool)
    people, per_km = np.nan_to_num(served), np.nan_to_num(ratio(np.ones(zones), assessed_km))
    if kind == "sewer":
        damage_km = inputs.scenario.systems[damage.name].length_per_damage_m / 1000
        return Service(kind, people, per_km * damage_km, np.zeros((0, zones))), is_known
    first_days = [people * outage_share(damage.zone_rate_per_km, when) for when in ("at_once", "next_day")]
    return Service(kind, people, per_km, np.nan_to_num(first_days)), is_known
