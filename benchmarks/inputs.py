"""Made-up inputs of any size."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import shapely

from gridrisk.grid.base import Box, pack, unpack
from gridrisk.grid.crs import transform
from gridrisk.grid.mesh import Mesh

MESH = Mesh.of(10)
ARC = [
    (124, 24.4),
    (127.8, 26.3),
    (130.6, 32),
    (133.5, 34.2),
    (137, 35.4),
    (139.8, 36.2),
    (141, 40),
    (142.4, 43.5),
    (145, 44),
]
SCENARIO = """
[hazard.intensity]
path = "hazard.csv"
[hazard.pl]
path = "hazard.csv"
[systems.water]
path = "water.{0}"
model = "jwwa-1998"
[systems.sewer]
path = "sewer.{0}"
model = "mlit-2005"
[output]
write = ["geopackage", "geotiff"]
"""
KINDS = {
    "water": (["ductile_iron", "pvc", "cast_iron", "asbestos_cement"], [75, 100, 150, 300]),
    "sewer": (["pvc", "concrete", "clay"], [200, 250, 400]),
}


def land(count: int) -> np.ndarray:
    """Up to a million cells as one wavy island; more as an arc across Japan's box, which is mostly sea."""
    if count <= 1_000_000:
        reach = int(count**0.5)
        keys = Box(17_200 - reach, 44_750 - reach, 17_200 + reach, 44_750 + reach).keys()
        rows, columns = unpack(keys)
        place = (columns - 44_750) + 0.7j * (rows - 17_200)
        nearness = np.abs(place) * (1 + 0.2 * np.sin(5 * np.angle(place)))
    else:
        blocks = pack(*np.mgrid[24 * 480 : 46 * 480 : 8, 123 * 320 : 146 * 320 : 8].reshape(2, -1))
        distance = shapely.distance(shapely.points(*MESH.centres(blocks)), shapely.LineString(ARC))
        chosen = np.argsort(distance)[: count // 64 + 1]
        keys = (blocks[chosen, None] + (Box(0, 0, 8, 8).keys() - 2**31)).ravel()
        nearness = np.repeat(distance[chosen], 64)
    return np.sort(keys[np.argsort(nearness, kind="stable")[:count]])


def attributes(system: str, count: int, random: np.random.Generator) -> dict:
    materials, diameters = KINDS[system]
    material = pa.array(materials).take(random.integers(len(materials), size=count))
    return {"material": material, "diameter_mm": random.choice(diameters, count)}


def write_csv(path: Path, columns: dict) -> None:
    with path.open("wb") as file:
        file.write(",".join(columns).encode() + b"\n")
        pyarrow.csv.write_csv(
            pa.table(columns), file, pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
        )


def write_lines(folder: Path, keys: np.ndarray, random: np.random.Generator) -> None:
    """470,000 water lines of about 50 m with four vertices, and 290,000 sewers, most of them beside a water line."""
    import geopandas
    from pyproj import CRS

    rows, columns = unpack(random.choice(keys[random.random(len(keys)) < 0.8], 470_000))
    start = np.column_stack(
        transform(MESH.crs, CRS(6677), *MESH.point(*(random.random((2, len(rows))) + np.array([columns, rows]))))
    )
    heading = random.uniform(0, 2 * np.pi, (len(rows), 1)) + random.normal(0, 0.2, (len(rows), 4))
    steps = np.stack([np.cos(heading), np.sin(heading)], axis=2) * random.uniform(5, 28, (len(rows), 1, 1))
    water = start[:, None] + np.cumsum(steps, axis=1)
    for system, xy in (("water", water), ("sewer", water[:290_000] + random.normal(0, 6, (290_000, 1, 2)))):
        table = pa.table(attributes(system, len(xy), random)).to_pandas()
        geopandas.GeoDataFrame(table, geometry=shapely.linestrings(xy), crs=6677).to_file(folder / f"{system}.gpkg")


def generate(folder: Path, cells: int, lines: bool) -> Path:
    """Write a scenario with its files, unless they are there."""
    scenario = folder / "scenario.toml"
    if scenario.exists():
        return scenario
    folder.mkdir(parents=True, exist_ok=True)
    random, keys = np.random.default_rng(1), land(cells)
    (rows, columns), codes = unpack(keys), MESH.encode(keys)
    intensity = 5.6 + 0.6 * np.sin(rows / 90) * np.cos(columns / 70) + random.normal(0, 0.1, cells)
    pl = (random.exponential(8, cells) - 6).clip(0, 60)
    write_csv(folder / "hazard.csv", {"cell": codes, "intensity": intensity.round(2), "pl": pl.round(1)})
    if lines:
        write_lines(folder, keys, random)
    for system, share, each in () if lines else (("water", 0.8, 3), ("sewer", 0.5, 2)):
        own = np.repeat(codes[random.random(cells) < share], each)
        length = {"length_km": random.uniform(0.01, 0.25, len(own)).round(3)}
        write_csv(folder / f"{system}.csv", {"cell": own, **attributes(system, len(own), random), **length})
    scenario.write_text(SCENARIO.format("gpkg" if lines else "csv"))
    return scenario


def generate_network(folder: Path, count: int) -> Path:
    """Mains of about 60 m on a crooked street grid that lacks a fifth of its streets, with a source per 10,000."""
    import geopandas
    from pyproj import CRS

    scenario = folder / "scenario.toml"
    if scenario.exists():
        return scenario
    folder.mkdir(parents=True, exist_ok=True)
    random, side = np.random.default_rng(1), int((count / 1.6) ** 0.5)
    number = np.arange(side * side).reshape(side, side)
    corners = np.column_stack(divmod(number.ravel(), side)) * 60.0 + random.normal(0, 8, (side * side, 2))
    pairs = np.concatenate([np.column_stack([own[:-1].ravel(), own[1:].ravel()]) for own in (number, number.T)])
    pairs = pairs[np.sort(random.choice(len(pairs), count, replace=False))]
    table = pa.table(attributes("water", count, random)).to_pandas()
    geopandas.GeoDataFrame(table, geometry=shapely.linestrings(corners[pairs]), crs=6677).to_file(folder / "water.gpkg")
    sources = shapely.points(corners[random.choice(pairs[:, 0], count // 10_000)])
    geopandas.GeoDataFrame(geometry=sources, crs=6677).to_file(folder / "sources.gpkg")
    keys = Box.around(MESH.locate(*corners.T, CRS(6677))).keys()
    rows, columns = unpack(keys)
    intensity = 5.6 + 0.4 * np.sin(rows / 9) * np.cos(columns / 7) + random.normal(0, 0.1, len(keys))
    pl = (random.exponential(8, len(keys)) - 6).clip(0, 60)
    write_csv(folder / "hazard.csv", {"cell": MESH.encode(keys), "intensity": intensity.round(2), "pl": pl.round(1)})
    network = '[systems.water.network]\nsources = "sources.gpkg"\n'
    scenario.write_text(SCENARIO.format("gpkg").partition("[systems.sewer]")[0] + network)
    return scenario
