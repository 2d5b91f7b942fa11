"""A layer's first rows as our readers see them, for a user who is asked about a column or a unit."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from gridrisk.errors import InputError
from gridrisk.ingest.formats.table import Table
from gridrisk.ingest.layers.records import read_tables
from gridrisk.ingest.opening import open_study
from gridrisk.ingest.scenario_files import load_scenario
from gridrisk.ingest.study import as_layer
from gridrisk.log import Log
from gridrisk.messages import Section
from gridrisk.scenario import FileLayer, Scenario

_ROWS = 5
_MOST_COLUMNS = 200
_MOST_LETTERS = 40


@dataclass(frozen=True)
class Preview:
    headers: list[str]
    rows: list[tuple[str, ...]]
    count: int  # of all rows


def preview(path: Path, keys: tuple[str, ...], file: str | None, part: str | None) -> Preview | None:
    """The first rows of the layer at `keys`, from this file and sheet. None if that is no table, or cannot be read."""
    with suppress(InputError):
        scenario = load_scenario(path)
        if (spec := _layer_at(scenario, keys)) is None:
            return None
        with open_study(scenario, Log()) as study:
            for table in read_tables(study.layer(Section(*keys), spec)):
                origin = table.origin
                if file in (None, str(origin.file)) and part in (None, origin.sheet, origin.layer):
                    return _first_rows(table)
    return None


def _layer_at(scenario: Scenario, keys: tuple[str, ...]) -> FileLayer | None:
    found: object = scenario
    for key in keys:
        found = found.get(key) if isinstance(found, dict) else getattr(found, key, None)
    if isinstance(found, str):
        return as_layer(found)
    return found if isinstance(found, FileLayer) and found.path else None


def _first_rows(table: Table) -> Preview:
    shown = range(min(len(table.columns), _MOST_COLUMNS))
    columns = [map(_shortened, table.first_texts(at, _ROWS)) for at in shown]
    return Preview([table.name(at) for at in shown], list(zip(*columns, strict=True)), len(table))


def _shortened(text: str) -> str:
    return text if len(text) <= _MOST_LETTERS else text[:_MOST_LETTERS] + "…"
