"""`init` never drafts a scenario that runs to a wrong answer, and marks what it guesses."""

import tomllib
import zipfile

import numpy as np
import openpyxl
import pytest
import rasterio
import shapely
from helpers import HEIGHT, WATER, WIDTH, A, B, assert_is_the_small_study, cell_box, frame, lonlat

import gridrisk
from gridrisk.jobs.draft import draft
from gridrisk.jobs.intake import adopt

LINE = shapely.LineString([lonlat(0.1, 0.5), lonlat(0.9, 0.5)])


def drafted(study, *names):
    text = draft([str(study.folder / name) for name in names], study.folder / "draft.toml")
    return tomllib.loads(text), text


def run(study):
    return gridrisk.assess(gridrisk.load_scenario(study.folder / "draft.toml"))


def raster(path, value, column=0, crs="EPSG:6668"):
    west, north = lonlat(column, 2)
    place = rasterio.Affine(WIDTH, 0, west, 0, -HEIGHT, north)
    with rasterio.open(path, "w", "GTiff", 1, 2, 1, crs, place, "float32") as out:
        out.write(np.full((1, 2, 1), value, "float32"))


@pytest.mark.parametrize(("file", "system"), [("water.xlsx", "water"), ("台帳.xlsx", "pipes")])
def test_two_sheets_of_one_ledger_are_one_system(study, file, system):
    book = openpyxl.Workbook()
    for name, rows in {"北部": WATER[:3], "南部": [WATER[0], *WATER[3:]]}.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(study.folder / file)
    settings, text = drafted(study, "hazard.csv", file, "sewer.csv")
    assert set(settings["systems"]) == {system, "sewer"} and settings["systems"][system]["layer"] == ["北部", "南部"]
    assert "TODO: these are read as parts of one" in text
    assert run(study).summary["systems"][system]["length_km"] == pytest.approx(4.85)


def test_the_folders_of_a_kmz_are_one_system(study):
    coordinates = " ".join(f"{x},{y}" for x, y in LINE.coords)
    mark = f"<Placemark><LineString><coordinates>{coordinates}</coordinates></LineString></Placemark>"
    folders = "".join(f"<Folder><name>block {at}</name>{mark}</Folder>" for at in range(30))
    with zipfile.ZipFile(study.folder / "water.kmz", "w") as archive:
        archive.writestr("doc.kml", f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folders}</Document></kml>')
    settings, _ = drafted(study, "water.kmz")
    assert list(settings["systems"]) == ["water"] and len(settings["systems"]["water"]["layer"]) == 30


@pytest.mark.parametrize("second", ["more.csv", "water-2.csv"])
def test_pipes_that_cannot_be_joined_do_not_become_a_second_water_system(study, second):
    study.write(second, [["cell", "length_km", "damages"], [A, 1, 2]])
    _, text = drafted(study, "hazard.csv", "water.csv", second, "sewer.csv")
    assert "TODO: another system?" in text
    result = run(study)
    assert list(result.summary["systems"]) == ["water", "sewer"]
    assert_is_the_small_study(result)


def test_a_spread_is_not_joined_to_its_mean_and_tiles_are(study):
    for name, column in {"pgv_mean": 0, "pgv_std": 0, "pga_std": 0, "pl_a": 0, "pl_b": 1, "pl_old": 0}.items():
        raster(study.folder / f"{name}.tif", 4, column)
    settings, text = drafted(study, "*.tif")
    assert settings["hazard"] == {"pgv_cms": {"path": "pgv_mean.tif"}, "pl": {"path": ["pl_a.tif", "pl_b.tif"]}}
    assert '# unit = "ln(cm/s)"' in text and "# [uncertainty.within_ln]" in text and "uncertainty" not in settings


@pytest.mark.parametrize(
    ("name", "columns"),
    [("cont_pgv.json", {"value": [20], "units": ["cms"]}), ("dem.gpkg", {"ELEV": [10]}), ("roads.gpkg", {"id": [1]})],
)
def test_other_lines_are_not_taken_for_pipes(study, name, columns):
    frame([LINE], **columns).to_file(study.folder / name)
    settings, text = drafted(study, "water.csv", "sewer.csv", name)
    assert list(settings["systems"]) == ["water", "sewer"] and name in text
    (study.folder / "draft.toml").unlink()
    assert "systems" not in drafted(study, name)[0]


