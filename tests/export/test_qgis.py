import math
import subprocess

import numpy as np
import pytest
from helpers import HAZARD, A, B, C, cli
from hypothesis import given
from hypothesis import strategies as st

from gridrisk import columns
from gridrisk.export import project
from gridrisk.export.legends import UNASSESSED, ZERO, legends
from gridrisk.results import Sheet

JMA = {"5+": "#ff9900", "6-": "#ff2800", "6+": "#a50021"}


def test_a_moved_project_shows_the_right_classes(study, qgis):
    study.write("hazard.csv", [HAZARD[0], [A, 6.2, 15], [B, 5.495, 15.1], [C, 5.494, 0]])
    seen = qgis(study.export().rename(study.folder / "移動 先"))
    layers = seen["layers"]
    assert all(layer["valid"] for layer in layers.values())
    assert seen["crs"] == "EPSG:3857" and seen["x"] == pytest.approx(math.radians(139.765625) * 6378137)
    assert [name for name, layer in layers.items() if layer["shown"]] == ["Zones", "water + sewer: coincidences, 100 m"]
    assert layers["JMA intensity"]["colours"] == [JMA["6+"], JMA["6-"], JMA["5+"], UNASSESSED]
    assert len(set(layers["Liquefaction index P_L"]["colours"])) == 4
    assert layers["water: damages"]["colours"][3] == UNASSESSED and layers["sewer: damages"]["colours"][3] == ZERO
    assert layers["sewer: damage rate (per km)"]["colours"][2:] == [None, None]
    assert layers["water: damages"]["aliases"]["water_length_km"] == "water: pipe length (km)"


def test_a_large_study_is_shown_from_its_rasters(study, qgis, monkeypatch):
    monkeypatch.setattr(project, "MAX_VECTOR_CELLS", 3)
    study.write("hazard.csv", [HAZARD[0], [A, 6.2, 15], [B, 5.495, 15.1], [C, 5.494, 0]])
    layer = qgis(study.export())["layers"]["JMA intensity"]
    assert layer["aliases"] is None and layer["colours"] == [JMA["5+"], None, JMA["6+"], JMA["6-"]]


def test_names_stay_text(study, qgis):
    name = "<script>a\"&'b"
    toml = study.scenario().read_text().replace("systems.water", 'systems."<script>a\\"&\'b"')
    seen = qgis(study.export("name = '''" + name + "'''\n" + toml))
    assert seen["title"] == name and seen["layers"][f"{name}: damages"]["colours"][3] == UNASSESSED


@pytest.mark.parametrize("case", ["demo", "south-chiba"])
def test_the_shared_check_finds_no_fault(case, demo, shared, qgis, tmp_path):
    results = demo / "results/demo" if case == "demo" else tmp_path
    if case != "demo":
        assert cli("run", shared / "cases" / case / "scenario.toml", "-o", results).returncode == 0
    done = subprocess.run(["/usr/bin/python3", shared / "tools/qgis_check.py", results], capture_output=True, text=True)
    assert done.returncode == 0 and "Warning" not in done.stderr and "ERROR" not in done.stderr, done


def test_gdals_validators_accept_the_files(demo, qgis):
    for validator, name in (("gpkg", "results.gpkg"), ("cloud_optimized_geotiff", "rasters/pl.tif")):
        command = ["/usr/bin/python3", "-m", f"osgeo_utils.samples.validate_{validator}", demo / "results/demo" / name]
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == 0, done


@given(st.lists(st.floats(0, 1e6) | st.just(math.nan), min_size=1, max_size=30))
def test_a_sweep_shares_one_sound_scale(values):
    sheet = Sheet("cells")
    for segment_m in (10, 1000):
        sheet[columns.EXPECTED("a", "b", segment_m=segment_m)] = np.array(values) * segment_m / 1000
    short, long = legends(sheet, "en").values()
    assert short == long and short.limits == sorted(set(short.limits)) and short.limits[0] == 0
    assert len(set(short.colours)) == len(short.labels) == len(short.limits) + 1
