"""Run gridrisk from a fresh clone, with nothing but Python installed.

    python start.py          the app, as a double click opens it
    python start.py FOLDER   the app on a study, as when a folder or a scenario is dragged onto this file
    python start.py demo     any gridrisk command
    python start.py test     the tests; with --all, the slow ones too

The first use installs gridrisk and its libraries into .venv beside this file.
"""

# An old Python must be able to read this file, so that it can say that it is too old: hence no f-strings, and
# annotations that are plain names or strings. Its messages cannot use the catalogue, which is not installed yet.
import contextlib
import hashlib
import locale
import os
import subprocess
import sys
import traceback
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
COMMANDS = ("app", "calibrate", "check", "compare", "demo", "init", "models", "plugin", "run", "test")

TOO_OLD = (
    "gridrisk needs Python 3.11 or newer. Install it from python.org, and try again.",
    "gridrisk には Python 3.11 以降が必要です。python.org からインストールして、もう一度お試しください。",
)
INSTALLING = (
    "Installing into .venv; this takes a minute or two, once.",
    ".venv にインストールしています。初回のみ、1〜2 分かかります。",
)
NOT_INSTALLED = (
    "The installation failed; see above. Check the internet connection, or delete .venv to start afresh.",
    "インストールに失敗しました。上の表示とインターネット接続を確認するか、.venv を削除してやり直してください。",
)
PRESS_ENTER = ("Press Enter to close this window.", "Enter キーを押すと、このウィンドウを閉じます。")


class StartError(Exception):
    """Its arguments are a message in English and in Japanese."""


def wants_japanese() -> bool:
    """By GRIDRISK_LANGUAGE, or else by the system's language."""
    for variable in ("GRIDRISK_LANGUAGE", "LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG"):
        if os.environ.get(variable):
            return os.environ[variable].lower().startswith("ja")
    if os.name != "nt":
        return False
    import ctypes

    return locale.windows_locale.get(ctypes.windll.kernel32.GetUserDefaultUILanguage(), "").startswith("ja")


def say(english: str, japanese: str) -> None:
    print(japanese if wants_japanese() else english, file=sys.stderr, flush=True)


def succeeds(command: "list[str]") -> bool:
    return subprocess.call(command, cwd=ROOT, stdout=sys.stderr) == 0


def install(extras: str, optional: bool = False) -> None:
    """Install gridrisk with these extras into .venv, unless that was done for this pyproject.toml."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + str(ROOT).encode()).hexdigest()
    stamp = VENV / ("installed-" + extras)
    if stamp.exists() and stamp.read_text() == wanted:
        return
    say(*INSTALLING)
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-e"]
    targets = [".[" + extras + "]"]
    if optional:  # not every platform has a wheel of every extra
        targets.append(".")
    has_python = PYTHON.exists() or succeeds([sys.executable, "-m", "venv", str(VENV)])
    if not (has_python and any(succeeds([*pip, target]) for target in targets)):
        raise StartError(*NOT_INSTALLED)
    stamp.write_text(wanted)


def wait_for(command: "list[str]") -> int:
    """Run a command to its end. Ctrl-C reaches it too, and it is left the time to clear up."""
    if os.name != "nt" and not sys.stdin.isatty():
        os.execv(command[0], command)  # with no window to keep open, it can take the signals itself
    with subprocess.Popen(command) as process:
        while process.returncode is None:
            with contextlib.suppress(KeyboardInterrupt):
                process.wait()
    return process.returncode


def run(arguments: "list[str]") -> int:
    """Install what is needed, run the command, and return its exit code."""
    if sys.version_info < (3, 11):  # noqa: UP036
        raise StartError(*TOO_OLD)
    if arguments[:1] == ["test"]:
        install("test")
        in_parallel = ["--numprocesses", "auto", "--maxprocesses", "4", "--dist", "worksteal"]
        return subprocess.call([str(PYTHON), "-m", "pytest", *in_parallel, *arguments[1:]], cwd=ROOT)
    install("hydraulics", optional=True)
    return wait_for([str(PYTHON), "-P", "-m", "gridrisk", *arguments])


def is_by_mouse(arguments: "list[str]") -> bool:
    """Whether these are the arguments of a double click, or of something dragged onto this file."""
    return all(word not in COMMANDS and os.path.exists(word) for word in arguments)  # noqa: PTH110 (may be too long)


def main(arguments: "list[str]") -> int:
    """A window that the mouse opened closes with the program, so there a failure waits for Enter."""
    by_mouse = is_by_mouse(arguments)
    code = 1
    try:
        code = run(["app", *arguments] if by_mouse else arguments)
    except StartError as error:
        say(*error.args)
    except KeyboardInterrupt:
        return 130
    except Exception:
        traceback.print_exc()
    if code and by_mouse and sys.stdin.isatty():
        say(*PRESS_ENTER)
        sys.stdin.readline()
    return code


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
