"""What a file can be used as, and the tables of a scenario that say so."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gridrisk.jobs.editing import Setting, value_at
from gridrisk.messages import Message, Text, Words
from gridrisk.vocabulary import MEASURES, SYSTEMS

Tables = dict[str, Any]

PIPES: dict[str, Words] = {
    "pipes.water": Text("Water pipes"),
    "pipes.sewer": Text("Sewer pipes"),
    "pipes.gas": Text("Gas pipes"),
    "pipes.other": Text("Other pipes"),
    "totals.water": Text("Water pipes, as totals per zone"),
    "totals.sewer": Text("Sewer pipes, as totals per zone"),
    "totals.gas": Text("Gas pipes, as totals per zone"),
    "totals.other": Text("Other pipes, as totals per zone"),
}
FAULT, STATIONS, PLACES = "earthquake.fault", "earthquake.stations", "earthquake.station_places"
BOUNDARY, SPREAD = "grid.boundary", "uncertainty.within_ln"
GROUPS: dict[Words, dict[str, Words]] = {
    Text("Pipes"): PIPES,
    Text("Shaking and ground"): {f"hazard.{name}": measure.label for name, measure in MEASURES.items()},
    Text("Earthquake"): {
        FAULT: Text("Fault of the earthquake"),
        STATIONS: Text("Records of stations, or JMA's telegram"),
        PLACES: Text("Places of the telegram's stations"),
        SPREAD: Text("Standard deviation of ln PGV"),
    },
    Text("The area"): {
        "population": Text("Population"),
        "zones": Text("Zones"),
        BOUNDARY: Text("Boundary of the study"),
    },
}
USES = {use: label for group in GROUPS.values() for use, label in group.items()}
"""Every use on offer. Those that are not of pipes are named by their table."""


class Source(NamedTuple):
    """A file as the scenario names it, or one sheet, layer or member of it."""

    file: str
    part: str | None = None

    def __str__(self) -> str:
        return self.file if self.part is None else f"{self.file} › {self.part}"


@dataclass(frozen=True)
class Wish:
    """That some sources be used as `use` ("" for nothing), and not in the table `instead_of`.

    Pipes of a kind that is still to be answered have the use "pipes." or "totals.".
    """

    sources: tuple[Source, ...]
    use: str
    instead_of: Setting = ()
    answers: tuple[tuple[str, str], ...] = ()  # a query's name, and a choice of it

    def answer(self, name: str) -> list[str]:
        return [choice for own, choice in self.answers if own == name]


@dataclass(frozen=True)
class Query:
    """What must be answered before a file is used, since `check` could not tell that it is wrong."""

    name: str
    text: Words
    choices: dict[str, Words] = field(default_factory=dict)
    takes_many: bool = False


@dataclass(frozen=True)
class Usage:
    """One table of the scenario that reads a source."""

    setting: Setting
    use: str
    details: list[Words]
    cautions: list[Words]


@dataclass(frozen=True)
class Row:
    source: Source
    usages: list[Usage]
    errors: list[Message]
    notes: list[Words]


@dataclass(frozen=True)
class Waiting:
    wish: Wish
    label: Words  # of its use
    queries: list[Query]


@dataclass(frozen=True)
class Overview:
    rows: list[Row]
    waiting: list[Waiting]
    missing: list[Words]


def label_of_use(use: str) -> Words:
    return USES.get(use) or Text("Pipes")


def table_at(settings: Tables, setting: Setting) -> Tables:
    """A table of the scenario, or an empty one."""
    found = value_at(settings, setting)
    return found if isinstance(found, dict) else {}


def keys_at(settings: Tables, setting: Setting) -> Tables:
    """The keys of a layer, also of one that is written as a bare path or a number."""
    value = table_at(settings, setting[:-1]).get(setting[-1])
    if isinstance(value, dict):
        return value
    if value is None or (setting[-1], value) == ("spread_by", "population"):
        return {}
    return {"path": value} if isinstance(value, str | list) else {"value": value}


def layers_of(settings: Tables) -> Iterator[Setting]:
    """The settings that name data files."""
    places: list[Setting] = [("hazard", name) for name in table_at(settings, ("hazard",))]
    places += [tuple(use.split(".")) for use in (FAULT, STATIONS, PLACES, "population", "zones", BOUNDARY, SPREAD)]
    places += [("uncertainty", "between_ln"), ("repair", "first")]
    for name in table_at(settings, ("systems",)):
        within = [(), ("spread_by",), ("network", "sources"), ("repair", "crews")]
        places += [("systems", name, *keys) for keys in within]
    return (place for place in places if isinstance(keys_at(settings, place).get("path"), str | list))


def use_of(settings: Tables, setting: Setting) -> str:
    """The use that a table stands for. It is not in USES if it is set elsewhere, as a file of crews is."""
    if setting[0] != "systems" or len(setting) > 2:
        return ".".join(setting)
    keys, name = table_at(settings, setting), setting[1].lower()
    kind = keys.get("kind", name if name in SYSTEMS else "other")
    return f"totals.{kind}" if "zone_column" in keys else f"pipes.{kind}"
