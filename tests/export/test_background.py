"""The background map of reports. Only a server on loopback is ever asked for tiles."""

import base64
import json
import zlib
from functools import partial

import numpy as np
import pytest
import shapely
from helpers import SOUTH, WEST, frame
from numpy.polynomial.chebyshev import chebval2d
from pyproj import CRS, Transformer
from tile_server import mark_in, marked, pixels, settle, star_near, tile_server, zoom_in

from gridrisk import columns
from gridrisk.export import map_shapes, webmap
from gridrisk.export.background import background_for
from gridrisk.export.map_tiles import tile_data
from gridrisk.grid.base import Box, Grid
from gridrisk.grid.mesh import Mesh
from gridrisk.jobs.compare import compare
from gridrisk.results import Sheet
from gridrisk.scenario import Output

PIPES = '[systems.water]\npath = "pipes.gpkg"\nmodel = "jwwa-1998"\n[hazard.pl]\nvalue = 0\n'
SHAKING = "[hazard.intensity]\nvalue = 6.2\n"
QUAKE = '[hazard.vs30_ms]\nvalue = 200\n[earthquake]\nmw = 6.0\ntype = "crustal"\nhypocentre = [{}, {}, 10]\n'
JAPAN = {
    "Yonaguni": (123.0, 24.47), "Tsushima": (129.45, 34.68), "Goto": (128.84, 32.7), "Oki": (133.33, 36.2),
    "Rebun": (141.03, 45.44), "Wakkanai": (141.94, 45.52), "Rausu": (145.19, 44.02), "Nemuro": (145.8, 43.38),
    "Chichijima": (142.19, 27.09), "Okushiri": (139.5, 42.17),
}  # fmt: skip
ELSEWHERE = {
    "Busan": (129.08, 35.1), "Geoje": (128.62, 34.88), "Jeju": (126.53, 33.5), "Ulleung": (130.9, 37.48),
    "Yilan": (121.75, 24.75), "Korsakov": (142.78, 46.63), "Crillon": (142.08, 45.9), "Vladivostok": (131.9, 43.1),
    "Zhoushan": (122.2, 30.0), "Alameda": (-122.26, 37.77),
}  # fmt: skip


@pytest.fixture
def tiles():
    with tile_server() as server:
        yield server


@pytest.fixture
def show(browser, tiles):
    """Opens a report, which may ask for nothing but the test's tiles."""
    page, trouble = browser.new_page(viewport={"width": 1100, "height": 900}), []
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.route(
        lambda url: not url.startswith(("file:", tiles.origin + "/")),
        lambda route: (trouble.append(route.request.url), route.abort()),
    )

    def open_report(folder):
        page.goto((folder / "report.html").as_uri())
        page.wait_for_selector("#map[data-shown]")
        return page

    yield open_report
    page.close()
    assert not trouble


def output(address, more=""):
    return f"[output]\nwrite = ['geopackage', 'report']\ntiles = '{address}'\n{more}\n"


def lay_pipe(study, crs, *points):
    frame([shapely.LineString(points)], crs, material=["cast_iron"], diameter_mm=[150]).to_file(
        study.folder / "pipes.gpkg"
    )


def switch(page, on):
    page.set_checked(".tiles-switch", on)
    settle(page)
    return pixels(page.locator("#map"))


def corner_near(picture, place):
    """The south-west corner of the cells, in the middle of the thin outline between white and their colour."""
    x, y = np.rint(place).astype(int)
    row, column = picture[y - 6, x - 6 : x + 7], picture[y + 6 : y - 7 : -1, x + 6]
    west, south = (
        ((line == 255).all(axis=1).sum() + (line != line[-1]).any(axis=1).sum()) / 2 for line in (row, column)
    )
    return np.array([x - 6 + west, y + 7 - south])


def test_the_default_follows_the_place():
    for lon, lat in JAPAN.values():
        found = background_for(Output(), lon, lat)
        assert found.address == "https://cyberjapandata.gsi.go.jp/xyz/pale/{z}/{x}/{y}.png", (lon, lat)
        assert "地理院タイル" in found.credit and "VMAP0" in found.coast_credit
    for lon, lat in ELSEWHERE.values():
        found = background_for(Output(), lon, lat)
        assert found.address == "https://tile.openstreetmap.org/{z}/{x}/{y}.png", (lon, lat)
        assert "© OpenStreetMap contributors" in found.credit
    assert background_for(Output(tiles=found.address), *JAPAN["Oki"]) == found
    own = Output(tiles="http://127.0.0.1:81/{z}/{y}/{x}", tiles_credit="Our\ncity\x00")
    assert background_for(own, *JAPAN["Oki"]).credit == "Our city"


