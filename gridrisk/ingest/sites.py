"""Dividing pipes among sites, the parts of cells with one hazard, where layers are finer than the grid."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gridrisk.arrays import BoolArray, FloatArray, IntArray, distinct, look_up, run_starts
from gridrisk.grid.cut import along
from gridrisk.grid.mixtures import Mixture, mended
from gridrisk.ingest.layers.values.finer import FILLED, Lattice
from gridrisk.ingest.layers.values.gridding import Gridded
from gridrisk.inputs import Lines, Pipes, Sites
from gridrisk.log import Log
from gridrisk.messages import NOWHERE, Section, Text, listing, warning
from gridrisk.vocabulary import term

MOST_PARTS = 3_000_000  # into which mesh tables are divided, about; and as many for holes under lines
_SLIVER = 1e-7  # of a piece


class _Ground:
    """The finer layers over the cells with pipe. A cell is an index into `keys`, and a layer is a column."""

    def __init__(self, layers: Mapping[str, Gridded], keys: IntArray) -> None:
        self.keys = keys
        self.finer = [own.finer for own in layers.values() if own.finer]
        self.of_cell = np.column_stack(
            [look_up(own.keys, own.values, keys, FILLED if own.fill else np.nan) for own in layers.values()]
        )
        self.is_known: BoolArray = ~np.isnan(self.of_cell)
        self.varies: BoolArray = np.column_stack([np.isin(keys, own.cells) for own in self.finer]) & self.is_known
        self.is_thinned = False

    def _at(self, cell: IntArray, columns: FloatArray, rows: FloatArray) -> FloatArray:
        values = self.of_cell[cell]
        for number, layer in enumerate(self.finer):
            own = self.varies[cell, number]
            values[own, number] = layer.at(self.keys[cell[own]], columns[own], rows[own])
        return values

    def along_lines(self, cell: IntArray, ends: FloatArray) -> Mixture:
        """The stretches of each piece, in order, with the values where they lie."""
        pieces, starts = [np.arange(len(cell))], [np.zeros(len(cell))]
        for number, layer in enumerate(self.finer):
            own = np.flatnonzero(self.varies[cell, number])
            for cuts in layer.cuts(self.keys[cell[own]], ends[own]):
                inner = (cuts.share > _SLIVER) & (cuts.share < 1 - _SLIVER)
                pieces.append(own[cuts.segment[inner]])
                starts.append(cuts.share[inner])
                self.is_thinned |= cuts.is_thinned
        piece, start = np.concatenate(pieces), np.concatenate(starts)
        order = np.lexsort((start, piece))
        piece, start = piece[order], start[order]
        apart = run_starts(piece) | (np.diff(start, prepend=0) > _SLIVER)
        piece, start = piece[apart], start[apart]
        end = np.where(np.roll(run_starts(piece), -1), 1, np.roll(start, -1))
        middle = along(ends[piece], (start + end) / 2)
        return Mixture(piece, self._at(cell[piece], middle[:, 0], middle[:, 1]), end - start).merged()

    def over_areas(self, cells: IntArray, most: int) -> Mixture:
        """The values of these cells by area, holes included, in about `most` parts each."""
        varies = self.varies[cells].any(axis=1)
        plain, cells = cells[~varies], cells[varies]
        found = [Mixture(plain, self.of_cell[plain], np.ones(len(plain)))]
        lattice = Lattice.over(self.finer, len(cells))
        for index, columns, rows in lattice.points(self.keys[cells]):
            points = Mixture(cells[index], self._at(cells[index], columns, rows), np.ones(len(index)))
            found.append(self.thinned(points, most))
            self.is_thinned |= lattice.is_thinned
        area = Mixture.of_all(found)
        return area.take(np.argsort(area.owner, kind="stable")).whole()

    def thinned(self, parts: Mixture, most: int) -> Mixture:
        grouped = parts.grouped()
        self.is_thinned |= bool(grouped.counts().max(initial=0) > most)
        return grouped.thinned(most)

    def holes(self, parts: Mixture, cell: IntArray) -> BoolArray:
        """Per part and layer, whether it has no value though its cell has."""
        return np.isnan(parts.values) & self.is_known[cell[parts.owner]]

    def mended(self, parts: Mixture, cell: IntArray, area: Mixture) -> Mixture:
        """With no holes. Where the sample met none of a cell's few known pixels, the cell's own value stands in."""
        donors = np.bincount(area.owner, minlength=len(self.keys))[cell[parts.owner]]
        self.is_thinned |= bool(donors[self.holes(parts, cell).any(axis=1)].sum() > MOST_PARTS)
        parts = mended(parts, cell, self.is_known, area, MOST_PARTS)
        return parts._replace(values=np.where(np.isnan(parts.values), self.of_cell[cell[parts.owner]], parts.values))


def divide(layers: Mapping[str, Gridded], pipes: Mapping[str, Pipes], piped: IntArray, log: Log) -> dict[str, Mixture]:
    """Per system, the parts of its pieces that have one hazard each, with a column of values for each layer.

    A line takes the values where it lies. A mesh table's pipe is spread evenly over its cell.
    """
    ground = _Ground(layers, piped)
    cell = {name: np.searchsorted(piped, own.keys) for name, own in pipes.items()}
    drawn = {name: ground.along_lines(cell[name], own.lines.ends) for name, own in pipes.items() if own.lines}
    holed = [distinct(cell[name][own.owner[ground.holes(own, cell[name]).any(axis=1)]]) for name, own in drawn.items()]
    spread = np.concatenate([*holed, *(own for name, own in cell.items() if name not in drawn)])
    most = max(MOST_PARTS // max(int(ground.varies[spread].any(axis=1).sum()), 1), 3)
    area = ground.over_areas(distinct(spread), most)
    known = ground.thinned(ground.mended(area, np.arange(len(piped)), area), most)

    parts = {}
    for name in pipes:
        if name in drawn:
            parts[name] = ground.mended(drawn[name], cell[name], area).merged()
        else:
            piece, part = known.parts_of(cell[name])
            parts[name] = known.take(part)._replace(owner=piece)
    if ground.is_thinned:
        text = Text(
            "The layers of {measures} have too much detail to use in full, so rates come from an even sample of them. "
            "Totals are close, but a single cell or pipe is less exact.",
            measures=listing(map(term, layers)),
        )
        log.add(warning("layer-sampled", NOWHERE, text, Text("For full detail, assess a smaller area at a time.")))
    return parts


def split(pipes: Pipes, parts: Mixture) -> Pipes:
    """A piece for each part. Lines keep their order, their lengths and their ends."""
    piece, lines = parts.owner, pipes.lines
    if lines:
        ends, first = lines.ends[piece], run_starts(piece)
        before = np.cumsum(parts.share) - parts.share
        later = np.flatnonzero(~first)
        start = before[later] - before[first][piece[later]]
        ends[later, :2] = ends[later - 1, 2:] = along(ends[later], start.clip(0, 1))
        lines = Lines(ends, lines.line[piece], lines.streets)
    length_km = pipes.length_km[piece] * parts.share
    return replace(pipes, kind=pipes.kind[piece], keys=pipes.keys[piece], length_km=length_km, lines=lines)


def number_sites(
    layers: Mapping[str, Gridded], keys: IntArray, cell: Mapping[str, IntArray], values: Mapping[str, FloatArray]
) -> Sites:
    """The study's cells, and then a site for each set of values that some piece has in a cell."""
    of_cell = _Ground(layers, keys).of_cell
    owner = np.concatenate([cell[name] for name in values])
    pieces = Mixture(owner, np.concatenate(list(values.values())), np.broadcast_to(1.0, len(owner)))
    order = pieces.order()
    starts = pieces.take(order).changes()
    site = np.empty(len(owner), dtype=np.int32)
    site[order] = len(keys) + np.cumsum(starts) - 1
    found = np.concatenate([of_cell, pieces.values[order[starts]]])
    hazard, filled = {}, {}
    for (name, layer), column in zip(layers.items(), found.T, strict=True):
        hazard[name] = column.copy()
        if layer.fill:
            gaps = filled[Section("hazard", name)] = column == FILLED
            hazard[name][gaps] = layer.fill.value
    per_system = np.split(site, np.cumsum([len(own) for own in values.values()])[:-1])
    site_cell = np.concatenate([np.arange(len(keys), dtype=np.int32), owner[order[starts]]])
    return Sites(site_cell, hazard, filled, dict(zip(values, per_system, strict=True)))
