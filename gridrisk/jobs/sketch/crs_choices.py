"""A short list of the CRSs that a layer's numbers could be in, and where each would put the layer."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.database import query_crs_info
from pyproj.enums import PJType
from pyproj.exceptions import ProjError

from gridrisk.arrays import AnyArray, FloatArray
from gridrisk.errors import fault
from gridrisk.grid.crs import GEOD, LONLAT, transform, unwrap
from gridrisk.ingest.layers.utm import utm_crs
from gridrisk.ingest.study import Study
from gridrisk.jobs.editing import Setting, settings_of
from gridrisk.jobs.sketch import Sketched, hull_of, placed_layers, sketched
from gridrisk.jobs.sketch.drawings import Drawing, bare_study, drawings_of, grid_settings, layer_at, table_at
from gridrisk.messages import NOWHERE, Text, Words, km

_Bounds = tuple[float, float, float, float]  # west, south, east, north
_WGS84, _JGD2011, _TOKYO, _MERCATOR = 4326, 6668, 4301, 3857
_PLANES, _TOKYO_PLANES = range(6669, 6688), range(30161, 30180)
_JAPAN_UTM = range(32651, 32657)
_ZONES = {  # MLIT's notice No. 9 of 2002
    "I": Text("Nagasaki, and Kagoshima's western islands"),
    "II": Text("Fukuoka, Saga, Kumamoto, Oita, Miyazaki, Kagoshima"),
    "III": Text("Yamaguchi, Shimane, Hiroshima"),
    "IV": Text("Kagawa, Ehime, Tokushima, Kochi"),
    "V": Text("Hyogo, Tottori, Okayama"),
    "VI": Text("Kyoto, Osaka, Fukui, Shiga, Mie, Nara, Wakayama"),
    "VII": Text("Ishikawa, Toyama, Gifu, Aichi"),
    "VIII": Text("Niigata, Nagano, Yamanashi, Shizuoka"),
    "IX": Text("Tokyo, Fukushima, Tochigi, Ibaraki, Saitama, Chiba, Gunma, Kanagawa"),
    "X": Text("Aomori, Akita, Yamagata, Iwate, Miyagi"),
    "XI": Text("western Hokkaido: Otaru, Hakodate"),
    "XII": Text("central Hokkaido: Sapporo, Asahikawa"),
    "XIII": Text("eastern Hokkaido: Kitami, Obihiro, Kushiro"),
    "XIV": Text("Tokyo's Ogasawara Islands"),
    "XV": Text("Okinawa Island and those near it"),
    "XVI": Text("Okinawa's Miyako and Yaeyama Islands"),
    "XVII": Text("Okinawa's Daito Islands"),
    "XVIII": Text("Tokyo's Okinotorishima"),
    "XIX": Text("Tokyo's Minamitorishima"),
}
_MARGIN = 0.1  # degrees around an area of use
_SAME_M = 10  # systems that differ by less are one to the map
_SAMPLE = 200
_SHORT, _LONGEST = 5, 12


@dataclass(frozen=True)
class Candidate:
    code: int  # EPSG's
    name: Words
    is_swapped: bool = False  # the file has north first
    where: Words | None = None  # against the other layers, if there are any
    fits: bool = False  # it lands on all of them


@dataclass(frozen=True)
class Candidates:
    choices: list[Candidate]
    notes: list[Words]
    can_swap: bool = False


class _Trial(NamedTuple):
    candidate: Candidate
    middle: tuple[float, float]
    rank: tuple[float, ...]


def crs_candidates(path: Path, setting: Setting) -> Candidates:
    """The likely values of a `crs` setting. Those that put the layer on the user's other layers lead."""
    settings = settings_of(path)
    with bare_study(path, settings) as study:
        layers = [layer for layer in placed_layers(study, settings, setting[:-1]) if len(layer.shapes)]
        if setting == ("grid", "crs"):
            return _for_grid([layer.shapes for layer in layers if layer.role in ("pipes", "zones")])
        drawings = _drawings(study, settings, setting)
        if not drawings:
            return Candidates([], [Text("No coordinates could be read from the file, so there is no list.")])
        xy = shapely.get_coordinates(np.concatenate([drawing.shapes for drawing in drawings]))
        xy = xy[:: max(len(xy) // _SAMPLE, 1)]
        others = [hull_of(layer.shapes) for layer in layers]
        can_swap = all(drawing.can_swap for drawing in drawings)
        trials = sorted(_trials(xy, others, can_swap, grid_settings(settings).crs), key=lambda trial: trial.rank)
    choices = [trial.candidate for trial in trials]
    if others:
        choices = choices[: min(max(sum(choice.fits for choice in choices), _SHORT), _LONGEST)]
    return Candidates(choices, list(_notes(choices, bool(others))), can_swap)


def landing(path: Path, setting: Setting, code: int, is_swapped: bool) -> tuple[Words, Sketched]:
    """The name of an EPSG code, and the layer as it would lie with it."""
    try:
        crs = CRS.from_epsg(code)
    except ProjError:
        raise fault("unknown-crs", NOWHERE, Text('"{name}" is not a known CRS.', name=f"EPSG:{code}")) from None
    if not (crs.is_geographic or crs.is_projected):
        raise fault("not-a-map-crs", NOWHERE, Text('"{name}" does not place points on a map.', name=crs.name))
    settings = settings_of(path)
    with bare_study(path, settings) as study:
        placed = [drawing.placed(crs, is_swapped) for drawing in _drawings(study, settings, setting)]
    shapes = np.concatenate([np.empty(0, dtype=object), *placed])
    if placed and not len(shapes):
        text = Text("In {crs}, the file's numbers are no place on Earth.", crs=crs.name)
        raise fault("beyond-crs", NOWHERE, text)
    return _name(code), sketched("trial", Text("Where the file would land"), shapes)


def _drawings(study: Study, settings: Mapping[str, Any], setting: Setting) -> list[Drawing]:
    layer = layer_at(study, setting[:-1], table_at(settings, *setting[:-1]) | {"crs": None, "axes": None})
    return [drawing for drawing in drawings_of(layer) if len(drawing.shapes)] if layer else []


def _name(code: int) -> Words:
    for codes in (_PLANES, _TOKYO_PLANES):
        if code in codes:
            zone, places = list(_ZONES.items())[codes.index(code)]
            if codes is _PLANES:
                return Text("Plane zone {zone}, JGD2011 or JGD2000 ({places})", zone=zone, places=places)
            return Text("Plane zone {zone}, old Tokyo datum ({places})", zone=zone, places=places)
    names = {
        _WGS84: Text("Longitude and latitude, WGS 84"),
        _JGD2011: Text("Longitude and latitude, JGD2011 or JGD2000"),
        _TOKYO: Text("Longitude and latitude, old Tokyo datum"),
        _MERCATOR: Text("Web Mercator, as in maps on the web"),
    }
    return names.get(code) or CRS.from_epsg(code).name


def _utm(lon: float, lat: float) -> int:
    return int(utm_crs(lon, lat).removeprefix("EPSG:"))


def _holds(area: _Bounds, lon: float, lat: float) -> bool:
    """Whether a place is in an area of use, which may cross the date line."""
    west, south, _, north = area
    return (lon - west + _MARGIN) % 360 <= _width(area) + 2 * _MARGIN and south - _MARGIN <= lat <= north + _MARGIN


def _width(area: _Bounds) -> float:
    west, _, east, _ = area
    return east - west if east > west else east - west + 360


@cache
def _projected() -> dict[int, _Bounds]:
    listed = query_crs_info("EPSG", PJType.PROJECTED_CRS)
    return {int(own.code): own.area_of_use.bounds for own in listed if own.area_of_use}


def _local(lon: float, lat: float) -> list[int]:
    """The projected systems for a place, from the smallest area of use up, without those of whole continents."""
    sizes = {code: _width(area) * (area[3] - area[1]) for code, area in _projected().items() if _holds(area, lon, lat)}
    return sorted((code for code, size in sizes.items() if size < 600), key=lambda code: (sizes[code], code))


def _trials(xy: FloatArray, others: list[shapely.Geometry], can_swap: bool, grid: str | int | None) -> list[_Trial]:
    """The usual systems that fit, and then the local ones that put the layer somewhere else than those."""
    usual, local = [_JGD2011, _WGS84, _TOKYO], []
    sizes = np.sort(np.median(np.abs(xy), axis=0))
    if (sizes > [90, 360]).any():
        usual = [*_PLANES, *_JAPAN_UTM]
        if grid and (own := CRS.from_user_input(grid).to_epsg()):
            usual.insert(0, own)
        if sizes.max() > 500_000:  # smaller numbers would be in the Gulf of Guinea
            usual.append(_MERCATOR)
        if others:
            middle = min(others, key=lambda hull: hull.area).centroid
            local = _local(middle.x, middle.y)
            usual += [_utm(middle.x, middle.y), *(code for code in local if code in _TOKYO_PLANES)]
    found: list[_Trial] = []
    for code in dict.fromkeys([*usual, *local]):
        plain = _tried(code, xy, others)
        turned = _tried(code, xy[:, ::-1], others) if can_swap else None
        trials = [plain] if plain else []
        if turned and (turned.candidate.fits or not plain):
            candidate = replace(turned.candidate, is_swapped=True)
            trials.append(_Trial(candidate, turned.middle, (*turned.rank, 1)))
        for trial in trials:
            if code in usual or all(GEOD.inv(*trial.middle, *other.middle)[2] > _SAME_M for other in found):
                found.append(trial)
    return found


def _is_near_its_area(crs: CRS, area: _Bounds, xy: FloatArray) -> bool:
    """A first look by the projection alone, since finding a datum's shift is slow."""
    if crs.prime_meridian and crs.prime_meridian.longitude:
        return True
    lon, lat = Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True).transform(*np.median(xy, axis=0).tolist())
    return _holds(area, lon, lat)


def _tried(code: int, xy: FloatArray, others: list[shapely.Geometry]) -> _Trial | None:
    """Where points land in a system. None if that is outside its area of use."""
    crs = CRS.from_epsg(code)
    try:
        if crs.is_projected and crs.area_of_use and not _is_near_its_area(crs, crs.area_of_use.bounds, xy):
            return None
        lon, lat = transform(crs, LONLAT, *xy.T)
    except ProjError:
        return None
    known = (np.abs(lon) <= 360) & (np.abs(lat) <= 90)
    if known.mean() < 0.5:
        return None
    lon, lat = unwrap(lon[known], lon[known][0]), lat[known]
    middle = float(np.median(lon)), float(np.median(lat))
    if crs.area_of_use and not _holds(crs.area_of_use.bounds, *middle):
        return None
    if not others:
        return _Trial(Candidate(code, _name(code)), middle, ())
    points = shapely.points(lon, lat)
    hulls = np.array([hull_of(np.array([other]), middle[0]) for other in others])
    ends = shapely.get_coordinates(shapely.shortest_line(shapely.convex_hull(shapely.multipoints(points)), hulls))
    gaps_km = np.array([GEOD.inv(*pair)[2] / 1000 for pair in ends.reshape(-1, 4).tolist()])
    is_on = gaps_km < 0.1
    where = Text("{distance} from your other layers", distance=km(gaps_km.min()))
    if is_on.any():
        where = Text("on your other layers") if is_on.all() else Text("on only some of your other layers")
    inside = shapely.intersects(hulls[:, None], np.asarray(points)[None, :]).mean()
    rank = -float(is_on.sum()), round(gaps_km.sum()), -round(inside, 1)
    return _Trial(Candidate(code, _name(code), where=where, fits=bool(is_on.all())), middle, rank)


def _notes(choices: list[Candidate], has_others: bool) -> Iterator[Words]:
    fitting = [choice for choice in choices if choice.fits]
    if not choices:
        yield Text("None of the usual systems suits the file's numbers. Ask whoever made the file for its EPSG number.")
    elif not has_others:
        yield Text("With no other layer to go by, the map cannot tell these apart. Ask whoever made the file.")
    elif not fitting:
        yield Text("None of these lands on all your other layers. Ask whoever made the file.")
    elif len(fitting) > 1:
        yield Text("Several land on your other layers. If the map does not settle it, ask whoever made the file.")
    codes = {choice.code for choice in fitting or choices}
    if codes & {_TOKYO, *_TOKYO_PLANES} and codes & {_JGD2011, *_PLANES}:
        yield Text(
            "The old Tokyo datum, usual before 2002, and JGD differ by about 450 m. That is hard to see here, and "
            "enough to put pipes in the wrong cells."
        )
    elif not has_others and codes & {*_PLANES}:
        yield Text(
            "A file from before 2002 may be on the old Tokyo datum, about 450 m away. Its plane zones have the EPSG "
            "numbers 30161 (zone I) to 30179 (zone XIX)."
        )


def _for_grid(layers: list[AnyArray]) -> Candidates:
    """Systems for square cells where the pipes are."""
    if not layers:
        return Candidates([], [Text("The pipes have no place yet, so there is no list.")])
    middle = hull_of(layers[-1]).centroid
    codes = dict.fromkeys([_utm(middle.x, middle.y), *_local(middle.x, middle.y)[: _SHORT - 1]])
    note = Text("Any of these will do for square cells here. The first is the UTM zone of the pipes.")
    return Candidates([Candidate(code, _name(code)) for code in codes], [note])