def test_plane_coordinates_with_no_crs_get_a_question_and_no_grid(study):
    shape = shapely.to_geojson(frame([LINE]).to_crs(6677).geometry[0])
    feature = f'{{"type": "Feature", "properties": {{}}, "geometry": {shape}}}'
    study.write("water.geojson", f'{{"type": "FeatureCollection", "features": [{feature}]}}')
    settings, text = drafted(study, "water.geojson")
    assert "grid" not in settings and "# crs =" in text


def test_a_drawing_is_split_by_its_layers(study):
    shapes = [LINE, LINE, LINE, *(shapely.Point(lonlat(at, 0)) for at in range(4))]
    layers = ["WATER_MAIN", "SEWER", "ROAD", *["TEXT"] * 4]
    frame(shapes, Layer=layers).to_crs(6677).to_file(study.folder / "plan.dxf", driver="DXF")
    settings, text = drafted(study, "plan.dxf")
    wheres = {name: system["where"] for name, system in settings["systems"].items()}
    assert wheres == {"water": {"Layer": "WATER_MAIN"}, "sewer": {"Layer": "SEWER"}} and "# crs =" in text


def test_wards_of_one_name_stay_apart(study):
    wards = frame([cell_box(0, 0, 1, 2), cell_box(1, 0, 1, 2)], N03_003=["甲市", "乙市"], N03_004=["南区", "南区"])
    wards.to_file(study.folder / "n03.geojson")
    drafted(study, "hazard.csv", "water.csv", "n03.geojson")
    assert run(study).zones["zone"].tolist() == ["甲市 南区", "乙市 南区"]


def test_a_zip_of_several_things_and_liquefaction_in_words(study):
    study.write("液状化.csv", [["メッシュ", "液状化危険度"], [A, "極めて高い"], [B, "対象外"]])
    with zipfile.ZipFile(study.folder / "all.zip", "w") as archive:
        for name in ("water.csv", "sewer.csv", "液状化.csv"):
            archive.write(study.folder / name, name)
    settings, text = drafted(study, "all.zip")
    assert {name: own["layer"] for name, own in settings["systems"].items()} == {
        "water": "water.csv",
        "sewer": "sewer.csv",
    }
    assert '# classes = { "極めて高い" = ..., "対象外" = ... }' in text


@pytest.mark.parametrize(
    ("file", "attributes"),
    [("a.geojson", {}), ("a.gpkg", {"id": [1]}), ("a.geojson", {"name": [""]}), ("a.geojson", {"name": ["Our area"]})],
)
def test_one_outline_is_not_taken_for_the_zones_and_clips_nothing_unasked(study, file, attributes):
    frame([shapely.union(cell_box(0, 0), cell_box(1, 0))], **attributes).to_file(study.folder / file)
    frame([cell_box(0, 0), cell_box(1, 0)], name=["West", "East"]).to_file(study.folder / "towns.geojson")
    settings, text = drafted(study, file, "towns.geojson", "water.csv", "hazard.csv")
    assert settings["zones"] == {"path": "towns.geojson", "column": "name"} and "grid" not in settings
    assert f'\n# path = "{file}"' in text.partition("# [grid.boundary]  # TODO")[2]
    adopted = adopt(study.folder / "new.toml", [file, "towns.geojson"], "en")
    assert adopted.changes["zones",]["path"] == "towns.geojson" and adopted.unused == [file]


def test_polygons_with_names_are_the_zones_before_those_without(study):
    boxes = [cell_box(0, 0), cell_box(1, 0)]
    frame(boxes, storeys=[2, 3]).to_file(study.folder / "buildings.geojson")
    frame(boxes, name=["West", "East"]).to_file(study.folder / "towns.geojson")
    assert drafted(study, "buildings.geojson", "towns.geojson")[0]["zones"]["path"] == "towns.geojson"
    (study.folder / "draft.toml").unlink()
    assert drafted(study, "buildings.geojson")[0]["zones"] == {"path": "buildings.geojson"}


def test_files_of_one_town_each_are_the_zones_together(study):
    for at, name in enumerate(["West", "East"]):
        frame([cell_box(at, 0)], name=[name]).to_file(study.folder / f"{name}.geojson")
    assert sorted(drafted(study, "West.geojson", "East.geojson")[0]["zones"]["path"]) == [
        "East.geojson",
        "West.geojson",
    ]
