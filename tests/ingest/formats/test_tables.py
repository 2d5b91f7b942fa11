"""The small study written again as people save it. Each form gives the same result, or names what settles it."""

import io
import os
import re
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest
import shapely
import xlwt
from helpers import (
    HAZARD,
    PLACES,
    WATER,
    A,
    B,
    C,
    D,
    assert_is_the_small_study,
    cell_box,
    jwwa,
    lonlat,
    pgv,
    text,
    warned,
)  # fmt: skip
from hypothesis import given
from hypothesis import strategies as st

from gridrisk.ingest.formats import encodings
from gridrisk.ingest.layers.names import GLOSSARY, parse_material
from gridrisk.messages import Place

LEDGER = [
    ["メッシュコード", "管種", "口径", "延長(m)", "備考"],
    [A, "鋳鉄管", "φ150", 1250, "①"],
    [A, "DIP(NS)", "300mm", 500, ""],
    [B, "塩ビ管", "75", 800, ""],
    [C, "ダクタイル鋳鉄管", "Φ200", 2000, ""],
    [D, "CIP", "100", 300, ""],
]
WIDE = [[A, 1.25, 0.5, "", "-", 0], [B, "", "", 0.8, "", ""], [C, 0, 0, 0, 2.0, 0], [D, "", "", "", "", 0.3]]


def full_width(content):
    return re.sub(r"[0-9A-Za-z.()]", lambda found: chr(ord(found[0]) + 0xFEE0), content)


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def workbook(sheets, merges=()):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([int(v) if v in PLACES else None if v == "" else v for v in row])
    for merge in merges:
        sheet.merge_cells(merge)
    book.save(stream)
    return stream.getvalue()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp932", "euc_jis_2004"]
)
@pytest.mark.parametrize("delimiter", [",", "\t", ";"])
def test_encodings_and_delimiters(study, encoding, delimiter):
    study.write("water.csv", text(LEDGER, delimiter).replace("\n", "\r\n"), encoding)
    assert_is_the_small_study(study.assess())


@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        ("Länge,Straße,Göttingen,Ø 150", "cp1252"), ("matériau,diamètre", "cp1252"), ("ﾒｯｼｭｺｰﾄﾞ,ﾀﾞｸﾀｲﾙ", "cp932"),
        ("浦安市,髙洲①", "cp932"), ("浦安市,猫実一丁目", "euc_jis_2004"), ("さいたま市", "euc_jis_2004"),
    ],
)  # fmt: skip
def test_legacy_encodings_are_told_apart(words, encoding):
    assert encodings.detect(words.encode(encoding), Place("a.csv"), GLOSSARY.japanese) == encoding


