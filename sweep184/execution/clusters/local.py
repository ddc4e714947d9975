"""The cores of this machine, as threads or as processes."""

import logging
from asyncio import AbstractEventLoop
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from math import inf
from typing import Any

import dask
from distributed import Client, Scheduler, SpecCluster, Worker

from sweep184.errors import InputError, import_extra
from sweep184.execution.clusters.base import Cluster, of_client
from sweep184.parallel import dask_internals
from sweep184.parallel.dask_internals import granted_cores, granted_memory
from sweep184.parallel.map import refuse_unfit


def chosen(client: Client | None, workers: int | None, processes: bool = False) -> Cluster:
    """From the arguments of `run` and `merge`. Many cores are no reason for processes here."""
    refuse_unfit(client, workers)
    if client is not None and processes:
        raise InputError("processes=True is for runs on this machine: leave it out with a client")
    return of_client(client) if client else replace(local(workers, processes), most_threads=inf)


def local(workers: int | None = None, processes: bool = False, dashboard: bool = False) -> Cluster:
    """A scheduler and one worker inside this process. They talk through memory, not a port."""
    if dashboard:
        import_extra("bokeh", "dashboard", "--dashboard")
    memory, cores = granted_memory(), int(workers or granted_cores())

    @contextmanager
    def connect() -> Iterator[Client]:
        dask_internals.label_as_loopback()
        settings: dict[str, object] = {
            "distributed.worker.profile.enabled": False,
            # The memory is the user's session's too: with nothing to spill, a pause is a hang.
            **{f"distributed.worker.memory.{key}": False for key in ("target", "spill", "pause")},
        }
        if not dashboard:
            settings |= {f"distributed.{node}.http.routes": [] for node in ("scheduler", "worker")}
        # Both open an HTTP port whatever they are told, and LocalCluster would expose the worker's.
        both = {"protocol": "inproc", "dashboard_address": "127.0.0.1:0"}
        sizes = {"nthreads": cores, "memory_limit": memory}
        with dask.config.set(settings):
            cluster = SpecCluster(
                scheduler={"cls": Scheduler, "options": both | {"dashboard": dashboard}},
                workers={0: {"cls": Worker, "options": both | sizes}},
                silence_logs=logging.CRITICAL,
            )
        _ignore_late_timeouts(cluster)
        try:
            with Client(cluster, set_as_default=False) as client:
                yield client
        finally:
            for worker in cluster.workers.values():  # a kernel cannot be interrupted: leave it
                cluster.sync(worker.close, executor_wait=False)
            cluster.close()

    return Cluster(connect, memory, in_process=True, processes=processes, cores=cores)


def _ignore_late_timeouts(cluster: Any) -> None:
    """A timer of Dask's that fires as its loop closes would be logged later, as never retrieved."""

    def handle(loop: AbstractEventLoop, context: dict[str, Any]) -> None:
        if not (loop.is_closed() and isinstance(context.get("exception"), TimeoutError)):
            loop.default_exception_handler(context)

    dask_internals.event_loop(cluster).set_exception_handler(handle)
