"""Arcs, archives, lists of layers, odd names, turned rasters and stray vertices. All data is made up."""

import json
import math
import random
import re
import shutil
import sqlite3
import struct
import zipfile
from contextlib import closing, suppress

import numpy as np
import pyarrow as pa
import pytest
import rasterio
import shapely
import xlsxwriter
from helpers import HAZARD, WATER, assert_is_the_small_study, frame, text
from pyogrio.raw import write_arrow
from rasterio import Affine

import gridrisk
from gridrisk.ingest.formats.archives import data_files
from gridrisk.ingest.formats.curves import shapes_from_wkt
from gridrisk.ingest.formats.files import File
from gridrisk.ingest.stored import read_run
from gridrisk.messages import Section

X, Y = 400_000, 3_950_000
GRID = '[grid]\ncrs = "EPSG:32654"\ncell_m = 100\n[hazard.pl]\nvalue = 0\n'


def pipes(path, keys=""):
    return f"[systems.water]\npath = '{path}'\nmodel = 'given'\ndefaults = {{ rate_per_km = 1 }}\n{keys}\n"


def km_of(study, path, keys=""):
    return study.assess(GRID + pipes(path, keys)).summary["systems"]["water"]["length_km"]


def line(metres, north=50, **columns):
    return frame([shapely.LineString([(X, Y + north), (X + metres, Y + north)])], 32654, **columns)


def about(km):
    """Lengths may be taken on the ground or in the projection."""
    return pytest.approx(km, rel=1e-3)


def pack(study, name, members):
    with zipfile.ZipFile(study.folder / name, "w") as archive:
        for member, content in members.items():
            archive.writestr(member, content)


def wkb(kind, items, more):
    """ISO WKB of points or of other WKB. `more` is 1000 for Z, 2000 for M and 3000 for both."""
    extra = [7.0] * {0: 0, 1000: 1, 2000: 1, 3000: 2}[more]
    body = (
        i if isinstance(i, bytes) else struct.pack(f"<{2 + len(extra)}d", X + i[0], Y + i[1], *extra) for i in items
    )
    return struct.pack("<BII", 1, kind + more, len(items)) + b"".join(body)


def save_wkb(path, shapes, declared, more):
    table = pa.table({"name": ["a"] * len(shapes), "shape": pa.array(shapes, "binary")})
    write_arrow(table, path, geometry_name="shape", geometry_type="Unknown", crs="EPSG:32654")
    with closing(sqlite3.connect(path)) as base, base:
        flags = (declared, more in (1000, 3000), more >= 2000)
        base.execute("UPDATE gpkg_geometry_columns SET geometry_type_name = ?, z = ?, m = ?", flags)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("more", [0, 1000, 2000, 3000])
@pytest.mark.parametrize("declared", [("GEOMETRY", "GEOMETRY"), ("MULTICURVE", "MULTISURFACE")])
def test_arcs(study, more, declared):
    arc, straight = wkb(8, [(0, 0), (100, 100), (200, 0)], more), wkb(2, [(200, 0), (250, 0)], more)
    compound = wkb(9, [arc, straight], more)
    save_wkb(study.folder / "w.gpkg", [arc, straight, None, compound, wkb(11, [compound], more)], declared[0], more)
    circle = wkb(10, [wkb(8, [(-900, 0), (1100, 0), (-900, 0)], more)], more)
    save_wkb(study.folder / "z.gpkg", [wkb(12, [circle], more)], declared[1], more)
    result = study.assess(GRID + pipes("w.gpkg") + '[zones]\npath = "z.gpkg"')
    assert result.summary["systems"]["water"]["length_km"] == about(0.3 * math.pi + 0.15)
    assert set(result.cells["zone"]) == {"a"}


def test_arcs_as_text():
    texts = np.array(["CIRCULARSTRING (0 0, 1 1, 2 0)", None, "oops", "LINESTRING (0 0, 3 4)"], dtype=object)
    lengths = shapely.length(shapes_from_wkt(texts))
    assert lengths.tolist() == pytest.approx([math.pi, math.nan, math.nan, 5], rel=1e-3, nan_ok=True)


