"""The plugin, installed from its zip in real QGIS."""

import json
import re
import sys
import time
from pathlib import Path

import psutil
import pytest
from helpers import ROOT, WATER, WATER_DAMAGES, A, Study, cli

DAMAGES = sum(WATER_DAMAGES.values())


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The small study; the same with twice the water pipe; a faulty one; and the command line's results."""
    study = Study(tmp_path_factory.mktemp("調査 1"))
    study.write("twice.csv", [WATER[0], *([*row[:-1], 2 * row[-1]] for row in WATER[1:])])
    study.write("faulty.csv", [WATER[0], [A, "<b>謎</b>", "", 150, 1.0]])
    found = {name: study.scenario(name=f"{name}.toml", water=f"{name}.csv") for name in ("water", "twice", "faulty")}
    assert cli("run", found["water"], found["twice"], "-o", study.folder / "cli").returncode == 0
    return found | {"cli": study.folder / "cli"}


def numbers(folder):
    summary = json.loads((Path(folder) / "summary.json").read_text("utf-8"))
    return {key: summary.get(key) for key in ("systems", "coincidence", "totals", "warnings")}


def names(tree):
    return [node["name"] for node in tree]


def layers(tree):
    return [layer for node in tree for layer in (layers(node["children"]) if "children" in node else [node])]


def groups(tree):
    return [node for node in tree if "children" in node]


def program(path, body):
    """A stand-in for gridrisk's Python."""
    path.write_text(f"#!{sys.executable}\nimport json, os, subprocess, sys, time\n{body}\n", "utf-8")
    path.chmod(0o755)
    return path


def ends(pid):
    """Whether a process goes. One that was killed still needs its turn on a processor."""
    try:
        for _ in range(300):
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
            time.sleep(0.1)
    except psutil.NoSuchProcess:
        return True
    return False


def test_labels_follow_the_language_of_qgis(in_qgis):
    english, japanese = in_qgis("journeys.labels", "en_GB"), in_qgis("journeys.labels", "ja_JP")
    assert english["run"]["parameters"] == {"SCENARIO": "Scenario file", "OUTPUT": "Folder of results"}
    assert not english["imports_gridrisk"]
    for name in ("run", "compare"):
        texts = [japanese[name]["title"], *japanese[name]["help"].split("\n"), *japanese[name]["parameters"].values()]
        assert not any(text.isascii() for text in texts)
    assert in_qgis("journeys.labels", "tlh") == english


def test_a_run_gives_the_command_lines_numbers_and_the_projects_layers(in_qgis, files, tmp_path):
    folder = tmp_path / "結果 1"
    ran = in_qgis("journeys.run", files["water"], folder)
    outputs = ran["outputs"]
    assert numbers(outputs["OUTPUT"]) == numbers(files["cli"] / "water")
    assert (outputs["GEOPACKAGE"], outputs["REPORT"]) == (str(folder / "results.gpkg"), str(folder / "report.html"))
    for layer in ("CELLS", "ZONES"):
        assert in_qgis("journeys.total", outputs[layer], "water_damages") == pytest.approx(DAMAGES)
    assert ran["steps"][:3] == ["Reading", "Assessing", "Writing"] and ran["percents"][:2] == [0, 100]
    assert ran["warnings"] == numbers(folder)["warnings"] != []

    group, background = ran["tree"]
    assert [*group["children"], background] == in_qgis("journeys.stored_tree", folder / "project.qgz")
    assert all(layer["valid"] for layer in layers([group]))
    assert not background["shown"] and "type=xyz" in background["source"]


