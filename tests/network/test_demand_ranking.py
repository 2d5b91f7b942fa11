"""Ranking on demand served, against closed forms and the rule of bore area times rate."""

import math
from pathlib import Path

import numpy as np
import pytest
from helpers import warned

import gridrisk
from gridrisk import pipeline
from gridrisk.log import Log
from gridrisk.network import demand_worth, hydraulics
from gridrisk.network.breakage import draw_breakage
from gridrisk.scenario import Hydraulics
from gridrisk.stages import strengthening
from gridrisk.stages.hydraulics import waterworks
from gridrisk.stages.topology import lay_out
from gridrisk.workers import Batch

SCENARIO = "[systems.water]\npath = '{}'\nmodel = 'given'\ndefaults = {{ rate_per_km = {} }}\n[systems.water.network]\n"
# Made up. Two mains leave one reservoir: a wide one to a small demand, and a narrow one to a large demand.
TWO_MAINS = (
    "[JUNCTIONS]\nJ 0 {}\nK 0 {}\n[RESERVOIRS]\nR 100\n[PIPES]\n"
    "WIDE R J 500 600 130\nNARROW R K 1000 300 130\n[OPTIONS]\nUnits LPS\n[END]\n"
)


def two_mains(study, more, demands=(1, 9)):
    study.write("n.inp", TWO_MAINS.format(*demands))
    return study.assess(SCENARIO.format("n.inp", 1) + more)


def test_the_main_with_the_demand_comes_before_the_wide_one(study):
    result = two_mains(study, "hydraulics = { realisations = 2000, hydrants = 0, leak_share = 0.001 }")
    links, total = result.layer("links_water"), result.summary["networks"]["water"]
    assert total["ranked_on"] == "demand_served" and links["priority"].tolist() == [2, 1]
    wide, narrow = (1 - math.exp(-0.2 * km) for km in (0.5, 1))  # a fifth of the damages are breaks
    assert links["demand_gain_per_km"].tolist() == pytest.approx([1 * wide / 0.5, 9 * narrow], rel=0.01)
    assert links["gain_per_km"].tolist() == pytest.approx([1 - (1 - math.exp(-km)) / km for km in (0.5, 1)], rel=0.1)
    none, first, both = (step["demand"] for step in total["strengthening"])
    for spread, expected in (
        (none["served"], 1 - 0.1 * wide - 0.9 * narrow),
        (first["served"], 1 - 0.1 * wide),
        (first["bore_times_rate"], 1 - 0.9 * wide),  # its 1 km is the wide main and half the narrow one
        (first["advantage"], 0.8 * wide),
    ):
        assert spread["mean"] == pytest.approx(expected, abs=3 * spread["standard_error"])
    assert none["advantage"]["std"] == 0 and both["served"]["mean"] == pytest.approx(1)
    report = (gridrisk.export(result, study.folder / "out") / "report.html").read_text("utf-8")
    assert "Ranked on demand served" in report and "by bore area times damage rate" in report


@pytest.mark.parametrize(("more", "demands"), [("hydraulics = false", (9, 1)), ("realisations = 200", (0, 0))])
def test_with_no_hydraulics_or_no_demand_connectivity_decides(study, more, demands):
    result = two_mains(study, more, demands)
    links, total = result.layer("links_water"), result.summary["networks"]["water"]
    assert total["ranked_on"] == "service_ratio" and links["priority"].tolist() == [2, 1]
    assert "demand_gain_per_km" not in links and "demand" not in total["strengthening"][-1]
    assert "Ranked on connectivity" in (gridrisk.export(result, study.folder / "out") / "report.html").read_text(
        "utf-8"
    )


def test_curves_that_do_not_converge_are_left_out_with_a_warning(study, monkeypatch):
    monkeypatch.setattr(demand_worth, "demand_served", lambda *_: math.nan)
    result = two_mains(study, "realisations = 40")
    assert warned(result, "40 of 40 realisations did not converge for some plan")
    assert "demand" not in result.summary["networks"]["water"]["strengthening"][-1]
    gridrisk.export(result, study.folder / "out")


def report_of(study, result):
    return (gridrisk.export(result, study.folder / "out") / "report.html").read_text("utf-8")


@pytest.mark.parametrize("count", [10, 70])
def test_the_curve_starts_at_the_figure_of_the_hydraulics(study, count):
    result = two_mains(study, f"hydraulics = {{ realisations = {count}, hydrants = 0 }}")
    total, report = result.summary["networks"]["water"], report_of(study, result)
    start = total["strengthening"][0]["demand"]["served"]
    assert start == pytest.approx(total["hydraulics"]["demand_served"], abs=1e-4) and start["mean"] < 0.99
    assert "the surer figure" not in report
    is_few = count == 10
    assert bool(warned(result, "too few realisations")) == is_few == ("too few to tell" in report)
    assert ("Standard errors reach" in report) != is_few


def test_a_curve_from_fewer_realisations_is_set_beside_the_figure_of_all(study, monkeypatch):
    monkeypatch.setattr(strengthening, "_EFFORT", 0)
    result = two_mains(study, "hydraulics = { realisations = 100, hydrants = 0 }")
    assert result.summary["networks"]["water"]["strengthening"][0]["demand"]["realisations"] == 40
    assert "In all 100 realisations of the hydraulics" in report_of(study, result)


def test_the_example_town_is_ranked_no_worse_than_by_the_simple_rule(study):
    example = Path(__file__).parents[2] / "pipelines/network"
    study.write("town.inp", (example / "town.inp").read_text("utf-8"))
    scenario = (example / "scenario.toml").read_text("utf-8").partition("hydrants")[0]
    total = study.assess(scenario + "hydrants = 0").summary["networks"]["water"]
    gaps = [step["demand"]["advantage"] for step in total["strengthening"][1:] if "demand" in step]
    assert gaps and all(gap["mean"] > -2 * gap["standard_error"] > -0.02 for gap in gaps)


@pytest.mark.parametrize(("name", "rate"), [("alameda", 0.5), ("ky4", 0.2)])
def test_the_ranking_beats_bore_area_times_rate(shared, study, name, rate):
    """At a tenth of the length, by three standard errors. The rule also gets the link that takes it past that."""
    scenario = study.scenario(SCENARIO.format(shared / f"data/epanet/{name}.inp", rate))
    inputs, _ = pipeline.read(gridrisk.load_scenario(scenario), Log())
    layout, _ = lay_out(inputs, "water", inputs.scenario.systems["water"].network)
    network, file = layout.network, inputs.pipes["water"].epanet
    rates = np.full(len(network.piece_edges) - 1, rate)
    works = waterworks(layout, file, Hydraulics(), rates, 0.2 * rates)
    ranked = demand_worth.rank_on_demand(works, Batch((1,), 12)).links
    simple = np.argsort(-(file.links["diameter_mm"].fillna(0).to_numpy() ** 2) * rate, kind="stable")

    def tenth(order, more):
        count = np.searchsorted(np.cumsum(network.length_km[order]), 0.1 * network.length_km.sum()) + more
        return np.isin(np.arange(len(network.start)), order[:count])

    plans, random = (tenth(ranked, 0), tenth(simple, 1)), np.random.default_rng(2)
    drawn = [draw_breakage(network, rates, 0.2 * rates, random) for _ in range(500)]
    with works.solver() as solver:
        ours, rule = ([hydraulics.demand_served(works, solver, one.without(plan)) for one in drawn] for plan in plans)
    advantage = np.subtract(ours, rule)
    assert np.nanmean(advantage) > 3 * np.nanstd(advantage) / math.sqrt(len(drawn))
