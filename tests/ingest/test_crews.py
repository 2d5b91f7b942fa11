"""The keys of repair, on the small study. Its zones are the west (cells A and C) and the east (B and D)."""

import pytest
import shapely
from helpers import WATER, cell_box, frame, lonlat
from openpyxl import Workbook

import gridrisk
from gridrisk import pipeline
from gridrisk.ingest.sharing import input_hashes, read_shared_pipes
from gridrisk.jobs.check import check
from gridrisk.log import Log, no_progress

ZONES = '[zones]\npath = "zones.geojson"\ncolumn = "name"\n'
SEWER = "[systems.sewer.repair]\ncrews = 2\nper_crew_day = 1\n"


@pytest.fixture
def town(study):
    shapes = [cell_box(0, 0, high=2), cell_box(1, 0, high=2)]
    frame(shapes, name=["龍ヶ崎市", "East"], code=[1, 2]).to_file(study.folder / "zones.geojson")
    return study


def scenario(town, keys, more="", name="scenario.toml"):
    return town.scenario(name=name, water_keys=f"[systems.water.repair]\n{keys}", more=ZONES + more)


def read(town, keys, more=""):
    log = Log()
    inputs, _ = pipeline.read(gridrisk.load_scenario(scenario(town, keys, more)), log)
    return inputs, {message.code for message in log.warnings}


def by_zone(inputs):
    staff = inputs.repair.staff["water"]
    return [dict(zip(*staff.crews[pool], strict=True)) for pool in staff.pool_of_zone]


def by_diameter(inputs, values):
    return dict(zip(inputs.pipes["water"].kinds["diameter_mm"], values, strict=True))


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("crews = 4", [{3: 4}, {3: 4}]),
        ("crews = { 10 = 9, 0 = 1, 2 = 5 }", [{3: 5, 10: 9}] * 2),
        ('crews = { "竜ケ崎市" = 2, east = { 5 = 1, 9 = 3 } }', [{3: 2}, {5: 1, 9: 3}]),
        ('crews = { 1 = 5, 2 = 7 }\ncrews_by = "zone"', [{3: 5}, {3: 7}]),
        ('crews = { 1 = 5, 2 = 7 }\ncrews_by = "day"', [{3: 7}, {3: 7}]),
    ],
)
def test_crews_in_the_scenario(town, keys, expected):
    assert by_zone(read(town, keys)[0]) == expected


def test_crews_in_files(town):
    town.write("crews.csv", [["zone", "day", "crews"], ["East", 8, 6], ["East", 0, 1], ["竜ケ崎市", 4, 2]])
    inputs, _ = read(town, 'crews = "crews.csv"')
    assert by_zone(inputs) == [{4: 2}, {3: 1, 8: 6}]
    assert inputs.hashes["crews.csv"] == input_hashes(inputs.scenario)["crews.csv"]
    book = Workbook()
    for row in [["応援の計画"], [], ["市町村", "班数"], ["East", 3], ["龍ヶ崎市", 5], ["合計", 8]]:
        book.active.append(row)
    book.save(town.folder / "crews.xlsx")
    assert by_zone(read(town, 'crews = { path = "crews.xlsx" }')[0]) == [{3: 5}, {3: 3}]


def test_pace_and_cost_by_diameter(town):
    inputs, warnings = read(
        town, "crews = 1\nper_crew_day = { 200 = 0.5, 0 = 4 }\ncost_per_repair = { 0 = 1, 100 = 7 }"
    )
    staff = inputs.repair.staff["water"]
    assert by_diameter(inputs, staff.days) == {75: 0.25, 100: 0.25, 150: 0.25, 200: 2, 300: 2}
    assert by_diameter(inputs, staff.cost) == {75: 1, 100: 7, 150: 7, 200: 7, 300: 7}
    assert "not-repaired" in warnings
    assert "default-pace" not in warnings


def test_the_default_pace_follows_a_what_if(town):
    wider = "[[systems.water.replace]]\nwhere = { diameter_mm = 300 }\nbecomes = { diameter_mm = 400 }"
    inputs, warnings = read(town, f"crews = 1\n{wider}")
    assert by_diameter(inputs, inputs.repair.staff["water"].days) == {75: 0.5, 100: 0.5, 150: 0.5, 200: 0.5, 300: 2}
    assert "default-pace" in warnings


def test_pipe_with_no_diameter(study):
    study.write("water.csv", [[row[0], row[-1]] for row in WATER])
    toml = '[systems.water]\npath = "water.csv"\nmodel = "given"\ndefaults = { rate_per_km = 1 }\n'
    toml += "[systems.water.repair]\ncrews = 1\n"
    checked = check(study.scenario(toml))
    assert checked.ok
    assert "pace-without-diameter" in {message.code for message in checked.warnings}
    assert check(study.scenario(toml + "per_crew_day = { 0 = 1 }")).errors[0].code == "repair-needs-diameter"


