"""Runs in QGIS's Python: the ways to start an algorithm, and to see what it did."""

import processing
from qgis.core import (
    QgsApplication,
    QgsLayerTree,
    QgsProcessingAlgRunnerTask,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProject,
    QgsSettings,
)
from qgis.PyQt.QtCore import QEventLoop


def speak(language):
    QgsSettings().setValue("locale/overrideFlag", True)
    QgsSettings().setValue("locale/userLocale", language)


class Feedback(QgsProcessingFeedback):
    """Keeps what it is told. `at_step` is called with itself and each step's name."""

    def __init__(self, at_step=None):
        super().__init__()
        self.at_step = at_step
        self.told = {"steps": [], "percents": [], "infos": [], "warnings": [], "errors": []}

    def setProgressText(self, text):
        self.told["steps"].append(text)
        self.told["percents"].append(self.progress())
        if self.at_step:
            self.at_step(self, text)

    def pushInfo(self, text):
        self.told["infos"].append(text)

    def pushWarning(self, text):
        self.told["warnings"].append(text)

    def reportError(self, text, fatalError=False):
        self.told["errors"].append(text)


def tree(group=None):
    """The project's layers and groups, from the top."""
    found = []
    for node in (group or QgsProject.instance().layerTreeRoot()).children():
        entry = {"name": node.name(), "shown": node.itemVisibilityChecked()}
        if QgsLayerTree.isGroup(node):
            entry["children"] = tree(node)
        else:
            layer = node.layer()
            legend = [layer.renderer().type()] if hasattr(layer, "bandCount") and layer.renderer() else []
            if hasattr(layer, "fields") and layer.renderer():
                items = layer.renderer().legendSymbolItems()
                legend = [[item.label(), item.symbol() and item.symbol().color().name()] for item in items]
            entry |= {"source": layer.source(), "valid": layer.isValid(), "legend": legend}
        found.append(entry)
    return found


def _as_task(algorithm, parameters, feedback):
    """As the algorithm's dialog runs it."""
    from processing.gui.Postprocessing import handleAlgorithmResults

    if isinstance(algorithm, str):
        algorithm = QgsApplication.processingRegistry().createAlgorithmById(algorithm)
    context = processing.createContext(feedback)
    task = QgsProcessingAlgRunnerTask(algorithm, parameters, context, feedback)
    loop = QEventLoop()
    ended = []
    task.executed.connect(lambda ok, results: (ended.append(results if ok else None), loop.quit()))
    if not task.isCanceled():
        QgsApplication.taskManager().addTask(task)
        loop.exec()
    if not ended or ended[0] is None:
        raise QgsProcessingException("\n".join(feedback.told["errors"]))
    handleAlgorithmResults(algorithm, context, feedback)
    return ended[0]


def drive(algorithm, parameters, how="load", language="en", at_step=None):
    """Run by `processing.run` ("run"), `runAndLoadResults` ("load") or in the background ("task")."""
    speak(language)
    feedback = Feedback(at_step)
    start = {"run": processing.run, "load": processing.runAndLoadResults, "task": _as_task}[how]
    try:
        ended = {"outputs": start(algorithm, dict(parameters), feedback=feedback), "error": None}
    except QgsProcessingException as error:
        ended = {"outputs": None, "error": str(error)}
    return ended | feedback.told | {"tree": tree()}
