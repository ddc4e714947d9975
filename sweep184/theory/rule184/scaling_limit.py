"""The law of T_R/L as L → ∞ at fixed x = (p − ½) √L, and its mean F(x).

In the `fixed` ensemble the arches become the jumps of a stable-½ subordinator, with Lévy density
m^(−3/2)/√(2π), that reaches 1 at local time ℓ = 2|x|. An arch of length mL lasts mL/2 steps, so
T_R/L is half the largest jump. By inclusion and exclusion, P(largest > m) = Σ (−1)^(j+1) λ_j(m)
over j < 1/m, where λ_j is the mean number of sets of j jumps that all exceed m.

In `bernoulli` the number of cars scatters, so ℓ = |2x + Z| for a standard normal Z.
"""

from collections.abc import Callable
from functools import cache, partial
from math import factorial
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.special import erfcx, expit

from sweep184.errors import InputError
from sweep184.theory.numerics.arguments import broadcast
from sweep184.theory.numerics.binomial import Real

_CERTAIN = 13.0
"""With this many jumps expected above m, the chance of none is under exp(−13). Beyond it the
alternating sum would lose more to rounding than that."""

_MOST_JUMPS = 40
_STEP = 0.4
_HEIGHTS = _STEP * np.arange(23)
"""Nodes of the trapezoidal rule along the upper half of the contour."""

# The tanh-sinh rule on 0 … 1, since λ_j has a layer of width ℓ² at m = 1/j.
_GRID = np.arange(-27, 28) / 10
_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_GRID)))
_WEIGHTS = np.pi * np.cosh(_GRID) * _NODES * _NODES[::-1] / 10

_PIECE = 256
"""Values that are worked on at once, each with its own nodes."""


def scaling_function(x: Any, *, ensemble: str = "fixed") -> Any:
    """The scaling function of the mean relaxation time: the limit of ⟨T_R⟩/L at fixed x.

    In the fixed ensemble F has a cusp at F(0) = ½. In the bernoulli ensemble it is smooth, with
    F(0) = 0.313254. Both are even, and fall like ln(x)/x².

    Parameters
    ----------
    x : float or array_like
        The scaled density (p − ½) √L. In the fixed ensemble, p is N/L.
    ensemble : {"fixed", "bernoulli"}
        Whether the number of cars is fixed, or each cell is filled independently.

    Returns
    -------
    float or array
        F(x), good to 10⁻⁶.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.scaling_function([0, 0.25, 1]).round(4))
    [0.5    0.347  0.1547]
    """
    return broadcast(partial(_in_ensemble(ensemble), _mean), "x", x=_signed("x", x, np.abs))


def scaling_cdf(y: Any, x: Any, *, ensemble: str = "fixed") -> Any:
    """The distribution of T_R/L in the limit of large rings, at fixed x.

    In the fixed ensemble, a ring of L cells follows it to within `3/√(L(1 − 2y)) + 4|x|/√L` for y <
    ½. So it says little of the cusp at x = 0, where it is a step at y = ½ and T_R is just below
    L/2. In the bernoulli ensemble there is no cusp, and the tolerance is `(2 + 4|x|)/√L`.

    Parameters
    ----------
    y : float or array_like
        The scaled time t/L.
    x : float or array_like
        The scaled density (p − ½) √L. In the fixed ensemble, p is N/L.
    ensemble : {"fixed", "bernoulli"}
        Whether the number of cars is fixed, or each cell is filled independently.

    Returns
    -------
    float or array
        The limit of P(T_R ≤ yL), good to 10⁻⁵.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.scaling_cdf([0.1, 0.2, 0.4], 0.5).round(3))
    [0.008 0.304 0.946]
    """
    law = partial(_in_ensemble(ensemble), _cdf)
    y = _signed("y", y, partial(np.maximum, 0))
    return broadcast(law, "x y", x=_signed("x", x, np.abs), y=y)


def _signed(name: str, value: Any, fold: Callable[[Any], Any]) -> Any:
    """An argument that may be negative, folded to where `broadcast` accepts it."""
    try:
        return fold(value)
    except TypeError:
        raise InputError(
            f"{name} must be a number, or an array of numbers, not {value!r}"
        ) from None


def _in_ensemble(ensemble: str) -> Callable[..., Real]:
    """What applies a law of the `fixed` ensemble to flat arrays, of which x is the first."""
    if not (isinstance(ensemble, str) and ensemble in ("fixed", "bernoulli")):
        raise InputError(f'ensemble must be "fixed" or "bernoulli", not {ensemble!r}')

    def apply(law: Callable[..., Real], *arrays: Real) -> Real:
        law = law if ensemble == "fixed" else partial(_mixed, law)
        pieces = np.array_split(np.array(arrays), -(-len(arrays[0]) // _PIECE), axis=1)
        return np.concatenate([law(*piece) for piece in pieces])

    return apply


def _mixed(law: Callable[..., Real], x: Real, *others: Real) -> Real:
    """The mean of a law over ℓ = |2x + Z|, by the trapezoidal rule in u, where ℓ = ln(1 + e^u).

    That crowds the nodes towards ℓ = 0, where the law changes quickly.
    """
    centre = 2 * np.minimum(x, 1e10)[:, None]
    u = np.linspace(np.where(centre > 9, centre - 6, -15), centre + 6, 80, axis=1)[..., 0]
    time = np.logaddexp(0, u)
    weights = expit(u) * sum(np.exp(-((time - sign * centre) ** 2) / 2) for sign in (1, -1))
    values = law(time.ravel() / 2, *(np.repeat(array, u.shape[1]) for array in others))
    return np.average(values.reshape(u.shape), axis=1, weights=weights)


def _cdf(x: Real, y: Real) -> Real:
    m, time = 2 * y, 2 * x
    chance = 1.0 * ((m >= 1) | ((m > 0) & (x > 0)))
    open_ = np.flatnonzero((m > 0) & (m < 1) & (x > 0) & (x < np.inf))
    for j in range(1, _MOST_JUMPS + 20):
        open_ = open_[j * m[open_] < 1]
        term = _sets(j, m[open_], 1 - j * m[open_], time[open_, None])
        hopeless = (term > _CERTAIN) & (j == 1)
        chance[open_] = np.where(hopeless, 0, chance[open_] + (-1) ** j * term)
        open_ = open_[~hopeless & (term > 1e-12)]
        if not open_.size:
            break
    return np.clip(chance, 0, 1)


def _mean(x: Real) -> Real:
    """F in `fixed`. One value takes milliseconds, so it is interpolated in u = asinh(32x)."""
    mean, u = np.where(x < 1e-5, 0.5 - np.sqrt(2 / np.pi) * x, 0), np.arcsinh(32 * x)
    panels = np.where((x < 1e-5) | (x > 1e9), -1, np.floor(u))  # beyond, F is under 10⁻¹⁷
    for panel in np.unique(panels[panels >= 0]):
        mean[panels == panel] = np.exp(_log_mean(panel)(u[panels == panel]))
    return mean


@cache
def _log_mean(panel: float) -> Chebyshev:
    u = panel + (1 - np.cos(np.linspace(0, np.pi, 8))) / 2
    return Chebyshev.fit(u, np.log([_one_mean(x) for x in np.sinh(u) / 32]), len(u) - 1)


def _one_mean(x: float) -> float:
    from scipy.optimize import brentq  # slow to import, and the check never comes here

    if x == 0:
        return 0.5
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


def _sets(j: int, m: Real, rest: Real, time: Real) -> Real:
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
