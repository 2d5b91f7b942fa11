"""How often the intervals hold the truth on a 10 km square, with residuals drawn from a Cholesky factor."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from gridrisk import load_scenario
from gridrisk.grid.base import Box
from gridrisk.grid.mesh import Mesh
from gridrisk.ingest.layers.observed import Observed
from gridrisk.jobs.calibrate import _predict
from gridrisk.jobs.calibrate.fits import by_scale, by_sigma
from gridrisk.jobs.calibrate.sample import sample_of
from gridrisk.log import Log

MESH = Mesh.of(9)
KEYS = Box(8500, 22_400, 8520, 22_420).keys()
KM = np.indices((20, 20)).reshape(2, -1).T * [0.46, 0.57]
PGA = np.random.default_rng(0).uniform(250, 350, 400)
EXPECTED = 4 * 200 * stats.norm.sf(4.5 / (2**0.5 * PGA / 275))  # Nishio's, on 4 km with σ275 = 1 cm
SCENARIO = """
[grid]
mesh = "500m"
[hazard.pga_gal]
path = "water.csv"
column = "pga"
[hazard.sigma275_cm]
value = 1
[systems.water]
path = "water.csv"
model = "nishio"
defaults = { material = "cast_iron", diameter_mm = 150 }
"""


def trials(study, kind, length_km, count):
    """Per trial, the interval and that of counting noise alone. The residuals have a mean of 1 and a log-std of 0.5."""
    study.write("water.csv", [["cell", "length_km", "pga"], *zip(MESH.encode(KEYS), [4] * 400, PGA, strict=True)])
    inputs, damage = _predict(load_scenario(study.scenario(SCENARIO)), "water", Log())
    random, model = np.random.default_rng(3), damage.model.model
    residuals = np.ones((count, 400))
    if length_km:
        factor = np.linalg.cholesky(np.exp(-cdist(KM, KM) / length_km))
        residuals = np.exp(0.5 * random.normal(size=(count, 400)) @ factor.T - 0.125)
    found = []
    for counts in random.poisson(EXPECTED * residuals):
        sample = sample_of(inputs, damage, ~damage.unassessed, Observed(MESH, KEYS, counts.astype(float)), Log())
        fit = by_scale(sample, model, Log()) if kind == "scale" else by_sigma(sample, model, None, "en", Log())
        found.append([*fit.estimates.values(), *fit.counting.values()])
    return np.array(found)[:, :, 1:]


@pytest.mark.parametrize(
    ("kind", "count", "length_km", "least"),
    [
        ("scale", 200, 0, 0.93),
        ("scale", 200, 0.5, 0.88),
        ("scale", 200, 1, 0.85),
        ("scale", 200, 2, 0.8),
        ("sigma275", 30, 0, 0.85),
        ("sigma275", 30, 1, 0.8),
    ],
)
@pytest.mark.slow
def test_the_interval_holds_the_truth_where_residuals_are_correlated(study, kind, count, length_km, least):
    ends = trials(study, kind, length_km, count)
    widened, counting = ((ends[..., 0] < 1) & (ends[..., 1] > 1)).mean(axis=0)
    widths = np.diff(ends)[..., 0]
    assert widened >= least and (widths[:, 0] >= widths[:, 1] * 0.999).all()
    if length_km:
        assert counting < widened - 0.15
    else:
        assert np.median(widths[:, 0] / widths[:, 1]) < 1.2
