"""The shaking of an earthquake: a ground-motion model's median on every cell, adjusted to what stations observed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gridrisk import columns
from gridrisk.arrays import FloatArray, sum_by
from gridrisk.errors import fault
from gridrisk.grid.crs import LONLAT, is_japanese
from gridrisk.hazard import kriging
from gridrisk.hazard.conversions import relation_for
from gridrisk.hazard.ground_motion import MODELS, GroundMotion, Places, Spreads
from gridrisk.hazard.ground_motion.base import INTENSITY_PER_LN, SPREADS, japanese_spreads
from gridrisk.hazard.residuals import Scale
from gridrisk.hazard.rupture import Distances, Rupture, distances
from gridrisk.hazard.site import DEFAULT_VS30_MS, vs30_layer
from gridrisk.hazard.variability import Scatter
from gridrisk.inputs import Inputs, Sites
from gridrisk.messages import NOWHERE, Known, Message, Place, Section, Text, Words, warning
from gridrisk.quake import Quake
from gridrisk.results import Attenuation, Citation, Part
from gridrisk.stages.fault_checks import check_distance, check_type, doubt_places, doubt_source
from gridrisk.stages.ground import WORLDWIDE, describe_ground, ground_layers, motion_model, places_on
from gridrisk.stages.quake_sheets import quake_sheets
from gridrisk.stages.shift import shifted
from gridrisk.stages.stations import CORRELATION, Fit, doubt_stations, fit_stations, station_total
from gridrisk.summary.earthquake import EarthquakeTotal
from gridrisk.vocabulary import MEASURES, term

_SECTION = Section("earthquake")


@dataclass(frozen=True)
class Shaken:
    inputs: Inputs  # whose hazard holds the shaking, as if it had been given as layers
    scatter: Scatter | None = None  # of the shaking about that; None without an earthquake


def shake(inputs: Inputs) -> tuple[Shaken, Part]:
    """The inputs with their shaking, computed or given, and then shifted if the scenario says so."""
    shaken, part = _from_earthquake(inputs)
    return replace(shaken, inputs=shifted(shaken.inputs, part)), part


def _from_earthquake(inputs: Inputs) -> tuple[Shaken, Part]:
    """Intensity and PGV from the scenario's earthquake. Without one, the inputs are handed on as they are."""
    quake = inputs.quake
    if quake is None:
        return Shaken(inputs), Part()
    rupture, model = quake.rupture, motion_model(inputs)
    place = Place(inputs.scenario.file.name, section=_SECTION)
    _check_located(place, inputs)
    check_type(place, model, rupture)
    part = describe_ground(inputs)
    lon, lat = inputs.grid.centres(inputs.keys, LONLAT)
    places = places_on({name: inputs.hazard[name] for name in ground_layers(inputs)}, distances(rupture, lon, lat))
    length_km = _pipe_km(inputs)
    piped = length_km > 0
    pipes_km = places.rupture_km[piped]
    part.say(*check_distance(place, model, rupture, pipes_km.min(), lon[piped], lat[piped]))

    scale = Scale(model.scatters_in, inputs.scenario.conversions.intensity_pgv)
    spreads = model.spreads(rupture, places._replace(vs30_ms=np.nan_to_num(places.vs30_ms, nan=DEFAULT_VS30_MS)))
    fit = fit_stations(inputs, quake, model, scale, float(pipes_km.max())) if quake.stations else None
    residual_ln = fit.kriging.mean(kriging.Places(lon, lat, *spreads)) if fit and fit.kriging else None
    shaking = _Field(rupture, model, scale, places, residual_ln)
    shaken = replace(inputs, hazard=inputs.hazard | shaking.on_cells(), sites=shaking.on_sites(inputs))

    part.sheets |= quake_sheets(inputs.grid, quake, fit)
    part.cells[columns.FAULT_DISTANCE()] = places.rupture_km
    part.charts.attenuation[model.name] = _attenuation(rupture, model, scale, places, fit)
    part.citations = [*_citations(model), *part.citations]
    conversions, conversion_warnings = _conversions(shaking, fit)
    part.citations += conversions
    part.summary = {
        "earthquake": _total(inputs, quake, spreads, float(pipes_km.min()), fit),
        "provenance": {"shaking": [citation.as_source() for citation in part.citations]},
    }
    part.say(*_doubt_model(inputs, model), *doubt_source(model, rupture), *doubt_places(model, places, length_km))
    part.say(*(doubt_stations(inputs, fit) if fit else ()), *conversion_warnings, _only_the_median(inputs, fit))
    return Shaken(shaken, _scatter(model, spreads, fit)), part


