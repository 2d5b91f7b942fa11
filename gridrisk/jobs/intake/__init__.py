"""Bringing files into a scenario. These jobs write nothing: they return the settings to edit.

The readers are imported inside each job, so that a process can name a job without loading them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from gridrisk.jobs.editing import Setting, changes_between, revision_of, settings_of
from gridrisk.jobs.intake.uses import PLACES, Overview, Source, Tables, Wish, keys_at, layers_of, table_at


@dataclass(frozen=True)
class Intake:
    changes: dict[Setting, object]
    revision: str  # of the scenario that the changes are for
    unused: list[str] = field(default_factory=list)  # new files that were not brought in
    waiting: list[Wish] = field(default_factory=list)  # for answers


def overview(path: Path, wishes: Sequence[Wish] = (), new: Sequence[str] = ()) -> Overview:
    """The study's files and their uses, with what is to be asked of these wishes and of these new files."""
    from gridrisk.jobs.intake.file_overview import overview_of

    return overview_of(path.parent, settings_of(path), wishes, new)


def adopt(path: Path, names: Sequence[str], language: str) -> Intake:
    """Use the named files, or all of the folder's, as `gridrisk init` would. What the scenario has stays as it is."""
    from gridrisk.jobs.intake.assignment import grant
    from gridrisk.jobs.intake.proposals import part_of, proposed, proposed_use
    from gridrisk.jobs.intake.study_files import files_in, parts_in, sources_of

    def files_used(tables: Tables) -> set[str]:
        return {source.file for own in layers_of(tables) for source in sources_of(folder, keys_at(tables, own))}

    folder, revision, old = path.parent, revision_of(path), settings_of(path)
    if path.name in names:  # a scenario that came with its files
        return Intake({}, revision)
    used = files_used(old)
    files = [file for file, parts in files_in(folder).items() if file not in used and _is_named(file, parts, names)]
    sources = [Source(file, part.name) for file in files for part in parts_in(folder, file)]
    wishes = [wish for wish, is_drafted in proposed(folder, sources) if is_drafted]
    if str(table_at(old, ("earthquake",)).get("stations")).lower().endswith(".xml"):  # a telegram that came before
        places = [own for own in sources if PLACES in map(proposed_use, part_of(folder, own).proposals)]
        wishes += [Wish((own,), PLACES) for own in places]
    new, waiting = grant(folder, old, wishes)
    unused = (set(files) - files_used(new)) | {source.file for wish, _ in waiting for source in wish.sources}
    new = new if revision else _drafted(path, new, language)
    return Intake(changes_between(old, new), revision, sorted(unused))


def _is_named(file: str, parts: set[str], names: Sequence[str]) -> bool:
    return not names or not {file, *parts}.isdisjoint(names)


def assign(path: Path, wishes: Sequence[Wish], language: str) -> Intake:
    """Change, add and drop uses. Wishes that need answers are left waiting."""
    from gridrisk.jobs.intake.assignment import grant, refuse_stale

    revision, old = revision_of(path), settings_of(path)
    refuse_stale(path.parent, old, wishes)
    new, waiting = grant(path.parent, old, wishes)
    new = new if revision else _drafted(path, new, language)
    return Intake(changes_between(old, new), revision, waiting=[wish for wish, _ in waiting])


def _drafted(path: Path, layers: Tables, language: str) -> Tables:
    """A study's first scenario."""
    return {"name": path.parent.name, **layers, "sensitivity": {}, "output": {"language": language}}
