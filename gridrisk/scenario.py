"""The scenario file as frozen, typed models. The docstrings here become the JSON Schema and the docs' reference."""

import codecs
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Discriminator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    PrivateAttr,
    Tag,
    field_validator,
    model_validator,
)
from pyproj import CRS
from pyproj.exceptions import CRSError

from gridrisk.errors import suggestion
from gridrisk.fragility.binding import LENGTH_PER_DAMAGE_M
from gridrisk.fragility.model import Kind
from gridrisk.settings import FORMAT_VERSION, Condition, FormatVersion, Range, Scalar, Settings, check_names
from gridrisk.vocabulary import MEASURES


def _real_crs(name: str | int) -> str | int:
    try:
        crs = CRS.from_user_input(name)
    except CRSError:
        raise ValueError(f'"{name}" is not a known CRS. Give an EPSG code, such as "EPSG:6677".') from None
    if not (crs.is_geographic or crs.is_projected):
        raise ValueError(f"{crs.name} does not place points on a map. Give a geographic or projected CRS.")
    return name


def _real_encoding(name: str) -> str:
    try:
        codec = codecs.lookup({"windows-31j": "cp932"}.get(name.lower(), name)).name
        "".encode(codec)
    except LookupError:
        raise ValueError(f'"{name}" is not an encoding. Try "utf-8", "cp932", "euc-jp" or "cp1252".') from None
    return "cp932" if codec == "shift_jis" else codec  # what people mean by Shift_JIS includes ① and 髙


def stem_of(file: Path) -> str:
    return file.parent.name if file.stem == "scenario" else file.stem


Crs = Annotated[str | int, AfterValidator(_real_crs)]
ColumnName = str | PositiveInt
Realisations = Annotated[int, Field(ge=2, le=1_000_000)]
Share = Annotated[float, Field(ge=0, le=1)]
Paths = str | Annotated[list[str], Field(min_length=1)]


class FileLayer(Settings):
    """What every layer that comes from a file takes."""

    path: Paths | None = None
    """A file, a pattern such as `*.csv`, or a list. Relative to the scenario file; may be zipped."""
    layer: str | PositiveInt | None = None
    """The layer of a GeoPackage, the sheet of a workbook, or the file in a zip; a name, or a position from 1."""
    sheet: str | PositiveInt | None = None
    """Another word for `layer`."""
    encoding: Annotated[str, AfterValidator(_real_encoding)] | None = None
    """Detected by default."""
    crs: Crs | None = None
    """Where the file has none, or a wrong one. `"EPSG:4301"` declares the old Tokyo datum, for mesh codes too."""
    unit: str | dict[str, str] | None = None
    """The unit of the values, where the header does not give it."""
    cell_column: ColumnName | None = None
    """The column of mesh codes, where it cannot be told."""
    where: dict[str, Scalar | list[Scalar]] = Field(default_factory=dict)
    """Keep only the rows with these values."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the numbers do not show it."""
    axes: Literal["east-north", "north-east"] | None = None
    """The order of coordinates. Japanese survey tables put north first."""
    points: Literal["centre", "south-west"] | None = None
    """What the coordinates in a table of grid points mark in their cells."""


class RequiredFile(FileLayer):
    path: Paths


class ValueLayer(FileLayer):
    """A value per cell, from a mesh table, a raster, polygons or a constant."""

    column: ColumnName | None = None
    """A column, band or ShakeMap field: a name, or a position from 1. Usual headers are found without it."""
    value: float | str | None = None
    """A constant in place of a file."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.path is None) == (self.value is None):
            raise ValueError("give either path or value, and not both.")
        return self


class Zones(RequiredFile):
    """Polygons to total the results by."""

    column: ColumnName | Annotated[list[ColumnName], Field(min_length=1)] | None = None
    """The zones' names; several columns are joined. Features with the same name are one zone."""


class GridSettings(Settings):
    mesh: Literal["1km", "500m", "250m", "125m"] | None = None
    """Japan's standard mesh on JGD2011. The default is 250m."""
    crs: Crs | None = None
    """A projected CRS, for square cells anywhere in place of the mesh."""
    cell_m: Annotated[float, Field(ge=1, le=100_000)] | None = None
    """The squares' side in metres; 250 by default."""
    boundary: str | RequiredFile | None = None
    """Polygons that bound the study and clip the pipes: a path, or a table with the keys of a file layer."""

    @model_validator(mode="after")
    def _one_grid(self) -> Self:
        if self.crs is None and self.cell_m is not None:
            raise ValueError('cell_m needs a projected crs, such as crs = "EPSG:32618". For Japan\'s mesh, set mesh.')
        if self.crs is not None and self.mesh:
            raise ValueError("give mesh for Japan's mesh, or crs for square cells, and not both.")
        if self.crs is not None and not CRS.from_user_input(self.crs).is_projected:
            raise ValueError(f"square cells need a projected CRS, and {self.crs} counts in degrees. Try a UTM zone.")
        return self


