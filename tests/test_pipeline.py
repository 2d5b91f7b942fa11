"""The main job, from scenario file to tables."""

import json
import math

import numpy as np
import pytest
import shapely
from helpers import (
    HAZARD,
    SEWER_DAMAGES,
    WATER,
    WATER_DAMAGES,
    A,
    B,
    C,
    D,
    assert_is_the_small_study,
    cell_box,
    cli,
    expected_coincidences,
    frame,
    jwwa,
    lonlat,
    warned,
)  # fmt: skip
from pyproj import Geod

import gridrisk

GIVEN = '[systems.{}]\npath = "{}"\nmodel = "given"\n'


def test_the_small_study(study):
    result = study.assess()
    assert_is_the_small_study(result)
    cells = result.cells.set_index("cell")
    assert cells.crs.to_epsg() == 6668 and cells.geometry[B].normalize().equals_exact(cell_box(1, 0).normalize(), 1e-9)
    assert cells["water_damages"][[A, B, C]].to_dict() == pytest.approx(WATER_DAMAGES)
    assert result.sweep["expected"].tolist() == pytest.approx(
        [expected_coincidences(m) for m in result.sweep.segment_m]
    )


def test_unknown_is_null_and_nothing_is_zero(study):
    study.write("sewer.csv", [["cell", "material", "length_km"], [A, "clay", 1], [D, "clay", 0.2]])
    result = study.assess()
    cells = result.cells.set_index("cell")
    assert (
        cells.loc[D, ["water_rate_per_km", "water_damages", "water_sewer_p_25m", "water_sewer_expected_25m"]]
        .isna()
        .all()
    )
    assert cells.loc[D, ["water_length_km", "water_sewer_collocated_km"]].tolist() == [0.3, 0.2]
    assert cells.loc[C, ["sewer_length_km", "sewer_damages", "water_sewer_expected_25m"]].tolist() == [0, 0, 0]
    assert cells.loc[C, ["sewer_rate_per_km", "water_sewer_p_25m"]].isna().all()
    assert result.summary["coincidence"][0]["collocated_km"] == 1
    assert warned(result, "0.3 km", "unassessed", "intensity")


def test_zones_add_up_and_an_unassessed_zone_is_null(study):
    shapes = [cell_box(0, 0), cell_box(1, 0.8, 1, 0.1), cell_box(1, 1)]
    frame(shapes, name=["one", "one", "two"]).to_file(study.folder / "zones.gpkg")
    zones = study.assess(more='[zones]\npath = "zones.gpkg"').zones.set_index("zone")
    assert list(zones.index) == ["one", "two", "outside"]
    assert zones["water_length_km"].tolist() == pytest.approx([2.55, 0.3, 2.0])
    expected = [WATER_DAMAGES[A] + WATER_DAMAGES[B], math.nan, WATER_DAMAGES[C]]
    assert zones["water_damages"].tolist() == pytest.approx(expected, nan_ok=True)
    assert zones["water_sewer_expected_100m"].tolist() == pytest.approx([expected_coincidences(100), 0, 0])


def test_caveats_come_with_their_lengths(study):
    study.write("hazard.csv", [HAZARD[0], [A, 6.8, 0], *HAZARD[2:]])
    study.write("water.csv", [*WATER, [B, "", "", "", 0.4], [B, "steel", "", 100, 0.1]])
    result = study.assess(water_keys='defaults = { material = "pvc", diameter_mm = 50 }')
    water = result.summary["systems"]["water"]
    assert water["defaulted_km"] == pytest.approx({"material": 0.4, "diameter_mm": 0.4, "joint": 0.1, "ground": 5.05})
    assert water["beyond_range_km"] == {"pgv_cms": 1.75}
    assert warned(result, "jwwa-1998 is unchecked") and warned(result, "1.75 km", "beyond the range")
    assert warned(result, "0.4 km", "default, PVC")


def test_settings_for_conversion_and_length_per_damage(study):
    more = 'length_per_damage_m = 50\n[conversions]\nintensity_pgv = "midorikawa-1999"'
    result = study.assess(more=more)
    assert result.summary["systems"]["sewer"]["damages"] == pytest.approx(sum(SEWER_DAMAGES.values()) / 2)
    assert result.cells["water_damages"][0] == pytest.approx(1.25 * 2.4 * jwwa(10 ** ((6.2 - 2.68) / 1.72)))
    assert result.summary["provenance"]["conversions"]["pgv_cms from intensity"][0]["name"] == "midorikawa-1999"


