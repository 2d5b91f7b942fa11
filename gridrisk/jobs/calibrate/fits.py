"""The two fits: one factor on all rates, or σ275 per class of ground."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gridrisk.arrays import BoolArray, FloatArray
from gridrisk.errors import fault
from gridrisk.fragility.calibration import SIGMAS_CM, Estimate, fit_scale, fit_sigmas
from gridrisk.fragility.model import Lookup, Model
from gridrisk.fragility.scatter import Scatter, scatters
from gridrisk.jobs.calibrate.sample import Sample
from gridrisk.log import Log
from gridrisk.messages import NOWHERE, Text, TextFor, Words, listing, warning
from gridrisk.stages.rates import Damage
from gridrisk.vocabulary import MEASURES, term

SIGMA = "sigma275_cm"


class Fit(NamedTuple):
    estimates: dict[str, Estimate]
    counting: dict[str, Estimate]  # with the intervals of counting noise alone
    fitted: FloatArray  # damages per unit of the sample
    changes: dict[str, Any]  # to the model


def _warn_of_scatter(name: Words, scatter: Scatter, log: Log) -> None:
    if scatter.too_few_blocks:
        text = Text(
            "{name}: the damage rests on too few cells or zones to tell how much it varies from place to place, "
            "so the interval cannot be trusted.",
            name=name,
        )
        log.add(warning("too-few-blocks", NOWHERE, text, Text("Give points, or counts for more cells or zones.")))
    elif scatter.beyond_chance:
        text = Text(
            "{name}: whole parts of the area stray from the model together, so the interval is widened. "
            "It is still too narrow if such a part spans half the area or more.",
            name=name,
        )
        log.add(warning("interval-widened", NOWHERE, text))


def by_scale(sample: Sample, model: Model, log: Log) -> Fit:
    """One factor on all the model's rates. With no damage it keeps its earlier value, up to its upper limit."""
    predicted = sample.predicted(sample.damage.piece_rates()[0]) / (model.scale or 1)
    if not predicted.sum() > 0:
        text = Text("{model} predicts no damage there, so no scale can fit.", model=model.name)
        raise fault("no-damage-predicted", NOWHERE, text, Text("Check the scenario's shaking."))
    if odd := sample.observed[predicted == 0].sum():
        text = Text(
            "Damage was observed where the model predicts none ({damages:,.6g} in all). It counts towards the scale.",
            damages=odd,
        )
        log.add(warning("damage-not-predicted", NOWHERE, text))
    totals = float(sample.observed.sum()), float(predicted.sum())
    counting = fit_scale(*totals)
    if counting.value:
        fitted = predicted * counting.value
        (scatter,) = scatters(sample.places, sample.observed, fitted, fitted[None])
        _warn_of_scatter(TextFor("an estimate", "scale"), scatter, log)
        fit = fit_scale(*totals, scatter.factor)
    else:
        fit = counting._replace(value=min(model.scale, counting.high))
        text = Text(
            "No damage was observed, so the scale has only an upper limit, {high:.3g}; the file has {value:.3g}.",
            high=fit.high,
            value=fit.value,
        )
        log.add(warning("no-damage-observed", NOWHERE, text))
        _warn_of_bare_limit(log)
    return Fit({"scale": fit}, {"scale": counting}, predicted * fit.value, {"scale": fit.value})


def _warn_of_bare_limit(log: Log) -> None:
    text = Text("Such a limit allows for counting noise alone. If damage comes in clusters, the truth may be higher.")
    log.add(warning("limit-not-widened", NOWHERE, text))


def _class_name(by: str | None, code: float) -> str:
    """A class's key in a model file. With no layer of classes, σ275 has one value."""
    if by is None:
        return SIGMA
    classes = MEASURES[by].classes
    return classes[int(code) - 1] if classes else f"{code:g}"


def _rates_at(damage: Damage, sigma_cm: FloatArray) -> FloatArray:
    """Each piece's damage rate with this σ275 per site."""
    return replace(damage, site_hazard={**damage.site_hazard, SIGMA: sigma_cm}).piece_rates()[0]


