"""Several scenarios, local processes and a cluster."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack

import geopandas as gpd
import pyproj.network
import pytest
from desk_jobs import until
from helpers import HAZARD, ROOT, WATER, WATER_DAMAGES, A, cli, inp

import gridrisk
from gridrisk.ingest import all_layers as reading
from gridrisk.ingest import sharing
from gridrisk.jobs import run as job
from gridrisk.jobs.pools import open_pool
from gridrisk.jobs.pools.handing_out import WorkerLostError
from gridrisk.log import no_progress
from gridrisk.workers import Workers

MONTE_CARLO = """
[hazard.pgv_cms]
value = 90
[systems.water]
path = "n.inp"
crs = 6677
model = "hazus"
defaults = { material = "cast_iron" }
[systems.water.network]
realisations = 12000
[uncertainty]
between_ln = 0.3
within_ln = 0.4
realisations = 160
[output]
write = ["geopackage"]
"""


def summary(folder):
    return json.loads((folder / "summary.json").read_text("utf-8"))


def with_network(study):
    study.write("n.inp", inp(more="[COORDINATES]\nR 0 0\nJ 1000 0\nK 1000 1000"))
    return study.scenario(MONTE_CARLO, "network.toml")


def assert_same(one, other):
    assert summary(one) == summary(other)
    for layer in gpd.list_layers(one / "results.gpkg")["name"]:
        if layer != "layer_styles":
            assert gpd.read_file(one / "results.gpkg", layer=layer).equals(
                gpd.read_file(other / "results.gpkg", layer=layer)
            )


def test_shared_pipes_are_read_once_and_change_nothing(study, monkeypatch):
    text = study.scenario(name="a.toml").read_text()
    study.write("sub/scenario.toml", text.replace('path = "', 'path = "../').replace("jwwa-1998", "ala-2001"))
    study.scenario(name="c.toml", more='[[systems.water.replace]]\nwhere = {}\nbecomes = { material = "pvc" }')
    paths = [study.folder / name for name in ("a.toml", "sub", "c.toml")]
    for path in paths:
        job.run_one(path, study.folder / "alone" / path.stem, Workers())
    read, sections = reading.read_pipes, []
    for module in (reading, sharing):
        monkeypatch.setattr(
            module, "read_pipes", lambda layer, *rest: sections.append(str(layer.section)) or read(layer, *rest)
        )
    job.run_many(paths, study.folder / "together", Workers())
    assert sections == ["[systems.water]", "[systems.sewer]"]
    for path in paths:
        assert_same(study.folder / "alone" / path.stem, study.folder / "together" / path.stem)


def test_shared_pipes_are_read_with_proj_offline_as_in_a_single_run(study, monkeypatch):
    switch, seen, read = [True], [], sharing.read_pipes
    monkeypatch.setattr(pyproj.network, "is_network_enabled", lambda: switch[-1])
    monkeypatch.setattr(pyproj.network, "set_network_enabled", switch.append)
    monkeypatch.setattr(sharing, "read_pipes", lambda *arguments: seen.append(switch[-1]) or read(*arguments))
    both = [gridrisk.load_scenario(study.scenario(name=name)) for name in ("a.toml", "b.toml")]
    sharing.read_shared_pipes(both, no_progress)
    assert seen == [False, False] and switch[-1]


def test_a_failure_loses_no_other_and_shows_in_the_exit_code(study):
    paths = [
        study.scenario("[oops", "a.toml"),
        study.scenario(name="b.toml", hazard="none.csv"),
        study.scenario(name="c.toml"),
    ]
    done = cli("run", *paths, "-o", study.folder / "out")
    assert done.returncode == 2 and "none.csv" in done.stderr
    assert [line.split()[:2] for line in done.stdout.splitlines()[4:7]] == [
        ["a", "failed"],
        ["b", "failed"],
        ["c", "done"],
    ]
    assert summary(study.folder / "out/c")["systems"]["water"]["damages"] == pytest.approx(sum(WATER_DAMAGES.values()))


def test_a_clash_of_names_is_refused_before_any_work(study):
    done = cli(
        "run",
        study.scenario(name="b.toml"),
        study.scenario(name="a.toml"),
        study.scenario(name="x/A.toml"),
        "-o",
        study.folder / "out",
    )
    assert done.returncode == 2 and "both write" in done.stderr and not (study.folder / "out").exists()


def test_a_rerun_skips_only_what_is_unchanged(study, monkeypatch):
    study.write("other/1.csv", HAZARD)
    paths = [study.scenario(name="a.toml"), study.scenario(name="b.toml", hazard="other/*.csv")]

    def skipped(**options):
        return [outcome.unchanged for outcome in job.run_many(paths, None, Workers(), **options)]

    assert [skipped(), skipped(), skipped(force=True)] == [[False, False], [True, True], [False, False]]
    study.write("other/2.csv", [HAZARD[0], ["5339461114", 5.1, 0]])
    assert skipped() == [True, False]
    study.scenario(name="a.toml", more="length_per_damage_m = 20")
    assert skipped() == [False, True]
    (study.folder / "results/b/rasters/pl.tif").unlink()
    assert skipped() == [True, False]
    study.write("water.csv", [*WATER, [A, "pvc", "", 50, 1]])
    assert skipped() == [False, False]
    monkeypatch.setattr(job, "build", lambda: "another")
    assert skipped() == [False, False]


@pytest.mark.slow
def test_local_processes_give_identical_results(study):
    path, plain = with_network(study), study.scenario(name="plain.toml")
    for folder, arguments in {
        "one/network": [path, "--workers", 1],
        "two/network": [path, "--workers", 2],
        "many": [path, plain, "--workers", 2],
    }.items():
        assert cli("run", *arguments, "-o", study.folder / folder, afresh=True).returncode == 0
    assert_same(study.folder / "one/network", study.folder / "two/network")
    assert_same(study.folder / "one/network", study.folder / "many/network")


def square_or_die(folder, number):
    if number == 9 or (number == 2 and not (folder / "died").exists()):
        (folder / "died").touch()
        os._exit(1)
    return number**2


@pytest.mark.slow
def test_a_local_worker_that_dies(tmp_path):
    with open_pool(2, None) as pool:
        assert list(pool(square_or_die, tmp_path, range(5))) == [0, 1, 4, 9, 16]
        with pytest.raises(WorkerLostError):
            list(pool(square_or_die, tmp_path, [9]))


@pytest.mark.parametrize("several", [False, True], ids=["batches", "scenarios"])
@pytest.mark.slow
def test_a_cluster_that_loses_a_worker(study, several):
    import distributed

    network = with_network(study)
    study.write("network.toml", MONTE_CARLO.replace("160", "1500"))
    paths = [study.write(f"{name}.toml", network.read_text()) for name in "abc"] if several else [network]
    assert cli("run", *paths, "-o", study.folder / "here").returncode == 0
    with ExitStack() as stack:

        def start(*arguments):
            process = subprocess.Popen(
                [sys.executable, "-m", *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        local = [
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            study.folder / "s.json",
        ]
        start("distributed.cli.dask_scheduler", "--port", 0, *local)
        workers = {
            name: start("distributed.cli.dask_worker", "--no-nanny", "--nthreads", 1, "--name", name, *local)
            for name in "xy"
        }
        client = stack.enter_context(distributed.Client(scheduler_file=study.folder / "s.json", timeout=120))
        client.wait_for_workers(2, timeout=120)
        names = {address: worker["name"] for address, worker in client.scheduler_info()["workers"].items()}
        run = start("gridrisk", "run", *paths, "--scheduler", client.scheduler.address, "-o", study.folder / "there")
        busy = until(
            lambda: [at for at, tasks in client.processing().items() if any("with_task" in key for key in tasks)]
        )
        workers[names[busy[0]]].kill()
        assert run.poll() is None and run.wait(300) == 0
    for name in "abc" if several else ["."]:
        assert_same(study.folder / "here" / name, study.folder / "there" / name)


def test_the_files_found_without_reading_are_those_that_a_run_reads():
    scenario = gridrisk.load_scenario(ROOT / "tests/formats/0.2.0")
    assert sharing.input_hashes(scenario) == gridrisk.assess(scenario).summary["provenance"]["inputs"]