@dataclass(frozen=True)
class _Field:
    """The shaking over the study. `places` and `residual_ln` are per cell."""

    rupture: Rupture
    model: GroundMotion
    scale: Scale
    places: Places
    residual_ln: FloatArray | None

    def on_cells(self) -> dict[str, FloatArray]:
        median = self.model.median(self.rupture, self.places)
        return self.scale.completed(median if self.residual_ln is None else self.scale.moved(median, self.residual_ln))

    def on_sites(self, inputs: Inputs) -> Sites | None:
        """Where the ground is finer than the grid: each site has its own, with its cell's distance and residual."""
        sites, layers = inputs.sites, ground_layers(inputs)
        if sites is None or sites.hazard.keys().isdisjoint(layers):
            return sites
        ground = {name: sites.hazard.get(name, inputs.hazard[name][sites.cell]) for name in layers}
        away = Distances(self.places.rupture_km[sites.cell], self.places.joyner_boore_km[sites.cell])
        residual_ln = None if self.residual_ln is None else self.residual_ln[sites.cell]
        finer = replace(self, places=places_on(ground, away), residual_ln=residual_ln)
        return replace(sites, hazard=sites.hazard | finer.on_cells())


def _check_located(place: Place, inputs: Inputs) -> None:
    if unplaced := [name for name, pipes in inputs.pipes.items() if not pipes.located]:
        raise fault(
            "earthquake-needs-places",
            place,
            Text("the .inp file has no CRS, so its distance from the earthquake is unknown."),
            Text('Set crs = "EPSG:..." under its system.'),
            *(Section("systems", name).ask("crs", example="EPSG:6677") for name in unplaced),
        )


def _pipe_km(inputs: Inputs) -> FloatArray:
    """Per cell, of all systems."""
    each = [sum_by(inputs.cell_of_piece[name], own.length_km, len(inputs.keys)) for name, own in inputs.pipes.items()]
    return np.asarray(np.sum(each, axis=0))


def _citations(model: GroundMotion) -> list[Citation]:
    """Of the model, and of the spreads, whose correlation serves every model."""
    has_own = model.spreads is not japanese_spreads
    subject = Text("Correlation of the shaking") if has_own else Text("Spreads of the shaking")
    return [
        Citation(Text("Ground motion"), model.name, Known(model.source), model.status),
        Citation(subject, SPREADS["name"], Known(SPREADS["source"]), SPREADS["status"]),
    ]


def _conversions(shaking: _Field, fit: Fit | None) -> tuple[list[Citation], list[Message]]:
    """The citations and warnings of the relations that the shaking rests on."""
    measures = set(fit.stations.measure[fit.used]) - {"intensity"} if fit else set()
    if "intensity" not in shaking.model.gives or shaking.residual_ln is not None:
        measures.add("pgv_cms")
    citations, warnings = [], []
    for measure in sorted(measures):
        relation = relation_for(measure, shaking.scale.relation)
        citations.append(Citation(MEASURES[measure].label, relation.name, Known(relation.source), relation.status))
        text = Text(
            "Intensity and {measure} are linked by {relation}, which is unchecked against its paper.",
            measure=term(measure),
            relation=relation.name,
        )
        warnings.append(warning("measure-derived", NOWHERE, text))
    return citations, warnings


