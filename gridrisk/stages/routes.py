"""Hakuno's chance that a route fails: its lines are in series, unless `parallel_column` sets them side by side."""

import numpy as np
import pandas as pd

from gridrisk import columns
from gridrisk.arrays import sum_by
from gridrisk.errors import fault
from gridrisk.messages import Text
from gridrisk.network.hakuno import parallel_failure
from gridrisk.results import Charts, Part, Sheet, layer_name
from gridrisk.stages.network import Exposure

_TRUNK = ""  # the branch of the lines that every way along a route needs


def assess_routes(exposure: Exposure) -> Part:
    """The table of routes, if the scenario names a column for them."""
    layout, pipes = exposure.layout, exposure.pipes
    settings = layout.settings
    if settings.route_column is None:
        return Part()
    for key, column in {"route_column": settings.route_column, "parallel_column": settings.parallel_column}.items():
        if column and pipes.kinds[column].isna().all():
            raise fault(
                "route-column-empty",
                layout.section,
                Text('the pipes have no values in a column "{column}".', column=column),
                Text("Mend its name."),
                layout.section.ask(key, choices=[str(header) for _, header in pipes.headers], example=column),
            )
    size = len(pipes.kinds)
    kinds = pd.DataFrame(
        {
            "route": pipes.kinds[settings.route_column],
            "branch": pipes.kinds[settings.parallel_column].fillna(_TRUNK) if settings.parallel_column else _TRUNK,
            "km": sum_by(pipes.kind, pipes.length_km, size),
            "failures": sum_by(pipes.kind, pipes.length_km * exposure.rate_or_unknown, size),
        }
    )
    routes = {route: own for route, own in kinds[kinds["km"] > 0].groupby("route")}  # noqa: C416
    sheet = Sheet(layer_name("routes", layout.name))
    sheet[columns.ID()] = list(routes)
    sheet[columns.OWN_LENGTH()] = np.array([own["km"].sum() for own in routes.values()])
    sheet[columns.FAILURE(layout.name)] = np.array([_failure(own, settings.redundancy) for own in routes.values()])
    return Part(sheets={sheet.name: sheet}, charts=Charts(routes={layout.name: sheet}))


def _failure(kinds: pd.DataFrame, redundancy: int) -> float:
    """One copy of a route fails if its trunk does or all its branches do. Unknown if any of its pipe is."""
    failures = {branch: values.to_numpy().sum() for branch, values in kinds.groupby("branch")["failures"]}
    trunk = failures.pop(_TRUNK, 0)
    all_branches = parallel_failure(-np.expm1(-np.array(list(failures.values())))) if failures else 0
    one_copy = 1 - np.exp(-trunk) * (1 - all_branches)
    return float(parallel_failure(one_copy, redundancy))
