"""What a page needs to lay tiles under its map: their server, and where each place of the map lies on them."""

from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from gridrisk.arrays import FloatArray
from gridrisk.export.background import Background, background_for
from gridrisk.grid.base import Box, Grid
from gridrisk.grid.crs import LONLAT, unwrap
from gridrisk.messages import Text
from gridrisk.scenario import Output

_TERMS = 16
_LEAST_REACH_M = 20_000
_MOST_REACH_M = 20_000_000
_MOST_MISFIT = 1e-4  # of a patch's width: a tenth of a pixel, when it fills the map


def server_data(background: Background, language: str) -> dict[str, Any]:
    """A tile server as tiles.js takes it."""
    host = background.host
    words = {
        "asks": Text("Background map (turning it on asks {host} for tiles)", host=host),
        "failed": Text("Tiles from {host} could not be loaded.", host=host),
        "unreferred": Text(
            "OpenStreetMap may refuse tiles to a report opened from a file or in the app. "
            "If it does, use the background in the QGIS project."
        ),
    }
    return vars(background) | {"origin": background.origin} | {key: own.render(language) for key, own in words.items()}


def _on_tiles(grid: Grid, middle: FloatArray, reach: FloatArray, steps: FloatArray) -> FloatArray:
    """Web Mercator's x and y, from 0 to 1, on a lattice around a place in cells. x runs on across the date line."""
    columns, rows = np.meshgrid(middle[0] + reach[0] * steps, middle[1] + reach[1] * steps, indexing="ij")
    lon, lat = grid.point(columns.ravel(), rows.ravel(), LONLAT)
    meridian = grid.point(middle[:1], middle[1:], LONLAT)[0][0]
    lat = np.where(np.abs(lat) < 89, lat, np.nan)
    world = [unwrap(lon, meridian) / 360 + 0.5, 0.5 - np.arcsinh(np.tan(np.radians(lat))) / (2 * np.pi)]
    return np.reshape(world, (2, *columns.shape))


def _series(grid: Grid, middle: FloatArray, reach: FloatArray) -> FloatArray | None:
    """The Chebyshev series of x and of y over a patch; None where the CRS or Mercator's gives out within it."""
    nodes, checks = chebyshev.chebpts1(_TERMS), np.linspace(-1, 1, 21)
    at_nodes, true = (_on_tiles(grid, middle, reach, steps) for steps in (nodes, checks))
    if not (np.isfinite(at_nodes).all() and np.isfinite(true).all()):
        return None
    fit, basis = np.linalg.inv(chebyshev.chebvander(nodes, _TERMS - 1)), chebyshev.chebvander(checks, _TERMS - 1)
    series: FloatArray = (fit @ at_nodes @ fit.T).round(13)
    misfit = np.abs(basis @ series @ basis.T - true).max()
    return series if misfit < _MOST_MISFIT * np.ptp(true[0]) + 1e-6 else None  # a datum's shift may jump by metres


def tile_data(output: Output, grid: Grid, blocks: Box, side: int, language: str) -> dict[str, Any] | None:
    """The server, and patches of growing reach around the map's middle, in blocks. None if Mercator cannot show it.

    The first patch holds the study. Series, unlike flat facets, stay true however far the reader zooms in.
    """
    box = Box(*(edge * side for edge in blocks))
    middle = np.array([box.west + box.east, box.south + box.north]) / 2
    cell_m = np.array(grid.cell_size_m(box))
    reach_m = max(0.55 * (cell_m * box.shape[::-1]).max(), _LEAST_REACH_M)
    patches = []
    while reach_m < _MOST_REACH_M and (series := _series(grid, middle, reach_m / cell_m)) is not None:
        terms = [[np.trim_zeros(row, "b").tolist() for row in axis] for axis in series]
        patches.append({"reach": (reach_m / cell_m / side).tolist(), "series": terms})
        reach_m *= 2
    if not patches:
        return None
    lon, lat = grid.point(middle[:1], middle[1:], LONLAT)
    return {"server": server_data(background_for(output, lon[0], lat[0]), language), "patches": patches}
