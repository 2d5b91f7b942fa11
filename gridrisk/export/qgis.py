"""The styles inside a GeoPackage, and the QGIS project that shows it."""

import sqlite3
import zipfile
from collections.abc import Collection, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from pyproj import CRS

from gridrisk import columns
from gridrisk.columns import Column, Language
from gridrisk.export import qml
from gridrisk.export.geotiff import raster_name
from gridrisk.export.legends import Legend, legends
from gridrisk.export.qml import node
from gridrisk.grid.base import Box, Grid
from gridrisk.results import Sheet

MAX_VECTOR_CELLS = 500_000  # QGIS draws more than these slowly, so the project then shows the rasters
_STYLES_TABLE = """
CREATE TABLE layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT(256), f_table_schema TEXT(256),
    f_table_name TEXT(256), f_geometry_column TEXT(256), styleName TEXT, styleQML TEXT, styleSLD TEXT,
    useAsDefault BOOLEAN, description TEXT, owner TEXT(30), ui TEXT(30),
    update_time DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now')));
INSERT INTO gpkg_contents (table_name, data_type, identifier, srs_id)
    VALUES ('layer_styles', 'attributes', 'layer_styles', 0);
"""


def headline(sheet: Sheet) -> Column:
    """The map to show first: the sheet's own choice, else coincidences, at the segment length nearest 100 m."""
    maps = sheet.maps()
    shown = {column.quantity for column in maps}
    quantity = next(
        own for own in (*sheet.leading, columns.EXPECTED, columns.DAMAGES, maps[0].quantity) if own in shown
    )
    length = columns.headline_segment(column.segment_m for column in maps if column.segment_m)
    return next(column for column in maps if column.quantity == quantity and column.segment_m in (length, None))


def title_of(sheet: Sheet, column: Column, language: Language, segment: bool = True) -> str:
    kind = f" ({sheet.title[language == 'ja']})" if sheet.title and sheet.shapes is not None else ""
    return column.title(language, segment) + kind


def group_of(sheet: Sheet, column: Column, language: Language) -> str:
    subject = columns.systems_label(column.systems, language) or (
        "地震動・地盤・人口" if language == "ja" else "Hazard and people"
    )
    return f"{subject}: {sheet.title[language == 'ja']}" if sheet.title else subject


@dataclass(frozen=True)
class Styled:
    """A GeoPackage's sheets with their legends."""

    file: str
    sheets: list[Sheet]
    language: Language
    legends: Mapping[str, Mapping[str, Legend]]

    @classmethod
    def of(cls, file: str, sheets: Collection[Sheet], language: Language) -> "Styled":
        mapped = [sheet for sheet in sheets if sheet.geometry_type and sheet.name != "zones"]
        return cls(file, list(sheets), language, {sheet.name: legends(sheet, language) for sheet in mapped})

    def style(self, sheet: Sheet, column: Column | None) -> Element:
        if column:
            return qml.thematic(sheet, column, self.legends[sheet.name][column.name], self.language)
        return (qml.outlines if sheet.name == "zones" else qml.plain)(sheet, self.language)

    def maps(self, sheet: Sheet) -> list[Column]:
        return sheet.maps() if sheet.name in self.legends else []


def embed_styles(folder: Path, styled: Styled) -> None:
    """Every map as a named style, with the headline as the default."""
    rows = []
    for sheet in styled.sheets:
        maps = styled.maps(sheet)
        first = headline(sheet) if maps else None
        styles: list[Column | None] = [*maps] or [None]
        for column in styles:
            name, about = (column.name, column.title(styled.language)) if column else (sheet.name, "")
            style = qml.document(styled.style(sheet, column))
            rows.append((sheet.name, "geom" if sheet.geometry_type else "", name, style, column == first, about))
    with closing(sqlite3.connect(folder / styled.file)) as database, database:
        database.executescript(_STYLES_TABLE)
        database.executemany(
            "INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, f_geometry_column, styleName, "
            "styleQML, styleSLD, useAsDefault, description, owner) VALUES ('', '', ?, ?, ?, ?, '', ?, ?, '')",
            rows,
        )


def _crs(parent: Element, crs: CRS) -> None:
    system = node(parent, "spatialrefsys")
    node(system, "wkt", crs.to_wkt())
    node(system, "authid", ":".join(crs.to_authority(min_confidence=100) or ()))