def test_a_property_of_mixed_type(study):
    def damages(diameters):
        shape = {"type": "LineString", "coordinates": [[139.7, 35.68], [139.71, 35.68]]}
        features = [
            {"type": "Feature", "properties": {"material": "cast_iron", "diameter_mm": size}, "geometry": shape}
            for size in diameters
        ]
        study.write("w.geojson", json.dumps({"type": "FeatureCollection", "features": features}))
        toml = '[hazard.pgv_cms]\nvalue = 60\n[hazard.pl]\nvalue = 0\n[systems.water]\npath = "w.geojson"\n'
        water = study.assess(toml + 'model = "jwwa-1998"').summary["systems"]["water"]
        return water["damages"] / water["length_km"]

    assert damages([75, "150mm", 300.0, "φ600"]) == pytest.approx(3.11e-3 * 45**1.3 * (1.6 + 1 + 0.8 + 0.5) / 4)


@pytest.mark.parametrize("tip", [(X, 5e12), (0, 0), (X, 1e300)])
@pytest.mark.parametrize("layer", ["[zones]", "[population]", "[hazard.pgv_cms]"])
@pytest.mark.parametrize("at", [0, 2])
def test_a_stray_vertex_of_a_polygon(study, tip, layer, at):
    line(300).to_file(study.folder / "w.gpkg")
    ring = [(X, Y), (X + 900, Y), (X + 900, Y + 900), (X, Y + 900)]
    shapes = [shapely.Polygon(ring), shapely.Polygon([*ring[:at], tip, *ring[at + 1 :]])]
    study.write("z.csv", text([["name", "population", "pgv_cms", "wkt"], *(["a", 9, 9, s.wkt] for s in shapes)], "\t"))
    (problem,) = study.problems(f'{GRID}{pipes("w.gpkg")}{layer}\npath = "z.csv"\ncrs = 32653')
    assert problem["code"] == "stray-vertex"
    assert "z.csv" in str(problem) and "row 3" in str(problem)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["w.gpkg", "w.gdb", "w.kml", "w.kmz", "w.zip", "bare.zip"])
def test_a_list_of_layers_is_read_once_each(study, name):
    plain = study.folder / {"w.kmz": "w.kml", "w.zip": "w.gdb", "bare.zip": "w.gdb"}.get(name, name)
    layers = {"a": 100, "b": 200, "c": 400}
    if plain.suffix == ".kml":
        folders = ""
        for layer, metres in layers.items():
            points = " ".join(f"{x},{y}" for x, y in line(metres).to_crs(4326).geometry[0].coords)
            shape = f"<LineString><coordinates>{points}</coordinates></LineString>"
            folders += f"<Folder><name>{layer}</name><Placemark>{shape}</Placemark></Folder>"
        plain.write_text(f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folders}</Document></kml>')
        pack(study, "w.kmz", {"doc.kml": plain.read_text()})
    else:
        for layer, metres in layers.items():
            line(metres).to_file(plain, layer=layer, driver="GPKG" if name == "w.gpkg" else "OpenFileGDB")
    if name.endswith(".zip"):
        inside = "data/a.gdb/" if name == "w.zip" else ""
        pack(study, name, {inside + part.name: part.read_bytes() for part in plain.iterdir()})
    assert km_of(study, name, 'layer = ["a", "c", "A", 3]') == about(0.5)
    assert km_of(study, name, 'layer = "a"') == about(0.1)
    assert 'no sheet or layer "d"' in study.refusal(GRID + pipes(name, 'layer = ["a", "d"]'))


def test_a_list_of_members_or_sheets(study):
    parts = {"a": WATER[:3], "b": [WATER[0], *WATER[3:]], "old": WATER}
    pack(study, "w.zip", {f"x/{name}.csv": text(rows) for name, rows in parts.items()})
    with xlsxwriter.Workbook(study.folder / "w.xlsx") as book:
        for name, rows in parts.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
    assert_is_the_small_study(study.assess(water="w.zip", water_keys='layer = ["a", "x/b.csv", "a.csv"]'))
    assert_is_the_small_study(study.assess(water="w.xlsx", water_keys='sheet = ["a", "b", 1]'))
    for path in ("w.zip", "w.xlsx", "water.csv"):
        assert "no sheet or layer" in study.refusal(water=path, water_keys='layer = ["a", "typo"]')


