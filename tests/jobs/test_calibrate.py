import re
import tomllib

import numpy as np
import pytest
import shapely
from helpers import cli, frame, jwwa
from scipy import stats

from gridrisk.fragility.calibration import fit_scale
from gridrisk.grid.base import Box
from gridrisk.grid.mesh import Mesh
from gridrisk.jobs.calibrate import calibrate

MESH = Mesh.of(10)
KEYS = Box(17_000, 44_800, 17_040, 44_840).keys()
CODES, ZONE = MESH.encode(KEYS), np.arange(1600) // 200
SIGMAS = {"uniform": 0.65, "somewhat_nonuniform": 0.9, "very_nonuniform": 1.4}


@pytest.fixture
def region(study):
    """1,600 cells in eight zones with 2 km of pipe each, and their true rates under both models."""
    random = np.random.default_rng(0)
    pgv, pga = random.uniform(20, 90, 1600), random.uniform(200, 400, 1600)
    ground = np.array(list(SIGMAS))[(ZONE // 3 + (random.random(1600) < 0.1)) % 3]
    study.write("hazard.csv", [["cell", "pgv", "pga", "nonuniformity"], *zip(CODES, pgv, pga, ground, strict=True)])
    study.write("water.csv", [["cell", "length_km"], *([code, 2] for code in CODES)])
    cells = shapely.box(*MESH.bounds(KEYS))
    frame([shapely.envelope(shapely.union_all(cells[at == ZONE])) for at in range(8)], name=list("abcdefgh")).to_file(
        study.folder / "z.gpkg"
    )
    sigma = np.array([SIGMAS[name] for name in ground]) * pga / 275
    study.rates = {"jwwa-1998": 1.7 * jwwa(pgv), "nishio": 200 * stats.norm.sf(4.5 / (2**0.5 * sigma))}
    return study


def scenario(model):
    layers = "".join(f'[hazard.{name}]\npath = "hazard.csv"\n' for name in ("pgv_cms", "pga_gal", "nonuniformity"))
    return (
        f'{layers}[hazard.pl]\nvalue = 0\n[zones]\npath = "z.gpkg"\n[systems.water]\npath = "water.csv"\n'
        f'model = "{model}"\ndefaults = {{ material = "cast_iron", diameter_mm = 150 }}'
    )


def observe(study, model, form):
    counts = np.random.default_rng(1).poisson(2 * study.rates[model])
    if form == "points":
        points = shapely.points(*MESH.centres(np.repeat(KEYS, counts)))
        frame([*points, shapely.Point(135, 35)]).to_crs(6677).to_file(study.folder / "seen.gpkg")
        return study.folder / "seen.gpkg", counts
    rows = (
        zip(CODES[counts > 0], counts[counts > 0], strict=True)
        if form == "cells"
        else zip("abcdefgh", np.bincount(ZONE, counts), strict=True)
    )
    return study.write("seen.csv", [["場所", "被害件数"], *rows]), counts


@pytest.mark.parametrize("form", ["points", "cells", "zones"])
def test_a_known_scale_is_recovered_and_run_takes_the_file(region, form, visit):
    path, counts = observe(region, "jwwa-1998", form)
    done = cli("calibrate", region.scenario(scenario("jwwa-1998")), path, cwd=region.folder)
    assert (
        done.returncode == 0
        and "Observed" in done.stdout
        and ("left out (1 in all)" in done.stderr) == (form == "points")
    )
    text = (region.folder / "calibrated.toml").read_text("utf-8")
    low, high = map(float, re.search(r"interval (\S+) to (\S+)", text).groups())
    assert low < 1.7 < high < low * 1.3 and '"checked"' not in text
    assert tomllib.loads(text)["scale"] == pytest.approx(1.7 * counts.sum() / (2 * region.rates["jwwa-1998"].sum()))
    assert region.assess(scenario("calibrated.toml")).summary["systems"]["water"]["damages"] == pytest.approx(
        counts.sum()
    )
    assert "Observed against predicted" in visit(region.folder / "calibrated.html").inner_text("h2")


@pytest.mark.parametrize("form", ["cells", "zones"])
@pytest.mark.slow
def test_known_sigmas_are_recovered(region, form):
    path, counts = observe(region, "nishio", form)
    file = {"path": str(path), "column": None}
    fits = calibrate(
        region.scenario(scenario("nishio")), file, None, "sigma275", None, region.folder / "m.toml"
    ).estimates
    assert fits.keys() == SIGMAS.keys() and all(
        fits[name].low < sigma < fits[name].high for name, sigma in SIGMAS.items()
    )
    assert fits["very_nonuniform"].value == pytest.approx(1.4, rel=0.02)
    assert region.assess(scenario("m.toml")).summary["systems"]["water"]["damages"] == pytest.approx(
        counts.sum(), rel=0.03
    )


def test_the_interval_covers_the_truth():
    fits = [fit_scale(count, 10) for count in np.random.default_rng(2).poisson(25, 2000)]
    assert 0.945 < np.mean([fit.low <= 2.5 <= fit.high for fit in fits]) < 0.975


def test_an_unknown_zone_is_named(region):
    path = region.write("seen.csv", [["zone", "count"], ["a", 3], ["nowhere", 4]])
    done = cli("calibrate", region.scenario(scenario("jwwa-1998")), path, cwd=region.folder)
    assert done.returncode == 2 and 'no zone "nowhere" (row 3)' in done.stderr
