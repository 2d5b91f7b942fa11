"""The desk's process: it does the jobs that it is sent, one at a time, and ends when its parent does."""

import importlib
import inspect
import multiprocessing
import os
import pickle
import signal
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

from gridrisk.errors import InputError
from gridrisk.jobs.check import keep_readings
from gridrisk.jobs.failures import as_error
from gridrisk.jobs.folders.stamps import Stamp, named_in, stamp_of
from gridrisk.messages import Words

GRACE_S = 2.0  # from being asked to stop until being ended
CANCEL = "cancel"


@dataclass(frozen=True)
class Step:
    """How far a job has come."""

    name: Words
    done: int
    total: int


@dataclass(frozen=True)
class Before:
    """The state of the files when a job began."""

    named: list[str]
    stamp: Stamp


@dataclass(frozen=True)
class Reply:
    """A job's result or error, pickled. A failure is an error for which the input is not to blame."""

    data: bytes
    is_error: bool = False
    is_failure: bool = False

    @classmethod
    def of_error(cls, caught: BaseException) -> "Reply":
        error = as_error(caught)
        return cls(pickle.dumps(error), is_error=True, is_failure=not isinstance(error, InputError))

    def value(self) -> Any:
        """The result, or the error raised. Each caller gets a copy of its own."""
        found = pickle.loads(self.data)
        if self.is_error:
            raise found
        return found


def _end_with_parent() -> None:
    """The job stops at its next progress call, since the pipe has closed. Give it a moment to clear up."""
    if parent := multiprocessing.parent_process():
        wait([parent.sentinel])
        time.sleep(GRACE_S)
        os._exit(1)


def _relay(pipe: Any, name: Words, done: int, total: int) -> None:
    """Send the progress, or stop if anything has come in. A step that is complete may be the last, and is kept."""
    if done < total and pipe.poll():
        raise KeyboardInterrupt
    pipe.send(Step(name, done, total))


def _do(pipe: Any, path: Path, order: bytes) -> Reply:
    try:
        named = named_in(path)
        pipe.send(Before(named, stamp_of(path, named)))
        job, arguments = pickle.loads(order)
        if "progress" in inspect.signature(job).parameters:
            job = partial(job, progress=partial(_relay, pipe))
        return Reply(pickle.dumps(job(path, *arguments), pickle.HIGHEST_PROTOCOL))
    except (BrokenPipeError, SystemExit):
        raise
    except BaseException as caught:  # also a panic in a library written in Rust
        return Reply.of_error(caught)


def serve(pipe: Any) -> None:
    """Answer until the pipe closes. Ctrl-C is left to the parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(Exception):  # a library that fails to load is reported by the first job that needs it
        importlib.import_module("gridrisk.pipeline")
        keep_readings()
    with suppress(EOFError, OSError):
        while True:
            message = pipe.recv()
            if message != CANCEL:  # which came after its job had ended
                pipe.send(_do(pipe, *message))
