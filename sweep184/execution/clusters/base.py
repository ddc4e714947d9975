"""What the driver needs of a cluster."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from distributed import Client

from sweep184.errors import SweepError
from sweep184.parallel import dask_internals

_ANSWER_SECONDS = 60


@dataclass(frozen=True)
class Cluster:
    """A way to get workers. `connect` is called only if there is work to do."""

    connect: Callable[[], AbstractContextManager[Client]]
    memory_limit: float | None = None
    """Bytes of the largest worker that there can be, if that is known."""
    threads: int = 0
    """The threads that an adaptive cluster can grow to. Tasks are offered for all of them."""
    in_process: bool = False
    processes: bool = False
    """Whether each thread of the worker in this process has a process that works for it."""
    cores: int = 0
    """The threads of the worker in this process."""
    most_threads: float = 8
    """More of them queue for the GIL between kernels, so any model gets processes unasked."""
    awaited: Callable[[], str] = lambda: "workers to join the scheduler"
    """Says what is being waited for while there is no worker, or raises if none can come."""
    walltime: float | None = None
    """Seconds after which every worker ends."""


def identity(client: Client, workers: int = -1) -> dict[str, Any]:
    """What the scheduler knows of itself and of its workers just now."""
    try:
        return dask_internals.scheduler_info(client, workers, _ANSWER_SECONDS)
    except OSError as error:
        cause = str(error) or f"nothing for {_ANSWER_SECONDS} s"
        raise SweepError(f"the Dask scheduler does not answer: {cause}") from None


def dashboard_of(client: Client) -> str | None:
    """Its address, if there is one: a scheduler has an HTTP port even without."""
    if (options := dask_internals.scheduler_options(client)) is not None:
        if not (options.get("dashboard", True) and find_spec("bokeh")):
            return None
        if str(options.get("dashboard_address")).startswith("127.0.0.1:"):
            # Dask's link has the scheduler's host, wherever the dashboard listens.
            return f"http://127.0.0.1:{identity(client, 0)['services']['dashboard']}/status"
    return client.dashboard_link if "dashboard" in identity(client, 0)["services"] else None


def silence_dask() -> None:
    """For commands, which say once and in their own words what Dask would log as tracebacks."""
    for name in ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)


def of_client(client: Client) -> Cluster:
    """The user's own cluster, which stays open."""
    workers = identity(client)["workers"].values()
    limits = [worker.get("memory_limit") for worker in workers]
    return Cluster(lambda: nullcontext(client), max(limits) if limits and all(limits) else None)
