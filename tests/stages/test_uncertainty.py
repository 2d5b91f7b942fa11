import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from helpers import (
    PLACES,
    SEWER_DAMAGES,
    WATER_DAMAGES,
    A,
    B,
    assert_is_the_small_study,
    cell_box,
    frame,
    inp,
    jwwa,
    pgv,
    warned,
)
from scipy import integrate, special, stats

import gridrisk
from gridrisk import columns, pipeline
from gridrisk.coincidence.distribution import count_distribution, draw_counts, split_segments
from gridrisk.grid.base import Box, unpack
from gridrisk.hazard.strata import mean_and_error, moments, stratify
from gridrisk.hazard.variability import CorrelatedField, Shaking, complex_noise, correlation_named
from gridrisk.log import Log
from gridrisk.stages.coincidence import count_coincidences
from gridrisk.stages.collocation import collocate
from gridrisk.stages.hazard import derive_hazard
from gridrisk.stages.rates import estimate_damage
from gridrisk.stages.uncertainty import simulate_uncertainty, uncertain_residuals
from gridrisk.workers import Workers

LINEAR = "[hazard.pgv_cms]\nvalue = 60\n[coincidence]\nsegment_lengths_m = [0.1]\n" + "".join(
    f'[systems.{name}]\npath = "pipes.csv"\nmodel = "ala-2001"\n' for name in ("a", "b")
)
FORMULAS = {
    "jayaram-baker-2009": lambda h: math.exp(-3 * h / 25.7),
    "goda-atkinson-2010": lambda h: max(0, 5 * math.exp(-0.054 * h**0.319) - 4),
}


def test_zero_spread_gives_the_plain_result(study):
    result = study.assess(more="[uncertainty]\nrealisations = 3000")
    assert_is_the_small_study(result)
    total, cells = result.summary["uncertainty"], result.cells
    for plain, uncertain in zip(result.summary["coincidence"], total["coincidence"], strict=True):
        assert (uncertain["mean"], uncertain["standard_error"]) == pytest.approx((plain["expected"], 0))
        assert uncertain["std"] == pytest.approx(plain["std"], rel=0.15) and uncertain["q50"] == plain["q50"]
    sewer = sum(SEWER_DAMAGES.values())
    assert [total["systems"]["sewer"][key] for key in ("q05", "q50", "q95")] == pytest.approx(
        stats.poisson.ppf([0.05, 0.5, 0.95], sewer), abs=1
    )
    np.testing.assert_allclose(cells["water_uncertain_mean"], cells["water_damages"])
    p = cells["water_sewer_p_250m"]
    expected = [1 - (1 - p[0]) ** 4, 1 - (1 - p[1]) ** 3 * (1 - 0.2 * p[1]), 0, 0]
    assert cells["water_sewer_uncertain_p_any_250m"].tolist() == pytest.approx(expected)
    assert result.zones["water_uncertain_mean"][0] == pytest.approx(sum(WATER_DAMAGES.values()))


@pytest.mark.parametrize("correlation", [*FORMULAS, "none"])
def test_linear_models_rise_by_the_lognormal_moments(study, correlation):
    study.write("pipes.csv", [["cell", "material", "length_km"], *([cell, "cast_iron", 1] for cell in PLACES)])
    toml = (
        LINEAR
        + f'[uncertainty]\nbetween_ln = 0.24\nwithin_ln = 0.32\ncorrelation = "{correlation}"\nrealisations = 4000'
    )
    summary = study.assess(toml).summary
    damages, coincidences = summary["uncertainty"]["systems"]["a"], summary["uncertainty"]["coincidence"][0]
    for found, plain, factor in (
        (damages, summary["systems"]["a"]["damages"], math.exp(0.16 / 2)),
        (coincidences, summary["coincidence"][0]["expected"], math.exp(2 * 0.16)),
    ):
        assert abs(found["mean"] - plain * factor) < 3.5 * found["standard_error"] < 0.06 * found["mean"]


