"""The scenario file as frozen, typed models. The docstrings here become the JSON Schema and the docs' reference."""

from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Discriminator,
    Field,
    NonNegativeInt,
    PrivateAttr,
    Tag,
    field_validator,
    model_validator,
)

from gridrisk.errors import Faults, InputError, fault
from gridrisk.hazard.conversions import SHAKING
from gridrisk.messages import NOWHERE, Question, Section, Text, languages, listing, suggestion
from gridrisk.repair.defaults import PACES
from gridrisk.scenario.earthquake import Earthquake
from gridrisk.scenario.hydraulics import Hydraulics
from gridrisk.scenario.layers import FileLayer, GridSettings, RequiredFile, Share, ValueLayer, Zones
from gridrisk.scenario.repair import Repair, waiting_order
from gridrisk.scenario.systems import NetworkSettings, Replacement, System
from gridrisk.scenario.tiles import TileAddress, TileCredit
from gridrisk.toml_schema import FORMAT_VERSION, HERE, FormatVersion, Settings
from gridrisk.toml_shape import Offer
from gridrisk.vocabulary import MEASURES, SYSTEMS

__all__ = [
    "Earthquake",
    "FileLayer",
    "Hydraulics",
    "NetworkSettings",
    "Replacement",
    "RequiredFile",
    "Scenario",
    "System",
    "Uncertainty",
    "ValueLayer",
    "Zones",
    "stem_of",
]

_FROM_EARTHQUAKE = ("between_ln", "within_ln", "correlation")


def stem_of(file: Path) -> str:
    """What a scenario file is known by: its own name, or its folder's if it is scenario.toml."""
    return file.parent.name if file.stem == "scenario" else file.stem


class Conversions(Settings):
    intensity_pgv: Literal["fujimoto-midorikawa-2005", "midorikawa-1999"] = "fujimoto-midorikawa-2005"
    """The relation between JMA intensity and PGV; also `"midorikawa-1999"`."""


class Coincidence(Settings):
    segment_lengths_m: list[Annotated[float, Field(ge=0.01, le=1e6)]] = Field(
        default=[10, 25, 50, 100, 250, 500, 1000], min_length=1, max_length=50
    )
    """Damages within one segment of this length count as coincident."""
    groups: list[list[str]] | None = None
    """By default every pair and larger group; required above four systems."""
    within_m: Annotated[float, Field(gt=0, le=500)] | None = None
    """Measure collocation from the lines: pipes within this distance lie together."""
    collocated_share: Share | None = None
    """For mesh tables: the share of the shortest system's length that lies beside the others."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.within_m and self.collocated_share is not None:
            text = Text("give within_m for lines, or collocated_share for mesh tables, and not both.")
            raise fault("distance-and-share", NOWHERE, text)
        return self

    @field_validator("segment_lengths_m")
    @classmethod
    def _ascending(cls, lengths: list[float]) -> list[float]:
        return sorted(set(lengths))


LnSpread = Annotated[float, Field(ge=0, le=3)]
SpreadLayer = Annotated[
    Annotated[ValueLayer, Tag("(layer)")] | Annotated[LnSpread, Tag("(number)")],
    Discriminator(lambda value: "(layer)" if isinstance(value, dict | ValueLayer) else "(number)"),
]


class Uncertainty(Settings):
    """The given hazard is the median. Spreads are standard deviations of ln PGV: multiply one of log10 by 2.303.

    With `[earthquake]`, the spreads and the correlation that are not given here are the earthquake's.
    """

    between_ln: SpreadLayer = 0
    """The spread between events, shared by the whole region: a number, or a table with a layer's keys."""
    within_ln: SpreadLayer = 0
    """The spread from place to place within one event, likewise. A layer may have `unit = "log10"`."""
    correlation: Literal["jayaram-baker-2009", "goda-atkinson-2010", "none"] = "jayaram-baker-2009"
    """How that is correlated in space; also `"goda-atkinson-2010"`, or `"none"` for independent cells."""
    model_ln: dict[str, LnSpread] = Field(default_factory=dict)
    """Per system, the spread of ln rate about its model, drawn once per realisation: `{ water = 0.5 }`."""
    realisations: Annotated[int, Field(ge=2, le=100_000)] = 1000
    """How many earthquakes to simulate."""
    seed: NonNegativeInt = 1
    """The same seed gives the same results."""


