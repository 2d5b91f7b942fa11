"""Loading results when Processing loads those of other algorithms: not for `processing.run`, nor in qgis_process."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingLayerPostProcessorInterface, QgsVectorLayer
from qgis.PyQt import sip
from qgis.PyQt.QtWidgets import QApplication, QCheckBox

from .groups import add_group, summary_of
from .threads import is_one_of_several

_WAITING: list[Any] = []  # a context does not keep the Python half of a post-processor alive


def _batch_declines() -> bool:
    """Whether the running batch has "Load layers on completion" off. QGIS tells that to no algorithm with a folder."""
    for widget in QApplication.topLevelWidgets():
        box = widget.findChild(QCheckBox, "checkLoadLayersOnCompletion")
        if box and hasattr(widget, "cancelButton") and widget.cancelButton().isEnabled():
            return not box.isChecked()
    return False


class _Loader(QgsProcessingLayerPostProcessorInterface):
    """Processing loads single layers only, so it is given an empty one, which this exchanges for the group."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder = folder

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        project = context.project()
        project.removeMapLayer(layer.id())
        if not (is_one_of_several(feedback) and _batch_declines()):
            add_group(project, self.folder, project.layerTreeRoot(), 0)


def load_on_completion(folder: Path, context: Any) -> None:
    """Have the folder's maps loaded, if it has any."""
    if not any(name.endswith((".gpkg", ".tif")) for name in summary_of(folder).get("files", [])):
        return
    _WAITING[:] = [*(loader for loader in _WAITING if not sip.isdeleted(loader)), _Loader(folder)]
    placeholder = QgsVectorLayer("None", "gridrisk", "memory")
    context.temporaryLayerStore().addMapLayer(placeholder)
    details = QgsProcessingContext.LayerDetails("gridrisk", context.project(), "OUTPUT")
    details.setPostProcessor(_WAITING[-1])
    context.addLayerToLoadOnCompletion(placeholder.id(), details)
