"""QGIS styles, written as XML with no need of QGIS."""

import re
from itertools import pairwise
from xml.etree.ElementTree import Element, SubElement, tostring

from pyproj import CRS

from gridrisk.columns import GOES_FIRST, PLAN, SYSTEM, ZONE, Column
from gridrisk.export.legends import UNASSESSED, Legend
from gridrisk.export.wording import in_words
from gridrisk.messages import render
from gridrisk.results import Sheet

CENTRED_CRS = "Transverse Mercator on the study"  # in no register, and a search that finds nothing is slow
VERSION = "3.22.0"
_MOST_WORDS_ON_A_MAP = 200  # a field's words are stored again with each of its layer's maps


def node(parent: Element, tag: str, text: str | None = None, /, **attributes: object) -> Element:
    """Add a child element."""
    child = SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})
    child.text = text
    return child


def for_xml(text: str) -> str:
    """The text with spaces for the characters that XML cannot hold."""
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", " ", text)


def document(root: Element) -> str:
    """The text of a style or project file."""
    text = for_xml(tostring(root, "unicode"))
    return f"<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>\n{text}\n"


def literal(text: str) -> str:
    """Text for a label or a legend, with a space of no width inside whatever QGIS would evaluate there."""
    return re.sub(r"\[(?=%)|\$(?=CURRENT_DATE)", "\\g<0>\u200b", text)


def add_crs(parent: Element, crs: CRS) -> None:
    """Add a CRS as QGIS writes one."""
    system = node(parent, "spatialrefsys")
    node(system, "wkt", crs.to_wkt())
    authority = None if crs.name == CENTRED_CRS else crs.to_authority(min_confidence=100)
    node(system, "authid", ":".join(authority or ()))


def rgba(colour: str) -> str:
    return ",".join(map(str, [*bytes.fromhex(colour[1:]), 255]))


def _quoted(name: str) -> str:
    """A field's name as an expression writes it."""
    return '"' + name.replace('"', '""') + '"'


def symbol(parent: Element, name: int, kind: str, *layers: dict[str, object]) -> None:
    """Add a symbol, with the settings of each of its layers."""
    drawn = node(parent, "symbol", name=name, type=kind, alpha=1, clip_to_extent=1)
    for settings in layers:
        options = node(node(drawn, "layer", enabled=1, **{"class": f"Simple{kind.title()}"}), "Option", type="Map")
        for key, value in settings.items():
            node(options, "Option", name=key, value=value, type="QString")


def _class_symbol(parent: Element, name: int, geometry: str, colour: str, rank: float) -> None:
    """Add one class's symbol. A line is the wider the higher its `rank`, from 0 to 1."""
    is_unknown = colour == UNASSESSED
    ink = rgba(colour)
    if "Line" in geometry:
        style = {"line_style": "dash" if is_unknown else "solid", "capstyle": "round"}
        symbol(parent, name, "line", {"line_color": ink, "line_width": round(0.35 + 0.55 * rank, 2), **style})
    elif "Point" in geometry:
        edge = {"outline_color": "60,60,60,255", "outline_width": 0.1}
        shape = "square" if is_unknown else "circle"
        symbol(parent, name, "marker", {"name": shape, "color": ink, "size": 1.6, **edge})
    else:  # an outline of the same colour closes the hairlines between cells
        layers: list[dict[str, object]] = [{"color": ink, "outline_color": ink, "outline_width": 0}]
        if is_unknown:
            layers.append({"color": "255,255,255,255", "style": "b_diagonal", "outline_style": "no"})
        symbol(parent, name, "fill", *layers)


def _words(sheet: Sheet, column: Column, language: str) -> dict[str, str]:
    """What to show for each value of a field; nothing if all are shown as they are. QGIS brackets any left out."""
    values = sheet[column].unique().drop_null().to_pylist()
    if sheet.maps() and sheet.geometry_type and sheet.name != "zones" and len(values) > _MOST_WORDS_ON_A_MAP:
        return {}
    words = {value: render(in_words(column, value), language) for value in values}
    return words if any(value != word for value, word in words.items()) else {}


