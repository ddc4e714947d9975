"""Keeps the workers fed, and deals with what comes back."""

from __future__ import annotations

import queue
import time
from contextlib import suppress
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, NamedTuple

from sweep184.errors import SweepError
from sweep184.execution.backlog import Backlog
from sweep184.execution.cluster import Cluster
from sweep184.execution.crew import Crew
from sweep184.execution.job import Job, Parcel
from sweep184.execution.planner import TASK_SECONDS, Planner
from sweep184.execution.progress import Display, duration
from sweep184.execution.results import describe_work
from sweep184.execution.stop import Stop
from sweep184.execution.survey import Progress
from sweep184.execution.task import Receipt, Segment, Task, run_task
from sweep184.protocol.declarations import describe
from sweep184.store.failures import record_failure

if TYPE_CHECKING:
    from distributed import Client, Future

_GRACE_SECONDS = 3.0
_TICK_SECONDS = 0.1
_UNFIT_SECONDS = 3.0
"""How long all workers may be unfit before the run gives up."""
_DEATH = "its worker died. The kernel may have crashed, or run out of memory or walltime"


class _Flight(NamedTuple):
    segments: list[Segment]
    workers: frozenset[str] | None
    """Those that may run it; None for any."""
    alone: bool
    """Nothing else is in flight, so if its worker dies, no other task is to blame."""


class Driver:
    def __init__(
        self,
        client: Client,
        cluster: Cluster,
        job: Job,
        parcel: Parcel,
        planner: Planner,
        stop: Stop,
        display: Display,
    ) -> None:
        self._backlog = Backlog(planner, partial(record_failure, job.ledger), self._drop)
        self.failures = self._backlog.failures
        self.rings = 0
        self._client, self._cluster, self._job, self._parcel = client, cluster, job, parcel
        self._planner, self._stop, self._display = planner, stop, display
        self._crew = Crew(client, parcel)
        self._flights: dict[Future, _Flight] = {}
        self._landed: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._numbers = count()
        self._reported: set[str] = set()
        self._staffed = time.monotonic()
        self._next_complaint = 5.0

    def drive(self, points: list[Progress]) -> None:
        """Compute what the points lack, until that is done or a stop is requested."""
        self._planner.add(points)
        self._display.expect(sum(point.lacking for point in points), self._planner.left)
        while not self._stop.requested:
            self._crew.raise_if_cut_off()
            if self._crew.counted.wait(_TICK_SECONDS):
                self._review_crew()
                self._fill()
                if not self._flights and not self._backlog:
                    return
                self._collect()
            self._display.refresh()

    def close(self) -> None:
        """Give running tasks a moment to finish, and cancel the others."""
        self._job.stopping.set()
        deadline = time.monotonic() + _GRACE_SECONDS
        with suppress(SweepError):
            while self._flights and self._crew.fit and self._stop.signals < 2:
                self._crew.raise_if_cut_off()
                if time.monotonic() > deadline:
                    break
                self._collect()
        self._crew.close()
        for future in self._flights:
            future.release()

    def _review_crew(self) -> None:
        crew = self._crew
        for address in sorted(set(crew.unfit) - self._reported):
            self._reported.add(address)
            self._display.say(f"Worker {address} is left out: {crew.unfit[address]}")
        for future, flight in list(self._flights.items()):
            if flight.workers is not None and not flight.workers & crew.fit.keys():
                future.release()  # it would wait for ever
                self._lose(self._flights.pop(future), _DEATH)

        if crew.fit:
            self._staffed, self._next_complaint = time.monotonic(), 5.0
        waited = time.monotonic() - self._staffed
        if crew.present and crew.present <= crew.unfit.keys() and waited > _UNFIT_SECONDS:
            address = min(crew.present)
            raise SweepError(f"no worker can take part. Worker {address}: {crew.unfit[address]}")
        if waited > self._next_complaint:
            self._next_complaint = min(2 * waited, waited + 300)
            self._display.say(
                f"No worker for {duration(waited)}. Waiting for {self._cluster.awaited()}"
            )

    def _fill(self) -> None:
        """Keep a task running on each thread, and another ready."""
        threads = max(self._crew.threads, self._cluster.threads, 1)
        while len(self._flights) < 2 * threads and not self._stop.requested:
            if not self._crew.counted.is_set() or (self._crew.present and not self._crew.fit):
                return
            if segments := self._backlog.next_task(threads):
                self._submit(segments)
                continue
            if not self._flights and (suspect := self._backlog.next_suspect()):
                self._submit([suspect], alone=True)
            return

    def _submit(self, segments: list[Segment], alone: bool = False) -> None:
        costs, fit = self._planner.costs, self._crew.fit
        memory = max(costs.ring_bytes(s.place.point, s.work.groups) for s in segments)
        able = frozenset(name for name, member in fit.items() if member.memory >= memory)
        able = able or frozenset(fit)  # an estimate that fits none now may still be too cautious
        workers = able if able and able != self._crew.present else None

        first, number = segments[0], next(self._numbers)
        point = describe(first.place.point).replace(" ", "")
        more = f"+{len(segments) - 1}" * (len(segments) > 1)
        future = self._client.submit(
            run_task,
            Task(self._parcel, segments, memory, patience=3 * TASK_SECONDS),
            key=f"{self._job.model.name}-{point}{more}-{self._parcel.token[:8]}.{number}",
            workers=workers and list(workers),
            priority=-number,
        )
        self._flights[future] = _Flight(segments, workers, alone)
        future.add_done_callback(self._landed.put)

    def _collect(self) -> None:
        from distributed import KilledWorker

        try:
            future = self._landed.get(timeout=_TICK_SECONDS)
        except queue.Empty:
            return
        if future not in self._flights:
            return
        flight = self._flights.pop(future)
        try:
            receipt: Receipt = future.result(timeout=10)
        except Exception as error:
            self._crew.raise_if_cut_off()
            if "deserialization of the task graph" in str(error):
                raise SweepError(
                    "the Dask scheduler cannot read our tasks: install the same sweep184 for it"
                ) from None
            self._lose(flight, _DEATH if isinstance(error, KilledWorker) else repr(error))
            return
        finally:
            future.release()

        for position, segment in enumerate(flight.segments):
            if position in receipt.done:
                self._succeed(segment, receipt.done[position])
            elif position in receipt.failed:
                self._backlog.failed(segment, receipt.failed[position])
            else:
                self._backlog.put_back(segment)
        if receipt.unfit:
            self._crew.turn_away(*receipt.unfit)
        if receipt.fatal:
            raise SweepError(receipt.fatal)

    def _succeed(self, segment: Segment, seconds: float) -> None:
        rings = segment.work.stop - segment.work.start
        self.rings += rings
        self._display.advance(rings, self._planner.seconds(segment))
        if seconds:
            self._planner.learn(segment, seconds)

    def _lose(self, flight: _Flight, reason: str) -> None:
        # The next task must not go to a worker that is dead, or that turns out to have no sweep184.
        self._crew.recount()
        for segment in flight.segments:
            where = describe_work(self._job.model, segment.place.point, segment.work)
            self._backlog.lost(segment, f"{where}: {reason}", flight.alone)

    def _drop(self, segment: Segment) -> None:
        rings = segment.work.stop - segment.work.start
        self._display.expect(-rings, -self._planner.seconds(segment))
