"""Exact laws of the Fukui–Ishibashi and Nagel–Schreckenberg models.

M is the speed limit and b the chance of slowing down. `cars` is None in the `bernoulli` ensemble.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from sweep184.errors import InputError
from sweep184.theory.numerics.arguments import broadcast
from sweep184.theory.numerics.binomial import Real, log_binomial

EARLY_STEPS = 4
"""`early_flow` enumerates histories, and each further step takes ten times as long."""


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
        if not 1 <= speed < math.inf:
            raise InputError(f"max_speed must be a whole number ≥ 1, not {speed:g}")
        cells = min((speed + 1) * t, size)
        if cells == 0:
            return math.nan
        if cells == math.inf:
            return min(speed * p, 1 - p)
        x = _around(cells * p, math.sqrt(cells * p * (1 - p)), cells)
        weights = np.exp(log_binomial(x, cells, p) + _log_fixing(x, cells, size, cars))
        return weights @ np.minimum(speed * x, cells - x) / cells

    return _on_rings(flow, p, lattice_size, cars, t=t, max_speed=max_speed)


def tasep_flow(p: Any = None, *, slowdown: Any, lattice_size: Any = None, cars: Any = None) -> Any:
    """The steady flow of the Nagel–Schreckenberg model with max_speed 1, the parallel TASEP.

    On an infinite ring it is (1 − √(1 − 4(1 − b)pq)) / 2, with q = 1 − p. On a finite one it is (1
    − b)⟨k⟩ / L, where a state in which k cars have a hole ahead has the weight b^(−k).

    Parameters
    ----------
    p, lattice_size, cars : number or array_like
        The ring: `p` alone (infinite), or `lattice_size` with `p` (bernoulli) or `cars` (fixed).
    slowdown : float or array_like
        The probability b that a car slows down, from 0 to 1.

    Returns
    -------
    float or array
        The cars that move in one step, for each cell.

    Examples
    --------
    >>> from sweep184 import theory
    >>> print(theory.tasep_flow(0.5, slowdown=0.25).round(4))
    0.25
    """

    def flow(p: float, size: float, cars: float | None, b: float) -> float:
        if b > 1:
            raise InputError(f"slowdown must be a number from 0 to 1, not {b:g}")
        if size == math.inf:
            return (1 - b) * _free_fraction(p, b)
        if cars is not None:
            return (1 - b) * _free_cars(size, cars, b) / size
        # The summand is analytic over both of these widths, so skipping terms loses no digit.
        spread = math.sqrt(size * p * (1 - p))
        stride = max(1, int(min(spread / 2, math.sqrt(b) * size / 16)))
        counts = _around(size * p, spread, size)[::stride]
        free = [_free_cars(size, count, b) for count in counts]
        return (1 - b) * np.average(free, weights=np.exp(log_binomial(counts, size, p))) / size

    return _on_rings(flow, p, lattice_size, cars, slowdown=slowdown)


def fukui_ishibashi_jams(lifetime: Real, p: float, speed: int, size: int, cars: int | None) -> Real:
    """The mean number of elementary jams on a ring, for each lifetime θ.

    The hole that a car's r-th bracket closes lies n = (M + 1)θ + r cells behind it, and the cells
    between can be filled in (r/n) B(n, θ) ways.
    """
    p = p if cars is None else cars / size
    lifetime, bracket = np.asarray(lifetime)[:, None], np.arange(1, speed + 1)
    n = (speed + 1) * lifetime + bracket
    with np.errstate(all="ignore"):
        chance = np.exp(log_binomial(lifetime, n, p) + _log_fixing(lifetime + 1, n + 1, size, cars))
    return size * p * np.where(n < size, bracket / n * chance, 0).sum(axis=1)


def tasep_lag(p: float, size: int) -> float:
    """π √(Lpq/2): a bound on the mean of Σ (flow − steady flow) over any run of steps.

    Give a random ring and a steady one the same slowdowns. The update keeps order, so the leads of
    corresponding cars never leave the range that they had at the start. Both sets of gaps are
    exchangeable, and the steady ones vary less, so Spitzer's identity bounds that range's mean.
    """
    return math.pi * math.sqrt(size * p * (1 - p) / 2)


def early_flow(p: float, speed: int, slowdown: float, size: int, cars: int | None) -> list[float]:
    """The Nagel–Schreckenberg flow at steps 1, 2, … from rest, while no car feels its own wake."""
    p = p if cars is None else cars / size
    flows = []
    for step in range(1, EARLY_STEPS + 1):
        table = _histories(step, min(speed, step), slowdown)
        last, occupied, empty, weight = np.array(
            [(speeds[-1], *cells, weight) for (speeds, *cells), weight in table.items()]
        ).T
        if (occupied + empty).max() > size:
            break
        with np.errstate(all="ignore"):
            log_chance = special.xlogy(occupied, p) + special.xlog1py(empty, -p)
            log_chance += _log_fixing(occupied, occupied + empty, size, cars)
        flows.append(float((last * weight) @ np.exp(log_chance)))
    return flows


@lru_cache(maxsize=64)
def _histories(steps: int, limit: int, b: float) -> dict[tuple[tuple[int, ...], int, int], float]:
    """A car's speeds in the first steps, with the cars and holes of the cells that decide them.

    Each value sums the chances of the slowdowns over all such runs of cells, from the car's on.
    """
    if steps == 0:
        return {((), 1, 0): 1.0}
    reach = sum(min(step, limit) for step in range(1, steps + 1))
    leaders = _histories(steps - 1, limit, b)
    # A leader that is out of reach may as well stand still, and its cell is never looked at.
    cases = [(reach, ((0,) * (steps - 1), 0, 0), 1.0)]
    cases += [(gap, *leader) for gap in range(reach) for leader in leaders.items()]
    table: dict[tuple[tuple[int, ...], int, int], float] = defaultdict(float)
    for gap, (ahead, cars, holes), weight in cases:
        own: dict[tuple[int, ...], float] = {(0,): weight}
        for step in range(steps):
            longer: dict[tuple[int, ...], float] = defaultdict(float)
            for speeds, chance in own.items():
                speed = min(speeds[-1] + 1, limit, gap + sum(ahead[:step]) - sum(speeds))
                longer[*speeds, speed] += chance * (1 - b)
                longer[*speeds, max(speed - 1, 0)] += chance * b
            own = longer
        for speeds, chance in own.items():
            table[speeds[1:], cars + 1, holes + gap] += chance
    return table


def _free_fraction(p: float, b: float) -> float:
    """Cars with a hole ahead, for each cell of the steady infinite TASEP."""
    pq = p * (1 - p)
    return 2 * pq / (1 + math.sqrt((1 - 2 * p) ** 2 + 4 * b * pq))


def _free_cars(size: float, cars: float, b: float) -> float:
    """⟨k⟩ under the weights B(N, k) B(L − N − 1, k − 1) b^(−k)."""
    most = min(cars, size - cars)
    if most == 0 or b == 0:
        return most
    mode = size * _free_fraction(cars / size, b)
    k = _around(mode, math.sqrt(max(0, min(mode, most - mode))), most)
    k = k[k > 0]
    ratios = (cars - k[:-1]) * (size - cars - k[:-1]) / (k[:-1] * k[1:])
    logs = np.cumsum(np.r_[0, np.log(ratios) - math.log(b)])
    return float(np.average(k, weights=np.exp(logs - logs.max())))


def _around(mean: float, spread: float, most: float) -> Real:
    """The counts from 0 to `most` that are not negligible."""
    margin = 10 * spread + 30
    return np.arange(max(0, math.floor(mean - margin)), min(most, mean + margin) + 0.5)


def _log_fixing(occupied: Real, cells: Real, size: float, cars: float | None) -> Real:
    """ln of the factor by which fixing N changes the chance of a given run of cells."""
    if cars is None:
        return 0.0
    p = np.float64(cars) / size
    return log_binomial(cars - occupied, size - cells, p) - log_binomial(cars, size, p)


def _on_rings(law: Callable[..., float], p: Any, size: Any, cars: Any, **others: Any) -> Any:
    """Broadcast law(p, size, cars, *others) over the rings that the arguments describe."""
    if (p is None) == (cars is None) or (size is None and p is None):
        raise InputError(
            "give p alone (an infinite ring), or lattice_size with either p (the bernoulli "
            "ensemble) or cars (the fixed ensemble)"
        )

    def one(filling: float, cells: float, *rest: float) -> float:
        if cars is None:
            return law(np.float64(filling), cells, None, *rest)
        if filling > cells:
            raise InputError(f"{filling:.0f} cars do not fit on lattice_size={cells:.0f}")
        return law(np.float64(filling) / cells, cells, filling, *rest)

    ring = {"p": p} if cars is None else {"cars": cars}
    ring |= {"infinite": math.inf} if size is None else {"lattice_size": size}
    return broadcast(np.vectorize(one, otypes=[float]), "p slowdown", **ring, **others)
