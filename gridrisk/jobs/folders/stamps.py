"""Telling whether a study's files have changed, without reading its data."""

import glob
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from gridrisk.jobs.folders.studies import RESULTS

FileStamp = tuple[int, int, int]
Stamp = tuple[bytes, dict[Path, FileStamp | None]]


def file_stamp(path: Path) -> FileStamp | None:
    """What changes whenever a file does; None if there is no such file."""
    try:
        found = path.stat()
    except (OSError, ValueError):
        return None
    return found.st_size, found.st_mtime_ns, found.st_ino


def _strings(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _strings(item)


def named_in(scenario: Path) -> list[str]:
    """Every text of a scenario that could be a path. Most are not, but so none is missed where there are faults."""
    from gridrisk.jobs.editing import settings_of

    with suppress(ValueError, OSError):
        return sorted({text.replace("\\", "/") for text in _strings(settings_of(scenario)) if text.strip("./\\* ")})
    return []


def _files_under(folder: Path) -> Iterator[Path]:
    """All but hidden files and results."""
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".") and Path(parent, name) != folder / RESULTS]
        yield from (Path(parent, name) for name in names if not name.startswith("."))


def _files_of(name: str, folder: Path) -> Iterator[Path]:
    """All that a path or a pattern may stand for: its matches, their sidecars, and the files of a geodatabase."""
    with suppress(OSError, ValueError):
        for match in {name, *glob.glob(name, root_dir=folder)}:  # noqa: PTH207
            path = folder / match
            if path.is_file():
                yield path
                yield from path.parent.glob(f"{glob.escape(path.stem)}.*")
            elif path.suffix.lower() == ".gdb":
                yield from _files_under(path)


def stamp_of(scenario: Path, named: Iterable[str]) -> Stamp:
    """The scenario's own bytes, and the stamps of the study's files and of those named. Results do not count."""
    try:
        text = scenario.read_bytes()
    except OSError:
        text = b""
    files = set(_files_under(scenario.parent))
    files.update(file for name in named for file in _files_of(name, scenario.parent))
    # SQLite touches its shared memory also when it only reads.
    return text, {file: file_stamp(file) for file in files if not file.name.endswith("-shm")}
