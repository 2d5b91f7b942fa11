"""The terminal's language: how it is chosen, and that nothing on the terminal stays English."""

import os
import re
import subprocess
import sys
import tomllib
import unicodedata

import pytest
import typer
from helpers import HAZARD, WATER, A, D, cli

from gridrisk.cli import app
from gridrisk.fragility.catalog import model_names

JA = {"GRIDRISK_LANGUAGE": "ja"}
UNSET = dict.fromkeys(["GRIDRISK_LANGUAGE", "LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG"], "")
COMMANDS = typer.main.get_command(app).commands
FAULTY_LEDGER = [["メッシュ", "管種", "口径", "延長"], [A, "X1", 100, 50], ["99", "VP", "太い", -1]]


def english_in(text):
    """Two words in a row, once what is typed is taken out; or a word of the parser's or Python's own."""
    prose = re.sub(r"`[^`]*`|gridrisk( [a-z]+)?|\S*[/\\_]\S*|--?[a-z]+|\S+\.[a-z]+", "|", text)
    return re.findall(r"\b[A-Za-z][a-z]+ [a-z]{2,}\b|Usage|Options|Commands|Error|Warning|default:|required", prose)


def assert_japanese(done):
    shown = done.stdout + done.stderr
    assert re.search("[ぁ-ん]", shown) and english_in(shown) == [], shown


def test_english_is_noticed():
    assert english_in("water.csv: no such file") and english_in("警告: unknown material X1")


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_is_japanese_and_names_every_flag(command):
    done = cli(*command.split(), "--help", env=JA)
    assert done.returncode == 0
    assert_japanese(done)
    names = (
        [flag for param in COMMANDS[command].params for flag in param.opts if flag[0] == "-"] if command else COMMANDS
    )
    assert [name for name in [*names, "--language", "--help"] if name not in done.stdout] == []


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "gridrisk", "run", "--help"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert "typer" in loaded and not {"numpy", "pandas", "pyarrow", "shapely", "matplotlib"} & set(loaded)


@pytest.mark.parametrize(
    ("line", "english", "japanese"),
    [
        ("", "Commands:", "コマンド:"),
        ("--", "Name a command", "コマンドを指定"),
        ("rnu", 'Did you mean "run"', '"rnu" というコマンド'),
        ("--bogus run", "no option --bogus", "--bogus というオプション"),
        ("run", "SCENARIO is missing", "SCENARIO が指定されていません"),
        ("compare a b", "--output DIR is missing", "--output DIR が指定されていません"),
        ("run a --forc", 'Did you mean "--force"', "--forc というオプション"),
        ("run a --workers x", "from 1 to 61", "1〜61"),
        ("run a --workers 0", "from 1 to 61", "1〜61"),
        ("run a -o", "-o needs a value", "-o には値が必要"),
        ("run a --force=1", "--force takes no value", "--force に値は"),
        ("check a b", "Too many arguments: b", "多すぎます: b"),
        ("run a --language tlh", "en, ja", '"tlh"'),
        ("run a --language", "en, ja", "--language"),
    ],
)
def test_the_parsers_errors(line, english, japanese):
    done = cli(*line.split())
    assert done.returncode == 2 and english in done.stderr and not done.stdout
    done = cli(*line.split(), env=JA)
    assert done.returncode == 2 and japanese in done.stderr
    assert_japanese(done)


@pytest.mark.parametrize(
    ("line", "variables", "heading"),
    [
        ("--help", {"LANG": "C"}, "Usage"),
        ("--help", {"LANG": "ja_JP.UTF-8"}, "使い方"),
        ("--help", {"LANG": "ja_JP.UTF-8", "GRIDRISK_LANGUAGE": "en"}, "Usage"),
        ("--help", {"LANG": "en_GB.UTF-8", **JA}, "使い方"),
        ("--language en run --help", {"LANG": "ja_JP.UTF-8", **JA}, "Usage"),
        ("run --help --language ja", {"GRIDRISK_LANGUAGE": "en"}, "使い方"),
        ("run --language=ja --help", {"LANG": "C"}, "使い方"),
    ],
)
def test_the_flag_comes_before_the_variable_and_that_before_the_system(line, variables, heading):
    assert cli(*line.split(), env=UNSET | variables).stdout.startswith(heading)


