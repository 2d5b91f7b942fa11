"""Systems that are given as totals per zone, from their files to pipes in cells."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from gridrisk.errors import Faults
from gridrisk.ingest.layers.geometry import polygon_extent
from gridrisk.ingest.layers.layer import Layer
from gridrisk.ingest.layers.pipes.ledger import Wanted
from gridrisk.ingest.layers.pipes.system import nothing_left, read_totals, with_defaults
from gridrisk.ingest.layers.weights import read_weights
from gridrisk.ingest.placement import check_totals
from gridrisk.ingest.spreading import Spreading, areas_with_pipe, share_inside
from gridrisk.ingest.study import Study
from gridrisk.ingest.zone_cells import box_of, cells_of_zones
from gridrisk.inputs import Pipes
from gridrisk.messages import Place, Section


def spread_totals(study: Study, systems: Mapping[str, tuple[Layer, Wanted]], faults: Faults) -> dict[str, Pipes]:
    """These systems' totals, spread over the cells of the zones."""
    scenario, layers, zones = study.scenario, study.layers, study.layers.zones
    tables, weights, pipes = {}, {}, {}
    for name in systems:
        with faults.collect():
            check_totals(scenario, name)
    if zones is None:
        return {}
    box, inside, people = box_of(layers.grid, zones), share_inside(zones, layers.boundary), None
    if scenario.population:
        with faults.collect():
            quiet = study.layer(Section("population"), scenario.population).apart()
            people = study.gridded(quiet, "people of the zones", "population", scenario.population, box)
    for name, (layer, wanted) in systems.items():
        system = scenario.systems[name]
        with faults.collect():
            totals = read_totals(layer, system, wanted, zones.gazetteer)
            if not areas_with_pipe(totals, inside):
                layer.note_extent(polygon_extent(zones.shapes[sorted(totals.listed) or [0]], layers.grid.crs))
                raise nothing_left(layer, _origin(layer), layers.boundary if len(totals.pipes.keys) else None)
            tables[name] = totals
        with faults.collect():
            if system.weights:
                own = replace(
                    study.layer(layer.section / "spread_by", system.weights), log=layer.log, trace=layer.trace
                )
                weights[name] = own.recall("weights", lambda: box, partial(read_weights, spec=system.weights, box=box))
            elif people:
                weights[name] = people
    areas = [area for totals in tables.values() for area in areas_with_pipe(totals, inside).values()]
    if not areas:
        return {}
    spreading = Spreading(zones, cells_of_zones(layers.grid, zones, areas), layers.boundary, inside, people)
    for name in (name for name in tables if name in weights):
        with faults.collect():
            layer, wanted = systems[name]
            spread = spreading.pipes(layer, tables[name], weights[name])
            if not len(spread.keys):
                raise nothing_left(layer, _origin(layer), layers.boundary)
            pipes[name] = with_defaults(layer, scenario.systems[name], wanted, spread)
    return pipes


def _origin(layer: Layer) -> Place:
    return Place(str(layer.spec.path), section=layer.section)
