"""The hindcast: its statistics on closed forms, and what the model files and the docs say of its outcome."""

import math
import subprocess
import sys
from xml.etree import ElementTree

import pandas as pd
import pytest
import shapely
from helpers import ROOT

from gridrisk.fragility.catalog import built_in, model_names
from gridrisk.fragility.error import DEFAULT_ERROR

sys.path.append(str(ROOT / "scripts"))
from validation import plot, runs, scores, tables

TRIED = [model for models in runs.MODELS.values() for model in models]


def made_up(observed, predicted=1.0, **columns):
    return pd.DataFrame({"observed": observed, "predicted": predicted, "model": "m", **columns})


def run(data, folder):
    command = [sys.executable, ROOT / "scripts/hindcast.py", data, "-o", folder]
    return subprocess.run(command, capture_output=True, text=True, cwd=folder)


def test_ratios_of_a_quarter_and_four():
    score = scores.score(made_up([0.5, 8], 2.0))
    assert score == pytest.approx((2, 0, 1, 4 ** math.sqrt(2), 4, 0))


def test_a_bias_with_no_scatter_counts_as_error():
    score = scores.score(made_up([3, 6, 30], [1, 2, 10]))
    assert (score.geometric_mean, score.scatter, score.factor) == pytest.approx((3, 1, 3))


def test_a_prediction_of_zero_is_counted_missed_and_drawn():
    rows = made_up([2, 0.5, 1], [1, 1, 0], earthquake="a", area=["x", "y", "z"], system="water", mix=runs.BASE_MIX)
    score = scores.score(rows)
    assert (score.count, score.zeros, score.within_two, score.factor) == pytest.approx((3, 1, 2, 2))
    assert scores.is_within(rows, 1e9).tolist() == [True, True, False]
    picture = ElementTree.fromstring(plot.observed_against_predicted(rows))
    dots = picture.findall(".//{*}circle[@transform]")
    assert [dot.get("fill") == "#fff" for dot in dots] == [False, False, True]


def test_a_left_out_factor_sees_neither_its_own_earthquake_nor_other_models():
    rows = made_up([2, 0.5, 9, 100, 5], earthquake=["a", "a", "b", "a", "b"], model=["m", "m", "m", "n", "n"])
    factors = scores.left_out_factors(rows)
    assert factors.tolist() == pytest.approx([9, 9, 2, 5, 100])
    assert scores.is_within(rows, factors).tolist() == [True, True, False, False, True]


def test_water_and_sewer_are_paired_by_area_and_by_earthquake():
    rows = made_up(
        [2, 3, 8, 5],
        earthquake=["a", "a", "a", "b"],
        area=["x", "x", "y", "x"],
        system=["water", "sewer", "water", "water"],
    )
    assert scores.paired_ratios(rows).to_numpy().tolist() == [[2, 3]]
    assert scores.earthquake_ratios(rows).to_numpy().ravel() == pytest.approx([4, 3])


def test_rank_correlation_and_the_scatter_without_a_model():
    rows = made_up([1, 10, 100], [1, 30, 2])
    assert scores.rank_correlation(rows) == pytest.approx(1 - 6 * 2 / (3 * 8))
    assert scores.observed_scatter(rows) == pytest.approx(10)


@pytest.mark.parametrize("points", [[(135, 35)], [(135, 35), (135.1, 35.1), (135.2, 35.2)]], ids=["point", "line"])
def test_a_degenerate_hull_is_still_a_zone(points):
    zone = runs.zone_around(pd.DataFrame(points, columns=["lon", "lat"]))
    assert zone.geom_type == "Polygon"
    assert zone.contains(shapely.multipoints(points).buffer(1 / 320))  # a cell's width around each


@pytest.mark.parametrize("row", ["water,1,% of length", "gas,1,per km", "water,,per km", "water,0,per km"])
def test_an_observation_that_cannot_be_compared_is_refused(row, tmp_path):
    text = f"earthquake,area,system,observed,unit,caution\na,x,water,1,per km,\na,y,{row},\n"
    (tmp_path / "observed.csv").write_text(text)
    with pytest.raises(ValueError, match=r"observed\.csv, row 3"):
        runs.read_observations(tmp_path)


