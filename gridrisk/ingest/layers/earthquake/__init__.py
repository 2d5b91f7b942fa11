"""Reading `[earthquake]`: the rupture and the stations."""

from collections.abc import Callable

import numpy as np

from gridrisk.errors import Faults
from gridrisk.grid.crs import unwrap
from gridrisk.hazard.rupture import Rupture
from gridrisk.ingest.formats.faults import FaultFile
from gridrisk.ingest.formats.telegram import Telegram
from gridrisk.ingest.layers.earthquake import source
from gridrisk.ingest.layers.earthquake.kinds import recognise
from gridrisk.ingest.layers.earthquake.planes import planes_in, read_fault_files, typed_plane
from gridrisk.ingest.layers.earthquake.source import SECTION
from gridrisk.ingest.layers.earthquake.stations import read_stations, telegram_among, with_stations
from gridrisk.ingest.layers.layer import Layer
from gridrisk.log import Log
from gridrisk.messages import Section
from gridrisk.quake import Quake
from gridrisk.scenario import Earthquake, FileLayer, RequiredFile
from gridrisk.scenario.earthquake import StationFile

__all__ = ["read_earthquake", "recognise"]


def read_earthquake(settings: Earthquake, make_layer: Callable[[Section, FileLayer], Layer], log: Log) -> Quake:
    """The earthquake that the keys and their files describe."""

    def layer_of(key: str) -> Layer | None:
        spec = getattr(settings, key)
        if isinstance(spec, str | list):
            spec = RequiredFile(path=spec)
        return None if spec is None else make_layer(SECTION / key, spec)

    layer = layer_of("stations")
    if layer is None:
        return _read_source(settings, layer_of("fault"), None, log)
    spec = layer.spec if isinstance(layer.spec, StationFile) else StationFile(path=layer.spec.path or "")
    telegram, tables = telegram_among(layer, layer.files())
    faults = Faults()
    with faults.collect():
        quake = _read_source(settings, layer_of("fault"), telegram, log)
    with faults.collect():
        listed = read_stations(layer, spec, telegram, tables, layer_of("station_places"))
    faults.raise_any()
    return with_stations(quake, layer, listed)


def _read_source(settings: Earthquake, layer: Layer | None, telegram: Telegram | None, log: Log) -> Quake:
    """The earthquake without its stations. `layer` is that of the fault's files."""
    files: list[FaultFile] = []
    if layer:
        files = read_fault_files(layer)
        planes = planes_in(layer, files)
    else:
        planes = np.array([typed_plane(plane, at) for at, plane in enumerate(settings.planes, 1)]).reshape(-1, 4, 3)
    faults = Faults()
    with faults.collect():
        magnitude = source.magnitude_of(settings, files, telegram, log)
        if len(planes):
            source.check_fault(settings, planes, magnitude.mw, log)
    with faults.collect():
        point, is_assumed = source.hypocentre_of(settings, files, telegram, planes, log)
    faults.raise_any()
    source.doubt_type(settings, magnitude, point[2], log)
    hypocentre = float(unwrap(point[0], 0)), float(point[1]), float(point[2])
    mechanism = settings.mechanism or next((file.mechanism for file in files), "unknown")
    return Quake(
        Rupture(mw=magnitude.mw, type=settings.type, hypocentre=hypocentre, planes=planes, mechanism=mechanism),
        is_drill=bool(telegram and telegram.is_drill),
        mj=magnitude.mj,
        is_hypocentre_assumed=is_assumed,
    )
