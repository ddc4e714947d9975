"""What runs on a worker: compute some segments, and write them or hand them to the driver."""

import pickle
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sweep184.errors import DamageError, SweepError
from sweep184.execution.worker.heartbeat import at_store, reported
from sweep184.execution.worker.job import Job, Parcel
from sweep184.execution.worker.kernel_call import ModelError
from sweep184.parallel import dask_internals
from sweep184.store.backends.base import AccessError
from sweep184.store.backends.lease import StaleWrite
from sweep184.store.backends.retry import Busy
from sweep184.store.format.manifest import Place
from sweep184.store.format.record import Work
from sweep184.store.ledger.commit import commit
from sweep184.store.ledger.transaction import Ledger

DEATH = "its worker died. The kernel may have crashed, or run out of memory or walltime"

_RECEIPT_BYTES = 2**22
"""A task begins no further segment once it has this much to hand over."""


class Segment(NamedTuple):
    place: Place
    work: Work
    attempts: int = 0
    """How often it has failed."""


class Unwritten(NamedTuple):
    """Results that the driver is to write."""

    work: Work | None
    """None if all that is left is to finish a commit that was cut short."""
    packed: bytes = b""
    seconds: float = 0.0
    busy: Busy | None = None
    """The lock that they wait for."""
    fault: str | None = None
    """Why the worker's own attempt to write them failed."""


@dataclass
class Receipt:
    """All that the driver hears of a task, by the segments' positions. The rest were not begun."""

    done: dict[int, float] = field(default_factory=dict)
    """The kernel's seconds."""
    failed: dict[int, str] = field(default_factory=dict)
    unwritten: dict[int, Unwritten] = field(default_factory=dict)
    fatal: str | None = None
    """Why no task can succeed."""
    unfit: tuple[str, str] | None = None
    """The worker's address, and why it must not take part."""
    relays: tuple[str, str] | None = None
    """The worker's address, and why it has stopped writing to the store."""

    def __sizeof__(self) -> int:
        """Dask goes by this when it looks for results to spill to disk."""
        return 1000 + sum(len(unwritten.packed) for unwritten in self.unwritten.values())


class Task:
    """A plain class, which Dask passes on whole instead of searching it for futures."""

    def __init__(
        self, key: str, parcel: Parcel, segments: list[Segment], memory: int, patience: float
    ) -> None:
        self.key, self.parcel, self.segments = key, parcel, segments
        self.memory, self.patience = memory, patience


def run_task(task: Task) -> Receipt:
    """Do what is not done yet of each segment, but begin none after `patience` seconds."""
    from distributed import get_worker

    worker, receipt = get_worker(), Receipt()
    try:
        job = task.parcel.open()
    except SweepError as error:
        receipt.unfit = (worker.address, str(error))
        return receipt

    with _MEMORY.reserved(task.memory, dask_internals.worker_memory(worker)):
        deadline = time.monotonic() + task.patience
        for position, (place, work, _) in enumerate(task.segments):
            is_full = receipt.__sizeof__() > _RECEIPT_BYTES
            if job.stopping.is_set() or is_full or (position and time.monotonic() > deadline):
                break
            try:
                with reported(worker, task.key, position):
                    outcome = job.delegate(place, work) if job.delegate else None
                    outcome = finish(job, place, work) if outcome is None else outcome
            except (ModelError, DamageError) as error:
                receipt.failed[position] = str(error)
                continue
            except SweepError as error:
                receipt.fatal = str(error)
                break
            if not isinstance(outcome, Unwritten):
                receipt.done[position] = outcome
                continue
            receipt.unwritten[position] = outcome
            if outcome.fault:
                receipt.relays = (worker.address, outcome.fault)
    return receipt


def finish(job: Job, place: Place, whole: Work) -> float | Unwritten:
    """The kernel's seconds, if all is written. Asking the record first makes a repeat harmless.

    A worker that relays cannot ask. The driver's commit then drops what the store has already.
    """
    if job.relaying.is_set():
        return _packed(*_computed(job, place, whole))
    at_hand, total = None, 0.0
    try:
        with at_store():
            record = job.ledger.record(place)
        while missing := record.missing((whole.start, whole.stop), whole.groups):
            at_hand = _computed(job, place, missing[0])
            with at_store():
                record = commit(job.ledger, place, *at_hand, waiting=_give_up)
            total += at_hand[2]
            at_hand = None
        if record.pending:  # an earlier attempt died after its commit
            with at_store():
                job.ledger.settle(place, waiting=_give_up)
    except Busy as busy:
        return (_packed(*at_hand) if at_hand else Unwritten(None))._replace(busy=busy)
    except AccessError as error:
        if not job.is_copy or isinstance(error, StaleWrite):
            raise
        # If the store itself is at fault, the driver will fail too, and end the run.
        job.relaying.set()
        return _packed(*at_hand or _computed(job, place, whole))._replace(fault=str(error))
    return total


@at_store()
def write(ledger: Ledger, place: Place, unwritten: Unwritten) -> None:
    """The driver's part. It raises `Busy` rather than wait for long."""
    from numcodecs import zstd

    if unwritten.work is None:
        ledger.settle(place, waiting=_give_up)
    else:
        results = pickle.loads(zstd.decompress(unwritten.packed))
        commit(ledger, place, unwritten.work, results, unwritten.seconds, waiting=_give_up)


def _computed(job: Job, place: Place, work: Work) -> tuple[Work, Mapping[str, Any], float]:
    start = time.perf_counter()
    results = job.compute(place.point, work)
    return work, results, time.perf_counter() - start


def _packed(work: Work, results: Mapping[str, Any], seconds: float) -> Unwritten:
    """Compressed, since most bins of a histogram are empty."""
    from numcodecs import zstd

    return Unwritten(work, bytes(zstd.compress(pickle.dumps(results), 1)), seconds)


def _give_up(busy: Busy) -> None:
    raise busy


def usable_memory(limit: float | None) -> float:
    """What samples may take of a worker's limit. Dask pauses a worker at 80%."""
    return 0.75 * limit - min(2e8, limit / 2) if limit else float("inf")


class _Memory:
    """Makes a process's threads take turns when their samples do not fit side by side."""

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
