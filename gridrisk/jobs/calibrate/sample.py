"""The units in which damage was counted, each with the pipe whose predictions add up to it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridrisk.arrays import BoolArray, FloatArray, IntArray, look_up, sum_by
from gridrisk.errors import fault
from gridrisk.grid.base import Box, unpack
from gridrisk.grid.resample import share_out
from gridrisk.ingest.layers.observed import Observed
from gridrisk.inputs import Inputs
from gridrisk.log import Log
from gridrisk.messages import NOWHERE, Text, km, warning
from gridrisk.stages.rates import Damage

_SLIVER = 1e-6  # of a cell


@dataclass(frozen=True)
class Sample:
    """The cells or zones that have an observation, and pipe of which all is assessed."""

    damage: Damage
    share: Any  # a sparse matrix: how much of each study cell lies in each unit
    units: IntArray  # the zones' indices, or the keys of the observed cells
    places: FloatArray  # per unit: the middle of its pipe, in metres east and north
    observed: FloatArray

    @property
    def length_km(self) -> FloatArray:
        return np.asarray(self.share @ self.damage.length_km)

    @property
    def pieces(self) -> BoolArray:
        """Which pieces of pipe lie in some unit."""
        cells: BoolArray = self.share.sum(axis=0) > 0
        return cells[self.damage.cell] & (self.damage.pipes.length_km > 0)

    def predicted(self, piece_rates: FloatArray, pieces: BoolArray | bool = True) -> FloatArray:
        """Each unit's damages at these rates, counting only these pieces."""
        damages = np.where(pieces, np.nan_to_num(piece_rates), 0) * self.damage.pipes.length_km
        return np.asarray(self.share @ sum_by(self.damage.cell, damages, len(self.damage.length_km)))


def _units(inputs: Inputs, cells: IntArray, seen: Observed) -> tuple[IntArray, Any]:
    """The units that these study cells reach, sorted, and the matrix of shares."""
    from scipy.sparse import csr_array

    share = np.ones(len(cells))
    if seen.grid is None:
        places = inputs.zones.of_cell[cells]
    elif seen.grid == inputs.grid:
        places = inputs.keys[cells]
    else:
        index, places, share = share_out(inputs.grid, inputs.keys[cells], seen.grid)
        kept = share > _SLIVER
        cells, places, share = cells[index[kept]], places[kept], share[kept]
    units, unit = np.unique(places, return_inverse=True)
    return units, csr_array((share, (unit, cells)), shape=(len(units), len(inputs.keys)))


def sample_of(inputs: Inputs, damage: Damage, assessed: BoolArray, seen: Observed, log: Log) -> Sample:
    """Counts are never divided: a unit with any pipe outside the `assessed` cells is left out whole."""
    units, share = _units(inputs, np.flatnonzero(damage.length_km > 0), seen)
    size = len(units)
    unit = look_up(units, np.arange(size), seen.places, absent=size)
    counts = sum_by(unit, seen.counts, size + 1)[:size]
    has_record = np.bincount(unit, minlength=size + 1)[:size] > 0
    is_surveyed = ~np.isnan(counts)
    if seen.by_zone:
        is_surveyed &= has_record
    else:
        text = Text("Cells with no record count as surveyed and undamaged.")
        log.add(warning("unrecorded-cells-undamaged", NOWHERE, text))
    is_whole = share @ np.where(assessed, 0, damage.length_km) == 0
    used = is_surveyed & is_whole
    if not (used & has_record).any():
        raise fault(
            "no-damage-on-pipe",
            NOWHERE,
            Text("No record lies in a cell or zone with pipe of which all is assessed."),
            Text("Check the file, its --crs, and --system, and that the scenario's layers cover the pipes."),
        )
    if (lost := np.nansum(seen.counts) - counts[used].sum()) > 1e-6:
        text = Text(
            "Damage that was observed on no pipe, or on unassessed pipe, is left out ({damages:,.6g} in all).",
            damages=lost,
        )
        log.add(warning("observations-left-out", NOWHERE, text))
    if beside_km := (share @ np.where(assessed, damage.length_km, 0))[is_surveyed & ~is_whole].sum():
        text = Text(
            "{length} of assessed pipe is left out, as its damage was counted together with that of unassessed pipe.",
            length=km(beside_km),
        )
        log.add(warning("counted-with-unassessed", NOWHERE, text))
    if damage.pipes.clipped_km and seen.grid != inputs.grid:
        text = Text(
            "The boundary leaves out {length} of pipe. If a count includes damage to it, the fit is too high.",
            length=km(damage.pipes.clipped_km),
        )
        log.add(warning("counted-beyond-boundary", NOWHERE, text, Text("Let the boundary hold whole cells or zones.")))
    share = share[np.flatnonzero(used)]
    rows, columns = unpack(inputs.keys)
    metres = np.column_stack([columns, rows]) * inputs.grid.cell_size_m(Box.around(inputs.keys))
    places = share @ (metres * damage.length_km[:, None]) / (share @ damage.length_km)[:, None]
    return Sample(damage, share, units[used], places.round(), counts[used])
