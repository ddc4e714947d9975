"""Rule 184 by literal time stepping: the kernels' slow twin."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Observation(NamedTuple):
    """What stepping shows. Cars are in the order of their starting cells, and 0 is "never"."""

    cars: int
    relaxation_time: int
    total_delay: int
    stopped: NDArray[np.int64]
    """S(t) for t = 1 … T_R + 1."""
    first_stop: NDArray[np.int64]
    last_stop: NDArray[np.int64] | None
    """None, like `stop_count`, on a ring with 2N > L, where cars stop for ever."""
    stop_count: NDArray[np.int64] | None


def step(cells: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """One parallel update along the last axis: every car with a hole ahead moves into it."""
    ahead, behind = np.roll(cells, -1, axis=-1), np.roll(cells, 1, axis=-1)
    return (cells & ahead) | (behind & (1 - cells))


def history(cells: ArrayLike, steps: int) -> NDArray[np.uint8]:
    """States 0 … steps, one a row."""
    states = [np.asarray(cells, np.uint8)]
    for _ in range(steps):
        states.append(step(states[-1]))
    return np.array(states)


def observe(cells: ArrayLike) -> Observation:
    """Follow every car until the state is steady and no car can still have its first stop."""
    state = np.asarray(cells, np.uint8)
    size, position = len(state), np.flatnonzero(state)
    steady = max(0, 2 * len(position) - size)
    first, last, count = np.zeros((3, len(position)), np.int64)
    stopped: list[int] = []
    while not stopped or stopped[-1] > steady or (steady and not first.all()):
        blocked = state[(position + 1) % size] == 1
        stopped.append(int(blocked.sum()))
        first[blocked & (first == 0)] = last[blocked] = len(stopped)
        count += blocked
        position += ~blocked
        state = step(state)
    excess = [number - steady for number in stopped if number > steady]
    return Observation(
        cars=len(position),
        relaxation_time=len(excess),
        total_delay=sum(excess),
        stopped=np.array(stopped[: len(excess) + 1]),
        first_stop=first,
        last_stop=None if steady else last,
        stop_count=None if steady else count,
    )
