"""Counting each km of a table of totals once, where the rows of an area add up those of its parts."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridrisk.arrays import sum_by
from gridrisk.errors import InputError, fault
from gridrisk.ingest.layers.gazetteer import CITY, PREFECTURE, Area, Gazetteer
from gridrisk.ingest.layers.layer import Layer
from gridrisk.inputs import Pipes
from gridrisk.messages import Place, Records, Text, km, listing

ROUNDING = 0.005  # of a total, by which its parts may miss it


class Name(NamedTuple):
    """A name or code of the table, and what it may stand for."""

    text: str
    context: tuple[str, ...]  # the wider areas that its rows name
    place: Place
    records: Records
    areas: list[Area]
    is_total: bool = False  # it ends in a word for a total
    is_set: bool = False  # by `zone_names`

    @property
    def rank(self) -> float:
        """Lower for a wider area, and for a total of an area than for the area."""
        return min(self.areas[0].level, CITY) - (0.5 if self.is_total else 0)

    def holds(self, inner: "Name") -> bool:
        """Whether this name's rows may add up those of another."""
        wide, narrow = self.areas[0].features, inner.areas[0].features
        is_wider = narrow < wide or (narrow == wide and self.rank < inner.rank)
        return is_wider and not self.is_set


class Counted:
    """The km of each kind of pipe that each name adds, gathered from the narrowest areas to the widest."""

    def __init__(self, layer: Layer, gazetteer: Gazetteer, names: list[Name], pipes: Pipes, left_out_km: float) -> None:
        self.layer, self.gazetteer, self.names = layer, gazetteer, names
        self.pipes, self.left_out_km = pipes, left_out_km
        self.covers: dict[int, frozenset[int]] = {}
        self.lengths: dict[int, pd.Series] = {}
        pieces = pd.DataFrame({"name": pipes.keys, "kind": pipes.kind, "km": pipes.length_km})
        self.given = {name: own.groupby("kind")["km"].sum() for name, own in pieces.groupby("name")}
        described = pipes.kinds[[name for name in pipes.kinds if not name.startswith("_")]].assign(_all=0)
        self.sort_of_kind = described.groupby(list(described), dropna=False).ngroup().to_numpy()

    def add(self, at: int) -> bool:
        """Count what a name has beyond the rows of the areas within it. False if it only adds them up."""
        own, name = self.given.get(at, pd.Series(dtype=float)), self.names[at]
        features = name.areas[0].features
        if inner := [part for part in self.covers if name.holds(self.names[part])]:
            parts = pd.concat([self.lengths[part] for part in inner])
            if not own.sum() or np.isclose(own.sum(), parts.sum(), rtol=ROUNDING):
                return False
            if name.areas[0].level == PREFECTURE:
                if not np.isclose(own.sum(), parts.sum() + self.left_out_km, rtol=ROUNDING):
                    self.layer.warn("total-differs", self._difference(name, own, parts), at=name.place)
                return False
            features = features.difference(*(self.covers[part] for part in inner))
            rest = self._rest(own, parts)
            if rest is None or not features:
                raise self._disagreement(name, own, parts)
            text = Text(
                '"{name}" has {km} more than the rows of its parts. That was spread over its other zones: {zones}.',
                name=name.text,
                km=km(rest.sum()),
                zones=listing(self.gazetteer.names_of(Area(features))),
            )
            self.layer.warn("rest-of-total", text, at=name.place)
            own = rest
        self.covers[at], self.lengths[at] = features, own
        return True

    def _rest(self, whole: pd.Series, parts: pd.Series) -> "pd.Series | None":
        """What is left of each kind of pipe. None if the parts have more of some kind than the whole."""
        sorts, size = self.sort_of_kind[whole.index], len(self.sort_of_kind)
        whole_km = sum_by(sorts, whole.to_numpy(), size)
        left_km = whole_km - sum_by(self.sort_of_kind[parts.index.astype(int)], parts.to_numpy(), size)
        if (left_km < -1e-9 * whole.sum()).any():
            return None
        return whole * (left_km.clip(0) / np.where(whole_km > 0, whole_km, 1))[sorts]

    def _difference(self, name: Name, whole: pd.Series, parts: pd.Series) -> Text:
        return Text(
            '"{name}" was taken for a total and left out, but it has {whole} and the rows of its parts have {parts}.',
            name=name.text,
            whole=km(whole.sum()),
            parts=km(parts.sum()),
        )

    def _disagreement(self, name: Name, whole: pd.Series, parts: pd.Series) -> InputError:
        section, zones = self.layer.section, self.gazetteer.names_of(name.areas[0])
        text = Text(
            'cannot tell whether "{name}" ({whole}) includes the rows of its parts ({parts}).',
            name=name.text,
            whole=km(whole.sum()),
            parts=km(parts.sum()),
        )
        remedy = Text(
            'To leave it out, say under {section}: zone_names = {{ "{name}" = [] }}. '
            "To count both, list its zones there.",
            section=section,
            name=name.text,
        )
        choices = {(): Text("leave it out"), tuple(zones): Text("count both")}
        return fault("total-or-record", name.place, text, remedy, section.ask("zone_names", name.text, choices=choices))

    def as_pipes(self) -> Pipes:
        """One piece for each area and kind that has a length. Kinds that only totals have are dropped."""
        lengths = pd.concat([pd.Series(dtype=float), *self.lengths.values()])
        area = np.repeat(np.arange(len(self.lengths)), [len(own) for own in self.lengths.values()])
        kept = lengths.to_numpy() > 0
        used, kind = np.unique(lengths.index.to_numpy(int)[kept], return_inverse=True)
        kinds = self.pipes.kinds.iloc[used].reset_index(drop=True)
        length_km = lengths.to_numpy()[kept]
        return replace(self.pipes, kinds=kinds, kind=kind.astype(np.int32), keys=area[kept], length_km=length_km)
