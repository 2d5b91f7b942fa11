"""The repair stage against closed forms, on made-up pipe with given rates."""

import json
import math

import numpy as np
import pytest
import shapely
from helpers import A, B, C, cell_box, cli, frame, lonlat, warned

from gridrisk.errors import InputError
from gridrisk.repair.schedule import Crews, Work
from gridrisk.stages.repair.ground import Drawn
from gridrisk.stages.repair.simulation import Setting, Tally, play
from gridrisk.stages.repair.totals import Outcome

SYSTEM = """
[systems.{name}]
path = "{name}.{suffix}"
model = "given"
{keys}
[systems.{name}.repair]
per_crew_day = 1
{repair}
"""


def scenario(study, realisations=200, more="", suffix="csv", keys="", **systems):
    """Each system is its rows of cell, km and rate, and the keys of its crews."""
    toml = f"[repair]\nsegment_m = 100\nstart_day = 3\nrealisations = {realisations}\n{more}\n"
    for name, (rows, repair) in systems.items():
        if rows:
            study.write(f"{name}.csv", [["cell", "length_km", "rate_per_km"], *rows])
        toml += SYSTEM.format(name=name, suffix=suffix, keys=keys, repair=repair)
    return toml


def zoned(study):
    boxes = [cell_box(0, 0), cell_box(1, 0), cell_box(0, 1)]
    frame(boxes, name=["a", "b", "c"]).to_file(study.folder / "zones.gpkg")
    return '[zones]\npath = "zones.gpkg"\n'


def people(study):
    study.write("people.csv", [["cell", "population"], [A, 1000], [B, 500], [C, 200]])
    return '[population]\npath = "people.csv"\n'


def two_systems(study, **keys):
    water = [[A, 10, 1], [B, 10, 0.5]], 'crews = 1\nwaits_for = ["sewer"]'
    return scenario(study, water=water, sewer=([[A, 10, 4], [B, 10, 4]], "crews = 1"), **keys)


def test_hand_made_realisations_count_by_their_weights():
    def drawn(weight, sewer, water):
        """Each system has one crew from day 0, and a day's work in each of these segments, which are also the cells."""
        cells = [np.array(own, dtype=int) for own in (sewer, water)]
        works = [
            Work(np.ones(len(own)), np.where(own == 1, 0, -1), np.zeros_like(own), [Crews([0], [1])], waits_for)
            for own, waits_for in zip(cells, [(), (0,)], strict=True)
        ]
        return Drawn(weight, works, cells, [np.zeros_like(own) for own in cells])

    setting = Setting(None, np.array([0, 1]), 2, [None, None], [None, np.array([8.0])])
    tally = Tally.empty(setting)
    play(tally, setting, drawn(0.25, [0, 0, 0, 1], [0, 1]))  # water mends cell 1 by day 2, and the sewer by day 4
    play(tally, setting, drawn(0.75, [], []))
    sewer, water = tally.systems
    assert water.last.tolist() == [[0.25, 0.5], [0.25, 1], [0.25, 0.5]]
    assert sewer.days.tolist() == [[6 / 4, 1], [6 / 4, 1], [9 / 4, 1 / 4]]
    assert (water.gain.tolist(), water.held.tolist(), water.due.tolist()) == ([0, 0.5], [0, 0.25], [0, 0.25])
    assert (water.cost.tolist(), tally.shared_segments) == ([2, 2], 0.25)
    days = np.array(tally.days_of_shares)[:, 1]
    spread = Outcome(None, [], water, None, True, None, None, np.array(tally.weights), days).spread
    assert {key: own[1, -1, -1] for key, own in spread.items()} == {"mean": 1, "q05": 0, "q50": 0, "q95": 4}


def test_one_crew_takes_a_day_for_each_damage(study):
    result = study.assess(scenario(study, 400, water=([[A, 10, 2]], "crews = 1\ncost_per_repair = 50")))
    repair = result.summary["repair"]
    water, count = repair["plans"]["separate"]["systems"]["water"], repair["systems"]["water"]["damages"]
    assert count == pytest.approx(20, abs=0.7)
    assert (water["last_day"], water["crew_days_worked"], water["cost"]) == pytest.approx(
        (3 + count, count, 50 * count)
    )
    assert water["mean_day"] == pytest.approx(3 + (20 + 2) / 2, abs=0.4)  # E[N(N+1)/2] / E[N] for a Poisson count
    assert [water["day_back"]["100"][key] for key in ("q05", "q95")] == pytest.approx([3 + 13, 3 + 28], abs=1)
    assert water["people_without"] is None and water["people_days"] is None and water["crew_days_lost"] == 0
    assert repair["plans"]["unhindered"] == repair["plans"]["separate"] == repair["plans"]["joint"]
    assert not repair["lower_bound"] and warned(result, "real restoration")


