"""A table of yes or no, with a row for each link or node and a column for each realisation, eight to a byte."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridrisk.arrays import AnyArray, BoolArray, FloatArray, IntArray

_BITS_OF_BYTE = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1, bitorder="little").astype(float)


@dataclass(frozen=True)
class Bits:
    """Column c is bit c % 8 of a row's byte c // 8. Bits past the last column are 0."""

    table: AnyArray
    columns: int

    @staticmethod
    def of(rows: int, columns: int, row: IntArray, column: IntArray) -> "Bits":
        """Set at these places, of which none comes twice. A row is a whole number of 64-bit words."""
        bits = Bits(np.zeros((rows, (columns + 63) // 64 * 8), dtype=np.uint8), columns)
        byte, shift = bits._place(row, column)
        np.add.at(bits.table.reshape(-1), byte, np.uint8(1) << shift)
        return bits

    def _place(self, row: IntArray, column: IntArray) -> tuple[IntArray, AnyArray]:
        return row * np.int64(self.table.shape[1]) + (column >> 3), column.astype(np.uint8) & 7

    def at(self, row: IntArray, column: IntArray) -> BoolArray:
        byte, shift = self._place(row, column)
        return np.asarray(self.table.take(byte) >> shift & 1, dtype=bool)

    def column(self, column: int) -> BoolArray:
        return np.asarray(self.table[:, column // 8] >> column % 8 & 1, dtype=bool)

    def set_column(self, column: int, values: BoolArray) -> None:
        """Fill a column that is still empty."""
        self.table[:, column // 8] |= values.view(np.uint8) << column % 8

    def part(self, columns: slice) -> "Bits":
        """These columns alone, numbered from 0."""
        whole_bytes = self.table[:, columns.start // 8 : (columns.stop + 7) // 8]
        count = columns.stop - columns.start
        values = np.unpackbits(whole_bytes, axis=1, bitorder="little")[:, columns.start % 8 :][:, :count]
        return Bits(np.packbits(values, axis=1, bitorder="little"), count)

    @property
    def full_row(self) -> AnyArray:
        """The bytes of a row that is set in every column."""
        return np.packbits(np.arange(self.table.shape[1] * 8) < self.columns, bitorder="little")

    def unset_in(self, rows: BoolArray) -> "Bits":
        """The opposite of each bit in these rows, and nothing in the rest."""
        table = self.table ^ self.full_row
        table[~rows] = 0
        return Bits(table, self.columns)

    def row_counts(self) -> IntArray:
        return np.asarray(np.einsum("ij->i", np.bitwise_count(self.table), dtype=np.int32))

    def column_sums(self, weights: FloatArray) -> FloatArray:
        """Per column, the total weight of the rows that are set in it."""
        used = self.table[:, : (self.columns + 7) // 8]
        per_value = np.array([np.bincount(own, weights, 256) for own in used.T])
        return np.asarray(np.einsum("ij,jk->ik", per_value, _BITS_OF_BYTE).ravel()[: self.columns])

    def places(self) -> tuple[IntArray, IntArray]:
        """The row and column of each bit that is set, row by row."""
        used = np.flatnonzero(self.table != 0)
        bit = np.flatnonzero(np.unpackbits(self.table.take(used), bitorder="little"))
        row, byte = np.divmod(used[bit >> 3], self.table.shape[1])
        return row, byte * 8 + (bit & 7)

    def number(self, row: IntArray, column: IntArray) -> IntArray:
        """Which of the `places` each is, counted from 1; 0 for a bit that is not set."""
        byte, shift = self._place(row, column)
        from_here = self.table.take(byte) >> shift
        return np.where(from_here & 1, self._running_counts.take(byte) - np.bitwise_count(from_here) + 1, 0)

    @cached_property
    def _running_counts(self) -> IntArray:
        return np.cumsum(np.bitwise_count(self.table), dtype=np.int32)
