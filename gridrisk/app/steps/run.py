"""The step that runs the scenario and shows its report."""

from contextlib import suppress

from flask import Blueprint, abort, render_template, request
from werkzeug.wrappers import Response

from gridrisk.app.context import ask, change, desk, go_to, scenario_path
from gridrisk.app.results import ending_of, is_working, language_change, report_language, serve_results
from gridrisk.app.steps.state import Open, show_progress
from gridrisk.errors import GridriskError
from gridrisk.jobs.check import appraise
from gridrisk.jobs.desk import Busy
from gridrisk.jobs.folders import variants
from gridrisk.jobs.folders.outputs import stored_in, usual_results
from gridrisk.messages import ENGLISH, languages

blueprint = Blueprint("run", __name__, url_prefix="/run")
serve_results(blueprint, usual_results)


def _open() -> Open | None:
    """What stands in a run's way, as far as is known in a moment. The run itself finds the rest."""
    if not scenario_path().is_file():
        return Open("files")
    with suppress(Busy, GridriskError):
        return Open.of(desk().ask(appraise, scenario_path()).checked)
    return Open.of_type()


@blueprint.get("/")
def show() -> str | Response:
    if is_working():
        return show_progress()
    path = scenario_path()
    stored = stored_in(usual_results(path))
    is_current = stored is not None and ask(variants.is_current, stored)
    chosen: object = ENGLISH
    with suppress(GridriskError):  # a scenario that is not valid TOML still has its earlier results
        chosen = report_language(path)
    return render_template(
        "run.html", stored=stored, is_current=is_current, open=_open(), ending=ending_of(variants.run), chosen=chosen
    )


@blueprint.post("/")
def start() -> Response:
    path, status = scenario_path(), desk().status()
    if status and status.is_work:
        if (status.job, status.path) == (variants.run, path):
            return go_to("run.show")
        raise Busy
    if found := _open():
        return go_to(f"{found.step}.show")
    if request.form.get("language", ENGLISH) not in languages():
        abort(400)
    if changes := language_change(path, request.form.get("language") or report_language(path)):
        change(changes)
    desk().start(variants.run, path)
    return go_to("run.show")
