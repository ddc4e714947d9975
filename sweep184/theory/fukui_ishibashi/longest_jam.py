"""The distribution of T_R in the Fukui–Ishibashi model, with the speed limit M.

Read a hole as "(" and a car as M times ")". A *piece* is a stretch that starts and ends with no
hole open, and has one open in between. Its last car closes r ≤ M holes, the first of which has θ
cars after it. So it has n + 1 cells, with n = (M + 1)θ + r, which can be filled in (r/n) B(n, θ)
ways, and it leaves M − r brackets unmatched. T_R is the largest θ.

A ring that has holes to spare is a cycle of unmatched holes and of pieces with r = M, or *arches*.
Any other is a cycle of pieces and of lone cars, with r = 0. Each probability is thus a coefficient
of a series that leaves out the pieces with θ > t, and an FFT evaluates its contour integral.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, special

from sweep184.theory.numerics.binomial import Real, log_binomial
from sweep184.theory.rule184.scaling_limit import scaling_cdf

_ALIASING = 30.0
"""The contour is shrunk until higher coefficients are damped by exp(−_ALIASING)."""

_ONE_POLE = 45
"""With room for this many of the longest pieces, only the real poles count."""


@dataclass(frozen=True)
class LongestJam:
    """T_R on one ring. `cars` is None in `bernoulli`, and else p = cars / size. 0 < p < 1."""

    size: int
    p: float
    speed: int
    cars: int | None

    @cached_property
    def _rate(self) -> float:
        """The chance of a piece falls by exp(−this) for each cell."""
        critical = 1 / (self.speed + 1)
        return float(special.kl_div([critical, 1 - critical], [self.p, 1 - self.p]).sum())

    @cached_property
    def longest(self) -> int:
        """θ reaches this with a probability below exp(−45)."""
        cells = (45 + math.log(self.size)) / max(self._rate, 1e-300)
        return int(min(cells, self.size)) // (self.speed + 1) + 1

    @property
    def _spare(self) -> int:
        """Unmatched holes, or minus the unmatched brackets of cars, in `fixed`."""
        return self.size - (self.speed + 1) * round(self.p * self.size)

    @cached_property
    def _length(self) -> int:
        """Of the contour. Far from the transition it need only resolve a narrow peak."""
        if self.cars is None:
            return 4 * self.size + 32
        drift = max(abs(self._spare) / self.size, 1e-12)
        spread = math.sqrt(self.size * self.p * (1 - self.p)) / drift
        return int(min(4 * self.cars, 10 * spread + 2 * self.longest)) + 32

    @property
    def work(self) -> float:
        """Roughly, the numbers that one value of `cdf` goes through."""
        pieces = self.longest * (self.speed + 1)
        if self.cars is None:
            return pieces if _ONE_POLE * pieces <= self.size else 3 * self._length
        if self._spare >= 0:
            return pieces + self._length
        # Only nodes near z = 1 count, and the fewer, the further the ring is from the transition.
        nodes = min(self._length / 2, 100 + 2000 / max(self._rate * self.size, 1e-9))
        order = min(self.speed, -self._spare)
        products = nodes * math.log2(2 - self._spare) * (2 + order**3 / 100)
        return pieces + self._length * order + products

    def cdf(self, t: Real) -> Real:
        """P(T_R ≤ t), for an array of real t."""
        law = self._bernoulli if self.cars is None else self._fixed
        steps, which = np.unique(np.clip(np.floor(t), -1, self.longest), return_inverse=True)
        with np.errstate(all="ignore"):
            chances = [law(int(s)) if 0 <= s < self.longest else float(s >= 0) for s in steps]
        return np.clip(chances, 0, 1)[which]

    @property
    def rounding(self) -> float:
        """A bound on the error of `cdf`, which raises rounded numbers to powers of up to ML."""
        return 1e-9 + 1e-15 * self.speed * self.size

    def limit(self, t: Real) -> Real:
        """The scaling limit of `cdf`. It is rule 184's, at the x that has the same rate."""
        y = (self.speed + 1) * (np.floor(t) + 1) / (2 * self.size)
        x = math.sqrt(self._rate * self.size / 2)
        return scaling_cdf(y, x, ensemble="bernoulli" if self.cars is None else "fixed")

    def tolerance(self, t: Real) -> Real:
        """About twice the largest difference of `limit` from `cdf` that has been measured."""
        others = np.maximum(self.size - (self.speed + 1) * (t + 1), 1)
        return 2 * np.sqrt(self.speed / others) + math.sqrt(self._rate * self.speed)

    @cached_property
    def _pieces(self) -> Real:
        """The chance of each piece, by θ and r."""
        lifetime, closed = np.arange(self.longest)[:, None], np.arange(self.speed + 1)
        n = (self.speed + 1) * lifetime + closed
        return self.p * np.where(n, closed / n, 1) * np.exp(log_binomial(lifetime, n, self.p))

    def _fixed(self, t: int) -> float:
        """(L/k) [z^N] Σ λ^k, where z marks cars and k = |spare|.

        λ runs over the roots of 1 = Σ g_d λ^(−d). The series g_d stands for any number of arches,
        and then a hole or a piece that leaves d brackets unmatched.
        """
        cars, k = round(self.p * self.size), abs(self._spare)
        length = fft.next_fast_len(self._length, real=True)
        damping = _ALIASING / length if length >= 4 * cars else 0.0
        order = min(self.speed, max(-self._spare, 0))
        series = np.zeros((1 + order, min(t + 2, length)))
        series[:, 1:] = self._pieces[: series.shape[1] - 1, ::-1].T[: 1 + order]
        arches, *leaving = fft.rfft(series * np.exp(-damping * np.arange(series.shape[1])), length)
        if k:
            steps = np.array(leaving or [1 - self.p + 0 * arches]) / (1 - arches)
            # Elsewhere every |λ|^k is below exp(−45).
            index = np.flatnonzero(np.exp(45 / k * np.arange(1, len(steps) + 1)) @ abs(steps) > 1)
            values = _power_sums(steps[:, index], k) / k
        else:
            index, values = np.arange(len(arches)), -np.log(1 - arches)
        total = _coefficient(cars, index, values, length, damping)
        return self.size * total / math.exp(log_binomial(cars, self.size, self.p))

    def _bernoulli(self, t: int) -> float:
        """Σ ± [x^L] x f′/(1 − f), where x marks cells. Rings of arches alone are in both kinds."""
        jammed = np.append(0, self._pieces[: t + 1])
        arches = jammed * (np.arange(len(jammed)) % (self.speed + 1) == 0)
        free = arches + (1 - self.p) * (np.arange(len(jammed)) == 1)
        if _ONE_POLE * len(jammed) <= self.size:
            return _pole(jammed, self.size) + _pole(free, self.size)
        length = fft.next_fast_len(self._length, real=True)
        damping, cells = _ALIASING / length, np.arange(len(jammed))
        series = np.array([jammed, free, arches]) * np.exp(-damping * cells)
        cycles = [1, 1, -1] @ (fft.rfft(cells * series, length) / (1 - fft.rfft(series, length)))
        return _coefficient(self.size, np.arange(len(cycles)), cycles, length, damping)


