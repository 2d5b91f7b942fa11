"""What every template has: the report's own filters and style, the steps, and the open scenario."""

from importlib.resources import files
from typing import Any
from urllib.parse import urlencode

import jinja2
from flask import Flask, Response, g, render_template, request
from werkzeug.local import LocalProxy

from gridrisk.app import remedies
from gridrisk.app.context import language
from gridrisk.export.pages import furnish
from gridrisk.messages import Text, TextFor, languages

STEPS = {
    "files": TextFor("step", "Files"),
    "questions": TextFor("step", "Questions"),
    "earthquake": TextFor("step", "Earthquake"),
    "choices": Text("Models and crews"),
    "run": Text("Run and report"),
    "compare": Text("Copy and compare"),
}


def _language_names() -> dict[str, str]:
    """Each language by its own name for itself."""
    from babel import Locale

    return {code: Locale.parse(code).display_name or code for code in languages()}


def _here() -> str:
    """Where to come back to, below the token. A form's answer cannot be asked for again, so its step stands for it."""
    if request.method == "GET":
        return f"{request.path}?{urlencode(list(request.args.items(multi=True)))}"
    if request.blueprint in STEPS and "scenario" in g:
        return f"/{request.blueprint}/?{urlencode({'scenario': request.args['scenario']})}"
    return "/"


def _of_this_request() -> dict[str, Any]:
    values = {"language": language(), "here": _here(), "revision": g.get("revision", "")}
    if "scenario" in g:
        values |= {"study_name": g.scenario.parent.name, "scenario_name": g.scenario.name}
        values |= {"study_folder": str(g.scenario.parent)}
    return values


def _report_style() -> Response:
    return Response(files("gridrisk.export").joinpath("templates", "page.css").read_bytes(), mimetype="text/css")


def _units_script() -> Response:
    """The report's script, as a module."""
    return Response(render_template("units.js") + "\nexport { keepUnits };\n", mimetype="text/javascript")


def set_up_pages(app: Flask) -> None:
    """The app's templates can also include the report's. `language` is a global too, for imported macros."""
    pages = app.jinja_env
    pages.loader = jinja2.ChoiceLoader([jinja2.PackageLoader("gridrisk.app"), jinja2.PackageLoader("gridrisk.export")])
    furnish(pages, language)
    pages.globals |= {"steps": STEPS, "language_names": _language_names(), "language": LocalProxy(language)}
    pages.globals["remedies"] = remedies
    app.context_processor(_of_this_request)
    app.add_url_rule("/report.css", "report_style", _report_style)
    app.add_url_rule("/units.js", "units_script", _units_script)
