"""Files come into a scenario as `init` would draft them, and whatever `check` cannot doubt is asked first."""

import zipfile
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
import rasterio
import shapely
from helpers import (
    HAZARD,
    HEIGHT,
    ROOT,
    SEWER,
    SOUTH,
    WATER,
    WEST,
    WIDTH,
    A,
    assert_is_the_small_study,
    frame,
    lonlat,
)

import gridrisk
from gridrisk.jobs import editing, intake
from gridrisk.jobs.check import check
from gridrisk.jobs.draft import draft
from gridrisk.jobs.intake.uses import Source, Wish

LINE = shapely.LineString([lonlat(0.1, 0.5), lonlat(0.9, 0.5)])
FAULT = (ROOT / "pipelines/faults/rupture.json").read_bytes()


@pytest.fixture
def path(study):
    return study.folder / "scenario.toml"


def adopt(path, *names):
    found = intake.adopt(path, names, "ja")
    editing.edit(path, found.changes, found.revision)
    return editing.settings_of(path)


def assign(path, *wishes):
    found = intake.assign(path, wishes, "ja")
    editing.edit(path, found.changes, found.revision)
    return editing.settings_of(path)


def wish(file, use, instead_of=(), part=None, **answers):
    return Wish((Source(file, part),), use, instead_of, tuple(answers.items()))


def uses(path):
    return {str(row.source): [usage.use for usage in row.usages] for row in intake.overview(path).rows}


def cautions(path):
    return " ".join(str(text) for row in intake.overview(path).rows for own in row.usages for text in own.cautions)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def questions(path):
    return {question.setting: question for error in check(path).errors for question in error.questions}


def test_a_first_scenario_gives_the_small_study_despite_a_damaged_file(study, path):
    study.write("broken.xlsx", b"not a workbook")
    study.write("results/scenario/water.csv", WATER)
    settings = adopt(path)
    assert (settings["name"], settings["output"], settings["sensitivity"]) == (path.parent.name, {"language": "ja"}, {})
    assert_is_the_small_study(gridrisk.assess(gridrisk.load_scenario(path)))
    assert uses(path) == {
        "broken.xlsx": [],
        "hazard.csv": ["hazard.intensity", "hazard.pl"],
        "sewer.csv": ["pipes.sewer"],
        "water.csv": ["pipes.water"],
    }
    assert intake.overview(path).rows[0].errors and not intake.overview(path).missing


def test_later_files_leave_the_scenario_as_it_is_and_a_second_one_is_asked_about(study, path):
    before = study.scenario(water_keys="# mine\nlength_per_damage_m = 7").read_text()
    study.write("gas.csv", WATER)
    study.write("water-east.csv", WATER)
    adopt(path, "gas.csv", "water-east.csv")
    assert set(before.splitlines()) <= set(path.read_text().splitlines())
    assert (uses(path)["gas.csv"], uses(path)["water-east.csv"]) == (["pipes.gas"], [])
    assert not intake.overview(path).waiting
    (waiting,) = intake.overview(path, new=["water-east.csv"]).waiting
    assert list(waiting.queries[0].choices) == ["replace 0", "join 0", "beside 0"]


@pytest.mark.parametrize(
    ("how", "expected"),
    [
        ("replace 0", {"water": "east.csv"}),
        ("join 0", {"water": ["water.csv", "east.csv"]}),
        ("beside 0", {"water": "water.csv", "water2": "east.csv"}),
        ("nonsense", {"water": "water.csv"}),
    ],
)
def test_a_second_file_replaces_joins_or_stands_beside(study, path, how, expected):
    study.scenario()
    study.write("east.csv", WATER)
    systems = assign(path, wish("east.csv", "pipes.water", how=how))["systems"]
    assert {name: own["path"] for name, own in systems.items()} == expected | {"sewer": "sewer.csv"}
    assert ("parts of one" in cautions(path)) == (how == "join 0") and check(path).ok


def test_a_file_that_is_used_in_part_is_asked_about_the_rest(study, path):
    study.scenario('[hazard.pl]\nvalue = 0\n[systems.water]\npath = "water.csv"\nmodel = "jwwa-1998"')
    assert intake.adopt(path, ["hazard.csv"], "en").unused == ["hazard.csv"]
    assert adopt(path, "hazard.csv")["hazard"]["pl"] == {"value": 0}
    found = intake.overview(path, new=["hazard.csv"])
    assert [own.wish.use for own in found.waiting] == ["hazard.pl"] and "P_L" in str(found.rows[0].notes[0])


@pytest.mark.parametrize(("how", "layers"), [("replace 0", {"pgv_cms"}), ("beside 0", {"intensity", "pgv_cms"})])
def test_shaking_from_another_file_may_be_of_another_earthquake(study, path, how, layers):
    study.scenario()
    study.write("pgv.csv", [["cell", "pgv_cms"], [A, 60]])
    assert "pgv_cms" not in adopt(path, "pgv.csv")["hazard"]
    assert set(assign(path, wish("pgv.csv", "hazard.pgv_cms", how=how))["hazard"]) == {"pl", *layers}


