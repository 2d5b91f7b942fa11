"""Putting the app together, and serving it to this machine alone."""

import mimetypes
import socket
from pathlib import Path
from typing import Any

from flask import Flask, abort, g, redirect, request
from werkzeug.serving import WSGIRequestHandler, make_server
from werkzeug.urls import iri_to_uri
from werkzeug.wrappers import Response

from gridrisk.app import HOST, uploads
from gridrisk.app.context import LANGUAGE_COOKIE, app_folder, name_of
from gridrisk.app.failures import show_failure
from gridrisk.app.guard import guarded
from gridrisk.app.pages import set_up_pages
from gridrisk.app.steps import choices, compare, earthquake, files, home, maps, questions, run, state
from gridrisk.jobs import editing
from gridrisk.jobs.desk import Desk
from gridrisk.jobs.folders import studies
from gridrisk.messages import languages

_OF_NO_SCENARIO = ("static", "report_style", "units_script", "maps.tiles_script", "choose_language")
_FORM_BYTES = 10_000_000


def _needs_scenario(endpoint: str) -> bool:
    return endpoint not in _OF_NO_SCENARIO and not endpoint.startswith("home.")


def _open_scenario() -> None:
    """Find the scenario that the address names. A drop with none begins a new study."""
    if not request.endpoint or not _needs_scenario(request.endpoint):
        return
    if request.blueprint == "uploads" and "scenario" not in request.args:
        return
    g.scenario = studies.scenario_in(app_folder(), request.args.get("scenario", "")) or abort(404)
    g.revision = editing.revision_of(g.scenario)  # before any view reads the file, so that it is never too new


def _keep_scenario(endpoint: str, values: dict[str, Any]) -> None:
    if "scenario" in g and _needs_scenario(endpoint):
        values.setdefault("scenario", name_of(g.scenario))


def _choose_language() -> Response:
    """Remember the language, and go back to a page below the token."""
    back = request.form.get("back", "/")
    parts = back.partition("?")[0].split("/")
    is_ours = back.isprintable() and all(part.isalnum() for part in parts if part)
    answer = redirect(iri_to_uri(f"{request.script_root}/{back.lstrip('/') if is_ours else ''}"), 303)
    if request.form["language"] in languages():
        answer.set_cookie(LANGUAGE_COOKIE, request.form["language"], path=request.script_root, samesite="Strict")
    return answer


def create_app(folder: Path | None, language: str, token: str, desk: Desk | None = None) -> Flask:
    """The app on a folder, or on the usual one. Whoever makes it closes `config["DESK"]`."""
    for kind, ending in (("text/javascript", ".js"), ("text/css", ".css")):
        mimetypes.add_type(kind, ending)  # the Windows registry may say otherwise, and browsers then refuse the file
    app = Flask("gridrisk.app")
    app.config.update(
        FOLDER=(folder or studies.usual_folder()).resolve(),
        FOLDER_IS_NAMED=folder is not None,
        LANGUAGE=language,
        DESK=desk or Desk(),
        MAX_CONTENT_LENGTH=_FORM_BYTES,
        MAX_FORM_MEMORY_SIZE=_FORM_BYTES,
    )
    set_up_pages(app)
    app.before_request(_open_scenario)
    app.url_defaults(_keep_scenario)
    app.register_error_handler(Exception, show_failure)
    app.add_url_rule("/language", "choose_language", _choose_language, methods=["POST"])
    for part in (home, uploads, files, questions, earthquake, maps, choices, run, compare, state):
        app.register_blueprint(part.blueprint)
    app.wsgi_app = guarded(app.wsgi_app, token)  # type: ignore[method-assign, assignment]
    return app


class _Unlogged(WSGIRequestHandler):
    def log(self, type: str, message: str, *args: Any) -> None:
        """Say nothing, since every line would hold the token."""


def serve(app: Flask, listener: socket.socket) -> None:
    """Answer requests until Ctrl-C."""
    port = listener.getsockname()[1]
    make_server(HOST, port, app, threaded=True, request_handler=_Unlogged, fd=listener.fileno()).serve_forever()