def test_a_models_spread_and_a_layer_of_spreads(study):
    study.write("pipes.csv", [["cell", "material", "length_km"], [A, "cast_iron", 1], [B, "cast_iron", 1]])
    study.write("spread.csv", [["cell", "sigma"], [A, 0], [B, 0.2]])
    toml = (
        LINEAR
        + "[uncertainty]\nrealisations = 4000\nmodel_ln = { b = 0.5 }\n"
        + 'within_ln = { path = "spread.csv", unit = "log10" }'
    )
    cells = study.assess(toml).cells
    rise = math.exp((0.2 * math.log(10)) ** 2 / 2)
    assert (cells["a_uncertain_mean"] / cells["a_damages"]).tolist() == pytest.approx([1, rise], rel=0.025)
    assert cells["b_uncertain_mean"][0] / cells["b_damages"][0] == pytest.approx(math.exp(0.125), rel=0.025)
    study.write("spread.csv", [["cell", "sigma"], [A, 0]])
    assert "1 cell with assessed pipe has no value" in study.refusal(toml)


def test_derived_measures_move_with_pgv():
    median = {"intensity": np.array([5.5]), "pga_gal": np.array([300.0]), "pl": np.array([7.0])}
    moved = Shaking(median, "fujimoto-midorikawa-2005").moved(np.log([pgv(6) / pgv(5.5)]))
    assert [moved[name][0] for name in median] == pytest.approx([6, 300 * 10 ** (0.51 * 0.5), 7])


@pytest.mark.parametrize("model", FORMULAS)
def test_fields_show_the_stated_correlation_on_oblong_cells(model):
    field = CorrelatedField(correlation_named(model), *unpack(Box(0, 0, 12, 12).keys()), (3.0, 1.0), 4_000_000)
    draws = np.array(list(field.draws(np.random.default_rng(1), 4000))).reshape(-1, 12, 12)
    assert field.error < 0.01 and draws.std() == pytest.approx(1, abs=0.025) and abs(draws.mean()) < 0.04
    for north, east in ((0, 1), (1, 0), (4, 0), (0, 4), (3, 3), (11, 11)):
        found = (draws[:, north:, east:] * draws[:, : 12 - north, : 12 - east]).mean() / draws.var()
        assert found == pytest.approx(FORMULAS[model](math.hypot(north, 3 * east)), abs=0.035)
    assert abs((draws[::2] * draws[1::2]).mean()) < 0.04


def test_the_two_parts_of_the_noise_are_independent_and_normal():
    amplitude = np.linspace(0.5, 2, 601 * 333, dtype=np.float32).reshape(601, 333)
    noise = (complex_noise(amplitude, np.random.default_rng(1)) / amplitude).ravel()
    for values in (noise.real, noise.imag, (noise.real + noise.imag) / 2**0.5, np.diff(noise.real)[::2] / 2**0.5):
        assert stats.kstest(values, "norm").pvalue > 0.01
        assert np.mean(np.abs(values) > 3) == pytest.approx(2 * stats.norm.sf(3), rel=0.2)
    assert abs(np.corrcoef(noise.real**2, noise.imag**2)[0, 1]) < 0.01


def test_a_field_of_many_blocks_has_the_stated_differences_between_neighbours():
    field = CorrelatedField(
        correlation_named("jayaram-baker-2009"), *unpack(Box(0, 0, 150, 200).keys()), (0.5, 1.0), 4_000_000
    )
    draws = np.array(list(field.draws(np.random.default_rng(1), 21))).reshape(21, *field.used)
    for axis, km in ((1, 1.0), (2, 0.5)):
        halved = np.diff(draws, axis=axis) ** 2 / 2
        for some in (halved[:2], halved[-1], halved[:, -10:]):
            assert some.mean() == pytest.approx(1 - FORMULAS["jayaram-baker-2009"](km), rel=0.04)


