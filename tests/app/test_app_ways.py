"""The whole way from dropped files to a report, as a planner goes it in Chromium, in both languages."""

import json
import zipfile

import desk_jobs
import pytest
from helpers import ROOT, cli
from planner import PATIENCE_MS, Planner
from playwright.sync_api import expect

from gridrisk.export.earthquake import TYPES
from gridrisk.jobs.editing import settings_of
from gridrisk.messages import Text, TextFor
from gridrisk.vocabulary import system_term, term

pytestmark = pytest.mark.parametrize("language", ["en", "ja"])

PIPELINES = ROOT / "pipelines"
FILES, QUESTIONS, EARTHQUAKE = (TextFor("step", name) for name in ("Files", "Questions", "Earthquake"))
RUN = TextFor("button", "Run")
SHAKEMAP = """<?xml version="1.0"?><!-- made up --><shakemap_grid>
<grid_specification lon_min="-124.0" lat_min="45.9" lon_max="-123.8" lat_max="46.1" nlon="2" nlat="2"/>
<grid_field index="1" name="LON" units="dd"/><grid_field index="2" name="LAT" units="dd"/>
<grid_field index="3" name="PGV" units="cms"/><grid_field index="4" name="PGA" units="%g"/>
<grid_data>
-124.0 46.1 50 40
-123.8 46.1 50 40
-124.0 45.9 50 40
-123.8 45.9 50 40
</grid_data></shakemap_grid>"""


def data_of(pipeline):
    return [file for file in sorted((PIPELINES / pipeline).iterdir()) if file.is_file() and file.suffix != ".toml"]


def reads_the_report(user, step="report"):
    report = user.page.get_by_title(user.words("The report"))
    report.scroll_into_view_if_needed()
    expect(report.content_frame.get_by_role("heading", level=1)).to_be_visible(timeout=PATIENCE_MS)
    assert report.content_frame.locator("html").get_attribute("lang") == user.language
    user.sees("Copy and compare" if step == "comparison" else "Run and report", step)


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text("utf-8"))


def has_arrived(user, files, elsewhere):
    """A dozen clicks, the files as they were, and the command line's results. Gives the scenario's settings."""
    reads_the_report(user)
    print(f"{user.way}, {user.language}: {user.clicks} clicks")
    assert user.clicks <= 12
    [scenario] = user.served.folder.rglob("scenario.toml")
    for file in files:
        assert (scenario.parent / file.name).read_bytes() == file.read_bytes()
    [own] = scenario.parent.glob("results/*/summary.json")
    assert cli("run", scenario, "-o", elsewhere / "results").returncode == 0
    assert summary_in(own.parent) == summary_in(elsewhere / "results")
    return settings_of(scenario)


@pytest.fixture
def elsewhere(tmp_path_factory):
    return tmp_path_factory.mktemp("elsewhere")


def test_a_japanese_ledger_by_keyboard_alone(served, language, elsewhere):
    user, files = Planner(served, language, "ledger", has_mouse=False), data_of("japanese-ledger")
    user.sees("Earthquake damage to buried pipes", "home")
    user.pick(files)
    user.sees(FILES, "files")
    user.press("Next")
    user.sees(QUESTIONS, "questions")
    user.tick(user.find("radio", "m"))
    user.press("Apply")
    user.sees(QUESTIONS, "settled")
    user.press(RUN)
    assert has_arrived(user, files, elsewhere)["systems"]["sewer"]["unit"] in ("m", {"length": "m"})


def moves_the_map(user, canvas):
    """A drag to the right shows what lies west and picks nothing; the wheel shortens the distance per pixel."""
    page, box = user.page, canvas.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    longitude = page.get_by_label(user.words("Longitude (°E)"))

    def picked(right=0):
        page.mouse.click(x + right, y)
        return float(longitude.input_value())

    centre = picked()
    per_100_px = picked(100) - centre
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 100, y, steps=3)
    page.mouse.up()
    assert float(longitude.input_value()) == pytest.approx(centre + per_100_px)
    assert picked() == pytest.approx(centre - per_100_px, abs=3e-4)
    page.mouse.wheel(0, -100)
    assert 0 < picked(100) - picked() < 0.9 * per_100_px


def goes_to_the_earthquake(user):
    with user.page.expect_navigation():
        user.click(user.page.get_by_role("navigation").get_by_role("link", name=user.words(EARTHQUAKE)))


