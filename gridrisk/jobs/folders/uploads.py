"""Putting files that came from outside into a study: all or none, and never over a file that is there."""

import atexit
import errno
import filecmp
import os
import secrets
import shutil
import threading
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path, PurePosixPath

from gridrisk.errors import fault
from gridrisk.export.disk import cannot_write
from gridrisk.ingest.formats.links import is_mosaic, leading_out
from gridrisk.jobs import editing
from gridrisk.jobs.folders import studies
from gridrisk.jobs.folders.file_names import safe_path, stem_and_ending
from gridrisk.messages import NOWHERE, Place, Text

_WITHOUT_SIDECARS = (".csv", ".xls", ".xlsx", ".xlsm", ".zip", ".toml", ".geojson", ".inp", ".pdf")
_TOML_BYTES = 10_000_000
_PLACING = threading.Lock()


@dataclass(frozen=True)
class Stored:
    study: Path
    names: list[str]  # relative to the study; a geodatabase has one
    scenario: Path | None  # one that came with the files


@dataclass(frozen=True)
class _Arrival:
    """A file that waits under a temporary name. Its `item` is itself, or the geodatabase that it is a part of."""

    given: str
    name: PurePosixPath
    draft: Path

    @property
    def item(self) -> PurePosixPath:
        return next((folder for folder in self.name.parents if folder.suffix.lower() == ".gdb"), self.name)

    def under(self, folder: Path, stem: str) -> Path:
        """Its path in a folder, with another stem."""
        return folder / (stem + stem_and_ending(self.item.name)[1]) / self.name.relative_to(self.item)


@contextmanager
def _waiting_room(folder: Path) -> Iterator[Path]:
    """A hidden folder on the study's disk. It goes even if the program ends while a thread writes to it."""
    room = folder / f".upload-{secrets.token_hex(4)}"
    clear = partial(shutil.rmtree, room, ignore_errors=True)
    room.mkdir(parents=True)
    atexit.register(clear)
    try:
        yield room
    finally:
        clear()
        atexit.unregister(clear)


def _receive(pieces: Iterable[str | bytes], room: Path) -> list[_Arrival]:
    arrivals = []
    with ExitStack() as current:
        for at, piece in enumerate(pieces):
            if isinstance(piece, str):
                current.close()
                draft = room / str(at)
                stream = current.enter_context(draft.open("xb"))
                if name := safe_path(piece):
                    arrivals.append(_Arrival(piece, name, draft))
            else:
                stream.write(piece)
    if not arrivals:
        raise fault("nothing-uploaded", NOWHERE, Text("There is no file in this, apart from hidden ones."))
    return arrivals


def _out_of_their_folder(arrivals: list[_Arrival]) -> tuple[str | None, list[_Arrival]]:
    """If all came in one folder, its name and the files as they lie within it."""
    top = arrivals[0].name.parts[0]
    if any(len(one.item.parts) == 1 or one.name.parts[0] != top for one in arrivals):
        return None, arrivals
    return top, [_Arrival(one.given, one.name.relative_to(top), one.draft) for one in arrivals]


def _sets(arrivals: list[_Arrival]) -> list[list[_Arrival]]:
    """The files that must keep one stem. Where two would get one name, the spelling and order given part them."""

    def family(one: _Arrival) -> str:
        stem, ending = stem_and_ending(one.item.name)
        is_alone = ending.lower().endswith((*_WITHOUT_SIDECARS, ".gdb"))
        return str(one.item if is_alone else one.item.parent / stem).casefold()

    uses = Counter(str(one.name).casefold() for one in arrivals)
    crowded = {family(one) for one in arrivals if uses[str(one.name).casefold()] > 1}
    seen: Counter[str] = Counter()
    sets = defaultdict(list)
    for one in arrivals:
        seen[one.given] += 1
        spelling = stem_and_ending(one.given)[0] if family(one) in crowded else ""
        sets[family(one), spelling, seen[one.given]].append(one)
    return list(sets.values())


