"""How far the realisations depart from the median shaking: by the user's spreads, or by the earthquake's."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import FloatArray, IntArray
from gridrisk.errors import fault
from gridrisk.grid.crs import LONLAT
from gridrisk.hazard.conditioned import ConditionedField
from gridrisk.hazard.kriging import Blocks, Correlation, Kriging, Places, directions
from gridrisk.hazard.variability import CORRELATIONS, CorrelatedField, Scatter, correlation_named, field_on
from gridrisk.inputs import Inputs
from gridrisk.messages import Known, Message, Plural, Section, Text, warning
from gridrisk.results import Citation, Part
from gridrisk.scenario import Uncertainty
from gridrisk.summary.uncertainty import Origin, ShakingSpreads

SECTION = Section("uncertainty")
_SAMPLE = 8192  # cells over which the spread that is left is summarised


class Residuals(NamedTuple):
    """At cells with assessed pipe, ln PGV departs by `between_ln` times a deviate plus `within_ln` times a field."""

    between_ln: FloatArray
    within_ln: FloatArray
    field: CorrelatedField | ConditionedField | None  # None: cells are independent
    account: ShakingSpreads | None  # with an earthquake


def choose_residuals(
    inputs: Inputs, settings: Uncertainty, scatter: Scatter | None, active: IntArray
) -> tuple[Residuals, Part]:
    """The residuals of these cells, with the citations of their sources and the cautions that go with them."""
    _check_spreads(inputs, active)
    between, within = (inputs.spreads[key][active] for key in ("between_ln", "within_ln"))
    correlation, given = correlation_named(settings.correlation), settings.model_fields_set
    if scatter and "between_ln" not in given:
        between = np.broadcast_to(scatter.between_ln, len(inputs.keys))[active]
    if scatter and "within_ln" not in given:
        within = np.broadcast_to(scatter.within_ln, len(inputs.keys))[active]
    if scatter and "correlation" not in given:
        correlation = scatter.correlation

    keys = inputs.keys[active]
    is_correlated = correlation.local_share < 1 and within.any()
    account = _account(settings, between, within) if scatter else None
    field: CorrelatedField | ConditionedField | None = None
    if account and scatter and scatter.stations:
        cells = Places(*inputs.grid.centres(keys, LONLAT), between, within)
        kriging = _kriging(scatter, scatter.stations, cells, correlation, given)
        blocks = Blocks(cells.lon, cells.lat)
        account["stations"] = len(kriging.points)
        account["left_ln"] = _typical(kriging.at(_sample(cells))[1])
        between = kriging.between_left(cells, blocks)
        if is_correlated:
            field = ConditionedField(kriging, inputs.grid, keys, blocks)
    elif is_correlated and len(keys) > 1:
        field = field_on(inputs.grid, keys, correlation, taper=scatter is not None)
    residuals = Residuals(between, within, field, account)
    return residuals, _sources(settings, scatter, residuals)


def _check_spreads(inputs: Inputs, active: IntArray) -> None:
    """Refuse a layer of spreads that has gaps over assessed pipe."""
    for key, spread in inputs.spreads.items():
        if lacking := int(np.isnan(spread[active]).sum()):
            raise fault(
                "spread-has-gaps",
                SECTION / key,
                Plural(
                    "{count:,} cell with assessed pipe has no value.",
                    "{count:,} cells with assessed pipe have no value.",
                    count=lacking,
                ),
                Text("Extend the layer, or give a number."),
                SECTION.ask(key, example=0.4),
            )


def _sample(cells: Places) -> Places:
    """Some thousands of the cells, evenly taken, with their spreads."""
    step = len(cells.lon) // _SAMPLE + 1
    return Places(*(np.asarray(values)[::step] for values in cells))


def _typical(spread: FloatArray) -> float:
    """The root mean square."""
    return float(np.sqrt(np.mean(spread**2)))


def _kriging(scatter: Scatter, stations: Places, cells: Places, correlation: Correlation, given: set[str]) -> Kriging:
    """The stations under the covariance in use. Their readings are already in the median, so their residuals are 0.

    A spread that the user gives holds at a station as at the nearest cell. A station keeps at least the local scatter
    that the earthquake gives it, or a narrow spread would make its reading exact for all the cells around.
    """
    from scipy.spatial import KDTree

    used = stations
    if given & {"between_ln", "within_ln"}:
        tree = KDTree(directions(cells.lon, cells.lat), balanced_tree=False, compact_nodes=False)
        nearest = tree.query(directions(stations.lon, stations.lat))[1]
        if "between_ln" in given:
            used = used._replace(between=np.asarray(cells.between)[nearest])
        if "within_ln" in given:
            used = used._replace(within=np.asarray(cells.within)[nearest])
    lost = scatter.correlation.local_share * stations.within**2 - correlation.local_share * used.within**2
    error = np.sqrt(scatter.error_ln**2 + np.maximum(lost, 0))
    return Kriging(used, np.zeros(len(used.lon)), error, correlation)


def _account(settings: Uncertainty, between: FloatArray, within: FloatArray) -> ShakingSpreads:
    """The spreads and their origins, before any station is heard."""

    def origin(key: str) -> Origin:
        return "scenario" if key in settings.model_fields_set else "earthquake"

    return {
        "between_from": origin("between_ln"),
        "within_from": origin("within_ln"),
        "correlation_from": origin("correlation"),
        "between_ln": _typical(between),
        "within_ln": _typical(within),
        "stations": 0,
        "left_ln": _typical(np.hypot(between, within)),
    }


def _sources(settings: Uncertainty, scatter: Scatter | None, residuals: Residuals) -> Part:
    """The source of the correlation, and the cautions. The earthquake's own are cited with its shaking."""
    part, account, field = Part(), residuals.account, residuals.field
    if account and account["stations"] and settings.model_fields_set & {"between_ln", "within_ln", "correlation"}:
        part.say(_narrowing_caution(account))
    if not field:
        return part
    subject = Text("Correlation of the shaking")
    if scatter and "correlation" not in settings.model_fields_set:
        citation = Citation(subject, scatter.model, scatter.source, scatter.status)
    else:
        model = CORRELATIONS[settings.correlation]
        citation = Citation(subject, settings.correlation, Known(model["source"]), model["status"])
        part.citations.append(citation)
        if citation.status != "checked":
            text = Text("{name} is unchecked against its source.", name=citation.name)
            part.say(warning("correlation-unchecked", SECTION, text))
    part.summary["provenance"] = {"correlation": citation.as_source()}
    part.say(*_field_cautions(field, citation.name))
    return part


def _narrowing_caution(account: ShakingSpreads) -> Message:
    text = Text(
        "The scenario's own scatter of the shaking is taken as that without the stations, which narrow it from "
        "{before:.2f} to {after:.2f} in ln PGV. The median shaking is still fitted to the stations with the "
        "earthquake's scatter.",
        before=float(np.hypot(account["between_ln"], account["within_ln"])),
        after=account["left_ln"],
    )
    remedy = Text("Leave out between_ln, within_ln and correlation to use the earthquake's own for both.")
    return warning("given-spreads-narrowed", SECTION, text, remedy)


def _field_cautions(field: CorrelatedField | ConditionedField, name: str) -> Iterator[Message]:
    """Warnings of a correlation that is coarsened or only approximated."""
    if field.stride > 1:
        text = Text("The study is so wide that blocks of {side} × {side} cells share a residual.", side=field.stride)
        yield warning("correlation-coarsened", SECTION, text)
    if field.error > 0.01:
        text = Text(
            "{name} is not positive definite on this grid. The correlations drawn differ from it by up to {error:.2g}.",
            name=name,
            error=field.error,
        )
        yield warning("correlation-approximated", SECTION, text)
