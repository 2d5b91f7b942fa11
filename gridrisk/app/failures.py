"""Whatever stops a view, as a page with a way back."""

from flask import g, render_template, request
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException

from gridrisk.app.context import language
from gridrisk.errors import GridriskError, InputError, fault
from gridrisk.jobs.failures import as_error
from gridrisk.messages import NOWHERE, Text


def _explained(refusal: HTTPException) -> GridriskError:
    if refusal.code == 404:
        return fault("no-such-page", NOWHERE, Text("There is no such page. Its study may have been moved or renamed."))
    text = Text("This request was not understood.")
    return fault("bad-request", NOWHERE, text, Text("Go back, reload the page and try again."))


def show_failure(caught: Exception) -> ResponseReturnValue:
    """The messages as a page, or as JSON for a script that asks for that."""
    if isinstance(caught, HTTPException):
        error = _explained(caught)
        status = caught.code or 400
    else:
        error = as_error(caught)
        status = 422 if isinstance(error, InputError) else 500
    if request.accept_mimetypes.best == "application/json":
        return {"error": error.text(language())}, status
    return render_template("error.html", messages=error.messages, is_open="scenario" in g), status
