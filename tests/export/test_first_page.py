"""The report's first printed page, and the order of the rest. All data here but Alameda's are made up."""

import re

import pytest
from helpers import cell_box, frame
from shapely import LineString, box

from gridrisk.jobs.compare import compare

WIDE, HIGH = 688, 1016  # A4 less its margins, in CSS pixels
LEAST_MAP = 226  # 60 mm
LANGUAGES = pytest.mark.parametrize("language", ["en", "ja"])
LONG_TITLES = {
    "en": "Damage to the buried pipes of the joint water supply authority under the largest earthquake foreseen, " * 2,
    "ja": "広域水道企業団の埋設管路に関する想定最大規模の地震による被害想定調査" * 3,
}
STREET = """
[grid]
crs = 32654
cell_m = 1000
[zones]
path = "zones.gpkg"
[systems.water]
path = "pipes.gpkg"
model = "given"
"""


def assert_fits_a4(page, *parts):
    """Nothing is wider than the paper, which would shrink every page, and these parts are on the first."""
    page.set_viewport_size({"width": WIDE, "height": HIGH})
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") <= WIDE
    for part in ("h1", "#frame", ".first-page", *parts):
        found = page.locator(part).first.bounding_box()
        assert found["y"] + found["height"] <= HIGH, part
    assert page.locator("#frame").bounding_box()["height"] >= LEAST_MAP
    assert not page.is_visible(".contents")


def assert_links_lead_to_their_numbers(page):
    headings = page.locator("body > section > h2").all_inner_texts()
    listed = page.locator(".contents a").all_inner_texts()
    assert headings == [f"{number}. {heading}" for number, heading in enumerate(listed, 1)]
    for link in page.locator(".see").all():
        number = re.search(r"\d+", link.inner_text())[0]
        assert page.inner_text(f"{link.get_attribute('href')} > h2").startswith(f"{number}. ")


def advice(page):
    return {item.get_attribute("id"): item.inner_text() for item in page.locator("#advice li").all()}


@pytest.fixture
def street(study):
    """Exports a street through two zones, with 1 km of PVC in the west and 9 km of steel in the east."""
    ends = [(500_000, 501_000), (501_000, 510_000)]
    zones = [box(west, 4_000_000, east, 4_001_000) for west, east in ends]
    frame(zones, 32654, name=["west", "east"]).to_file(study.folder / "zones.gpkg")

    def export(rates, to="out"):
        lines = [LineString([(west, 4_000_500), (east, 4_000_500)]) for west, east in ends]
        frame(lines, 32654, material=["pvc", "steel"], rate_per_km=rates).to_file(study.folder / "pipes.gpkg")
        return study.export(STREET, to)

    return export


@pytest.mark.parametrize(("name", "more"), [("demo", {"crews"}), ("town", {"links"})])
def test_a_demos_first_page_in_both_languages(name, more, request, visit):
    folder = request.getfixturevalue(name)
    japanese = request.getfixturevalue("study")
    scenario = (folder / "scenario.toml").read_text("utf-8").replace('language = "en"', 'language = "ja"')
    scenario = re.sub(r'"([\w-]+\.(?:csv|geojson|gpkg))"', lambda file: f"'{folder / file[1]}'", scenario)
    for out in (folder / "results" / name, japanese.export(scenario + '\nwrite = ["report"]')):
        page = visit(out / "report.html")
        page.emulate_media(media="screen")
        assert set(advice(page)) >= {"where", "together", "materials", "hangs-on", *more}
        assert_links_lead_to_their_numbers(page)
        assert_fits_a4(page, ".cards", ".caution", "#advice")
    assert page.get_attribute("html", "lang") == "ja"


@LANGUAGES
def test_a_single_network_under_a_long_title(shared, study, visit, language):
    out = study.export(
        f"name = '{LONG_TITLES[language]}'\n"
        f"[grid]\ncrs = 32610\n[hazard.pgv_cms]\npath = '{shared}/data/shakemap/lomaprieta_grid.xml'\n"
        f"[hazard.pl]\nvalue = 0\n[systems.water]\npath = '{shared}/data/epanet/alameda.inp'\ncrs = 4326\n"
        "model = 'jwwa-1998'\ndefaults = { material = 'cast_iron' }\n"
        "[systems.water.network]\nrealisations = 50\nhydraulics = false\n"
        "[uncertainty]\nbetween_ln = 0.4\nrealisations = 20\n"
        f"[output]\nlanguage = '{language}'\nwrite = ['report']"
    )
    page = visit(out / "report.html")
    assert set(advice(page)) == {"links"}
    assert page.inner_text("#strengthen td >> nth=0") in advice(page)["links"]
    assert not page.query_selector("#zones, #each-zone, #shared, #repair, #shaking")
    assert_fits_a4(page, ".cards", "#simulated", "#advice")


@LANGUAGES
def test_town_totals(study, visit, language):
    frame([cell_box(0, 0), cell_box(1, 0)], name=["west", "east"]).to_file(study.folder / "towns.gpkg")
    rows = [["west", "cast_iron", 150, 80], ["east", "ductile_iron", 150, 20]]
    study.write("totals.csv", [["town", "material", "diameter_mm", "length_km"], *rows])
    out = study.export(
        "[hazard.pgv_cms]\nvalue = 60\n[hazard.pl]\nvalue = 0\n[zones]\npath = 'towns.gpkg'\n"
        "[systems.water]\npath = 'totals.csv'\nzone_column = 'town'\nmodel = 'jwwa-1998'\nspread_by = 'towns.gpkg'\n"
        f"[output]\nlanguage = '{language}'"
    )
    page = visit(out / "report.html")
    assert page.inner_text("#stamp") in page.inner_text(".first-page .caution")
    assert_fits_a4(page, ".cards", ".caution", "#advice")


def test_advice_follows_the_results(street, visit):
    """The PVC in the west takes 27 of the 36 damages."""
    found = advice(visit(street([27, 1]) / "report.html"))
    assert list(found) == ["where", "materials"]
    assert "75 % of it is in west. A real earthquake may rank" in found["where"]
    assert "PVC is 10 % of the length and about 75 % of the damages" in found["materials"]


def test_no_advice_without_grounds(street, visit):
    assert not visit(street([0, 0]) / "report.html").query_selector("#advice")
    assert "materials" not in advice(visit(street([2, 2]) / "report.html"))
    assert not advice(visit(street([0.1, 0.001]) / "report.html"))


def test_unassessed_pipe_is_on_the_first_page(study, visit):
    page = visit(study.export() / "report.html")
    assert "unknown, not zero" in advice(page)["gaps"]
    assert "0.300 km of pipe could not be assessed" in page.inner_text(".first-page .caution")
    assert not page.query_selector("#zones") and "the worst zones" not in page.inner_text("body")


def test_a_comparison_leads_with_a_few_totals_and_says_each_once(demo, tmp_path, visit):
    compare([demo / "results/demo"] * 2, tmp_path / "both")
    page = visit(tmp_path / "both/report.html")
    labels = page.locator(".totals td:first-child").all_inner_texts()
    assert len(labels) == len(set(labels)) and labels[0] == "water + sewer: coincidences, 100 m"
    on_screen = page.locator("#zones th:visible").all_inner_texts()
    assert_fits_a4(page, ".totals")
    assert set(page.locator(".paper th:visible").all_inner_texts()) == set(on_screen)
