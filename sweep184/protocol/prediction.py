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
of the same samples. Whatever is not known for them is NaN.
"""

Identity: TypeAlias = tuple[str, Any, Any]
"""What `identities` yields: a statement, and the values of its left and right sides.

    yield "largest <= occupied", values["largest"], values["occupied"]

The statement names a variable, and has one of =, <=, >=, < and >. Where a side is NaN, nothing is
tested.
"""


@dataclass(frozen=True)
class Prediction:
    """The law of one variable on one ring, at one point. The mean alone is enough:

        def predictions(self, point, ensemble):
            yield Prediction("cars", point["density"] * point["lattice_size"])

    For a variable with axes, `mean`, `variance`, `infinite` and `tolerance` are each a number, or
    an array that starts at the axes' first labels and may stop early. NaN predicts nothing.
    """

    variable: str
    """Its name. The built-in models also name ratios that `estimate` knows of them."""
    mean: ArrayLike | None = None
    """The exact mean for one ring of this size, whether the variable is summed or not."""
    _: KW_ONLY
    variance: ArrayLike | None = None
    """The exact variance for one ring. Where it is 0, any deviation fails, even with one seed."""
    cdf: Callable[[Any], ArrayLike] | None = None
    """P(value ≤ x) for an array of real x. For a variable that is one number for each seed."""
    infinite: ArrayLike | None = None
    """What an infinite-ring formula gives for `mean`. It is reported, and never fails a check."""
    tolerance: ArrayLike = 0.0
    """How far the true mean may lie from `mean`, if that is only an approximation."""
    skewness: float = 2.0
    """A rough bound on the size of one ring's skewness. Raise it if the law has a long tail,
    which a small sample misses."""
    per: str | None = None
    """A count to divide by in place of the rings: `mean` is then ⟨variable⟩ / ⟨per⟩.

    It names a variable with no axes, of the same group, and summed if this one is.
    """
    reason: str = ""
    """Why no law applies here, in place of a `mean` or a `cdf`."""
