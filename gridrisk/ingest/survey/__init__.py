"""A first look at files with no scenario: what each seems to hold, and what only the user can say."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import shapely

from gridrisk.errors import InputError
from gridrisk.grid.mesh import Mesh
from gridrisk.ingest.formats.any_format import part_names, read_table
from gridrisk.ingest.formats.archives import all_files, data_files
from gridrisk.ingest.formats.epanet import read_inp
from gridrisk.ingest.formats.files import File
from gridrisk.ingest.formats.table import Table
from gridrisk.ingest.layers.earthquake import recognise
from gridrisk.ingest.layers.geometry import dimension_of, says_nothing
from gridrisk.ingest.layers.layer import Layer
from gridrisk.ingest.layers.places import cell_column
from gridrisk.ingest.layers.zones import naming_columns
from gridrisk.ingest.survey import earthquake, pipes, values
from gridrisk.ingest.survey.proposal import ASK_CRS, BOUNDARY, ONE_AREA, UNNAMED_AREAS, OpenLine, Proposal
from gridrisk.log import Log
from gridrisk.messages import Message, Question, Section, Text
from gridrisk.scenario import FileLayer

__all__ = ["Part", "Proposal", "ask_zone_column", "survey", "survey_parts"]


@dataclass(frozen=True)
class Part:
    """A whole file, or one sheet, layer or member of it."""

    name: str | None  # as `layer` takes it
    proposals: list[Proposal] = field(default_factory=list)
    errors: list[Message] = field(default_factory=list)
    is_raster: bool = False
    is_usual: bool = True  # whether a layer with no `layer` reads it


def survey(path: Path) -> list[Proposal]:
    """What a file seems to hold. A proposal for one sheet, layer or member of an archive has the key `layer`."""
    with _opened(path) as layer:
        members = _members(layer, path)
        return _in_file(layer, members[""]) if "" in members else _in_parts(layer, members)


def survey_parts(path: Path) -> list[Part]:
    """The same survey part by part, with the parts that hold nothing or cannot be read."""
    parts = []
    with _opened(path) as layer:
        members = _members(layer, path)
        usual = list(members.values()) if "" in members else _usual_files(layer)
        labels = {file.label for file in usual}
        for member, whole in members.items():
            sheets = part_names(whole)
            named = {"/".join(filter(None, [member, sheet])): replace(whole, part=sheet) for sheet in sheets}
            for name, file in named.items() if len(named) > 1 else [(member, whole)]:
                is_usual = file.part is None and file.label in labels
                part = Part(name or None, is_raster=file.format == "raster", is_usual=is_usual)
                try:
                    parts.append(replace(part, proposals=_in_file(layer, file)))
                except InputError as error:
                    parts.append(replace(part, errors=error.messages))
    return parts


def ask_zone_column(path: Path, part: str | None) -> Question:
    """The question which of a table's columns names its zones."""
    with _opened(path, part) as layer:
        return read_table(layer.reading, layer.files()[0]).ask_column("zone_column")


@contextmanager
def _opened(path: Path, part: str | None = None) -> Iterator[Layer]:
    with tempfile.TemporaryDirectory(prefix="gridrisk-", ignore_cleanup_errors=True) as scratch:
        spec, section = FileLayer(path=str(path), layer=part), Section("...")
        yield Layer(section=section, spec=spec, grid=Mesh.of(10), folder=Path(), scratch=Path(scratch), log=Log())


def _members(layer: Layer, path: Path) -> dict[str, File]:
    """An archive's data by name. A file that stands alone has the name ""."""
    whole = File(path, path.name, layer.section)
    zipped = all_files(whole, layer.scratch) if path.suffix.lower() == ".zip" else []
    faults = [member for member in zipped if recognise(member) == "jshis-fault"]  # no layer reads these unasked
    files = zipped if faults else _usual_files(layer)
    if len(files) == 1:
        return {"": files[0]}
    members = files or data_files(whole, layer.scratch)
    return {member.label.partition(f"{path.name}/")[2]: member for member in members}


def _usual_files(layer: Layer) -> list[File]:
    """The files that a layer with this path would read; none if it would ask which."""
    try:
        return layer.files()
    except InputError as error:
        if error.messages[0].code != "which-file":
            raise
        return []


def _in_parts(layer: Layer, parts: dict[str, File]) -> list[Proposal]:
    """Parts that cannot be read are taken for notes, unless no part holds anything."""
    found: list[Proposal] = []
    errors: list[InputError] = []
    for name, file in parts.items():
        try:
            found += [replace(proposal, keys={"layer": name} | proposal.keys) for proposal in _in_file(layer, file)]
        except InputError as error:
            errors.append(error)
    if errors and not found:
        raise errors[-1]
    return found


def _in_file(layer: Layer, file: File) -> list[Proposal]:
    if proposal := earthquake.in_file(layer, file):
        return [proposal]
    if file.format == "shakemap":
        return [Proposal("hazard.pgv_cms", {}), Proposal("hazard.pga_gal", {})]
    if file.format == "raster":
        return list(values.in_raster(file))
    if file.format == "epanet":
        read_inp(layer.reading, file, drawn=False)
        ask_material = ('defaults = { material = "ductile_iron" }', Text("an .inp file has no materials"))
        return [Proposal("systems.water", {"model": pipes.MODELS["water"]}, [ASK_CRS, ask_material])]
    if file.part is None and len(names := part_names(file)) > 1:
        return _in_parts(layer, {name: replace(file, part=name) for name in names})
    return _in_table(layer, read_table(layer.reading, file))


def _lacks_crs(table: Table) -> bool:
    """GeoJSON with no CRS counts as degrees, also when it holds plane coordinates."""
    if table.geometry is None:
        return False
    if table.crs is None or says_nothing(table.crs):
        return True
    corners = np.abs(shapely.bounds(table.geometry))
    return bool(table.crs.is_geographic and (corners > [360, 90, 360, 90]).any())


def _in_table(layer: Layer, table: Table) -> list[Proposal]:
    """The layers of values that a table has, and the pipes or zones that it is."""
    asked = [ASK_CRS] if _lacks_crs(table) else []
    systems = pipes.in_table(layer, table, asked)
    if pipes.has_lines(table):
        return systems
    found = [*values.in_table(table, asked), *systems]
    points = None if systems else earthquake.in_table(layer, table, asked)
    if points and (points.section == earthquake.STATIONS or not found):
        return [points]
    if dimension_of(table) == 2 and not systems and (not found or table.with_role("name")):
        return [*found, _zones(table, asked)]
    if not found and len(table) and (codes := cell_column(layer, table)) is not None:
        return [values.by_position(table, codes)]
    return found


def _zones(table: Table, asked: list[OpenLine]) -> Proposal:
    """A boundary leaves pipes out, so it is only ever suggested."""
    place = None if asked else pipes.first_place(table)
    columns = naming_columns(table)
    if any(text.strip() for column in columns for text in table.texts(column)[1]):
        keys = {"column": [table.name(column) for column in columns]}
        return Proposal("zones", keys, asked, place=place, family=ONE_AREA if len(table) == 1 else "")
    if len(table) == 1 or not table.columns:
        return Proposal(BOUNDARY, {}, asked, Text("an outline with no name; should pipes outside it be left out?"))
    ask = ('column = "..."', Text("the zones' names, one of {names}", names=table.names()))
    return Proposal("zones", {}, [*asked, ask], place=place, family=UNNAMED_AREAS)
