"""Generate inputs, and time whole processes beside the baseline: python benchmarks/run.py [CASE...]

Needs Linux or macOS, the test extra, a clone with its history, and about 8 GB of disk in benchmarks/work.
"""

import compileall
import itertools
import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil

HERE = Path(__file__).resolve().parent
WORK = HERE / "work"
GRIDRISK = [sys.executable, "-m", "gridrisk"]
RELEASE = "6d34e93"  # 0.1.0
SIZES = {"lines": (80_000, 5), "80k": (80_000, 15), "800k": (800_000, 5)}  # cells, repeats


def apart(code: str) -> None:
    """Heavy work runs in a process of its own, or its memory would count towards the next one measured."""
    subprocess.run([sys.executable, "-c", code], cwd=HERE, check=True)


def watch_memory(process: psutil.Process, samples: list[int]) -> None:
    """Sample the memory of a process and its workers together, until it ends."""
    while process.is_running():
        with suppress(psutil.Error):
            samples.append(sum(own.memory_info().rss for own in (process, *process.children(recursive=True))))
        time.sleep(0.25)


def measure(*jobs: tuple[list, Path | None], repeats: int = 1) -> list[tuple[float, float]]:
    """Per command with its output folder, the median seconds and the peak GB. They take turns, so drift hits all."""
    seconds, peaks = [[] for _ in jobs], [0.0] * len(jobs)
    for _, (at, (command, output)) in itertools.product(range(repeats), enumerate(jobs)):
        if output:
            shutil.rmtree(output, ignore_errors=True)
        os.sync()
        with (WORK / "log.txt").open("w") as log:
            start = time.perf_counter()
            process = subprocess.Popen(list(map(str, command)), stdout=log, stderr=log)
            together = [0]
            threading.Thread(target=watch_memory, args=(psutil.Process(process.pid), together), daemon=True).start()
            _, status, usage = os.wait4(process.pid, 0)
        seconds[at].append(time.perf_counter() - start)
        peaks[at] = max(
            peaks[at], usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9, max(together) / 1e9
        )
        if status:
            sys.exit((WORK / "log.txt").read_text())
    return list(zip(map(statistics.median, seconds), peaks, strict=True))


def assert_agree(ours: Path, theirs: Path) -> None:
    import geopandas
    import numpy as np
    import rasterio

    one, other = (
        geopandas.read_file(f / "results.gpkg", layer="cells").set_index("cell").sort_index() for f in (ours, theirs)
    )
    assert one.index.equals(other.index) and set(one) - set(other) == {"zone"}
    np.testing.assert_allclose(one.bounds, other.bounds, rtol=1e-12)
    for name in other.columns.drop("geometry"):
        np.testing.assert_allclose(one[name], other[name], rtol=1e-5, atol=1e-7, err_msg=name)
        with rasterio.open(ours / f"rasters/{name}.tif") as a, rasterio.open(theirs / f"rasters/{name}.tif") as b:
            assert a.transform.almost_equals(b.transform, 1e-9)
            np.testing.assert_allclose(a.read(), b.read(), rtol=1e-5, atol=1e-7, err_msg=name)


def scenario_of(case: str) -> Path:
    apart(f"from inputs import *; generate(Path({str(WORK / case)!r}), {SIZES[case][0]}, {case == 'lines'})")
    return WORK / case / "scenario.toml"


def run(scenario: Path) -> tuple[list, Path]:
    output = scenario.parent / f"out-{scenario.stem}"
    return [*GRIDRISK, "run", scenario, "-o", output], output


def run_release(scenario: Path) -> tuple[list, Path]:
    """The same run with the code of 0.1.0, on today's libraries."""
    code, output = WORK / RELEASE, scenario.parent / f"release-{scenario.stem}"
    if not code.exists():
        subprocess.run(["git", "archive", "-o", WORK / "release.zip", RELEASE, "gridrisk"], cwd=HERE.parent, check=True)
        shutil.unpack_archive(WORK / "release.zip", code)
        compileall.compile_dir(code, quiet=1)
    return ["env", f"PYTHONPATH={code}", sys.executable, "-P", "-m", "gridrisk", "run", scenario, "-o", output], output


def beside_release(label: str, scenario: Path, repeats: int = 1) -> None:
    ours, release = measure(run(scenario), run_release(scenario), repeats=repeats)
    show(label, *ours)
    show(f"{label}, 0.1.0", *release, f"ratio {ours[0] / release[0]:.2f}")


def variant(scenario: Path, name: str, old: str, new: str) -> Path:
    assert old in scenario.read_text("utf-8")
    scenario.with_stem(name).write_text(scenario.read_text("utf-8").replace(old, new), "utf-8")
    return scenario.with_stem(name)


def show(label: str, seconds: float, peak: float, more: str = "") -> None:
    print(f"{label:<42}{seconds:7.2f} s {peak:5.2f} GB  {more}", flush=True)


def sized(case: str) -> None:
    scenario, theirs = scenario_of(case), WORK / case / "baseline"
    script = [sys.executable, HERE / "baseline.py", scenario.parent, theirs], theirs
    ours, baseline = measure(run(scenario), script, repeats=SIZES[case][1])
    apart(f"from run import *; assert_agree(Path({str(run(scenario)[1])!r}), Path({str(theirs)!r}))")
    show(case, *ours)
    show(f"{case}, script", *baseline, f"ratio {ours[0] / baseline[0]:.2f}; the results agree")


