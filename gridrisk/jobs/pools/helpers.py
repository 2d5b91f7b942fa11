"""Processes that help this one with its tasks. Whatever one of them fails to do goes back on the agenda."""

import multiprocessing
import pickle
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from gridrisk.jobs import processes
from gridrisk.jobs.pools import machine
from gridrisk.jobs.pools.agenda import Agenda

_CLEARING_UP_S = 2.0
_SPAWN = multiprocessing.get_context("spawn")  # on every platform, as Windows must


class _Helper:
    """One process, and the pipe to it."""

    def __init__(self, stop: Any, folder: Path) -> None:
        self._pipe, other_end = _SPAWN.Pipe()
        self._process = _SPAWN.Process(target=processes.serve, args=(other_end, stop, folder), daemon=True)
        self._turn = threading.Lock()  # it may still be loading for a stage that has ended
        self._has_task = False
        with other_end, processes.deaf_to_ctrl_c():
            self._process.start()

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Raises EOFError if the call failed or the process has died."""
        self._pipe.send_bytes(pickle.dumps(partial(function, *arguments), pickle.HIGHEST_PROTOCOL))
        return pickle.loads(self._pipe.recv_bytes())

    def work_on(self, agenda: Agenda, path: Path) -> None:
        """Feed the process, from a thread. It takes no task until it is ready, and none after a failure."""
        with self._turn, suppress(Exception):
            self._call(processes.get_ready, agenda.function, path)
            while (at := agenda.take_until_closed()) is not None:
                self._has_task = True
                try:
                    result = self._call(processes.work, agenda.function, path, agenda.tasks[at])
                except BaseException:
                    agenda.give_back(at)
                    raise
                finally:
                    self._has_task = False
                agenda.end(at, result)

    def end(self) -> None:
        """A task gets a moment to remove its drafts. Nobody waits for a process that is still loading."""
        if self._has_task:
            self._process.join(_CLEARING_UP_S)
        self._process.kill()
        self._process.join()


class Helpers:
    """They stay from one stage to the next. One that dies may have run out of memory, so it is not replaced."""

    def __init__(self) -> None:
        self._helpers: list[_Helper] = []
        self._folder = tempfile.TemporaryDirectory(prefix="gridrisk-", ignore_cleanup_errors=True)
        self._stop, self._carry_on = _SPAWN.Pipe(duplex=False)
        self._stored: Path | None = None

    def join_in(self, agenda: Agenda, shared: object, most: int) -> None:
        """Set helpers to work, without waiting for them. No task may be using `shared` meanwhile."""
        count = min(most, machine.room_for_helpers())
        if not count:
            return
        folder = Path(self._folder.name)
        while len(self._helpers) < count:
            self._helpers.append(_Helper(self._stop, folder))
        if self._stored:
            with suppress(OSError):  # Windows keeps a file that is being read
                self._stored.unlink()
        self._stored = processes.store(shared, folder)
        agenda.processes += count
        for helper in self._helpers[:count]:
            threading.Thread(target=helper.work_on, args=(agenda, self._stored), daemon=True).start()

    def close(self) -> None:
        """Tasks that are still running are given up."""
        self._carry_on.close()
        for helper in self._helpers:
            helper.end()
        self._stop.close()
        self._folder.cleanup()
