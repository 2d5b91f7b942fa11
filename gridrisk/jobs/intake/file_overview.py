"""Every file of a study with what its scenario uses it as, what is doubtful about that, and what is still missing."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from gridrisk.fragility.catalog import built_in, model_names
from gridrisk.ingest.survey import Part
from gridrisk.ingest.survey.earthquake import SHAKING
from gridrisk.ingest.survey.pipes import MODELS
from gridrisk.jobs.editing import Setting
from gridrisk.jobs.intake.assignment import OF_THE_SOURCE, grant, is_current
from gridrisk.jobs.intake.proposals import part_of, proposed, proposed_use
from gridrisk.jobs.intake.study_files import files_in, missing_parts, parts_in, sources_of
from gridrisk.jobs.intake.uses import (
    FAULT,
    PIPES,
    STATIONS,
    USES,
    Overview,
    Row,
    Source,
    Tables,
    Usage,
    Waiting,
    Wish,
    keys_at,
    label_of_use,
    layers_of,
    table_at,
    use_of,
)
from gridrisk.messages import Text, Words, listing
from gridrisk.toml_schema import as_list

_Read = dict[Setting, list[Source]]


def overview_of(folder: Path, settings: Tables, wishes: Sequence[Wish], new: Sequence[str]) -> Overview:
    read = {setting: sources_of(folder, keys_at(settings, setting)) for setting in layers_of(settings)}
    named = [source for sources in read.values() for source in sources]
    files = dict.fromkeys([*files_in(folder), *(source.file for source in named)])
    rows = []
    for file in files:
        sources = [Source(file, part.name) for part in parts_in(folder, file)]
        for source in dict.fromkeys([*sources, *(own for own in named if own.file == file)]):
            usages = [_usage(folder, settings, read, own) for own in read if source in read[own]]
            part = part_of(folder, source)
            errors = [replace(own, place=own.place.at(file=None, section=None)) for own in part.errors]
            rows.append(Row(source, usages, errors, list(_notes(folder / file, part, {own.use for own in usages}))))
    wishes = [wish for wish in wishes if is_current(folder, settings, wish)]
    return Overview(rows, _waiting(folder, settings, rows, wishes, new), list(_missing(settings)))


def _waiting(
    folder: Path, settings: Tables, rows: list[Row], wishes: Sequence[Wish], new: Sequence[str]
) -> list[Waiting]:
    """The wishes that need answers, and the survey's own. Whether to replace is asked only of new files."""
    asked = {source for wish in wishes for source in wish.sources}
    used = {(row.source, usage.use) for row in rows for usage in row.usages}
    open_rows = [row for row in rows if not row.usages or row.source.file in new or _has_bands(folder, row)]
    idle = [row.source for row in open_rows if row.source not in asked]
    offers = [wish for wish, _ in proposed(folder, idle) if (wish.sources[0], wish.use) not in used]
    waiting = []
    for wish in [*wishes, *offers]:
        for _, queries in grant(folder, settings, [wish])[1]:
            is_settled = wish not in wishes and wish.sources[0].file not in new
            if not (is_settled and any(query.name == "how" for query in queries)):
                waiting.append(Waiting(wish, label_of_use(wish.use), queries))
    return waiting


def _has_bands(folder: Path, row: Row) -> bool:
    part = part_of(folder, row.source)
    return part.is_raster and len(part.proposals) > 1


def _notes(path: Path, part: Part, uses: set[str]) -> Iterator[Words]:
    """What a file lacks, and why it is not used."""
    if part.errors:
        return
    if missing := missing_parts(path):
        yield Text("This shapefile lacks {names}, which gives its coordinate system.", names=listing(missing))
    if uses:
        more = [own.section for own in part.proposals if own.section in USES.keys() - uses and not own.doubt]
        if more:
            yield Text("It also seems to hold this, which is not used: {uses}.", uses=listing(map(label_of_use, more)))
        return
    if not part.proposals:
        yield Text("Nothing was recognised in it.")
    if sure := [label_of_use(proposed_use(own)) for own in part.proposals if not own.doubt]:
        yield Text("It seems to hold: {uses}.", uses=listing(sure))
    for own in part.proposals:
        if own.doubt:
            yield Text("Perhaps {use}: {doubt}", use=label_of_use(proposed_use(own)), doubt=own.doubt)