def _coefficient(n: int, index: Real, values: Real, length: int, damping: float) -> float:
    """[z^n] of a real series, from these of its `rfft` values. The others are negligible."""
    both_halves = 2 - ((index == 0) | (2 * index == length))
    phase = 2j * np.pi / length * (n % length * index % length)
    return float((both_halves * np.exp(n * damping + phase) @ values).real / length)


def _power_sums(coefficients: Real, k: int) -> Real:
    """Σ λ^k over each column's roots: the trace of a power of its companion matrix."""
    order, count = coefficients.shape
    companion = np.zeros((count, order, order), dtype=complex) + np.eye(order, k=-1)
    companion[:, 0] = coefficients.T
    return np.trace(np.linalg.matrix_power(companion, k), axis1=1, axis2=2)


def _pole(weights: Real, size: int) -> float:
    """x^(−L) at the positive root of Σ weights[n] xⁿ = 1, by Newton's method in u = ln x."""
    cells, deficit, u = np.arange(len(weights)), 1 - weights.sum(), 50 / size
    while True:  # the sum is convex, so the steps fall towards the root and never pass it
        growth = np.expm1(cells * u)
        step = (weights @ growth - deficit) / (weights * cells @ (growth + 1))
        if step * size < 1e-10:
            return math.exp(-size * u)
        u -= step
