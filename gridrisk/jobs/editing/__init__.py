"""Changing and copying a scenario file, with the user's comments, layout and encoding kept."""

import codecs
import hashlib
import os
import re
import shutil
import tempfile
import threading
import tomllib
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from copy import deepcopy
from itertools import count
from pathlib import Path
from typing import Any

from gridrisk.errors import InputError, fault
from gridrisk.export.disk import cannot_write
from gridrisk.export.locks import locked
from gridrisk.ingest.formats import encodings
from gridrisk.ingest.formats.toml import read_toml
from gridrisk.ingest.formats.words import unit_name
from gridrisk.ingest.layers.names import GLOSSARY, LENGTH_KM
from gridrisk.jobs.editing.confinement import refuse_outside
from gridrisk.jobs.editing.toml_text import HEADER, PAIR, Keys, keys_in, rewritten, same, statements
from gridrisk.messages import Place, Text
from gridrisk.scenario.files import names_files

Setting = tuple[str, ...]
"""The keys that lead to a value. Positions in a list count from 1."""

_LISTS_OF_TABLES = ("replace", "planes")
_MARKS = {codecs.BOM_UTF8: "utf-8", codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
_ONE_THREAD = threading.Lock()


def revision_of(path: Path) -> str:
    """What tells this content of the file from any other, or "" if there is no file."""
    return _revision(path.read_bytes()) if path.is_file() else ""


def settings_of(path: Path) -> dict[str, Any]:
    """The file's plain values, whether or not they make a valid scenario."""
    return read_toml(path, GLOSSARY.japanese) if path.exists() else {}


def edit(path: Path, changes: Mapping[Setting, object], revision: str) -> str:
    """Write all the changes or none, unless the file has changed since `revision`. Returns the new revision."""
    with _writing(path):
        refuse_changed(path, revision)
        data = path.read_bytes() if revision else b""
        old = settings_of(path)
        new = changed(old, changes)
        if same(old, new) and revision:
            return revision
        refuse_outside(new, old, path, path.parent)
        data = _edited(data, old, new, path.name)
        target = path.resolve()
        with _draft(target.parent, data) as draft:
            refuse_changed(path, revision)  # a text editor takes no lock
            if revision:
                target.open("ab").close()  # a file that is read-only stays as it is
                shutil.copymode(target, draft)
            draft.replace(target)
    return _revision(data)


def confine(data: bytes, target: Path, study: Path) -> None:
    """Refuse TOML that, stored at `target`, would name a file outside the study that `target` does not name yet."""
    old = {}
    with suppress(InputError):
        old = settings_of(target)
    refuse_outside(_parsed(data, target.name), old, target, study)


def copy_scenario(path: Path) -> Path:
    """A copy beside the original, with the next free number in the file's name and in its title."""
    with _writing(path):
        old = read_toml(path, GLOSSARY.japanese)
        stem = re.sub(r"-\d+$", "", path.stem)
        if not path.with_stem(stem or path.stem).exists():  # the number is the user's own, such as a year
            stem = path.stem
        folder = path.resolve().parent
        taken = {item.stem.casefold() for item in path.parent.glob("*.[tT][oO][mM][lL]")}
        taken |= {item.name.casefold() for item in path.parent.glob("results/*")}
        taken.add(folder.name.casefold())  # the results of scenario.toml go by that name
        number = next(number for number in count(2) if f"{stem}-{number}".casefold() not in taken)
        title = str(old.get("name") or (folder.name if stem == "scenario" else stem))
        if stem != path.stem:
            title = re.sub(r" \(\d+\)$", "", title)
        data = _edited(path.read_bytes(), old, old | {"name": f"{title} ({number})"}, path.name)
        copy = path.with_name(f"{stem}-{number}.toml")
        with _draft(path.parent, data) as draft:
            copy.touch(exist_ok=False)
            draft.replace(copy)
    return copy


def set_aside(path: Path, revision: str) -> None:
    """Give a scenario's file a free name that ends in .txt, which is not taken for a scenario."""
    with _writing(path):
        refuse_changed(path, revision)
        names = (path.with_name(f"{path.stem}-old-{number}.txt") for number in count(1))
        path.rename(next(name for name in names if not name.exists()))


def changed(settings: Mapping[str, Any], changes: Mapping[Setting, object]) -> dict[str, Any]:
    """The settings after the changes. None removes, and the position after a list's last adds to it.

    A removal does not shift the positions that the other changes give.

    >>> changed({"earthquake": {"stations": "x.csv"}}, {("earthquake", "stations", "crs"): 6668})
    {'earthquake': {'stations': {'path': 'x.csv', 'crs': 6668}}}
    """
    new = deepcopy(dict(settings))
    for setting, value in changes.items():
        new = _put(new, setting, 0, deepcopy(value))
    return dict(_plain(new))


def changes_between(old: Mapping[str, Any], new: Mapping[str, Any], at: Setting = ()) -> dict[Setting, object]:
    """The fewest settings to edit, so that the comments on all others stay.

    >>> changes_between({"a": {"b": 1, "c": 2}}, {"a": {"b": 1}, "d": {}})
    {('a', 'c'): None, ('d',): {}}
    """
    changes: dict[Setting, object] = {}
    for key in {**old, **new}:
        before, after = old.get(key), new.get(key)
        if isinstance(before, dict) and isinstance(after, dict):
            changes |= changes_between(before, after, (*at, key))
        elif before != after:
            changes[*at, key] = after
    return changes


def _put(holder: Any, setting: Setting, depth: int, value: object) -> Any:
    """`holder`, which is what the setting's first `depth` keys lead to, with the value in its place."""
    if depth == len(setting):
        return value
    above, key = setting[:depth], setting[depth]
    if holder is None and value is not None and key.isdecimal() and above[-1] in _LISTS_OF_TABLES:
        holder = []
    if isinstance(holder, list) and key.isdecimal():
        if int(key) == len(holder) + 1 and value is not None:
            holder.append(None)
        if not 1 <= int(key) <= len(holder):
            text = Text("the scenario has no {setting}.", setting=".".join(setting[: depth + 1]))
            raise fault("no-such-setting", Place(), text, Text("Reload the page, and make the change again."))
        holder[int(key) - 1] = _put(holder[int(key) - 1], setting, depth + 1, value)
        is_emptied = all(item is None for item in holder)
        return None if is_emptied and above[-1] in _LISTS_OF_TABLES else holder
    if not isinstance(holder, dict):
        if value is None:
            return holder
        holder = _as_table(holder, above)
    was_there = holder.get(key) is not None
    holder[key] = _put(holder.get(key), setting, depth + 1, value)
    is_emptied = was_there and all(item is None for item in holder.values())
    return None if is_emptied and above in (("hazard",), ("systems",)) else holder


def _as_table(short: object, setting: Setting) -> dict[str, Any]:
    """The table that a bare path or unit is short for."""
    if isinstance(short, str | list) and names_files(setting) and short != "population":
        return {"path": short}
    if isinstance(short, str) and setting[0] == "systems" and setting[2:] == ("unit",):
        return {"length" if unit_name(short) in LENGTH_KM else "diameter": short}
    return {}


def _plain(value: Any) -> Any:
    """The value as TOML would give it back: without None, and with lists for tuples and text for keys."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value if item is not None]
    return value


def _edited(data: bytes, old: dict[str, Any], new: dict[str, Any], name: str) -> bytes:
    """The file with the new values, once it has been read back to be sure of them."""
    origin = Place(name)
    mark = next((mark for mark in _MARKS if data.startswith(mark)), b"")
    encoding = _MARKS.get(mark) or encodings.detect(data, origin, GLOSSARY.japanese)
    text = encodings.decode(data, encoding, origin)
    line_end = max(("\n", "\r\n", "\r"), key=re.findall(r"\r\n|\r|\n", text).count)
    text = re.sub(r"\r\n|\r", "\n", text)
    if text and not text.endswith("\n"):
        text += "\n"
    with suppress(ValueError):
        text = rewritten(_without_settled(text, old, new), new).replace("\n", line_end)
        with suppress(UnicodeError, InputError):
            kept = mark + text.encode(encoding)
            read_as = encodings.detect(kept, origin, GLOSSARY.japanese)
            if encodings.decode(kept, read_as, origin) == text and same(_parsed(kept, name), new):
                return kept
        if same(_parsed(text.encode(), name), new):
            return text.encode()
    problem = Text("this change cannot be written safely, so the file was left as it is.")
    raise fault("cannot-edit", origin, problem, Text("Make the change in a text editor."))


def _without_settled(text: str, old: dict[str, Any], new: dict[str, Any]) -> str:
    """Remove the lines that `gridrisk init` left open, for the keys and tables that get a value."""

    def is_set(keys: Keys) -> bool:
        value = value_at(new, keys)
        return value is not None and not same(value, value_at(old, keys))

    kept: list[str] = []
    open_table: Keys = ()  # one that is itself a comment
    after_removal = False
    for own in statements(text):
        line = own.text.lstrip().removeprefix("#") if own.is_comment else ""
        is_open = "# TODO:" in line
        is_settled = False
        with suppress(tomllib.TOMLDecodeError):
            if is_open and (header := HEADER.match(line)):
                open_table = keys_in(header["keys"])
                is_settled = is_set(open_table)
            elif pair := PAIR.match(line):
                is_example = bool(open_table) and is_set(open_table) and "#" not in line
                is_settled = is_example or (is_open and is_set((open_table or own.table) + keys_in(pair["keys"])))
        if not own.is_comment:
            open_table = ()
        is_second_blank = after_removal and not own.text.strip() and not (kept and kept[-1].strip())
        if not is_settled and not is_second_blank:
            kept.append(own.text)
        after_removal = is_settled
    return "".join(kept)


def value_at(value: Any, keys: Keys) -> Any:
    """What the keys lead to in settings of any shape, or None."""
    try:
        for key in keys:
            value = value[key]
    except (LookupError, TypeError):
        return None
    return value


def _parsed(data: bytes, name: str) -> dict[str, Any]:
    """What a run would read from a file of this name and content."""
    with tempfile.TemporaryDirectory(prefix="gridrisk-") as scratch:
        file = Path(scratch, name)
        file.write_bytes(data)
        return read_toml(file, GLOSSARY.japanese)


def _revision(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]


def refuse_changed(path: Path, revision: str) -> None:
    if revision_of(path) != revision:
        text = Text("the scenario has changed since this page was shown, so nothing was written.")
        raise fault("scenario-changed", Place(path.name), text, Text("Reload the page, and make the change again."))


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    """One edit at a time in a folder, with the system's refusals in the user's words."""
    with _ONE_THREAD, locked(path.parent, ".gridrisk-edit-lock"):
        try:
            yield
        except OSError as error:
            remedy = Text("Close it in other programs, and check that you may change it.")
            raise cannot_write(path.name, error, remedy) from None


@contextmanager
def _draft(folder: Path, data: bytes) -> Iterator[Path]:
    """A hidden file that is whole on the disk, to be given its name."""
    draft = folder / f".gridrisk-{uuid.uuid4().hex[:8]}"
    try:
        with draft.open("xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        yield draft
    finally:
        draft.unlink(missing_ok=True)
