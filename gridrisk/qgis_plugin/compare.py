"""gridrisk:compare."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingParameterFile, QgsProcessingParameterMultipleLayers

from .algorithm import Algorithm
from .compat import ANY_FILE, FOLDER
from .words import Text


class Compare(Algorithm):
    """Processing has no list of folders, so results after the second are named by a file of theirs."""

    def name(self) -> str:
        return "compare"

    def displayName(self) -> str:
        return Text("Compare results")

    def explanation(self) -> str:
        return Text(
            "Sets folders of results side by side, against the first, as `gridrisk compare` does: "
            "two earthquakes, or before and after replacing pipes. "
            "For more than two, add the results.gpkg of each further folder."
        )

    def add_inputs(self) -> None:
        self.addParameter(QgsProcessingParameterFile("FIRST", Text("Results A (the reference)"), FOLDER))
        self.addParameter(QgsProcessingParameterFile("SECOND", Text("Results B"), FOLDER))
        more = Text("Further results (the results.gpkg of each)")
        self.addParameter(QgsProcessingParameterMultipleLayers("MORE", more, ANY_FILE, optional=True))

    def request(self, parameters: dict[str, Any], context: Any, feedback: Any, folder: Path) -> dict[str, Any]:
        names = [self.parameterAsFile(parameters, name, context) for name in ("FIRST", "SECOND")]
        names += filter(None, self.parameterAsFileList(parameters, "MORE", context))
        paths = [Path(name).absolute() for name in names]
        return {"job": "compare", "results": [str(path.parent if path.is_file() else path) for path in paths]}
