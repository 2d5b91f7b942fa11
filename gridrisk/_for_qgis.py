"""What the QGIS plugin starts, to do one job. Installed plugins know this module by its name.

The request is one line of JSON on standard input: `protocol`, `language`, `job`, `output` and the job's own keys. The
end of that input cancels the job. Each line of standard output is an event, whose `kind` is `started`, `progress`
(`step`, `percent`), `info` or `warning` (`text`), and at last `done` (`outputs`) or `error` (`text`). A plugin passes
over kinds and outputs that it does not know, so only other changes need a new protocol number.
"""

import _thread
import gc
import json
import os
import re
import signal
import sqlite3
import sys
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

from gridrisk.errors import GridriskError, fault
from gridrisk.jobs.failures import as_error
from gridrisk.messages import ENGLISH, NOWHERE, Message, Text, Words, render

PROTOCOLS = (1,)  # those that this version serves
_GRACE_S = 20.0  # longer than the plugin waits, so it counts only if QGIS has gone
Request = dict[str, Any]
_FLAG = re.compile(r"\bwith -o\b")
_REWORDED = {
    "output-in-use": Text("Wait until it ends, or choose another folder of results."),
    "file-in-the-way": Text("Move it, or choose another folder of results."),
    "output-locked": Text("Close it and run again, or choose another folder of results."),
    "output-is-an-input": Text("Use a copy of it that lies elsewhere, or choose another folder of results."),
}


def _in_dialog(message: Message) -> Message:
    """The message with the dialog's folder of results in place of the command line's flag."""
    if message.code == "wrong-number-of-results":
        return replace(message, text=Text("Choose from 2 to 26 results."))
    if _FLAG.search(str(message.remedy)):
        return replace(message, remedy=_REWORDED.get(message.code, Text("Choose another folder of results.")))
    return message


class Channel:
    """The way back to the plugin, in its user's language."""

    def __init__(self, stream: BinaryIO, language: str) -> None:
        self.stream = stream
        self.language = language

    def send(self, kind: str, **values: object) -> None:
        with suppress(OSError):  # QGIS has gone, which also cancels the job
            self.stream.write(json.dumps({"kind": kind, **values}).encode() + b"\n")
            self.stream.flush()

    def progress(self, step: Words, done: int, total: int) -> None:
        self.send("progress", step=render(step, self.language), percent=100 * done / max(total, 1))

    def warn(self, warnings: Iterable[Message]) -> None:
        for warning in warnings:
            self.send("warning", text=warning.render(self.language))


def _run(request: Request, channel: Channel) -> None:
    from gridrisk.jobs.pools import open_pool
    from gridrisk.jobs.run import run_one
    from gridrisk.workers import Workers

    with open_pool() as pool:
        outcome = run_one(Path(request["scenario"]), Path(request["output"]), Workers(pool, channel.progress))
    channel.warn(outcome.warnings)


def _layers(request: Request, channel: Channel) -> None:
    from gridrisk.jobs.layer_study import run_layers
    from gridrisk.jobs.pools import open_pool
    from gridrisk.workers import Workers

    with open_pool() as pool:
        outcome = run_layers(request, Workers(pool, channel.progress))
    channel.warn(outcome.warnings)


def _compare(request: Request, channel: Channel) -> None:
    from gridrisk.jobs.compare import compare

    channel.progress(Text("Comparing"), 0, 1)
    comparison = compare([Path(folder) for folder in request["results"]], Path(request["output"]))
    channel.progress(Text("Comparing"), 1, 1)
    channel.warn(comparison.warnings)


JOBS: dict[str, Callable[[Request, Channel], None]] = {"run": _run, "layers": _layers, "compare": _compare}


def _outputs(folder: Path) -> dict[str, str]:
    """The algorithm's outputs, of those that were written."""
    from gridrisk.export.folder import read_summary

    files = (read_summary(folder) or {}).get("files", [])
    outputs = {"OUTPUT": str(folder)}
    if "report.html" in files:
        outputs["REPORT"] = str(folder / "report.html")
    for path in (folder / name for name in files if name.endswith(".gpkg")):
        outputs["GEOPACKAGE"] = str(path)
        with closing(sqlite3.connect(path)) as database:
            tables = {name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")}
        for table, output in (("cells", "CELLS"), ("difference", "CELLS"), ("zones", "ZONES")):
            if table in tables:
                outputs[output] = f"{path}|layername={table}"
    return outputs


def _answer(request: Request, channel: Channel) -> dict[str, str]:
    if request.get("protocol") not in PROTOCOLS or request.get("job") not in JOBS:
        text = Text("This plugin was written by another version of gridrisk than the one that is installed.")
        remedy = Text("Write the plugin again with `gridrisk plugin -o FILE.zip`, and install that in QGIS.")
        raise fault("plugin-of-another-version", NOWHERE, text, remedy)
    JOBS[request["job"]](request, channel)
    return _outputs(Path(request["output"]))


def _private_streams() -> tuple[BinaryIO, BinaryIO]:
    """Keep the pipes from libraries: one may print, and on Windows one hangs as it loads while stdin is being read."""
    requests, events = os.fdopen(os.dup(0), "rb", buffering=0), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return requests, events


def _cancel_at_end(requests: BinaryIO, cancelled: threading.Event) -> None:
    """Stop the job as Ctrl-C does, so that it clears its locks and drafts."""
    with suppress(OSError):
        requests.read()
    cancelled.set()
    _thread.interrupt_main()
    time.sleep(_GRACE_S)
    os._exit(1)


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as for the command line, and for the same reasons
    gc.set_threshold(1_000_000)
    sys.setswitchinterval(0.0005)
    requests, events = _private_streams()
    request = json.loads(requests.readline())
    channel = Channel(events, request.get("language", ENGLISH))
    channel.send("started")
    cancelled = threading.Event()
    try:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Thread(target=_cancel_at_end, args=(requests, cancelled), daemon=True).start()
        outputs = _answer(request, channel)
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        channel.send("done", outputs=outputs)
    except BaseException as caught:  # also a panic in a library written in Rust
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        error = as_error(KeyboardInterrupt() if cancelled.is_set() else caught)  # a library may have disguised it
        channel.send("error", text=GridriskError(*map(_in_dialog, error.messages)).text(channel.language))
    gc.freeze()


if __name__ == "__main__":
    main()
