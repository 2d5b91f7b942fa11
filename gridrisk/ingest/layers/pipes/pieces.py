"""One file of pipes, whether of lines, a mesh table or an EPANET file, as pieces on the grid."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from gridrisk.arrays import AnyArray, FloatArray, IntArray, distinct
from gridrisk.errors import Faults, fault
from gridrisk.grid.base import Box, Grid
from gridrisk.grid.crs import LONLAT, extent_text
from gridrisk.grid.polygons import within
from gridrisk.grid.resample import share_out
from gridrisk.ingest.formats.files import File
from gridrisk.ingest.formats.table import Table
from gridrisk.ingest.layers.geometry import (
    ask_crs,
    crs_of,
    dimension_of,
    record_transformation,
    shapes_of,
)
from gridrisk.ingest.layers.layer import Layer
from gridrisk.ingest.layers.pipes import ledger, lines, sizes, wide, wide_lengths
from gridrisk.ingest.layers.pipes.inp import read_network
from gridrisk.ingest.layers.pipes.ledger import Wanted
from gridrisk.ingest.layers.places import cell_column, cells_of
from gridrisk.ingest.layers.records import read_tables, selected
from gridrisk.ingest.limits import check_cells
from gridrisk.inputs import Lines, Pipes
from gridrisk.messages import Text, km
from gridrisk.scenario import System

Boundary: TypeAlias = shapely.Geometry | None


def note_cells(layer: Layer, box: Box) -> None:
    """Note a box of cells as the layer's extent."""
    _note_extent(layer, box.west, box.east, box.south, box.north)


def _note_extent(layer: Layer, west: float, east: float, south: float, north: float) -> None:
    corners = layer.grid.point(np.array([west, east]), np.array([south, north]), LONLAT)
    layer.note_extent(extent_text(*corners))


def no_streets(pieces: Lines) -> AnyArray:
    """No name for each line."""
    return np.full(pieces.line.max(initial=-1) + 1, None, dtype=object)


def with_headers(pipes: Pipes, table: Table) -> Pipes:
    return replace(pipes, headers=table.ask_column().choices)