def test_a_shapefile_s_parts_with_a_shakemap_then_a_clicked_earthquake(served, language, shared, elsewhere):
    """Of the ledger's 13 unknown words for materials, one gets its own answer. Each other would be one more click."""
    shakemap = elsewhere / "grid.xml"
    shakemap.write_text(SHAKEMAP)
    user, files = Planner(served, language, "seaside"), [*sorted((shared / "data/seaside").iterdir()), shakemap]
    page = user.page
    user.drop(files)
    user.sees(FILES, "files")
    user.press("Next")
    user.sees(QUESTIONS, "questions")
    user.tick(user.find("radio", "in"))
    user.choose(user.find("combobox", Text("Column that holds the {what}", what=term("material"))), "Pipe_type")
    user.tick(page.get_by_role("radio", name="ala-2001"))
    user.press("Apply")
    user.sees(QUESTIONS, "materials")
    expect(user.find("link", Text("Open questions: {count}", count=1), page)).to_be_visible(timeout=PATIENCE_MS)
    user.choose(user.find("combobox", "TJDCI"), term("ductile_iron"))
    user.choose(user.find("combobox", "All that have no answer above"), term("cast_iron"))
    user.press("Apply")
    user.sees(QUESTIONS, "gaps")
    assumed = Text("The {what} to assume where the ledger has none", what=term("material"))
    user.choose(user.find("combobox", assumed), term("cast_iron"))
    user.choose(user.find("combobox", "HDPE"), Text("count it as {material}", material=term("pvc")))
    user.press("Apply")
    user.sees(QUESTIONS, "settled")
    user.press(RUN)
    assert has_arrived(user, files, elsewhere)["hazard"]["pgv_cms"]["path"] == "grid.xml"

    goes_to_the_earthquake(user)
    user.sees(EARTHQUAKE, "shakemap")
    user.press("A point on the map", "link")
    page.get_by_text(user.words("Reading the layers…")).wait_for(state="hidden")
    user.clicks = 0
    user.click(page.get_by_role("application"))
    user.type("Depth (km)", 12)
    user.type("Magnitude Mw", 6.8)
    user.tick(user.find("radio", TYPES["crustal"]))
    user.choose(user.find("combobox", "The ground"), "Soft lowland, Vs30 200 m/s")
    user.sees(EARTHQUAKE, "clicked")
    expect(user.find("button", RUN)).to_be_hidden()
    user.press("Use this shaking")
    assert user.clicks == 4
    user.sees(EARTHQUAKE, "earthquake-given")
    expect(user.find("button", RUN)).to_be_visible()
    scenario = served.folder / "scenario.toml"
    quake = settings_of(scenario)["earthquake"]
    assert quake["mw"] == 6.8
    assert quake["hypocentre"] == pytest.approx([-123.9245, 45.985, 12], abs=0.002)  # the middle of the pipes
    page.get_by_text(user.words("Reading the layers…")).wait_for(state="hidden")
    moves_the_map(user, page.get_by_role("application"))

    user.drop([shakemap.rename(elsewhere / "later.xml")])
    user.sees(EARTHQUAKE, "shakemap-dropped")
    user.tick(page.get_by_role("radio", name="later.xml"))
    user.press("Use this shaking")
    assert "earthquake" not in settings_of(scenario)
    assert settings_of(scenario)["hazard"]["pgv_cms"]["path"] == "later.xml"


def runs_and_leaves(user, desk, gate):
    """Reload and close the tab during a run, and come back through the first page."""
    start = desk.start
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(desk, "start", lambda _, path: start(desk_jobs.run_held, path, gate))
        user.press(RUN)
    try:
        user.page.reload()
        user.sees("Running", "running")
        expect(user.find("button", "Cancel")).to_be_visible()
        user.page.close()
    finally:
        gate.touch()
    desk_jobs.until(lambda: desk.status() is None)
    user.opens_a_tab()
    user.sees("Reopen a study", "reopen")
    user.click(user.page.get_by_role("link", name="scenario.toml"))


def test_town_totals_with_a_fault_then_a_copy_and_a_comparison(served, language, shared_desk, elsewhere):
    user, files = Planner(served, language, "towns"), [*data_of("town-totals"), PIPELINES / "faults/rupture.json"]
    user.drop(files)
    user.sees(FILES, "files")
    user.press("Next")
    user.sees(EARTHQUAKE, "earthquake")
    user.tick(user.find("radio", TYPES["crustal"]))
    user.press("Use this shaking")
    user.sees(EARTHQUAKE, "earthquake-given")
    runs_and_leaves(user, shared_desk, elsewhere / "gate")
    assert has_arrived(user, files, elsewhere)["earthquake"]["fault"] == "rupture.json"

    user.press("Copy and compare", "link")
    user.sees("Copy and compare", "copy")
    user.press("Copy this scenario")
    water = user.find("region", system_term("water"))
    user.click(water.get_by_text(user.words("What if a material were replaced?")))
    user.choose(user.find("combobox", "Replace this material", water), term("cast_iron"))
    user.choose(user.find("combobox", "New material", water), term("ductile_iron"))
    user.choose(user.find("combobox", "New joint", water), term("seismic"))
    user.type("Crews in all", 3, water)
    user.sees("Models and crews", "choices")
    user.press("Save and go on")
    user.sees("Run and report", "run")
    user.press(RUN)
    reads_the_report(user, "report-of-copy")
    with user.page.expect_download() as download:
        user.click(user.find("link", "Everything (zip)"))
    with zipfile.ZipFile(download.value.path()) as archive:
        [name] = [name for name in archive.namelist() if name.endswith("/summary.json")]
        copy = json.loads(archive.read(name))
    before = summary_in(elsewhere / "results")["systems"]
    assert copy["systems"]["water"]["damages"] < before["water"]["damages"]
    assert copy["systems"]["sewer"]["damages"] == before["sewer"]["damages"]
    assert "repair" in copy and "repair" not in summary_in(elsewhere / "results")

    user.press("Copy and compare", "link")
    user.sees("Copy and compare", "differences")
    user.press(TextFor("button", "Compare"))
    reads_the_report(user, "comparison")
