"""What gives the shaking: a point on the map, the files of an earthquake, or a layer."""

from collections.abc import Mapping, Sequence
from typing import Any

from flask import Blueprint, abort, render_template, request
from werkzeug.wrappers import Response

from gridrisk.app import earthquake_form as form
from gridrisk.app.context import ask, change, go_to, scenario_path
from gridrisk.errors import GridriskError
from gridrisk.export.earthquake import MARKS, TYPES, magnitude
from gridrisk.fragility.model import STATUSES
from gridrisk.hazard.conversions import SHAKING
from gridrisk.hazard.ground_motion import MODELS
from gridrisk.hazard.site import DEFAULT_VS30_MS, vs30_layer
from gridrisk.jobs import shaking
from gridrisk.jobs.check import appraise
from gridrisk.jobs.editing import settings_of
from gridrisk.jobs.models import lacks_shaking
from gridrisk.jobs.sketch.drawings import table_at
from gridrisk.messages import Message

blueprint = Blueprint("earthquake", __name__, url_prefix="/earthquake")

_WAYS = {"point": form.point_changes, "file": form.file_changes, "layer": form.layer_changes}


def _belongs_here(problem: Message) -> bool:
    section = problem.place.section
    return bool(section and section.keys[:1] in (("earthquake",), ("hazard",)))


def _likely_way(settings: Mapping[str, Any], offers: form.Offers) -> str:
    """The way in use; with none, that of the files at hand."""
    if quake := table_at(settings, "earthquake"):
        return "file" if quake.keys() & shaking.FILE_KEYS else "point"
    if table_at(settings, "hazard").keys() & SHAKING or any(offer.is_sure for offer in offers["shaking"]):
        return "layer"
    return "file" if offers["fault"] or offers["stations"] else "point"


def _render(way: str | None, refusals: Sequence[Message] = ()) -> str:
    settings = settings_of(scenario_path())
    appraisal = ask(appraise)
    offers = ask(shaking.offers)
    checked = appraisal.checked
    computed = appraisal.summary.get("earthquake") if appraisal.summary else None
    quake, hazard = table_at(settings, "earthquake"), table_at(settings, "hazard")
    values = form.values_of(settings)
    ground = vs30_layer(hazard)
    return render_template(
        "earthquake.html",
        way=way if way in _WAYS else _likely_way(settings, offers),
        quake=quake,
        lacks_type=shaking.lacks_type(settings),
        magnitude=computed and magnitude(computed),
        files={key: shaking.name_of_files(table_at(quake, key)) for key in shaking.FILE_KEYS},
        layers={name: _source(table_at(hazard, name)) for name in SHAKING if name in hazard},
        ground=ground and (ground, _source(table_at(hazard, ground))),
        has_typed_plane=bool(form.typed_plane(settings)),
        offers=offers,
        saved=values,
        values=request.form if refusals else values,
        refusals=refusals,
        errors=[problem for problem in checked.errors if _belongs_here(problem)],
        warnings=[problem for problem in checked.warnings if _belongs_here(problem)],
        has_other_errors=any(not (_belongs_here(own) or lacks_shaking(own)) for own in checked.errors),
        is_in_japan=shaking.has_japanese_grid(settings),
        form=form,
        motion_models=MODELS,
        motion_statuses=STATUSES,
        types=TYPES,
        marks=MARKS,
        default_vs30=DEFAULT_VS30_MS,
    )


def _source(table: Mapping[str, Any]) -> dict[str, str]:
    """A layer's files, or its constant with any unit."""
    constant = " ".join(str(table[key]) for key in ("value", "unit") if key in table)
    return {"files": shaking.name_of_files(table), "constant": constant}


@blueprint.get("/")
def show() -> str | Response:
    if not scenario_path().is_file():
        return go_to("files.show")
    return _render(request.args.get("way"))


@blueprint.post("/<way>")
def save(way: str) -> Response | tuple[str, int]:
    changes_of = _WAYS.get(way) or abort(404)
    try:
        change(changes_of(request.form, settings_of(scenario_path()), ask(shaking.offers)))
    except GridriskError as error:
        return _render(way, error.messages), 400
    return go_to("earthquake.show")
