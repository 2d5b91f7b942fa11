"""What the pools have in common that leave all tasks to other processes."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from gridrisk.errors import GridriskError
from gridrisk.messages import NOWHERE, Message, Text


class WorkerLostError(GridriskError):
    """The next task kills whichever worker runs it."""


WORKER_LOST = Message(
    "error",
    "worker-lost",
    NOWHERE,
    Text("A worker died each time it tried this. It may be out of memory: use fewer workers."),
)


def in_order(submit: Callable[[Any], Any], tasks: Sequence[Any], ahead: int) -> Iterator[Any]:
    """Only so many tasks are out at once, so that their results do not pile up."""
    waiting: deque[Any] = deque()
    for task in tasks:
        waiting.append(submit(task))
        if len(waiting) > ahead:
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()