class Hydraulics(Settings):
    """gridrisk's own assumptions about a damaged EPANET network."""

    realisations: Realisations | None = None
    """By default those of the network, up to 200."""
    hydrants: list[str | int] | NonNegativeInt = 10
    """The junctions at which to try fire flow, or the size of a random sample. Each costs a solve per realisation."""
    fire_flow_m3_per_min: PositiveFloat = 1
    """Drawn at one hydrant at a time. Koike's 0.63 m³/s is for a district on a 1,524 mm main."""
    fire_head_m: PositiveFloat = 15
    """The pressure head that fire-fighting needs."""
    leak_share: Share = 0.05
    """A leak's opening, as a share of the bore's area."""
    break_share: Share = 1
    """The opening at each end of a break, likewise."""
    discharge_coefficient: Share = 0.75
    """Of both kinds of opening."""
    full_demand_head_m: PositiveFloat = 15
    """Demand is met in full from this head."""
    zero_demand_head_m: NonNegativeFloat = 0
    """And not at all at this one."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.full_demand_head_m < self.zero_demand_head_m + 0.2:
            raise ValueError("full_demand_head_m must be at least 0.2 above zero_demand_head_m.")
        return self


class NetworkSettings(Settings):
    sources: str | RequiredFile | None = None
    """For lines: points that feed them or, for a sewer, its outfalls. A path, or a table with a file layer's keys."""
    realisations: Realisations = 2000
    """How many earthquakes to simulate."""
    seed: NonNegativeInt = 1
    """The same seed gives the same results."""
    snap_m: Annotated[float, Field(ge=0, le=1000)] = 0.5
    """A line's end joins any line within this distance."""
    source_snap_m: PositiveFloat = 50
    """A source feeds the nearest line within this distance."""
    join_vertices: bool = False
    """Also join lines that share a vertex in their middles, as streets in OpenStreetMap do."""
    gravity: bool | None = None
    """Service follows the lines' direction to an outfall. By default true for a sewer drawn as lines."""
    strengthen: bool = True
    """Rank the links to replace first."""
    route_column: str | None = None
    """The column that groups lines into routes, each of which fails if any of its lines does."""
    parallel_column: str | None = None
    """Within a route, lines with different values here are alternatives; those with none are needed by all."""
    redundancy: PositiveInt = 1
    """Count every route as this many identical, independent ones."""
    hydraulics: Annotated[
        Annotated[Hydraulics, Tag("(table)")] | Annotated[bool | None, Tag("(switch)")],
        Discriminator(lambda value: "(table)" if isinstance(value, dict | Hydraulics) else "(switch)"),
    ] = None
    """For an .inp: `false`, `true` or a table of assumptions. By default on, if the extra is installed."""

    @model_validator(mode="after")
    def _routes(self) -> Self:
        if (self.parallel_column or self.redundancy > 1) and not self.route_column:
            raise ValueError("parallel_column and redundancy need a route_column.")
        return self


class Replacement(Settings):
    """A what-if: pipes that meet the conditions get other attributes."""

    where: dict[str, Condition]
    """Conditions on the pipes as the ledger has them, such as `{ material = "pvc", diameter_mm = { under = 100 } }`."""
    becomes: dict[str, Scalar] = Field(min_length=1)
    """Their new attributes. A new material has an ordinary joint unless one is given."""

    @model_validator(mode="after")
    def _known_names(self) -> Self:
        check_names(self.where)
        check_names(self.becomes)
        if measures := MEASURES.keys() & {*self.where, *self.becomes}:
            raise ValueError(f"{measures.pop()} belongs to the ground. A replacement takes attributes of pipes.")
        for span in self.where.values():
            if isinstance(span, Range) and any(isinstance(bound, str) for bound in span.bounds().values()):
                raise ValueError("a range takes numbers, without quotes.")
        return self


class System(RequiredFile):
    """One system's pipes: lines, a mesh table or an EPANET .inp."""

    kind: Kind | None = None
    """By default the system's name if that is one of these, else other."""
    model: str
    """A built-in model's name, or the path of a model file."""
    columns: dict[str, ColumnName] = Field(default_factory=dict)
    """Which column holds which attribute, where the header is not a usual one."""
    materials: dict[str, str] = Field(default_factory=dict)
    """The ledger's own codes for materials. `"ductile_iron/seismic"` gives the joint too."""
    joints: dict[str, str] = Field(default_factory=dict)
    """The ledger's own codes for joints."""
    defaults: dict[str, Scalar] = Field(default_factory=dict)
    """Attributes for absent columns and empty values. Their use is reported in km."""
    ignore: list[str] = Field(default_factory=list)
    """Columns of a wide table that are not pipe lengths."""
    parameters: dict[str, Scalar] = Field(default_factory=dict)
    """The model's own settings; `gridrisk models NAME` lists them."""
    length_per_damage_m: PositiveFloat = LENGTH_PER_DAMAGE_M
    """How much damaged length counts as one damage."""
    replace: list[Replacement] = Field(default_factory=list)
    """What-ifs, each a `[[systems.NAME.replace]]` table. The first that fits a pipe applies."""
    network: NetworkSettings | None = None

    @model_validator(mode="after")
    def _known_names(self) -> Self:
        check_names(self.defaults)
        check_names({"joint": list(self.joints.values())})
        for meaning in self.materials.values():
            check_names(dict(zip(("material", "joint"), meaning.split("/", 1), strict=False)))
        return self


