"""Japan's standard mesh, JIS X 0410, and Tokyo's 50 m division of it, in integer arithmetic."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pyarrow as pa
from pyproj import CRS

from gridrisk.arrays import BoolArray, IntArray
from gridrisk.grid.base import Box, Grid, pack, unpack
from gridrisk.messages import Text

JGD2011 = CRS.from_epsg(6668)
DIGITS = {"80km": 4, "10km": 6, "1km": 8, "500m": 9, "250m": 10, "125m": 11, "50m": 12}
_PER_FIRST_LEVEL = {4: 1, 6: 8, 8: 80, 9: 160, 10: 320, 11: 640, 12: 1600}  # cells along a side of an 80 km square
_JAPAN = Box(south=30, west=122, north=69, east=154)  # in 80 km squares: 20 to 46° N, 122 to 154° E


@dataclass(frozen=True)
class Mesh(Grid):
    """The mesh whose codes have this many digits. Rows count from the equator, columns from Greenwich."""

    digits: int = 10

    @classmethod
    def of(cls, digits: int, crs: CRS = JGD2011) -> "Mesh":
        cells = _PER_FIRST_LEVEL[digits]
        return cls(crs, 1 / cells, 2 / (3 * cells), digits=digits)

    @property
    def limits(self) -> Box:
        return Box(*(edge * _PER_FIRST_LEVEL[self.digits] for edge in _JAPAN))

    def describe(self) -> Text:
        if self.digits == DIGITS["50m"]:
            return Text("Tokyo's 50 m mesh")
        level = next(level for level, digits in DIGITS.items() if digits == self.digits)
        return Text("JIS X 0410 {level} mesh", level=level)

    def labels(self, keys: IntArray) -> pa.Array:
        return pa.array(self.encode(keys)).cast("string")

    def encode(self, keys: IntArray) -> IntArray:
        """The cells' mesh codes."""
        side = _PER_FIRST_LEVEL[self.digits]
        rows, columns = unpack(keys)
        north, east = rows // side, columns // side
        tails = _tails(self.digits)[(rows - north * side) * side + columns - east * side]
        return np.asarray((north * 100 + east - 100) * 10 ** (self.digits - 4) + tails)

    def decode(self, codes: IntArray) -> tuple[IntArray, BoolArray]:
        """Keys, and which of the codes name a cell of this mesh."""
        if self.digits == DIGITS["50m"]:
            return _decode_50m(codes)
        side, size = _PER_FIRST_LEVEL[self.digits], 10 ** (self.digits - 4)
        head = codes // size
        place = _places(self.digits)[codes - head * size]
        north, row = head // 100, place // side
        keys = pack(north * side + row, (head - north * 100 + 100) * side + place - row * side)
        return keys, (place >= 0) & (head > 0) & (head < 10_000) & self.limits.holds(keys)


@cache
def _tails(digits: int) -> IntArray:
    """The digits after the first four, for each cell of an 80 km square, row by row."""
    tails = np.zeros((1, 1), dtype=np.int64)
    for parts in _divisions(digits):
        north, east = np.indices((parts, parts))
        base = 100 if parts > 10 else 10
        added, shift = (1 + 2 * north + east, 10) if parts == 2 else (base * north + east, base**2)
        tails = np.kron(tails * shift, np.ones_like(added)) + np.tile(added, tails.shape)
    return tails.ravel()


@cache
def _places(digits: int) -> IntArray:
    """The inverse of `_tails`, with -1 for digits that name no cell."""
    tails = _tails(digits)
    places = np.full(10 ** (digits - 4), -1, dtype=np.int32)
    places[tails] = np.arange(len(tails))
    return places


def _divisions(digits: int) -> list[int]:
    """Into how many parts each level cuts a side of the one before."""
    if digits == DIGITS["50m"]:
        return [8, 10, 20]
    return [8, 10, 2, 2, 2][: list(_PER_FIRST_LEVEL).index(digits)]


def _decode_50m(codes: IntArray) -> tuple[IntArray, BoolArray]:
    """A code is that of the 1 km cell, then two digits north and two east, each from 00 to 19."""
    keys, valid = Mesh.of(DIGITS["1km"]).decode(codes // 10_000)
    rows, columns = unpack(keys)
    north, east = np.divmod(codes % 10_000, 100)
    return pack(rows * 20 + north, columns * 20 + east), valid & (north < 20) & (east < 20)
