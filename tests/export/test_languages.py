import json
import re
import zipfile
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest
from helpers import ROOT, A, B, C, cli

import gridrisk
from gridrisk import columns
from gridrisk.export import wording
from gridrisk.export.legends import legends
from gridrisk.export.model_plots import plot_models
from gridrisk.export.pages import render_page
from gridrisk.fragility.catalog import built_in, model_names
from gridrisk.messages import NOWHERE, Place, Section, Text, render, warning
from gridrisk.results import Sheet
from gridrisk.scenario import Scenario

SCENARIOS = sorted((ROOT / "pipelines").glob("*/*.toml"))
LANGUAGES = ["en", "ja"]
SECTIONS = "|".join(Scenario.model_fields)
INTERNAL = re.compile(rf"[a-z][a-z0-9]*_[a-z0-9_]+|\[(?:{SECTIONS})\b|\bCl\b|Text\(|[{{}}]", re.ASCII)
# Three words in a row, of which one is a common small one. Authors' names and model names have no such run.
ENGLISH = re.compile(
    r"(?=(?:[A-Za-z']+,? ){0,2}(?:the|a|an|is|are|was|has|of|in|to|for|from|with|and|no|not|as|by|on|at)\b)"
    r"\b[A-Za-z']+(?:,? [A-Za-z']+){2}",
    re.ASCII,
)


class Page(HTMLParser):
    """The texts of a page that a reader can come to see, those of its map included."""

    def __init__(self, path):
        super().__init__()
        self.texts, self.within = [], None
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.within = "map" if attributes.get("id") == "map-data" else tag
        self.texts += [attributes[key] for key in ("title", "aria-label") if key in attributes]

    def handle_endtag(self, tag):
        self.within = None

    def handle_data(self, text):
        if self.within == "map":
            for layer in json.loads(text)["layers"]:
                keys = [*layer["key"], layer["unknown"]] if layer["unknown"] else layer["key"]
                self.texts += [layer["group"], layer["title"], *(label for _, label in keys)]
        elif self.within not in ("script", "style", "code"):
            self.texts.append(text)


def project_texts(folder):
    """The names of QGIS's groups, layers and fields, and the labels of its legends."""
    with zipfile.ZipFile(folder / "project.qgz") as archive:
        root = ElementTree.fromstring(archive.read("project.qgs"))
    shown = {"layer-tree-group": "name", "layer-tree-layer": "name", "alias": "name", "rule": "label"}
    return [item.get(key, "") for tag, key in shown.items() for item in root.iter(tag)]


def all_texts(folder):
    headings = [cell.value for cell in openpyxl.load_workbook(folder / "zones.xlsx").active[1]]
    return [*Page(folder / "report.html").texts, *project_texts(folder), *headings]


def assert_reads_well(texts, language):
    assert [text for text in texts if INTERNAL.search(text)] == []
    if language == "ja":
        assert [text for text in texts if ENGLISH.search(text) or re.search(r" (mesh|squares)\b", text)] == []
    else:
        assert any(ENGLISH.search(text) for text in texts)


def in_language(path, language):
    scenario = gridrisk.load_scenario(path)
    output = scenario.output.model_copy(update={"language": language, "write": ["geopackage", "qgis", "report"]})
    return scenario.model_copy(update={"name": "Town", "output": output})


