"""The step that copies a scenario, and compares the scenarios of a study."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flask import Blueprint, render_template, request
from werkzeug.wrappers import Response

from gridrisk.app.context import desk, go_to, name_of, scenario_path
from gridrisk.app.labels import setting_label, subject, value_label
from gridrisk.app.results import ending_of, is_working, language_change, report_language, serve_results
from gridrisk.app.steps.state import show_progress
from gridrisk.errors import InputError
from gridrisk.export.earthquake import TYPES
from gridrisk.jobs import editing
from gridrisk.jobs.desk import Busy
from gridrisk.jobs.folders import variants
from gridrisk.jobs.folders.outputs import stored_in, usual_results
from gridrisk.jobs.shaking import lacks_type
from gridrisk.messages import Text, Words, joined, listing
from gridrisk.vocabulary import system_term

blueprint = Blueprint("compare", __name__, url_prefix="/compare")
serve_results(blueprint, variants.comparison_folder)


@dataclass(frozen=True)
class Row:
    """A scenario of the study. `changes` is None if it or the open one cannot be read."""

    file: str
    address: str
    title: str
    changes: list[Words] | None
    has_results: bool
    is_current: bool


def _in_words(setting: editing.Setting, value: object) -> Words:
    """One difference from the open scenario."""
    match setting:
        case ("systems", name, "replace") if value:
            return Text("{system}: pipe is replaced", system=system_term(name))
        case ("systems", name, "replace"):
            return Text("{system}: no pipe is replaced", system=system_term(name))
        case ("systems", name, "model"):
            return Text("{system}: another model", system=system_term(name))
        case ("systems", _, "repair") if isinstance(value, dict) and isinstance(value.get("crews"), int):
            return _in_words((*setting, "crews"), value["crews"])
        case ("earthquake", "type") if str(value) in TYPES:
            return joined(": ", [setting_label(setting), TYPES[str(value)]])
        case ("shaking", *_):
            return Text("Stronger or weaker shaking")
        case ("systems" | "hazard",):
            return Text("Other layers")
        case ("earthquake", "hypocentre" | "planes" | "fault", *_):
            return Text("Another source of the earthquake")
        case ("earthquake", "mw" | "mj") if value is not None:
            return Text("Magnitude {magnitude}", magnitude=str(value))
    what = subject(setting)
    if value is None:
        return Text("{what}: left out", what=what)
    if isinstance(value, dict | list):
        return Text("{what}: set differently", what=what)
    return joined(": ", [what, value_label(setting, value)])


def _settings(path: Path) -> Mapping[str, Any] | None:
    try:
        return editing.settings_of(path)
    except InputError:
        return None


def _row(path: Path, base: Mapping[str, Any] | None) -> Row:
    settings, changes = _settings(path), None
    if settings is not None and base is not None:
        changes = list(dict.fromkeys(_in_words(*own) for own in variants.differences(base, settings).items()))
    stored = stored_in(usual_results(path))
    is_current = stored is not None and desk().ask(variants.is_current, path, stored)
    title = str((settings or {}).get("name") or usual_results(path).name)
    return Row(path.name, name_of(path), title, changes, stored is not None, is_current)


def _page(refusal: Words | None = None) -> str:
    path = scenario_path()
    scenarios = variants.scenarios_beside(path)
    stored = stored_in(variants.comparison_folder(path))
    compared = variants.compared_in(stored, scenarios) if stored else []
    base = _settings(path)
    return render_template(
        "compare.html",
        rows=[_row(own, base) for own in scenarios],
        ticked=request.form.getlist("file") or [own.name for own in scenarios],
        stored=stored,
        is_current=all(own and desk().ask(variants.is_as_compared, own, made) for own, made in compared),
        ending=ending_of(variants.run_and_compare),
        refusal=refusal,
    )


@blueprint.get("/")
def show() -> str | Response:
    return show_progress() if is_working() else _page()


@blueprint.post("/copy")
def copy() -> Response:
    return go_to("choices.show", scenario=name_of(editing.copy_scenario(scenario_path())))


@blueprint.post("/")
def start() -> Response | tuple[str, int]:
    if is_working():
        raise Busy
    chosen = [own for own in variants.scenarios_beside(scenario_path()) if own.name in request.form.getlist("file")]
    if len(chosen) < 2:
        return _page(Text("Tick two scenarios or more.")), 422
    if untyped := [own.name for own in chosen if lacks_type(_settings(own) or {})]:
        return _page(Text("Choose the type of earthquake first, in {files}.", files=listing(untyped))), 422
    for path in chosen:
        revision = editing.revision_of(path)
        if changes := language_change(path, report_language(path)):
            editing.edit(path, changes, revision)
    desk().start(variants.run_and_compare, scenario_path(), chosen)
    return go_to("compare.show")