class _Plan:
    """Where each file goes. Names are compared as Windows does, so that a study can be taken there."""

    def __init__(self, study: Path) -> None:
        self.study = study
        self.targets: dict[_Arrival, Path] = {}
        self.renamed: list[_Arrival] = []
        self._contents: dict[Path, Path] = {}  # for each path that is planned, where its bytes are
        self._listings: dict[Path, dict[str, Path]] = {}

    def _listing(self, folder: Path) -> dict[str, Path]:
        if folder not in self._listings:
            self._listings[folder] = {path.name.casefold(): path for path in folder.glob("*")}
        return self._listings[folder]

    def _spelled(self, path: Path) -> Path:
        """The path as it is on the disk or in the plan, if it is there in another case."""
        if path == self.study:
            return path
        folder = self._spelled(path.parent)
        return self._listing(folder).get(path.name.casefold(), folder / path.name)

    def _folder(self, name: PurePosixPath) -> Path:
        """A folder to write in. A link or a file of its name is left alone."""
        folder = self.study
        for part in name.parts:
            options = (self._spelled(folder / option) for option in studies.numbered(part))
            folder = next(path for path in options if not self._is_in_the_way(path))
        return folder

    def _is_in_the_way(self, path: Path) -> bool:
        return path in self._contents or path.is_file() or path.resolve() != path

    def _is_free_for(self, one: _Arrival, target: Path) -> bool:
        """Whether nothing is there, or the same bytes."""
        if target.name.casefold() not in self._listing(target.parent):
            return one.item == one.name or not os.path.lexists(target.parent)  # no geodatabase is added to
        there = self._contents.get(target, target)
        return there.is_file() and filecmp.cmp(one.draft, there, shallow=False)

    def _has_strangers(self, folder: Path, stem: str, targets: Iterable[Path]) -> bool:
        """Whether other files have this stem, and would be read as parts of the set."""
        alike = {path for name, path in self._listing(folder).items() if name.startswith(f"{stem.casefold()}.")}
        return bool(alike - {path for target in targets for path in (target, target.parent)})

    def add(self, files: list[_Arrival]) -> None:
        """Plan a set under the first stem that is free for all its files."""
        folder = self._folder(files[0].item.parent)
        own = stem_and_ending(files[0].item.name)[0]
        for stem in studies.numbered(own):
            targets = {one: self._spelled(one.under(folder, stem)) for one in files}
            is_free = all(self._is_free_for(one, target) for one, target in targets.items())
            if is_free and (stem == own or not self._has_strangers(folder, stem, targets.values())):
                break
        if stem != own:
            self.renamed += files
        for one, target in targets.items():
            self.targets[one] = target
            self._contents.setdefault(target, one.draft)
            for path in (target, *target.parents[: len(one.name.parts) - 1]):
                self._listing(path.parent).setdefault(path.name.casefold(), path)


def _plan(arrivals: list[_Arrival], study: Path) -> dict[_Arrival, Path]:
    """Where each file goes. A scenario or a mosaic names other files, so if those are renamed all get a new folder."""
    plan = _Plan(study)
    for files in _sets(arrivals):
        plan.add(files)
    has_names = any(one.name.suffix.lower() == ".toml" or is_mosaic(one.draft) for one in arrivals)
    if has_names and any(one.name.name != studies.SCENARIO for one in plan.renamed) and len(arrivals) > 1:
        plan = _Plan(studies.unused_folder(study, date.today().isoformat()))
        for files in _sets(arrivals):
            plan.add(files)
    return plan.targets


def _confine(one: _Arrival, target: Path, study: Path) -> None:
    """Refuse a file that names anything outside the study."""
    place = Place(str(one.name))
    remedy = Text("If you trust this file, copy it into the study's folder yourself.")
    if target.suffix.lower() == ".toml":
        if one.draft.stat().st_size > _TOML_BYTES:
            raise fault("toml-too-large", place, Text("this is too large to be a scenario or a model."), remedy)
        editing.confine(one.draft.read_bytes(), target, study)
    try:
        outside = leading_out(one.draft, target, study)
    except ValueError as error:
        text = Text("this is damaged, or not what its ending says.")
        raise fault("damaged-file", place, text, Text("Save it again."), detail=str(error)) from None
    if outside:
        text = Text('this refers to "{name}", which is outside the study. Nothing was stored.', name=outside[0][:120])
        raise fault("upload-reaches-outside", place, text, remedy)


def _move(targets: dict[_Arrival, Path]) -> None:
    """Move the files that are not there yet. If one fails, those moved before it are taken away again."""
    with ExitStack() as undo:
        for one, target in targets.items():
            if target.is_file() and filecmp.cmp(one.draft, target, shallow=False):
                continue
            for folder in reversed([folder for folder in target.parents if not folder.exists()]):
                folder.mkdir()
                undo.callback(folder.rmdir)
            if os.path.lexists(target):  # another program has just taken the name
                raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST))
            one.draft.rename(target)
            undo.callback(target.unlink)
        undo.pop_all()


def store(pieces: Iterable[str | bytes], folder: Path, in_new_folder: bool = False) -> Stored:
    """Store files, each given as its name followed by its bytes, in a study or in a new one within `folder`."""
    study = folder = folder.resolve()
    try:
        with _waiting_room(folder) as room:
            arrivals = _receive(pieces, room)
            with _PLACING:
                if in_new_folder:
                    name, arrivals = _out_of_their_folder(arrivals)
                    study = studies.unused_folder(folder, name or f"study-{date.today()}")
                targets = _plan(arrivals, study)
                for one, target in targets.items():
                    _confine(one, target, study)
                _move(targets)
    except OSError as error:
        raise cannot_write(folder, error, Text("Check that you may write in this folder.")) from None
    items = dict.fromkeys(target if one.item == one.name else target.parent for one, target in targets.items())
    scenarios = [path for path in items if path.is_file() and studies.is_scenario(path)]
    first = min(scenarios, key=lambda path: (len(path.parts), path.name != studies.SCENARIO), default=None)
    return Stored(study, [path.relative_to(study).as_posix() for path in items], first)
