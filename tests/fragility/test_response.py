"""Rates that are prepared once, against the model evaluated afresh for every pipe. The inputs are made up."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from gridrisk.fragility.binding import BoundModel
from gridrisk.fragility.catalog import built_in, model_names
from gridrisk.fragility.model import Model
from gridrisk.fragility.response import Response
from gridrisk.hazard.conversions import SHAKING
from gridrisk.toml_schema import validated
from gridrisk.vocabulary import MEASURES

SITES, KINDS, PIPES = 60, 40, 2000
SWITCHING = """
format_version = 1
name = "switching"
title = "Made up"
source = "Made up"
status = "unchecked"
parameters.limit = { description = "Where the curve changes" }

[[terms]]
break_share = 0.7
curves = [
    { when = { pgv_cms = { under = "limit" } }, form = "power", measure = "pgv_cms", coefficient = 0.1, exponent = 2 },
    { when = { pgv_cms = { under = 150 }, pl = { over = 3 } }, form = "constant", value = 4 },
]
factors = [{ name = "A", rows = [{ when = { intensity = { over = 5 } }, value = 2 }, { value = 3 }] }]

[[terms]]
name = "other"
curves = [
    { when = { material = "pvc" }, form = "constant", value = "limit" },
    { when = { material = "steel" }, form = "constant", value = 0.5 },
    { when = { pl = { under = 25 } }, form = "table", measure = "pga_gal", x = [100, 800], y = [0.1, 2] },
]
factors = [{ name = "B", rows = [{ when = { material = "pvc" }, value = "intensity" }, { value = "pl" }] }]
"""
MODELS = [*map(built_in, model_names()), validated(Model, tomllib.loads(SWITCHING), "switching")]
SPANS = {"intensity": (4, 7), "pgv_cms": (5, 200), "pga_gal": (50, 900), "pl": (0, 30), "sigma275_cm": (0.5, 3)}


def some_kinds(model, random):
    kinds = {
        "material": random.choice(["cast_iron", "ductile_iron", "pvc", "steel", "concrete"], KINDS),
        "diameter_mm": random.choice([75, 150, 300, 600], KINDS),
    }
    for name, is_number in model.pipe_attributes().items():
        declared = model.parameters.get(name)
        if declared and declared.choices:
            kinds[name] = random.choice(declared.choices, KINDS)
        elif declared and isinstance(declared.default, bool):
            kinds[name] = random.integers(2, size=KINDS)
        elif is_number and name not in kinds:
            usual = declared.default if declared and declared.default else 30
            kinds[name] = usual * random.choice([0.5, 1, 2], KINDS)
    return pd.DataFrame(kinds)


def some_values(name, random):
    """A measure on every site, with a few gaps."""
    low, high = SPANS.get(name, (MEASURES[name].low, MEASURES[name].high))
    values = random.uniform(low, high, SITES)
    values[random.integers(SITES, size=2)] = np.nan
    return values.round() if MEASURES[name].is_class else values


def some_factors(random):
    """What the shaking is multiplied by. It is unknown on one site."""
    factors = random.lognormal(0, 0.2, SITES)
    factors[random.integers(SITES)] = np.nan
    return factors


@pytest.mark.parametrize("left_out", [(), ("sigma275_cm", "ground", "pgd_cm")])
@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_prepared_rates_are_those_of_the_model(model, left_out):
    random = np.random.default_rng(1)
    bound = BoundModel(model, some_kinds(model, random), [name for name in MEASURES if name not in left_out])
    kind, site = random.integers(KINDS, size=PIPES), random.integers(SITES, size=PIPES)
    median = {name: some_values(name, random) for name in MEASURES}
    response = Response(bound, kind, site, median)
    for _ in range(3):
        hazard = median | {name: median[name] * some_factors(random) for name in SHAKING}
        expected = np.array(bound.rates(kind, {name: hazard[name][site] for name in bound.measures}))
        assert (expected[0] > 0).sum() > 100
        np.testing.assert_allclose(response.rates(hazard, with_breaks=True), expected, rtol=1e-12)
        np.testing.assert_allclose(response.rates(hazard), expected[:1], rtol=1e-12)
