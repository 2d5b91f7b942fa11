"""What the algorithms share: a folder of results, made by gridrisk and loaded as a group."""

from __future__ import annotations

import time
from html import escape
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterFolderDestination,
    QgsProcessingUtils,
)

from .earlier import Earlier
from .loading import load_on_completion
from .process import ask
from .threads import is_one_of_several, on_main_thread
from .words import Text


def _is_interim(output: object, feedback: Any) -> bool:
    """Whether this is a step of a model, whose folder is none of the model's outputs."""
    scratch = Path(QgsProcessingUtils.tempFolder())
    return is_one_of_several(feedback) and isinstance(output, str) and scratch in Path(output).parents


def _is_in_batch(feedback: Any) -> bool:
    return type(feedback).__name__ == "BatchFeedback" or bool(feedback.inherits("QgsProcessingBatchFeedback"))


class Algorithm(QgsProcessingAlgorithm):
    """A subclass gives `name`, `displayName` and the three methods that are left open here."""

    def explanation(self) -> str:
        """The help, as plain paragraphs."""
        raise NotImplementedError

    def add_inputs(self) -> None:
        """Declare every parameter but OUTPUT."""
        raise NotImplementedError

    def request(self, parameters: dict[str, Any], context: Any, feedback: Any, folder: Path) -> dict[str, Any]:
        """The `job` and its arguments for `gridrisk/_for_qgis.py`. This may be called on any thread."""
        raise NotImplementedError

    def results_in(self, output: Path) -> Path:
        """Where the results go, given OUTPUT."""
        return output

    def createInstance(self) -> Algorithm:
        return type(self)()

    def shortHelpString(self) -> str:
        loading = Text(
            "The maps are loaded as one group, and a rerun into the same folder replaces that group. "
            "A model loads them if the folder is one of its outputs. A temporary folder is deleted when QGIS closes."
        )
        return escape(f"{self.explanation()}\n{loading}", quote=False)

    def initAlgorithm(self, config: Any = None) -> None:
        self.add_inputs()
        self.addParameter(QgsProcessingParameterFolderDestination("OUTPUT", Text("Folder of results")))
        self.addOutput(QgsProcessingOutputFile("GEOPACKAGE", "GeoPackage"))
        self.addOutput(QgsProcessingOutputHtml("REPORT", Text("Report")))
        self.addOutput(QgsProcessingOutputVectorLayer("CELLS", Text("Layer of cells")))
        self.addOutput(QgsProcessingOutputVectorLayer("ZONES", Text("Layer of zones")))

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        chosen = Path(self.parameterAsFileOutput(parameters, "OUTPUT", context)).absolute()
        folder = self.results_in(chosen)
        request = self.request(parameters, context, feedback, chosen)
        earlier = Earlier(context.project(), folder)
        if earlier.layers():
            on_main_thread(earlier.release)
        try:
            outputs = ask({**request, "output": str(folder)}, feedback)
        finally:
            is_loaded = bool(earlier.released) and on_main_thread(lambda: earlier.settle(feedback))
        if context.project() and not is_loaded and not _is_interim(parameters.get("OUTPUT"), feedback):
            load_on_completion(folder, context)
        if _is_in_batch(feedback) and "REPORT" in outputs:
            report = outputs.pop("REPORT")
            feedback.pushInfo(report)
            on_main_thread(lambda: self._list_report(report, chosen.name))
        return {own.name(): outputs.get(own.name()) for own in self.outputDefinitions()}

    def _list_report(self, report: str, name: str) -> None:
        """Put a report in the Results Viewer. The batch dialogs of QGIS 3.22 and 3.40 fail if they are to do it."""
        from processing.core.ProcessingResults import resultsList

        title = Text("Report")
        resultsList.addResult(icon=self.icon(), name=f"{title} [{name}]", timestamp=time.localtime(), result=report)
