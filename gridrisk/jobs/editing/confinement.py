"""Whether the files that settings name lie within a study. It works on scenarios that do not validate."""

import glob
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gridrisk.errors import Faults, fault
from gridrisk.messages import Place, Section, Text
from gridrisk.scenario.files import named_paths


def refuse_outside(new: Mapping[str, Any], old: Mapping[str, Any], file: Path, study: Path) -> None:
    """Refuse each path that leads out of the study from the scenario `file`, unless the `old` settings have it."""
    allowed = {path for _, path in named_paths(old)}
    faults = Faults()
    for setting, path in named_paths(new):
        if path not in allowed and not _is_inside(path, file.parent, study.resolve()):
            text = Text('"{path}" leads outside the folder of the study.', path=path)
            remedy = Text("Add that file to the study and name it there, or write its path in the scenario by hand.")
            faults.add(fault("path-outside-study", Place(file.name, section=Section(*setting[:-1])), text, remedy))
    faults.raise_any()


def _is_inside(written: str, folder: Path, study: Path) -> bool:
    """Whether every step of a path or pattern stays in the study, on any system and through any link."""
    text = written.replace("\\", "/")
    parts = text.split("/")
    is_home = text == "~" or (text.startswith("~") and len(parts) > 1)
    if text.startswith("/") or is_home or ":" in text or "\0" in text:
        return False
    if any(part not in ("", ".", "..") and not part.strip(". ") for part in parts):  # Windows may read ".. " as ".."
        return False
    reached = {folder}
    try:
        for part in parts:
            matches = {above / name for above in reached for name in glob.glob(part, root_dir=above)}  # noqa: PTH207
            reached = {path.resolve() for path in matches | {above / part for above in reached}}
            if not all(path.is_relative_to(study) for path in reached):
                return False
    except (OSError, RuntimeError, ValueError):  # a circle of links, or a name that the system does not take
        return False
    return True
