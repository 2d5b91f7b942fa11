"""`gridrisk run`: one scenario, or many, of which none can take the others down with it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, cast

from gridrisk import pipeline
from gridrisk._version import build
from gridrisk.errors import GridriskError, InputError, fault
from gridrisk.export.folder import read_summary
from gridrisk.export.locks import allow_locks, locked
from gridrisk.export.writer import prepare, write_results
from gridrisk.ingest.scenario_files import load_scenario, scenario_file
from gridrisk.ingest.sharing import input_hashes, read_shared_pipes
from gridrisk.ingest.study import ReadPipes
from gridrisk.jobs.failures import foreseen, trace_of, unforeseen
from gridrisk.jobs.folders.outputs import usual_results
from gridrisk.jobs.pools.handing_out import WorkerLostError
from gridrisk.jobs.pools.spare_cores import SpareCores
from gridrisk.messages import NOWHERE, Message, Text
from gridrisk.network import solver
from gridrisk.scenario import Scenario, stem_of
from gridrisk.summary import Summary
from gridrisk.workers import Pool, Workers, in_this_process

_Task = tuple[int, Scenario, Path]  # a scenario's position among several, and its folder


@dataclass(frozen=True)
class Outcome:
    """How a scenario fared. An unchanged one has its warnings only in `summary`, in English."""

    name: str
    folder: Path
    summary: Summary | None = None
    warnings: Sequence[Message] = ()
    unchanged: bool = False
    error: GridriskError | None = None


def _input_files(scenario: Scenario) -> Iterator[Path]:
    """Every file that a run would read, found only when asked for. A fault is left for the run to report."""
    with suppress(InputError):
        yield from (scenario.file.parent / label for label in input_hashes(scenario))


def _run(scenario: Scenario, folder: Path, workers: Workers, shared: dict[str, ReadPipes]) -> Outcome:
    """Assess a scenario and write its results, in a folder that is locked."""
    prepare(scenario.output, folder, _input_files(scenario))
    results = pipeline.assess(scenario, workers, shared)
    write_results(results, folder, workers.progress)
    return Outcome(scenario.stem, folder, results.summary, results.warnings)


def run_one(path: Path, folder: Path | None, workers: Workers) -> Outcome:
    """Run a scenario with all the workers. Its errors are raised."""
    scenario = load_scenario(path)
    folder = folder or usual_results(scenario.file)
    with locked(folder):
        return _run(scenario, folder, workers, {})


def _attempt(shared: list[dict[str, ReadPipes]], task: _Task, pool: Pool = in_this_process) -> Outcome | str:
    """Run one scenario of several. Whatever stops it is its outcome."""
    at, scenario, folder = task
    try:
        return _run(scenario, folder, Workers(pool), shared[at])
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in a library written in Rust is no Exception
        return _failed(folder, error)


def _failed(folder: Path, caught: BaseException) -> Outcome | str:
    """The outcome or, for an unforeseen error, the traceback, which is logged on the user's own machine."""
    if error := foreseen(caught):  # made anew, as its traceback would keep a whole run's arrays in memory
        return Outcome(folder.name, folder, error=type(error)(*error.messages))
    return trace_of(caught)


def _logged(folder: Path, result: Outcome | str) -> Outcome:
    return Outcome(folder.name, folder, error=unforeseen(result)) if isinstance(result, str) else result


def _still_valid(scenario: Scenario, folder: Path) -> Summary | None:
    """The folder's summary, if its files are all there and this run would give the same."""
    summary = cast(Summary | None, read_summary(folder))
    with suppress(InputError, KeyError):
        if summary and all((folder / name).is_file() for name in summary["files"]) and _is_same(summary, scenario):
            return summary
    return None


def has_current_results(path: Path) -> bool:
    """Whether the results in a scenario's usual folder are what a run would give. A faulty scenario has none."""
    with suppress(InputError):
        return _still_valid(load_scenario(path), usual_results(path)) is not None
    return False


def would_repeat(path: Path, made: Mapping[str, Any]) -> bool:
    """Whether a run of this scenario would have the program, the settings and the inputs of a stored provenance."""
    with suppress(InputError, KeyError):
        return _is_made_from(made, load_scenario(path))
    return False


