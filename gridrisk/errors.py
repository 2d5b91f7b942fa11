"""The errors that gridrisk raises, and the means to report several at once."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class GridriskError(Exception):
    """Base of every error that gridrisk raises on purpose."""


class InputError(GridriskError, ValueError):
    """A fault in the user's files or settings. The message names the place and the remedy."""


class Faults:
    """Gathers input errors, so that a user can mend them all before the next try."""

    def __init__(self) -> None:
        self.messages: list[str] = []

    def add(self, message: str) -> None:
        if message not in self.messages:
            self.messages.append(message)

    @contextmanager
    def collect(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.add(str(error))

    def raise_any(self) -> None:
        if self.messages:
            raise InputError("\n\n".join(self.messages))


def listing(items: Iterable[object], most: int = 12) -> str:
    """Items joined by commas, cut short after `most`.

    >>> listing(range(5), most=2)
    '0, 1 and 3 more'
    """
    names = [str(item) for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists them all."""
    names = list(known)
    nearest = get_close_matches(word, names, n=1, cutoff=0.55) or get_close_matches(word.lower(), names, n=1)
    return f'Did you mean "{nearest[0]}"?' if nearest else f"Use one of: {listing(names, 30)}."
