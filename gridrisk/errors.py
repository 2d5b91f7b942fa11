"""The errors that gridrisk raises, and the means to report several at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from typing import Any

from gridrisk.messages import ENGLISH, NOWHERE, Message, Place, Question, Section, Words, render
from gridrisk.messages.message import as_place


class GridriskError(Exception):
    """Base of every error that gridrisk raises on purpose. `str()` gives its English text."""

    def __init__(self, *args: object) -> None:
        self._messages = [item for item in args if isinstance(item, Message)]
        super().__init__(*([self.text(ENGLISH)] if self._messages else args))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self._messages) or self.args

    @property
    def messages(self) -> list[Message]:
        return self._messages or [Message("error", "other", NOWHERE, str(self))]

    def problems(self, language: str = ENGLISH) -> list[dict[str, Any]]:
        """Each fault as data, in the form that `gridrisk check --json` prints."""
        return [message.as_dict(language) for message in self.messages]

    def text(self, language: str = ENGLISH) -> str:
        """All faults in words. A remedy that several in a row share stands once, after them."""
        paragraphs = []
        for remedy, alike in groupby(self.messages, lambda message: message.remedy):
            lines = [message.statement(language) for message in alike]
            paragraphs.append("\n".join([*lines, render(remedy, language)] if remedy else lines))
        return "\n\n".join(paragraphs)


class InputError(GridriskError, ValueError):
    """A fault in the user's files or settings. The message names the place and the remedy."""


def fault(
    code: str, where: Place | Section, text: Words, remedy: Words | None = None, *questions: Question, detail: str = ""
) -> InputError:
    """The error to raise for one fault. `questions` are the settings that would settle it."""
    return InputError(Message("error", code, as_place(where), text, remedy, questions, detail))


class Faults:
    """Gathers input errors, so that a user can mend them all before the next try. It is true once it has any."""

    def __init__(self, earlier: "Faults | None" = None) -> None:
        self._messages: dict[Message, None] = dict(earlier._messages) if earlier else {}

    def __bool__(self) -> bool:
        return bool(self._messages)

    def add(self, error: InputError) -> None:
        self._messages |= dict.fromkeys(error.messages)

    @contextmanager
    def collect(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.add(error)

    def raise_any(self) -> None:
        if self._messages:
            raise InputError(*self._messages)
