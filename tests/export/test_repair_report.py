"""How repair is shown. The figures are set by hand, or follow from the crews' pace."""

import zipfile
from xml.etree import ElementTree

import openpyxl
import pytest
from helpers import A, B, C, cell_box, cli, frame, lonlat

from gridrisk.export import repair, repair_tables, webmap

# One crew mends one damage a day. Cell A has 5 of water and B about 200, so A comes first and B takes months.
ALONE = """
[repair]
start_day = 3
realisations = 20
[systems.water]
path = "pipes.csv"
model = "given"
[systems.water.repair]
crews = 1
per_crew_day = 1
"""
BOTH = (
    ALONE.replace("[repair]", "[repair]\ntarget_day = 60")
    + """waits_for = ["=sewer"]
[systems."=sewer"]
path = "others.csv"
model = "given"
[systems."=sewer".repair]
crews = 1
per_crew_day = 1
"""
)


@pytest.fixture
def piped(study):
    study.write("pipes.csv", [["cell", "length_km", "rate_per_km"], [A, 5, 1], [B, 50, 4]])
    study.write("others.csv", [["cell", "length_km", "rate_per_km"], [A, 5, 20], [B, 50, 4]])
    return study


def totals(water=(10.0, 83.0, 24.0), sewer=(-2.5, 83.0, 83.0), waits=("sewer",)):
    """Each system's mean gain, and its last day separately and together."""
    systems = {"sewer": sewer, "water": water}
    return {
        "lower_bound": False,
        "systems": {
            name: {"damages": 9, "unassessed_km": 0, "service": None, "waits_for": waits if name == "water" else []}
            for name in systems
        },
        "joint_gain": {"systems": {name: {"mean_day": own[0]} for name, own in systems.items()}},
        "plans": {
            plan: {"systems": {name: {"last_day": own[at]} for name, own in systems.items()}}
            for at, plan in enumerate(("separate", "joint"), 1)
        },
    }


def test_the_sentence_gives_the_gain_and_the_loss():
    assert str(repair.gain_sentence(totals())) == (
        "If the utilities work together, by the central estimate water is back 10 days sooner on average "
        "(all of it on day 24 instead of 83); sewer is back 2.5 days later on average."
    )
    assert "平均2.5日遅れます" in repair.gain_sentence(totals()).render("ja")


def test_the_sentence_claims_no_gain_where_there_is_none():
    none = {"water": (0.01, 9, 9), "sewer": (None, 0, 0)}
    assert "next to nothing" in str(repair.gain_sentence(totals(**none)))
    assert "No system waits" in str(repair.gain_sentence(totals(**none, waits=())))


def test_lower_bounds_are_called_so():
    assert "lower bounds" not in " ".join(map(str, repair.caveats(totals())))
    assert "lower bounds" in " ".join(map(str, repair.caveats(totals() | {"lower_bound": True})))


def test_a_target_out_of_reach_is_no_number():
    found = totals()
    needed = {"crews": None, "waited_for": None, "plausible": {"low": 4, "high": None}}
    found["target"] = {
        "plans": {plan: {"systems": dict.fromkeys(found["systems"], needed)} for plan in repair.MEANINGS}
    }
    row = repair_tables.crews(found).rows[0]
    assert list(map(str, row)) == ["water", "unhindered", "4 or more; may be out of reach", "out of reach"]


def test_unassessed_pipe_is_not_back_on_day_0():
    found = totals(sewer=(None, 0, 0))
    found["systems"]["sewer"] |= {"damages": 0, "unassessed_km": 12}
    for plan in found["plans"].values():
        plan["systems"]["water"]["mean_day"], plan["systems"]["sewer"]["mean_day"] = 13.3, None
    found["plans"]["unhindered"] = found["plans"]["joint"]
    rows = repair_tables.last_days(found).rows
    assert rows[1][2:] == ["83", "13"] and rows[4][2:] == ["–", "–"]


def share_back(page, day):
    """The share of the map that is drawn as repaired on a day."""
    page.locator("#day").fill(str(day))
    page.wait_for_selector(f"#map[data-shown*='on day {day},']")
    return page.evaluate("""() => {
      const map = document.getElementById("map"), pen = new OffscreenCanvas(map.width, map.height).getContext("2d");
      pen.drawImage(map, 0, 0);
      const pixels = new Uint32Array(pen.getImageData(0, 0, map.width, map.height).data.buffer);
      return pixels.filter((ink) => ink === 0xffececec).length / pixels.filter((ink) => ink !== 0xffffffff).length;
    }""")


