"""Full disks, odd folder names, locks, and inputs among the results."""

import json
import os
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing

import pytest
import rasterio
from helpers import WATER_DAMAGES, A, cli

import gridrisk
from gridrisk.export import geopackage, qgis
from gridrisk.export.locks import locked
from gridrisk.jobs.compare import compare
from gridrisk.jobs.run import run_many, run_one
from gridrisk.results import Sheet
from gridrisk.workers import Workers

unix = pytest.mark.skipif(sys.platform == "win32", reason="needs RLIMIT_FSIZE")

# Runs a command at each limit on a file's size. A line a limit: the exit code, the messages, and the folder's state.
LIMITED = """
import contextlib, hashlib, io, json, pathlib, resource, sys
from gridrisk.cli import main
limits, folder, sys.argv[1:] = json.loads(sys.argv[1]), pathlib.Path(sys.argv[2]), sys.argv[3:]
def state():
    return {str(path): path.is_file() and hashlib.sha256(path.read_bytes()).digest() for path in folder.rglob("*")}
for limit in limits:
    before, shown = state(), io.StringIO()
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    try:
        with contextlib.redirect_stderr(shown), contextlib.redirect_stdout(shown):
            main()
    except SystemExit as end:
        print(json.dumps([end.code, shown.getvalue(), state() == before]))
"""


def limited(limits, folder, *arguments, **env):
    command = [sys.executable, "-B", "-c", LIMITED, json.dumps(limits), folder, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | env)
    assert done.returncode == 0 and done.stderr == "", done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def assert_all_refused(ends, words="the file is too large for this disk"):
    assert ends
    for code, shown, untouched in ends:
        assert (code, shown.count(words), untouched) == (1, 1, True), shown


def largest(folder):
    return max(path.stat().st_size for path in folder.rglob("*") if path.is_file())