def test_a_drawing(study):
    line(300).to_file(study.folder / "w.dxf", driver="DXF")
    assert km_of(study, "w.dxf", "crs = 32654") == about(0.3)


@pytest.mark.parametrize(
    ("says", "encoding", "word"),
    [
        *((says, "cp932", "鋳鉄管") for says in ("System", "ANSI", "OEM", "", "0", "hex", "LDID/87", "Windows-31J")),
        ("System", "utf-8", "鋳鉄管"),
        ("20932", "euc-jp", "鋳鉄管"),
        ("ANSI 1251", "cp1251", "чугун"),
        ("88592", "iso8859-2", "żeliwo"),
    ],
)
def test_what_a_cpg_says(study, says, encoding, word):
    line(300, kind=[word]).to_file(study.folder / "w.shp", encoding=encoding)
    study.write("w.cpg", says)
    assert km_of(study, "w.shp", f'where = {{ kind = "{word}" }}') == about(0.3)


def test_the_zip_of_jshis(study):
    members = {"A/MAP/C-A-MAP-CASE1.csv": text(HAZARD), "A/FAULT/C-A-FAULT-CASE1.csv": "#\nPLE,A,1\n1,-9.1,20,5690\n"}
    pack(study, "h.zip", members)
    assert_is_the_small_study(study.assess(hazard="h.zip"))
    found = data_files(File(study.folder / "h.zip", "h.zip", Section()), study.folder)
    assert [file.label for file in found] == ["h.zip/A/MAP/C-A-MAP-CASE1.csv"]
    pack(study, "h.zip", members | {"A/MAP/C-A-MAP-CASE2.csv": text(HAZARD)})
    assert "which file" in study.refusal(hazard="h.zip")


def test_the_raster_zip_of_shakemap(study):
    header = "BYTEORDER LSBFIRST\nNROWS 2\nNCOLS 2\nNBITS 32\nPIXELTYPE FLOAT\nULXMAP 139\nULYMAP 36\nXDIM 1\nYDIM 1\n"
    members = {}
    for name, value in {"pgv_mean": 60, "pgv_std": 0.5, "pga_mean": 400, "mmi_mean": 8}.items():
        members |= {f"{name}.hdr": header, f"{name}.flt": np.full(4, math.log(value), "<f4").tobytes()}
    pack(study, "raster.zip", members)
    line(300).to_file(study.folder / "w.gpkg")
    keys = '[hazard.pgv_cms]\npath = "raster.zip"\ncrs = 4326\nunit = "ln(cm/s)"'
    assert study.assess(GRID + pipes("w.gpkg") + keys).cells["pgv_cms"].tolist() == pytest.approx([60] * 3, rel=1e-5)


def turned(degrees, width, height):
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return Affine(cos * width, -sin * height, X, sin * width, cos * height, Y)


def save_raster(path, values, place):
    with rasterio.open(path, "w", "GTiff", *values.shape[::-1], 1, "EPSG:32654", place, "float64") as raster:
        raster.write(values, 1)


@pytest.mark.parametrize("odd", ["a!b", "a.zip!b", "50% #1 [管路] & ;x"])
@pytest.mark.parametrize("ending", ["shp", "gpkg", "geojson", "gml"])
def test_odd_names(study, odd, ending):
    line(300, n=[1]).to_file(study.folder / f"w.{ending}")
    save_raster(study.folder / "w.tif", np.full((1, 1), 60.0), Affine(900, 0, X, 0, -900, Y + 900))
    (study.folder / odd).mkdir()
    for part in study.folder.glob("w.*"):
        part.rename(study.folder / odd / (odd + part.suffix))
    result = study.assess(f"{GRID}{pipes(f'{odd}/{odd}.{ending}')}[hazard.pgv_cms]\npath = '{odd}/{odd}.tif'")
    assert result.cells["pgv_cms"].tolist() == [60] * 3
    assert not list(study.folder.rglob("*.gfs"))


