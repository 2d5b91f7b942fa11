"""Processing's parameters for the lines that gridrisk describes, and the values that the user gave them."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingParameterBand,
    QgsProcessingParameterCrs,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterMatrix,
    QgsProcessingParameterNumber,
    QgsProcessingParameterPoint,
    QgsProcessingParameterRasterLayer,
)
from qgis.PyQt.QtCore import QVariant

from .compat import ADVANCED, ANY_VECTOR, DOUBLE, POLYGONS
from .snapshots import LONLAT, crs_text

LAYER_KINDS = ("features", "polygons", "raster")


def definition(line: dict[str, Any]) -> Any:
    """An optional parameter. A choice with a default cannot be left empty."""
    parent = {"parentLayerParameterName": line["parent"]}
    kinds: dict[str, tuple[Any, dict[str, Any]]] = {
        "features": (QgsProcessingParameterFeatureSource, {"types": [ANY_VECTOR]}),
        "polygons": (QgsProcessingParameterFeatureSource, {"types": [POLYGONS]}),
        "raster": (QgsProcessingParameterRasterLayer, {}),
        "field": (QgsProcessingParameterField, parent),
        "band": (QgsProcessingParameterBand, parent),
        "choice": (QgsProcessingParameterEnum, {"options": line["choices"], "defaultValue": line["default"]}),
        "number": (QgsProcessingParameterNumber, {"type": DOUBLE}),
        "point": (QgsProcessingParameterPoint, {}),
        "crs": (QgsProcessingParameterCrs, {}),
        "table": (QgsProcessingParameterMatrix, {"numberRows": 1, "headers": line["headers"]}),
    }
    kind, options = kinds[line["kind"]]
    parameter = kind(line["name"], line["label"], optional=line["default"] is None, **options)
    if line["advanced"]:
        parameter.setFlags(parameter.flags() | ADVANCED)
    return parameter


def is_blank(value: Any) -> bool:
    """Dialogs, batches and models each have their own way to say that there is no value."""
    return value is None or (isinstance(value, QVariant) and value.isNull()) or (isinstance(value, str) and not value)


def _cell(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if is_blank(value) else str(value)


def value_of(algorithm: Any, line: dict[str, Any], parameters: dict[str, Any], context: Any) -> Any:
    """The value of a parameter that is no layer, as JSON can hold it; None if it is empty."""
    kind, asked = line["kind"], (parameters, line["name"], context)
    if is_blank(parameters.get(line["name"])):
        return None if line["default"] is None else line["values"][line["default"]]
    if kind == "table":
        return [_cell(cell) for cell in algorithm.parameterAsMatrix(*asked)]
    if kind == "crs":
        crs = algorithm.parameterAsCrs(*asked)
        return crs_text(crs) if crs.isValid() else None
    if kind == "point":
        point = algorithm.parameterAsPoint(*asked, QgsCoordinateReferenceSystem(LONLAT))
        return [point.x(), point.y()]
    text = algorithm.parameterAsString(*asked)
    if not text:  # an expression that gives NULL
        return None
    if kind == "choice":
        return line["values"][algorithm.parameterAsEnum(*asked)]
    if kind == "band":
        band = algorithm.parameterAsInt(*asked)
        return band if band > 0 else None
    return algorithm.parameterAsDouble(*asked) if kind == "number" else text
