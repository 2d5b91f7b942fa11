"""One reading of a scenario: what has been read so far, and how each kind of layer is added to it."""

from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from pyproj import CRS

from gridrisk.arrays import FloatArray, IntArray, distinct, look_up, union
from gridrisk.errors import Faults, InputError
from gridrisk.fragility.model import Model, is_text
from gridrisk.grid.base import Box, Grid
from gridrisk.grid.crs import LONLAT, transform
from gridrisk.grid.mesh import DIGITS, Mesh
from gridrisk.grid.mixtures import Mixture
from gridrisk.hazard import site
from gridrisk.hazard.conversions import source_of
from gridrisk.ingest.crews import Row
from gridrisk.ingest.formats.files import find, hashes
from gridrisk.ingest.layers.earthquake import read_earthquake
from gridrisk.ingest.layers.geometry import no_overlap
from gridrisk.ingest.layers.layer import Kept, Layer, Trace
from gridrisk.ingest.layers.memory import MEMORY, digest
from gridrisk.ingest.layers.pipes.ledger import Wanted
from gridrisk.ingest.layers.pipes.pieces import Boundary
from gridrisk.ingest.layers.points import points_of
from gridrisk.ingest.layers.records import read_tables
from gridrisk.ingest.layers.values.columns import constant
from gridrisk.ingest.layers.values.gridding import Gridded, read_gridded
from gridrisk.ingest.layers.zones import ZoneShapes, read_boundary, read_zones
from gridrisk.ingest.placement import check_unplaced, doubtful_places
from gridrisk.ingest.scenario_files import is_model_file, load_model
from gridrisk.ingest.sites import divide, split
from gridrisk.inputs import Pipes
from gridrisk.log import Log
from gridrisk.messages import Message, Section, Text
from gridrisk.quake import Quake
from gridrisk.scenario import Earthquake, FileLayer, RequiredFile, Scenario, System, ValueLayer
from gridrisk.threads import side_by_side

Points = tuple[FloatArray, FloatArray]  # longitudes and latitudes


class ReadPipes(NamedTuple):
    """A system that was read once for several scenarios."""

    pipes: Pipes
    messages: list[Message]
    trace: Trace
    digests: dict[Path, str]  # by resolved path, since each scenario labels its files in its own way

    @classmethod
    def of(cls, pipes: Pipes, layer: Layer) -> "ReadPipes":
        """The pipes, with all that a layer with a log and a trace of its own has recorded."""
        digests = {(layer.folder / label).resolve(): digest for label, digest in layer.trace.hashes.items()}
        return cls(pipes, layer.log.messages, layer.trace, digests)


@dataclass
class Layers:
    """What could be read of a scenario, each layer on its own cells."""

    scenario: Scenario
    grid: Grid
    trace: Trace = field(default_factory=Trace)
    boundary: Boundary = None
    models: dict[str, Model] = field(default_factory=dict)
    pipes: dict[str, Pipes] = field(default_factory=dict)
    piped: IntArray = field(default_factory=lambda: np.zeros(0, np.int64))  # the cells with any pipe, sorted
    sources: dict[str, FloatArray] = field(default_factory=dict)
    hazard: dict[str, Gridded | float] = field(default_factory=dict)
    zones: ZoneShapes | None = None
    population: Gridded | float | None = None
    spreads: dict[str, Gridded | float] = field(default_factory=dict)
    finer_values: dict[str, FloatArray] = field(default_factory=dict)  # per system and piece, a column for each `finer`
    quake: Quake | None = None
    crews: dict[str, list[Row]] = field(default_factory=dict)  # of the systems that give them in a file
    first: FloatArray | None = None  # rows of longitude and latitude
    site_at_stations: dict[str, FloatArray] = field(default_factory=dict)

    @property
    def finer(self) -> dict[str, Gridded]:
        """The hazard layers that vary within cells, and that some model may use."""
        named = {name for model in self.models.values() for name in model.names()}
        named |= {lookup.by for model in self.models.values() for lookup in model.lookups.values()}
        used = {source_of(name, self.hazard) for name in named}
        if self.scenario.earthquake:
            used |= set(site.layers_in_use(self.hazard))
        return {
            name: own for name, own in self.hazard.items() if name in used and isinstance(own, Gridded) and own.finer
        }

    @property
    def located(self) -> bool:
        return all(pipes.located for pipes in self.pipes.values())


