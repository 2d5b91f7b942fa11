"""Eq. 8 per cell for every group and segment length, with totals and their distributions."""

import numpy as np

from gridrisk import columns
from gridrisk.coincidence import count_distribution, segment_probability
from gridrisk.inputs import Inputs
from gridrisk.results import Results, Sheet
from gridrisk.stages.collocation import Collocation
from gridrisk.stages.rates import zone_totals
from gridrisk.summary import CoincidenceTotal


def add_coincidence(inputs: Inputs, results: Results, groups: list[Collocation]) -> None:
    for group in groups:
        totals = results.summary.setdefault("coincidence_paper", []) if group.paper else results.summary["coincidence"]
        totals += _add_group(inputs, results, group)
    sweep = results.sheets["sweep"] = Sheet("sweep")
    rows = [dict(row, systems=" + ".join(row["systems"])) for row in results.summary["coincidence"]]
    for key, quantity in columns.SWEEP.items():
        sweep[quantity()] = np.array([row[key] for row in rows], dtype=object if key == "systems" else float)


def _add_group(inputs: Inputs, results: Results, group: Collocation) -> list[CoincidenceTotal]:
    cells, zones, names, paper = results.sheets["cells"], results.sheets["zones"], group.systems, group.paper
    at = group.assessed
    at = at[np.argsort(inputs.zones.of_cell[at], kind="stable")]
    by_zone = np.searchsorted(inputs.zones.of_cell[at], np.arange(len(inputs.zones.names) + 1))
    length_km, rates = group.length_km[at], [rate[at] for rate in group.rates_per_km]
    is_unknown = not len(at) and bool(group.length_km.any())
    cells[columns.COLLOCATED(*names, paper=paper)] = group.length_km
    zones[columns.COLLOCATED(*names, paper=paper)] = np.array(
        [part.sum() for part in np.split(length_km, by_zone[1:-1])]
    )

    totals: list[CoincidenceTotal] = []
    for segment_m in inputs.scenario.coincidence.segment_lengths_m:
        chance, segments = segment_probability(rates, segment_m), length_km / (segment_m / 1000)
        p, expected = np.full(len(inputs.keys), np.nan), np.where(group.length_km > 0, np.nan, 0)
        p[at], expected[at] = chance, segments * chance
        cells[columns.P(*names, segment_m=segment_m, paper=paper)] = p
        cells[columns.EXPECTED(*names, segment_m=segment_m, paper=paper)] = expected

        total = count_distribution(segments, chance)
        parts = [slice(*by_zone[zone : zone + 2]) for zone in range(len(inputs.zones.names))]
        spreads = [count_distribution(segments[part], chance[part]) for part in parts] if parts[1:] else [total]
        mean = zone_totals(inputs, expected, group.length_km)
        zones[columns.EXPECTED(*names, segment_m=segment_m, paper=paper)] = mean
        zones[columns.STD(*names, segment_m=segment_m, paper=paper)] = 0 * mean + [spread.std for spread in spreads]
        for key, level in columns.LEVELS.items():
            points = 0 * mean + [spread.quantile(level) for spread in spreads]
            zones[columns.POINTS[key](*names, segment_m=segment_m, paper=paper)] = points
        q05, q50, q95 = (None if is_unknown else total.quantile(level) for level in columns.LEVELS.values())
        totals.append(
            {
                "systems": list(names),
                "segment_m": int(segment_m) if segment_m % 1 == 0 else segment_m,
                "collocated_km": float(length_km.sum()),
                "expected": None if is_unknown else total.mean,
                "std": None if is_unknown else total.std,
                "q05": q05,
                "q50": q50,
                "q95": q95,
            }
        )
        if not paper:
            results.charts.setdefault("distributions", {})[names, segment_m] = total
    return totals
