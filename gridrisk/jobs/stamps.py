"""Telling whether a study's files have changed, without reading its data."""

import glob
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

RESULTS = "results"
FileStamp = tuple[int, int, int]
Stamp = tuple[bytes, dict[str, FileStamp | None]]


def file_stamp(path: Path | str) -> FileStamp | None:
    """What changes whenever a file does; None if there is no such file."""
    try:
        found = os.stat(path)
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
    """Every text of a scenario, as a path. Most name no file, but so none is missed in a scenario that has faults."""
    from gridrisk.jobs.editing import settings_of

    with suppress(ValueError, OSError):
        texts = {text.replace("\\", "/") for text in _strings(settings_of(scenario)) if text.strip("./\\ ")}
        return sorted(os.path.join(scenario.parent, text) for text in texts)
    return []


def _files_under(folder: str, skipped: str = "") -> Iterator[str]:
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".") and os.path.join(parent, name) != skipped]
        yield from (os.path.join(parent, name) for name in names if not name.startswith("."))


def _files_of(name: str) -> Iterator[str]:
    """All that a path may stand for: a folder's files, a pattern's matches, their sidecars, or the zip it leads into."""
    with suppress(OSError, ValueError):
        yield from _files_under(name)
        for match in {name, *glob.glob(name)}:
            yield from glob.glob(glob.escape(os.path.splitext(match)[0]) + ".*")
        yield from (str(path) for path in (Path(name), *Path(name).parents) if path.is_file())


def stamp_of(scenario: Path, named: Iterable[str]) -> Stamp:
    """The scenario's own bytes, and the stamps of the study's files and of those named. Results do not count."""
    try:
        text = scenario.read_bytes()
    except OSError:
        text = b""
    files = set(_files_under(str(scenario.parent), str(scenario.parent / RESULTS)))
    files.update(file for name in named for file in _files_of(name))
    # SQLite touches its shared memory also when it only reads.
    return text, {file: file_stamp(file) for file in files if not file.endswith("-shm")}
