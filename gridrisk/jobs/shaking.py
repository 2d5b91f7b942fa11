"""What gives a scenario's shaking, what else in its folder could, and the changes from one to another."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS

from gridrisk.errors import fault
from gridrisk.grid.crs import GEOD, is_japanese
from gridrisk.hazard.conversions import SHAKING
from gridrisk.hazard.rupture import plane_corners
from gridrisk.hazard.site import VS30_LAYERS, vs30_layer
from gridrisk.ingest.layers.earthquake.shapes import check_points
from gridrisk.ingest.layers.earthquake.source import SECTION
from gridrisk.ingest.survey import Proposal
from gridrisk.ingest.survey.gathering import gather
from gridrisk.jobs.editing import Setting, changed, settings_of
from gridrisk.jobs.folders.studies import data_in
from gridrisk.jobs.intake.proposals import with_layer
from gridrisk.jobs.intake.study_files import parts_in
from gridrisk.jobs.sketch import Sketched, fault_sketch
from gridrisk.jobs.sketch.drawings import grid_settings, table_at
from gridrisk.messages import NOWHERE, Text, TextFor, Words
from gridrisk.scenario import Earthquake
from gridrisk.scenario.earthquake import Plane
from gridrisk.toml_schema import validated
from gridrisk.vocabulary import MEASURES

Changes = dict[Setting, object]
FILE_KEYS = ("fault", "stations", "station_places")
_PLANE_LIMITS: dict[str, tuple[Words, float, float]] = {
    "strike": (Text("Strike (°)"), -360, 360),
    "dip": (Text("Dip (°)"), 1, 179),
    "length_km": (TextFor("fault", "Length (km)"), 0.1, 2000),
    "width_km": (Text("Width (km)"), 0.1, 500),
    "top_km": (Text("Top (km deep)"), 0, 750),
}
PLANE = {key: label for key, (label, _, _) in _PLANE_LIMITS.items()}


@dataclass(frozen=True)
class Offer:
    """Files of the study that seem to serve one purpose."""

    name: str  # its files, and the part of them
    tables: dict[str, dict[str, Any]] = field(default_factory=dict)  # by the measure, or by the earthquake's key
    gives: set[str] = field(default_factory=set)  # the earthquake's keys that it settles
    is_sure: bool = True


def name_of_files(table: Mapping[str, Any]) -> str:
    """A layer's files, and its sheet or layer in them."""
    parts = [table.get("path"), table.get("layer") or table.get("sheet")]
    return " / ".join(", ".join(map(str, own)) if isinstance(own, list) else str(own) for own in parts if own)


def offers(path: Path) -> dict[str, list[Offer]]:
    """What the study's files could give, under "shaking", "ground", and each of the earthquake's keys for a file."""
    settings, folder = settings_of(path), path.resolve().parent
    ledgers = [table_at(settings, "systems", name).get("path") for name in table_at(settings, "systems")]
    surveyed = {name: _surveyed(folder, name, name in ledgers) for name in data_in(folder)}
    purposes = {f"hazard.{name}": "shaking" for name in SHAKING} | {f"hazard.{name}": "ground" for name in VS30_LAYERS}
    purposes |= {f"earthquake.{key}": key for key in FILE_KEYS}
    found: dict[str, dict[str, Offer]] = {purpose: {} for purpose in purposes.values()}
    for section, purpose in purposes.items():
        alike = {name: [own for own in proposals if own.section == section] for name, proposals in surveyed.items()}
        # Each file is an alternative, but a fault's files may be its segments.
        for files in [alike] if purpose == "fault" else [{name: own} for name, own in alike.items()]:
            is_sure = not any(own.doubt for proposals in files.values() for own in proposals)
            for proposal in _gathered(files, section):
                keys = {
                    key: own[0] if isinstance(own, list) and len(own) == 1 else own
                    for key, own in proposal.keys.items()
                }
                offer = Offer(name_of_files(keys), {}, proposal.gives, is_sure)
                found[purpose].setdefault(offer.name, offer).tables.setdefault(section.partition(".")[2], keys)
    return {purpose: list(own.values()) for purpose, own in found.items()}


def _gathered(files: Mapping[str, list[Proposal]], section: str) -> list[Proposal]:
    """The proposals with their paths. `gather` keeps a table of places only beside a telegram."""
    if section == "earthquake.station_places":
        return [replace(own, keys={"path": name} | own.keys) for name, found in files.items() for own in found]
    return [own for own in gather(deepcopy(dict(files))) if own.section == section]


