"""gridrisk:layers."""

from __future__ import annotations

import json
import re
import tempfile
from functools import lru_cache
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputFile,
    QgsProcessingOutputFolder,
    QgsProcessingUtils,
)

from .algorithm import Algorithm
from .layer_parameters import LAYER_KINDS, definition, is_blank, value_of
from .snapshots import Features, NotCopiedError, Pixels, file_of
from .words import Text, language


@lru_cache(maxsize=None)
def _lines(code: str) -> list[dict[str, Any]]:
    """The parameters, as gridrisk described them when it wrote the plugin."""
    described = json.loads(Path(__file__).with_name("layer_parameters.json").read_text("utf-8"))
    return list(described.get(code, described["en"]))


class Layers(Algorithm):
    def name(self) -> str:
        return "layers"

    def displayName(self) -> str:
        return Text("Estimate damage from layers")

    def explanation(self) -> str:
        return Text(
            "Estimates earthquake damage to buried pipes from the project's layers, with their filters, selections "
            "and unsaved edits. Give pipes as lines or mesh tables, and either a layer of shaking or an earthquake.\n"
            "Fields are recognised by their names. If that fails, choose them under the advanced parameters. A row "
            "of the table of codes reads like this: water, X1, cast_iron.\n"
            "The grid is Japan's 250 m mesh, and elsewhere 250 m squares in the pipes' UTM zone.\n"
            "The folder gets copies of the layers, a scenario.toml and the results. Read the report's cautions "
            "before you use the numbers."
        )

    def add_inputs(self) -> None:
        for line in _lines(language()):
            self.addParameter(definition(line))

    def initAlgorithm(self, config: Any = None) -> None:
        super().initAlgorithm(config)
        self.parameterDefinition("OUTPUT").setDescription(Text("Folder of the study"))
        self.addOutput(QgsProcessingOutputFile("SCENARIO", Text("Scenario file")))
        self.addOutput(QgsProcessingOutputFolder("RESULTS", Text("Folder of results")))

    def results_in(self, output: Path) -> Path:
        """Where `gridrisk run` puts the results of the folder's scenario.toml."""
        return output / "results" / output.resolve().name

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        with tempfile.TemporaryDirectory(dir=QgsProcessingUtils.tempFolder()) as scratch:
            self.scratch = Path(scratch)
            outputs = super().processAlgorithm(parameters, context, feedback)
        study = Path(outputs["OUTPUT"]).parents[1]
        return {**outputs, "OUTPUT": str(study), "SCENARIO": str(study / "scenario.toml"), "RESULTS": outputs["OUTPUT"]}

    def request(self, parameters: dict[str, Any], context: Any, feedback: Any, folder: Path) -> dict[str, Any]:
        lines = _lines(language())
        values = {
            line["name"]: value_of(self, line, parameters, context) for line in lines if line["kind"] not in LAYER_KINDS
        }
        in_use = [file_of(layer) for layer in context.project().mapLayers().values()] if context.project() else []
        layers = {}
        for line in lines:
            if line["kind"] in LAYER_KINDS and not is_blank(parameters.get(line["name"])):
                layer = self._layer(line, parameters, context, folder)
                in_use.append(file_of(layer))
                layers[line["name"]] = self._copy(line, layer, parameters, values, context, feedback)
        is_temporary = Path(QgsProcessingUtils.tempFolder()) in folder.parents  # its name then makes no title
        return {
            "job": "layers",
            "folder": str(folder),
            "name": next((layer["name"] for layer in layers.values()), None) if is_temporary else None,
            "values": {name: value for name, value in values.items() if value is not None},
            "layers": layers,
            "in_use": list(filter(None, in_use)),
        }

    def _layer(self, line: dict[str, Any], parameters: dict[str, Any], context: Any, folder: Path) -> Any:
        """A parameter's layer, unless it is missing, a service's raster, or a result that the run would replace."""
        name, value = line["name"], parameters[line["name"]]
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            value = value.source
        find = self.parameterAsRasterLayer if line["kind"] == "raster" else self.parameterAsVectorLayer
        layer = find({name: value}, name, context)
        if layer is None or not layer.isValid():
            raise QgsProcessingException(Text('The layer for "{label}" cannot be opened.', label=line["label"]))
        if line["kind"] == "raster" and layer.providerType() != "gdal":
            text = Text(
                'The raster "{name}" is not read from a file.\nExport it as a GeoTIFF, and choose that.',
                name=layer.name(),
            )
            raise QgsProcessingException(text)
        if file_of(layer) and self.results_in(folder).resolve() in Path(file_of(layer)).resolve().parents:
            text = Text(
                'The layer "{name}" is one of the results that this run would replace.\nChoose another folder.',
                name=layer.name(),
            )
            raise QgsProcessingException(text)
        return layer

    def _copy(
        self,
        line: dict[str, Any],
        layer: Any,
        parameters: dict[str, Any],
        values: dict[str, Any],
        context: Any,
        feedback: Any,
    ) -> dict[str, Any]:
        """Write a layer for gridrisk, and describe it. Its fields among the `values` get their names in the copy."""
        name = line["name"]
        children = {own["name"]: own["kind"] for own in _lines(language()) if own["parent"] == name}
        feedback.setProgressText(Text('Reading the layer "{name}"', name=layer.name()))
        copier: Features | Pixels
        if line["kind"] == "raster":
            (band,) = children
            if (values[band] or 1) > layer.bandCount():
                raise QgsProcessingException(
                    Text('The raster "{name}" has no band {band}.', name=layer.name(), band=values[band])
                )
            copier = Pixels(layer, values[band])
            own_name = re.sub(r"\W", "_", copier.file.stem)[-60:]  # it may tell the unit, or that these are spreads
            target = self.scratch / f"{name.split('_')[0].lower()}-{own_name}.tif"
        else:
            copier = Features(self.parameterAsSource(parameters, name, context))
            fields = [child for child, kind in children.items() if kind == "field"]
            values.update({field: copier.names.get(values[field], values[field]) for field in fields})
            target = self.scratch / f"{name.lower()}.gpkg"
        try:
            described = copier.write(target, context, feedback)
        except NotCopiedError as error:
            text = Text('The layer "{name}" could not be copied: {reason}', name=layer.name(), reason=error)
            raise QgsProcessingException(text) from None
        if feedback.isCanceled():
            raise QgsProcessingException(Text("Stopped at your request."))
        if described.get("features") == 0:
            text = Text(
                'The layer "{name}" gives no features.\nCheck its filter, and whether only selected features are used.',
                name=layer.name(),
            )
            raise QgsProcessingException(text)
        return {"name": layer.name(), **described}
