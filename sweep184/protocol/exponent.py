"""A number that `scaling` is to fit for a model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

FITS = ("collapse", "decay", "tail")


@dataclass(frozen=True)
class Exponent:
    """What to fit, and what theory says of it. No fit ever sees `exact` or `curve`.

        def exponents(self, point, ensemble):
            yield Exponent("z", variable="spans", exact=0)
            yield Exponent("nu", exact=4 / 3)
            yield Exponent("fractal_dimension", variable="largest", exact=91 / 48)

    The names "critical_point", "z", "nu" and "omega" are those of the main collapse, whose variable
    is the one of "z". Any other name is a fit of its own.
    """

    name: str
    long_name: str = ""
    _: KW_ONLY
    variable: str | None = None
    fit: str = "collapse"
    """How it is found:

    - "collapse": the power of L in the collapse of the variable's mean;
    - "decay": γ, where a histogram decays as exp(−t/τ), and τ grows as |p − p_c|^(−γ);
    - "tail": α, where a histogram falls as t^(−α) at the critical point.
    """
    exact: float | None = None
    curve: Callable[[Any], Any] | None = None
    """For a collapse, the exact scaling function F(x). For a decay, the exact τ(p)."""
