"""The pipes of an EPANET file, as a ledger."""

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from gridrisk.arrays import AnyArray
from gridrisk.ingest.formats.epanet import Inp, read_inp
from gridrisk.ingest.formats.epanet_lines import UNKNOWN
from gridrisk.ingest.formats.epanet_rewrite import for_solver
from gridrisk.ingest.formats.files import File
from gridrisk.ingest.formats.table import Table
from gridrisk.ingest.layers.layer import Layer
from gridrisk.ingest.layers.names import GLOSSARY
from gridrisk.inputs import Epanet
from gridrisk.messages import Plural, Text, listing

_ABSURD_MM = 5000


def read_network(layer: Layer, file: File) -> tuple[Epanet, Table]:
    """The network, and its pipes as a table. The table has geometry only if the layer gives a CRS."""
    inp = read_inp(layer.reading, file, drawn=bool(layer.spec.crs))
    if unknown := inp.sections[UNKNOWN]:
        names = listing([heading.quoted for heading in unknown], 5)
        text = Text("These sections are not EPANET's, and were not read: {names}.", names=names)
        layer.warn("inp-unknown-section", text, at=unknown[0].place)
    pipes = inp.links[inp.links["type"] == "pipe"]
    if len(wide := pipes[pipes["diameter_mm"] > _ABSURD_MM]):
        text = Plural(
            "{count} pipe is over {limit} mm wide: {id}. It is used as it stands.",
            "{count} pipes are over {limit} mm wide, such as {id}. They are used as they stand.",
            count=len(wide),
            limit=_ABSURD_MM,
            id=wide["id"].iloc[0],
        )
        layer.warn("absurd-diameter", text, at=file.place.at(row=int(wide["line"].iloc[0])))
    columns = {name: pipes[name].tolist() for name in ("id", "length_km", "diameter_mm")}
    columns["tag"] = [inp.tags.get(name, "") for name in pipes["id"]]
    table = Table(
        file.place,
        GLOSSARY,
        headers=[(name,) for name in columns],
        columns=[pa.chunked_array([values]) for values in columns.values()],
        rows=pipes["line"].to_numpy(),
        noun="line",
        geometry=_drawn(inp, pipes) if layer.spec.crs else None,
    )
    return Epanet(file.place, for_solver(inp), inp.nodes, inp.links), table


def _drawn(inp: Inp, pipes: pd.DataFrame) -> AnyArray:
    """Each pipe as a line from node to node through its bends."""
    xy = inp.nodes[["x", "y"]].to_numpy()
    paths = [[xy[a], *inp.bends.get(name, []), xy[b]] for name, a, b in pipes[["id", "start", "end"]].to_numpy()]
    owner = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
    return np.asarray(shapely.linestrings(np.concatenate(paths), indices=owner))
