"""The small study, saved in many forms at once. Each gives its known totals, at once or after a question."""

import math
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rasterio
import tomli_w
from helpers import (
    HAZARD,
    HEIGHT,
    PLACES,
    WATER,
    WIDTH,
    Study,
    assert_is_the_small_study,
    cell_box,
    frame,
    lonlat,
    pgv,
    text,
)
from hypothesis import given
from hypothesis import strategies as st

import gridrisk

HEADERS = {
    "en": ["cell", "material", "joint", "diameter", "length", "notes"],
    "ja": ["メッシュコード", "管種", "継手", "口径", "延長", "備考"],
}
NAMES = {
    "en": {"cast_iron": "Cast Iron", "ductile_iron": "DIP", "pvc": "PVC", "seismic": "seismic", "total": "Subtotal"},
    "ja": {"cast_iron": "鋳鉄管", "ductile_iron": "ダクタイル鋳鉄管", "pvc": "VP", "seismic": "NS形", "total": "小計"},
}
PER_KM = {"km": 1, "m": 1000, "ft": 1000 / 0.3048}
PER_MM = {"mm": 1, "cm": 0.1, "m": 0.001, "in": 1 / 25}  # nominal inches, which fall in the same classes
PGV_AS = {"cm/s": lambda v: v, "m/s": lambda v: v / 100, "ln(cm/s)": math.log}
WHERE_STATED = st.sampled_from(["header", "setting", "nowhere"])

LEDGERS = st.fixed_dictionaries(
    {
        "language": st.sampled_from(list(HEADERS)),
        "length": st.tuples(st.sampled_from(list(PER_KM)), WHERE_STATED),
        "diameter": st.tuples(st.sampled_from(list(PER_MM)), WHERE_STATED),
        "order": st.permutations(range(6)),
        "title": st.booleans(),
        "subtotal_in": st.sampled_from([None, 0, 1, 2, 3, 5]),
        "ditto": st.booleans(),
        "container": st.sampled_from(["csv", "zip", "xlsx", "sheets", "parquet"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "cp932", "utf-16"]),
        "delimiter": st.sampled_from(",\t;"),
    }
)
HAZARDS = st.fixed_dictionaries(
    {
        "container": st.sampled_from(["table", "exponents", "polygons", "raster"]),
        "unit": st.tuples(st.sampled_from(list(PGV_AS)), WHERE_STATED).filter(
            lambda unit: unit != ("ln(cm/s)", "nowhere")  # such values are also those of a weak earthquake
        ),
    }
)


def ledger_rows(form):
    names, header = NAMES[form["language"]], list(HEADERS[form["language"]])
    for at, size in ((3, "diameter"), (4, "length")):
        header[at] += f"({form[size][0]})" if form[size][1] == "header" else ""
    per_mm, per_km = PER_MM[form["diameter"][0]], PER_KM[form["length"][0]]
    rows = [
        [cell, names[material], names.get(joint, ""), round(mm * per_mm, 6), round(km * per_km, 6), ""]
        for cell, material, joint, mm, km in WATER[1:]
    ]
    if form["container"] != "parquet":
        subtotal = [rows[0][0], "", "", "", round(rows[0][4] + rows[1][4], 6), ""]
        rows[1][0] = "〃" if form["ditto"] else rows[1][0]
        if form["subtotal_in"] is not None:
            subtotal[form["subtotal_in"]] = names["total"]
            rows.insert(2, subtotal)
    return [[row[at] for at in form["order"]] for row in (header, *rows)]


def save_ledger(study, form):
    """The keys of its table in the scenario."""
    header, *rows = ledger_rows(form)
    title = [["Made-up ledger"], []] if form["title"] else []
    keys = {"unit": {size: form[size][0] for size in ("length", "diameter") if form[size][1] == "setting"}}
    if form["container"] == "parquet":
        pd.DataFrame(rows, columns=header).to_parquet(study.folder / "w.parquet")
        return keys | {"path": "w.parquet"}
    if form["container"] in ("xlsx", "sheets"):
        sheets = {"a": rows[:-2], "b": rows[-2:]} if form["container"] == "sheets" else {"a": rows}
        book = openpyxl.Workbook()
        for name, own in sheets.items():
            sheet = book.create_sheet(name)
            for row in (*title, header, *own):
                sheet.append([None if value == "" else value for value in row])
        book.save(study.folder / "w.xlsx")
        return keys | {"path": "w.xlsx", "layer": list(sheets)}
    path = study.write("w.csv", text([*title, header, *rows], form["delimiter"]), form["encoding"])
    if form["container"] == "zip":
        with zipfile.ZipFile(study.folder / "w.zip", "w") as archive:
            archive.write(path, "台帳/w.csv")
    return keys | {"path": f"w.{form['container']}"}


def save_shaking(study, form):
    (unit, stated), container = form["unit"], form["container"]
    values = {cell: PGV_AS[unit](pgv(intensity)) for cell, intensity, _ in HAZARD[1:]}
    header, keys = f"PGV [{unit}]" if stated == "header" else "PGV", {"unit": unit} if stated == "setting" else {}
    if container == "polygons":
        frame([cell_box(*PLACES[cell]) for cell in values], **{header: values.values()}).to_file(
            study.folder / "v.gpkg"
        )
        return keys | {"path": "v.gpkg"}
    if container == "raster":
        pixels = np.full((1, 2, 2), np.nan)
        for cell, value in values.items():
            pixels[0, 1 - PLACES[cell][1], PLACES[cell][0]] = value
        west, north = lonlat(0, 2)
        place = rasterio.Affine(WIDTH, 0, west, 0, -HEIGHT, north)
        with rasterio.open(study.folder / "v.tif", "w", "GTiff", 2, 2, 1, "EPSG:6668", place, "float64") as raster:
            raster.write(pixels)
            raster.units = [unit if stated == "header" else ""]
        return keys | {"path": "v.tif"}
    written = "{:.12E}" if container == "exponents" else "{}"
    study.write("v.csv", [["cell", header], *([cell, written.format(value)] for cell, value in values.items())])
    return keys | {"path": "v.csv"}


@given(LEDGERS, HAZARDS)
@pytest.mark.slow
def test_every_form_gives_the_same_totals_or_a_question(ledger, hazard):
    with tempfile.TemporaryDirectory() as folder:
        study = Study(Path(folder))
        water, shaking = save_ledger(study, ledger) | {"model": "jwwa-1998"}, save_shaking(study, hazard)
        scenario = {
            "hazard": {"pgv_cms": shaking, "pl": {"path": "hazard.csv"}},
            "systems": {"water": water, "sewer": {"path": "sewer.csv", "model": "mlit-2005"}},
        }
        unstated = {
            setting: (table, unit)
            for setting, table, (unit, stated) in (
                (("systems", "water", "unit", "length"), water["unit"], ledger["length"]),
                (("systems", "water", "unit", "diameter"), water["unit"], ledger["diameter"]),
                (("systems", "water", "decimal"), water, (".", "nowhere")),
                (("hazard", "pgv_cms", "unit"), shaking, hazard["unit"]),
            )
            if stated == "nowhere"
        }
        while True:
            try:
                return assert_is_the_small_study(study.assess(tomli_w.dumps(scenario)))
            except gridrisk.InputError as error:
                asked = {tuple(own["setting"]) for problem in error.problems() for own in problem["questions"]}
                assert asked & unstated.keys(), error
                for setting in asked & unstated.keys():
                    table, answer = unstated.pop(setting)
                    table[setting[-1]] = answer
