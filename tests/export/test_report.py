import json
import math

import geopandas as gpd
import numpy as np
import openpyxl
import pytest
from helpers import HAZARD, WATER, WATER_DAMAGES, A, B, C, D, cell_box, cli, expected_coincidences, frame, warned
from hypothesis import given
from hypothesis import strategies as st

from gridrisk.export import webmap

NAMES = ["<script>alert(1)</script>", "=1+1", "a\"&'b 浦安"]
ZONES = '[zones]\npath = "zones.gpkg"\n[population]\npath = "people.csv"\n'


@pytest.fixture
def zoned(study):
    frame([cell_box(0, 0), cell_box(1, 0), cell_box(0, 1, 2)], name=NAMES).to_file(study.folder / "zones.gpkg")
    study.write("people.csv", [["cell", "population"], [A, 1000], [B, 500], [C, 30], [D, 10]])
    return study


def click_cell(page, across, up):
    """On the small study's map, which is fitted to the frame's height."""
    box = page.locator("#map").bounding_box()
    page.click(
        "#map",
        position={"x": (box["width"] - 190) / 2 + (across - 0.5) * 200, "y": box["height"] / 2 - (up - 0.5) * 200},
    )


def test_the_map_the_slider_and_the_table(zoned, visit):
    page = visit(zoned.export(more=ZONES) / "report.html")
    assert f"central estimate {sum(WATER_DAMAGES.values()):.1f}" in page.inner_text(".card >> nth=0")
    assert "0.300 km of pipe could not be assessed" in page.inner_text(".caution")
    click_cell(page, 0, 0)
    page.wait_for_selector(f"#cell:has-text('{A}')")
    assert f"water: damages\t{WATER_DAMAGES[A]:.3g}" in page.inner_text("#cell") and "6.2 (6+)" in page.inner_text(
        "#cell"
    )
    click_cell(page, 1, 1)
    page.wait_for_selector(f"#cell:has-text('{D}')")
    assert "water: damages\tNot assessed" in page.inner_text("#cell")

    def picture():
        return page.evaluate("document.getElementById('map').toDataURL()")

    pictures = [picture()]
    page.locator("#segment").fill("0")
    page.wait_for_selector("#map[data-shown$=', 10 m']")
    pictures.append(picture())
    page.select_option("#layer", label="JMA intensity")
    page.wait_for_selector("#map[data-shown='JMA intensity']")
    pictures.append(picture())
    page.click("#zoom-in")
    pictures.append(picture())
    page.drag_and_drop("#map", "#map", source_position={"x": 200, "y": 200}, target_position={"x": 300, "y": 250})
    assert len({*pictures, picture()}) == 5 and "6+" in page.inner_text("#legend")
    assert page.locator("figure:visible h3").all_inner_texts()[1].endswith("10 m")

    for order in (NAMES, NAMES[::-1]):
        page.click("#zones th:has-text('Population') button")
        assert page.locator("#zones td:first-child").all_inner_texts() == order


def test_people_without_water(zoned):
    zones = zoned.assess(more=ZONES).zones
    rates = [WATER_DAMAGES[A] / 1.75, WATER_DAMAGES[B] / 0.8, WATER_DAMAGES[C] / 2]
    for when, a, b in (("at_once", 0.0473, 1.61), ("next_day", 0.307, 1.17), ("second_day", 0.319, 1.18)):
        expected = [people / (1 + a * rate**-b) for people, rate in zip((1000, 500, 40), rates, strict=True)]
        assert zones[f"water_no_water_{when}"].tolist() == pytest.approx(expected)
    zoned.write("water.csv", [*WATER[:4], WATER[5]])
    result = zoned.assess(more=ZONES)
    assert math.isnan(result.zones["water_no_water_at_once"][2]) and warned(result, "10 people live in zones")
    assert result.summary["systems"]["water"]["people_not_served"] == 30


