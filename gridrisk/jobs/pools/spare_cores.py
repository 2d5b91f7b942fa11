"""The default pool: this process starts on the tasks at once, and helpers join it if the work repays their start."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Any

from gridrisk.jobs.pools.agenda import Agenda
from gridrisk.workers import R, S

if TYPE_CHECKING:
    from gridrisk.jobs.pools.helpers import Helpers

_WORTH_HELP_S = 2.0  # of tasks that are left; a helper takes about half of that to start
_LONG_RUN_S = 3.0  # a run that has lasted so long is taken to have long stages ahead too


class SpareCores:
    """The clock decides only who does a task, which no result depends on."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._opened = clock()
        self._helpers: Helpers | None = None

    def _is_worth_help(self, left: int, times_s: list[float]) -> bool:
        """A stage's first task also loads libraries, so its time is no guide to the others'."""
        if self._helpers or self._clock() - self._opened >= _LONG_RUN_S:
            return True
        return len(times_s) > 1 and left * times_s[-1] >= _WORTH_HELP_S

    def _call_helpers(self, agenda: Agenda, shared: object) -> None:
        """Help is never needed: with no room on the disk or for a process, say, this one does it all."""
        with suppress(Exception):
            from gridrisk.jobs.pools.helpers import Helpers

            self._helpers = self._helpers or Helpers()
            self._helpers.join_in(agenda, shared, agenda.left)

    def __call__(self, function: Callable[[S, Any], R], shared: S, tasks: Sequence[Any]) -> Iterator[R]:
        times_s: list[float] = []
        has_called = False
        with closing(Agenda(function, tasks)) as agenda:
            for _ in tasks:
                while (at := agenda.take_until_due()) is not None:
                    if not has_called and agenda.left and self._is_worth_help(agenda.left, times_s):
                        has_called = True
                        self._call_helpers(agenda, shared)
                    began = self._clock()
                    try:
                        agenda.end(at, function(shared, tasks[at]))
                    except Exception as error:
                        agenda.end(at, error=error)
                    times_s.append(self._clock() - began)
                yield agenda.hand_over()

    def close(self) -> None:
        """End the helpers, which frees their memory."""
        if self._helpers:
            self._helpers.close()
            self._helpers = None
