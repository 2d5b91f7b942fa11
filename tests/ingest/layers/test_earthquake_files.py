"""The keys of [earthquake] and the files that they name. All but the files of `shared` are made up."""

import json
import random
import re
import zipfile

import numpy as np
import pytest
import shapely
from helpers import frame

import gridrisk
from gridrisk.ingest.formats.files import File
from gridrisk.ingest.layers.earthquake import read_earthquake, recognise
from gridrisk.ingest.sharing import input_hashes
from gridrisk.ingest.study import Study
from gridrisk.log import Log
from gridrisk.messages import Section

PIPES = '[systems.water]\npath = "water.csv"\nmodel = "jwwa-1998"\n'
POINT = "mw = 6.6\nhypocentre = [139.8, 35.7, 10]\n"
CORNERS = [[139.7, 35.7, 2], [139.9, 35.7, 2], [139.9, 35.6, 12], [139.7, 35.6, 12]]
EAST = [[lon + 0.25, lat, depth] for lon, lat, depth in CORNERS]
PLACES = "code,name,lon,lat\n100,甲市本町,139.8,35.7\n999,乙市緑ケ丘,139.9,35.8\n300,丙町,139.6,35.5\n"
REPORTS = [("0000100", "甲市旧称＊", "6+"), ("0000200", "乙市緑ヶ丘（旧２）＊", "4")]
BY_TELEGRAM = 'stations = "t.xml"\nstation_places = "places.csv"\n'


class Read:
    """An [earthquake] table read in the small study's folder."""

    def __init__(self, study, keys):
        self.scenario, log = gridrisk.load_scenario(study.scenario(f"[earthquake]\n{keys}\n{PIPES}")), Log()
        reader = Study(self.scenario, study.folder, log)
        self.quake = read_earthquake(self.scenario.earthquake, reader.layer, log)
        self.rupture, self.stations = self.quake.rupture, self.quake.stations
        self.warnings = {message.code: str(message) for message in log.warnings}
        self.findings, self.hashes = [str(message) for message in log.findings], reader.layers.trace.hashes


def refused(study, keys):
    with pytest.raises(gridrisk.InputError) as caught:
        Read(study, keys)
    return caught.value.problems()[0]


def plane(corners):
    return f"[[earthquake.planes]]\ncorners = {corners}\n"


def rupture(rings, **metadata):
    geometry = {"type": "MultiPolygon", "coordinates": [[[*ring, ring[0]] for ring in rings]]}
    feature = {"type": "Feature", "properties": {"rupture type": "rupture extent"}, "geometry": geometry}
    return json.dumps({"type": "FeatureCollection", "metadata": metadata, "features": [feature]})


def jshis(corners, start=None):
    def block(name, points):
        rows = (f"{lon + 0.003}, {lat - 0.003},{lon}, {lat},{depth * 1000}\n" for lon, lat, depth in points)
        return f"# {name}\n# JLON,JLAT,WLON,WLAT,DEP\n{''.join(rows)}"

    blocks = [
        block("FTL", corners[:2]),
        block("FLT", corners),
        block("ASP1", EAST),
        block("DES", [start] if start else []),
    ]
    return "#\n# VER. = 1.0\n#\n" + "".join(blocks)


def telegram(reports=REPORTS, status="通常", place="+35.7+139.8-10000/", mj="7.0", title="震源・震度に関する情報"):
    stations = "".join(
        f"<IntensityStation><Name>{name}</Name><Code>{code}</Code><Int>{value}</Int></IntensityStation>"
        for code, name, value in reports
    )
    return f"""<?xml version="1.0" encoding="UTF-8"?><Report xmlns="http://xml.kishou.go.jp/jmaxml1/">
<Control><Title>{title}</Title><Status>{status}</Status></Control><Head><InfoType>発表</InfoType></Head>
<Body><Earthquake><Hypocenter><Area><Coordinate>{place}</Coordinate></Area></Hypocenter>
<Magnitude type="Mj">{mj}</Magnitude></Earthquake>
<Intensity><Observation><Pref><Area><City>{stations}</City></Area></Pref></Observation></Intensity></Body></Report>"""


