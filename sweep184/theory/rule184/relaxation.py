"""The distribution of the relaxation time T_R on a finite ring.

A ring is a cycle of arches and unmatched cells. T_R ≤ t if no arch has more than t + 1 cars, so its
probability is a coefficient of a series in A(z) = Σ C(m − 1) (pq z)^m, cut off at m = t + 1.
The coefficient is a contour integral, which one FFT evaluates.
"""

import math
from functools import cached_property

import numpy as np
from scipy import fft, special

from sweep184.errors import InputError
from sweep184.theory.numerics import sums
from sweep184.theory.numerics.binomial import Real, catalan_tail, catalan_weight, log_binomial
from sweep184.theory.rule184 import infinite
from sweep184.theory.rule184.rings import BernoulliRing, FixedRing, Ring

_MOST_NODES = 2**25
"""A contour of this length takes about 2 GB."""

_AT_ONCE = 2**15
_ALIASING = 30.0
"""The contour is shrunk until higher coefficients are damped by exp(−_ALIASING)."""

_ONE_POLE = 45
"""With room for this many of the longest arches, all poles but the real ones add under 10⁻¹⁶."""


class RelaxationLaw:
    """P(T_R > t) on one ring, to about 10⁻¹⁰. Values are remembered."""

    def __init__(self, ring: Ring) -> None:
        if isinstance(ring, FixedRing):  # the mirrored ring has the same T_R
            ring = FixedRing(ring.size, ring.pairs)
        self._ring = ring
        self._known: dict[int, float] = {}
        reach = float(infinite.tau(ring.p)) * (45 + math.log(ring.size)) + 2
        self._longest = int(min(ring.pairs, reach))
        """An arch has more cars than this with a probability below exp(−45)."""

    @cached_property
    def work(self) -> int:
        """The length of the arrays that one value takes."""
        ring, n = self._ring, int(self._ring.pairs)
        if isinstance(ring, BernoulliRing):
            return self._longest if _ONE_POLE * self._longest <= n else 5 * n
        # Far from ½ the coefficients are a narrow peak, and the contour need only resolve that.
        spread = math.sqrt(ring.size * ring.p * (1 - ring.p)) / max(1 - 2 * ring.p, 1e-9)
        return int(min(4 * n, 10 * spread + 2 * self._longest)) + 32

    def survival(self, t: Real) -> Real:
        """P(T_R > t), for an array of whole numbers t ≥ 0."""
        most = np.minimum(t + 1, self._longest).astype(int).tolist()
        self._known[self._longest] = 0.0
        ring, wanted = self._ring, set(most) - self._known.keys()
        # Where there is room for only one longer arch, its chance is the mean number of them.
        alone = [cars for cars in wanted if 2 * (cars + 1) > ring.pairs]
        if alone and isinstance(ring, FixedRing):
            chances = np.minimum(sums.tails(ring.arches, alone, ring.cars), 1)
            self._known.update(zip(alone, chances, strict=True))
        if (left := sorted(wanted - self._known.keys())) and self.work > _MOST_NODES:
            raise InputError(
                f"the exact law of T_R does not fit in memory at lattice_size={ring.size:.0f} this "
                "close to density 1/2. Use scaling_cdf or scaling_function, or a ring of up to "
                "2^23 cells."
            )
        step = _AT_ONCE // (self.work + 1) + 1
        for some in (left[start : start + step] for start in range(0, len(left), step)):
            is_fixed = isinstance(ring, FixedRing)
            chances = self._fixed(some) if is_fixed else list(map(self._bernoulli, some))
            self._known.update(zip(some, np.clip(chances, 0, 1).tolist(), strict=True))
        return np.array([self._known[cars] for cars in most])

    @np.errstate(all="ignore")
    def cdf(self, x: Real) -> Real:
        """P(T_R ≤ x), for an array of real x."""
        return np.where(x < 0, 0, 1 - self.survival(np.floor(np.maximum(x, 0))))

    def mean(self, tolerance: float = 1e-9) -> float:
        """⟨T_R⟩ = Σ P(T_R > t), with the terms interpolated to the tolerance."""
        # The law has a kink wherever one more long arch fits on the ring.
        kinks = self._ring.pairs // np.array([2, 3]) - 1
        edges = np.concatenate([[0], kinks, self._longest // 4 ** np.arange(16)])
        edges = np.unique(np.clip(edges, 0, self._longest))
        return sums.monotone_total(self.survival, edges, tolerance)

    @cached_property
    def _arch_weights(self) -> Real:
        """The coefficients of A(z), from z⁰."""
        p = self._ring.p
        return p * (1 - p) * catalan_weight(np.arange(-1.0, self._longest), p)

    @cached_property
    def _fixed_contour(self) -> tuple[int, Real, Real, Real]:
        """Its length, the damped weights, 1 − A(z) uncut, and all else in the integrand."""
        ring = self._ring
        n, k, p = int(ring.cars), ring.size - 2 * ring.cars, ring.p
        length = fft.next_fast_len(self.work, real=True)
        damping = _ALIASING / length if length >= 4 * n else 0.0
        index = np.arange(length // 2 + 1)
        shift = -4 * p * (1 - p) * special.expm1(-damping - 2j * np.pi / length * index)
        excess = shift / (np.sqrt((1 - 2 * p) ** 2 + shift) + 1 - 2 * p) / 2  # 1 − A(z) − q
        exponent = n * damping - k * special.log1p(excess / (1 - p))
        # Cutting A(z) off at most halves this exponent, so the later nodes add under exp(−40).
        kept = int(np.flatnonzero(exponent.real > -90)[-1]) + 1
        phase = 2j * np.pi / length * (n % length * index[:kept] % length)
        factor = np.exp(exponent[:kept] + phase - log_binomial(n, ring.size, p))
        factor[1 : (length + 1) // 2] *= 2  # for the conjugate half of the circle
        damped = self._arch_weights * np.exp(-damping * np.arange(self._longest + 1))
        return length, damped, 1 - p + excess[:kept], factor * ring.size / length

    def _fixed(self, most: list[int]) -> Real:
        ring = self._ring
        # Transforming the arches that are cut off, and not the rest, keeps small values accurate.
        length, damped, uncut, factor = self._fixed_contour
        cut = damped * (np.arange(len(damped)) > np.array(most)[:, None])
        change = special.log1p(fft.rfft(cut, length)[:, : len(uncut)] / uncut)
        k = ring.size - 2 * ring.cars
        return (factor * (-special.expm1(-k * change) / k if k else change)).real.sum(axis=1)

    @cached_property
    def _bernoulli_contour(self) -> tuple[int, Real, Real, Real]:
        """Its length, the damped weights, its points z, and the factor z^(−n) of the integrand."""
        n = int(self._ring.pairs)
        length = fft.next_fast_len(5 * n + 32, real=True)
        damping = _ALIASING / length
        index = np.arange(length // 2 + 1)
        factor = np.exp(n * damping + 2j * np.pi / length * (n * index % length)) / length
        factor[1 : (length + 1) // 2] *= 2
        damped = self._arch_weights * np.exp(-damping * np.arange(self._longest + 1))
        return length, damped, np.exp(-damping - 2j * np.pi / length * index), factor

    def _bernoulli(self, most: int) -> float:
        """Cycles of arches and unmatched cells of weight a: [x^L] x f′/(1 − f), f = ax + A(x²).

        Unmatched cells are all holes or all cars, and rings with neither must be counted once.
        """
        ring, p = self._ring, self._ring.p
        if _ONE_POLE * most <= ring.pairs:
            return 1 - self._pole(most, p) - self._pole(most, 1 - p)
        length, damped, z, factor = self._bernoulli_contour
        rest = 1 - fft.rfft(damped[: most + 1], length)
        slope = fft.rfft(2 * np.arange(most + 1) * damped[: most + 1], length)
        square = rest * rest
        # Only the odd or the even part in x is needed, and that is a series in z = x².
        if ring.size % 2:
            series = (rest + slope) * sum(a / (square - a * a * z) for a in (p, 1 - p))
        else:
            cycles = sum((a * a * z + slope * rest) / (square - a * a * z) for a in (p, 1 - p))
            series = cycles - slope / rest
        return 1 - (factor @ series).real

    def _pole(self, most: int, a: float) -> float:
        """x^(−L) at the positive root of f(x) = 1, by Newton's method in u = ln x."""
        size, p = self._ring.size, self._ring.p
        deficit = max(p, 1 - p) - a + p * (1 - p) * catalan_tail(most, p)
        weights = np.append(a, self._arch_weights[1 : most + 1])
        powers = np.append(1, 2 * np.arange(1, most + 1))
        u = 50 / size
        while True:  # f is convex, so the steps fall towards the root and never pass it
            growth = np.expm1(powers * u)
            step = (weights @ growth - deficit) / (weights * powers @ (growth + 1))
            if step * size < 1e-13:
                return math.exp(-size * u)
            u -= step
