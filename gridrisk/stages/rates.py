"""Damage rates of a system: R(I,S)·V on every piece of pipe, gathered by cell, zone and material."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridrisk import columns
from gridrisk.arrays import BoolArray, FloatArray, IntArray, ratio, sum_by
from gridrisk.errors import InputError, fault
from gridrisk.fragility.binding import BoundModel
from gridrisk.hazard.conversions import SHAKING, source_of
from gridrisk.inputs import Inputs, Pipes
from gridrisk.messages import Place, Section, Text, Words, joined, listing
from gridrisk.results import Part
from gridrisk.stages.hazard import at_sites
from gridrisk.stages.zones import zone_km, zone_totals
from gridrisk.summary.systems import MaterialTotal, SystemTotal
from gridrisk.threads import in_batches, side_by_side
from gridrisk.vocabulary import MEASURES, term

Hazard = Mapping[str, FloatArray]


@dataclass(frozen=True)
class Damage:
    """One system under the scenario's shaking.

    A site is a part of a cell with one hazard. All systems share the sites, and the first of them are the cells.
    """

    name: str
    pipes: Pipes
    cell: IntArray  # per piece
    site: IntArray  # per piece
    site_cell: IntArray  # per site
    site_hazard: Hazard  # per site; rates come from this
    model: BoundModel
    hazard: Hazard  # per cell, as are the next three
    length_km: FloatArray
    damages: FloatArray
    rate_per_km: FloatArray
    zone_damages: FloatArray
    zone_rate_per_km: FloatArray

    @property
    def unassessed(self) -> BoolArray:
        """The cells with pipe that could not be assessed."""
        return np.isnan(self.damages)

    def assessed_km(self, sites: BoolArray) -> float:
        """The length of assessed pipe on these sites."""
        site_km = self.length_km if self.site is self.cell else sum_by(self.site, self.pipes.length_km, len(sites))
        return float(site_km[sites & (site_km > 0) & ~self.unassessed[self.site_cell]].sum())

    def piece_rates(self) -> tuple[FloatArray, FloatArray]:
        """Damages and breaks per km of each piece."""
        return rates_in_cells(self.model, self.pipes.kind, self.site, self.site_hazard)


def rates_in_cells(model: BoundModel, kind: IntArray, cell: IntArray, hazard: Hazard) -> tuple[FloatArray, FloatArray]:
    """Damages and breaks per km, for pipes of these kinds in these cells, or on these sites if `hazard` is per site."""
    return model.rates(kind, {measure: hazard[measure][cell] for measure in model.measures})


def estimate_damage(inputs: Inputs, name: str, model: BoundModel, hazard: Hazard) -> tuple[Damage, Part]:
    """A system's expected damage. A cell is unassessed if any of its pipe is."""
    pipes, cell = inputs.pipes[name], inputs.cell_of_piece[name]
    size, sites = len(inputs.keys), inputs.sites
    site = sites.of_piece[name] if sites else cell
    site_hazard = at_sites(inputs, hazard)
    piece_rate, piece_damages, piece_breaks = np.empty((3, len(cell)))

    def assess(own: slice) -> None:
        piece_rate[own], breaks_per_km = rates_in_cells(model, pipes.kind[own], site[own], site_hazard)
        piece_damages[own] = piece_rate[own] * pipes.length_km[own]
        piece_breaks[own] = breaks_per_km * pipes.length_km[own]

    in_batches(assess, len(cell))
    index = cell.astype(np.intp)  # or each sum would make its own copy
    length_km, damages, breaks = side_by_side(
        lambda values: sum_by(index, values, size), (pipes.length_km, piece_damages, piece_breaks)
    )
    zone_damages = zone_totals(inputs, damages, length_km)
    assessed_km = zone_km(inputs, np.where(np.isnan(damages), 0, length_km))
    damage = Damage(
        name=name,
        pipes=pipes,
        cell=cell,
        site=site,
        site_cell=sites.cell if sites else np.arange(size, dtype=np.int32),
        site_hazard=site_hazard,
        model=model,
        hazard=hazard,
        length_km=length_km,
        damages=damages,
        rate_per_km=ratio(damages, length_km),
        zone_damages=zone_damages,
        zone_rate_per_km=ratio(zone_damages, assessed_km),
    )
    if not assessed_km.any():
        raise _nothing_assessed(inputs, damage)
    piece_rate[damage.unassessed[cell]] = np.nan
    part = _columns(inputs, damage, breaks)
    part.summary = {"systems": {name: _total(inputs, damage, piece_rate, breaks)}}
    return damage, part


def _columns(inputs: Inputs, damage: Damage, breaks: FloatArray) -> Part:
    """The system's columns of the cells and zones. Only a model with a split of its own shows leaks and breaks."""
    name, length_km = damage.name, damage.length_km
    part = Part()
    part.cells[columns.LENGTH(name)] = length_km
    part.cells[columns.RATE(name)] = damage.rate_per_km
    part.cells[columns.DAMAGES(name)] = damage.damages
    part.zones[columns.LENGTH(name)] = zone_km(inputs, length_km)
    part.zones[columns.UNASSESSED(name)] = zone_km(inputs, np.where(damage.unassessed, length_km, 0))
    part.zones[columns.RATE(name)] = damage.zone_rate_per_km
    part.zones[columns.DAMAGES(name)] = damage.zone_damages
    if damage.model.model.has_split:
        for quantity, values in ((columns.LEAKS, damage.damages - breaks), (columns.BREAKS, breaks)):
            part.cells[quantity(name)] = values
            part.zones[quantity(name)] = zone_totals(inputs, values, length_km)
    return part


