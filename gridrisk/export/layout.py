"""The print layout of a QGIS project: one page of A4. Places and sizes are in mm."""

from typing import NamedTuple
from uuid import NAMESPACE_OID, uuid5
from xml.etree.ElementTree import Element

import numpy as np
from pyproj import CRS
from pyproj.crs.coordinate_operation import TransverseMercatorConversion
from pyproj.crs.crs import ProjectedCRS

from gridrisk.export.earthquake import DRILL
from gridrisk.export.head import Figure
from gridrisk.export.layout_notes import Notes
from gridrisk.export.qml import CENTRED_CRS, add_crs, literal, node
from gridrisk.export.typesetting import Type
from gridrisk.grid.base import Box, Grid
from gridrisk.messages import Text, TextFor, Words, render

_ITEM_TYPES = {"page": 65638, "map": 65639, "picture": 65640, "label": 65641, "legend": 65642, "scale": 65646}
_MARGIN, _GAP = 10, 3
_SIDE = 54  # the width of the figures and the legend
_SWATCH = 6
_SCALE_HEIGHT = 11
_GREY = (70, 70, 70)
_TITLES = [Type(size, bold=True) for size in (16, 13, 11, 9)]
_STAMP = Type(10, bold=True, colour=(179, 0, 27))
_BIG, _LABEL, _SMALL = Type(14, bold=True), Type(8), Type(7, colour=_GREY)
_HEADING, _CAUTION, _CREDIT = Type(7.5, bold=True), Type(7), Type(6, colour=_GREY)
_CREDITS = "[% array_to_string(map_credits('map'), ' ') %]"  # of the layers that the map shows


class _Paper(NamedTuple):
    width: float
    height: float
    for_cautions: float  # the most of its height that they may take


class _Place(NamedTuple):
    x: float
    y: float
    width: float
    height: float


_PORTRAIT, _LANDSCAPE = _Paper(210, 297, 90), _Paper(297, 210, 48)
_WIDEST_UPRIGHT = 1.1  # a study that is wider than this for its height is drawn larger on a landscape page


def _uuid(name: str) -> str:
    return f"{{{uuid5(NAMESPACE_OID, name)}}}"


def _map_crs(grid: Grid, box: Box) -> CRS:
    """The grid's own projection, or one centred on a mesh: web Mercator has no one scale for a bar to show."""
    if not grid.crs.is_geographic:
        return grid.crs
    lon, lat = grid.outline(box)
    centred = TransverseMercatorConversion(round(lat.mean(), 2), round(lon.mean(), 2))
    return ProjectedCRS(centred, CENTRED_CRS, geodetic_crs=grid.crs)


def legend_properties(name: str, style: Element) -> dict[str, str]:
    """A layer's name, and those labels of its classes that are too long, in lines that fit the legend."""
    found = {"legend/title-label": _HEADING.shorten(name, _SIDE, 5)}
    for at, rule in enumerate(style.iter("rule")):
        lines = _CAUTION.shorten(rule.attrib["label"], _SIDE - _SWATCH - 2, 2)
        if len(lines) > 1:
            found[f"legend/label-{at}"] = lines
    return {key: literal("\n".join(lines)) for key, lines in found.items()}


def _fitting(cautions: list[Words], language: str, width: float, height: float) -> list[str]:
    """The lines of the first cautions that fit whole, and of how many more there are."""
    paragraphs = [_CAUTION.wrap(f"• {render(own, language)}", width) for own in cautions]
    lines = [line for paragraph in paragraphs for line in paragraph]
    while _CAUTION.height(lines) > height:
        paragraphs.pop()
        more = Text("More cautions are in report.html ({count}).", count=len(cautions) - len(paragraphs))
        lines = [*(line for paragraph in paragraphs for line in paragraph), more.render(language)]
    return lines