def test_a_faulty_ledger_in_japanese(study):
    study.write("台帳.csv", FAULTY_LEDGER, "cp932")
    study.write("hazard.csv", [*HAZARD, [D, 60, 1]])
    study.write("メモ.csv", [["備考"], ["なし"]])
    drafted = cli("init", "台帳.csv", "hazard.csv", "メモ.csv", cwd=study.folder, env=JA)
    assert_japanese(drafted)
    assert re.search(r'^# unit = "m"  # TODO: ', drafted.stdout, re.MULTILINE)
    assert tomllib.loads(drafted.stdout)["output"]["language"] == "ja"
    for command in ("check", "run"):
        done = cli(command, "scenario.toml", cwd=study.folder, env=JA)
        assert done.returncode == 2 and "台帳.csv" in done.stderr
        assert_japanese(done)


@pytest.mark.parametrize("toml", ["[systems.water\n", "name = 架空\n", "nmae = 1\n[systems.water]\npath = 3\n"])
def test_a_broken_scenario_in_japanese(study, toml):
    for command in ("check", "run"):
        done = cli(command, study.scenario(toml), env=JA)
        assert done.returncode == 2
        assert_japanese(done)


@pytest.mark.slow
def test_a_batch_in_japanese_with_errors_and_warnings_from_workers(study):
    study.write("faulty.csv", [*WATER, [A, "X1", "", 100, 1]])
    paths = [study.scenario(name="a.toml", water="faulty.csv"), study.scenario(name="b.toml")]
    done = cli("run", *paths, "--workers", 2, env=JA)
    assert done.returncode == 2 and "X1" in done.stderr and "警告: b: " in done.stderr
    assert_japanese(done)
    again = cli("run", *paths, env=JA)
    assert "変更なし" in again.stdout and "警告: b: " in again.stderr
    assert_japanese(again)
    assert "unassessed" in cli("run", *paths).stderr


def width(text):
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)


def test_tables_line_up_in_japanese_and_the_report_keeps_its_language(study):
    done = cli("run", study.scenario(), "-o", study.folder / "a", env=JA)
    assert_japanese(done)
    rows = [line.rstrip() for line in done.stdout.splitlines() if re.search("被害予測式|jwwa-1998|mlit-2005", line)]
    assert [row.split()[0] for row in rows] == ["施設", "上水道", "下水道"]
    assert len({width(row) for row in rows}) == 1
    assert 'lang="en"' in (study.folder / "a/report.html").read_text("utf-8")
    compared = cli("compare", study.folder / "a", study.folder / "a", "-o", study.folder / "both", env=JA)
    assert_japanese(compared)
    assert "被害件数" in compared.stdout and "water_" not in compared.stdout


@pytest.mark.parametrize("name", ["", *model_names()])
def test_models_are_described_in_japanese(name):
    shown = cli("models", *name.split(), env=JA).stdout
    assert "照合状況" in shown and not re.search(r"\b(the|is|with|otherwise|unchecked)\b", shown), shown


def test_a_copy_of_a_model_is_headed_in_japanese(tmp_path):
    assert_japanese(cli("models", "jwwa-1998", "--write", tmp_path / "m.toml", env=JA))
    text = (tmp_path / "m.toml").read_text("utf-8")
    assert "編集用" in text.splitlines()[0] and tomllib.loads(text)["name"] == "jwwa-1998-edited"


def test_a_code_page_without_japanese_stops_nothing():
    command = [sys.executable, "-m", "gridrisk", "--language", "ja", "run", "--help"]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert done.returncode == 0 and b"--workers" in done.stdout
