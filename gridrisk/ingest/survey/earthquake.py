"""Which files seem to describe an earthquake, and what they leave open."""

import re
from pathlib import PurePosixPath

from gridrisk.hazard import conversions
from gridrisk.ingest.formats.faults import read_fault
from gridrisk.ingest.formats.files import File
from gridrisk.ingest.formats.table import Table
from gridrisk.ingest.formats.telegram import read_telegram
from gridrisk.ingest.layers.earthquake import recognise
from gridrisk.ingest.layers.geometry import dimension_of
from gridrisk.ingest.layers.layer import Layer
from gridrisk.ingest.layers.names import STATION_HEADERS
from gridrisk.ingest.layers.places import has_mesh_codes
from gridrisk.ingest.layers.points import coordinate_columns
from gridrisk.ingest.survey.proposal import OpenLine, Proposal
from gridrisk.messages import Text

FAULT, STATIONS, PLACES = "earthquake.fault", "earthquake.stations", "earthquake.station_places"
SHAKING = {f"hazard.{name}" for name in conversions.SHAKING}
_OBSERVED = ("intensity", "pgv_cms", "pga_gal")  # what a file of stations may hold
_GROUND = {"hazard.vs30_ms", "hazard.arv", "hazard.d1400_m"}
_STATION_WORDS = re.compile("station|観測", re.IGNORECASE)
_OPEN: dict[str, OpenLine] = {
    "mw": ("mw = 7.0", Text("the moment magnitude; or mj, for JMA's")),
    "hypocentre": ("hypocentre = [130.75, 32.79, 10]", Text("longitude, latitude and depth in km")),
    "type": ('type = "interface"', Text('if it is not crustal; or "intraslab"')),
}


def in_file(layer: Layer, file: File) -> Proposal | None:
    """A fault or a telegram. Only J-SHIS's files of one case may be segments of one fault."""
    kind = recognise(file)
    if kind is None:
        return None
    if kind == "telegram":
        telegram = read_telegram(layer.reading, file)
        stated = {"mw": telegram.magnitude, "hypocentre": telegram.depth_km if telegram.epicentre else None}
        gives = {key for key, value in stated.items() if value is not None}
        return Proposal(STATIONS, {}, family=file.label, gives=gives | {"telegram"})
    gives = {"hypocentre"} if read_fault(layer.reading, file).mw is None else {"hypocentre", "mw"}
    case = re.search(r"CASE\d+", file.path.name.upper())
    return Proposal(FAULT, {}, family=case[0] if case and kind == "jshis-fault" else file.label, gives=gives)


def in_table(layer: Layer, table: Table, asked: list[OpenLine]) -> Proposal | None:
    """Named points: stations if they have shaking, and else perhaps the places of a telegram's stations."""
    are_points = dimension_of(table) == 0 if table.geometry is not None else bool(coordinate_columns(table))
    if not (are_points and len(table) and _has_stations(table)) or has_mesh_codes(layer, table):
        return None
    if any(map(table.with_role, _OBSERVED)):
        return Proposal(STATIONS, {}, asked)
    return Proposal(PLACES, {}, asked)


def _has_stations(table: Table) -> bool:
    """Whether the file or a header says so, or nearly every record has a name of its own."""
    labels = [PurePosixPath(str(table.origin.file)).name, *map(table.name, range(len(table.columns)))]
    if any(map(_STATION_WORDS.search, labels)):
        return True
    names = [column for header in STATION_HEADERS["name"] for column in table.matching(header)]
    return any(table.is_text(column) and len(table.texts(column)[1]) > 0.8 * len(table) for column in names)


def settle(proposals: list[Proposal]) -> list[Proposal]:
    """The proposals with an `[earthquake]` for their fault and stations. A finished map of shaking comes before it."""
    live = {own.section: own for own in proposals if not own.doubt}
    gives = {key for own in live.values() for key in own.gives}
    unwanted = set() if "telegram" in gives else {PLACES}
    if "hazard.vs30_ms" in live:
        unwanted.add("hazard.arv")  # the same ground in another form
    proposals = [own for own in proposals if own.section not in unwanted]
    if live.keys() & SHAKING:
        for own in proposals:
            if own.section.startswith("earthquake.") or own.section in _GROUND:
                own.doubt = Text("this serves an [earthquake], which would take the place of the layer of shaking")
        return proposals
    if not live.keys() & {FAULT, STATIONS}:
        return proposals
    questions = [line for key, line in _OPEN.items() if key not in gives]
    if "telegram" in gives and PLACES not in live:
        questions.append(('station_places = "stations.csv"', Text("a table of the stations' codes, lon and lat")))
    return [Proposal("earthquake", {}, questions), *proposals]