class _Page:
    """A layout's XML, built up item by item."""

    def __init__(self, paper: _Paper, language: str) -> None:
        self.language = language
        self.family = "Yu Gothic UI" if language == "ja" else "Arial"  # every Windows has both
        self.root = Element("Layout", name=Text("Map on A4").render(language), units="mm", printResolution="300")
        size = f"{paper.width},{paper.height},mm"
        node(node(self.root, "PageCollection"), "LayoutItem", type=_ITEM_TYPES["page"], size=size, position="0,0,mm")

    def item(self, kind: str, name: str, place: _Place, **settings: object) -> Element:
        corner, size = f"{place.x:.2f},{place.y:.2f},mm", f"{place.width:.2f},{place.height:.2f},mm"
        usual = {"position": corner, "size": size, "zValue": len(self.root), "background": "false", "visibility": 1}
        return node(self.root, "LayoutItem", type=_ITEM_TYPES[kind], id=name, uuid=_uuid(name), **usual | settings)

    def font(self, parent: Element, tag: str, style: Type) -> None:
        node(parent, tag, description=f"{self.family},{style.size},-1,5,{75 if style.bold else 50},0,0,0,0,0")

    def label(self, name: str, text: str, style: Type, place: _Place) -> None:
        """Add plain text, in which QGIS evaluates any expression."""
        item = self.item("label", name, place, labelText=text, htmlState=0, halign=1, valign=32, marginX=0, marginY=0)
        self.font(item, "LabelFont", style)
        red, green, blue = style.colour
        node(item, "FontColor", red=red, green=green, blue=blue, alpha=255)

    def lines(self, name: str, lines: list[str], style: Type, x: float, y: float, width: float) -> float:
        """Add lines that are shown as they are, and return where they end."""
        height = style.height(lines) + 0.5
        self.label(name, literal("\n".join(lines)), style, _Place(x, y, width, height))
        return y + height

    def heading(self, title: str, is_drill: bool, width: float) -> float:
        """Add the title in the largest type that holds it in two lines, and a drill's stamp. Return where they end."""
        style = next((own for own in _TITLES if len(own.wrap(title, width)) <= 2), _TITLES[-1])
        y = self.lines("title", style.shorten(title, width, 4), style, _MARGIN, _MARGIN, width)
        if is_drill:
            y = self.lines("drill", _STAMP.wrap(DRILL.render(self.language), width), _STAMP, _MARGIN, y, width)
        return y + _GAP

    def figure(self, name: str, figure: Figure, x: float, y: float) -> float:
        """Add a figure between its label and its small print, and return where it ends."""
        label = _LABEL.shorten(render(figure.label, self.language), _SIDE, 5)
        y = self.lines(f"{name} label", label, _LABEL, x, y, _SIDE)
        if big := render(figure.big, self.language):
            y = self.lines(name, _BIG.wrap(big, _SIDE), _BIG, x, y, _SIDE)
        if small := [line for own in figure.small for line in _SMALL.wrap(render(own, self.language), _SIDE)]:
            y = self.lines(f"{name} note", small, _SMALL, x, y, _SIDE)
        return y + _GAP

    def cautions(self, cautions: list[Words], paper: _Paper, width: float) -> float:
        """Add the cautions at the foot of the page, and return where they start."""
        lines = _fitting(cautions, self.language, width, paper.for_cautions)
        heading = [TextFor("layout", "Cautions").render(self.language)]
        top = paper.height - _MARGIN - _CAUTION.height(lines) - _HEADING.height(heading) - 1
        y = self.lines("cautions heading", heading, _HEADING, _MARGIN, top, width)
        self.lines("cautions", lines, _CAUTION, _MARGIN, y, width)
        return top

    def map(self, place: _Place, crs: CRS, bounds: tuple[float, float, float, float]) -> float:
        """Add a map of whichever layers are ticked, and return its width in metres."""
        west, south, east, north = bounds
        per_mm = 1.06 * max((east - west) / place.width, (north - south) / place.height)
        x, across = (west + east) / 2, per_mm * place.width / 2
        y, up = (south + north) / 2, per_mm * place.height / 2
        item = self.item("map", "map", place, keepLayerSet="false", frame="true", outlineWidthM="0.2,mm")
        node(item, "Extent", xmin=x - across, xmax=x + across, ymin=y - up, ymax=y + up)
        add_crs(node(item, "crs"), crs)
        return 2 * across * crs.axis_info[0].unit_conversion_factor

    def scale(self, frame: _Place, metres_across: float) -> None:
        """Add a scale bar and an arrow to true north under the map. Both follow it if it is moved."""
        y, on_map = frame.y + frame.height + 1, _uuid("map")
        unit, label = ("km", "km") if metres_across > 5000 else ("meters", "m")
        units = {"unitType": unit, "unitLabel": label, "numUnitsPerSegment": 1, "numMapUnitsPerScaleBarUnit": 1}
        fitted = {"numSegments": 2, "numSegmentsLeft": 0, "segmentSizeMode": 1, "minBarWidth": 25, "maxBarWidth": 65}
        drawn = {"style": "Single Box", "height": 1.5, "labelBarSpace": 1, "boxContentSpace": 1, "outlineWidth": 0.2}
        bar = self.item("scale", "scale", _Place(frame.x + 9, y, 80, 9), mapUuid=on_map, **units, **fitted, **drawn)
        node(bar, "text-style", fontFamily=self.family, fontSize=7, fontSizeUnit="Point", textColor="0,0,0,255")
        arrow = {"file": ":/images/north_arrows/layout_default_north_arrow.svg", "mode": 0, "northMode": 1}
        self.item("picture", "north", _Place(frame.x, y, 8, 9), mapUuid=on_map, **arrow)

    def legend(self, place: _Place) -> None:
        """Add a legend that follows the layer tree, and holds only the classes that are on the map."""
        sizes = {"symbolWidth": _SWATCH, "symbolHeight": 3, "boxSpace": 0, "lineSpacing": 0.5, "resizeToContents": 1}
        item = self.item("legend", "legend", place, map_uuid=_uuid("map"), legendFilterByMap=1, title="", **sizes)
        styles = node(item, "styles")
        for name in ("group", "subgroup"):
            self.font(node(styles, "style", name=name, marginTop=2, marginBottom=0.6), "styleFont", _HEADING)
        self.font(node(styles, "style", name="symbol", marginTop=0.9), "styleFont", _CAUTION)
        self.font(node(styles, "style", name="symbolLabel", marginLeft=2), "styleFont", _CAUTION)


