"""What lies under and lives in the made-up town: pipes, ground and people. Coordinates are km east and north.

It lies in the open Pacific, so that no base map can pass it off as a place.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from gridrisk.arrays import AnyArray, FloatArray
from gridrisk.demo.streets import DISTRICTS, RIVER, bend, joined_up, make_plan
from gridrisk.grid.base import Box
from gridrisk.grid.mesh import Mesh
from gridrisk.messages import Text

_MESH = Mesh.of(10)
_BOX = Box(south=15_840, west=45_440, north=15_864, east=45_464)
_CELL_KM = np.array([0.292, 0.231])
_MARGIN_KM = 0.3  # from the box's south-west corner to the plan's origin
_RESERVOIRS = {Text("Lark Heights Reservoir"): (1.8, 4.25)}
_SHELTERS = {
    Text("Old Town School"): (2.6, 2.0),
    Text("Salt Pans Hall"): (1.5, 0.8),
    Text("New Harbour School"): (4.3, 0.8),
    Text("Heron Fields Hospital"): (4.3, 2.2),
    Text("Castle Hill Gym"): (2.5, 3.3),
}
_WATER_KINDS = {  # from the year in which it was laid: the material and the joint
    0: ("cast_iron", "ordinary"),
    1962: ("asbestos_cement", "ordinary"),
    1967: ("pvc", "ts"),
    1978: ("ductile_iron", "k"),
    2002: ("ductile_iron", "seismic"),
}
_MAIN_KINDS = {0: ("cast_iron", "ordinary"), 1970: ("ductile_iron", "k"), 2002: ("ductile_iron", "seismic")}
_SEWER_KINDS = {0: ("clay", "ordinary"), 1964: ("concrete", "ordinary"), 1990: ("pvc", "ordinary")}
_GAS_KINDS = {0: ("cast_iron", "mechanical"), 1975: ("ductile_iron", "mechanical"), 1995: ("steel", "welded")}
_BY_RANK = pd.DataFrame(
    {
        "water_mm": [400, 150, 200, 100],
        "sewer_mm": [800, 1200, 400, 250],
        "gas_mm": [200, 100, 150, 80],
        "sewer_offset_m": [4.5, 2.5, 2.2, 1.4],  # to the left of the water
        "gas_offset_m": [2.0, 1.5, 1.5, 1.0],  # to its right
    },
    index=["arterial", "embankment", "collector", "lane"],
)


@dataclass(frozen=True)
class Town:
    layers: dict[str, pd.DataFrame]  # each with a `geometry` in longitude and latitude; names are `Text`s
    tables: dict[str, pd.DataFrame]  # per mesh code


def _degrees(points: FloatArray) -> FloatArray:
    """Longitudes and latitudes, to a centimetre."""
    cells = (points + _MARGIN_KM) / _CELL_KM + np.array([_BOX.west, _BOX.south])
    return np.column_stack(_MESH.point(*cells.T)).round(7)


def _pipes(streets: pd.DataFrame, system: str, kinds: dict[int, tuple[str, str]], lines: AnyArray) -> pd.DataFrame:
    """A ledger of one pipe per street, of the kind that was laid in its year."""
    material, joint = np.array(list(kinds.values()))[np.digitize(streets["year"], list(kinds)) - 1].T
    return pd.DataFrame(
        {
            "street": streets["name"],
            "year": streets["year"],
            "material": material,
            "joint": joint,
            "diameter_mm": streets[f"{system}_mm"],
            "geometry": lines,
        }
    )


def _water(streets: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """One network down the middle of most streets, and along no embankment."""
    is_laid = (streets["rank"] != "lane") | (random.random(len(streets)) < 0.95)
    streets = streets[is_laid & (streets["rank"] != "embankment")]
    streets = streets[joined_up(streets["line"].to_numpy())]
    mains = streets[streets["rank"] != "lane"]
    lanes = streets[streets["rank"] == "lane"]
    return pd.concat(
        [
            _pipes(mains, "water", _MAIN_KINDS, mains["line"].to_numpy()),
            _pipes(lanes, "water", _WATER_KINDS, lanes["line"].to_numpy()),
        ]
    )


def _sewer(streets: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """Sewers under most streets of the districts. None crosses a bridge."""
    is_dry = ~shapely.intersects(streets["line"], shapely.transform(shapely.segmentize(RIVER, 0.06), bend))
    streets = streets[is_dry & ((streets["rank"] != "lane") | (random.random(len(streets)) < 0.85))]
    lines = shapely.offset_curve(streets["line"].to_numpy(), streets["sewer_offset_m"] / 1000, join_style="mitre")
    return _pipes(streets, "sewer", _SEWER_KINDS, lines).drop(columns="joint")


def _gas(streets: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """Gas under most streets of the districts that have it."""
    is_laid = streets["rank"].isin(["arterial", "collector"]) | (random.random(len(streets)) < 0.75)
    streets = streets[streets["has_gas"] & is_laid & (streets["rank"] != "embankment")]
    lines = shapely.offset_curve(streets["line"].to_numpy(), -streets["gas_offset_m"] / 1000, join_style="mitre")
    return _pipes(streets, "gas", _GAS_KINDS, lines)


def _places(places: dict[Text, tuple[float, float]]) -> pd.DataFrame:
    return pd.DataFrame({"name": list(places), "geometry": shapely.points(bend(np.array(list(places.values()))))})


def _tables(districts: AnyArray, streets: pd.DataFrame, random: np.random.Generator) -> dict[str, pd.DataFrame]:
    """The ground, softest on reclaimed land and by the river, and the people, who live along the streets."""
    rows, columns = np.indices(_BOX.shape).reshape(2, -1)
    corners = np.column_stack([columns, rows]) * _CELL_KM - _MARGIN_KM
    boxes = shapely.box(*corners.T, *(corners + _CELL_KM).T)
    centres = shapely.centroid(boxes)
    district = pd.DataFrame(map(vars, DISTRICTS)).iloc[shapely.STRtree(districts).nearest(centres)]
    by_river = np.exp(-((shapely.distance(centres, RIVER) / 0.45) ** 2))
    lowland = np.clip((3.2 - shapely.get_y(centres)) / 3, 0, 1)
    soft = np.maximum.reduce([district["is_reclaimed"].to_numpy(float), 0.75 * by_river, 0.7 * lowland])
    cells = pd.DataFrame(
        {
            "cell": _MESH.encode(_BOX.keys()),
            "vs30_ms": (480 * 0.32**soft * random.lognormal(0, 0.06, len(soft))).round().astype(int),
            "pl": (26 * soft**2 * random.lognormal(0, 0.2, len(soft)) - 4).clip(0).round(1),
            "ground": district["ground"].to_numpy(),
        }
    )
    cells["pgd_cm"] = (1.2 * cells["pl"]).round().astype(int)
    cells["liquefaction_probability"] = (cells["pl"] / 100).round(2)
    cell, street = shapely.STRtree(streets["line"]).query(boxes, predicate="intersects")
    km = shapely.length(shapely.intersection(boxes[cell], streets["line"].to_numpy()[street]))
    people = np.bincount(cell, km * streets["people_per_km"].to_numpy()[street], len(boxes))
    cells["population"] = people.round().astype(int)
    is_land = shapely.dwithin(boxes, shapely.GeometryCollection([*districts, *streets["line"]]), 0.01)
    cells = cells[is_land].sort_values("cell")
    return {"ground": cells.drop(columns="population"), "population": cells[["cell", "population"]]}


def make_town() -> Town:
    """The town. The order of the random draws is part of its shape."""
    random = np.random.default_rng(3)
    districts, streets = make_plan(random)
    road = pd.factorize(streets["name"])[0]
    is_renewed = (random.random(road.max() + 1) < 0.15)[road]
    first_laid = streets["built"] + random.integers(0, 12, road.max() + 1)[road]
    streets["year"] = np.where(is_renewed, random.integers(2010, 2024, road.max() + 1)[road], first_laid)
    streets = streets.join(_BY_RANK, on="rank")
    layers = {
        "water": _water(streets, random),
        "sewer": _sewer(streets, random),
        "gas": _gas(streets, random),
        "reservoirs": _places(_RESERVOIRS),
        "shelters": _places(_SHELTERS),
        "districts": pd.DataFrame({"name": [district.name for district in DISTRICTS], "geometry": districts}),
    }
    for layer in layers.values():
        layer["geometry"] = shapely.transform(layer["geometry"].to_numpy(), _degrees)
    return Town(layers, _tables(districts, streets, random))
