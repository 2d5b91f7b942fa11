"""A table that `init` proposes for the scenario."""

from dataclasses import dataclass, field
from typing import Any

from gridrisk.messages import Text, Words

OpenLine = tuple[str, Words]
"""A line of TOML to leave commented out, and what the user must settle."""

ASK_CRS: OpenLine = ('crs = "EPSG:6677"', Text("the file does not say its CRS; ask whoever made it"))
BOUNDARY = "grid.boundary"
ONE_AREA, UNNAMED_AREAS = "one area", "unnamed areas"  # the families of polygons that are less likely to be the zones


@dataclass
class Proposal:
    """A table of the scenario, whose keys lack only the path."""

    section: str
    keys: dict[str, Any]
    questions: list[OpenLine] = field(default_factory=list)
    doubt: Words | None = None  # why the whole table stays a comment
    place: tuple[float, float] | None = None  # longitude and latitude of some pipe
    bounds: tuple[float, float, float, float] | None = None  # of a raster, in its own CRS
    family: str = ""  # files of different families are alternatives, and never parts of one
    gives: set[str] = field(default_factory=set)  # what the file settles of an earthquake
    drawing_layers: list[str] = field(default_factory=list)  # of a CAD drawing with several
    si_column: str = ""  # that is the intensity only if the file is J-SHIS's


def section_for(quantity: str) -> str:
    return quantity if quantity == "population" else f"hazard.{quantity}"