def _is_made_from(made: Mapping[str, Any], scenario: Scenario) -> bool:
    if made["build"] != build() or made["scenario"] != scenario.resolved():
        return False
    return bool(made["inputs"] == input_hashes(scenario))


def _is_same(summary: Summary, scenario: Scenario) -> bool:
    """Whether the program, the settings and the inputs are those of the stored run."""
    lacked_solver = any(solver.HOW_TO_INSTALL in warning for warning in summary["warnings"])
    if lacked_solver and solver.is_installed():
        return False
    return _is_made_from(summary["provenance"], scenario)


def _refuse_clashes(paths: Sequence[Path], folders: Sequence[Path]) -> None:
    """No two scenarios may write to one folder, also where the disk ignores case."""
    taken: dict[str, Path] = {}
    for path, folder in zip(paths, folders, strict=True):
        key = str(folder).casefold()
        if key in taken:
            text = Text("{one} and {other} would both write to {folder}.", one=taken[key], other=path, folder=folder)
            raise fault("same-results-folder", NOWHERE, text, Text("Rename one, or run them apart."))
        taken[key] = path


def run_many(paths: Sequence[Path], parent: Path | None, workers: Workers, force: bool = False) -> list[Outcome]:
    """Each scenario goes to one worker. The outcomes are in the order of the paths."""
    files = [scenario_file(path).resolve() for path in paths]
    folders = [(parent / stem_of(file) if parent else usual_results(file)).absolute() for file in files]
    _refuse_clashes(paths, folders)
    outcomes: dict[Path, Outcome] = {}
    pending: list[tuple[Scenario, Path]] = []
    allow_locks(len(folders))
    with ExitStack() as locks:
        for file, folder in zip(files, folders, strict=True):
            try:
                scenario = load_scenario(file)
                locks.enter_context(locked(folder))
                if not force and (summary := _still_valid(scenario, folder)):
                    outcomes[folder] = Outcome(folder.name, folder, summary, unchanged=True)
                else:
                    pending.append((scenario, folder))
            except Exception as error:
                outcomes[folder] = _logged(folder, _failed(folder, error))
        outcomes |= {outcome.folder: outcome for outcome in _attempt_all(pending, workers)}
    return [outcomes[folder] for folder in folders]


def _shared_pipes(scenarios: list[Scenario], workers: Workers) -> list[dict[str, ReadPipes]]:
    """If sharing fails, each scenario reads for itself, so that only those at fault fail."""
    try:
        return read_shared_pipes(scenarios, workers.progress)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:
        return [{} for _ in scenarios]


def _lacked_memory(result: Outcome | str) -> bool:
    error = result.error if isinstance(result, Outcome) else None
    return error is not None and error.messages[0].code == "out-of-memory"


def _first_by_itself(
    pool: SpareCores, attempt: Callable[..., Any], shared: Any, tasks: Sequence[_Task]
) -> Iterator[Any]:
    """The first scenario shows how much memory one takes. Until then, and for a lone last one, helpers take batches."""
    alone = tasks if len(tasks) <= 2 else tasks[:1]
    yield from (attempt(shared, task, pool) for task in alone)
    together = tasks[len(alone) :]
    for task, result in zip(together, pool(attempt, shared, together), strict=True):
        if _lacked_memory(result):  # it is larger than the first, and may fit once the helpers have ended
            pool.close()
            yield attempt(shared, task)
        else:
            yield result


def _attempt_all(pending: list[tuple[Scenario, Path]], workers: Workers) -> Iterator[Outcome]:
    """Hand out the scenarios. One that kills its worker fails, and the rest are handed out again."""
    shared = _shared_pipes([scenario for scenario, _ in pending], workers)
    tasks = [(at, scenario, folder) for at, (scenario, folder) in enumerate(pending)]
    if isinstance(workers.pool, SpareCores):
        workers = replace(workers, pool=partial(_first_by_itself, workers.pool))
    while tasks:
        try:
            for result in workers.run(Text("Scenarios"), _attempt, shared, tasks.copy()):
                _, _, folder = tasks.pop(0)
                yield _logged(folder, result)
        except WorkerLostError as error:
            _, _, folder = tasks.pop(0)
            yield _logged(folder, _failed(folder, error))
