"""Having gridrisk do one job in a process of its own. `gridrisk/_for_qgis.py` describes the protocol."""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from queue import Empty, Queue
from typing import IO, Any, Iterator

from qgis.core import QgsProcessingException

from .location import Installation, installation, not_found, system_programs
from .threads import keep_responsive
from .words import Text, language

PROTOCOL = 1
GRACE_S = 8.0  # from being asked to stop until being killed


def _start(found: Installation, complaints: IO[bytes]) -> subprocess.Popen[bytes]:
    apart: dict[str, Any] = {"start_new_session": True}
    if sys.platform == "win32":
        apart = {"creationflags": subprocess.CREATE_NO_WINDOW}
    try:
        return subprocess.Popen(
            [str(found.python), "-P", "-m", "gridrisk._for_qgis"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=complaints,
            cwd=str(found.python.parent),  # Windows looks for libraries in the current folder, which may be QGIS's
            env=found.environment(),
            **apart,
        )
    except OSError:
        raise not_found(found.python) from None


def _kill(child: subprocess.Popen[bytes]) -> None:
    """End the process and all that it started."""
    with suppress(OSError):
        if sys.platform == "win32":
            command = [str(system_programs() / "taskkill.exe"), "/F", "/T", "/PID", str(child.pid)]
            subprocess.run(command, input=b"", capture_output=True, creationflags=subprocess.CREATE_NO_WINDOW)
        else:
            os.killpg(child.pid, signal.SIGKILL)
    child.kill()
    child.wait()


def _stop(child: subprocess.Popen[bytes]) -> None:
    """The end of its input asks the process to clear up and go."""
    with suppress(OSError):
        if child.stdin:
            child.stdin.close()
    try:
        child.wait(GRACE_S)
    except subprocess.TimeoutExpired:
        _kill(child)


def _read(stream: IO[bytes], events: Queue[dict[str, Any] | None]) -> None:
    """Pass on each line that is an event, and then None."""
    with stream:
        for line in stream:
            with suppress(ValueError):
                event = json.loads(line)
                if isinstance(event, dict) and "kind" in event:
                    events.put(event)
    events.put(None)


def _events(child: subprocess.Popen[bytes], request: dict[str, Any], feedback: Any) -> Iterator[dict[str, Any]]:
    """Send the request, and give what comes back until the process ends or the user cancels."""
    events: Queue[dict[str, Any] | None] = Queue()
    threading.Thread(target=_read, args=(child.stdout, events), daemon=True).start()
    with suppress(OSError):  # a process that has gone is found out by its silence
        if child.stdin:
            child.stdin.write(json.dumps({**request, "protocol": PROTOCOL, "language": language()}).encode() + b"\n")
            child.stdin.flush()
    while not feedback.isCanceled():
        keep_responsive(feedback)
        with suppress(Empty):
            event = events.get(timeout=0.1)
            if event is None:
                return
            yield event


def _follow(events: Iterator[dict[str, Any]], feedback: Any) -> dict[str, Any]:
    """Show what happens, and return the last event, which is empty if there was none."""
    last: dict[str, Any] = {}
    step = None
    for last in events:
        if last["kind"] == "progress":
            if last["step"] != step:
                step = last["step"]
                feedback.setProgressText(step)
            feedback.setProgress(last["percent"])
        elif last["kind"] == "warning":
            feedback.pushWarning(last["text"])
        elif last["kind"] == "info":
            feedback.pushInfo(last["text"])
        elif last["kind"] in ("done", "error"):
            break
    return last


def ask(request: dict[str, Any], feedback: Any) -> dict[str, Any]:
    """The outputs of a job. Its progress and warnings go to `feedback`; an error or a cancellation is raised."""
    found = installation()
    with tempfile.TemporaryFile() as complaints:
        child = _start(found, complaints)
        try:
            last = _follow(_events(child, request, feedback), feedback)
        finally:
            _stop(child)
        if last.get("kind") == "done":
            return dict(last["outputs"])
        if last.get("kind") == "error":
            raise QgsProcessingException(last["text"])
        if feedback.isCanceled():
            raise QgsProcessingException(Text("Stopped at your request."))
        complaints.seek(0)
        feedback.pushConsoleInfo(complaints.read()[-4000:].decode("utf-8", "replace"))
    if not last:
        raise not_found(found.python)
    text = Text(
        "gridrisk ended without an answer (exit code {code}), perhaps for lack of memory.\n"
        "Close other programs, or use larger cells or a smaller area.",
        code=child.returncode,
    )
    raise QgsProcessingException(text)
