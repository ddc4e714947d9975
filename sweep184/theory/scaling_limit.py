"""F(x), the limit of ⟨T_R⟩/L at fixed x = |p − ½| √L in the `fixed` ensemble.

The arches become the jumps of a stable-½ subordinator, with Lévy density y^(−3/2)/√(2π), that
reaches 1 at local time ℓ = 2x. An arch of length yL lasts yL/2 steps, so 2F is the mean of the
largest jump. By inclusion and exclusion, P(largest > m) = Σ (−1)^(j+1) λ_j(m) over j < 1/m, where
λ_j is the mean number of sets of j jumps that all exceed m.
"""

from functools import lru_cache
from math import factorial
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import erfcx

from sweep184.errors import InputError
from sweep184.theory.arguments import broadcast
from sweep184.theory.binomial import Real

_CERTAIN = 13.0
"""With this many jumps expected above m, the chance of none is under exp(−13). Beyond it the
alternating sum would lose more to rounding than that."""

_MOST_JUMPS = 40
_STEP = 0.4
_HEIGHTS = _STEP * np.arange(23)
"""Nodes of the trapezoidal rule along the upper half of the contour."""

# The tanh-sinh rule on 0 … 1, since λ_j has a layer of width ℓ² at m = 1/j.
_GRID = np.arange(-45, 46) / 15
_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_GRID)))
_WEIGHTS = np.pi * np.cosh(_GRID) * _NODES * _NODES[::-1] / 15


def scaling_function(x: Any) -> Any:
    """F(x) = lim ⟨T_R⟩/L, where x = (N/L − ½) √L, in the `fixed` ensemble. Good to 10⁻⁶.

    F is even, with a cusp at F(0) = ½, and falls like ln(x)/x².
    """
    try:
        distance = np.abs(x)
    except TypeError:
        raise InputError(f"x must be a number, or an array of numbers, not {x!r}") from None
    return broadcast(np.vectorize(_scaling_function, otypes=[float]), "x", x=distance)


@lru_cache(maxsize=4096)
def _scaling_function(x: float) -> float:
    if x < 1e-5:
        return 0.5 - np.sqrt(2 / np.pi) * x
    if x > 1e9:  # F is under 10⁻¹⁷
        return 0.0
    time = 2 * x

    def excess(log_m: float) -> float:
        m = np.exp([log_m])
        return _sets(1, m, 1 - m, time)[0] - _CERTAIN

    low = 1 / (_MOST_JUMPS + 4e2 * time**2)
    if excess(np.log(low)) > 0:
        low = np.exp(brentq(excess, np.log(low), np.log(min(0.5, 200 / time**2)), xtol=1e-3))
    mean = low
    for j in range(1, min(int(np.ceil(1 / low)), _MOST_JUMPS + 20)):
        span = min(1 / j - low, 70 / (j * time**2))
        # 1 − jm, measured from the far end so that it keeps its digits there
        rest = max(0, 1 - j * (low + span)) + j * span * _NODES[::-1]
        term = (
            span * (_sets(j, low + span * _NODES, rest, time) @ _WEIGHTS)
            if span > 1e-12 * low
            else 0
        )
        mean -= (-1) ** j * term
        if term < 1e-10 * mean:
            break
    return mean / 2


def _sets(j: int, m: Real, rest: Real, time: float) -> Real:
    """λ_j(m), by inverting a Laplace transform in s = w²/2 at what is left, `rest` = 1 − jm.

    The transform is exp(−ℓw) times the j-th power of that of one jump's excess over m. On a
    vertical line through the saddle, w = ℓ/rest, the integrand is a Gaussian times a slow factor.
    """
    m, root = m[:, None], np.sqrt(rest)[:, None]
    saddle = time / root
    detour = np.maximum(0, 2 - saddle) + 1j * _HEIGHTS  # stays clear of the singularity at w = 0
    w = (saddle + detour) / root
    jump = np.sqrt(2 / (np.pi * m)) - w * erfcx(w * np.sqrt(m / 2))
    each = time * jump * np.exp(-(saddle**2) * m / 2)
    terms = (w / time * each**j * np.exp(detour**2 / 2)).real
    total = _STEP * (2 * terms.sum(axis=1) - terms[:, 0]) / root[:, 0]
    return total / (np.sqrt(2 * np.pi) * factorial(j))
