"""Run gridrisk from a fresh clone, with nothing but Python installed.

    python start.py demo     any gridrisk command
    python start.py test     the tests

The first use installs gridrisk and its libraries into .venv beside this file.
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extras: str) -> None:
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + str(ROOT).encode()).hexdigest()
    stamp = VENV / f"installed-{extras}"
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print("Installing into .venv; this takes a minute or two, once.", file=sys.stderr)
    steps = [[str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-e", f".[{extras}]"]]
    for step in steps if PYTHON.exists() else [[sys.executable, "-m", "venv", str(VENV)], *steps]:
        if subprocess.call(step, cwd=ROOT):
            sys.exit("The installation failed; see above. Delete .venv to start afresh.")
    stamp.write_text(wanted)


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("gridrisk needs Python 3.11 or newer.")
    if arguments[:1] == ["test"]:
        install("test")
        return subprocess.call([str(PYTHON), "-m", "pytest", *arguments[1:]], cwd=ROOT)
    install("hydraulics")
    return subprocess.call([str(PYTHON), "-m", "gridrisk", *arguments])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
