"""Exact laws of the Biham–Middleton–Levine model, whose cells start independent."""

from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from sweep184.errors import InputError
from sweep184.theory.numerics.arguments import broadcast
from sweep184.theory.numerics.binomial import Real, log_binomial

LEAST_SIDE = 5
"""On a shorter side a car can feel its own wake within two steps, and these laws fail."""

_P = Polynomial([0, 1])
_RIGHT = 1 + _P / 2 - _P**2 + _P**3 / 4
_DOWN = _RIGHT - _P**3 * (2 - 2 * _P + 3 * _P**2 - _P**3) / 16
_VELOCITIES = {1: 1 - _P, 2: (1 - _P) * (_RIGHT + _DOWN) / 2}
"""Mean moves over mean cars, by step."""


def city_velocity(t: Any, p: Any, *, cells: Any = None) -> Any:
    """The mean velocity of the Biham–Middleton–Levine model at its first two steps.

    Parameters
    ----------
    t : int or array_like
        The step: 1 or 2.
    p : float or array_like
        The density, from 0 to 1.
    cells : int or array_like, optional
        The number of cells of a finite city, whose sides must be 5 or more. By default the city is
        infinite.

    Returns
    -------
    float or array
        The mean over cities of moves / cars. An empty city counts as having the velocity 1.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.city_velocity([1, 2], 0.3).round(4))
    [0.7    0.7458]
    """

    def velocity(step: float, density: float, size: float) -> float:
        if step not in _VELOCITIES:
            raise InputError(f"the city's velocity is known at the steps 1 and 2, not at {step:g}")
        if size < LEAST_SIDE**2:
            raise InputError(f"cells must be at least {LEAST_SIDE**2}, not {size:g}")
        law = _VELOCITIES[int(step)]
        return law(density) if size == np.inf else _mean_of_ratio(law, density, size)

    size = np.inf if cells is None else cells
    return broadcast(np.vectorize(velocity, otypes=[float]), "p", t=t, p=p, cells=size)


def _mean_of_ratio(law: Polynomial, p: float, cells: float) -> float:
    """Given N cars, the chance p of a car in a further cell becomes (N − k) / (cells − k)."""
    margin = 10 * np.sqrt(cells * p * (1 - p)) + 30
    cars = np.arange(max(0, np.floor(cells * p - margin)), min(cells, cells * p + margin) + 0.5)
    k = np.arange(1, len(law.coef))[:, None]
    powers: Real = np.cumprod((cars - k) / (cells - k), axis=0)
    given_cars = np.where(cars > 0, law.coef[0] + law.coef[1:] @ powers, 1)
    return np.average(given_cars, weights=np.exp(log_binomial(cars, cells, np.float64(p))))


def pairs_after_one_step(p: Real) -> Real:
    """Cars directly behind one of their own kind, for each cell.

    The one ahead has stayed, with chance p · p/2. The one behind has stayed or has just arrived,
    with chance (1 + q) p/2. There are two kinds.
    """
    return p**3 * (2 - p) / 2
