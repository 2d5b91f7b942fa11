"""What the stages hand to export, and its public face."""

import re
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from gridrisk.arrays import AnyArray, FloatArray, IntArray
from gridrisk.coincidence import CountDistribution
from gridrisk.columns import Column, Quantity
from gridrisk.grid.base import Grid
from gridrisk.messages import Message, Words
from gridrisk.scenario import Scenario
from gridrisk.summary import Source, Summary

Product = TypeVar("Product")
Group = tuple[str, ...]


def layer_name(kind: str, system: str) -> str:
    """A layer's name, with what QGIS would misread in a data source written in hexadecimal."""
    return f"{kind}_" + re.sub(r"\W", lambda found: f"-{ord(found[0]):x}", system)


@dataclass
class Sheet:
    """One layer or table of results. Numbers are numpy arrays with NaN for unknown; text is Arrow."""

    name: str
    shapes: AnyArray | None = None
    geometry_type: str | None = None
    title: Words | None = None  # to tell its maps from those of the cells
    leading: tuple[Quantity, ...] = ()  # what to show first
    columns: dict[str, Column] = field(default_factory=dict)
    values: dict[str, Any] = field(default_factory=dict)

    def __setitem__(self, column: Column, values: Any) -> None:
        self.columns[column.name] = column
        if column.quantity.type == "string" and not isinstance(values, pa.Array):
            values = pa.array(values, "string")
        self.values[column.name] = values

    def __getitem__(self, column: Column) -> Any:
        return self.values[column.name]

    def __contains__(self, column: Column) -> bool:
        return column.name in self.columns

    def __len__(self) -> int:
        return len(next(iter(self.values.values()), ()))

    def maps(self) -> list[Column]:
        """The columns that can be drawn."""
        return [column for column in self.columns.values() if column.quantity.palette]

    def table(self, rows: slice = slice(None)) -> pa.Table:
        """Some rows, with NaN as null."""
        kinds = {"number": pa.float64(), "integer": pa.int64(), "string": pa.string()}
        arrays = {name: _arrow(values[rows]) for name, values in self.values.items()}
        return pa.table({name: array.cast(kinds[self.columns[name].quantity.type]) for name, array in arrays.items()})


def _arrow(values: Any) -> pa.Array:
    """Numbers are not copied: only the bits that mark nulls are made."""
    if not isinstance(values, np.ndarray):
        return values
    numbers = np.ascontiguousarray(values, dtype=float)
    known = np.packbits(~np.isnan(numbers), bitorder="little")
    return pa.Array.from_buffers(pa.float64(), len(numbers), [pa.py_buffer(known), pa.py_buffer(numbers)])


@dataclass(frozen=True)
class Attenuation:
    """A ground-motion model's median by distance from the fault, on one kind of ground."""

    distance_km: FloatArray
    intensity: FloatArray
    spread: FloatArray  # the whole standard deviation, in intensity
    vs30_ms: float


@dataclass(frozen=True)
class Restoration:
    """One system under one plan, as means over the realisations. All of a run's curves have the same days."""

    days: FloatArray  # whole days from 0, further apart after the first months
    share_back: FloatArray  # of the damages; NaN if none was drawn
    people_without: FloatArray | None


@dataclass
class Charts:
    """What only the report shows."""

    distributions: dict[tuple[Group, float], CountDistribution] = field(default_factory=dict)  # by segment length
    corridors: dict[Group, tuple[Sheet, IntArray]] = field(default_factory=dict)  # with each row's cell
    # By waiting system, for each of its rows of joint work: a point on each street.
    meeting_streets: dict[str, list[dict[str, str]]] = field(default_factory=dict)
    links: dict[str, Sheet] = field(default_factory=dict)
    routes: dict[str, Sheet] = field(default_factory=dict)
    service_ratios: dict[str, FloatArray] = field(default_factory=dict)  # of each realisation, by system
    totals: dict[tuple[Group, float | None], FloatArray] = field(default_factory=dict)  # equally likely counts
    attenuation: dict[str, Attenuation] = field(default_factory=dict)  # by model
    restoration: dict[tuple[str, str], Restoration] = field(default_factory=dict)  # by plan and system


