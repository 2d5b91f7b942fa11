"""A folder of results as a group of layers, with the styles and the order of its project.qgz."""

from __future__ import annotations

import json
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from qgis.core import (
    QgsDataSourceUri,
    QgsPathResolver,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsReadWriteContext,
    QgsVectorLayer,
)
from qgis.PyQt.QtXml import QDomDocument

MARK = "gridrisk/loaded"  # on a layer its own id, which a user's duplicate of it does not share


def summary_of(folder: Path) -> dict[str, Any]:
    """The summary.json in a folder; empty if there is none."""
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((folder / "summary.json").read_text("utf-8")))
    return {}


def is_ours(layer: Any) -> bool:
    return bool(layer and layer.customProperty(MARK) == layer.id())


def _add(project: Any, group: Any, layer: Any, shown: bool) -> None:
    layer.setCustomProperty(MARK, layer.id())
    project.addMapLayer(layer, False)
    node = group.addLayer(layer)
    node.setItemVisibilityChecked(shown)
    node.setExpanded(shown)


def _tiles_of(source: str) -> str:
    address = QgsDataSourceUri()
    address.setEncodedUri(source)
    return str(address.param("url"))


class _StoredProject:
    """The layers of a project.qgz, each made anew, as those of all results have the same ids."""

    def __init__(self, file: Path, project: Any) -> None:
        with zipfile.ZipFile(file) as archive:
            self.root = ElementTree.fromstring(archive.read("project.qgs"))
        self.layers = {element.findtext("id"): element for element in self.root.iterfind("projectlayers/maplayer")}
        self.project = project
        self.reading = QgsReadWriteContext()
        self.reading.setPathResolver(QgsPathResolver(file.as_posix()))
        self.reading.setProjectTranslator(project)
        self.reading.setTransformContext(project.transformContext())

    def _layer(self, element: ElementTree.Element) -> Any:
        layer = QgsRasterLayer() if element.get("type") == "raster" else QgsVectorLayer()
        for key in element.iterfind("id"):
            key.text = f"gridrisk{layer.id()}"
        document = QDomDocument()
        document.setContent(ElementTree.tostring(element, encoding="unicode"))
        layer.readLayerXml(document.documentElement(), self.reading)
        return layer

    def _add_background(self, element: ElementTree.Element) -> None:
        """Put it below everything, switched off, unless the project has it."""
        present = [layer for layer in self.project.mapLayers().values() if layer.providerType() == "wms"]
        if _tiles_of(element.findtext("datasource", "")) not in [_tiles_of(layer.source()) for layer in present]:
            _add(self.project, self.project.layerTreeRoot(), self._layer(element), False)

    def copy(self, branch: ElementTree.Element, group: Any) -> None:
        """Fill a group as a branch of the stored tree is filled."""
        for node in branch:
            shown = node.get("checked") == "Qt::Checked"
            if node.tag == "layer-tree-group":
                inner = group.addGroup(node.get("name"))
                inner.setItemVisibilityChecked(shown)
                self.copy(node, inner)
                inner.setExpanded(node.get("expanded") == "1")
            elif node.tag == "layer-tree-layer" and node.get("providerKey") == "wms":
                self._add_background(self.layers[node.get("id")])
            elif node.tag == "layer-tree-layer":
                _add(self.project, group, self._layer(self.layers[node.get("id")]), shown)


def _plain_layers(folder: Path, files: list[str]) -> list[Any]:
    """With no project: the GeoPackage's layers or else the rasters, in the styles stored with them."""
    layers = []
    for name in files:
        if name.endswith(".gpkg"):
            tables = QgsProviderRegistry.instance().querySublayers((folder / name).as_posix())
            layers += [QgsVectorLayer(own.uri(), own.name(), "ogr") for own in tables if own.name() != "layer_styles"]
    layers.sort(key=lambda layer: (layer.name() != "zones", layer.name() == "cells"))
    rasters = [folder / name for name in files if name.endswith(".tif")]
    return layers or [QgsRasterLayer(path.as_posix(), path.stem) for path in rasters]


def add_group(project: Any, folder: Path, parent: Any, position: int) -> Any:
    """Load the results into a new group, and return it."""
    summary = summary_of(folder)
    files = summary.get("files", [])
    group = parent.insertGroup(position, summary.get("name", folder.name))
    group.setCustomProperty(MARK, "group")
    if "project.qgz" in files and any(name.endswith(".gpkg") for name in files):
        stored = _StoredProject(folder / "project.qgz", project)
        group.setName(stored.root.findtext("title") or group.name())
        for tree in stored.root.iterfind("layer-tree-group"):
            stored.copy(tree, group)
    else:
        for at, layer in enumerate(_plain_layers(folder, files)):
            _add(project, group, layer, at == 0 or layer.name() == "cells")
    return group
