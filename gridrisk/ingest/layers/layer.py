"""One layer of a scenario while it is being read."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from gridrisk.grid.base import Grid
from gridrisk.ingest.formats.any_format import part_names
from gridrisk.ingest.formats.archives import unzip
from gridrisk.ingest.formats.files import File, find, label_of
from gridrisk.ingest.formats.reading import Reading
from gridrisk.ingest.formats.table import Table
from gridrisk.ingest.layers.memory import MEMORY
from gridrisk.ingest.layers.names import GLOSSARY
from gridrisk.log import Log, finding
from gridrisk.messages import Place, Question, Section, Text, Words, listing, warning
from gridrisk.scenario import FileLayer, System
from gridrisk.scenario.repair import CrewFile
from gridrisk.vocabulary import term

T = TypeVar("T")
Kept = dict[object, tuple[Table, list[tuple[str, Words]]]]
"""Tables that several layers use, each with what was noted while it was read."""
AFTER_READING = {"kind", "model", "replace", "network", "parameters", "repair"}
"""A system's keys that do not change how its files are read, but for the attributes that they need."""


@dataclass
class Trace:
    """Where the inputs came from, for the provenance and for later messages."""

    hashes: dict[str, str] = field(default_factory=dict)
    transformations: dict[str, str] = field(default_factory=dict)
    extents: dict[Section, list[Words]] = field(default_factory=dict)

    def extent_of(self, section: Section) -> Words:
        return listing(dict.fromkeys(self.extents[section]), 3)

    def add(self, other: "Trace") -> None:
        self.hashes |= other.hashes
        self.transformations |= other.transformations
        for section, extents in other.extents.items():
            self.extents.setdefault(section, []).extend(extents)


@dataclass(frozen=True, kw_only=True)
class Layer:
    section: Section
    spec: FileLayer
    grid: Grid
    folder: Path  # that its paths start from
    scratch: Path
    log: Log
    trace: Trace = field(default_factory=Trace)
    kept: Kept | None = None

    @cached_property
    def reading(self) -> Reading:
        spec = self.spec
        zone_column = spec.zone_column if isinstance(spec, System | CrewFile) else None
        return Reading(
            glossary=GLOSSARY,
            scratch=self.scratch,
            note=self.note,
            encoding=spec.encoding,
            decimal=spec.decimal,
            key_column=zone_column or spec.cell_column,
            key_has_names=zone_column is not None,
            filtered=tuple(spec.where),
        )

    def note(self, topic: str, text: Words) -> None:
        self.log.add(finding(topic, self.section, text))

    def note_column(self, name: str, table: Table, column: int) -> None:
        self.note("columns", Text("{what} = {column}", what=term(name), column=table.name(column)))

    def note_extent(self, extent: Words) -> None:
        self.trace.extents.setdefault(self.section, []).append(extent)
        self.note("extent", extent)

    def warn(
        self, code: str, text: Words, remedy: Words | None = None, *questions: Question, at: Place | None = None
    ) -> None:
        self.log.add(warning(code, at or self.section, text, remedy, *questions))

    def apart(self) -> "Layer":
        """The same layer, with a log and a trace of its own."""
        return replace(self, log=Log(), trace=Trace())

    def adopt(self, other: "Layer") -> None:
        """Take over all that another layer has recorded."""
        self.log.add(*other.log.messages)
        self.trace.add(other.trace)

    def digests(self) -> dict[str, str]:
        paths = find(self.folder, self.spec.path or [], self.section)
        return {label: digest for path in paths for label, digest in MEMORY.hashes(path, self.folder).items()}

    def identity(self) -> object:
        """Equal for layers that read the same bytes in the same way onto the same grid."""
        return self.digests(), self.spec.model_dump(exclude=AFTER_READING), self.grid

    def recall(self, what: str, depends_on: Callable[[], object], read: Callable[["Layer"], T]) -> T:
        """What `read` gives and records, from memory if this layer and all else that it depends on are as they were."""
        if not MEMORY.is_on:
            return read(self)
        own = self.apart()
        try:
            value, own = MEMORY.recall((what, self.section), (self.identity(), depends_on()), lambda: (read(own), own))
        finally:
            self.adopt(own)
        return value

    def files(self) -> list[File]:
        """The files to read, one for each listed sheet or layer, with archives unpacked and hashes taken."""
        wanted = self.spec.layer or self.spec.sheet or []
        parts: list[str | int] = list(dict.fromkeys(wanted)) if isinstance(wanted, list) else [wanted]
        found = []
        for path in find(self.folder, self.spec.path or [], self.section):
            self.trace.hashes |= MEMORY.hashes(path, self.folder)
            file = File(path, label_of(path, self.folder), self.section)
            if path.suffix.lower() == ".zip":
                found += unzip(file, self.scratch, parts, self.note)
            else:
                found += [replace(file, part=part) for part in parts] or [file]
        if len(parts) > 1:
            found = _each_once(found)
        self.note("files", listing(dict.fromkeys(file.label for file in found), 6))
        return found


def _each_once(files: list[File]) -> list[File]:
    """Parts under their own names, so that one listed by name and by position is not counted twice."""
    names = {file.path: part_names(file) for file in {file.path: file for file in files}.values()}
    found = []
    for file in files:
        own = names[file.path]
        if len(own) == 1 or (own and file.part):
            found.append(replace(file, part=file.chosen_part(own)))
        elif file.part and file.format not in ("workbook", "vector"):
            raise file.no_such_part(file.part, [])
        else:
            found.append(file)
    return list(dict.fromkeys(found))