def with_aliases(root: Element, sheet: Sheet, language: str) -> Element:
    """Give each field a reader's name, and a reader's words for the plans, systems and zones that it stores as keys."""
    fields = node(root, "fieldConfiguration")
    for name, column in sheet.columns.items():
        if column.quantity in (PLAN, SYSTEM, GOES_FIRST, ZONE) and (words := _words(sheet, column, language)):
            widget = node(node(fields, "field", name=name), "editWidget", type="ValueMap")
            labels = node(node(node(widget, "config"), "Option", type="Map"), "Option", name="map", type="List")
            for value, label in words.items():
                node(node(labels, "Option", type="Map"), "Option", name=label, value=value, type="QString")
    aliases = node(root, "aliases")
    for index, (name, column) in enumerate(sheet.columns.items(), 1):
        node(aliases, "alias", field=name, index=index, name=column.title(language))
    return root


def class_filters(sheet: Sheet, column: Column, legend: Legend) -> list[str]:
    """An expression that picks each class, and lastly one for what is unassessed."""
    field = _quoted(column.name)
    filters = []
    for low, high in pairwise([None, *legend.limits, None]):
        bounds = []
        if low is not None:
            bounds.append(f"{field} > {low!r}")
        if high is not None:
            bounds.append(f"{field} <= {high!r}")
        filters.append(" AND ".join(bounds) or f"{field} IS NOT NULL")
    unassessed = f"{field} IS NULL"
    if column.presence and column.presence in sheet:
        unassessed += f" AND {_quoted(column.presence.name)} > 0"
    return [*filters, unassessed]


def thematic(sheet: Sheet, column: Column, legend: Legend, language: str) -> Element:
    """A vector layer coloured by one column."""
    root = Element("qgis", version=VERSION)
    renderer = node(root, "renderer-v2", type="RuleRenderer", symbollevels=0)
    rules = node(renderer, "rules", key="root")
    symbols = node(renderer, "symbols")
    labels = [*legend.labels, legend.unknown]
    colours = [*legend.colours, UNASSESSED]
    for at, (test, label, colour) in enumerate(zip(class_filters(sheet, column, legend), labels, colours, strict=True)):
        node(rules, "rule", key=f"class{at}", filter=test, label=literal(label), symbol=at)
        rank = at / len(legend.colours)
        if colour == UNASSESSED:
            rank = 0
        elif column.quantity.palette == "supply" and at > 0:
            rank = 1 - rank
        _class_symbol(symbols, at, sheet.geometry_type or "", colour, rank)
    return with_aliases(root, sheet, language)


def has_own_zones(zones: Sheet) -> bool:
    return bool(zones[ZONE()].to_pylist() != ["all"])


def outlines(sheet: Sheet, language: str) -> Element:
    """Zones as outlines with their names. The one zone of a study that has none is not named."""
    root = Element("qgis", version=VERSION, labelsEnabled="1")
    edge: dict[str, object] = {"style": "no", "outline_color": "70,70,70,255", "outline_width": 0.2}
    renderer = node(root, "renderer-v2", type="singleSymbol")
    symbol(node(renderer, "symbols"), 0, "fill", edge)
    if not has_own_zones(sheet):
        root.set("labelsEnabled", "0")
        return with_aliases(root, sheet, language)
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
    return with_aliases(root, sheet, language)


def plain(sheet: Sheet, language: str) -> Element:
    """A table."""
    return with_aliases(Element("qgis", version=VERSION), sheet, language)


def raster(legend: Legend) -> Element:
    """A raster coloured by the legend's classes."""
    root = Element("qgis", version=VERSION)
    renderer = node(node(root, "pipe"), "rasterrenderer", type="singlebandpseudocolor", band=1, opacity=1, alphaBand=-1)
    shader = node(node(renderer, "rastershader"), "colorrampshader", colorRampType="DISCRETE", clip=0)
    for limit, colour, label in zip([*legend.limits, "inf"], legend.colours, legend.labels, strict=True):
        # In single precision an intensity of 5.495 falls just short of its class.
        value = limit - 5e-7 if isinstance(limit, float) and f"{limit:.9f}".endswith("4999999") else limit
        node(shader, "item", value=value, color=colour, label=label, alpha=255)
    return root
