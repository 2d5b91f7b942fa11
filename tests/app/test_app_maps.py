"""The earthquake step, and the maps in a browser."""

import json
import math
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

from gridrisk.hazard.rupture import plane_corners
from gridrisk.jobs.editing import revision_of

PIPELINES = Path(__file__).parents[2] / "pipelines"
POINT = {"lon": "142.27", "lat": "34.12", "depth": "10", "mw": "6.8", "type": "crustal", "ground": "keep"}
PLANE = {"strike": "0", "dip": "45", "length_km": "20", "width_km": "15", "top_km": "2"}


def copy(name, folder):
    shutil.copytree(PIPELINES / name, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("results"))
    return folder / "scenario.toml"


def settings(client):
    return tomllib.loads((client.folder / "scenario.toml").read_text("utf-8"))


def save(client, way, **fields):
    return client.post(f"/earthquake/{way}", data={"revision": revision_of(client.folder / "scenario.toml")} | fields)


def test_a_layer_and_an_earthquake_take_each_others_place(client, study):
    study.scenario(more="# mine")
    layer = settings(client)["hazard"]["intensity"]
    assert save(client, "point", **POINT | {"lon": "139.7", "lat": "35.7", "ground": "200"}).status_code == 303
    after = settings(client)
    assert after["earthquake"] == {"mw": 6.8, "type": "crustal", "hypocentre": [139.7, 35.7, 10]}
    assert after["hazard"].keys() == {"pl", "vs30_ms"}
    assert 'value="file:hazard.csv"' in client.wait_for("/earthquake/?way=layer").text
    assert save(client, "layer", shaking="file:hazard.csv").status_code == 303
    assert "earthquake" not in settings(client)
    assert settings(client)["hazard"]["intensity"]["path"] == layer["path"]
    assert save(client, "layer", shaking="uniform", intensity="５.８").status_code == 303
    assert settings(client)["hazard"]["intensity"] == {"value": 5.8}
    assert "# mine" in (client.folder / "scenario.toml").read_text("utf-8")


def test_a_new_point_keeps_stations_only_when_told_to(client):
    path = copy("stations", client.folder)
    path.write_text(path.read_text("utf-8").replace("mw = 6.7", 'mw = 6.7\nmechanism = "reverse"'), "utf-8")
    assert "Still to give: Stations" in save(client, "point", **POINT).text
    save(client, "point", **POINT, stations="keep")
    assert settings(client)["earthquake"]["stations"] == "stations.csv"
    save(client, "point", **POINT, stations="none")
    assert settings(client)["earthquake"].keys() == {"mw", "type", "hypocentre", "mechanism"}


def test_a_telegram_is_chosen_among_the_files(client):
    copy("stations", client.folder)
    chosen = {"stations": "file:telegram.xml", "type": "crustal", "ground": "keep"}
    save(client, "file", **chosen)
    assert 'data-code="no-station-places"' in client.wait_for("/earthquake/").text
    save(client, "file", **chosen, station_places="file:station-places.csv")
    assert settings(client)["earthquake"].keys() == {"type", "stations", "station_places"}
    assert '/run/?scenario=scenario.toml"><input' in client.wait_for("/earthquake/").text


def test_a_fault_file_leaves_the_magnitude_open(client):
    copy("town-totals", client.folder)
    shutil.copy(PIPELINES / "faults" / "MADE-UP-FAULT-CASE1.csv", client.folder)
    save(client, "file", fault="file:MADE-UP-FAULT-CASE1.csv", type="crustal", ground="keep")
    assert 'data-code="no-magnitude"' in client.wait_for("/earthquake/").text
    assert {"fault", "zones"} <= {layer["role"] for layer in client.wait_for("/maps/layers").json["layers"]}
    assert "Still to give: The fault" in save(client, "point", **POINT).text
    save(client, "file", fault="keep", mj="7", type="crustal", ground="keep")
    assert '/run/?scenario=scenario.toml"><input' in client.wait_for("/earthquake/").text


def test_nothing_runs_and_no_total_shows_until_the_type_is_chosen(client):
    path = copy("town-totals", client.folder)
    path.write_text(path.read_text("utf-8").replace('type = "crustal"\n', ""), "utf-8")
    shutil.copy(path, client.folder / "other.toml")
    sent = {"revision": revision_of(path), "file": ["scenario.toml", "other.toml"]}
    assert "/earthquake/" in client.post("/run/", data=sent).location
    assert "Choose the type of earthquake first" in client.post("/compare/", data=sent).text
    for page in (client.wait_for("/run/").text, client.get("/state/").text):
        assert "Choose the type of earthquake" in page and ">Run</button>" not in page and "Damages" not in page
    save(client, "point", lon="142.27", lat="34.12", depth="12", mw="7", type="interface", ground="keep")
    for page in (client.wait_for("/run/").text, client.get("/state/").text):
        assert "Choose the type of earthquake" not in page and ">Run</button>" in page
    assert "plate boundary</a>" in client.get("/state/").text


