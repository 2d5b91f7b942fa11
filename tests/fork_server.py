"""Loads the libraries once, then forks a process for each line that it reads. See `helpers.forked`.

A line holds the arguments of `run_as_python` as JSON. The answer is the exit code.
"""

import atexit
import gc
import json
import os
import sys
import tempfile
from importlib import import_module
from pathlib import Path

LIBRARIES = ["geopandas", "pyogrio", "rasterio", "rich.table", "typer", "xlsxwriter"]
OURS = ["console.results", "console.usage", "export.documents", "export.writer", "jobs.check", "jobs.run", "pipeline"]
exit_codes = []


def compile_templates():
    import jinja2

    from gridrisk.export.pages import furnish

    pages = jinja2.Environment(loader=jinja2.PackageLoader("gridrisk.export"))
    furnish(pages, lambda: "en")
    for name in pages.list_templates(["html"]):
        pages.get_template(name)


def load():
    gc.disable()
    for name in [*LIBRARIES, *(f"gridrisk.{name}" for name in OURS)]:
        import_module(name)
    import_module("gridrisk.messages.catalogue").translations("ja")
    compile_templates()
    gc.freeze()
    gc.enable()


def wait_for_order():
    """Returns only in a new process."""
    for line in sys.stdin:
        child = os.fork()
        if not child:
            return json.loads(line)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
    os._exit(0)


def run_as_python(script, arguments, cwd, env, stdout, stderr):
    """As `python -c script arguments`."""
    for number, (path, mode) in enumerate([(os.devnull, "rb"), (stdout, "wb"), (stderr, "wb")]):
        with Path(path).open(mode) as file:
            os.dup2(file.fileno(), number)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    tempfile.tempdir = None
    sys.argv[:] = ["-c", *arguments]
    try:
        exec(script, {"__name__": "__main__"})
    except SystemExit as end:
        exit_codes.append(end.code or 0)
        raise


def leave_at_once():
    """The last of the exit handlers. Taking the modules apart would cost more than most commands do."""
    if exit_codes and isinstance(exit_codes[0], int):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(exit_codes[0])


if __name__ == "__main__":
    atexit.register(leave_at_once)
    load()
    del sys.modules["__main__"].__file__  # or a spawned worker would import this file
    run_as_python(**wait_for_order())
