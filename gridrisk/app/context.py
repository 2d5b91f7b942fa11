"""What every view needs: the open scenario, the reader's language, and the process that does the work."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar, cast

from flask import current_app, g, redirect, request, url_for
from werkzeug.wrappers import Response

from gridrisk.jobs import editing
from gridrisk.jobs.desk import Desk
from gridrisk.jobs.folders import studies
from gridrisk.messages import languages

R = TypeVar("R")
LANGUAGE_COOKIE = "gridrisk-language"


def language() -> str:
    chosen = request.cookies.get(LANGUAGE_COOKIE)
    return chosen if chosen in languages() else cast(str, current_app.config["LANGUAGE"])


def app_folder() -> Path:
    """The folder that the app was started on. No address leads out of it."""
    return cast(Path, current_app.config["FOLDER"])


def is_own_study() -> bool:
    """Whether a new study is the app's folder itself, and not a new one in it."""
    return current_app.config["FOLDER_IS_NAMED"] and not studies.scenarios_in(app_folder())


def name_of(path: Path) -> str:
    """A scenario as `url_for(..., scenario=...)` takes it."""
    return path.relative_to(app_folder()).as_posix()


def scenario_path() -> Path:
    """The open scenario's file, which a new study does not have yet. Its folder is the study."""
    return cast(Path, g.scenario)


def desk() -> Desk:
    return cast(Desk, current_app.config["DESK"])


def ask(job: Callable[..., R], *arguments: Any) -> R:
    """`job(scenario_path(), *arguments)`, done in the other process. While that is slow, a page shows its progress."""
    return desk().ask(job, scenario_path(), *arguments, patient=request.method != "GET")


def change(changes: Mapping[editing.Setting, object]) -> None:
    """Write a form's settings to the scenario, unless the file has changed since the form was made. None removes."""
    editing.edit(scenario_path(), changes, request.form["revision"])


def go_to(endpoint: str, **values: Any) -> Response:
    """The answer to a form, so that a reload sends nothing twice."""
    return redirect(url_for(endpoint, **values), 303)