def test_a_plane_is_laid_through_the_hypocentre(client):
    """At 45°, the top edge is 8 km west of a point 8 km below it. A degree is 92.2 km east and 110.9 km north."""
    copy("town-totals", client.folder)
    save(client, "point", **POINT, **PLANE)
    [plane] = settings(client)["earthquake"]["planes"]
    assert plane["origin"] == pytest.approx([142.27 - 8 / 92.2, 34.12 - 10 / 110.9], abs=3e-4)
    [ring] = client.get("/maps/plane", query_string=POINT | PLANE).json["layer"]["rings"]
    assert np.reshape(ring, (5, 2))[:4] == pytest.approx(plane_corners(**plane)[:, :2], abs=1e-5)
    save(client, "point", **POINT)
    assert "planes" not in settings(client)["earthquake"]


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ({"mw": "68"}, "68 is not between 1 and 10"),
        ({"mw": "nan"}, "is not a number"),
        ({"mj": "7"}, "not both"),
        ({"lon": "34.12", "lat": "142.27"}, "seem to be swapped"),
        ({"depth": "-3"}, "negative depth"),
        ({"strike": "10"}, "Still to give: Dip"),
        (PLANE | {"depth": "30"}, "is not on it"),
        (PLANE | {"dip": "0"}, "0 is not between"),
        ({"ground": "number", "vs30": "3"}, "3 is not between"),
    ],
)
def test_refused_values_stay_in_the_form(client, typed, words):
    path = copy("town-totals", client.folder)
    before = path.read_bytes()
    page = save(client, "point", **POINT | typed).text
    assert words in page
    assert all(f'name="{name}" value="{value}"' in page for name, value in typed.items() if name != "ground")
    assert path.read_bytes() == before


def test_the_model_is_doubted_abroad(client, study):
    study.scenario()
    assert 'id="abroad"' not in client.wait_for("/earthquake/?way=point").text
    study.scenario(more='[grid]\ncrs = "EPSG:32610"')
    assert 'id="abroad"' in client.wait_for("/earthquake/?way=point").text


def mercator(lat):
    return math.degrees(math.log(math.tan(math.pi / 4 + math.radians(lat) / 2)))


@pytest.mark.parametrize(("west", "east"), [(139.0, 140.0), (179.5, -179.5)])
def test_a_click_gives_the_place_that_is_drawn_there(served, study, west, east):
    """The pipe's ends are found among the canvas's pixels, and clicked."""
    line = {"type": "LineString", "coordinates": [[west, 51], [east, 51.4]]}
    study.write("pipe.geojson", json.dumps({"type": "Feature", "properties": {"id": 1}, "geometry": line}))
    (study.folder / "hazard.csv").unlink()
    study.scenario('[systems.water]\npath = "pipe.geojson"\nmodel = "jwwa-1998"')
    page = served.open("earthquake")
    page.wait_for_selector(".sketch[data-shown='1']")
    canvas = page.locator(".sketch .frame > canvas")
    left, top, right, bottom = canvas.evaluate(
        """(canvas) => {
          const { width, height } = canvas, { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
          const xs = [], ys = [];
          for (let at = 0; at < width * height; at++) {
            if (data[4 * at] < 20 && data[4 * at + 2] > 170) xs.push(at % width), ys.push(Math.floor(at / width));
          }
          return [Math.min(...xs), Math.min(...ys), Math.max(...xs), Math.max(...ys)].map((at) => at / 2);
        }"""
    )

    def picked():
        return [float(page.input_value(f"[name={name}]")) for name in ("lon", "lat")]

    assert (bottom - top) / (right - left) == pytest.approx(mercator(51.4) - mercator(51), rel=0.02)
    canvas.click(position={"x": left, "y": bottom})
    assert picked() == pytest.approx([west, 51], abs=0.007)
    canvas.click(position={"x": right, "y": top})
    assert picked() == pytest.approx([east, 51.4], abs=0.007)
    for key in ("ArrowLeft", "Enter"):
        canvas.press(key)
    assert picked() == pytest.approx([west + 0.5 - 40 / (right - left), 51.2], abs=0.005)


def test_a_crs_is_picked_beside_its_map(served, study):
    line = {"type": "LineString", "coordinates": [[-35_000, -10_000], [-35_000, -9_000]]}
    properties = {"material": "DIP", "diameter_mm": 100}
    study.write("pipe.geojson", json.dumps({"type": "Feature", "properties": properties, "geometry": line}))
    study.write("hazard.csv", "mesh,intensity,pl\n53394527,6.1,0\n53394528,6.1,0\n")
    path = study.scenario(
        '[hazard.intensity]\npath = "hazard.csv"\n[systems.water]\npath = "pipe.geojson"\nmodel = "jwwa-1998"'
    )
    page = served.open("questions")
    first = page.locator(".choices label").first
    assert "with X and Y swapped" in first.inner_text()
    assert not page.locator(".crs-choice input:checked").count()
    page.fill(".crs-choice .code", "3857")
    page.wait_for_selector("[data-landed='EPSG:3857']")
    first.click()
    page.wait_for_selector("[data-landed='EPSG:6677']")
    with page.expect_response(lambda answer: answer.request.method == "POST"):
        page.click("#answers button.main")
    water = tomllib.loads(path.read_text("utf-8"))["systems"]["water"]
    assert (water["crs"], water["axes"]) == ("EPSG:6677", "north-east")