def test_a_cell_that_is_seldom_damaged_has_the_day_of_its_repair_beside_the_chance(study):
    result = study.assess(scenario(study, 1000, water=([[A, 1, 0.1], [B, 1, 0]], "crews = 9")))
    cells, water = result.cells.set_index("cell"), result.summary["repair"]["plans"]["joint"]["systems"]["water"]
    assert cells["water_day_back_joint"].to_dict() == pytest.approx({A: 4, B: 0})
    assert cells["water_p_damaged"][A] == pytest.approx(1 - math.exp(-0.1), abs=0.03)
    assert (water["mean_day"], water["last_day"]) == pytest.approx((4, 4 * cells["water_p_damaged"][A]))
    assert water["cost"] is None


def test_no_damage_at_all_has_no_mean_day(study):
    result = study.assess(scenario(study, 5, people(study), water=([[A, 1, 0]], "crews = 1")))
    water = result.summary["repair"]["plans"]["joint"]["systems"]["water"]
    assert (water["mean_day"], water["last_day"], water["people_days"]) == (None, 0, 0)


def test_an_unassessed_zone_is_unknown_and_an_undamaged_one_is_zero(study):
    study.write("hazard.csv", [["cell", "pgv_cms"], [A, 100], [B, 5]])
    study.write(
        "water.csv", [["cell", "material", "diameter_mm", "length_km"], *([c, "pvc", 75, 5] for c in (A, B, C))]
    )
    more = zoned(study) + people(study) + '[hazard.pgv_cms]\npath = "hazard.csv"\n[hazard.pl]\nvalue = 0'
    result = study.assess(scenario(study, 20, more, water=(None, "crews = 1")).replace("given", "jwwa-1998"))
    table = result.layer("repair").query("plan == 'joint'").set_index("zone")
    figures = table[["repairs", "day_100", "people_days", "crew_days_worked"]]
    assert (figures.loc["a"] > 0).all() and (figures.loc["b"] == 0).all() and figures.loc["c"].isna().all()
    assert np.isnan(table["mean_day"]["b"]) and table["cost"].isna().all()
    assert np.isnan(result.cells.set_index("cell")["water_day_back_joint"][C])
    assert result.summary["repair"]["lower_bound"] and warned(result, "lower bounds")


def test_people_start_from_the_outage_curves_and_the_damaged_length(study):
    result = study.assess(two_systems(study, more=people(study)))
    repair = result.summary["repair"]
    water, sewer = (repair["plans"]["separate"]["systems"][name] for name in ("water", "sewer"))
    assert water["people_without"]["at_once"] == pytest.approx(1500 / (1 + 0.0473 * 0.75**-1.61))
    assert water["people_without"]["one_day"] == pytest.approx(1500 / (1 + 0.307 * 0.75**-1.17))
    each = 1500 * 0.025 / 20  # 25 m of the 20 km
    count = repair["systems"]["sewer"]["damages"]
    assert sewer["people_without"]["at_once"] == pytest.approx(each * count)
    assert sewer["people_days"] == pytest.approx(each * count * sewer["mean_day"])
    for name, total in (("water", water), ("sewer", sewer)):
        curve = result._results.charts.restoration["separate", name]
        assert curve.people_without[[0, 1, 7, 30]] == pytest.approx(list(total["people_without"].values()))
        assert (curve.share_back[0], curve.share_back[-1], curve.people_without[-1]) == (0, 1, 0)


def test_the_places_hold_the_whole_gain_in_the_order_in_which_the_crews_are_due(study):
    result = study.assess(two_systems(study))
    repair, places = result.summary["repair"], result.layer("joint_work")
    gain = repair["joint_gain"]["systems"]["water"]["mean_day"] * repair["systems"]["water"]["damages"]
    assert gain > 0 and places["gain"].sum() == pytest.approx(gain)
    assert places["cell"].tolist() == [B, A]  # B has more km per damage
    shared = [100 * (1 - math.exp(-0.1 * rate)) * (1 - math.exp(-0.4)) for rate in (0.5, 1)]
    assert places["shared_segments"].tolist() == pytest.approx(shared, rel=0.15)
    assert tuple(places.loc[1, ["longitude", "latitude"]]) == pytest.approx(lonlat(0.5, 0.5), abs=1e-6)
    assert 0 < repair["plans"]["separate"]["dug_twice"] <= repair["shared_segments"]


def middle(row):
    return "{1:.5f}N {0:.5f}E".format(*lonlat(0.5, row))


