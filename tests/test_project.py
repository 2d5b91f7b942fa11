"""The schemas, the manual and the scenarios to copy."""

import json
import pickle
import re
import shutil
import subprocess
import sys
import tomllib

import jsonschema
import pytest
from helpers import ROOT, cli

import gridrisk
from gridrisk.demo.town_files import write_town
from gridrisk.fragility.model import Model
from gridrisk.scenario import Scenario

README = ROOT / "README.md"
PAGES = sorted(ROOT.glob("docs/*.md"))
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


def examples(page):
    return re.findall(r"```toml\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def merged(base, added):
    both = {key: merged(base[key], value) for key, value in added.items() if isinstance(base.get(key), dict)}
    return base | added | both


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.stem)
def test_the_docs_toml_is_valid(page):
    """An example is a model file, or a part of a scenario with water and sewer."""
    base = {"systems": {name: {"path": "pipes.csv", "model": "given"} for name in ("water", "sewer")}}
    for example in map(tomllib.loads, examples(page)):
        if "terms" in example:
            Model.model_validate(example)
        else:
            Scenario.model_validate(merged(base, example))


@pytest.mark.slow
def test_the_tutorial_says_what_its_commands_give(tmp_path):
    page = ROOT / "docs/tutorial.md"
    text = page.read_text("utf-8")
    init, *commands = (line.split() for line in re.findall(r"^    gridrisk (.*)", text, re.MULTILINE))
    town = write_town(tmp_path / "town", "en").parent
    for name in init[1:]:
        shutil.copy(town / name, tmp_path)
    assert cli(*init, cwd=tmp_path).returncode == 0
    scenario = "\n".join([(tmp_path / "scenario.toml").read_text("utf-8"), *examples(page)])
    (tmp_path / "scenario.toml").write_text(scenario, "utf-8")
    (tmp_path / "new-pipe.toml").write_text("\n".join([scenario, *examples(ROOT / "docs/what-ifs.md")]), "utf-8")
    for command in commands:
        assert cli(*command, cwd=tmp_path).returncode == 0, command

    prose = " ".join(text.split())
    report, comparison = ((tmp_path / name / "report.html").read_text("utf-8") for name in ("before", "change"))
    for said, shown, where in [
        (r"so (\d+ to \d+) damages", "{}", report),
        (r"and (\d+) only its middle", "central estimate {}", report),
        (r"says that (\d+) % of the places", "{} % of it is in", report),
        (r"on day (\d+) if the utilities work separately, and on day (\d+)", "on day {1} instead of {0}", report),
        (r"prevents (\d+) %", "-{} %", comparison),
    ]:
        assert shown.format(*re.search(said, prose).groups()) in " ".join(where.split())


def anchors(page):
    """As GitHub makes them of the headings."""
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Each file that a page links to, with the anchor or an empty one."""
    found = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def test_links_in_the_docs_lead_somewhere():
    for page in [README, *PAGES]:
        for target, anchor in links(page):
            assert target.exists(), (page.name, target)
            assert not anchor or anchor in anchors(target), (page.name, target.name, anchor)


def test_the_readme_leads_to_every_page():
    assert set(PAGES) <= {target for target, _ in links(README)}
