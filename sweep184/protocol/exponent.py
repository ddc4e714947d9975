"""A number that `scaling` is to fit for a model."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

FITS = ("collapse", "decay", "tail")


@dataclass(frozen=True)
class Exponent:
    """A number that `scaling` is to fit, and what theory says of it.

    A model's method `exponents` yields these. No fit ever sees `exact` or `curve`.

    Parameters
    ----------
    name : str
        "critical_point", "z", "nu" and "omega" are the numbers of the main collapse, whose variable
        is the one of "z". Any other name is a fit of its own.
    long_name : str
        What it is, in words.
    variable : str, optional
        The variable that is fitted.
    fit : {"collapse", "decay", "tail"}
        How it is found:

        - "collapse": the power of L in the collapse of the variable's mean;
        - "decay": γ, where a histogram decays as exp(−t/τ), and τ grows as `|p − p_c|^(−γ)`;
        - "tail": α, where a histogram falls as t^(−α) at the critical point.
    exact : float, optional
        The exact value, which is shown beside the fitted one.
    curve : callable, optional
        For a collapse, the exact scaling function F(x). For a decay, the exact τ(p).

    Examples
    --------
    >>> from sweep184 import Exponent
    >>> def exponents(self, point, ensemble):  # a method of a model of percolation
    ...     yield Exponent("z", variable="spans", exact=0)
    ...     yield Exponent("nu", exact=4 / 3)
    ...     yield Exponent("fractal_dimension", variable="largest", exact=91 / 48)
    """

    name: str
    long_name: str = ""
    _: KW_ONLY
    variable: str | None = None
    fit: str = "collapse"
    exact: float | None = None
    curve: Callable[[Any], Any] | None = None
