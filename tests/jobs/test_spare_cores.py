"""The default pool: when helpers are called, how many, and that they change nothing."""

import itertools
import multiprocessing
import os
import time
from contextlib import closing
from functools import partial
from types import SimpleNamespace

import pytest
from desk_jobs import until
from test_many import assert_same, with_network

from gridrisk import pipeline
from gridrisk.jobs.pools import helpers, machine
from gridrisk.jobs.pools.spare_cores import SpareCores
from gridrisk.jobs.run import run_many, run_one
from gridrisk.workers import Workers

GB = 10**9


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


def take_seconds(clock, seconds):
    clock.now += seconds
    return seconds


@pytest.mark.parametrize(
    ("stages", "called_at"),
    [
        ([[0.01] * 100], []),
        ([[0.9] + [0.01] * 20], []),  # the first task loaded a library
        ([[0.25] * 40], [0.5]),
        ([[60]], []),
        ([[60, 60]], []),  # nothing is left to share
        ([[60] * 3], [60]),
        ([[5], [1, 1]], [5]),
        ([[0.25] * 40, [0.01] * 2], [0.5, 10]),
    ],
)
def test_helpers_are_called_for_work_that_repays_them(monkeypatch, stages, called_at):
    clock, calls = Clock(), []
    monkeypatch.setattr(helpers.Helpers, "join_in", lambda *_: calls.append(clock.now))
    with closing(SpareCores(clock)) as pool:
        assert [list(pool(take_seconds, clock, tasks)) for tasks in stages] == stages
    assert calls == called_at


@pytest.fixture
def pool(monkeypatch):
    """A pool whose clock finds all work long, on a machine with room for one helper."""
    monkeypatch.setattr(machine, "room_for_helpers", lambda: 1)
    with closing(SpareCores(partial(next, itertools.count(step=100)))) as pool:
        yield pool
    assert not [child for child in multiprocessing.active_children() if child.daemon]


def in_company(shared, task):
    """The parent's first task lasts until a helper has taken one."""
    folder, parent, mishap = shared
    if os.getpid() == parent:
        until((folder / "joined").exists)
    else:
        (folder / "joined").touch()
        if mishap == "dies":
            os._exit(1)
        if mishap == "fails":
            raise MemoryError
    return task, os.getpid()


def do_in_company(pool, folder, mishap=None):
    """Check that the results come in order, and give the helpers that made any."""
    (folder / "joined").unlink(missing_ok=True)
    tasks, makers = zip(*pool(in_company, (folder, os.getpid(), mishap), range(30)), strict=True)
    assert tasks == tuple(range(30)) and makers[0] == os.getpid()
    return set(makers) - {os.getpid()}


def test_a_helper_joins_and_stays_and_its_failures_are_made_good(pool, tmp_path):
    (helper,) = do_in_company(pool, tmp_path)
    assert do_in_company(pool, tmp_path, "fails") == set()
    assert do_in_company(pool, tmp_path) == {helper}
    assert do_in_company(pool, tmp_path, "dies") == set()
    assert list(pool(pow, 2, range(5))) == [1, 2, 4, 8, 16]


def fail_out_of_turn(folder, task):
    """The parent takes 0, and then meets the error of 2 while a helper still has 1."""
    (folder / str(task)).touch()
    if task < 2:
        until((folder / str(task + 1)).exists)
    if task:
        raise ValueError(task)


def test_the_first_tasks_error_is_raised_whoever_fails_first(pool, tmp_path):
    with pytest.raises(ValueError, match="1"):
        list(pool(fail_out_of_turn, tmp_path, range(3)))


def interrupted(folder, task):
    if task == 0:
        until((folder / "draft").exists)
        raise KeyboardInterrupt
    try:
        (folder / "draft").touch()
        while True:
            time.sleep(0.01)
    finally:
        (folder / "draft").unlink()


