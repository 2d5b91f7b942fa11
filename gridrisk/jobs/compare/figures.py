"""What is compared. To compare another result, add a line to `FIGURES`."""

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple

from gridrisk import columns
from gridrisk.columns import Column, Quantity
from gridrisk.ingest.stored import repair_column
from gridrisk.jobs.compare import noise
from gridrisk.messages import Text
from gridrisk.summary.plausible import Plausible


@dataclass(frozen=True)
class Figure:
    """One kind of result. `quantity` names its total, and its column in the cells or zones where it has one."""

    quantity: Quantity
    rows: str  # the path in summary.json to a table by system, or to a list of groups
    value: str | None  # the path from there to the total, if it has one
    _: KW_ONLY
    error: str | None = None  # the path to the total's standard error
    day_points: str | None = None  # the path to the `DaySpread` that gives it roughly, where none is stored
    plausible: str | None = None  # the path to the total's plausible range
    plausible_rows: str | None = None  # the table by system where that path starts, if not the figure's own
    errors: noise.Rule | None = None  # for a simulated result: the errors in its cells and zones
    paper_rows: str | None = None  # the same the paper's way, for a result that depends on collocation
    mapped: bool = False
    lowest_is_worst: bool = False


def _total_only(pattern: str, label: Text) -> Quantity:
    """A share that has no column of cells or zones."""
    return replace(columns.CELL_SUPPLY, pattern=pattern, label=label, layers=())


def _mean(quantity: Quantity, rows: str, spread: str) -> Figure:
    """The mean of a `Spread`."""
    return Figure(quantity, rows, f"{spread}.mean", error=f"{spread}.standard_error", errors=noise.unknown)


def _uncertain(quantities: dict[str, Quantity], rows: str, paper_rows: str | None = None) -> Iterator[Figure]:
    """The mean and the points of a count under uncertain shaking."""
    errors = noise.stored(quantities["se"])
    yield Figure(
        quantities["mean"], rows, "mean", error="standard_error", errors=errors, paper_rows=paper_rows, mapped=True
    )
    for key in columns.LEVELS:
        yield Figure(quantities[key], rows, key, errors=noise.unknown, paper_rows=paper_rows)


def _repair(quantity: Quantity, plan: str, value: str, *, varies: bool = True) -> Figure:
    """A column of the table of repairs under one plan. The label names the plan if the figure `varies` with it."""
    label = Text("{label}, {plan}", label=quantity.label, plan=columns.PLANS[plan]) if varies else quantity.label
    return Figure(
        replace(quantity, pattern=repair_column("{system}", quantity.pattern, plan), label=label),
        f"repair.plans.{plan}.systems",
        value,
        plausible=value,
        plausible_rows=f"repair.plausible.plans.{plan}.systems",
        errors=noise.unknown,
    )


def _repairs() -> Iterator[Figure]:
    """The plans that crews can follow. The work done and its cost are the same under both."""
    for plan in ("separate", "joint"):
        yield _repair(columns.MEAN_DAY, plan, "mean_day")
        yield replace(_repair(_LAST_DAY, plan, "last_day"), day_points="day_back.100")
        yield _repair(columns.PEOPLE_DAYS, plan, "people_days")
        yield _repair(columns.CREW_DAYS_LOST, plan, "crew_days_lost")
        yield Figure(columns.DAY_BACK[plan], f"repair.plans.{plan}.systems", None, errors=noise.unknown, mapped=True)
    yield _repair(columns.CREW_DAYS_WORKED, "separate", "crew_days_worked", varies=False)
    yield _repair(columns.COST, "separate", "cost", varies=False)


_LAST_DAY = next(column for share, column in columns.DAY_OF_SHARE.items() if int(share) == 100)
_SERVED = _total_only("{system}_demand_served", Text("share of demand served at once"))
_SERVED_LATER = _total_only("{system}_demand_served_tanks_empty", Text("share of demand served once tanks are empty"))
_UNCERTAIN_SERVED = _total_only("{system}_uncertain_demand_served", Text("share of demand served under uncertainty"))
_WITHOUT_WATER = _total_only("{system}_share_without_water_next_day", Text("share without water the next day"))
SERVICE = _total_only("{system}_service_ratio", Text("service ratio by connectivity"))
_UNCERTAIN_SERVICE = _total_only("{system}_uncertain_service_ratio", Text("service ratio under uncertainty"))