@pytest.mark.parametrize("model", FORMULAS)
@pytest.mark.parametrize("shape", [(1, 40), (40, 1), (2, 2), (150, 200)])
def test_shortened_rows_keep_the_covariance_at_every_distance(model, shape):
    field = CorrelatedField(correlation_named(model), *np.indices(shape).reshape(2, -1), (1.0, 1.0), 4_000_000)
    north, east = map(np.arange, shape)
    covariance = np.zeros(shape)
    for own, amplitude in field.bands:
        waves = np.arange(amplitude.shape[1]) / amplitude.shape[1]
        along = amplitude.astype(float) ** 2 @ np.cos(2 * np.pi * np.outer(waves, east))
        covariance += np.cos(2 * np.pi * np.outer(north, own / len(field.amplitude))) @ along
    wanted = np.vectorize(FORMULAS[model], otypes=[float])(np.hypot(north[:, None], east))
    assert np.abs(covariance - wanted).max() < field.error + 3e-7
    if (model, shape) == ("jayaram-baker-2009", (150, 200)):
        assert sum(band.amplitude.size for band in field.bands) < 0.75 * field.amplitude.size


def test_drawn_counts_follow_the_exact_distribution():
    segments, chances, trials = np.array([0.4, 3.5, 10.0]), np.array([0.9, 0.3, 0.05]), 100_000
    whole, rest = split_segments(np.tile(segments, trials))
    random = np.random.default_rng(0)
    _, hit, count = draw_counts(whole, rest, np.tile(chances, trials), random.random(len(whole)), random)
    totals = np.bincount(hit // 3, count, trials).astype(int)
    np.testing.assert_allclose(
        np.bincount(totals)[:6] / trials, count_distribution(segments, chances).pmf[:6], atol=0.005
    )


def test_a_network_meets_the_same_fields(study, visit):
    study.write("n.inp", inp())
    toml = (
        '[hazard.pgv_cms]\nvalue = 200\n[systems.water]\npath = "n.inp"\nmodel = "ala-2001"\n'
        'defaults = { material = "cast_iron" }\n[systems.water.network]\nrealisations = 100\n'
        "[uncertainty]\nbetween_ln = 1.2\nrealisations = 2500"
    )
    result = study.assess(toml)
    median, found = result.summary["systems"]["water"]["damages"], result.summary["uncertainty"]["networks"]["water"]

    def served(z):
        failures = median * math.exp(1.2 * z)
        return -math.expm1(-failures) / failures * stats.norm.pdf(z)

    assert (
        abs(found["service_ratio"]["mean"] - integrate.quad(served, -8, 8)[0])
        < 3.5 * found["service_ratio"]["standard_error"]
    )
    assert 0 < found["demand_served"]["mean"] < 1
    assert "Chance of more" in visit(study.export(toml.replace("2500", "60")) / "report.html").text_content("body")


def test_given_rates_are_said_not_to_move(study):
    toml = '[systems.w]\npath = "water.csv"\nmodel = "given"\ndefaults = { rate_per_km = 1 }\n'
    toml += "[uncertainty]\nwithin_ln = 0.5"
    assert warned(study.assess(toml), "do not depend on the shaking")


STEEP = """
[hazard.pga_gal]
value = 150
[hazard.sigma275_cm]
value = 0.7
[conversions]
intensity_pgv = "midorikawa-1999"
[coincidence]
segment_lengths_m = [25]
""" + "".join(f'[systems.{name}]\npath = "pipes.csv"\nmodel = "nishio"\n' for name in "ab")
PGA_POWER = 0.51 * 1.72  # PGA goes with this power of PGV, by Tong and Yamazaki with Midorikawa and others


def steep_rate(residual_ln):
    """Nishio's Eq. 4 and 5 for threaded steel."""
    return 32 * stats.norm.sf(2.7 / (2**0.5 * 0.7 * 150 * np.exp(PGA_POWER * residual_ln) / 275))


def normal_mean(function, spread_ln, start=-8):
    return integrate.quad(lambda z: function(spread_ln * z) * stats.norm.pdf(z), start, 10, epsabs=0)[0]


def steep(study, spreads, realisations):
    study.write("pipes.csv", [["cell", "material", "length_km"], [A, "steel", 1000], [B, "steel", 1000]])
    return f"{STEEP}[uncertainty]\n{spreads}\nrealisations = {realisations}\n"


@pytest.mark.parametrize("spreads", ["between_ln = 0.3", "between_ln = 0.18\nwithin_ln = 0.24"])
@pytest.mark.slow
def test_the_standard_error_covers_the_true_mean_of_a_steep_model(study, spreads):
    scenario = gridrisk.load_scenario(study.scenario(steep(study, spreads, 64)))
    inputs, models = pipeline.read(scenario, Log())
    hazard, _ = derive_hazard(inputs, models)
    damages = {name: estimate_damage(inputs, name, model, hazard)[0] for name, model in models.items()}
    groups, _ = collocate(inputs, damages)
    coincidences, _ = count_coincidences(inputs, groups)
    residuals, _ = uncertain_residuals(inputs, damages)
    found = []
    for seed in range(120):
        settings = scenario.uncertainty.model_copy(update={"seed": seed})
        seeded = replace(inputs, scenario=scenario.model_copy(update={"uncertainty": settings}))
        part = simulate_uncertainty(seeded, damages, groups, coincidences, {}, {}, Workers(), residuals)
        total = part.summary["uncertainty"]
        found.append([(own["mean"], own["standard_error"]) for own in (total["systems"]["a"], *total["coincidence"])])
    mean, error = np.transpose(found, (2, 0, 1))
    truth = [
        2000 * normal_mean(steep_rate, 0.3),
        2000 / 0.025 * normal_mean(lambda residual: np.expm1(-0.025 * steep_rate(residual)) ** 2, 0.3),
    ]
    covered = (np.abs(mean - truth) < 1.96 * error).mean(axis=0)
    assert covered == pytest.approx([0.95, 0.95], abs=3 * math.sqrt(0.95 * 0.05 / len(found)))
    assert np.sqrt((error**2).mean(axis=0)) == pytest.approx(mean.std(axis=0), rel=0.2)
    assert (error.mean(axis=0) < 0.25 * np.array(truth)).all()


def test_zones_points_and_cells_undo_the_favour_shown_to_strong_earthquakes(study):
    frame([cell_box(0, 0), cell_box(1, 0)], name=["west", "east"]).to_file(study.folder / "zones.gpkg")
    result = study.assess(steep(study, "between_ln = 0.3", 2000) + '[zones]\npath = "zones.gpkg"')
    total, zones = result.summary["uncertainty"]["systems"]["a"], result.zones
    assert zones["a_uncertain_se"].tolist() == pytest.approx([total["standard_error"] / 2] * 2)
    for half in (zones, result.cells):
        assert half["a_uncertain_mean"].tolist() == pytest.approx([1000 * normal_mean(steep_rate, 0.3)] * 2, rel=0.01)
    assert total["q50"] == 0 and total["q95"] == pytest.approx(2000 * steep_rate(0.3 * 1.645), rel=0.25)
    variance = normal_mean(lambda residual: (2000 * steep_rate(residual)) ** 2, 0.3) - total["mean"] ** 2
    assert total["std"] == pytest.approx((variance + total["mean"]) ** 0.5, rel=0.05)


def test_the_share_of_damage_beyond_a_models_range_is_told(study, visit):
    toml = steep(study, "between_ln = 0.6", 1000)
    result = study.assess(toml)
    limit = math.log(400 / 150) / PGA_POWER / 0.6
    share = normal_mean(steep_rate, 0.6, limit) / normal_mean(steep_rate, 0.6)
    assert result.summary["systems"]["a"]["beyond_range_km"] == {}
    assert result.summary["uncertainty"]["beyond_range_share"] == pytest.approx({"a": share, "b": share}, abs=0.02)
    assert warned(result, "of the mean damage arises beyond the range of nishio", "400")
    assert "beyond the range that nishio was fitted to" in visit(study.export(toml) / "report.html").inner_text("body")
    assert not warned(study.assess(steep(study, "between_ln = 0.1", 100)), "beyond the range")


def test_a_fields_covariance_with_a_weighted_sum():
    field = CorrelatedField(
        correlation_named("jayaram-baker-2009"), np.array([0, 0, 4]), np.array([0, 3, 0]), (1.0, 1.0), 4_000_000
    )
    matrix = np.exp(-3 * np.array([[0, 3, 4], [3, 0, 5], [4, 5, 0]]) / 25.7)
    assert field.covariance(np.array([1.0, 0, 2])) == pytest.approx(matrix @ [1, 0, 2], abs=0.01)


def test_a_cells_residual_moves_each_of_its_sites(study):
    halves = [shapely.box(0, 0, 100, 250), shapely.box(100, 0, 250, 250)]
    frame(halves, crs=6677, pgv_cms=[5, 40]).to_file(study.folder / "pgv.gpkg")
    pipe = frame([shapely.LineString([(0, 50), (200, 50)])], crs=6677, material=["cast_iron"], diameter_mm=[150])
    pipe.to_file(study.folder / "pipe.gpkg")
    result = study.assess(
        '[grid]\ncrs = "EPSG:6677"\n[hazard.pgv_cms]\npath = "pgv.gpkg"\n[hazard.pl]\nvalue = 0\n'
        '[systems.w]\npath = "pipe.gpkg"\nmodel = "jwwa-1998"\n[uncertainty]\nbetween_ln = 0.3\nwithin_ln = 0.4'
    )
    expected = normal_mean(lambda ln: sum(0.1 * jwwa(max(median * math.exp(ln), 15)) for median in (5, 40)), 0.5)
    assert result.summary["uncertainty"]["systems"]["w"]["mean"] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("count", [200, 1000])
@pytest.mark.parametrize(
    ("function", "truth"),
    [(lambda z: np.exp(3 * z), math.exp(4.5)), (special.ndtr, 0.5)],
    ids=["steep", "gentle"],
)
def test_the_strata_alone_cover_95_per_cent(function, truth, count):
    random, covered = np.random.default_rng(1), 0
    for _ in range(400):
        strata = stratify(count, random)
        mean, error = mean_and_error(sum(moments(function(own.deviate), own.weight) for own in strata))
        covered += abs(mean - truth) < 1.96 * error
    assert covered / 400 == pytest.approx(0.95, abs=0.035)


def test_only_the_blocking_share_of_a_sewers_damage_stops_it(study):
    frame([shapely.LineString([(0, 50), (200, 50)])], crs=6677, rate_per_km=[50]).to_file(study.folder / "pipe.gpkg")
    frame([shapely.Point(200, 50)], crs=6677).to_file(study.folder / "outlet.gpkg")
    result = study.assess(
        '[systems.sewer]\npath = "pipe.gpkg"\nmodel = "given"\n[systems.sewer.network]\nrealisations = 10\n'
        'sources = { path = "outlet.gpkg" }\nblocking_share = 0.1\n[uncertainty]\nmodel_ln = { sewer = 0.5 }'
    )
    served = normal_mean(lambda ln: -math.expm1(-math.exp(ln)) / math.exp(ln), 0.5)
    found = result.summary["uncertainty"]["networks"]["sewer"]["service_ratio"]
    assert abs(found["mean"] - served) < 3.5 * found["standard_error"] < 0.05
    assert result.layer("links_sewer")[columns.UNCERTAIN_SUPPLY("sewer").name][0] == pytest.approx(found["mean"])
