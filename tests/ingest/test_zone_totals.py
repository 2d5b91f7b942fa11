"""Pipes from totals per zone. All tables here are made up."""

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
import xlsxwriter
from helpers import HEIGHT, WIDTH, cell_box, frame, jwwa, lonlat, warned
from pyproj import Geod

import gridrisk
from gridrisk.ingest import zone_totals as reading
from gridrisk.jobs import run as job
from gridrisk.workers import Workers

# The 250 m cells of one row, from the west: two for each of three towns.
CELLS = [f"533946{km}{half}{quarter}" for km in (11, 12) for half in (1, 2) for quarter in (1, 2)][:6]
PEOPLE = [300, 100, 0, 50, 20, 60]
HEAD = ["市町村", "管種", "口径", "延長(km)"]
SCENARIO = """
[hazard.pgv_cms]
value = 60
[hazard.pl]
value = 0
[zones]
path = "towns.gpkg"
column = {column}
{population}
[systems.water]
path = "{path}"
zone_column = {zone_column}
model = "{model}"
{keys}
"""
WARDS = {
    "N03_001": ["千葉県"] * 3,
    "N03_003": ["千葉市", "千葉市", "印旛郡"],
    "N03_004": ["中央区", "緑区", "栄町"],
    "N03_007": ["12101", "12105", "12329"],
}


def rows(*totals):
    return [HEAD, *([name, "鋳鉄管", 150, km] for name, km in totals)]


def toml(keys="", **parts):
    usual = {"column": '"name"', "path": "totals.csv", "zone_column": '"市町村"', "model": "jwwa-1998"}
    return SCENARIO.format(**usual | {"population": '[population]\npath = "people.csv"', "keys": keys} | parts)


def zones(study, shapes=None, **columns):
    shapes = shapes or [cell_box(2 * at, 0, 2) for at in range(3)]
    frame(shapes, **columns or {"name": ["西町", "中町", "東町"]}).to_file(study.folder / "towns.gpkg")


def figures(result, sheet="zones", column="water_length_km"):
    table = getattr(result, sheet)
    return dict(zip(table[sheet[:-1]], table[column], strict=True))


def cell_km(result):
    return [figures(result, "cells").get(cell, 0) for cell in CELLS]


def zone_km(result):
    return list(figures(result).values())


@pytest.fixture
def towns(study):
    zones(study)
    study.write("people.csv", [["cell", "population"], *zip(CELLS, PEOPLE, strict=True)])
    study.write("totals.csv", rows(("西町", 8), ("中町", 6), ("東町", 4)))
    return study


@pytest.fixture
def wards(towns):
    zones(towns, **WARDS)

    def assess(*totals, keys=""):
        towns.write("totals.csv", rows(*totals))
        return towns.assess(toml(keys, column='["N03_003", "N03_004"]'))

    return assess


def test_totals_follow_the_people_and_say_so(towns):
    result = towns.assess(toml())
    assert cell_km(result) == pytest.approx([6, 2, 0, 6, 1, 3])
    water = result.summary["systems"]["water"]
    assert water["damages"] == pytest.approx(18 * jwwa(60))
    assert water["estimated_places"] == {"spread_by": "population", "evenly_km": 0, "zones_without_rows": []}
    assert warned(result, "places of the pipes are estimated")


LONG = [
    ["管路延長調べ", "", "", ""],
    ["令和", 5, "年度", 3],
    [],
    HEAD,
    ["西町", "鋳鉄管", 150, 5],
    ["", "塩ビ管", 75, 3],
    ["", "小計", "", 8],
    ["中町", "鋳鉄管", 150, 6],
    ["中町 計", "", "", 6],
    ["東町", "鋳鉄管", 150, 4],
    ["千葉県", "", "", 18],
    ["合計", "", "", 18],
    ["注: 架空の値"],
]
WIDE = [
    ["管路延長調べ", "", "", "", ""],
    ["団体コード", "市町村", "鋳鉄管(km)", "塩ビ管(km)", "計"],
    ["", "", "φ150", "φ75", ""],
    ["", "県計", 15, 3, 18],
    [990001, "西町", 5, 3, 8],
    [990002, "中町", 6, "-", 6],
    [990003, "東町", 4, "", 4],
]


