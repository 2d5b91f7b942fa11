"""From a `path` setting to files on disk: patterns, lists, the files that belong together, and their hashes."""

import glob
import hashlib
import os
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from gridrisk.errors import InputError, fault
from gridrisk.ingest.formats.links import links_of
from gridrisk.ingest.formats.words import fold
from gridrisk.messages import Place, Section, Text, joined, listing, os_reason, suggestion

FORMATS = {
    "text": (".csv", ".tsv", ".txt", ".tab", ".dat"),
    "workbook": (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods"),
    "parquet": (".parquet", ".geoparquet", ".pq"),
    "raster": (".tif", ".tiff", ".asc", ".img", ".bil", ".flt", ".grd", ".nc", ".vrt"),
    "vector": (".shp", ".gpkg", ".gdb", ".geojson", ".json", ".fgb", ".kml", ".kmz", ".gml", ".sqlite", ".mif", ".dxf"),
    "shakemap": (".xml",),
    "epanet": (".inp",),
}
_SIDECARS = {
    ".shp": (".dbf", ".shx", ".prj", ".cpg"),
    ".dbf": (".cpg",),
    ".gpkg": (".gpkg-wal",),
    ".sqlite": (".sqlite-wal",),
    ".gml": (".xsd", ".gfs"),
    ".mif": (".mid",),
    ".tab": (".dat", ".map", ".id", ".dbf"),
    ".img": (".ige",),
    ".grd": (".gri",),
}
_RASTER_SIDECARS = (".prj", ".hdr", ".wld", ".aux", ".tab")
_AFTER_A_RASTER = (".aux.xml", ".aux", ".hdr", ".msk", ".ovr", "w")  # these follow its whole name


@dataclass(frozen=True)
class File:
    path: Path
    label: str  # as the user knows it
    section: Section  # the table of the scenario that names it
    part: str | int | None = None  # the sheet or layer wanted

    @property
    def place(self) -> Place:
        return Place(self.label, section=self.section)

    @property
    def format(self) -> str:
        """By the ending; any other may be a vector map."""
        suffix = self.path.suffix.lower()
        if suffix == ".tab" and sidecar(self.path, ".map"):
            return "vector"
        if suffix == ".net":  # EPANET's project file, which its reader refuses by name
            return "epanet"
        return next((name for name, suffixes in FORMATS.items() if suffix in suffixes), "vector")

    def chosen_part(self, names: list[str]) -> str:
        """The sheet or layer that the user named, or the only one."""
        if isinstance(self.part, int):
            found = names[self.part - 1 : self.part]
        elif self.part:
            found = [name for name in names if name == self.part]
            found = found or [name for name in names if fold(name) == fold(self.part)]
        else:
            found = names
        if len(found) == 1:
            return found[0]
        if self.part:
            raise self.no_such_part(self.part, names)
        text = Text("there are {count} sheets or layers: {names}.", count=len(names), names=listing(names, 30))
        remedy = Text('Name one under {section}: layer = "...", or list several.', section=self.section)
        raise fault("which-layer", self.place, text, remedy, self.section.ask("layer", choices=names))

    def no_such_part(self, part: str | int | None, names: list[str]) -> InputError:
        shown = listing(names, 30) or Text("none")
        text = Text('there is no sheet or layer "{part}". It has: {names}.', part=str(part), names=shown)
        remedy = Text('Name one under {section}: layer = "...".', section=self.section)
        return fault("no-such-layer", self.place, text, remedy, self.section.ask("layer", choices=names))


def find(folder: Path, paths: str | list[str], section: Section, key: str = "path") -> list[Path]:
    """The files that the paths and patterns of a setting name, each once."""
    found: list[Path] = []
    for written in [paths] if isinstance(paths, str) else paths:
        text = written.replace("\\", "/")
        path = folder / text
        matches = [path] if path.exists() else sorted(folder / name for name in glob.glob(text, root_dir=folder))  # noqa: PTH207
        matches = [match for match in matches if not match.name.startswith("~$")]  # Excel's lock files
        if not matches:
            raise _no_such_file(path, text, section, key)
        if any(match.is_dir() and match.suffix.lower() != ".gdb" for match in matches):
            raise fault(
                "path-is-folder",
                Place(text, section=section),
                Text("this is a folder."),
                Text('Name its files under {section}: path = "{path}/*.csv".', section=section, path=text),
                section.ask("path", example=f"{text}/*.csv"),
            )
        found += matches
    for path in found:
        _check_name(label_of(path, folder), section)
    return list({path.resolve(): path for path in found}.values())


def _check_name(label: str, section: Section) -> None:
    """A zip from Japanese Windows, unpacked on Linux, leaves names that no result or scenario file can hold."""
    if (shown := label.encode(errors="replace").decode()) != label:
        text = Text("this file's name cannot be read as text.")
        raise fault("name-not-text", Place(shown, section=section), text, Text("Give it another name."))


def _no_such_file(path: Path, written: str, section: Section, key: str) -> InputError:
    place = Place(written, section=section)
    beside = [item.name for item in path.parent.iterdir()] if path.parent.is_dir() else []
    sentences = [Text("no such file (looked in {folder}).", folder=path.parent)]
    sentences += [suggestion(path.name, [name]) for name in get_close_matches(path.name, beside, n=1)]
    if not section.keys:
        return fault("no-such-file", place, joined(" ", sentences), Text("Mend the path."))
    remedy = Text("Mend the path under {section}; it is relative to the scenario file.", section=section)
    return fault("no-such-file", place, joined(" ", sentences), remedy, section.ask(key, example=written))


def label_of(path: Path, folder: Path) -> str:
    """A file's name in messages and results."""
    return path.relative_to(folder).as_posix() if path.is_relative_to(folder) else path.as_posix()


def sidecar(path: Path, suffix: str) -> Path | None:
    """The file of the same name with this ending, in either case."""
    return next((near for end in (suffix, suffix.upper()) if (near := path.with_suffix(end)).exists()), None)


def _sidecars(path: Path, is_tile: bool) -> list[Path]:
    """The files beside one that can change what is read from it."""
    suffix = path.suffix.lower()
    names = [(path.stem, end) for end in _SIDECARS.get(suffix, ())]
    if is_tile or suffix in FORMATS["raster"]:
        world = f".{suffix[1:2]}{suffix[-1:]}w"
        names += [(path.stem, end) for end in (*_RASTER_SIDECARS, world)]
        names += [(path.name, end) for end in _AFTER_A_RASTER]
    found = []
    for start, end in names:
        spellings = (path.with_name(name) for name in (start + end, start + end.upper()))
        found += [near for near in spellings if os.path.isfile(near)][:1]  # noqa: PTH113 (a name may be too long)
    return found


def parts_of(path: Path) -> list[Path]:
    """A file and those that belong with it: its sidecars, and a mosaic's tiles with theirs."""
    found: dict[Path, Path] = {}
    waiting = deque([(path, False)])
    while waiting:
        part, is_tile = waiting.popleft()
        if part.is_dir():
            waiting += [(item, False) for item in sorted(part.iterdir()) if item.is_file() and item.suffix != ".lock"]
        elif part.resolve() not in found:
            found[part.resolve()] = part
            waiting += [(near, near.suffix.lower() in (".ovr", ".msk")) for near in _sidecars(part, is_tile)]
            with suppress(ValueError, OSError):  # reading it gives the message
                waiting += [(tile, True) for _, tile in links_of(part) if tile and tile.is_file()]
    return list(found.values())


def hashes(path: Path, folder: Path) -> dict[str, str]:
    """SHA-256 of each part of a file."""
    digests = {}
    for part in parts_of(path):
        try:
            with part.open("rb") as stream:
                digests[label_of(part, folder)] = hashlib.file_digest(stream, "sha256").hexdigest()
        except OSError as error:
            raise fault(
                "unreadable-file",
                Place(label_of(part, folder)),
                Text("cannot be read ({reason}).", reason=os_reason(error)),
                Text("Close it in other programs, and check that you may read it."),
            ) from None
    return digests
