"""The plan of a made-up town: a river, a shore, districts and streets. Nothing in it is real.

It is drawn with straight lines, in km east and north, and then bent as a whole, so that streets that meet still do.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from shapely import affinity

from gridrisk.arrays import AnyArray, BoolArray, FloatArray
from gridrisk.messages import Text


@dataclass(frozen=True)
class District:
    name: Text
    seat: tuple[float, float]  # a point in it
    built: int  # the year
    block_km: tuple[float, float]
    angle: float  # of its streets, in degrees
    gaps: float  # the share of the blocks' sides that have no street
    ground: str  # JWWA's class
    people_per_km: int  # of street
    is_reclaimed: bool = False
    has_gas: bool = True


DISTRICTS = [
    District(Text("Old Town"), (2.6, 2.0), 1955, (0.10, 0.13), 12, 0.16, "alluvial", 330),
    District(Text("Weavers' Quarter"), (1.2, 2.0), 1965, (0.20, 0.12), -14, 0.22, "alluvial", 260),
    District(Text("Castle Hill"), (2.6, 3.4), 1968, (0.14, 0.19), 35, 0.24, "terrace", 200),
    District(Text("Lark Heights"), (1.3, 3.4), 1998, (0.26, 0.12), 48, 0.24, "disturbed_hill", 170),
    District(Text("Salt Pans"), (1.6, 0.8), 1972, (0.12, 0.22), 4, 0.20, "alluvial", 240, is_reclaimed=True),
    District(Text("Gull Wharf"), (2.8, 0.7), 1966, (0.24, 0.16), -6, 0.18, "alluvial", 150, is_reclaimed=True),
    District(Text("New Harbour"), (4.3, 0.7), 1984, (0.13, 0.24), 10, 0.18, "alluvial", 310, is_reclaimed=True),
    District(Text("Heron Fields"), (4.2, 2.0), 1976, (0.19, 0.12), -22, 0.22, "alluvial", 250),
    District(Text("Pine Shore"), (5.4, 2.0), 1982, (0.15, 0.22), 25, 0.26, "terrace", 150),
    District(Text("Mill Valley"), (4.1, 3.5), 1974, (0.17, 0.25), -8, 0.28, "narrow_valley", 100, has_gas=False),
    District(Text("Moon Park"), (5.3, 3.5), 2008, (0.25, 0.12), -40, 0.20, "stiff", 190),
]
_ARTERIALS = {
    Text("Seawall Road"): [(0.2, 1.45), (1.9, 1.25), (3.6, 1.3), (4.8, 1.25), (5.9, 1.5)],
    Text("Lantern Street"): [(0.0, 2.6), (2.0, 2.75), (3.3, 2.6), (4.8, 2.8), (6.3, 2.7)],
    Text("Reservoir Road"): [(1.75, 4.6), (2.0, 2.75), (1.9, 1.25), (2.1, -0.1)],
    Text("Sunrise Avenue"): [(4.65, 4.6), (4.8, 2.8), (4.8, 1.25)],
}
RIVER = shapely.LineString([(3.0, 5.2), (3.45, 3.9), (3.2, 3.0), (3.4, 2.1), (3.65, 1.3), (3.5, -0.5)])
_LIMITS = shapely.Polygon([
    (0.4, 1.4), (0.2, 2.5), (0.6, 3.5), (1.4, 4.3), (2.5, 4.35), (3.9, 4.1), (5.0, 4.45), (5.9, 3.8), (6.1, 2.6),
    (5.7, 1.42), (5.1, 1.3), (5.15, 0.35), (3.6, 0.15), (2.9, 0.0), (2.9, 0.45), (2.65, 0.45), (2.65, 0.05),
    (1.1, 0.3), (1.05, 1.33),
])  # fmt: skip
_EMBANKMENT = Text("Willow Embankment")
_BANK_KM = 0.1  # from the middle of the river
_PRECISION_KM = 1e-6


def bend(points: FloatArray) -> FloatArray:
    """Where points of the straight plan lie in the town: the hills wind most, and reclaimed land least."""
    x, y = points.T
    winding = 0.012 + 0.05 * np.clip((y - 1.2) / 2.5, 0, 1)
    crooked = 0.018 * np.exp(-((x - 2.6) ** 2 + (y - 2.0) ** 2) / 0.5)  # the old centre
    east = x + 0.09 * np.sin(1.3 * y) + winding * np.sin(4.6 * y + 2.1 * x) + crooked * np.sin(15 * y + 4 * x)
    north = y + 0.08 * np.sin(1.1 * x + 1) + winding * np.sin(4.1 * x - 1.7 * y) + crooked * np.sin(13 * x - 5 * y)
    return np.column_stack([east, north])


def _bent(shapes: AnyArray) -> AnyArray:
    return np.asarray(shapely.transform(shapely.segmentize(shapes, 0.06), bend))


def _district_shapes() -> AnyArray:
    """The land between the river, the arterials and the town's limits, in the order of `DISTRICTS`."""
    land = _LIMITS.difference(RIVER.buffer(_BANK_KM, quad_segs=2))
    borders = shapely.union_all([land.boundary, *map(shapely.LineString, _ARTERIALS.values())])
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(borders)))
    return np.array([faces[shapely.contains_xy(faces, *district.seat)][0] for district in DISTRICTS])


