"""Watches the workers come, stall and go, and has each checked as it joins."""

import threading
import time
from collections import deque
from typing import NamedTuple

from distributed import Client

from sweep184.errors import SweepError
from sweep184.execution.clusters.base import identity
from sweep184.execution.driver.admission import Admission, Verdict
from sweep184.execution.driver.waits import Stopwatch
from sweep184.execution.driver.worker_health import SILENCE_SECONDS, WorkerHealth
from sweep184.execution.worker.heartbeat import Activity

_POLL_SECONDS = 0.5
_SCHEDULER_SECONDS = 120.0
_JOIN_SECONDS = 5.0
"""How long a count waits for a new worker's check."""
_CHECKS_AT_ONCE = 64


class Roll(NamedTuple):
    """One count of the workers, by their addresses."""

    present: frozenset[str]
    fit: dict[str, WorkerHealth]
    """Those that may have tasks. One that is still being checked may, since a task checks too."""
    stalled: dict[str, WorkerHealth]
    stranded: frozenset[str]
    """The keys of the tasks that wait on stalled workers."""


class WorkerMonitor:
    """Threads do the asking, so that no scheduler or worker that hangs can hang the driver."""

    def __init__(self, client: Client, admission: Admission) -> None:
        self.roll = Roll(frozenset(), {}, {}, frozenset())
        self.unfit: dict[str, str] = {}
        """Every worker that has been turned away, with the reason."""
        self.news: deque[str] = deque()
        """What the user is yet to be told."""
        self.departed: deque[tuple[str, Activity]] = deque()
        """Workers that have gone, with what they were last doing."""
        self.counted = threading.Event()
        """Set once the workers have been checked, at the start and after `recount`."""
        self._client, self._admission = client, admission
        self._members: dict[str, WorkerHealth] = {}
        self._verdicts: deque[tuple[str, Verdict]] = deque()
        self._checks = threading.Semaphore(_CHECKS_AT_ONCE)
        self._named: set[tuple[str, bool]] = set()
        self.relays = False
        """Whether any worker has had to leave the writing to the driver."""
        self._scheduler_named = self._outdated = self._closed = False
        self._unheard, self._unheard_seconds = Stopwatch(), 0.0
        self._wake, self._changing = threading.Event(), threading.Lock()
        threading.Thread(target=self._watch, name="sweep184-monitor", daemon=True).start()

    def close(self) -> None:
        self._closed = True
        self._admission.close()

    def turn_away(self, address: str, reason: str) -> None:
        with self._changing:
            if address not in self.unfit:
                self.news.append(f"Worker {address} is left out: {reason}")
            self.unfit = self.unfit | {address: reason}
            self._publish(self.roll)

    def note_relay(self, address: str, reason: str) -> None:
        with self._changing:
            if not self.relays:
                self.news.append(
                    f"Worker {address} cannot use the store ({reason.partition('. ')[0].strip('.')}"
                    "). It sends its results to the driver, which writes them, and so does any "
                    "other such worker."
                )
            self.relays = True

    def recount(self) -> None:
        """Distrust the last count, and the one that may be under way."""
        with self._changing:
            self._outdated = True
            self.counted.clear()

    def raise_if_cut_off(self) -> None:
        self._unheard_seconds += self._unheard.lap()
        if self._unheard_seconds > _SCHEDULER_SECONDS or self._client.status != "running":
            raise SweepError(
                "lost the connection to the Dask scheduler. What is finished is kept: "
                "once there is a scheduler, run the same command again."
            )
        if self._unheard_seconds > 2 * SILENCE_SECONDS and not self._scheduler_named:
            self._scheduler_named = True
            self.news.append(
                f"The Dask scheduler has not answered for {self._unheard_seconds:.0f} s. The run "
                f"ends if that lasts {_SCHEDULER_SECONDS:.0f} s."
            )

    def _watch(self) -> None:
        stopwatch = Stopwatch(longest=2 * _POLL_SECONDS)
        while not self._closed:
            self._outdated = False
            self._wake.clear()
            try:
                self._count(stopwatch)
            except Exception:  # a worker or the scheduler went away; silence is judged above
                pass
            else:
                self._unheard_seconds, self._scheduler_named = 0.0, False
                joining = (m for m in self.roll.fit.values() if not m.checked)
                with self._changing:
                    if not self._outdated and all(m.age > _JOIN_SECONDS for m in joining):
                        self.counted.set()
            # A count costs the scheduler time for each worker.
            time.sleep(pause := len(self._members) / 500)
            stopwatch.longest = 2 * (_POLL_SECONDS + pause)
            self._wake.wait(_POLL_SECONDS)

    def _count(self, stopwatch: Stopwatch) -> None:
        members, entries = self._members, identity(self._client)["workers"]
        elapsed = stopwatch.lap()
        for address in members.keys() - entries.keys():
            self.departed.append((address, members.pop(address).activity))
        for address, entry in entries.items():
            if address not in members:
                members[address] = WorkerHealth(entry["nthreads"], entry.get("memory_limit"))
                check = (address, members[address])
                threading.Thread(target=self._check, args=check, daemon=True).start()
            members[address].hear(entry, elapsed, len(entries))
        while self._verdicts:
            self._accept(*self._verdicts.popleft())

        stalled = {name: m for name, m in members.items() if m.trouble and name not in self.unfit}
        troubles = {(address, member.is_mute) for address, member in stalled.items()}
        for address, _ in sorted(troubles - self._named):
            self.news.append(
                f"Worker {address} {stalled[address].trouble}. Until it recovers, its tasks go to "
                "any other worker."
            )
        self._named |= troubles
        fit = {name: member for name, member in members.items() if name not in stalled}
        roll = Roll(frozenset(entries), fit, stalled, self._stranded(stalled))
        with self._changing:
            self._publish(roll)

    def _publish(self, roll: Roll) -> None:
        self.roll = roll._replace(fit={n: m for n, m in roll.fit.items() if n not in self.unfit})

    def _stranded(self, stalled: dict[str, WorkerHealth]) -> frozenset[str]:
        if not stalled:
            return frozenset()
        keys: set[str] = set()
        for address, tasks in self._client.processing(list(stalled)).items():
            member = stalled[address]
            # A paused worker finishes what it has begun.
            keys |= set(tasks) if member.is_mute else set(tasks) - member.activity.running.keys()
        if mute := [address for address, member in stalled.items() if member.is_mute]:
            keys.update(*self._client.has_what(mute).values())
        return frozenset(keys)

    def _check(self, address: str, member: WorkerHealth) -> None:
        while not self._closed and self._members.get(address) is member:
            try:
                with self._checks:
                    self._verdicts.append((address, self._admission.examine(address)))
            except Exception as error:
                time.sleep(4 * _POLL_SECONDS)  # if it has merely left, a count finds that first
                member.unreachable = str(error) or repr(error)
            else:
                self._wake.set()
                return

    def _accept(self, address: str, verdict: Verdict) -> None:
        if verdict.unfit:
            self.turn_away(address, verdict.unfit)
        elif verdict.relays:
            self.note_relay(address, verdict.relays)
        if member := self._members.get(address):
            member.checked = True
