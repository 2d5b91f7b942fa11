import geopandas as gpd
import pytest
from helpers import A, B

from gridrisk.export.qgis import headline
from gridrisk.jobs.calibrate import calibrate
from gridrisk.jobs.compare import compare

KEYS = "[systems.water.repair]\ncrews = 1000\nper_crew_day = {pace}\ncost_per_repair = {cost}"


def test_repairs_side_by_side(study):
    """With a crew for every damage, each is back one repair's time after day 3."""
    slow = study.export(to="slow", water_keys=KEYS.format(pace=0.25, cost=10))
    fast = study.export(to="fast", water_keys=KEYS.format(pace=1, cost=30))
    summary = compare([slow, fast], study.folder / "both").summary
    totals, ranges = summary["totals"], summary["plausible"]["water_cost_separate"]
    assert ranges[1]["low"] < totals["water_cost_separate"][1] < ranges[1]["high"]
    assert totals["water_mean_day_separate"] == pytest.approx([7, 4])
    worked, cost = totals["water_crew_days_worked_separate"], totals["water_cost_separate"]
    assert worked[0] == pytest.approx(4 * worked[1])
    assert cost == pytest.approx([10 * worked[1], 30 * worked[1]])
    zones = gpd.read_file(study.folder / "both/comparison.gpkg", layer="zones")
    assert zones["water_mean_day_joint_diff_b"].tolist() == pytest.approx([-3])
    assert zones["water_cost_separate_b"].tolist() == pytest.approx(cost[1:])
    cells = gpd.read_file(study.folder / "both/comparison.gpkg", layer="difference")
    assert cells["water_day_back_joint_diff_b"].min() == pytest.approx(-3)


def one_crew(study, to, pace=1, repair="", more=""):
    """One crew for a Poisson number of damages with the mean 20, so the last day deviates by √20 / pace."""
    study.write("pipes.csv", [["cell", "length_km", "rate_per_km"], [A, 10, 2]])
    system = '[systems.water]\npath = "pipes.csv"\nmodel = "given"\n'
    return study.export(f"{system}repair = {{ crews = 1, per_crew_day = {pace} }}\n[repair]\n{repair}\n{more}", to=to)


def test_the_last_day_tells_another_seed_from_a_faster_crew(study):
    runs = [one_crew(study, "a"), one_crew(study, "b", repair="seed = 2"), one_crew(study, "c", pace=2)]
    summary = compare(runs, study.folder / "all").summary
    for error, pace in zip(summary["standard_errors"]["water_day_100_separate"], (1, 1, 2), strict=True):
        assert 1 < error / (20**0.5 / pace / 100**0.5) < 2
    assert summary["within_noise"]["water_day_100_separate"] == [True, True, False]
    assert summary["standard_errors"]["water_mean_day_separate"] == [None] * 3


@pytest.mark.parametrize(
    "keys",
    [{"repair": "realisations = 10"}, {"more": "[uncertainty]\nrealisations = 100\nmodel_ln = { water = 0.5 }"}],
)
def test_few_or_weighted_realisations_give_no_error(study, keys):
    runs = [one_crew(study, "a"), one_crew(study, "b", **keys)]
    assert compare(runs, study.folder / "both").summary["within_noise"]["water_day_100_separate"][1] is None


def test_with_and_without_repair(study):
    runs = [study.export(to="plain"), study.export(to="crews", water_keys=KEYS.format(pace=1, cost=1))]
    summary = compare(runs, study.folder / "both").summary
    assert "water_damages" in summary["totals"]
    assert "water_mean_day_joint" not in summary["totals"]
    assert any("Not in every result" in warning for warning in summary["warnings"])


def test_calibration_ignores_the_crews(study):
    study.write("repairs.csv", [["cell", "count"], [A, 3], [B, 5]])
    fits = []
    for keys in ("", KEYS.format(pace=1, cost=1)):
        file, target = (
            {"path": str(study.folder / "repairs.csv"), "column": None},
            study.folder / f"fitted-{len(fits)}.toml",
        )
        fits.append(calibrate(study.scenario(water_keys=keys), file, "water", "scale", None, target).estimates)
    assert fits[0] == fits[1]


def test_people_days_side_by_side(study):
    """Each damage takes the sewer from 1,000 people x 25 m / 10 km, until day 7 or day 4."""
    study.write("pipes.csv", [["cell", "length_km", "rate_per_km"], [A, 10, 2]])
    study.write("people.csv", [["cell", "population"], [A, 1000]])
    toml = '[population]\npath = "people.csv"\n[systems.sewer]\npath = "pipes.csv"\nmodel = "given"\n'
    keys = KEYS.replace("water", "sewer")
    runs = [study.export(toml + keys.format(pace=pace, cost=1), to=f"pace-{pace}") for pace in (0.25, 1)]
    totals = compare(runs, study.folder / "both").summary["totals"]
    repairs = totals["sewer_cost_separate"][0]
    assert totals["sewer_people_days_joint"] == pytest.approx([2.5 * repairs * 7, 2.5 * repairs * 4])
    zones = gpd.read_file(study.folder / "both/comparison.gpkg", layer="zones")
    assert zones["sewer_people_days_joint_diff_b"].tolist() == pytest.approx([-2.5 * repairs * 3])


def test_the_first_page_shows_what_faster_crews_change(study):
    study.write("people.csv", [["cell", "population"], [A, 1000]])
    people = '[population]\npath = "people.csv"'
    runs = [study.export(to=f"{pace}", water_keys=KEYS.format(pace=pace, cost=1), more=people) for pace in (0.25, 1)]
    comparison = compare(runs, study.folder / "both")
    assert headline(comparison.sheets[0]).name == "water_day_back_separate_diff_b"
    shown = [total.column.name for total in comparison.ranked_totals]
    assert shown[:2] == ["water_sewer_expected_100m", "water_day_100_separate"]
