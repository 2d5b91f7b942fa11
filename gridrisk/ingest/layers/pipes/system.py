"""One system's pipes: the pieces of its files or its totals per zone, joined, in our materials, and with defaults."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from gridrisk.arrays import FloatArray, sum_by
from gridrisk.errors import Faults, InputError, fault
from gridrisk.ingest.layers.gazetteer import Gazetteer
from gridrisk.ingest.layers.geometry import (
    ask_crs,
    polygon_extent,
)
from gridrisk.ingest.layers.layer import Layer
from gridrisk.ingest.layers.memory import MEMORY
from gridrisk.ingest.layers.pipes import ledger, materials
from gridrisk.ingest.layers.pipes.ledger import Wanted
from gridrisk.ingest.layers.pipes.pieces import Boundary, Reader, no_streets, with_headers
from gridrisk.ingest.layers.pipes.zone_rows import Totals, ZoneRows
from gridrisk.ingest.layers.records import read_tables
from gridrisk.inputs import Lines, Pipes
from gridrisk.messages import Place, Text, km
from gridrisk.scenario import System


def read_pipes(layer: Layer, system: System, wanted: Wanted, boundary: Boundary, with_streets: bool = False) -> Pipes:
    """Faults in places, lengths and materials are all found in one pass."""
    ledger.check_attribute_names(layer, system, wanted)
    as_read, origin, errors = _for_any_model(layer, system, wanted, boundary, with_streets)
    pipes, faults = replace(as_read, kinds=as_read.kinds.copy()), Faults(errors)
    with faults.collect():
        materials.translate(layer, system, wanted, pipes, _kind_km(pipes))
    faults.raise_any()
    if not len(pipes.keys):
        raise nothing_left(layer, origin, boundary if pipes.clipped_km else None)
    return with_defaults(layer, system, wanted, pipes)


def _pieces(
    layer: Layer, system: System, wanted: Wanted, boundary: Boundary, with_streets: bool
) -> tuple[Pipes, Place, Faults]:
    """The pipes in the ledger's own words, their first file, and the faults that did not stop the reading."""

    def read(layer: Layer) -> tuple[Pipes, Place, Faults]:
        files, faults = layer.files(), Faults()
        parts = Reader(layer, system, wanted, boundary, faults, with_streets).parts(files)
        if not parts:
            faults.raise_any()
        return _joined(parts), files[0].place, faults

    def needs() -> object:
        return list(ledger.BASIC | dict(wanted)), wanted, "rate_per_km" in system.parameters, boundary, with_streets

    return layer.recall("pieces" if ledger.BASIC.keys() <= wanted.keys() else "pieces for one model", needs, read)


def _for_any_model(
    layer: Layer, system: System, wanted: Wanted, boundary: Boundary, with_streets: bool
) -> tuple[Pipes, Place, Faults]:
    """Where pieces are kept, they are read with all the usual attributes if the files allow, to serve other models."""
    if MEMORY.is_on and not ledger.BASIC.keys() <= wanted.keys():
        trial = layer.apart()
        with suppress(InputError):
            pipes, origin, faults = _pieces(trial, system, ledger.BASIC | dict(wanted), boundary, with_streets)
            if not faults:
                layer.adopt(trial)
                return pipes, origin, faults
    return _pieces(layer, system, wanted, boundary, with_streets)


def read_totals(layer: Layer, system: System, wanted: Wanted, gazetteer: Gazetteer) -> Totals:
    """Faults in the zones' names, lengths and materials are all found in one pass."""
    ledger.check_attribute_names(layer, system, wanted)
    faults, rows, parts = Faults(), ZoneRows(layer, system, gazetteer), []
    reader = Reader(layer, system, wanted, None, faults)
    for table in read_tables(layer):
        with faults.collect():
            records, keys = rows.number(table, table.named(system.zone_column or "", "zone_column"))
            parts.append(with_headers(reader.with_lengths(records, keys), records))
    if not parts:
        faults.raise_any()
    pipes = _joined(parts)
    with faults.collect():
        totals = rows.settle(pipes)
        pipes = pipes if faults else totals.pipes
    with faults.collect():
        materials.translate(layer, system, wanted, pipes, _kind_km(pipes))
    faults.raise_any()
    return totals


def _kind_km(pipes: Pipes) -> FloatArray:
    return sum_by(pipes.kind, pipes.length_km, len(pipes.kinds))


def with_defaults(layer: Layer, system: System, wanted: Wanted, pipes: Pipes) -> Pipes:
    """The pipes with the scenario's defaults filled in. Their length, and any that was cut off, is reported."""
    kind_km = _kind_km(pipes)
    defaulted = pipes.defaulted_km | ledger.fill_defaults(layer, system, wanted, pipes.kinds, kind_km)
    layer.note("length", km(kind_km.sum()))
    if pipes.clipped_km > 1e-9:
        layer.warn("pipe-clipped", Text("The boundary cut off {km} of pipe.", km=km(pipes.clipped_km)))
    return replace(pipes, defaulted_km=defaulted)


def nothing_left(layer: Layer, origin: Place, clipped_by: Boundary) -> InputError:
    remedy = Text("Check the files and their crs.")
    if clipped_by is None:
        return fault("no-pipe", origin, Text("no pipe is left: every length is zero."), remedy)
    text = Text(
        "no pipe is left: all of it, at {pipes}, lies outside the boundary, at {boundary}.",
        pipes=layer.trace.extent_of(layer.section),
        boundary=polygon_extent(np.array([clipped_by]), layer.grid.crs),
    )
    return fault("no-overlap", origin, text, remedy, ask_crs(layer.section))


def _joined(parts: list[Pipes]) -> Pipes:
    """The pipes of several files as one system. It has lines only if every part has."""
    if len(parts) == 1:
        return parts[0]
    kinds_before = np.cumsum([0, *(len(part.kinds) for part in parts[:-1])], dtype=np.int32)
    drawn = [part.lines for part in parts if part.lines]
    filled = sum(part.defaulted_km.get("length_km", 0) for part in parts)
    return Pipes(
        kinds=pd.concat([part.kinds for part in parts], ignore_index=True),
        kind=np.concatenate([part.kind + before for part, before in zip(parts, kinds_before, strict=True)]),
        keys=np.concatenate([part.keys for part in parts]),
        length_km=np.concatenate([part.length_km for part in parts]),
        defaulted_km={"length_km": filled} if filled else {},
        clipped_km=sum(part.clipped_km for part in parts),
        lines=_joined_lines(drawn) if len(drawn) == len(parts) else None,
        headers=tuple(header for header in parts[0].headers if all(header in part.headers for part in parts)),
    )


def _joined_lines(parts: list[Lines]) -> Lines:
    lines_before = np.cumsum([0, *(part.line.max(initial=-1) + 1 for part in parts[:-1])])
    numbered = [part.line + before for part, before in zip(parts, lines_before, strict=True)]
    joined = Lines(np.concatenate([part.ends for part in parts]), np.concatenate(numbered))
    if all(part.streets is None for part in parts):
        return joined
    return replace(
        joined, streets=np.concatenate([no_streets(part) if part.streets is None else part.streets for part in parts])
    )
