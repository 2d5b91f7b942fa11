"""A project may be changed on the main thread alone, and a step of a model may never be called there."""

from __future__ import annotations

from concurrent.futures import Future
from typing import Any, Callable, TypeVar

from qgis.PyQt.QtCore import QCoreApplication, QObject, Qt, QThread, pyqtSignal, pyqtSlot

R = TypeVar("R")


def _is_main() -> bool:
    return bool(QThread.currentThread() == QCoreApplication.instance().thread())


class _Porter(QObject):
    """Lives on the main thread, where QGIS imports plugins, and calls what it is sent."""

    sent = pyqtSignal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self.sent.connect(self.call, Qt.ConnectionType.QueuedConnection)

    @pyqtSlot(object, object)
    def call(self, function: Callable[[], R], outcome: Future[R]) -> None:
        try:
            outcome.set_result(function())
        except Exception as error:
            outcome.set_exception(error)


_PORTER = _Porter()


def on_main_thread(function: Callable[[], R]) -> R:
    """Call a function there, and wait for its result."""
    if _is_main():
        return function()
    outcome: Future[R] = Future()
    _PORTER.sent.emit(function, outcome)
    return outcome.result()


def is_one_of_several(feedback: Any) -> bool:
    """Whether this is the feedback of a row of a batch, or of a step of a model."""
    return bool(feedback and feedback.inherits("QgsProcessingMultiStepFeedback"))


def keep_responsive(feedback: Any) -> None:
    """QGIS 3.22 runs a batch on the main thread, where Cancel would otherwise go unheard."""
    if _is_main() and is_one_of_several(feedback):
        QCoreApplication.processEvents()
