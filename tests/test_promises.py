"""What users have written or stored keeps working. Files and lists here are added to, and never edited."""

import importlib
import inspect
import json

import geopandas as gpd
import pandas as pd
import pytest
import typer
from helpers import ROOT

import gridrisk
from gridrisk import cli, columns
from gridrisk.jobs.compare import compare

PUBLIC = ("gridrisk", "gridrisk.coincidence", "gridrisk.hazard", "gridrisk.fragility", "gridrisk.fragility.nishio",
          "gridrisk.fragility.koike", "gridrisk.network.hakuno", "gridrisk.network.kawakami")  # fmt: skip


def surface():
    """One line for each function with its arguments, each flag, each column, and each key of a file."""
    for module in map(importlib.import_module, PUBLIC):
        for name in module.__all__:
            member = getattr(module, name)
            arguments = inspect.signature(member).parameters if inspect.isfunction(member) else ()
            yield " ".join([f"{module.__name__}.{name}", *arguments])
    program = typer.main.get_command(cli.app)
    yield from (f"gridrisk {flag}" for option in program.params for flag in option.opts)
    for name, command in program.commands.items():
        yield f"gridrisk {name}"
        yield from (f"gridrisk {name} {flag}" for option in command.params for flag in option.opts if flag[0] == "-")
    yield from (f"{layer}: {quantity.pattern}" for quantity in columns.QUANTITIES for layer in quantity.layers)
    for name in ("scenario", "model", "summary"):
        schema = json.loads((ROOT / f"data_schemas/{name}.schema.json").read_text("utf-8"))
        yield from dict.fromkeys(f"{name}: {key}" for key in keys_of(schema, schema.get("$defs", {})))


def keys_of(schema, definitions, above=""):
    """Each dotted key that a JSON schema allows, with * for a name of the user's."""
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    for key, part in schema.get("properties", {}).items():
        yield above + key
        yield from keys_of(part, definitions, f"{above}{key}.")
    if isinstance(schema.get("additionalProperties"), dict):
        yield from keys_of(schema["additionalProperties"], definitions, f"{above}*.")
    for part in [*schema.get("anyOf", ()), *schema.get("oneOf", ()), schema.get("items")]:
        if part:
            yield from keys_of(part, definitions, above)


@pytest.mark.parametrize("file", sorted(ROOT.glob("tests/formats/surface*.txt")), ids=lambda path: path.name)
def test_nothing_public_has_gone(file):
    today = [f"{line} " for line in surface()]
    promised = file.read_text("utf-8").splitlines()
    assert [line for line in promised if not any(own.startswith(f"{line} ") for own in today)] == []


@pytest.mark.parametrize("folder", sorted(ROOT.glob("tests/formats/*/stored")), ids=lambda path: path.parent.name)
def test_stored_files_still_open(folder, tmp_path):
    result = gridrisk.assess(gridrisk.load_scenario(folder.parent))
    length_km = pd.read_csv(folder.parent / "water.csv")["length_km"].sum()
    assert result.summary["systems"]["water"]["damages"] == pytest.approx(length_km * 0.01 * 50 * 2)
    totals = compare([folder, gridrisk.export(result, tmp_path / "now")], tmp_path / "both").summary["totals"]
    assert totals["water_damages"] == pytest.approx([length_km] * 2)


def test_the_files_of_0_2_0_still_open(tmp_path):
    """The model gives 0.02 per km for each cm/s, with an error of a factor of 3. The sewers have 4 per km."""
    folder = ROOT / "tests/formats/0.2.0"
    result = gridrisk.assess(gridrisk.load_scenario(folder))
    water, sewer = result.summary["systems"].values()
    cells = result.cells
    assert cells["water_length_km"].sum() == pytest.approx(4)
    assert water["damages"] == pytest.approx(0.02 * (cells["pgv_cms"] * cells["water_length_km"]).sum())
    assert water["plausible"] == pytest.approx({"low": water["damages"] / 3, "high": water["damages"] * 3})
    assert sewer["damages"] == pytest.approx(4 * sewer["length_km"])
    assert cells.set_index("cell")["pl"].sort_index().tolist() == [20, 2, 20, 20]
    assert result.summary["earthquake"]["stations"]["count"] == 3
    assert result.summary["repair"]["plans"].keys() == {"unhindered", "separate", "joint"}
    assert result.summary["sensitivity"]

    kept = folder / "kept"
    stored = json.loads((kept / "summary.json").read_text("utf-8"))
    totals = compare([kept, gridrisk.export(result, tmp_path / "now")], tmp_path / "both").summary["totals"]
    assert totals["water_damages"] == pytest.approx([stored["systems"]["water"]["damages"], water["damages"]])
    assert any("day" in name for name in totals)
    for layer in gpd.list_layers(kept / "results.gpkg")["name"]:
        assert set(gpd.read_file(kept / "results.gpkg", layer=layer)) <= set(
            gpd.read_file(tmp_path / "now/results.gpkg", layer=layer)
        )
