"""Cuts missing work into tasks, as they are needed.

Points take turns, and each turn is longer than the last, so a partial store covers the whole grid
thinly. Only a cursor is kept for each point: planning takes no memory for the seeds.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from sweep184.execution.work.cost import Costs
from sweep184.execution.work.survey import PointNeed
from sweep184.execution.worker.task import Segment
from sweep184.store.format.manifest import Place
from sweep184.store.format.record import Work

TASK_SECONDS = 2.0
"""Long enough to hide the costs of scheduling and writing, short enough to lose."""
_SHORTEST_TASK = 0.15
_GROWTH = 8
_FEW_COMMITS = 10
_PROBE_SEEDS = 4
_PROBE_SECONDS = 0.02
_RELAYED_SHARE = 8
"""The driver holds several copies of a segment that it writes, and of several segments."""


@dataclass
class _Cursor:
    place: Place
    missing: deque[Work]
    turn_seconds: float
    correction: float = 1.0
    """Measured time over expected time."""
    measured: bool = False


@dataclass
class TaskCutter:
    costs: Costs
    left: float = 0.0
    """Expected seconds of the work not yet handed out."""
    relayed: bool = False
    """Whether some results pass through the driver."""
    _cursors: dict[str, _Cursor] = field(default_factory=dict)
    _turns: deque[_Cursor] = field(default_factory=deque)

    def __bool__(self) -> bool:
        return bool(self._turns)

    def add(self, points: Iterable[PointNeed]) -> None:
        for progress in points:
            for work in progress.missing:
                self.put_back(Segment(progress.place, work))

    def put_back(self, segment: Segment) -> None:
        place, work = segment.place, segment.work
        first_turn = max(0.02, 2 * self.costs.commit_seconds(work.groups))
        cursor = self._cursors.setdefault(place.name, _Cursor(place, deque(), first_turn))
        if not cursor.missing:
            self._turns.append(cursor)
        cursor.missing.append(work)
        self.left += self.seconds(segment)

    def drop(self, place: Place) -> list[Segment]:
        """Hand out no more of a point, and return what was left of it."""
        cursor = self._cursors[place.name]
        dropped = [Segment(place, work) for work in cursor.missing]
        if dropped:
            self._turns = deque(other for other in self._turns if other is not cursor)
            cursor.missing.clear()
        self.left -= sum(map(self.seconds, dropped))
        return dropped

    def seconds(self, segment: Segment) -> float:
        """The expected time of its kernel. It adds up exactly over the pieces of a segment."""
        start, stop, groups = segment.work
        return (stop - start) * self.costs.ring_seconds(segment.place.point, groups)

    def learn(self, segment: Segment, seconds: float) -> None:
        cursor = self._cursors[segment.place.name]
        ratio = max(seconds, 1e-6) / self.seconds(segment)
        if self.costs.declared:  # one slow task is more likely to have been compiling
            ratio = min(ratio, 4 * cursor.correction)
        cursor.correction, cursor.measured = ratio, True

    def next_task(self, threads: int) -> list[Segment]:
        """Empty once all has been handed out."""
        if not self._turns:
            return []
        commit = self.costs.commit_seconds(self._turns[0].missing[0].groups)
        # With many threads, neither the scheduler nor a point's lock may become the bottleneck.
        longest = max(TASK_SECONDS, threads * max(0.01, 3 * commit / len(self._turns)))
        # Near the end tasks get shorter, so that all threads finish together.
        left = self.left * self._turns[0].correction + commit * len(self._turns)
        budget = min(longest, max(left / (2 * threads), _SHORTEST_TASK, 4 * commit))

        task: list[Segment] = []
        room = budget
        for _ in range(len(self._turns)):
            segment, seconds = self._cut(self._turns[0], budget)
            if task and seconds > room:
                break
            task.append(segment)
            room -= seconds
            self._advance(segment, longest)
        return task

    def _cut(self, cursor: _Cursor, budget: float) -> tuple[Segment, float]:
        start, stop, groups = cursor.missing[0]
        ring = cursor.correction * self.costs.ring_seconds(cursor.place.point, groups)
        seeds = max(1, int(min(cursor.turn_seconds, budget) / ring))
        commit = self.costs.commit_seconds(groups)
        # A piece must be worth a commit of its own.
        if stop - start < 1.5 * seeds or (stop - start) * ring < min(_FEW_COMMITS * commit, budget):
            seeds = stop - start
        most = self.costs.most_seeds() // (_RELAYED_SHARE if self.relayed else 1)
        seeds = min(seeds, max(most, 1))
        seconds = seeds * ring
        if not (self.costs.declared or cursor.measured):
            seeds = min(seeds, _PROBE_SEEDS)
            seconds = max(seeds * ring, _PROBE_SECONDS)
        segment = Segment(cursor.place, Work(start, start + seeds, groups))
        return segment, seconds + commit

    def _advance(self, segment: Segment, longest: float) -> None:
        cursor = self._turns.popleft()
        work = cursor.missing.popleft()
        if segment.work.stop < work.stop:
            cursor.missing.appendleft(work._replace(start=segment.work.stop))
        if cursor.missing:
            self._turns.append(cursor)
        cursor.turn_seconds = min(_GROWTH * cursor.turn_seconds, longest)
        self.left -= self.seconds(segment)
