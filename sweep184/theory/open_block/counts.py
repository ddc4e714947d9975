"""Exact mean counts of one block, and the law of its clearing time, at any length.

A car makes its k-th stop at step t if the walk ahead of it, up at each car and down at each hole,
first reaches the height k at its t-th car. Callers silence NumPy's warnings.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sweep184.theory.numerics import sums
from sweep184.theory.numerics.binomial import Real, binomial_cdf, log_ascent, log_binomial

_NEGLIGIBLE = 45
"""A term that is this many e-folds below the largest adds nothing to a sum."""


@dataclass(frozen=True)
class Block:
    size: float
    p: Real
    fixed: bool
    """Whether it has exactly pL cars."""

    @property
    def cars(self) -> Real:
        return np.round(self.size * self.p) if self.fixed else self.size * self.p

    @property
    def most_cars(self) -> Real:
        return self.cars if self.fixed else self.size * (self.p > 0)

    @property
    def most_holes(self) -> Real:
        return self.size - self.cars if self.fixed else self.size

    def log_fixing(self, cars: Real, cells: Real) -> Real:
        """ln of the factor by which fixing N changes the odds of `cars` given cars in `cells`."""
        if not self.fixed:
            return 0.0
        rest = log_binomial(self.cars - cars, self.size - cells, self.p)
        return rest - log_binomial(self.cars, self.size, self.p)

    def log_stops(self, t: Real, k: Real) -> Real:
        """ln of the mean number of cars whose k-th stop is at step t."""
        places = np.log(self.p * np.maximum(self.size - 2 * t + k, 0))
        return places + log_ascent(t, k, self.p) + self.log_fixing(t + 1, 2 * t - k + 1)

    def stopped(self, t: Real) -> Real:
        """The mean number of cars that are stopped at each of these steps."""
        least = np.maximum(np.maximum(2 * t - self.size + 1, t - self.most_holes), 1)
        return _peaked_sums(self.log_stops, t, least, t * (t < self.most_cars))

    def stopped_at_least(self, k: Real) -> Real:
        """The mean number of cars that stop k ≥ 1 times or more."""
        return _peaked_sums(lambda k, t: self.log_stops(t, k), k, k, self.latest(k))

    def latest(self, k: Real) -> Real:
        """The last step at which a car can make its k-th stop."""
        room = np.minimum((self.size + k - 1) // 2, k + self.most_holes)
        return np.minimum(room, self.most_cars - 1)

    @cached_property
    def total_delay(self) -> float:
        """p Σ (L − n) ⟨H(n)₊⟩ / n over n < L, by Kac's formula for the mean maximum of a walk.

        H(n) is the cars less the holes among n of the cells ahead of a car.
        """
        size = self.size
        if size < 2 or not self.cars:
            return 0.0
        p = (self.cars - 1) / (size - 1) if self.fixed else self.p
        # ⟨H₊⟩ = ⟨H⟩ + ⟨H₋⟩, so only the tail in which the rarer kind leads has to be summed.
        rarer = Block(size - 1, min(p, 1 - p), self.fixed)
        total = max(2 * p - 1, 0) * size * (size - 1) / 2
        leads, lead_weights = sums.nodes(1, min(size, 5 * size**0.5 // 1 + 8))
        for odd in (0, 1):  # the terms are smooth only among even n, and among odd n
            half, weights = sums.nodes(1 - odd, (size + 1 - odd) // 2)
            n, count = 2 * half[:, None] + odd, half[:, None] + leads
            chances = np.exp(log_binomial(count, n, rarer.p) + rarer.log_fixing(count, n))
            total += weights @ ((size - n) / n * (2 * count - n) * chances) @ lead_weights
        return float(self.p * total)

    def clearing_cdf(self, time: Real) -> Real:
        """P(clearing time ≤ time), for an array of whole numbers.

        The clearing time is L − 1 plus the walk's greatest height at a car. If it is below L, the
        block starts with L − 1 − time holes, and the walk of the rest never rises.
        """
        cells = np.clip(time + 1, 0, self.size)
        level = np.maximum(time + 2 - self.size, 1)
        holes = log_binomial(0, self.size - cells, self.p)
        if not self.fixed:
            below = np.exp(holes) * _stays_below(level, cells, self.p)
        else:
            # By reflection, B(n, N) − B(n, N − level) of the walks of n cells stay below the level.
            cars, inside = self.cars, 2 * self.cars - cells < level
            here = log_binomial(cars, cells, self.p) - log_binomial(cars, self.size, self.p)
            rate = np.clip((cars - level / 2) / cells, 1e-12, 1 - 1e-12)
            mirrored = log_binomial(cars - level, cells, rate) - log_binomial(cars, cells, rate)
            mirrored += level * np.log(rate / (1 - rate))
            below = np.where(inside, -np.exp(holes + here) * np.expm1(mirrored), 0)
        return np.where(time < 0, 0, np.clip(below, 0, 1))


def _stays_below(level: Real, cells: Real, p: Real) -> Real:
    """P(a walk of so many steps never reaches the level), by reflection."""
    ends_below = binomial_cdf((cells + level - 1) // 2, cells, p)
    most = (cells - level - 1) // 2
    if p <= 0.5:
        return ends_below - (p / (1 - p)) ** level * binomial_cdf(most, cells, p)
    if p == 1:
        return ends_below

    def term(row: Real, cars: Real) -> Real:  # its two factors would overflow and underflow
        return level[row] * np.log(p / (1 - p)) + log_binomial(cars, cells[row], p)

    return ends_below - _peaked_sums(term, np.arange(len(most)), 0 * most, most)


def _first(holds: Callable[[Real], Real], low: Real, high: Real) -> Real:
    """The first whole number from which a condition holds, or else `high`."""
    while (low < high).any():
        middle = (low + high) // 2
        found = holds(middle) | (low == high)
        low, high = np.where(found, low, middle + 1), np.where(found, middle, high)
    return high


def _peaked_sums(log_term: Callable[[Real, Real], Real], rows: Real, low: Real, high: Real) -> Real:
    """For each row, Σ exp(log_term(row, x)) over low ≤ x ≤ high. The terms have one peak."""
    totals, used = np.zeros(len(rows)), low <= high
    if not used.any():
        return totals
    rows, low, high = rows[used], low[used], high[used]
    peak = _first(lambda x: log_term(rows, x + 1) <= log_term(rows, x), low, high)
    peak = np.where(log_term(rows, high) > log_term(rows, peak), high, peak)  # if the rest are 0
    floor = np.maximum(log_term(rows, peak), -_NEGLIGIBLE) - _NEGLIGIBLE
    low = _first(lambda x: log_term(rows, x) > floor, low, peak)
    high = _first(lambda x: log_term(rows, x) < floor, peak, high)
    rules = [_rule(*ends) for ends in zip(low, peak, high + 1, strict=True)]
    row = np.repeat(np.arange(len(rows)), [rule.shape[1] for rule in rules])
    x, weights = np.hstack(rules)
    totals[used] = np.bincount(row, weights * np.exp(log_term(rows[row], x)))
    return totals


def _rule(start: Real, peak: Real, stop: Real) -> Real:
    """A row of nodes and a row of weights."""
    if stop - start < 300:
        return np.array([np.arange(start, stop), np.ones(int(stop - start))])
    return np.hstack([sums.nodes(start, peak), sums.nodes(peak, stop)])
