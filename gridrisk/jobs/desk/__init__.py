"""One long-lived process that does a program's jobs, so that a slow, cancelled or crashing job cannot take it down.

A job is a module-level function that takes a scenario's path first, and `progress` if it has any to tell. A question
is a job whose answer is remembered until a file changes. Work, such as a run, is started and looked at later.
"""

import atexit
import multiprocessing
import pickle
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any, TypeVar, cast

from gridrisk.errors import GridriskError
from gridrisk.jobs.desk import clerk
from gridrisk.jobs.desk.clerk import Before, Reply, Step
from gridrisk.jobs.folders.stamps import stamp_of
from gridrisk.jobs.processes import deaf_to_ctrl_c
from gridrisk.messages import NOWHERE, Message, Text

R = TypeVar("R")

_WAIT_S = 1.5
_MOST_ANSWERS = 64
_STOPPED = Reply.of_error(KeyboardInterrupt())
_CRASHED = Reply.of_error(
    GridriskError(
        Message(
            "error",
            "process-lost",
            NOWHERE,
            Text("The calculation ended unexpectedly. Your files and earlier results are as they were."),
            Text("It may be out of memory: close other programs, or use larger cells, and try again."),
        )
    )
)


class Busy(Exception):
    """The answer is not there yet. The desk goes on, so ask again later."""


@dataclass(frozen=True)
class Status:
    """What is being waited for. `step` is None until the job tells of one."""

    job: Callable[..., Any]
    path: Path
    is_work: bool
    step: Step | None
    is_stopping: bool


@dataclass(eq=False)
class _Task:
    job: Callable[..., Any]
    path: Path
    order: bytes
    is_work: bool = False
    before: Before | None = None
    step: Step | None = None
    reply: Reply | None = None
    is_cancelled: bool = False
    is_told: bool = False  # its failure has been raised by `ask`
    ended: threading.Event = field(default_factory=threading.Event)

    def end(self, reply: Reply) -> None:
        self.before = self.before or Before([], stamp_of(self.path, []))
        self.reply = reply
        self.ended.set()

    def is_stale(self) -> bool:
        """Whether a file has changed since it began."""
        return self.before is not None and self.before.stamp != stamp_of(self.path, self.before.named)


