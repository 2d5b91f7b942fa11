"""What the maps draw, as JSON. These wait for the other process, since no page of progress can be shown for them."""

from dataclasses import asdict, replace
from typing import Any

from flask import Blueprint, abort, request

from gridrisk.app.context import desk, language, scenario_path
from gridrisk.app.earthquake_form import numbers_in
from gridrisk.errors import GridriskError
from gridrisk.jobs import shaking
from gridrisk.jobs.editing import Setting
from gridrisk.jobs.sketch import Sketched, crs_choices, sketch
from gridrisk.messages import render

blueprint = Blueprint("maps", __name__, url_prefix="/maps")


def crs_changes(field_name: str, setting: Setting) -> dict[Setting, object]:
    """The answer that the macro `crs_choice` has posted, with the order of axes that its map showed."""
    crs = request.form.get(field_name)
    if not crs:
        return {}
    if setting == ("grid", "crs"):
        return {setting: crs, ("grid", "mesh"): None}
    return {setting: crs, (*setting[:-1], "axes"): request.form.get(f"{field_name}-axes")}


def _drawn(layer: Sketched) -> dict[str, Any]:
    return vars(layer) | {"label": render(layer.label, language())}


def _setting() -> Setting:
    return tuple(request.args.getlist("setting")) or abort(400)


@blueprint.errorhandler(GridriskError)
def _refused(error: GridriskError) -> dict[str, Any]:
    return {"problem": " ".join(render(message.text, language()) for message in error.messages)}


@blueprint.get("/layers")
def layers() -> dict[str, Any]:
    without = tuple(request.args.getlist("setting")[:-1])
    return {"layers": [_drawn(layer) for layer in desk().ask(sketch, scenario_path(), without, patient=True)]}


@blueprint.get("/candidates")
def candidates() -> dict[str, Any]:
    found = desk().ask(crs_choices.crs_candidates, scenario_path(), _setting(), patient=True)
    choices = [
        replace(own, name=render(own.name, language()), where=render(own.where or "", language()))
        for own in found.choices
    ]
    return asdict(replace(found, choices=choices, notes=[render(note, language()) for note in found.notes]))


@blueprint.get("/landing")
def landing() -> dict[str, Any]:
    code, is_swapped = request.args.get("code", 0, type=int), request.args.get("swapped") == "true"
    name, layer = desk().ask(crs_choices.landing, scenario_path(), _setting(), code, is_swapped, patient=True)
    return {"name": render(name, language()), "layer": _drawn(layer)}


@blueprint.get("/plane")
def plane() -> dict[str, Any]:
    point = numbers_in(request.args, "lon", "lat", "depth")
    sizes = numbers_in(request.args, *shaking.PLANE)
    if not (point and sizes):
        return {}
    return {"layer": _drawn(shaking.plane_sketch(point, dict(zip(shaking.PLANE, sizes, strict=True))))}