def test_given_results_in_three_forms_and_a_group_of_three(study):
    toml = ""
    for name, column, value in (("a", "rate_per_km", 1), ("b", "damages", 4), ("c", "damaged_km", 0.15)):
        study.write(f"{name}.csv", [["cell", "length_km", column], [A, 2, value]])
        toml += GIVEN.format(name, f"{name}.csv")
    rows = study.assess(toml + "[coincidence]\nsegment_lengths_m = [800]").summary["coincidence"]
    assert [row["systems"] for row in rows] == [["a", "b"], ["a", "c"], ["b", "c"], ["a", "b", "c"]]
    p = math.prod(1 - math.exp(-rate * 0.8) for rate in (1, 2, 3))
    assert (rows[3]["expected"], rows[3]["std"]) == pytest.approx(
        (2.5 * p, (2 * p * (1 - p) + p / 2 * (1 - p / 2)) ** 0.5)
    )


@pytest.mark.parametrize("crs", [6668, 6677, 3857])
def test_length_of_lines_is_conserved(study, crs):
    on_edge = shapely.LineString([lonlat(0, 1), lonlat(0.3, 1), lonlat(2, 1)])
    with_z = shapely.force_3d(shapely.LineString([lonlat(0, 0), lonlat(3, 3)]), 500)
    multi = shapely.MultiLineString([[lonlat(0.2, 0.2), lonlat(0.8, 0.2)], [lonlat(5.2, 0.2), lonlat(5.2, 1.5)]])
    lines = [on_edge, with_z, multi]
    frame(lines, length_km=[99, 99, 99]).to_crs(crs).to_file(study.folder / "lines.gpkg")
    result = study.assess(GIVEN.format("water", "lines.gpkg") + "defaults = { rate_per_km = 1 }")
    geodesic = sum(Geod(ellps="GRS80").geometry_length(line) for line in lines) / 1000
    assert result.summary["systems"]["water"]["length_km"] == pytest.approx(geodesic, rel=1e-8)
    assert len(result.cells) == 6  # the line on the edge lies north of it, and corners add no cell


def test_the_boundary_clips_lines_and_replaces_the_box(study):
    frame([shapely.LineString([lonlat(0, 0.5), lonlat(2, 0.5)])]).to_file(study.folder / "lines.gpkg")
    frame([cell_box(0, 0, 0.75, 2)]).to_file(study.folder / "edge.gpkg")
    toml = '[grid]\nboundary = "edge.gpkg"\n[hazard.pl]\npath = "hazard.csv"\n' + GIVEN.format("water", "lines.gpkg")
    result = study.assess(toml + "defaults = { rate_per_km = 1 }")
    water = result.summary["systems"]["water"]
    assert water["length_km"] / water["clipped_km"] == pytest.approx(0.75 / 1.25)
    assert result.cells["cell"].tolist() == [A, C] and warned(result, "boundary cut off")


def test_the_study_area_takes_hazard_cells_inside_the_pipes_box_only(study):
    study.write("water.csv", [WATER[0], WATER[3], WATER[4]])
    study.write("sewer.csv", [["cell", "material", "length_km"], [B, "clay", 1]])
    study.write("hazard.csv", [*HAZARD, ["5339461144", 5.5, 0]])
    assert study.assess().cells["cell"].tolist() == [A, B, C]