def _usage(folder: Path, settings: Tables, read: _Read, setting: Setting) -> Usage:
    keys = keys_at(settings, setting)
    details: list[Words] = []
    if column := keys.get("column", keys.get("zone_column")):
        details.append(Text("column {name}", name=listing(as_list(column))))
    for name, values in table_at(keys, ("where",)).items():
        details.append(Text("rows whose {column} is {values}", column=name, values=listing(as_list(values), 6)))
    if isinstance(keys.get("unit"), str):
        details.append(Text("in {unit}", unit=keys["unit"]))
    return Usage(setting, use_of(settings, setting), details, list(_cautions(folder, settings, read, setting)))


def _cautions(folder: Path, settings: Tables, read: _Read, setting: Setting) -> Iterator[Words]:
    """What may be wrong with a use although `check` finds no fault."""
    use, keys, sources = use_of(settings, setting), keys_at(settings, setting), read[setting]
    others = {own: use_of(settings, own) for own in read if own != setting}
    if len(sources) > 1:
        yield Text(
            "These are read as parts of one: {files}. Leave out any that repeats another or does not belong.",
            files=listing(sources, 4),
        )
    if use in PIPES:
        twins = [own for own in others if others[own] in PIPES and set(read[own]) & set(sources)]
        if any(not (keys.get("where") and keys_at(settings, own).get("where")) for own in twins):
            yield Text("Another system reads the same rows, so these pipes count twice.")
        if use.endswith(".other") and keys.get("model") == MODELS["water"]:
            yield Text("These pipes have a model for water pipes. Check in the step of models that it suits them.")
    if use in SHAKING and any(others[own] in SHAKING and read[own] != sources for own in others):
        yield Text("Another file gives the shaking too. Check that both are of the same earthquake.")
    if use == "hazard.intensity" and keys.get("column") in (None, "SI", "AVE_SI"):
        proposals = [own for source in sources for own in part_of(folder, source).proposals]
        if any(own.si_column for own in proposals):
            yield Text("A column SI is the intensity in J-SHIS's files. Elsewhere it is the spectrum intensity.")
    earthquake = table_at(settings, ("earthquake",))
    if use == FAULT or (use == STATIONS and "fault" not in earthquake):
        if "type" not in earthquake:
            yield Text("Choose the type of earthquake in the earthquake's step.")
        if earthquake.keys() & OF_THE_SOURCE:
            yield Text("A magnitude or hypocentre given in the earthquake's step wins over the file's.")


def _missing(settings: Tables) -> Iterator[Words]:
    """The layers that a run needs and the scenario lacks."""
    systems = [table_at(settings, ("systems", name)) for name in table_at(settings, ("systems",))]
    models = [own.get("model") for own in systems] or [MODELS["water"]]
    needed = {f"hazard.{measure}" for name in models if name in model_names() for measure in built_in(name).names()}
    given = {f"hazard.{name}" for name in table_at(settings, ("hazard",))}
    totals = [own for own in systems if "zone_column" in own]
    if not systems:
        yield Text("Pipes: a ledger, a map of lines, or an EPANET file.")
    if needed & SHAKING and not (given & SHAKING or "earthquake" in settings):
        yield Text("The shaking: a map of it, or an earthquake, which you can give in the earthquake's step.")
    if "hazard.pl" in needed - given:
        yield Text("Liquefaction: a map of P_L, or one value for the whole area, which the questions ask for.")
    if totals and "zones" not in settings:
        yield Text("The outlines of the zones that the totals are for.")
    if "population" not in settings and any(own.get("spread_by", "population") == "population" for own in totals):
        yield Text("The population, or a layer of streets or buildings, to spread the totals by.")