def test_a_bad_address_is_refused(study):
    for address in (
        "127.0.0.1/{z}/{x}/{y}", "file:///{z}/{x}/{y}", "http://127.0.0.1/{z}/{x}", "http://127.0.0.1/{z}/{x}/{y}{r}",
        "http://{s}.localhost/{z}/{x}/{y}", "http://me:pw@127.0.0.1/{z}/{x}/{y}", "http://127.0.0.1;img-src/{z}/{x}/{y}",
        "http://127.0.0.1:99999/{z}/{x}/{y}", "http://127.0.0.1/a b/{z}/{x}/{y}", "",
    ):  # fmt: skip
        (problem,) = study.problems(more=output(address))
        assert problem["code"] == "invalid-tile-address", address
    assert "without tiles" in study.refusal(more="[output]\ntiles_credit = 'Ours'")


@pytest.mark.parametrize(
    ("crs", "corner", "most_cells"),
    [
        (6668, (WEST, SOUTH), 1000),
        (6668, (139.75, 35.75), 2),
        (32654, (-150_000, 4_950_000), 1000),  # 8 degrees from its meridian, so turned by 6
        (30169, (-15_000, -30_000), 1000),  # the Tokyo datum, 450 m from WGS 84
        (32760, (819_250, 8_140_000), 1000),  # across the date line
    ],
)
def test_cells_sit_on_the_tiles(study, show, tiles, monkeypatch, crs, corner, most_cells):
    monkeypatch.setattr(webmap, "_MAX_CELLS", most_cells)
    cell = np.array([1 / 320, 1 / 480] if crs == 6668 else [250, 250])
    lay_pipe(study, crs, corner + cell * 0.4, corner + cell * (3.6, 3.5))
    tiles.draw = partial(marked, *Transformer.from_crs(crs, 4326, always_xy=True).transform(*corner))
    grid = "" if crs == 6668 else f"[grid]\ncrs = 'EPSG:{crs}'\n"
    page = show(study.export(PIPES + SHAKING + grid + output(tiles.address)))
    assert ("blocks of" in page.inner_text("#map-section")) == (most_cells == 2)
    page.click("#zoom-out")
    assert not tiles.asked
    for steps in (12, 0):
        mark = mark_in(switch(page, True))
        offset = corner_near(switch(page, False), mark) - mark
        assert np.hypot(*offset) < 1
        zoom_in(page.locator("#map"), mark, steps)


def test_a_far_epicentre_sits_on_the_tiles(study, show, tiles):
    lay_pipe(study, 6677, (10, 10), (900, 700))
    tiles.draw = partial(marked, 141.9123, 37.4321)
    grid = "[grid]\ncrs = 'EPSG:6677'\n"
    page = show(study.export(PIPES + QUAKE.format(141.9123, 37.4321) + grid + output(tiles.address)))
    page.add_style_tag(content="#legend { display: none; }")
    page.click("#zoom-quake")
    page.click("#zoom-out")
    for steps in (15, 16, 0):
        picture = switch(page, True)
        mark = mark_in(picture)
        assert np.hypot(*star_near(picture, mark) - mark) < 1
        page.uncheck(".tiles-switch")
        zoom_in(page.locator("#map"), mark, steps)


@pytest.mark.parametrize(
    ("grid", "box", "side"),
    [
        (Mesh.of(10), Box(1440, 4900, 2760, 5850), 8),  # all Japan
        (Grid.square(CRS.from_epsg(5070), 1000), Box(300, -2300, 3200, 2200), 1),  # the contiguous United States
    ],
)
def test_the_first_patch_holds_a_country_to_centimetres(grid, box, side):
    patch = tile_data(Output(), grid, box, side, "en")["patches"][0]
    east, north = np.random.default_rng(0).uniform(-0.5, 0.5, (2, 500)) * np.array(box.shape[::-1])[:, None]
    x = (east + (box.west + box.east) / 2) * side * grid.width
    y = (north + (box.south + box.north) / 2) * side * grid.height
    expected = Transformer.from_crs(grid.crs, 3857, always_xy=True).transform(x, y)
    for rows, metres, sign in zip(patch["series"], expected, (1, -1), strict=True):
        terms = [np.pad(row, (0, 16 - len(row))) for row in rows]
        found = chebval2d(east / patch["reach"][0], north / patch["reach"][1], terms)
        np.testing.assert_allclose(sign * (found - 0.5) * 2 * np.pi * 6378137, metres, atol=0.05, rtol=0)