def stations(study, rows, keys=""):
    study.write("s.csv", rows)
    return f'{POINT}[earthquake.stations]\npath = "s.csv"\n{keys}'


def column_of(header, values):
    return [["name", "lon", "lat", header], *([f"s{at}", 139.7 + at / 100, 35.7, own] for at, own in enumerate(values))]


BY_ORIGIN = "[[earthquake.planes]]\nstrike = 90\ndip = 45\nlength_km = 20\nwidth_km = 14\n"


@pytest.mark.parametrize(
    ("keys", "code"),
    [
        ("hypocentre = [139.8, 35.7, 10]", "no-magnitude"),
        ("mw = 7", "no-hypocentre"),
        (POINT + "mj = 7", "mw-and-mj"),
        ("mw = 70", "setting-out-of-range"),
        ("mw = 7\nhypocentre = [35.7, 139.8, 10]", "swapped-coordinates"),
        ("mw = 7\nhypocentre = [139.8, 35.7, 10000]", "depth-in-metres"),
        ("mw = 7\nhypocentre = [139.8, 35.7, -10]", "negative-depth"),
        ("mw = 7\nhypocentre = [-5000, 35000, 10]", "not-degrees"),
        ("mw = 7\nhypocentre = [130.8, 32.7, 10]\n" + plane(CORNERS), "hypocentre-far-from-fault"),
        (POINT + plane([[lat, lon, depth] for lon, lat, depth in CORNERS]), "swapped-coordinates"),
        (
            "mw = 7\nhypocentre = [35.65, 29.8, 9]\n" + plane([[lon - 110, lat, z] for lon, lat, z in CORNERS]),
            "swapped-coordinates",
        ),
        (POINT + plane([CORNERS[at] for at in (0, 1, 3, 2)]), "corners-out-of-order"),
        (POINT + plane([CORNERS[at] for at in (0, 2, 1, 3)]), "corners-out-of-order"),
        (POINT + plane([[lon, lat, 5] for lon, lat, _ in CORNERS]), "corners-out-of-order"),
        (POINT + plane([*CORNERS[:3], [139.7, 35.6, 40]]), "not-a-plane"),
        (POINT + BY_ORIGIN + "origin = [139.7, 35.7]\ntop_km = 500", "depth-in-metres"),
        (POINT + BY_ORIGIN + "origin = [35.7, 139.7]\ntop_km = 2", "swapped-coordinates"),
        (POINT + BY_ORIGIN, "incomplete-plane"),
        (POINT + BY_ORIGIN + f"corners = {CORNERS}", "corners-and-origin"),
        (POINT + 'fault = "x.json"\n' + plane(CORNERS), "fault-and-planes"),
        (POINT + 'fault = "water.csv"', "unknown-fault-layout"),
        (POINT + 'station_places = "water.csv"', "places-without-telegram"),
        (POINT + "[hazard.intensity]\nvalue = 6.1", "earthquake-and-shaking"),
    ],
)
def test_slips_in_the_keys_are_refused(study, keys, code):
    assert refused(study, keys)["code"] == code


@pytest.mark.parametrize(
    ("keys", "codes"),
    [
        (POINT + plane(CORNERS), set()),
        (POINT + BY_ORIGIN + "origin = [139.7, 35.7]\ntop_km = 2", set()),
        ("mw = 6.6\nhypocentre = [139.8, 36.2, 10]\n" + plane(CORNERS), {"hypocentre-off-fault"}),
        ("mw = 6.6\nhypocentre = [139.8, 35.7, 70]", {"type-doubtful"}),
        ('mw = 6.6\nhypocentre = [139.8, 35.7, 70]\ntype = "intraslab"', set()),
        ("mw = 4\nhypocentre = [139.8, 35.7, 10]\n" + plane(CORNERS), {"fault-size-doubtful"}),
        (POINT + plane(CORNERS) + plane([[lon - 5, lat, z] for lon, lat, z in CORNERS]), {"planes-apart"}),
    ],
)
def test_doubtful_keys_are_warned_of(study, keys, codes):
    assert set(Read(study, keys).warnings) == codes


