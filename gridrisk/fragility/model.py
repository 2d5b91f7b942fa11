"""The model file: base curves times factor tables. It is data only."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, model_validator

from gridrisk.errors import fault
from gridrisk.fragility.curves import Case, Curve, Row, Status, check_measure
from gridrisk.messages import NOWHERE, Known, Text, TextFor, Words, joined
from gridrisk.toml_schema import (
    FORMAT_VERSION,
    HERE,
    FormatVersion,
    Range,
    Scalar,
    Settings,
    as_list,
    check_name,
    check_names,
)
from gridrisk.vocabulary import MEASURES

DEFAULT_BREAK_SHARE = 0.2  # Hazus's share for shaking; unchecked for any other model
OF_ANY_PIPE = ("material", "joint", "diameter_mm")  # attributes that do not belong to one model
Kind = Literal["water", "sewer", "gas", "other"]
ErrorFactor = Annotated[float, Field(ge=1, le=1000)]
STATUSES: dict[str, Text] = {
    "checked": Text("checked"),
    "partly checked": Text("partly checked"),
    "unchecked": Text("unchecked"),
    "given": TextFor("the status of a model", "given"),
    "estimated": TextFor("the status of a model's error", "an estimate, as its source says"),
}


class Factor(Settings):
    """A table of multipliers."""

    name: str
    """Its symbol in the source, such as Cp."""
    title: str = ""
    """What a report calls it, such as "material factor"; by default its name."""
    status: Status | None = None
    only_with: str | None = None
    """A hazard measure without which this factor is 1."""
    rows: list[Row] = Field(min_length=1)

    @property
    def label(self) -> Words:
        """What a reader calls this table."""
        return Known(self.title) if self.title else self.name

    @property
    def label_and_symbol(self) -> Words:
        """Both, for someone who may look for the table in the model's file."""
        return with_symbol(self.label, self.name)


class Term(Settings):
    """One cause of damage: a base curve times its factors. A model adds its terms."""

    name: str = "shaking"
    title: str = ""
    """What a report calls it; by default its name."""
    only_with: str | None = None
    """A hazard measure without which this term is left out, with a warning."""
    break_share: Annotated[float, Field(ge=0, le=1)] | None = None
    """The share of this term's damages that are breaks; the rest are leaks. By default 0.2."""
    curves: list[Curve] = Field(min_length=1)
    factors: list[Factor] = Field(default_factory=list)

    @property
    def label(self) -> Words:
        """What a reader calls this cause of damage."""
        if self.title:
            return Known(self.title)
        return TextFor("a cause of damage", "shaking") if self.name == "shaking" else self.name

    @property
    def share_of_breaks(self) -> float:
        return DEFAULT_BREAK_SHARE if self.break_share is None else self.break_share


class Parameter(Settings):
    """A setting that a scenario gives under `parameters`, or pipe by pipe in a column of this name."""

    description: str
    default: Scalar | None = None
    choices: list[str] | None = None
    positive: bool = False
    """Zero is no value for it."""
    optional: bool = False
    """May stay empty: a condition on it then fails, and a rate made from it is unknown."""
    describes: Literal["pipe", "site"] | None = None
    """What becomes of it when a what-if replaces a pipe. That of a `"site"`, such as the soil or a choice of method,
    stays. Any other loses its column's value; that of a `"pipe"` also loses a value set for the whole system, if the
    material or joint is set anew."""


class Lookup(Settings):
    """Values of a measure by ground class, for scenarios that have the classes but not the measure."""

    by: Literal["nonuniformity", "ground", "landform"]
    values: dict[str, NonNegativeFloat]
    note: str
    """Where the values come from; shown whenever they are used."""

    @model_validator(mode="after")
    def _known(self) -> Self:
        for key in self.values:
            if self.by != "landform":
                check_name(self.by, key)
            elif not key.isdecimal():
                raise fault("not-a-landform-code", NOWHERE, Text("the keys of values must be landform codes."))
        return self


class StatedError(Settings):
    """How far a model's damages have been from those of real earthquakes."""

    factor: ErrorFactor
    """One standard deviation of observed over predicted, as a factor. It is taken about 1, so a bias counts too."""
    source: str
    """Where the factor comes from."""


