"""`gridrisk plugin`: the code in `qgis_plugin/` as a zip for QGIS, with its translations and the way back here."""

import ast
import io
import json
import sys
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from gridrisk._version import __version__
from gridrisk.errors import fault
from gridrisk.export.disk import cannot_write
from gridrisk.export.folder import write_whole
from gridrisk.jobs.layer_study import offers
from gridrisk.messages import ENGLISH, Known, Place, Text, languages

FOLDER = "gridrisk_processing"  # QGIS imports it by this name, so it cannot be the package's
_PACKAGE = Path(__file__).absolute().parents[1]
_DESCRIPTION = Text("Earthquake damage to buried pipes, as Processing algorithms.")
_ABOUT = Text("It calls the gridrisk that is installed on this machine, and loads the results styled and grouped.")
_ANOTHER_FILE = Text("Name another file with -o, ending in .zip.")


def _metadata() -> str:
    entries = {
        "name": "gridrisk",
        "version": __version__,
        "author": "gridrisk",
        "qgisMinimumVersion": "3.22",
        "qgisMaximumVersion": "4.99",
        "supportsQt6": "True",
        "hasProcessingProvider": "yes",
        "category": "Analysis",
    }
    for language in languages():
        suffix = "" if language == ENGLISH else f"[{language}]"
        entries[f"description{suffix}"] = _DESCRIPTION.render(language)
        entries[f"about{suffix}"] = _ABOUT.render(language)
    return "[general]\n" + "".join(f"{key}={value}\n" for key, value in entries.items())


def _translations(sources: Iterable[str]) -> dict[str, dict[str, str]]:
    """Each `Text` of the plugin's code, in each language that has a catalogue."""
    calls = [node for source in sources for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)]
    texts = sorted({ast.literal_eval(call.args[0]) for call in calls if getattr(call.func, "id", "") == "Text"})
    return {code: {text: Known(text).render(code) for text in texts} for code in languages() if code != ENGLISH}


def _location() -> dict[str, str | None]:
    is_installed = _PACKAGE.parent.name in ("site-packages", "dist-packages")
    return {"python": sys.executable, "clone": None if is_installed else str(_PACKAGE.parent)}


def _archive() -> bytes:
    """The same bytes each time: no entry has a date of its own."""
    code = _PACKAGE / "qgis_plugin"
    sources = {path.relative_to(code).as_posix(): path.read_text("utf-8") for path in code.rglob("*.py")}
    files = sources | {
        "metadata.txt": _metadata(),
        "translations.json": json.dumps(_translations(sources.values()), ensure_ascii=False, indent=1),
        "layer_parameters.json": json.dumps({code: offers(code) for code in languages()}, ensure_ascii=False),
        "location.json": json.dumps(_location(), indent=1),
    }
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in sorted(files.items()):
            entry = zipfile.ZipInfo(f"{FOLDER}/{name}")
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, text, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def _is_plugin(path: Path) -> bool:
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        return f"{FOLDER}/location.json" in names and all(name.startswith(f"{FOLDER}/") for name in names)
    return False


def write_plugin(path: Path) -> None:
    """Write the zip. Only an earlier plugin is overwritten."""
    if path.suffix.lower() != ".zip":
        raise fault("not-a-zip-name", Place(str(path)), Text("QGIS installs a plugin from a zip file."), _ANOTHER_FILE)
    try:
        is_taken = path.exists() and not (path.is_file() and _is_plugin(path))
    except OSError as error:
        raise cannot_write(path, error, _ANOTHER_FILE) from None
    if is_taken:
        raise fault("file-exists", Place(str(path)), Text("this exists already, and was left as it is."), _ANOTHER_FILE)
    write_whole(path.parent, {path.name: _archive()}, _ANOTHER_FILE)
