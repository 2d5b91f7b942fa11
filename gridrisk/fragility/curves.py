"""The forms that a model's base curve can take."""

import inspect
from collections.abc import Callable
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from gridrisk.arrays import FloatArray
from gridrisk.errors import fault
from gridrisk.fragility import koike, nishio
from gridrisk.hazard.scales import JMA_VALUES, jma_class
from gridrisk.messages import NOWHERE, Question, Text, Words, suggestion
from gridrisk.toml_schema import HERE, Condition, Number, Range, Settings, check_names
from gridrisk.toml_shape import Offer
from gridrisk.vocabulary import MEASURES

Status = Literal["checked", "unchecked"]
Resolve = Callable[[Number], FloatArray]
"""Gives a number as it is, or the values that a name stands for."""


def _measure_labels() -> dict[str, Words]:
    return {name: measure.label for name, measure in MEASURES.items()}


def check_measure(name: str, *questions: Question) -> None:
    """Refuse a hazard measure that does not exist."""
    if name not in MEASURES:
        text = Text('unknown measure "{name}".', name=name)
        raise fault("unknown-measure", NOWHERE, text, suggestion(name, MEASURES), *questions)


def _names(*numbers: Number) -> list[str]:
    """Those of the numbers that are given by name."""
    return [number for number in numbers if isinstance(number, str)]


class Case(Settings):
    """One line of a table. The first line whose conditions hold applies."""

    when: dict[str, Condition] = Field(default_factory=dict)
    """Conditions on pipe attributes, hazard measures and parameters: a value, a list of values, or a range."""
    status: Status | None = None
    """Where it differs from that of the table or model."""

    @field_validator("when")
    @classmethod
    def _known(cls, when: dict[str, Condition]) -> dict[str, Condition]:
        check_names(when)
        return when

    def ranges(self) -> dict[str, Range]:
        """The conditions that are ranges."""
        return {name: wanted for name, wanted in self.when.items() if isinstance(wanted, Range)}

    def named_bounds(self) -> list[str]:
        """The names that stand as bounds of those ranges."""
        return [name for span in self.ranges().values() for name in span.names()]

    def inputs(self) -> list[str]:
        """The names whose values `evaluate` asks for."""
        raise NotImplementedError

    def evaluate(self, value_of: Resolve) -> FloatArray:
        """The line's rate or factor, wherever `value_of` gives values."""
        raise NotImplementedError


class Row(Case):
    value: NonNegativeFloat | str
    """A number, or the name of a parameter, pipe column or hazard measure that holds it."""

    def inputs(self) -> list[str]:
        return _names(self.value)

    def evaluate(self, value_of: Resolve) -> FloatArray:
        return value_of(self.value)


class Constant(Row):
    """A rate that does not depend on the shaking."""

    form: Literal["constant"]


class OfMeasure(Case):
    measure: Annotated[str, Offer(_measure_labels)]
    """The hazard measure along the curve's axis."""

    @field_validator("measure")
    @classmethod
    def _is_measure(cls, measure: str) -> str:
        check_measure(measure, HERE.ask(choices=_measure_labels()))
        return measure

    def inputs(self) -> list[str]:
        return [self.measure]


class Power(OfMeasure):
    """coefficient · ((x − threshold) / per)^exponent, and zero up to the threshold."""

    form: Literal["power"]
    coefficient: NonNegativeFloat
    threshold: float = 0
    exponent: PositiveFloat
    per: PositiveFloat = 1
    """The formula's unit of x in the measure's unit: 2.54 for inches."""

    def evaluate(self, value_of: Resolve) -> FloatArray:
        excess: FloatArray = np.maximum(value_of(self.measure) - self.threshold, 0) / self.per
        return self.coefficient * excess**self.exponent


