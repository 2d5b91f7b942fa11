"""Spreading each zone's totals over its cells."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from gridrisk.arrays import BoolArray, FloatArray, IntArray, expand, look_up, sum_by
from gridrisk.errors import fault
from gridrisk.grid.base import Box
from gridrisk.grid.polygons import within
from gridrisk.ingest.layers.geometry import no_overlap
from gridrisk.ingest.layers.layer import Layer
from gridrisk.ingest.layers.pipes.pieces import Boundary, note_cells
from gridrisk.ingest.layers.pipes.zone_rows import Totals
from gridrisk.ingest.layers.values.gridding import Gridded
from gridrisk.ingest.layers.zones import ZoneShapes
from gridrisk.ingest.limits import MAX_PIECES
from gridrisk.ingest.zone_cells import ZoneCells
from gridrisk.inputs import Estimate, Pipes
from gridrisk.messages import Text, Words, joined, km, listing
from gridrisk.vocabulary import system_term

_SLIVER = 1e-3  # of a zone's area: no more than this beyond a boundary, or within it, comes from how they were drawn
_BEYOND_WEIGHTS = 1 / 3  # of a zone's cells: less than this beyond the weights' extent is usual for hills at its edge
_MOST_NAMED = 30


def share_inside(zones: ZoneShapes, boundary: Boundary) -> FloatArray:
    """Per zone, the share of its area within the boundary."""
    if boundary is None:
        return np.ones(len(zones.names))
    shapely.prepare(boundary)
    share = shapely.covers(boundary, zones.shapes).astype(float)
    crossing = shapely.intersects(boundary, zones.shapes) & (share == 0)
    shapes = zones.shapes[crossing]
    share[crossing] = shapely.area(shapely.intersection(shapes, boundary)) / shapely.area(shapes)
    return np.asarray(share)


def areas_with_pipe(totals: Totals, inside: FloatArray) -> dict[int, tuple[int, ...]]:
    """The areas that have pipe and reach into the boundary, by their position."""
    piped = np.unique(totals.pipes.keys).tolist()
    return {at: totals.areas[at] for at in piped if inside[list(totals.areas[at])].any()}


@dataclass(frozen=True)
class Spreading:
    """The zones that the totals of a study's systems are spread in."""

    zones: ZoneShapes
    cells: ZoneCells
    boundary: Boundary
    inside: FloatArray  # per zone, the share of it within the boundary
    people: Gridded | None

    def pipes(self, layer: Layer, totals: Totals, weights: Gridded) -> Pipes:
        """A piece for each kind of pipe in each cell with weight. The pieces of an area add up to its km."""
        pipes, areas = totals.pipes, areas_with_pipe(totals, self.inside)
        by_zone = np.argsort(self.cells.zone, kind="stable")
        of_zone = np.split(by_zone, np.searchsorted(self.cells.zone[by_zone], np.arange(1, len(self.zones.names))))
        cell = np.concatenate([of_zone[zone] for own in areas.values() for zone in own])
        area = np.repeat(list(areas), [sum(len(of_zone[zone]) for zone in own) for own in areas.values()])
        box, size = Box.around(self.cells.keys[cell]), len(totals.areas)
        note_cells(layer, box)

        weight = _on_cells(layer, weights, self.cells.keys[cell])
        if not (weight.any() or box.holds(weights.keys).any()):
            raise no_overlap(weights.origin, weights.extent, layer.grid, box)
        has_weight = sum_by(area, weight, size) > 0
        weight = np.where(has_weight[area], weight, 1)
        share = weight / sum_by(area, weight, size)[area]
        is_inside = self._is_inside(layer, cell)
        area_km, kept_share = sum_by(pipes.keys, pipes.length_km, size), sum_by(area, share * is_inside, size)
        is_cut = sum_by(area, share * ~is_inside, size) > 0
        is_cut[np.setdiff1d(np.arange(size), list(areas))] = True

        kept = is_inside & (share > 0)
        counts = np.bincount(area[kept], minlength=size)
        _check_pieces(layer, int(counts[pipes.keys].sum()))
        total, rank = expand(counts[pipes.keys])
        at = np.flatnonzero(kept)[(np.cumsum(counts) - counts)[pipes.keys[total]] + rank]

        even_km = np.where(has_weight, 0, area_km * kept_share)
        unlisted = np.setdiff1d(np.flatnonzero(self.inside > _SLIVER), list(totals.listed))
        straddles = np.bincount(area, ~is_inside, size) > 0
        self._warn_of_weights(layer, totals, even_km, np.where(straddles & ~is_cut, area_km, 0))
        if not weights.fill and weights.keys.size:
            is_beyond = ~Box.around(weights.keys).holds(self.cells.keys[cell])
            is_short = np.bincount(area, is_beyond, size) > _BEYOND_WEIGHTS * np.bincount(area, minlength=size)
            self._warn_of_short_weights(layer, totals, np.where(is_short & has_weight, area_km * kept_share, 0))
        self._warn_of_small(layer, list(areas.values()))
        return replace(
            pipes,
            kind=pipes.kind[total],
            keys=self.cells.keys[cell[at]],
            length_km=pipes.length_km[total] * share[at],
            clipped_km=float((area_km * (1 - kept_share))[is_cut].sum()),
            estimate=Estimate(float(even_km.sum()), box, self._unlisted(layer, unlisted), self.cells.ceded),
        )

    def _is_inside(self, layer: Layer, cell: IntArray) -> BoolArray:
        """The boundary keeps all the cells of a zone that it holds, and of any other those whose centre it holds."""
        if self.boundary is None:
            return np.ones(len(cell), dtype=bool)
        held = np.isin(self.cells.keys[cell], within(layer.grid, self.cells.keys, self.boundary))
        inside = self.inside[self.cells.zone[cell]]
        return (held & (inside > 0)) | (inside > 1 - _SLIVER)

    def _with_km(self, totals: Totals, area_km: FloatArray) -> Words:
        """The areas that have some km, each with that length."""
        named = (
            joined(" ", [listing((self.zones.names[zone] for zone in totals.areas[at]), 2), km(area_km[at])])
            for at in np.flatnonzero(area_km)
        )
        return listing(named, _MOST_NAMED)

    def _warn_of_weights(self, layer: Layer, totals: Totals, even_km: FloatArray, uncut_km: FloatArray) -> None:
        remedy = Text("Check that the layer of spread_by covers these zones whole.")
        if even_km.any():
            text = Text(
                "{system}: these zones have nothing to spread their pipe by, so it was spread evenly: {zones}.",
                system=system_term(layer.section.keys[-1]),
                zones=self._with_km(totals, even_km),
            )
            layer.warn("spread-evenly", text, remedy)
        if uncut_km.any():
            text = Text(
                "{system}: these zones reach beyond the boundary but have no weight there, so all their pipe was put "
                "within it: {zones}.",
                system=system_term(layer.section.keys[-1]),
                zones=self._with_km(totals, uncut_km),
            )
            layer.warn("no-weight-beyond-boundary", text, remedy)

    def _warn_of_short_weights(self, layer: Layer, totals: Totals, short_km: FloatArray) -> None:
        if short_km.any():
            text = Text(
                "{system}: over a third of each of these zones lies beyond the layer that spreads their pipe, and was "
                "taken to have none: {zones}.",
                system=system_term(layer.section.keys[-1]),
                zones=self._with_km(totals, short_km),
            )
            layer.warn("weights-fall-short", text, Text("Check that the layer of spread_by covers these zones whole."))

    def _warn_of_small(self, layer: Layer, areas: Sequence[tuple[int, ...]]) -> None:
        if small := sorted(set(self.cells.ceded.values()) & {zone for area in areas for zone in area}):
            text = Text(
                "These zones hold no cell's centre, so each was given the nearest cell that could be spared, with the "
                "people and the other pipe in it: {zones}.",
                zones=listing((self.zones.names[zone] for zone in small), _MOST_NAMED),
            )
            layer.warn("zones-given-a-cell", text, Text("For their own shapes to count, use smaller cells."))

    def _unlisted(self, layer: Layer, unlisted: IntArray) -> IntArray:
        """Warn of the zones with no row, but for those where nobody is known to live."""
        names, system = self.zones.names, system_term(layer.section.keys[-1])
        remedy = Text("Add their rows, with a length of 0 if they have no pipe, or leave them out of [zones].")
        if self.people is None and len(unlisted):
            text = Text(
                "{system}: the table has no row for {zones}. Their pipe is unknown, and is in none of the totals.",
                system=system,
                zones=listing((names[zone] for zone in unlisted), _MOST_NAMED),
            )
            layer.warn("zones-without-rows", text, remedy)
        elif self.people is not None and len(unlisted):
            zone = replace(self.zones, ceded=self.cells.ceded).assign(layer.grid, self.people.keys)[0]
            people = sum_by(zone, self.people.values, len(names) + 1)
            if peopled := [zone for zone in unlisted if people[zone] > 0]:
                text = Text(
                    "{system}: the table has no row for {zones}, where {people:,.0f} people live. Their pipe is "
                    "unknown, and is in none of the totals.",
                    system=system,
                    zones=listing((names[zone] for zone in peopled), _MOST_NAMED),
                    people=people[peopled].sum(),
                )
                layer.warn("zones-without-rows", text, remedy)
        return unlisted


def _on_cells(layer: Layer, weights: Gridded, keys: IntArray) -> FloatArray:
    """The weights of these cells. One that has none takes the layer's `fill`, or draws no pipe."""
    values = look_up(weights.keys, weights.values, keys)
    gaps = np.isnan(values)
    values[gaps] = weights.fill.on(layer.grid, keys[gaps]) if weights.fill else 0
    return values


def _check_pieces(layer: Layer, count: int) -> None:
    if count > MAX_PIECES:
        text = Text("{count:,} pieces are over the limit of {limit:,}.", count=count, limit=MAX_PIECES)
        raise fault("too-many-pieces", layer.section, text, Text("Use larger cells."))
