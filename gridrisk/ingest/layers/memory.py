"""What a long-lived process keeps of the files that it has read, so that a change of settings needs no second reading.

A slot holds one value, with the key that it was made for. A key has everything that the value depends on, the digests
of its files included, so a run gives the same results with this memory as without.
"""

import hashlib
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from gridrisk.arrays import AnyArray
from gridrisk.ingest.formats.files import hashes, parts_of

T = TypeVar("T")


@dataclass
class Memory:
    is_on: bool = False
    _folder: Path | None = None
    _slots: dict[Hashable, tuple[object, Any]] = field(default_factory=dict)

    def turn_to(self, folder: Path) -> None:
        """Forget every other study."""
        if folder != self._folder:
            self._folder, self._slots = folder, {}

    def recall(self, slot: Hashable, key: object, make: Callable[[], T]) -> T:
        """The slot's value if it was made for this key, and otherwise a new one. Errors are not kept."""
        if not self.is_on:
            return make()
        if slot not in self._slots or self._slots[slot][0] != key:
            self._slots.pop(slot, None)
            self._slots[slot] = key, make()
        value: T = self._slots[slot][1]
        return value

    def hashes(self, path: Path, folder: Path) -> dict[str, str]:
        """The digests of a file's parts, taken again once the disk says that any has changed."""
        if not self.is_on:
            return hashes(path, folder)
        found = {part: part.stat() for part in parts_of(path)}
        stamps = {part: (own.st_size, own.st_mtime_ns, own.st_ctime_ns, own.st_ino) for part, own in found.items()}
        return self.recall(("hashes", path, folder), stamps, lambda: hashes(path, folder))


MEMORY = Memory()


def digest(*arrays: AnyArray | None) -> bytes:
    """A key that stands for these arrays of numbers."""
    whole = hashlib.sha256()
    for array in arrays:
        whole.update(repr(np.shape(array)).encode())  # type: ignore[arg-type]
        if array is not None:
            whole.update(np.ascontiguousarray(array).data)
    return whole.digest()