class _Project:
    def __init__(self, title: str, styled: Styled, grid: Grid) -> None:
        self.styled, self.grid = styled, grid
        self.root = Element("qgis", version=qml.VERSION, projectname=title)
        node(self.root, "title", title)
        self.tree, self.layers = node(self.root, "layer-tree-group"), node(self.root, "projectlayers")
        self.groups: dict[str, Element] = {}
        properties = node(self.root, "properties")
        node(node(properties, "Paths"), "Absolute", "false", type="bool")
        node(node(properties, "SpatialRefSys"), "ProjectionsEnabled", "1", type="int")

    def group(self, name: str) -> Element:
        if name not in self.groups:
            self.groups[name] = node(self.tree, "layer-tree-group", name=name, checked="Qt::Checked", expanded=0)
        return self.groups[name]

    def add(
        self, parent: Element, name: str, source: str, style: Element, geometry: str | None, shown: bool
    ) -> Element:
        key, provider = f"gridrisk_layer_{len(self.layers)}", "gdal" if source.endswith(".tif") else "ogr"
        state = {"checked": "Qt::Checked" if shown else "Qt::Unchecked", "expanded": int(shown)}
        node(parent, "layer-tree-layer", id=key, name=name, source=source, providerKey=provider, **state)
        if shown:
            parent.set("expanded", "1")
        layer = node(self.layers, "maplayer", type="raster" if provider == "gdal" else "vector")
        layer.set("labelsEnabled", style.get("labelsEnabled", "0"))
        if provider == "ogr":
            layer.set("geometry", (geometry or "No geometry").removeprefix("Multi").removesuffix("String"))
        for tag, text in (("id", key), ("datasource", source), ("layername", name), ("provider", provider)):
            node(layer, tag, text)
        if geometry:
            _crs(node(layer, "srs"), self.grid.crs)
        layer.extend(style)
        return layer

    def add_sheet(self, parent: Element, name: str, sheet: Sheet, column: Column | None, shown: bool) -> Element:
        source = f"./{self.styled.file}|layername={sheet.name}"
        return self.add(parent, name, source, self.styled.style(sheet, column), sheet.geometry_type, shown)

    def look_at(self, box: Box) -> None:
        """Open on the study area. Degrees would stretch it, so a mesh is shown in web Mercator."""
        crs = CRS.from_epsg(3857) if self.grid.crs.is_geographic else self.grid.crs
        _crs(node(self.root, "projectCrs"), crs)
        x, y = self.grid.outline(box, crs)
        margin = 0.04 * max(np.ptp(x), np.ptp(y))
        edges = {"xmin": x.min() - margin, "ymin": y.min() - margin, "xmax": x.max() + margin, "ymax": y.max() + margin}
        _crs(node(node(self.root, "ProjectViewSettings"), "DefaultViewExtent", **edges), crs)
        canvas = node(self.root, "mapcanvas", name="theMapCanvas")
        extent = node(canvas, "extent")
        for edge, value in edges.items():
            node(extent, edge, str(value))
        _crs(node(canvas, "destinationsrs"), crs)


def write_project(
    folder: Path, title: str, styled: Styled, grid: Grid, box: Box, rasters: Collection[Column] = ()
) -> None:
    project, language = _Project(title, styled, grid), styled.language
    by_name = {sheet.name: sheet for sheet in styled.sheets}
    project.add_sheet(project.tree, "区域" if language == "ja" else "Zones", by_name["zones"], None, True)
    mapped = sorted((sheet for sheet in styled.sheets if styled.maps(sheet)), key=lambda sheet: sheet.shapes is None)
    leading = mapped[0]  # lines if there are any, which cells beneath would drown
    for sheet in mapped:
        first, is_large = headline(sheet), len(sheet) > MAX_VECTOR_CELLS
        for column in sorted(sheet.maps(), key=lambda column: (-len(column.systems), column.quantity == columns.P)):
            group, name = project.group(group_of(sheet, column, language)), title_of(sheet, column, language)
            shown = column == first and sheet is leading
            if is_large and sheet.name == "cells" and column in rasters:
                style = qml.raster(styled.legends["cells"][column.name])
                project.add(group, name, f"./{raster_name(column)}", style, "raster", shown)
            else:
                project.add_sheet(group, name, sheet, column, shown)
        if is_large and sheet.name == "cells" and rasters:
            name = "メッシュの値 (拡大時に表示)" if language == "ja" else "Cell values (when zoomed in)"
            layer = project.add_sheet(project.tree, name, sheet, first, False)
            layer.attrib |= {"hasScaleBasedVisibilityFlag": "1", "minScale": "300000", "maxScale": "0"}
    for sheet in styled.sheets:
        if not sheet.geometry_type and len(sheet):
            project.add_sheet(project.group("表" if language == "ja" else "Tables"), sheet.name, sheet, None, False)
    project.look_at(box)
    with zipfile.ZipFile(folder / "project.qgz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("project.qgs", qml.document(project.root))
