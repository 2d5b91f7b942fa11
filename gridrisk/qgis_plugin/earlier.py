"""The layers that show a folder's earlier results. They let go of their files for a rerun, as Windows locks those."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import QgsDataProvider, QgsLayerTree, QgsMapLayerStyle, QgsProcessingException, QgsReadWriteContext
from qgis.PyQt.QtXml import QDomDocument

from .groups import MARK, add_group, is_ours, summary_of
from .words import Text


def _comparable(path: Path | str) -> str:
    return os.path.normcase(os.path.realpath(path))


def _stamp(folder: Path) -> tuple[int, int] | None:
    """What changes once new results are in."""
    with suppress(OSError):
        status = (folder / "summary.json").stat()
        return status.st_ino, status.st_mtime_ns
    return None


def _point(layer: Any, source: str) -> None:
    layer.setDataSource(source, layer.name(), layer.providerType(), QgsDataProvider.ProviderOptions())


class _Released:
    """A layer without its file. It keeps its id and its place, so layouts and joins keep it too."""

    def __init__(self, layer: Any, project: Any) -> None:
        self.source = layer.source()
        self.style = QgsMapLayerStyle()
        self.style.readFromLayer(layer)
        writing = QgsReadWriteContext()
        writing.setPathResolver(project.pathResolver())
        document = QDomDocument()
        element = document.appendChild(document.createElement("maplayer")).toElement()
        layer.writeLayerXml(element, document, writing)
        _point(layer, "")
        layer.setOriginalXmlProperties(document.toString())  # what a project that is saved meanwhile gets

    def restore(self, layer: Any) -> None:
        _point(layer, self.source)
        self.style.writeToLayer(layer)
        layer.triggerRepaint()


class Earlier:
    """`release` before a run and `settle` after it, however it ends; both on the main thread."""

    def __init__(self, project: Any, folder: Path) -> None:
        self.project = project
        self.folder = folder
        self.stamp = _stamp(folder)
        self.released: dict[str, _Released] = {}

    def layers(self) -> list[Any]:
        """Those that read a file which the run replaces, or which were loaded from a folder since emptied."""
        files = {_comparable(self.folder / name) for name in summary_of(self.folder).get("files", [])}
        folders = (Path(_comparable(self.folder)), Path(_comparable(self.folder / "rasters")))
        found = []
        for layer in self.project.mapLayers().values() if self.project else ():
            if layer.providerType() in ("ogr", "gdal") and layer.source():
                file = _comparable(layer.source().split("|")[0])
                if file in files or (is_ours(layer) and Path(file).parent in folders):
                    found.append(layer)
        return found

    def release(self) -> None:
        layers = self.layers()
        for layer in layers:
            if layer.isEditable():
                text = Text(
                    'The layer "{name}" is being edited, and the new results would replace its file.\n'
                    "Stop editing it, or choose another folder.",
                    name=layer.name(),
                )
                raise QgsProcessingException(text)
        self.released = {layer.id(): _Released(layer, self.project) for layer in layers}

    def _groups(self, parent: Any) -> list[Any]:
        """The groups that were loaded from this folder."""
        found = []
        for group in filter(QgsLayerTree.isGroup, parent.children()):
            if group.customProperty(MARK) and self._replaced_in(group):
                found.append(group)
            else:
                found += self._groups(group)
        return found

    def _replaced_in(self, group: Any) -> list[str]:
        return [
            node.layerId() for node in group.findLayers() if node.layerId() in self.released and is_ours(node.layer())
        ]

    def _replace(self, old: Any) -> None:
        """Load the new results in a group's place. Layers that the user put into it stay."""
        parent = old.parent()
        new = add_group(self.project, self.folder, parent, parent.children().index(old))
        new.setItemVisibilityChecked(old.itemVisibilityChecked())
        self.project.removeMapLayers(self._replaced_in(old))
        for at, node in enumerate(own for own in old.findLayers() if own.layer()):
            new.insertChildNode(at, node.clone())
        parent.removeChildNode(old)

    def settle(self, feedback: Any) -> bool:
        """Put new results in place of the earlier ones, or bring those back. True if a group was replaced."""
        are_new = _stamp(self.folder) not in (self.stamp, None)
        groups = self._groups(self.project.layerTreeRoot()) if are_new else []
        try:
            for group in groups:
                self._replace(group)
        finally:
            kept = [layer for layer in map(self.project.mapLayer, self.released) if layer]
            for layer in kept:
                self.released[layer.id()].restore(layer)
        if are_new and kept:
            text = Text(
                "These layers show the new results with their earlier legends, which may not cover the new values: "
                "{names}",
                names=", ".join(layer.name() for layer in kept),
            )
            feedback.pushWarning(text)
        return bool(groups)
