"""Which layers of values a raster or a table seems to hold."""

import re
from collections.abc import Iterator
from contextlib import ExitStack

from gridrisk.ingest.formats.files import File
from gridrisk.ingest.formats.rasters import open_raster
from gridrisk.ingest.formats.table import Table
from gridrisk.ingest.formats.words import is_no_data, plain
from gridrisk.ingest.layers.names import GLOSSARY
from gridrisk.ingest.survey.proposal import ASK_CRS, OpenLine, Proposal, section_for
from gridrisk.messages import Text, listing
from gridrisk.vocabulary import MEASURES

_QUANTITIES = (*MEASURES, "population")
_SPREAD = re.compile(r"std(dev)?|sd|sigma|uncertainty|var(iance)?|標準偏差|ばらつき")
_OF_NO_USE = re.compile(r"mmi|p?sa\d*(p\d+)?")  # Mercalli intensity and spectral accelerations
_SHAKEMAP_LOGS = {"pgv_cms": "ln(cm/s)", "pga_gal": "ln(g)"}
_UNSURE = Text("is this what the file holds?")


def in_raster(file: File) -> Iterator[Proposal]:
    """One proposal per band, by its name or else by the words of the file's."""
    with ExitStack() as stack:
        raster = open_raster(file, stack)
        bands, bounds = raster.band_names, tuple(raster.dataset.bounds)
        asked = [] if raster.crs else [ASK_CRS]
        if asked and file.path.suffix.lower() == ".flt" and max(map(abs, bounds)) <= 360:
            asked = [('crs = "EPSG:4326"', Text("the file does not say its CRS; ShakeMap's is this one"))]
    for band, description in enumerate(bands, 1):
        names = [description, file.path.stem] if len(bands) == 1 else [description]
        words = [word for name in names for word in (name, *re.split(r"[\W_]+", name.lower()))]
        if proposal := _band(words, asked):
            proposal.keys |= {"column": band} if len(bands) > 1 else {}
            proposal.bounds = bounds
            yield proposal


def _band(words: list[str], asked: list[OpenLine]) -> Proposal | None:
    roles = (GLOSSARY.role_of([word]) for word in words)
    role = next((role for role in roles if role in _QUANTITIES), None)
    if any(map(_SPREAD.fullmatch, words)) and role != "sigma275_cm":
        doubt = Text("this seems to be the spread of the shaking; use it only if that is of ln PGV")
        return Proposal("uncertainty.within_ln", {}, asked, doubt) if role == "pgv_cms" else None
    if role is None:
        return None if any(map(_OF_NO_USE.fullmatch, words)) else Proposal("hazard.intensity", {}, asked, _UNSURE)
    if role in _SHAKEMAP_LOGS and "mean" in words:
        asked = [*asked, (f'unit = "{_SHAKEMAP_LOGS[role]}"', Text("ShakeMap's rasters hold logarithms; is this one?"))]
    elif role in MEASURES and MEASURES[role].unit:
        asked = [*asked, (f'unit = "{MEASURES[role].unit}"', Text("change it if the raster has another"))]
    return Proposal(section_for(role), {}, asked)


def in_table(table: Table, asked: list[OpenLine]) -> Iterator[Proposal]:
    """The columns with a usual header, J-SHIS's SI, and liquefaction in words."""
    columns = {name: found[0] for name in _QUANTITIES if (found := table.with_role(name))}
    for at in range(len(table.columns)):
        if re.search("液状化|liquefaction", table.name(at), re.IGNORECASE) and _words_in(table, at):
            columns.setdefault("pl", at)
    for name, column in columns.items():
        header = table.headers[column]  # e-Stat puts the population's code above its name
        keys = {"column": header[0] if name == "population" else header[-1]}
        yield Proposal(section_for(name), keys, [*asked, *(_ask_classes(table, column) if name == "pl" else ())])
    if "intensity" not in columns and (found := table.matching("SI") or table.matching("AVE_SI")):
        reason = Text("intensity in J-SHIS's files; elsewhere a velocity, for [hazard.si_cms]")
        name = table.name(found[0])
        yield Proposal("hazard.intensity", {}, [(f'column = "{name}"', reason)], si_column=name)


def _words_in(table: Table, column: int) -> list[str]:
    """A column's few distinct values, if they are not all numbers."""
    texts = [text for text in table.texts(column)[1] if not is_no_data(text)]
    are_numbers = all(re.fullmatch(r"[-+\d.,eE]+", plain(text)) for text in texts)
    return [] if are_numbers or len(texts) > 20 else texts


def _ask_classes(table: Table, column: int) -> Iterator[OpenLine]:
    if words := _words_in(table, column):
        line = "classes = { " + ", ".join(f'"{word}" = ...' for word in words) + " }"
        yield line, Text("the P_L that each word stands for; see the map's legend")


def by_position(table: Table, codes: int) -> Proposal:
    """For a table of cells with no header that we know."""
    first = listing((f"{at + 1}: {table.first_texts(at, 1)[0]}" for at in range(len(table.columns))), 20)
    ask = ("column = 0", Text("the position of the measure; the first record is {record}", record=first))
    return Proposal("hazard.intensity", {"cell_column": codes + 1}, [ask], _UNSURE)