@pytest.mark.parametrize(("kind", "mw"), [("crustal", 7.008), ("interface", 7.6)])
def test_mj_is_converted_with_a_warning(study, kind, mw):
    read = Read(study, f'mj = 7.6\ntype = "{kind}"\nhypocentre = [139.8, 35.7, 10]')
    assert (read.rupture.mw, read.quake.mj) == (pytest.approx(mw), 7.6)
    assert "magnitude-converted" in read.warnings


@pytest.mark.parametrize("start", range(4))
def test_corners_may_start_anywhere_and_the_centre_stands_in_for_the_hypocentre(study, start):
    read = Read(study, "mw = 6.6\n" + plane(CORNERS[start:] + CORNERS[:start]))
    assert read.rupture.planes.tolist() == [CORNERS]
    assert read.rupture.hypocentre == pytest.approx((139.8, 35.65, 7))
    assert read.quake.is_hypocentre_assumed and "hypocentre-assumed" in read.warnings


def test_a_fault_across_the_antimeridian_has_its_centre_there(study):
    corners = [[179.9, -38, 2], [-179.7, -38, 2], [-179.7, -38.1, 12], [179.9, -38.1, 12]]
    assert Read(study, "mw = 7\n" + plane(corners)).rupture.hypocentre == pytest.approx((-179.9, -38.05, 7))


def test_rings_are_planes_and_the_scenario_wins_over_the_file(study):
    study.write("r.json", rupture([CORNERS, EAST], mag=6.9, lon=139.8, lat=35.65, depth=8, rake=90))
    own = Read(study, 'fault = "r.json"').rupture
    assert (own.mw, own.hypocentre, own.mechanism) == (6.9, (139.8, 35.65, 8), "reverse")
    assert own.planes.tolist() == [CORNERS, EAST]
    own = Read(study, POINT + 'fault = "r.json"\nmechanism = "normal"').rupture
    assert (own.mw, own.hypocentre, own.mechanism) == (6.6, (139.8, 35.7, 10), "normal")


@pytest.mark.parametrize(
    ("metadata", "mechanism"),
    [({"rake": 0}, "unknown"), ({"rake": 0, "mech": "SS"}, "strike-slip"), ({"rake": -90}, "normal")],
)
def test_a_rake_of_zero_says_nothing(study, metadata, mechanism):
    study.write("r.json", rupture([CORNERS], **metadata))
    assert Read(study, POINT + 'fault = "r.json"').rupture.mechanism == mechanism


@pytest.mark.parametrize(
    ("name", "content", "code"),
    [
        ("r.json", rupture([[corner[:2] for corner in CORNERS]], mag=7), "unknown-fault-layout"),
        ("r.json", rupture([[*CORNERS, [139.6, 35.65, 7]]], mag=7), "unpaired-corners"),
        ("r.json", rupture([[[lon, lat, z * 1000] for lon, lat, z in CORNERS]], mag=7), "depth-in-metres"),
        ("r.json", rupture([CORNERS], mag=69), "impossible-magnitude"),
        ("f.csv", jshis(CORNERS), "no-magnitude"),
        ("f.csv", jshis(CORNERS).replace("ASP1", "SEG2"), "unknown-fault-layout"),
        ("f.csv", jshis(CORNERS).replace("WLON", "LON"), "unknown-fault-layout"),
        ("f.csv", jshis(CORNERS + EAST), "unknown-fault-layout"),
        ("f.csv", jshis(CORNERS).replace(",12000", ""), "damaged-fault-file"),
        ("f.csv", jshis([[lon, lat, z / 1000] for lon, lat, z in CORNERS]), "impossible-plane"),
    ],
)
def test_unfit_fault_files_are_refused(study, name, content, code):
    study.write(name, content)
    assert refused(study, f'fault = "{name}"')["code"] == code


