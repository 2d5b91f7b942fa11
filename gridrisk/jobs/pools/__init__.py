"""Who does a run's tasks. Results come back in the tasks' order. Each kind of pool is imported when it is asked for."""

from contextlib import AbstractContextManager, closing, nullcontext

from gridrisk.errors import fault
from gridrisk.jobs.pools.spare_cores import SpareCores
from gridrisk.messages import NOWHERE, Text
from gridrisk.workers import Pool, in_this_process


def open_pool(workers: int | None = None, scheduler: str | None = None) -> AbstractContextManager[Pool]:
    """A cluster, so many local processes, or by default this process with as many helpers as repay their start."""
    if scheduler:
        if workers not in (None, 1):
            text = Text("Give --workers for this machine or --scheduler for a cluster, and not both.")
            raise fault("workers-and-scheduler", NOWHERE, text)
        from gridrisk.jobs.pools.cluster import cluster

        return cluster(scheduler)
    if workers is None:
        return closing(SpareCores())
    if workers == 1:
        return nullcontext(in_this_process)
    from gridrisk.jobs.pools.fixed import local_processes

    return local_processes(workers)
