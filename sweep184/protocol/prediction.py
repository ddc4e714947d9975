"""What theory says of a model's results, for `check` to hold them to."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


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
