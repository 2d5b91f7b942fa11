"""A process that keeps what it has read gives what a fresh one gives, and reads no data file twice."""

import os
import random
import shutil
import tomllib

import numpy as np
import pytest
import rasterio
import tomli_w
from helpers import HEIGHT, ROOT, SOUTH, WATER, WATER_DAMAGES, WEST, WIDTH, A

import gridrisk
from gridrisk.ingest.layers.memory import MEMORY
from gridrisk.jobs.check import appraise

MODELS = ["jwwa-1998", "maruyama-yamazaki-2010", "jwrc-2011", "ala-2001", "hazus", "mlit-2005"]


@pytest.fixture
def memory(monkeypatch):

    monkeypatch.setattr(MEMORY, "is_on", True)
    yield MEMORY
    MEMORY.turn_to(None)


def afresh(memory, job):
    memory.is_on = False
    try:
        return job()
    finally:
        memory.is_on = True


def told(path):
    found = appraise(path)
    return found.checked.as_dict("en"), repr(found.summary)


def vary(settings, rng):
    """Another model, what-if or answer for one system."""
    system = rng.choice(list(settings["systems"].values()))
    key, value = rng.choice(
        [
            ("model", rng.choice(MODELS)),
            ("model", rng.choice(MODELS)),
            ("replace", [{"where": {"material": "cast_iron"}, "becomes": {"material": "ductile_iron"}}]),
            ("defaults", {"diameter_mm": rng.choice([100, 300])}),
            ("repair", {"crews": rng.randint(1, 9), "per_crew_day": 1}),
        ]
    )
    system[key] = value


@pytest.mark.parametrize(
    "name", ["japanese-ledger", "lines-anywhere", "town-totals", "stations", "faults", "network", "given-results"]
)
@pytest.mark.slow
def test_any_change_of_settings_gives_what_a_fresh_process_gives(name, memory, tmp_path):
    path = shutil.copytree(ROOT / "pipelines" / name, tmp_path / name) / "scenario.toml"
    settings, rng, sound = tomllib.loads(path.read_text("utf-8")), random.Random(name), 0
    for _ in range(8):
        path.write_text(tomli_w.dumps(settings), "utf-8")
        kept = told(path)
        assert kept == afresh(memory, lambda: told(path))
        sound += kept[0]["ok"]
        vary(settings, rng)
    assert sound


def fine_raster(path, value):
    """PL on pixels of a quarter of a cell, with `value` in the western half of each cell and 0 in the eastern."""
    corner = rasterio.Affine(WIDTH / 2, 0, WEST, 0, -HEIGHT / 2, SOUTH + 2 * HEIGHT)
    with rasterio.open(path, "w", "GTiff", 4, 4, 1, "EPSG:6668", corner, "float32") as raster:
        raster.write(np.tile(np.float32([value, 0]), (1, 4, 2)))


def with_raster(study):
    path = study.scenario()
    settings = tomllib.loads(path.read_text("utf-8"))
    settings["hazard"]["pl"] = {"path": "pl.tif"}
    fine_raster(study.folder / "pl.tif", 20)
    path.write_text(tomli_w.dumps(settings), "utf-8")
    return path, settings


def test_no_data_file_is_read_again_after_a_change_of_model_what_if_or_crews(study, memory, monkeypatch):
    path, settings = with_raster(study)
    assert appraise(path).checked.ok
    for reader in ("hashlib.file_digest", "gridrisk.ingest.layers.records.read_table", "rasterio.open"):
        monkeypatch.setattr(reader, lambda *file: pytest.fail(f"read again: {file}"))
    water, totals = settings["systems"]["water"], []
    what_if = [{"where": {"material": "cast_iron"}, "becomes": {"material": "ductile_iron"}}]
    for change in ({"repair": {"crews": 3}}, {"replace": what_if}, {"model": "maruyama-yamazaki-2010"}):
        water |= change
        path.write_text(tomli_w.dumps(settings), "utf-8")
        totals.append(appraise(path).summary["systems"]["water"]["damages"])
    assert len(set(totals)) == 3


def test_a_changed_file_is_read_again_even_with_its_old_size_and_date(study, memory):
    path, ledger = study.scenario(), study.folder / "water.csv"
    before, stamp = appraise(path).summary["systems"]["water"]["damages"], ledger.stat()
    assert WATER[1][4] == 1.25
    (study.folder / "new").write_bytes(ledger.read_bytes().replace(b"1.25", b"2.50"))
    os.utime(study.folder / "new", ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    (study.folder / "new").replace(ledger)
    assert appraise(path).summary["systems"]["water"]["damages"] == pytest.approx(before + WATER_DAMAGES[A])


def test_a_kept_raster_divides_new_pipes_and_a_new_raster_kept_pipes(study, memory):
    path, _ = with_raster(study)
    seen = [told(path)]
    ledger = study.folder / "water.csv"
    ledger.write_text(ledger.read_text() + f"{A},pvc,,75,3.0\n")
    seen.append(told(path))
    assert seen[-1] == afresh(memory, lambda: told(path))
    fine_raster(study.folder / "pl.tif", 10)
    seen.append(told(path))
    assert seen[-1] == afresh(memory, lambda: told(path))
    assert len({summary for _, summary in seen}) == 3


def test_a_whole_run_from_memory_writes_the_same_summary(memory, tmp_path):
    path = shutil.copytree(ROOT / "pipelines/repair", tmp_path / "study") / "scenario.toml"

    def run(name):
        return (
            gridrisk.export(gridrisk.assess(gridrisk.load_scenario(path)), tmp_path / name) / "summary.json"
        ).read_text()

    appraise(path)
    assert run("kept") == afresh(memory, lambda: run("fresh"))
