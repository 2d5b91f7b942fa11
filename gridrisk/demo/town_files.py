"""The made-up town as ordinary files that a user can open and imitate."""

import json
from functools import partial
from pathlib import Path

import pandas as pd
import shapely

from gridrisk.demo.town import Town, make_town
from gridrisk.demo.writing import write_files
from gridrisk.jobs.editing.toml_text import inline_value
from gridrisk.jobs.scenario_text import comment, language_line
from gridrisk.messages import ENGLISH, Text

_WORDS = {
    "head": Text(
        "A made-up town under a made-up earthquake. None of it is real: do not plan with it.\n"
        "Change anything here, then: gridrisk run scenario.toml"
    ),
    "earthquake": Text("The shaking is computed from this fault and the ground's Vs30."),
    "network": Text("Who is still joined to a reservoir, and which pipes to replace first."),
    "crews": Text("Crews, pace and costs are made up. {{ 3 = 4, 7 = 10 }} is 4 crews from day 3 and 10 from day 7."),
    "first": Text("The cells that hold a shelter are repaired first."),
    "within": Text("Pipes within this many metres of each other share a corridor."),
    "sensitivity": Text("Shows which assumptions move the answer most."),
}
_NAME = Text("Kakuu Town (made up): earthquake on a nearby fault")
_SCENARIO = """\
{head}
name = {name}

{earthquake}
[earthquake]
mw = 6.7
type = "crustal"
hypocentre = [142.07, 32.925, 12]

[[earthquake.planes]]
origin = [141.93, 32.925]
top_km = 3
strike = 75
dip = 70
length_km = 26
width_km = 14

[hazard.vs30_ms]
path = "ground.csv"
column = "vs30_ms"

[hazard.pl]
path = "ground.csv"
column = "pl"

[hazard.ground]
path = "ground.csv"
column = "ground"

[hazard.pgd_cm]
path = "ground.csv"
column = "pgd_cm"

[hazard.liquefaction_probability]
path = "ground.csv"
column = "liquefaction_probability"

[systems.water]
path = "water.geojson"
model = "jwwa-1998"

{network}
[systems.water.network]
sources = "reservoirs.geojson"
realisations = 500

[systems.sewer]
path = "sewer.geojson"
model = "mlit-2005"

[systems.gas]
path = "gas.geojson"
model = "hazus"

{within}
[coincidence]
within_m = 3
segment_lengths_m = [10, 25, 100, 250]

{crews}
[systems.water.repair]
crews = {{ 3 = 4, 7 = 10 }}
per_crew_day = {{ 0 = 2, 400 = 0.5 }}
cost_per_repair = {{ 0 = 1_000_000, 400 = 4_000_000 }}
waits_for = ["sewer"]

[systems.sewer.repair]
crews = {{ 3 = 6, 7 = 16 }}
per_crew_day = 1
cost_per_repair = 2_000_000

[systems.gas.repair]
crews = 5
per_crew_day = 1.5
cost_per_repair = 800_000
waits_for = ["water"]

{first}
[repair]
first = "shelters.geojson"

{sensitivity}
[sensitivity]

[zones]
path = "districts.geojson"
column = "name"

[population]
path = "population.csv"

[output]
{language}
"""
_README = Text(
    "Everything in this folder is made up: the town, its names, the earthquake, the people and the pipes.\n"
    "The town lies in the open sea, so a background map shows only water.\n"
    "\n"
    "scenario.toml       what to read and what to work out\n"
    "water.geojson       water pipes as lines, with street, year, material, joint and diameter\n"
    "sewer.geojson       sewers, likewise\n"
    "gas.geojson         gas pipes, likewise\n"
    "reservoirs.geojson  where water enters the network\n"
    "shelters.geojson    the places to repair first\n"
    "districts.geojson   the zones to total by\n"
    "ground.csv          Vs30, ground class and liquefaction per 250 m mesh code\n"
    "population.csv      people per mesh code\n"
    "results/            what `gridrisk run` wrote"
)
_NOTE = Text("Made up for the gridrisk demo. None of it is real.")


def _geojson(layer: pd.DataFrame, language: str) -> str:
    """A layer as GeoJSON, one feature to a line."""
    encode = partial(json.dumps, ensure_ascii=False, default=lambda name: name.render(language))
    properties = layer.drop(columns="geometry").to_dict("records")
    features = ",\n".join(
        f'{{"type": "Feature", "properties": {encode(values)}, "geometry": {shape}}}'
        for values, shape in zip(properties, shapely.to_geojson(layer["geometry"].to_numpy()), strict=True)
    )
    return f'{{"type": "FeatureCollection", "description": {encode(_NOTE)}, "features": [\n{features}\n]}}\n'


def _worded_files(town: Town, language: str) -> dict[str, str]:
    """The files that differ from language to language."""
    comments = {key: comment(text, language) for key, text in _WORDS.items()}
    title = inline_value(_NAME.render(language))
    scenario = _SCENARIO.format(name=title, language=language_line(language, language), **comments)
    layers = {f"{name}.geojson": _geojson(layer, language) for name, layer in town.layers.items()}
    return {"scenario.toml": scenario, "README.txt": _README.render(language) + "\n", **layers}


def write_town(folder: Path, language: str = ENGLISH) -> Path:
    """Write the town's files, and return the scenario's path."""
    town = make_town()
    tables = {f"{name}.csv": table.to_csv(index=False, lineterminator="\n") for name, table in town.tables.items()}
    return write_files(folder, tables, partial(_worded_files, town), language)