def print_layout(title: str, notes: Notes, credit: str, grid: Grid, box: Box, language: str, is_drill: bool) -> Element:
    """The title over the map, the figures and the legend beside it, and the cautions below."""
    crs = _map_crs(grid, box)
    x, y = grid.outline(box, crs)
    paper = _LANDSCAPE if np.ptp(x) > _WIDEST_UPRIGHT * np.ptp(y) else _PORTRAIT
    page = _Page(paper, language)
    side = paper.width - _MARGIN - _SIDE
    width = side - _GAP - _MARGIN
    top = page.heading(title, is_drill, paper.width - 2 * _MARGIN)
    credit_height = _CREDIT.height(_CREDIT.shorten(credit, width, 4))
    credit_top = page.cautions(notes.cautions, paper, width) - 1 - credit_height
    page.label("credit", _CREDITS, _CREDIT, _Place(_MARGIN, credit_top, width, credit_height))
    frame = _Place(_MARGIN, top, width, round(credit_top - _SCALE_HEIGHT - top))
    page.scale(frame, page.map(frame, crs, (x.min(), y.min(), x.max(), y.max())))
    for number, figure in enumerate(notes.figures, 1):
        top = page.figure(f"figure {number}", figure, side, top)
    page.legend(_Place(side, top, _SIDE, paper.height - _MARGIN - top))
    return page.root
