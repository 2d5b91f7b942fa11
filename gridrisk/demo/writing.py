"""Writing a demo's files in the user's language, and never over the user's changes."""

from collections.abc import Callable
from pathlib import Path

from gridrisk.export.folder import add_files, write_whole
from gridrisk.messages import Text, languages

Wording = Callable[[str], dict[str, str]]
"""Given a language, the files that differ from language to language."""


def _untouched(folder: Path, wording: Wording) -> dict[str, str]:
    """The worded files that are in the folder just as a demo in any language wrote them."""
    return {
        name: text
        for language in languages()
        for name, text in wording(language).items()
        if (folder / name).is_file() and (folder / name).read_bytes() == text.encode()
    }


def write_files(folder: Path, data: dict[str, str], wording: Wording, language: str) -> Path:
    """Write the files, and return the scenario's path. An untouched demo in another language is put into this one."""
    remedy = Text("Name an empty folder; to run a demo that you have changed, use `gridrisk run`.")
    worded = wording(language)
    untouched = _untouched(folder, wording)
    add_files(folder, data | worded | untouched, remedy)  # refuses before anything is replaced
    write_whole(folder, {name: worded[name].encode() for name in untouched}, remedy)
    return folder / "scenario.toml"