def test_the_switch_the_credit_and_failure(study, show, tiles):
    credit = '</script><b>&"ours'
    address = tiles.address + '?a="</script>&b'
    first = study.export(more=output(address, f"tiles_credit = '{credit}'"))
    compare([first, study.export(to="second")], study.folder / "both")
    for folder in (study.folder / "both", first):
        tiles.asked.clear()
        tiles.draw = None
        page = show(folder)
        policy = page.get_attribute("meta[http-equiv]", "content")
        assert policy.endswith(f"; img-src data: {tiles.origin}") and not tiles.asked
        assert f"asks 127.0.0.1:{tiles.server_port} for tiles" in page.inner_text(".controls")
        switch(page, False)
        plain = page.evaluate("document.getElementById('map').toDataURL()")
        switch(page, True)
        assert page.evaluate("document.getElementById('map').toDataURL()") == plain
        assert "could not be loaded" in page.inner_text(".tiles-note") and page.is_hidden(".tiles-credit")

    tiles.draw = partial(marked, WEST, SOUTH)
    off, on = switch(page, False), switch(page, True)
    assert not page.inner_text(".tiles-note") and page.inner_text(".tiles-credit").strip() == credit
    assert np.abs(on[450, 300] - off[450, 300]).max() <= 2 and off[450, 300].min() < 200  # a cell keeps its colour
    page.emulate_media(media="print")
    settle(page)
    assert page.is_visible(".tiles-credit")
    page.emulate_media(media="screen")
    page.reload()
    page.wait_for_selector("#map[data-shown]")
    assert not page.is_checked(".tiles-switch")


def test_too_many_links_keep_the_ranked_and_the_worst(monkeypatch):
    monkeypatch.setattr(map_shapes, "_MAX_VERTICES", 8)
    lines = shapely.linestrings([[(0, row), (5, row), (9, row)] for row in range(6)])
    links = Sheet("links_water", lines, "LineString")
    links[columns.SUPPLY("water")] = np.array([0.9, 0.1, np.nan, 1.0, 0.5, 0.95])
    links[columns.PRIORITY("water")] = np.array([np.nan, np.nan, np.nan, 1, np.nan, np.nan])
    rows, shapes = map_shapes.carried(links, columns.SUPPLY("water"), np.array([5]), 0.5)
    assert sorted(rows) == [1, 3, 4, 5]
    assert shapely.get_coordinates(shapes).tolist() == [[x, row] for row in rows for x in (0, 9)]


def test_a_map_of_some_corridors_says_so_and_keeps_the_whole_legend(study, visit, monkeypatch):
    lines = [shapely.LineString([(20, 20 + 250 * row), (200, 20 + 250 * row)]) for row in range(12)]
    materials = ["cast_iron"] * 3 + ["ductile_iron"] * 9
    frame(lines, 6677, material=materials, diameter_mm=[150] * 12).to_file(study.folder / "pipes.gpkg")
    gas = '[systems.gas]\npath = "pipes.gpkg"\nmodel = "jwwa-1998"\n[coincidence]\nwithin_m = 5\n'
    toml = PIPES + SHAKING + gas + "[grid]\ncrs = 'EPSG:6677'\n[output]\nwrite = ['report']"

    def corridors(page):
        layer = next(own for own in json.loads(page.text_content("#map-data"))["layers"] if not own["values"])
        page.select_option("#layer", label=layer["title"])
        page.wait_for_selector("#map[data-shown*=corridors]")
        return layer["key"], sorted(zlib.decompress(base64.b64decode(layer["classes"])))

    key, classes = corridors(visit(study.export(toml) / "report.html"))
    monkeypatch.setattr(map_shapes, "_MAX_VERTICES", 6)
    page = visit(study.export(toml, to="few") / "report.html")
    assert corridors(page) == (key, classes[-3:]) and classes[-3] > classes[-4]
    assert "Only 3 of 12 are shown" in page.inner_text("#partial") and "QGIS" in page.inner_text("#partial")
