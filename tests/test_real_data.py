"""Other people's real files. Expected values are worked out here with general libraries."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from helpers import warned
from pyproj import Geod

pytestmark = pytest.mark.slow

SEASIDE = """
[grid]
crs = "EPSG:32610"
[hazard.pgv_cms]
value = 60
[hazard.pl]
value = 0
[systems.water]
path = '{}/data/seaside/Seaside_water_pipelines_wgs84.shp'
model = "jwwa-1998"
columns = {{ material = "Pipe_type" }}
"""


def test_the_seaside_ledger(shared, study):
    toml = SEASIDE.format(shared)
    assert 'diameter = "in"' in study.refusal(toml)
    message = study.refusal(toml + 'unit = "in"')
    ledger = gpd.read_file(shared / "data/seaside/Seaside_water_pipelines_wgs84.shp")
    unknown = [name for name in ledger["Pipe_type"].dropna().unique() if f'unknown material "{name}"' in message]
    assert len(unknown) > 10 and "PVC" not in unknown
    codes = ", ".join(f'"{name}" = "cast_iron"' for name in [*unknown, "CONC"])
    result = study.assess(
        toml + f'unit = "in"\nmaterials = {{ {codes} }}\ndefaults = {{ material = "pvc", diameter_mm = 150 }}'
    )
    km = ledger.geometry.force_2d().map(Geod(ellps="WGS84").geometry_length) / 1000
    water = result.summary["systems"]["water"]
    assert water["length_km"] == pytest.approx(km.sum())
    assert water["defaulted_km"]["diameter_mm"] == pytest.approx(km[ledger["diameter"] == 0].sum())
    assert warned(result, "no material")


def test_the_census(shared, study):
    files = sorted((shared / "data/census-2020").glob("*.zip"))
    people = pd.concat(pd.read_csv(file, encoding="cp932", skiprows=[1], usecols=[0, 4]) for file in files)
    study.write("water.csv", [["cell", "length_km", "damages"], *([code, 1, 1] for code in people["KEY_CODE"])])
    toml = (
        f"[systems.water]\npath = 'water.csv'\nmodel = 'given'\n[population]\npath = '{shared}/data/census-2020/*.zip'"
    )
    result = study.assess(toml)
    assert result.zones["population"][0] == pytest.approx(people["T001100001"].sum())
    assert result.cells["population"].max() == pytest.approx(people["T001100001"].max() / 16)


def test_the_shakemap(shared, study):
    path = shared / "data/shakemap/lomaprieta_grid.xml"
    lines = path.read_text().split("<grid_data>")[1].split("</grid_data>")[0]
    points = np.array(lines.split(), dtype=float).reshape(-1, 11)
    result = study.assess(
        f"[grid]\ncrs = 'EPSG:32610'\n[hazard.pgv_cms]\npath = '{path}'\n[hazard.pga_gal]\npath = '{path}'\n"
        f"[hazard.pl]\nvalue = 0\n[systems.water]\npath = '{shared}/data/epanet/alameda.inp'\ncrs = 4326\n"
        "model = 'jwwa-1998'\ndefaults = { material = 'cast_iron' }"
    )
    centres = result.cells.centroid.to_crs(4326)
    nearest = [np.argmin(np.hypot(points[:, 0] - point.x, points[:, 1] - point.y)) for point in centres]
    assert np.isclose(result.cells["pgv_cms"], points[nearest, 3]).mean() > 0.99  # its coordinates are rounded
    assert np.isclose(result.cells["pga_gal"], points[nearest, 2] * 9.80665).mean() > 0.99
    assert warned(result, "3 pipes are over")