def _side_streets(district: District, shape: shapely.Polygon, random: np.random.Generator) -> AnyArray:
    """A district's two sets of unevenly spaced streets. They reach a metre past its border, so as to cross it."""
    across, along = (np.cumsum(random.uniform(0.75, 1.25, 40) * side) - 2 for side in district.block_km)
    lines = [[(x, -2), (x, 2)] for x in across] + [[(-2, y), (2, y)] for y in along]
    grid = affinity.rotate(shapely.MultiLineString(lines), district.angle, origin=(0, 0))
    cut = shapely.intersection(shapely.get_parts(affinity.translate(grid, *district.seat)), shape.buffer(0.001))
    return np.asarray(cut[shapely.length(cut) > 0.15])


def _roads(districts: AnyArray, random: np.random.Generator) -> pd.DataFrame:
    """Whole roads, each with its name and rank."""
    banks = RIVER.buffer(_BANK_KM, quad_segs=2).boundary.intersection(_LIMITS)
    town = _LIMITS.buffer(0.02)
    roads = [(name, "arterial", town.intersection(shapely.LineString(line))) for name, line in _ARTERIALS.items()]
    roads.append((_EMBANKMENT, "embankment", banks))
    for district, shape in zip(DISTRICTS, districts, strict=True):
        for number, line in enumerate(_side_streets(district, shape, random), start=1):
            name = Text("{district} Street {number}", district=district.name, number=number)
            roads.append((name, "collector" if number % 5 == 3 else "lane", line))
    return pd.DataFrame(roads, columns=["name", "rank", "line"])


def joined_up(lines: AnyArray) -> BoolArray:
    """Which lines are in the largest group that is joined end to end."""
    ends = shapely.get_coordinates([shapely.get_point(lines, 0), shapely.get_point(lines, -1)])
    start, end = np.unique(ends, axis=0, return_inverse=True)[1].reshape(2, -1)
    graph = coo_array((np.ones(len(lines)), (start, end)), shape=(len(ends), len(ends)))
    group = connected_components(graph, directed=False)[1][start]
    return np.asarray(group == np.bincount(group).argmax())


def make_plan(random: np.random.Generator) -> tuple[AnyArray, pd.DataFrame]:
    """The districts' outlines, and the streets from corner to corner: `name`, `rank`, `line` and their district's."""
    districts = _district_shapes()
    roads = _roads(districts, random)
    lines = shapely.get_parts(shapely.union_all(roads["line"], grid_size=_PRECISION_KM))
    middles = shapely.line_interpolate_point(lines, 0.5, normalized=True)
    road = shapely.STRtree(roads["line"]).nearest(middles)
    district = shapely.distance(middles[:, None], districts).round(4).argmin(axis=1)
    streets = roads.iloc[road].reset_index(drop=True).assign(line=lines)
    streets = streets.join(
        pd.DataFrame(map(vars, DISTRICTS)).drop(columns="name").iloc[district].reset_index(drop=True)
    )

    ends = shapely.get_coordinates([shapely.get_point(lines, 0), shapely.get_point(lines, -1)])
    _, corner, meeting = np.unique(ends, axis=0, return_inverse=True, return_counts=True)
    is_stub = (meeting[corner].reshape(2, -1).min(axis=0) == 1) & (shapely.length(lines) < 0.03)
    outskirts = 0.3 * np.exp(-shapely.distance(middles, _LIMITS.boundary) / 0.2) * ~streets["is_reclaimed"]
    is_gap = (streets["rank"] == "lane") & (random.random(len(lines)) < streets["gaps"] + outskirts)
    streets = streets[~is_stub & ~is_gap]
    streets = streets[joined_up(streets["line"].to_numpy())].reset_index(drop=True)
    return _bent(districts), streets.assign(line=_bent(streets["line"].to_numpy()))
