"""The tables of repair, as words that the report and the terminal lay out."""

from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from gridrisk import columns
from gridrisk.columns import PLANS, REPAIR_TIMES, SHARES_BACK
from gridrisk.export import repair as told
from gridrisk.export.repair import day_range, days
from gridrisk.export.wording import UNKNOWN, between, count, plausible_counts, zone_term
from gridrisk.messages import Text, TextFor, Words, joined, listing
from gridrisk.results import Sheet
from gridrisk.rounding import rounded
from gridrisk.summary.plausible import Plausible
from gridrisk.summary.repair import RepairTotal
from gridrisk.summary.repair_ranges import CrewsNeeded
from gridrisk.vocabulary import system_term

_PLAUSIBLE = Text("Plausible range")
_CENTRAL = Text("Central estimate")
_TOP_PLACES = 10


class Table(NamedTuple):
    """The first `left` columns hold text. A cell's lines after its first are small print."""

    headers: list[Words]
    rows: list[list[Words]]
    left: int


def _lines(*lines: Words) -> Words:
    return joined("\n", lines)


def _is_unknown(repair: RepairTotal, name: str) -> bool:
    """Whether a system has no repairs perhaps only because its pipe is unassessed."""
    return not repair["systems"][name]["damages"] and repair["systems"][name]["unassessed_km"] > 0


def _by_plan(repair: RepairTotal, headers: Sequence[Words], cells: Callable[[str, str], list[Words]]) -> Table:
    """A row for each system and plan that has `cells`, without the columns that are unknown throughout."""
    plans = told.plans(repair)
    found = [(name, plan, own) for name in told.systems(repair) for plan in plans if (own := cells(plan, name))]
    found = [(name, plan, [UNKNOWN] * len(own) if _is_unknown(repair, name) else own) for name, plan, own in found]
    kept = [at for at in range(len(headers)) if any(own[at] != UNKNOWN for _, _, own in found)]
    left = 2 if len(plans) > 1 else 1
    rows = [[*(system_term(name), PLANS[plan])[:left], *(own[at] for at in kept)] for name, plan, own in found]
    return Table([*(Text("System"), columns.PLAN.label)[:left], *(headers[at] for at in kept)], rows, left)


def without_repeats(table: Table) -> list[list[Words]]:
    """A table's rows, with one row for a system whose figures are the same under every plan."""
    if table.headers[1:2] != [columns.PLAN.label]:
        return table.rows
    found: list[list[Words]] = []
    for system, group in groupby(table.rows, key=itemgetter(0)):
        rows = list(group)
        is_same = len(rows) == len(PLANS) and all(row[2:] == rows[0][2:] for row in rows)
        found += [[system, Text("every plan"), *rows[0][2:]]] if is_same else rows
    return found


def last_days(repair: RepairTotal) -> Table:
    """The short table of the terminal."""

    def cells(plan: str, name: str) -> list[Words]:
        own, ranges = repair["plans"][plan]["systems"][name], told.ranges(repair, plan, name)
        return [day_range(ranges["last_day"] if ranges else None), days(own["last_day"]), days(own["mean_day"])]

    return _by_plan(repair, [_PLAUSIBLE, _CENTRAL, columns.MEAN_DAY.label], cells)


def days_back(repair: RepairTotal) -> Table:
    def cell(plan: str, name: str, share: str) -> Words:
        spread, ranges = repair["plans"][plan]["systems"][name]["day_back"][share], told.ranges(repair, plan, name)
        low, high = days(spread["q05"]), days(spread["q95"])
        chance = Text("9 in 10: {range}", range=low if low == high else between(low, high))
        return _lines(_ranged(days(spread["mean"]), day_range(ranges["day_back"][share] if ranges else None)), chance)

    headers = [f"{share} %" for share in SHARES_BACK]
    return _by_plan(repair, headers, lambda plan, name: [cell(plan, name, str(share)) for share in SHARES_BACK])


def _ranged(central: Words, plausible: Words) -> Words:
    return central if plausible == UNKNOWN else joined("", [plausible, " (", central, ")"])


def _amount(central: float | None, ends: Plausible | None) -> Words:
    figure = rounded(central, 2)
    if not ends:
        return figure
    return _lines(plausible_counts(ends["low"], ends["high"]), Text("central estimate {figure}", figure=figure))


def people(repair: RepairTotal) -> Table:
    """The table that prefectures publish. It has no rows if no people are known."""

    def cells(plan: str, name: str) -> list[Words]:
        own = repair["plans"][plan]["systems"][name]
        if not (without := own["people_without"]):
            return []
        times = (without["at_once"], without["one_day"], without["one_week"], without["one_month"])
        return [*map(count, times), count(own["people_days"])]

    return _by_plan(repair, [*(when for _, when in REPAIR_TIMES.values()), columns.PEOPLE_DAYS.label], cells)


