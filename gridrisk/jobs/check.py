"""`gridrisk check`: what was understood of a scenario's files, and every problem, as data."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridrisk.errors import InputError
from gridrisk.jobs.failures import as_error, exit_code
from gridrisk.log import Log, Progress, no_progress
from gridrisk.messages import Message

if TYPE_CHECKING:
    from gridrisk.summary import Summary


@dataclass(frozen=True)
class Checked:
    errors: list[Message]
    warnings: list[Message]
    findings: list[Message]
    exit_code: int = 0

    @property
    def ok(self) -> bool:
        return not self.errors

    def as_dict(self, language: str) -> dict[str, Any]:
        """The document that `gridrisk check --json` prints."""
        return {
            "ok": self.ok,
            "language": language,
            "problems": [message.as_dict(language) for message in (*self.errors, *self.warnings)],
            "understood": [message.as_dict(language) for message in self.findings],
        }


@dataclass(frozen=True)
class Appraisal:
    checked: Checked
    summary: "Summary | None"  # None after a fault


def _checked(log: Log, caught: BaseException | None = None) -> Checked:
    if caught is None:
        return Checked([], log.warnings, log.findings)
    error = as_error(caught)
    is_unreadable = error.messages[0].code == "system-refused"
    return Checked(error.messages, log.warnings, log.findings, 2 if is_unreadable else exit_code(error))


def check(path: Path) -> Checked:
    """Read everything and write nothing. Faults are returned, and not raised."""
    log = Log()
    try:
        # Imported here, so that a failure to load a library is returned too.
        from gridrisk import pipeline
        from gridrisk.ingest.scenario_files import load_scenario

        pipeline.check(load_scenario(path), log)
    except SystemExit:
        raise
    except BaseException as caught:  # also Ctrl-C, and a panic in a library written in Rust
        return _checked(log, caught)
    return _checked(log)


def appraise(path: Path, progress: Progress = no_progress) -> Appraisal:
    """The problems that `check` finds or, with no fault, the totals too. Any failure but of the input is raised."""
    from gridrisk import pipeline
    from gridrisk.ingest.scenario_files import load_scenario

    log = Log()
    try:
        summary = pipeline.appraise(load_scenario(path), log, progress).summary
    except InputError as error:
        return Appraisal(_checked(log, error), None)
    return Appraisal(_checked(log), summary)


def keep_readings() -> None:
    """From here on this process keeps what it has read of files that do not change."""
    from gridrisk.ingest.layers.memory import MEMORY

    MEMORY.is_on = True
