"""Giving a TOML text other values, and leaving every other line as it is.

tomlkit writes keys and values, and edits within a value. Where a line goes is decided here, since tomlkit reorders
tables that are out of order, and drops the comments above the next table along with the one that it removes.
"""

import json
import re
import tomllib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, cast

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Item

Keys = tuple[str | int, ...]  # a number is a position in a list, from 0

_STRING = r""""(?:[^"\\\n]|\\.)*"|'[^'\n]*'"""
_LONG_STRING = r'"""(?:[^\\]|\\[\s\S])*?"{3,5}' + r"|'''[\s\S]*?'{3,5}"
_KEY = rf"(?:[A-Za-z0-9_-]+|{_STRING})"
_DOTTED = rf"{_KEY}(?:[ \t]*\.[ \t]*{_KEY})*"
HEADER = re.compile(rf"[ \t]*(?P<brackets>\[\[?)[ \t]*(?P<keys>{_DOTTED})[ \t]*\]")
PAIR = re.compile(rf"(?P<indent>[ \t]*)(?P<keys>{_DOTTED})[ \t]*=[ \t]*")
_TOKEN = re.compile(rf"{_LONG_STRING}|{_STRING}|(?P<comment>#.*)|[\[\]{{}}\n]")

# The tables that get a header of their own, in the order in which they read best. Any other is written inline.
_TOP = (
    *("grid", "earthquake", "hazard", "shaking", "conversions", "population", "zones", "systems"),
    *("coincidence", "uncertainty", "repair", "sensitivity", "output"),
)
_OF_A_SYSTEM = ("network", "repair")


@dataclass(frozen=True)
class Statement:
    """A header, a key with its whole value, a comment or a blank line."""

    text: str
    table: Keys  # the table that it opens or stands in
    keys: Keys = ()  # what it defines, from the top of the file

    @property
    def is_header(self) -> bool:
        return bool(self.keys) and self.keys == self.table

    @property
    def is_comment(self) -> bool:
        return self.text.lstrip().startswith("#")

    def is_within(self, keys: Keys) -> bool:
        return bool(self.keys) and self.keys[: len(keys)] == keys


def same(one: object, other: object) -> bool:
    """Equality that tells true from 1, and takes nan for nan."""
    return json.dumps(one, sort_keys=True, default=repr) == json.dumps(other, sort_keys=True, default=repr)


def keys_in(dotted: str) -> Keys:
    """The parts of a dotted key, without their quotes."""
    keys = []
    value: Any = tomllib.loads(f"{dotted} = 0")
    while isinstance(value, dict):
        ((key, value),) = value.items()
        keys.append(key)
    return tuple(keys)


def statements(text: str) -> list[Statement]:
    """The statements of valid TOML that ends in a line feed."""
    found = []
    table: Keys = ()
    lengths: Counter[Keys] = Counter()  # of the lists of tables so far
    for own in _split(text):
        if header := HEADER.match(own):
            *above, last = keys_in(header["keys"])
            table = ()
            for key in above:
                table += (key,)
                if table in lengths:
                    table += (lengths[table] - 1,)
            table += (last,)
            if header["brackets"] == "[[":
                lengths[table] += 1
                table += (lengths[table] - 1,)
            found.append(Statement(own, table, table))
        elif pair := PAIR.match(own):
            found.append(Statement(own, table, table + keys_in(pair["keys"])))
        else:
            found.append(Statement(own, table))
    return found


def _split(text: str) -> Iterator[str]:
    """Cut at each line's end that is outside strings and brackets."""
    start = depth = 0
    for token in _TOKEN.finditer(text):
        if token[0] in ("[", "{"):
            depth += 1
        elif token[0] in ("]", "}"):
            depth -= 1
        elif token[0] == "\n" and depth == 0:
            yield text[start : token.end()]
            start = token.end()


def _comments(text: str) -> list[str]:
    return [token[0] for token in _TOKEN.finditer(text) if token["comment"]]


def rewritten(text: str, values: dict[str, Any]) -> str:
    """The text with these values in place of its own. Every comment stays."""
    for _ in range(2):  # a table with no header vanishes with its last key, and comes back empty in the second round
        pairs = {own.keys for own in statements(text) if not own.is_header}
        for keys, value in _differences((), tomllib.loads(text), values, pairs.__contains__):
            text = _with(text, keys, value)
    return text


