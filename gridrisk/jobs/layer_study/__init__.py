"""gridrisk's side of the QGIS algorithm `gridrisk:layers`: a study made from a project's layers, and its run."""

import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gridrisk.errors import InputError
from gridrisk.export.disk import cannot_write
from gridrisk.export.locks import locked
from gridrisk.ingest.formats.files import label_of
from gridrisk.jobs.editing import changed, value_at
from gridrisk.jobs.editing.toml_text import rewritten
from gridrisk.jobs.layer_study.folder import SCENARIO, StudyFolder
from gridrisk.jobs.layer_study.form import parameters
from gridrisk.jobs.layer_study.settings import Dialog, Layer, settings_from
from gridrisk.jobs.layer_study.wording import Wording
from gridrisk.jobs.run import Outcome, run_one
from gridrisk.messages import languages
from gridrisk.workers import Workers


def offers(language: str) -> list[dict[str, Any]]:
    """The algorithm's parameters, as the plugin is written with them."""
    return [own.as_dict(language) for own in parameters().values()]


def run_layers(request: Mapping[str, Any], workers: Workers) -> Outcome:
    """Write the study and run it.

    The request has the study's `folder`, the `values` and `layers` by parameter, the files `in_use` by the project, and
    the results' `output` folder, `language` and perhaps `name`.
    """
    dialog = Dialog(request["values"], {name: Layer(**layer) for name, layer in request["layers"].items()})
    path = Path(request["folder"]).resolve()
    with locked(path, ".gridrisk-edit-lock"):
        try:
            paths = _write(StudyFolder(path, map(Path, request["in_use"])), dialog, request)
        except OSError as error:
            raise cannot_write(path, error) from None
        wording = Wording(dialog, paths)
        try:
            outcome = run_one(path / SCENARIO, Path(request["output"]), workers)
        except InputError as error:
            raise InputError(*map(wording.of, error.messages)) from None
    return replace(outcome, warnings=[wording.of(warning) for warning in outcome.warnings])


def _write(folder: StudyFolder, dialog: Dialog, request: Mapping[str, Any]) -> dict[str, str]:
    """Move the copies in and write the scenario. Returns the path of each layer in it, by parameter."""
    folder.refuse_other_scenario()
    paths = {
        name: folder.name_for(Path(layer.file)) if layer.is_copy else label_of(Path(layer.file), folder.path)
        for name, layer in dialog.layers.items()
    }
    settings = changed({}, {("name",): request.get("name")}) | settings_from(dialog, paths)
    if request["language"] in languages() and value_at(settings, ("output", "language")) is None:
        settings = changed(settings, {("output", "language"): request["language"]})
    with tempfile.TemporaryDirectory(prefix="gridrisk-") as scratch:
        scenario = Path(scratch, SCENARIO)
        scenario.write_text(rewritten("", settings), "utf-8")
        for name, layer in dialog.layers.items():
            if layer.is_copy:
                folder.put(paths[name], Path(layer.file))
        folder.put(SCENARIO, scenario)
    return paths