@pytest.mark.parametrize(("table", "merged"), [(LONG, (4, 0, 6, 0)), (WIDE, (1, 1, 2, 1))])
@pytest.mark.parametrize("path", ["totals.csv", "totals.xlsx"])
def test_titles_merged_cells_and_totals(towns, table, merged, path):
    towns.write("totals.csv", table)
    with xlsxwriter.Workbook(towns.folder / "totals.xlsx") as book:
        book.add_worksheet("表紙").write_row(0, 0, ["市町村別の管路延長", "架空"])
        sheet = book.add_worksheet("延長")
        sheet.merge_range(*merged, "")
        for at, row in enumerate(table):
            sheet.write_row(at, 0, row)
    result = towns.assess(toml(path=path))
    assert zone_km(result) == pytest.approx([8, 6, 4])
    assert result.summary["systems"]["water"]["by_material"]["pvc"]["length_km"] == pytest.approx(3)


def test_a_name_is_not_handed_down_past_a_skipped_row(towns):
    towns.write("totals.csv", [*rows(("西町", 8)), ["中町", "計", "", 6], ["", "鋳鉄管", 150, 6]])
    assert [problem["code"] for problem in towns.problems(toml())] == ["row-without-zone"]


def test_given_damages_per_zone_by_position(towns):
    towns.write("totals.csv", [["町", "延長(km)", "被害件数"], ["西町", 8, 4], ["中町", 6, 0], ["東町", 4, 1]])
    result = towns.assess(toml(model="given", zone_column=1))
    assert list(figures(result, column="water_damages").values()) == pytest.approx([4, 0, 1])


def test_spread_by_lines(towns):
    lines = [[lonlat(0.5, 0.5), lonlat(2, 0.5)], [lonlat(2, 0.5), lonlat(5.25, 0.5)]]
    frame(map(shapely.LineString, lines)).to_file(towns.folder / "streets.gpkg")
    result = towns.assess(toml('spread_by = "streets.gpkg"', population=""))
    assert cell_km(result) == pytest.approx([8 / 3, 16 / 3, 3, 3, 3.2, 0.8])


@pytest.mark.parametrize("form", ["csv", "points", "buildings"])
@pytest.mark.parametrize(("column", "west"), [("", [16 / 3, 8 / 3]), (', column = "floors"', [2, 6])])
def test_spread_by_count_or_column(towns, form, column, west):
    places = [lonlat(x, 0.3) for x in (0.2, 0.7, 1.2, 1.3, 2.2, 5.2)]
    columns = {"floors": [1, 2, 9, 50, 1, 1], "use": ["home", "home", "home", "shed", "home", "home"]}
    towns.write("w.csv", [["lon", "lat", *columns], *zip(*zip(*places, strict=True), *columns.values(), strict=True)])
    points = shapely.points(places)
    frame(points if form == "points" else shapely.buffer(points, 1e-5), **columns).to_file(towns.folder / "w.gpkg")
    path = "w.csv" if form == "csv" else "w.gpkg"
    result = towns.assess(toml(f'spread_by = {{ path = "{path}", where = {{ use = "home" }}{column} }}'))
    assert cell_km(result) == pytest.approx([*west, 6, 0, 0, 4])


@pytest.mark.parametrize("path", ["w.tif", "w.csv"])
def test_spread_by_values_and_a_zone_with_none(towns, path):
    towns.write("w.csv", [["cell", "households"], *zip(CELLS, [1, 3, 0, 0, "不明", "不明"], strict=True)])
    west, north = lonlat(0, 1)
    place = rasterio.Affine(WIDTH / 2, 0, west, 0, -HEIGHT, north)
    with rasterio.open(towns.folder / "w.tif", "w", "GTiff", 12, 1, 1, "EPSG:6668", place, "float32", -1) as raster:
        raster.write(np.array([[1, 0, 1, 2, 0, 0, 0, 0, -1, -1, -1, -1]], "float32"), 1)
    result = towns.assess(toml(f'spread_by = "{path}"'))
    assert cell_km(result) == pytest.approx([2, 6, 3, 3, 2, 2])
    assert result.summary["systems"]["water"]["estimated_places"]["evenly_km"] == pytest.approx(10)
    assert warned(result, "spread evenly", "中町 6", "東町 4")