def _differences(keys: Keys, old: Any, new: Any, is_whole: Callable[[Keys], bool]) -> Iterator[tuple[Keys, Any]]:
    """The steps from `old` to `new`, each a place and its value. None removes."""
    if same(old, new):
        return
    if keys and is_whole(keys):
        yield keys, new
    elif isinstance(old, dict) and isinstance(new, dict):
        for key, value in new.items():
            yield from _differences((*keys, key), old.get(key), value, is_whole)
        yield from (((*keys, key), None) for key in old if key not in new)
    elif isinstance(old, list) and isinstance(new, list) and _are_tables(old) == _are_tables(new):
        gone = _removed_positions(old, new)
        kept = [at for at in range(len(old)) if at not in gone]
        for at, value in zip(kept, new, strict=False):
            yield from _differences((*keys, at), old[at], value, is_whole)
        yield from (((*keys, at), value) for at, value in enumerate(new[len(kept) :], len(old)))
        yield from (((*keys, at), None) for at in reversed(gone))
    else:
        yield keys, new


def _removed_positions(old: list[Any], new: list[Any]) -> list[int]:
    """Which items leave a list that gets shorter, so that the others stay with their comments."""
    gone: list[int] = []
    for at, item in enumerate(old):
        place = at - len(gone)
        if len(old) - len(gone) > len(new) and (place >= len(new) or not same(item, new[place])):
            gone.append(at)
    return gone


def _are_tables(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, dict) for item in value)


def _with(text: str, keys: Keys, value: Any) -> str:
    """The text after one step."""
    lines = statements(text)
    pair = next((at for at, own in enumerate(lines) if own.keys == keys and not own.is_header), None)
    if pair is not None and value is not None:
        return _text(lines[:pair]) + _revalued(lines[pair].text, value) + _text(lines[pair + 1 :])
    text = _without(lines, keys)
    return text if value is None else _added(statements(text), keys, value)


def _text(lines: list[Statement]) -> str:
    return "".join(own.text for own in lines)


def _without(lines: list[Statement], keys: Keys) -> str:
    """Remove a key or a table. A line with a comment becomes a comment, so that the remark keeps its subject."""
    kept: list[str] = []
    after_removal = False
    for own in lines:
        if own.is_within(keys):
            after_removal = not _comments(own.text)
            if not after_removal:
                kept += [f"# {line}\n" for line in own.text.removesuffix("\n").split("\n")]
        elif own.text.strip() or not after_removal or (kept and kept[-1].strip()):
            kept.append(own.text)
            after_removal = False
    if after_removal and kept and not kept[-1].strip():
        kept.pop()
    return "".join(kept)


def _revalued(pair: str, value: Any) -> str:
    """A key's line with another value. Comments within the old value that have lost their place go above it."""
    start = next(PAIR.finditer(pair)).end()
    old = f"value = {pair[start:]}"
    tail = cast(Item, tomlkit.parse(old).item("value")).trivia
    new = f"value = {inline_value(value)}{tail.comment_ws}{tail.comment}{tail.trail}"
    with suppress(TOMLKitError, ValueError, LookupError, TypeError):
        patched = _patched(old, value)
        # On one line, a value that gains or loses an item is written anew, as tomlkit would space it unevenly.
        if "\n" in old.rstrip() or old.count(",") == patched.count(","):
            new = patched
    lost = Counter(_comments(old)) - Counter(_comments(new))
    return "".join(f"{comment}\n" for comment in lost.elements()) + pair[:start] + new.removeprefix("value = ")


def _patched(pair: str, value: Any) -> str:
    """`value = ...` with only those parts of the value written anew that differ."""
    document = tomlkit.parse(pair)
    for (*above, last), own in _differences((), tomllib.loads(pair), {"value": value}, lambda _: False):
        holder: Any = document
        for key in above:
            holder = holder[key]
        if own is None:
            del holder[last]
        elif isinstance(holder, list) and last == len(holder):
            holder.append(tomlkit.value(inline_value(own)))
        else:
            holder[last] = tomlkit.value(inline_value(own))
    text = document.as_string()
    if not same(tomllib.loads(text), {"value": value}):
        raise ValueError(text)
    return text