def _surveyed(folder: Path, name: str, is_ledger: bool) -> list[Proposal]:
    """Nothing for a file that cannot be read. A ledger of lines is large, and holds no shaking."""
    if is_ledger and name.lower().endswith((".shp", ".geojson", ".inp")):
        return []
    return [own for part in parts_in(folder, name) for own in with_layer(part)]


def lacks_type(settings: Mapping[str, Any]) -> bool:
    """Whether there is an earthquake that would be taken as crustal with nobody having said so."""
    return "earthquake" in settings and "type" not in table_at(settings, "earthquake")


def has_japanese_grid(settings: Mapping[str, Any]) -> bool:
    """Whether the default ground-motion model is the Japanese one."""
    crs = grid_settings(settings).crs
    return crs is None or is_japanese(CRS.from_user_input(crs).to_2d())


def _within(label: Words, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        text = Text(
            "{what}: {value:g} is not between {low:g} and {high:g}.", what=label, value=value, low=low, high=high
        )
        raise fault("number-out-of-range", NOWHERE, text)


def uniform(intensity: float) -> dict[str, dict[str, Any]]:
    """The layer for one intensity everywhere."""
    measure = MEASURES["intensity"]
    _within(measure.label, intensity, 0, measure.high)
    return {"intensity": {"value": intensity}}


def to_layers(settings: Mapping[str, Any], tables: Mapping[str, Mapping[str, Any]]) -> Changes:
    """These layers of shaking in place of all other shaking. One that the scenario has already keeps its keys."""
    changes: Changes = {("earthquake",): None} | _without_layers()
    for name, table in tables.items():
        if "path" in table and name_of_files(table) == name_of_files(table_at(settings, "hazard", name)):
            del changes["hazard", name]
        else:
            changes["hazard", name] = dict(table)
    return changes


def _without_layers() -> Changes:
    return {("hazard", name): None for name in SHAKING}


def to_earthquake(settings: Mapping[str, Any], keys: Mapping[str, Any]) -> Changes:
    """These keys of the earthquake, in place of any layer of shaking. None removes a key, and others stay."""
    for key in ("mw", "mj"):
        if keys.get(key) is not None:
            _within(Text("Magnitude"), keys[key], 1, 10)
    if keys.get("hypocentre"):
        check_points(np.array([keys["hypocentre"]]), NOWHERE, Text("the hypocentre"))
    changes = _without_layers() | {("earthquake", key): value for key, value in keys.items()}
    validated(Earthquake, table_at(changed(settings, changes), "earthquake"), SECTION)
    return changes


def to_ground(tables: Mapping[str, Mapping[str, Any]]) -> Changes:
    """The best of these layers as the ground; with none, the assumed one. A landform stays, as models may use it."""
    changes: Changes = {("hazard", "vs30_ms"): None, ("hazard", "arv"): None}
    if name := vs30_layer(tables):
        changes["hazard", name] = dict(tables[name])
        if "value" in tables[name]:
            _within(MEASURES[name].label, tables[name]["value"], MEASURES[name].low, MEASURES[name].high)
    return changes


def plane_through(hypocentre: Sequence[float], sizes: Mapping[str, float]) -> dict[str, Any]:
    """The keys of a plane that has the hypocentre on it, halfway along its length."""
    check_points(np.array([hypocentre]), NOWHERE, Text("the hypocentre"))
    for key, (label, low, high) in _PLANE_LIMITS.items():
        _within(label, sizes[key], low, high)
    lon, lat, depth = hypocentre
    dip, top = np.radians(sizes["dip"]), sizes["top_km"]
    bottom = top + sizes["width_km"] * np.sin(dip)
    if not top <= depth <= bottom + 0.05:
        text = Text(
            "The plane reaches from {top:.1f} to {bottom:.1f} km deep, so a hypocentre {depth:g} km deep is not on it.",
            top=top,
            bottom=bottom,
            depth=depth,
        )
        raise fault("hypocentre-beyond-plane", NOWHERE, text, Text("Change the depth, or the plane's top or width."))
    lon, lat, _ = GEOD.fwd(lon, lat, sizes["strike"] - 90, 1000 * (depth - top) / np.tan(dip))
    lon, lat, _ = GEOD.fwd(lon, lat, sizes["strike"] + 180, 500 * sizes["length_km"])
    return {"origin": [round(lon, 5), round(lat, 5)], **sizes}


def plane_sketch(hypocentre: Sequence[float], sizes: Mapping[str, float]) -> Sketched:
    plane = Plane.model_validate(plane_through(hypocentre, sizes))
    return fault_sketch(plane_corners(**plane.model_dump(exclude={"corners"}))[None])
