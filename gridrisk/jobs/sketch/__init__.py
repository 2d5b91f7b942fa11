"""A scenario's layers as a light map in longitude and latitude, whatever faults the scenario still has."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
import shapely
from pydantic import ValidationError
from pyproj import CRS

from gridrisk.arrays import AnyArray, FloatArray
from gridrisk.errors import InputError
from gridrisk.export.earthquake import LAYERS, MARKS
from gridrisk.grid.crs import LONLAT, reproject, unwrap
from gridrisk.ingest.layers.earthquake import read_earthquake
from gridrisk.ingest.layers.layer import Layer
from gridrisk.ingest.layers.zones import read_zones
from gridrisk.ingest.study import Study
from gridrisk.jobs.editing import settings_of
from gridrisk.jobs.sketch.drawings import MOST_VERTICES, bare_study, drawings_of, layer_at, simplified, table_at
from gridrisk.log import Log
from gridrisk.messages import Section, Text, Words, listing
from gridrisk.scenario import Earthquake, Zones
from gridrisk.vocabulary import system_term, term

Role = Literal["extent", "zones", "boundary", "pipes", "fault", "stations", "epicentre", "trial"]
_ANY_MAGNITUDE = {"mw": 7.0, "mj": None}  # no place depends on it, and it may still be open


@dataclass(frozen=True)
class Sketched:
    """One entry of the legend. A path is longitude, latitude, longitude, ...; a fault's starts along its top edge."""

    role: Role
    label: Words
    points: list[list[float]] = field(default_factory=list)
    lines: list[list[float]] = field(default_factory=list)
    rings: list[list[float]] = field(default_factory=list)
    names: list[tuple[str, float, float]] = field(default_factory=list)


@dataclass(frozen=True)
class Placed:
    """A layer's shapes in longitude and latitude."""

    keys: tuple[str, ...]
    role: Role
    label: Words
    shapes: AnyArray
    is_sample: bool = False
    names: list[tuple[str, float, float]] = field(default_factory=list)


def sketch(path: Path, without: tuple[str, ...] = ()) -> list[Sketched]:
    """The layers that can be placed, from the lowest up, but for the table `without`."""
    settings = settings_of(path)
    with bare_study(path, settings) as study:
        layers = [layer for layer in placed_layers(study, settings, without) if len(layer.shapes)]
        quake = list(_earthquake(study, table_at(settings, "earthquake")))
    extents: dict[bytes, list[Placed]] = {}
    for layer in (layer for layer in layers if layer.role == "extent"):
        extents.setdefault(layer.shapes[0].wkb, []).append(layer)
    found = [
        sketched("extent", Text("Extent of {layers}", layers=listing(own.label for own in alike)), alike[0].shapes)
        for alike in extents.values()
    ]
    for layer in (layer for layer in layers if layer.role != "extent"):
        label = Text("{layer} (a sample)", layer=layer.label) if layer.is_sample else layer.label
        found.append(sketched(layer.role, label, layer.shapes, layer.names))
    return found + quake


def sketched(
    role: Role, label: Words, shapes: AnyArray, names: list[tuple[str, float, float]] | None = None
) -> Sketched:
    """Shapes in longitude and latitude as lists of numbers, to about a metre."""

    def paths(parts: AnyArray) -> list[list[float]]:
        xy, owner = shapely.get_coordinates(parts, return_index=True)
        return [own.ravel().tolist() for own in np.split(xy.round(5), np.flatnonzero(np.diff(owner)) + 1) if len(own)]

    parts = shapely.get_parts(shapes)
    points, lines, areas = (parts[shapely.get_dimensions(parts) == dimension] for dimension in range(3))
    return Sketched(role, label, paths(points), paths(lines), paths(shapely.get_rings(areas)), names or [])


