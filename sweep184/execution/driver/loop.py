"""Keeps the workers fed, and deals with what comes back and with what does not."""

import queue
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import count

from distributed import Client, Future, KilledWorker

from sweep184.console import duration
from sweep184.errors import SweepError
from sweep184.execution.clusters.base import Cluster
from sweep184.execution.driver.admission import Admission
from sweep184.execution.driver.backlog import Backlog
from sweep184.execution.driver.display import Display
from sweep184.execution.driver.relay import Inbox
from sweep184.execution.driver.signals import Stop
from sweep184.execution.driver.task_cutter import TASK_SECONDS, TaskCutter
from sweep184.execution.driver.waits import Locks, Wait
from sweep184.execution.driver.worker_health import STORE_SECONDS
from sweep184.execution.driver.worker_monitor import Roll, WorkerMonitor
from sweep184.execution.work.survey import PointNeed
from sweep184.execution.worker.heartbeat import Activity, seconds_at_store
from sweep184.execution.worker.job import Job, Parcel
from sweep184.execution.worker.kernel_call import describe_work
from sweep184.execution.worker.task import DEATH, Receipt, Segment, Task, run_task
from sweep184.protocol.declarations import describe
from sweep184.protocol.model import noun_of
from sweep184.store.backends.retry import Busy
from sweep184.store.ledger.failures import record_failure

_GRACE_SECONDS = 3.0
_TICK_SECONDS = 0.1
_UNFIT_SECONDS = 3.0
"""How long all workers may be unfit before the run gives up."""
PAUSE_SECONDS = 20.0
"""And how long they may all be paused, with no task left whose end could free their memory."""
_MOST_RESTARTS = 4
"""Dask counts only the deaths of a task's workers, not their retirements."""


@dataclass
class _Flight:
    segments: list[Segment]
    workers: frozenset[str] | None
    """Those that may run it; None for any."""
    alone: bool
    """Nothing else is in flight, so if its worker dies, no other task is to blame."""
    restarts: int = 0


