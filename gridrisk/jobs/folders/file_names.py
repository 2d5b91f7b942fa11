"""Names that came from outside, made fit for both Windows and Linux."""

import re
import unicodedata
from pathlib import PurePosixPath

from gridrisk.jobs.folders.studies import RESULTS

_UNFIT = re.compile(r'[<>:"|?*\x00-\x1f\x7f\u202a-\u202e\u2066-\u2069\ud800-\udfff]')  # some reverse how text reads
_DEVICE = re.compile(r"(?i)(?=(?:con|prn|aux|nul|conin\$|conout\$|com[0-9¹²³]|lpt[0-9¹²³]) *(?:\.|$))")
_ENDING = re.compile(r"(?:\.[A-Za-z][A-Za-z0-9-]{0,9}){0,3}$")
_STEM_BYTES = 200  # which leaves room for a number and an ending


def stem_and_ending(name: str) -> tuple[str, str]:
    """A name in two, so that a file and its sidecars have one stem.

    >>> stem_and_ending("v1.2.tif.aux.xml")
    ('v1.2', '.tif.aux.xml')
    """
    stem = _ENDING.sub("", name)
    return stem, name.removeprefix(stem)


def _fit(part: str) -> str:
    """One name of a folder or a file."""
    stem, ending = stem_and_ending(_UNFIT.sub("_", part).rstrip(". ").lstrip())
    name = stem.encode()[:_STEM_BYTES].decode(errors="ignore").rstrip(". ") + ending
    return f"_{name}" if _DEVICE.match(name) or not name or name.casefold() == RESULTS else name


def safe_path(given: str) -> PurePosixPath | None:
    """A path that stays in its folder and out of the results. None for what a system or Excel hides among files."""
    # Composing alone joins a Mac's separate voicing marks, but would also replace variant kanji in names.
    composed = re.sub(r"[^\uf900-\ufaff]+", lambda run: unicodedata.normalize("NFC", run[0]), given)
    parts = [part for part in re.split(r"[/\\]", re.sub("^[A-Za-z]:", "", composed)) if part.strip(". ")]
    names = [_fit(part) for part in parts]
    if any(name.startswith((".", "~$")) or name.lower() in ("__macosx", "thumbs.db", "desktop.ini") for name in names):
        return None
    return PurePosixPath(*names) if names else None