# In the order shown. Of the accounts of who has water, connectivity comes last, since it is the best case.
FIGURES = (
    Figure(columns.LENGTH, "systems", "length_km"),
    Figure(columns.DAMAGES, "systems", "damages", plausible="plausible", mapped=True),
    _mean(_SERVED_LATER, "networks", "hydraulics.demand_served_tanks_empty"),
    _mean(_SERVED, "networks", "hydraulics.demand_served"),
    Figure(
        _WITHOUT_WATER, "systems", "share_without_water.next_day", plausible="plausible_share_without_water.next_day"
    ),
    Figure(
        columns.NO_WATER["next_day"],
        "systems",
        "people_without_water.next_day",
        plausible="plausible_people_without_water.next_day",
    ),
    _mean(SERVICE, "networks", "service_ratio"),
    Figure(columns.CELL_SUPPLY, "networks", None, errors=noise.of_supply, mapped=True, lowest_is_worst=True),
    Figure(columns.CUT_OFF, "networks", "people_cut_off", errors=noise.of_cut_off, mapped=True),
    Figure(
        columns.EXPECTED, "coincidence", "expected", plausible="plausible", paper_rows="coincidence_paper", mapped=True
    ),
    *_uncertain(columns.UNCERTAIN_DAMAGES, "uncertainty.systems"),
    _mean(_UNCERTAIN_SERVED, "uncertainty.networks", "demand_served"),
    _mean(_UNCERTAIN_SERVICE, "uncertainty.networks", "service_ratio"),
    *_uncertain(columns.UNCERTAIN_COINCIDENCES, "uncertainty.coincidence", "uncertainty.coincidence_paper"),
    *_repairs(),
)

Key = tuple[Quantity, frozenset[str], float | None]
"""What makes two runs' figures the same one. They may name a group's systems in another order."""


class Entry(NamedTuple):
    """A figure as one run holds it. What the run does not give is NaN."""

    figure: Figure
    column: Column
    total: float
    error: float
    plausible: Plausible | None


def _at(table: Any, path: str) -> Any:
    for key in path.split("."):
        table = table[key]
    return table


def _number(row: Any, path: str | None) -> float:
    """The value at this path, or NaN if there is none."""
    try:
        return float(_at(row, path)) if path else math.nan
    except (KeyError, TypeError):
        return math.nan


def _range(row: Any, path: str | None) -> Plausible | None:
    """The range at this path. A stored result may have none."""
    if path is None:
        return None
    low, high = _number(row, f"{path}.low"), _number(row, f"{path}.high")
    return None if math.isnan(low + high) else {"low": low, "high": high}


def _has(table: Any, path: str) -> bool:
    """A null on the way counts: the run has the figure, and does not know its value."""
    try:
        _at(table, path)
    except KeyError:
        return False
    except TypeError:
        pass
    return True


def _row(summary: dict[str, Any], path: str, system: str) -> Any:
    """A system's row of a table that the run may lack."""
    return _at(summary, path).get(system) if _has(summary, path) else None


def entries(summary: dict[str, Any], paper: bool = False) -> dict[Key, Entry]:
    """A run's figures or, with `paper`, those that it holds the paper's way beside its own."""
    found = {}
    for figure in FIGURES:
        path = figure.paper_rows if paper else figure.rows
        rows = _at(summary, path) if path and _has(summary, path) else []
        if isinstance(rows, dict):
            rows = [{**row, "systems": [name]} for name, row in rows.items()]
        for row in rows:
            if figure.value is None or _has(row, figure.value):
                column = figure.quantity(*row["systems"], segment_m=row.get("segment_m"), paper=paper)
                key = (figure.quantity, frozenset(column.systems), column.segment_m)
                total, error = _number(row, figure.value), _number(row, figure.error)
                if figure.day_points:
                    low, high = (_number(row, f"{figure.day_points}.{point}") for point in ("q05", "q95"))
                    error = noise.of_mean_of_days(summary, low, high)
                ranges = row
                if figure.plausible_rows:
                    if math.isnan(total):  # no cost was given, or the system has no people to count
                        continue
                    ranges = _row(summary, figure.plausible_rows, row["systems"][0])
                found[key] = Entry(figure, column, total, error, _range(ranges, figure.plausible))
    return found


def cell_columns(summary: dict[str, Any]) -> list[str]:
    """The columns of a run's cells that a comparison reads."""
    found = [*entries(summary).values(), *entries(summary, paper=True).values()]
    shown = [entry.column for entry in found if entry.figure.mapped]
    return [column.name for own in shown for column in (own, own.presence) if column]
