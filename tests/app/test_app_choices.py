"""The step of models, what-ifs and crews."""

import html
import re

import pytest

from gridrisk import load_scenario
from gridrisk.jobs.choices import Stock, stocks
from gridrisk.jobs.editing import revision_of, settings_of

WATER, SEWER = "systems/water/repair/", "systems/sewer/repair/"
RULE = "systems/water/replace/"
SCENARIO = """\
[hazard.intensity]
value = 6.0

[hazard.pl]
value = 0

[systems.sewer]
path = "pipes.csv"
model = "jwwa-1998"

[systems.water]  # mine
path = "pipes.csv"
model = "jwwa-1998"
"""
PIPES = """\
mesh,material,diameter_mm,length_km
5339461111,pvc,75,1.5
5339461112,pvc,100,2
5339461112,cast_iron,100,4
"""
BY_HAND = """
[[systems.water.replace]]
where = { material = ["pvc", "clay"], diameter_mm = { under = 100 } }
becomes = { diameter_mm = 150 }

[systems.water.repair]
crews = { north = 3, south = { 3 = 1, 9 = 4 } }
crews_by = "zone"
per_crew_day = { 0 = 2, 400 = 0.50 }
cost_per_repair = 1_000.0

[systems.sewer.repair]
crews = { 10 = 8, 3 = 2 }
per_crew_day = 1.0
waits_for = ["water"]

[repair]
start_day = 2.0
seed = 7
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "pipes.csv").write_text(PIPES)
    (tmp_path / "scenario.toml").write_text(SCENARIO)
    return tmp_path / "scenario.toml"


def send(client, file, fields):
    """Post the form as the page has filled it in, with these fields changed."""
    page = client.wait_for("/choices/").text.partition('id="choices"')[2]
    data = {}
    for tag in re.findall("<input[^>]*>", page):
        if not re.search('type="(checkbox|radio)"', tag) or " checked" in tag:
            name, value = (html.unescape(re.search(f' {key}="([^"]*)"', tag)[1]) for key in ("name", "value"))
            data.setdefault(name, []).append(value)
    assert data["revision"] == [revision_of(file)]
    return client.post("/choices/", data=data | fields)


def test_the_materials_come_with_their_km(file):
    assert stocks(file)["water"] == Stock({"cast_iron": 4, "pvc": 3.5}, True)


def test_crews_a_what_if_and_a_model_are_written(client, file):
    fields = {
        "systems/sewer/model": "given",
        WATER + "crews/1/count": "２０",
        WATER + "cost_per_repair": "１，２００，０００",
        SEWER + "crews/1/count": "2",
        SEWER + "crews/2/count": "8",
        SEWER + "crews/2/day": "10",
        SEWER + "per_crew_day": "０．５",
        SEWER + "waits_for": ["", "water"],
        "repair/target_day": "30",
    }
    fields |= {RULE + "old": "pvc", RULE + "up_to": "75", RULE + "new": "ductile_iron", RULE + "joint": "seismic"}
    assert send(client, file, fields).status_code == 303
    settings = settings_of(file)
    water, sewer = settings["systems"]["water"], settings["systems"]["sewer"]
    assert water["repair"] == {"crews": 20, "cost_per_repair": 1_200_000}
    assert water["replace"] == [
        {
            "where": {"material": "pvc", "diameter_mm": {"up_to": 75}},
            "becomes": {"material": "ductile_iron", "joint": "seismic"},
        }
    ]
    assert sewer["repair"] == {"crews": {"0": 2, "10": 8}, "per_crew_day": 0.5, "waits_for": ["water"]}
    assert (sewer["model"], settings["repair"]) == ("given", {"target_day": 30})
    assert load_scenario(file).repair_order == ["water", "sewer"]


def test_only_changed_fields_are_written(client, file):
    file.write_text(SCENARIO + BY_HAND)
    page = client.wait_for("/choices/").text
    for words in ("given per zone", "pace is given by diameter", "material PVC or clay, diameter under 100 mm"):
        assert words in page
    assert send(client, file, {"repair/start_day": "4"}).status_code == 303
    assert file.read_text() == SCENARIO + BY_HAND.replace("start_day = 2.0", "start_day = 4")


def test_tables_go_only_when_they_are_replaced_or_removed(client, file):
    file.write_text(SCENARIO + BY_HAND)
    send(client, file, {WATER + "crews/1/count": "9", WATER + "per_crew_day/remove": "yes", RULE + "1/remove": "yes"})
    water = settings_of(file)["systems"]["water"]
    assert water["repair"] == {"crews": 9, "cost_per_repair": 1000}
    assert "replace" not in water


def test_days_are_not_left_to_be_taken_for_zones(client, file):
    file.write_text(SCENARIO + '[zones]\npath = "towns.geojson"\n')
    send(client, file, {WATER + "crews/1/count": "9", WATER + "crews/1/day": "5"})
    assert settings_of(file)["systems"]["water"]["repair"] == {"crews": {"5": 9}, "crews_by": "day"}


def test_the_last_crews_take_repair_along_once_the_user_agrees(client, file):
    file.write_text(SCENARIO + BY_HAND)
    emptied = {WATER + "crews/remove": "yes", SEWER + "crews/1/count": "", SEWER + "crews/2/count": ""}
    refused = send(client, file, emptied)
    assert "other settings of repair: seed" in refused.text
    assert file.read_text() == SCENARIO + BY_HAND
    assert send(client, file, emptied | {"repair/remove": "yes"}).status_code == 303
    assert load_scenario(file).repair is None
    assert "repair" not in file.read_text()


REFUSED = [
    ({WATER + "crews/1/count": "<many>"}, WATER + "crews/1/count", "is not a number"),
    ({WATER + "crews/1/count": "2.5"}, WATER + "crews/1/count", "whole number"),
    ({WATER + "crews/1/count": "0"}, WATER + "crews/1/count", "never finish"),
    ({WATER + "crews/1/count": "2", WATER + "crews/2/count": "5"}, WATER + "crews/2/day", "its own day"),
    ({WATER + "crews/1/count": "2", WATER + "crews/2/day": "5"}, WATER + "crews/2/count", "from this day"),
    ({WATER + "crews/1/count": "2", WATER + "per_crew_day": "500"}, WATER + "per_crew_day", "100 or less"),
    ({WATER + "crews/1/count": "2", "repair/target_day": "1,500"}, "repair/target_day", "no comma"),
    ({WATER + "crews/1/count": "2", "repair/target_day": "2"}, "repair/target_day", "must come after"),
    ({WATER + "crews/1/count": "2", WATER + "waits_for": "sewer"}, SEWER + "crews/1/count", "waits for this"),
    ({WATER + "per_crew_day": "2"}, WATER + "crews/1/count", "above 0"),
    ({"repair/start_day": "2"}, SEWER + "crews/1/count", "above 0"),
    ({SEWER + "crews/1/count": "2"}, SEWER + "per_crew_day", "Only water"),
    ({RULE + "old": "pvc", RULE + "new": "steel"}, RULE + "joint", "Choose this too"),
    ({RULE + "from": "200", RULE + "up_to": "100"}, RULE + "up_to", "less than the smallest"),
]


def test_a_refused_value_is_shown_in_place_and_not_written(client, file):
    for fields, at, reason in REFUSED:  # on one study, so that its files are read once
        answer = send(client, file, fields)
        assert answer.status_code == 400
        assert reason in re.search(f'name="{at}"[^>]* aria-invalid.*?</label>', answer.text, re.DOTALL)[0]
        assert all(f'value="{html.escape(value)}"' in answer.text for value in fields.values())
        assert file.read_text() == SCENARIO


def test_a_what_if_that_an_earlier_one_hides_is_refused(client, file):
    rule = {RULE + "old": "pvc", RULE + "new": "steel", RULE + "joint": "welded"}
    send(client, file, rule)
    assert "An earlier what-if" in send(client, file, rule | {RULE + "new": "clay"}).text
    send(client, file, rule | {RULE + "new": "clay", RULE + "1/remove": "yes"})
    assert [own["becomes"]["material"] for own in settings_of(file)["systems"]["water"]["replace"]] == ["clay"]


def test_a_fault_elsewhere_neither_blocks_a_change_nor_hides_a_refusal(client, file):
    file.write_text("typo = 1\n" + SCENARIO)
    assert send(client, file, {SEWER + "crews/1/count": "2"}).status_code == 400
    assert send(client, file, {WATER + "crews/1/count": "2"}).status_code == 303


@pytest.mark.parametrize("address", ["/choices/", "/choices/name"])
def test_a_stale_form_writes_nothing(client, file, address):
    answer = client.post(address, data={"revision": "old", "name": "A", WATER + "crews/1/count": "x"})
    assert "has changed since" in answer.text
    assert file.read_text() == SCENARIO


def test_the_name_stays_text(client, file):
    client.post("/choices/name", data={"revision": revision_of(file), "name": ' 案 "<b>" '})
    assert settings_of(file)["name"] == '案 "<b>"'
    assert 'value="案 &#34;&lt;b&gt;&#34;"' in client.wait_for("/choices/").text
