"""Taking in a drop: one multipart request, which is passed to the disk piece by piece."""

from collections.abc import Iterator
from typing import Any

from flask import Blueprint, abort, g, request, url_for
from flask.blueprints import BlueprintSetupState
from werkzeug.exceptions import RequestEntityTooLarge
from werkzeug.sansio.multipart import Data, Epilogue, File, MultipartDecoder, NeedData

from gridrisk.app.context import app_folder, is_own_study, name_of
from gridrisk.app.pages import STEPS
from gridrisk.errors import fault
from gridrisk.jobs.folders import studies, uploads
from gridrisk.messages import NOWHERE, Text

blueprint = Blueprint("uploads", __name__, url_prefix="/uploads")
LIMIT_BYTES = 8_000_000_000
_PIECE_BYTES = 1 << 20
_TOO_LARGE = Text(
    "This is more than {size:.0f} GB, the limit for one drop. Drop fewer files at a time, or copy them into the "
    "study's folder yourself.",
    size=LIMIT_BYTES / 1e9,
)


@blueprint.record_once
def _tell_the_templates(state: BlueprintSetupState) -> None:
    state.app.jinja_env.globals |= {"upload_limit": LIMIT_BYTES, "too_large": _TOO_LARGE}


def _pieces() -> Iterator[str | bytes]:
    """The name of each file of the request, followed by its bytes."""
    request.max_content_length = LIMIT_BYTES  # which holds for a body of unstated length too
    boundary = request.mimetype_params.get("boundary") or abort(400)
    decoder = MultipartDecoder(boundary.encode(), max_form_memory_size=4 * _PIECE_BYTES)
    try:
        while not isinstance(event := decoder.next_event(), Epilogue):
            if isinstance(event, NeedData):
                decoder.receive_data(request.stream.read(_PIECE_BYTES) or None)
            elif isinstance(event, File):
                yield event.filename
            elif isinstance(event, Data):
                yield event.data
            elif hasattr(event, "name"):  # a field that is no file
                abort(400)
    except RequestEntityTooLarge:
        raise fault("upload-too-large", NOWHERE, _TOO_LARGE) from None
    except ValueError:  # it ends too soon
        abort(400)


@blueprint.put("/")
def store() -> dict[str, Any]:
    """Store the files, and tell the page where to go on."""
    if "scenario" in g:
        stored = uploads.store(_pieces(), g.scenario.parent)
    else:
        stored = uploads.store(_pieces(), app_folder(), in_new_folder=not is_own_study())
    if stored.scenario:
        return {"address": url_for("files.show", scenario=name_of(stored.scenario))}
    scenario = g.get("scenario", stored.study / studies.SCENARIO)
    back = request.args.get("back")
    fields = [("revision", g.get("revision", "")), ("back", back if back in STEPS else "files")]
    fields += [("name", name) for name in stored.names]
    return {"address": url_for("files.adopt", scenario=name_of(scenario)), "fields": fields}