def test_first_and_order(town):
    frame([shapely.Point(lonlat(1.5, 0.5))]).to_file(town.folder / "first.geojson")
    inputs, _ = read(town, 'crews = 1\nwaits_for = ["sewer"]', SEWER + '[repair]\nfirst = "first.geojson"')
    assert inputs.grid.labels(inputs.keys[inputs.repair.first]).to_pylist() == ["5339461112"]
    assert inputs.scenario.repair_order == ["sewer", "water"]
    assert "first.geojson" in input_hashes(inputs.scenario)


@pytest.mark.parametrize(
    ("keys", "more", "code", "is_asked"),
    [
        ("", "", "no-crews", True),
        ("crews = 0", "", "no-crews", True),
        ("crews = { 3 = 5, 9 = 0 }", "", "crews-end-at-zero", True),
        ("crews = { 1 = 5, 2 = 7 }", "", "days-or-zones", True),
        ("crews = { Eest = 5 }", "", "unknown-zone", True),
        ("crews = { East = 5 }", "", "zone-without-crews", True),
        ('crews = { East = 5, "龍ヶ崎市" = 0 }', "", "zone-without-crews", True),
        ("crews = { East = 5, east = 2 }", "", "crews-given-twice", True),
        ("crews = { East = { soon = 2 } }", "", "impossible-day", True),
        ("crews = 1\nper_crew_day = { 100 = 2 }", "", "diameter-not-covered", True),
        ("crews = 1\nper_crew_day = { big = 2 }", "", "not-diameters", True),
        ('crews = 1\nwaits_for = ["sewr"]', "", "unknown-system", True),
        ('crews = 1\nwaits_for = ["sewer"]', "", "waits-for-no-crews", True),
        ('crews = 1\nwaits_for = ["water"]', "", "waiting-circle", True),
        ('crews = 1\nwaits_for = ["sewer"]', SEWER + 'waits_for = ["water"]', "waiting-circle", True),
        ("crews = 1", "[systems.sewer.repair]\ncrews = 1", "pace-needed", True),
        ("crews = 1", "[repair]\ntarget_day = 2", "target-before-start", True),
    ],
)
def test_check_finds(town, keys, more, code, is_asked):
    (error,) = check(scenario(town, keys, more)).errors
    assert (error.code, bool(error.questions)) == (code, is_asked)


@pytest.mark.parametrize(
    ("crews", "setting", "example"),
    [
        ("{ 3 = 5, 9 = 0 }", ("9",), 1),
        ('{ East = { 3 = 5, 9 = 0 }, "龍ヶ崎市" = 2 }', ("East", "9"), 1),
        ('{ Eest = { 3 = 5 }, "龍ヶ崎市" = 2 }', (), {"East": {"3": 5}, "龍ヶ崎市": 2}),
        ('{ East = 5, east = 1, "龍ヶ崎市" = 2 }', (), {"East": 5, "龍ヶ崎市": 2}),
    ],
)
def test_the_question_offers_the_crews_mended(town, crews, setting, example):
    (question,) = check(scenario(town, f"crews = {crews}")).errors[0].questions
    assert (question.setting, question.example) == (("systems", "water", "repair", "crews", *setting), example)


def test_no_setting_mends_a_row_of_a_file(town):
    town.write("crews.csv", [["zone", "crews"], ["Eest", 1]])
    (error,) = check(scenario(town, 'crews = "crews.csv"')).errors
    assert (error.code, error.questions) == ("unknown-zone", ())


@pytest.mark.parametrize("keys", ["crews = -1", "crews = 2.5", "crews = 9999999", "crews = 1\nper_crew_day = 0"])
def test_absurd_numbers(town, keys):
    checked = check(scenario(town, keys))
    assert checked.exit_code == 2
    assert keys.splitlines()[-1].split()[0] in str(checked.errors[0])


def test_repair_with_no_crews(study):
    assert study.problems(more="[repair]")[0]["code"] == "no-crews"


def test_a_batch_shares_pipes_between_crews(town):
    both = [gridrisk.load_scenario(scenario(town, f"crews = {count}", name=f"{count}.toml")) for count in (1, 2)]
    one, two = read_shared_pipes(both, no_progress)
    assert one["water"] is two["water"]


def test_sensitivity_ignores_repair(town):
    town.write("crews.csv", [["zone", "crews"], ["East", 1], ["龍ヶ崎市", 2]])
    keys = '[systems.water.repair]\ncrews = { path = "crews.csv" }\nper_crew_day = { 0 = 2 }'
    more = ZONES + "[sensitivity]"
    plain = town.assess(more=more).summary["sensitivity"]
    assert town.assess(water_keys=keys, more=more).summary["sensitivity"] == plain