def test_every_model_is_tried_or_has_a_reason():
    assert {name for name in model_names() if built_in(name).error} == set(TRIED)
    assert set(model_names()) - set(TRIED) <= set(runs.NOT_TRIED)


@pytest.fixture(scope="module")
def folder(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("hindcast")
    done = run(shared / "data/earthquakes", folder)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture(scope="module")
def rows(folder):
    return pd.read_csv(folder / "hindcast.csv")


@pytest.mark.slow
def test_every_observation_is_predicted_by_every_model_and_mix(rows, shared):
    observed = pd.read_csv(shared / "data/earthquakes/observed.csv")
    counts = rows.groupby(["earthquake", "area", "system"])["predicted"].count()
    assert counts.to_dict() == {
        (row.earthquake, row.area, row.system): len(runs.MODELS[row.system]) * len(runs.MIXES[row.system])
        for row in observed.itertuples()
    }


@pytest.mark.parametrize("held", ["held_left_out", "held_plausible"])
@pytest.mark.slow
def test_the_ranges_hold_about_two_observations_in_three(rows, held):
    default = tables.default_rows(rows)
    assert len(default) == 20
    assert 11 <= default[held].sum() <= 17


@pytest.mark.parametrize(
    ("model", "geometric_mean", "scatter", "within_two"), [("jwwa-1998", 1.45, 3.6, 5), ("mlit-2005", 0.93, 3.9, 4)]
)
@pytest.mark.slow
def test_it_agrees_with_an_independent_calculation(rows, model, geometric_mean, scatter, within_two):
    """The figures are those of ../shared/methods.md, whose scatter has two digits."""
    score = scores.score(tables.base_rows(rows).query("model == @model"))
    assert (score.geometric_mean, score.scatter) == pytest.approx((geometric_mean, scatter), rel=0.02)
    assert score.within_two == within_two


@pytest.mark.slow
def test_the_stated_factors_are_those_measured_and_set_the_ranges(rows):
    base = tables.base_rows(rows)
    assert DEFAULT_ERROR.factor == round(scores.error_factor(base), 1)
    for model, own in base.groupby("model"):
        factor = round(scores.error_factor(own), 1)
        assert built_in(model).error.factor == factor, model
        assert own["plausible_low"].tolist() == pytest.approx((own["predicted"] / factor).tolist())
        assert own["plausible_high"].tolist() == pytest.approx((own["predicted"] * factor).tolist())


@pytest.mark.slow
def test_water_and_sewer_err_the_same_way(rows):
    default = tables.default_rows(rows)
    for pairs in scores.paired_ratios(default), scores.earthquake_ratios(default):
        assert len(pairs)
        assert ((pairs["water"] > 1) == (pairs["sewer"] > 1)).all()


@pytest.mark.slow
def test_the_docs_give_what_is_measured(rows, folder):
    page = (ROOT / "docs/validation.md").read_text("utf-8")
    for part in tables.by_model, tables.without_a_model, tables.coverage, tables.water_and_sewer, tables.by_mix:
        assert part(rows) in page
        assert part(rows) in (folder / "hindcast.md").read_text("utf-8")
    assert (ROOT / "docs/images/hindcast.svg").read_text("utf-8") == (folder / "hindcast.svg").read_text("utf-8")

    default = tables.default_rows(rows)
    water, sewer = (default[default["system"] == system] for system in ("water", "sewer"))
    bias = {key: scores.score(own).geometric_mean for key, own in rows.groupby(["model", "mix"])}
    sentences = [
        f"factor of {scores.error_factor(water):.1f} for water and {scores.error_factor(sewer):.1f} for sewers",
        f"holds {default['held_left_out'].sum()} of {len(default)} observations",
        f"without Suzu the sewers' factor is {scores.error_factor(sewer[sewer['area'] != '珠洲市']):.1f}",
        f"Without Kobe that model's factor is {scores.error_factor(water[water['earthquake'] != 'kobe1995']):.1f}",
        *(f"{bias[model, 'strong'] / bias[model, 'weak']:.1f}-fold under `{model}`" for model in runs.DEFAULT_MODELS),
    ]
    prose = " ".join(page.split())
    assert [sentence for sentence in sentences if sentence not in prose] == []