@dataclass(frozen=True)
class Reader:
    """Turns each of a system's files into pieces, still with the ledger's own words for materials."""

    layer: Layer
    system: System
    wanted: Wanted
    boundary: Boundary
    faults: Faults
    with_streets: bool = False

    def parts(self, files: list[File]) -> list[Pipes]:
        if any(file.format == "epanet" for file in files):
            if len(files) > 1:
                text = Text("an EPANET file stands alone.")
                raise fault("inp-not-alone", self.layer.section, text, Text("Give one .inp file in path."))
            return [self._from_epanet(files[0])]
        parts = []
        with self.faults.collect():
            for table in read_tables(self.layer, files):
                with self.faults.collect():
                    parts.append(with_headers(self._from_table(table), table))
        return parts

    def _from_table(self, table: Table) -> Pipes:
        layer = self.layer
        if dimension_of(table) == 1 or (table.geometry is not None and cell_column(layer, table) is None):
            return self._from_lines(*shapes_of(layer, table, "line"))
        return self._from_cells(table)

    def _kinds(self, table: Table, length_km: FloatArray) -> tuple[pd.DataFrame, IntArray]:
        return ledger.read_kinds(self.layer, self.system, table, self.wanted, length_km, self.faults)

    def _from_lines(self, table: Table, crs: CRS, true_km: FloatArray | None = None) -> Pipes:
        """Each line is as long as it is drawn, unless the file gives its `true_km`."""
        placing = replace(
            self.layer, spec=self.system.model_copy(update={"materials": {}, "joints": {}, "defaults": {}})
        )
        cut = partial(self._cut, table=table, crs=crs, true_km=true_km)
        whole_km, (pieces, feature, keys, length_km) = placing.recall(
            f"lines of {table.origin}", lambda: self.boundary, cut
        )
        kinds, kind = self._kinds(table, whole_km)
        with self.faults.collect():
            if self.with_streets and (names := ledger.street_names(self.layer, self.system, table)) is not None:
                streets = no_streets(pieces)
                streets[pieces.line] = names[feature]
                pieces = replace(pieces, streets=streets)
        cut_off = max(float(whole_km.sum() - length_km.sum()), 0) if self.boundary is not None else 0
        return Pipes(kinds, kind[feature], keys, length_km, clipped_km=cut_off, lines=pieces)

    def _cut(
        self, layer: Layer, table: Table, crs: CRS, true_km: FloatArray | None
    ) -> tuple[FloatArray, tuple[Lines, IntArray, IntArray, FloatArray]]:
        """Each line's whole length, and what `cut_segments` makes of the part inside the boundary."""
        grid, shapes = layer.grid, np.asarray(table.geometry)
        segments = lines.segments_of(grid, shapes, crs)
        lines.check_segments(layer, table, segments)
        columns, rows = segments.ends[:, ::2], segments.ends[:, 1::2]
        _note_extent(layer, columns.min(), columns.max(), rows.min(), rows.max())
        drawn_km = lines.feature_km(segments, len(table))
        if self.boundary is not None:
            segments = lines.clipped(grid, shapes, crs, self.boundary)
        if true_km is None:
            return drawn_km, lines.cut_segments(segments)
        return true_km, lines.cut_segments(lines.stretched(segments, drawn_km, true_km))

    def _from_epanet(self, file: File) -> Pipes:
        """With no CRS, the whole network lies in one nominal cell."""
        network, table = read_network(self.layer, file)
        (table,) = selected(self.layer, [table])
        length_km = table.columns[table.named("length_km", "columns")].to_numpy()
        if table.geometry is None:
            kinds, kind = self._kinds(table, length_km)
            nowhere = Lines(np.zeros((len(table), 4)), np.arange(len(table)))
            keys = np.zeros(len(table), np.int64)
            return with_headers(
                Pipes(kinds, kind, keys, length_km, lines=nowhere, epanet=network, located=False), table
            )
        crs = crs_of(self.layer, file.place, None)
        record_transformation(self.layer, crs, *shapely.get_coordinates(table.geometry[:1]).T)
        return with_headers(replace(self._from_lines(table, crs, length_km), epanet=network), table)

    def _from_cells(self, table: Table) -> Pipes:
        """After a fault in places or lengths, stand-ins are kept, so that the materials can still be checked."""
        layer, faults = self.layer, self.faults
        grid = layer.grid
        keys: IntArray = np.zeros(len(table), dtype=np.int64)
        with faults.collect():
            grid, keys = cells_of(layer, table)
        pipes = self.with_lengths(table, keys)
        if faults:
            return pipes
        return self._within_boundary(pipes if grid == layer.grid else self._shared_out(pipes, grid, table))

    def with_lengths(self, table: Table, keys: IntArray) -> Pipes:
        """A piece for each length in a long or a wide table, under its record's key."""
        layer, faults = self.layer, self.faults
        defaulted: dict[str, float] = {}
        if headings := wide.wide_columns(layer, self.system, table):
            if "diameter_mm" in self.wanted:
                with faults.collect():
                    wide.check_diameters(layer, self.system, table, headings)
            kinds, kind, record, length_km, defaulted = wide_lengths.melt(layer, self.system, table, headings)
            keys = keys[record]
        else:
            length_km = np.full(len(table), np.nan)
            with faults.collect():
                length_km, defaulted = self._row_lengths(table)
            if "rate_per_km" in self.wanted:  # given rates are worked out from the lengths
                faults.raise_any()
            kinds, kind = self._kinds(table, length_km)
        return Pipes(kinds, kind, keys, length_km, defaulted)

    def _shared_out(self, pipes: Pipes, source: Grid, table: Table) -> Pipes:
        """From the cells of another grid to the scenario's, by area."""
        layer, grid, first = self.layer, self.layer.grid, pipes.keys[:1]
        record_transformation(layer, source.crs, *source.centres(first))
        cell = grid.locate(*source.centres(first), source.crs)
        if not grid.limits.holds(cell).all():
            text = Text("the cells lie outside the {grid}.", grid=grid.describe())
            raise fault("outside-grid", table.origin, text, Text("Check [grid] and crs."), ask_crs(layer.section))
        size = np.prod(source.cell_size_m(Box.around(first))) / np.prod(grid.cell_size_m(Box.around(cell)))
        check_cells(len(distinct(pipes.keys)) * size, table.origin)
        index, keys, share = share_out(source, pipes.keys, grid)
        layer.note("resampling", Text("shared out by area"))
        return replace(pipes, kind=pipes.kind[index], keys=keys, length_km=pipes.length_km[index] * share)

    def _within_boundary(self, pipes: Pipes) -> Pipes:
        """The pieces that have a length, in cells whose centre the boundary holds."""
        inside = np.ones(len(pipes.keys), dtype=bool)
        note_cells(self.layer, Box.around(pipes.keys))
        if self.boundary is not None:
            inside = np.isin(pipes.keys, within(self.layer.grid, distinct(pipes.keys), self.boundary))
        pipes = replace(pipes, clipped_km=float(pipes.length_km[~inside].sum()))
        kept = inside & (pipes.length_km > 0)
        if kept.all():
            return pipes
        return replace(pipes, kind=pipes.kind[kept], keys=pipes.keys[kept], length_km=pipes.length_km[kept])

    def _row_lengths(self, table: Table) -> tuple[FloatArray, dict[str, float]]:
        """Each record's km, and how much of that came from the default."""
        layer, section = self.layer, self.layer.section
        column = ledger.column_for(layer, self.system, table, "length_km")
        default = self.system.defaults.get("length_km")
        if column is None and default is None:
            raise fault(
                "which-column",
                table.origin,
                Text("no column is known to hold the pipes' length. The columns are: {names}.", names=table.names()),
                Text(
                    'Name it under {section}: columns = {{ length_km = "..." }}, with unit = "m" or "km".',
                    section=section,
                ),
                table.ask_column("columns", "length_km"),
            )
        length_km = np.full(len(table), np.nan) if column is None else sizes.lengths_km(layer, table, column)
        unknown = np.isnan(length_km)
        if default is None and column is not None:
            remedy = Text(
                "Fill it in, delete the row, or give defaults = {{ length_km = ... }} under {section}.", section=section
            )
            question = section.ask("defaults", "length_km", example=0.1)
            table.refuse("unknown-length", column, unknown, Text("unknown length"), remedy, question)
        if not unknown.any():
            return length_km, {}
        length_km[unknown] = default
        filled = float(length_km[unknown].sum())
        text = Text(
            "{km} of pipe comes from the default length ({records}).", km=km(filled), records=table.records(unknown)
        )
        layer.warn("default-used", text)
        return length_km, {"length_km": filled}
