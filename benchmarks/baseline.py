"""The plain, vectorised geopandas script that an analyst would write for the same job. It uses nothing of gridrisk.

python baseline.py INPUTS OUTPUT
"""

import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from pyproj import Geod

source, target = map(Path, sys.argv[1:])
WIDTH, HEIGHT, SEGMENTS = 1 / 320, 1 / 480, (10, 25, 50, 100, 250, 500, 1000)


def decode(code):
    half, quarter = code // 10 % 10 - 1, code % 10 - 1
    row = code // 10**8 * 320 + code // 10**5 % 10 * 40 + code // 10**3 % 10 * 4 + half // 2 * 2 + quarter // 2
    column = (code // 10**6 % 100 + 100) * 320 + code // 10**4 % 10 * 40 + code // 100 % 10 * 4 + half % 2 * 2
    return row, column + quarter % 2


def encode(row, column):
    code = (row // 320 * 100 + column // 320 - 100) * 100 + row % 320 // 40 * 10 + column % 320 // 40
    code = code * 100 + row % 40 // 4 * 10 + column % 40 // 4
    return code * 100 + (row % 4 // 2 * 2 + column % 4 // 2 + 1) * 10 + row % 2 * 2 + column % 2 + 1


def squares(row, column):
    return shapely.box(column * WIDTH, row * HEIGHT, (column + 1) * WIDTH, (row + 1) * HEIGHT)


def read_pipes(system):
    if (source / f"{system}.csv").exists():
        return pd.read_csv(source / f"{system}.csv")
    lines = gpd.read_file(source / f"{system}.gpkg").to_crs(6668)
    west, south, east, north = np.floor(lines.total_bounds / ([WIDTH, HEIGHT] * 2)).astype(int)
    row, column = np.mgrid[south : north + 1, west : east + 1].reshape(2, -1)
    grid = gpd.GeoDataFrame({"cell": encode(row, column)}, geometry=squares(row, column), crs=6668)
    pieces = gpd.overlay(lines, grid, keep_geom_type=True).explode()
    xy, piece = shapely.get_coordinates(pieces.geometry, return_index=True)
    metres = Geod(ellps="GRS80").inv(*xy[:-1].T, *xy[1:].T)[2] * (piece[1:] == piece[:-1])
    return pd.DataFrame(pieces.drop(columns="geometry")).assign(length_km=np.bincount(piece[1:], metres) / 1000)


def water_rate(pipes):
    material = pipes["material"].map({"ductile_iron": 0.3, "pvc": 1, "cast_iron": 1, "asbestos_cement": 1.2})
    diameter = np.array([1.6, 1, 0.8, 0.5])[np.digitize(pipes["diameter_mm"], [100, 200, 500])]
    liquefaction = np.array([1, 2, 2.4])[np.digitize(pipes["pl"], [5, 15], right=True)]
    return material * diameter * liquefaction * 3.11e-3 * (pipes["pgv_cms"] - 15).clip(0) ** 1.3


def sewer_rate(pipes):
    percent = [[0, 0.4, 0.9, 1.9, 4.2, 9.2], [0, 0.4, 0.9, 2, 4.5, 9.8], [0, 0.5, 1, 2.2, 4.8, 10.7]]
    percent += [[0, 0.6, 1.3, 3, 6.5, 14.5], [0, 1, 2.3, 5.1, 11.3, 24.8]]
    row = np.where(pipes["material"].isin(["pvc", "clay"]), 4, np.digitize(pipes["pl"], [0, 5, 15], right=True))
    level = np.digitize(pipes["intensity"], [4.495, 4.995, 5.495, 5.995, 6.495])
    return np.array(percent)[row, level] * 10 / 25 + 0 * pipes["intensity"]


hazard = pd.read_csv(source / "hazard.csv", index_col="cell")
hazard["pgv_cms"] = 10 ** ((2.603 - np.sqrt(2.603**2 - 0.852 * (hazard["intensity"] - 2.002))) / 0.426)
systems = []
for system, rate in (("water", water_rate), ("sewer", sewer_rate)):
    pipes = read_pipes(system).join(hazard, on="cell")
    pipes["damages"] = rate(pipes) * pipes["length_km"]
    sums = pipes.groupby("cell")[["length_km", "damages"]].sum(min_count=1)
    systems.append(sums.assign(rate_per_km=sums["damages"] / sums["length_km"]).add_prefix(f"{system}_"))
piped = systems[0].join(systems[1], how="outer")
(row, column), (rows, columns) = decode(hazard.index.to_numpy()), decode(piped.index.to_numpy())
in_box = (row >= rows.min()) & (row <= rows.max()) & (column >= columns.min()) & (column <= columns.max())
cells = hazard[in_box].join(piped, how="outer")
for system in ("water", "sewer"):
    cells.loc[cells[f"{system}_length_km"].isna(), [f"{system}_length_km", f"{system}_damages"]] = 0

length = cells["water_sewer_collocated_km"] = np.minimum(cells["water_length_km"], cells["sewer_length_km"])
sweep = []
for metres in SEGMENTS:
    p = np.expm1(-cells["water_rate_per_km"] * metres / 1000) * np.expm1(-cells["sewer_rate_per_km"] * metres / 1000)
    cells[f"water_sewer_p_{metres}m"] = p
    cells[f"water_sewer_expected_{metres}m"] = expected = (p * length * 1000 / metres).where(length > 0, 0)
    sweep.append({"segment_m": metres, "expected": expected.sum()})

(target / "rasters").mkdir(parents=True)
row, column = decode(cells.index.to_numpy())
frame = gpd.GeoDataFrame(cells.reset_index().astype({"cell": str}), geometry=squares(row, column), crs=6668)
frame.to_file(target / "results.gpkg", layer="cells", VERSION="1.2")
gpd.GeoDataFrame(sweep).to_file(target / "results.gpkg", layer="sweep")
place = rasterio.Affine(WIDTH, 0, column.min() * WIDTH, 0, -HEIGHT, (row.max() + 1) * HEIGHT)
shape = (np.ptp(row) + 1, np.ptp(column) + 1)
for name in cells:
    pixels = np.full(shape, -9999, dtype="float32")
    pixels[row.max() - row, column - column.min()] = cells[name].fillna(-9999)
    options = {"nodata": -9999, "compress": "deflate", "level": 1, "blocksize": 256, "resampling": "nearest"}
    with rasterio.open(
        target / f"rasters/{name}.tif", "w", "COG", *shape[::-1], 1, "EPSG:6668", place, "float32", **options
    ) as raster:
        raster.write(pixels, 1)
