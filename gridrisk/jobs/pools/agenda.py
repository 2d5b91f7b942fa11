"""One stage's tasks, from which this process and its helpers each take the next when they are free."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from heapq import heappop, heappush
from typing import Any

_AHEAD = 4  # tasks per process that may be taken beyond the one whose result is due, so that results do not pile up
_GLANCE_S = 0.1  # Ctrl-C does not end a wait on Windows


class Agenda:
    """Any thread may call it. Tasks are known by their positions."""

    def __init__(self, function: Callable[[Any, Any], Any], tasks: Sequence[Any]) -> None:
        self.function = function
        self.tasks = tasks
        self.processes = 1
        self._open = list(range(len(tasks)))
        self._ended: dict[int, Future[Any]] = {}
        self._due = 0
        self._is_closed = False
        self._changed = threading.Condition()

    @property
    def left(self) -> int:
        """How many tasks nobody has taken."""
        return len(self._open)

    def _can_take(self) -> bool:
        return bool(self._open) and self._open[0] < self._due + _AHEAD * self.processes

    def _take_unless(self, is_over: Callable[[], bool]) -> int | None:
        with self._changed:
            while not is_over():
                if self._can_take():
                    return heappop(self._open)
                self._changed.wait(_GLANCE_S)
            return None

    def take_until_due(self) -> int | None:
        """A task for this process; None once the result that is due has come."""
        return self._take_unless(lambda: self._due in self._ended)

    def take_until_closed(self) -> int | None:
        """A task for a helper; None once none is wanted."""
        return self._take_unless(lambda: self._is_closed)

    def give_back(self, at: int) -> None:
        with self._changed:
            heappush(self._open, at)
            self._changed.notify_all()

    def end(self, at: int, result: Any = None, error: Exception | None = None) -> None:
        """An error waits for its turn, so that the same one is raised whoever is quickest."""
        ending: Future[Any] = Future()
        if error:
            ending.set_exception(error)
        else:
            ending.set_result(result)
        with self._changed:
            self._ended[at] = ending
            self._changed.notify_all()

    def hand_over(self) -> Any:
        """The result that is due, or its error raised."""
        with self._changed:
            self._due += 1
            self._changed.notify_all()
            return self._ended.pop(self._due - 1).result()

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
