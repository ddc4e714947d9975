"""What a model declares of its parameters and its results."""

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

WORD = r"[\w.+-]+"
"""What a parameter's choices must look like."""

DEFAULT_VARIABLE = "relaxation_time"
"""What a target error and a collapse are about, unless another variable is named."""


@dataclass(frozen=True)
class Parameter:
    """A number, or a word, that a sweep can vary. It is a dimension once a grid names it.

    Parameters
    ----------
    name : str
        Its key in a grid and in `batch.point`.
    long_name : str
        What it is, in words. Plots and messages use it.
    default : float or str, optional
        Its value where a grid leaves it out. Without a default, every grid must give it.
    minimum, maximum : float
        The least and the greatest value that a grid may give.
    integer : bool
        Whether it must be a whole number.
    units : str
        Its units. "1" means none.
    choices : list of str, optional
        The words that it can take, if it is no number.
    opt_in : bool
        Whether a store records it only once a grid names it. It then needs a default. Stores that
        never name it stay as they were before the model gained it, so older code can grow them.

    Examples
    --------
    >>> from sweep184 import Parameter
    >>> side = Parameter("lattice_size", "side of the square", minimum=2, integer=True)
    >>> edges = Parameter("edges", "kind of boundary", choices=["open", "periodic"], default="open")
    """

    name: str
    long_name: str
    _: KW_ONLY
    default: float | str | None = None
    minimum: float = -math.inf
    maximum: float = math.inf
    integer: bool = False
    units: str = "1"
    choices: Sequence[str] | None = None
    opt_in: bool = False


@dataclass(frozen=True)
class Axis:
    """A further dimension of a variable, such as time.

    Parameters
    ----------
    name : str
        The dimension's name in the dataset.
    long_name : str
        What it is, in words. Plots and messages use it.
    labels : sequence of float
        Its coordinates, which are the same at every point.
    units : str
        Its units. "1" means none.
    reach : callable, optional
        For a histogram: `reach(point)` is the largest value that can occur at a point. The labels
        are then the bins' first values, in rising order. A kernel may leave out empty bins at the
        end, and the dataset shows only the bins that some point can reach.
    length : callable, optional
        For an axis of sites: `length(point)` is how many of the labels exist at a point, such as
        its lattice size. The kernel returns just that many entries. In the dataset the others are
        NaN.

    Examples
    --------
    >>> from sweep184 import Axis, Variable
    >>> time = Axis("time", "time since the start", [1, 10, 100], units="steps")
    >>> distance = Variable("distance", "distance from the origin", axes=[time])
    """

    name: str
    long_name: str
    labels: Sequence[float]
    _: KW_ONLY
    units: str = "1"
    reach: Callable[[Point], float] | None = field(default=None, compare=False)
    length: Callable[[Point], int] | None = field(default=None, compare=False)

    def entries(self, point: Point) -> int:
        """How many of the labels, from the first, can hold anything at a point.

        Parameters
        ----------
        point : dict
            The value of each parameter, by name.

        Returns
        -------
        int
            The number of labels that `reach` or `length` allows, or else of all the labels.

        Examples
        --------
        >>> from sweep184 import Axis
        >>> site = Axis("site", "site", range(1024), length=lambda point: point["lattice_size"])
        >>> site.entries({"lattice_size": 100})
        100
        """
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
    """One result of a model's kernel.

    Parameters
    ----------
    name : str
        Its key in what the kernel returns, and its name in the dataset.
    long_name : str
        What it is, in words. Plots and messages use it.
    units : str
        Its units. "1" means none.
    group : str
        The name under which a sweep's `observables` selects it. The group "ring" is always on.
    axes : list of Axis
        Its further dimensions. By default it is one number for each sample.
    summed : bool
        Whether it is added up over 32 blocks of seeds, and not kept for each seed. It must then
        hold integers, so that its sums are exact in any order. In place of a row for each seed, its
        kernel may return 32 rows, having added the batch's i-th sample to row i % 32.
    minimum, maximum : float
        The range of one sample's value, at any point. A run and `check` hold samples to it.
    censored_by : str, optional
        A variable of the same group that is 1 where a cap was reached first, and else 0. Where it
        is 1, this variable's true value is unknown, and at least the one that is stored.

    Examples
    --------
    >>> from sweep184 import Variable
    >>> capped = Variable("capped", "still alive at the last step", minimum=0, maximum=1)
    >>> lifetime = Variable("lifetime", "time of death", units="steps", censored_by="capped")
    """

    name: str
    long_name: str
    _: KW_ONLY
    units: str = "1"
    group: str = MAIN_GROUP
    axes: Sequence[Axis] = ()
    summed: bool = False
    minimum: float = -math.inf
    maximum: float = math.inf
    censored_by: str | None = None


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
    ends = {name: ".0" * isinstance(value, float) for name, value in point.items()}
    return ", ".join(f"{name}={value}".removesuffix(ends[name]) for name, value in point.items())