def japan() -> None:
    apart(f"from inputs import *; generate(Path({str(WORK / 'japan')!r}), 6_000_000, False)")
    beside_release("6 million cells", WORK / "japan/scenario.toml", repeats=3)


def street_network(lines: int) -> Path:
    folder = WORK / f"network-{lines}"
    apart(f"from inputs import *; generate_network(Path({str(folder)!r}), {lines})")
    return folder / "scenario.toml"


def city() -> None:
    beside_release("a network of 46,000 lines", street_network(46_000), repeats=3)


def region() -> None:
    beside_release("a network of 467,000 lines", street_network(467_000))


def demo_scenario() -> Path:
    apart(f"from gridrisk.demo.files import *; write_demo(Path({str(WORK / 'demo')!r}))")
    return WORK / "demo/scenario.toml"


def demo() -> None:
    show("gridrisk --help", *measure(([*GRIDRISK, "--help"], None), repeats=5)[0])
    show(
        "gridrisk demo, making its files too",
        *measure(([*GRIDRISK, "demo", WORK / "demo"], WORK / "demo"), repeats=3)[0],
    )
    scenario = demo_scenario()
    bare = variant(scenario, "bare", "[output]", '[output]\nwrite = ["geopackage", "geotiff", "qgis"]')
    full, without = measure(run(scenario), run(bare), repeats=5)
    show("the demo's run", *full, f"report {(run(scenario)[1] / 'report.html').stat().st_size / 1e6:.1f} MB")
    show("the same with no report", *without)


def collocation() -> None:
    scenario = variant(scenario_of("lines"), "within", "[output]", "[coincidence]\nwithin_m = 10\n[output]")
    beside_release("lines, with within_m = 10", scenario, repeats=3)


def uncertain_demo() -> Path:
    """The demo with only what 0.1.0 can run, and 1,000 realisations."""
    scenario = demo_scenario()
    plain = without_repair(scenario.read_text("utf-8").replace("[sensitivity]", ""))
    more = "[uncertainty]\nbetween_ln = 0.3\nwithin_ln = 0.45\nrealisations = 1000\n"
    scenario.with_stem("uncertain").write_text(plain + more, "utf-8")
    return scenario.with_stem("uncertain")


def uncertainty() -> None:
    beside_release("the demo, 1,000 realisations", uncertain_demo(), repeats=3)


def without_repair(text: str) -> str:
    return re.sub(r"(?m)^\[(systems\.\w+\.)?repair\].*\n(.+\n)*", "", text)


def sensitivity() -> None:
    scenario = demo_scenario()
    on, off = measure(run(scenario), run(variant(scenario, "plain", "[sensitivity]", "")), repeats=5)
    show("the demo, with [sensitivity]", *on, f"{on[0] - off[0]:.2f} s more than without")


def repair() -> None:
    """The demo, and the same with ten times the pipe and the crews. Each is set beside its run with no repair."""
    scenario, added = demo_scenario(), []
    text = scenario.read_text("utf-8").replace("[sensitivity]", "")
    for times in (1, 10):
        for name in ("water", "sewer"):
            apart(f"from run import *; lengthen(Path({str(scenario.parent / name)!r}), {times})")
        own = re.sub(r'"(water|sewer)\.csv"', rf'"\1-{times}.csv"', text)
        own = re.sub(r"(?m)^crews = .*", f"crews = {{ 3 = {100 * times}, 7 = {300 * times} }}", own)
        on, off = scenario.with_stem(f"repair-{times}"), scenario.with_stem(f"no-repair-{times}")
        on.write_text(own, "utf-8")
        off.write_text(without_repair(own), "utf-8")
        whole, without = measure(run(on), run(off), repeats=3 if times == 1 else 1)
        added.append(whole[0] - without[0])
        systems = json.loads((run(on)[1] / "summary.json").read_text("utf-8"))["repair"]["systems"]
        damages = sum(system["damages"] for system in systems.values())
        show(f"repair of {damages:,.0f} damages", *whole, f"{added[-1]:.2f} s more than without")
    print(f"Ten times the damages take {added[1] / added[0]:.1f} times as long to repair")


def lengthen(stem: Path, times: int) -> None:
    import pandas

    table = pandas.read_csv(stem.with_suffix(".csv"), dtype={"cell": str})
    table["length_km"] *= times
    table.to_csv(f"{stem}-{times}.csv", index=False)


def app() -> None:
    subprocess.run([sys.executable, HERE / "totals.py", demo_scenario(), scenario_of("lines")], check=True)


def earthquake() -> None:
    subprocess.run([sys.executable, HERE / "earthquake.py"], check=True)


def networks() -> None:
    subprocess.run([sys.executable, "-W", "ignore", HERE / "networks.py"], check=True)


if __name__ == "__main__":
    WORK.mkdir(exist_ok=True)
    compileall.compile_dir(
        HERE.parent / "gridrisk", quiet=1
    )  # as pip does on installing, for us and the baseline's libraries
    works = (japan, city, region, uncertainty, demo, collocation, sensitivity, repair, app, earthquake, networks)
    others = {work.__name__: work for work in works}
    if unknown := set(sys.argv[1:]) - {*SIZES, *others}:
        sys.exit(f"Unknown case {unknown.pop()}. The cases are: {', '.join([*SIZES, *others])}")
    for case in sys.argv[1:] or [*SIZES, *others]:
        sized(case) if case in SIZES else others[case]()
