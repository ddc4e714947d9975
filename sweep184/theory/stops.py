"""A car's stops on an infinite ring, for any speed limit M and any Markov chain of cells.

A cell holds a car with the chance a after a car, and b after a hole. Let κ be the first n for which
the n gaps ahead of a car have more than Mn holes. Then P_S(t) = a P(κ ≥ t), and κ is the size of a
branching process in which each has Binomial(1, a) + Binomial(M, b) children. See docs/theory.md.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from sweep184.errors import InputError
from sweep184.theory.numerics.binomial import Real, log_binomial

LATEST = 30_000
"""The last step that is computed. The time for first stops grows as its square."""

_NODES = np.arange(-32, 33)
_ROUNDING = 4e-15


@dataclass(frozen=True)
class Gaps:
    """The methods that take `t`, `n` or `conditional` are the laws of those names."""

    p: float
    speed: int
    correlation: float

    def __post_init__(self) -> None:
        if self.speed > 10**6:
            raise InputError(f"max_speed may be up to 1,000,000, not {self.speed:.0f}")
        rare, common = sorted((self.p, 1 - self.p))
        if rare + self.correlation * common < -1e-15:
            raise InputError(
                f"no chain of cells has p = {self.p} and correlation = {self.correlation}: at this "
                f"density, use a correlation from {math.ceil(-rare / common * 1e6) / 1e6:g} to 1"
            )

    @property
    def a(self) -> float:
        chance = self.p + self.correlation * (1 - self.p)
        return 0.0 if chance < -1e-15 * self.correlation else min(chance, 1.0)

    @property
    def b(self) -> float:
        return min(self.p * (1 - self.correlation), 1.0)

    @property
    def slack(self) -> Real:
        """1 less the mean number of children, where every car has a last stop. Else NaN."""
        slack = (1 - self.correlation) * float(1 - int(self.speed + 1) * Fraction(self.p))
        return np.float64(slack if slack > 0 and self.p < 1 / (self.speed + 1) else np.nan)

    def stopping_probability(self, t: Real) -> Real:
        return self.a * _at(self._outlasting(t), t, self._endless(), np.nan)

    def first_stop(self, t: Real, conditional: bool) -> Real:
        """Each stop starts the car afresh, so P_S(t) = f(t) + Σ f(k) P_S(t − k) over k < t."""
        firsts = self._outlasting(t)  # over a, so that it holds as a → 0
        backwards = self.a * firsts[::-1]
        for step in range(1, len(firsts)):
            firsts[step] -= firsts[:step] @ backwards[-step:]
        share = self.a if not conditional or np.isnan(self.slack) else self.a + self.slack
        return share * _at(np.maximum(firsts, 0), t, 0, 0)

    def last_stop(self, t: Real, conditional: bool) -> Real:
        share = self.slack * (1 if conditional else self.a / (self.a + self.slack))
        return share * _at(self._outlasting(t), t, 0, 0)

    def stop_count(self, n: Real, conditional: bool) -> Real:
        never, further = self.slack / (self.a + self.slack), n - conditional
        power = np.exp(-further * np.log1p(self.slack / self.a))
        return never * np.where(further > 0, power, further == 0)

    def mean_stop_count(self, conditional: bool) -> Real:
        return self.a / self.slack + conditional

    def never_stopped(self) -> Real:
        return self.a == 0 if np.isnan(self.slack) else self.slack / (self.a + self.slack)

    def decay(self) -> float:
        """A λ with P(the first n gaps have at most Mn holes) ≤ λⁿ, by Chernoff's bound."""
        excess = np.geomspace(1e-6, 1e6, 200)
        children = np.log1p(self.a * excess) + self.speed * np.log1p(self.b * excess)
        return math.exp(min((children - np.log1p(excess)).min(), 0))

    def _endless(self) -> float:
        """P(κ = ∞), the largest root of v = 1 − (1 − av)(1 − bv)^M, by bisection."""
        low, high = 0.0, 1.0
        for _ in range(64 * (self.p > 1 / (self.speed + 1) or self.a == 1)):
            v = (low + high) / 2
            survives = -np.expm1(np.log1p(-self.a * v) + self.speed * np.log1p(-self.b * v)) >= v
            low, high = (v, high) if survives else (low, v)
        return low

    def _outlasting(self, t: Real) -> Real:
        """P(κ ≥ n) for n = 1, 2, … up to the largest finite t at least."""
        if (last := np.max(t, initial=2, where=np.isfinite(t))) > LATEST:
            raise InputError(
                f"with max_speed or correlation, t may be up to {LATEST:,} or inf, not {last:.0f}"
            )
        sizes = self._sizes(np.arange(1, last + 1)[:, None])
        if (beyond := 1 - math.fsum(sizes)) < _ROUNDING:  # then the decay says more
            ratio = sizes[-1] / sizes[-2] if sizes[-1] < sizes[-2] else 0
            beyond = min(sizes[-1] * ratio / (1 - ratio), _ROUNDING)
        return beyond + np.cumsum(sizes[::-1])[::-1]

    def _sizes(self, n: Real) -> Real:
        """P(κ = n) = P(Binomial(n, a) + Binomial(Mn, b) = n − 1) / n, by Lagrange inversion.

        The terms of that convolution lie on one smooth peak, so a few of them give its area.
        """
        a, b = np.clip([self.a, self.b], 1e-100, 1 - 1e-15)
        odds, speed = b * (1 - a) / (a * (1 - b)), self.speed
        # The share of the n − 1 that the first binomial has at the peak, and the second's chance.
        share = 2 / (
            2 + (speed - 1) * odds + math.sqrt(odds * ((speed - 1) ** 2 * odds + 4 * speed))
        )
        rest = 1 - (1 - share) / speed
        stride = np.maximum(np.sqrt(n * share * (1 - share) * rest / (share + rest)) // 2, 1)
        k = np.round((n - 1) * share) + stride * _NODES
        terms = log_binomial(k, n, self.a) + log_binomial(n - 1 - k, speed * n, self.b)
        return (np.exp(terms) * stride / n).sum(axis=1)


def _at(values: Real, t: Real, at_infinity: float, at_zero: float) -> Real:
    """`values` are those of the steps from 1."""
    return np.r_[at_zero, values, at_infinity][np.minimum(t, len(values) + 1).astype(int)]
