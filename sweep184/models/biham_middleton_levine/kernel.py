"""Follows a city to its fate, by exact tests alone.

- Free: the distance from free flow is 0. The relaxation time is the last step with a stop.
- Jammed: no car moved in a step. The relaxation time is the step before.
- Periodic: the state is the one that was saved at the last power of two (Brent's method), or at
  the cap. Two copies then start again a period apart, and meet at the relaxation time.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from sweep184.models.biham_middleton_levine.kernels.planes import buffer
from sweep184.models.biham_middleton_levine.kernels.steps import (
    FREE,
    JAMMED,
    RUNNING,
    Counts,
    load,
    race,
    unload,
    watch,
)
from sweep184.models.biham_middleton_levine.start import DOWN, RIGHT, Grid, draw, sides
from sweep184.models.biham_middleton_levine.variables import FATES, HISTORY, TIME, TIMES, patience
from sweep184.protocol.batch import Batch

LAST_STEPS = 256
"""An undecided run's final velocity is its mean over this many steps before the cap."""
_FIRST_SAVE = 64
_WORDS_AT_ONCE = 2**28
"""Compiled code returns after stepping about this many, so that Python can see an interrupt."""


class Outcome(NamedTuple):
    fate: str
    relaxation_time: int
    period: int
    final_velocity: float
    history: Counts
    """A row for each of the times: the moves in that step, and d∥ and d⊥ after it."""


class City:
    """The room to run cities of one shape, one after another."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._grid = np.empty(shape, np.uint8)
        self._state, self._saved, self._spare = (buffer(self._grid) for _ in range(3))
        self._diagonals = np.empty((2, shape[1] + math.gcd(*shape)), np.uint32)
        self._clock = np.zeros(4, np.int64)
        self._stride = max(1, _WORDS_AT_ONCE // len(self._state))

    def states(self, start: Grid, times: Sequence[int]) -> Iterator[Grid]:
        """The city at each of these rising times."""
        load(start, self._state)
        for steps in np.diff([0, *times]).tolist():
            self._race(steps)
            unload(self._state, self._grid)
            yield self._grid.copy()

    def follow(self, start: Grid, cap: int, times: Sequence[int] = ()) -> Outcome:
        """`times` rise from 1 to at most the cap."""
        load(start, self._state)
        self._clock[:] = 0
        cars, marks = int(np.count_nonzero(start)), np.array([*times, -1], np.int64)
        history = np.zeros((len(times), 3), np.int64)
        event, time, saved_at = RUNNING, 0, 0
        while event == RUNNING and time <= cap:
            self._saved[:], saved_at = self._state, time
            until = min(max(2 * time, _FIRST_SAVE), cap) if time < cap else cap + patience(cap)
            event = self._watch(min(until, cap - LAST_STEPS), False, marks, history)
            if event == RUNNING:
                event = self._watch(until, until <= cap, marks, history)
            time = int(self._clock[0])
        _, last_stop, late_moves, passed = self._clock.tolist()

        if event == JAMMED and time - 1 <= cap:
            if passed < len(times):
                history[passed:] = self._lap(1, marks[passed:-1] - time)[1]
            return Outcome("jammed", time - 1, 1, 0.0, history)
        if event not in (RUNNING, JAMMED) and last_stop <= (cap if event == FREE else saved_at):
            history[passed:, 0] = cars
            period = _free_period(self._grid) if event == FREE else time - saved_at
            return Outcome("free", last_stop, period, 1.0, history)
        if event in (RUNNING, JAMMED, FREE):
            velocity = late_moves / (cars * min(cap, LAST_STEPS))
            return Outcome("undecided", cap, 0, velocity, history)

        period = time - saved_at
        moves, history[passed:] = self._lap(period, marks[passed:-1] - time)
        load(start, self._state)
        self._spare[:] = self._state
        self._race(period)
        entered = self._race(saved_at, both=True)
        return Outcome("periodic", entered, period, moves / (cars * period), history)

    def _watch(self, until: int, counting: bool, marks: Counts, history: Counts) -> int:
        room = self._grid, self._state, self._saved, self._spare, self._diagonals, self._clock
        event = RUNNING
        while event == RUNNING and (time := int(self._clock[0])) < until:
            event = watch(*room, min(until, time + self._stride), counting, marks, history)
        return event

    def _lap(self, period: int, later: Counts) -> tuple[int, Counts]:
        """Go round a cycle once: its moves, and the history at these numbers of steps from now."""
        phases, which = np.unique((later - 1) % period + 1, return_inverse=True)
        history = np.zeros((len(phases), 3), np.int64)
        self._clock[:] = 0
        self._watch(period, True, np.append(phases, -1), history)
        return int(self._clock[2]), history[which]

    def _race(self, steps: int, both: bool = False) -> int:
        for done in range(0, steps, self._stride):
            most = min(self._stride, steps - done)
            if (taken := race(self._grid, self._state, self._spare, most, both)) < most:
                return done + taken
        return steps


def _free_period(grid: Grid) -> int:
    """In free flow each kind slides as a whole, so this is a matter of their symmetry."""
    return math.lcm(_least_shift((grid == RIGHT).T), _least_shift(grid == DOWN))


def _least_shift(rows: Any) -> int:
    """The fewest rows by which an array can be rolled and stay the same."""
    count = len(rows)
    low = [d for d in range(1, math.isqrt(count) + 1) if count % d == 0]
    totals = np.count_nonzero(rows, axis=1)  # these alone rule out nearly every shift
    for shift in (*low, *(count // d for d in reversed(low))):
        if all(np.array_equal(one[shift:], one[:-shift]) for one in (totals, rows)):
            break
    return shift


def kernel(batch: Batch) -> dict[str, Any]:
    cap, city = batch.point["steps"], City(sides(batch.point))
    times = TIMES[: TIME.entries(batch.point)] if "history" in batch.groups else ()
    counts, outcomes = [], []
    for seed in batch.seeds:
        start = draw(batch, seed)
        counts.append((np.count_nonzero(start), np.count_nonzero(start == RIGHT)))
        outcomes.append(city.follow(start, cap, times))
    cars, right_movers = np.transpose(counts)
    fate, time, period, velocity, history = map(np.array, zip(*outcomes, strict=True))
    moves, *distances = np.moveaxis(history, -1, 0)
    speeds = np.divide(moves, cars[:, None], out=np.ones(moves.shape), where=cars[:, None] > 0)
    return {
        "cars": cars,
        "right_movers": right_movers,
        **{name: fate == name for name in FATES},
        "relaxation_time": time,
        "period": period,
        "final_velocity": velocity,
        **dict(zip(HISTORY, (speeds, *distances), strict=True)),
    }
