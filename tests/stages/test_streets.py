"""Corridors and links bear their streets' names, and the names change no number."""

import json
from itertools import pairwise

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from gridrisk import assess, export, load_scenario

SCENARIO = """
[systems.water]
path = ["north.gpkg", "south.gpkg"]
model = "given"
network = { sources = "source.gpkg", realisations = 200 }
repair = { crews = 1, per_crew_day = 0.5, waits_for = ["sewer"] }
[systems.sewer]
path = "sewer.gpkg"
model = "given"
repair = { crews = 1, per_crew_day = 0.5 }
[coincidence]
within_m = 5
[repair]
realisations = 20
"""
STREETS = [None, "Mill <Lane>", "Mill <Lane>", "High Street"]


def run(folder, has_streets):
    """A main in four lengths, the first in a file with no names, beside one sewer with none."""
    points = [(139.7010, 35.6510 + 0.002 * step) for step in range(5)]
    lines = shapely.linestrings(list(pairwise(points)))
    water = gpd.GeoDataFrame({"rate_per_km": [8.0] * 4, "street": STREETS}, geometry=lines, crs=6668)
    bare = water.drop(columns="street")
    bare[:1].to_file(folder / "north.gpkg")
    (water if has_streets else bare)[1:].to_file(folder / "south.gpkg")
    bare.assign(rate_per_km=40.0).to_file(folder / "sewer.gpkg")
    gpd.GeoDataFrame(geometry=[shapely.Point(points[0])], crs=6668).to_file(folder / "source.gpkg")
    (folder / "scenario.toml").write_text(SCENARIO)
    export(assess(load_scenario(folder / "scenario.toml")), folder / "out")
    return folder / "out"


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    return run(tmp_path_factory.mktemp("named"), has_streets=True)


def layer(folder, name):
    return gpd.read_file(folder / "results.gpkg", layer=name)


@pytest.mark.parametrize("name", ["links_water", "corridors_water_sewer"])
def test_each_line_has_the_street_of_the_pipe_that_it_lies_on(named, name):
    lines = layer(named, name).to_crs(6668)
    middles = shapely.line_interpolate_point(lines.geometry.to_numpy(), 0.5, normalized=True)
    pipe = ((shapely.get_y(middles) - 35.6510) // 0.002).astype(int)
    assert set(pipe) == {0, 1, 2, 3}
    assert lines["street"].fillna("").tolist() == [STREETS[at] or "" for at in pipe]


def test_the_names_change_no_number(named, tmp_path):
    bare = run(tmp_path, has_streets=False)
    with_names, without = (json.loads((own / "summary.json").read_text("utf-8")) for own in (named, bare))
    for key in ("systems", "coincidence", "networks", "repair"):
        assert with_names[key] == without[key]
    for name in ("cells", "links_water", "corridors_water_sewer"):
        tables = (layer(own, name).select_dtypes("number") for own in (named, bare))
        pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_the_report_names_the_streets(named):
    report = (named / "report.html").read_text("utf-8")
    corridors = report.split(": the worst corridors</h3>")[1].split("</table>")[0]
    assert corridors.count("Mill &lt;Lane&gt;") == 1
    assert "High Street <small>" in report.split("<h3>Replace first</h3>")[1].split("</table>")[0]
    assert report.split('<li id="links">')[1].split("</li>")[0].count("Mill &lt;Lane&gt;") == 1
    rows = report.split('<table class="places">')[1].split("</table>")[0].split("<tr>")
    assert max(row.count("Mill &lt;Lane&gt;") for row in rows) == 1
