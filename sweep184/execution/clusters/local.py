"""The cores of this machine, as threads or as processes."""

from __future__ import annotations

from sweep184.errors import import_extra
from sweep184.execution.clusters.base import Cluster, granted_cores, local_threads

_MOST_THREADS = 8
"""More threads than this in one process start to queue for the GIL between kernels."""


def local(workers: int | None = None, processes: bool = False, dashboard: bool = False) -> Cluster:
    """For the command line, which takes processes unasked where there are many cores."""
    if dashboard:
        import_extra("bokeh", "dashboard", "--dashboard")
    cores = workers or granted_cores()
    return local_threads(cores, processes or cores > _MOST_THREADS, dashboard)
