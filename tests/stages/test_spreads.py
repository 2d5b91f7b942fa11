"""`[uncertainty]` with an earthquake, against the conditional normal written out. The inputs are made up."""

import json

import numpy as np
import pytest
from helpers import cli, warned
from pyproj import Geod

import gridrisk
from gridrisk.grid.base import pack
from gridrisk.grid.crs import LONLAT
from gridrisk.grid.mesh import Mesh
from gridrisk.hazard.strata import stratify
from gridrisk.stages import uncertainty

MESH = Mesh.of(10)
KEYS = pack(17_180 + np.array([0, 0, 6, 14]), 44_730 + np.array([0, 1, 10, 3]))
CELLS = np.array(MESH.centres(KEYS, LONLAT))
# One in the first cell, one between the cells, three around their box and one far away.
STATIONS = CELLS[:, :1] + np.array([[0, 0.02, -0.02, 0.06, 0.01, 0.5], [0, 0.02, 0.01, 0.0, 0.05, 0.3]])
SCENARIO = """
[earthquake]
mw = 7.0
hypocentre = [139.9, 35.7, 15]
{stations}
[hazard.vs30_ms]
value = 300
[systems.water]
path = "pipes.csv"
model = "ala-2001"
[uncertainty]
{keys}
"""
TAU, PHI = 0.35 / 0.87, 0.2**0.5 / 0.87  # in ln PGV


def scenario(study, keys="", stations=True):
    pipes = [[code, "cast_iron", 1] for code in MESH.encode(KEYS)]
    study.write("pipes.csv", [["cell", "material", "length_km"], *pipes])
    readings = [[f"s{at}", *place, 5.6 + 0.1 * at] for at, place in enumerate(STATIONS.T)]
    study.write("stations.csv", [["name", "lon", "lat", "intensity"], *readings])
    return SCENARIO.format(stations='stations = "stations.csv"' if stations else "", keys=keys)


def left_at_cells(count, error, tau=TAU, phi=PHI, share=0.6, range_km=20):
    """The cells' covariance given the first `count` stations, each of which keeps the earthquake's local scatter."""
    lon, lat = np.hstack([CELLS, STATIONS[:, :count]])
    km = Geod(ellps="GRS80").inv(*np.broadcast_arrays(lon[:, None], lat[:, None], lon, lat))[2] / 1000
    local = (1 - share) * phi**2
    own = np.r_[np.full(4, local), np.full(count, max(local, 0.4 * PHI**2)) + error**2]
    prior = tau**2 + share * phi**2 * np.exp(-km / range_km) + np.diag(own)
    return prior[:4, :4] - prior[:4, 4:] @ np.linalg.solve(prior[4:, 4:], prior[4:, :4])


@pytest.fixture
def seen(monkeypatch):
    """The plan of the last run, and its stations' own errors."""
    found = {}
    plan, choose = uncertainty.plan_realisations, uncertainty.choose_residuals

    def planning(*arguments):
        found["plan"] = plan(*arguments)
        return found["plan"]

    def choosing(inputs, settings, scatter, active):
        found["error"] = scatter.error_ln
        return choose(inputs, settings, scatter, active)

    monkeypatch.setattr(uncertainty, "plan_realisations", planning)
    monkeypatch.setattr(uncertainty, "choose_residuals", choosing)
    return found


@pytest.mark.parametrize(
    ("keys", "count", "others"),
    [
        ("", 0, {}),
        ("", 6, {}),
        ("between_ln = 0.1\nwithin_ln = 0.3", 6, {"tau": 0.1, "phi": 0.3}),
        ('correlation = "jayaram-baker-2009"', 6, {"share": 1, "range_km": 25.7 / 3}),
        ('correlation = "none"', 6, {"share": 0}),
        ("within_ln = 0", 6, {"phi": 0}),
    ],
)
def test_stratified_realisations_follow_the_conditional_normal(study, seen, keys, count, others):
    result = study.assess(scenario(study, f"{keys}\nrealisations = 300", stations=count > 0))
    left = left_at_cells(count, seen["error"], **others)
    random, scale = np.random.default_rng(1), left.diagonal().max()
    strata = stratify(4000, random)
    drawn = np.array([own[0] for stratum in strata for own in seen["plan"].earthquakes(random, stratum.deviate)])
    weight = np.concatenate([stratum.weight for stratum in strata])
    np.testing.assert_allclose(np.average(drawn, axis=0, weights=weight), 0, atol=0.05 * scale**0.5)
    np.testing.assert_allclose(np.cov(drawn.T, aweights=weight), left, atol=0.07 * scale)

    total, plain = result.summary["uncertainty"], result.cells["water_damages"].to_numpy()
    water = total["systems"]["water"]  # the model is linear in PGV
    assert abs(water["mean"] - plain @ np.exp(left.diagonal() / 2)) < 3.5 * water["standard_error"]
    assert total["spreads"]["stations"] == count
    assert total["spreads"]["left_ln"] == pytest.approx(left.diagonal().mean() ** 0.5, rel=0.005)
    assert bool(warned(result, "narrow it from")) == bool(keys)


def test_given_spreads_leave_the_median_alone_and_are_named(study):
    own = study.assess(scenario(study, "realisations = 4"))
    given = study.assess(scenario(study, "between_ln = 0\nrealisations = 4"))
    assert given.cells["pgv_cms"].equals(own.cells["pgv_cms"])
    spreads = given.summary["uncertainty"]["spreads"]
    assert (spreads["between_ln"], spreads["within_ln"]) == pytest.approx((0, PHI))
    origins = [spreads[f"{key}_from"] for key in ("between", "within", "correlation")]
    assert origins == ["scenario", "earthquake", "earthquake"]
    report = (gridrisk.export(given, study.folder / "out") / "report.html").read_text("utf-8")
    assert "0.00 between earthquakes (set in the scenario) and 0.51 from place to place (from the" in report


def test_an_empty_table_gives_the_same_whatever_the_workers(study):
    path, totals = study.scenario(scenario(study) + '[output]\nwrite = ["geopackage"]'), []
    for workers in (1, 2):
        done = cli("run", path, "-o", study.folder / f"out{workers}", "--workers", workers, afresh=workers == 1)
        assert done.returncode == 0, done.stderr
        totals.append(json.loads((study.folder / f"out{workers}/summary.json").read_text("utf-8"))["uncertainty"])
    assert totals[0] == totals[1] and totals[0]["spreads"]["stations"] == 6


def test_one_cell_with_stations_and_a_correlation_that_is_not_positive_definite(study):
    toml = scenario(study, 'correlation = "goda-atkinson-2010"\nrealisations = 200')
    study.write("pipes.csv", [["cell", "material", "length_km"], [MESH.encode(KEYS)[0], "cast_iron", 1]])
    summary = study.assess(toml).summary
    water, left_ln = summary["uncertainty"]["systems"]["water"], summary["uncertainty"]["spreads"]["left_ln"]
    assert 0 < left_ln < (0.4 * PHI**2) ** 0.5  # the station in the cell errs by that much
    mean = summary["systems"]["water"]["damages"] * np.exp(left_ln**2 / 2)
    assert abs(water["mean"] - mean) < 3.5 * water["standard_error"]
