"""The keys of a system, with its what-ifs and its network."""

from typing import Annotated, Self

from pydantic import (
    Discriminator,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    Tag,
    model_validator,
)

from gridrisk.errors import Faults, fault
from gridrisk.fragility.binding import LENGTH_PER_DAMAGE_M
from gridrisk.fragility.catalog import model_names
from gridrisk.fragility.model import ErrorFactor, Kind
from gridrisk.messages import NOWHERE, Text
from gridrisk.scenario.hydraulics import Hydraulics
from gridrisk.scenario.layers import ColumnName, Realisations, RequiredFile
from gridrisk.scenario.repair import SystemRepair
from gridrisk.toml_schema import HERE, Condition, Range, Scalar, Settings, check_name, check_names
from gridrisk.toml_shape import Offer
from gridrisk.vocabulary import MEASURES


class NetworkSettings(Settings):
    sources: str | RequiredFile | None = None
    """For lines: points that feed them or, for a sewer, its outfalls. A path, or a table with a file layer's keys."""
    realisations: Realisations = 2000
    """How many earthquakes to simulate."""
    seed: NonNegativeInt = 1
    """The same seed gives the same results."""
    snap_m: Annotated[float, Field(ge=0, le=1000)] = 0.5
    """A line's end joins any line within this distance, unless pipe joins them close by already."""
    source_snap_m: PositiveFloat = 50
    """A source feeds the nearest line within this distance."""
    join_vertices: bool = False
    """Also join lines that share a vertex in their middles, as streets in OpenStreetMap do."""
    gravity: bool | None = None
    """Service follows the lines' direction to an outfall. By default true for a sewer drawn as lines."""
    blocking_share: Annotated[float, Field(ge=0, le=1)] | None = None
    """For a sewer: the share of damages that block the flow. With none given all do, which is a worst case."""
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
            text = Text("parallel_column and redundancy need a route_column.")
            raise fault("no-route-column", NOWHERE, text, None, HERE.ask("route_column", example="route"))
        return self


class Replacement(Settings):
    """A what-if: pipes that meet the conditions get other attributes."""

    where: dict[str, Condition]
    """Conditions on the pipes as the ledger has them, such as `{ material = "pvc", diameter_mm = { under = 100 } }`."""
    becomes: dict[str, Scalar] = Field(min_length=1)
    """Their new attributes. A new material has an ordinary joint unless one is given."""

    @model_validator(mode="after")
    def _known_names(self) -> Self:
        """Refuse unknown names, measures of the ground, and bounds that are not numbers."""
        check_names(self.where, "where")
        check_names(self.becomes, "becomes")
        if measures := MEASURES.keys() & {*self.where, *self.becomes}:
            text = Text("{name} belongs to the ground.", name=min(measures))
            raise fault("replacement-of-ground", NOWHERE, text, Text("A replacement takes attributes of pipes."))
        if any(isinstance(span, Range) and span.names() for span in self.where.values()):
            raise fault("text-for-number", NOWHERE, Text("a range takes numbers, without quotes."))
        return self


class Weights(RequiredFile):
    """Where pipe is likely to lie: lines by their length, points and polygons by their count, or values."""

    column: ColumnName | None = None
    """A column or band of amounts, such as floor area or households, to count in place of that."""


class System(RequiredFile):
    """One system's pipes: lines, a mesh table, totals per zone or an EPANET .inp."""

    kind: Kind | None = None
    """By default the system's name if that is one of these, else other."""
    model: Annotated[str, Offer(model_names, example="my-model.toml")]
    """A built-in model's name, or the path of a model file."""
    columns: dict[str, ColumnName] = Field(default_factory=dict)
    """Which column holds which attribute, where the header is not a usual one. `street_name` names corridors."""
    materials: dict[str, str] = Field(default_factory=dict)
    """The ledger's own codes for materials. `"ductile_iron/seismic"` gives the joint too."""
    joints: dict[str, str] = Field(default_factory=dict)
    """The ledger's own codes for joints."""
    defaults: dict[str, Scalar] = Field(default_factory=dict)
    """Attributes for absent columns and empty values. Their use is reported in km."""
    assume_joint: dict[str, str] | None = None
    """Per material, the joint to assume where the ledger has none, in place of the model's: `{ pvc = "rr" }`."""
    ignore: list[str] = Field(default_factory=list)
    """Columns of a wide table that are not pipe lengths."""
    parameters: dict[str, Scalar] = Field(default_factory=dict)
    """The model's own settings; `gridrisk models NAME` lists them."""
    zone_column: ColumnName | None = None
    """The rows are totals per zone, and this column holds the names or codes of the `[zones]`."""
    spread_by: str | Weights | None = None
    """What spreads a zone's totals over its cells: `"population"` (the default), a path, or a file layer's table."""
    zone_names: dict[str, str | list[str]] | None = None
    """The zone or zones that a name in `zone_column` stands for. `[]` leaves its rows out."""
    length_per_damage_m: PositiveFloat = LENGTH_PER_DAMAGE_M
    """How much damaged length counts as one damage."""
    error_factor: ErrorFactor | None = None
    """The plausible range divides and multiplies the rates by this, in place of the model's own error."""
    serves_within_m: Annotated[float, Field(ge=0, le=100_000)] = 100
    """People in a cell with no pipe count as served if they live within this distance of pipe."""
    replace: list[Replacement] = Field(default_factory=list)
    """What-ifs, each a `[[systems.NAME.replace]]` table. The first that fits a pipe applies."""
    network: NetworkSettings | None = None
    repair: SystemRepair | None = None

    @property
    def weights(self) -> Weights | None:
        """The file layer that `spread_by` names, if it names one."""
        if isinstance(self.spread_by, str):
            return None if self.spread_by == "population" else Weights(path=self.spread_by)
        return self.spread_by

    @model_validator(mode="after")
    def _totals(self) -> Self:
        """Refuse the keys of totals without their column, and what totals cannot have."""
        if self.zone_column is None and (self.spread_by is not None or self.zone_names is not None):
            text = Text("spread_by and zone_names need a zone_column.")
            raise fault("no-zone-column", NOWHERE, text, None, HERE.ask("zone_column", example="town"))
        if self.zone_column and self.cell_column:
            text = Text("give zone_column for totals per zone, or cell_column for a mesh table, and not both.")
            raise fault("zones-and-cells", NOWHERE, text)
        if self.zone_column and self.network:
            text = Text("totals per zone do not say where pipes lie or how they join, so they make no network.")
            raise fault("network-needs-lines", NOWHERE, text, Text("Remove the network, or give lines or an .inp."))
        return self

    @model_validator(mode="after")
    def _known_names(self) -> Self:
        """Refuse every default, and every meaning of a ledger's code, that is no material or joint."""
        faults = Faults()
        with faults.collect():
            check_names(self.defaults, "defaults")
        for code, joint in self.joints.items():
            with faults.collect():
                check_name("joint", joint, "joints", code)
        for material, joint in (self.assume_joint or {}).items():
            with faults.collect():
                check_name("material", material)
                check_name("joint", joint, "assume_joint", material)
        for code, meaning in self.materials.items():
            with faults.collect():
                _check_meaning(code, meaning)
        faults.raise_any()
        return self


def _check_meaning(code: str, meaning: str) -> None:
    """Check a "material" or "material/joint". The choices for a wrong half keep the other half."""
    material, slash, joint = meaning.partition("/")
    check_name("material", material, "materials", code, written=lambda choice: choice + slash + joint)
    if slash:
        check_name("joint", joint, "materials", code, written=lambda choice: f"{material}/{choice}")