@pytest.mark.parametrize("path", ['"*-FAULT-*.csv"', '"all.zip"', '["all.zip", "*-FAULT-*.csv"]'])
def test_jshis_segments_are_joined(study, path):
    with zipfile.ZipFile(study.folder / "all.zip", "w") as archive:
        for number, content in enumerate([jshis(CORNERS, [139.8, 35.65, 7]), jshis(EAST)]):
            name = f"S-V2-F000000-FAULT-CASE1_{number}.csv"
            archive.write(study.write(name, content.replace("\n", "\r\n")), f"FAULT/{name}")
        archive.writestr("MAP/S-V2-F000000-MAP-CASE1.csv", "# CODE,SI\n5339461111,6.0\n")
    read = Read(study, f"mw = 6.8\nfault = {path}")
    assert read.rupture.planes.tolist() == [CORNERS, EAST]
    assert read.rupture.hypocentre == (139.8, 35.65, 7)
    assert not read.warnings
    assert {*read.hashes, "water.csv"} == set(input_hashes(read.scenario))


def test_files_of_different_cases_are_not_joined_in_silence(study):
    study.write("S-V2-F000000-FAULT-CASE1.csv", jshis(CORNERS, [139.8, 35.65, 7]))
    study.write("S-V2-F000000-FAULT-CASE2.csv", jshis(EAST, [140.0, 35.65, 7]))
    assert set(Read(study, 'mw = 6.8\nfault = "S-*.csv"').warnings) == {"faults-joined", "hypocentres-differ"}


def test_a_telegram_gives_the_source_and_matches_by_code_and_then_by_name(study):
    study.write("places.csv", PLACES + "1,同名,139.1,35.1\n2,同名,139.2,35.2\n")
    more = [("0000300", "丙町", "震度５弱以上未入電"), ("0000400", "同名", "3"), ("0000500", "丁村", "7")]
    study.write("t.xml", telegram(REPORTS + more))
    read = Read(study, BY_TELEGRAM)
    assert (read.rupture.hypocentre, read.rupture.mw) == ((139.8, 35.7, 10), pytest.approx(6.54))
    assert (read.stations.lon.tolist(), read.stations.value.tolist()) == ([139.8, 139.9], [6.25, 4])
    assert read.stations.is_class.all() and not read.quake.is_drill
    assert (read.quake.unmatched, read.quake.silent_places) == (["丁村", "同名"], [("丙町", 139.6, 35.5)])
    assert "丙町" in read.warnings["stations-silent"] and "丁村" in read.warnings["stations-unmatched"]
    assert set(read.hashes) == {"t.xml", "places.csv"} and read.hashes.items() <= input_hashes(read.scenario).items()
    assert "of 5 stations, 2 matched by code and 1 by name" in read.findings


@pytest.mark.parametrize("status", ["訓練", "試験"])
def test_drills_and_tests_are_marked(study, status):
    study.write("places.csv", PLACES)
    study.write("t.xml", telegram(status=status))
    read = Read(study, BY_TELEGRAM)
    assert read.quake.is_drill and "drill" in read.warnings


def test_a_telegram_with_no_stations_still_gives_the_source(study):
    study.write("t.xml", telegram([], place="+35.7+139.8+0/"))
    read = Read(study, 'stations = "t.xml"')
    assert read.stations is None and read.rupture.hypocentre == (139.8, 35.7, 0) and "no-stations" in read.warnings


ENTITY = telegram().replace("<Report", '<!DOCTYPE Report [<!ENTITY e "7.0">]><Report').replace(">7.0<", ">&e;<")


