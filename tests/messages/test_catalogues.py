"""Every language has every text, with the placeholders that the code fills."""

import re
import runpy
import shutil
import string
import subprocess
import sys

import pytest
from babel.messages import Catalog
from helpers import ROOT

from gridrisk.messages import catalogue, chosen_language, languages

script = runpy.run_path(str(ROOT / "scripts/translations.py"))
ENGLISH = script["template"]()


def placeholders(text):
    return {(name, spec) for _, name, spec, _ in string.Formatter().parse(text) if name is not None}


def shortcomings(english, translated):
    for message in (message for message in english if message.id):
        own = translated.get(message.id, message.context)
        texts = [] if own is None or own.fuzzy else [own.string] if isinstance(own.string, str) else list(own.string)
        is_formatted = not all(file.endswith(".toml") for file, _ in message.locations)
        source = message.id if isinstance(message.id, str) else message.id[1]
        if not texts or not all(texts):
            yield f"missing: {source}"
        elif is_formatted and any(placeholders(text) != placeholders(source) for text in texts):
            yield f"placeholders: {source}"


@pytest.mark.parametrize("language", languages()[1:])
def test_every_text_is_translated_with_its_placeholders(language):
    translated = script["read"](language)
    assert list(shortcomings(ENGLISH, translated)) == [], "run python scripts/translations.py, and fill in the rest"
    assert len(translated) == len(ENGLISH), "run python scripts/translations.py, to drop the texts that have gone"


def test_that_check_finds_a_gap_and_a_wrong_placeholder():
    english, french = Catalog(), Catalog()
    for text, own in {"a {km}": "un {km}", "b {km}": "deux {m}", "c": "", "d {n:,}": "quatre {n:s}"}.items():
        english.add(text, locations=[("a.py", 0)])
        french.add(text, own)
    assert list(shortcomings(english, french)) == ["placeholders: b {km}", "missing: c", "placeholders: d {n:,}"]


def test_no_japanese_sentence_is_in_the_code():
    sources = [path for path in (ROOT / "gridrisk").rglob("*") if path.suffix in (".py", ".html", ".js")]
    assert [path.name for path in sources if re.search("ます|ません|です|ください|。", path.read_text("utf-8"))] == []


def test_a_third_language_needs_only_a_catalogue(study, tmp_path):
    shutil.copytree(ROOT / "gridrisk", tmp_path / "gridrisk", ignore=shutil.ignore_patterns("__pycache__"))
    study.write(
        "gridrisk/locale/fr/LC_MESSAGES/gridrisk.po",
        'msgid ""\nmsgstr "Content-Type: text/plain; charset=utf-8\\n"\n\n'
        'msgid "What to do"\nmsgstr "Que faire"\n\nmsgid "Reading"\nmsgstr "Lecture"\n',
    )
    scenario = study.scenario(more='[output]\nlanguage = "fr"')
    command = [sys.executable, "-X", "utf8", "-m", "gridrisk", "--language", "fr", "run", scenario, "-o", "out"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert done.returncode == 0 and "Lecture" in done.stderr, done.stderr
    assert "Que faire" in (tmp_path / "out/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("variables", "windows", "language"),
    [
        ({}, None, "en"),
        ({"LANG": "ja_JP.UTF-8"}, None, "ja"),
        ({"LANG": "ja_JP.UTF-8", "LC_ALL": "C"}, None, "en"),
        ({"LANGUAGE": "tlh:ja:en"}, None, "ja"),
        ({"LANG": "ja_JP.UTF-8", "GRIDRISK_LANGUAGE": "en"}, None, "en"),
        ({}, 0x0411, "ja"),  # Microsoft's identifier for ja-JP
        ({}, 0x0409, "en"),
        ({"GRIDRISK_LANGUAGE": "ja"}, 0x0409, "ja"),
    ],
)
def test_the_systems_language(monkeypatch, variables, windows, language):
    import ctypes
    from types import SimpleNamespace

    for name in ("GRIDRISK_LANGUAGE", "LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG"):
        monkeypatch.delenv(name, raising=False)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(catalogue, "sys", SimpleNamespace(platform="win32" if windows else "linux"))
    kernel = SimpleNamespace(kernel32=SimpleNamespace(GetUserDefaultUILanguage=lambda: windows))
    monkeypatch.setattr(ctypes, "windll", kernel, raising=False)
    assert chosen_language() == language
