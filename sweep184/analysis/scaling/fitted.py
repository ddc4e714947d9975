"""One fitted number."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

OMEGA_RANGE = (2**-3.5, 4.0)
"""As ω → 0 a correction becomes a change of z and ν, so any fit must bound it somewhere."""

DENSITY_NAME = "critical_density"


class TooLittleData(Exception):
    """A fit cannot be made. The message says what data would allow it."""


@dataclass(frozen=True, eq=False, repr=False)
class Fitted:
    """One fitted number of a `Scaling`. It prints as 2.005(6), which means 2.005 ± 0.006.

    Attributes
    ----------
    value : float
        The number. `float(fitted)` gives it too.
    error : float
        Its total standard error, which is the one to quote. Its two parts add in quadrature.
    statistical_error : float
        The spread of `resamples`.
    systematic_error : float
        From varying the smallest size, the window and the order of the fit.
    chi2_per_dof : float
        χ² for each degree of freedom, of the fit that the number comes from.
    resamples : numpy.ndarray
        The value again, for each resampling of the seeds.
    held : dict
        What was held fixed in this fit.
    poor : bool
        Whether to distrust the number.
    problems : tuple of str
        Why the fit is poor, and what data would help. Empty for a good fit.
    assumptions : tuple of str
        What the fit took for granted, since the data could not show it. Each is a clause.
    """

    value: float
    statistical_error: float
    systematic_error: float
    chi2_per_dof: float
    resamples: Floats
    held: Mapping[str, float] = field(default_factory=dict)
    problems: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()

    @property
    def error(self) -> float:
        """The total standard error."""
        return math.hypot(self.statistical_error, self.systematic_error)

    @property
    def poor(self) -> bool:
        return bool(self.problems)

    def __float__(self) -> float:
        return float(self.value)

    def __format__(self, spec: str) -> str:
        """A number's format, such as ".3f", gives the value alone."""
        return format(self.value if spec[-1:] in tuple("eEfFgG%") else repr(self), spec)

    def __repr__(self) -> str:
        return with_error(self.value, self.error) + (" (poor)" if self.poor else "")


def is_held(name: str, fitted: Fitted) -> bool:
    return name in fitted.held or (name == "critical_point" and DENSITY_NAME in fitted.held)


def left_open(omega: Fitted) -> bool:
    """Whether a fitted ω is within three errors of 0, where its error is far from Gaussian."""
    return omega.error > omega.value / 3 or omega.value in OMEGA_RANGE


def with_error(value: float, error: float) -> str:
    """`2.005(6)` or `1.00027(19)`: the error in units of the last digit.

    As in the Particle Data Group's rule, it has two digits up to 35, and else one.
    """
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value:.10g}" if error == 0 else f"{value:.6g}({error:g})"
    place = math.floor(math.log10(error))
    place -= error < 3.55 * 10.0**place
    digits = round(error / 10.0**place)
    power = math.floor(math.log10(max(abs(value), error)))
    if place > 0 or power < -4:
        shown = f"{round(value / 10.0**place) * 10.0 ** (place - power):.{power - place}f}"
        return f"{shown}({digits})e{power}"
    return f"{round(value, -place) + 0.0:.{-place}f}({digits})"
