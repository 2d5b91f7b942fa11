import compileall
import gc
import json
import os
import shutil
import subprocess
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does, before numpy is loaded

import numpy as np
import pytest
from filelock import FileLock
from helpers import ROOT, SHARED, Study, cli, end_fork_server, require
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")
os.environ["GRIDRISK_LANGUAGE"] = "en"  # whatever the language of the machine that runs the tests


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="also run the slow tests, and those in a browser or QGIS")


def pytest_configure(config):
    gc.set_threshold(100_000)
    if not hasattr(config, "workerinput"):  # where Python may write no bytecode, each process would compile it anew
        compileall.compile_dir(ROOT / "gridrisk", quiet=2)


def pytest_collection_modifyitems(config, items):
    gc.freeze()  # the modules stay, so collecting garbage among them is wasted
    if config.getoption("--all") or os.environ.get("GRIDRISK_NO_SKIPS"):
        return
    for item in items:
        if item.get_closest_marker("slow") or {"browser", "qgis"} & set(item.fixturenames):
            item.add_marker(pytest.mark.skip("slow: run it with `python start.py test --all`"))


def pytest_unconfigure():
    end_fork_server()


@pytest.fixture(autouse=True)
def _numpy_prints_as_usual():
    """Importing WNTR changes how numpy prints, which the doctests would feel."""
    with np.printoptions():
        yield


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path)


@pytest.fixture(scope="session")
def shared():
    require(SHARED.is_dir(), "the test data in ../shared")
    return SHARED


def _made_once(tmp_path_factory, name, *command):
    """The folder that a command writes, for all the processes of a parallel run. Tests leave it as it is."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / name
    with FileLock(folder.with_suffix(".lock")):
        if not folder.with_suffix(".done").exists():
            done = cli(*command, folder, afresh=True)
            assert done.returncode == 0, done.stderr
            folder.with_suffix(".done").touch()
    return folder


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The demo's folder, after `gridrisk demo`."""
    return _made_once(tmp_path_factory, "demo", "demo")


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """The town's folder, after `gridrisk demo --town`. Its results are in results/town."""
    return _made_once(tmp_path_factory, "town", "demo", "--town")


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser")
    require(program, "Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-background-networking"])


@pytest.fixture
def visit(browser):
    """Opens a page. At the end, it must have logged no error and asked for nothing but itself."""
    page, trouble = browser.new_page(viewport={"width": 1100, "height": 900}), []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("dialog", lambda dialog: (trouble.append("dialog"), dialog.dismiss()))
    page.on("request", lambda request: request.is_navigation_request() or trouble.append(request.url))

    def open_page(path):
        page.goto(path.as_uri())
        if page.query_selector("#map"):
            page.wait_for_selector("#map[data-shown]")
        return page

    yield open_page
    page.close()
    assert not trouble


@pytest.fixture(scope="session")
def qgis():
    """Runs tests/qgis_probe.py in the Python that has QGIS."""
    python = "/usr/bin/python3"
    require(
        Path(python).exists()
        and not subprocess.run([python, "-c", "import qgis, osgeo_utils"], capture_output=True).returncode,
        "QGIS",
    )

    def probe(folder, *more):
        done = subprocess.run([python, ROOT / "tests/qgis_probe.py", folder, *more], capture_output=True, text=True)
        assert done.returncode == 0 and "Warning" not in done.stderr and "ERROR" not in done.stderr, done.stderr
        return json.loads(done.stdout)

    return probe
