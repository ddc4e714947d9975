"""The work not yet handed out: what is new, what gets another attempt, and what is set aside.

A kernel that raises names its point. A worker that dies does not: Dask blames every task that it
held, queued ones too. So a point is given up for lost tasks only once it has been lost alone.
"""

from collections import deque
from collections.abc import Callable

from sweep184.execution.driver.task_cutter import TaskCutter
from sweep184.execution.worker.task import Segment
from sweep184.store.format.manifest import Place

_ATTEMPTS = 3


class Backlog:
    def __init__(
        self,
        planner: TaskCutter,
        on_failure: Callable[[Place, str], None],
        on_drop: Callable[[Segment], None],
    ) -> None:
        self.failures: dict[str, str] = {}
        """Causes, by the names of the places that have been given up."""
        self._planner, self._on_failure, self._on_drop = planner, on_failure, on_drop
        self._retries: deque[Segment] = deque()
        self._suspects: deque[Segment] = deque()
        self._held: dict[str, list[Segment]] = {}
        """The other work of the suspects' places, which must not go on killing workers."""
        self._blocked: dict[str, list[Segment]] = {}
        """The work of the places whose lock someone else holds."""

    def __bool__(self) -> bool:
        return bool(self._retries or self._planner or self._held or self._blocked)

    def next_task(self, threads: int) -> list[Segment]:
        """Empty if there is nothing that may run beside other tasks."""
        return [self._retries.popleft()] if self._retries else self._planner.next_task(threads)

    def next_suspect(self) -> Segment | None:
        """For when nothing else runs. After the last one, what was held is handed out again."""
        while self._suspects:
            if (suspect := self._suspects.popleft()).place.name not in self.failures:
                return suspect
            self._on_drop(suspect)
        held, self._held = self._held, {}
        for segments in held.values():
            for segment in segments:
                self.put_back(segment)
        return None

    def put_back(self, segment: Segment) -> None:
        name = segment.place.name
        if name in self.failures:
            self._on_drop(segment)
        elif name in self._held:
            self._held[name].append(segment)
        elif name in self._blocked:
            self._blocked[name].append(segment)
        elif segment.attempts:
            self._retries.append(segment)
        else:
            self._planner.put_back(segment)

    def failed(self, segment: Segment, cause: str) -> None:
        """Its own kernel or chunks are at fault."""
        if segment.attempts + 1 >= _ATTEMPTS:
            self._give_up(segment.place, cause)
        self.put_back(segment._replace(attempts=segment.attempts + 1))

    def lost(self, segment: Segment, cause: str, alone: bool) -> None:
        """Its task gave no receipt. `alone` if it came from `next_suspect`."""
        place = segment.place
        segment = segment._replace(attempts=segment.attempts + 1)
        if alone:
            self._give_up(place, cause)
        elif segment.attempts + 1 >= _ATTEMPTS and place.name not in self._held:
            self._suspects.append(segment)
            self._held[place.name] = self._withdraw(place)
            return
        self.put_back(segment)

    def outlasted(self, segment: Segment, seconds: float, cause: str) -> None:
        """It has run for a worker's whole life. Its seeds may still fit one by one."""
        start, stop, _ = work = segment.work
        if stop - start == 1:
            self._give_up(segment.place, cause)
        else:
            self._planner.learn(segment, seconds)
            self.put_back(Segment(segment.place, work._replace(start=start + 1)))
        self.put_back(Segment(segment.place, work._replace(stop=start + 1), attempts=1))

    def block(self, place: Place) -> None:
        if place.name not in self._blocked:
            self._blocked[place.name] = self._withdraw(place)

    def unblock(self, place: Place) -> None:
        for segment in self._blocked.pop(place.name):
            self.put_back(segment)

    def _give_up(self, place: Place, cause: str) -> None:
        if place.name not in self.failures:
            self.failures[place.name] = cause
            self._on_failure(place, cause)
            for segment in self._withdraw(place):
                self._on_drop(segment)

    def _withdraw(self, place: Place) -> list[Segment]:
        retries = [s for s in self._retries if s.place.name == place.name]
        self._retries = deque(s for s in self._retries if s.place.name != place.name)
        return retries + self._planner.drop(place)