def test_weights_that_miss_every_zone_are_refused(towns):
    towns.write("w.csv", [["lon", "lat"], [135.0, 35.0]])
    assert [problem["code"] for problem in towns.problems(toml('spread_by = "w.csv"'))] == ["no-overlap"]


def test_a_zone_with_no_row_is_unknown_and_one_of_no_length_is_zero(towns):
    towns.write("totals.csv", rows(("西町", 8), ("中町", 0)))
    towns.write("sewer.csv", [["cell", "material", "diameter_mm", "length_km"], [CELLS[5], "clay", 200, 1]])
    result = towns.assess(toml('[systems.sewer]\npath = "sewer.csv"\nmodel = "mlit-2005"'))
    assert zone_km(result) == pytest.approx([8, 0, np.nan], nan_ok=True)
    assert np.isnan(figures(result, column="water_damages")["東町"])
    assert warned(result, "no row for 東町", "80 people")
    assert result.summary["systems"]["water"]["people_not_served"] == 50
    gridrisk.export(result, towns.folder / "out")


def test_zones_smaller_than_a_cell_keep_their_km(towns):
    small = [cell_box(1.1, 0.1, 0.2, 0.2), cell_box(1.7, 0.1, 0.2, 0.2)]
    zones(towns, [cell_box(0, 0, 4).difference(shapely.union_all(small)), *small], name=["大", "小", "微"])
    towns.write("totals.csv", rows(("大", 9), ("小", 2), ("微", 1)))
    result = towns.assess(toml())
    assert figures(result) == pytest.approx({"大": 9, "小": 2, "微": 1})
    assert cell_km(result)[1] in (1, 2)
    assert warned(result, "hold no cell's centre", "小, 微")


def test_too_many_small_zones_ask_for_smaller_cells(towns):
    names = [f"z{at}" for at in range(12)]
    zones(towns, [cell_box(0.01 + 0.03 * at, 0.1, 0.03, 0.1) for at in range(12)], name=names)
    towns.write("totals.csv", rows(*((name, 1) for name in names)))
    assert [problem["code"] for problem in towns.problems(toml())] == ["zones-too-small"]


def test_a_boundary_clips_a_share_and_keeps_a_zone_that_it_holds(towns):
    zones(towns, [cell_box(0, 0, 2), cell_box(2, 0, 1.3), cell_box(4, 0, 2)], name=["西町", "中町", "東町"])
    frame([cell_box(1, 0, 2.3)]).to_file(towns.folder / "edge.gpkg")
    result = towns.assess(toml('[grid]\nboundary = "edge.gpkg"'))
    assert cell_km(result) == pytest.approx([0, 2, 0, 6, 0, 0])
    assert result.summary["systems"]["water"]["clipped_km"] == pytest.approx(10)


@pytest.mark.parametrize(
    "names",
    [
        ("千葉市中央区", "緑区", "栄町"),
        ("千葉県 千葉市　中央区", "千葉県緑区", "千葉県印旛郡栄町"),
        ("12101", "１２１０５", "12329.0"),
        ("121011", "121053", "123293"),
    ],
)
def test_spellings_and_codes(wards, names):
    assert zone_km(wards(*zip(names, (8, 6, 4), strict=True))) == pytest.approx([8, 6, 4])