FORMS = {
    "decimal commas": text(WATER, ";").replace(".", ","),
    "quoted decimal commas": re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', text(WATER)),
    "thousands": text(LEDGER).replace("1250", '"1,250"').replace(",2000", ',"2,000"'),
    "european thousands": text(LEDGER, ";").replace("1250", "1.250,0").replace(";2000", ";2.000"),
    "full width": full_width(text(LEDGER)),
    "half-width kana": text(LEDGER).replace("メッシュコード", "ﾒｯｼｭｺｰﾄﾞ").replace("ダクタイル", "ﾀﾞｸﾀｲﾙ"),
    "upper case": text(WATER).upper(),
    "stray spaces": text(WATER, " , ").replace("\n", " \n"),
    "spaces only": text([row[:4] for row in LEDGER], "  "),
    "english names": text(WATER).replace("ductile_iron", "Ductile Iron").replace("pvc", "Polyvinyl Chloride"),
    "title and total": "配水管台帳 2024年度\n作成,2024/4/1\n\n" + text(LEDGER) + "\n合計,,,4850,\n※架空のデータ\n",
    "padded title": "Pipes,,,,\n,,,,\n" + text(WATER[:3]) + ",,,,\n\n" + text(WATER[3:]) + ",Total,,,4.85\n",
    "subtotals": text([*LEDGER[:3], [A, "小計", "", 1750, ""], *LEDGER[3:]]),
    "header twice": text([*WATER[:3], WATER[0], *WATER[3:]]),
    "unit on its own row": text([["メッシュ", "管種", "口径", "延長", ""], ["", "", "(mm)", "(m)", ""], *LEDGER[1:]]),
    "codes as reals": re.sub(r"(\d{10})", r"\1.0", text(WATER)),
    "codes with hyphens": re.sub(r"(\d{4})(\d\d)(\d\d)(\d)(\d)", r"\1-\2-\3-\4-\5", text(WATER)),
    "codes with all digits kept": re.sub(r"5(\d{9})", r"5.\1E+09", text(WATER)),
    "codes with thousands points": re.sub(r"5(\d{3})(\d{3})(\d{3})", r"5.\1.\2.\3", text(WATER)),
    "dashes for no unit": text([WATER[0], ["-", "-", "-", "mm", "km"], *WATER[1:]]),
    "a unit for the whole table": ",,(単位:m),,\n" + text(LEDGER).replace("延長(m)", "延長"),
    "footnotes of any kind": text(LEDGER) + "Total length:,,,4850,\n架空市水道局,,,,\n1) 2024年3月現在\n",
    "a title that names a cell": f"対象メッシュ,{A}\n\n" + text(LEDGER),
    "unknown code header": text(WATER).replace("cell", "区画"),
    "excel's sep line": "sep=;\n" + text(WATER, ";"),
    "old mac lines": text(WATER).replace("\n", "\r"),
    "line break in a header": text(LEDGER).replace("延長(m)", '"延長\n(m)"'),
    "wide": text(
        [["cell", "CIP_150_km", "DIP(GX) φ300 (km)", "VP75(km)", "ductile_iron_200_km", "鋳鉄管100mm(km)"], *WIDE]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_a_pipe_table(study, form):
    study.write("water.csv", FORMS[form])
    assert_is_the_small_study(study.assess())


def test_workbooks(study):
    rows = [
        ["配水管台帳"],
        [],
        ["メッシュコード", "管路", "", "", "備考"],
        ["", *LEDGER[0][1:4]],
        *LEDGER[1:],
        ["合計", "", "", 4850],
    ]
    study.write("水道 台帳.xlsx", workbook({"説明": [["架空"]], "管路": rows}, ["A1:E1", "A3:A4", "B3:D3", "A5:A6"]))
    assert_is_the_small_study(study.assess(water="水道 台帳.xlsx"))
    old = xlwt.Workbook()
    sheet = old.add_sheet("pipes")
    for at, row in enumerate(WATER):
        for column, value in enumerate(row):
            sheet.write(at, column, value)
    old.save(study.folder / "water.xls")
    assert_is_the_small_study(study.assess(water="water.xls"))


def test_a_workbook_with_two_tables_asks_which(study):
    study.write("all.xlsx", workbook({"旧": WATER[:2], "管路": [*WATER, [A, "X1", "", 100, 1]]}))
    assert "旧, 管路" in study.refusal(water="all.xlsx")
    assert "all.xlsx, sheet 管路, column material" in study.refusal(water="all.xlsx", water_keys='sheet = "管路"')


def test_a_wide_table_with_merged_headers(study):
    head = [["メッシュコード", "延長(km)"], ["", "CIP", "", "GX形", "VP", "DIP", "合計"], ["", 150, 100, 300, 75, 200]]
    rows = [[row[0], row[1], row[5], *row[2:5], 9.9] for row in WIDE]
    study.write("wide.xlsx", workbook({"s": head + rows}, ["A1:A3", "B1:G1", "B2:C2"]))
    assert_is_the_small_study(study.assess(water="wide.xlsx"))


def test_a_wide_table_never_drops_a_column_in_silence(study):
    study.write(
        "water.csv", [["cell", "CIP_150", "Q_300", "VP_75", "DIP_200", "CIP_100", "年度"], *([*r, 2024] for r in WIDE)]
    )
    assert "Q_300, 年度" in study.refusal(water_keys='unit = "km"')
    keys = 'unit = "km"\nignore = ["年度"]\nmaterials = { Q = "ductile_iron/seismic" }'
    assert_is_the_small_study(study.assess(water_keys=keys))


def test_a_materials_subtotal_is_not_counted_twice(study):
    header = ["cell", "CIP_150", "GX_300", "VP_75", "DIP_200", "CIP_100", "CIP", "延長"]
    study.write("water.csv", [header, *([*row, total, 9] for row, total in zip(WIDE, (1.25, 0, 0, 0.3), strict=True))])
    assert_is_the_small_study(study.assess(water_keys='unit = "km"'))


def test_one_column_named_like_a_material_does_not_make_a_table_wide(study):
    study.write("water.csv", [["cell", "length", "damages", "CI"], [A, 2, 3, 0.95]])
    result = study.assess('[systems.w]\npath = "water.csv"\nmodel = "given"\nunit = "km"')
    assert result.cells[["w_length_km", "w_damages"]].to_numpy().tolist() == [[2, 3]]


def test_parquet_zips_and_split_files(study):
    pd.DataFrame(WATER[1:], columns=WATER[0]).astype({"cell": float, "material": "category"}).to_parquet(
        study.folder / "w.parquet"
    )
    study.write(
        "w.zip", zipped({"台帳/1.csv": text(WATER[:3]), "台帳/2.csv": text([WATER[0], *WATER[3:]]), "readme.txt": "hi"})
    )
    study.write("parts/a.csv", WATER[:3])
    study.write("parts/b.csv", text([LEDGER[0], *LEDGER[3:]]), "cp932")
    for path in ("w.parquet", "w.zip", "parts/*.csv"):
        assert_is_the_small_study(study.assess(water=path))


@pytest.mark.parametrize(
    ("content", "words", "keys"),
    [
        (text(LEDGER).replace("延長(m)", "延長"), 'unit = "m"', 'unit = "m"'),
        (text(LEDGER).replace("延長(m)", "L1"), "length_km =", 'unit = "m"\ncolumns = { length_km = "L1" }'),
        (
            text(LEDGER).replace("塩ビ管", "7").replace("CIP", "X"),
            '"7" = "...", "X" = "..."',
            'materials = { 7 = "pvc", X = "cast_iron" }',
        ),
        (
            text([[*WATER[0][:4], "length_m"], *([*r[:4], f"{r[4] * 1000:,.0f}"] for r in WATER[1:])], "\t"),
            "decimal =",
            'decimal = "."',
        ),
        (
            text([[*WATER[0][:3], "diameter", "length_km"], *([*r[:3], r[3] / 25, r[4]] for r in WATER[1:])]),
            'diameter = "in"',
            'unit = "in"',
        ),
        (text([[*r, r[0]] for r in WATER]).replace("cell", "mesh"), "cell_column", "cell_column = 1"),
    ],
)
def test_what_is_ambiguous_is_asked_and_the_setting_settles_it(study, content, words, keys):
    study.write("water.csv", content)
    assert words in study.refusal()
    assert_is_the_small_study(study.assess(water_keys=keys))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (text(WATER).replace(B, "5.33946E+09"), "Excel"),
        (re.sub(r"\d{10}", "5339460000", text(WATER)), "Excel"),
        (text(WATER).replace(B, B[:-1]), "10 digits"),
        (text(LEDGER).replace("1250,①", "1,250,①"), "6 values for 5 columns"),
        (text(WATER).replace("0.8", "0.8.1"), "not a number"),
        (text(WATER).replace(",75,", ",75000,"), "impossible diameter"),
        (text(WATER).replace("0.8", "inf"), "impossible number"),
        (text(LEDGER).replace("①", '"open'), "quote"),
        (text(WATER) + ",,,,4.85\n", "row 7"),
        ("", "empty"),
        (zipped({"a": "b"}), "water.csv"),
    ],
)
def test_what_is_ruined_is_refused(study, content, words):
    study.write("water.csv", content)
    assert words in study.refusal()


