"""The command line: parses, calls, prints. Heavy imports wait until a command needs them."""

import atexit
import gc
import io
import json
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from gridrisk._version import __version__
from gridrisk.console import terminal
from gridrisk.console.terminal import say
from gridrisk.console.usage import Command, Group, argument, option
from gridrisk.errors import fault
from gridrisk.jobs.failures import as_error, exit_code
from gridrisk.messages import NOWHERE, Text

app = typer.Typer(
    cls=Group,
    help=str(
        Text(
            "Where, and how often, an earthquake breaks water, sewer and gas pipes together.\n\n"
            "New here? Try `gridrisk app` or `gridrisk demo`. With your own files: `init`, then `check`, then `run`."
        )
    ),
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_SCENARIO = argument("SCENARIO", Text("A .toml file, or a folder with a scenario.toml."))
_LANGUAGE_HELP = Text("The language of the terminal, such as en or ja. By default GRIDRISK_LANGUAGE, or the system's.")
_WORKERS_HELP = Text("Processes on this machine: a whole number from 1 to 61. By default as many as are of use.")


def _command(help: Text, name: str | None = None) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Declare a command. The first paragraph of its help stands in the list of commands."""
    return app.command(name, cls=Command, help=str(help))


def _output(metavar: str, help: Text) -> Any:
    return option("--output", "-o", metavar=metavar, help=help)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"gridrisk {__version__}")
        raise typer.Exit


@app.callback(invoke_without_command=True)
def _options(
    context: typer.Context,
    version: Annotated[bool, option("--version", callback=_show_version, help=Text("Show the version."))] = False,
    language: Annotated[str | None, option(metavar="CODE", help=_LANGUAGE_HELP)] = None,  # `Group` acts on it
) -> None:
    if context.invoked_subcommand is None:
        raise fault("missing-command", NOWHERE, Text("Name a command. `gridrisk --help` lists them."))


@_command(Text("Go from files to a report in your browser, on this machine alone."), name="app")
def open_app(
    folder: Annotated[
        Path | None, argument("FOLDER", Text("A study, or a folder of studies. By default gridrisk-studies at home."))
    ] = None,
    no_browser: Annotated[bool, option("--no-browser", help=Text("Only print the address."))] = False,
    port: Annotated[
        int, option(metavar="N", min=0, max=65535, help=Text("From 1 to 65535. By default any that is free."))
    ] = 0,
) -> None:
    import threading
    import webbrowser

    from gridrisk.app.launch import launch

    def announce(address: str) -> None:
        print(address, flush=True)
        say(Text("gridrisk is at this address. Keep this window open while you work; Ctrl-C ends it."), stderr=True)
        if not no_browser:  # opening some browsers takes until they are closed
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    launch(folder, terminal.language(), port, announce)


@_command(Text("Write a made-up prefecture or town and its scenario, then run it."))
def demo(
    folder: Annotated[
        Path | None, argument("DIR", Text("Where its files go. By default gridrisk-demo, or gridrisk-town."))
    ] = None,
    town: Annotated[
        bool, option("--town", help=Text("A town with streets, three systems, a network and a fault."))
    ] = False,
) -> None:
    from gridrisk.demo.files import write_demo
    from gridrisk.demo.town_files import write_town

    if town:
        scenario = write_town(folder or Path("gridrisk-town"), terminal.language())
        say(Text("Wrote a made-up town to {folder}. None of it is real.", folder=scenario.parent), stderr=True)
    else:
        scenario = write_demo(folder or Path("gridrisk-demo"), terminal.language())
        say(Text("Wrote a made-up prefecture to {folder}. None of it is real.", folder=scenario.parent), stderr=True)
    run([scenario])


@_command(
    Text(
        "Assess scenarios and write their results.\n\n"
        "Several scenarios go to DIR/<name>. One that fails does not stop the others, and one whose inputs, settings "
        "and version are unchanged is skipped."
    )
)
def run(
    scenarios: Annotated[list[Path], _SCENARIO],
    output: Annotated[Path | None, _output("DIR", Text("By default results/<name> beside the scenario."))] = None,
    workers: Annotated[int | None, option(metavar="N", min=1, max=61, help=_WORKERS_HELP)] = None,
    scheduler: Annotated[str | None, option(metavar="ADDRESS", help=Text("A Dask scheduler to work on."))] = None,
    force: Annotated[bool, option("--force", help=Text("Of several scenarios, run the unchanged ones too."))] = False,
) -> None:
    from gridrisk.console.results import show_outcomes
    from gridrisk.jobs.pools import open_pool
    from gridrisk.jobs.run import run_many, run_one
    from gridrisk.workers import Workers

    with terminal.progress_bars() as progress, open_pool(workers, scheduler) as pool:
        crew = Workers(pool, progress)
        if len(scenarios) > 1:
            outcomes = run_many(scenarios, output, crew, force)
        else:
            outcomes = [run_one(scenarios[0], output, crew)]
    show_outcomes(outcomes)
    raise typer.Exit(min((exit_code(outcome.error) for outcome in outcomes if outcome.error), default=0))


@_command(Text("Say what was understood of each file, and list all faults.\n\nReads everything and writes nothing."))
def check(
    scenario: Annotated[Path, _SCENARIO],
    as_json: Annotated[bool, option("--json", help=Text("Print it all as one JSON document, for a program."))] = False,
) -> None:
    from gridrisk.jobs.check import check as job

    checked = job(scenario)
    if as_json:
        print(json.dumps(checked.as_dict(terminal.language()), indent=2))  # ASCII, which any code page carries
    else:
        from gridrisk.console.check import show_checked

        show_checked(checked)
    raise typer.Exit(checked.exit_code)


@_command(Text("Draft a commented scenario from your own files."))
def init(
    files: Annotated[list[str], argument("FILE", Text("Hazard, pipes, zones, population."))],
    output: Annotated[Path, _output("FILE", Text("Never overwritten."))] = Path("scenario.toml"),
) -> None:
    from gridrisk.jobs.draft import draft

    print(draft(files, output, terminal.language()), end="")
    next_step = Text("Wrote this to {file}. Settle its TODO lines, then: gridrisk check {file}", file=output)
    say(next_step, stderr=True, gap=True)


@_command(
    Text("Set results side by side, against the first.\n\nFor two earthquakes, or before and after replacing pipes.")
)
def compare(
    results: Annotated[list[Path], argument("RESULTS", Text("Two or more folders of results."))],
    output: Annotated[Path, _output("DIR", Text("Where the comparison goes."))],
) -> None:
    from gridrisk.console.comparison import show_comparison
    from gridrisk.jobs.compare import compare as job

    show_comparison(job(results, output))
    say(Text("The comparison is in {folder}; open report.html or project.qgz.", folder=output), gap=True)


@_command(Text("List the damage models, or show one in full."))
def models(
    name: Annotated[str | None, argument("NAME", Text("A built-in model, or a model file."))] = None,
    write: Annotated[Path | None, option(metavar="FILE", help=Text("Write the model as a file to edit."))] = None,
    plot: Annotated[Path | None, option(metavar="FILE", help=Text("Draw the curves: .png, .svg or .pdf."))] = None,
) -> None:
    from gridrisk.console.models import show_model, show_models
    from gridrisk.jobs import models as job

    model = job.find_model(name) if name else None
    if write:
        job.write_copy(name, write, terminal.language())
    if plot:
        from gridrisk.export.model_plots import plot_models

        plot_models(model, plot, terminal.language())
    if write and plot:
        say(Text("Wrote {one} and {other}", one=write, other=plot))
    elif write or plot:
        say(Text("Wrote {file}", file=write or plot))
    elif model:
        show_model(model)
    else:
        show_models(job.all_models())


@_command(Text("Fit a model to observed damage, and write it as a model file."))
def calibrate(
    scenario: Annotated[Path, argument("SCENARIO", Text("The earthquake that happened."))],
    observed: Annotated[str, argument("OBSERVED", Text("Points, or counts per cell or zone."))],
    system: Annotated[str | None, option(metavar="NAME", help=Text("Whose damage it is."))] = None,
    fit: Annotated[str, option(metavar="WHAT", help=Text("scale, or Nishio's sigma275 per ground class."))] = "scale",
    by: Annotated[str | None, option(metavar="LAYER", help=Text("nonuniformity, ground or landform."))] = None,
    column: Annotated[str | None, option(metavar="NAME", help=Text("The column of counts."))] = None,
    crs: Annotated[str | None, option(metavar="EPSG", help=Text("Where the file has none."))] = None,
    layer: Annotated[str | None, option(metavar="NAME", help=Text("The layer or sheet."))] = None,
    output: Annotated[Path, _output("FILE", Text("The model file to write."))] = Path("calibrated.toml"),
) -> None:
    from gridrisk.console.calibration import show_calibration
    from gridrisk.jobs.calibrate import calibrate as job

    file = {"path": observed, "column": column, "crs": crs, "layer": layer}
    show_calibration(job(scenario, file, system, fit, by, output))
    written = Text(
        'Wrote {model} and {page}. In a scenario: model = "{name}"',
        model=output,
        page=output.with_suffix(".html"),
        name=output.name,
    )
    say(written, gap=True)


@_command(Text("Write the plugin that runs gridrisk from QGIS's Processing Toolbox."))
def plugin(output: Annotated[Path, _output("FILE.zip", Text("Only an earlier plugin is overwritten."))]) -> None:
    from gridrisk.jobs.plugin import write_plugin

    write_plugin(output)
    how_to_install = Text(
        "Wrote {file}. In QGIS 3.22 or later, choose it under Plugins > Manage and Install Plugins > Install from ZIP. "
        "gridrisk then appears in the Processing Toolbox.",
        file=output,
    )
    say(how_to_install)


def main() -> None:
    """Run the command line. An error ends it with its message, and with 2 if the input is at fault."""
    # Collecting garbage among the libraries' many long-lived objects, as they load and at exit, takes a fifth of a
    # small run. Quick thread switches let GDAL work on both the GeoPackage and the rasters.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)
    sys.setswitchinterval(0.0005)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows code page cannot print every name
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that locks and drafts are cleared
    try:
        _run_command()
    except SystemExit:
        raise
    except BrokenPipeError:
        sys.exit(1)
    except BaseException as caught:  # also Ctrl-C, and a panic in a library written in Rust
        error = as_error(caught)
        with suppress(OSError):
            print(f"\n{error.text(terminal.language())}", file=sys.stderr)
        sys.exit(exit_code(error))
    finally:
        _drop_unwritable_output()


def _run_command() -> None:
    try:
        app(prog_name="gridrisk")
    finally:
        if sys.stdout:
            sys.stdout.flush()  # output that is cut short must not end in success


def _drop_unwritable_output() -> None:
    """Python would try again as it exits, and complain in its own words."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