@pytest.mark.parametrize(("header", "keys"), [("路線名", ""), ("where", 'columns = { street_name = "where" }')])
def test_a_corridor_has_its_street_or_its_zone_and_a_point_on_it(study, header, keys):
    def lines(west, east):
        return [shapely.LineString([lonlat(west, row), lonlat(east, row)]) for row in (0.2, 0.8)]

    water = frame(lines(0.3, 0.99), rate_per_km=[9.0, 9.0], name=["P-1", None], **{header: ["本町通り", None]})
    water.to_file(study.folder / "water.gpkg")
    frame(lines(0.01, 0.7), rate_per_km=[40.0, 10.0], **{header: ["", ""]}).to_file(study.folder / "sewer.gpkg")
    systems = {"water": (None, 'crews = 1\nwaits_for = ["sewer"]'), "sewer": (None, "crews = 1")}
    result = study.assess(scenario(study, 50, f"{zoned(study)}[coincidence]\nwithin_m = 5", "gpkg", keys, **systems))
    assert result.layer("joint_work")["corridors"].tolist() == [f"本町通り ({middle(0.2)}), a ({middle(0.8)})"]


def test_crews_that_leave_before_the_end_give_no_days(study, monkeypatch):
    """Reading refuses such a schedule, so it is put in behind that check."""
    monkeypatch.setattr("gridrisk.ingest.repair.pools", lambda *_: (np.array([0]), [Crews([3, 5], [1, 0])]))
    with pytest.raises(InputError) as raised:
        study.assess(scenario(study, 5, water=([[A, 10, 2]], "crews = 1")))
    assert raised.value.messages[0].code == "repairs-never-finish"


def test_corridors_share_their_cells_gain_and_bear_their_routes_names(study):
    lines = [shapely.LineString([lonlat(0.1, row), lonlat(0.9, row)]) for row in (0.2, 0.8)]
    frame(lines, rate_per_km=[5.0, 5.0], trunk=["Main", None]).to_file(study.folder / "water.gpkg")
    frame(lines, rate_per_km=[40.0, 10.0]).to_file(study.folder / "sewer.gpkg")
    frame([shapely.Point(lonlat(0.1, 0.2))]).to_file(study.folder / "source.gpkg")
    water = 'crews = 1\nwaits_for = ["sewer"]\n[systems.water.network]\nsources = "source.gpkg"\nroute_column = "trunk"'
    more = "[coincidence]\nwithin_m = 5"
    result = study.assess(scenario(study, 50, more, "gpkg", water=(None, water), sewer=(None, "crews = 1")))
    corridors, places = result.layer("corridors_water_sewer"), result.layer("joint_work")
    assert corridors["corridor"].tolist() == [f"Main ({middle(0.2)})", middle(0.8)]
    assert places["corridors"].tolist() == [f"Main ({middle(0.2)}), {middle(0.8)}"]
    first, second = corridors["water_joint_gain"]
    assert first + second == pytest.approx(places["gain"][0])
    assert first / second == pytest.approx((1 - math.exp(-4)) / (1 - math.exp(-1)), rel=1e-3)


@pytest.mark.slow
def test_two_workers_give_the_results_of_one(study):
    path, found = study.scenario(two_systems(study, realisations=35, more=people(study))), []
    for workers in (1, 2):
        cli("run", path, "-o", study.folder / str(workers), "--workers", workers, afresh=True)
        found.append(json.loads((study.folder / str(workers) / "summary.json").read_text("utf-8"))["repair"])
    assert found[0] == found[1]


@pytest.mark.slow
def test_three_systems_with_crews_per_zone_and_uncertainty_whatever_the_workers(study):
    rows, crews = [[A, 10, 2], [B, 10, 1]], "crews = { a = 2, b = 1, c = 1 }"
    more = f"target_day = 20\n{zoned(study)}[uncertainty]\nrealisations = 30\nmodel_ln = {{ sewer = 0.3 }}\n"
    systems = {
        "gas": (rows, f'{crews}\nwaits_for = ["water"]'),
        "water": (rows, f'{crews}\nwaits_for = ["sewer"]'),
        "sewer": ([[A, 10, 4], [B, 10, 4]], crews),
    }
    path, found = study.scenario(scenario(study, 30, more, keys="error_factor = 2", **systems)), []
    for workers in (1, 2):
        cli("run", path, "-o", study.folder / str(workers), "--workers", workers, afresh=True)
        found.append(json.loads((study.folder / str(workers) / "summary.json").read_text("utf-8"))["repair"])
    assert found[0] == found[1]
    days = {plan: own["systems"] for plan, own in found[0]["plans"].items()}
    for name in ("water", "gas"):
        assert days["joint"][name]["mean_day"] <= days["separate"][name]["mean_day"]
    assert days["separate"]["water"]["mean_day"] > days["unhindered"]["water"]["mean_day"]
    needed = found[0]["target"]["plans"]["unhindered"]["systems"]["sewer"]
    assert sum(needed["zones"].values()) == needed["crews"] >= 80 / 17  # the crew-days over the days available
    assert needed["plausible"]["low"] < needed["crews"] < needed["plausible"]["high"]