@pytest.mark.parametrize(
    ("content", "code"),
    [
        (telegram(mj="NaN"), "no-magnitude"),
        (telegram(place="+35.7+139.8/"), "no-hypocentre"),
        (telegram(place=""), "no-hypocentre"),
        (telegram().replace("発表", "取消"), "telegram-cancelled"),
        (telegram(title="震度速報"), "other-telegram"),
        (telegram()[:-20], "damaged-telegram"),
        (telegram([("0000100", "甲", "6")]), "damaged-telegram"),
        (telegram([("7", "戊", "4")]), "no-station-matched"),
        (ENTITY, "xml-declarations"),
        (ENTITY.encode("utf-16"), "xml-declarations"),
    ],
    ids=range(10),
)
def test_unfit_telegrams_are_refused(study, content, code):
    study.write("places.csv", PLACES)
    study.write("t.xml", content)
    assert refused(study, BY_TELEGRAM)["code"] == code


def test_what_a_telegram_lacks_is_asked_for_and_then_taken(study):
    study.write("places.csv", PLACES)
    study.write("t.xml", telegram(place="+35.1+139.2/", mj="NaN"))
    [question] = refused(study, "mw = 7\n" + BY_TELEGRAM)["questions"]
    assert (question["setting"], question["example"][:2]) == (["earthquake", "hypocentre"], [139.2, 35.1])
    assert refused(study, POINT + 'stations = "t.xml"')["questions"][0]["setting"] == ["earthquake", "station_places"]
    assert len(Read(study, POINT + BY_TELEGRAM).stations) == 2


@pytest.mark.parametrize(
    ("header", "written", "keys", "measure", "values", "classes"),
    [
        ("計測震度", [6.1, 5], "", "intensity", [6.1, 5], [0, 0]),
        ("震度", ["７", "6強", "4"], "", "intensity", [6.75, 6.25, 4], [1, 1, 1]),
        ("震度", ["5-", 5.3, 5, 7, "7.0"], "", "intensity", [4.75, 5.3, 5, 6.75, 7], [1, 0, 0, 1, 0]),
        ("震度", [3, 4], 'unit = "class"', "intensity", [3, 4], [1, 1]),
        ("PGV (m/s)", [0.5, 0.25], "", "pgv_cms", [50, 25], [0, 0]),
        ("pga", [0.5, 1], 'unit = "g"', "pga_gal", [490.3325, 980.665], [0, 0]),
        ("v", [50, 25], 'column = "v"\nmeasure = "pgv_cms"', "pgv_cms", [50, 25], [0, 0]),
    ],
)
def test_observations(study, header, written, keys, measure, values, classes):
    found = Read(study, stations(study, column_of(header, written), keys)).stations
    assert set(found.measure) == {measure}
    assert (found.value.tolist(), found.is_class.tolist()) == (pytest.approx(values), classes)


@pytest.mark.parametrize(
    ("rows", "keys", "code"),
    [
        (column_of("震度", [4, 5]), "", "which-unit"),
        (column_of("震度", ["5強", 6]), "", "unknown-class"),
        (column_of("pga", [0.5, 0.2]), "", "which-unit"),
        (column_of("pgv (cm/s)", [50, 20]), 'unit = "m/s"', "units-disagree"),
        (column_of("計測震度", [5.5, 9.9]), "", "impossible-value"),
        (column_of("mmi", [7.5, 6.1]), "", "which-column"),
        (column_of("mmi", [7.5, 6.1]), 'column = "mmi"', "mercalli-intensity"),
        (column_of("v", [50, 20]), 'column = "v"', "which-measure"),
        ("name,lon,lat,震度\na,35.7,139.8,5.5\n", "", "swapped-coordinates"),
        ("name,lon,lat,震度\na,139.8,357,5.5\n", "", "not-degrees"),
        ("name,lon,lat,震度\na,,,6強\nb,139.8,35.7,5弱\n", "", "point-without-place"),
        ("name,震度\na,5.5\n", "", "no-place-column"),
    ],
)
def test_unfit_stations_are_refused(study, rows, keys, code):
    assert refused(study, stations(study, rows, keys))["code"] == code


