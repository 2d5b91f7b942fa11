"""The scenarios of one study: how they differ, and the desk's jobs that run and compare them."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from gridrisk.errors import InputError
from gridrisk.export.folder import read_summary
from gridrisk.jobs.editing import Setting, changes_between
from gridrisk.jobs.folders.outputs import Stored, usual_results
from gridrisk.jobs.folders.studies import RESULTS, SCENARIO, is_scenario
from gridrisk.log import Progress
from gridrisk.messages import Message, Place, Text, Words, joined

_OF_NO_EFFECT = ("name", "output", "format_version")


def _rank(path: Path) -> tuple[bool, str, int]:
    """scenario.toml leads, and each original stands before its numbered copies."""
    copy = re.fullmatch(r"(.*)-(\d+)", path.stem)
    stem, number = (copy[1], int(copy[2])) if copy else (path.stem, 0)
    return f"{stem}.toml" != SCENARIO, stem.casefold(), number


def scenarios_beside(path: Path) -> list[Path]:
    """The scenarios in this one's folder, itself included. A link is left out, as its results lie elsewhere."""
    files = (file for file in path.parent.glob("[!.]*") if file.is_file() and not file.is_symlink())
    return sorted(filter(is_scenario, files), key=_rank)


def comparison_folder(path: Path) -> Path:
    return path.resolve().parent / RESULTS / "_comparison"


def differences(settings: Mapping[str, Any], other: Mapping[str, Any]) -> dict[Setting, object]:
    """What `other` has in place of `settings`, with None for what it lacks. Only what can change a figure counts."""
    return {at: value for at, value in changes_between(settings, other).items() if at[0] not in _OF_NO_EFFECT}


def is_current(path: Path, stored: Stored) -> bool:
    """Whether a run would give these results. The desk remembers that for as long as `stored` is the same."""
    from gridrisk.jobs.run import has_current_results

    return read_summary(stored.folder) == stored.summary and has_current_results(path)


def compared_in(stored: Stored, scenarios: Sequence[Path]) -> list[tuple[Path | None, dict[str, Any]]]:
    """Each scenario of a comparison, or None if it is gone, with the provenance of the results that were compared."""
    by_folder = {usual_results(own).name: own for own in scenarios}
    paths = [by_folder.get(own["folder"]) for own in stored.summary.get("results", [])]
    return list(zip(paths, stored.summary["provenance"].get("compared", []), strict=False))


def is_as_compared(path: Path, provenance: Mapping[str, Any]) -> bool:
    from gridrisk.jobs.run import would_repeat

    return would_repeat(path, provenance)


def run(path: Path, progress: Progress) -> Sequence[Message]:
    """Run a scenario as the command line does, and give its warnings."""
    from gridrisk.jobs.pools import open_pool
    from gridrisk.jobs.run import run_one
    from gridrisk.workers import Workers

    progress(Text("Reading the files"), 0, 1)
    with open_pool() as pool:
        return run_one(path, None, Workers(pool, progress)).warnings


def _under_name(progress: Progress, name: str, step: Words, done: int, total: int) -> None:
    progress(joined(": ", [name, step]), done, total)


def run_and_compare(path: Path, scenarios: Sequence[Path], progress: Progress) -> Sequence[Message]:
    """Run those of the scenarios that have no current results, compare them all, and give the comparison's warnings."""
    from gridrisk.jobs.compare import compare
    from gridrisk.jobs.run import has_current_results

    for scenario in scenarios:
        try:
            if not has_current_results(scenario):
                run(scenario, partial(_under_name, progress, scenario.name))
        except InputError as error:
            text = Text("this scenario could not be run, so nothing was compared.")
            lead = Message(
                "error", "scenario-failed", Place(scenario.name), text, Text("Open it to see what it needs.")
            )
            raise InputError(lead, *error.messages) from None
    progress(Text("Comparing"), 0, 1)
    return compare([usual_results(scenario) for scenario in scenarios], comparison_folder(path)).warnings
