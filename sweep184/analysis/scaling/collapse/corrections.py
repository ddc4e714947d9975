"""The corrections to scaling that a collapse considers.

A correction is a function of the size, such as L^(−ω), times a change in the height, the width,
the position or the shape of the curve. Each coefficient has a Gaussian prior. A `Hypothesis`
fixes the function and the widths of the priors, which are all shares at the smallest size.
"""

from __future__ import annotations

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from sweep184.analysis.scaling.fitted import OMEGA_RANGE, Floats

LOGARITHM = 0.0
"""Stands for ω where the correction is a power of ln L."""
SLOW = 0.5
"""A smaller ω than this cannot be tested over a narrow range of sizes."""
NARROW = 30
"""Sizes that span a smaller factor than this are a narrow range."""
USUAL = 0.3
"""The size of a large correction that is still a correction."""

WIDER = 3
"""How much the priors that were learnt are widened. Evidence favours the tightest prior that will
do, which pulls the corrections toward zero and so biases the numbers."""
_LARGE = 2.5
"""The deviance that a large change of the height, or of the frame, must gain over a small one."""
STEP = 2**0.5
"""Between the values of ω that are tried first."""

_HEIGHTS = (0.03, USUAL, 1.0)
_FAINT = (0.003, 0.003)
_FRAMES_AND_SHAPES = ((0.03, 0.003), (0.03, 0.03), (USUAL, 0.003), (USUAL, 0.05), (USUAL, USUAL))


class Hypothesis(NamedTuple):
    omega: float
    height: float
    frame: float
    """Of the width and the position."""
    shape: float
    second: float = 0.0
    """The ω of an independent, faster correction, or 0 for none."""
    crossover: float = 0.0
    """How many times the smallest size the power law starts at, or 0 if it holds throughout."""

    @property
    def cost(self) -> float:
        """What it must gain in deviance to count as an equal: −2 ln of its prior odds."""
        # Where a logarithm enters the width, it does so with a power that is not small.
        large_frame = self.frame >= USUAL and self.omega != LOGARITHM
        cost = _LARGE * ((self.height >= USUAL) + large_frame)
        if self.crossover:
            return cost + 4
        if self.second:
            # The slower a correction, the more easily it hides under another.
            return cost + (8 if self.omega < 0.2 else 4 if self.omega < 0.3 else 1)
        return cost + 3 * (self.height > USUAL and self.omega != LOGARITHM)

    @property
    def lattice(self) -> bool:
        """Whether the third term is 1/L, which any lattice has, since that outlasts the cube."""
        return 1 / 3 < self.omega < 1 and not (self.second or self.crossover)

    def wider(self, narrow: bool) -> Hypothesis:
        """In shape, and over a narrow range of sizes, which says little of it, in frame too."""
        frame, shape = (min(WIDER * width, USUAL) for width in (self.frame, self.shape))
        return self._replace(frame=frame if narrow else self.frame, shape=shape)

    def terms(self, size: Floats, smallest: float) -> Floats:
        """Three functions of the size: the correction, its square, and the next that matters.

        They act on logarithms, where 1 + c is c − c²/2 + c³/3 − …
        """
        if self.omega == LOGARITHM:
            start = np.log(max(smallest, 3))
            inverse = start / (start + np.log(size / smallest))
            return np.array([np.log(inverse), inverse, inverse**2])
        first = (size / smallest) ** -self.omega
        if self.crossover:
            late = self.crossover**self.omega
            first = np.log1p(late * first) / np.log1p(late)
        power = self.second or float(self.lattice)
        third = (size / smallest) ** -power if power else first**3
        return np.array([first, first**2, third])


@lru_cache(maxsize=512)
def widths(alike: tuple[Hypothesis, ...]) -> Floats:
    """The priors, by hypothesis, term, and height, frame or shape."""
    first = np.array(alike)[:, 1:4]
    ratio = np.minimum(USUAL, first[:, ::2].max(axis=1, keepdims=True))
    square = first * np.clip(first, ratio, USUAL) * [0.5, 0.5, 1]
    third = first * [0.15, 0.3, 1] if alike[0].lattice else square * ratio * 2 / 3
    return np.stack([first, square, first if alike[0].second else third], axis=1)


NONE = Hypothesis(1.0, 0.0, 0.0, 0.0)


def exponents(narrow: bool) -> list[float]:
    """The values of ω that are tried first."""
    low, high = SLOW if narrow else OMEGA_RANGE[0], OMEGA_RANGE[1]
    steps = round(np.log(high / low) / np.log(STEP))
    return [LOGARITHM] * (not narrow) + np.geomspace(low, high, steps + 1).tolist()


def singles(omegas: list[float], narrow: bool) -> list[Hypothesis]:
    """One correction of each exponent, small or large in each respect."""
    # A narrow range of sizes can neither show that a correction is faint, nor measure a huge one.
    heights = _HEIGHTS[:2] if narrow else _HEIGHTS
    kinds = _FRAMES_AND_SHAPES if narrow else (_FAINT, *_FRAMES_AND_SHAPES)
    return _modest([Hypothesis(o, h, *rest) for o, h, rest in product(omegas, heights, kinds)])


def pairs(omegas: list[float], narrow: bool) -> list[Hypothesis]:
    """Two corrections of like size, which can cancel each other over much of the range."""
    kinds = (*_FRAMES_AND_SHAPES[::2], *[_FAINT] * (not narrow))
    found = [
        Hypothesis(omega, USUAL, *rest, second)
        for omega, second, rest in product(omegas, (0.55, 0.75, 1, 1.5, 3), kinds)
        if second > 1.3 * omega and (omega > 0.15 or len(omegas) == 1)
    ]
    return _modest(found)


def _modest(hypotheses: list[Hypothesis]) -> list[Hypothesis]:
    """A slow and large change of shape would fit anything, even wings that do not scale."""
    return [one for one in hypotheses if one.omega > 0.3 or one.shape < USUAL]


def crossovers(span: float) -> list[Hypothesis]:
    """Other exponents at small sizes, which give way to the true ones within the range."""
    kinds = (_FAINT, (USUAL, 0.003), (USUAL, USUAL))
    return [
        Hypothesis(omega, 1.0, *rest, crossover=span**share)
        for omega, share, rest in product((0.6, 1.0, 2.0), (0.2, 0.4, 0.6, 0.8), kinds)
    ]