@pytest.mark.parametrize(
    ("own", "typed"),
    [
        ({"name": ["鎌ケ谷市", "龍ケ崎市", "栄町"]}, ["鎌ｹ谷市", "茨城県竜ヶ崎市", "印旛郡栄町"]),
        ({"name": ["鹿島市", "鹿嶋市", "印旛郡栄町"]}, ["鹿島市", "鹿嶋市", "栄町"]),
        ({"name": ["a", "b", "c"], "jis": ["01202", "01203", "01204"]}, [1202, 1203, 1204]),
        ({"name": ["a", "b", "c"], "city_cd": [1202, 1203, 1204]}, [12025, 12033, 12041]),
        ({"name": ["a", "b", "c"], "code": ["012025", "012033", "012041"]}, ["01202", "01203", "01204"]),
        ({"name": ["North Hills", "South Hills", "Hills"]}, ["north hills", "SOUTH  HILLS", "Hills"]),
    ],
)
def test_variants_and_lost_zeros(towns, own, typed):
    zones(towns, **own)
    towns.write("totals.csv", rows(*zip(typed, (8, 6, 4), strict=True)))
    assert zone_km(towns.assess(toml())) == pytest.approx([8, 6, 4])


@pytest.mark.parametrize(
    ("totals", "expected"),
    [
        ([("千葉市", 9), ("栄町", 4)], [8, 1, 4]),
        ([("12100", 9), ("12329", 4), ("12000", 13)], [8, 1, 4]),
        ([("千葉県", 13), ("千葉市", 9), ("中央区", 2), ("緑区", 7), ("印旛郡", 4), ("栄町", 4)], [2, 7, 4]),
        ([("千葉市", 9), ("千葉市計", 9), ("栄町", 4), ("千葉県計", 13)], [8, 1, 4]),
        ([("千葉市", 9), ("中央区", 2), ("栄町", 4)], [2, 7, 4]),
    ],
)
def test_a_city_is_its_wards_and_counts_once(wards, totals, expected):
    assert zone_km(wards(*totals)) == pytest.approx(expected)


def test_a_city_that_differs_from_its_wards_is_asked_about(wards):
    totals = ("千葉市", 18), ("中央区", 2), ("緑区", 7), ("栄町", 4)
    with pytest.raises(gridrisk.InputError, match="cannot tell whether"):
        wards(*totals)
    assert zone_km(wards(*totals, keys='zone_names = { "千葉市" = [] }')) == pytest.approx([2, 7, 4])
    assert zone_km(wards(*totals, keys='zone_names = { "千葉市" = ["中央区", "緑区"] }')) == pytest.approx([18, 9, 4])


def test_unmatched_and_ambiguous_names_are_listed_at_once_and_can_be_settled(towns):
    zones(towns, name=["東京都府中市", "広島県府中市", "横芝光町"])
    towns.write("totals.csv", rows(("府中市", 8), ("横芝町", 6), ("千葉県府中市", 4)))
    problems = towns.problems(toml())
    assert [problem["code"] for problem in problems] == ["ambiguous-zone", "unknown-zone", "unknown-zone"]
    assert all(words in towns.refusal(toml()) for words in ("8 km", "6 km", 'Did you mean "横芝光町"'))
    keys = 'zone_names = { "府中市" = "広島県府中市", "横芝町" = "横芝光町", "千葉県府中市" = [] }'
    result = towns.assess(toml(keys))
    assert zone_km(result) == pytest.approx([np.nan, 8, 6], nan_ok=True)
    assert warned(result, "4 km of pipe was left out")


def test_a_column_of_prefectures_tells_namesakes_apart(towns):
    zones(towns, name=["東京都府中市", "広島県府中市", "東町"])
    table = rows(("府中市", 8), ("府中市", 6), ("東町", 4))
    towns.write(
        "totals.csv", [[own, *row] for own, row in zip(["都道府県", "広島県", "東京都", ""], table, strict=True)]
    )
    assert zone_km(towns.assess(toml())) == pytest.approx([6, 8, 4])


def test_wards_of_two_cities_are_not_one_zone(towns):
    zones(towns, name=["中央区", "中町", "東町"])
    towns.write("totals.csv", rows(("千葉市中央区", 8), ("さいたま市中央区", 6)))
    assert len(towns.problems(toml())) == 2


