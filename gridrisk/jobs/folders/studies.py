"""A folder of studies: the scenarios in it, and where a new study goes."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path, PureWindowsPath

from gridrisk.errors import fault
from gridrisk.ingest.formats.files import FORMATS
from gridrisk.messages import Place, Text

SCENARIO = "scenario.toml"
RESULTS = "results"
_DEPTH = 2  # of the folders below that are looked into; the app may be started on a whole disk
_SCENARIO_TABLE = re.compile(rb"(?m)^\W*(?:systems|hazard|earthquake)\s*(?:[.\]]|=\s*\{)")
_DATA_ENDINGS = {".zip", *(ending for endings in FORMATS.values() for ending in endings)}


@dataclass(frozen=True)
class Listed:
    path: Path
    changed: datetime
    has_results: bool


def usual_folder() -> Path:
    return Path.home() / "gridrisk-studies"


def starting_point(named: Path | None) -> tuple[Path | None, str | None]:
    """The folder to work in, and the name of the scenario in it to open at once, if any."""
    if named is None:
        return None, None
    if named.suffix.lower() == ".toml" and named.is_file():
        file = named.resolve()
        return file.parent, file.name
    if named.is_file() or (named.suffix.lower() == ".toml" and not named.is_dir()):
        text = Text("this is neither a folder nor a scenario file.")
        raise fault("not-a-study", Place(str(named)), text, Text("Name the folder that holds your files."))
    return named, SCENARIO if (named / SCENARIO).is_file() else None


def scenario_in(folder: Path, name: str) -> Path | None:
    """The scenario that a name from outside means, whose file need not exist yet. None if it leads anywhere else."""
    as_on_windows = PureWindowsPath(name)
    is_plain = ":" not in name and all(part.rstrip(". ").lower() not in ("", RESULTS) for part in as_on_windows.parts)
    if as_on_windows.anchor or not is_plain or as_on_windows.suffix.lower() != ".toml":
        return None
    path = folder / name
    with suppress(OSError, ValueError, RuntimeError):  # too long, a null, or links in a circle
        has_folder = path.parent == folder or path.parent.is_dir()
        if has_folder and path.resolve().is_relative_to(folder) and not path.is_dir():
            return path
    return None


def is_scenario(path: Path) -> bool:
    """Whether a file is a scenario and not, say, a model. One that is not valid TOML still counts."""
    if path.suffix.lower() != ".toml":
        return False
    with path.open("rb") as stream:
        return path.name == SCENARIO or bool(_SCENARIO_TABLE.search(stream.read(100_000)))


def _contents(folder: Path) -> Iterator[Path]:
    """The files in and below a folder, but for hidden ones, Excel's locks and results. A geodatabase is one file."""
    for parent, folders, names in os.walk(folder):
        here = Path(parent)
        names += [name for name in folders if name.lower().endswith(".gdb")]
        yield from (here / name for name in sorted(names) if not name.startswith((".", "~$")))
        folders[:] = sorted(name for name in folders if name not in (RESULTS, *names) and not name.startswith("."))
        if len(here.relative_to(folder).parts) >= _DEPTH:
            folders.clear()


def scenarios_in(folder: Path) -> list[Listed]:
    """The scenarios in and below a folder, the last changed first."""
    from gridrisk.scenario import stem_of  # not before the app has given its address

    found = []
    for path in _contents(folder):
        with suppress(OSError):
            if is_scenario(path) and path.resolve().is_relative_to(folder):
                summary = path.parent / RESULTS / stem_of(path) / "summary.json"
                found.append(Listed(path, datetime.fromtimestamp(path.stat().st_mtime), summary.is_file()))
    return sorted(found, key=lambda listed: listed.changed, reverse=True)


def data_in(folder: Path) -> list[str]:
    """The names of the files that may hold data, by their endings."""
    return [path.relative_to(folder).as_posix() for path in _contents(folder) if path.suffix.lower() in _DATA_ENDINGS]


def numbered(name: str) -> Iterator[str]:
    """The name, then name-2, name-3 and so on."""
    yield name
    yield from (f"{name}-{number}" for number in count(2))


def unused_folder(parent: Path, name: str) -> Path:
    """A folder that is not there yet, also where the disk ignores case."""
    taken = {RESULTS, *(path.name.casefold() for path in parent.glob("*"))}
    return parent / next(free for free in numbered(name) if free.casefold() not in taken)
