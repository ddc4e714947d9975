"""Other processes on this machine, which take a share of a map's items."""

import gc
import os
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from sweep184.parallel.dask_internals import granted_cores
from sweep184.parallel.process import Process
from sweep184.parallel.shares import Shares
from sweep184.parallel.shipping import pickled, unpacked

_TURN_SECONDS = 0.2
_MOST_HELPERS = 31

_work: Callable[[Any], Any]
"""In a helper, the function that it maps."""


@dataclass
class Helpers:
    """The user's Dask client, or else processes that are started as they are needed."""

    client: Any
    workers: int | None
    processes: list[Process] = field(default_factory=list)
    _feeders: dict[Process, threading.Thread] = field(default_factory=dict)

    def start(self, count: int, modules: Sequence[str] = ()) -> None:
        """Up to so many in all, as far as there are cores. They import these modules at once."""
        if self.client is not None or count <= len(self.processes):
            return
        most = self.workers - 1 if self.workers else min(granted_cores() - 1, _MOST_HELPERS)
        with suppress(OSError, NotImplementedError):  # no memory, process or semaphore to spare
            while len(self.processes) < min(count, most):
                self.processes.append(process := Process())
                process.submit(_prepare, modules)

    def join(self, process: Process, parcel: bytes, items: Sequence[Any], shares: Shares) -> None:
        arguments = self._feeders.get(process), process, parcel, items, shares
        self._feeders[process] = threading.Thread(target=_feed, args=arguments, daemon=True)
        self._feeders[process].start()


current: ContextVar[Helpers | None] = ContextVar("helpers", default=None)


def _feed(
    before: threading.Thread | None,
    process: Process,
    parcel: bytes,
    items: Sequence[Any],
    shares: Shares,
) -> None:
    if before:  # it may still be loading the function of a map that has ended
        before.join()
    try:
        process.submit(_load, parcel).result()
        most = 1
        while most and (turn := shares.take(process, most)):
            began = time.monotonic()
            found = process.submit(_results, pickled({i: items[i] for i in turn})).result()
            shares.hand_in(process, {i: pickle.loads(result) for i, result in found.items()})
            pace = max(time.monotonic() - began, 1e-3) / len(turn)
            most = max(1, min(2 * most, int(_TURN_SECONDS / pace))) if found else 0
    except Exception:  # it cannot load the function, has died, or has been closed
        shares.hand_in(process, {})


def _prepare(modules: Sequence[str]) -> None:
    for stream in (1, 2):  # a model may print
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    gc.set_threshold(100_000, 20, 20)
    current.set(Helpers(None, 1))
    for module in modules:
        import_module(module)


def _load(parcel: bytes) -> None:
    global _work
    _work = unpacked(parcel)


def _results(items: bytes) -> dict[int, bytes]:
    """By position, and without those that raised or warned."""
    found = {}
    for place, item in pickle.loads(items).items():
        with suppress(Exception), warnings.catch_warnings(record=True) as warned:
            result = _work(item)
            if not warned:
                found[place] = pickled(result)
    return found