def test_a_mixed_study_and_what_totals_cannot_do(towns):
    ends = lonlat(0.2, 0.5), lonlat(0.8, 0.5)
    frame([shapely.LineString(ends)], material=["clay"], diameter_mm=[200]).to_file(towns.folder / "sewer.gpkg")
    sewer = '[systems.sewer]\npath = "sewer.gpkg"\nmodel = "mlit-2005"\n'
    result = towns.assess(toml(sewer))
    assert list(result.summary["systems"]) == ["water", "sewer"]
    sewer_km = Geod(ellps="GRS80").inv(*ends[0], *ends[1])[2] / 1000
    assert result.summary["coincidence"][0]["collocated_km"] == pytest.approx(sewer_km)
    assert warned(result, "Coincident damage rests on the estimated places")
    assert "comes from totals per zone" in towns.refusal(toml(sewer + "[coincidence]\nwithin_m = 5"))
    assert "make no network" in towns.refusal(toml('[systems.water.network]\nsources = "sewer.gpkg"'))
    assert [problem["code"] for problem in towns.problems(toml(population=""))] == ["nothing-to-spread-by"]


@pytest.mark.slow
def test_a_batch_reads_alike_totals_once_and_others_anew(towns, monkeypatch):
    towns.write("other.csv", [["cell", "population"], *((cell, 1) for cell in CELLS)])
    by_file = toml('spread_by = "other.csv"')
    texts = [toml(), toml().replace("60", "90"), toml().replace("people", "other"), by_file, by_file + "\n"]
    paths = [towns.scenario(text, f"s{at}.toml") for at, text in enumerate(texts)]
    for path in paths:
        job.run_one(path, towns.folder / "alone" / path.stem, Workers())
    read, calls = reading.read_totals, []
    monkeypatch.setattr(reading, "read_totals", lambda *given: calls.append(1) or read(*given))
    job.run_many(paths, towns.folder / "together", Workers())
    assert len(calls) == 3
    for path in paths:
        alone, together = (towns.folder / way / path.stem / "summary.json" for way in ("alone", "together"))
        assert alone.read_bytes() == together.read_bytes()


@pytest.mark.parametrize("seed", range(8))
def test_each_zones_km_are_conserved(study, seed):
    random = np.random.default_rng(seed)
    sites = np.concatenate([random.uniform(0, 8, (10, 2)), random.normal(4, 0.5, (6, 2))])
    shapes = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(np.column_stack(lonlat(*sites.T)))))
    given = {f"z{at}": km for at, km in enumerate(random.uniform(0.01, 500, len(sites)))}
    zones(study, list(shapely.intersection(shapes, cell_box(0.3, 0.2, 7.5, 7.5).envelope.buffer(WIDTH))), name=[*given])
    study.write("totals.csv", rows(*given.items()))
    study.write("w.csv", [["lon", "lat"], *np.column_stack(lonlat(*random.uniform(0, 8, (2, 40))))])
    grid = '[grid]\ncrs = "EPSG:6677"\ncell_m = 300' if seed % 2 else ""
    result = study.assess(toml(f'spread_by = "w.csv"\n{grid}', population=""))
    assert figures(result) == pytest.approx(given, rel=1e-12)


def test_the_towns_of_chiba(study, shared):
    towns = shared / "data/boundaries/N03-21_12_210101.geojson"
    names = [name for name in gpd.read_file(towns)["N03_004"].unique() if name[-1] in "市町村"]
    study.write("totals.csv", rows(("千葉市", 900), *((name.replace("ケ", "ヶ"), 10) for name in names)))
    people = f'[population]\npath = "{(shared / "data/census-2020").as_posix()}/*.zip"\n[grid]\nmesh = "1km"'
    text = toml(column='["N03_003", "N03_004"]', population=people).replace("towns.gpkg", towns.as_posix())
    found = figures(study.assess(text))
    assert sum(km for name, km in found.items() if name.startswith("千葉市")) == pytest.approx(900)
    assert [km for name, km in found.items() if name[-1] in "市町村"] == pytest.approx([10] * 53)


def test_a_zone_that_the_weights_do_not_reach_across_is_named(towns):
    assert not warned(towns.assess(toml()), "lies beyond the layer")
    towns.write("people.csv", [["cell", "population"], *zip(CELLS[:5], PEOPLE, strict=False)])
    assert warned(towns.assess(toml()), "taken to have none: 東町 4")