def grid_of(scenario: Scenario) -> Grid:
    settings = scenario.grid
    if settings.crs is None:
        return Mesh.of(DIGITS[settings.mesh or "250m"])
    return Grid.square(CRS.from_user_input(settings.crs).to_2d(), settings.cell_m or 250)


def wanted_attributes(system: System, model: Model) -> Wanted:
    """The attributes that the routes, the what-ifs, the repairs and the model need."""
    tested = {name: not is_text(wanted) for rule in system.replace for name, wanted in rule.where.items()}
    routes = (system.network.route_column, system.network.parallel_column) if system.network else ()
    repaired = {"diameter_mm": True} if system.repair and system.repair.needs_diameter else {}
    return dict.fromkeys(filter(None, routes), False) | repaired | tested | model.pipe_attributes()


def needs_streets(scenario: Scenario, name: str) -> bool:
    """Whether a system has links or measured corridors to name."""
    is_measured = scenario.coincidence.within_m and any(name in group for group in scenario.groups)
    return bool(is_measured or scenario.systems[name].network)


def from_totals(scenario: Scenario) -> dict[str, System]:
    """The systems that are given as totals per zone."""
    return {name: system for name, system in scenario.systems.items() if system.zone_column}


def as_layer(spec: str | list[str] | RequiredFile) -> RequiredFile:
    """A bare path stands for a table with only that path."""
    return RequiredFile(path=spec) if isinstance(spec, str | list) else spec


