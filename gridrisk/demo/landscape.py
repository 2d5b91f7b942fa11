"""A made-up prefecture: a peninsula with a bay, hills, rivers and towns. Nothing in it is real.

It lies in the open Pacific, so that no base map can pass it off as a place. Coordinates here are km east and north.
"""

from dataclasses import dataclass

import numpy as np
import shapely

from gridrisk.arrays import AnyArray, BoolArray, FloatArray, IntArray
from gridrisk.grid.base import Box
from gridrisk.grid.mesh import Mesh

MESH = Mesh.of(10)
BOX = Box(south=16_000, west=45_440, north=16_600, east=45_830)
CELLS = 80_000
ZONES = 56
_COAST = [
    (9, 131), (17, 120), (30, 111), (48, 110), (66, 114), (84, 105), (106, 96), (103, 90), (88, 89), (74, 77),
    (68, 60), (68, 42), (58, 31), (43, 27), (31, 17), (22, 6), (9, 8), (15, 15), (12, 27), (14, 40), (8, 49),
    (17, 59), (30, 66), (37, 75), (30, 84), (19, 88), (13, 84), (15, 98), (13, 113),
]  # fmt: skip
_RIVERS = [
    [(11, 128), (19, 116), (33, 107), (50, 106), (67, 109), (84, 101), (103, 93)],
    [(50, 106), (47, 98), (50, 92), (44, 88)],
    [(42, 36), (46, 46), (40, 56), (33, 66)],
    [(33, 36), (30, 46), (20, 58)],
    [(52, 56), (58, 53), (68, 55)],
    [(70, 98), (73, 89), (80, 83)],
    [(17, 114), (18, 100), (16, 87)],
]
_CITIES = [  # east, north, radius, weight
    (24, 91, 7, 1.0), (39, 80, 7, 0.9), (19, 101, 6, 0.8), (26, 108, 6, 0.6), (34, 94, 6, 0.5), (35, 66, 4, 0.35),
    (19, 55, 4, 0.3), (58, 99, 4, 0.25), (47, 92, 4, 0.25), (101, 93, 3, 0.2), (60, 60, 3, 0.18), (17, 14, 3, 0.15),
]  # fmt: skip


@dataclass(frozen=True)
class Landscape:
    """Maps over `BOX`, with the south row first."""

    land: BoolArray
    people: FloatArray
    intensity: FloatArray
    pl: FloatArray
    age: FloatArray  # of the pipes, 0 to 1
    zone: IntArray


def _noise(random: np.random.Generator, scale_km: float, roughness: float = 1.6) -> FloatArray:
    """Smooth random relief with a standard deviation of 1."""
    frequency = np.hypot(np.fft.fftfreq(BOX.shape[0], 0.231)[:, None], np.fft.rfftfreq(BOX.shape[1], 0.288))
    spectrum = np.fft.rfft2(random.standard_normal(BOX.shape)) / (1 / scale_km + frequency) ** roughness
    field = np.fft.irfft2(spectrum, BOX.shape)
    return np.asarray((field - field.mean()) / field.std())


def _distance(lines: shapely.Geometry, x: FloatArray, y: FloatArray) -> FloatArray:
    """The distance to the lines in km, up to 6."""
    from scipy.spatial import cKDTree

    points = shapely.get_coordinates(shapely.segmentize(lines, 0.4))
    distance = cKDTree(points).query(np.column_stack([x.ravel(), y.ravel()]), distance_upper_bound=6)[0]
    return np.asarray(np.minimum(distance, 6).reshape(x.shape))


def _bump(east: FloatArray, north: FloatArray, centre: tuple[int, int], radii: tuple[int, int]) -> FloatArray:
    """1 at the centre, falling smoothly to 0 beyond the radii."""
    return np.exp(-(((east - centre[0]) / radii[0]) ** 2) - ((north - centre[1]) / radii[1]) ** 2)


def _land(x: FloatArray, y: FloatArray) -> BoolArray:
    """The `CELLS` cells that lie farthest inside the smoothed coast."""
    from scipy import ndimage

    inside = shapely.contains_xy(shapely.Polygon(_COAST), x, y)
    depth = ndimage.distance_transform_edt(inside) - ndimage.distance_transform_edt(~inside)
    depth = ndimage.gaussian_filter(depth, 1.5)
    return np.asarray(depth > np.sort(depth, axis=None)[-CELLS - 1])


def _softness(random: np.random.Generator, hills: FloatArray, lowland: FloatArray, to_river: FloatArray) -> FloatArray:
    """How soft the ground is, from 0 to 1: along rivers, in valleys and on the coast's lowland."""
    valleys = np.exp(-((_noise(random, 9, 2.2) / 0.16) ** 2)) * (1 - hills.clip(0, 1))
    soft = np.maximum.reduce([np.exp(-((to_river / 1.5) ** 2)), 0.55 * valleys, lowland])
    return np.asarray((soft.clip(0, 1) * (1 - 0.8 * hills.clip(0, 1))).clip(0, 1))


