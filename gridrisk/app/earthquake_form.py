"""The earthquake step's forms: their values from a scenario, and the changes that they ask for."""

import math
from collections.abc import Mapping
from typing import Any

from gridrisk.app.answers import half_width
from gridrisk.errors import fault
from gridrisk.hazard.site import vs30_layer
from gridrisk.jobs import shaking
from gridrisk.jobs.shaking import FILE_KEYS, PLANE, Changes, Offer
from gridrisk.jobs.sketch.drawings import table_at
from gridrisk.messages import NOWHERE, Text, Words, listing

Form = Mapping[str, str]
Offers = Mapping[str, list[Offer]]

POINT = {"lon": Text("Longitude (°E)"), "lat": Text("Latitude (°N)"), "depth": Text("Depth (km)")}
LABELS: dict[str, Words] = {
    **POINT,
    **PLANE,
    "mw": Text("Magnitude Mw"),
    "mj": Text("or JMA's Mj"),
    "vs30": Text("Vs30 (m/s)"),
    "intensity": Text("JMA intensity"),
    "type": Text("Type of earthquake"),
    "ground": Text("The ground"),
    "shaking": Text("Map of the shaking"),
    "fault": Text("The fault"),
    "stations": Text("Stations or telegram"),
    "station_places": Text("Places of a telegram's stations"),
}
SOILS = {"200": Text("Soft lowland, Vs30 200 m/s"), "760": Text("Rock or mountain, Vs30 760 m/s")}


def _number(form: Form, name: str) -> float | None:
    text = half_width(form.get(name, ""))
    if not text:
        return None
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise fault("not-a-number", NOWHERE, Text('{what}: "{text}" is not a number.', what=LABELS[name], text=text))
    return value


def _lacking(*names: str) -> Exception:
    return fault(
        "form-incomplete", NOWHERE, Text("Still to give: {fields}.", fields=listing(LABELS[own] for own in names))
    )


def numbers_in(form: Form, *names: str) -> list[float]:
    """All of these numbers, or none if all are empty."""
    values = {name: _number(form, name) for name in names}
    given = [value for value in values.values() if value is not None]
    if 0 < len(given) < len(names):
        raise _lacking(*(name for name, value in values.items() if value is None))
    return given


def _needed(form: Form, *names: str) -> list[float]:
    if not (numbers := numbers_in(form, *names)):
        raise _lacking(*names)
    return numbers


def _offer(form: Form, offers: Offers, name: str) -> Offer:
    for offer in offers[name]:
        if form.get(name) == f"file:{offer.name}":
            return offer
    raise _lacking(name)


def typed_plane(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The scenario's plane, if it is one that the form can show."""
    planes = table_at(settings, "earthquake").get("planes")
    is_one = isinstance(planes, list) and len(planes) == 1 and isinstance(planes[0], dict)
    return planes[0] if planes and is_one and PLANE.keys() <= planes[0].keys() else {}


def values_of(settings: Mapping[str, Any]) -> dict[str, str]:
    """What the forms start with. Nothing is chosen that the scenario does not say."""
    quake = table_at(settings, "earthquake")
    values = {key: quake[key] for key in ("mw", "mj", "type", "model") if key in quake} | typed_plane(settings)
    if isinstance(quake.get("hypocentre"), list):
        values |= dict(zip(POINT, quake["hypocentre"], strict=False))
    if vs30_layer(table_at(settings, "hazard")):
        values["ground"] = "keep"
    if (intensity := table_at(settings, "hazard", "intensity").get("value")) is not None:
        values |= {"shaking": "uniform", "intensity": intensity}
    return {name: str(value) for name, value in values.items()}


def layer_changes(form: Form, settings: Mapping[str, Any], offers: Offers) -> Changes:
    if form.get("shaking") == "uniform":
        return shaking.to_layers(settings, shaking.uniform(*_needed(form, "intensity")))
    return shaking.to_layers(settings, _offer(form, offers, "shaking").tables)


def point_changes(form: Form, settings: Mapping[str, Any], offers: Offers) -> Changes:
    """A fault or stations from before stay only if the user has said so."""
    quake, point, sizes = table_at(settings, "earthquake"), _needed(form, *POINT), numbers_in(form, *PLANE)
    keys = _common(form) | {"hypocentre": point}
    if keys["mw"] is None and keys["mj"] is None:
        raise _lacking("mw")
    has_fault = bool(quake.get("fault") or (quake.get("planes") and not typed_plane(settings)))
    for name, is_asked in (("fault", has_fault), ("stations", "stations" in quake)):
        if is_asked and form.get(name) not in ("keep", "none"):
            raise _lacking(name)
    if form.get("stations") != "keep":
        keys |= {"stations": None, "station_places": None}
    is_as_before = point == quake.get("hypocentre") and sizes == [typed_plane(settings).get(key) for key in PLANE]
    if form.get("fault") == "keep" and sizes:
        raise fault("two-faults", NOWHERE, Text("Keep the fault from before or give a plane, and not both."))
    if form.get("fault") != "keep" and not is_as_before:
        planes = [shaking.plane_through(point, dict(zip(PLANE, sizes, strict=True)))] if sizes else None
        keys |= {"fault": None, "planes": planes}
    return shaking.to_earthquake(settings, keys) | _ground(form, offers)


def file_changes(form: Form, settings: Mapping[str, Any], offers: Offers) -> Changes:
    keys = _common(form) | {"hypocentre": numbers_in(form, *POINT) or None}
    for name in FILE_KEYS:
        if form.get(name, "none") == "none":
            keys[name] = None
        elif form[name] != "keep":
            table = _offer(form, offers, name).tables[name]
            keys[name] = table if len(table) > 1 else table["path"]
    if "fault" in keys:
        keys["planes"] = None
    if all(form.get(name, "none") == "none" for name in ("fault", "stations")):
        raise fault("no-earthquake-file", NOWHERE, Text("Choose a file for the fault, for the stations, or for both."))
    return shaking.to_earthquake(settings, keys) | _ground(form, offers)


def _common(form: Form) -> dict[str, Any]:
    if not form.get("type"):
        raise _lacking("type")
    mw, mj = _number(form, "mw"), _number(form, "mj")
    if mw is not None and mj is not None:
        raise fault("mw-and-mj", NOWHERE, Text("Give Mw or Mj, and not both. Mw is the better, if it is known."))
    return {"mw": mw, "mj": mj, "type": form["type"], "model": form.get("model") or None}


def _ground(form: Form, offers: Offers) -> Changes:
    chosen = form.get("ground", "")
    if chosen == "keep":
        return {}
    if chosen == "assumed":
        return shaking.to_ground({})
    if chosen == "number" or chosen in SOILS:
        [vs30] = [float(chosen)] if chosen in SOILS else _needed(form, "vs30")
        return shaking.to_ground({"vs30_ms": {"value": vs30}})
    return shaking.to_ground(_offer(form, offers, "ground").tables)
