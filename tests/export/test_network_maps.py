"""A map of a network shows its pipes and its sources."""

import pytest
import shapely
from helpers import ROOT, cli, frame

COUNT_PIXELS = """() => {
  const map = document.getElementById("map"), copy = new OffscreenCanvas(map.width, map.height).getContext("2d");
  copy.drawImage(map, 0, 0);
  const pixels = new Uint32Array(copy.getImageData(0, 0, map.width, map.height).data.buffer);
  const count = (abgr) => pixels.filter((own) => own === abgr).length;
  return { source: count(0xff111111), pipes: count(0xffa0938b) };
}"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    pytest.importorskip("epanet_plus")
    folder = tmp_path_factory.mktemp("network")
    assert cli("run", ROOT / "pipelines/network/scenario.toml", "-o", folder).returncode == 0
    return folder


def drawn(page, label=None):
    if label:
        page.select_option("#layer", label=label)
        page.wait_for_selector(f"#map[data-shown='{label}']")
    marks = {mark for mark, count in page.evaluate(COUNT_PIXELS).items() if count > 100}
    assert marks == {mark for mark in ("source", "pipes") if page.locator(f"#legend i.{mark}").count()}
    return marks


def test_the_report_draws_pipes_under_nodes_and_sources_on_maps_of_supply(results, visit):
    page = visit(results / "report.html")
    assert "(nodes)" in page.inner_text("#legend") and drawn(page) == {"source", "pipes"}
    assert drawn(page, "water: chance of staying connected (links)") == {"source"}
    assert drawn(page, "water: chance of staying connected") == {"source"}
    assert drawn(page, "JMA intensity") == set()


def test_the_project_opens_with_them(results, qgis):
    layers = qgis(results)["layers"]
    assert layers["water: Pipes"]["shown"] and set(layers["water: Pipes"]["colours"]) == {"#8b93a0"}
    assert layers["water: Source"]["shown"] and layers["water: Source"]["colours"][0] is None  # a junction


def test_a_sewer_has_an_outfall(study, visit):
    frame([shapely.LineString([(500_000, 4e6), (500_400, 4e6)])], 32654).to_file(study.folder / "pipes.gpkg")
    frame([shapely.Point(500_400, 4e6)], 32654).to_file(study.folder / "end.gpkg")
    system = "[systems.sewer]\npath = 'pipes.gpkg'\nmodel = 'given'\ndefaults = { rate_per_km = 0.5 }\n"
    page = visit(study.export(system + "network = { sources = 'end.gpkg', realisations = 50 }") / "report.html")
    assert drawn(page) == {"source"} and "Outfall" in page.inner_text("#legend")
