"""The schemas, the docs' tables and the scenarios to copy."""

import json
import pickle
import re
import shutil
import subprocess
import sys
import tomllib

import jsonschema
import pytest
from helpers import ROOT

import gridrisk
from gridrisk.fragility.model import Model
from gridrisk.scenario import Scenario

SCENARIOS = [path for path in sorted(ROOT.glob("pipelines/*/*.toml")) if "[systems." in path.read_text("utf-8")]


def schema(name):
    return json.loads((ROOT / "data_schemas" / name).read_text("utf-8"))


def test_generated_files_are_current():
    script = "import pickle, sys, generate; pickle.dump(generate.generated(), sys.stdout.buffer)"
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT / "scripts", stdout=subprocess.PIPE, check=True)
    generated = pickle.loads(done.stdout)  # from a fresh process, since the script must define the settings itself
    stale = [path.name for path, text in generated.items() if not path.exists() or path.read_text("utf-8") != text]
    assert not stale, "run python scripts/generate.py"
    assert set((ROOT / "data_schemas").iterdir()) <= set(generated)


@pytest.mark.slow
@pytest.mark.parametrize("path", SCENARIOS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_every_pipeline_runs_and_fits_the_schemas(path, tmp_path):
    jsonschema.validate(tomllib.loads(path.read_text("utf-8")), schema("scenario.schema.json"))
    result = gridrisk.assess(gridrisk.load_scenario(path))
    summary = json.loads((gridrisk.export(result, tmp_path) / "summary.json").read_text("utf-8"))
    jsonschema.validate(summary, schema("summary.schema.json"))
    for name, system in summary["systems"].items():
        assert system["damages"] > 0
        assert result.zones[f"{name}_damages"].sum() == pytest.approx(system["damages"])
    for layer in ("cells", "zones", "sweep"):
        declared = [re.sub(r"\{\w+\}", ".+", field["name"]) for field in schema(f"output-{layer}.table.json")["fields"]]
        assert all(re.fullmatch("|".join([*declared, "geometry"]), name) for name in result.layer(layer))


def test_the_public_names():
    assert gridrisk.__all__ == ["GridriskError", "InputError", "__version__", "assess", "export", "load_scenario"]
    assert callable(gridrisk.export)


def test_the_docs_examples_run(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "pipelines", tmp_path / "pipelines")
    monkeypatch.chdir(tmp_path)
    for example in re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text("utf-8"), re.DOTALL):
        exec(example, {})
    assert (tmp_path / "out/report.html").exists()
    for page, kind in (("scenario.md", Scenario), ("models.md", Model)):
        example = re.search(r"```toml\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)[1]
        assert kind.model_validate(tomllib.loads(example)).name


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
