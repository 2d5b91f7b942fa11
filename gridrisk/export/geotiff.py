"""Cloud Optimized GeoTIFFs with one pixel exactly on each cell. Tiles that hold no cell are not stored."""

import re
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from gridrisk.arrays import FloatArray, IntArray
from gridrisk.columns import Column
from gridrisk.grid.base import Box, Grid, unpack

NODATA = -9999.0
MAX_PIXELS = 1_000_000_000
_TILE = 256


def raster_name(column: Column) -> str:
    """The file's path within the results. What a file name cannot hold is written as %XX, so it stays in the folder."""
    safe = re.sub(r'[<>:"/\\|?*%]|^[. ]', lambda found: f"%{ord(found[0]):02X}", column.name)
    return f"rasters/{safe}.tif"


def small_cache() -> AbstractContextManager[object]:
    """Left alone, GDAL fills a twentieth of the machine's memory with tiles that it will not need again."""
    import rasterio

    return cast(AbstractContextManager[object], rasterio.Env(GDAL_CACHEMAX=64 << 20))


class _Strip(NamedTuple):
    """Tiles side by side that all hold cells, with their place in the raster and among the pixels of all strips."""

    top: int
    left: int
    pixels: slice


def _strips(box: Box, keys: IntArray) -> tuple[list[_Strip], IntArray]:
    """The strips that cover the cells, and where each cell lies among their pixels, laid one strip after another."""
    rows, columns = unpack(keys)
    rows = (box.north - 1 - rows).astype(np.int32)
    columns = (columns - box.west).astype(np.int32)
    across = box.shape[1] // _TILE + 2  # an empty tile ends each row of them
    tile = rows // _TILE * across + columns // _TILE
    used = np.bincount(tile) > 0
    firsts, ends = np.flatnonzero(np.diff(used, prepend=False, append=False)).reshape(-1, 2).T
    strips = []
    corner = np.zeros(len(used), np.int64)
    width = np.zeros(len(used), np.int64)
    start = 0
    for first, end in zip(firsts.tolist(), ends.tolist(), strict=True):
        corner[first:end] = start + np.arange(end - first) * _TILE
        width[first:end] = (end - first) * _TILE
        stop = start + (end - first) * _TILE * _TILE
        strips.append(_Strip(first // across * _TILE, first % across * _TILE, slice(start, stop)))
        start = stop
    return strips, corner[tile] + rows % _TILE * width[tile] + columns % _TILE


class RasterWriter:
    """Works out once where each cell's pixel lies, then writes any column."""

    def __init__(self, grid: Grid, keys: IntArray, drill_notice: str | None = None) -> None:
        self.grid = grid
        self.drill_notice = drill_notice
        self.crs = grid.crs.to_wkt()
        self.box = Box.around(keys)
        self.strips, self.pixel = _strips(self.box, keys)

    def _draw(self, draft: Any, values: FloatArray) -> None:
        """Each call into GDAL or numpy means waiting for Python's lock, so they are few and large."""
        pixels = np.full(self.strips[-1].pixels.stop, NODATA, dtype=np.float32)
        pixels[self.pixel] = np.fmax(values, NODATA, dtype=np.float32)  # NaN becomes NODATA
        for top, left, own in self.strips:
            shown = pixels[own].reshape(1, _TILE, -1)[:, : draft.height - top, : draft.width - left]
            draft.write(shown, window=((top, top + shown.shape[1]), (left, left + shown.shape[2])))

    def write(self, path: Path, column: Column, values: FloatArray) -> None:
        """Draw the tiles and copy them with overviews. Python writes the file, as GDAL can miss an error."""
        import rasterio
        import rasterio.shutil

        height, width = self.box.shape
        grid = self.grid
        place = rasterio.Affine(
            grid.width, 0, self.box.west * grid.width, 0, -grid.height, self.box.north * grid.height
        )
        profile = {"width": width, "height": height, "count": 1, "dtype": "float32", "nodata": NODATA}
        layout = {"tiled": True, "blockxsize": _TILE, "blockysize": _TILE, "sparse_ok": True}
        with (
            rasterio.Env(COG_TMP_COMPRESSION="NONE", CPL_TMPDIR="/vsimem", GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"),
            rasterio.MemoryFile() as memory,
            rasterio.MemoryFile() as finished,
            memory.open("GTiff", crs=self.crs, transform=place, **profile, **layout) as draft,
        ):
            self._draw(draft, values)
            draft.set_band_description(1, column.label())
            draft.set_band_unit(1, column.quantity.unit or "1")
            if self.drill_notice:
                draft.update_tags(TIFFTAG_IMAGEDESCRIPTION=self.drill_notice, DRILL="YES")
            path.parent.mkdir(exist_ok=True)
            options = {
                "compress": "deflate",
                "level": 1,
                "blocksize": _TILE,
                "sparse_ok": True,
                "resampling": "nearest",
            }
            rasterio.shutil.copy(draft, finished.name, driver="COG", **options)
            path.write_bytes(finished.getbuffer())
