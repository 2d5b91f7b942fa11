"""How a command ends when something other than its input stops it."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import pytest
from desk_jobs import until
from helpers import ROOT, forked

import gridrisk
from gridrisk.jobs import pools
from gridrisk.jobs.pools import cluster

unix = pytest.mark.skipif(sys.platform == "win32", reason="needs Unix's signals")

FAILING = """
import sys
from gridrisk import cli, pipeline
read, raised = pipeline.read, eval(sys.argv.pop(1))
def failing(scenario, *rest):
    if scenario.stem == "bad":
        raise raised
    return read(scenario, *rest)
pipeline.read = failing
cli.main()
"""


def failing(study, raised, *arguments):
    (study.folder / "temp").mkdir()
    study.scenario(name="bad.toml")
    done = forked(FAILING, raised, *arguments, cwd=study.folder, env={"TMPDIR": study.folder / "temp"})
    assert "Traceback" not in done.stdout + done.stderr
    return done, list((study.folder / "temp").iterdir())


@pytest.mark.parametrize("raised", ["KeyError('oops')", "EOFError('oops')", "BaseException('oops')"])
def test_an_unforeseen_error_is_one_sentence_and_a_log(study, raised):
    done, (log,) = failing(study, raised, "run", "bad.toml", "--language", "ja")
    (sentence,) = done.stderr.strip().splitlines()
    assert done.returncode == 1 and str(log) in sentence and "ください" in sentence
    for part in ("Traceback", "oops", f"gridrisk {gridrisk.__version__}", "\nnumpy ", "gridrisk run bad.toml"):
        assert part in log.read_text("utf-8")
    assert not (study.folder / "results").exists()


def test_in_a_batch_the_others_go_on(study):
    done, (log,) = failing(study, "KeyError('oops')", "run", "bad.toml", study.scenario(name="good.toml"))
    assert done.returncode == 1 and str(log) in done.stderr
    assert [path.parent.name for path in study.folder.rglob("summary.json")] == ["good"]


@pytest.mark.parametrize(
    ("raised", "code", "status"),
    [("KeyError()", "internal-error", 1), ("MemoryError()", "out-of-memory", 1), ("KeyboardInterrupt", "stopped", 130)],
)
def test_check_still_prints_json(study, raised, code, status):
    done, logs = failing(study, raised, "check", "bad.toml", "--json")
    document = json.loads(done.stdout)
    assert (done.returncode, document["ok"], document["problems"][0]["code"]) == (status, False, code)
    assert len(logs) == (code == "internal-error")


@pytest.mark.parametrize(
    ("raised", "words", "status"), [("MemoryError()", "not enough memory", 1), ("KeyboardInterrupt", "Stopped", 130)]
)
def test_memory_and_ctrl_c_need_no_log(study, raised, words, status):
    done, logs = failing(study, raised, "run", "bad.toml")
    assert done.returncode == status and words in done.stderr and not logs


@unix
@pytest.mark.parametrize("argument", ["--version", "models"])
def test_a_closed_pipe_ends_in_silence(argument):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([sys.executable, "-m", "gridrisk", argument], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, b"")


ENDLESS = """
import os, pathlib, sys, time
from gridrisk.jobs.pools import open_pool
def endless(folder, task):
    (folder / f"{os.getpid()}.pid").touch()
    while True:
        time.sleep(0.01)
if __name__ == "__main__":
    try:
        with open_pool(2, None) as pool:
            list(pool(endless, pathlib.Path(sys.argv[1]), range(9)))
    except KeyboardInterrupt:
        pass
"""


def hear_ctrl_c():
    """Tests that were started in the background inherit a shell's deafness to it."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize("how", ["killed", pytest.param("ctrl-c", marks=unix)])
@pytest.mark.slow
def test_workers_end_with_their_parent(study, how):
    (study.folder / "temp").mkdir()
    command = [sys.executable, study.write("endless.py", ENDLESS), study.folder]
    env = os.environ | {"TMPDIR": str(study.folder / "temp")}
    before = hear_ctrl_c if how == "ctrl-c" else None
    with subprocess.Popen(command, stderr=subprocess.PIPE, env=env, preexec_fn=before) as parent:
        workers = []
        try:
            until(lambda: len(list(study.folder.glob("*.pid"))) == 2)
            workers = [psutil.Process(int(path.stem)) for path in study.folder.glob("*.pid")]
            if how == "killed":
                parent.kill()
            else:
                for process in (*workers, parent):
                    process.send_signal(signal.SIGINT)
            until(lambda: all(map(has_ended, workers)))
            assert b"Traceback" not in parent.communicate(timeout=120)[1]
        finally:
            for process in (parent, *workers):
                with suppress(psutil.NoSuchProcess):
                    process.kill()
    assert not list((study.folder / "temp").iterdir())


def signal_the_scheduler(target, task):
    os.kill(*target)
    time.sleep(600)


@unix
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT", "SIGSTOP"])
@pytest.mark.slow
def test_a_lost_scheduler_is_a_plain_error(tmp_path, monkeypatch, capfd, how):
    file, with_helpers = tmp_path / "scheduler.json", {"PYTHONPATH": str(ROOT / "tests")}
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file]
    with ExitStack() as stack:

        def start(module, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.{module}", *arguments, *local]
            here = Path(__file__).parent  # both unpickle a function of this module
            process = subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=here, env=os.environ | with_helpers)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        scheduler = start("dask_scheduler", "--port", "0")
        start("dask_worker", "--no-nanny", "--nthreads", "1")
        address = json.loads(until(lambda: file.exists() and file.read_text()))["address"]
        monkeypatch.setattr(cluster, "_SILENCE_S", 5)
        with pytest.raises(gridrisk.GridriskError, match="scheduler was lost"), pools.open_pool(1, address) as pool:
            list(pool(signal_the_scheduler, (scheduler.pid, getattr(signal, how)), range(3)))
    assert "Traceback" not in capfd.readouterr().err
