"""What a model must provide to be swept."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from sweep184.models.batch import Batch

Point = Mapping[str, Any]
"""One grid point: `density`, `lattice_size`, and every parameter of the model, by name."""

BLOCKS = 32
"""Summed variables are kept in this many blocks of seeds. Seed s belongs to block s % BLOCKS."""

MAX_LATTICE_SIZE = 2**32
"""The largest total delay, L²/8, still fits in 63 bits."""


class Model(Protocol):
    """A model is any object with these five members.

    It may also have any of these methods:

    - `cost(point, ensemble, groups)`: seconds for one ring on one core, roughly.
    - `memory(point, ensemble, groups)`: peak bytes for one ring.
    - `validate(point, ensemble)`: raises ValueError if the point makes no sense.
    - `predictions(point, ensemble)`: the `Prediction`s that `check` holds the results to.
    """

    @property
    def name(self) -> str:
        """Recorded in the store, and part of the key of the random streams."""

    @property
    def version(self) -> int:
        """Raise it when results change, so that old and new ones never share a store."""

    @property
    def parameters(self) -> Sequence[Parameter]:
        """The grid's keys, besides `density` and `lattice_size`."""

    @property
    def variables(self) -> Sequence[Variable]:
        """What the kernel measures."""

    def kernel(self, batch: Batch) -> Mapping[str, ArrayLike]:
        """Measure the batch's rings: for each variable of `batch.groups`, a row for each seed."""


@dataclass(frozen=True)
class Parameter:
    """A number that the grid can vary. It becomes a dimension once a sweep names it."""

    name: str
    long_name: str
    _: KW_ONLY
    default: float | None = None
    """None means that every grid must give it."""
    minimum: float = -math.inf
    maximum: float = math.inf
    integer: bool = False
    units: str = "1"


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


@dataclass(frozen=True)
class Variable:
    """One result, kept for each seed or, if `summed`, added up over blocks of seeds.

    A summed variable holds integers, so that its sums are exact in any order. In place of a row for
    each seed, its kernel may return BLOCKS rows, having added the batch's i-th ring to row
    i % BLOCKS.
    """

    name: str
    long_name: str
    _: KW_ONLY
    units: str = "1"
    group: str = "ring"
    """The name under which `observables` selects it. The group `ring` is always on."""
    axes: Sequence[Axis] = ()
    summed: bool = False


DENSITY = Parameter("density", "density of cars", minimum=0, maximum=1, units="cars per cell")
LATTICE_SIZE = Parameter(
    "lattice_size",
    "length of the ring",
    minimum=1,
    maximum=MAX_LATTICE_SIZE,
    integer=True,
    units="cells",
)


def all_parameters(model: Model) -> tuple[Parameter, ...]:
    """The parameters of a point, in the order of the dataset's dimensions."""
    return (DENSITY, LATTICE_SIZE, *model.parameters)


def ring_count(group: str) -> str:
    """The name of the variable that says how many rings each block of the group's sums holds."""
    return f"rings_in_{group}"


def all_variables(model: Model) -> tuple[Variable, ...]:
    """The model's variables, and the counts of rings that the engine adds."""
    groups = dict.fromkeys(variable.group for variable in model.variables if variable.summed)
    counts = (
        Variable(ring_count(g), f"rings in the sums of {g}", units="rings", group=g, summed=True)
        for g in groups
    )
    return (*model.variables, *counts)


def describe(point: Point) -> str:
    """A point as messages name it."""
    return ", ".join(f"{name}={value}" for name, value in point.items())