def _total(inputs: Inputs, damage: Damage, piece_rate: FloatArray, breaks: FloatArray) -> SystemTotal:
    """The system's entry in the summary. The lengths that come with a caution are added by `caveats`."""
    model, pipes = damage.model.model, damage.pipes
    total: SystemTotal = {
        "model": model.name,
        "kind": damage.model.system_kind,
        "length_km": float(damage.length_km.sum()),
        "unassessed_km": float(damage.length_km[damage.unassessed].sum()),
        "damages": float(np.nansum(damage.damages)),
        "leaks": float(np.nansum(damage.damages - breaks)),
        "breaks": float(np.nansum(breaks)),
        "defaulted_km": dict(pipes.defaulted_km),
        "beyond_range_km": {},
        "clipped_km": pipes.clipped_km,
        "by_material": _by_material(damage, piece_rate),
    }
    if model.result == "damaged_percent":
        total["damaged_km"] = total["damages"] * inputs.scenario.systems[damage.name].length_per_damage_m / 1000
    if model.resistant_under_per_km is not None:
        total["resistant_km"] = float(pipes.length_km[piece_rate < model.resistant_under_per_km].sum())
    return total


def _by_material(damage: Damage, piece_rate: FloatArray) -> dict[str, MaterialTotal]:
    """Lengths and damages per material. The damages are unknown for one that is wholly unassessed."""
    pipes, unknown = damage.pipes, np.isnan(piece_rate)
    per_kind = {
        "length_km": sum_by(pipes.kind, pipes.length_km, damage.model.size),
        "unassessed_km": sum_by(pipes.kind[unknown], pipes.length_km[unknown], damage.model.size),
        "damages": sum_by(pipes.kind, np.nan_to_num(piece_rate * pipes.length_km, copy=False), damage.model.size),
    }
    sums = pd.DataFrame(per_kind).groupby(pd.Series(damage.model.attributes["material"]).fillna("unknown")).sum()
    return {
        material: {"length_km": length, "unassessed_km": left, "damages": count if left < length else None}
        for material, length, left, count in sums.itertuples()
        if length > 0
    }


def _values_in_words(measure: str, values: FloatArray) -> Words:
    """A measure and its distinct values, with classes by their names."""
    classes, found = MEASURES[measure].classes, np.unique(values)
    shown = [term(classes[int(value) - 1]) if classes else f"{value:g}" for value in found]
    return joined(" ", [term(measure), listing(shown)])


def _lacking_layer(inputs: Inputs, measure: str) -> Words:
    """What to name for a gap in a measure. An earthquake's shaking has gaps where Vs30 has."""
    if inputs.quake and measure in SHAKING:
        return Text("a value for the ground (Vs30)")
    return term(source_of(measure, inputs.hazard))


def why_unassessed(inputs: Inputs, damage: Damage) -> Words:
    """A clause that names the layers with gaps, and the values that the model has no line for."""
    measures, hazard = damage.model.measures, damage.site_hazard
    failed = damage.unassessed
    if inputs.sites:
        failed = np.bincount(damage.site[np.isnan(damage.piece_rates()[0])], minlength=len(damage.site_cell)) > 0
    reasons = []
    if lacking := [name for name in measures if np.isnan(hazard[name][failed]).any()]:
        layers = dict.fromkeys(_lacking_layer(inputs, name) for name in lacking)
        reasons.append(Text("for lack of {layers}", layers=listing(layers)))
    has_values = failed & ~np.isnan(sum(hazard[name] for name in measures))
    if has_values.any() and measures:
        suspects = [name for name in measures if MEASURES[name].is_class] or measures
        values = joined("; ", (_values_in_words(name, hazard[name][has_values]) for name in suspects))
        reasons.append(Text("as the model has no value for {values}", values=values))
    elif has_values.any():
        reasons.append(Text("as the pipe layer gives no rate"))
    return joined(Text(", and "), reasons)


def _nothing_assessed(inputs: Inputs, damage: Damage) -> InputError:
    """The fault, with each layer's extent, since a wrong CRS is the usual cause."""
    covers = [Text("{layer} covers {extent}.", layer=layer, extent=extent) for layer, extent in inputs.extents.items()]
    headline = Text("none of its pipe can be assessed, {reason}.", reason=why_unassessed(inputs, damage))
    return fault(
        "nothing-assessed",
        Place(inputs.scenario.file.name, section=Section("systems", damage.name)),
        joined("\n  ", [headline, *covers]),
        Text('Give those values where the pipes are. Check each crs too; axes = "north-east" swaps X and Y.'),
    )
