"""A small made-up study whose results are worked out here by hand, and the means to run variations of it."""

import json
import math
import os
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import geopandas as gpd
import pytest
import shapely

import gridrisk

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"

# Four 250 m cells of the 1 km cell 53394611, whose south-west corner is at 139.7625° E, 35.675° N.
A, B, C, D = "5339461111", "5339461112", "5339461113", "5339461114"
WEST, SOUTH, WIDTH, HEIGHT = 139.7625, 35.675, 1 / 320, 1 / 480
PLACES = {A: (0, 0), B: (1, 0), C: (0, 1), D: (1, 1)}

HAZARD = [["cell", "intensity", "pl"], [A, 6.2, 20.5], [B, 5.7, 8.0], [C, 5.2, 0.0]]
WATER = [
    ["cell", "material", "joint", "diameter_mm", "length_km"],
    [A, "cast_iron", "", 150, 1.25],
    [A, "ductile_iron", "seismic", 300, 0.5],
    [B, "pvc", "", 75, 0.8],
    [C, "ductile_iron", "", 200, 2.0],
    [D, "cast_iron", "", 100, 0.3],
]
SEWER = [["cell", "material", "diameter_mm", "length_km"], [A, "clay", 200, 1.0], [B, "concrete", 400, 1.1]]
SCENARIO = """
[hazard.intensity]
path = "{hazard}"
{intensity}
[hazard.pl]
path = "{hazard}"
{pl}
[systems.water]
path = "{water}"
model = "jwwa-1998"
{water_keys}
[systems.sewer]
path = "sewer.csv"
model = "mlit-2005"
{more}
"""


def pgv(intensity):
    """Fujimoto and Midorikawa's quadratic, solved the schoolbook way."""
    return 10 ** ((2.603 - math.sqrt(2.603**2 - 4 * 0.213 * (intensity - 2.002))) / (2 * 0.213))


def jwwa(velocity):
    return 3.11e-3 * (velocity - 15) ** 1.3


WATER_DAMAGES = {
    A: 1.25 * 2.4 * jwwa(pgv(6.2)),
    B: 0.8 * 1.6 * 2.0 * jwwa(pgv(5.7)),
    C: 2.0 * 0.3 * 0.8 * jwwa(pgv(5.2)),
}
SEWER_DAMAGES = {A: 1000 * 0.113 / 25, B: 1100 * 0.022 / 25}


def expected_coincidences(segment_m):
    l = segment_m / 1000  # noqa: E741
    cells = [(1.0, WATER_DAMAGES[A] / 1.75, SEWER_DAMAGES[A]), (0.8, WATER_DAMAGES[B] / 0.8, SEWER_DAMAGES[B] / 1.1)]
    return sum(length / l * (1 - math.exp(-a * l)) * (1 - math.exp(-b * l)) for length, a, b in cells)


def assert_is_the_small_study(result):
    systems = result.summary["systems"]
    assert systems["water"]["length_km"] == pytest.approx(4.85)
    assert systems["water"]["unassessed_km"] == pytest.approx(0.3)
    assert systems["water"]["damages"] == pytest.approx(sum(WATER_DAMAGES.values()))
    assert systems["sewer"]["damages"] == pytest.approx(sum(SEWER_DAMAGES.values()))
    assert result.summary["coincidence"][1]["expected"] == pytest.approx(expected_coincidences(25))


