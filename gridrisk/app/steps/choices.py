"""Each system's model, what-ifs and crews, and the scenario's name."""

from collections.abc import Mapping
from typing import Any

from flask import Blueprint, render_template, request
from werkzeug.datastructures import MultiDict
from werkzeug.wrappers import Response

from gridrisk.app.answers import field_name
from gridrisk.app.choices_form import Form, crew_rows, shown
from gridrisk.app.context import ask, change, go_to, scenario_path
from gridrisk.jobs import choices, editing
from gridrisk.jobs.check import appraise
from gridrisk.jobs.models import fitting
from gridrisk.messages import Message, Words
from gridrisk.scenario.repair import Repair
from gridrisk.vocabulary import JOINTS, MATERIALS

blueprint = Blueprint("choices", __name__, url_prefix="/choices")


def _is_about_choices(problem: Message) -> bool:
    keys = problem.place.section.keys if problem.place.section else ()
    return keys[:1] == ("repair",) or keys[2:3] in (("replace",), ("repair",), ("parameters",))


def _render(settings: dict[str, Any], typed: "MultiDict[str, str]", refusals: Mapping[str, Words]) -> str:
    def is_typed(setting: editing.Setting, but: editing.Setting = ("",)) -> bool:
        """Whether a refused form had anything in the fields below a setting, which must then be in sight."""
        names = [name for name, text in typed.items() if text or name in refusals]
        return any(
            name.startswith(field_name(setting)) and not name.startswith(field_name(but) + "/") for name in names
        )

    return render_template(
        "choices.html",
        settings=settings,
        models={system: ask(fitting, system) for system in choices.systems_of(settings)},
        stocks=ask(choices.stocks),
        problems=list(filter(_is_about_choices, ask(appraise).checked.errors)),
        typed=typed,
        is_typed=is_typed,
        refusals=refusals,
        choices=choices,
        crew_rows=crew_rows,
        field_name=field_name,
        shown=shown,
        value_at=editing.value_at,
        materials=MATERIALS,
        joints=JOINTS,
        start_day=Repair.model_fields["start_day"].default,
    )


@blueprint.get("/")
def show() -> str | Response:
    settings = editing.settings_of(scenario_path())
    if not choices.systems_of(settings):
        return go_to("files.show")
    return _render(settings, MultiDict(), {})


@blueprint.post("/")
def save() -> Response | tuple[str, int]:
    # A stale form is not shown again: under the new revision, its fields would undo the edit made outside.
    editing.refuse_changed(scenario_path(), request.form["revision"])
    form = Form(editing.settings_of(scenario_path()), request.form)
    form.read({system: ask(fitting, system) for system in choices.systems_of(form.settings)})
    if form.refusals:
        return _render(dict(form.settings), request.form, form.refusals), 400
    if form.changes:
        change(form.changes)
    return go_to("run.show" if "onward" in request.form else "choices.show")


@blueprint.post("/name")
def rename() -> Response:
    change({("name",): " ".join(request.form["name"].split()) or None})
    return go_to("choices.show")
