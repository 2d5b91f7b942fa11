"""Writing a calibrated model, and the page that shows how well it fits."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gridrisk.columns import Language
from gridrisk.export.folder import add_files
from gridrisk.export.report import render_page
from gridrisk.fragility.calibration import Estimate
from gridrisk.fragility.model import Model
from gridrisk.log import Log


@dataclass(frozen=True)
class Calibration:
    model: Model
    estimates: dict[str, Estimate]
    rows: list[tuple[str, float, float]]  # a zone or a band of rates; observed; fitted
    by_zone: bool
    language: Language
    log: Log


def _without_status(value: Any) -> Any:
    """A fitted model no longer says what its source says, so no part of it counts as checked."""
    if isinstance(value, dict):
        return {key: _without_status(item) for key, item in value.items() if (key, item) != ("status", "checked")}
    return [_without_status(item) for item in value] if isinstance(value, list) else value


def write_calibration(calibration: Calibration, target: Path) -> None:
    import tomli_w

    model, log = calibration.model, calibration.log
    comments = "".join(
        f"# {name} = {fit.value:.4g}; 95 % interval {fit.low:.4g} to {fit.high:.4g}\n"
        for name, fit in calibration.estimates.items()
    )
    data = {"format_version": model.format_version} | _without_status(
        model.model_dump(by_alias=True, exclude_defaults=True)
    )
    warnings = log.warnings_in(calibration.language)
    page = render_page(
        "calibration.html",
        calibration.language,
        [],
        title=model.name,
        fit=calibration,
        file=target.name,
        warnings=warnings,
        map=None,
    )
    files = {target.name: comments + tomli_w.dumps(data), target.with_suffix(".html").name: page}
    add_files(target.parent, files, "Name another file with -o.")