def test_a_unit_setting_may_not_contradict_the_header(study):
    assert "header says km" in study.refusal(water_keys='unit = "m"')


@pytest.mark.parametrize(
    ("names", "meaning"),
    [
        ("ダクタイル鋳鉄管|DIP|DCIP|Ductile Iron Pipe|ｄｉｐ", ("ductile_iron", None)),
        ("DIP(NS)|GX形|DIP-GX|NS形ダクタイル鋳鉄管|ダクタイル鋳鉄管(耐震継手)|SⅡ形", ("ductile_iron", "seismic")),
        ("DIP(K)|K形", ("ductile_iron", "k")),
        ("CIP|鋳鉄管|Cast Iron", ("cast_iron", None)),
        ("VP|HIVP|VU|塩ビ管|硬質塩化ビニル管(VP)", ("pvc", None)),
        ("HIVP(RR)", ("pvc", "rr")),
        ("SP|鋼管", ("steel", None)),
        ("ACP|石綿セメント管", ("asbestos_cement", None)),
        ("PE|HPPE", ("polyethylene", None)),
        ("ヒューム管|HP", ("concrete", None)),
        ("陶管|VCP", ("clay", None)),
        ("PET|CIPP|SPS|A|V|plastic|FRPM", None),
    ],
)
def test_ledger_names(names, meaning):
    assert {parse_material(name) for name in names.split("|")} == {meaning}