@dataclass(frozen=True)
class Citation:
    """A row of the report's table of methods."""

    subject: Words
    name: str
    source: Words
    status: str
    unchecked: list[Words] = field(default_factory=list)

    def as_source(self) -> Source:
        """The keys that every source has in the summary's provenance."""
        return {"name": self.name, "source": str(self.source), "status": self.status}


@dataclass
class Part:
    """What one stage adds to the results. `summary` is shaped like summary.json, and holds this stage's keys alone."""

    sheets: dict[str, Sheet] = field(default_factory=dict)  # its own, or more columns for those of an earlier stage
    summary: dict[str, Any] = field(default_factory=dict)
    charts: Charts = field(default_factory=Charts)
    citations: list[Citation] = field(default_factory=list)
    messages: list[Message] = field(default_factory=list)

    def sheet(self, name: str) -> Sheet:
        """Where to put columns for a sheet that an earlier stage made."""
        return self.sheets.setdefault(name, Sheet(name))

    @property
    def cells(self) -> Sheet:
        return self.sheet("cells")

    @property
    def zones(self) -> Sheet:
        return self.sheet("zones")

    def say(self, *messages: Message) -> None:
        self.messages += messages


def _merge(whole: dict[str, Any], part: dict[str, Any]) -> None:
    """Tables are merged key by key; any other value takes the place of the one before."""
    for key, value in part.items():
        if isinstance(value, dict):
            _merge(whole.setdefault(key, {}), value)
        else:
            whole[key] = value


@dataclass
class Results:
    """The stages' parts put together, with sheets and columns in the order they were added."""

    scenario: Scenario
    grid: Grid
    keys: IntArray
    located: bool
    sheets: dict[str, Sheet]
    summary: Summary
    warnings: list[Message] = field(default_factory=list)
    findings: list[Message] = field(default_factory=list)
    charts: Charts = field(default_factory=Charts)
    citations: list[Citation] = field(default_factory=list)

    def add(self, part: Part) -> None:
        """Merge a stage's part. A sheet that is new is taken over, and not copied."""
        for name, sheet in part.sheets.items():
            whole = self.sheets.setdefault(name, sheet)
            whole.columns |= sheet.columns
            whole.values |= sheet.values
            whole.leading = sheet.leading or whole.leading
        _merge(cast(dict[str, Any], self.summary), part.summary)
        for chart in fields(Charts):
            getattr(self.charts, chart.name).update(getattr(part.charts, chart.name))
        self.citations += part.citations
        for message in part.messages:
            if message.severity == "warning":
                self.warn(message)
            else:
                self.findings.append(message)

    def take(self, found: tuple[Product, Part]) -> Product:
        """Merge a stage's part, and hand on its product."""
        product, part = found
        self.add(part)
        return product

    def warn(self, message: Message) -> None:
        """Add a warning, once, and its English to the summary."""
        if message not in self.warnings:
            self.warnings.append(message)
            self.summary["warnings"].append(str(message))


class Assessment:
    """The results of one scenario. The tables are those of results.gpkg, and `summary` is summary.json."""

    def __init__(self, results: Results) -> None:
        self._results = results

    def __repr__(self) -> str:
        return f"<Assessment {self.summary['name']!r}: {len(self._results.keys):,} cells>"

    @property
    def summary(self) -> Summary:
        return self._results.summary

    @cached_property
    def cells(self) -> Any:
        """A GeoDataFrame with one row per study cell."""
        return self.layer("cells")

    @cached_property
    def zones(self) -> Any:
        """A GeoDataFrame with one row per zone."""
        return self.layer("zones")

    @cached_property
    def sweep(self) -> pd.DataFrame:
        """The region's coincidences per group and segment length."""
        return self.layer("sweep")

    def layer(self, name: str) -> Any:
        """Any layer of results.gpkg as a GeoDataFrame, or a table as a DataFrame."""
        import geopandas

        results = self._results
        if name not in results.sheets:
            raise KeyError(f"These results have no layer {name!r}, only {', '.join(results.sheets)}")
        sheet = results.sheets[name]
        frame = sheet.table().to_pandas()
        if not (sheet.geometry_type and results.located):
            return frame
        shapes = shapely.box(*results.grid.bounds(results.keys)) if name == "cells" else sheet.shapes
        return geopandas.GeoDataFrame(frame, geometry=shapes, crs=results.grid.crs)