class Model(Settings):
    """A fragility model."""

    format_version: FormatVersion = FORMAT_VERSION
    name: str
    """Shown in results."""
    title: str = ""
    source: str
    """Where the coefficients come from."""
    status: Status | Literal["given"] = "unchecked"
    """Whether the coefficients were seen in that source. Curves, factors and rows may state their own."""
    made_for: list[Kind] | None = None
    """The kinds of system that the source covers. For another kind the model counts as unchecked."""
    notes: str = ""
    result: Literal["per_km", "per_1000_ft", "damaged_percent"] = "per_km"
    """The curves' unit; also `"per_1000_ft"`, or `"damaged_percent"`, counted by `length_per_damage_m`."""
    scale: NonNegativeFloat = 1
    """Multiplies every rate."""
    error: StatedError | None = None
    """Sets the plausible ranges. A model with none borrows a default, unless its status is `"given"`."""
    fitted_range: dict[str, Range] = Field(default_factory=dict)
    """Per measure, the range of the data behind the model. Pipe beyond it is assessed, and reported."""
    breaks_from: str = ""
    """The model that the terms' `break_share` is borrowed from, if `source` gives none."""
    resistant_under_per_km: NonNegativeFloat | None = None
    """If set, results give the length of pipe whose rate is under this."""
    assume_joint: dict[str, str] = Field(default_factory=dict)
    """Per material, the joint to assume where the ledger has none. Such pipe is reported."""
    assume_layer: dict[str, Scalar] = Field(default_factory=dict)
    """Per measure, the value to assume where the scenario has no such layer. This is reported."""
    lookups: dict[str, Lookup] = Field(default_factory=dict)
    """Per measure, its values by ground class, for scenarios that have only the classes."""
    parameters: dict[str, Parameter] = Field(default_factory=dict)
    """Settings that a scenario can give, each with a `description` and perhaps a `default`."""
    example: dict[str, Scalar] = Field(default_factory=dict)
    """Values with which to plot curves that need more than one measure."""
    terms: list[Term] = Field(min_length=1)
    """The causes of damage, which are added. Each has `curves` and may have `factors`."""

    @model_validator(mode="after")
    def _known(self) -> Self:
        """Refuse measures, materials, joints and classes that do not exist."""
        optional = [term.only_with for term in self.terms if term.only_with]
        optional += [factor.only_with for term in self.terms for factor in term.factors if factor.only_with]
        for measure in (*self.fitted_range, *self.assume_layer, *self.lookups, *optional):
            check_measure(measure)
        if any(span.names() for span in self.fitted_range.values()):
            raise fault("text-for-number", NOWHERE, Text("fitted_range takes numbers."))
        for material, joint in self.assume_joint.items():
            check_name("material", material)
            check_name("joint", joint, "assume_joint", material)
        check_names(self.assume_layer, "assume_layer")
        return self

    @model_validator(mode="after")
    def _numbers_where_needed(self) -> Self:
        """Refuse a name that holds words where the model counts with it."""
        words = {"material", "joint", "kind", *(name for name, number in self.pipe_attributes().items() if not number)}
        for table, case, _ in self.cases(symbols=True):
            if misused := words & {*case.ranges(), *case.named_bounds(), *case.inputs()}:
                text = Text("{table} uses {name} as a number, but it holds words.", table=table, name=min(misused))
                raise fault("words-used-as-number", NOWHERE, text)
            if MEASURES.keys() & case.named_bounds():
                text = Text(
                    "{table}: a bound is a number, a parameter or a pipe column, and not a measure.", table=table
                )
                raise fault("measure-as-bound", NOWHERE, text)
        for name, parameter in self.parameters.items():
            if isinstance(parameter.default, str) and name not in words:
                text = Text("the default of the parameter {name} must be a number.", name=name)
                raise fault("text-for-number", NOWHERE, text, None, HERE.ask("parameters", name, "default", example=1))
        return self

    def cases(self, symbols: bool = False) -> Iterator[tuple[Words, Case, str]]:
        """Every curve and factor row, with a reader's name for its table, and its status.

        With `symbols`, a factor's name has its symbol too: "material factor (Cp)".
        """
        for term in self.terms:
            for curve in term.curves:
                yield Text("{term} curve", term=term.label), curve, curve.status or self.status
            for factor in term.factors:
                table = factor.label_and_symbol if symbols else factor.label
                for row in factor.rows:
                    yield table, row, row.status or factor.status or self.status

    def names(self) -> list[str]:
        """Every measure, pipe attribute and parameter that the model refers to."""
        return list(dict.fromkeys(name for _, case, _ in self.cases() for name in names_in(case)))

    def pipe_attributes(self) -> dict[str, bool]:
        """The ledger columns that the model can use, and whether each holds numbers."""
        text = {name for _, case, _ in self.cases() for name, wanted in case.when.items() if is_text(wanted)}
        return {name: name not in text for name in self.names() if name not in MEASURES and name != "kind"}

    @property
    def has_split(self) -> bool:
        """Whether the model says which of its damages are breaks."""
        return any(term.break_share is not None for term in self.terms)

    @property
    def split_in_words(self) -> Words:
        """Which share of the damages counts as breaks."""
        if not self.has_split:
            return Text("20 % of damages, as in Hazus; unchecked for this model. The rest are leaks.")
        shares = [
            Text("{share:.0%} of {term}", share=term.share_of_breaks, term=term.label)
            for term in self.terms
            if term.share_of_breaks
        ]
        if not shares:
            return Text("None: all damages are leaks.")
        separator = TextFor("between shares of breaks", "; ")
        if self.breaks_from:
            return Text(
                "{shares}, as in {model}; unchecked for this model. The rest are leaks.",
                shares=joined(separator, shares),
                model=self.breaks_from,
            )
        return Text("{shares}. The rest are leaks.", shares=joined(separator, shares))

    @property
    def overall_status(self) -> str:
        """The status of all coefficients together: a key of `STATUSES`."""
        if all(status != "unchecked" for _, _, status in self.cases()):
            return self.status
        return "partly checked" if self.status == "checked" else "unchecked"


def with_symbol(label: Words, symbol: str) -> Words:
    """A table's name for a reader, followed by its symbol if that adds anything."""
    if symbol in ("", str(label)):
        return label
    return Text("{table} ({symbol})", table=label, symbol=symbol)


def is_text(condition: object) -> bool:
    """Whether a condition asks for words and not for numbers."""
    return any(isinstance(value, str) for value in as_list(condition))


def names_in(case: Case) -> list[str]:
    """Every measure, pipe attribute and parameter that one line refers to."""
    return [*case.when, *case.named_bounds(), *case.inputs()]
