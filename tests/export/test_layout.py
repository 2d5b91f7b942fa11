"""The project's background and print layout, in real QGIS."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import combinations
from urllib.parse import unquote

import numpy as np
import pytest
import shapely
from helpers import cell_box, cli, frame, lonlat
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod
from rasterio import Affine, MemoryFile

import gridrisk
from gridrisk.export.typesetting import Type
from gridrisk.messages import NOWHERE, warning

HEADLINE = "water + sewer: coincidences, 100 m"
MARKUP = "<b>Bay</b> & [% 1+1 %] $CURRENT_DATE"
GREY = 128


def tile(zoom, x, y):
    """White, with grey over the study's south-west cell. The sums are those of OpenStreetMap's tile names."""
    steps = (np.arange(256) + 0.5) / 256
    lon = (x + steps) / 2**zoom * 360 - 180
    lat = np.degrees(np.arctan(np.sinh(np.pi * (1 - 2 * (y + steps) / 2**zoom))))
    pixels = np.where(shapely.contains_xy(cell_box(0, 0), *np.meshgrid(lon, lat)), GREY, 255).astype("uint8")
    with MemoryFile() as file:
        with file.open(driver="PNG", width=256, height=256, count=1, dtype="uint8", transform=Affine.scale(2)) as png:
            png.write(pixels, 1)
        return file.read()


@pytest.fixture
def tiles():
    """A tile server's address, and the paths that it was asked for."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            numbers = self.path.partition(".png")[0].split("/")[1:]
            self.send_response(200)
            self.send_header("Content-Type", "image/png")
            self.send_header("Cache-Control", "no-store")
            self.end_headers()
            self.wfile.write(tile(*map(int, numbers)) if len(numbers) == 3 else b"")

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", asked
        server.shutdown()


def assert_is_sound(layout):
    """All is on the page, nothing overlaps, and the scale bar is as long as it says."""
    boxes = {name: shapely.box(*box).buffer(-0.1) for name, box in layout["boxes"].items()}
    page = shapely.box(0, 0, *layout["paper"]).buffer(-8)
    assert [name for name, box in boxes.items() if not page.contains(box)] == []
    assert [pair for pair in combinations(boxes, 2) if boxes[pair[0]].intersects(boxes[pair[1]])] == []
    assert layout["too_wide"] == [] and layout["has_arrow"]
    assert Geod(ellps="WGS84").inv(*layout["scale"]["ends"])[2] == pytest.approx(layout["scale"]["metres"], rel=0.002)


def test_the_layout_follows_the_ticks_and_cells_sit_on_the_tiles(study, qgis, tiles):
    server, asked = tiles
    credit = f"© {MARKUP}"
    output = f'[output]\ntiles = "{server}/{{z}}/{{x}}/{{y}}.png?a=1,2&b=c%20d"\ntiles_credit = "{credit}"\n'
    out = study.export(f'name = "{MARKUP}"\n' + study.scenario(more=output).read_text())
    inside = [lonlat(0.02, 0.02), lonlat(0.98, 0.98)]
    outside = [lonlat(1.02, 0.5), lonlat(0.5, 1.02), lonlat(-0.02, 0.5), lonlat(0.5, -0.02)]
    steps = [
        {},
        {"untick": [HEADLINE], "tick": ["JMA intensity"], "points": inside + outside, "visit": f"{server}/still-off"},
        {"tick": ["Background map"], "points": inside + outside},
    ]
    seen = qgis(out, json.dumps(steps))
    first, other, on = seen["layouts"]
    assert_is_sound(first)
    assert first["paper"] == [297, 210] and MARKUP in first["printed"]
    assert first["labels"]["figure 1 note"].startswith("plausible range\ncentral estimate")
    cautions = first["labels"]["cautions"].replace("\n", " ")
    assert cautions.startswith("• water: 0.300 km of pipe could not be assessed") and "unchecked" in cautions
    assert HEADLINE in " ".join(first["printed"]) and "JMA intensity" not in first["printed"]
    assert HEADLINE not in " ".join(other["printed"]) and {"JMA intensity", "6+", "6−"} <= set(other["printed"])
    assert "7" not in other["printed"] and "all" not in other["printed"] and not seen["layers"]["Zones"]["labelled"]

    assert asked[0] == "/still-off" and asked[1:] and all(path.endswith(".png?a=1,2&b=c%20d") for path in asked[1:])
    assert [line for line in on["printed"] if line not in other["printed"]] == [credit]
    jma = [[165, 0, 33], [165, 0, 33], [255, 40, 0], [255, 153, 0], [255, 255, 255], [255, 255, 255]]
    assert other["colours"] == jma
    under = np.array([GREY, GREY, 255, 255, 255, 255])[:, None]
    assert np.array(on["colours"]) == pytest.approx(np.array(jma) * under / 255, abs=2)


