"""One worker as the driver knows it, and whether it has stalled."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sweep184.console import duration, size
from sweep184.execution.worker.heartbeat import Activity
from sweep184.execution.worker.task import usable_memory
from sweep184.parallel.dask_internals import worker_state

SILENCE_SECONDS = 10.0
_FIRST_SILENCE_SECONDS = 3.0
"""For a worker that has given no sign of life since the run found it."""
_PAUSE_SECONDS = 5.0
_CHECK_SECONDS = 90.0
STORE_SECONDS = 60.0


@dataclass
class WorkerHealth:
    threads: int
    memory_limit: float | None
    checked: bool = False
    unreachable: str | None = None
    """Why the last attempt to check it failed."""
    activity: Activity = field(default_factory=Activity)
    age: float = 0.0
    """Seconds for which the driver has watched it."""
    silent: float = 0.0
    at_store: float = 0.0
    paused: float = 0.0
    paused_in_vain: float = 0.0
    """Seconds of a pause during which no task of ours was left to end and free its memory."""
    _heartbeat: float | None = 0.0
    _beats: int = 0
    _longest_silence: float = 0.0
    _lateness: float = 0.0
    _memory: float = 0.0

    @property
    def room(self) -> float:
        """Bytes that its samples may take."""
        return usable_memory(self.memory_limit)

    def hear(self, news: Mapping[str, Any], elapsed: float, workers: int) -> None:
        """Take in the scheduler's entry for it, `elapsed` seconds after the last one."""
        heartbeat, paused, metrics = worker_state(news)
        self.age += elapsed
        self.silent += elapsed
        if heartbeat is None or heartbeat != self._heartbeat:
            self._longest_silence = max(self._longest_silence, self.silent)
            self._heartbeat, self.silent = heartbeat, 0.0
            self._beats += 1
        self._lateness = workers / 10 if workers < 100 else 10 + workers / 50  # as beats slow down
        self.activity = Activity.of(metrics)
        # By its own clock alone, a worker that has just been resumed would seem to be stuck.
        self.at_store = min(self.at_store + elapsed, self.activity.at_store)
        self._memory = metrics.get("memory", 0)
        self.paused = (self.paused + elapsed) * paused
        idle = paused and not self.activity.running
        self.paused_in_vain = (self.paused_in_vain + elapsed) * idle

    @property
    def is_mute(self) -> bool:
        """Nothing is to be expected of it, not even the end of a task that it has begun."""
        return self._is_silent or self._is_overdue or self.at_store > STORE_SECONDS

    @property
    def trouble(self) -> str | None:
        """Why it is given no work for now."""
        if self._is_silent:
            causes = "frozen, swapping or cut off from the network"
            if self.checked:
                causes += ", or its kernel may hold Python's GIL"
            return f"has been silent for {duration(self.silent)}. It may be {causes}"
        if self.at_store > STORE_SECONDS:
            return f"has had no answer from the store for {duration(self.activity.at_store)}"
        if self._is_overdue:
            return (
                f"does not answer the scheduler's calls ({self.unreachable or 'no reason given'})"
            )
        if self.paused > _PAUSE_SECONDS:
            return (
                f"has been paused by Dask for {duration(self.paused)}, since it uses "
                f"{size(self._memory)} of memory and its limit is {size(self.memory_limit or 0)}"
            )
        return None

    @property
    def _is_silent(self) -> bool:
        # A kernel that holds the GIL stops the heartbeat. One that came back gets longer next time.
        least = SILENCE_SECONDS if self.checked or self._beats > 1 else _FIRST_SILENCE_SECONDS
        return self.silent > max(least + self._lateness, 2 * self._longest_silence)

    @property
    def _is_overdue(self) -> bool:
        return not self.checked and (self.unreachable is not None or self.age > _CHECK_SECONDS)
