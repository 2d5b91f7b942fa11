"""The ranges that the report and the terminal lead with, and the words around them."""

import json

import openpyxl
import pytest
from helpers import cli, frame
from shapely import LineString, box

# Made up: 10 km of each system in one street. At 4 damages per km, that is 40 of each.
SYSTEM = "[systems.{}]\npath = 'pipes.gpkg'\nmodel = 'given'\ndefaults = {{ rate_per_km = 4 }}\n"
GRID = "[grid]\ncrs = 32654\ncell_m = 1000\n[zones]\npath = 'zones.gpkg'\n"
UNKNOWN = GRID + SYSTEM.format("water") + SYSTEM.format("sewer")
KNOWN = UNKNOWN.replace("model =", "error_factor = 4\nmodel =")


@pytest.fixture
def street(study):
    frame([LineString([(500_000, 4_000_500), (510_000, 4_000_500)])], 32654).to_file(study.folder / "pipes.gpkg")
    zones = [box(500_000, 4_000_000, 508_000, 4_001_000), box(508_000, 4_000_000, 510_000, 4_001_000)]
    frame(zones, 32654, name=["long", "short"]).to_file(study.folder / "zones.gpkg")
    return study


def test_the_range_leads(street, visit):
    """100 segments, each hit in both systems with a chance of (1 - exp(-rate / 10))²: 0.9, 10.9 and 63.7 in all."""
    out = street.export(KNOWN)
    page = visit(out / "report.html")
    assert page.locator(".card b").all_inner_texts()[:3] == ["10 to 160", "10 to 160", "0 to 64"]
    assert "central estimate 11" in page.inner_text(".card.main") and "chance" not in page.inner_text(".cards")
    meaning = page.inner_text("#meaning")
    assert all(words in meaning for words in ("two outcomes in three", "scenario's author", "shaking", "chance"))
    assert "past earthquakes" not in meaning
    assert "0 to 51 (8.7)" in page.inner_text("#shared tr:has-text('long')")
    assert "32 8 to 130" in " ".join(page.inner_text("#zones tr:has-text('long')").split())
    headings, long, _ = openpyxl.load_workbook(out / "zones.xlsx").active.values
    assert long[headings.index("water: damages, plausible high")] == pytest.approx(128, rel=1e-3)
    shown = cli("run", street.scenario(KNOWN), cwd=street.folder).stdout
    assert shown.index("water: damages  10 to 160") < shown.index("two outcomes in three") < shown.index("Chance alone")


def test_in_japanese(street, visit):
    page = visit(street.export(KNOWN + "[output]\nlanguage = 'ja'") / "report.html")
    assert page.inner_text(".card b >> nth=0") == "10〜160" and "3回に2回" in page.inner_text("#meaning")


def test_given_damage_has_no_range(street, visit):
    page = visit(street.export(UNKNOWN) / "report.html")
    assert page.locator(".card b").all_inner_texts()[:3] == ["roughly 40", "roughly 40", "roughly 11"]
    assert "For water and sewer, no error is known" in page.inner_text("#meaning")
    assert "two outcomes" not in page.inner_text("body") and "plausible" not in page.inner_text("#zones")


def test_a_batch_says_which_scenario_has_no_range(street):
    (street.folder / "known.toml").write_text(KNOWN)
    (street.folder / "bare.toml").write_text(UNKNOWN)
    shown = cli("run", "known.toml", "bare.toml", cwd=street.folder).stdout
    assert "10 to 160 (40)" in shown and "roughly 40" in shown
    assert "bare: For water and sewer, no error is known" in shown and "known: If the ground shakes" in shown


@pytest.mark.parametrize(
    ("model", "basis", "model_ln", "covers"),
    [
        ("jwwa-1998", "a few past earthquakes", "", "leave out the damage model's error"),
        ("nishio", "borrowed", "model_ln = { water = 0.5 }", "include the model error"),
    ],
)
def test_alamedas_head_agrees_with_its_simulation(shared, study, visit, model, basis, model_ln, covers):
    out = study.export(
        f"[grid]\ncrs = 32610\n[hazard.pgv_cms]\npath = '{shared}/data/shakemap/lomaprieta_grid.xml'\n"
        "[hazard.pl]\nvalue = 0\n[hazard.sigma275_cm]\nvalue = 1\n"
        f"[systems.water]\npath = '{shared}/data/epanet/alameda.inp'\ncrs = 4326\n"
        f"model = '{model}'\ndefaults = {{ material = 'cast_iron' }}\n"
        f"[uncertainty]\nbetween_ln = 0.5\nwithin_ln = 0.5\nrealisations = 100\n{model_ln}"
    )
    water = json.loads((out / "summary.json").read_text("utf-8"))["systems"]["water"]
    page = visit(out / "report.html")
    ends = [float(end.replace(",", "")) for end in page.inner_text(".card b >> nth=0").split(" to ")]
    factor = water["error"]["factor"]
    assert ends == pytest.approx([water["damages"] / factor, water["damages"] * factor], rel=0.05, abs=1)
    row = page.locator("table:has-text('Its standard error') tr:has-text('water: damages') td").all_inner_texts()
    card = page.inner_text(".card >> nth=0")
    assert f"central estimate {row[1]}\n" in card and card.endswith(f"simulated: {row[-1]}")
    assert basis in page.inner_text("#meaning")
    simulated = page.inner_text("#simulated")
    assert covers in simulated and "uncertain shaking" in simulated and "Neither range" in simulated
