"""What the steps that run and compare share: how the work ended, and serving a folder of results."""

import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from flask import Blueprint, abort, send_file
from werkzeug.wrappers import Response

from gridrisk.app.context import desk, language, scenario_path
from gridrisk.errors import GridriskError
from gridrisk.jobs import editing
from gridrisk.jobs.failures import StoppedError
from gridrisk.jobs.folders.outputs import stored_in, usual_results
from gridrisk.messages import ENGLISH, Message

LANGUAGE = ("output", "language")
_REPORT = "report.html"
# With no origin of its own, a report cannot read the app's pages. Its images are left to its own meta tag.
_SANDBOX = (
    "sandbox allow-scripts allow-modals allow-popups allow-popups-to-escape-sandbox; "
    "script-src 'unsafe-inline'; style-src 'unsafe-inline'; connect-src 'none'; object-src 'none'; "
    "frame-src 'none'; form-action 'none'; base-uri 'none'; frame-ancestors 'self'"
)


@dataclass(frozen=True)
class Ending:
    """How the open scenario's last work of a kind ended. Empty if there was none since the app started."""

    warnings: Sequence[Message] = ()
    errors: Sequence[Message] = ()
    is_stopped: bool = False


def ending_of(job: Callable[..., Sequence[Message]]) -> Ending:
    try:
        return Ending(warnings=desk().outcome(job, scenario_path()) or ())
    except StoppedError:
        return Ending(is_stopped=True)
    except GridriskError as error:
        return Ending(errors=error.messages)


def is_working() -> bool:
    """Whether a run or a comparison is under way, of any scenario."""
    status = desk().status()
    return status is not None and status.is_work


def language_set_in(path: Path) -> object:
    output = editing.settings_of(path).get("output")
    return output.get("language") if isinstance(output, dict) else None


def report_language(path: Path) -> object:
    """The scenario's own choice. With none, a first report is in the reader's language."""
    return language_set_in(path) or (ENGLISH if stored_in(usual_results(path)) else language())


def language_change(path: Path, wanted: object) -> dict[editing.Setting, object]:
    return {} if wanted == (language_set_in(path) or ENGLISH) else {LANGUAGE: wanted}


def serve_results(blueprint: Blueprint, folder_of: Callable[[Path], Path]) -> None:
    """Give a step the views `file` and `archive`, of the results in the folder that belongs to the open scenario."""

    @blueprint.get("/file/<path:name>")
    def file(name: str) -> Response:
        stored = stored_in(folder_of(scenario_path())) or abort(404)
        answer = send_file(stored.file(name) or abort(404), as_attachment=name != _REPORT, conditional=False)
        answer.headers["Content-Security-Policy"] = _SANDBOX
        return answer

    @blueprint.get("/archive")
    def archive() -> Response:
        stored = stored_in(folder_of(scenario_path())) or abort(404)
        with ExitStack() as stack:
            stream = stack.enter_context(tempfile.TemporaryFile())
            stored.write_zip(stream)
            size = stream.tell()
            stream.seek(0)
            answer = send_file(stream, "application/zip", True, f"{stored.folder.name}.zip")
            answer.content_length = size
            stack.pop_all()  # the answer closes it once it is sent
        return answer
