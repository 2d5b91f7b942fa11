"""A command loads only what it needs."""

import os
import subprocess
import sys

import pytest

LIBRARIES = ["scipy", "matplotlib", "jinja2", "babel", "xlsxwriter", "python_calamine", "flask", "psutil"]
OURS = [
    *(f"export.{name}" for name in ("report", "pages", "project", "layout", "calibration")),
    *(f"stages.{name}" for name in ("network", "hydraulics", "uncertainty", "repair", "sensitivity")),
    *(f"jobs.pools.{name}" for name in ("helpers", "fixed", "cluster")),
]
# The clock stands still, so that no run counts as long on a slow machine.
COMMAND = """
import atexit, sys
from gridrisk.jobs.pools.spare_cores import SpareCores
SpareCores.__init__.__defaults__ = (float,)
atexit.register(lambda: print("\\nloaded", *sys.modules))
from gridrisk.cli import main
main()
"""


def loaded_by(script, *arguments, folder=None):
    env = os.environ | {"GRIDRISK_LANGUAGE": "en"}
    command = [sys.executable, "-c", script, *arguments]
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, check=True)
    return set(done.stdout.decode(errors="replace").splitlines()[-1].split())


@pytest.mark.parametrize("command", ["run scenario.toml", "check scenario.toml", "init water.csv -o a.toml", "models"])
def test_a_plain_study_loads_no_more_than_it_uses(study, command):
    study.write("scenario.toml", study.scenario().read_text("utf-8") + '\n[output]\nwrite = ["geopackage", "geotiff"]')
    loaded = loaded_by(COMMAND, *command.split(), folder=study.folder)
    assert "gridrisk.cli" in loaded
    assert not loaded & {*LIBRARIES, *(f"gridrisk.{name}" for name in OURS)}


def test_the_app_gives_its_address_before_it_loads_its_libraries():
    loaded = loaded_by("import sys, gridrisk.cli, gridrisk.app.launch; print(*sys.modules)")
    assert "gridrisk.app.launch" in loaded and not loaded & {"pandas", "flask"}
