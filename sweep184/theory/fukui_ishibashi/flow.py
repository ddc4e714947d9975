"""The flow and the elementary jams of the Fukui–Ishibashi model, with the speed limit M."""

import math
from typing import Any

import numpy as np

from sweep184.theory.numerics.any_ring import around, log_fixing, on_rings
from sweep184.theory.numerics.binomial import Real, log_binomial


def fukui_ishibashi_flow(
    t: Any, p: Any = None, *, max_speed: Any, lattice_size: Any = None, cars: Any = None
) -> Any:
    """The mean flow of the Fukui–Ishibashi model at step t.

    It is ⟨min(MX, n − X)⟩ / n, where X is the number of cars in n = min((M + 1)t, L) cells at the
    start. On an infinite ring this is Fukś's formula (Phys. Rev. E 60, 197).

    Parameters
    ----------
    t : int or array_like
        The step, from 1. `inf` gives the steady state.
    p, lattice_size, cars : number or array_like
        The ring: `p` alone (infinite), or `lattice_size` with `p` (bernoulli) or `cars` (fixed).
    max_speed : int or array_like
        The speed limit M, from 1.

    Returns
    -------
    float or array
        The distance that all cars move at that step, for each cell.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.fukui_ishibashi_flow([1, 10, float("inf")], 0.3, max_speed=2).round(4))
    [0.357 0.542 0.6  ]
    """

    def flow(p: float, size: float, cars: float | None, t: float, speed: float) -> float:
        cells = min((speed + 1) * t, size)
        if cells == 0:
            return math.nan
        if cells == math.inf:
            return min(speed * p, 1 - p)
        x = around(cells * p, math.sqrt(cells * p * (1 - p)), cells)
        weights = np.exp(log_binomial(x, cells, p) + log_fixing(x, cells, size, cars))
        return weights @ np.minimum(speed * x, cells - x) / cells

    return on_rings(flow, p, lattice_size, cars, t=t, max_speed=max_speed)


def fukui_ishibashi_jams(lifetime: Real, p: float, speed: int, size: int, cars: int | None) -> Real:
    """The mean number of elementary jams on a ring, for each lifetime θ.

    The hole that a car's r-th bracket closes lies n = (M + 1)θ + r cells behind it, and the cells
    between can be filled in (r/n) B(n, θ) ways.
    """
    p = p if cars is None else cars / size
    lifetime, bracket = np.asarray(lifetime)[:, None], np.arange(1, speed + 1)
    n = (speed + 1) * lifetime + bracket
    with np.errstate(all="ignore"):
        chance = np.exp(log_binomial(lifetime, n, p) + log_fixing(lifetime + 1, n + 1, size, cars))
    return size * p * np.where(n < size, bracket / n * chance, 0).sum(axis=1)