class Shaking(Settings):
    """A what-if on the shaking, whether it is given or computed."""

    intensity_shift: Annotated[float, Field(ge=-1, le=1)] = 0
    """Added to the JMA intensity everywhere. PGV, PGA and SI move with it, by their conversions."""


class Sensitivity(Settings):
    """With this table, the figures are worked out again with one assumption changed at a time. It has no keys."""


class Output(Settings):
    write: list[Literal["geopackage", "geotiff", "qgis", "report"]] = Field(
        default=["geopackage", "geotiff", "qgis", "report"]
    )
    """What to write besides summary.json."""
    language: Annotated[str, Offer(languages)] = "en"
    """The language of the report and of the labels in QGIS; also `"ja"`, or any other that has a catalogue."""
    tiles: TileAddress | None = None
    """The address of the background map's XYZ tiles, with `{z}`, `{x}` and `{y}`. By default GSI's pale map in Japan,
    and OpenStreetMap elsewhere. No tile is asked for until a reader switches the background on."""
    tiles_credit: TileCredit | None = None
    """The credit that the terms of those tiles ask for, as plain text; by default the server's name."""

    @field_validator("language")
    @classmethod
    def _has_catalogue(cls, language: str) -> str:
        if language not in languages():
            text = Text('unknown language "{name}".', name=language)
            question = HERE.ask(choices=languages())
            raise fault("unknown-language", NOWHERE, text, suggestion(language, languages()), question)
        return language

    @model_validator(mode="after")
    def _project_has_data(self) -> Self:
        if "qgis" in self.write and "geopackage" not in self.write:
            text = Text("the QGIS project shows the GeoPackage.")
            question = HERE.ask("write", example=["geopackage", *self.write])
            raise fault("qgis-without-geopackage", NOWHERE, text, Text('Add "geopackage" to write.'), question)
        return self

    @model_validator(mode="after")
    def _credit_has_tiles(self) -> Self:
        if self.tiles_credit and not self.tiles:
            text = Text("tiles_credit is given without tiles.")
            remedy = Text("Give the address in tiles, or remove tiles_credit: the default maps have their own credits.")
            raise fault("credit-without-tiles", NOWHERE, text, remedy)
        return self


