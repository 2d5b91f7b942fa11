"""What the stages hand to export, and its public face."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from gridrisk.arrays import AnyArray, IntArray
from gridrisk.columns import Column, Quantity
from gridrisk.grid.base import Grid
from gridrisk.log import Log
from gridrisk.scenario import Scenario
from gridrisk.summary import Summary


def layer_name(kind: str, system: str) -> str:
    """A layer's name, with what QGIS would misread in a data source written in hexadecimal."""
    return f"{kind}_" + re.sub(r"\W", lambda found: f"-{ord(found[0]):x}", system)


@dataclass
class Sheet:
    """One layer or table of results. Numbers are numpy arrays with NaN for unknown; text is Arrow."""

    name: str
    shapes: AnyArray | None = None
    geometry_type: str | None = None
    title: tuple[str, ...] = ()  # in English and Japanese, to tell its maps from those of the cells
    leading: tuple[Quantity, ...] = ()  # what to show first
    columns: dict[str, Column] = field(default_factory=dict)
    values: dict[str, Any] = field(default_factory=dict)

    def __setitem__(self, column: Column, values: Any) -> None:
        self.columns[column.name] = column
        is_text = column.quantity.type == "string"
        self.values[column.name] = (
            pa.array(values, "string") if is_text and not isinstance(values, pa.Array) else values
        )

    def __getitem__(self, column: Column) -> Any:
        return self.values[column.name]

    def __contains__(self, column: Column) -> bool:
        return column.name in self.columns

    def __len__(self) -> int:
        return len(next(iter(self.values.values()), ()))

    def maps(self) -> list[Column]:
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


@dataclass
class Results:
    scenario: Scenario
    grid: Grid
    keys: IntArray
    located: bool
    sheets: dict[str, Sheet]
    summary: Summary
    log: Log
    charts: dict[str, Any] = field(default_factory=dict)  # what only the report shows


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
