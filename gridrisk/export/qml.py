"""QGIS styles, written as XML with no need of QGIS."""

import re
from xml.etree.ElementTree import Element, SubElement, tostring

from gridrisk.columns import Column, Language
from gridrisk.export.legends import UNASSESSED, Legend
from gridrisk.results import Sheet

VERSION = "3.22.0"


def node(parent: Element, tag: str, text: str | None = None, /, **attributes: object) -> Element:
    child = SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})
    child.text = text
    return child


def document(root: Element) -> str:
    text = re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", " ", tostring(root, "unicode"))  # XML cannot hold these
    return f"<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>\n{text}\n"


def _rgba(colour: str) -> str:
    return ",".join(map(str, [*bytes.fromhex(colour[1:]), 255]))


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _symbol(parent: Element, name: int, kind: str, *layers: dict[str, object]) -> None:
    symbol = node(parent, "symbol", name=name, type=kind, alpha=1, clip_to_extent=1)
    for settings in layers:
        options = node(node(symbol, "layer", enabled=1, **{"class": f"Simple{kind.title()}"}), "Option", type="Map")
        for key, value in settings.items():
            node(options, "Option", name=key, value=value, type="QString")


def _class_symbol(parent: Element, name: int, geometry: str, colour: str, rank: float) -> None:
    is_unknown, rgba = colour == UNASSESSED, _rgba(colour)
    if "Line" in geometry:
        style = {"line_style": "dash" if is_unknown else "solid", "capstyle": "round"}
        _symbol(parent, name, "line", {"line_color": rgba, "line_width": round(0.35 + 0.55 * rank, 2), **style})
    elif "Point" in geometry:
        edge = {"outline_color": "60,60,60,255", "outline_width": 0.1}
        _symbol(
            parent, name, "marker", {"name": "square" if is_unknown else "circle", "color": rgba, "size": 1.6, **edge}
        )
    else:  # an outline of the same colour closes the hairlines between cells
        hatch: dict[str, object] = {"color": "255,255,255,255", "style": "b_diagonal", "outline_style": "no"}
        _symbol(parent, name, "fill", {"color": rgba, "outline_color": rgba, "outline_width": 0}, *[hatch] * is_unknown)


def _aliases(root: Element, sheet: Sheet, language: Language) -> Element:
    aliases = node(root, "aliases")
    for index, (name, column) in enumerate(sheet.columns.items(), 1):
        node(aliases, "alias", field=name, index=index, name=column.title(language))
    return root


def thematic(sheet: Sheet, column: Column, legend: Legend, language: Language) -> Element:
    """A vector layer coloured by one column."""
    root, field = Element("qgis", version=VERSION), _quoted(column.name)
    renderer = node(root, "renderer-v2", type="RuleRenderer", symbollevels=0)
    rules, symbols = node(renderer, "rules", key="root"), node(renderer, "symbols")
    tests = []
    for at in range(len(legend.colours)):
        bounds = [f"{field} > {legend.limits[at - 1]!r}"] if at else []
        bounds += [f"{field} <= {limit!r}" for limit in legend.limits[at : at + 1]]
        tests.append(" AND ".join(bounds) or f"{field} IS NOT NULL")
    present = column.presence
    tests.append(f"{field} IS NULL" + (f" AND {_quoted(present.name)} > 0" if present and present in sheet else ""))
    classes = zip(tests, [*legend.labels, legend.unknown], [*legend.colours, UNASSESSED], strict=True)
    for at, (test, label, colour) in enumerate(classes):
        node(rules, "rule", key=f"class{at}", filter=test, label=label, symbol=at)
        rank = at / len(legend.colours) if colour != UNASSESSED else 0
        _class_symbol(
            symbols,
            at,
            sheet.geometry_type or "",
            colour,
            1 - rank if column.quantity.palette == "supply" and rank else rank,
        )
    return _aliases(root, sheet, language)


def outlines(sheet: Sheet, language: Language) -> Element:
    """Zones as outlines with their names."""
    root = Element("qgis", version=VERSION, labelsEnabled=str(int(len(sheet) > 1)))
    edge: dict[str, object] = {"style": "no", "outline_color": "70,70,70,255", "outline_width": 0.2}
    _symbol(node(node(root, "renderer-v2", type="singleSymbol"), "symbols"), 0, "fill", edge)
    settings = node(node(root, "labeling", type="simple"), "settings")
    text = node(
        settings,
        "text-style",
        fieldName="zone",
        isExpression=0,
        fontSize=8,
        fontFamily="Arial",
        fontWeight=63,
        textColor="30,30,30,255",
        textOpacity=1,
    )
    node(
        text,
        "text-buffer",
        bufferDraw=1,
        bufferSize=0.6,
        bufferSizeUnits="MM",
        bufferColor="255,255,255,255",
        bufferOpacity=0.85,
    )
    node(settings, "placement", placement=4, centroidInside=1)
    node(settings, "rendering", drawLabels=1, labelPerPart=0, minFeatureSize=6, obstacle=0)
    return _aliases(root, sheet, language)


def plain(sheet: Sheet, language: Language) -> Element:
    return _aliases(Element("qgis", version=VERSION), sheet, language)


def raster(legend: Legend) -> Element:
    root = Element("qgis", version=VERSION)
    renderer = node(node(root, "pipe"), "rasterrenderer", type="singlebandpseudocolor", band=1, opacity=1, alphaBand=-1)
    shader = node(node(renderer, "rastershader"), "colorrampshader", colorRampType="DISCRETE", clip=0)
    for limit, colour, label in zip([*legend.limits, "inf"], legend.colours, legend.labels, strict=True):
        # In single precision an intensity of 5.495 falls just short of its class.
        value = limit - 5e-7 if isinstance(limit, float) and f"{limit:.9f}".endswith("4999999") else limit
        node(shader, "item", value=value, color=colour, label=label, alpha=255)
    return root
