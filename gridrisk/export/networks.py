"""What a map of a network needs beside its own values: the pipes between the nodes, and the sources."""

from collections.abc import Mapping
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from gridrisk import columns
from gridrisk.arrays import AnyArray
from gridrisk.columns import Column
from gridrisk.export import qml
from gridrisk.messages import Text, TextFor
from gridrisk.results import Sheet, layer_name
from gridrisk.summary import Summary

PIPES = Text("Pipes")
_PIPE_COLOUR, _SOURCE_COLOUR = "#8b93a0", "#111111"


@dataclass(frozen=True)
class DrawnNetwork:
    system: str
    links: Sheet
    nodes: Sheet
    source_label: Text

    @property
    def sources(self) -> AnyArray:
        return np.compress(self.nodes[columns.IS_SOURCE()], np.asarray(self.nodes.shapes))

    def is_shown_by(self, sheet: Sheet, column: Column) -> bool:
        """Whether a map is of this network: of its links or nodes, or of its supply to the cells."""
        of_cells = column.quantity in (columns.CELL_SUPPLY, columns.CUT_OFF) and column.systems == (self.system,)
        return of_cells or sheet.name in (self.links.name, self.nodes.name)

    def pipes_style(self, language: str) -> Element:
        root = Element("qgis", version=qml.VERSION)
        symbols = qml.node(qml.node(root, "renderer-v2", type="singleSymbol"), "symbols")
        qml.symbol(symbols, 0, "line", {"line_color": qml.rgba(_PIPE_COLOUR), "line_width": 0.25})
        return qml.with_aliases(root, self.links, language)

    def sources_style(self, language: str) -> Element:
        root = Element("qgis", version=qml.VERSION)
        renderer = qml.node(root, "renderer-v2", type="RuleRenderer")
        rule = {"filter": f"{columns.IS_SOURCE().name} = 1", "label": self.source_label.render(language)}
        qml.node(qml.node(renderer, "rules", key="root"), "rule", key="class0", symbol=0, **rule)
        colours = {"color": qml.rgba(_SOURCE_COLOUR), "outline_color": qml.rgba("#ffffff"), "outline_width": 0.3}
        qml.symbol(qml.node(renderer, "symbols"), 0, "marker", {"name": "triangle", "size": 4, **colours})
        return qml.with_aliases(root, self.nodes, language)


def drawn_networks(sheets: Mapping[str, Sheet], summary: Summary) -> list[DrawnNetwork]:
    found = []
    for name, system in summary["systems"].items():
        links, nodes = (sheets.get(layer_name(kind, name)) for kind in ("links", "nodes"))
        if links and nodes and nodes.shapes is not None:
            label = Text("Outfall") if system["kind"] == "sewer" else TextFor("of water", "Source")
            found.append(DrawnNetwork(name, links, nodes, label))
    return found
