"""The plugin as QGIS sees it: a Processing provider with one setting."""

from __future__ import annotations

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingProvider

from .compare import Compare
from .layers import Layers
from .location import SETTING
from .run import Run
from .words import Text

ALGORITHMS = (Run, Layers, Compare)


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "gridrisk"

    def name(self) -> str:
        return "gridrisk"

    def load(self) -> bool:
        label = Text("Where gridrisk is, if it has moved (its folder, its program or its Python)")
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        ProcessingConfig.addSetting(Setting(self.name(), SETTING, label, ""))
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.removeSetting(SETTING)

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())


class Plugin:
    def __init__(self) -> None:
        self.provider: Provider | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
