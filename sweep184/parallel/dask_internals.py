"""What a run uses of Dask beyond its documented interface, each with a way to do without it.

An upgrade of Dask may cost a nicety, such as a time limit on one call, but must not stop a run.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import asyncio

    from distributed import Client

_CHANGED = (ImportError, AttributeError, TypeError, KeyError)
"""What a part raises that has moved, gone, or changed its arguments."""


def granted_cores() -> int:
    """Those that affinity and cgroups allow. Failing that, affinity alone, which macOS lacks."""
    with suppress(*_CHANGED):
        from dask.system import cpu_count

        return cpu_count()
    import psutil

    with suppress(AttributeError):
        return len(psutil.Process().cpu_affinity())
    return os.cpu_count() or 1


def memory_limit() -> int:
    with suppress(*_CHANGED):
        from distributed.system import memory_limit

        return memory_limit()
    import psutil

    return psutil.virtual_memory().total


def scheduler_info(client: Client, workers: int, seconds: float) -> dict[str, Any]:
    """The public method waits for ever, or answers from memory if there is no answer."""
    with suppress(*_CHANGED):
        return client.sync(client.scheduler.identity, n_workers=workers, callback_timeout=seconds)
    return client.scheduler_info(n_workers=workers)


def worker_state(entry: Mapping[str, Any]) -> tuple[float | None, bool, Mapping[str, Any]]:
    """From the scheduler's entry for a worker: its last heartbeat, if it is paused, its metrics."""
    return entry.get("last_seen"), entry.get("status") == "paused", entry.get("metrics", {})


def scheduler_options(client: Client) -> dict[str, Any] | None:
    """Those that it was started with, if this process started it."""
    with suppress(*_CHANGED):
        return client.cluster.scheduler_spec["options"]
    return None


def event_loop(owner: Any) -> asyncio.AbstractEventLoop:
    """That of a client or a cluster."""
    import asyncio

    with suppress(*_CHANGED):
        return owner.loop.asyncio_loop

    async def running() -> asyncio.AbstractEventLoop:
        return asyncio.get_running_loop()

    return owner.sync(running)


def label_as_loopback() -> None:
    """The host in an in-process address is only a label, but Dask looks up a route to choose it."""
    with suppress(*_CHANGED):
        from distributed.comm.inproc import global_manager

        global_manager._ip = global_manager._ip or "127.0.0.1"


def worker_memory(worker: Any) -> float | None:
    """Its limit in bytes, if it has one; failing that, the machine's."""
    with suppress(*_CHANGED):
        return worker.memory_manager.memory_limit
    return memory_limit()


def worker_lifetime(worker: Any) -> float | None:
    """Seconds from its start to its retirement, if it is known to retire."""
    return getattr(worker, "lifetime", None)


def add_metric(worker: Any, name: str, measure: Callable[[Any], Any]) -> None:
    """Sent with each heartbeat. Without it, the driver does not hear what the worker is doing."""
    with suppress(*_CHANGED):
        if name not in worker.metrics:
            # A new dict, since the worker's own thread may be going through the old one.
            worker.metrics = {**worker.metrics, name: measure}


def granted_memory() -> int:
    return min([memory_limit(), *_cgroup_limits(Path("/"))])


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
