"""The forms that are made from the problems' data. All the data here is made up."""

import tomllib
from html.parser import HTMLParser

import pytest

from gridrisk.jobs.editing import revision_of

CELLS = ["5339461111", "5339461112", "5339461113"]
HAZARD = "[hazard.pgv_cms]\nvalue = 60\n[hazard.pl]\nvalue = 0\n"
HEADER = "mesh,material,diameter_mm,length_km"
MARKUP = "<img src=x onerror=alert(1)>"


class Form(HTMLParser):
    """A page's fields with the values that they offer, and what a browser would send untouched."""

    def __init__(self, html):
        super().__init__()
        self.html, self.offers, self.sent, self.tags = html, {}, {}, set()
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        own = dict(attributes)
        self.tags.add(tag)
        if tag in ("input", "select", "button") and "name" in own:
            self.name = own["name"]
            self.offers.setdefault(self.name, [])
        if own.get("value") and (tag == "option" or "name" in own):
            self.offers[self.name].append(own["value"])
            if "checked" in own or "selected" in own:
                self.sent[self.name] = own["value"]


def write(client, rows, header=HEADER, system="", rest=HAZARD):
    lines = [header, *(f"{cell},{row}" for cell, row in zip(CELLS, rows, strict=False))]
    (client.folder / "water.csv").write_text("\n".join(lines), "utf-8")
    text = f'# mine\n[systems.water]\npath = "water.csv"\nmodel = "jwwa-1998"\n{system}\n{rest}'
    (client.folder / "scenario.toml").write_text(text, "utf-8")


def page(client):
    response = client.wait_for("/questions/")
    assert response.status_code == 200
    return Form(response.text)


def post(client, answers, to="/questions/"):
    return client.post(to, data={"revision": revision_of(client.folder / "scenario.toml")} | answers)


def settings(client):
    return tomllib.loads((client.folder / "scenario.toml").read_text("utf-8"))


def test_unknown_materials_are_one_table_with_the_longest_first_and_nothing_chosen(client):
    write(client, ["X1,100,1", "X/2,100,7.5", "X1,150,2"])
    form = page(client)
    asked = [name for name in form.offers if "/materials/" in name]
    assert asked == ["systems/water/materials/X%2F2", "systems/water/materials/X1"]
    assert form.html.count('class="question"') == 1
    assert "<td>2</td><td>3</td>" in form.html.replace("\n", "").replace("3.00", "3")
    assert form.sent == {"systems/water/model": "jwwa-1998"}

    assert post(client, {asked[0]: "pvc", asked[1]: ""}).status_code == 303
    assert settings(client)["systems"]["water"]["materials"] == {"X/2": "pvc"}
    assert asked[1] in page(client).offers
    post(client, {asked[1]: "cast_iron"})
    assert "All is settled" in page(client).html


def test_one_answer_serves_the_words_that_have_none_of_their_own(client):
    write(client, ["X1,100,1", "X2,100,1", "X3,100,1"])
    assert "systems/water/materials/" in page(client).offers
    post(client, {"systems/water/materials/X2": "pvc", "systems/water/materials/": "cast_iron"})
    assert settings(client)["systems"]["water"]["materials"] == {"X1": "cast_iron", "X2": "pvc", "X3": "cast_iron"}


def test_a_material_that_the_model_lacks_can_be_counted_as_one_that_it_has(client):
    write(client, ["DIP,100,1", "concrete,100,1"])
    (offered,) = [own for name, own in page(client).offers.items() if "/materials/" in name]
    assert "cast_iron" in offered
    assert not {"concrete", "clay"} & {*offered}
    post(client, {"systems/water/materials/concrete": "cast_iron"})
    assert "All is settled" in page(client).html


def test_a_constant_is_asked_for_its_unit_with_no_rows_to_show(client):
    write(client, ["DIP,100,1"], rest=HAZARD.replace("60", "0.6"))
    assert "m/s" in page(client).offers["hazard/pgv_cms/unit"]


def test_a_column_with_no_known_material_can_be_exchanged(client):
    write(client, ["A,100,1,CIP", "A,100,1,DIP"], f"{HEADER},other")
    assert "<td>CIP</td>" in page(client).html
    post(client, {"systems/water/columns/material": "other"})
    assert "All is settled" in page(client).html


def test_a_crs_is_taken_with_the_order_of_its_axes(client):
    write(client, [])
    (client.folder / "water.csv").write_text('wkt,material,diameter_mm\n"LINESTRING (-35000 0, -35000 90)",DIP,100')
    assert "systems/water/crs-axes" in page(client).offers
    assert post(client, {"systems/water/crs": "+proj=merc"}).status_code == 400
    assert post(client, {"systems/water/crs": "EPSG:6677", "systems/water/crs-axes": "up"}).status_code == 400
    post(client, {"systems/water/crs": "EPSG:6677", "systems/water/crs-axes": "north-east"})
    assert settings(client)["systems"]["water"].items() >= {"crs": "EPSG:6677", "axes": "north-east"}.items()
    assert "All is settled" in page(client).html


