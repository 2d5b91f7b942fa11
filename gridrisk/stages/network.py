"""The service that a damaged network still gives: per link, node, cell and zone, and as the damage grows."""

import operator
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from gridrisk import columns
from gridrisk.arrays import BoolArray, FloatArray, ratio, sum_by
from gridrisk.errors import fault
from gridrisk.inputs import Inputs, Pipes
from gridrisk.messages import Message, Section, Text, TextFor, km, warning
from gridrisk.network.service import Exposed, Service, service_ratios, simulate
from gridrisk.results import Charts, Part, Sheet, layer_name
from gridrisk.stages.customers import customers
from gridrisk.stages.rates import Damage
from gridrisk.stages.streets import along_most, streets_along
from gridrisk.stages.topology import Layout, can_block
from gridrisk.stages.zones import zone_km, zone_totals
from gridrisk.summary.networks import CurvePoint, NetworkTotal
from gridrisk.summary.spread import spread_of
from gridrisk.vocabulary import system_term
from gridrisk.workers import Batch, Stream, Workers, batches

_CURVE_SCALES = (0.125, 0.25, 0.5, 2, 4, 8)
_MAX_FAILURES = 5e6
_LINKS_PER_TASK = 1_000_000  # links times realisations


@dataclass(frozen=True)
class Exposure:
    """A network with the rates on each piece of its pipe, of failures that stop service. They are 0 if unassessed."""

    layout: Layout
    pipes: Pipes
    rate_per_km: FloatArray
    breaks_per_km: FloatArray
    unassessed: BoolArray
    is_sewer: bool = False

    @property
    def failure_share(self) -> float:
        return self.layout.failure_share

    @property
    def exposed(self) -> Exposed:
        return Exposed(self.layout.network, self.rate_per_km)

    @property
    def rate_or_unknown(self) -> FloatArray:
        return np.where(self.unassessed, np.nan, self.rate_per_km)

    @property
    def failures(self) -> FloatArray:
        """Expected failures per link."""
        return self.layout.network.along_links(self.rate_per_km)


