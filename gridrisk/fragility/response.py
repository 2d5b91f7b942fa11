"""The rates of the same pipes under one shaking after another. What the shaking cannot change is worked out once."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import FloatArray, IntArray
from gridrisk.fragility.binding import BoundModel, Lines
from gridrisk.fragility.curves import Case
from gridrisk.fragility.model import names_in
from gridrisk.hazard.conversions import SHAKING
from gridrisk.toml_schema import Number
from gridrisk.vocabulary import MEASURES

Values = Mapping[str, FloatArray]


class _Line(NamedTuple):
    """A line of a table, with the distinct sets of inputs that its pipes give it."""

    case: Case
    site: IntArray
    fixed: Values  # the inputs other than the shaking

    def evaluate(self, shaking: Values) -> FloatArray:
        def value_of(number: Number) -> FloatArray:
            if not isinstance(number, str):
                return np.asarray(float(number))
            return self.fixed[number] if number in self.fixed else shaking[number][self.site]

        return np.broadcast_to(self.case.evaluate(value_of), len(self.site))


class _Settled(NamedTuple):
    """A table in which each pipe keeps its line whatever the shaking."""

    lines: list[_Line]
    position: IntArray  # per pipe, among all the lines' values; -1 where no line fits

    def evaluate(self, shaking: Values) -> FloatArray:
        return np.concatenate([*(line.evaluate(shaking) for line in self.lines), [np.nan]])[self.position]


class _Open(NamedTuple):
    """A table in which the shaking chooses the line."""

    model: BoundModel
    table: Lines
    kind: IntArray
    site: IntArray
    fixed: Values  # per pipe, the measures other than the shaking

    def evaluate(self, shaking: Values) -> FloatArray:
        of_pipes = {name: values[self.site] for name, values in shaking.items()}
        return self.model.evaluate(self.table, self.kind, {**self.fixed, **of_pipes})


class _Term(NamedTuple):
    break_share: float
    factor: FloatArray  # per pipe: the model's scale times the tables that ignore the shaking
    tables: list[_Settled | _Open]


class Response:
    """`BoundModel.rates` for pipes of these kinds on these sites, where only the shaking departs from `median`."""

    def __init__(self, model: BoundModel, kind: IntArray, site: IntArray, median: Values) -> None:
        self.site = site
        self.moving = [name for name in model.measures if name in SHAKING]
        values = model.completed({name: median[name][site] for name in model.measures}, len(kind))
        fixed = {name: own for name, own in values.items() if name not in self.moving}
        self.terms = []
        for break_share, tables in model.terms:
            factor = model.scale_where_known(values, len(kind))
            moved: list[_Settled | _Open] = []
            for table in tables:
                if any(self._moves(case.when) for case, _ in table):
                    moved.append(_Open(model, table, kind, site, fixed))
                elif any(self._moves(names_in(case)) for case, _ in table):
                    moved.append(self._settle(model, table, kind, fixed))
                else:
                    factor *= model.evaluate(table, kind, fixed)
            self.terms.append(_Term(break_share, factor, moved))

    def _moves(self, names: Iterable[str]) -> bool:
        return any(name in self.moving for name in names)

    def _settle(self, model: BoundModel, table: Lines, kind: IntArray, fixed: Values) -> _Settled:
        """Give each pipe its line. Pipes on one site share a value if the line cannot tell their kinds apart."""
        lines: list[_Line] = []
        position = np.full(len(kind), -1)
        for case, chosen in model.choose(table, kind, fixed):
            pipes = np.flatnonzero(chosen)
            names = [name for name in case.inputs() if name not in self.moving]
            attributes = [model.attributes[name] for name in names if name not in MEASURES]
            alike = np.unique(np.column_stack([np.zeros(model.size), *attributes]), axis=0, return_inverse=True)[1]
            codes = self.site[pipes].astype(np.int64) * model.size + alike.ravel()[kind[pipes]]
            _, first, own = np.unique(codes, return_index=True, return_inverse=True)
            position[pipes] = own + sum(len(line.site) for line in lines)
            value_of = model.resolver(kind, fixed, pipes[first])
            lines.append(_Line(case, self.site[pipes[first]], {name: value_of(name) for name in names}))
        return _Settled(lines, position)

    def rates(self, hazard: Values, with_breaks: bool = False) -> FloatArray:
        """Under this hazard per site, a row of damages per km, and one of breaks per km if it is asked for."""
        shaking = {name: hazard[name] for name in self.moving}
        rates = np.zeros((2 if with_breaks else 1, len(self.site)))
        for break_share, term, tables in self.terms:
            for table in tables:
                term = term * table.evaluate(shaking)
            rates[0] += term
            if with_breaks:
                rates[1] += break_share * term
        for values in shaking.values():
            if (unknown := np.isnan(values)).any():
                rates[:, unknown[self.site]] = np.nan
        return rates