def _added(lines: list[Statement], keys: Keys, value: Any) -> str:
    """Add a key or a table that the text does not have."""
    parent = keys[:-1]
    family = [at for at, own in enumerate(lines) if own.is_within(parent)]
    if _has_header(keys, value):
        return _with_block(lines, _place_of_table(lines, keys), _tables(keys, value))
    siblings = [at for at in family if len(lines[at].table) <= len(parent)]
    if siblings:
        last = lines[siblings[-1]]
        pair = PAIR.match(last.text)
        line = (pair["indent"] if pair else "") + _pair(keys[len(last.table) :], value)
        return _text(lines[: siblings[-1] + 1]) + line + _text(lines[siblings[-1] + 1 :])
    if parent and not family:
        return _added(lines, parent, {keys[-1]: value})
    at = _above_comments(lines, family[0]) if family else len(lines)
    header = f"[{dotted_key(parent)}]\n" if parent else ""
    return _with_block(lines, at, header + _pair(keys[-1:], value))


def _has_header(keys: Keys, value: object) -> bool:
    if not isinstance(value, dict):
        return _are_tables(value)
    match keys:
        case (_,) | ("systems" | "hazard", _) | (*_, int()):
            return True
        case ("systems", _, key):
            return key in _OF_A_SYSTEM
    return False


def _place_of_table(lines: list[Statement], keys: Keys) -> int:
    """After the table that holds its nearest kin, or else after those that come before it in a scenario."""
    earlier = _TOP[: _TOP.index(keys[0])] if keys[0] in _TOP else _TOP
    kin = [at for at, own in enumerate(lines) if own.keys and (not own.table or own.keys[0] in earlier)]
    for depth in range(1, len(keys)):
        kin = [at for at, own in enumerate(lines) if own.is_within(keys[:depth])] or kin
    start = kin[-1] + 1 if kin else 0
    following = next((at for at in range(start, len(lines)) if lines[at].is_header), len(lines))
    if following == len(lines):
        return following
    if not kin:
        return _above_comments(lines, following)
    end = max(at for at in range(kin[-1], following) if lines[at].keys) + 1
    return next((at for at in range(end, following) if not lines[at].is_comment), end)


def _above_comments(lines: list[Statement], at: int) -> int:
    """Where the comments begin that stand right above a line."""
    while at and lines[at - 1].is_comment:
        at -= 1
    return at


def _with_block(lines: list[Statement], at: int, block: str) -> str:
    """Insert lines, with a blank one on either side."""
    if at and lines[at - 1].text.strip():
        block = f"\n{block}"
    if at < len(lines) and lines[at].text.strip():
        block += "\n"
    return _text(lines[:at]) + block + _text(lines[at:])


def _tables(keys: Keys, value: Any) -> str:
    """A table or a list of tables, under headers."""
    if isinstance(value, list):
        return "\n".join(_tables((*keys, at), item) for at, item in enumerate(value))
    below = {key: own for key, own in value.items() if _has_header((*keys, key), own)}
    pairs = "".join(_pair((key,), own) for key, own in value.items() if key not in below)
    blocks = [_tables((*keys, key), own) for key, own in below.items()]
    if isinstance(keys[-1], int):
        blocks.insert(0, f"[[{dotted_key(keys)}]]\n{pairs}")
    elif pairs or not below:
        blocks.insert(0, f"[{dotted_key(keys)}]\n{pairs}")
    return "\n".join(blocks)


def _pair(keys: Keys, value: object) -> str:
    return f"{dotted_key(keys)} = {inline_value(value)}\n"


def dotted_key(keys: Keys) -> str:
    return ".".join(_key(key) for key in keys if isinstance(key, str))


def _key(key: str) -> str:
    return key if re.fullmatch("[A-Za-z0-9_-]+", key) else inline_value(key)


def inline_value(value: Any) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(f"{_key(key)} = {inline_value(own)}" for key, own in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(inline_value, value))}]"
    if isinstance(value, str):  # tomlkit would write the escape \e, which TOML 1.0 lacks
        return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
    return str(tomlkit.item(value).as_string())