@pytest.mark.slow
@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("path", SCENARIOS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_no_internal_name_reaches_a_reader(path, language, tmp_path):
    out = gridrisk.export(gridrisk.assess(in_language(path, language)), tmp_path / "out")
    assert_reads_well(all_texts(out), language)


@pytest.mark.parametrize("language", LANGUAGES)
def test_nor_in_a_comparison(study, language):
    more = f'[output]\nlanguage = "{language}"\n'
    one = study.export(more=more + "[coincidence]\nsegment_lengths_m = [25]", to="a")
    other = study.export(more=more + "[coincidence]\nsegment_lengths_m = [25, 40]", to="b")
    done = cli("compare", one, other, "-o", study.folder / "c")
    assert done.returncode == 0, done.stderr
    name = study.folder.name
    assert_reads_well([text.replace(name, "") for text in all_texts(study.folder / "c")], language)


@pytest.mark.parametrize("language", LANGUAGES)
def test_nor_in_a_calibration(study, language):
    study.write("seen.csv", [["cell", "damages"], [A, 9], [B, 3], [C, 1]])
    scenario = study.scenario(more=f'[output]\nlanguage = "{language}"')
    done = cli("calibrate", scenario, "seen.csv", "--system", "water", "-o", "fit.toml", cwd=study.folder)
    assert done.returncode == 0, done.stderr
    assert_reads_well(Page(study.folder / "fit.html").texts, language)


@pytest.mark.parametrize("name", [None, *(name for name in model_names() if name != "given")])
def test_nor_in_a_plot(name, tmp_path):
    for language, words in (("en", "damage"), ("ja", "被害")):
        target = tmp_path / f"{language}.svg"
        plot_models(built_in(name) if name else None, target, language)
        texts = [item.text for item in ElementTree.parse(target).findall(".//{*}text")]
        assert not any(INTERNAL.search(text) for text in texts) and any(words in text for text in texts)
    assert not any(ENGLISH.search(text) for text in texts)


def test_a_plot_is_in_english_where_no_font_has_the_languages_letters(tmp_path, monkeypatch):
    from matplotlib.font_manager import fontManager

    latin = [font for font in fontManager.ttflist if font.name.startswith(("DejaVu", "Last Resort"))]
    monkeypatch.setattr(fontManager, "ttflist", latin)
    for language in LANGUAGES:
        plot_models(built_in("hazus"), tmp_path / f"{language}.png", language)
    assert (tmp_path / "ja.png").read_bytes() == (tmp_path / "en.png").read_bytes()


def test_legends_name_their_classes():
    sheet = Sheet("cells")
    sheet[columns.HAZARD["ground"]()] = np.array([5.0, 3.0])
    sheet[columns.HAZARD["intensity"]()] = np.array([5.2, 6.1])
    sheet[columns.HAZARD["pl"]()] = np.array([0.0, 20.0])
    english, japanese = legends(sheet, "en"), legends(sheet, "ja")
    assert english["ground"].labels == ["disturbed hill", "narrow valley"]
    assert japanese["ground"].labels == ["改変山地", "谷・旧水部"]
    assert japanese["intensity"].labels == ["4", "5弱", "5強", "6弱", "6強", "7"]
    assert japanese["pl"].labels == ["0", "0 〜 5", "5 〜 15", "15 超"] and japanese["pl"].unknown == "データなし"


@pytest.mark.parametrize(
    ("place", "english", "japanese"),
    [
        (Section("systems", "water", "network"), "water: T.", "上水道: T."),
        (
            Place("a.csv", section=Section("hazard", "pgv_cms")),
            "Peak ground velocity (a.csv): T.",
            "最大速度 (a.csv): T.",
        ),
        (Place("a.csv", section=Section()), "a.csv: T.", "a.csv: T."),
        (NOWHERE, "T.", "T."),
    ],
)
def test_a_page_names_a_warnings_subject_and_leaves_out_its_remedy(place, english, japanese):
    shown = wording.caution(warning("any", place, "T.", "Set a_key."))
    assert [render(shown, "en"), render(shown, "ja")] == [english, japanese]


def test_users_text_in_a_translated_sentence_is_escaped_once(study):
    study.write("w.csv", [["cell", "length_km", "damages"], [A, 1, 2]])
    out = study.export('[systems."<i>{a}&"]\npath = "w.csv"\nmodel = "given"\n[output]\nlanguage = "ja"')
    assert "<i>{a}" not in (out / "report.html").read_text("utf-8")
    assert "<i>{a}&: 被害件数" in Page(out / "report.html").texts


def test_a_phrase_is_printed_in_the_pages_language_and_escaped():
    page = render_page("base.html", "ja", [], title=Text("sheet {name}", name="<b>"), map=None)
    assert "<h1>シート &lt;b&gt;</h1>" in page
