import json
import os
import tomllib

import pytest
import tomli_w
from helpers import HAZARD, WATER, A, D, assert_is_the_small_study, cell_box, cli, frame, jwwa, pgv, text

import gridrisk
from gridrisk.jobs.draft import draft as write_draft


def test_check_says_what_it_understood_and_writes_nothing(study):
    study.write("water.csv", text(WATER).replace("material", "管種"), "cp932")
    path = study.scenario()
    before = set(study.folder.rglob("*"))
    done = cli("check", path)
    assert done.returncode == 0 and set(study.folder.rglob("*")) == before
    for words in (
        "cp932",
        "material = 管種",
        "length in km",
        "JGD2011",
        "5.2 to 6.2",
        "3 of the 4 cells",
        "PVC 0.8 km",
    ):
        assert words in done.stdout


def test_check_lists_all_faults_in_one_go(study):
    study.write("water.csv", [*WATER, [A, "X1", "", 100, 1], [A, "X2", "Z", 100, -1], ["99", "pvc", "", 100, 1]])
    study.write("hazard.csv", [*HAZARD, [D, 60, 1]])
    (study.folder / "sewer.csv").unlink()
    done = cli("check", study.scenario())
    assert done.returncode == 2
    for words in (
        '"X1"',
        '"X2"',
        'joint "Z"',
        "negative length",
        'mesh code "99"',
        'intensity "60"',
        "sewer.csv: no such",
    ):
        assert words in done.stderr


def test_a_draft_from_clean_files_runs_as_it_is(study):
    frame([cell_box(0, 0, 2, 2)], 市区町村名=["架空市"]).to_file(study.folder / "区域.gpkg")
    done = cli("init", "hazard.csv", "water.csv", "sewer.csv", "区域.gpkg", "-o", "plans/a.toml", cwd=study.folder)
    assert done.returncode == 0 and tomllib.loads(done.stdout)["output"]["language"] == "ja"
    result = gridrisk.assess(gridrisk.load_scenario(study.folder / "plans/a.toml"))
    assert_is_the_small_study(result)
    assert result.zones["zone"].tolist() == ["架空市"]


def test_a_draft_asks_what_it_cannot_know_and_overwrites_nothing(study):
    study.write("台帳.csv", [["メッシュ", "管種", "口径", "延長"], [A, "X1", 100, 50]])
    study.write("j.csv", f"# CODE, SI\n{A}, 5.5\n")
    draft = cli("init", "台帳.csv", "j.csv", cwd=study.folder).stdout
    for line in ('# unit = "m"', '# materials = { "X1"', '# column = "SI"', "# [hazard.pl]", "# kind ="):
        assert line in draft
    assert cli("init", "water.csv", cwd=study.folder).returncode == 2
    assert (study.folder / "scenario.toml").read_text("utf-8") == draft


@pytest.mark.skipif(os.name == "nt", reason="Windows takes few control characters in a file's name")
@pytest.mark.parametrize("odd", ["\x01", "\x1b", "\x7f"])
def test_a_draft_is_toml_whatever_the_files_are_called_or_hold(study, odd):
    study.write(f"water{odd}.csv", [*WATER, [A, f"X{odd}1", "", 100, 1]])
    study.write(f"note{odd}.csv", [["a", "b"], [1, 2]])
    files = [str(study.folder / f"{name}{odd}.csv") for name in ("water", "note")]
    draft = write_draft(files, study.folder / f"plan{odd}.toml")
    assert tomllib.loads(draft)["systems"]["water"]["path"] == f"water{odd}.csv"
    assert "# materials = " in draft and "nothing was recognised" in draft


def checked(path, **variables):
    """The document of `check --json`, whose exit code must agree with it."""
    done = cli("check", path, "--json", env=variables)
    document = json.loads(done.stdout)
    assert done.returncode == (0 if document["ok"] else 2) and not done.stderr
    return document


@pytest.mark.parametrize("code_page", ["cp932", "cp1252"])
def test_json_is_whole_in_any_code_page(study, code_page):
    study.write("water.csv", [*WATER, [A, "𠮷é管", "", 100, 1]])
    document = checked(study.scenario(), PYTHONIOENCODING=code_page, GRIDRISK_LANGUAGE="ja")
    assert list(document) == ["ok", "language", "problems", "understood"] and document["language"] == "ja"
    first = document["problems"][0]
    assert "𠮷é管" in first["text"] and first["severity"] == "error"
    assert (first["place"]["file"], first["place"]["column"], first["place"]["row"]) == ("water.csv", "material", 7)
    assert {finding["severity"] for finding in document["understood"]} == {"finding"}


def test_json_of_a_scenario_that_is_absent_or_broken(study):
    for path in (study.folder / "none.toml", study.scenario("[oops"), study.folder / ("x" * 300)):
        document = checked(path)
        assert not document["ok"] and document["understood"] == []
        assert [problem["severity"] for problem in document["problems"]] == ["error"]


def test_a_program_settles_a_ledger_from_the_questions_alone(study):
    study.write("water.csv", [["メッシュ", "管種", "口径", "延長"], [A, "X1", 150, 1250]])
    path = study.scenario()
    answers = {"which-unit": "m", "unknown-material": "cast_iron"}  # what a user would pick in a form
    settings = tomllib.loads(path.read_text("utf-8"))
    while not (document := checked(path, GRIDRISK_LANGUAGE="ja"))["ok"]:
        for problem in document["problems"]:
            if problem["severity"] == "error":
                question = problem["questions"][0]
                *tables, key = question["setting"]
                table = settings
                for name in tables:
                    table = table.setdefault(name, {})
                table[key] = answers.pop(problem["code"])
                assert table[key] in [choice["value"] for choice in question["choices"]]
        path.write_text(tomli_w.dumps(settings), "utf-8")
    assert answers == {}
    water = gridrisk.assess(gridrisk.load_scenario(path)).summary["systems"]["water"]
    assert water["damages"] == pytest.approx(1.25 * 2.4 * jwwa(pgv(6.2)))
