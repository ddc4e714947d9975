"""Exact laws of the Nagel–Schreckenberg model.

M is the speed limit and b the chance of slowing down. `cars` is None in the `bernoulli` ensemble.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from sweep184.theory.numerics.any_ring import around, log_fixing, on_rings
from sweep184.theory.numerics.arguments import broadcast
from sweep184.theory.numerics.binomial import Real, log_binomial

EARLY_STEPS = 4
"""`early_flow` enumerates histories, and each further step takes ten times as long."""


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
        if size == math.inf:
            return (1 - b) * _free_fraction(p, b)
        if cars is not None:
            return (1 - b) * _free_cars(size, cars, b) / size
        # The summand is analytic over both of these widths, so skipping terms loses no digit.
        spread = math.sqrt(size * p * (1 - p))
        stride = max(1, int(min(spread / 2, math.sqrt(b) * size / 16)))
        counts = around(size * p, spread, size)[::stride]
        free = [_free_cars(size, count, b) for count in counts]
        return (1 - b) * np.average(free, weights=np.exp(log_binomial(counts, size, p))) / size

    return on_rings(flow, p, lattice_size, cars, slowdown=slowdown)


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
            log_chance += log_fixing(occupied, occupied + empty, size, cars)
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


def _free_cars(size: float, cars: float, b: float, of: Callable[[Real], Real] = abs) -> float:
    """⟨k⟩, or the mean of a function of k, under the weights B(N, k) B(L − N − 1, k − 1) b^(−k)."""
    holes = float(size - cars)
    if not (most := min(cars, holes)) or b == 0:
        return of(most)
    mode = 2 * cars * holes / (size + math.sqrt((cars - holes) ** 2 + 4 * b * cars * holes))
    margin = 10 * math.sqrt(most) + 30
    k = np.arange(max(1, math.floor(mode - margin)), min(most, mode + margin) + 0.5)
    growth = np.log((cars - k[:-1]) * (holes - k[:-1]) / (k[:-1] * k[1:])) - math.log(b)
    logs = np.append(0, np.cumsum(growth))
    return float(np.average(of(k), weights=np.exp(logs - logs.max())))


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
    holes = float(size - cars)
    if cars < 2 or not holes:
        return 0.0
    squares = _free_cars(size, cars, b, lambda k: holes * (2 * holes - k + 1) / (k + 1))
    return max(0.0, (cars + 1) / 12 * (squares / cars - (holes / cars) ** 2))


def steady_time(size: int, cars: int, b: float) -> float:
    """From when on the mean of W² lies within the tolerance of the steady one, at max_speed 1.

    The slowest mode of a KPZ ring decays at the rate 6.5 |J″| √χ L^(−3/2). Here that is at least
    13 b(1 − b) √(pq) L^(−3/2), and this is ten times its inverse.
    """
    rate = 13 * b * (1 - b) * math.sqrt(cars * (size - cars)) / size**2.5
    return 10 / rate if rate else math.inf


def widths_from_even(size: int, cars: int, b: float) -> tuple[float, float]:
    """W² at the start, and its mean after one step.

    Car j lags its even place by the fraction (jL mod N)/N. These are the multiples of 1/n, each as
    often as any other, where n = N / gcd(N, L). The cars with a hole ahead lag the most.
    """
    if not cars:
        return 0, 0
    n, free = cars // math.gcd(cars, size), min(cars, size - cars) / cars
    start, mixed = (1 - 1 / n**2) / 12, free * (1 - free)
    drift = (1 - b) ** 2 * mixed - (1 - b) * mixed
    return start, start + drift + b * (1 - b) * free * (1 - 1 / cars)
