"""The cores of this machine, as threads or as processes."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from sweep184.errors import SweepError, import_extra
from sweep184.execution.cluster import (
    Cluster,
    granted_cores,
    granted_memory,
    ignore_late_timeouts,
    local_threads,
)

if TYPE_CHECKING:
    from distributed import Client

_MOST_THREADS = 8
"""More threads than this in one process start to queue for the GIL between kernels."""

# Ctrl-C in a terminal goes to the whole process group, but stopping is the driver's business.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"


def local(workers: int | None = None, processes: bool = False, dashboard: bool = False) -> Cluster:
    """One process for each core if `processes`, and else as few as will do.

    New processes import `__main__` again, so this is for the command line.
    """
    if dashboard:
        import_extra("bokeh", "dashboard", "--dashboard")
    cores = workers or granted_cores()
    if not processes and cores <= _MOST_THREADS:
        return local_threads(cores, dashboard)
    threads = 1 if processes else max(n for n in range(1, _MOST_THREADS + 1) if cores % n == 0)
    memory = granted_memory() * threads // cores
    nannies: list[Any] = []

    @contextmanager
    def connect() -> Iterator[Client]:
        import dask
        from distributed import Client, LocalCluster

        with (
            # Or Dask would close a nanny for good if its worker were down 15 s after a crash.
            dask.config.set({"distributed.deploy.lost-worker-timeout": "365 days"}),
            LocalCluster(
                n_workers=cores // threads,
                threads_per_worker=threads,
                memory_limit=memory,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": dashboard},
                preload=[_IGNORE_CTRL_C],
                silence_logs=logging.CRITICAL,
            ) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            ignore_late_timeouts(cluster)
            nannies[:] = cluster.workers.values()
            yield client

    def awaited() -> str:
        if all(nanny.status.name in ("closed", "failed") for nanny in nannies):
            raise SweepError(
                "all worker processes have ended, and Dask will start no others. What is finished "
                "is kept: run the same command again."
            )
        return "the worker processes to start again."

    return Cluster(connect, memory, awaited=awaited)
