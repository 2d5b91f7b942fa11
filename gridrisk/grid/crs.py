"""Coordinate transformations, always with east first."""

from functools import lru_cache

import numpy as np
import shapely
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import ProjError

from gridrisk.arrays import AnyArray, FloatArray
from gridrisk.messages import Text

LONLAT = CRS.from_epsg(4326)
GEOD = Geod(ellps="GRS80")


@lru_cache(maxsize=64)
def transformer(source: CRS, target: CRS) -> Transformer:
    """A real datum shift where PROJ knows one; only otherwise its "ballpark", which shifts nothing."""
    try:
        return Transformer.from_crs(source, target, always_xy=True, allow_ballpark=False)
    except ProjError:
        return Transformer.from_crs(source, target, always_xy=True)


def transform(source: CRS, target: CRS, x: AnyArray, y: AnyArray) -> tuple[FloatArray, FloatArray]:
    if source is target or source == target or not len(x):
        return x, y
    if len(x) == 1:  # pyproj would treat an array of one as a scalar
        east, north = transformer(source, target).transform(float(x[0]), float(y[0]))
        return np.array([east]), np.array([north])
    return transformer(source, target).transform(np.asarray(x, float), np.asarray(y, float))


def reproject(shapes: AnyArray, source: CRS, target: CRS) -> AnyArray:
    moved: AnyArray = shapely.transform(shapes, lambda xy: np.column_stack(transform(source, target, *xy.T)))
    return moved


def metres_per_degree(lat: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Of longitude and of latitude, from the ellipsoid's radii of curvature."""
    cosine = np.cos(np.radians(lat))
    w = 1 - GEOD.es * (1 - cosine**2)
    across = np.radians(GEOD.a) / np.sqrt(w)
    return across * cosine, across * (1 - GEOD.es) / w


def unwrap(lon: FloatArray, meridian: float) -> FloatArray:
    """The same longitudes, counted within 180 degrees of a meridian.

    >>> unwrap(np.array([179.0, -179.0]), 180)
    array([179., 181.])
    """
    with np.errstate(invalid="ignore"):
        return np.asarray(lon - 360 * np.rint((lon - meridian) / 360))


def extent_text(lon: FloatArray, lat: FloatArray) -> Text:
    known = np.isfinite(lon) & np.isfinite(lat)
    if not known.any():
        return Text("no place on Earth")
    lon, lat = lon[known], lat[known]
    if np.ptp(lon) > 180 > np.ptp(lon % 360):  # across the antimeridian
        lon = lon % 360
    edges = {"west": lon.min(), "east": lon.max(), "south": lat.min(), "north": lat.max()}
    return Text("longitude {west:.4f} to {east:.4f}, latitude {south:.4f} to {north:.4f}", **edges)


def is_japanese(crs: CRS) -> bool:
    """Whether this is one of Japan's own CRSs, as that of its mesh is.

    >>> is_japanese(CRS(6668)), is_japanese(CRS(6677)), is_japanese(CRS(32654))
    (True, True, False)
    """
    return bool(crs.area_of_use and crs.area_of_use.name.startswith("Japan"))
