"""What the choice of what-ifs and crews needs: the materials that there are, and whether a change is a valid one."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gridrisk.arrays import sum_by
from gridrisk.errors import Faults, InputError
from gridrisk.fragility.conditions import in_words
from gridrisk.ingest.scenario_files import load_scenario
from gridrisk.jobs.editing import Setting, changed, value_at
from gridrisk.log import Log
from gridrisk.messages import Message, Text, Words
from gridrisk.repair.defaults import PACES
from gridrisk.scenario import Replacement, Scenario
from gridrisk.scenario.repair import MOST_DAYS, are_steps
from gridrisk.toml_schema import validated
from gridrisk.vocabulary import MATERIALS


@dataclass(frozen=True)
class Stock:
    """A system's pipes before any what-if."""

    km_of_material: dict[str, float]  # the longest first
    has_diameters: bool


def stocks(path: Path) -> dict[str, Stock]:
    """The stock of each system whose pipes can be read."""
    from gridrisk.ingest.all_layers import read_layers  # slow to import, and needed only where the data is read

    try:
        scenario = load_scenario(path)
    except InputError:
        return {}
    found = {}
    for name, pipes in read_layers(scenario, Log(), Faults()).pipes.items():
        kinds = pipes.kinds.reindex(columns=["material", "diameter_mm"])
        kinds["km"] = sum_by(pipes.kind, pipes.length_km, len(kinds))
        totals = kinds.groupby("material")["km"].sum().sort_values(ascending=False)
        lengths = {str(material): float(km) for material, km in totals.items() if km > 0 and material in MATERIALS}
        found[name] = Stock(lengths, bool(kinds["diameter_mm"].notna().any()))
    return found


def systems_of(settings: Mapping[str, Any]) -> list[str]:
    """The names of the systems, in a scenario that need not be valid."""
    systems = settings.get("systems")
    return [name for name, own in systems.items() if isinstance(own, dict)] if isinstance(systems, dict) else []


def rules_of(settings: Mapping[str, Any], system: str) -> list[Any]:
    rules = value_at(settings, ("systems", system, "replace"))
    return rules if isinstance(rules, list) else []


def rule_in_words(rule: object) -> Words:
    try:
        valid = validated(Replacement, rule, "")
    except InputError:
        return Text("A what-if that cannot be read")
    return Text("Replace {old} by {new}", old=in_words(valid.where) or Text("any kind"), new=in_words(valid.becomes))


def published_pace(settings: Mapping[str, Any], system: str) -> dict[str, Any] | None:
    return PACES.get(str(value_at(settings, ("systems", system, "kind")) or system.lower()))


def crews_by_day(settings: Mapping[str, Any], system: str) -> dict[str, Any] | None:
    """The crews from each day on, where "" is the day of a plain number. None for crews per zone or in a file."""
    repair = value_at(settings, ("systems", system, "repair"))
    crews = value_at(repair, ("crews",))
    if crews is None:
        return {}
    if isinstance(crews, int | float):
        return {"": crews}
    if not isinstance(crews, dict) or repair.get("crews_by") == "zone" or not are_steps(crews, MOST_DAYS):
        return None
    if not all(isinstance(count, int) for count in crews.values()):
        return None
    return {day: crews[day] for day in sorted(crews, key=float)}


def new_faults(settings: Mapping[str, Any], changes: Mapping[Setting, object]) -> list[Message]:
    """What the scenario's declarations would refuse in its what-ifs and crews, and do not refuse already."""
    known = {str(message) for message in _faults(settings)}
    return [message for message in _faults(changed(settings, changes)) if str(message) not in known]


def _faults(settings: Mapping[str, Any]) -> list[Message]:
    """The faults of the what-ifs and crews alone, since one elsewhere would hide those between tables."""
    systems = {}
    for name in systems_of(settings):
        own = {key: value for key, value in settings["systems"][name].items() if key in ("kind", "replace", "repair")}
        systems[name] = {"path": "", "model": "", **own}
    part: dict[str, Any] = {"systems": systems, "coincidence": {"groups": []}}
    if "repair" in settings:
        part["repair"] = settings["repair"]
    try:
        validated(Scenario, part, "")
    except InputError as error:
        return error.messages
    return []
