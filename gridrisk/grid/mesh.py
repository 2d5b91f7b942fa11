"""Japan's standard mesh, JIS X 0410, in integer arithmetic."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyproj import CRS

from gridrisk.arrays import BoolArray, IntArray
from gridrisk.grid.base import Box, Grid, pack, unpack

JGD2011 = CRS.from_epsg(6668)
DIGITS = {"80km": 4, "10km": 6, "1km": 8, "500m": 9, "250m": 10, "125m": 11}
_PER_FIRST_LEVEL = {4: 1, 6: 8, 8: 80, 9: 160, 10: 320, 11: 640}  # cells along a side of an 80 km square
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

    def describe(self) -> str:
        return next(f"JIS X 0410 {level} mesh" for level, digits in DIGITS.items() if digits == self.digits)

    def labels(self, keys: IntArray) -> pa.Array:
        return pa.array(self.encode(keys)).cast("string")

    def encode(self, keys: IntArray) -> IntArray:
        rows, columns = unpack(keys)
        side = _PER_FIRST_LEVEL[self.digits]
        codes = rows // side * 100 + columns // side - 100
        for parts in self._divisions():
            rows, columns, side = rows % side, columns % side, side // parts
            north, east = rows // side, columns // side
            codes = codes * 10 + 1 + 2 * north + east if parts == 2 else codes * 100 + 10 * north + east
        return codes

    def decode(self, codes: IntArray) -> tuple[IntArray, BoolArray]:
        """Keys, and which of the codes name a cell of this mesh."""
        valid = np.ones(len(codes), dtype=bool)
        rows, columns, side = np.zeros_like(codes), np.zeros_like(codes), 1
        for parts in reversed(self._divisions()):
            codes, last = np.divmod(codes, 10 if parts == 2 else 100)
            north, east = np.divmod(last - 1, 2) if parts == 2 else np.divmod(last, 10)
            valid &= (north >= 0) & (north < parts) & (east < parts)
            rows, columns, side = rows + north * side, columns + east * side, side * parts
        keys = pack(rows + codes // 100 * side, columns + (codes % 100 + 100) * side)
        return keys, valid & (codes < 10_000) & self.limits.holds(keys)

    def _divisions(self) -> list[int]:
        return [8, 10, 2, 2, 2][: list(_PER_FIRST_LEVEL).index(self.digits)]
