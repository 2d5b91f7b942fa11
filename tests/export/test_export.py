import json
import sqlite3
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import rasterio
from helpers import HEIGHT, WATER, WATER_DAMAGES, WIDTH, A, B, C, forked, lonlat

import gridrisk
from gridrisk.export import writer

SHORT = "[coincidence]\nsegment_lengths_m = [40]"


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_geopackage(study):
    path = study.export() / "results.gpkg"
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (10200,)
        assert {"cells", "zones", "sweep"} <= {
            row[0] for row in database.execute("SELECT table_name FROM gpkg_contents")
        }
        assert database.execute("SELECT count(*) FROM cells WHERE water_damages IS NULL").fetchone() == (1,)
        titles = dict(database.execute("SELECT column_name, title FROM gpkg_data_columns"))
    assert titles["pgv_cms"].endswith("(cm/s)")
    cells = gpd.read_file(path, layer="cells")
    assert cells.crs.to_epsg() == 6668 and cells.is_valid.all()
    np.testing.assert_allclose(cells.total_bounds, [*lonlat(0, 0), *lonlat(2, 2)], rtol=1e-12)


def test_a_raster_has_one_pixel_on_each_cell(study):
    with rasterio.open(study.export() / "rasters/water_damages.tif") as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG" and raster.crs.to_epsg() == 6668
        assert raster.descriptions == ("water: damages",) and raster.units == ("damages",)
        np.testing.assert_allclose([*raster.res, *raster.bounds[:2]], [WIDTH, HEIGHT, *lonlat(0, 0)], rtol=1e-12)
        expected = [[WATER_DAMAGES[C], raster.nodata], [WATER_DAMAGES[A], WATER_DAMAGES[B]]]
        np.testing.assert_allclose(raster.read(1), expected, rtol=1e-6)


def test_far_apart_towns_make_small_sparse_rasters(study):
    study.write("water.csv", [["cell", "length_km", "damages"], [A, 1, 2], ["5235368041", 1, 3]])
    path = study.export('[systems.w]\npath = "water.csv"\nmodel = "given"') / "rasters/w_damages.tif"
    with rasterio.open(path) as raster:
        values = [value[0] for value in raster.sample([lonlat(0.5, 0.5), (135.7578, 34.9886), (137, 35.2)])]
        assert values == [2, 3, raster.nodata] and raster.overviews(1)
    assert path.stat().st_size < 20_000


def test_a_rerun_leaves_nothing_stale_and_takes_nothing_of_the_users(study):
    out = study.export()
    for name in ("notes.txt", "rasters/mine.tif", "rasters/water_sewer_p_25m.tif.aux.xml"):
        (out / name).write_text("x")
    study.export(more=SHORT)
    listed = json.loads((out / "summary.json").read_text("utf-8"))["files"]
    assert set(contents(out)) == {*listed, "summary.json", "notes.txt", "rasters/mine.tif"}
    assert not any("25m" in name for name in [*listed, *gpd.read_file(out / "results.gpkg", layer="cells")])


@pytest.mark.parametrize("name", ["results.gpkg", "summary.json", "rasters/pl.tif"])
def test_a_file_of_the_users_is_never_overwritten(study, name):
    study.write(f"out/{name}", "{}")
    with pytest.raises(gridrisk.InputError, match="not from an earlier run"):
        study.export()
    assert (study.folder / "out" / name).read_text() == "{}"


def test_a_doctored_list_of_files_cannot_reach_outside(study):
    path = study.export() / "summary.json"
    summary = json.loads(path.read_text("utf-8"))
    path.write_text(
        json.dumps(summary | {"files": [*summary["files"], "../water.csv", str(study.folder / "sewer.csv")]})
    )
    study.export()
    assert (study.folder / "water.csv").exists() and (study.folder / "sewer.csv").exists()


def test_a_failure_leaves_the_earlier_results(study, monkeypatch):
    before = contents(study.export())
    monkeypatch.setattr(writer.folders, "write_summary", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        study.export(more=SHORT)
    assert contents(study.folder / "out") == before


LEFT = (".gridrisk-new", ".gridrisk-lock", ".gridrisk-writer-lock")  # by a killed run, until the next
KILLED = """
import os, sys, gridrisk
from gridrisk.export import folder
move, count = folder._move, iter(range(10**6))
folder._move = lambda *names: os._exit(9) if next(count) == int(sys.argv[3]) else move(*names)
gridrisk.export(gridrisk.assess(gridrisk.load_scenario(sys.argv[1])), sys.argv[2])
"""


@pytest.mark.parametrize("stage", ["before", "moving out", "moving in"])
@pytest.mark.slow
def test_a_killed_run_leaves_the_earlier_results(study, stage):
    out = study.export()
    before = contents(out)
    moves = {"before": 0, "moving out": 3, "moving in": len(before) + 4}[stage]
    assert forked(KILLED, study.scenario(more=SHORT), out, moves).returncode == 9
    assert (out / "summary.json").exists() == (stage == "before")  # a mixture never passes for a whole run
    writer.prepare(gridrisk.load_scenario(study.scenario()).output, out)
    assert {name: data for name, data in contents(out).items() if not name.startswith(LEFT)} == before
    assert not list(study.export().glob(".gridrisk*"))


def lock(monkeypatch, refuses):
    replace = Path.replace

    def as_on_windows(self, target):
        if refuses(self, Path(target)):
            raise PermissionError(13, "Permission denied", str(self))
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)


def test_a_locked_geopackage_is_found_before_computing(study, monkeypatch):
    from gridrisk.jobs.run import run_one
    from gridrisk.workers import Workers

    out = study.export()
    lock(monkeypatch, lambda source, _: source == out / "results.gpkg")
    study.write("water.csv", WATER[:1])  # a fault that reading would have found
    with pytest.raises(gridrisk.InputError, match="open in another program"):
        run_one(study.scenario(), out, Workers())


@pytest.mark.parametrize("late", [False, True])
def test_if_the_final_move_fails_both_results_are_kept(study, monkeypatch, late):
    out = study.export()
    before = contents(out)
    if late:
        lock(monkeypatch, lambda source, _: source.name == "results.gpkg" and "-new-" in source.parent.name)
    else:
        lock(monkeypatch, lambda source, target: source == out / "results.gpkg" != target)
    with pytest.raises(gridrisk.InputError, match="new-results-1"):
        study.export(more=SHORT)
    assert {name: data for name, data in contents(out).items() if not name.startswith("new-results")} == before
    new = json.loads((out / "new-results-1/summary.json").read_text("utf-8"))
    assert new["coincidence"][0]["segment_m"] == 40
    assert set(contents(out / "new-results-1")) == {*new["files"], "summary.json"}


@pytest.mark.parametrize("name", ["../../up", "C:\\\\x", "a/b", "上水 道"])
def test_a_systems_name_cannot_send_a_file_elsewhere(study, name):
    study.write("water.csv", [["cell", "length_km", "damages"], [A, 1, 2]])
    out = study.export(f'[systems."{name}"]\npath = "water.csv"\nmodel = "given"', to="a/b/out")
    assert {path.parent for path in study.folder.rglob("*.tif")} == {out / "rasters"}