def _doubt_model(inputs: Inputs, model: GroundMotion) -> Iterator[Message]:
    """Warnings of a model that was chosen for the user outside Japan, or that is Japan's and used elsewhere."""
    if is_japanese(inputs.grid.crs):
        return
    if model is not WORLDWIDE:
        text = Text("{model} was fitted to Japanese earthquakes, and may not hold elsewhere.", model=model.name)
        yield warning("model-for-japan", _SECTION, text)
    elif inputs.scenario.earthquake and not inputs.scenario.earthquake.model:
        text = Text("The grid is not a Japanese one, so the shaking comes from {model}.", model=model.name)
        question = _SECTION.ask("model", choices=list(MODELS))
        yield warning("motion-model-assumed", _SECTION, text, Text("To choose, set model."), question)


def _only_the_median(inputs: Inputs, fit: Fit | None) -> Message:
    text = Text(
        "The shaking is the model's median. A real earthquake has patches that shake much harder, and damage rises "
        "steeply with shaking, so the damages at the median are usually below the average."
    )
    if fit and fit.kriging:
        text = Text(
            "The shaking is the median given the stations, which flattens the peaks at and between them. Damage rises "
            "steeply with shaking, so the damages at the median are usually below the average."
        )
    remedy = None if inputs.scenario.uncertainty else Text("Add [uncertainty] for the mean and the range.")
    return warning("median-shaking", _SECTION, text, remedy)


def _attenuation(rupture: Rupture, model: GroundMotion, scale: Scale, cells: Places, fit: Fit | None) -> Attenuation:
    """The model's curve on the study's usual ground, as if the fault were vertical."""
    known = cells.vs30_ms[~np.isnan(cells.vs30_ms)]
    vs30_ms = float(np.median(known)) if len(known) else DEFAULT_VS30_MS
    furthest_km = max(cells.rupture_km.max(), fit.distance_km.max() if fit else 0, 100)
    distance_km = np.geomspace(1, furthest_km, 60)
    top_km = rupture.planes[..., 2].min() if len(rupture.planes) else 0
    away = Distances(distance_km, np.sqrt(np.maximum(distance_km**2 - top_km**2, 0)))
    places = places_on({"vs30_ms": np.full(len(distance_km), vs30_ms)}, away)
    spread = INTENSITY_PER_LN * np.hypot(*model.spreads(rupture, places))
    return Attenuation(distance_km, scale.completed(model.median(rupture, places))["intensity"], spread, vs30_ms)


def _scatter(model: GroundMotion, spreads: Spreads, fit: Fit | None) -> Scatter:
    kriged = fit.kriging if fit else None
    source: Words = Known(SPREADS["source"])
    if model.spreads is not japanese_spreads:
        source = Text("Spreads: {spreads}. Correlation: {correlation}", spreads=Known(model.source), correlation=source)
    return Scatter(
        model=model.name,
        status=SPREADS["status"],
        source=source,
        between_ln=spreads.between_ln,
        within_ln=spreads.within_ln,
        correlation=CORRELATION,
        stations=kriged.stations if kriged else None,
        error_ln=kriged.error if kriged else 0.0,
    )


def _total(inputs: Inputs, quake: Quake, spreads: Spreads, nearest_km: float, fit: Fit | None) -> EarthquakeTotal:
    rupture, model = quake.rupture, motion_model(inputs)
    total: EarthquakeTotal = {
        "mw": float(rupture.mw),
        "type": rupture.type,
        "hypocentre": [float(value) for value in rupture.hypocentre],
        "is_hypocentre_assumed": quake.is_hypocentre_assumed,
        "planes": len(rupture.planes),
        "model": model.name,
        "status": model.status,
        "ground": vs30_layer(inputs.scenario.hazard) or "default",
        "between_ln": spreads.between_ln,
        "within_ln": float(spreads.within_ln.mean()),
        "nearest_km": nearest_km,
        "is_drill": quake.is_drill,
    }
    if quake.mj is not None:
        total["mj"] = quake.mj
    if fit:
        total["stations"] = station_total(quake, fit)
    return total