class Driver:
    def __init__(
        self,
        client: Client,
        cluster: Cluster,
        job: Job,
        parcel: Parcel,
        planner: TaskCutter,
        stop: Stop,
        display: Display,
    ) -> None:
        self._backlog = Backlog(planner, partial(record_failure, job.ledger), self._drop)
        self.failures = self._backlog.failures
        self.rings = 0
        self._client, self._cluster, self._job, self._parcel = client, cluster, job, parcel
        self._planner, self._stop, self._display = planner, stop, display
        self._monitor = WorkerMonitor(client, Admission(client, job, parcel))
        self._inbox = Inbox(client, job)
        self._flights: dict[Future, _Flight] = {}
        self._parked: dict[str, list[Busy]] = {}
        """By the names of places: for each segment whose results wait for a lock, that lock."""
        self._numbers = count()
        self._unstaffed, self._locks = Wait(), Locks(display)
        self._unanswered = Wait()
        self._reviewed: Roll | None = None
        self._restart_named = False

    @property
    def relays(self) -> bool:
        """Whether any worker could not use the store."""
        return self._monitor.relays

    def drive(self, points: list[PointNeed]) -> None:
        """Compute what the points lack, until that is done or a stop is requested."""
        self._planner.add(points)
        self._display.expect(sum(point.lacking for point in points), self._planner.left)
        while not self._stop.requested:
            self._monitor.raise_if_cut_off()
            counted = self._monitor.counted.wait(_TICK_SECONDS)
            self._pass_on_news()
            if counted:
                self._review_flights()
                self._review_monitor()
                self._fill()
                if not self._flights and not self._backlog:
                    return
                self._review_store()
                self._collect()

    def close(self) -> None:
        """Give running tasks a moment to finish, and cancel the others."""
        self._job.stopping.set()
        deadline = time.monotonic() + _GRACE_SECONDS
        with suppress(SweepError):
            while self._flights and self._monitor.roll.fit and self._stop.signals < 2:
                self._monitor.raise_if_cut_off()
                if time.monotonic() > deadline:
                    break
                self._collect()
        self._pass_on_news()
        self._monitor.close()
        self._inbox.close()

    def _pass_on_news(self) -> None:
        while self._monitor.news:
            self._display.say(self._monitor.news.popleft())
        self._display.compiling(any(m.activity.compiling for m in self._monitor.roll.fit.values()))

    def _review_monitor(self) -> None:
        roll, unfit = self._monitor.roll, self._monitor.unfit
        remind = self._unstaffed.is_worth_a_word(not roll.fit)
        if roll.fit:
            return
        waited = self._unstaffed.seconds
        if roll.present and roll.present <= unfit.keys() and waited > _UNFIT_SECONDS:
            address = min(roll.present)
            raise SweepError(f"no worker can take part. Worker {address}: {unfit[address]}")
        if roll.stalled:
            address, member = min(roll.stalled.items())
            if all(m.paused_in_vain > PAUSE_SECONDS for m in roll.stalled.values()):
                raise SweepError(
                    f"no worker can go on. Worker {address} {member.trouble}. What is finished is "
                    "kept: restart the workers or give them more memory, then run the same "
                    "command again. If it recurs, see whether the kernel keeps what it allocates."
                )
            if remind and member.trouble:
                self._display.say(f"No worker is ready. Worker {address} {member.trouble}.")
        elif remind:
            self._display.say(
                f"No worker for {duration(waited)}. Waiting for {self._cluster.awaited()}"
            )

    def _review_flights(self) -> None:
        """Take back the tasks that would wait for ever, or be started again for ever."""
        if (roll := self._monitor.roll) is self._reviewed:
            return
        self._reviewed = roll
        while self._monitor.departed:
            address, activity = self._monitor.departed.popleft()
            for future in [future for future in self._flights if future.key in activity.running]:
                if future in self._flights and not future.done():
                    self._cut_short(future, address, activity)
        for future, flight in list(self._flights.items()):
            waits = flight.workers is not None and not flight.workers & roll.fit.keys()
            if waits and flight.workers and not flight.workers & roll.stalled.keys():
                if not future.done():
                    self._lose(self._recall(future), DEATH)
            elif roll.fit and (future.key in roll.stranded or (waits and self._is_idle(future))):
                self._put_back(self._recall(future))

    def _is_idle(self, future: Future) -> bool:
        members = (self._monitor.roll.fit | self._monitor.roll.stalled).values()
        return not (future.done() or any(future.key in m.activity.running for m in members))

    def _cut_short(self, future: Future, address: str, activity: Activity) -> None:
        """A worker has gone in the middle of this task, which Dask is about to start again."""
        flight = self._flights[future]
        position, seconds = activity.running[str(future.key)]
        segment = flight.segments[position]
        where = describe_work(self._job.model, segment.place.point, segment.work)
        flight.restarts += 1
        if activity.took_a_lifetime(str(future.key)):
            self._recall(future).segments.remove(segment)
            cause = (
                f"{where}: one {noun_of(self._job.model)} outlasts the walltime. It had run for "
                f"{duration(seconds)} when its worker retired, and a worker lives "
                f"{duration(activity.lifetime or 0)}. Raise the walltime"
            )
            self._backlog.outlasted(segment, seconds, cause)
            self._put_back(flight)
            # The point's other tasks were cut to the same measure, and would each take a life too.
            doomed = segment.place.name in self.failures
            for other in list(self._flights):
                alike = any(s.place == segment.place for s in self._flights[other].segments)
                if alike and (doomed or self._is_idle(other)):
                    self._put_back(self._recall(other))
        elif flight.restarts > _MOST_RESTARTS:
            cause = f"{flight.restarts} workers in turn ended before it did. Raise the walltime"
            self._lose(self._recall(future), cause)
            return
        if seconds > 2 * TASK_SECONDS and not self._restart_named:
            self._restart_named = True
            self._display.say(
                f"Worker {address} has ended, and {duration(seconds)} of work on {where} are lost."
            )

    def _review_store(self) -> None:
        seconds = 0.0 if self._cluster.in_process else seconds_at_store()
        if self._unanswered.is_worth_a_word(seconds > STORE_SECONDS):
            self._display.say(
                f"The driver has had no answer from the store for {duration(seconds)}."
            )
        idle = self._parked and (not self._flights or self._inbox.is_full)
        self._locks.wait_for(next(iter(self._parked.values()))[0] if idle else None)

    def _fill(self) -> None:
        """Keep a task running on each thread, and another ready."""
        roll = self._monitor.roll
        self._planner.relayed = self._monitor.relays
        threads = max(sum(m.threads for m in roll.fit.values()), self._cluster.threads, 1)
        while len(self._flights) < 2 * threads and not self._stop.requested:
            if not self._monitor.counted.is_set() or (roll.present and not roll.fit):
                return
            if segments := self._backlog.next_task(threads):
                self._submit(segments)
                continue
            if not self._flights and (suspect := self._backlog.next_suspect()):
                self._submit([suspect], alone=True)
            return

    def _submit(self, segments: list[Segment], alone: bool = False) -> None:
        costs, roll = self._planner.costs, self._monitor.roll
        memory = max(costs.ring_bytes(s.place.point, s.work.groups) for s in segments)
        able = frozenset(name for name, member in roll.fit.items() if member.room >= memory)
        able = able or frozenset(roll.fit)  # an estimate that fits none may be too cautious
        workers = able if able and able != roll.present else None

        first, number = segments[0], next(self._numbers)
        point = describe(first.place.point).replace(" ", "")
        more = f"+{len(segments) - 1}" * (len(segments) > 1)
        key = f"{self._job.model.name}-{point}{more}-{self._parcel.token[:8]}.{number}"
        future = self._client.submit(
            run_task,
            Task(key, self._parcel, segments, memory, patience=3 * TASK_SECONDS),
            key=key,
            workers=workers and list(workers),
            priority=-number,
        )
        self._flights[future] = _Flight(list(segments), workers, alone)
        self._inbox.expect(future, segments)

    def _recall(self, future: Future) -> _Flight:
        self._inbox.abandon(future)
        return self._flights.pop(future)

    def _collect(self) -> None:
        try:
            future, segments, outcome = self._inbox.landed.get(timeout=_TICK_SECONDS)
        except queue.Empty:
            return
        if future is not None and future not in self._flights:
            return
        flight = None if future is None else self._recall(future)
        if isinstance(outcome, Receipt):
            self._settle(segments, outcome)
            if flight is None:
                self._unpark(segments[0])
            return
        self._monitor.raise_if_cut_off()
        if "deserialization of the task graph" in str(outcome):
            raise SweepError(
                "the Dask scheduler cannot read our tasks: install the same sweep184 for it"
            )
        assert flight is not None
        self._lose(flight, DEATH if isinstance(outcome, KilledWorker) else repr(outcome))

    def _settle(self, segments: list[Segment], receipt: Receipt) -> None:
        for position, segment in enumerate(segments):
            if position in receipt.done:
                self._succeed(segment, receipt.done[position])
            elif position in receipt.failed:
                self._backlog.failed(segment, receipt.failed[position])
            elif position in receipt.unwritten and (busy := receipt.unwritten[position].busy):
                self._locks.name(busy, "The run goes on with other points meanwhile.")
                self._parked.setdefault(segment.place.name, []).append(busy)
                self._backlog.block(segment.place)
                self._inbox.park(segment, receipt.unwritten[position])
            else:
                self._backlog.put_back(segment)
        if receipt.unfit:
            self._monitor.turn_away(*receipt.unfit)
        if receipt.fatal:
            raise SweepError(receipt.fatal)
        if receipt.relays:
            self._monitor.note_relay(*receipt.relays)

    def _unpark(self, segment: Segment) -> None:
        self._parked[segment.place.name].pop()
        if not self._parked[segment.place.name]:
            del self._parked[segment.place.name]
            self._backlog.unblock(segment.place)

    def _succeed(self, segment: Segment, seconds: float) -> None:
        rings = segment.work.stop - segment.work.start
        self.rings += rings
        self._display.advance(rings, self._planner.seconds(segment))
        if seconds:
            self._planner.learn(segment, seconds)

    def _put_back(self, flight: _Flight) -> None:
        """Without blame. If a stalled worker wakes and writes them after all, they count once."""
        for segment in flight.segments:
            self._backlog.put_back(segment)

    def _lose(self, flight: _Flight, reason: str) -> None:
        # The next task must not go to a worker that is dead, or that turns out to have no sweep184.
        self._monitor.recount()
        for segment in flight.segments:
            where = describe_work(self._job.model, segment.place.point, segment.work)
            self._backlog.lost(segment, f"{where}: {reason}", flight.alone)

    def _drop(self, segment: Segment) -> None:
        rings = segment.work.stop - segment.work.start
        self._display.expect(-rings, -self._planner.seconds(segment))
