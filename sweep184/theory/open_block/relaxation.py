"""The exact distribution of a block's relaxation time.

Read from the front, a block is a row of holes and arches, and then a tail: an arch that the block's
end leaves open. T_R ≤ t if none of them has more than t + 1 cars. The chance of that is a
coefficient of a series, which an FFT finds. Callers silence NumPy's warnings.
"""

from functools import cached_property

import numpy as np
from scipy import fft

from sweep184.theory.numerics.binomial import Real, catalan_weight, log_ascent, log_binomial
from sweep184.theory.open_block.counts import Block

_ALIASING = 24.0
"""The contour is shrunk until higher coefficients are damped by exp(−_ALIASING)."""


class BlockRelaxation:
    """For a block that can have both cars and holes. Its values are good to about 10⁻⁸."""

    def __init__(self, block: Block) -> None:
        self._block = block
        self._order = int(block.cars if block.fixed else block.size)
        self._length = fft.next_fast_len(3 * self._order + 32, real=True)

    @property
    def work(self) -> int:
        """The size of the arrays that one value takes."""
        return self._length * (len(self._heights) if self._block.fixed else 1)

    def cdf(self, t: Real) -> Real:
        """P(T_R ≤ t), for an array of whole numbers."""
        block = self._block
        most, which = np.unique(np.clip(t + 1, 0, block.most_cars), return_inverse=True)
        chance = self._fixed if block.fixed else self._bernoulli
        return np.clip([chance(int(cars)) if cars else 0 for cars in most], 0, 1)[which]

    def _transform(self, coefficients: Real) -> Real:
        """A series' values on the contour."""
        damping = np.exp(-_ALIASING / self._length * np.arange(coefficients.shape[-1]))
        return fft.rfft(coefficients * damping, self._length)

    def _coefficient(self, values: Real) -> Real:
        order = self._order
        return fft.irfft(values, self._length)[order] * np.exp(_ALIASING / self._length * order)

    def _arches(self, most: int) -> Real:
        """The chances of an arch of 0 … most cars."""
        p = self._block.p
        return p * (1 - p) * catalan_weight(np.arange(-1.0, most), p)

    def _bernoulli(self, most: int) -> float:
        """By cells: holes and short arches, then one that reaches most + 1 cars, then anything."""
        p, size = self._block.p, self._order
        steps, overrun = np.zeros((2, 2 * max(most, size) + 1))
        steps[: 2 * most + 1 : 2] = self._arches(most)
        steps[1] = 1 - p
        holes = np.arange(most)
        overrun[most + 1 + holes] = p * np.exp(log_ascent(most, most - holes, p))
        reached = self._transform(np.cumsum(overrun[: size + 1]))
        return 1 - self._coefficient(reached / (1 - self._transform(steps[: size + 1])))

    @cached_property
    def _heights(self) -> Real:
        """The tail's surpluses of cars over holes that are likely enough to count."""
        block = self._block
        least = max(2 * block.cars - block.size, 0)
        heights = np.arange(least, min(block.cars, least + 4 * block.size**0.5 + 8) + 1)
        cleared = block.clearing_cdf(heights + block.size - 2)
        return heights[(heights == least) | (cleared < 1 - 1e-10)]

    @cached_property
    def _tails(self) -> Real:
        """The chance of a tail, by its surplus and its cars. With no surplus there is none."""
        heights, cars = self._heights[:, None], np.arange(self._order + 1.0)
        return np.exp(log_ascent(cars, heights, self._block.p))

    def _fixed(self, most: int) -> float:
        """By cars: a tail of surplus k leaves L − 2N + k holes, with arches among them."""
        block = self._block
        row = 1 / (1 - self._transform(self._arches(most)))
        holes = block.size - 2 * block.cars + self._heights[:, None]
        rest = row * np.exp(holes * np.log((1 - block.p) * row))
        series = (rest * self._transform(self._tails[:, : most + 1])).sum(axis=0)
        return self._coefficient(series) / np.exp(log_binomial(block.cars, block.size, block.p))
