"""A model applied to particular kinds of pipe: matched once, then evaluated for any shaking."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridrisk.arrays import AnyArray, BoolArray, FloatArray, IntArray
from gridrisk.errors import Faults, fault
from gridrisk.fragility.conditions import as_stored, holds, in_words
from gridrisk.fragility.curves import Case, Resolve
from gridrisk.fragility.model import Model, Term, names_in, with_symbol
from gridrisk.hazard.conversions import source_of
from gridrisk.messages import NOWHERE, Place, Question, Text, TextFor, Words, listing, suggestion
from gridrisk.toml_schema import HERE, Number, Range, Scalar
from gridrisk.vocabulary import MEASURES, system_term

LENGTH_PER_DAMAGE_M = 25.0  # MLIT 2005, as quoted by Nojima


Lines = list[tuple[Case, BoolArray]]
"""The lines of a table that can apply, each with the kinds of pipe that it applies to if the hazard fits too."""


@dataclass(frozen=True)
class Gap:
    """Kinds of pipe that a table has no line for: they lack the attribute `missing`, or no line fits.

    `table` is the table's name for a reader, such as "material factor". `symbol` is its name in the model's file, such
    as "Cp", so that a fault can say where a line is wanted; it is empty for the curves.
    """

    table: Words
    symbol: str
    attributes: tuple[str, ...]
    missing: str | None
    kinds: BoolArray

    @property
    def table_and_symbol(self) -> Words:
        return with_symbol(self.table, self.symbol)


class BoundModel:
    """`kinds` has one row per kind of pipe; `layers` names the hazard measures at hand; `place` is the system's.

    `renewed` marks the kinds that a what-if made another type of pipe: `parameters` of the pipe do not apply to them.
    """

    def __init__(
        self,
        model: Model,
        kinds: pd.DataFrame,
        layers: Collection[str],
        system_kind: str = "water",
        parameters: Mapping[str, Scalar] | None = None,
        length_per_damage_m: float = LENGTH_PER_DAMAGE_M,
        place: Place = NOWHERE,
        renewed: BoolArray | None = None,
    ) -> None:
        self.model = model
        self.size = len(kinds)
        self.system_kind = system_kind
        to_per_km = {"per_km": 1, "per_1000_ft": 1 / 0.3048, "damaged_percent": 10 / length_per_damage_m}
        self.scale = model.scale * to_per_km[model.result]
        self.gaps: list[Gap] = []
        _check_parameters(model, parameters or {}, place)
        self.renewed = np.zeros(self.size, dtype=bool) if renewed is None else renewed
        self.attributes = self._read_attributes(kinds, parameters or {}, place)
        self.assumed_joint = self._assume_joints()
        terms = [term for term in model.terms if not term.only_with or source_of(term.only_with, layers)]
        self.left_out = [term for term in model.terms if term not in terms]
        self.terms = [(term.share_of_breaks, self._match_tables(term, layers)) for term in terms]
        self.cases = [case for _, tables in self.terms for table in tables for case, _ in table]
        self._choose_measures(layers)

    def _choose_measures(self, layers: Collection[str]) -> None:
        """Sort the measures in use into those `looked_up` by class, those `assumed`, and the `measures` to supply."""
        lookups, assumptions = self.model.lookups, self.model.assume_layer
        used = dict.fromkeys(name for case in self.cases for name in names_in(case) if name in MEASURES)
        absent = [name for name in used if not source_of(name, layers)]
        self.looked_up = {name: lookups[name] for name in absent if name in lookups and lookups[name].by in layers}
        self.assumed = {name: assumptions[name] for name in absent if name in assumptions}
        needed = (self.looked_up[name].by if name in self.looked_up else name for name in used)
        self.measures = [name for name in dict.fromkeys(needed) if name not in self.assumed]

    @property
    def fitted_range(self) -> dict[str, Range]:
        """The range of the model's data, in the measures that it uses here."""
        return {measure: span for measure, span in self.model.fitted_range.items() if measure in self.measures}

    def _read_attributes(
        self, kinds: pd.DataFrame, parameters: Mapping[str, Scalar], place: Place
    ) -> dict[str, AnyArray]:
        """Each attribute that the model uses, per kind. A parameter fills what its column leaves empty."""
        attributes: dict[str, AnyArray] = {"kind": np.full(self.size, self.system_kind, dtype=object)}
        for name, is_number in ({"material": False, "joint": False} | self.model.pipe_attributes()).items():
            given = kinds[name] if name in kinds else np.full(self.size, np.nan)
            column = attributes[name] = np.array(given, dtype=float if is_number else object)
            if declared := self.model.parameters.get(name):
                setting = parameters.get(name, declared.default)
                if setting is not None:
                    column[pd.isna(column) & ~(self.renewed & (declared.describes == "pipe"))] = setting
                if declared.default is not None:
                    column[pd.isna(column)] = declared.default
                if declared.positive and (column == 0).any():
                    text = Text("{name} is 0 for some pipe.", name=name)
                    questions = [_ask(place, name, example=1)] if setting == 0 else []
                    remedy = Text("Give a number above {limit}.", limit=0)
                    raise fault("zero-parameter", place, text, remedy, *questions)
        return attributes

    def _assume_joints(self) -> BoolArray:
        """Fill in the joints that the ledger leaves open. Returns the kinds that took the model's own default."""
        joint = self.attributes["joint"]
        empty = pd.isna(joint)
        usual = pd.Series(self.attributes["material"]).map(self.model.assume_joint).to_numpy(dtype=object)
        assumed: BoolArray = (empty | (joint == "ordinary")) & pd.notna(usual)
        joint[empty] = "ordinary"
        joint[assumed] = usual[assumed]
        return assumed

    def _match_tables(self, term: Term, layers: Collection[str]) -> list[Lines]:
        """A term's curves, and then each of its factors that applies."""
        factors = [factor for factor in term.factors if not factor.only_with or source_of(factor.only_with, layers)]
        curves = self._match(Text("curve"), "", term.curves)
        return [curves, *(self._match(factor.label, factor.name, factor.rows) for factor in factors)]

    def _match(self, table: Words, symbol: str, cases: Sequence[Case]) -> Lines:
        """The lines of one table that can apply. Kinds that it cannot serve are added to `gaps`."""
        optional = {name for name, parameter in self.model.parameters.items() if parameter.optional}
        value_of = self.resolver(np.arange(self.size), {}, slice(None))
        undecided = np.ones(self.size, dtype=bool)
        covered = np.zeros(self.size, dtype=bool)
        lacking: dict[str, BoolArray] = {}
        reachable = []
        for case in cases:
            fits = undecided.copy()
            for name, condition in case.when.items():
                if name not in MEASURES:
                    values = self.attributes[name]
                    met = holds(name, condition, values, value_of)
                    # An empty value may yet fit, unless it is optional; it is reported as lacking below.
                    fits &= met if name in optional else met | pd.isna(values)
            for name in names_in(case):
                if name not in MEASURES and name not in optional:
                    lacking[name] = lacking.get(name, False) | (fits & pd.isna(self.attributes[name]))
            if fits.any():
                reachable.append((case, fits))
            covered |= fits
            if not any(name in MEASURES for name in case.when):
                undecided &= ~fits
        tested = tuple(dict.fromkeys(name for case in cases for name in case.when if name not in MEASURES))
        gaps = [Gap(table, symbol, tested, name, kinds) for name, kinds in lacking.items()]
        gaps.append(Gap(table, symbol, tested, None, ~covered))
        self.gaps += [gap for gap in gaps if gap.kinds.any()]
        return reachable

    def resolver(self, kind: IntArray, hazard: Mapping[str, FloatArray], at: IntArray | slice) -> Resolve:
        """What gives a name's values for the pipes `at`: from the hazard, or from their kinds."""

        def value_of(number: Number) -> FloatArray:
            if not isinstance(number, str):
                return np.asarray(float(number))
            return hazard[number][at] if number in MEASURES else self.attributes[number][kind[at]]

        return value_of

    def switches(self) -> list[str]:
        """The measures whose presence lets a term or a factor in use apply."""
        terms = [term for term in self.model.terms if term not in self.left_out]
        names = [term.only_with for term in terms] + [factor.only_with for term in terms for factor in term.factors]
        return [name for name in names if name]

    def unchecked(self) -> list[Words]:
        """The coefficients in use that nobody has compared with their source, in a reader's words."""
        if self.model.made_for and self.system_kind not in self.model.made_for:
            kind, made_for = _kind_term(self.system_kind), listing(map(_kind_term, self.model.made_for))
            return [Text("its use for a system of kind {kind} (made for {made_for})", kind=kind, made_for=made_for)]
        found: list[Words] = []
        for table, case, status in self.model.cases():
            if status != "unchecked" or not any(case is used for used in self.cases):
                continue
            if case.status and case.when:
                found.append(Text("{table} for {conditions}", table=table, conditions=in_words(case.when)))
            else:
                found.append(table)
        return list(dict.fromkeys(found))

    def completed(self, hazard: Mapping[str, FloatArray], pipes: int) -> dict[str, FloatArray]:
        """The values of `self.measures`, with those that the model assumes or looks up."""
        values = dict(hazard)
        for name, assumed in self.assumed.items():
            values[name] = np.full(pipes, float(as_stored(name, assumed)))
        for name, lookup in self.looked_up.items():
            codes = (int(key) if lookup.by == "landform" else key for key in lookup.values)
            members = [hazard[lookup.by] == as_stored(lookup.by, code) for code in codes]
            values[name] = np.select(members, list(lookup.values.values()), np.nan)
        return values

    def scale_where_known(self, values: Mapping[str, FloatArray], pipes: int) -> FloatArray:
        """The model's scale for each pipe, unknown where any of its completed measures is."""
        scale = np.full(pipes, self.scale, dtype=float)
        for name in (*self.measures, *self.looked_up):
            scale[np.isnan(values[name])] = np.nan
        return scale

    def rates(self, kind: IntArray, hazard: Mapping[str, FloatArray]) -> tuple[FloatArray, FloatArray]:
        """Damages and breaks per km, for pipes of these kinds under these values of `self.measures`."""
        values = self.completed(hazard, len(kind))
        scale = self.scale_where_known(values, len(kind))
        damages = np.where(np.isnan(scale), np.nan, 0.0)
        breaks = damages.copy()
        for break_share, tables in self.terms:
            term = scale
            for table in tables:
                term = term * self.evaluate(table, kind, values)
            damages += term
            breaks += break_share * term
        return damages, breaks

    def evaluate(self, table: Lines, kind: IntArray, hazard: Mapping[str, FloatArray]) -> FloatArray:
        """For each pipe, the value of the first line that fits. A table that needs no hazard is worked out per kind."""
        if len(kind) > self.size and not any(name in MEASURES for case, _ in table for name in names_in(case)):
            return self.evaluate(table, np.arange(self.size), {})[kind]
        result = np.full(len(kind), np.nan)
        for case, chosen in self.choose(table, kind, hazard):
            at = slice(None) if chosen.all() else np.flatnonzero(chosen)
            result[at] = case.evaluate(self.resolver(kind, hazard, at))
        return result

    def choose(
        self, table: Lines, kind: IntArray, hazard: Mapping[str, FloatArray]
    ) -> Iterator[tuple[Case, BoolArray]]:
        """Each line, with the pipes for which it is the first that fits."""
        undecided = np.ones(len(kind), dtype=bool)
        for case, kinds in table:
            chosen = undecided.copy() if kinds.all() else undecided & kinds[kind]
            for name, condition in case.when.items():
                if name in MEASURES:
                    chosen &= holds(name, condition, hazard[name], self.resolver(kind, hazard, slice(None)))
            yield case, chosen
            undecided &= ~chosen


