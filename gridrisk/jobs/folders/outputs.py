"""A folder of results, as a program that shows them needs it: what it holds, one file of it, or all in a zip."""

import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from gridrisk.errors import fault
from gridrisk.export.folder import SUMMARY, read_summary
from gridrisk.jobs.folders.stamps import FileStamp, file_stamp
from gridrisk.jobs.folders.studies import RESULTS
from gridrisk.messages import Place, Text
from gridrisk.scenario import stem_of


def usual_results(scenario: Path) -> Path:
    """Where a scenario's results go unless another folder is named."""
    file = scenario.resolve()
    return file.parent / RESULTS / stem_of(file)


@dataclass(frozen=True)
class Stored:
    """`stamps` has the files that the summary lists and that lie in the folder itself, and so no link out of it."""

    folder: Path
    summary: dict[str, Any]
    stamps: dict[str, FileStamp | None]

    def file(self, name: str) -> Path | None:
        return self.folder / name if name in self.stamps else None

    def write_zip(self, stream: IO[bytes]) -> None:
        """All the files, under the folder's name. They must be those of one run."""
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive:
            for name in self.stamps:
                archive.write(self.folder / name, f"{self.folder.name}/{name}")
        if file_stamp(self.folder / SUMMARY) != self.stamps[SUMMARY]:
            text = Text("the results were replaced while they were being packed.")
            raise fault("results-replaced", Place(str(self.folder)), text, Text("Download them again."))


def _is_inside(folder: Path, name: object) -> bool:
    if not isinstance(name, str) or ".." in Path(name).parts or Path(name).anchor:
        return False
    return (folder / name).is_file() and (folder / name).resolve().is_relative_to(folder.resolve())


def stored_in(folder: Path) -> Stored | None:
    """The results in a folder, if it has any."""
    summary = read_summary(folder) if _is_inside(folder, SUMMARY) else None
    if summary is None or not isinstance(summary["files"], list):
        return None
    names = [name for name in (SUMMARY, *summary["files"]) if _is_inside(folder, name)]
    return Stored(folder, summary, {name: file_stamp(folder / name) for name in names})
