"""`--scheduler`: a Dask cluster does all the tasks."""

import asyncio
import logging
import pickle
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from gridrisk._version import build
from gridrisk.errors import GridriskError, fault
from gridrisk.jobs.pools.handing_out import WORKER_LOST, WorkerLostError, in_order
from gridrisk.messages import NOWHERE, Message, Place, Text
from gridrisk.workers import Pool, R, S

_SILENCE_S = 60  # for how long a scheduler may fail to answer


def _unpacked(data: bytes, expected_build: str) -> Any:
    """What the tasks share, on a cluster's worker that runs the same gridrisk."""
    if build() != expected_build:
        text = Text("A worker has another version of gridrisk.")
        raise fault("worker-version-differs", NOWHERE, text, Text("Install the same one on every machine."))
    return pickle.loads(data)


def _with_task(function: Callable[[Any, Any], R], shared: Any, task: bytes) -> R:
    return function(shared, pickle.loads(task))


@contextmanager
def _watched(client: Any) -> Iterator[threading.Event]:
    """Close the client, which ends every wait, once its scheduler stops answering. The event says that it has."""
    lost, done = threading.Event(), threading.Event()

    def watch() -> None:
        while not done.wait(_SILENCE_S / 30):
            try:
                client.sync(client.scheduler.ncores, callback_timeout=_SILENCE_S)
            except Exception:
                lost.set()
                with suppress(Exception):
                    client.close()
                return

    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)  # it would print the tracebacks of its own threads
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield lost
    finally:
        done.set()
        with suppress(OSError):
            client.close()
        logger.setLevel(level)


@contextmanager
def cluster(address: str) -> Iterator[Pool]:
    """The pool of a Dask scheduler, once it has a worker."""
    try:
        import distributed
    except ImportError:
        remedy = Text("Install it from gridrisk's folder: {command}", command='pip install ".[cluster]"')
        raise fault("dask-not-installed", NOWHERE, Text("--scheduler needs Dask."), remedy) from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        text = Text("no Dask scheduler answers.")
        remedy = Text("Start one with `dask scheduler`.")
        raise fault("no-scheduler", Place(address), text, remedy, detail=str(error)) from None

    @contextmanager
    def connected() -> Iterator[None]:
        """Dask tells of a lost scheduler by many kinds of error, depending on what it was doing."""
        try:
            yield
        except (Exception, asyncio.CancelledError) as error:
            cut_off = isinstance(error, CancelledError | asyncio.CancelledError | distributed.comm.CommClosedError)
            if not (cut_off or lost.is_set() or client.status != "running"):
                raise
            text = Text("the connection to the Dask scheduler was lost.")
            remedy = Text("Start it again, and give the same command. Results that were finished are kept.")
            raise GridriskError(Message("error", "scheduler-lost", Place(address), text, remedy)) from None

    def pool(function: Callable[[S, Any], R], shared: S, tasks: Sequence[Any]) -> Iterator[R]:
        with connected():
            # A task, and not scattered data, so that the scheduler can make it again if its worker dies.
            with warnings.catch_warnings(action="ignore"):
                held = client.submit(_unpacked, pickle.dumps(shared, pickle.HIGHEST_PROTOCOL), build(), pure=False)
            try:
                ahead = 4 * max(sum(client.nthreads().values()), 1)
                yield from in_order(
                    lambda task: client.submit(_with_task, function, held, pickle.dumps(task), pure=False), tasks, ahead
                )
            except distributed.KilledWorker:
                raise WorkerLostError(WORKER_LOST) from None

    with _watched(client) as lost:
        with connected():
            try:
                client.wait_for_workers(1, timeout=60)
            except TimeoutError:
                remedy = Text("Start some: dask worker {address}", address=address)
                raise fault("no-workers", Place(address), Text("the scheduler has no workers."), remedy) from None
        yield pool
