"""Which background map a study gets. Nothing here asks for a tile: only a reader's browser or QGIS does."""

from dataclasses import dataclass, replace
from urllib.parse import urlsplit

import shapely

from gridrisk.scenario import Output


@dataclass(frozen=True)
class Background:
    """XYZ tiles in Web Mercator. The credits are plain text."""

    address: str
    credit: str
    max_zoom: int
    min_zoom: int = 0
    coast_credit: str = ""  # owed as well at zoom 8 and below
    link: str = ""  # the page of its terms, which the credit names
    wants_referer: bool = False

    @property
    def host(self) -> str:
        return urlsplit(self.address).netloc

    @property
    def origin(self) -> str:
        return f"{urlsplit(self.address).scheme}://{self.host}"


GSI = Background(
    "https://cyberjapandata.gsi.go.jp/xyz/pale/{z}/{x}/{y}.png",
    "地理院タイル (GSI Tiles) maps.gsi.go.jp/development/ichiran.html",
    max_zoom=18,
    min_zoom=2,
    coast_credit="Shoreline data is derived from: United States. National Imagery and Mapping Agency. "
    '"Vector Map Level 0 (VMAP0)." Bethesda, MD: Denver, CO: The Agency; USGS Information Services, 1997.',
    link="https://maps.gsi.go.jp/development/ichiran.html",
)
OSM = Background(
    "https://tile.openstreetmap.org/{z}/{x}/{y}.png",
    "© OpenStreetMap contributors, openstreetmap.org/copyright",
    max_zoom=19,
    link="https://www.openstreetmap.org/copyright",
    wants_referer=True,
)
_OWN_MAX_ZOOM = 18
# Where GSI's map is chosen: a line through the sea, clockwise from south of Yonaguni. It is no border.
JAPAN = shapely.from_wkt(
    "POLYGON ((122.5 20, 122.5 25, 128 33, 128.9 34.3, 129.3 34.9, 132.4 36.9, 138.5 42, 140.5 45.7, 142.5 45.7, "
    "145.45 44.45, 145.3 43.8, 145.45 43.6, 145.87 43.42, 154.5 25, 154.5 20, 122.5 20))"
)


def background_for(output: Output, lon: float, lat: float) -> Background:
    """The scenario's own tiles, else those for a study around this point."""
    if output.tiles is None:
        return GSI if shapely.contains_xy(JAPAN, lon, lat) else OSM
    own = Background(output.tiles, "", _OWN_MAX_ZOOM)
    known = next((known for known in (GSI, OSM) if known.address == own.address), own)
    return replace(known, credit=output.tiles_credit or known.credit or own.host)