def test_ctrl_c_lets_a_helper_clear_up(pool, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        list(pool(interrupted, tmp_path, range(2)))
    pool.close()
    assert not (tmp_path / "draft").exists()


def test_with_no_room_for_a_process_the_work_is_done_alone(pool, monkeypatch):
    def refuse(*_):
        raise OSError

    monkeypatch.setattr(helpers, "_Helper", refuse)
    assert list(pool(pow, 2, range(5))) == [1, 2, 4, 8, 16]


@pytest.mark.slow
def test_helpers_change_no_result(pool, study, monkeypatch):
    """This process waits for the helper's first result of every stage, so each stage is known to reach it."""
    join_in = helpers.Helpers.join_in
    steps = []

    def join_and_wait(self, agenda, shared, most):
        join_in(self, agenda, shared, most)
        steps.append(agenda.function.__name__)
        until(lambda: agenda._ended)

    monkeypatch.setattr(helpers.Helpers, "join_in", join_and_wait)
    paths = [with_network(study), *(study.scenario(name=f"{name}.toml") for name in "ab")]
    outcomes = run_many(paths, study.folder / "helped", Workers(pool))
    assert len(steps) > 1 and steps[-1] == "_attempt"
    for path, outcome in zip(paths, outcomes, strict=True):
        assert_same(run_one(path, study.folder / "alone" / path.stem, Workers()).folder, outcome.folder)


def test_a_scenario_that_lacks_memory_beside_helpers_is_run_without_them(pool, study, monkeypatch):
    assess = pipeline.assess

    def hungry(scenario, *rest):
        if scenario.stem == "b" and any(child.daemon for child in multiprocessing.active_children()):
            raise MemoryError
        return assess(scenario, *rest)

    monkeypatch.setattr(pipeline, "assess", hungry)
    paths = [study.scenario(name=f"{name}.toml") for name in "abc"]
    assert [outcome.error for outcome in run_many(paths, None, Workers(pool))] == [None] * 3


@pytest.mark.parametrize(
    ("cores", "free_gb", "count"), [(1, 99, 0), (2, 99, 1), (8, 99, 7), (8, 9, 3), (8, 3, 0), (8, 0, 0)]
)
def test_helpers_of_2_gb_leave_as_much_free(monkeypatch, cores, free_gb, count):
    monkeypatch.setattr(machine, "usable_cores", lambda: cores)
    monkeypatch.setattr(machine, "free_bytes", lambda: free_gb * GB)
    monkeypatch.setattr(machine, "peak_bytes", lambda: 2 * GB)
    assert machine.room_for_helpers() == count


def test_the_peak_is_in_bytes():
    assert 0.9 <= machine.peak_bytes() / machine.psutil.Process().memory_info().rss < 100


VERSION_2 = {
    "job/step/cpu.max": "max 100000",
    "job/step/memory.max": "max",
    "job/cpu.max": "250000 100000",
    "job/memory.max": 4 * GB,
    "job/memory.current": 3 * GB,
    "job/memory.stat": f"anon {GB}\ninactive_file {2 * GB}",
}
VERSION_1 = {
    "cpu,cpuacct/job/cpu.cfs_quota_us": -1,
    "cpu,cpuacct/job/cpu.cfs_period_us": 100000,
    "cpu,cpuacct/cpu.cfs_quota_us": 400000,
    "cpu,cpuacct/cpu.cfs_period_us": 100000,
    "memory/memory.limit_in_bytes": 6 * GB,
    "memory/memory.usage_in_bytes": GB,
    "memory/memory.stat": "inactive_file 0",
}


@pytest.mark.parametrize(
    ("groups", "files", "cores", "free_gb"),
    [("", {}, 61, 50), ("0::/job/step", VERSION_2, 3, 3), ("4:memory:/job\n3:cpu,cpuacct:/job", VERSION_1, 4, 5)],
)
def test_a_containers_limits_count(study, monkeypatch, groups, files, cores, free_gb):
    monkeypatch.setattr(machine.psutil.Process, "cpu_affinity", lambda _: range(96), raising=False)
    monkeypatch.setattr(machine.psutil, "virtual_memory", lambda: SimpleNamespace(available=50 * GB))
    for name, text in {"proc/self/cgroup": groups, **{f"sys/fs/cgroup/{own}": files[own] for own in files}}.items():
        (study.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (study.folder / name).write_text(str(text))
    assert (machine.usable_cores(study.folder), machine.free_bytes(study.folder)) == (cores, free_gb * GB)
