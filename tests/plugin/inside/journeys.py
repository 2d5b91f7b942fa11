"""Runs in QGIS's Python: what an analyst does with gridrisk:run and gridrisk:compare."""

import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import processing
from driving import drive, speak, tree
from gridrisk_processing import process
from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import (
    QgsApplication,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelOutput,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.core import QgsProcessingModelChildParameterSource as Source
from qgis.PyQt.QtCore import QCoreApplication
from qgis.PyQt.QtWidgets import QTextEdit


def run(scenario, folder, how="load", **more):
    return drive("gridrisk:run", {"SCENARIO": scenario, "OUTPUT": folder}, how, **more)


def _algorithm(name):
    return QgsApplication.processingRegistry().createAlgorithmById(name)


def _open_files(folder):
    """The folder's files that QGIS holds, which Windows would not let gridrisk replace."""
    held = []
    for handle in range(1024):
        with suppress(OSError):
            status = os.fstat(handle)
            held.append((status.st_dev, status.st_ino))
    files = {path.name: path.stat() for path in Path(folder).rglob("[!.]*.*")}
    return sorted(name for name, status in files.items() if (status.st_dev, status.st_ino) in held)


def total(source, field):
    return sum(feature[field] or 0 for feature in QgsVectorLayer(source).getFeatures())


def stored_tree(file):
    QgsProject.instance().read(file)
    return tree()


def labels(language):
    speak(language)
    found = {}
    for name in ("run", "compare"):
        algorithm = _algorithm(f"gridrisk:{name}")
        parameters = {own.name(): own.description() for own in algorithm.parameterDefinitions()}
        found[name] = {"title": algorithm.displayName(), "help": algorithm.shortHelpString(), "parameters": parameters}
    return found | {"imports_gridrisk": "gridrisk" in sys.modules}


def poisoned(scenario, folder, variables, place=""):
    with patch.dict(os.environ, variables):
        return located(place, scenario, folder)


def located(place, scenario, folder, **more):
    ProcessingConfig.setSettingValue("GRIDRISK_LOCATION", place)
    return run(scenario, folder, "run", **more)


def of_another_protocol(scenario, folder):
    with patch.object(process, "PROTOCOL", 0):
        return run(scenario, folder)


def _cancel(feedback, step):
    feedback.cancel()


def cancelled_in_vain(place, scenario, folder):
    with patch.object(process, "GRACE_S", 0.2):
        return located(place, scenario, folder, at_step=_cancel)


def reruns(first, faulty, second, folder):
    """Load results and add layers of one's own; then a run that fails, one that is cancelled, and one that works."""
    project = QgsProject.instance()
    cells = run(first, folder)["outputs"]["CELLS"]
    root = project.layerTreeRoot()
    root.insertGroup(0, "above")
    own = project.addMapLayer(QgsVectorLayer(cells, "own cells"), False)
    own.setSubsetString("\"cell\" = '5339461111'")
    root.children()[1].addLayer(own)
    project.addMapLayer(QgsRasterLayer(str(next(Path(folder).glob("rasters/*.tif"))), "own raster"), False)
    root.addLayer(project.mapLayersByName("own raster")[0])
    seen = {"before": tree(), "ids": sorted(project.mapLayers()), "features": len(list(own.getFeatures()))}
    seen["held_before"] = _open_files(folder)
    seen["failed"] = run(faulty, folder, "task")

    def look_and_cancel(feedback, step):
        seen.setdefault("held_during", _open_files(folder))
        if step == "Reading":
            feedback.cancel()

    seen["cancelled"] = run(second, folder, "task", at_step=look_and_cancel)
    seen["left"] = sorted(path.name for path in Path(folder).glob(".*"))
    seen["ids_after"] = sorted(project.mapLayers())
    seen["total_kept"] = total(cells, "water_damages")
    seen["replaced"] = run(second, folder, "task")
    seen["total_new"] = total(project.mapLayersByName("Zones")[0].source(), "water_damages")
    seen["own_new"] = [feature["water_damages"] for feature in own.getFeatures()]
    seen["layers"] = len(project.mapLayers())
    own.startEditing()
    seen["edited"] = run(first, folder)
    own.rollBack()
    return seen


def batch(rows, loads):
    """Fill in the batch dialog, and press Run."""
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

    dialog = BatchAlgorithmDialog(_algorithm("gridrisk:run"))
    panel = dialog.mainWidget()
    for row, (scenario, folder) in enumerate(rows):
        if row >= panel.batchRowCount():
            panel.addRow()
        panel.wrappers[row][0].setParameterValue(scenario, processing.createContext())
        panel.tblParameters.cellWidget(row + 1, 1).setValue(folder)
    panel.checkLoadLayersOnCompletion.setChecked(loads)
    _press_run(dialog)
    return tree()


def reports_of_batch(rows):
    from processing.core.ProcessingResults import resultsList

    before = len(resultsList.getResults())
    batch(rows, loads=False)
    return {own.name: own.filename for own in resultsList.getResults()[before:]}


def _press_run(dialog):
    dialog.runButton().click()
    while dialog.cancelButton().isEnabled():
        QCoreApplication.processEvents()


def dialog_of(name, parameters):
    from processing.gui.AlgorithmDialog import AlgorithmDialog

    dialog = AlgorithmDialog(_algorithm(name))
    dialog.setParameters(parameters)
    return dialog


def by_dialog(scenario):
    dialog = dialog_of("gridrisk:run", {"SCENARIO": scenario})
    _press_run(dialog)
    return {"log": dialog.findChild(QTextEdit, "txtLog").toPlainText(), "tree": tree()}


def _step(model, name, algorithm, **sources):
    step = QgsProcessingModelChildAlgorithm(algorithm)
    step.setChildId(name)
    for parameter, source in sources.items():
        step.addParameterSources(parameter, [source])
    model.addChildAlgorithm(step)
    return model.childAlgorithm(name)


def chained(scenarios, folder):
    """A model, saved and opened again: three runs go into a comparison, and one's cells into an algorithm of QGIS's."""
    model = QgsProcessingModelAlgorithm("chain")
    for name, scenario in zip("abc", scenarios):  # noqa: B905 (QGIS's Python may be older)
        _step(model, name, "gridrisk:run", SCENARIO=Source.fromStaticValue(scenario))
    results = {"FIRST": ("a", "OUTPUT"), "SECOND": ("b", "OUTPUT"), "MORE": ("c", "GEOPACKAGE")}
    compare = _step(model, "d", "gridrisk:compare", **{key: Source.fromChildOutput(*at) for key, at in results.items()})
    output = QgsProcessingModelOutput("comparison")
    output.setChildId("d")
    output.setChildOutputName("OUTPUT")
    compare.setModelOutputs({"comparison": output})
    cells = Source.fromChildOutput("a", "CELLS")
    inputs = {"INPUT_LAYER": cells, "FIELD_NAME": Source.fromStaticValue("water_damages")}
    _step(model, "e", "qgis:basicstatisticsforfields", **inputs)
    model.updateDestinationParameters()
    with tempfile.TemporaryDirectory() as scratch:
        model.toFile(f"{scratch}/chain.model3")
        model = QgsProcessingModelAlgorithm()
        model.fromFile(f"{scratch}/chain.model3")
    [destination] = model.destinationParameterDefinitions()
    ended = drive(model, {destination.name(): folder}, "task")
    return ended | {"outputs": ended["outputs"] and ended["outputs"]["CHILD_RESULTS"]}
