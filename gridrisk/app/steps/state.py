"""The side bar, and the page that stands in for any other while the desk is busy."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from flask import Blueprint, abort, make_response, render_template, request
from werkzeug.wrappers import Response

from gridrisk.app.answers import word_table
from gridrisk.app.context import ask, desk, go_to, scenario_path
from gridrisk.app.pages import STEPS
from gridrisk.app.results import ending_of
from gridrisk.errors import GridriskError
from gridrisk.export import head
from gridrisk.export.earthquake import DRILL, TYPES, is_drill, magnitude
from gridrisk.jobs.check import Checked, appraise
from gridrisk.jobs.desk import Busy
from gridrisk.jobs.editing import settings_of
from gridrisk.jobs.folders import variants
from gridrisk.jobs.folders.outputs import stored_in, usual_results
from gridrisk.jobs.shaking import lacks_type
from gridrisk.messages import Text, Words, joined
from gridrisk.summary import Summary
from gridrisk.vocabulary import system_term

blueprint = Blueprint("state", __name__, url_prefix="/state")
_MOST_GROUPS = 4  # all those of three systems


@dataclass(frozen=True)
class Open:
    """The step that needs attention before a run, and how many problems it has."""

    step: str
    count: int = 0
    lacks_type: bool = False  # which the command line takes as crustal

    @classmethod
    def of(cls, checked: Checked) -> "Open | None":
        from gridrisk.jobs.models import lacks_shaking

        if checked.ok:
            return cls.of_type()
        problems = [problem for problem in checked.errors if not lacks_shaking(problem)]
        count = len({word_table(problem) or number for number, problem in enumerate(problems)})
        return cls("questions", count) if count else cls("earthquake")

    @classmethod
    def of_type(cls) -> "Open | None":
        """This needs no file to be read, so it is known however large the study."""
        with suppress(GridriskError):
            if lacks_type(settings_of(scenario_path())):
                return cls("earthquake", lacks_type=True)
        return None


def next_step() -> str:
    """The first step that needs attention, or else the run."""
    found = Open.of(ask(appraise).checked)
    return found.step if found else "run"


def _totals(summary: Summary) -> list[tuple[Words, list[tuple[Words, head.Figure]]]]:
    """The report's leading figures under short headings, each with whose it is."""
    damages = [(system_term(name), head.damages(summary, name)) for name in summary["systems"]]
    totals: list[tuple[Words, list[tuple[Words, head.Figure]]]] = [(Text("Damages"), damages)]
    if rows := head.headline_rows(summary)[:_MOST_GROUPS]:
        heading = Text("Coincident damage within {metres:,.10g} m", metres=rows[0]["segment_m"])
        groups = [(joined("+", map(system_term, row["systems"])), head.coincidences(summary, row)) for row in rows]
        totals.append((heading, list(groups)))
    for name in summary["systems"]:
        totals += [(figure.label, [(figure.method or "", figure)]) for figure in head.service(summary, name)]
    return totals


def _appraised() -> dict[str, Any]:
    """What the side bar knows of the scenario. It never repeats a question that failed."""
    if not scenario_path().is_file():
        return {"open": Open("files")}
    try:
        appraisal = desk().glance(appraise, scenario_path())
    except Busy:
        return {"open": found} if (found := Open.of_type()) else {"is_waiting": True}
    except GridriskError as error:
        return {"failure": error.messages[0]}
    summary = appraisal.summary
    if (found := Open.of(appraisal.checked)) or summary is None:
        return {"open": found}
    return {
        "totals": _totals(summary),
        "unassessed_km": sum(total["unassessed_km"] for total in summary["systems"].values()),
        "quake": [magnitude(quake), TYPES[quake["type"]]] if (quake := summary.get("earthquake")) else None,
        "drill": DRILL if is_drill(summary) else None,
    }


def _results() -> str:
    """Whether the results are "current", "outdated", or "unknown" for now; empty with none."""
    stored = stored_in(usual_results(scenario_path()))
    if stored is None:
        return ""
    with suppress(Busy, GridriskError):
        return "current" if desk().glance(variants.is_current, scenario_path(), stored) else "outdated"
    return "unknown"


@blueprint.get("/")
def show() -> str:
    status = desk().status()
    if status and status.is_work:
        return render_template("state.html", status=status)
    ending = ending_of(variants.run)
    return render_template(
        "state.html", **_appraised(), results=_results(), is_unfinished=ending.errors or ending.is_stopped
    )


@blueprint.get("/progress")
def progress() -> str:
    """Empty once the desk is idle."""
    status = desk().status()
    return render_template("progress.html", status=status) if status else ""


def show_progress() -> Response:
    """The page that waits in place of the one asked for. A form that came too early can be sent again from it."""
    sent = list(request.form.items(multi=True)) if request.method == "POST" else None
    answer = make_response(render_template("working.html", status=desk().status(), sent=sent), 202)
    answer.headers["Retry-After"] = "1"
    return answer


@blueprint.app_errorhandler(Busy)
def _wait(_: Busy) -> Response:
    return show_progress()


def _step() -> str:
    step = request.args.get("step", "run")
    return step if step in STEPS else abort(404)


@blueprint.post("/cancel")
def cancel() -> Response:
    """After a question, go to a page that does not ask it again."""
    status, step = desk().status(), _step()
    if status is None or status.is_work != ("work" in request.form):  # what was to be cancelled has ended
        return go_to(f"{step}.show")
    desk().cancel()
    return go_to(f"{step}.show") if status.is_work else go_to("state.stopped", step=step)


@blueprint.get("/stopped")
def stopped() -> str:
    return render_template("stopped.html", step=_step())