def simulate_service(inputs: Inputs, damage: Damage, layout: Layout, workers: Workers) -> tuple[Exposure, Part]:
    """Kawakami's service ratio of one network, with its layers of links and nodes."""
    name, settings = layout.name, layout.settings
    unassessed = np.isnan(damage.rate_per_km)[damage.cell]
    rate, break_rate = (np.where(unassessed, 0, values * layout.failure_share) for values in damage.piece_rates())
    exposure = Exposure(layout, damage.pipes, rate, break_rate, unassessed, can_block(inputs, name, settings))
    if (failures := exposure.failures.sum()) > _MAX_FAILURES:
        text = Text("{failures:,.0f} failures are too many to simulate.", failures=failures)
        raise fault("too-many-failures", Section("systems", name), text, Text("Check the rates."))
    size = int(np.clip(_LINKS_PER_TASK // len(layout.network.start), 256, 5000))
    tasks = batches(settings.realisations, size, settings.seed, Stream.SERVICE)
    step = Text("Network of {system}", system=system_term(name))
    service = reduce(operator.add, workers.run(step, simulate, exposure.exposed, tasks))

    total = _total(exposure, service)
    total["curve"] = _curve(exposure, total, workers)
    links, nodes = _links(exposure, service), _nodes(layout, service)
    _name_links(inputs, damage, layout, links)
    part = Part(sheets={links.name: links, nodes.name: nodes}, charts=Charts(links={name: links}))
    part.charts.service_ratios[name] = service.ratios
    fed_km, served_km = _km_per_cell(damage, layout, service)
    supply = ratio(served_km, fed_km)
    part.cells[columns.CELL_SUPPLY(name)] = supply
    zone_served_km = zone_totals(inputs, served_km, fed_km)
    part.zones[columns.CELL_SUPPLY(name)] = ratio(zone_served_km, zone_km(inputs, fed_km))
    if inputs.population:
        people = np.where(fed_km > 0, customers(inputs, damage, inputs.population), 0)
        cut_off = people * (1 - np.nan_to_num(supply))
        part.cells[columns.CUT_OFF(name)] = cut_off
        part.zones[columns.CUT_OFF(name)] = zone_totals(inputs, cut_off, fed_km)
        total["people_served"] = float(np.nansum(people))
        total["people_cut_off"] = float(np.nansum(cut_off))
    if exposure.is_sewer:
        total["blocking_share"] = layout.failure_share
        total["worst_case"] = settings.blocking_share is None
    if total["worst_case"]:
        part.say(_all_blocked(layout))
    if total["unassessed_km"]:
        text = Text(
            "{length} of unassessed pipe never fails in the simulation, so the service shown is an upper bound.",
            length=km(total["unassessed_km"]),
        )
        part.say(warning("service-upper-bound", layout.section, text))
    part.summary = {"networks": {name: total}}
    return exposure, part


def _all_blocked(layout: Layout) -> Message:
    text = Text("Every damage is taken to block the sewer wholly, so the service shown is a worst case.")
    remedy = Text("Give the share of damages that block it as blocking_share, from 0 to 1.")
    return warning(
        "blocking-share-unset", layout.section, text, remedy, layout.section.ask("blocking_share", example=0.1)
    )


def realisations_per_point(layout: Layout) -> int:
    """Fewer than for the main result, since a curve has many points."""
    return min(layout.settings.realisations, int(np.clip(_LINKS_PER_TASK // len(layout.network.start), 100, 4000)))


def _total(exposure: Exposure, service: Service) -> NetworkTotal:
    """The network's entry in the summary, with its curves still empty."""
    network = exposure.layout.network
    is_pipe = network.fed & (network.length_km > 0)
    return {
        "service_ratio": spread_of(service.ratios),
        "density": (np.histogram(service.ratios, 20, (0, 1))[0] / len(service.ratios)).tolist(),
        "realisations": exposure.layout.settings.realisations,
        "links": len(network.start),
        "nodes": network.nodes,
        "length_km": float(network.link_edges[-1]),
        "no_source_km": float(network.length_km[~network.fed].sum()),
        "unassessed_km": float(network.along_links(exposure.unassessed.astype(float))[network.fed].sum()),
        "damage_ratio": float(exposure.failures[is_pipe].mean()),
        "worst_case": False,
        "curve": [],
        "strengthening": [],
    }


def _links(exposure: Exposure, service: Service) -> Sheet:
    layout, network = exposure.layout, exposure.layout.network
    title = TextFor("a layer", "links")
    links = Sheet(layer_name("links", layout.name), layout.link_shapes, "LineString", title, (columns.SUPPLY,))
    links[columns.ID()] = layout.link_ids
    links[columns.START()] = [layout.node_ids[node] for node in network.start]
    links[columns.END()] = [layout.node_ids[node] for node in network.end]
    links[columns.OWN_LENGTH()] = network.length_km
    links[columns.FAILURE(layout.name)] = -np.expm1(-network.along_links(exposure.rate_or_unknown))
    links[columns.SUPPLY(layout.name)] = service.link_supply(network)
    return links


def _name_links(inputs: Inputs, damage: Damage, layout: Layout, links: Sheet) -> None:
    """Add the zone and the street that hold most of each link."""
    edges, link, piece = layout.network.stretches
    zones = np.array(inputs.zones.names, dtype=object)[inputs.zones.of_cell[damage.cell[piece]]]
    links[columns.ZONE()] = along_most(link, zones, np.diff(edges), len(links))
    links[columns.STREET()] = streets_along(inputs, [(layout.name, (link, piece, np.diff(edges)))], len(links))


def _nodes(layout: Layout, service: Service) -> Sheet:
    network, title = layout.network, TextFor("a layer", "nodes")
    nodes = Sheet(layer_name("nodes", layout.name), layout.node_shapes, "Point", title, (columns.SUPPLY,))
    nodes[columns.ID()] = layout.node_ids
    nodes[columns.IS_SOURCE()] = np.isin(np.arange(network.nodes), network.sources).astype(int)
    nodes[columns.SUPPLY(layout.name)] = np.where(network.fed_nodes, service.node_count / len(service.ratios), np.nan)
    return nodes


def _km_per_cell(damage: Damage, layout: Layout, service: Service) -> tuple[FloatArray, FloatArray]:
    """The pipe that has a source before any damage, and the mean length that is still served."""
    edges, link, piece = layout.network.stretches
    cell, size = damage.cell[piece], len(damage.length_km)
    fed_km = sum_by(cell, np.diff(edges) * layout.network.fed[link], size)
    served_km = sum_by(cell, service.stretch_km / len(service.ratios), size)
    return fed_km, served_km.clip(0, fed_km)


def _scaled_ratios(exposed: Exposed, task: tuple[float, Batch]) -> FloatArray:
    """Each realisation's service ratio with all rates multiplied by a scale."""
    scale, batch = task
    return service_ratios(replace(exposed, rate_per_km=exposed.rate_per_km * scale), batch)


def _curve(exposure: Exposure, total: NetworkTotal, workers: Workers) -> list[CurvePoint]:
    """Service against damage ratio, with the scenario's rates scaled up and down."""
    if not total["damage_ratio"]:
        return []
    layout = exposure.layout
    batch = Batch((layout.settings.seed, Stream.CURVE), realisations_per_point(layout))
    step = Text("Service curve of {system}", system=system_term(layout.name))
    ratios = workers.run(step, _scaled_ratios, exposure.exposed, [(scale, batch) for scale in _CURVE_SCALES])
    spreads = dict(zip(_CURVE_SCALES, map(spread_of, ratios), strict=True))
    spreads[1] = total["service_ratio"]
    return [
        {"damage_ratio": total["damage_ratio"] * scale, "service_ratio": spreads[scale]} for scale in sorted(spreads)
    ]
