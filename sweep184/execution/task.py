"""What runs on a worker: compute some segments, and write them."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from sweep184.errors import DamageError, SweepError
from sweep184.execution.job import Job, Parcel
from sweep184.execution.results import ModelError, compute
from sweep184.store.commit import commit
from sweep184.store.manifest import Place
from sweep184.store.record import Work


class Segment(NamedTuple):
    place: Place
    work: Work
    attempts: int = 0
    """How often it has failed."""


@dataclass
class Receipt:
    """All that the driver hears of a task, by the segments' positions. The rest were not begun."""

    done: dict[int, float] = field(default_factory=dict)
    """The kernel's seconds."""
    failed: dict[int, str] = field(default_factory=dict)
    fatal: str | None = None
    """Why no task can succeed."""
    unfit: tuple[str, str] | None = None
    """The worker's address, and why it must not take part."""


class Task:
    """A plain class, which Dask passes on whole instead of searching it for futures."""

    def __init__(self, parcel: Parcel, segments: list[Segment], memory: int, patience: float):
        self.parcel, self.segments, self.memory, self.patience = parcel, segments, memory, patience


def run_task(task: Task) -> Receipt:
    """Do what is not done yet of each segment, but begin none after `patience` seconds."""
    from distributed import get_worker

    worker, receipt = get_worker(), Receipt()
    try:
        job = task.parcel.open()
    except SweepError as error:
        receipt.unfit = (worker.address, str(error))
        return receipt

    with _MEMORY.reserved(task.memory, worker.memory_manager.memory_limit):
        deadline = time.monotonic() + task.patience
        for position, (place, work, _) in enumerate(task.segments):
            if job.stopping.is_set() or (position and time.monotonic() > deadline):
                break
            try:
                receipt.done[position] = _finish(job, place, work)
            except (ModelError, DamageError) as error:
                receipt.failed[position] = str(error)
            except SweepError as error:
                receipt.fatal = str(error)
                break
    return receipt


def _finish(job: Job, place: Place, whole: Work) -> float:
    """Asking the record first makes a task harmless to run twice."""
    record, total = job.ledger.record(place), 0.0
    while missing := record.missing((whole.start, whole.stop), whole.groups):
        start = time.perf_counter()
        results = compute(job.model, job.ensemble, job.entropy, place.point, missing[0])
        seconds = time.perf_counter() - start
        record = commit(job.ledger, place, missing[0], results, seconds)
        total += seconds
    if record.pending:  # an earlier attempt died after its commit
        job.ledger.settle(place)
    return total


def usable_memory(limit: float | None) -> float:
    """What rings may take of a worker's limit. Dask pauses a worker at 80%."""
    return 0.75 * limit - min(2e8, limit / 2) if limit else float("inf")


class _Memory:
    """Makes a process's threads take turns when their rings do not fit side by side."""

    def __init__(self) -> None:
        self._taken = 0
        self._changed = threading.Condition()

    @contextmanager
    def reserved(self, size: int, limit: float | None) -> Iterator[None]:
        with self._changed:
            self._changed.wait_for(
                lambda: not self._taken or self._taken + size <= usable_memory(limit)
            )
            self._taken += size
        try:
            yield
        finally:
            with self._changed:
                self._taken -= size
                self._changed.notify_all()


_MEMORY = _Memory()