def _kind_term(kind: str) -> Words:
    return TextFor("a kind of system", "other") if kind == "other" else system_term(kind)


def _ask(place: Place, parameter: str, choices: Sequence[str] = (), example: object = None) -> Question:
    """The question for one parameter of the system at `place`."""
    return (place.section or HERE).ask("parameters", parameter, choices=choices, example=example)


def _check_parameters(model: Model, parameters: Mapping[str, Scalar], place: Place) -> None:
    """Refuse parameters that the model does not have, and values that they cannot take."""
    where = place.at(section=place.section / "parameters") if place.section else place
    is_number = model.pipe_attributes()
    faults = Faults()
    for name, value in parameters.items():
        if name not in model.parameters:
            text = Text('{model} has no parameter "{name}".', model=model.name, name=name)
            remedy = suggestion(name, model.parameters) if model.parameters else Text("It has none.")
            faults.add(fault("unknown-parameter", where, text, remedy))
        elif (choices := model.parameters[name].choices) and value not in choices:
            text = Text('the parameter {name} cannot be "{value}".', name=name, value=value)
            faults.add(fault("not-a-choice", where, text, suggestion(str(value), choices), _ask(place, name, choices)))
        elif is_number.get(name) and (isinstance(value, str) or value < 0):
            text = Text('the parameter {name} is "{value}".', name=name, value=value)
            remedy = Text("Give a number of 0 or more, or true or false.")
            default = model.parameters[name].default
            question = _ask(place, name, example=1 if default is None else default)
            faults.add(fault("unfit-parameter", where, text, remedy, question))
    faults.raise_any()