@given(st.text(max_size=12))
def test_any_text_is_a_material_or_is_not(name):
    assert parse_material(name) == parse_material(f" {name}\u3000")


HAZARD_FORMS = {
    "japanese": text([["KEY_CODE", "計測震度", "PL値"], *HAZARD[1:]]),
    "classes beside values": text([["CODE", "震度", "計測震度", "PL"], *([r[0], "6弱", *r[1:]] for r in HAZARD[1:])]),
    "no-data marks": text([*HAZARD, [D, -9999, "*"], [D, "-", ""], [A, "", ""], HAZARD[1]]),
    "longitude and latitude": text(
        [["経度", "緯度", "震度", "PL"]]
        + [[*(round(v, 5) for v in lonlat(PLACES[r[0]][0] + 0.5, PLACES[r[0]][1] + 0.5)), *r[1:]] for r in HAZARD[1:]]
    ),
    "geojson text": text(
        [["geometry", "intensity", "pl"]] + [[shapely.to_geojson(cell_box(*PLACES[r[0]])), *r[1:]] for r in HAZARD[1:]],
        "\t",
    ),
    "finer": text([HAZARD[0], *([r[0] + quarter, *r[1:]] for r in HAZARD[1:] for quarter in "1234")]),
}


@pytest.mark.parametrize("form", HAZARD_FORMS)
def test_forms_of_a_hazard_table(study, form):
    study.write("hazard.csv", HAZARD_FORMS[form])
    assert_is_the_small_study(study.assess())


def test_jshis_and_its_si(study):
    study.write("hazard.csv", "#\n# VER. = 1.0\n# DATE = 2020-01-01\n#\n# CODE, SI, PL\n" + text(HAZARD[1:], ", "))
    assert 'column = "SI"' in study.refusal()
    assert_is_the_small_study(study.assess(intensity='column = "SI"'))


def test_a_headerless_delivery(study):
    study.write("hazard.csv", "1,v01,JGD2000\n" + text([2, *row[1:], row[0]] for row in HAZARD[1:]) + "3,3\n")
    assert_is_the_small_study(study.assess(intensity="column = 2\ncell_column = 4", pl="column = 3"))


