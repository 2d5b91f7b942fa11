"""How many helpers this machine has cores and memory for."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_MOST_PROCESSES = 61  # as many as Windows can wait for


def _control_groups(root: Path) -> Iterator[Path]:
    """The folders in which Linux may limit this process, as in a container or a cluster's job."""
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text("utf-8").splitlines():
            _, controllers, name = line.split(":", 2)
            own = Path(name.lstrip("/"))
            yield from (root / "sys/fs/cgroup" / controllers / group for group in (own, *own.parents))


def _numbers(folder: Path, *names: str) -> list[int]:
    """The numbers in these files. A limit that is not set raises ValueError, or is negative or huge."""
    return [int(word) for name in names for word in (folder / name).read_text("utf-8").split()]


def usable_cores(root: Path = Path("/")) -> int:
    """The cores that this process may run on, within any quota of processor time."""
    process = psutil.Process()
    counts = [len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else os.cpu_count() or 1]
    for folder in _control_groups(root):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                quota, period = _numbers(folder, *names)
                if quota > 0:
                    counts.append(math.ceil(quota / period))
    return min(*counts, _MOST_PROCESSES)


def free_bytes(root: Path = Path("/")) -> int:
    """The memory that can be taken without swapping, within any limit. Cached files that lie idle count as free."""
    amounts = [int(psutil.virtual_memory().available)]
    for folder in _control_groups(root):
        for names in (["memory.max", "memory.current"], ["memory.limit_in_bytes", "memory.usage_in_bytes"]):
            with suppress(OSError, ValueError):
                limit, used = _numbers(folder, *names)
                kinds = dict(line.split() for line in (folder / "memory.stat").read_text("utf-8").splitlines())
                amounts.append(limit - used + int(kinds.get("inactive_file", 0)))
    return min(amounts)


def peak_bytes() -> int:
    """The most memory that this process has held."""
    if sys.platform == "win32":
        return int(psutil.Process().memory_info().peak_wset)
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def room_for_helpers() -> int:
    """Each is taken to need what this process did at its peak, and as much again stays free for this one."""
    return max(min(usable_cores(), free_bytes() // peak_bytes()) - 1, 0)