def test_a_change_of_kind_changes_the_model_and_every_mention(study, path):
    study.scenario(water_keys='materials = { X = "pvc" }', more='[coincidence]\ngroups = [["water", "sewer"]]')
    settings = assign(path, wish("water.csv", "pipes.gas", ("systems", "water")))
    assert settings["systems"]["gas"] == {"path": "water.csv", "model": "nishio", "materials": {"X": "pvc"}}
    assert "water" not in settings["systems"] and settings["coincidence"]["groups"] == [["gas", "sewer"]]
    assert assign(path, wish("water.csv", "", ("systems", "gas")))["coincidence"]["groups"] == []
    assert (study.folder / "water.csv").is_file() and check(path).ok


def test_two_files_change_places_and_a_wish_that_waits_drops_nothing(study, path):
    study.scenario()
    to_sewer = wish("water.csv", "pipes.sewer", ("systems", "water"))
    assert intake.assign(path, [to_sewer], "en").changes == {}
    systems = assign(path, to_sewer, wish("sewer.csv", "pipes.water", ("systems", "sewer")))["systems"]
    assert systems["water"] == {"path": "sewer.csv", "model": "jwwa-1998"}


def test_sheets_and_members_each_have_a_row_and_can_be_dropped(study, path):
    workbook(study.folder / "book.xlsx", water_a=WATER, water_b=WATER, sewer=SEWER, notes=[["Made up"]])
    with zipfile.ZipFile(study.folder / "all.zip", "w") as archive:
        archive.write(study.folder / "book.xlsx", "in/book.xlsx")
        archive.write(study.folder / "hazard.csv", "in/hazard.csv")
    adopt(path, "all.zip")
    assign(path, wish("all.zip", "", ("systems", "water"), part="in/book.xlsx/water_b"))
    found = uses(path)
    assert [found[f"all.zip › in/book.xlsx/{sheet}"] for sheet in ("water_a", "water_b", "notes")] == [
        ["pipes.water"],
        [],
        [],
    ]
    assert found["book.xlsx › sewer"] == []
    assert_is_the_small_study(gridrisk.assess(gridrisk.load_scenario(path)))


def test_edits_made_outside_show_with_patterns_positions_and_files_elsewhere(study):
    workbook(study.folder / "book.xlsx", notes=[["Made up"]], cells=HAZARD)
    study.write("own/w1.csv", WATER)
    path = study.scenario(
        name="own/s.toml", hazard="../book.xlsx", intensity="sheet = 2", pl="sheet = 2", water="w*.csv"
    )
    found = {name.rpartition("/")[2]: own for name, own in uses(path).items()}
    assert found == {
        "w1.csv": ["pipes.water"],
        "book.xlsx › notes": [],
        "book.xlsx › cells": ["hazard.intensity", "hazard.pl"],
        "sewer.csv": ["pipes.sewer"],
    }
    assert intake.overview(path).rows[-1].errors[0].code == "no-such-file"


def test_a_shapefile_is_one_file_and_is_adopted_once_it_is_whole(study, path):
    frame([LINE], material=["pvc"], diameter=[100]).to_file(study.folder / "gas.shp")
    index = (study.folder / "gas.shx").rename(study.folder / ".kept")
    assert "systems" not in adopt(path, "gas.shp", "gas.dbf")
    (row,) = (row for row in intake.overview(path).rows if row.source.file.startswith("gas"))
    assert "lacks gas.shx" in str(row.errors[0])
    index.rename(study.folder / "gas.shx")
    assert adopt(path, "gas.shx")["systems"]["gas"]["path"] == "gas.shp"


def test_the_kind_and_a_drawings_layers_are_asked_before_use(study, path):
    frame([LINE, LINE], Layer=["L1", "ROAD"]).to_crs(6677).to_file(study.folder / "pipes.dxf", driver="DXF")
    assert "systems" not in adopt(path, "pipes.dxf")
    (waiting,) = intake.overview(path).waiting
    assert [list(query.choices) for query in waiting.queries] == [["water", "sewer", "gas", "other"], ["L1", "ROAD"]]
    systems = assign(path, replace(waiting.wish, answers=(("kind", "sewer"), ("where", "L1"))))["systems"]
    assert systems == {"sewer": {"path": "pipes.dxf", "where": {"Layer": ["L1"]}, "model": "mlit-2005"}}


