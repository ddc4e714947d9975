"""Exact laws of traffic seen as a growing surface."""

import math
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


def tasep_width(*, slowdown: Any, lattice_size: Any, cars: Any) -> Any:
    """The steady squared width of the Nagel–Schreckenberg model with max_speed 1.

    W² is the variance over the N cars of x_j − jL/N, where x_j is the place of car j. With G = L −
    N holes, its mean is (N + 1)/12 · [⟨G(2G − k + 1)/(k + 1)⟩/N − G²/N²]. Here k cars have a hole
    ahead, with the weight B(N, k) B(G − 1, k − 1) b^(−k). At b = 1 that is the mean over all rings
    of N cars.

    Parameters
    ----------
    slowdown : float or array_like
        The probability b that a car slows down, from 0 to 1.
    lattice_size, cars : int or array_like
        The numbers of cells and of cars, L and N.

    Returns
    -------
    float or array
        The mean of W², in cells squared.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.tasep_width(slowdown=0.5, lattice_size=100, cars=50).round(4))
    5.7882
    """
    law = np.vectorize(steady_width, otypes=[float])
    return broadcast(law, "slowdown", slowdown=slowdown, lattice_size=lattice_size, cars=cars)


def steady_width(b: float, size: float, cars: float) -> float:
    if b > 1:
        raise InputError(f"slowdown must be a number from 0 to 1, not {b:g}")
    if cars > size:
        raise InputError(f"{cars:.0f} cars do not fit on lattice_size={size:.0f}")
    holes = float(size - cars)
    if cars < 2 or not holes:
        return 0.0
    most = min(cars, holes)
    mode = 2 * cars * holes / (size + math.sqrt((cars - holes) ** 2 + 4 * b * cars * holes))
    margin = 10 * math.sqrt(most) + 30
    k = np.arange(max(1, math.floor(mode - margin)), min(most, mode + margin) + 0.5)
    if b == 0:
        k = k[-1:]
    growth = np.log((cars - k[:-1]) * (holes - k[:-1]) / (k[:-1] * k[1:])) - math.log(b or 1)
    logs = np.append(0, np.cumsum(growth))
    squares = np.average(holes * (2 * holes - k + 1) / (k + 1), weights=np.exp(logs - logs.max()))
    return max(0.0, (cars + 1) / 12 * (squares / cars - (holes / cars) ** 2))
