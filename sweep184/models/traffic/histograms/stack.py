"""The stack with which a line is read, a chunk at a time."""

from typing import Any

import numpy as np

from sweep184.compiled.jit import inner
from sweep184.compiled.tally import Values

CHUNK = 1024
"""Bytes whose cars are listed at once: few enough that the lists stay in the fastest cache."""

FLOOR = 8
"""Where an empty stack's top is. A byte may look this far below it."""


def new_stack(depth: int) -> Values:
    """For a line in which the top never falls by more than `depth` from a peak."""
    return np.empty(FLOOR + depth + depth // 2 + 16 * CHUNK, np.uint32)


@inner
def make_room(stack: Any, length: int, top: int, depth: int) -> int:
    """Make sure that a chunk fits on the stack, by dropping what will never be reached again.

    Returns the new top. Only a stack that keeps unmatched symbols grows so far.
    """
    if top + 8 * CHUNK + 8 <= length:
        return top
    for i in range(depth):
        stack[FLOOR + i] = stack[top - depth + i]
    return FLOOR + depth
