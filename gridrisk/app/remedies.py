"""A message's remedy for a reader who has forms, and neither a terminal nor an editor."""

import re

from gridrisk.messages import Message, Text, Words

_OWN_FOLDER = Text("Move the study's folder to a place where you may write, and open it there.")
_MOVE_ASIDE = Text("Move or rename it, and run again.")
_REWORDED = {
    "cannot-write": _OWN_FOLDER,
    "output-in-use": Text("Wait until it ends, and run again."),
    "output-is-a-file": _MOVE_ASIDE,
    "output-of-another-command": _MOVE_ASIDE,
    "file-in-the-way": _MOVE_ASIDE,
    "output-locked": Text("Close it, and run again."),
    "output-is-an-input": Text("Drop a copy of it on the Files step, and use that in its place."),
}
_FLAG = re.compile(r"(?<!\S)-o\b")
_SYNTAX = re.compile(r"(?<!\S)--?[a-z]+\b|`gridrisk|\[\[?[a-z_]+[.\]]|[a-z_] = |\.toml")


def in_app(message: Message) -> Words | None:
    """The remedy, reworded if it names another folder for the results, which the app does not offer."""
    if _FLAG.search(str(message.remedy)):
        return _REWORDED.get(message.code, message.remedy)
    return message.remedy


def is_technical(remedy: Words) -> bool:
    """Whether a remedy speaks of commands, or of the scenario file's syntax."""
    return bool(_SYNTAX.search(str(remedy)))
