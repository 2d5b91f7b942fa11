"""Lines, tables and progress in the terminal's language. Users' text is never read as markup."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import rich.text
from rich import box
from rich.console import Console
from rich.table import Table

from gridrisk.log import Progress
from gridrisk.messages import Text, Words, chosen_language, joined, render

_ASKED_LANGUAGE: ContextVar[str | None] = ContextVar("language", default=None)


def use_language(name: str | None) -> None:
    """Set the terminal's language. None leaves it to GRIDRISK_LANGUAGE and the system."""
    _ASKED_LANGUAGE.set(name)


def language() -> str:
    return _ASKED_LANGUAGE.get() or chosen_language()


def shown(words: Words, style: str = "") -> rich.text.Text:
    """The words in the terminal's language, as rich prints them."""
    return rich.text.Text(render(words, language()), style)


def console(stderr: bool = False, piped_width: int = 200) -> Console:
    """A console as wide as the terminal, or `piped_width` where there is none."""
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else piped_width
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def say(words: Words, style: str = "", stderr: bool = False, gap: bool = False) -> None:
    """Print a line; with `gap`, after an empty one."""
    screen = console(stderr)
    if gap:
        screen.line()
    screen.print(shown(words, style), soft_wrap=True)


def note(*sentences: Words) -> None:
    """Print lines in step with the table above them."""
    for sentence in sentences:
        say(joined("", [" ", sentence]))


def table(title: Words, headers: Sequence[Words], rows: Iterable[Sequence[Words]], left: int = 1) -> None:
    """The first `left` columns hold text, and the others numbers."""
    drawn = Table(box=box.SIMPLE_HEAD, show_header=any(headers), show_edge=False)
    for at, header in enumerate(headers):
        drawn.add_column(shown(header), justify="left" if at < left else "right", overflow="fold")
    for row in rows:
        drawn.add_row(*map(shown, row))
    say(title, "bold", gap=True)
    console().print(drawn)


def show_warnings(warnings: Iterable[Words]) -> None:
    for warning in warnings:
        say(Text("Warning: {warning}", warning=warning), "yellow", stderr=True)


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Bars on a terminal; in a log file, one line per step."""
    from rich import progress

    bars = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=console(stderr=True),
        transient=True,
    )
    tasks: dict[str, progress.TaskID] = {}
    spoken = language()  # a step may be reported from another thread

    def report(step: Words, done: int, total: int) -> None:
        name = render(step, spoken)
        if name not in tasks:
            tasks[name] = bars.add_task(name)
            if not sys.stderr.isatty():
                say(f"{name} ...", stderr=True)
        bars.update(tasks[name], completed=done, total=total)

    if sys.stderr.isatty():
        with bars:
            yield report
    else:
        yield report
