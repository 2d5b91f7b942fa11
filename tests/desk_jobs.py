"""Jobs for the desk's tests. They are here so that its process can import them."""

import os
import time
import uuid

from gridrisk.errors import fault
from gridrisk.export.folder import replacing
from gridrisk.export.locks import locked
from gridrisk.jobs.folders import variants
from gridrisk.jobs.folders.outputs import usual_results
from gridrisk.jobs.pools import open_pool
from gridrisk.messages import NOWHERE, Text


def novel(path, *arguments):
    """Different each time that it is really done."""
    return uuid.uuid4().hex


def process_id(path, *arguments):
    return os.getpid()


def refuse(path):
    raise fault("refused", NOWHERE, uuid.uuid4().hex)


def exhaust(path):
    raise MemoryError


def crash(path, tally):
    with tally.open("a") as stream:
        stream.write("x")
    os._exit(3)


def write_forever(path, progress):
    """Stands for a run that is writing its results."""
    with locked(usual_results(path)), replacing(usual_results(path)) as new:
        (new / "report.html").write_text("half")
        while True:
            progress(Text("Writing"), 1, 4)
            time.sleep(0.02)


def run_held(path, gate, progress):
    """A real run, which stays at its first step until the file `gate` is there."""

    def held(*step):
        progress(*step)
        until(gate.exists)

    return variants.run(path, held)


def hang(path, progress):
    """Stands for a library that never returns."""
    with locked(usual_results(path)):
        progress(Text("Writing"), 1, 4)
        time.sleep(600)


def _power(base, exponent):
    return base**exponent


def use_a_pool(path):
    with open_pool(2, None) as pool:
        return list(pool(_power, 2, [3, 4]))


def until(condition):
    """Wait for something that another process does."""
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found
