"""Recognising the headers, materials and joints of ledgers and deliveries, however they were typed."""

import re
import tomllib
from importlib.resources import files
from typing import Any

from gridrisk.ingest.formats.glossary import Glossary
from gridrisk.ingest.formats.words import fold
from gridrisk.vocabulary import MEASURES

_WORDS = tomllib.loads(files(__package__).joinpath("names.toml").read_text("utf-8"))
LENGTH_KM = {"km": 1.0, "m": 0.001, "ft": 0.0003048, "mi": 1.609344}
DIAMETER_MM = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4}
AMBIGUOUS: dict[str, dict[str, Any]] = _WORDS["ambiguous"]
STATION_HEADERS: dict[str, list[str]] = _WORDS["station_headers"]
STREET_HEADERS: list[str] = _WORDS["line_headers"]["street_name"]
NOMINAL_SIZES: dict[str, list[float]] = _WORDS["nominal_sizes"]
SMALLEST_MM: dict[str, float] = _WORDS["smallest_mm"]
UNIT_SIZES: dict[str, dict[str, float]] = _WORDS["unit_sizes"]
UNIT_WORDS: dict[str, str] = {word: unit for unit, words in _WORDS["unit_words"].items() for word in words}
MULTIPLES: dict[str, int] = _WORDS["unit_multiples"]
OTHER_UNITS = frozenset(_WORDS["other_units"]["names"])
_UNIT_ENDINGS = ("yd", "yds", "yards", "千m", "百m", "kpa", "mpa", "gpa", "psi", "%", "percent", "pct")


def _meanings(table: str) -> dict[str, str]:
    """From each folded word of a table in names.toml to our name for it."""
    return {fold(word): name for name, words in _WORDS[table].items() for word in (name, *words)}


CLASSES = _meanings("classes")
_MATERIALS = _meanings("materials")
_JOINTS = _meanings("joints")
_JOINT_MATERIAL = {"a": "ductile_iron", "k": "ductile_iron", "t": "ductile_iron", "ts": "pvc", "rr": "pvc"}
GLOSSARY = Glossary(
    roles=_meanings("headers"),
    roles_per_km=_meanings("headers_per_km"),
    amounts={"length_km", "population", "damages", "damaged_km"},
    units={
        *LENGTH_KM,
        *DIAMETER_MM,
        *_UNIT_ENDINGS,
        *(unit for measure in MEASURES.values() for unit in measure.units),
    },
    values={*_MATERIALS, "強", "弱"},
)


def parse_joint(text: str) -> str | None:
    name = fold(text)
    return _JOINTS.get(name) or _JOINTS.get(re.sub(r"(形|型|式|管|継手|接合|joint|jointed|type)+$|^type", "", name))


def _bare_material(name: str) -> str | None:
    return _MATERIALS.get(name) or _MATERIALS.get(re.sub("(管|pipes?)$", "", name))


def _with_joint(body: str, rest: str) -> tuple[str, str | None] | None:
    """The meaning of a name in two parts, if `body` is a material and `rest` a joint that it can have."""
    material, joint = _bare_material(body), parse_joint(rest)
    if material is None:
        return None
    if material == _bare_material(rest):  # such as 塩ビ管(VP)
        return material, None
    if joint is None:
        return None
    is_lettered = joint == "seismic" and len(rest) < 4 and rest.isascii()  # NS, GX and their kin
    only_for = "ductile_iron" if is_lettered else _JOINT_MATERIAL.get(joint)
    return (material, joint) if only_for in (None, material) else None


def parse_material(text: str) -> tuple[str, str | None] | None:
    """A material, and the joint if the name carries one.

    >>> parse_material("DIP(NS)"), parse_material("GX形"), parse_material("塩ビ管"), parse_material("A")
    (('ductile_iron', 'seismic'), ('ductile_iron', 'seismic'), ('pvc', None), None)
    """
    name = fold(text)
    if material := _bare_material(name):
        return material, None
    if name in ("ns", "gx", "sii", "s50") or re.fullmatch(r"[a-z\d]+[形型](管|継手)?", name):
        joint = parse_joint(name)
        return ("ductile_iron", joint) if joint in ("seismic", "a", "k", "t") else None
    for at in range(1, len(name)):
        if meaning := _with_joint(name[:at], name[at:]) or _with_joint(name[at:], name[:at]):
            return meaning
    return None
