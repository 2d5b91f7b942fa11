"""Running tasks in local processes, or on a Dask cluster. Results come back in the tasks' order."""

import multiprocessing
import pickle
import tempfile
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from gridrisk._version import build
from gridrisk.errors import GridriskError, InputError
from gridrisk.workers import Pool, R, S, in_this_process


class WorkerLostError(GridriskError):
    """The next task kills whichever worker runs it."""

    def __init__(self) -> None:
        super().__init__("A worker died each time it tried this. It may be out of memory: use fewer workers.")


def _in_order(submit: Callable[[Any], Any], tasks: Sequence[Any], ahead: int) -> Iterator[Any]:
    """Only so many tasks are out at once, so that their results do not pile up."""
    waiting: deque[Any] = deque()
    for task in tasks:
        waiting.append(submit(task))
        if len(waiting) > ahead:
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()


@lru_cache(maxsize=1)
def _stored(path: Path) -> Any:
    return pickle.loads(path.read_bytes())


def _with_stored(function: Callable[[Any, Any], R], path: Path, task: Any) -> R:
    return function(_stored(path), task)


class _Processes:
    """Spawned on every platform, as Windows must. What tasks share goes through a file, once per process."""

    def __init__(self, count: int, folder: Path) -> None:
        self.count, self.folder = count, folder
        self.executor = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))

    def close(self) -> None:
        self.executor.shutdown(cancel_futures=True)

    def __call__(self, function: Callable[[S, Any], R], shared: S, tasks: Sequence[Any]) -> Iterator[R]:
        path = self.folder / uuid.uuid4().hex
        path.write_bytes(pickle.dumps(shared, pickle.HIGHEST_PROTOCOL))
        done, alone = 0, False
        while done < len(tasks):
            try:
                todo = tasks[done : done + 1] if alone else tasks[done:]
                for result in _in_order(
                    lambda task: self.executor.submit(_with_stored, function, path, task), todo, 4 * self.count
                ):
                    done += 1
                    yield result
                alone = False
            except BrokenProcessPool:  # any of the running tasks may be to blame, so try the next one by itself
                self.close()
                self.executor = ProcessPoolExecutor(self.count, multiprocessing.get_context("spawn"))
                if alone:
                    raise WorkerLostError from None
                alone = True
        path.unlink()


def _unpacked(data: bytes, expected_build: str) -> Any:
    if build() != expected_build:
        raise InputError("A worker has another version of gridrisk.\nInstall the same one on every machine.")
    return pickle.loads(data)


def _with_task(function: Callable[[Any, Any], R], shared: Any, task: bytes) -> R:
    return function(shared, pickle.loads(task))


@contextmanager
def _cluster(address: str) -> Iterator[Pool]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask.\nInstall it from gridrisk\'s folder: pip install ".[cluster]"'
        ) from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: no Dask scheduler answers ({error}).\nStart one with `dask scheduler`.") from None

    def pool(function: Callable[[S, Any], R], shared: S, tasks: Sequence[Any]) -> Iterator[R]:
        # A task, and not scattered data, so that the scheduler can make it again if its worker dies.
        with warnings.catch_warnings(action="ignore"):
            held = client.submit(_unpacked, pickle.dumps(shared, pickle.HIGHEST_PROTOCOL), build(), pure=False)
        try:
            ahead = 4 * max(sum(client.nthreads().values()), 1)
            yield from _in_order(
                lambda task: client.submit(_with_task, function, held, pickle.dumps(task), pure=False), tasks, ahead
            )
        except distributed.KilledWorker:
            raise WorkerLostError from None

    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise InputError(f"{address}: the scheduler has no workers.\nStart some: dask worker {address}") from None
        yield pool


@contextmanager
def open_pool(workers: int, scheduler: str | None) -> Iterator[Pool]:
    if scheduler and workers > 1:
        raise InputError("Give --workers for this machine or --scheduler for a cluster, and not both.")
    if scheduler:
        with _cluster(scheduler) as pool:
            yield pool
    elif workers > 1:
        with (
            tempfile.TemporaryDirectory(prefix="gridrisk-") as folder,
            closing(_Processes(workers, Path(folder))) as local,
        ):
            yield local
    else:
        yield in_this_process
