"""What ingest hands to the stages: clean arrays on one grid."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import shapely

from gridrisk.arrays import AnyArray, BoolArray, FloatArray, IntArray, run_starts
from gridrisk.fragility.model import Model
from gridrisk.grid.base import Box, Grid
from gridrisk.grid.crs import LONLAT
from gridrisk.grid.cut import along
from gridrisk.messages import Choice, Place, Records, Section, Words
from gridrisk.quake import Quake
from gridrisk.repair.schedule import Crews
from gridrisk.scenario import Scenario


@dataclass(frozen=True)
class Epanet:
    """An EPANET file: its nodes and links, with lengths in km and diameters in mm."""

    origin: Place
    text: str  # written afresh for `open_solver`
    nodes: pd.DataFrame  # id, type, x, y
    links: pd.DataFrame  # id, type, start, end, length_km, diameter_mm; pipes come first


@dataclass(frozen=True)
class Lines:
    """Where the pieces of a system lie. Pieces run in order along each line."""

    ends: FloatArray  # per piece: column, row, column, row, in fractional cells
    line: IntArray  # per piece: which single line it belongs to; in an .inp, which pipe
    streets: AnyArray | None = None  # per line: a name or None. It is no part of a kind, so it can change no number

    def in_degrees(self, grid: Grid) -> FloatArray:
        """Per piece: longitude, latitude, longitude, latitude."""
        return np.column_stack(grid.point(self.ends[:, ::2].ravel(), self.ends[:, 1::2].ravel(), LONLAT)).reshape(-1, 4)

    def shapes(
        self, grid: Grid, piece: IntArray, start: FloatArray, end: FloatArray, owner: IntArray, count: int
    ) -> AnyArray:
        """`count` lines, made of the stretches they own, given in order as shares of pieces. None for no stretch."""
        first, shapes = np.flatnonzero(run_starts(owner)), np.empty(count, dtype=object)
        position = np.insert(along(self.ends[piece], end), first, along(self.ends[piece[first]], start[first]), axis=0)
        if len(piece):
            xy = np.column_stack(grid.point(position[:, 0], position[:, 1]))
            shapely.linestrings(xy, indices=np.insert(owner, first, owner[first]), out=shapes)
        return shapes


@dataclass(frozen=True)
class Estimate:
    """How a system's totals per zone were spread over cells."""

    evenly_km: float  # in zones with no weight
    box: Box  # around the zones that have pipe
    unlisted: IntArray  # the zones with no row, whose pipe is unknown
    ceded: dict[int, int]  # the cells that go to a zone too small to hold one, by key

    def is_unlisted(self, zones: int) -> BoolArray:
        return np.isin(np.arange(zones), self.unlisted)


@dataclass(frozen=True)
class Pipes:
    """A system as pieces, each of one kind of pipe and within one cell."""

    kinds: pd.DataFrame  # attributes; columns that start with "_" say where a kind is in the files, and how it was read
    kind: IntArray
    keys: IntArray
    length_km: FloatArray
    defaulted_km: dict[str, float] = field(default_factory=dict)
    clipped_km: float = 0.0
    lines: Lines | None = None
    epanet: Epanet | None = None
    located: bool = True
    headers: tuple[Choice, ...] = ()  # the columns that `columns` could name
    estimate: Estimate | None = None  # for pipes from totals, whose places are not known


@dataclass(frozen=True)
class ZoneMap:
    names: list[str]
    shapes: AnyArray  # in the grid's CRS; None for "outside"
    of_cell: IntArray


@dataclass(frozen=True)
class Population:
    of_cell: FloatArray
    of_zone: FloatArray  # includes people in cells with no pipe and no hazard value
    keys: IntArray  # the cells whose people `of_zone` counts, study cells or not, but for those that took a `fill`
    of_key: FloatArray


@dataclass(frozen=True)
class Sites:
    """Parts of cells with one hazard each, for layers finer than the grid. The first sites are the cells themselves."""

    cell: IntArray
    hazard: dict[str, FloatArray]  # the finer layers alone; any other has its cell's value
    filled: dict[Section, BoolArray]  # where such a layer's `fill` was used
    of_piece: dict[str, IntArray]  # per system


@dataclass(frozen=True)
class Staff:
    """A system's crews, and what one repair takes."""

    pool_of_zone: IntArray  # -1 for a zone with no crews
    crews: list[Crews]  # per pool
    days: FloatArray  # per kind of pipe: the crew-days that a repair needs
    cost: FloatArray | None  # likewise
    is_default_pace: bool


@dataclass(frozen=True)
class RepairInputs:
    first: BoolArray  # per study cell: whether it comes before the others
    staff: dict[str, Staff]


@dataclass(frozen=True, kw_only=True)
class Inputs:
    scenario: Scenario
    grid: Grid
    keys: IntArray  # the study cells, sorted
    hazard: dict[str, FloatArray]
    pipes: dict[str, Pipes]
    cell_of_piece: dict[str, IntArray]
    models: dict[str, Model]
    zones: ZoneMap
    population: Population | None
    spreads: dict[str, FloatArray]  # between_ln and within_ln, with [uncertainty]
    sources: dict[str, FloatArray]  # per system, rows of longitude and latitude
    hashes: dict[str, str]  # input file -> SHA-256
    transformations: dict[str, str]  # layer -> coordinate operation
    extents: dict[Section, Words]  # what each layer covers
    filled: dict[Section, BoolArray] = field(default_factory=dict)  # per study cell: where a layer's `fill` was used
    fill_units: dict[str, Callable[[FloatArray], FloatArray]] = field(default_factory=dict)  # from a `fill` to a value
    undivided: frozenset[str] = frozenset()  # layers finer than the grid that no model uses, held per cell alone
    sites: Sites | None = None  # None if no layer in use is finer than the grid
    quake: Quake | None = None
    repair: RepairInputs | None = None
    site_at_stations: dict[str, FloatArray] = field(default_factory=dict)  # per layer of the ground; NaN for no value
    filled_stations: dict[str, BoolArray] = field(default_factory=dict)  # those that took such a layer's `fill`

    @property
    def located(self) -> bool:
        """False for a network with no coordinates, which is held as one nominal cell and gets no map."""
        return all(pipes.located for pipes in self.pipes.values())

    def filled_sites(self, layer: Section) -> BoolArray:
        """Per site, where a layer's `fill` was used. With no finer layer, the sites are the cells."""
        if self.sites is None:
            return self.filled[layer]
        return self.sites.filled.get(layer, self.filled[layer][self.sites.cell])


def place_of(kinds: pd.DataFrame, chosen: BoolArray, kind_km: FloatArray) -> tuple[Place, Words]:
    """For a message about some kinds of pipe: where the first is, and how many records and km they are."""
    own = kinds[chosen]
    origin: Place = own["_origin"].iloc[0]
    first = int(own["_row"][own["_origin"] == origin].min())
    length_km = kind_km[chosen].sum()  # unknown after a fault in the lengths
    records = Records(own["_noun"].iloc[0], int(own["_rows"].sum()), first, None if np.isnan(length_km) else length_km)
    return origin.at(row=first), records