@pytest.mark.parametrize(
    "classes", [("6強", "6弱", "5強", "4"), ("6+", "6-", "5+", "4"), ("震度６強", "震度6弱", "5強", "震度4")]
)
def test_intensity_classes(study, classes):
    study.write("hazard.csv", [HAZARD[0], *([cell, value, 0] for cell, value in zip(PLACES, classes, strict=True))])
    result = study.assess()
    assert result.cells["intensity"].tolist() == [6.25, 5.75, 5.25, 4.0] and warned(result, "6+ = 6.25")


def test_whole_intensities_are_ambiguous(study):
    study.write("hazard.csv", [HAZARD[0], [A, 7, 0], [B, 4, 0]])
    assert 'unit = "class"' in study.refusal()
    assert study.assess(intensity='unit = "class"').cells["intensity"][0] == 6.75
    assert study.assess(intensity='unit = "measured"').cells["intensity"][0] == 7
    study.write("hazard.csv", [HAZARD[0], [A, 6, 0], [B, "5弱", 0]])
    assert 'unknown class "6"' in study.refusal()


def test_a_coarser_level_copies_values_and_shares_lengths_and_people(study):
    study.write("hazard.csv", [HAZARD[0], [A[:8], 6.0, 0]])
    study.write("water.csv", [WATER[0], [A[:8], "cast_iron", "", 100, 8]])
    study.write("people.csv", [["KEY_CODE", "T001100001"], ["", "　人口（総数）"], [A[:8], 1600], ["53394612", "*"]])
    result = study.assess(more='[population]\npath = "people.csv"')
    assert len(result.cells) == 16 and warned(result, "1 cell has", "suppressed")
    assert result.cells["water_damages"].tolist() == pytest.approx([0.5 * jwwa(pgv(6))] * 16)
    assert result.cells["population"].tolist() == pytest.approx([100] * 16)


def test_a_finer_level_is_summed(study):
    study.write("water.csv", [WATER[0], *([r[0] + q, *r[1:4], r[4] / 2] for r in WATER[1:] for q in "14")])
    assert_is_the_small_study(study.assess())


def test_units_of_a_hazard_header(study):
    toml = '[hazard.pgv_cms]\npath = "v.csv"\n[hazard.pl]\nvalue = 0\n'
    toml += '[systems.water]\npath = "water.csv"\nmodel = "jwwa-1998"'
    study.write("v.csv", [["cell", "PGV (m/s)"], [A, 0.6]])
    assert study.assess(toml).cells["pgv_cms"][0] == pytest.approx(60)
    study.write("v.csv", [["cell", "PGV (ft/s)"], [A, 0.6]])
    assert 'unknown unit "ft/s"' in study.refusal(toml)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp932", "utf-16"])
def test_a_scenario_saved_by_notepad(study, encoding):
    import gridrisk

    study.write("資料/台帳.csv", WATER)
    toml = study.scenario(water="X").read_text().replace('"X"', "'資料\\台帳.csv'")
    path = study.write("想定.toml", ('name = "首都直下①"\n' + toml).replace("\n", "\r\n"), encoding)
    result = gridrisk.assess(gridrisk.load_scenario(path))
    assert_is_the_small_study(result)
    assert result.summary["name"] == "首都直下①"


@pytest.mark.parametrize("path", [r"data\new.csv", r"C:\Users\me\water.csv"])
def test_backslashes_in_double_quotes_get_the_mend(study, path):
    assert '"' + path.replace("\\", "/") + '"' in study.refusal(water=path)


def test_oversized_files_are_refused_before_they_are_loaded(study):
    study.write("bomb.zip", zipped({"a.csv": b"0" * 120_000_000}))
    assert "unpacks to 120 MB" in study.refusal(water="bomb.zip")
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "cell", 1
    book.save(study.folder / "far.xlsx")
    assert "column XFD" in study.refusal(water="far.xlsx")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lets a file's name be any bytes")
def test_a_name_that_is_no_text_is_refused(study):
    (study.folder / "water.csv").rename(study.folder / os.fsdecode("w水道.csv".encode("cp932")))
    assert "w????.csv" in study.refusal(water="w*.csv")
