"""The maps of a GeoPackage: their titles, their order, and the styles inside it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

from gridrisk import columns
from gridrisk.columns import Column
from gridrisk.export import earthquake_styles, qml, repair
from gridrisk.export.earthquake import LAYERS
from gridrisk.export.geopackage import editing
from gridrisk.export.legends import Legend, legends
from gridrisk.export.networks import DrawnNetwork
from gridrisk.messages import Text, TextFor, render
from gridrisk.results import Sheet

_OF_REPAIR = (columns.P_DAMAGED, *columns.DAY_BACK.values(), columns.JOINT_GAIN)
_TABLES = {**repair.SHEETS, "sweep": Text("Coincidences by segment length"), "routes": TextFor("table", "routes")}
_STYLES_TABLE = """
BEGIN;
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
    preferred = [*sheet.leading, columns.EXPECTED, columns.DAMAGES, maps[0].quantity]
    quantity = next(own for own in preferred if own in shown)
    length = columns.headline_segment(column.segment_m for column in maps if column.segment_m)
    return next(column for column in maps if column.quantity == quantity and column.segment_m in (length, None))


def leading_shapes(sheets: Collection[Sheet]) -> Sheet | None:
    """The lines or points to show first: demand served rather than connectivity, which is only a best case."""
    drawn = [sheet for sheet in sheets if sheet.shapes is not None]
    lines = [sheet for sheet in drawn if sheet.geometry_type == "LineString"]
    served = [sheet for sheet in drawn if headline(sheet).quantity in (columns.SERVED, columns.SERVED_TANKS_EMPTY)]
    return next(iter([*served, *lines]), None)


def title_of(sheet: Sheet, column: Column, language: str, segment: bool = True) -> str:
    """A map's name. One of lines or points says so, since the cells may have a map of the same quantity."""
    title = column.title(language, segment)
    if sheet.title and sheet.shapes is not None:
        return f"{title} ({render(sheet.title, language)})"
    return title


def group_of(sheet: Sheet, column: Column, language: str) -> str:
    """The heading under which a map is listed."""
    if column.quantity in _OF_REPAIR:
        return repair.MAPS.render(language)
    subject = columns.systems_label(column.systems, language) or Text("Hazard and people").render(language)
    return f"{subject}: {render(sheet.title, language)}" if sheet.title else subject


def table_title(sheet: Sheet, language: str) -> str:
    """The name of a table that has no shapes, after its systems if it has any."""
    kind = sheet.name if sheet.name in _TABLES else sheet.name.partition("_")[0]
    title = render(sheet.title or _TABLES.get(kind, sheet.name), language)
    systems = next((column.systems for column in sheet.columns.values() if column.systems), ())
    return f"{columns.systems_label(systems, language)}: {title}" if systems else title


@dataclass(frozen=True)
class Styled:
    """A GeoPackage's sheets with their legends."""

    file: str
    sheets: list[Sheet]
    language: str
    legends: Mapping[str, Mapping[str, Legend]]
    is_drill: bool = False
    networks: Sequence[DrawnNetwork] = ()

    @classmethod
    def of(cls, file: str, sheets: Collection[Sheet], language: str, is_drill: bool = False) -> "Styled":
        """Work out the legends of every sheet that is mapped."""
        mapped = [sheet for sheet in sheets if sheet.geometry_type and sheet.name not in ("zones", *LAYERS)]
        return cls(file, list(sheets), language, {sheet.name: legends(sheet, language) for sheet in mapped}, is_drill)

    @property
    def zones(self) -> Sheet:
        return next(sheet for sheet in self.sheets if sheet.name == "zones")

    @property
    def earthquake(self) -> dict[str, Sheet]:
        """The sheets that are drawn over every map, from the top down."""
        return {name: sheet for name in LAYERS for sheet in self.sheets if sheet.name == name and len(sheet)}

    def style(self, sheet: Sheet, column: Column | None) -> Element:
        """The style of one map or, with no column, of the sheet as a whole."""
        if column:
            return qml.thematic(sheet, column, self.legends[sheet.name][column.name], self.language)
        if sheet.name == "zones":
            return qml.outlines(sheet, self.language)
        if sheet.name in LAYERS:
            return earthquake_styles.style(sheet, self.language)
        return qml.plain(sheet, self.language)

    def maps(self, sheet: Sheet) -> list[Column]:
        return sheet.maps() if sheet.name in self.legends else []


def embed_styles(folder: Path, styled: Styled) -> None:
    """Every map as a named style, with the headline as the default."""
    rows = []
    for sheet in styled.sheets:
        geometry = "geom" if sheet.geometry_type else ""
        maps = styled.maps(sheet)
        if not maps:
            rows.append((sheet.name, geometry, sheet.name, qml.document(styled.style(sheet, None)), True, ""))
            continue
        first = headline(sheet)
        for column in maps:
            style = qml.document(styled.style(sheet, column))
            rows.append((sheet.name, geometry, column.name, style, column == first, column.title(styled.language)))
    with editing(folder / styled.file) as database:
        database.executescript(_STYLES_TABLE)
        database.executemany(
            "INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, f_geometry_column, styleName, "
            "styleQML, styleSLD, useAsDefault, description, owner) VALUES ('', '', ?, ?, ?, ?, '', ?, ?, '')",
            rows,
        )
