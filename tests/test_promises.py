"""What users have written or stored keeps working. Files and lists here are added to, and never edited."""

import importlib
import inspect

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
    """One line for each function with its arguments, each flag, and each column."""
    for module in map(importlib.import_module, PUBLIC):
        for name in module.__all__:
            member = getattr(module, name)
            arguments = inspect.signature(member).parameters if inspect.isfunction(member) else ()
            yield " ".join([f"{module.__name__}.{name}", *arguments])
    for name, command in typer.main.get_command(cli.app).commands.items():
        yield f"gridrisk {name}"
        yield from (f"gridrisk {name} {flag}" for option in command.params for flag in option.opts if flag[0] == "-")
    yield from (f"{layer}: {quantity.pattern}" for quantity in columns.QUANTITIES for layer in quantity.layers)


def test_nothing_public_has_gone():
    today = [f"{line} " for line in surface()]
    promised = (ROOT / "tests/formats/surface.txt").read_text("utf-8").splitlines()
    assert [line for line in promised if not any(own.startswith(f"{line} ") for own in today)] == []


@pytest.mark.parametrize("folder", sorted(ROOT.glob("tests/formats/*/stored")), ids=lambda path: path.parent.name)
def test_stored_files_still_open(folder, tmp_path):
    result = gridrisk.assess(gridrisk.load_scenario(folder.parent))
    length_km = pd.read_csv(folder.parent / "water.csv")["length_km"].sum()
    assert result.summary["systems"]["water"]["damages"] == pytest.approx(length_km * 0.01 * 50 * 2)
    totals = compare([folder, gridrisk.export(result, tmp_path / "now")], tmp_path / "both").summary["totals"]
    assert totals["water_damages"] == pytest.approx([length_km] * 2)
