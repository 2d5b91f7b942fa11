"""Fail unless every dependency, with the hydraulics extra, has a wheel for 64-bit Windows.

pip picks wheels for another platform, but reads conditions such as `sys_platform == "win32"` for its own. So those
are read here, and what they add is asked for in a further round. Arguments are further requirements.
"""

import json
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

PYTHONS = ("3.11", "3.13")
WINDOWS = {"os_name": "nt", "sys_platform": "win32", "platform_system": "Windows", "platform_machine": "AMD64"}


def resolve(requirements: set[str], python: str) -> list[dict]:
    """The metadata of each wheel that pip would install."""
    with tempfile.TemporaryDirectory() as target:
        command = [sys.executable, "-m", "pip", "install", "--dry-run", "--ignore-installed", "--quiet"]
        command += ["--disable-pip-version-check", "--report", f"{target}/report.json", "--target", target]
        command += ["--platform", "win_amd64", "--python-version", python, "--only-binary", ":all:"]
        if subprocess.call([*command, *sorted(requirements)]):
            sys.exit(f"A dependency has no wheel for Python {python} on Windows; see above.")
        return [item["metadata"] for item in json.loads(Path(target, "report.json").read_bytes())["install"]]


def only_there(lines: list[str], python: str) -> set[str]:
    """The requirements whose conditions hold on Windows with that Python but not here, without the conditions."""
    there = WINDOWS | {"python_version": python, "python_full_version": f"{python}.0", "extra": ""}
    found = set()
    for requirement in map(Requirement, lines):
        if requirement.marker and requirement.marker.evaluate(there) and not requirement.marker.evaluate({"extra": ""}):
            requirement.marker = None
            found.add(str(requirement))
    return found


def check(own: list[str], python: str) -> None:
    wanted = set(own) | only_there(own, python)
    while True:
        wheels = resolve(wanted, python)
        more = only_there([line for wheel in wheels for line in wheel.get("requires_dist", [])], python)
        if more <= wanted:
            break
        wanted |= more
    print(
        f"Python {python} on Windows has all {len(wheels)} wheels; only there: {', '.join(sorted(wanted - set(own)))}"
    )


if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).resolve().parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
    for python in PYTHONS:
        check([*project["dependencies"], *project["optional-dependencies"]["hydraulics"], *sys.argv[1:]], python)
