"""What ingest makes of `[earthquake]`: the rupture, and what the stations observed."""

from dataclasses import dataclass, field

from gridrisk.arrays import AnyArray, BoolArray, FloatArray
from gridrisk.hazard.rupture import Rupture


@dataclass(frozen=True)
class Stations:
    """The stations that have a place and a value. Several may share a place."""

    names: list[str]
    lon: FloatArray
    lat: FloatArray
    measure: AnyArray  # per station: "intensity", "pgv_cms" or "pga_gal"
    value: FloatArray  # PGV and PGA are above 0
    is_class: BoolArray  # the value is the middle of an intensity class
    vs30_ms: FloatArray  # NaN where not given

    def __len__(self) -> int:
        return len(self.names)


@dataclass(frozen=True)
class Quake:
    rupture: Rupture
    stations: Stations | None = None
    is_drill: bool = False  # the telegram is a drill or a test
    unmatched: list[str] = field(default_factory=list)  # stations with a value and no place
    silent: list[str] = field(default_factory=list)  # stations with no value
    silent_places: list[tuple[str, float, float]] = field(default_factory=list)  # name, lon, lat of those with a place
    mj: float | None = None  # if Mw was converted from it
    is_hypocentre_assumed: bool = False  # it is the fault's centre