class _Process:
    """The process, and the pipe to it. It is no daemon, since those cannot have workers of their own."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, other_end = context.Pipe()
        self.process = context.Process(target=clerk.serve, args=(other_end,), name="gridrisk-desk")
        with other_end, deaf_to_ctrl_c():
            self.process.start()

    def do(self, task: _Task) -> Reply | None:
        """The reply; None if the process died, or did not stop when it was asked to."""
        deadline = None
        with suppress(EOFError, OSError):
            self.pipe.send((task.path, task.order))
            while deadline is None or time.monotonic() < deadline:
                if task.is_cancelled and deadline is None:
                    deadline = time.monotonic() + clerk.GRACE_S
                    self.pipe.send(clerk.CANCEL)
                if not wait([self.pipe, self.process.sentinel], 0.1):
                    continue
                if not self.pipe.poll():
                    break
                match self.pipe.recv():
                    case Step() as step:
                        task.step = step
                    case Before() as before:
                        task.before = before
                    case Reply() as reply:
                        return reply
        return None

    def end(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


class Desk:
    """Any thread may call it. The process starts at once, so that the libraries are loaded by the first question."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._tasks: deque[_Task] = deque()  # the first is being done
        self._answers: dict[tuple[Path, bytes], _Task] = {}
        self._works: dict[tuple[Path, Callable[..., Any]], _Task] = {}
        self._is_closed = False
        self._process = _Process()
        self._thread = threading.Thread(target=self._hand_out, name="gridrisk-desk", daemon=True)
        self._thread.start()
        atexit.register(self.close)

    def ask(self, job: Callable[..., R], path: Path, *arguments: Any, patient: bool = False) -> R:
        """`job(path, *arguments)`, or its error. Raises Busy if that is slow; if `patient`, only behind started work.

        A failure, such as a crash, is raised once, and the next call tries again.
        """
        return cast(R, self._answer(job, path, arguments, None if patient else _WAIT_S, retry=True))

    def glance(self, job: Callable[..., R], path: Path, *arguments: Any) -> R:
        """`ask` for a caller that repeats itself: it hardly waits, and a failure stands until a file changes."""
        return cast(R, self._answer(job, path, arguments, _WAIT_S / 3, retry=False))

    def start(self, job: Callable[..., Any], path: Path, *arguments: Any) -> None:
        """Begin work whose `outcome` is fetched later. Raises Busy while other work is under way."""
        with self._changed:
            if any(task.is_work for task in self._tasks):
                raise Busy
            self._works[path, job] = self._add(_Task(job, path, pickle.dumps((job, arguments)), is_work=True))

    def outcome(self, job: Callable[..., R], path: Path) -> R | None:
        """The result of this work when it was last started, or its error raised; None unless it has ended."""
        task = self._works.get((path, job))
        return cast(R, task.reply.value()) if task and task.reply else None

    def status(self) -> Status | None:
        """The work under way, or else the question being answered; None when idle."""
        with self._changed:
            if not self._tasks:
                return None
            task = next((task for task in self._tasks if task.is_work), self._tasks[0])
            return Status(task.job, task.path, task.is_work, self._tasks[0].step, task.is_cancelled)

    def cancel(self) -> None:
        """Stop the work under way or, with none, every question. What does not stop in a moment is killed."""
        with self._changed:
            self._cancel([task for task in self._tasks if task.is_work] or list(self._tasks))

    def close(self) -> None:
        """Stop everything, and end the process."""
        with self._changed:
            self._is_closed = True
            self._cancel(list(self._tasks))
            self._changed.notify()
        self._thread.join()
        atexit.unregister(self.close)

    def _cancel(self, tasks: list[_Task]) -> None:
        for task in tasks:
            task.is_cancelled = task.is_told = True
            if task is not self._tasks[0]:
                self._tasks.remove(task)
                task.end(_STOPPED)

    def _add(self, task: _Task) -> _Task:
        if self._is_closed:
            task.end(_STOPPED)
        else:
            self._tasks.append(task)
            self._changed.notify()
        return task

    def _question(self, job: Callable[..., Any], path: Path, order: bytes, retry: bool) -> _Task:
        """The task that answers for the files as they are: one that is done, under way, or new."""
        with self._changed:
            task = self._answers.pop((path, order), None)
            has_failed = task and task.is_told and (task.reply is None or task.reply.is_failure)
            if task is None or (retry and has_failed) or task.is_stale():
                task = self._add(_Task(job, path, order))
            self._answers[path, order] = task
            if len(self._answers) > _MOST_ANSWERS:
                del self._answers[next(iter(self._answers))]
            return task

    def _answer(
        self, job: Callable[..., Any], path: Path, arguments: tuple[Any, ...], wait_s: float | None, retry: bool
    ) -> Any:
        task = self._question(job, path, pickle.dumps((job, arguments)), retry)
        with self._changed:
            ahead = list(self._tasks)[: self._tasks.index(task)] if task in self._tasks else []
        task.ended.wait(_WAIT_S / 3 if any(other.is_work for other in ahead) else wait_s)
        if task.reply is None:
            raise Busy
        if retry and task.reply.is_failure:
            task.is_told = True
        return task.reply.value()

    def _next(self) -> _Task | None:
        with self._changed:
            self._changed.wait_for(lambda: self._tasks or self._is_closed)
            return self._tasks[0] if self._tasks else None

    def _do(self, task: _Task) -> Reply:
        if not self._process.process.is_alive():
            self._renew()
        if reply := self._process.do(task):
            return reply
        self._renew()
        return _STOPPED if task.is_cancelled else _CRASHED

    def _renew(self) -> None:
        self._process.end()
        if not self._is_closed:
            self._process = _Process()

    def _hand_out(self) -> None:
        while task := self._next():
            try:
                reply = self._do(task)
            except Exception as error:  # such as no memory for a new process
                reply = Reply.of_error(error)
            with self._changed:
                self._tasks.popleft()
                task.end(reply)
        self._process.end()
