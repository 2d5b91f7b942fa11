"""The QGIS project that shows a GeoPackage."""

import io
import zipfile
from collections.abc import Collection, Mapping
from pathlib import Path
from urllib.parse import quote
from xml.etree.ElementTree import Element

import numpy as np
from pyproj import CRS

from gridrisk import columns
from gridrisk.columns import Column
from gridrisk.export import qml
from gridrisk.export.background import Background, background_for
from gridrisk.export.earthquake import DRILL, LAYERS
from gridrisk.export.geotiff import raster_name
from gridrisk.export.layout import legend_properties, print_layout
from gridrisk.export.layout_notes import Notes
from gridrisk.export.networks import PIPES, DrawnNetwork
from gridrisk.export.qgis import Styled, group_of, headline, leading_shapes, table_title, title_of
from gridrisk.export.qml import add_crs, node
from gridrisk.grid.base import Box, Grid
from gridrisk.grid.crs import LONLAT
from gridrisk.messages import Text, TextFor, joined
from gridrisk.results import Sheet
from gridrisk.scenario import Output
from gridrisk.vocabulary import system_term

MAX_VECTOR_CELLS = 500_000  # QGIS draws more than these slowly, so the project then shows the rasters
_MULTIPLY = "6"  # the blend mode that keeps a colour true on white, and lets streets show through it
_UNTITLED = {"legend/title-style": "hidden"}
_NOT_IN_LEGEND = {**_UNTITLED, "legend/node-order": "empty"}


def _custom(parent: Element, properties: Mapping[str, str]) -> None:
    """Add the custom properties of a layer, or of an entry in the layer tree."""
    options = node(node(parent, "customproperties"), "Option", type="Map")
    for name, value in properties.items():
        node(options, "Option", name=name, value=value, type="QString")


def _in_legend(sheet: Sheet) -> Mapping[str, str] | None:
    """What the printed legend leaves out: the frame of a study with no zones, and a title that a label repeats."""
    if sheet.name == "zones" and not qml.has_own_zones(sheet):
        return _NOT_IN_LEGEND
    return _UNTITLED if sheet.name == "epicentre" else None


def _provider(source: str) -> str:
    if source.startswith("type=xyz"):
        return "wms"
    return "gdal" if source.endswith(".tif") else "ogr"


