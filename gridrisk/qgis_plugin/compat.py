"""The enums that QGIS 3.36 moved into `Qgis`. Qt 6 builds need their scoped names."""

from __future__ import annotations

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsProcessing,
    QgsProcessingFeatureSource,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFile,
    QgsProcessingParameterNumber,
    QgsWkbTypes,
)

if hasattr(Qgis, "ProcessingSourceType"):
    ANY_FILE = Qgis.ProcessingSourceType.File
    FOLDER = Qgis.ProcessingFileParameterBehavior.Folder
    ANY_VECTOR = Qgis.ProcessingSourceType.Vector
    POLYGONS = Qgis.ProcessingSourceType.VectorPolygon
    DOUBLE = Qgis.ProcessingNumberParameterType.Double
    ADVANCED = Qgis.ProcessingParameterFlag.Advanced
    UNCHECKED_SHAPES = Qgis.ProcessingFeatureSourceFlag.SkipGeometryValidityChecks
    FULL_WKT = Qgis.CrsWktVariant.Preferred
    ANY_SHAPE = Qgis.WkbType.Unknown
    NO_SHAPE = Qgis.WkbType.NoGeometry
else:
    ANY_FILE = QgsProcessing.SourceType.TypeFile
    FOLDER = QgsProcessingParameterFile.Behavior.Folder
    ANY_VECTOR = QgsProcessing.SourceType.TypeVector
    POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
    DOUBLE = QgsProcessingParameterNumber.Type.Double
    ADVANCED = QgsProcessingParameterDefinition.Flag.FlagAdvanced
    UNCHECKED_SHAPES = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    FULL_WKT = QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED
    ANY_SHAPE = QgsWkbTypes.Type.Unknown
    NO_SHAPE = QgsWkbTypes.Type.NoGeometry