def test_a_column_and_its_unit_are_chosen_beside_the_rows_and_markup_stays_text(client):
    write(client, [f"DIP,100,4321,{MARKUP}"], f"mesh,material,diameter_mm,{MARKUP},note")
    form = page(client)
    assert "img" not in form.tags
    assert "<td>4321</td>" in form.html
    post(client, {"systems/water/columns/length_km": MARKUP})
    form = page(client)
    assert "img" not in form.tags
    assert "<td class=marked>4321</td>" in form.html
    post(client, {"systems/water/unit/length": "m"})
    assert settings(client)["systems"]["water"]["unit"] == {"length": "m"}
    assert "img" not in page(client).tags


@pytest.mark.parametrize(("typed", "value"), [("１５０", 150), (" ７６．２ ", 76.2)])
def test_a_number_may_have_full_width_digits(client, typed, value):
    write(client, ["DIP,0,1", "DIP,100,1"])
    post(client, {"systems/water/defaults/diameter_mm": typed})
    assert settings(client)["systems"]["water"]["defaults"] == {"diameter_mm": value}


@pytest.mark.parametrize(
    "answers",
    [
        {"systems/water/defaults/diameter_mm": "1,500"},
        {"systems/water/defaults/diameter_mm": "nan"},
        {"systems/water/defaults/diameter_mm": "100", "systems/water/columns/diameter_mm": "no such"},
        {"systems/water/path": "water.csv"},
        {"systems/water/model": "../other.toml"},
        {"systems/water/defaults/diameter_mm": "100", "revision": "stale"},
    ],
)
def test_only_what_is_asked_is_taken(client, answers):
    write(client, ["DIP,0,1", "DIP,100,1"])
    before = settings(client)
    response = post(client, answers)
    assert response.status_code == 400
    assert settings(client) == before
    if typed := answers.get("systems/water/defaults/diameter_mm"):
        assert Form(response.text).offers["systems/water/defaults/diameter_mm"] == [typed]


def test_a_missing_liquefaction_layer_takes_a_constant_a_file_or_another_model(client):
    write(client, ["DIP,100,1"], rest="")
    (client.folder / "pl.csv").write_text(f"mesh,PL\n{CELLS[0]},7")
    form = page(client)
    assert "comes out too low" in form.html
    assert not [name for name in form.offers if name.startswith("hazard/pgv")]
    assert post(client, {"hazard/pl/value": "json:0", "hazard/pl/path": "pl.csv"}).status_code == 400
    for answer, layer in [({"hazard/pl/value": "json:0"}, {"value": 0}), ({"hazard/pl/path": "pl.csv"}, None)]:
        post(client, answer)
        assert settings(client)["hazard"] == {"pl": layer or {"path": "pl.csv"}}
        assert "The earthquake is still to be given" in page(client).html
        post(client, {"setting": next(iter(answer))}, "/questions/take-back")
        assert "hazard/pl/value" in page(client).offers
    post(client, {"systems/water/model": "ala-2001"})
    assert "The earthquake is still to be given" in page(client).html


def test_an_answer_that_is_taken_back_is_asked_again(client):
    write(client, ["X1,100,1", "X2,100,1"], system='materials = { X1 = "pvc", X2 = "cast_iron" }')
    assert post(client, {"setting": "systems/water/path"}, "/questions/take-back").status_code >= 400
    post(client, {"setting": "systems/water/materials/X1"}, "/questions/take-back")
    assert settings(client)["systems"]["water"]["materials"] == {"X2": "cast_iron"}
    assert "systems/water/materials/X1" in page(client).offers


def test_a_table_of_several_earthquakes_asks_which(client):
    write(client, ["DIP,100,1"], rest='[hazard.pgv_cms]\npath = "pgv.csv"\n[hazard.pl]\nvalue = 0')
    rows = [f"{cell},{case},{pgv}" for case, pgv in (("north", 40), ("south", 80)) for cell in CELLS]
    (client.folder / "pgv.csv").write_text("\n".join(["mesh,case,pgv_cms", *rows]))
    assert {name: own for name, own in page(client).offers.items() if "/where/" in name} == {
        "hazard/pgv_cms/where/case": ["north", "south"]
    }
    post(client, {"hazard/pgv_cms/where/case": "south"})
    assert "All is settled" in page(client).html


def test_the_questions_of_a_model_file_are_not_written_to_the_scenario(client):
    write(client, ["DIP,100,1"])
    scenario = client.folder / "scenario.toml"
    scenario.write_text(scenario.read_text().replace("jwwa-1998", "mine.toml"))
    (client.folder / "mine.toml").write_text('name = "mine"\nsource = "made up"\nstatus = "sure"\n')
    form = page(client)
    assert "mine.toml" in form.html
    assert "status" not in form.offers


@pytest.mark.parametrize("text", ["not toml", "", "systems = 3", "[systems.water]\nmaterials = 3\n[hazard]\npl = 1"])
def test_a_broken_scenario_is_shown_with_its_problem(client, text):
    (client.folder / "scenario.toml").write_text(text)
    assert 'class="question"' in page(client).html


def test_unknown_classes_show_their_rows(client):
    write(client, ["pvc,100,1"] * 3, rest='[hazard.pgv_cms]\nvalue = 60\n[hazard.pl]\npath = "pl.csv"\n')
    rows = [f"{cell},{word}" for cell, word in zip(CELLS, ["high", "low", " high"], strict=True)]
    (client.folder / "pl.csv").write_text("\n".join(["mesh,PL", *rows]))
    shown = page(client).html.replace("\n", "")
    assert "high</label></td><td>2</td>" in shown and "low</label></td><td>1</td>" in shown