class _Project:
    """A QGIS project's XML, built up layer by layer."""

    def __init__(self, title: str, styled: Styled, grid: Grid) -> None:
        self.styled = styled
        self.grid = grid
        self.root = Element("qgis", version=qml.VERSION, projectname=title)
        node(self.root, "title", title)
        self.tree = node(self.root, "layer-tree-group")
        self.layers = node(self.root, "projectlayers")
        self.groups: dict[str, Element] = {}
        properties = node(self.root, "properties")
        node(node(properties, "Paths"), "Absolute", "false", type="bool")
        node(node(properties, "SpatialRefSys"), "ProjectionsEnabled", "1", type="int")
        node(node(properties, "Measure"), "Ellipsoid", "EPSG:7030", type="QString")  # lengths are those on the ground

    def group(self, name: str) -> Element:
        """The group of this name in the layer tree, made on first use."""
        if name not in self.groups:
            self.groups[name] = node(self.tree, "layer-tree-group", name=name, checked="Qt::Checked", expanded=0)
            _custom(self.groups[name], _UNTITLED)
        return self.groups[name]

    def add(
        self,
        parent: Element,
        name: str,
        source: str,
        style: Element,
        geometry: str | None,
        shown: bool,
        in_legend: Mapping[str, str] | None = None,
    ) -> Element:
        """Add a layer to the project, and to the tree under `parent`."""
        key = f"gridrisk_layer_{len(self.layers)}"
        provider = _provider(source)
        state = {"checked": "Qt::Checked" if shown else "Qt::Unchecked", "expanded": int(shown)}
        entry = node(parent, "layer-tree-layer", id=key, name=name, source=source, providerKey=provider, **state)
        _custom(entry, in_legend or legend_properties(name, style))
        if shown:
            parent.set("expanded", "1")
        layer = node(self.layers, "maplayer", type="vector" if provider == "ogr" else "raster")
        layer.set("labelsEnabled", style.get("labelsEnabled", "0"))
        if provider == "ogr":
            layer.set("geometry", (geometry or "No geometry").removeprefix("Multi").removesuffix("String"))
        for tag, text in (("id", key), ("datasource", source), ("layername", name), ("provider", provider)):
            node(layer, tag, text)
        if geometry:
            add_crs(node(layer, "srs"), CRS.from_epsg(3857) if provider == "wms" else self.grid.crs)
        layer.extend(style)
        return layer

    def add_sheet(self, parent: Element, name: str, sheet: Sheet, column: Column | None, shown: bool) -> Element:
        style = self.styled.style(sheet, column)
        layer = self.add(parent, name, self._source(sheet), style, sheet.geometry_type, shown, _in_legend(sheet))
        if column and sheet.shapes is None:
            node(layer, "blendMode", _MULTIPLY)
        return layer

    def add_background(self, background: Background, credit: str) -> None:
        """Add tiles, switched off. The plugin knows them by their custom property."""
        address = quote(background.address, safe=":/?@%+,;$!*'()[]")  # QGIS 3.40 would not decode these
        source = f"type=xyz&url={address}&zmin={background.min_zoom}&zmax={background.max_zoom}"
        name = TextFor("layer", "Background map").render(self.styled.language)
        layer = self.add(self.tree, name, source, Element("qgis"), "raster", False, _NOT_IN_LEGEND)
        node(layer, "attribution", credit, href=background.link)
        node(node(layer, "resourceMetadata"), "rights", credit)
        _custom(layer, {"gridrisk/background": "true"})

    def add_maps(self, sheet: Sheet, rasters: Collection[Column], leads: bool) -> None:
        """Add each map of a sheet to its group. If the sheet `leads`, its headline is shown."""
        language = self.styled.language
        first = headline(sheet)
        as_rasters = rasters if sheet.name == "cells" and len(sheet) > MAX_VECTOR_CELLS else ()
        for column in sorted(sheet.maps(), key=lambda column: (-len(column.systems), column.quantity == columns.P)):
            group = self.group(group_of(sheet, column, language))
            name = title_of(sheet, column, language)
            shown = leads and column == first
            if column in as_rasters:
                style = qml.raster(self.styled.legends["cells"][column.name])
                layer = self.add(group, name, f"./{raster_name(column)}", style, "raster", shown)
                node(layer, "blendMode", _MULTIPLY)
            else:
                self.add_sheet(group, name, sheet, column, shown)
        if as_rasters:
            name = Text("Cell values (when zoomed in)").render(language)
            layer = self.add_sheet(self.tree, name, sheet, first, False)
            layer.attrib |= {"hasScaleBasedVisibilityFlag": "1", "minScale": "300000", "maxScale": "0"}

    def add_sources(self, network: DrawnNetwork, shown: bool) -> None:
        language, nodes = self.styled.language, network.nodes
        name = self._of_system(network, network.source_label)
        self.add(self.tree, name, self._source(nodes), network.sources_style(language), "Point", shown, _UNTITLED)

    def add_pipes(self, network: DrawnNetwork, shown: bool) -> None:
        """Add the links in grey, as the last layer of the group of nodes."""
        language, links, nodes = self.styled.language, network.links, network.nodes
        group, name = self.group(group_of(nodes, headline(nodes), language)), self._of_system(network, PIPES)
        self.add(group, name, self._source(links), network.pipes_style(language), "LineString", shown)

    def _of_system(self, network: DrawnNetwork, what: Text) -> str:
        return joined(": ", [system_term(network.system), what]).render(self.styled.language)

    def _source(self, sheet: Sheet) -> str:
        return f"./{self.styled.file}|layername={sheet.name}"

    def look_at(self, box: Box) -> None:
        """Open on the study area. Degrees would stretch it, so a mesh is shown in web Mercator."""
        crs = CRS.from_epsg(3857) if self.grid.crs.is_geographic else self.grid.crs
        add_crs(node(self.root, "projectCrs"), crs)
        x, y = self.grid.outline(box, crs)
        margin = 0.04 * max(np.ptp(x), np.ptp(y))
        edges = {"xmin": x.min() - margin, "ymin": y.min() - margin, "xmax": x.max() + margin, "ymax": y.max() + margin}
        add_crs(node(node(self.root, "ProjectViewSettings"), "DefaultViewExtent", **edges), crs)
        canvas = node(self.root, "mapcanvas", name="theMapCanvas")
        extent = node(canvas, "extent")
        for edge, value in edges.items():
            node(extent, edge, str(value))
        add_crs(node(canvas, "destinationsrs"), crs)


def write_project(
    folder: Path,
    title: str,
    styled: Styled,
    grid: Grid,
    box: Box,
    output: Output,
    notes: Notes,
    rasters: Collection[Column] = (),
) -> None:
    """Write project.qgz: the earthquake, the zones, every map, the tables, a background and a print layout."""
    project = _Project(title, styled, grid)
    language = styled.language
    if styled.is_drill:
        project.group(DRILL.render(language))
    for name, sheet in styled.earthquake.items():
        group = project.group(TextFor("layer", "Earthquake").render(language))
        project.add_sheet(group, LAYERS[name].render(language), sheet, None, True)
    project.add_sheet(project.tree, TextFor("layer", "Zones").render(language), styled.zones, None, True)
    mapped = [sheet for sheet in styled.sheets if styled.maps(sheet)]
    mapped.sort(key=lambda sheet: sheet.shapes is None)  # lines lead if there are any; cells beneath would drown them
    leading = leading_shapes(mapped) or mapped[0]
    for network in styled.networks:
        project.add_sources(network, shown=network.is_shown_by(leading, headline(leading)))
    for sheet in mapped:
        project.add_maps(sheet, rasters, leads=sheet is leading)
    for network in styled.networks:
        project.add_pipes(network, shown=leading is network.nodes)
    for sheet in styled.sheets:
        if not sheet.geometry_type and len(sheet):
            tables = project.group(TextFor("layer", "Tables").render(language))
            project.add_sheet(tables, table_title(sheet, language), sheet, None, False)
    lon, lat = grid.outline(box, LONLAT)
    background = background_for(output, float(np.median(lon)), float(np.median(lat)))
    credit = f"{background.credit} {background.coast_credit}".strip()
    project.add_background(background, credit)
    project.look_at(box)
    node(project.root, "Layouts").append(print_layout(title, notes, credit, grid, box, language, styled.is_drill))
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("project.qgs", qml.document(project.root))
    (folder / "project.qgz").write_bytes(content.getvalue())
