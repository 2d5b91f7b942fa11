"""Prints, as JSON, how real QGIS shows each layer of a results folder's project."""

import json
import os
import sys

os.environ["QT_QPA_PLATFORM"] = "offscreen"

from qgis import core


def colours(layer):
    """The colour of each of the first features or pixels; None where nothing is drawn."""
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
    }
    for node in project.layerTreeRoot().findLayers()
}
view = project.viewSettings().defaultViewExtent()
print(
    json.dumps({"title": project.title(), "crs": project.crs().authid(), "x": view.center().x(), "layers": layers}),
    flush=True,
)
os._exit(0)  # QGIS can crash while it shuts down
