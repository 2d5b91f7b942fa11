import json
import tomllib

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from gridrisk import InputError
from gridrisk.demo.offers import DEMOS
from gridrisk.demo.town_files import write_town

pytestmark = pytest.mark.slow

SYSTEMS = ["water", "sewer", "gas"]
METRES = "+proj=tmerc +lon_0=142 +lat_0=33 +ellps=GRS80"


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def ledger(town, system):
    return gpd.read_file(town / f"{system}.geojson").to_crs(METRES)


def layer(town, name):
    return gpd.read_file(town / "results/town/results.gpkg", layer=name)


@pytest.fixture(scope="module")
def summary(town):
    return json.loads((town / "results/town/summary.json").read_text("utf-8"))


def test_the_app_writes_the_same_files_as_the_command(town, tmp_path):
    DEMOS["demo-town"].write(tmp_path, "en")
    assert files_in(tmp_path) == files_in(town)


@pytest.mark.parametrize("system", SYSTEMS)
def test_all_pipe_is_assessed_at_the_length_that_geopandas_measures(town, summary, system):
    totals = summary["systems"][system]
    assert totals["length_km"] == pytest.approx(ledger(town, system).length.sum() / 1000, rel=1e-5)
    assert totals["unassessed_km"] == 0
    assert not totals["beyond_range_km"]


def test_the_water_is_one_network_that_the_reservoir_feeds(town, summary):
    pipes = ledger(town, "water")
    reservoir = ledger(town, "reservoirs").geometry[0]
    assert shapely.union_all(shapely.buffer(pipes.geometry, 0.01, quad_segs=1)).geom_type == "Polygon"
    assert pipes.distance(reservoir).min() < 50
    assert summary["networks"]["water"]["no_source_km"] == 0
    assert (layer(town, "nodes_water")["supply"] > 0).all()


def test_the_pipes_lie_together_under_most_streets_and_alone_under_some(town):
    pipes = {system: ledger(town, system).geometry.to_numpy() for system in SYSTEMS}
    for system, lines in pipes.items():
        others = shapely.STRtree([line for other in SYSTEMS if other != system for line in pipes[other]])
        middles = shapely.line_interpolate_point(lines, 0.5, normalized=True)
        apart_m = others.query_nearest(middles, return_distance=True, all_matches=False)[1]
        assert 0.7 < (apart_m < 3).mean() < 1
        assert apart_m.max() > 20


def test_a_corridor_is_named_after_the_street_that_it_lies_in(town):
    corridors = layer(town, "corridors_water_sewer").to_crs(METRES)
    corridors = corridors[corridors.length > 20]
    streets = pd.concat([ledger(town, "water"), ledger(town, "sewer")]).dissolve("street").geometry
    named = streets[corridors["corridor"].str.split(r" \(", regex=True).str[0]]
    assert len(corridors) > 100
    assert shapely.dwithin(corridors.interpolate(0.5, normalized=True).to_numpy(), named.to_numpy(), 3).all()
    assert layer(town, "joint_work")["corridors"].str.contains("Salt Pans Street").any()


def test_there_is_something_to_see(town, summary):
    assert 0.5 < summary["networks"]["water"]["service_ratio"]["mean"] < 0.98
    assert all(entry["expected"] > 1 for entry in summary["coincidence"] if entry["segment_m"] == 100)
    plans = summary["repair"]["plans"]
    assert plans["joint"]["systems"]["water"]["mean_day"] < plans["separate"]["systems"]["water"]["mean_day"] - 1
    assert "outside" not in set(layer(town, "zones")["zone"])
    assert "made up" in summary["name"]
    assert (town / "results/town/report.html").stat().st_size < 5e6


def test_the_town_changes_its_language_unless_it_was_edited(town, tmp_path):
    for name, data in files_in(town).items():
        (tmp_path / name).write_bytes(data)
    settings = tomllib.loads(write_town(tmp_path, "ja").read_text("utf-8"))
    assert settings["output"]["language"] == "ja"
    assert "架空" in settings["name"]
    assert "架空" in (tmp_path / "README.txt").read_text("utf-8")
    for name, column in {"water": "street", "districts": "name", "shelters": "name"}.items():
        japanese, english = ledger(tmp_path, name), ledger(town, name)
        assert not japanese[column].str.contains("[A-Za-z]").any()
        assert japanese[column].nunique() == english[column].nunique()
        assert japanese.drop(columns=column).equals(english.drop(columns=column))

    with (tmp_path / "gas.geojson").open("a") as gas:
        gas.write("\n")
    before = files_in(tmp_path)
    with pytest.raises(InputError, match=r"gas\.geojson"):
        write_town(tmp_path, "en")
    assert files_in(tmp_path) == before


def test_the_report_opens_on_the_streets_and_names_a_system_once(town, visit):
    page = visit(town / "results/town/report.html")
    assert "corridors" in page.get_attribute("#map", "data-shown")
    assert "water: water:" not in page.inner_text("body")
