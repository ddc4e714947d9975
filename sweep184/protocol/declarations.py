"""What a model declares of its parameters and its results."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

Point = Mapping[str, Any]
"""One grid point: every parameter of the model, by name."""

BLOCKS = 32
"""Summed variables are kept in this many blocks of seeds. Seed s belongs to block s % BLOCKS."""

MAIN_GROUP = "ring"
"""The group of variables that is always on."""

DEFAULT_VARIABLE = "relaxation_time"
"""What a target error and a collapse are about, unless another variable is named."""


@dataclass(frozen=True)
class Parameter:
    """A number, or a word, that the grid can vary. It is a dimension once a sweep names it."""

    name: str
    long_name: str
    _: KW_ONLY
    default: float | str | None = None
    """None means that every grid must give it."""
    minimum: float = -math.inf
    maximum: float = math.inf
    integer: bool = False
    units: str = "1"
    choices: Sequence[str] | None = None
    """The words that it can take, if it is no number."""
    opt_in: bool = False
    """A store records it only once a grid names it. It needs a default.

    Stores that never do stay as they were before the model gained it, so older code can grow them.
    """


@dataclass(frozen=True)
class Axis:
    """A further dimension of a variable, such as time."""

    name: str
    long_name: str
    labels: Sequence[float]
    _: KW_ONLY
    units: str = "1"
    reach: Callable[[Point], float] | None = field(default=None, compare=False)
    """For a histogram: the largest value that can occur at a point.

    The labels are then the bins' first values, in rising order. A kernel may leave out empty bins
    at the end, and the dataset shows only the bins that some point can reach.
    """
    length: Callable[[Point], int] | None = field(default=None, compare=False)
    """For an axis of sites: how many of the labels exist at a point, such as its lattice size.

    The kernel returns just that many entries. In the dataset the others are NaN.
    """

    def entries(self, point: Point) -> int:
        """How many of the labels, from the first, can hold anything at a point."""
        if self.reach:
            return bisect_right(self.labels, self.reach(point))
        length = self.length(point) if self.length else len(self.labels)
        if length != int(length) or not 0 < length <= len(self.labels):
            raise ValueError(
                f"the axis {self.name!r} would have the length {length}, but has labels for 1 to "
                f"{len(self.labels)} entries"
            )
        return int(length)


@dataclass(frozen=True)
class Variable:
    """One result, kept for each seed or, if `summed`, added up over blocks of seeds.

    A summed variable holds integers, so that its sums are exact in any order. In place of a row for
    each seed, its kernel may return BLOCKS rows, having added the batch's i-th sample to
    row i % BLOCKS.
    """

    name: str
    long_name: str
    _: KW_ONLY
    units: str = "1"
    group: str = MAIN_GROUP
    """The name under which `observables` selects it. The group `ring` is always on."""
    axes: Sequence[Axis] = ()
    summed: bool = False
    minimum: float = -math.inf
    maximum: float = math.inf
    """The range of one sample's value, at any point. It bounds what a few seeds can have missed."""
    censored_by: str | None = None
    """A variable of the same group that is 1 where a cap was reached first, and else 0.

    Where it is 1, this variable's true value is unknown, and at least the one that is stored.
    """


def typed(value: Any, integer: bool) -> Any:
    """A parameter's value as a plain str, int or float."""
    if isinstance(value, str):
        return str(value)
    return int(value) if integer else float(value) + 0.0  # -0.0 → 0.0


def declared_group(group: str) -> str:
    """The model's own name for a store's group.

    A store records finished seeds by group. So variables that join a group which it already has
    form a group of their own there, named as in `ring+largest`.
    """
    return group.partition("+")[0]


def ring_count(group: str) -> str:
    """The name of the variable that counts the samples in each block of the group's sums."""
    return f"rings_in_{group.replace('+', '_for_')}"


def describe(point: Point) -> str:
    """A point as messages name it."""
    return ", ".join(f"{name}={value}" for name, value in point.items())
