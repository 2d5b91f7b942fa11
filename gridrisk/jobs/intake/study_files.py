"""The data files of a study: which there are, what each seems to hold, and which of them a layer reads."""

import os
from contextlib import suppress
from functools import lru_cache
from pathlib import Path, PurePosixPath

from gridrisk.errors import InputError, fault
from gridrisk.ingest.formats.files import FORMATS, find, label_of, parts_of, sidecar
from gridrisk.ingest.formats.offline import proj_offline
from gridrisk.ingest.formats.words import fold
from gridrisk.ingest.survey import Part, survey_parts
from gridrisk.jobs.failures import as_error
from gridrisk.jobs.folders.studies import RESULTS
from gridrisk.jobs.intake.uses import Source, Tables
from gridrisk.messages import Place, Section, Text, listing
from gridrisk.toml_schema import as_list

_READABLE = {".zip", ".net", *(ending for endings in FORMATS.values() for ending in endings)}
_OF_A_SHAPEFILE = (".dbf", ".shx", ".prj", ".cpg", ".sbn", ".sbx", ".qix", ".qpj", ".qmd", ".shp.xml")
_NO_DATA = (".toml", ".qml", ".qgs", ".qgz", "thumbs.db", "desktop.ini")


def files_in(folder: Path) -> dict[str, set[str]]:
    """Each data file by name, with the names of all that belongs to it. Loose parts count as their shapefile."""
    paths = _walk(folder)
    groups = {path: set(parts_of(path)) | {path} for path in paths if not _shapefile_of(path)}
    owned = {part for path, parts in groups.items() for part in parts - {path}}
    groups = {path: parts for path, parts in groups.items() if path not in owned}
    for path in paths:
        if path not in owned and (shapefile := _shapefile_of(path)):
            groups.setdefault(shapefile, set()).add(path)
    return {label_of(path, folder): {label_of(part, folder) for part in groups[path]} for path in sorted(groups)}


def _walk(folder: Path) -> list[Path]:
    """Everything but settings, hidden files and results. A geodatabase is a folder that counts as a file."""
    found = []
    for parent, folders, files in os.walk(folder):
        here = Path(parent)
        names = [*files, *(name for name in folders if name.lower().endswith(".gdb"))]
        found += [here / name for name in names if not (_is_hidden(name) or name.lower().endswith(_NO_DATA))]
        others = [name for name in folders if name not in names and not _is_hidden(name)]
        folders[:] = [name for name in others if not _holds_results(here / name)]
    return found


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX"))


def _holds_results(folder: Path) -> bool:
    return folder.name == RESULTS or any((folder / name).is_file() for name in ("summary.json", "comparison.html"))


def _shapefile_of(path: Path) -> Path | None:
    """The .shp that a file would be a part of, whether it is there or not."""
    ending = next((ending for ending in _OF_A_SHAPEFILE if path.name[1:].lower().endswith(ending)), None)
    if ending is None:
        return None
    shapefile = path.with_name(f"{path.name[: -len(ending)]}.shp")
    return sidecar(shapefile, ".shp") or shapefile


def missing_parts(path: Path, endings: tuple[str, ...] = (".shp", ".shx", ".dbf", ".prj")) -> list[str]:
    """The names of the files that a shapefile lacks."""
    if path.suffix.lower() != ".shp":
        return []
    return [path.stem + ending for ending in endings if not sidecar(path, ending)]


def parts_in(folder: Path, file: str) -> list[Part]:
    """A file's sheets, layers or members, or else the file as its one part. No failure is raised."""
    path = folder / file
    try:
        if missing_parts(path, (".shp", ".shx", ".dbf")):
            text = Text("this shapefile lacks {names}.", names=listing(missing_parts(path)))
            raise fault("shapefile-incomplete", Place(file), text, Text("Add the missing files."))
        if not path.exists():
            raise fault("no-such-file", Place(file), Text("no such file."), Text("Add the missing files."))
        if path.suffix.lower() not in _READABLE:
            return [Part(None)]
        found = {part: part.stat() for part in parts_of(path)}
        return _surveyed(path, tuple((part, own.st_size, own.st_mtime_ns) for part, own in found.items()))
    except Exception as caught:
        return [Part(None, errors=as_error(caught).messages)]


@lru_cache(maxsize=4096)
def _surveyed(path: Path, _stamps: object) -> list[Part]:
    """A file is surveyed again only once it has changed."""
    try:
        with proj_offline():
            return survey_parts(path) or [Part(None)]
    except InputError as error:
        return [Part(None, errors=error.messages)]


def sources_of(folder: Path, keys: Tables) -> list[Source]:
    """What a layer with these keys reads. A file or a part that is not there keeps the name that it was given."""
    wanted = as_list(keys.get("layer", keys.get("sheet")))
    sources = []
    for file in (file for written in as_list(keys.get("path")) for file in _files_named(folder, str(written))):
        parts = parts_in(folder, file)
        if len(parts) == 1:
            names = [parts[0].name]
        elif wanted:
            names = [name for own in wanted for name in _parts_named(parts, own)]
        else:
            names = [part.name for part in parts if part.is_usual] or [None]
        sources += [Source(file, name) for name in names]
    return list(dict.fromkeys(sources))


def _files_named(folder: Path, written: str) -> list[str]:
    with suppress(InputError, OSError, ValueError):
        return [_name_in(folder, path) for path in find(folder, written, Section())]
    return [written]


def _name_in(folder: Path, path: Path) -> str:
    """One name for a file of the study, however the scenario spells it."""
    plain = Path(os.path.normpath(path))
    return label_of(plain if plain.is_relative_to(folder) else path, folder)


def _parts_named(parts: list[Part], wanted: object) -> list[str]:
    """The parts that a `layer` means: by position, by name, or by a member's name with no folder or ending."""
    names = [part.name or "" for part in parts]
    if isinstance(wanted, int):
        return names[wanted - 1 : wanted] or [str(wanted)]
    if wanted in names:
        return [str(wanted)]
    spellings = {name: (name, PurePosixPath(name).name, PurePosixPath(name).stem) for name in names}
    return [name for name in names if fold(str(wanted)) in map(fold, spellings[name])] or [str(wanted)]