def _bounded(name: str, fit: Estimate, earlier: float | None, log: Log) -> Estimate:
    """A class's estimate. One that has only an upper limit keeps the model's earlier value, up to that limit."""
    if np.isinf(fit.high):
        raise fault(
            "sigma-unbounded",
            NOWHERE,
            Text("The damage sets no upper limit to σ275 for {name}.", name=term(name)),
            Text("Merge that class with another, or fit the scale."),
        )
    if fit.low > 0:
        return fit
    value = fit.high if earlier is None else min(earlier, fit.high)
    text = Text(
        "{name} has too little damage to fit. σ275 is at most {high:.3g} cm; the file has {value:.3g}.",
        name=term(name),
        high=fit.high,
        value=value,
    )
    log.add(warning("too-little-damage", NOWHERE, text))
    _warn_of_bare_limit(log)
    return fit._replace(value=value)


def _earlier(model: Model, by: str | None) -> dict[str, float]:
    """The model's own σ275 for these classes."""
    if by is None:
        return {SIGMA: float(model.assume_layer[SIGMA])} if SIGMA in model.assume_layer else {}
    lookup = model.lookups.get(SIGMA)
    return dict(lookup.values) if lookup and lookup.by == by else {}


def _likelihood(sample: Sample, classes: Mapping[str, BoolArray]) -> tuple[FloatArray, list[FloatArray]]:
    """The counts and the tables that `fit_sigmas` takes. Undamaged units matter to it only through their sum."""
    hit = sample.observed > 0

    def pooled(values: FloatArray) -> FloatArray:
        return np.append(values[hit], values[~hit].sum())

    tables = []  # per σ275 tried, class and unit
    for sigma_cm in SIGMAS_CM:
        rates = _rates_at(sample.damage, np.full(len(sample.damage.site_cell), sigma_cm))
        tables.append([pooled(sample.predicted(rates, pieces)) for pieces in classes.values()])
    return pooled(sample.observed), list(np.swapaxes(tables, 0, 1))


def by_sigma(sample: Sample, model: Model, by: str | None, language: str, log: Log) -> Fit:
    """σ275 for each class of the layer `by`, or one value for everywhere."""
    damage = sample.damage
    ground = damage.site_hazard[by] if by else np.zeros(len(damage.site_cell))
    sites = {_class_name(by, code): ground == code for code in np.unique(ground[damage.site[sample.pieces]])}
    classes = {name: own[damage.site] for name, own in sites.items()}

    def rates(estimates: Mapping[str, Estimate], times: float = 1) -> FloatArray:
        return _rates_at(damage, np.select(list(sites.values()), [times * estimates[name].value for name in sites], 1))

    likelihood = _likelihood(sample, classes)
    counting = dict(zip(classes, fit_sigmas(*likelihood, [1] * len(classes)), strict=True))
    earlier = _earlier(model, by)
    fits = {name: _bounded(name, fit, earlier.get(name), log) for name, fit in counting.items()}
    growth = rates(counting, 1.001) - rates(counting, 0.999)
    slopes = np.array([sample.predicted(growth, pieces) for pieces in classes.values()])
    found = scatters(sample.places, sample.observed, sample.predicted(rates(counting)), slopes)
    widened = fit_sigmas(*likelihood, [scatter.factor for scatter in found])
    for name, scatter, fit in zip(classes, found, widened, strict=True):
        if counting[name].low > 0:
            fits[name] = fit
            _warn_of_scatter(term(name), scatter, log)

    values = earlier | {name: fit.value for name, fit in fits.items()}
    fitted = sample.predicted(rates(fits))
    if by is None:
        return Fit(fits, counting, fitted, {"assume_layer": model.assume_layer | values})
    note = Text("Fitted to observed damage: {classes}.", classes=listing(map(term, classes), len(classes)))
    lookup = Lookup.model_validate({"by": by, "values": values, "note": note.render(language)})
    return Fit(fits, counting, fitted, {"lookups": model.lookups | {SIGMA: lookup}})