class Conversions(Settings):
    intensity_pgv: Literal["fujimoto-midorikawa-2005", "midorikawa-1999"] = "fujimoto-midorikawa-2005"
    """The relation between JMA intensity and PGV."""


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
            raise ValueError("give within_m for lines, or collocated_share for mesh tables, and not both.")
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
    """The given hazard is the median. Spreads are standard deviations of ln PGV: multiply one of log10 by 2.303."""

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


class Output(Settings):
    write: list[Literal["geopackage", "geotiff", "qgis", "report"]] = Field(
        default=["geopackage", "geotiff", "qgis", "report"]
    )
    """What to write besides summary.json."""
    language: Literal["en", "ja"] = "en"
    """The language of the report and of the labels in QGIS."""

    @model_validator(mode="after")
    def _project_has_data(self) -> Self:
        if "qgis" in self.write and "geopackage" not in self.write:
            raise ValueError('the QGIS project shows the GeoPackage. Add "geopackage" to write.')
        return self


class Scenario(Settings):
    """One earthquake, the pipes that it shakes, and what to work out."""

    name: str | None = None
    """The title of the results; by default the file's name."""
    format_version: FormatVersion = FORMAT_VERSION
    """The version of this file's format."""
    grid: GridSettings = Field(default_factory=GridSettings)
    hazard: dict[str, ValueLayer] = Field(default_factory=dict)
    conversions: Conversions = Field(default_factory=Conversions)
    systems: dict[str, System] = Field(min_length=1)
    coincidence: Coincidence = Field(default_factory=Coincidence)
    zones: Zones | None = None
    population: ValueLayer | None = None
    uncertainty: Uncertainty | None = None
    output: Output = Field(default_factory=Output)
    _file: Path = PrivateAttr(default=Path("scenario.toml"))

    @field_validator("hazard")
    @classmethod
    def _known_measures(cls, hazard: dict[str, ValueLayer]) -> dict[str, ValueLayer]:
        for name in hazard:
            if name not in MEASURES:
                raise ValueError(f'unknown key "{name}". {suggestion(name, MEASURES)}')
        return hazard

    @field_validator("systems")
    @classmethod
    def _usable_names(cls, systems: dict[str, System]) -> dict[str, System]:
        for name in systems:
            if not name.strip() or len(name) > 40 or any(ord(letter) < 32 for letter in name):
                raise ValueError(f"{name!r} cannot name a system. Use 1 to 40 visible characters.")
        return systems

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.coincidence.groups is None and len(self.systems) > 4:
            raise ValueError('above four systems, say which to combine: [coincidence] groups = [["water", "sewer"]].')
        for group in self.coincidence.groups or ():
            for name in group:
                if name not in self.systems:
                    raise ValueError(f'[coincidence] groups: no system "{name}". {suggestion(name, self.systems)}')
            if len(group) < 2 or len(set(group)) < len(group):
                raise ValueError(f"[coincidence] groups: {group} must name two or more different systems.")
        for name in self.uncertainty.model_ln if self.uncertainty else ():
            if name not in self.systems:
                raise ValueError(f'[uncertainty] model_ln: no system "{name}". {suggestion(name, self.systems)}')
        if self.population and self.population.path is None:
            raise ValueError("[population] takes a file, not a constant. Give its path.")
        return self

    @property
    def file(self) -> Path:
        return self._file

    @property
    def stem(self) -> str:
        """The name of this scenario's results folder."""
        return stem_of(self._file)

    def resolved(self) -> dict[str, Any]:
        """Every setting, with its defaults filled in."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)

    @property
    def groups(self) -> list[tuple[str, ...]]:
        """The groups of systems to combine, each in the scenario's order."""
        names = list(self.systems)
        if self.coincidence.groups is None:
            return [group for size in range(2, len(names) + 1) for group in combinations(names, size)]
        return list(dict.fromkeys(tuple(sorted(group, key=names.index)) for group in self.coincidence.groups))

    def kind_of(self, system: str) -> str:
        return self.systems[system].kind or (system.lower() if system.lower() in ("water", "sewer", "gas") else "other")
