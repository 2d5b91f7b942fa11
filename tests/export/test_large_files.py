"""Rasters of many tiles, and the reading back of a GeoPackage of many rows."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
import rasterio
import shapely

from gridrisk import columns
from gridrisk.export import geopackage
from gridrisk.export.geotiff import NODATA, RasterWriter
from gridrisk.grid.base import Box, pack
from gridrisk.grid.mesh import Mesh
from gridrisk.results import Sheet

MESH = Mesh.of(10)
SOUTH, WEST = 17_000, 44_000
DAMAGES = columns.DAMAGES("water")


@pytest.mark.parametrize(
    ("height", "width", "count"), [(1, 900, 40), (900, 1, 40), (512, 512, 5000), (257, 1023, 5000), (1300, 1500, 25)]
)
def test_a_raster_equals_a_plain_array(tmp_path, height, width, count):
    random = np.random.default_rng(count)
    places = np.unique([0, height * width - 1, *random.integers(height * width, size=count)])
    rows, across = np.divmod(places, width)
    values = random.random(len(places))
    values[::7] = np.nan
    RasterWriter(MESH, pack(SOUTH + rows, WEST + across)).write(tmp_path / "a.tif", DAMAGES, values)
    expected = np.full((height, width), NODATA, np.float32)
    expected[rows, across] = np.nan_to_num(values, nan=NODATA)
    with rasterio.open(tmp_path / "a.tif") as raster:
        np.testing.assert_array_equal(raster.read(1), expected[::-1])


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """A file of 60,000 cells, and of zones: one with a shape that is longer than a page, one empty, one with none."""
    keys = Box(SOUTH, WEST, SOUTH + 200, WEST + 300).keys()
    cells = Sheet("cells", geometry_type="Polygon")
    cells[DAMAGES] = np.arange(len(keys), dtype=float)
    shapes = np.array([shapely.Point(138, 35.5).buffer(0.1, 5000), shapely.MultiPolygon(), None])
    zones = Sheet("zones", shapes, "MultiPolygon")
    zones[DAMAGES] = np.ones(3)
    path = tmp_path_factory.mktemp("whole") / "whole.gpkg"
    geopackage.write_geopackage(path, [cells, zones], MESH, keys, "en")
    return path, [cells, zones]


def test_a_page_that_was_never_written_is_found(whole, tmp_path):
    path = shutil.copy(whole[0], tmp_path / "copy.gpkg")
    with closing(sqlite3.connect(path)) as database:
        [(size,)], [(pages,)] = database.execute("PRAGMA page_size"), database.execute("PRAGMA page_count")

    def is_refused(check):
        try:
            return check() is False
        except sqlite3.DatabaseError:
            return True

    def full_check():
        with closing(sqlite3.connect(path)) as database:
            return database.execute("PRAGMA quick_check(1)").fetchone() == ("ok",)

    missed = []
    with path.open("r+b", buffering=0) as file:
        for page in range(pages):
            file.seek(page * size)
            content = file.read(size)
            file.seek(page * size)
            file.write(bytes(size))
            if not is_refused(lambda: geopackage._confirm_whole(path, whole[1], True)) and is_refused(full_check):
                missed.append(page)
            file.seek(page * size)
            file.write(content)
        assert not missed
        geopackage._confirm_whole(path, whole[1], True)
        file.truncate((pages - 1) * size)
    with pytest.raises(sqlite3.DatabaseError):
        geopackage._confirm_whole(path, whole[1], True)


def test_a_spatial_index_that_lacks_a_row_is_refused(whole, tmp_path):
    path = shutil.copy(whole[0], tmp_path / "copy.gpkg")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("DELETE FROM rtree_cells_geom WHERE id = 7")
    with pytest.raises(sqlite3.DatabaseError, match="cells lacks its spatial index"):
        geopackage._confirm_whole(path, whole[1], True)