def test_stored_results_under_an_odd_name(study):
    study.export()
    shutil.move(study.folder / "out", study.folder / "a!b")
    assert len(read_run(study.folder / "a!b", lambda _: []).keys) == 4


def pipe_everywhere(study):
    lines = [shapely.LineString([(X - 2000, Y + y), (X + 2000, Y + y)]) for y in range(-1950, 2000, 100)]
    frame(lines, 32654).to_file(study.folder / "w.gpkg")
    return GRID + pipes("w.gpkg")


@pytest.mark.parametrize("degrees", [30, 90, 200])
def test_values_of_a_turned_raster(study, degrees):
    values = 20 + np.arange(12.0).reshape(3, 4)
    save_raster(study.folder / "h.tif", values, turned(degrees, 300, -400))
    cells = study.assess(pipe_everywhere(study) + '[hazard.pgv_cms]\npath = "h.tif"').cells
    turned_back = (cells.centroid.x - X + 1j * (cells.centroid.y - Y)).to_numpy() * np.exp(-1j * np.radians(degrees))
    column, row = turned_back.real // 300, -turned_back.imag // 400
    inside = (column >= 0) & (column < 4) & (row >= 0) & (row < 3)
    np.testing.assert_array_equal(cells["pgv_cms"], np.where(inside, 20 + 4 * row + column, np.nan))


@pytest.mark.parametrize("degrees", [0, 30, 90])
@pytest.mark.parametrize("sides", [(30, -30), (250, -250), (-40, -300)])
def test_people_of_a_turned_raster(study, degrees, sides):
    place = turned(degrees, *sides)
    save_raster(study.folder / "p.tif", np.full((4, 5), 50.0), place)
    cells = study.assess(pipe_everywhere(study) + '[population]\npath = "p.tif"').cells
    people = cells["population"].fillna(0)
    assert people.sum() == pytest.approx(1000)
    middle = [np.average(axis, weights=people) for axis in (cells.centroid.x, cells.centroid.y)]
    assert middle == pytest.approx([X + 2.5 * place.a + 2 * place.b, Y + 2.5 * place.d + 2 * place.e], abs=25)


SHAKEMAP = """<shakemap_grid><grid_specification lon_min="139.7" lat_min="35.6" lon_max="139.8" lat_max="35.7" nlon="2"
nlat="2"/><grid_field index="1" name="LON" units="dd"/><grid_field index="2" name="LAT" units="dd"/>
<grid_field index="3" name="PGV" units="cms"/><grid_field index="4" name="MMI" units="intensity"/><grid_data>
139.7 35.7 10 7
139.8 35.7 50 7
139.7 35.6 20 7
139.8 35.6 30 7
</grid_data></shakemap_grid>"""
FROM_SHAKEMAP = '[hazard.pgv_cms]\npath = "grid.xml"\n' + pipes("water.csv")


def test_a_shakemap_point_must_lie_on_its_grid(study):
    study.write("grid.xml", SHAKEMAP.replace("139.7 35", "139.6999 35").replace("139.8", "139.9"))
    assert study.assess(FROM_SHAKEMAP).cells["pgv_cms"].tolist() == [10] * 4
    for old, new in (("139.8 35.7", "139.8 36.7"), ("35.7 50 7", "35.7 7"), ("50", "5\x000"), ('"4"', '"3"')):
        study.write("grid.xml", SHAKEMAP.replace(old, new))
        assert [problem["code"] for problem in study.problems(FROM_SHAKEMAP)] == ["damaged-shakemap"]


@pytest.mark.slow
def test_a_mangled_shakemap_gives_a_result_or_an_input_error(study, runs=100):
    chance = random.Random(12)
    odd = ["", "nan", "inf", "-1", "0", "1", "1e308", "1e-320", "9" * 400, "x", '"', "<", ">", "\n", "\0", "２", "-90"]
    for _ in range(runs):
        tokens = re.split(r"([\w.]+)", SHAKEMAP)
        for _ in range(chance.randint(1, 3)):
            tokens[chance.randrange(len(tokens))] = chance.choice(chance.choice([odd, tokens]))
        study.write("grid.xml", "".join(tokens))
        with suppress(gridrisk.InputError):
            study.assess(FROM_SHAKEMAP)
