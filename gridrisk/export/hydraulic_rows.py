"""The rows of the report's table of pressure and fire-fighting, each a share that is lost."""

from typing import NamedTuple

from gridrisk.export.chart_data import lost
from gridrisk.messages import Text
from gridrisk.summary.hydraulics import HydraulicTotal
from gridrisk.summary.spread import Spread


class Row(NamedTuple):
    """None is unknown."""

    label: Text
    before: float | None
    after: float | None

    @property
    def is_nil(self) -> bool:
        return self.before == self.after == 0


def _unmet(served: Spread | None) -> float | None:
    return float(lost(served["mean"])) if served else None


def rows(water: HydraulicTotal) -> list[Row]:
    """Tanks have a row if their draining changes anything, and hydrants if any were tried."""
    undamaged, assumed = water["undamaged"], water["assumptions"]
    served = undamaged["demand_served"]
    before = None if served is None else float(lost(served))
    at_once, drained = _unmet(water["demand_served"]), _unmet(water["demand_served_tanks_empty"])
    found = [Row(Text("Demand not met"), before, at_once)]
    if water["tanks"] and drained != at_once:
        found.append(Row(Text("Demand not met once the drained tanks are empty"), before, drained))
    found.append(Row(Text("Junctions cut off by breaks"), 0, water["cut_off"]))
    label = Text("Junctions under {head:g} m of head", head=assumed["fire_head_m"])
    found.append(Row(label, undamaged["low_head"], water["low_head"]))
    if count := water["hydrants"]:
        flow = assumed["fire_flow_m3_per_min"]
        label = Text("Hydrants lacking {flow:g} m³/min, of {count} tried", flow=flow, count=count)
        found.append(Row(label, undamaged["no_fire_flow"], water["no_fire_flow"]))
    return found
