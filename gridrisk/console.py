"""What the command line shows. Users' text is never read as markup."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from gridrisk.log import Log, Progress
from gridrisk.rounding import rounded
from gridrisk.summary import Summary


def _console(stderr: bool = False) -> Console:
    is_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=None if is_terminal else 200)


def say(text: str, style: str = "", stderr: bool = False) -> None:
    _console(stderr).print(Text(text, style), soft_wrap=True)


def table(title: str, headers: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """The first `left` columns hold text, and the others numbers."""
    drawn = Table(box=box.SIMPLE_HEAD, show_header=any(headers), show_edge=False)
    for at, header in enumerate(headers):
        drawn.add_column(Text(header), justify="left" if at < left else "right", overflow="fold")
    for row in rows:
        drawn.add_row(*map(Text, row))
    say(f"\n{title}", "bold")
    _console().print(drawn)


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Bars on a terminal; in a log file, one line per step."""
    from rich import progress

    bars = progress.Progress(*progress.Progress.get_default_columns(), console=_console(stderr=True), transient=True)
    tasks: dict[str, progress.TaskID] = {}

    def report(step: str, done: int, total: int) -> None:
        if step not in tasks:
            tasks[step] = bars.add_task(step.replace("[", "(").replace("]", ")"))
            if not sys.stderr.isatty():
                say(f"{step} ...", stderr=True)
        bars.update(tasks[step], completed=done, total=total)

    if sys.stderr.isatty():
        with bars:
            yield report
    else:
        yield report


def show_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}", "yellow", stderr=True)


def show_summary(summary: Summary) -> None:
    show_warnings(summary["warnings"])
    rows = [
        (name, total["model"], f"{total['length_km']:,.1f}", rounded(total["unassessed_km"]), rounded(total["damages"]))
        for name, total in summary["systems"].items()
    ]
    table(summary["name"], ["System", "Model", "Length (km)", "Unassessed (km)", "Damages"], rows, left=2)
    if summary["coincidence"]:
        lines = [
            (
                " + ".join(row["systems"]),
                f"{row['segment_m']:g}",
                f"{row['collocated_km']:,.1f}",
                rounded(row["expected"]),
                "–" if row["q05"] is None else f"{row['q05']:,} to {row['q95']:,}",
            )
            for row in summary["coincidence"]
        ]
        table("Coincident damage", ["Systems", "Segment (m)", "Collocated (km)", "Expected", "5 to 95 %"], lines)


def show_comparison(summary: Mapping[str, Any]) -> None:
    show_warnings(summary["warnings"])
    letters = [run["letter"].upper() for run in summary["results"]]
    table("Results", ["", ""], zip(letters, (run["name"] for run in summary["results"]), strict=True), left=2)
    table("Totals", ["", *letters], ((name, *map(rounded, values)) for name, values in summary["totals"].items()))


def show_understood(log: Log) -> None:
    for layer, topics in log.understood.items():
        table(layer, ["", ""], topics.items(), left=2)
    show_warnings(log.warnings)