def test_qgis_variables_do_not_reach_gridrisk_and_processing_run_loads_nothing(in_qgis, files, tmp_path):
    (tmp_path / "json.py").write_text("raise SystemExit('poisoned')")
    variables = ["PYTHONHOME", "PYTHONPATH", "PATH", "GDAL_DATA", "GDAL_DRIVER_PATH", "PROJ_LIB", "PROJ_DATA"]
    poison = dict.fromkeys([*variables, "LD_LIBRARY_PATH", "QT_PLUGIN_PATH"], str(tmp_path))
    ran = in_qgis("journeys.poisoned", files["water"], "TEMPORARY_OUTPUT", poison)
    assert numbers(ran["outputs"]["OUTPUT"]) == numbers(files["cli"] / "water")
    assert ran["tree"] == []

    (tmp_path / "json.py").unlink()
    echo = program(tmp_path / "echo", 'print(json.dumps({"kind": "error", "text": json.dumps(dict(os.environ))}))')
    needed = {"SYSTEMROOT": "C:\\Windows", "TEMP": "C:\\一時"}
    passed = json.loads(in_qgis("journeys.poisoned", files["water"], tmp_path, poison | needed, echo)["error"])
    assert [name for name in poison if name in passed] == ["PATH"]
    assert needed.items() <= passed.items()


def test_an_error_comes_in_japanese_with_its_remedy(in_qgis, files, tmp_path):
    ran = in_qgis("journeys.run", files["faulty"], tmp_path / "out", "task", language="ja")
    printed = cli("--language", "ja", "run", files["faulty"], "-o", tmp_path / "out").stderr
    assert "<b>謎</b>" in ran["error"] and "materials" in ran["error"] and ran["error"].strip() in printed
    assert ran["tree"] == [] and not (tmp_path / "out").exists()


def test_the_dialog_loads_a_temporary_folder_and_shows_users_text_as_text(in_qgis, files):
    assert names(groups(in_qgis("journeys.by_dialog", files["water"])["tree"])) == ["water"]
    assert '"<b>謎</b>"' in in_qgis("journeys.by_dialog", files["faulty"])["log"]


def test_a_moved_gridrisk_is_named_by_its_folder_its_program_or_its_python(in_qgis, tmp_path):
    clone = tmp_path / "移動 先"
    clone.mkdir()
    (clone / ".venv").symlink_to(sys.prefix)
    (clone / "gridrisk").symlink_to(ROOT / "gridrisk")
    for place in (clone, clone / ".venv/bin/gridrisk", f'"{clone}/.venv/bin/python"'):
        error = in_qgis("journeys.located", place, tmp_path / "absent.toml", tmp_path / "out")["error"]
        assert "absent.toml" in error  # gridrisk's own answer
    for place in (tmp_path / "gone", tmp_path, program(tmp_path / "python-without-gridrisk", "sys.exit(1)")):
        error = in_qgis("journeys.located", place, tmp_path / "absent.toml", tmp_path / "out")["error"]
        assert f"gridrisk was not found at {place}," in error and "Settings > Options" in error


def test_a_plugin_of_another_version_is_told_so(in_qgis, files, tmp_path):
    assert "Write the plugin again" in in_qgis("journeys.of_another_protocol", files["water"], tmp_path)["error"]


def test_a_process_that_dies_is_an_error(in_qgis, files, tmp_path):
    dying = program(tmp_path / "dying", 'print("noise"); print(json.dumps({"kind": "started"})); sys.exit(9)')
    assert "exit code 9" in in_qgis("journeys.located", dying, files["water"], tmp_path)["error"]


def test_a_process_that_will_not_stop_is_killed_with_its_workers(in_qgis, files, tmp_path):
    body = (
        'worker = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(100)"])\n'
        'print(json.dumps({"kind": "progress", "step": f"{os.getpid()} {worker.pid}", "percent": 0}), flush=True)\n'
        "time.sleep(100)"
    )
    ran = in_qgis("journeys.cancelled_in_vain", program(tmp_path / "deaf", body), files["water"], tmp_path)
    assert ran["error"] == "Stopped at your request."
    for pid in map(int, ran["steps"][0].split()):
        assert ends(pid)


