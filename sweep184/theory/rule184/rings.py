"""Mean counts on one finite ring, in each ensemble. Every finite-ring law is made of these.

A free ring is one with 2N ≤ L. Counts of last stops and of stops are 0 on any other.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sweep184.theory.numerics.binomial import (
    Real,
    binomial_cdf,
    catalan_tail,
    catalan_weight,
    log_ascent,
    log_binomial,
)
from sweep184.theory.rule184 import infinite


@dataclass(frozen=True)
class FixedRing:
    """`cars` cars, placed uniformly on `size` cells."""

    size: float
    cars: float

    @cached_property
    def p(self) -> Real:
        return np.float64(self.cars) / self.size

    @property
    def pairs(self) -> float:
        """The most cars that can be matched to holes."""
        return min(self.cars, self.size - self.cars)

    @property
    def free_rings(self) -> float:
        return float(2 * self.cars <= self.size)

    @property
    def free_cars(self) -> Real:
        return np.float64(self.cars * self.free_rings)

    @property
    def steady_stops(self) -> float:
        return max(0, 2 * self.cars - self.size)

    @property
    def never_stopped(self) -> float:
        return self.free_cars * (self.size - 2 * self.pairs + 2) / (self.size - self.cars + 1)

    def _rest(self, cars: Real, cells: Real) -> Real:
        """ln of the factor by which fixing N changes the odds of `cars` given cars in `cells`."""
        return log_binomial(self.cars - cars, self.size - cells, self.p) - self._log_chance

    @cached_property
    def _log_chance(self) -> Real:
        return log_binomial(self.cars, self.size, self.p)

    def jams(self, lifetime: Real) -> Real:
        m, p = lifetime + 1, self.p
        return self.size * p * (1 - p) * catalan_weight(lifetime, p) * np.exp(self._rest(m, 2 * m))

    def first_stops(self, t: Real) -> Real:
        """Not counting `wrapped_stops`."""
        weight = self.p**2 * catalan_weight(t - 1, self.p)
        return self.size * weight * np.exp(self._rest(t + 1, 2 * t))

    @property
    def wrapped_stops(self) -> float:
        """First stops at step (L + 1)/2, of a car whose own jam has come round the ring."""
        return float(self.size == 2 * self.cars - 1)

    def arches(self, lifetime: Real) -> Real:
        """Outermost jams."""
        return self.jams(lifetime) * self.outermost(lifetime)

    def outermost(self, lifetime: Real) -> Real:
        """The share of the jams that are arches of a free ring."""
        unmatched = self.size - 2 * self.cars
        return self.free_rings * (unmatched + 1) / np.maximum(self.size - self.cars - lifetime, 1)

    def ending_clusters(self, lifetime: Real) -> Real:
        """The share of the jams that live for a step, and have the commoner kind of cell next."""
        rest = self.size - 2 * lifetime - 2
        rarer = (self.pairs - lifetime - 1) / np.maximum(rest, 1)
        return (lifetime > 0) * (1 - rarer)

    def stopped_at_least(self, n: Real) -> Real:
        """Cars with N_S ≥ n: N B(L − 1, N − 1 − n) / B(L − 1, N − 1), by reflection."""
        if not self.free_cars:
            return np.zeros_like(n, dtype=float)
        ratio = np.exp(self._rest(n + 1, 1) + n * np.log(self.p / (1 - self.p)))
        return self.size * self.p * ratio

    def last_stops_and_counts(self, t: Real, n: Real) -> Real:
        if not self.free_cars:
            return np.zeros(np.broadcast(t, n).shape)
        rest = self.size - 2 * t + n
        never_higher = (self.size - 2 * self.cars + n + 2) / np.maximum(rest, 1)
        both = np.exp(log_ascent(t, n, self.p) + self._rest(t + 1, 2 * t - n))
        return self.size * self.p / (1 - self.p) * never_higher * both


@dataclass(frozen=True)
class BernoulliRing:
    """Each of `size` cells holds a car with probability p. The members are those of FixedRing."""

    size: float
    p: Real

    @property
    def cars(self) -> Real:
        return self.size * self.p

    @property
    def pairs(self) -> float:
        return self.size // 2 if 0 < self.p < 1 else 0

    @cached_property
    def free_rings(self) -> Real:
        # Laws that are conditioned on anything rarer would underflow.
        chance = binomial_cdf(self.size // 2, self.size, self.p)
        return np.where(chance > 1e-100, chance, 0.0)

    @cached_property
    def free_cars(self) -> Real:
        return self.stopped_at_least(0.0)

    @property
    def steady_stops(self) -> Real:
        # The cars of a jammed ring stop for ever, but for those that are matched to a hole.
        matched = self.p * (1 - self.p) * catalan_tail(self.size // 2, self.p)
        return self.size * (max(0, 2 * self.p - 1) + matched)

    @property
    def never_stopped(self) -> Real:
        unstopped = self.cars * self._survival(self.size // 2) - self.wrapped_stops
        return np.maximum(unstopped, 0) * (self.size > 1)

    def _survival(self, t: Real) -> Real:
        """P(T_FS > t) on an infinite ring."""
        return infinite.never_stopped(self.p) + self.p * catalan_tail(t, self.p)

    def jams(self, lifetime: Real) -> Real:
        weight = self.p * (1 - self.p) * catalan_weight(lifetime, self.p)
        return np.where(lifetime < self.size // 2, self.size * weight, 0.0)

    def first_stops(self, t: Real) -> Real:
        return np.where(2 * t <= self.size, self.cars * self.p * catalan_weight(t - 1, self.p), 0.0)

    @property
    def wrapped_stops(self) -> Real:
        return self.size % 2 * np.exp(log_binomial((self.size + 1) // 2, self.size, self.p))

    def arches(self, lifetime: Real) -> Real:
        return self.jams(lifetime) * self.outermost(lifetime)

    def outermost(self, lifetime: Real) -> Real:
        # A jam is outermost if cars never outnumber holes along the rest of the ring.
        rest = np.maximum((self.size + 1) // 2 - lifetime - 1, 0)
        return self._survival(rest)

    def ending_clusters(self, lifetime: Real) -> Real:
        p, rest = self.p, np.maximum(self.size // 2 - lifetime - 1, 0)
        commoner = max(p, 1 - p) + p * (1 - p) * catalan_tail(rest, p)
        return (lifetime > 0) * commoner

    def stopped_at_least(self, n: Real) -> Real:
        if not (self.free_rings and self.p):
            return np.zeros_like(n, dtype=float)
        chance = binomial_cdf(self.size // 2 - 1 - n, self.size - 1, self.p)
        return self.cars * np.exp(n * np.log(self.p / (1 - self.p)) + np.log(chance))

    def last_stops_and_counts(self, t: Real, n: Real) -> Real:
        if not self.free_rings:
            return np.zeros(np.broadcast(t, n).shape)
        room, rest, p = self.size // 2 - 1 - t, self.size - 1 - 2 * t + n, self.p
        # By reflection, F(room) − (p/q) F(room − 1).
        never_higher = np.exp(log_binomial(room, rest, p))
        never_higher = never_higher + (1 - 2 * p) / (1 - p) * binomial_cdf(room - 1, rest, p)
        return self.cars * np.exp(log_ascent(t, n, p)) * never_higher


Ring = FixedRing | BernoulliRing
