"""The process that does an app's jobs: what it remembers, and how it stops."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import desk_jobs as jobs
import pytest
from desk_jobs import until
from helpers import ROOT

from gridrisk.errors import GridriskError, InputError
from gridrisk.export.locks import locked
from gridrisk.jobs.desk import Busy, Desk
from gridrisk.jobs.desk.clerk import Step
from gridrisk.jobs.failures import StoppedError
from gridrisk.jobs.folders.outputs import usual_results
from gridrisk.messages import Text


@pytest.fixture(scope="module")
def desk():
    with closing(Desk()) as desk:
        yield desk


@pytest.fixture
def path(tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "pipes.shp").touch()
    path = tmp_path / "study" / "scenario.toml"
    path.write_text('[systems.water]\npath = ["../pipes.shp", "../more/*.csv", "results/kept.csv"]\n')
    return path


def ask(desk, job, path, *arguments):
    return desk.ask(job, path, *arguments, patient=True)


def begin(desk, job, path):
    desk.start(job, path)
    return until(lambda: desk.status().step)


def write(file):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text("new")


@pytest.mark.parametrize(
    "name", ["scenario.toml", "new.csv", "deep/new.csv", "../pipes.dbf", "../more/new.csv", "results/kept.csv"]
)
def test_an_answer_is_remembered_until_a_file_changes(desk, path, name):
    first = ask(desk, jobs.novel, path)
    assert ask(desk, jobs.novel, path) == first != ask(desk, jobs.novel, path, "other")
    write(path.parent / name)
    assert ask(desk, jobs.novel, path) != first


@pytest.mark.parametrize("name", ["results/study/report.html", ".gridrisk-draft", "../unrelated.csv"])
def test_other_files_leave_answers_alone(desk, path, name):
    first = ask(desk, jobs.novel, path)
    write(path.parent / name)
    assert ask(desk, jobs.novel, path) == first


def test_threads_get_their_own_answers_and_share_a_question(desk, path):
    with ThreadPoolExecutor(8) as threads:
        answers = list(threads.map(lambda at: ask(desk, jobs.novel, path, at % 4), range(16)))
    assert answers == answers[:4] * 4
    assert len(set(answers)) == 4


def test_a_fault_of_the_input_is_raised_and_remembered(desk, path):
    with pytest.raises(InputError) as first:
        ask(desk, jobs.refuse, path)
    with pytest.raises(InputError, match=str(first.value)):
        ask(desk, jobs.refuse, path)


def test_a_limit_of_the_machine_is_told_in_words(desk, path):
    with pytest.raises(GridriskError, match="not enough memory"):
        ask(desk, jobs.exhaust, path)


def test_a_crash_is_tried_again_only_when_asked(desk, path, tmp_path):
    tally = tmp_path / "tally"
    for call in (ask, Desk.glance, Desk.glance):
        with pytest.raises(GridriskError, match="ended unexpectedly"):
            call(desk, jobs.crash, path, tally)
    assert tally.read_text() == "x"
    with pytest.raises(GridriskError, match="ended unexpectedly"):
        ask(desk, jobs.crash, path, tally)
    assert tally.read_text() == "xx"
    assert ask(desk, jobs.process_id, path) != os.getpid()


def test_cancel_clears_up_and_keeps_the_process(desk, path):
    process = ask(desk, jobs.process_id, path)
    step = begin(desk, jobs.write_forever, path)
    assert step == Step(Text("Writing"), 1, 4)
    assert desk.ask(jobs.process_id, path) == process
    for call in (ask, Desk.start):
        with pytest.raises(Busy):
            call(desk, jobs.novel, path)
    desk.cancel()
    until(lambda: desk.status() is None)
    with pytest.raises(StoppedError):
        desk.outcome(jobs.write_forever, path)
    assert not usual_results(path).exists()
    assert ask(desk, jobs.process_id, path, "again") == process


@pytest.mark.slow
def test_a_job_that_does_not_stop_is_killed(desk, path):
    process = ask(desk, jobs.process_id, path)
    begin(desk, jobs.hang, path)
    desk.cancel()
    until(lambda: desk.status() is None)
    with pytest.raises(StoppedError), locked(usual_results(path)):
        desk.outcome(jobs.hang, path)
    assert ask(desk, jobs.process_id, path, "again") != process


@pytest.mark.slow
def test_a_job_may_have_workers(desk, path):
    assert ask(desk, jobs.use_a_pool, path) == [8, 16]


@pytest.mark.slow
def test_the_process_ends_with_a_parent_that_is_killed(path):
    program = (
        "import sys, time, pathlib, desk_jobs; from gridrisk.jobs.desk import Desk; desk = Desk();"
        "desk.start(desk_jobs.hang, pathlib.Path(sys.argv[1])); desk_jobs.until(lambda: desk.status().step);"
        "print(flush=True); time.sleep(600)"
    )

    def is_free():
        with suppress(InputError), locked(usual_results(path)):
            return True

    with subprocess.Popen([sys.executable, "-c", program, path], cwd=ROOT / "tests", stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        was_free = is_free()
        parent.kill()
    assert not was_free
    until(is_free)