@pytest.mark.parametrize(
    ("file", "rows", "words"),
    [
        ("water.csv", [*WATER, [A, "X1", "", 100, 18.3]], ['unknown material "X1"', "18.3 km", "row 7"]),
        ("water.csv", [*WATER, [A, "pvc", "", 100, -1]], ["water.csv, column length_km", "negative", "row 7"]),
        ("water.csv", [*WATER, [A, "pvc", "", 100, ""]], ["unknown length", "row 7"]),
        ("water.csv", [*WATER, [A, "pvc", "", 0, 1]], ["needs diameter", "row 7", "{ diameter_mm ="]),
        ("water.csv", [*WATER, [A, "steel", "threaded", 50, 1]], ["factor (Cp)", "joint threaded", "row 7"]),
        ("water.csv", [*WATER, ["5339461115", "pvc", "", 100, 1]], ['impossible mesh code "5339461115"', "row 7"]),
        ("water.csv", [WATER[0], ["", "pvc", "", 100, 1], *WATER[1:]], ["impossible mesh code", "row 2"]),
        ("water.csv", [row[:4] for row in WATER], ["water.csv", "length", "columns ="]),
        ("water.csv", WATER[:1], ["water.csv", "no records"]),
        ("hazard.csv", [*HAZARD, [D, 60, 0]], ['hazard.csv, column intensity: impossible intensity "60"', "row 5"]),
        ("hazard.csv", [*HAZARD, [A, 6.1, 20.5]], [f"cell {A} has two values", "row 2", "row 5"]),
        ("hazard.csv", [HAZARD[0], [A, "", 1], [B, 5.5, ""]], ["none of its pipe can be assessed"]),
        ("hazard.csv", [HAZARD[0], ["5235368041", 5.5, 1]], ["longitude 135.7", "pipes cover longitude 139.7"]),
    ],
)  # fmt: skip
def test_bad_data_is_named(study, file, rows, words):
    study.write(file, rows)
    message = study.refusal()
    assert all(word in message for word in words), message


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"water": "watr.csv"}, ["watr.csv: no such file", '"water.csv"']),
        ({"intensity": 'column = "shindo"'}, ['no column "shindo"', "cell, intensity, pl"]),
        ({"water_keys": "colums = {}"}, ['[systems.water]: unknown key "colums"', '"columns"']),
        ({"water_keys": 'defaults = { materal = "pvc" }'}, ['unknown key "materal"', '"material"']),
        ({"water_keys": 'materials = { X = "plastic" }'}, ['unknown material "plastic"']),
        ({"water_keys": "defaults = { diameter_mm = 0 }"}, ["above 0"]),
        ({"more": '[[systems.water.replace]]\nwhere = { year = 1 }\nbecomes = { joint = "k" }'}, ["no year to test"]),
        ({"water_keys": 'crs = "EPSG:0"'}, ["not a known CRS"]),
        ({"water_keys": 'where = { material = "gold" }'}, ["no row matches", "cast_iron"]),
        ({"more": "[hazard.pgv]\nvalue = 1"}, ['"pgv_cms"']),
        ({"more": "[hazard.pgv_cms]\nvalue = -1"}, ["impossible"]),
        ({"more": "[coincidence]\nsegment_lengths_m = [0]"}, ["segment_lengths_m"]),
        ({"more": '[coincidence]\ngroups = [["water", "sewr"]]'}, ['"sewer"']),
        ({"more": '[grid]\ncrs = "EPSG:4326"'}, ["projected"]),
        ({"more": GIVEN.format("Water", "water.csv")}, ["upper and lower case"]),
        ({"more": "".join(GIVEN.format(name, "water.csv") for name in "abc")}, ["above four systems"]),
        ({"more": '[systems.gas]\npath = "water.csv"\nmodel = "jwwa"'}, ['"jwwa-1998"']),
    ],
)
def test_bad_settings_are_named(study, parts, words):
    message = study.refusal(**parts)
    assert all(word in message for word in words), message


def test_a_distorted_grid_is_reported(study):
    assert warned(study.assess(more="[grid]\ncrs = 3857"), "a cell is 203 by 202 m")  # 250 m times cos 35.7°
    assert not warned(study.assess(more="[grid]\ncrs = 6677"), "distorts")


def test_a_needed_layer_must_be_there(study):
    toml = '[hazard.intensity]\nvalue = 6.0\n[systems.water]\npath = "water.csv"\nmodel = "jwwa-1998"'
    assert "Add [hazard.pl]" in study.refusal(toml)


def test_a_later_format_is_refused(study):
    assert "Upgrade gridrisk" in study.refusal("format_version = 2\n" + GIVEN.format("a", "a.csv"))


def test_the_command_line(study):
    done = cli("run", study.scenario(name="quake.toml"))
    assert done.returncode == 0 and "Coincident damage" in done.stdout and "Warning" in done.stderr
    summary = json.loads((study.folder / "results/quake/summary.json").read_text("utf-8"))
    assert summary["name"] == "quake" and set(summary["provenance"]["inputs"]) == {
        "hazard.csv",
        "water.csv",
        "sewer.csv",
    }
    failed = cli("run", study.scenario(water="none.csv"))
    assert failed.returncode == 2 and "Traceback" not in failed.stderr and not failed.stdout
    assert cli("--version").stdout == f"gridrisk {gridrisk.__version__}\n"


@pytest.mark.slow
def test_the_demo_has_the_studys_size_and_keeps_the_users_edits(demo, tmp_path):
    summary = json.loads((demo / "results/demo/summary.json").read_text("utf-8"))
    lengths = [system["length_km"] for system in summary["systems"].values()]
    np.testing.assert_allclose(lengths, [23_600, 14_400], rtol=1e-3)
    assert summary["provenance"]["grid"]["cells"] == pytest.approx(80_000, rel=0.01) and "made up" in summary["name"]
    (tmp_path / "water.csv").write_text("mine")
    assert cli("demo", tmp_path).returncode == 2
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
