"""The stationary state of the driven road, and how fast it is reached.

Cars enter at the rate α and leave at the rate β. Exchanging cars with holes and the entry with the
exit exchanges α with β, so each law is worked out for α ≤ β. With r = α/β it is then a ratio of
positive terms, in which nothing overflows or cancels, however long the road or close the rates.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from sweep184.errors import InputError
from sweep184.theory.driven_road.spectrum import gap
from sweep184.theory.numerics.arguments import broadcast
from sweep184.theory.numerics.binomial import Real


def driven_road_flow(entry_rate: Any, exit_rate: Any, *, lattice_size: Any = None) -> Any:
    """The steady flow of the driven road.

    Parameters
    ----------
    entry_rate, exit_rate : float or array_like
        The rates α and β at which cars enter and leave, from 0 to 1.
    lattice_size : int or array_like, optional
        The number of cells. By default the road is infinite.

    Returns
    -------
    float or array
        The cars that pass in one step. On an infinite road it is m/(1 + m), with m = min(α, β).

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.driven_road_flow(0.25, 0.5).round(4))
    0.2
    """
    if lattice_size is None:
        return _law(lambda a, b: np.minimum(a, b) / (1 + np.minimum(a, b)), entry_rate, exit_rate)
    return _law(_flow, entry_rate, exit_rate, lattice_size=lattice_size)


def driven_road_density(entry_rate: Any, exit_rate: Any, *, lattice_size: Any = None) -> Any:
    """The steady density of the whole driven road.

    Parameters
    ----------
    entry_rate, exit_rate : float or array_like
        The rates α and β at which cars enter and leave, from 0 to 1.
    lattice_size : int or array_like, optional
        The number of cells. By default the road is infinite.

    Returns
    -------
    float or array
        On an infinite road it is α/(1 + α) for α < β, 1/(1 + β) for α > β, and ½ for α = β.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.driven_road_density([0.25, 0.5, 0.75], 0.5).round(4))
    [0.2    0.5    0.6667]
    """

    def endless(a: Real, b: Real) -> Real:
        return np.select([a < b, a > b], [a / (1 + a), 1 / (1 + b)], 0.5)

    def finite(a: Real, b: Real, size: Real) -> Real:
        return mean_density(a, b, size, 0, size)

    if lattice_size is None:
        return _law(endless, entry_rate, exit_rate)
    return _law(finite, entry_rate, exit_rate, lattice_size=lattice_size)


def driven_road_profile(cell: Any, entry_rate: Any, exit_rate: Any, *, lattice_size: Any) -> Any:
    """The steady density of one cell of the driven road.

    Parameters
    ----------
    cell : int or array_like
        The cell, from 0 at the entry to L − 1 at the exit.
    entry_rate, exit_rate : float or array_like
        The rates α and β at which cars enter and leave, from 0 to 1.
    lattice_size : int or array_like
        The number of cells, L.

    Returns
    -------
    float or array
        The probability that the cell holds a car. It is NaN beyond the road.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.driven_road_profile([0, 5, 9], 0.25, 0.5, lattice_size=10).round(4))
    [0.2002 0.2123 0.3999]
    """

    def profile(a: Real, b: Real, size: Real, cell: Real) -> Real:
        return np.where(cell < size, mean_density(a, b, size, cell, cell + 1), np.nan)

    return _law(profile, entry_rate, exit_rate, lattice_size=lattice_size, cell=cell)


def driven_road_gap(entry_rate: Any, exit_rate: Any, *, lattice_size: Any) -> Any:
    """The spectral gap of the driven road, which says how fast it becomes steady.

    At late times, any departure from the steady state decays as `|λ|^t`.

    Parameters
    ----------
    entry_rate, exit_rate : float or array_like
        The rates α and β at which cars enter and leave, from 0 to 1.
    lattice_size : int or array_like
        The number of cells, L.

    Returns
    -------
    float or array
        `1 − |λ|`, where λ is the eigenvalue of one step that is largest in size, apart from 1.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.driven_road_gap(0.25, 0.5, lattice_size=10).round(4))
    0.0809
    """
    return _law(np.vectorize(gap), entry_rate, exit_rate, lattice_size=lattice_size)


def _law(law: Callable[..., Real], entry_rate: Any, exit_rate: Any, **whole: Any) -> Any:
    """NaN where both rates are 0, since the road then keeps whatever cars it has."""

    def checked(a: Real, b: Real, *rest: Real) -> Real:
        for name, rates in [("entry_rate", a), ("exit_rate", b)]:
            if (rates > 1).any():
                raise InputError(f"{name} must be a number from 0 to 1, not {rates.max():g}")
        return np.where(a + b > 0, law(a, b, *rest), np.nan)

    rates = {"entry_rate": entry_rate, "exit_rate": exit_rate}
    return broadcast(checked, "entry_rate exit_rate", **rates, **whole)


def _power(a: Real, b: Real, n: Real) -> Real:
    """r^n."""
    log_ratio = np.where(2 * a < b, np.log(a / b), np.log1p((a - b) / b))
    return np.where(n == 0, 1.0, np.exp(n * log_ratio))


def _geometric(a: Real, b: Real, n: Real) -> Real:
    """G(n) = Σ r^j over j < n."""
    return np.where((a == b) | (n == 0), n, -np.expm1(n * np.log1p((a - b) / b)) * b / (b - a))


def _ramp(a: Real, b: Real, n: Real) -> Real:
    """Σ (j + 1) r^j over j < n, which is a negative binomial sum."""
    rest = (b - a) / b
    return np.where(a == b, n * (n + 1) / 2, special.betainc(2, n, rest) / rest**2)


def _norm(a: Real, b: Real, size: Real) -> Real:
    return b * (a + b) + (1 - b) * (1 + b) * _geometric(a, b, size + 1)


def _flow(alpha: Real, beta: Real, size: Real) -> Real:
    """J = α[β + (1 − β) G(L)] / Z, with Z = β(α + β) + (1 − β²) G(L + 1)."""
    a, b = np.minimum(alpha, beta), np.maximum(alpha, beta)
    return a * (b + (1 - b) * _geometric(a, b, size)) / _norm(a, b, size)


def mean_density(alpha: Real, beta: Real, size: Real, start: Real, stop: Real) -> Real:
    """Of the cells start … stop − 1. Callers silence NumPy's warnings.

    Cell i has J + (1 − β) r^(L − i) [β + (1 − β) G(i + 1)] / Z.
    """
    a, b, jammed = np.minimum(alpha, beta), np.maximum(alpha, beta), alpha > beta
    before, width = np.where(jammed, size - stop, start), stop - start
    # G(before + j) = G(before) + r^before G(j) splits the sum in two.
    first = (b + (1 - b) * _geometric(a, b, before)) * _geometric(a, b, width)
    second = (1 - b) * _power(a, b, before) * _ramp(a, b, width)
    wall = (1 - b) * _power(a, b, size + 1 - before - width) * (first + second)
    density = _flow(a, b, size) + wall / (width * _norm(a, b, size))
    return np.where(jammed, 1 - density, density)
