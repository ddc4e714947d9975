"""A process for each thread of the worker in this process, which computes and writes for it.

So a kernel that holds the GIL uses every core, and one that crashes takes only its own point along.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor

from sweep184.errors import SweepError
from sweep184.execution.worker.job import Job, Parcel, packed
from sweep184.execution.worker.kernel_call import ModelError, describe_work
from sweep184.execution.worker.task import DEATH, Unwritten, finish
from sweep184.parallel.process import Process
from sweep184.store.format.manifest import Place
from sweep184.store.format.record import Work

_job: Job
"""In such a process, the one that it works on."""


class Processes:
    def __init__(self, job: Job, say: Callable[[str], None]) -> None:
        self._job, self._say = job, say
        self._own = threading.local()
        self._started: list[Process] = []
        self._lock = threading.Lock()
        self._parcel: Parcel | None = None
        try:
            self._parcel = packed(job)
        except SweepError as error:
            self._give_up(str(error))

    def finish(self, place: Place, work: Work) -> float | Unwritten | None:
        """None if processes cannot take part, so that the thread must do it itself."""
        try:
            process = getattr(self._own, "process", None) or self._start()
            return process.call(_finish, place, work) if process else None
        except BrokenExecutor:
            self._own.process = None
            where = describe_work(self._job.model, place.point, work)
            raise ModelError(f"{where}: {DEATH}") from None

    def close(self) -> None:
        with self._lock:
            self._parcel = None
            self._job.stopping.set()
        for process in self._started:
            process.close()

    def _start(self) -> Process | None:
        with self._lock:
            if not (parcel := self._parcel):
                return None
            self._started.append(process := Process())
        if fault := process.call(_load, parcel):
            self._give_up(f"another process cannot take part, since {fault}")
            process.close()
            return None
        self._own.process = process
        return process

    def _give_up(self, reason: str) -> None:
        with self._lock:
            is_news, self._parcel = self._parcel or not self._started, None
        if is_news:
            self._say(f"The run stays in this process, which may be slow: {reason}.")


def _load(parcel: Parcel) -> str | None:
    global _job
    try:
        _job = parcel.open()
    except SweepError as error:
        return str(error)
    _job.relaying.clear()  # it is on the driver's machine
    return None


def _finish(place: Place, work: Work) -> float | Unwritten:
    return finish(_job, place, work)