class Lognormal(OfMeasure):
    """coefficient · Φ((ln x − ln_median) / ln_std)."""

    form: Literal["lognormal"]
    coefficient: NonNegativeFloat
    ln_median: float
    ln_std: PositiveFloat

    def evaluate(self, value_of: Resolve) -> FloatArray:
        from scipy.special import ndtr

        log = np.log(np.maximum(value_of(self.measure), 1e-300))
        return np.asarray(self.coefficient * ndtr((log - self.ln_median) / self.ln_std))


class Table(OfMeasure):
    """Points of a curve. It is zero below the first and level beyond the last."""

    form: Literal["table"]
    x: list[float] = Field(min_length=1)
    y: list[NonNegativeFloat]
    between: Literal["linear", "step"] = "linear"

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        """Refuse points that do not make a curve."""
        if len(self.x) != len(self.y) or any(a >= b for a, b in pairwise(self.x)):
            text = Text("x must rise from each point to the next, and y must have as many points as x.")
            raise fault("unordered-curve", NOWHERE, text)
        return self

    def evaluate(self, value_of: Resolve) -> FloatArray:
        x = value_of(self.measure)
        if self.between == "step":
            return np.asarray(np.array([0.0, *self.y])[np.searchsorted(self.x, x, side="right")])
        return np.asarray(np.interp(x, self.x, self.y, left=0))


class JmaTable(Case):
    """Values for the classes 5-, 5+, 6-, 6+ and 7; zero below."""

    form: Literal["jma_table"]
    values: list[NonNegativeFloat] = Field(min_length=5, max_length=5)
    interpolate: bool | str = False
    """Interpolate the logarithm between the classes' middles. May name a parameter."""

    def inputs(self) -> list[str]:
        return ["intensity", *_names(self.interpolate)]

    def evaluate(self, value_of: Resolve) -> FloatArray:
        intensity = value_of("intensity")
        smooth = value_of(self.interpolate)
        level = np.fmax(jma_class(intensity), 0).astype(int)
        stepped: FloatArray = np.array([0, *self.values])[level]
        if not smooth.any():
            return stepped
        log = np.interp(intensity, list(JMA_VALUES.values()), np.log(np.maximum(self.values, 1e-300)))
        return np.where((level > 0) & (smooth > 0), np.exp(log), stepped)


class Nishio(Case):
    """C·(1 − Φ(δ/(√2·σ275·PGA/275)))."""

    form: Literal["nishio"]
    delta_cm: PositiveFloat | str
    c_per_km: PositiveFloat | str

    def inputs(self) -> list[str]:
        return ["pga_gal", "sigma275_cm", *_names(self.delta_cm, self.c_per_km)]

    def evaluate(self, value_of: Resolve) -> FloatArray:
        return nishio.rate(
            value_of(self.delta_cm), value_of(self.c_per_km), value_of("sigma275_cm"), value_of("pga_gal")
        )


_STRAIN_INPUTS = list(inspect.signature(koike.pipe_strain).parameters)


class Koike(Case):
    """Units per km that end in this state: lengths of straight pipe, or fittings."""

    form: Literal["koike"]
    state: Literal["leak", "break"]
    fittings_per_km: NonNegativeFloat | str | None = None
    strain_factor: PositiveFloat | str = 1

    def inputs(self) -> list[str]:
        units = "unit_length_m" if self.fittings_per_km is None else self.fittings_per_km
        return [*_STRAIN_INPUTS, "failure_strain", "failure_ln_std", *_names(units, self.strain_factor)]

    def evaluate(self, value_of: Resolve) -> FloatArray:
        strain = koike.pipe_strain(**{name: value_of(name) for name in _STRAIN_INPUTS}) * value_of(self.strain_factor)
        leaks, breaks = koike.state_probabilities(strain, value_of("failure_strain"), value_of("failure_ln_std"))
        units = 1000 / value_of("unit_length_m") if self.fittings_per_km is None else value_of(self.fittings_per_km)
        chance = breaks if self.state == "break" else leaks
        return np.asarray(units * chance)


Curve = Annotated[Power | Lognormal | Table | JmaTable | Constant | Nishio | Koike, Field(discriminator="form")]