def test_a_crowded_page_in_japanese_keeps_the_gravest_cautions_and_counts_the_rest(study, qgis):
    name = "とても長い名前の地震、" * 14
    results = study.assess(f'name = "{name}"\n' + study.scenario(more='[output]\nlanguage = "ja"').read_text())
    for number in range(40):
        results._results.warn(warning("layer-unused", NOWHERE, f"{number}: " + "些細な注意です。" * 12))
    results._results.warn(warning("systems-apart", NOWHERE, "重大な注意です。"))
    seen = qgis(gridrisk.export(results, study.folder / "out"), "[{}]")
    (layout,) = seen["layouts"]
    assert_is_sound(layout)
    assert layout["labels"]["title"].replace("\n", "") == name
    cautions = layout["labels"]["cautions"]
    in_brief = 3  # unassessed pipe, unchecked coefficients, and what the range means
    left_out = len(results._results.warnings) + in_brief - cautions.count("•")
    assert "重大な注意です。" in cautions and cautions.endswith(f"({left_out} 件)は report.html にあります。")
    assert set(cautions.split("\n")) <= set(layout["printed"]) or cautions.replace("\n", "") in "".join(
        layout["printed"]
    )
    assert seen["layers"]["区域"]["zone"] == seen["layers"]["計測震度"]["zone"] == "全域"

    title, background = list(seen["layers"].items())[-1]
    assert title == "背景地図" and background["is_background"] and background["valid"] and not background["shown"]
    assert "url=https://cyberjapandata.gsi.go.jp/xyz/pale/{z}/{x}/{y}.png" in unquote(background["source"])
    assert "地理院タイル" in background["credit"] and layout["labels"]["credit"] == ""


def test_a_tall_comparison_in_feet_is_upright_and_its_names_stay_text(study, qgis):
    x, y = 6_060_000, 2_105_000  # Alameda, in California's zone 3
    line = shapely.LineString([(x, y), (x + 3000, y + 30_000)])
    frame([line], crs=2227, material=["cast_iron"], diameter_mm=[150]).to_file(study.folder / "pipes.gpkg")
    frame([line.buffer(2000)], crs=2227, name=[MARKUP]).to_file(study.folder / "zones.gpkg")
    folders = []
    for at in range(6):
        toml = (
            f'name = "[% 1+1 %] is the start of a very long name, number {at}"\n[grid]\ncrs = "EPSG:2227"\n'
            f"[hazard.pgv_cms]\nvalue = {30 + 10 * at}\n[hazard.pl]\nvalue = 0\n"
            '[zones]\npath = "zones.gpkg"\ncolumn = "name"\n[systems.water]\npath = "pipes.gpkg"\nmodel = "jwwa-1998"\n'
            '[output]\nwrite = ["geopackage"]'
        )
        folders.append(study.export(toml, to=f"run{at}"))
    done = cli("compare", *folders, "-o", study.folder / "both")
    assert done.returncode == 0, done.stderr
    seen = qgis(study.folder / "both", "[{}]")
    (layout,) = seen["layouts"]
    assert_is_sound(layout)
    assert layout["paper"] == [210, 297] and layout["labels"]["figure 2 label"].startswith("F [% 1+1 %] is")
    assert sum(line.startswith("F [% 1+1 %] is") for line in layout["printed"]) == 2  # its figure, and the legend
    assert "More results are in report.html (3)." in " ".join(layout["printed"])
    assert seen["layers"]["Zones"]["zone"] == MARKUP and seen["layers"]["Zones"]["labelled"]
    assert "tile.openstreetmap.org" in seen["layers"]["Background map"]["source"]


@given(st.text("ab W1m%(「管路、。）", max_size=200))
def test_wrapping_loses_nothing_and_keeps_to_the_width(text):
    lines = Type(10).wrap(text, 30)
    assert "".join(lines).replace(" ", "") == text.replace(" ", "")
    assert all(Type(10).width(line) <= 30 for line in lines)
