"""Prints, as JSON, how real QGIS shows each layer of a results folder's project.

A second argument is a JSON list of steps, after each of which the print layout is described. A step may `tick` and
`untick` layers by name, list `points` (longitude, latitude) to read colours at, and name an address to `visit` after.
"""

import json
import os
import sys
import tempfile
import warnings
from urllib.request import ProxyHandler, build_opener
from xml.etree import ElementTree

os.environ["QT_QPA_PLATFORM"] = "offscreen"

from qgis import core
from qgis.PyQt.QtCore import QPointF
from qgis.PyQt.QtXml import QDomDocument


def colours(layer):
    """The colour of each of the first features or pixels; None where nothing is drawn."""
    if layer.providerType() == "wms":  # reading it would ask its server for tiles
        return []
    if isinstance(layer, core.QgsRasterLayer):
        block = layer.renderer().block(1, layer.extent(), min(layer.width(), 9), min(layer.height(), 9))
        return [
            f"#{block.color(at) & 0xFFFFFF:06x}" if block.color(at) else None
            for at in range(block.width() * block.height())
        ]
    if not layer.isSpatial():
        return []
    renderer, context = layer.renderer().clone(), core.QgsRenderContext()
    renderer.startRender(context, layer.fields())
    found = []
    for feature in layer.getFeatures(core.QgsFeatureRequest().setLimit(20)):
        context.expressionContext().setFeature(feature)
        found.append(next((symbol.color().name() for symbol in renderer.symbolsForFeature(feature, context)), None))
    renderer.stopRender(context)
    return found


def printed(layout):
    """Every line of text that an export draws."""
    settings = core.QgsLayoutExporter.SvgExportSettings()
    settings.dpi = 50
    settings.exportMetadata = False  # Qt writes the title into it unescaped
    settings.textRenderFormat = core.QgsRenderContext.TextFormatAlwaysText
    with tempfile.TemporaryDirectory() as folder:
        core.QgsLayoutExporter(layout).exportToSvg(f"{folder}/page.svg", settings)
        lines = ElementTree.parse(f"{folder}/page.svg").iterfind(".//{*}text")
        return [line.text.replace("\u200b", "") for line in lines if line.text]


def scale_bar(layout, to_lonlat):
    """What a segment claims in metres, and the ends of so long a line through the middle of the map."""
    bar, frame = layout.itemById("scale"), layout.itemById("map")
    document = QDomDocument()
    holder = document.createElement("holder")
    bar.writeXml(holder, document, core.QgsReadWriteContext())
    mm = float(holder.firstChildElement().attribute("segmentMillimeters"))
    middle, half = frame.extent().center(), mm / 2 * frame.extent().width() / frame.rect().width()
    ends = [to_lonlat.transform(middle.x() + step, middle.y()) for step in (-half, half)]
    metres = bar.unitsPerSegment() * {"m": 1, "km": 1000}[bar.unitLabel()]
    return {"metres": metres, "ends": [value for end in ends for value in end]}


def colours_at(layout, to_lonlat, points):
    """The page's red, green and blue at each of these places on the map."""
    frame, dpi = layout.itemById("map"), 100
    image = core.QgsLayoutExporter(layout).renderPageToImage(0, dpi=dpi)
    found = []
    for point in points:
        place = to_lonlat.transform(core.QgsPointXY(*point), core.QgsCoordinateTransform.ReverseTransform)
        pixel = frame.mapToScene(frame.mapToItemCoords(QPointF(place.x(), place.y()))) * dpi / 25.4
        found.append(image.pixelColor(pixel.toPoint()).getRgb()[:3])
    return found


def after(step):
    """The print layout once a step is taken."""
    for node in project.layerTreeRoot().findLayers():
        if node.name() in step.get("tick", ()):
            assert node.layer().providerType() != "wms" or "url=http://127.0.0.1:" in node.layer().source()
            node.setItemVisibilityChecked(True)
        if node.name() in step.get("untick", ()):
            node.setItemVisibilityChecked(False)
    (layout,) = project.layoutManager().printLayouts()
    layout.refresh()
    lonlat = core.QgsCoordinateReferenceSystem("EPSG:4326")
    to_lonlat = core.QgsCoordinateTransform(layout.itemById("map").crs(), lonlat, project)
    items = [item for item in layout.items() if isinstance(item, core.QgsLayoutItem) and item.id()]
    labels = [item for item in items if isinstance(item, core.QgsLayoutItemLabel)]
    found = {
        "printed": printed(layout),
        "paper": layout.pageCollection().page(0).rect().getCoords()[2:],
        "boxes": {item.id(): item.mapRectToScene(item.rect()).getCoords() for item in items},
        "labels": {item.id(): item.currentText().replace("\u200b", "") for item in labels},
        "too_wide": [item.id() for item in labels if item.sizeForText().width() > item.rect().width() + 1],
        "has_arrow": not layout.itemById("north").isMissingImage(),
        "scale": scale_bar(layout, to_lonlat),
        "colours": colours_at(layout, to_lonlat, step["points"]) if "points" in step else None,
    }
    if "visit" in step:
        build_opener(ProxyHandler({})).open(step["visit"]).close()
    return found


def zone_words(layer):
    """How the attribute table shows the first row's zone."""
    if not isinstance(layer, core.QgsVectorLayer) or (at := layer.fields().indexOf("zone")) < 0:
        return None
    setup = layer.editorWidgetSetup(at)
    formatter = application.fieldFormatterRegistry().fieldFormatter(setup.type())
    return next(
        (formatter.representValue(layer, at, setup.config(), None, row[at]) for row in layer.getFeatures()), None
    )


warnings.simplefilter("ignore", DeprecationWarning)  # what later versions offer instead is not in 3.22
application = core.QgsApplication([], False)
application.initQgis()
project = core.QgsProject.instance()
project.read(f"{sys.argv[1]}/project.qgz")
layers = {
    node.name(): {
        "valid": node.layer().isValid(),
        "shown": node.isVisible(),
        "group": node.parent().name(),
        "colours": colours(node.layer()),
        "aliases": node.layer().attributeAliases() if isinstance(node.layer(), core.QgsVectorLayer) else None,
        "zone": zone_words(node.layer()),
        "labelled": isinstance(node.layer(), core.QgsVectorLayer) and node.layer().labelsEnabled(),
        "source": node.layer().source(),
        "credit": node.layer().attribution(),
        "is_background": node.layer().customProperty("gridrisk/background") == "true",
    }
    for node in project.layerTreeRoot().findLayers()
}
view = project.viewSettings().defaultViewExtent()
seen = {"title": project.title(), "crs": project.crs().authid(), "x": view.center().x(), "layers": layers}
seen["layouts"] = [after(step) for steps in sys.argv[2:] for step in json.loads(steps)]
print(json.dumps(seen), flush=True)
os._exit(0)  # QGIS can crash while it shuts down
