"""Runs in QGIS's Python: projects of layers, and gridrisk:layers on them."""

import json
from pathlib import Path

from driving import drive, speak
from qgis.core import (
    NULL,
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsField,
    QgsGeometry,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProject,
    QgsRasterLayer,
    QgsRasterRange,
    QgsVectorLayer,
    QgsVectorLayerJoinInfo,
)
from qgis.PyQt.QtCore import QVariant
from qgis.PyQt.QtWidgets import QTextEdit

ALGORITHM = "gridrisk:layers"


def _feature(layer, shape, *values):
    feature = QgsFeature(layer.fields())
    feature.setAttributes([NULL if value is None else value for value in values])
    if shape:
        feature.setGeometry(QgsGeometry.fromWkt(shape))
    return feature


def _open(name, spec):
    """Add a layer to the project, and give the value that a parameter takes for it."""
    if "raster" in spec:
        layer = QgsRasterLayer(spec["raster"], name)
        layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(*span) for span in spec.get("hidden", [])])
    elif "memory" in spec:
        layer = QgsVectorLayer(spec["memory"], name, "memory")
        assert layer.dataProvider().addFeatures([_feature(layer, *row) for row in spec["rows"]])[0]
    else:
        layer = QgsVectorLayer(spec["file"], name)
    assert layer.isValid(), spec
    QgsProject.instance().addMapLayer(layer)
    if "crs" in spec:
        layer.setCrs(QgsCoordinateReferenceSystem(spec["crs"]))
    if "filter" in spec:
        assert layer.setSubsetString(spec["filter"])
    if "unsaved" in spec:
        assert layer.startEditing() and layer.addFeature(_feature(layer, *spec["unsaved"]))
    if "join" in spec:
        join = QgsVectorLayerJoinInfo()
        join.setJoinLayer(QgsProject.instance().mapLayer(_open("joined", spec["join"])))
        join.setJoinFieldName("key")
        join.setTargetFieldName("key")
        assert layer.addJoin(join)
    for field, expression in spec.get("virtual", {}).items():
        layer.addExpressionField(expression, QgsField(field, QVariant.Double))
    if "select" in spec:
        layer.selectByExpression(spec["select"])
        return QgsProcessingFeatureSourceDefinition(layer.id(), True)
    return layer.id()


def _opened(parameters):
    """A parameter that is given as a table describes a layer."""
    return {
        key: _open(value.get("name", key), value) if isinstance(value, dict) else value
        for key, value in parameters.items()
    }


def _drive(parameters, **how):
    """A run, with its summary as it stands before the next."""
    ended = drive(ALGORITHM, parameters, **how)
    if ended["outputs"]:
        ended["summary"] = json.loads(Path(ended["outputs"]["RESULTS"], "summary.json").read_text("utf-8"))
    return ended


def run(parameters, *changes, **how):
    """One run, and one more in the same project for each table of changes."""
    parameters = _opened(parameters)
    return [_drive({**parameters, **_opened(change)}, **how) for change in ({}, *changes)]


def with_own_copy(parameters):
    """A run, and one on a part of the copy that the first has made."""
    parameters = _opened(parameters)
    first = _drive(parameters, how="run")
    copy = {"file": first["outputs"]["OUTPUT"] + "/inputs/water.gpkg", "filter": "material = 'pvc'"}
    return _drive({**parameters, "WATER": _open("copy", copy)}, how="run")


def in_model(parameters, expression):
    """A model that extracts some of the water pipes, and hands them on."""
    parameters, source = _opened(parameters), QgsProcessingModelChildParameterSource
    model = QgsProcessingModelAlgorithm("model", "group")
    extract = QgsProcessingModelChildAlgorithm("native:extractbyexpression")
    extract.setChildId("extract")
    extract.addParameterSources("INPUT", [source.fromStaticValue(parameters.pop("WATER"))])
    extract.addParameterSources("EXPRESSION", [source.fromStaticValue(expression)])
    model.addChildAlgorithm(extract)
    folder = parameters.pop("OUTPUT")
    step = QgsProcessingModelChildAlgorithm(ALGORITHM)
    step.setChildId("damage")
    step.addParameterSources("WATER", [source.fromChildOutput("extract", "OUTPUT")])
    for key, value in parameters.items():
        step.addParameterSources(key, [source.fromStaticValue(value)])
    output = QgsProcessingModelOutput("study")
    output.setChildId("damage")
    output.setChildOutputName("OUTPUT")
    step.setModelOutputs({"study": output})
    model.addChildAlgorithm(step)
    model.updateDestinationParameters()
    (destination,) = model.destinationParameterDefinitions()
    return drive(model, {destination.name(): folder}, how="task")


def through_dialog(parameters, language="en", picture=None):
    """Fill in the real dialog, and run with what its widgets give, the untouched ones included."""
    from processing.gui.AlgorithmDialog import AlgorithmDialog

    speak(language)
    parameters = _opened(parameters)
    dialog = AlgorithmDialog(QgsApplication.processingRegistry().createAlgorithmById(ALGORITHM))
    dialog.setParameters(parameters)
    if picture:
        dialog.resize(1000, 1400)
        dialog.show()
        QgsApplication.processEvents()
        dialog.grab().save(picture)
    given = dialog.createProcessingParameters()
    dialog.close()
    return _drive(given, how="task", language=language)


def in_batch(parameters):
    """Fill in a row of the batch dialog, leave its other cells as they come, and press Run."""
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
    from processing.tools.dataobjects import createContext

    parameters = _opened(parameters)
    dialog = BatchAlgorithmDialog(QgsApplication.processingRegistry().createAlgorithmById(ALGORITHM))
    panel = dialog.mainWidget()
    for wrapper in filter(None, panel.wrappers[0]):
        if wrapper.parameterDefinition().name() in parameters:
            wrapper.setParameterValue(parameters[wrapper.parameterDefinition().name()], createContext())
    panel.tblParameters.cellWidget(1, panel.parameter_to_column["OUTPUT"]).setValue(parameters["OUTPUT"])
    dialog.runButton().click()
    while dialog.cancelButton().isEnabled():
        QgsApplication.processEvents()
    return dialog.findChild(QTextEdit, "txtLog").toPlainText()
