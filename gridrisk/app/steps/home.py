"""The first page: drop files, reopen a study, or open a demo."""

import time

from flask import Blueprint, abort, current_app, render_template, request
from flask.typing import ResponseReturnValue

from gridrisk.app.context import app_folder, desk, go_to, is_own_study, language, name_of
from gridrisk.demo.offers import DEMOS, write_offered
from gridrisk.jobs.folders import studies

blueprint = Blueprint("home", __name__)


@blueprint.get("/")
def show() -> ResponseReturnValue:
    """The address that is printed leads to the scenario that was named; the app's own links lead to the list."""
    first = current_app.config.get("FIRST_SCENARIO")
    if first and "list" not in request.args:
        return go_to("files.show", scenario=first)
    folder = app_folder()
    return render_template(
        "home.html",
        folder=str(folder),
        scenarios={name_of(listed.path): listed for listed in studies.scenarios_in(folder)},
        is_own_study=is_own_study(),
        data=studies.data_in(folder) if is_own_study() else [],
        demos=DEMOS,
    )


@blueprint.url_defaults
def _to_the_list(endpoint: str, values: dict[str, object]) -> None:
    if endpoint == "home.show" and current_app.config.get("FIRST_SCENARIO"):
        values["list"] = ""


@blueprint.post("/demo")
def demo() -> ResponseReturnValue:
    name = request.form["demo"]
    if name not in DEMOS:
        abort(404)
    scenario = studies.unused_folder(app_folder(), name) / studies.SCENARIO
    desk().ask(write_offered, scenario, name, language(), time.time(), patient=True)
    return go_to("run.show", scenario=name_of(scenario))
