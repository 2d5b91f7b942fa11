import ast
import importlib.util
import io
import sys

import pytest
import typer
from helpers import ROOT

from gridrisk.cli import app


@pytest.fixture
def start(monkeypatch):
    """start.py, which installs nothing and notes the arguments that it gives to gridrisk."""
    spec = importlib.util.spec_from_file_location("start", ROOT / "start.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.given = []
    monkeypatch.setattr(module, "install", lambda *_, **__: None)
    monkeypatch.setattr(module, "wait_for", lambda command: module.given.extend(command[4:]) or 0)
    return module


@pytest.mark.parametrize(
    ("arguments", "given"),
    [([], ["app"]), (["town"], ["app", "town"]), (["demo"], ["demo"]), (["run", "town"], ["run", "town"])],
)
def test_a_double_click_or_a_folder_opens_the_app(start, tmp_path, monkeypatch, arguments, given):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "town").mkdir()
    (tmp_path / "demo").mkdir()
    assert start.main(arguments) == 0
    assert start.given == given


def test_no_command_is_taken_for_a_folder(start):
    assert set(start.COMMANDS) == {"test", *typer.main.get_command(app).commands}


@pytest.mark.parametrize(
    ("arguments", "is_terminal", "waits"), [([], True, True), ([], False, False), (["demo"], True, False)]
)
@pytest.mark.parametrize(("language", "words"), [("en", "3.11 or newer"), ("ja", "3.11 以降")])
def test_a_failure_stays_on_the_screen(start, monkeypatch, capsys, arguments, is_terminal, waits, language, words):
    keyboard = io.StringIO("\n")
    keyboard.isatty = lambda: is_terminal
    monkeypatch.setenv("GRIDRISK_LANGUAGE", language)
    with monkeypatch.context() as old:
        old.setattr(sys, "stdin", keyboard)
        old.setattr(sys, "version_info", (3, 8))
        assert start.main(arguments) == 1
    assert words in capsys.readouterr().err
    assert bool(keyboard.tell()) == waits


def test_an_old_python_can_read_it():
    tree = ast.parse((ROOT / "start.py").read_bytes(), feature_version=(3, 5))
    annotations = [node.annotation for node in ast.walk(tree) if isinstance(node, ast.arg)]
    assert not any(isinstance(node, ast.Subscript) for node in annotations)