def test_one_system_has_one_plan_and_a_slider_for_the_day(piped, visit):
    page = visit(piped.export(ALONE) / "report.html")
    assert "roughly 210" in page.inner_text(".card:has-text('days until all is back')")  # 3 + 205 / 1
    assert page.locator("#repair polyline").count() == page.locator(".days tbody tr").count() == 1
    assert "together" not in page.inner_text("#repair") and not page.query_selector("#together")
    assert "no real restoration has tested it" in page.inner_text("#repair")

    assert [round(2 * share_back(page, day)) for day in (2, 30, int(page.get_attribute("#day", "max")))] == [0, 1, 2]
    page.select_option("#layer", label="water: damages")
    page.wait_for_selector("#map[data-shown='water: damages']")
    assert page.input_value("#day") == "0"


def test_two_systems_in_the_report_the_workbook_the_project_and_the_terminal(piped, visit):
    folder = piped.folder / "out"
    shown = cli("run", piped.scenario(BOTH), "-o", folder).stdout
    assert "the day all is back in service" in shown and "If the utilities work together" in shown

    page = visit(folder / "report.html")
    assert "sooner on average" in page.inner_text("#together")
    widths = [line.get_attribute("stroke-width") for line in page.locator("#repair polyline").all()]
    assert len(widths) == 6 and len(set(widths)) == 3
    assert "by day 60" in page.inner_text("#repair") and page.locator(".places tbody tr").count()

    book = openpyxl.load_workbook(folder / "zones.xlsx")
    assert book.sheetnames == ["Zones", "Joint work", "Repair by zone"]
    places, plans = book["Joint work"], book["Repair by zone"]
    assert [cell.value for cell in places[2][:3]] == [1, "water", "=sewer"] and places["C2"].data_type == "s"
    assert {cell.value for cell in plans["A"][1:]} == {"unhindered", "working separately", "working together"}
    assert "no real restoration" in places["A1"].comment.text
    assert places["F1"].value.startswith("Longitude") and places["F2"].number_format == "0.00000"
    assert "{1:.5f}N {0:.5f}E".format(*lonlat(0.5, 0.5)) in page.inner_text(".places")
    assert "100 m" in page.locator(".card nobr").all_inner_texts()
    project = zipfile.ZipFile(folder / "project.qgz").read("project.qgs").decode()
    assert 'name="Repair"' in project
    labels = ElementTree.fromstring(project).iterfind(".//field[@name='plan']//Option[@value]")
    assert {own.get("value"): own.get("name") for own in labels}["joint"] == "working together"


def test_crews_for_the_target_are_shown_per_zone(piped, visit):
    """50 days for about 5 and 200 repairs of a day each."""
    frame([cell_box(0, 0), cell_box(1, 0)], name=["a", "b"]).to_file(piped.folder / "zones.gpkg")
    toml = ALONE.replace("crews = 1", "crews = { a = 1, b = 1 }").replace("[repair]", "[repair]\ntarget_day = 53")
    page = visit(piped.export(f'{toml}[zones]\npath = "zones.gpkg"\n') / "report.html")
    assert page.locator(".crews-by-zone td").all_inner_texts() in (
        ["a", "1", "b", "4"],
        ["a", "1", "b", "5"],
    )


def test_an_open_range_and_the_people_say_what_they_are(piped, visit, monkeypatch):
    monkeypatch.setattr("gridrisk.stages.repair.ground.MAX_DAMAGES", 300)  # between 205 and twice that
    piped.write("people.csv", [["cell", "population"], [A, 1000], [B, 500]])
    toml = ALONE.replace('"given"', '"given"\nerror_factor = 2') + '[population]\npath = "people.csv"'
    page = visit(piped.export(toml) / "report.html")
    assert "100 or more" in page.inner_text(".card:has-text('days until all is back')")  # 3 + 205 / 2
    assert page.locator("#repair polygon").count() == 1
    assert "by the central estimate" in page.inner_text("figure:has(.people) h3")


def test_the_slider_on_blocks_leaves_out_the_cells_that_are_never_damaged(piped, visit, monkeypatch):
    """A's 200 damages take until about day 203. With B and C as day 0, the block would be back by day 68."""
    monkeypatch.setattr(webmap, "_MAX_CELLS", 2)
    piped.write("pipes.csv", [["cell", "length_km", "rate_per_km"], [A, 50, 4], [B, 5, 0], [C, 5, 0]])
    page = visit(piped.export(ALONE) / "report.html")
    last = int(page.get_attribute("#day", "max"))
    assert last == pytest.approx(203, abs=12)
    assert [round(share_back(page, day)) for day in (150, last)] == [0, 1]