def text(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def lonlat(column, row):
    return WEST + column * WIDTH, SOUTH + row * HEIGHT


def cell_box(column, row, wide=1, high=1):
    return shapely.box(*lonlat(column, row), *lonlat(column + wide, row + high))


def frame(shapes, crs=6668, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=crs)


class Study:
    """A folder that starts with the small study's files."""

    def __init__(self, folder):
        self.folder = folder
        for name, rows in {"hazard.csv": HAZARD, "water.csv": WATER, "sewer.csv": SEWER}.items():
            self.write(name, rows)

    def write(self, name, content, encoding="utf-8"):
        content = content if isinstance(content, str | bytes) else text(content)
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return self.folder / name

    def scenario(self, toml=None, name="scenario.toml", **parts):
        usual = {"hazard": "hazard.csv", "water": "water.csv", "intensity": "", "pl": "", "water_keys": "", "more": ""}
        return self.write(name, toml or SCENARIO.format(**usual | parts))

    def assess(self, toml=None, **parts):
        return gridrisk.assess(gridrisk.load_scenario(self.scenario(toml, **parts)))

    def export(self, toml=None, to="out", **parts):
        return gridrisk.export(self.assess(toml, **parts), self.folder / to)

    def refusal(self, toml=None, **parts):
        with pytest.raises(gridrisk.InputError) as caught:
            self.assess(toml, **parts)
        return str(caught.value)

    def problems(self, toml=None, **parts):
        with pytest.raises(gridrisk.InputError) as caught:
            self.assess(toml, **parts)
        return caught.value.problems()


def inp(units="LPS", status="Open", more="", high=0):
    """A reservoir at 40 m feeds J, and then K, each through 1 km of 150 mm pipe. Each needs 5 L/s."""
    metre, mm, litres = {"LPS": (1, 1, 1), "CMH": (1, 1, 3.6), "GPM": (1 / 0.3048, 1 / 25.4, 15.850323)}[units]
    return (
        f"[JUNCTIONS]\nJ 0 {5 * litres}\nK {high * metre} {5 * litres}\n[RESERVOIRS]\nR {40 * metre}\n[PIPES]\n"
        f"P R J {1000 * metre} {150 * mm} 100 0 Open\nQ J K {1000 * metre} {150 * mm} 100 0 {status}\n"
        f"[OPTIONS]\nUnits {units}\n{more}\n[END]\n"
    )


@cache
def fork_server():
    command = [sys.executable, "-X", "utf8", ROOT / "tests/fork_server.py"]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8")


def end_fork_server():
    if fork_server.cache_info().currsize:
        fork_server().communicate()
        fork_server.cache_clear()


def _python(*arguments, cwd, env):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", cwd=cwd, env=env)


def forked(script, *arguments, cwd=None, env=None):
    """`python -c script`. On Linux the libraries are already loaded, so `env` cannot bear on how they start."""
    env = os.environ | {"PYTHONUTF8": "1"} | (env or {})
    if sys.platform != "linux":
        return _python("-c", script, *arguments, cwd=cwd, env=env)
    with tempfile.TemporaryDirectory() as folder:
        out, err = Path(folder, "out"), Path(folder, "err")
        order = {"script": script, "arguments": list(map(str, arguments)), "cwd": Path(cwd or "").resolve(), "env": env}
        print(json.dumps(order | {"stdout": out, "stderr": err}, default=str), file=fork_server().stdin, flush=True)
        try:
            code = int(fork_server().stdout.readline())
        except BaseException:
            fork_server.cache_clear()  # its answer must not reach the next test
            raise
        return subprocess.CompletedProcess(arguments, code, out.read_text("utf-8"), err.read_text("utf-8"))


def cli(*arguments, cwd=None, env=None, afresh=False):
    """A command in its own process. That starts from nothing if `afresh`, or if `env` sets more than the language."""
    env = env or {}
    if afresh or set(env) - {"GRIDRISK_LANGUAGE"}:
        return _python("-m", "gridrisk", *arguments, cwd=cwd, env=os.environ | {"PYTHONUTF8": "1"} | env)
    return forked("from gridrisk.cli import main; main()", *arguments, cwd=cwd, env=env)


def require(available, what):
    if not available:
        (pytest.fail if os.environ.get("GRIDRISK_NO_SKIPS") else pytest.skip)(f"needs {what}")


def warned(result, *words):
    return any(all(word in warning for word in words) for warning in result.summary["warnings"])
