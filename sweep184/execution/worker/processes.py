"""A process for each thread of the worker in this process, which computes and writes for it.

So a kernel that holds the GIL uses every core, and one that crashes takes only its own point along.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor

from sweep184.errors import SweepError
from sweep184.execution.worker.job import Job, Parcel, packed
from sweep184.execution.worker.kernel_call import ModelError, describe_work
from sweep184.execution.worker.task import DEATH, Unwritten, finish
from sweep184.parallel.process import Process
from sweep184.store.format.manifest import Place
from sweep184.store.format.record import Work

_TRIAL_SECONDS = 0.5
_WORTH = 2.0
"""The seconds of work that must be left for it to pay to start processes."""

_job: Job
"""In such a process, the one that it works on."""


class Processes:
    """Given the run's `samples`, threads take turns in this process until the run proves long."""

    def __init__(self, job: Job, say: Callable[[str], None], samples: int | None = None) -> None:
        self._job, self._say, self._samples = job, say, samples
        self._own = threading.local()
        self._started: list[Process] = []
        self._lock, self._turn = threading.Lock(), threading.Lock()
        self._done, self._seconds, self._since = 0, 0.0, 0.0
        self._parcel: Parcel | None = None
        self._is_off = False

    def finish(self, place: Place, work: Work) -> float | Unwritten | None:
        """None if processes cannot take part, so that the thread must do it itself."""
        while self._is_short():
            if self._turn.acquire(timeout=0.05):
                try:
                    outcome = finish(self._job, place, work)
                    self._seconds += outcome if isinstance(outcome, float) else 0
                    return outcome
                finally:
                    self._done += work.stop - work.start
                    self._turn.release()
        try:
            process = getattr(self._own, "process", None) or self._start()
            return process.call(_finish, place, work) if process else None
        except BrokenExecutor:
            self._own.process = None
            where = describe_work(self._job.model, place.point, work)
            raise ModelError(f"{where}: {DEATH}") from None

    def close(self) -> None:
        with self._lock:
            self._is_off = True
            self._job.stopping.set()
        for process in self._started:
            process.close()

    def _is_short(self) -> bool:
        if (samples := self._samples) is None:
            return False
        self._since = self._since or time.monotonic()
        spent, done = time.monotonic() - self._since, self._done
        # At first the clock shows mostly the cost of writing, so only the kernel's time counts.
        spent = spent if spent > _TRIAL_SECONDS else self._seconds
        # A target error may ask for more than the run began with.
        if spent * max(samples - done, done / 2) > _WORTH * (done + 4):
            self._samples = None
        return self._samples is not None

    def _start(self) -> Process | None:
        try:
            with self._lock:
                if self._is_off:
                    return None
                self._parcel = self._parcel or packed(self._job)
                self._started.append(process := Process())
        except SweepError as error:
            self._give_up(str(error))
            return None
        if fault := process.call(_load, self._parcel):
            self._give_up(f"another process cannot take part, since {fault}")
            process.close()
            return None
        self._own.process = process
        return process

    def _give_up(self, reason: str) -> None:
        with self._lock:
            is_news, self._is_off = not self._is_off, True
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