@unix
@pytest.mark.parametrize("write", [["geotiff"], ["geopackage"], ["report"], ["geopackage", "qgis"], []], ids=str)
@pytest.mark.slow
def test_a_size_limit_leaves_the_earlier_results(study, write):
    out = study.export(more=f"[output]\nwrite = {write}")
    size = largest(out)
    limits = [1, 700, *(size * part // 8 for part in range(1, 8)), size - 1]
    *refused, fits = limited([*limits, 2 * size], out, "run", study.folder / "scenario.toml", "-o", out)
    assert_all_refused(refused)
    assert fits[0] == 0


@unix
def test_a_raster_that_lacks_its_last_bytes_is_noticed(study):
    rows = [[f"5339{a}{b}{c}{d}11", 1, a + b / 7 + c / 61 + d / 997] for a in range(8) for b in range(8)
            for c in range(10) for d in range(10)]  # fmt: skip
    study.write("water.csv", [["cell", "length_km", "damages"], *rows])
    out = study.export('[systems.w]\npath = "water.csv"\nmodel = "given"\n[output]\nwrite = ["geotiff"]')
    size = largest(out)
    limits = [size - short for short in (1, 8, 100, 3000)]
    assert_all_refused(limited(limits, out, "run", study.folder / "scenario.toml", "-o", out))


@unix
def test_a_comparison_is_all_or_nothing_in_japanese_too(study):
    one, out = study.export(), study.folder / "change"
    compare([one, one], out)
    limits = [5000, largest(out) // 2, largest(out) - 1]
    assert_all_refused(limited(limits, out, "compare", one, one, "-o", out, GRIDRISK_LANGUAGE="ja"), "書き込めません")


@unix
def test_a_file_to_edit_is_never_left_cut_short(tmp_path):
    assert_all_refused(limited([0, 500], tmp_path, "models", "jwwa-1998", "--write", tmp_path / "mine.toml"))
    assert not list(tmp_path.iterdir())


@unix
def test_a_full_temporary_folder(study):
    with zipfile.ZipFile(study.folder / "water.zip", "w") as archive:
        archive.write(study.folder / "water.csv", "water.csv")
    (study.folder / "temp").mkdir()
    arguments = ["run", study.scenario(water="water.zip")]
    assert_all_refused(limited([0, 50], study.folder, *arguments, TMPDIR=str(study.folder / "temp")), "TMPDIR")


def test_a_geopackage_that_lost_rows_in_silence_is_refused(study, monkeypatch):
    write = geopackage._write_layer

    def lose_a_row(path, sheet, *rest):
        write(path, sheet, *rest)
        if sheet.name == "sweep":
            with closing(sqlite3.connect(path)) as database, database:
                database.execute("DELETE FROM sweep WHERE fid = 1")

    monkeypatch.setattr(geopackage, "_write_layer", lose_a_row)
    with pytest.raises(sqlite3.DatabaseError, match="sweep lacks rows"):
        study.export()
    assert not (study.folder / "out").exists()


ODD = ["done!", "a.zip!b", "50% #1; [x] 'q' & 結果"]
if sys.platform != "win32":
    ODD += ["s3:a?b", "file:x", "a\tb"]


@pytest.mark.parametrize("name", ODD)
def test_odd_characters_in_the_folders_name(study, monkeypatch, name):
    result = study.assess()
    monkeypatch.chdir(study.folder)
    out = gridrisk.export(result, name).absolute()
    with closing(sqlite3.connect(out / "results.gpkg")) as database:
        assert database.execute("SELECT sum(water_damages) FROM cells").fetchone() == pytest.approx(
            (sum(WATER_DAMAGES.values()),)
        )
    with rasterio.MemoryFile((out / "rasters/water_damages.tif").read_bytes()) as file, file.open() as raster:
        assert raster.read(1)[1, 0] == pytest.approx(WATER_DAMAGES[A])
    assert {path.name for path in study.folder.iterdir() if path.is_dir()} == {name}


HOLD = """
import pathlib, sys
from gridrisk.export.locks import locked
with locked(pathlib.Path(sys.argv[1])):
    print(flush=True)
    sys.stdin.read()
"""


@pytest.mark.slow
def test_a_second_run_is_refused_until_the_first_is_killed(study):
    other, out = study.export(to="other"), study.folder / "all/a"
    a, b = study.scenario(name="a.toml"), study.scenario(name="b.toml")
    with subprocess.Popen([sys.executable, "-c", HOLD, out], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as first:
        first.stdout.readline()
        for second in (
            lambda: run_one(study.scenario(hazard="unread.csv"), out, Workers()),
            lambda: study.export(to="all/a"),
            lambda: compare([other, other], out),
        ):
            with pytest.raises(gridrisk.InputError, match="another run of gridrisk"):
                second()
        refused, done = run_many([a, b], out.parent, Workers())
        assert refused.error.messages[0].code == "output-in-use" and done.error is None
        first.kill()
    assert run_one(a, out, Workers()).summary
    assert not list(study.folder.rglob(".gridrisk*"))


@pytest.mark.parametrize("several", [False, True])
def test_every_folder_is_locked_from_the_first_step_to_the_last(study, several):
    names, steps = ["a", "b"] if several else ["a"], []

    def progress(step, *_):
        steps.append(step)
        for name in names:
            with pytest.raises(gridrisk.InputError, match="another run"), locked(study.folder / "results" / name):
                pass

    paths = [study.scenario(name=f"{name}.toml") for name in names]
    if several:
        run_many(paths, None, Workers(progress=progress))
    else:
        run_one(paths[0], None, Workers(progress=progress))
    assert len(steps) > 2


VRT = """<VRTDataset rasterXSize="2" rasterYSize="2"><SRS>EPSG:6668</SRS><GeoTransform>{place}</GeoTransform>
<VRTRasterBand dataType="Float32" band="1"><NoDataValue>-9999</NoDataValue><SimpleSource>
<SourceFilename relativeToVRT="1">out/rasters/pgv_cms.tif</SourceFilename>
</SimpleSource></VRTRasterBand></VRTDataset>"""


@pytest.mark.parametrize("path", ["out/rasters/pgv_cms.tif", "out/../out/rasters/pgv*.tif", "mosaic.vrt"])
def test_an_earlier_result_that_is_an_input_is_kept(study, path):
    out = study.export()
    with rasterio.open(out / "rasters/pgv_cms.tif") as raster:
        study.write("mosaic.vrt", VRT.format(place=",".join(map(str, raster.transform.to_gdal()))))
    before = (out / "rasters/pgv_cms.tif").read_bytes()
    toml = f'[hazard.pgv_cms]\npath = "{path}"\n[systems.water]\npath = "water.csv"\nmodel = "ala-2001"'
    with pytest.raises(gridrisk.InputError, match=r"reads rasters/pgv_cms\.tif"):
        study.export(toml)
    done = cli("run", study.scenario(toml), "-o", out)
    assert done.returncode == 2 and "reads rasters/pgv_cms.tif" in done.stderr and "..." not in done.stderr
    assert (out / "rasters/pgv_cms.tif").read_bytes() == before
    assert (study.export(toml, to="elsewhere") / "summary.json").exists()


def test_a_table_with_no_title_goes_by_its_name():
    assert qgis.table_title(Sheet("repairs_water"), "ja") == "repairs_water"


@pytest.mark.parametrize("stop", [KeyboardInterrupt, SystemExit, MemoryError])
def test_a_stop_between_two_batches_is_raised_as_it_is(study, monkeypatch, stop):
    earlier = (study.export() / "results.gpkg").read_bytes()
    batches = geopackage._batches

    def stopping(*arguments):
        yield next(batches(*arguments))
        raise stop

    monkeypatch.setattr(geopackage, "_batches", stopping)
    with pytest.raises(stop):
        study.export()
    assert (study.folder / "out/results.gpkg").read_bytes() == earlier
