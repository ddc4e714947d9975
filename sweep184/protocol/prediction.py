"""What theory says of a model's results, for `check` to hold them to."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Bounds: TypeAlias = Mapping[str, tuple[float, float]]
"""What `bounds` returns: for some variables, the least and the greatest value of one sample.

The two are equal where the value is certain. They hold for each entry of a variable with axes, and
for what one sample adds to a summed one.
"""

Values: TypeAlias = Mapping[str, Any]
"""What `identities` is given: each variable at one point, as an array of floats.

It has a row for each seed or, if it is summed, for each block, and then its axes. All variables are
of the same samples. Whatever is not known for them is NaN. A summed histogram with several axes may
lack empty bins at their ends.
"""

Identity: TypeAlias = tuple[str, Any, Any]
"""What `identities` yields: a statement, and the values of its left and right sides.

    yield "largest <= occupied", values["largest"], values["occupied"]

The statement names a variable, and has one of =, <=, >=, < and >. Where a side is NaN, nothing is
tested.
"""


@dataclass(frozen=True)
class Prediction:
    """The law of one variable for one sample, at one point, for `check` to test.

    A model's method `predictions` yields these. The mean alone is enough. The law speaks of the
    value that is stored: for a censored variable, that is the capped value.

    For a variable with axes, `mean`, `variance`, `infinite` and `tolerance` are each a number, or
    an array that starts at the axes' first labels and may stop early. NaN predicts nothing.

    Parameters
    ----------
    variable : str
        The variable's name. The name of one of the model's `quantities` tests its first input.
    mean : float or array_like, optional
        The exact mean for one sample of this size, whether the variable is summed or not.
    variance : float or array_like, optional
        The exact variance for one sample. Where it is 0, any deviation fails, even with one seed.
    cdf : callable, optional
        `cdf(x)` is P(value ≤ x), for an array of real x. The variable must be one number for each
        seed.
    cdf_tolerance : float or callable
        How far the true P(value ≤ x) may lie from `cdf`: a number, or a function of x.
    infinite : float or array_like, optional
        What a formula for an infinite system gives for `mean`. It is reported, and never fails.
    tolerance : float or array_like
        How far the true mean may lie from `mean`, if that is only an approximation.
    skewness : float
        A rough bound on the size of one sample's skewness. Raise it if the law has a long tail,
        which a small sample misses.
    per : str, optional
        A count to divide by in place of the samples: `mean` is then ⟨variable⟩ / ⟨per⟩. It names a
        variable with no axes, of the same group, and summed if this one is.
    initial : bool
        Whether the law is of the initial state alone. Such a law cannot pass a point by itself. On
        a ring, that of `cars` is taken to be so.
    reason : str
        Why no law applies here, in place of a `mean` or a `cdf`.

    Examples
    --------
    >>> from sweep184 import Prediction
    >>> def predictions(self, point, ensemble):  # a method of a model that tosses coins
    ...     yield Prediction("heads", point["tosses"] / 2, variance=point["tosses"] / 4)
    """

    variable: str
    mean: ArrayLike | None = None
    _: KW_ONLY
    variance: ArrayLike | None = None
    cdf: Callable[[Any], ArrayLike] | None = None
    cdf_tolerance: float | Callable[[Any], ArrayLike] = 0.0
    infinite: ArrayLike | None = None
    tolerance: ArrayLike = 0.0
    skewness: float = 2.0
    per: str | None = None
    initial: bool = False
    reason: str = ""


PARTICLES = "cars"
"""The name and the unit of what a lattice is drawn with, which no dynamics changes."""


def tests_dynamics(law: Prediction, on_ring: bool) -> bool:
    return not (law.initial or (on_ring and law.variable == PARTICLES))