class Study(ExitStack):
    """One reading of a scenario. Leaving it closes the rasters that are finer than the grid."""

    def __init__(self, scenario: Scenario, scratch: Path, log: Log) -> None:
        super().__init__()
        self.scenario, self.scratch, self.log = scenario, scratch, log
        self.layers = Layers(scenario, grid_of(scenario))
        self.kept: Kept = {}
        self.opened: dict[Section, Gridded] = {}  # the layers of values that did not come from memory
        MEMORY.turn_to(scenario.file.parent)

    def layer(self, section: Section, spec: FileLayer) -> Layer:
        paths = [other.path for other in (*self.scenario.systems.values(), *self.scenario.hazard.values())]
        if from_totals(self.scenario):  # the population is read for the zones, and again for the study's cells
            paths += [self.scenario.population.path] * 2 if self.scenario.population else []
            paths += [own.weights.path for own in self.scenario.systems.values() if own.weights]
        return Layer(
            section=section,
            spec=spec,
            grid=self.layers.grid,
            folder=self.scenario.file.parent,
            scratch=self.scratch,
            log=self.log,
            trace=self.layers.trace,
            kept=self.kept if paths.count(spec.path) > 1 else None,
        )

    def boundary(self) -> Boundary:
        spec = self.scenario.grid.boundary
        if spec is None:
            return None
        return self.layer(Section("grid", "boundary"), as_layer(spec)).recall("boundary", tuple, read_boundary)

    def sources(self, name: str) -> dict[str, FloatArray]:
        """The points that feed a system's network, by its name; empty if it has none."""
        network = self.scenario.systems[name].network
        if network is None or network.sources is None:
            return {}
        return {name: self.points(Section("systems", name, "network", "sources"), network.sources)}

    def points(self, section: Section, spec: str | RequiredFile) -> FloatArray:
        """A layer of points as rows of longitude and latitude."""
        layer = self.layer(section, as_layer(spec))
        found = [points_of(layer, table) for table in read_tables(layer)]
        return np.concatenate([np.column_stack(transform(crs, LONLAT, x, y)) for x, y, crs in found])

    def zones(self) -> ZoneShapes | None:
        spec = self.scenario.zones
        if spec is None:
            return None
        return self.layer(Section("zones"), spec).recall("zones", tuple, lambda layer: read_zones(layer, spec))

    def earthquake(self, settings: Earthquake) -> Quake:
        def read(whole: Layer) -> Quake:
            def layer(section: Section, spec: FileLayer) -> Layer:
                return replace(self.layer(section, spec), log=whole.log, trace=whole.trace)

            return read_earthquake(settings, layer, whole.log)

        def files() -> object:
            specs = {key: getattr(settings, key) for key in ("fault", "stations", "station_places")}
            return settings, [
                self.layer(section / key, as_layer(spec)).digests() for key, spec in specs.items() if spec
            ]

        section = Section("earthquake")
        return self.layer(section, FileLayer()).recall("earthquake", files, read)

    def system_layer(self, name: str) -> Layer:
        return self.layer(Section("systems", name), self.scenario.systems[name])

    def model(self, layer: Layer, system: System, faults: Faults) -> Model:
        """With no model the pipes cannot be read, but a wrong path still goes to `faults`."""
        try:
            model = load_model(system.model, layer.folder, layer.section)
        except InputError:
            with faults.collect():
                layer.files()
            raise
        if is_model_file(system.model):
            layer.trace.hashes |= hashes(find(layer.folder, system.model, layer.section)[0], layer.folder)
        return model

    def locate_pipes(self, faults: Faults) -> Box | None:
        """The box in which to read the layers of values. None if some pipes could not be read, or have no place."""
        layers = self.layers
        layers.piped = union([layers.piped, *side_by_side(distinct, (own.keys for own in layers.pipes.values()))])
        if not layers.located:
            with faults.collect():
                check_unplaced(self.scenario, layers.pipes)
            return None
        self.log.add(*doubtful_places(self.scenario, layers.grid, layers.pipes))
        if len(layers.pipes) < len(self.scenario.systems):
            return None
        zoned = [own.estimate.box for own in layers.pipes.values() if own.estimate]
        if layers.boundary is None:
            return _spanning([Box.around(layers.piped), *zoned])
        bounded = layers.grid.cover_bounds(shapely.bounds(layers.boundary))
        return _spanning([bounded, Box.around(layers.piped)]) if zoned else bounded

    def values(self, section: Section, name: str, spec: ValueLayer, box: Box | None) -> Gridded | float:
        """A layer of values: its constant, or its cells in the box, some of which must have pipe.

        A layer of the ground is also read at the earthquake's stations.
        """
        layer, piped, quake = self.layer(section, spec), self.layers.piped, self.layers.quake
        stations = quake.stations if quake and name in site.LAYERS else None
        points = None if stations is None else (stations.lon, stations.lat)
        if spec.value is not None:
            value = constant(layer, name, spec.value)
            if points:
                self.layers.site_at_stations[name] = np.full(len(points[0]), value)
            return value
        gridded = self.gridded(layer, "values", name, spec, box, points)
        if gridded.at_points is not None:
            self.layers.site_at_stations[name] = gridded.at_points
        if box is not None:
            covered = int(np.isfinite(look_up(gridded.keys, gridded.values, piped)).sum())
            if not covered:
                raise no_overlap(gridded.origin, gridded.extent, layer.grid, Box.around(piped))
            layer.note(
                "coverage", Text("{covered:,} of the {count:,} cells with pipe", covered=covered, count=len(piped))
            )
        return gridded

    def gridded(
        self, layer: Layer, what: str, name: str, spec: ValueLayer, box: Box | None, points: Points | None = None
    ) -> Gridded:
        piped = self.layers.piped

        def read(layer: Layer) -> Gridded:
            self.opened[layer.section] = read_gridded(layer, name, spec, box, piped, self, points)
            return self.opened[layer.section]

        return layer.recall(what, lambda: (box, digest(piped, *(points or ()))), read)

    def divide(self, box: Box | None) -> None:
        """Split the pipes where the layers that are finer than the grid change."""
        layers = self.layers
        finer = {name: self.layer(Section("hazard", name), self.scenario.hazard[name]) for name in layers.finer}

        def reopened(name: str) -> Gridded:
            """A layer that comes from memory has its rasters closed."""
            layer, spec = finer[name].apart(), self.scenario.hazard[name]
            return self.opened.get(layer.section) or read_gridded(layer, name, spec, box, layers.piped, self)

        def read(whole: Layer) -> dict[str, Mixture]:
            return divide({name: reopened(name) for name in finer}, layers.pipes, layers.piped, whole.log)

        def ground_and_pipes() -> object:
            pieces = {
                name: digest(own.keys, own.lines.ends if own.lines else None) for name, own in layers.pipes.items()
            }
            return [(name, layer.identity()) for name, layer in finer.items()], box, pieces

        parts = self.layer(Section("hazard"), FileLayer()).recall("parts", ground_and_pipes, read)
        layers.pipes = {name: split(own, parts[name]) for name, own in layers.pipes.items()}
        layers.finer_values = {name: own.values for name, own in parts.items()}

    def spread(self, key: str, box: Box | None) -> Gridded | float:
        spread = getattr(self.scenario.uncertainty, key)
        if isinstance(spread, ValueLayer):
            return self.values(Section("uncertainty", key), "spread", spread, box)
        return float(spread)


def _spanning(boxes: list[Box]) -> Box:
    south, west, north, east = zip(*boxes, strict=True)
    return Box(min(south), min(west), max(north), max(east))