def test_stations_far_from_the_earthquake(study):
    keys = stations(study, "lon,lat,震度\n40.7,29.9,5.5\n")
    assert "stations-far" in Read(study, keys).warnings
    assert refused(study, keys.replace("139.8, 35.7", "29.9, 40.7"))["code"] == "swapped-coordinates"


def test_an_untidy_table_of_stations(study):
    rows = """観測点名,経度,緯度,計測震度,震度階級,PGV(cm/s),AVS30
a,139.7,35.7,6.1,6強,80,200
a,139.7,35.7,6.1,6強,80,200
b,139.7,35.7,,5弱,,
c,139.8,35.7,,,30,400
d,139.9,35.7,欠測,震度５弱以上未入電,0,
e,,,5.0,5強,,
f,0,0,5.5,6弱,,
"""
    read = Read(study, stations(study, rows))
    found = read.stations
    assert (found.names, found.value.tolist()) == (["a", "b", "c"], [6.1, 4.75, 30])
    assert found.measure.tolist() == ["intensity", "intensity", "pgv_cms"]
    np.testing.assert_array_equal(found.vs30_ms, [200, np.nan, 400])
    assert (read.quake.silent, read.quake.unmatched) == (["d"], ["f", "e"])
    assert "stations-repeated" in Read(study, stations(study, rows + "a,139.7,35.7,3.1,3,,\n")).warnings


def test_whole_numbers_beside_measured_intensities_are_classes(study):
    found = Read(study, stations(study, "lon,lat,計測震度,震度\n139.8,35.7,4.2,4\n139.9,35.7,,7\n")).stations
    assert (found.value.tolist(), found.is_class.tolist()) == ([4.2, 6.75], [False, True])


def test_a_layer_of_points_in_a_plane_crs(study):
    points = frame([shapely.Point(0, 0), None], crs=6677, name=["origin", "lost"], intensity=[5.5, 4.2])
    points.to_file(study.folder / "s.gpkg")
    read = Read(study, POINT + 'stations = "s.gpkg"')
    assert (*read.stations.lon, *read.stations.lat) == pytest.approx((139 + 50 / 60, 36))
    assert read.quake.unmatched == ["lost"]


def test_the_mercalli_intensity_of_a_shakemap_station_list_is_passed_over(study):
    points = frame([shapely.Point(139.8, 35.7)], crs=4326, intensity=[7.4], intensity_flag=[""], pgv=[31.5])
    points.to_file(study.folder / "stationlist.json", driver="GeoJSON")
    assert Read(study, POINT + 'stations = "stationlist.json"').stations.value.tolist() == [31.5]


def test_a_spread_of_zero_differs_from_none_given(study):
    def settings(keys):
        return Read(study, f"{POINT}[uncertainty]\n{keys}").scenario.resolved()

    assert settings("") != settings("between_ln = 0")


def test_files_are_recognised(study):
    contents = {"a.json": rupture([CORNERS]), "b.csv": jshis(CORNERS), "c.xml": telegram(), "d.csv": PLACES}
    contents["e.json"] = frame([shapely.Point(0, 0)]).to_json()
    kinds = [recognise(File(study.write(name, content), name, Section())) for name, content in contents.items()]
    assert kinds == ["rupture", "jshis-fault", "telegram", None, None]


def mutated(content, chance):
    """With a few of its words replaced, dropped or doubled."""
    words = re.findall(r"[\w.+-]+|.", content, re.DOTALL)
    junk = ["", "NaN", "null", "1e999", "-1", "0", "90", "[]", "{}", "true", '"x"', "\0", "\n", "#", "<", "9" * 400]
    for _ in range(chance.randint(1, 3)):
        words[chance.randrange(len(words))] = chance.choice([*junk, *chance.sample(words, 8)])
    return "".join(words)


