"""`gridrisk init`: a commented scenario drafted from the user's own files."""

import os
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from gridrisk.errors import Faults
from gridrisk.export.folder import add_files
from gridrisk.ingest.formats.files import find
from gridrisk.ingest.layers.utm import grid_outside_japan
from gridrisk.ingest.survey import Proposal, survey
from gridrisk.ingest.survey.earthquake import SHAKING
from gridrisk.ingest.survey.gathering import gather
from gridrisk.jobs.editing.toml_text import inline_value
from gridrisk.jobs.scenario_text import comment, language_line
from gridrisk.messages import ENGLISH, Section, Text, Words, render

# The companions of maps, and settings.
_NOT_DATA = (".dbf", ".shx", ".prj", ".cpg", ".hdr", ".tfw", ".qml", ".net", ".toml")
_JAPANESE_LETTER = re.compile("[ぁ-ヿ一-鿿]")


def draft(files: list[str], target: Path, language: str = ENGLISH) -> str:
    """Write the draft to `target`, with comments in `language`, and return it."""
    proposals, unused = _proposals(files, target.parent)
    unrecognised = [Text("nothing was recognised in {file}", file=inline_value(path)) for path in unused]
    segments = Text("damages within one segment count as coincident").render(language)
    varied = Text("varies each assumption in turn, to show what the answer hangs on; remove it for a faster run")
    blocks = [
        _head(target.name, language),
        *_grid(proposals, language),
        *_tables(proposals, language),
        *_missing(proposals, language),
        *(_open_line("", reason, language) for reason in unrecognised),
        f"[coincidence]\nsegment_lengths_m = [10, 25, 50, 100, 250, 500, 1000]  # {segments}",
        _repair(language),
        f"[sensitivity]  # {varied.render(language)}",
    ]
    body = "\n\n".join(blocks)
    report_language = language
    if language == ENGLISH and _JAPANESE_LETTER.search(body):
        report_language = "ja"
    text = f"{body}\n\n[output]\n{language_line(report_language, language)}\n"
    add_files(target.parent, {target.name: text}, Text("Name another file with -o."))
    return text


def _repair(language: str) -> str:
    """A block that stays a comment, since only the user knows the crews."""
    advice = Text("For the days that repairs take, give each system its crews. These numbers are only examples.")
    lines = [advice.render(language), "[systems.water.repair]", "crews = 20", "per_crew_day = 2"]
    return comment("\n".join(lines), language)


def _lines(keys: Mapping[str, object]) -> list[str]:
    return [f"{key} = {inline_value(_shortened(value))}" for key, value in keys.items()]


def _shortened(value: object) -> object:
    """A list of one item is written as that item."""
    if isinstance(value, dict):
        return {key: _shortened(item) for key, item in value.items()}
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _open_line(line: str, reason: Words, language: str) -> str:
    """A line that stays a comment until the user has settled it. With no line, the reason stands alone."""
    todo = f"TODO: {render(reason, language)}"  # the mark is the same in every language, so it can be searched for
    whole = f"{line}  # {todo}" if line else todo
    return comment(" ".join(whole.splitlines()), language)


def _relative(file: Path, folder: Path) -> str:
    """The file's path as a scenario in `folder` gives it."""
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive there is no relative path
        return file.resolve().as_posix()


def _proposals(files: list[str], folder: Path) -> tuple[list[Proposal], list[str]]:
    """One proposal per table of the scenario, and the files in which nothing was recognised."""
    by_path: dict[str, list[Proposal]] = {}
    faults = Faults()
    for file in find(Path(), files, Section()):
        if file.suffix.lower() not in _NOT_DATA:
            with faults.collect():
                by_path[_relative(file, folder)] = survey(file)
    faults.raise_any()
    found = gather(by_path)
    used = {path for proposal in found for path in proposal.keys.get("path", ())}
    return found, [path for path in by_path if path not in used]


def _head(file: str, language: str) -> str:
    advice = Text(
        "Drafted by `gridrisk init`. Settle each line that says TODO, and remove its leading #.\n"
        "Then `gridrisk check {file}` says what it understood, and `gridrisk run {file}` assesses it.",
        file=file,
    )
    name = Text("My scenario").render(language)
    return f"{comment(advice, language)}\nname = {inline_value(name)}"


def _grid(proposals: list[Proposal], language: str) -> list[str]:
    """A [grid] in the pipes' UTM zone, if they lie outside Japan's mesh."""
    place = next((proposal.place for proposal in proposals if proposal.place and not proposal.doubt), None)
    keys = grid_outside_japan(*place) if place else {}
    if not keys:
        return []
    reason = Text("the pipes lie outside Japan's mesh, so these are square cells in their UTM zone")
    return ["\n".join([f"[grid]  # {reason.render(language)}", *_lines(keys)])]


def _tables(proposals: list[Proposal], language: str) -> list[str]:
    """Each proposal's table. A second system of one kind gets a number."""
    tables: list[str] = []
    seen: Counter[str] = Counter()
    for proposal in sorted(proposals, key=lambda own: (own.section.split(".")[0], own.doubt is not None)):
        name, keys = proposal.section, dict(proposal.keys)
        seen[name] += 1
        if name.startswith("systems.") and seen[name] > 1:
            if name != "systems.pipes":
                keys["kind"] = name.removeprefix("systems.")
            name += str(seen[name])
        lines = _lines(keys)
        if proposal.doubt:
            table = _open_table(name, lines, proposal.doubt, language)
        else:
            table = "\n".join([f"[{name}]", *lines])
        questions = [_open_line(line, reason, language) for line, reason in proposal.questions]
        tables.append("\n".join([table, *questions]))
    return tables


def _open_table(name: str, lines: list[str], reason: Words, language: str) -> str:
    """A table that stays a comment until the user has settled it."""
    return "\n".join([_open_line(f"[{name}]", reason, language), *(f"# {line}" for line in lines)])


def _missing(proposals: list[Proposal], language: str) -> list[str]:
    """Open tables for what a run needs and no file gave."""
    tables, sections = [], {proposal.section for proposal in proposals}
    no_file = Text("no file holds this; name one with path, or give a constant")
    needs_hazard = any(proposal.keys.get("model", "given") != "given" for proposal in proposals)
    if needs_hazard and not sections & {*SHAKING, "earthquake"}:
        tables.append(_open_table("hazard.intensity", ["value = 6.0"], no_file, language))
        lines = ["mw = 7.0", "hypocentre = [130.75, 32.79, 10]"]
        tables.append(_open_table("earthquake", lines, Text("or, in its place, the earthquake itself"), language))
    if "zones" not in sections and any("zone_column" in proposal.keys for proposal in proposals):
        lines = ['path = "towns.geojson"', 'column = "name"']
        tables.append(_open_table("zones", lines, Text("totals per zone need the zones' outlines"), language))
    if needs_hazard and "hazard.pl" not in sections:
        tables.append(_open_table("hazard.pl", ["value = 0"], no_file, language))
    if not any(name.startswith("systems.") for name in sections):
        lines = ['path = "water.csv"', 'model = "jwwa-1998"']
        tables.append(_open_table("systems.water", lines, Text("no file of pipes was given"), language))
    return tables
