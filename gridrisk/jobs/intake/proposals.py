"""What the survey proposes for a study's files, in terms of uses, and what it leaves to be asked."""

from collections.abc import Iterable, Iterator
from copy import deepcopy
from dataclasses import replace
from itertools import product
from pathlib import Path

from gridrisk.ingest.layers.values.units import ask_unit
from gridrisk.ingest.survey import Part, Proposal, ask_zone_column
from gridrisk.ingest.survey.gathering import gather
from gridrisk.jobs.intake.study_files import parts_in
from gridrisk.jobs.intake.uses import SPREAD, Query, Source, Tables, Wish
from gridrisk.messages import Section, Text
from gridrisk.vocabulary import MEASURES, SYSTEMS

_ORDER = {kind: at for at, kind in enumerate(SYSTEMS)}  # water leads in the report


def part_of(folder: Path, source: Source) -> Part:
    return next((part for part in parts_in(folder, source.file) if part.name == source.part), Part(source.part))


def with_layer(part: Part) -> list[Proposal]:
    """Copies of a part's proposals, with the key that names it in its file."""
    layer = {} if part.name is None else {"layer": part.name}
    return [replace(own, keys=layer | own.keys) for own in deepcopy(part.proposals)]


def proposed_use(proposal: Proposal) -> str:
    table, _, name = proposal.section.partition(".")
    if table != "systems":
        return proposal.section
    kind = name if name in SYSTEMS else ""
    return f"totals.{kind}" if "zone_column" in proposal.keys else f"pipes.{kind}"


def proposed(folder: Path, sources: Iterable[Source]) -> list[tuple[Wish, bool]]:
    """The uses that `gridrisk init` finds for these sources, each with whether it would draft that use."""
    by_path: dict[str, list[Proposal]] = {}
    for source in sources:
        sure = [own for own in with_layer(part_of(folder, source)) if not own.doubt]
        by_path.setdefault(source.file, []).extend(sure)
    wishes = []
    for own in gather(by_path):
        if "path" in own.keys:
            named = product(own.keys["path"], own.keys.get("layer", [None]))
            wishes.append((Wish(tuple(Source(*pair) for pair in named), proposed_use(own)), not own.doubt))
    return sorted(wishes, key=lambda pair: _ORDER.get(pair[0].use.partition(".")[2], len(_ORDER)))


def proposals_for(folder: Path, source: Source, use: str) -> list[Proposal]:
    """The survey's proposals for this use or, for pipes, those of any kind."""
    proposals = part_of(folder, source).proposals
    same = [own for own in proposals if proposed_use(own) == use]
    if same or not use.startswith(("pipes.", "totals.")):
        return same
    return [own for own in proposals if own.section.startswith("systems.")]


def open_questions(folder: Path, source: Source, use: str, keys: Tables) -> Iterator[tuple[Query, Tables]]:
    """What the file itself leaves open, each with the value that every choice stands for."""
    name = use.removeprefix("hazard.")
    asked = []
    if part_of(folder, source).is_raster and (use == SPREAD or (name in MEASURES and MEASURES[name].unit)):
        text = Text("In which unit are the raster's values? ShakeMap's rasters hold logarithms: ln(cm/s), ln(g).")
        asked.append(("unit", text, ask_unit(Section(), "spread" if use == SPREAD else name)))
    if use.startswith("totals.") and "zone_column" not in keys:
        question = ask_zone_column(folder / source.file, source.part)
        asked.append(("zone_column", Text("Which column names the zones?"), question))
    layers = [layer for own in proposals_for(folder, source, use)[:1] for layer in own.drawing_layers]
    if layers and "where" not in keys:
        asked.append(("where", Text("Which of the drawing's layers are these pipes?"), Section().ask(choices=layers)))
    for key, text, question in asked:
        labels = {str(value): label for value, label in question.choices}
        yield Query(key, text, labels, key == "where"), {str(value): value for value, _ in question.choices}