def test_a_rerun_releases_the_layers_and_replaces_or_restores_them(in_qgis, files, tmp_path):
    seen = in_qgis("journeys.reruns", files["water"], files["faulty"], files["twice"], tmp_path / "out")
    assert "results.gpkg" in seen["held_before"] and seen["held_during"] == []

    assert "謎" in seen["failed"]["error"] and seen["failed"]["tree"] == seen["before"]
    assert seen["cancelled"]["outputs"] is None and seen["cancelled"]["tree"] == seen["before"]
    assert seen["ids_after"] == seen["ids"] and seen["left"] == []
    assert seen["total_kept"] == pytest.approx(DAMAGES)

    tree = seen["replaced"]["tree"]
    assert names(tree) == ["above", "twice", *names(seen["before"])[2:]]
    assert seen["layers"] == len(layers(tree)) == len(seen["ids"]) and all(layer["valid"] for layer in layers(tree))
    assert seen["total_new"] == pytest.approx(2 * DAMAGES)
    assert tree[1]["children"][0]["name"] == "own cells" and seen["own_new"] == pytest.approx([2 * WATER_DAMAGES[A]])
    assert "own cells" in seen["replaced"]["warnings"][-1]
    assert '"own cells" is being edited' in seen["edited"]["error"]


@pytest.mark.parametrize(("write", "first"), [("geopackage", "zones"), ("geotiff", None)])
def test_results_without_a_project_load_in_their_own_styles(in_qgis, study, write, first):
    ran = in_qgis("journeys.run", study.scenario(more=f'[output]\nwrite = ["{write}"]'), study.folder / "out")
    assert ran["outputs"]["REPORT"] is None and bool(ran["outputs"]["CELLS"]) == bool(first)
    legends = {layer["name"]: layer["legend"] for layer in layers(ran["tree"])}
    if first:
        assert next(iter(legends)) == first and legends["cells"][-1][0] == "Not assessed"
    else:
        assert legends["water_damages"] == ["singlebandpseudocolor"]


def test_a_batch_loads_only_when_asked_and_adds_one_background(in_qgis, files, tmp_path):
    rows = [[files[name], tmp_path / name] for name in ("water", "twice")]
    assert in_qgis("journeys.batch", rows[:1], loads=False) == []
    tree = in_qgis("journeys.batch", rows, loads=True)
    assert names(groups(tree)) == ["twice", "water"] and len(tree) == 3
    assert all(numbers(folder) == numbers(files["cli"] / folder.name) for _, folder in rows)


def test_a_batch_lists_its_reports_in_the_results_viewer(in_qgis, files, tmp_path):
    listed = in_qgis("journeys.reports_of_batch", [[files[name], tmp_path / name] for name in ("water", "twice")])
    assert listed == {f"Report [{name}]": str(tmp_path / name / "report.html") for name in ("water", "twice")}


@pytest.mark.parametrize(("language", "words"), [("en", "folder of results"), ("ja", "結果のフォルダ")])
def test_a_remedy_names_the_dialogs_folder_and_no_flag(in_qgis, files, tmp_path, language, words):
    (tmp_path / "report.html").write_text("mine")
    for folder in (tmp_path, tmp_path / "report.html"):
        error = in_qgis("journeys.run", files["water"], folder, language=language)["error"]
        assert words in error and not re.search(r"(?<![\w-])-o\b", error)


def test_a_model_chains_runs_into_a_comparison(in_qgis, files, tmp_path):
    order = ["water", "twice", "water"]
    ran = in_qgis("journeys.chained", [files[name] for name in order], tmp_path / "out")
    assert ran["error"] is None
    assert cli("compare", *(files["cli"] / name for name in order), "-o", tmp_path / "cli").returncode == 0
    assert numbers(tmp_path / "out")["totals"] == numbers(tmp_path / "cli")["totals"]
    assert numbers(tmp_path / "out")["totals"]["water_damages"] == pytest.approx([DAMAGES, 2 * DAMAGES, DAMAGES])
    assert ran["outputs"]["e"]["SUM"] == pytest.approx(DAMAGES)
    assert ran["outputs"]["d"]["CELLS"].endswith("comparison.gpkg|layername=difference")
    [group] = groups(ran["tree"])  # the runs' folders are none of the model's outputs
    assert all(layer["valid"] and "comparison.gpkg" in layer["source"] for layer in layers([group]))
