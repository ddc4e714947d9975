"""What a worker is doing. It tells the scheduler with each heartbeat, as a metric of its own."""

from __future__ import annotations

import json
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from sweep184.compiled.jit import is_compiling
from sweep184.parallel import dask_internals

_METRIC = "sweep184"
_BEGUN: dict[tuple[str, str], tuple[int, float]] = {}
_AT_STORE: dict[int, float] = {}


@dataclass(frozen=True)
class Activity:
    running: dict[str, tuple[int, float]] = field(default_factory=dict)
    """For each task's key, the position of the segment at hand, and its seconds so far."""
    at_store: float = 0.0
    """Seconds for which its slowest read or write of the store has been going on."""
    compiling: bool = False
    lifetime: float | None = None
    """Seconds from the worker's start to its retirement, if it is to retire."""

    @classmethod
    def of(cls, metrics: Mapping[str, Any]) -> Activity:
        try:
            return cls(**json.loads(metrics[_METRIC]))
        except (KeyError, TypeError, ValueError):  # it has had no task, or another version's
            return cls()

    def took_a_lifetime(self, key: str) -> bool:
        """Whether the task's segment has had about all the time that this worker can give."""
        life = self.lifetime or float("inf")
        # A worker needs a few seconds to start, and its last report is a heartbeat old.
        return self.running[key][1] >= max(0.9 * life - 5, life / 2)


@contextmanager
def reported(worker: Any, key: str, position: int) -> Iterator[None]:
    dask_internals.add_metric(worker, _METRIC, _report)
    _BEGUN[worker.address, key] = position, time.monotonic()
    try:
        yield
    finally:
        del _BEGUN[worker.address, key]


@contextmanager
def at_store() -> Iterator[None]:
    _AT_STORE[threading.get_ident()] = time.monotonic()
    try:
        yield
    finally:
        del _AT_STORE[threading.get_ident()]


def seconds_at_store() -> float:
    now = time.monotonic()
    return round(now - min(_AT_STORE.copy().values(), default=now), 1)


def is_computing() -> bool:
    """Whether a task is still running in this process. Python would wait for it at exit."""
    return bool(_BEGUN)


def _report(worker: Any) -> str:
    running = {
        key: (position, round(time.monotonic() - start, 1))
        for (address, key), (position, start) in _BEGUN.copy().items()
        if address == worker.address
    }
    lifetime = dask_internals.worker_lifetime(worker)
    return json.dumps(vars(Activity(running, seconds_at_store(), is_compiling(), lifetime)))
