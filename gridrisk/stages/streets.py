"""The street and the zone by which a planner finds a corridor or a link."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa

from gridrisk.arrays import AnyArray, FloatArray, IntArray
from gridrisk.inputs import Inputs


def along_most(owner: IntArray, names: AnyArray, km: FloatArray, owners: int) -> pa.Array:
    """Per owner, the name that most of its named length bears. The first takes a tie to a millimetre."""
    stretches = pd.DataFrame({"owner": owner, "name": pd.Series(names, dtype=object), "km": km})
    lengths = stretches.groupby(["owner", "name"], as_index=False, sort=False)["km"].sum().round({"km": 6})
    best = lengths.sort_values("km", ascending=False, kind="stable").drop_duplicates("owner")
    found = np.full(owners, None, dtype=object)
    found[best["owner"].to_numpy()] = best["name"].to_numpy()
    return pa.array(found, "string")


def streets_along(
    inputs: Inputs, stretches: Iterable[tuple[str, tuple[IntArray, IntArray, FloatArray]]], owners: int
) -> pa.Array:
    """Per owner, its street or else its route. Each system gives its stretches' owners, pieces and km."""
    found = []
    for system, (owner, piece, km) in stretches:
        names = _of_pieces(inputs, system, piece)
        is_named = pd.notna(names)
        found.append((owner[is_named], names[is_named], km[is_named]))
    owner, names, km = map(np.concatenate, zip(*found, strict=True))
    return along_most(owner, names, km, owners)


def _of_pieces(inputs: Inputs, system: str, piece: IntArray) -> AnyArray:
    pipes, network = inputs.pipes[system], inputs.scenario.systems[system].network
    names = np.full(len(piece), None, dtype=object)
    if pipes.lines and pipes.lines.streets is not None:
        names = pipes.lines.streets[pipes.lines.line[piece]]
    if network and network.route_column:
        routes = pipes.kinds[network.route_column].astype("string").to_numpy(dtype=object, na_value=None)
        return np.where(pd.isna(names), routes[pipes.kind[piece]], names)
    return names