def _people(
    random: np.random.Generator, land: BoolArray, urban: FloatArray, hills: FloatArray, to_sea: FloatArray
) -> FloatArray:
    """6.2 million people in the cities, on the plains and by the sea. A fifth of the land has none."""
    appeal = urban + 0.035 * (1 - hills.clip(0, 0.9)) + 0.03 * np.exp(-to_sea / 1.5)
    people = appeal * np.exp(0.95 * _noise(random, 3))
    people = np.where(land, np.minimum(people, 1.6), 0)
    people[people < np.quantile(people[land], 0.2)] = 0
    return np.asarray(people * 6.2e6 / people.sum())


def _zones(random: np.random.Generator, land: BoolArray, x: FloatArray, y: FloatArray, urban: FloatArray) -> IntArray:
    """Each cell's nearest town, numbered from the north; -1 at sea. Towns lie closer together in the cities."""
    from scipy.spatial import cKDTree

    places = np.column_stack([x[land], y[land]])
    sample = places[::40]
    weights = (0.12 + urban[land].clip(0, 0.5))[::40]
    seats = sample[random.choice(len(weights), ZONES, replace=False, p=weights / weights.sum())]
    for _ in range(4):  # even the towns out a little
        nearest = cKDTree(seats).query(sample)[1]
        seats = np.array([np.average(sample[nearest == at], 0, weights[nearest == at]) for at in range(ZONES)])
    zone = np.full(BOX.shape, -1, dtype=np.int32)
    zone[land] = cKDTree(seats[np.argsort(-seats[:, 1])]).query(places)[1]
    return zone


def make_landscape() -> Landscape:
    """The prefecture under an earthquake beneath its bay. The order of the random draws is part of its shape."""
    from scipy import ndimage

    random = np.random.default_rng(7)
    north, east = np.meshgrid(np.arange(BOX.shape[0]) * 0.231, np.arange(BOX.shape[1]) * 0.288, indexing="ij")
    x = east + 0.9 * _noise(random, 25, 2.0)  # warped, so that no outline is straight
    y = north + 0.9 * _noise(random, 25, 2.0)
    land = _land(x, y)
    is_inland_border = (north > 92) & (east < 100)
    to_sea = np.where(is_inland_border, 9, ndimage.distance_transform_edt(land) * 0.26)

    hills = _bump(east, north, (36, 33), (24, 17)) * (1 + 0.25 * _noise(random, 8))
    bay = _bump(east, north, (25, 78), (22, 22))
    beach = _bump(east, north, (76, 74), (16, 24))
    lowland = np.exp(-to_sea / 4) * 1.7 * (bay + beach)
    soft = _softness(random, hills, lowland, _distance(shapely.MultiLineString(_RIVERS), x, y))

    distance = np.sqrt((east - 17) ** 2 + (north - 78) ** 2 + 26**2)
    on_rock = 8.45 - 1.78 * np.log10(distance) - 0.003 * distance
    intensity = on_rock + 0.5 * soft - 0.25 * hills + 0.06 * _noise(random, 4)
    pl = (34 * soft**2 * (intensity - 5.05).clip(0) * np.exp(0.3 * _noise(random, 3)) - 2.5).clip(0, 45)

    urban = np.zeros(BOX.shape)
    for city_x, city_y, radius, weight in _CITIES:
        urban += weight * np.exp(-((x - city_x) ** 2 + (y - city_y) ** 2) / (2 * radius**2))
    people = _people(random, land, urban, hills, to_sea)
    zone = _zones(random, land, x, y, urban)
    age = (0.55 - 0.25 * urban.clip(0, 1) + 0.2 * _noise(random, 10)).clip(0.05, 1)
    return Landscape(land, people, intensity, pl, age, zone)


def zone_shapes(zone: IntArray) -> AnyArray:
    """The zones' outlines in longitude and latitude, with the cells' steps smoothed away."""
    import rasterio.features

    found = list(rasterio.features.shapes(zone, zone >= 0))
    parts = np.array([shapely.geometry.shape(shape) for shape, _ in found])
    parts = shapely.coverage_simplify(shapely.segmentize(parts, 1), 1.3)
    parts = shapely.transform(
        parts, lambda xy: np.column_stack(MESH.point(*(xy + np.array([BOX.west, BOX.south])).T)).round(5)
    )
    owner = np.array([int(value) for _, value in found])
    return np.array([shapely.MultiPolygon(list(parts[owner == at])) for at in range(ZONES)])
