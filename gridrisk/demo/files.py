"""The demo: a made-up prefecture as ordinary files that a user can open and imitate."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from gridrisk.arrays import FloatArray, IntArray
from gridrisk.demo.landscape import BOX, MESH, ZONES, make_landscape, zone_shapes
from gridrisk.demo.writing import write_files
from gridrisk.jobs.editing.toml_text import inline_value
from gridrisk.jobs.scenario_text import comment, language_line
from gridrisk.messages import ENGLISH, Text

WATER_KM = 23_600  # this and the next are the sizes of Nojima's Chiba study
SEWER_KM = 14_400
_HEAD = Text(
    "A made-up prefecture under a made-up earthquake. None of it is real: do not plan with it.\n"
    "Change anything here, then: gridrisk run scenario.toml"
)
_NAME = Text("Kakuu Prefecture (made up): bay earthquake")
_SCENARIO = """\
{head}
name = {name}

[hazard.intensity]
path = "hazard.csv"
column = "intensity"

[hazard.pl]
path = "hazard.csv"
column = "pl"

[systems.water]
path = "water.csv"
model = "jwwa-1998"

[systems.water.repair]  # {made_up}
crews = {{ 3 = 100, 7 = 300 }}
cost_per_repair = {{ 0 = 1_000_000, 400 = 4_000_000 }}
waits_for = ["sewer"]

[systems.sewer]
path = "sewer.csv"
model = "mlit-2005"

[systems.sewer.repair]  # {made_up}
crews = {{ 3 = 100, 7 = 300 }}
per_crew_day = 1
cost_per_repair = 2_000_000

[repair]
target_day = 30

[coincidence]
segment_lengths_m = [10, 25, 50, 100, 250, 500, 1000]

[sensitivity]

[zones]
path = "municipalities.geojson"
column = "name"

[population]
path = "population.csv"

[output]
{language}
"""
_README = Text(
    "Everything in this folder is made up: the place, the earthquake, the people and the pipes.\n"
    "The prefecture lies in the open sea. Only its size follows a real study.\n"
    "\n"
    "scenario.toml           what to read and what to work out\n"
    "hazard.csv              JMA intensity and P_L per 250 m mesh code\n"
    "water.csv, sewer.csv    km of pipe per mesh code, material and diameter\n"
    "population.csv          people per mesh code\n"
    "municipalities.geojson  the zones to total by\n"
    "results/                what `gridrisk run` wrote"
)
_FIRST = ["Kiri", "Tsuki", "Hoshi", "Kumo", "Nagi", "Yume", "Sora", "Niji"]
_LAST = ["hama", "oka", "zawa", "mori", "saki", "hara", "se"]
Mix = dict[tuple[str, str, int], FloatArray | float]
"""The weight of each material, joint and diameter: one for all cells, or one per cell."""


def _ledger(cells: pd.Series, km: FloatArray, mix: Mix, seed: int) -> pd.DataFrame:
    """Each cell's length split among up to three kinds of pipe, drawn by the weights in `mix`."""
    random = np.random.default_rng(seed)
    piped = np.flatnonzero(km > 0)
    weights = np.cumsum([np.broadcast_to(weight, km.shape)[piped] for weight in mix.values()], axis=0)
    draws = random.random((3, 1, len(piped))) * weights[-1]
    kind = (draws > weights).sum(axis=1)  # the first kind whose running weight reaches the draw
    length = random.dirichlet([3, 3, 3], len(piped)).T * km[piped]
    rows = pd.DataFrame(
        {"cell": np.tile(cells.to_numpy()[piped], 3), "kind": kind.ravel(), "length_km": length.ravel()}
    )
    rows = rows.groupby(["cell", "kind"], as_index=False).sum().round(3)
    kinds = pd.DataFrame(list(mix), columns=["material", "joint", "diameter_mm"])
    return rows.join(kinds, on="kind")[["cell", *kinds, "length_km"]]


def _water(cells: pd.Series, people: FloatArray, age: FloatArray) -> pd.DataFrame:
    """Mains wherever people live, of more brittle kinds where they are old."""
    share = people**0.5
    mix: Mix = {
        ("ductile_iron", "seismic", 150): 0.3 * (1 - age),
        ("ductile_iron", "", 100): 0.30,
        ("ductile_iron", "", 300): 0.10,
        ("pvc", "", 75): 0.40 * age,
        ("cast_iron", "", 150): 0.12 * age,
        ("asbestos_cement", "", 100): 0.12 * age**2,
        ("steel", "welded", 600): 0.02,
    }
    return _ledger(cells, share * WATER_KM / share.sum(), mix, seed=1)


def _sewer(cells: pd.Series, people: FloatArray, age: FloatArray) -> pd.DataFrame:
    """Sewers in the denser half of the cells, and more of them in the newer towns."""
    share = np.where(people > np.quantile(people, 0.48), people**0.7 * (1.4 - age) ** 2, 0)
    share *= np.random.default_rng(0).lognormal(0, 0.3, len(share))
    mix: Mix = {("pvc", "", 200): 0.5 * (1 - age), ("concrete", "", 400): 0.6, ("clay", "", 250): 0.1 * age}
    return _ledger(cells, share * SEWER_KM / share.sum(), mix, seed=2).drop(columns="joint")


def _municipalities(zone: IntArray) -> str:
    """The zones as GeoJSON, with made-up names."""
    names = [_FIRST[at % len(_FIRST)] + _LAST[at % len(_LAST)] for at in range(ZONES)]
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shapely.geometry.mapping(shape)}
        for name, shape in zip(names, zone_shapes(zone), strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "name": "Made-up municipalities", "features": features})


def _data_files() -> dict[str, str]:
    """The files that are the same in every language."""
    place = make_landscape()
    land = place.land
    cells = pd.Series(MESH.encode(BOX.keys()[land.ravel()]))
    people = place.people[land]
    tables = {
        "hazard.csv": pd.DataFrame(
            {"cell": cells, "intensity": place.intensity[land].round(2), "pl": place.pl[land].round(1)}
        ),
        "water.csv": _water(cells, people, place.age[land]),
        "sewer.csv": _sewer(cells, people, place.age[land]),
        "population.csv": pd.DataFrame({"cell": cells, "population": people.round().astype(int)}),
    }
    files = {
        name: table.sort_values("cell", kind="stable").to_csv(index=False, lineterminator="\n")
        for name, table in tables.items()
    }
    return files | {"municipalities.geojson": _municipalities(place.zone)}


def _worded_files(language: str) -> dict[str, str]:
    """The files that differ from language to language."""
    scenario = _SCENARIO.format(
        head=comment(_HEAD, language),
        name=inline_value(_NAME.render(language)),
        made_up=Text("these crews and costs are made up").render(language),
        language=language_line(language, language),
    )
    return {"scenario.toml": scenario, "README.txt": _README.render(language) + "\n"}


def write_demo(folder: Path, language: str = ENGLISH) -> Path:
    """Write the prefecture's files, and return the scenario's path."""
    return write_files(folder, _data_files(), _worded_files, language)