def test_a_rasters_unit_is_asked_before_use(study, path):
    place = rasterio.Affine(WIDTH, 0, WEST, 0, -HEIGHT, SOUTH + 2 * HEIGHT)
    with rasterio.open(study.folder / "pgv.tif", "w", "GTiff", 2, 2, 1, "EPSG:6668", place, "float32") as raster:
        raster.write(np.full((1, 2, 2), 4.0, "float32"))
    assert "hazard" not in adopt(path, "pgv.tif", "water.csv")
    (waiting,) = intake.overview(path).waiting
    settings = assign(path, replace(waiting.wish, answers=(("unit", "ln(cm/s)"),)))
    assert settings["hazard"] == {"pgv_cms": {"path": "pgv.tif", "unit": "ln(cm/s)"}}


@pytest.mark.parametrize("header", ["SI", "AVE_SI"])
def test_si_is_left_to_check_to_ask(study, path, header):
    study.write("map.csv", [["CODE", header], [A, 6.1]])
    adopt(path, "map.csv", "water.csv")
    assert ("hazard", "intensity", "column") in questions(path) and "J-SHIS" in cautions(path)


def test_a_column_by_position_is_a_doubt_and_then_a_question(study, path):
    study.write("map.csv", [[row[0], *row[1:]] for row in HAZARD[1:]])
    assert "hazard" not in adopt(path, "map.csv", "water.csv")
    assert "is this what the file holds?" in str(intake.overview(path).rows[1].notes[0])
    assign(path, wish("map.csv", "hazard.intensity"))
    assert ("hazard", "intensity", "column") in questions(path)


def test_totals_ask_for_their_column(study, path):
    study.write("sums.csv", [["who", "material", "diameter_mm", "length_km"], ["East", "pvc", 100, 2]])
    (waiting,) = intake.overview(path, [wish("sums.csv", "totals.water")]).waiting
    assert "who" in waiting.queries[0].choices
    assert assign(path, wish("sums.csv", "totals.water", zone_column="who"))["systems"]["water"]["zone_column"] == "who"
    assert len(intake.overview(path).missing) == 4  # shaking, liquefaction, zones and population


def test_a_fault_replaces_the_shaking_or_a_typed_source_only_when_told(study, path):
    study.scenario()
    study.write("rupture.json", FAULT)
    assert "earthquake" not in adopt(path, "rupture.json")
    settings = assign(path, wish("rupture.json", "earthquake.fault", how="replace 0"))
    assert (list(settings["hazard"]), settings["earthquake"]) == (["pl"], {"fault": "rupture.json"})
    editing.edit(path, {("earthquake", "fault"): None, ("earthquake", "mw"): 5.0}, editing.revision_of(path))
    assert adopt(path, "rupture.json")["earthquake"] == {"mw": 5.0}
    assert assign(path, wish("rupture.json", "earthquake.fault", how="shape 0"))["earthquake"]["mw"] == 5.0
    assert "wins over" in cautions(path)


def test_init_drafts_no_earthquake_beside_a_layer_of_si(study, path):
    files = [study.write("si.csv", [["cell", "si_cms"], [A, 60]]), study.write("rupture.json", FAULT)]
    draft([*map(str, files), str(study.folder / "water.csv")], path)
    assert "earthquake" not in editing.settings_of(path) and "si_cms" in editing.settings_of(path)["hazard"]


def test_a_file_that_the_study_does_not_name_is_not_read(study):
    path = study.write("own/scenario.toml", "")
    outside = wish("../water.csv", "totals.water")
    assert not intake.overview(path, [outside]).waiting
    with pytest.raises(gridrisk.InputError, match="in the meantime"):
        intake.assign(path, [outside], "en")


def test_pipes_abroad_get_their_utm_zone_at_once_or_as_a_question(study, path):
    oregon = frame([shapely.LineString([(-123.92, 45.99), (-123.91, 45.99)])], 4326, material=["pvc"], diameter=[99])
    oregon.to_crs(2913).to_file(study.folder / "gas.shp")
    assert adopt(path, "gas.shp")["grid"] == {"crs": "EPSG:32610", "cell_m": 250}
    path.unlink()
    (study.folder / "gas.prj").unlink()
    assert "grid" not in adopt(path, "gas.shp")
    editing.edit(path, {("systems", "gas", "crs"): "EPSG:2913"}, editing.revision_of(path))
    assert [choice.value for choice in questions(path)["grid", "crs"].choices] == ["EPSG:32610"]


def test_zones_of_totals_abroad_ask_for_their_utm_zone(study, path):
    frame([shapely.box(172.6, -43.6, 172.7, -43.5)], 4326, name=["East"]).to_file(study.folder / "towns.geojson")
    study.write("gas.csv", [["town", "material", "diameter_mm", "length_km"], ["East", "pvc", 100, 2]])
    assert adopt(path, "gas.csv", "towns.geojson")["grid"]["crs"] == "EPSG:32759"
    editing.edit(path, {("grid",): None}, editing.revision_of(path))
    assert [choice.value for choice in questions(path)["grid", "crs"].choices] == ["EPSG:32759"]
