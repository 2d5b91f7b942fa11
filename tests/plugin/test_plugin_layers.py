"""gridrisk:layers in real QGIS. All data is made up."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
from helpers import (
    HEIGHT,
    SEWER_DAMAGES,
    SOUTH,
    WATER,
    WATER_DAMAGES,
    WEST,
    WIDTH,
    Study,
    cell_box,
    cli,
    frame,
    jwwa,
    lonlat,
    text,
)
from pyproj import Geod
from rasterio import Affine

import gridrisk

INTENSITY, PGV = 0, 1
QUICK = ["output.write", '["geopackage"]']
LOCAL = "+proj=tmerc +lat_0=45.5 +lon_0=-122.7 +k=1 +x_0=0 +y_0=0 +datum=WGS84 +units=m"


def summary(ended):
    assert ended["error"] is None, ended["error"]
    return ended["summary"]


def by_command(scenario, folder):
    done = cli("run", scenario, "-o", folder)
    assert done.returncode == 0, done.stderr
    return json.loads((folder / "summary.json").read_text("utf-8"))


def groups(ended):
    return [node["name"] for node in ended["tree"] if "children" in node]


@pytest.fixture
def small(tmp_path):
    """The small study, as parameters."""
    Study(tmp_path)
    return {
        "WATER": {"file": tmp_path / "water.csv"},
        "SHAKING": {"file": tmp_path / "hazard.csv"},
        "SHAKING_MEASURE": INTENSITY,
        "PL": {"file": tmp_path / "hazard.csv"},
        "SETTINGS": QUICK,
        "OUTPUT": tmp_path / "調査 1",
    }


def test_the_dialog_gives_the_closed_form_and_the_commands_numbers(in_qgis, small, tmp_path):
    frame([cell_box(0, 0, 1, 2), cell_box(1, 0, 1, 2)], 町名=['西"町', "東町"], 備考=["a", "b"]).to_file(
        tmp_path / "z.gpkg"
    )
    study = Study(tmp_path)
    study.write("people.csv", [["cell", "people"], [WATER[1][0], 1200]])
    more = '[zones]\npath = "z.gpkg"\ncolumn = "町名"\n[population]\npath = "people.csv"\n[output]\nwrite = []'
    expected = by_command(study.scenario(more=more), tmp_path / "by hand")
    parameters = small | {"SEWER": {"file": tmp_path / "sewer.csv"}, "POPULATION": {"file": tmp_path / "people.csv"}}
    del parameters["SETTINGS"]
    ended = in_qgis(
        "from_layers.through_dialog", parameters | {"ZONES": {"file": tmp_path / "z.gpkg"}, "ZONES_FIELD": "町名"}
    )
    found = summary(ended)
    assert found["systems"]["water"]["damages"] == pytest.approx(sum(WATER_DAMAGES.values()))
    assert found["systems"]["sewer"]["damages"] == pytest.approx(sum(SEWER_DAMAGES.values()))
    for key in ("systems", "coincidence"):
        assert found[key] == expected[key]
    assert ended["outputs"]["ZONES"] and len(groups(ended)) == 1
    assert ended["outputs"]["RESULTS"] == str(small["OUTPUT"] / "results" / "調査 1")
    moved = small["OUTPUT"].rename(tmp_path / "moved")
    assert gridrisk.assess(gridrisk.load_scenario(moved)).summary["systems"] == expected["systems"]


def test_a_filter_and_a_selection_rerun_into_the_loaded_folder(in_qgis, small):
    filtered = small["WATER"] | {"filter": "material = 'cast_iron'"}
    selected = small["WATER"] | {"select": "material = 'ductile_iron'"}
    nothing = small["WATER"] | {"select": "false", "name": "配水管"}
    changes = {"WATER": selected}, {"WATER": nothing}
    first, second, third = in_qgis("from_layers.run", small | {"WATER": filtered}, *changes, how="task")
    assert summary(first)["systems"]["water"]["length_km"] == pytest.approx(1.25 + 0.3)
    assert summary(second)["systems"]["water"]["length_km"] == pytest.approx(0.5 + 2.0)
    assert len(groups(second)) == 1
    assert '"配水管" gives no features' in third["error"]


def test_a_memory_layer_as_qgis_shows_it(in_qgis, tmp_path):
    """Edits, a join, a virtual field, a custom CRS, fields named fid and geom, an arc, Z and M, and NULLs."""
    pipes = {
        "memory": "MultiCurveZM?crs=EPSG:6677&field=fid:string&field=geom:string(1)&field=key:integer&field=cm:double",
        "crs": f"PROJ:{LOCAL}",
        "rows": [
            ["MultiCurveZM((0 0 5 1, 300 0 500 2))", "a", "x", 1, 15],
            ["MultiCurveZM(CircularStringZM(0 0 0 0, 100 100 0 0, 200 0 0 0))", "a", None, 1, 15],
            [None, "b", None, 1, 15],
        ],
        "unsaved": ["MultiCurveZM((0 50 0 0, 0 250 0 0))", "a", "x", 1, None],
        "join": {"memory": "None?field=key:integer&field=stuff:string", "rows": [[None, 1, "cast_iron"]]},
        "virtual": {"bore": "cm * 10"},
    }
    square = ["Polygon((-999 -999, 999 -999, 999 999, -999 999, -999 -999))", 0.6]
    parameters = {
        "WATER": pipes,
        "WATER_MATERIAL_FIELD": "joined_stuff",
        "WATER_DIAMETER_FIELD": "bore",
        "DEFAULTS": ["water", "diameter", 75],
        "SHAKING": {"memory": "Polygon?field=v:double", "crs": f"PROJ:{LOCAL}", "rows": [square]},
        "SHAKING_FIELD": "v",
        "SHAKING_MEASURE": PGV,
        "SHAKING_UNIT": 1,
        "PL_VALUE": 0,
        "SETTINGS": QUICK,
        "OUTPUT": "TEMPORARY_OUTPUT",
    }
    (ended,) = in_qgis("from_layers.run", parameters, how="run")
    water = summary(ended)["systems"]["water"]
    assert water["length_km"] == pytest.approx(0.3 + 0.1 * np.pi + 0.2, rel=3e-4)
    assert water["damages"] == pytest.approx((0.3 + 0.1 * np.pi + 0.2 * 1.6) * jwwa(60), rel=3e-4)
    assert tomllib.loads(Path(ended["outputs"]["SCENARIO"]).read_text("utf-8"))["grid"] == {"crs": "EPSG:32610"}


def test_rasters_keep_the_projects_crs_and_no_data(in_qgis, small, tmp_path):
    pixels = np.array([[[5.2, 4.0], [6.2, 5.7]], [[7, 7], [7, 7]]], "float32")
    place = {"crs": "EPSG:3857", "transform": Affine(WIDTH, 0, WEST, 0, -HEIGHT, SOUTH + 2 * HEIGHT)}
    with rasterio.open(tmp_path / "i.tif", "w", "GTiff", 2, 2, 2, dtype="float32", **place) as file:
        file.write(pixels)
    raster = {"raster": tmp_path / "i.tif", "crs": "EPSG:6668"}
    parameters = small | {"SHAKING": None, "SHAKING_RASTER": raster, "SHAKING_BAND": 1, "PL": None, "PL_VALUE": 0}
    hidden = {"SHAKING_RASTER": raster | {"hidden": [[5.2, 5.2], [3.5, 4.5]]}, "OUTPUT": tmp_path / "hidden"}
    whole, part, unclear = in_qgis("from_layers.run", parameters, hidden, hidden | {"SHAKING_BAND": None}, how="run")
    assert summary(whole)["systems"]["water"]["unassessed_km"] == 0
    assert not list(small["OUTPUT"].rglob("*.tif"))
    water = summary(part)["systems"]["water"]
    a, b, _ = WATER_DAMAGES.values()
    assert water["unassessed_km"] == pytest.approx(2.0 + 0.3)
    assert water["damages"] == pytest.approx(a / 2.4 + b / 2.0)
    assert "band of the raster" in unclear["error"]


def test_a_point_earthquake_on_lines(in_qgis, tmp_path):
    ends = [lonlat(0.1, 0.5), lonlat(1.9, 0.5)]
    frame([shapely.LineString(ends)], 管種=["CIP"], 口径=[100]).to_file(tmp_path / "water.shp", encoding="cp932")
    frame([shapely.LineString(ends)], 管種=["陶管"], 口径=[200]).to_file(tmp_path / "sewer.gpkg")
    scenario = Study(tmp_path).scenario(
        '[grid]\nmesh = "500m"\n[earthquake]\nmw = 7.1\nhypocentre = [139.8, 35.7, 12]\ntype = "intraslab"\n'
        "[hazard.vs30_ms]\nvalue = 200\n[hazard.pl]\nvalue = 6\n[coincidence]\nwithin_m = 5\n"
        '[systems.water]\npath = "water.shp"\nmodel = "maruyama-yamazaki-2010"\n'
        '[systems.sewer]\npath = "sewer.gpkg"\nmodel = "mlit-2005"\n[output]\nwrite = []'
    )
    parameters = {"WATER": {"file": tmp_path / "water.shp"}, "SEWER": {"file": tmp_path / "sewer.gpkg"}}
    parameters |= {"WATER_MODEL": 6, "EPICENTRE": "139.8,35.7 [EPSG:4326]", "MW": 7.1, "DEPTH_KM": 12}
    parameters |= {"EARTHQUAKE_TYPE": 2, "VS30_VALUE": 200, "PL_VALUE": 6, "WITHIN_M": 5, "GRID_MESH": 2}
    (ended,) = in_qgis("from_layers.run", parameters | {"SETTINGS": QUICK, "OUTPUT": tmp_path / "study"}, how="run")
    found, expected = summary(ended), by_command(scenario, tmp_path / "by hand")
    assert found["systems"]["water"]["length_km"] == pytest.approx(
        Geod(ellps="GRS80").inv(*ends[0], *ends[1])[2] / 1000
    )
    assert found["systems"]["water"]["damages"] > 0
    for key in ("systems", "coincidence", "earthquake"):
        assert found[key] == expected[key]


def test_errors_in_japanese_are_settled_in_the_dialog(in_qgis, small, tmp_path):
    rows = [["場所", "素材の略号", "継手", "太さ", "長さの値"], *WATER[1:]]
    (tmp_path / "台帳.csv").write_text(text(rows).replace("cast_iron", "旧'管"), "utf-8")
    fields = {"MATERIAL": "素材の略号", "DIAMETER": "太さ", "LENGTH": "長さの値", "CELL": "場所"}
    parameters = small | {f"WATER_{key}_FIELD": field for key, field in fields.items()}
    parameters["WATER"] = {"file": tmp_path / "台帳.csv", "name": "配水管"}
    unit = {"WATER_LENGTH_UNIT": 0}
    codes = {"CODES": ["上水道", "旧'管", "鋳鉄管"]}
    no_unit, unknown, settled = in_qgis("from_layers.run", parameters, unit, unit | codes, how="run", language="ja")
    assert "レイヤ「配水管」、フィールド「長さの値」" in no_unit["error"] and "延長の単位" in no_unit["error"]
    assert "フィールド「素材の略号」" in unknown["error"] and "「管種・継手コードの意味」" in unknown["error"]
    assert "[systems" not in no_unit["error"] + unknown["error"] + "".join(settled["warnings"])
    assert summary(settled)["systems"]["water"]["damages"] == pytest.approx(sum(WATER_DAMAGES.values()))


def test_a_layers_own_source_is_kept(in_qgis, small):
    ended = in_qgis("from_layers.with_own_copy", small)
    assert summary(ended)["systems"]["water"]["length_km"] == pytest.approx(0.8)
    assert pyogrio.read_info(small["OUTPUT"] / "inputs" / "water.gpkg")["features"] == len(WATER) - 1


def test_in_a_model(in_qgis, small):
    ended = in_qgis("from_layers.in_model", small, "material = 'pvc'")
    assert ended["error"] is None, ended["error"]
    found = json.loads((small["OUTPUT"] / "results" / "調査 1" / "summary.json").read_text("utf-8"))
    assert found["systems"]["water"]["length_km"] == pytest.approx(0.8)
    assert len(groups(ended)) == 1


def test_in_a_batch(in_qgis, small):
    log = in_qgis("from_layers.in_batch", small)
    file = small["OUTPUT"] / "results" / "調査 1" / "summary.json"
    assert file.exists(), log
    assert json.loads(file.read_text("utf-8"))["systems"]["water"]["damages"] == pytest.approx(
        sum(WATER_DAMAGES.values())
    )
