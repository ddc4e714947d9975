"""Exact laws of rule 184 seen as a growing surface."""

from typing import Any

import numpy as np

from sweep184.errors import InputError
from sweep184.theory.numerics.arguments import broadcast
from sweep184.theory.numerics.binomial import Real, binomial_cdf

_MOST_STEPS = 10**6


def height_variance(t: Any, r: Any, p: Any) -> Any:
    """The variance of a difference of heights, for rule 184 on an infinite ring.

    The height h steps up at a car and down at a hole, as in `sweep184.height_profile`. At p = ½ the
    variance is r + 2t + 2 − 2[(2t + 1) B(2t, t) / 4^t]², where B is the binomial coefficient.

    Parameters
    ----------
    t : int or array_like
        The time, from 0 to 10⁶.
    r : int or array_like
        The distance between the two heights, in cells.
    p : float or array_like
        The density, from 0 to 1.

    Returns
    -------
    float or array
        The variance of h_t(r) − h_t(0). It is NaN for r < 2t, where no law is known.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.height_variance([0, 1, 2], 10, 0.5).round(2))
    [10.    9.5   8.97]
    """

    def variance(t: Real, r: Real, p: Real) -> Real:
        if t.max() > _MOST_STEPS:
            raise InputError(f"height_variance takes t up to {_MOST_STEPS}, not {t.max():g}")
        excess = np.empty_like(p)
        for one in np.unique(p):
            excess[p == one] = variance_excess(t[p == one].astype(int), one)
        return np.where(r >= 2 * t, 4 * p * (1 - p) * r + excess, np.nan)

    return broadcast(variance, "p", t=t, r=r, p=p)


def variance_excess(times: Real, p: float) -> Real:
    """By how much that variance exceeds the initial 4pq·r.

    Each of the two heights is the maximum of a walk over its own 2t cells, taken two at a time.
    The walks run outward from the r − 2t cells between, so all three parts are independent.
    """
    return (
        _variance_of_maximum(times, p)
        + _variance_of_maximum(times, 1 - p)
        - 8 * p * (1 - p) * times
    )


def _variance_of_maximum(times: Real, p: float) -> Real:
    """Of S_0 … S_t, where S_k = 2(X − k) for X cars in 2k cells.

    By Spitzer's identity, with a_k = ⟨S_k⁺⟩/k, the maximum has the mean Σ a_k and the second moment
    Σ ⟨(S_k⁺)²⟩/k + Σ_{j+k≤t} a_j a_k.
    """
    if p in (0, 1):
        return np.zeros(len(times))
    k = np.arange(1.0, max(times) + 1)
    # The chance of X > k, and the factorial moments of X on that event.
    above, first, second = (binomial_cdf(k - 1, 2 * k - i, 1 - p) for i in range(3))
    first, second = 2 * k * p * first, 2 * k * (2 * k - 1) * p * p * second
    a = 2 * (first - k * above) / k
    squares = 4 * (second + (1 - 2 * k) * first + k * k * above) / k
    # Less the squared mean, only the pairs with j + k > t are left.
    return np.array([squares[:t].sum() - a[:t] @ np.cumsum(a[:t][::-1]) for t in times])
