"""Layers as QGIS shows them, written to files that gridrisk can read."""

from __future__ import annotations

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsFields,
    QgsPointXY,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsVectorFileWriter,
)
from qgis.PyQt.QtCore import QVariant

from .compat import ANY_SHAPE, FULL_WKT, NO_SHAPE, UNCHECKED_SHAPES

LONLAT = "EPSG:4326"
_READ_IN_PLACE = (".tif", ".tiff", ".vrt", ".asc", ".flt", ".bil", ".img")
_PIXELS_AT_ONCE = 4_000_000


class NotCopiedError(Exception):
    """A layer could not be copied. The text is the library's own."""


def crs_text(crs: Any) -> str:
    """A CRS as any program reads it. The code of a custom CRS means nothing outside this QGIS."""
    is_standard = crs.authid().startswith("EPSG:")
    return str(crs.authid() if is_standard else crs.toWkt(FULL_WKT))


def file_of(layer: Any) -> str:
    """The file that a layer reads, or "" if it reads none."""
    return str(QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path") or "")


def _unused(name: str, taken: Iterable[str]) -> str:
    """A GeoPackage's columns must differ by more than case."""
    lower = {own.lower() for own in taken}
    while name.lower() in lower:
        name += "_"
    return name


class Features:
    """A vector layer with its filter, selection, edits, joins and virtual fields."""

    def __init__(self, source: Any) -> None:
        self.source = source
        self.positions: list[int] = []
        self.names: dict[str, str] = {}  # each field's name in the copy
        self.fields = QgsFields()
        for position, field in enumerate(source.fields()):
            if field.isNumeric() or field.isDateOrTime() or field.type() in (QVariant.String, QVariant.Bool):
                self.positions.append(position)
                self.names[field.name()] = _unused(field.name(), self.fields.names())
                plain = QgsField(field)
                plain.setName(self.names[field.name()])
                plain.setLength(0)  # a declared width or precision would cut or round what the layer holds
                plain.setPrecision(0)
                self.fields.append(plain)

    def _writer(self, target: Path, context: Any) -> Any:
        """Shapes of any type may mix, and lose their Z and M. gridrisk turns curves into chords itself."""
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName = "GPKG"
        options.layerOptions = [
            f"FID={_unused('fid', self.fields.names())}",
            f"GEOMETRY_NAME={_unused('geom', self.fields.names())}",
            "SPATIAL_INDEX=NO",
        ]
        shapes = NO_SHAPE if self.source.wkbType() == NO_SHAPE else ANY_SHAPE
        crs = self.source.sourceCrs()
        return QgsVectorFileWriter.create(str(target), self.fields, shapes, crs, context.transformContext(), options)

    def write(self, target: Path, context: Any, feedback: Any) -> dict[str, Any]:
        """Write a GeoPackage, and describe it for gridrisk."""
        writer, vertex, count = self._writer(target, context), None, 0
        try:
            if writer.hasError() != QgsVectorFileWriter.WriterError.NoError:
                raise NotCopiedError(writer.errorMessage())
            # gridrisk repairs or reports invalid shapes, where Processing would stop or drop them.
            for feature in self.source.getFeatures(QgsFeatureRequest(), UNCHECKED_SHAPES):
                if feedback.isCanceled():
                    break
                values, shape, plain = feature.attributes(), feature.geometry(), QgsFeature(self.fields)
                plain.setAttributes([values[position] for position in self.positions])
                if not shape.isEmpty():
                    plain.setGeometry(shape)
                    if vertex is None:
                        vertex = QgsPointXY(shape.vertexAt(0))
                if not writer.addFeature(plain):
                    raise NotCopiedError(writer.errorMessage())
                count += 1
        finally:
            del writer  # this closes the file
        return {"file": str(target), "place": self._place(vertex, context), "features": count}

    def _place(self, vertex: Any, context: Any) -> list[float] | None:
        crs = self.source.sourceCrs()
        if vertex is None or not crs.isValid():
            return None
        to_lonlat = QgsCoordinateTransform(crs, QgsCoordinateReferenceSystem(LONLAT), context.transformContext())
        try:
            point = to_lonlat.transform(vertex)
        except QgsCsException:
            return None
        return [point.x(), point.y()] if math.isfinite(point.x() + point.y()) else None


class Pixels:
    """A raster layer of GDAL's, with the CRS and the no-data values that it has in the project."""

    def __init__(self, layer: Any, band: int | None) -> None:
        provider = layer.dataProvider()
        self.file, self.source = Path(file_of(layer)), layer.source()
        self.band, self.bands = band or 1, layer.bandCount()
        self.crs = crs_text(layer.crs()) if layer.crs().isValid() and layer.crs() != provider.crs() else None
        bands = [band] if band else range(1, self.bands + 1)
        self.hidden = [span for own in bands for span in provider.userNoDataValues(own)]
        self.shows_nodata = any(
            provider.sourceHasNoDataValue(own) and not provider.useSourceNoDataValue(own) for own in bands
        )

    def _is_its_file(self) -> bool:
        """Whether the layer is a lasting file as it stands, which need not be copied."""
        is_whole = Path(self.source) == self.file and self.file.suffix.lower() in _READ_IN_PLACE and self.file.is_file()
        is_temporary = Path(QgsProcessingUtils.tempFolder()) in self.file.parents
        return is_whole and not (is_temporary or self.hidden or self.shows_nodata)

    def write(self, target: Path, context: Any, feedback: Any) -> dict[str, Any]:
        """Write the band as a GeoTIFF unless the layer's own file will do, and describe it for gridrisk."""
        if self._is_its_file():
            return {"file": str(self.file.absolute()), "is_copy": False, "crs": self.crs}
        gdal.SetThreadLocalConfigOption("GDAL_TIFF_INTERNAL_MASK", "YES")
        try:
            self._copy(target, feedback)
        except RuntimeError as error:  # GDAL raises or returns None, as whoever used it first has set it
            if not feedback.isCanceled():
                raise NotCopiedError(str(error)) from None
        finally:
            gdal.SetThreadLocalConfigOption("GDAL_TIFF_INTERNAL_MASK", None)
        return {"file": str(target), "crs": self.crs, "bands": self.bands}

    def _copy(self, target: Path, feedback: Any) -> None:
        source = _checked(gdal.Open(self.source))
        has_mask = _checked(source.GetRasterBand(self.band)).GetMaskFlags() & gdal.GMF_PER_DATASET
        options = ["-of", "GTiff", "-b", str(self.band), "-co", "COMPRESS=DEFLATE", "-co", "BIGTIFF=IF_SAFER"]
        if has_mask:
            options += ["-mask", f"mask,{self.band}"]
        if self.shows_nodata:
            options += ["-a_nodata", "none"]
        copy = gdal.Translate(str(target), source, options=options, callback=lambda *_: int(not feedback.isCanceled()))
        if self.hidden:
            _hide(_checked(copy).GetRasterBand(1), self.hidden)
        _checked(copy).FlushCache()


def _checked(result: Any) -> Any:
    if result is None:
        raise RuntimeError(gdal.GetLastErrorMsg())
    return result


def _hide(band: Any, spans: list[Any]) -> None:
    """Give the pixels in these ranges the band's no-data value. If it has none, the first such pixel's serves."""
    rows = max(_PIXELS_AT_ONCE // band.XSize, 1)
    for top in range(0, band.YSize, rows):
        stored = _checked(band.ReadAsArray(0, top, band.XSize, min(rows, band.YSize - top)))
        shown = stored * (band.GetScale() or 1.0) + (band.GetOffset() or 0.0)
        for span in spans:
            hidden = ~((shown < span.min()) | (shown > span.max()))  # an open end is NaN
            for end in (span.min(), span.max()):
                if not span.contains(end):
                    hidden &= shown != end
            if hidden.any():
                if band.GetNoDataValue() is None:
                    band.SetNoDataValue(float(stored[hidden][0]))
                stored[hidden] = band.GetNoDataValue()
        band.WriteArray(stored, 0, top)