def test_japanese_and_users_text(zoned, visit):
    toml = f"name = '{NAMES[0]}'\n" + zoned.scenario(more=ZONES + '[output]\nlanguage = "ja"').read_text()
    out = zoned.export(toml)
    page = visit(out / "report.html")
    assert page.title() == page.inner_text("h1") == NAMES[0]
    assert "上水道: 被害件数" in page.inner_text(".cards") and "区間長 (m)" in page.text_content("svg >> nth=0")
    assert "未評価です" in page.inner_text("body")
    sheet = openpyxl.load_workbook(out / "zones.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet["A"]] == [(name, "s") for name in ["区域", *NAMES]]
    assert [cell.value for cell in sheet["B"]] == ["人口", 1000, 500, 40]


def test_the_demos_report_is_small_and_prints_on_a4(demo, visit):
    path = demo / "results/demo/report.html"
    assert path.stat().st_size < 5e6
    page = visit(path)
    page.set_viewport_size({"width": 688, "height": 1000})  # A4 less its margins
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") <= 688


def test_a_large_study_is_shown_in_blocks(study, visit, monkeypatch):
    monkeypatch.setattr(webmap, "_MAX_CELLS", 2)
    page = visit(study.export() / "report.html")
    click_cell(page, 0.5, 0.5)
    page.wait_for_selector("#cell table")
    assert "blocks of 2 × 2" in page.inner_text("body") and "water: pipe length (km)\t4.85" in page.inner_text("#cell")


@given(st.floats(1e-9, 1e9), st.sampled_from([1, -1]))
def test_values_keep_three_digits(size, sign):
    code = int(webmap.three_digits(np.array([sign * size]))[0])
    exponent, digits = divmod(code % 32768 - 2, 900)
    assert (digits + 100) * 10.0 ** (exponent - 14) == pytest.approx(size, rel=5.1e-3) and (code >= 32768) == (sign < 0)


def test_compare(zoned, visit, qgis):
    before = zoned.export(more=ZONES, to="a")
    zoned.write("water.csv", [WATER[0], [A, "ductile_iron", "seismic", 150, 1.25], *WATER[2:]])
    zoned.write("hazard.csv", [*HAZARD[:3], [C, 6.0, 0], [D, 6.0, 0]])
    after, out = zoned.export(more=ZONES, to="b"), zoned.folder / "c"
    assert cli("compare", before, after, "-o", out).returncode == 0
    change = gpd.read_file(out / "comparison.gpkg", layer="difference")["water_damages_diff_b"]
    assert change[:2].tolist() == pytest.approx([-WATER_DAMAGES[A], 0]) and change[2] > 0 and math.isnan(change[3])
    worst = gpd.read_file(out / "comparison.gpkg", layer="worst")
    assert worst["water_damages_worst"][0] == pytest.approx(WATER_DAMAGES[A])
    assert worst["water_damages_worst_in"].fillna("").tolist() == ["A", "A", "B", ""]
    totals = json.loads((out / "summary.json").read_text("utf-8"))["totals"]
    assert totals["water_sewer_expected_25m"][0] == pytest.approx(expected_coincidences(25))
    assert set(visit(out / "report.html").locator("#zones td:first-child").all_inner_texts()) == set(NAMES)
    assert len(set(qgis(out)["layers"]["water: damages [B − A]"]["colours"])) == 4


def test_what_compare_refuses(study):
    fine, coarse = study.export(to="a"), study.export(more='[grid]\nmesh = "1km"', to="b")
    for arguments, words in (
        ((fine, coarse, "-o", "c"), "different grids"),
        ((fine, study.folder, "-o", "c"), "not whole results"),
        ((fine, fine, "-o", fine), "another command"),
        ((fine, "-o", "c"), "from 2"),
    ):
        done = cli("compare", *arguments, cwd=study.folder)
        assert done.returncode == 2 and words in done.stderr
    assert (fine / "results.gpkg").exists() and not (study.folder / "c").exists()


LINES_OF_QUANTITIES = r"""(selector) => {
  const walker = document.createTreeWalker(document.querySelector(selector), NodeFilter.SHOW_TEXT), found = [];
  while (walker.nextNode()) {
    for (const { 0: words, index } of walker.currentNode.data.matchAll(/\d (k?m\b|%|件)/g)) {
      const range = document.createRange();
      range.setStart(walker.currentNode, index);
      range.setEnd(walker.currentNode, index + words.length);
      found.push(new Set([...range.getClientRects()].map((box) => box.top)).size);
    }
  }
  return found;
}"""


@pytest.mark.parametrize("language", ["en", "ja"])
def test_no_line_breaks_between_a_number_and_its_unit(zoned, visit, language):
    page = visit(zoned.export(more=f'{ZONES}[output]\nlanguage = "{language}"') / "report.html")
    page.add_style_tag(content="#legend, p, li, h3, .card { width: 1px !important }")
    for selector in ("#legend", "body"):
        assert max(page.evaluate(LINES_OF_QUANTITIES, selector)) == 1


@pytest.mark.parametrize(("keys", "is_varied"), [("", False), ("between_ln = 0.3", True)])
def test_the_simulation_speaks_of_stronger_shaking_only_if_it_has_any(study, keys, is_varied):
    page = (study.export(more=f"[uncertainty]\nrealisations = 50\n{keys}") / "report.html").read_text("utf-8")
    assert ("Stronger shaking than predicted" in page) == is_varied != ("gives the shaking no spread" in page)
