"""The folder of a study that was made from layers. Only what gridrisk wrote, and nobody changed, is replaced."""

import hashlib
import shutil
from collections.abc import Iterable
from itertools import count
from pathlib import Path

from gridrisk.errors import fault
from gridrisk.messages import Place, Text

SCENARIO = "scenario.toml"
_INPUTS = "inputs"
_RECORD = ".gridrisk-written"  # a line for each file that was written: its hash and its name


def _line(name: str, file: Path) -> str:
    with file.open("rb") as stream:
        return f"{hashlib.file_digest(stream, 'sha256').hexdigest()} {name}"


class StudyFolder:
    """`in_use` are the files that the project's layers read."""

    def __init__(self, path: Path, in_use: Iterable[Path]) -> None:
        self.path = path
        self._in_use = [file for file in in_use if file.is_file()]
        record = path / _RECORD
        self._written = set(record.read_text("utf-8", "replace").splitlines()) if record.is_file() else set()

    def _is_free(self, name: str) -> bool:
        file = self.path / name
        if file.is_symlink() or file.is_dir():
            return False
        if not file.exists():
            return True
        is_open = any(map(file.samefile, self._in_use)) or file.with_name(f"{file.name}-wal").exists()
        return not is_open and _line(name, file) in self._written

    def refuse_other_scenario(self) -> None:
        if not self._is_free(SCENARIO):
            text = Text("this scenario was not written by this algorithm, or has been edited, so it is left as it is.")
            remedy = Text("Choose another folder for the study. To run this scenario, use gridrisk:run.")
            raise fault("scenario-in-the-way", Place(str(self.path / SCENARIO)), text, remedy)

    def name_for(self, copy: Path) -> str:
        """Where a layer's copy can go. A number comes first, since a name's ending may tell what a raster holds."""
        names = (f"{_INPUTS}/{number}-{copy.name}" for number in count(2))
        plain = f"{_INPUTS}/{copy.name}"
        return plain if self._is_free(plain) else next(filter(self._is_free, names))

    def put(self, name: str, source: Path) -> None:
        """Move a file in. It is recorded first, so a run that is cancelled leaves no file that seems the user's."""
        target, draft = self.path / name, self.path / ".gridrisk-draft"
        line = _line(name, source)
        if line not in self._written:
            with (self.path / _RECORD).open("a", encoding="utf-8") as record:
                record.write(f"{line}\n")
        target.parent.mkdir(exist_ok=True)
        shutil.move(source, draft)
        draft.replace(target)