@pytest.mark.parametrize(
    ("name", "content", "keys"),
    [
        ("r.json", rupture([CORNERS, EAST], mag=6.9, lon=139.8, lat=35.65, depth=8, rake=90), 'fault = "r.json"'),
        ("f.csv", jshis(CORNERS, [139.8, 35.65, 7]), 'mw = 7\nfault = "f.csv"'),
        ("t.xml", telegram(), BY_TELEGRAM),
        ("places.csv", PLACES, BY_TELEGRAM),
        (
            "s.csv",
            "name,lon,lat,震度,pgv\na,139.8,35.7,5.5,\nb,139.9,35.6,6-,\nc,140,35,,40\n",
            POINT + 'stations = "s.csv"',
        ),
    ],
    ids=["rupture", "jshis", "telegram", "places", "stations"],
)
def test_damaged_files_are_read_sanely_or_refused(study, name, content, keys, count=40):
    study.write("places.csv", PLACES)
    study.write("t.xml", telegram())
    for seed in range(count):
        study.write(name, mutated(content, random.Random(seed)))
        try:
            read = Read(study, keys)
        except gridrisk.InputError as error:
            assert error.text("ja")
            continue
        assert np.isfinite([read.rupture.mw, *read.rupture.hypocentre, *read.rupture.planes.ravel()]).all()
        assert read.stations is None or np.isfinite([read.stations.lon, read.stations.lat, read.stations.value]).all()


@pytest.mark.parametrize(
    ("name", "keys", "planes", "mw"),
    [
        ("ruptures/cascadia.json", "mw = 9", 18, 9),
        ("ruptures/izmit.json", "", 9, 7.4),
        ("ruptures/point.json", "", 0, 7.4),
        ("earthquakes/kobe1995/rupture.json", "", 2, 6.9),
        ("earthquakes/kumamoto2016/rupture.json", "", 1, 7),
        ("earthquakes/tohoku2011/rupture.json", "", 1, 9.1),
    ],
)
def test_real_ruptures(study, shared, name, keys, planes, mw):
    path = shared / "data" / name
    read = Read(study, f"fault = '{path}'\n{keys}")
    assert (len(read.rupture.planes), read.rupture.mw, read.rupture.mechanism) == (planes, mw, "unknown")
    assert set(read.warnings) <= {"hypocentre-assumed", "type-doubtful"}
    assert recognise(File(path, name, Section())) == "rupture"


@pytest.mark.parametrize("name", ["chuetsu2004", "kobe1995", "kumamoto2016", "noto2024", "tohoku2011"])
def test_real_earthquakes(study, shared, name):
    folder = shared / "data/earthquakes" / name
    event = json.loads((folder / "event.json").read_text())
    keys = "".join(f"{key} = {json.dumps(event[key])}\n" for key in ("mw", "type", "hypocentre"))
    read = Read(study, f"{keys}stations = '{folder / 'stations.csv'}'\n" + "".join(map(plane, event["planes"])))
    assert read.rupture.planes.tolist() == event["planes"]
    content = (folder / "stations.csv").read_text("utf-8")
    silent = content.count("未入電")
    assert (len(read.stations), len(read.quake.silent)) == (len(content.splitlines()) - 1 - silent, silent)
    assert set(read.warnings) <= {"datum-assumed", "intensity-classes", "stations-silent"}


def test_real_telegrams(study, shared):
    folder = shared / "data/telegrams"
    paths = sorted(folder.glob("*.xml"))
    assert len(paths) == 5
    for path in paths:
        keys, content = (
            f"stations = '{path}'\nstation_places = '{folder / 'stations-2024.csv'}'",
            path.read_text("utf-8"),
        )
        if "cancelled" in path.name:
            assert refused(study, keys)["code"] == "telegram-cancelled"
            continue
        quake = Read(study, keys).quake
        assert len(quake.stations) + len(quake.unmatched) + len(quake.silent) == content.count("<IntensityStation>")
        assert len(quake.silent) == content.count("<Int>震度５弱以上未入電")
        assert len(quake.stations) > 2 * len(quake.unmatched)
        assert quake.is_drill == ("drill" in path.name)
