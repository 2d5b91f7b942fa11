"""Random small scenarios that mix every feature. Each is written in full, and its figures must agree."""

import json
import os

import jsonschema
import numpy as np
import pytest
import shapely
from helpers import PLACES, ROOT, cell_box, frame, lonlat

import gridrisk
from gridrisk.jobs.compare import compare

MORE_SEEDS = [pytest.param(at, marks=pytest.mark.slow) for at in range(4, int(os.environ.get("GRIDRISK_SEEDS", "16")))]


def random_scenario(study, random):
    def maybe(text, chance=0.5):
        return text + "\n" if random.random() < chance else ""

    rows = [
        [cell, random.choice([3.9, 5.3, 6.6]), random.choice([0, 20])] for cell in list(PLACES)[: random.integers(1, 5)]
    ]
    study.write("hazard.csv", [["cell", "intensity", "pl"], *rows])
    study.write(
        "people.csv",
        [
            ["cell", "population"],
            *([cell, random.choice(["0", "90", "*"] if at else ["7"])] for at, cell in enumerate(PLACES)),
        ],
    )
    frame([cell_box(0, 0), cell_box(0, 1, 2), cell_box(9, 9)], name=["a", "b", "far"]).to_file(
        study.folder / "zones.gpkg"
    )
    frame([shapely.Point(lonlat(0.5, 0.5))]).to_file(study.folder / "source.gpkg")
    toml = '[hazard.intensity]\npath = "hazard.csv"\n[hazard.pl]\npath = "hazard.csv"\n'
    toml += maybe("[grid]\ncrs = 6677\ncell_m = 100", 0.25) or maybe('[grid]\nboundary = "zones.gpkg"', 0.2)
    for name in ["water", "sewer", "gas"][: random.integers(1, 4)]:
        ends = [(0.6, 0.5), *random.choice([0.2, 0.5, 1.0, 1.7], (random.integers(0, 4), 2))]
        starts = [(0.5, 0.5), *(ends[0] if random.random() < 0.7 else (0.1, 1.9) for _ in ends[1:])]
        lines = [shapely.LineString([lonlat(*end), lonlat(*start)]) for start, end in zip(starts, ends, strict=True)]
        routes = random.choice(["r", "s"], len(lines))
        frame(lines, material=random.choice(["pvc", "cast_iron"], len(lines)), route=routes).to_file(
            study.folder / f"{name}.gpkg"
        )
        model = random.choice(["jwwa-1998", "mlit-2005", "hazus", "given"])
        rate = f", rate_per_km = {random.choice([0, 2, 500])}" if model == "given" else ""
        toml += f'[systems.{name}]\npath = "{name}.gpkg"\nmodel = "{model}"\ndefaults = {{ diameter_mm = 100{rate} }}\n'
        toml += maybe(
            f'[systems.{name}.network]\nsources = "source.gpkg"\nrealisations = 20\n' + maybe('route_column = "route"'),
            0.4,
        )
    toml += "[coincidence]\n" + (maybe("segment_lengths_m = [12.5]") or "segment_lengths_m = [25, 250]\n")
    toml += maybe("within_m = 10", 0.4) or maybe(f"collocated_share = {random.choice([0, 0.5])}", 0.3)
    toml += maybe('[zones]\npath = "zones.gpkg"') + maybe('[population]\npath = "people.csv"')
    return toml + maybe("[uncertainty]\nwithin_ln = 0.4\nrealisations = 5", 0.4) + maybe('[output]\nlanguage = "ja"')


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", [*range(4), *MORE_SEEDS])
def test_any_mixture_is_written_and_adds_up(study, seed):
    result = study.assess(random_scenario(study, np.random.default_rng(seed)))
    out = gridrisk.export(result, study.folder / "out")
    summary = json.loads((out / "summary.json").read_text("utf-8"))
    jsonschema.validate(summary, json.loads((ROOT / "data_schemas/summary.schema.json").read_text("utf-8")))
    totals = {
        f"{name}_{key}": system[key] for name, system in summary["systems"].items() for key in ("length_km", "damages")
    }
    for row in summary["coincidence"]:
        totals[f"{'_'.join(row['systems'])}_expected_{row['segment_m']}m"] = row["expected"] or 0
    for column, total in totals.items():
        assert (result.cells[column].sum(), result.zones[column].sum()) == pytest.approx((total, total)), column
    compare([out, out], study.folder / "same")
    for page in (out / "report.html", study.folder / "same/report.html"):
        shown = page.read_text("utf-8").replace("isNaN", "")
        assert not any(word in shown for word in (">nan", " nan ", "nan,", ",nan", ">None", "inf,"))