def placed_layers(study: Study, settings: Mapping[str, Any], without: tuple[str, ...]) -> Iterator[Placed]:
    """The layers of files, other than the earthquake's. One whose CRS is unknown has no shapes."""
    wanted: dict[tuple[str, ...], tuple[Role, Words]] = {
        **{("hazard", name): ("extent", term(name)) for name in table_at(settings, "hazard")},
        ("population",): ("extent", term("population")),
        ("zones",): ("zones", Text("Zones")),
        ("grid", "boundary"): ("boundary", Text("Boundary of the study")),
        **{("systems", name): ("pipes", system_term(name)) for name in table_at(settings, "systems")},
    }
    own_file = [table_at(settings, *without).get(key) for key in ("path", "layer", "sheet")]
    for keys, (role, label) in wanted.items():
        table = table_at(settings, *keys)
        if without and [table.get(key) for key in ("path", "layer", "sheet")] == own_file:
            continue  # a file cannot vouch for its own place
        if (layer := layer_at(study, keys, table)) is None:
            continue
        if role == "zones" and (zones := _named_zones(study, table)):
            yield Placed(keys, role, label, zones[0], names=zones[1])
            continue
        shapes, is_sample = _where_stated(layer)
        if role == "extent" and len(shapes):
            shapes = np.array([hull_of(shapes)])
        yield Placed(keys, role, label, shapes, is_sample)


def _where_stated(layer: Layer) -> tuple[AnyArray, bool]:
    """The shapes by the user's CRS, else by the file's, and whether they are a sample."""
    found, drawings = [np.empty(0, dtype=object)], drawings_of(layer)
    for drawing in drawings:
        if crs := CRS.from_user_input(layer.spec.crs) if layer.spec.crs else drawing.stated:
            found.append(drawing.placed(crs, layer.spec.axes == "north-east"))
    return np.concatenate(found), any(drawing.is_sample for drawing in drawings)


def hull_of(shapes: AnyArray, meridian: float | None = None) -> shapely.Geometry:
    """The convex outline of shapes in degrees, in one piece across the date line, on the side nearest a meridian."""
    lon, lat = shapely.get_coordinates(shapes).T
    if np.ptp(lon) > 180 > np.ptp(lon % 360):
        lon = lon % 360
    if meridian is not None:
        lon = lon + unwrap(lon.mean(), meridian) - lon.mean()
    return shapely.convex_hull(shapely.multipoints(np.column_stack([lon, lat])))


def _named_zones(study: Study, table: Mapping[str, Any]) -> tuple[AnyArray, list[tuple[str, float, float]]] | None:
    """The zones' outlines, and where their names go. None while they cannot be read with their names."""
    try:
        spec = Zones.model_validate(table)
        layer = study.layer(Section("zones"), spec)
        zones = layer.recall("zones", tuple, lambda own: read_zones(own, spec))
    except (ValidationError, InputError):
        return None

    def draw(_: Layer) -> tuple[AnyArray, list[tuple[str, float, float]]]:
        parts = shapely.get_parts(zones.shapes)
        largest = parts[np.argsort(-shapely.area(parts), kind="stable")[: MOST_VERTICES // 4]]
        order = np.argsort(-shapely.area(zones.shapes), kind="stable")[: MOST_VERTICES // 16]
        middles = reproject(shapely.point_on_surface(zones.shapes[order]), layer.grid.crs, LONLAT)
        places, at = shapely.get_coordinates(middles, return_index=True)
        names = [(zones.names[zone], x, y) for zone, (x, y) in zip(order[at], places.round(5).tolist(), strict=True)]
        return reproject(simplified(largest, MOST_VERTICES), layer.grid.crs, LONLAT), names

    return layer.recall("drawn zones", tuple, draw)


def fault_sketch(planes: FloatArray) -> Sketched:
    return sketched("fault", MARKS["outline"], np.asarray(shapely.polygons(planes[..., :2])))


def _earthquake(study: Study, table: Mapping[str, Any]) -> Iterator[Sketched]:
    """The fault, the stations and the epicentre; failing that, as many of them as can be read."""
    for left_out in ((), ("stations", "station_places"), ("stations", "station_places", "fault", "planes")):
        with suppress(ValidationError, InputError):
            keys = {key: value for key, value in table.items() if key not in left_out} | _ANY_MAGNITUDE
            quake = read_earthquake(Earthquake.model_validate(keys), study.layer, Log())
            if len(quake.rupture.planes):
                yield fault_sketch(quake.rupture.planes)
            if quake.stations:
                places = np.asarray(shapely.points(quake.stations.lon, quake.stations.lat))
                yield sketched("stations", LAYERS["stations"], places)
            if not quake.is_hypocentre_assumed:
                yield Sketched("epicentre", MARKS["epicentre"], points=[list(quake.rupture.hypocentre[:2])])
            return
