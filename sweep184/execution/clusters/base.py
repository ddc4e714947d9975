"""What the driver needs of a cluster, and the two that need no launching."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sweep184.errors import InputError, SweepError
from sweep184.parallel import dask_internals
from sweep184.parallel.cores import cpu_count

if TYPE_CHECKING:
    from asyncio import AbstractEventLoop

    from distributed import Client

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
    import distributed  # noqa: F401  (importing it sets the levels)

    for name in ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)


def granted_cores() -> int:
    """Cores that affinity and cgroups allow."""
    return cpu_count()


def granted_memory() -> int:
    return min([dask_internals.memory_limit(), *_cgroup_limits(Path("/"))])


def _cgroup_limits(root: Path) -> Iterator[int]:
    """Dask reads only the topmost cgroup, which is a container's. A batch job's lies below."""
    lines = []
    with suppress(OSError):
        lines = os.fsdecode((root / "proc/self/cgroup").read_bytes()).splitlines()
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if not controllers or "memory" in controllers.split(","):
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            own = Path(path.lstrip("/"))
            for group in (own, *own.parents):
                with suppress(OSError, ValueError):  # the word "max" is no limit
                    yield int((root / "sys/fs/cgroup" / controllers / group / name).read_bytes())


def local_threads(
    workers: int | None = None, processes: bool = False, dashboard: bool = False
) -> Cluster:
    """A scheduler and one worker inside this process. They talk through memory, not a port."""
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise InputError(f"workers must be a whole number of at least 1, not {workers!r}")
    memory = granted_memory()

    @contextmanager
    def connect() -> Iterator[Client]:
        import dask
        from distributed import Client, Scheduler, SpecCluster, Worker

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
        sizes = {"nthreads": workers or granted_cores(), "memory_limit": memory}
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

    return Cluster(connect, memory, in_process=True, processes=processes)


def _ignore_late_timeouts(cluster: Any) -> None:
    """A timer of Dask's that fires as its loop closes would be logged later, as never retrieved."""

    def handle(loop: AbstractEventLoop, context: dict[str, Any]) -> None:
        if not (loop.is_closed() and isinstance(context.get("exception"), TimeoutError)):
            loop.default_exception_handler(context)

    dask_internals.event_loop(cluster).set_exception_handler(handle)


def of_client(client: Client) -> Cluster:
    """The user's own cluster, which stays open."""
    from distributed import Client

    if not isinstance(client, Client) or client.asynchronous:
        raise InputError(f"client must be a synchronous distributed.Client, not {client!r}")
    if client.status != "running":
        raise InputError(f"the client is {client.status}: make a new one")
    workers = identity(client)["workers"].values()
    limits = [worker.get("memory_limit") for worker in workers]
    return Cluster(lambda: nullcontext(client), max(limits) if limits and all(limits) else None)
