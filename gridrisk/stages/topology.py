"""A system's network, from its lines and sources or from its EPANET file, and its shapes for the map."""

from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS

from gridrisk.arrays import AnyArray, FloatArray
from gridrisk.errors import InputError, fault
from gridrisk.grid.base import Box
from gridrisk.grid.crs import LONLAT, extent_text, transform
from gridrisk.inputs import Epanet, Inputs, Lines
from gridrisk.log import finding
from gridrisk.messages import Message, Place, Plural, Section, Text, km, listing, warning
from gridrisk.network.graph import Network
from gridrisk.network.solver import ask_to_skip
from gridrisk.network.topology import from_lines
from gridrisk.results import Part
from gridrisk.scenario import NetworkSettings


@dataclass(frozen=True)
class Layout:
    """A system's network, with the names and shapes of its links and nodes. An .inp with no CRS has no shapes."""

    name: str
    network: Network
    settings: NetworkSettings
    link_ids: list[str]
    node_ids: list[str]
    link_shapes: AnyArray | None
    node_shapes: AnyArray | None

    @property
    def failure_share(self) -> float:
        """The share of damages that stop service."""
        return 1.0 if self.settings.blocking_share is None else self.settings.blocking_share

    @property
    def section(self) -> Section:
        return _section(self.name)


def _section(name: str) -> Section:
    return Section("systems", name, "network")


def can_block(inputs: Inputs, name: str, settings: NetworkSettings) -> bool:
    """Whether a system is a sewer, in which damaged pipe may still carry the flow."""
    kind = inputs.scenario.kind_of(name)
    return kind == "sewer" or (kind == "other" and bool(settings.gravity))


def lay_out(inputs: Inputs, name: str, settings: NetworkSettings) -> tuple[Layout, Part]:
    """The network of one system, if its pipes and settings can make one."""
    pipes, section = inputs.pipes[name], _section(name)
    place = Place(inputs.scenario.file.name, section=section)
    if pipes.lines is None:
        raise fault(
            "network-needs-lines",
            place,
            Text("a mesh table does not say how pipes join."),
            Text("Give lines or an EPANET .inp as the path."),
            Section("systems", name).ask("path", example=f"{name}.shp"),
        )
    if settings.blocking_share is not None and not can_block(inputs, name, settings):
        raise fault(
            "blocking-share-without-sewer",
            place,
            Text("only a sewer has a blocking_share."),
            Text('Remove it, or set kind = "sewer" under {section}.', section=Section("systems", name)),
        )
    if pipes.epanet:
        if settings.sources or inputs.scenario.systems[name].where or pipes.clipped_km > 1e-6:
            raise fault(
                "epanet-not-whole",
                place,
                Text("an EPANET network is taken whole, with its reservoirs and tanks as sources."),
                Text("Remove sources and where, and any boundary that cuts it."),
            )
        return _from_epanet(inputs, name, settings, pipes.epanet, pipes.lines), Part()
    questions = []
    if settings.sources is None:
        questions.append(section.ask("sources", example="sources.shp"))
    if settings.hydraulics not in (None, False):
        questions.append(ask_to_skip(section))
    if questions:
        raise fault(
            "network-settings-unfit-for-lines",
            place,
            Text("lines need points to be fed from, and only an .inp has hydraulics."),
            Text('Add sources = "...", and remove any hydraulics.'),
            *questions,
        )
    return _from_lines(inputs, name, settings, pipes.lines)


def check_supply(inputs: Inputs, layout: Layout) -> Part:
    """Refuse a network that no source feeds, and warn of pipe that has none even with no damage."""
    network, section = layout.network, layout.section
    if not network.length_km[network.fed].sum() > 0:
        raise fault(
            "network-unfed",
            Place(inputs.scenario.file.name, section=section),
            Text("no pipe is joined to a source."),
            Text("Check the sources and, for a sewer, that the lines run towards them."),
        )
    text = Plural(
        "{links:,} links, {nodes:,} nodes, {count:,} source",
        "{links:,} links, {nodes:,} nodes, {count:,} sources",
        links=len(network.start),
        nodes=network.nodes,
        count=len(network.sources),
    )
    part = Part(messages=[finding("topology", section, text)])
    if unfed_km := float(network.length_km[~network.fed].sum()):
        part.say(_unfed(layout, unfed_km, is_drawn=inputs.pipes[layout.name].epanet is None))
    return part


def _unfed(layout: Layout, unfed_km: float, is_drawn: bool) -> Message:
    """The warning of pipe with no source. Only drawn lines can have gaps to close."""
    text = Text(
        "{length} of {whole} has no source even with no damage. It is drawn, and left out of the service ratio.",
        length=km(unfed_km),
        whole=km(layout.network.link_edges[-1]),
    )
    if not is_drawn:
        return warning("pipe-unfed", layout.section, text)
    remedy = Text("Look for gaps, or raise snap_m.")
    if layout.network.directed:
        remedy = Text("Look for gaps, or raise snap_m. Lines must run downstream.")
    question = layout.section.ask("snap_m", example=layout.settings.snap_m + 1.0)
    return warning("pipe-unfed", layout.section, text, remedy, question)