class Scenario(Settings):
    """One earthquake, the pipes that it shakes, and what to work out."""

    name: str | None = None
    """The title of the results; by default the file's name."""
    format_version: FormatVersion = FORMAT_VERSION
    """The version of this file's format."""
    grid: GridSettings = Field(default_factory=GridSettings)
    earthquake: Earthquake | None = None
    hazard: dict[str, ValueLayer] = Field(default_factory=dict)
    shaking: Shaking | None = None
    conversions: Conversions = Field(default_factory=Conversions)
    systems: dict[str, System] = Field(min_length=1)
    coincidence: Coincidence = Field(default_factory=Coincidence)
    zones: Zones | None = None
    population: ValueLayer | None = None
    uncertainty: Uncertainty | None = None
    repair: Repair | None = None
    sensitivity: Sensitivity | None = None
    output: Output = Field(default_factory=Output)
    _file: Path = PrivateAttr(default=Path("scenario.toml"))

    @model_validator(mode="before")
    @classmethod
    def _crews_turn_repair_on(cls, data: Any) -> Any:
        systems = data.get("systems") if isinstance(data, dict) else None
        if isinstance(systems, dict) and any(isinstance(own, dict) and own.get("repair") for own in systems.values()):
            return {"repair": {}} | data
        return data

    @field_validator("hazard")
    @classmethod
    def _known_measures(cls, hazard: dict[str, ValueLayer]) -> dict[str, ValueLayer]:
        faults = Faults()
        for name in hazard:
            if name not in MEASURES:
                text = Text('unknown key "{key}".', key=name)
                faults.add(fault("unknown-key", NOWHERE, text, suggestion(name, MEASURES)))
        faults.raise_any()
        return hazard

    @field_validator("systems")
    @classmethod
    def _usable_names(cls, systems: dict[str, System]) -> dict[str, System]:
        for name in systems:
            if not name.strip() or len(name) > 40 or any(ord(letter) < 32 for letter in name):
                text = Text("{name} cannot name a system.", name=repr(name))
                raise fault("unusable-system-name", NOWHERE, text, Text("Use 1 to 40 visible characters."))
        return systems

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        """Refuse tables that do not agree with each other."""
        self._check_groups()
        self._check_shaking()
        self._check_repair()
        model_spreads = self.uncertainty.model_ln if self.uncertainty else {}
        for name in model_spreads:
            if name not in self.systems:
                raise self._no_system(Section("uncertainty"), "model_ln", name)
        if self.population and self.population.path is None:
            text = Text("this takes a file, not a constant.")
            question = HERE.ask("population", "path", example="population.csv")
            raise fault("constant-population", Section("population"), text, Text("Give its path."), question)
        return self

    def _check_shaking(self) -> None:
        """Refuse an earthquake together with a layer of shaking."""
        layers = listing(Section("hazard", name) for name in self.hazard if name in SHAKING)
        if self.earthquake and layers:
            text = Text("the shaking is given twice: by this earthquake, and by {layers}.", layers=layers)
            remedy = Text("Drop {layers} to compute the shaking, or drop [earthquake] to use the map.", layers=layers)
            raise fault("earthquake-and-shaking", Section("earthquake"), text, remedy)

    def _check_repair(self) -> None:
        """Refuse repair with no crews, a wait that never ends, and crews whose pace is not known."""
        if self.repair and not self.repair_order:
            section = Section("systems", next(iter(self.systems)), "repair")
            remedy = Text("Give its crews under {section}.", section=section)
            question = section.ask("crews", example=20)
            raise fault("no-crews", Section("repair"), Text("no system has crews."), remedy, question)
        faults = Faults()
        for name, system in self.systems.items():
            if system.repair and system.repair.per_crew_day is None and self.kind_of(name) not in PACES:
                section = Section("systems", name, "repair")
                text = Text("only water has a published pace of repair.")
                remedy = Text("Give per_crew_day: how many repairs one crew makes in a day.")
                faults.add(fault("pace-needed", section, text, remedy, section.ask("per_crew_day", example=1)))
        faults.raise_any()

    def _check_groups(self) -> None:
        """Refuse groups that are not two or more of the systems, and their absence where there are many systems."""
        section = Section("coincidence")
        ask_groups = section.ask("groups", example=[list(self.systems)[:2]])
        if self.coincidence.groups is None and len(self.systems) > 4:
            text = Text('above four systems, say which to combine: groups = [["water", "sewer"]].')
            raise fault("groups-needed", section, text, None, ask_groups)
        for number, group in enumerate(self.coincidence.groups or (), 1):
            for position, name in enumerate(group, 1):
                if name not in self.systems:
                    question = section.ask("groups", str(number), str(position), choices=list(self.systems))
                    raise self._no_system(section, "groups", name, question)
            if len(group) < 2 or len(set(group)) < len(group):
                text = Text("groups: {group} must name two or more different systems.", group=group)
                raise fault("group-too-small", section, text, None, ask_groups)

    def _no_system(self, section: Section, key: str, name: str, *questions: Question) -> InputError:
        text = Text('{key}: no system "{name}".', key=key, name=name)
        return fault("unknown-system", section, text, suggestion(name, self.systems), *questions)

    @property
    def file(self) -> Path:
        return self._file

    @property
    def stem(self) -> str:
        """The name of this scenario's results folder."""
        return stem_of(self._file)

    def resolved(self) -> dict[str, Any]:
        """Every setting, with its defaults filled in, but for those that the earthquake supplies."""
        settings = self.model_dump(mode="json", by_alias=True, exclude_none=True)
        if self.earthquake and self.uncertainty:
            for key in set(_FROM_EARTHQUAKE) - self.uncertainty.model_fields_set:
                del settings["uncertainty"][key]
        return settings

    @property
    def groups(self) -> list[tuple[str, ...]]:
        """The groups of systems to combine, each in the scenario's order."""
        names = list(self.systems)
        if self.coincidence.groups is None:
            return [group for size in range(2, len(names) + 1) for group in combinations(names, size)]
        return list(dict.fromkeys(tuple(sorted(group, key=names.index)) for group in self.coincidence.groups))

    @property
    def repair_order(self) -> list[str]:
        """The systems with crews, each after those that it waits for."""
        return waiting_order({name: system.repair for name, system in self.systems.items()})

    def without_repair(self) -> Self:
        systems = {name: system.model_copy(update={"repair": None}) for name, system in self.systems.items()}
        return self.model_copy(update={"repair": None, "systems": systems})

    def kind_of(self, system: str) -> str:
        """A system's kind: the one stated, or else the one that its name tells."""
        by_name = system.lower() if system.lower() in SYSTEMS else "other"
        return self.systems[system].kind or by_name
