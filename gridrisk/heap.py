"""Handing freed memory back to the system between the phases of a run."""

import ctypes
import sys

import pyarrow as pa


def release_freed() -> None:
    """Arrow and glibc keep what was freed for their own later use, and the next phase's libraries cannot have it."""
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))