def _from_lines(inputs: Inputs, name: str, settings: NetworkSettings, lines: Lines) -> tuple[Layout, Part]:
    """Lines are joined in metres, on a projection centred on them."""
    pipes, sources = inputs.pipes[name], inputs.sources[name]
    lon, lat = inputs.grid.outline(Box.around(pipes.keys), LONLAT)
    metric = CRS.from_dict({"proj": "tmerc", "lon_0": float(lon.mean()), "lat_0": float(lat.mean()), "ellps": "GRS80"})

    def in_metres(points: FloatArray) -> FloatArray:
        return np.column_stack(transform(LONLAT, metric, points[:, 0], points[:, 1]))

    directed = inputs.scenario.kind_of(name) == "sewer" if settings.gravity is None else settings.gravity
    network, distance = from_lines(
        in_metres(lines.in_degrees(inputs.grid).reshape(-1, 2)).reshape(-1, 4),
        lines.line,
        pipes.length_km,
        np.nan_to_num(in_metres(sources), posinf=1e9),
        settings.snap_m,
        settings.source_snap_m,
        settings.join_vertices,
        directed,
    )
    far = np.flatnonzero(distance > settings.source_snap_m)
    if len(far) == len(distance):
        raise _no_source_near(inputs, name, settings, float(distance.min()))
    part = Part()
    if len(far):
        text = Text(
            "Sources {numbers} lie over {reach:g} m from any pipe, and feed nothing.",
            numbers=listing(far + 1),
            reach=settings.source_snap_m,
        )
        question = _section(name).ask("source_snap_m", example=float(np.ceil(distance[far].min())))
        part.say(warning("sources-unused", _section(name), text, None, question))
    shapes = _link_shapes(inputs, lines, network)
    points = np.empty(network.nodes, dtype=object)
    points[network.end] = shapely.get_point(shapes, -1)
    points[network.start] = shapely.get_point(shapes, 0)
    return Layout(name, network, settings, _numbers(len(shapes)), _numbers(network.nodes), shapes, points), part


def _no_source_near(inputs: Inputs, name: str, settings: NetworkSettings, nearest_m: float) -> InputError:
    return fault(
        "sources-too-far",
        _section(name),
        Text(
            "no source lies within {reach:g} m of a pipe; the nearest is {nearest:,.0f} m away.\n"
            "  The sources cover {sources}.\n  The pipes cover {pipes}.",
            reach=settings.source_snap_m,
            nearest=nearest_m,
            sources=extent_text(*inputs.sources[name].T),
            pipes=extent_text(*inputs.grid.outline(Box.around(inputs.pipes[name].keys), LONLAT)),
        ),
        Text("Move them onto the pipes, raise source_snap_m, or check their crs."),
        _section(name).ask("source_snap_m", example=float(np.ceil(nearest_m))),
    )


def _numbers(count: int) -> list[str]:
    return list(map(str, range(1, count + 1)))


def _from_epanet(inputs: Inputs, name: str, settings: NetworkSettings, file: Epanet, lines: Lines) -> Layout:
    """Reservoirs, tanks and inflows are the sources. Pumps and valves have no length, and are drawn straight."""
    nodes, links = file.nodes, file.links
    piece_edges = np.concatenate([[0], np.cumsum(inputs.pipes[name].length_km)])
    pieces_per_link = np.bincount(lines.line, minlength=len(links))
    link_edges = piece_edges[np.concatenate([[0], np.cumsum(pieces_per_link)])]
    start, end = links["start"].to_numpy(), links["end"].to_numpy()
    sources = np.flatnonzero(nodes["is_source"])
    one_way = links["one_way"].to_numpy(dtype=bool)
    network = Network(start, end, link_edges, piece_edges, len(nodes), sources, bool(settings.gravity), one_way)
    shapes = points = None
    if crs := inputs.scenario.systems[name].crs:
        xy = np.column_stack(
            transform(CRS.from_user_input(crs), inputs.grid.crs, nodes["x"].to_numpy(), nodes["y"].to_numpy())
        )
        points, shapes = shapely.points(xy), _link_shapes(inputs, lines, network)
        bare = shapely.is_missing(shapes)
        shapes[bare] = shapely.linestrings(np.stack([xy[start[bare]], xy[end[bare]]], axis=1))
    return Layout(name, network, settings, links["id"].tolist(), nodes["id"].tolist(), shapes, points)


def _link_shapes(inputs: Inputs, lines: Lines, network: Network) -> AnyArray:
    """Each link as a line; None for one with no pipe."""
    edges, link, piece = network.stretches
    low, length = network.piece_edges[piece], np.diff(network.piece_edges)[piece]
    start, end = (edges[:-1] - low) / length, (edges[1:] - low) / length
    return lines.shapes(inputs.grid, piece, start, end, link, len(network.start))
