"""Running a scenario file from start to finish."""

from pathlib import Path

from gridrisk import pipeline
from gridrisk.export.writer import prepare
from gridrisk.ingest.toml_files import load_scenario
from gridrisk.log import Progress
from gridrisk.summary import Summary
from gridrisk.workers import Workers


def run(path: Path, folder: Path | None, progress: Progress) -> tuple[Summary, Path]:
    scenario = load_scenario(path)
    folder = folder or scenario.file.parent / "results" / scenario.stem
    prepare(scenario.output, folder)
    results = pipeline.assess(scenario, Workers(progress=progress))
    return results.summary, pipeline.export(results, folder, progress)
