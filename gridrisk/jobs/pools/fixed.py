"""`--workers N`: so many local processes do all the tasks."""

import multiprocessing
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from gridrisk.jobs import processes
from gridrisk.jobs.pools.handing_out import WORKER_LOST, WorkerLostError, in_order
from gridrisk.workers import Pool, R, S


class _Processes:
    """Spawned on every platform, as Windows must. What tasks share goes through a file, once per process."""

    def __init__(self, count: int, folder: Path) -> None:
        self.count = count
        self.folder = folder
        self._start()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        stop, self.carry_on = context.Pipe(duplex=False)
        self.executor = ProcessPoolExecutor(self.count, context, processes.start_worker, (stop, self.folder))

    def _submit(self, function: Callable[[Any, Any], R], path: Path, task: Any) -> Future[R]:
        with processes.deaf_to_ctrl_c():
            return self.executor.submit(processes.work, function, path, task)

    def close(self) -> None:
        """Tasks that are still running are given up."""
        self.carry_on.close()
        self.executor.shutdown(cancel_futures=True)

    def __call__(self, function: Callable[[S, Any], R], shared: S, tasks: Sequence[Any]) -> Iterator[R]:
        """After a worker's death, go on with fresh ones; give up only on a task that dies by itself."""
        path = processes.store(shared, self.folder)
        done = 0
        alone = False
        while done < len(tasks):
            try:
                todo = tasks[done : done + 1] if alone else tasks[done:]
                for result in in_order(partial(self._submit, function, path), todo, 4 * self.count):
                    done += 1
                    yield result
                alone = False
            except BrokenProcessPool:  # any of the running tasks may be to blame, so try the next one by itself
                self.executor.shutdown(cancel_futures=True)
                self._start()
                if alone:
                    raise WorkerLostError(WORKER_LOST) from None
                alone = True
        path.unlink()


@contextmanager
def local_processes(count: int) -> Iterator[Pool]:
    with (
        tempfile.TemporaryDirectory(prefix="gridrisk-", ignore_cleanup_errors=True) as folder,
        closing(_Processes(count, Path(folder))) as pool,
    ):
        yield pool
