"""Where gridrisk is installed, and the environment to start it in."""

from __future__ import annotations

import json
import os
import sys
from pathlib import Path
from typing import NamedTuple

from qgis.core import QgsProcessingException, QgsSettings

from .words import Text

SETTING = "GRIDRISK_LOCATION"
_PYTHONS = ("python.exe", "python", "python3")
_WITHIN = ("", "Scripts", "bin", ".venv/Scripts", ".venv/bin")
# Only these pass. QGIS's other variables would point gridrisk at QGIS's Python, GDAL, PROJ and Qt.
_KEPT = {
    *("SYSTEMROOT", "SYSTEMDRIVE", "WINDIR", "COMSPEC", "PATHEXT", "PROCESSOR_ARCHITECTURE", "NUMBER_OF_PROCESSORS"),
    *("USERPROFILE", "HOMEDRIVE", "HOMEPATH", "APPDATA", "LOCALAPPDATA", "PROGRAMDATA", "USERNAME"),
    *("HOME", "USER", "LOGNAME", "XDG_CACHE_HOME", "TEMP", "TMP", "TMPDIR", "LANG", "LC_ALL", "LC_CTYPE", "TZ"),
}


class Installation(NamedTuple):
    python: Path
    clone: Path | None  # the folder that holds the package, unless pip copied it into that Python

    def environment(self) -> dict[str, str]:
        """The variables of gridrisk's process."""
        kept = {name.upper(): value for name, value in os.environ.items() if name.upper() in _KEPT}
        folders = [str(self.python.parent), os.defpath]
        if sys.platform == "win32":
            conda = self.python.parent / "Library" / "bin"
            folders = [str(self.python.parent), str(conda), str(system_programs())]
        kept.update(PATH=os.pathsep.join(folders), PYTHONUTF8="1", OPENBLAS_NUM_THREADS="1")
        if self.clone:
            kept["PYTHONPATH"] = str(self.clone)
        return kept


def system_programs() -> Path:
    """The folder of Windows' own programs."""
    return Path(os.environ.get("SYSTEMROOT", "C:/Windows"), "System32")


def not_found(place: object) -> Exception:
    """The error for a place that has no gridrisk which starts."""
    text = Text(
        "gridrisk was not found at {place}, or cannot be started there.\n"
        "Say where it is under Settings > Options > Processing > Providers > gridrisk, or write the plugin again "
        "with `gridrisk plugin -o FILE.zip` and install that.",
        place=place,
    )
    error: Exception = QgsProcessingException(text)
    return error


def _pythons_for(place: Path) -> list[Path]:
    """Where the Python may be, given itself, the gridrisk program, or the folder of a clone or an environment."""
    if place.is_dir():
        return [place / within / name for within in _WITHIN for name in _PYTHONS]
    if place.stem.lower() != "gridrisk" or not place.is_file():
        return [place]
    program = place.resolve()
    with program.open("rb") as stream:
        first_line = os.fsdecode(stream.readline(4096).strip()) if program.suffix == "" else ""
    named = [Path(first_line[2:])] if first_line.startswith("#!") and "python" in Path(first_line).name else []
    beside = [program.with_name(name) for name in _PYTHONS]
    return [*named, *beside, program.parent.parent / "python.exe"]


def _at(place: Path) -> Installation:
    python = next((path for path in _pythons_for(place) if path.is_file()), None)
    if python is None:
        raise not_found(place)
    above = python.parent.parent.parent  # a clone's .venv keeps the clone's first path, also after a move
    is_clone = python.parent.parent.name == ".venv" and (above / "gridrisk" / "__init__.py").is_file()
    return Installation(python, above if is_clone else None)


def installation() -> Installation:
    """The gridrisk that the setting names, or else the one that wrote the plugin."""
    setting = str(QgsSettings().value(f"Processing/Configuration/{SETTING}", "") or "").strip().strip('"')
    try:
        if setting:
            return _at(Path(setting).expanduser())
    except OSError:
        raise not_found(setting) from None
    written = json.loads(Path(__file__).with_name("location.json").read_text("utf-8"))
    return Installation(Path(written["python"]), Path(written["clone"]) if written["clone"] else None)
