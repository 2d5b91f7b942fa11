"""Eq. 8 gathered by cell for every group and segment length, with totals and their distributions."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gridrisk import columns
from gridrisk.arrays import FloatArray, IntArray, sum_by
from gridrisk.coincidence import CountDistribution, count_distribution
from gridrisk.columns import Column, Quantity
from gridrisk.inputs import Inputs
from gridrisk.results import Part, Sheet
from gridrisk.stages.collocation import Collocation
from gridrisk.stages.zones import where_known, zone_totals
from gridrisk.summary.coincidence import CoincidenceTotal
from gridrisk.threads import side_by_side


@dataclass(frozen=True)
class Coincidence:
    """The coincidences to expect of one group at one segment length."""

    group: Collocation
    segment_m: float
    of_cell: FloatArray
    of_zone: FloatArray
    total: CoincidenceTotal


class _Count(NamedTuple):
    """What is worked out for each segment length."""

    p: FloatArray  # per cell, as is the next
    expected: FloatArray
    of_zone: FloatArray
    region: CountDistribution
    zones: list[CountDistribution]


def count_coincidences(inputs: Inputs, groups: list[Collocation]) -> tuple[list[Coincidence], Part]:
    """One per group and segment length, in that order."""
    part = Part()
    found = [coincidence for group in groups for coincidence in _count_group(inputs, group, part)]
    totals = [own.total for own in found if not own.group.paper]
    part.summary["coincidence"] = totals
    if papers := [own.total for own in found if own.group.paper]:
        part.summary["coincidence_paper"] = papers
    part.sheets["sweep"] = _sweep(totals)
    return found, part


def _sweep(totals: list[CoincidenceTotal]) -> Sheet:
    """The region's totals as a table."""
    sheet = Sheet("sweep")
    rows = [dict(total, systems=" + ".join(total["systems"])) for total in totals]
    for key, quantity in columns.SWEEP.items():
        sheet[quantity()] = np.array([row[key] for row in rows], dtype=object if key == "systems" else float)
    return sheet


def _by_zone(inputs: Inputs, cells: IntArray) -> tuple[IntArray, list[slice]]:
    """The order that sorts these cells by zone, and each zone's slice of it."""
    zone = inputs.zones.of_cell[cells]
    order = np.argsort(zone, kind="stable")
    edges = np.searchsorted(zone[order], np.arange(len(inputs.zones.names) + 1))
    return order, [slice(start, stop) for start, stop in pairwise(edges)]


def _count_group(inputs: Inputs, group: Collocation, part: Part) -> list[Coincidence]:
    """A group's coincidences at each segment length. Their columns and distributions go into `part`."""

    def column(quantity: Quantity, segment_m: float | None = None) -> Column:
        return quantity(*group.systems, segment_m=segment_m, paper=group.paper)

    units = group.assessed
    pooled = group.pooled(units)
    rates = [rate[units] for rate in group.rates_per_km]
    order, zones = _by_zone(inputs, pooled.cells)
    at, length_km = pooled.cells[order], pooled.length_km[order]
    cell_km = sum_by(group.cell, group.length_km, len(inputs.keys))
    part.cells[column(columns.COLLOCATED)] = cell_km
    part.zones[column(columns.COLLOCATED)] = np.array([length_km[zone].sum() for zone in zones])

    none_yet = np.where(cell_km > 0, np.nan, 0)

    def count(segment_m: float) -> _Count:
        chance = pooled.chance(rates, segment_m)[order]
        segments = length_km / (segment_m / 1000)
        p = np.full(len(inputs.keys), np.nan)
        p[at] = chance
        expected = none_yet.copy()
        expected[at] = segments * chance
        region = count_distribution(segments, chance)
        spreads = [count_distribution(segments[zone], chance[zone]) for zone in zones] if len(zones) > 1 else [region]
        return _Count(p, expected, zone_totals(inputs, expected, cell_km), region, spreads)

    found, sweep = [], inputs.scenario.coincidence.segment_lengths_m
    for segment_m, (p, expected, mean, region, spreads) in zip(sweep, side_by_side(count, sweep), strict=True):
        part.cells[column(columns.P, segment_m)] = p
        part.cells[column(columns.EXPECTED, segment_m)] = expected
        part.zones[column(columns.EXPECTED, segment_m)] = mean
        part.zones[column(columns.STD, segment_m)] = where_known(mean, [spread.std for spread in spreads])
        for key, level in columns.LEVELS.items():
            points = [spread.quantile(level) for spread in spreads]
            part.zones[column(columns.POINTS[key], segment_m)] = where_known(mean, points)
        if not group.paper:
            part.charts.distributions[group.systems, segment_m] = region
        found.append(Coincidence(group, segment_m, expected, mean, _total(group, segment_m, length_km, region)))
    return found


def _total(group: Collocation, segment_m: float, assessed_km: FloatArray, count: CountDistribution) -> CoincidenceTotal:
    """The region's figures, which are unknown if pipe lies together but none of it is assessed."""
    is_known = len(assessed_km) > 0 or not group.length_km.any()
    q05, q50, q95 = (count.quantile(level) if is_known else None for level in columns.LEVELS.values())
    return {
        "systems": list(group.systems),
        "segment_m": int(segment_m) if segment_m % 1 == 0 else segment_m,
        "collocated_km": float(assessed_km.sum()),
        "expected": count.mean if is_known else None,
        "std": count.std if is_known else None,
        "q05": q05,
        "q50": q50,
        "q95": q95,
    }
