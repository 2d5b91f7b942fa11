"""gridrisk:run."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingParameterFile

from .algorithm import Algorithm
from .words import Text


class Run(Algorithm):
    def name(self) -> str:
        return "run"

    def displayName(self) -> str:
        return Text("Run a scenario file")

    def explanation(self) -> str:
        return Text(
            "Estimates earthquake damage to buried pipes from a scenario file (.toml), as `gridrisk run` does. "
            "The scenario's files are read as they are saved. Read the report's cautions before you use the numbers."
        )

    def add_inputs(self) -> None:
        self.addParameter(QgsProcessingParameterFile("SCENARIO", Text("Scenario file"), fileFilter="TOML (*.toml)"))

    def request(self, parameters: dict[str, Any], context: Any, feedback: Any, folder: Path) -> dict[str, Any]:
        return {"job": "run", "scenario": str(Path(self.parameterAsFile(parameters, "SCENARIO", context)).absolute())}
