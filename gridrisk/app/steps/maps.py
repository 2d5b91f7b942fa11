"""What the maps draw, as JSON. These wait for the other process, since no page of progress can be shown for them."""

from dataclasses import asdict, replace
from typing import Any

from flask import Blueprint, Response, abort, g, render_template, request
from pydantic import ValidationError

from gridrisk.app.context import desk, language, scenario_path
from gridrisk.app.earthquake_form import numbers_in
from gridrisk.app.guard import policy
from gridrisk.errors import GridriskError
from gridrisk.export.background import GSI, OSM, background_for
from gridrisk.export.map_tiles import server_data
from gridrisk.jobs import shaking
from gridrisk.jobs.editing import Setting, settings_of
from gridrisk.jobs.sketch import Sketched, crs_choices, sketch
from gridrisk.messages import render
from gridrisk.scenario import Output

_TOKYO = (139.7, 35.7)  # a map with no layer shows Japan
blueprint = Blueprint("maps", __name__, url_prefix="/maps")


def crs_changes(field_name: str, setting: Setting) -> dict[Setting, object]:
    """The answer that the macro `crs_choice` has posted, with the order of axes that its map showed."""
    crs = request.form.get(field_name)
    if not crs:
        return {}
    if setting == ("grid", "crs"):
        return {setting: crs, ("grid", "mesh"): None}
    return {setting: crs, (*setting[:-1], "axes"): request.form.get(f"{field_name}-axes")}


def _tile_settings() -> Output | None:
    """The scenario's keys for tiles, whatever its other faults. None while these have one: no default stands in."""
    try:
        table = settings_of(scenario_path()).get("output", {})
        keys = {key: table[key] for key in ("tiles", "tiles_credit") if isinstance(table, dict) and key in table}
        return Output.model_validate(keys)
    except (ValidationError, GridriskError):
        return None


def _server(lon: float, lat: float) -> dict[str, Any] | None:
    output = _tile_settings()
    return server_data(background_for(output, lon, lat), language()) if output else None


@blueprint.app_template_global()
def offer_tiles() -> dict[str, Any] | None:
    """Let this page show tiles, and give the server for an empty map. Which default applies depends on the layers."""
    if output := _tile_settings():
        g.tile_origins = [background_for(output, *_TOKYO).origin] if output.tiles else [GSI.origin, OSM.origin]
    return _server(*_TOKYO)


@blueprint.after_app_request
def _allow_tiles(answer: Response) -> Response:
    if "tile_origins" in g:
        answer.headers["Content-Security-Policy"] = policy(g.tile_origins)
    return answer


@blueprint.get("/tiles.js")
def tiles_script() -> Response:
    """The report's script, as a module."""
    return Response(render_template("tiles.js") + "\nexport { Tiles };\n", mimetype="text/javascript")


def _drawn(layer: Sketched) -> dict[str, Any]:
    paths = [*layer.points, *layer.lines, *layer.rings]
    server = _server(*paths[len(paths) // 2][:2]) if paths else None
    return vars(layer) | {"label": render(layer.label, language()), "server": server}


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
