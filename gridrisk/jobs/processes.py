"""What a local worker does besides its tasks: it leaves Ctrl-C to its parent, and ends when the parent does."""

import _thread
import gc
import multiprocessing
import os
import pickle
import shutil
import signal
import sys
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from multiprocessing import resource_tracker
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

_ENDING = threading.Event()
_BUSY = threading.Lock()


@contextmanager
def deaf_to_ctrl_c() -> Iterator[None]:
    """Workers started in this block inherit that, so they print no traceback while they are still loading."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # the first worker would start it, and that lifts the block
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


def start_worker(stop: Any, folder: Path) -> None:
    """`stop` is a pipe, whose other end the parent closes when it wants no more results."""
    gc.set_threshold(1_000_000)  # as for the command line
    signal.signal(signal.SIGINT, _give_up_task)
    threading.Thread(target=_end_with_parent, args=(stop, folder), daemon=True).start()


def _give_up_task(*_: object) -> None:
    if _ENDING.is_set() and _BUSY.locked():
        raise KeyboardInterrupt


def _end_with_parent(stop: Any, folder: Path) -> None:
    """Interrupt the task, give it a moment to clear up, and exit."""
    parent = multiprocessing.parent_process()
    if parent is None:
        return
    wait([parent.sentinel, stop])
    _ENDING.set()
    _thread.interrupt_main()
    parent.join(3)  # a parent that is alive ends its workers itself
    _BUSY.acquire(timeout=1)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


def store(shared: object, folder: Path) -> Path:
    """Write what the tasks share to a new file. Arrays go straight there, without a copy in memory."""
    path = folder / uuid.uuid4().hex
    with path.open("wb") as file:
        pickle.dump(shared, file, pickle.HIGHEST_PROTOCOL)
    return path


@lru_cache(maxsize=1)
def _stored(path: Path) -> Any:
    """What the tasks share, read once in each process."""
    with path.open("rb") as file:
        return pickle.load(file)


def work(function: Callable[[Any, Any], Any], path: Path, task: Any) -> Any:
    """Do one task, with what the tasks share read from `path`."""
    with _BUSY:
        _give_up_task()
        return function(_stored(path), task)


def get_ready(function: Callable[[Any, Any], Any], path: Path) -> None:
    """Read what the tasks share. Receiving `function` has imported its module."""
    _stored(path)


def _answer(order: bytes) -> bytes:
    """The pickled result of a call, or nothing if it failed: the parent then makes the call, and meets the error."""
    try:
        return pickle.dumps(pickle.loads(order)(), pickle.HIGHEST_PROTOCOL)
    except BaseException:  # also a panic in a library written in Rust
        return b""


def serve(pipe: Any, stop: Any, folder: Path) -> None:
    """A helper's life: it makes the calls that come through the pipe, until its parent wants no more."""
    start_worker(stop, folder)
    with suppress(EOFError, OSError):
        while not _ENDING.is_set():
            pipe.send_bytes(_answer(pipe.recv_bytes()))
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)