def effort(repair: RepairTotal) -> Table:
    def cells(plan: str, name: str) -> list[Words]:
        own, ranges = repair["plans"][plan]["systems"][name], told.ranges(repair, plan, name)
        return [
            _amount(own["crew_days_worked"], ranges["crew_days_worked"] if ranges else None),
            days(own["crew_days_lost"]) if len(repair["systems"]) > 1 else UNKNOWN,
            UNKNOWN if own["cost"] is None else _amount(own["cost"], ranges["cost"] if ranges else None),
        ]

    return _by_plan(repair, [columns.CREW_DAYS_WORKED.label, columns.CREW_DAYS_LOST.label, columns.COST.label], cells)


def _crews(number: int | None) -> Words:
    return Text("out of reach") if number is None else f"{number:,}"


def _needed(needed: CrewsNeeded) -> list[Words]:
    plausible: Words = UNKNOWN
    if ends := needed["plausible"]:
        if ends["low"] is None:
            plausible = _crews(None)
        elif ends["high"] is None:
            plausible = Text("{low:,} or more; may be out of reach", low=ends["low"])
        else:
            plausible = between(f"{ends['low']:,}", f"{ends['high']:,}")
    others = [joined(" ", [system_term(name), f"{crews:,}"]) for name, crews in (needed["waited_for"] or {}).items()]
    return [plausible, _crews(needed["crews"]), listing(others) if others else UNKNOWN]


def crews_in_words(needed: CrewsNeeded) -> Words:
    """The plausible range of the crews with their central estimate, for a sentence."""
    plausible, central, _ = _needed(needed)
    if plausible not in (UNKNOWN, central):
        return Text("{range} (central estimate {figure})", range=plausible, figure=central)
    return central if needed["crews"] is None else Text("roughly {figure}", figure=count(needed["crews"]))


def crews(repair: RepairTotal) -> Table:
    """The crews that meet the target day."""
    headers = [_PLAUSIBLE, _CENTRAL, Text("Other crews needed for this system alone")]
    return _by_plan(repair, headers, lambda plan, name: _needed(repair["target"]["plans"][plan]["systems"][name]))


def crews_of_zones(repair: RepairTotal) -> Table:
    """Those crews by zone, for the systems whose crews keep to their zones."""
    plans, target = told.plans(repair)[-2:], repair["target"]["plans"]
    found = {(name, plan): target[plan]["systems"][name]["zones"] for name in told.systems(repair) for plan in plans}
    shown = {key: own for key, own in found.items() if own}
    headers = [_lines(system_term(name), PLANS[plan]) if len(plans) > 1 else system_term(name) for name, plan in shown]
    names = dict.fromkeys(zone for own in shown.values() for zone in own)
    rows = [[zone_term(zone), *(count(own.get(zone)) for own in shown.values())] for zone in names]
    return Table([Text("Zone"), *headers], rows, 1)


def zones(repair: RepairTotal, sheet: Sheet) -> Table:
    """Each zone's last day, the slowest first."""
    plans = told.plans(repair)[-2:]
    names = told.systems(repair)
    shown = [(name, plan) for name in names for plan in plans]
    last = np.array([sheet[columns.DAY_BACK[plan](name)] for name, plan in shown])
    labels = sheet[columns.ZONE()].to_pylist()
    has_pipe = np.any([sheet[columns.LENGTH(name)] != 0 for name in names], axis=0)
    order = [at for at in np.argsort(-last[0], kind="stable") if has_pipe[at]]
    headers = [_lines(system_term(name), PLANS[plan]) if len(plans) > 1 else system_term(name) for name, plan in shown]
    rows = [[zone_term(labels[at]), *map(days, last[:, at])] for at in order]
    return Table([Text("Zone"), *headers], rows, 1)


def _where(sheet: Sheet, at: int, streets: Mapping[str, str]) -> Words:
    """A place's streets over a point on each, or else its cell over that cell's centre."""
    cell, longitude = sheet[columns.CELL()][at].as_py(), sheet[columns.LONGITUDE()][at]
    if streets:
        points = [point for street, point in streets.items() if point != street]
        return _lines(listing(streets), listing(points) if points else cell)
    if np.isnan(longitude):
        return str(cell)
    return _lines(cell, columns.position(longitude, sheet[columns.LATITUDE()][at]))


def places(sheet: Sheet, name: str, has_zones: bool = True, streets: Sequence[Mapping[str, str]] = ()) -> Table:
    """A waiting system's places that gain most, in the order in which its crews are due."""
    own = np.flatnonzero(np.array(sheet[columns.SYSTEM()].to_pylist()) == name)
    gain, due = sheet[columns.PLACE_GAIN()], sheet[columns.DUE_DAY()]
    best = np.sort(own[np.argsort(-gain[own], kind="stable")[:_TOP_PLACES]]).tolist()
    where = TextFor("column", "Where") if columns.CORRIDORS() in sheet else columns.CELL.label
    rows: list[list[Words]] = [
        [
            zone_term(sheet[columns.ZONE()][at].as_py()),
            _where(sheet, at, streets[at - own[0]] if streets else {}),
            days(due[at]),
            rounded(gain[at], 2),
        ]
        for at in best
    ]
    gained = TextFor("column", "Days gained, summed over its repairs")
    headers: list[Words] = [Text("Zone"), where, columns.DUE_DAY.label, gained]
    return Table(headers, rows, 2) if has_zones else Table(headers[1:], [row[1:] for row in rows], 1)
