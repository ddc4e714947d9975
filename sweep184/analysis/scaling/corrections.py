"""The corrections to scaling that a collapse considers.

A correction is a function of the size, such as L^(−ω), times a change in the height, the width,
the position or the shape of the curve. Each coefficient has a Gaussian prior. A `Hypothesis`
fixes the function and the widths of the priors, which are all shares at the smallest size.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from sweep184.analysis.scaling.result import OMEGA_RANGE, Floats

LOGARITHM = 0.0
"""Stands for ω where the correction is a power of ln L."""
SLOW = 0.5
"""A smaller ω than this cannot be tested over a narrow range of sizes."""
NARROW = 30
"""Sizes that span a smaller factor than this are a narrow range."""
USUAL = 0.3
"""The size of a large correction that is still a correction."""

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
        if self.crossover:
            return 4.0
        if self.second:
            # Any lattice has a term in 1/L. Anything at all can hide under a slow correction.
            return 8.0 if self.omega < 0.3 else 0.0 if self.second == 1 else 3.0
        return 3.0 * (self.height > USUAL and self.omega != LOGARITHM)

    def terms(self, size: Floats, smallest: float) -> Floats:
        """Three functions of the size: the correction, its square, and its cube or a second one.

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
        third = (size / smallest) ** -self.second if self.second else first**3
        return np.array([first, first**2, third])


def widths(alike: Sequence[Hypothesis]) -> Floats:
    """The priors, by hypothesis, term, and height, frame or shape."""
    first = np.array(alike)[:, 1:4]
    ratio = np.minimum(USUAL, first[:, ::2].max(axis=1, keepdims=True))
    square = first * np.clip(first, ratio, USUAL) * [0.5, 0.5, 1]
    return np.stack([first, square, first if alike[0].second else square * ratio * 2 / 3], axis=1)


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
    return [
        Hypothesis(omega, height, *rest) for omega, height, rest in product(omegas, heights, kinds)
    ]


def pairs(omegas: list[float], narrow: bool) -> list[Hypothesis]:
    """Two corrections of like size, which can cancel each other over much of the range."""
    kinds = (*_FRAMES_AND_SHAPES[::2], *[_FAINT] * (not narrow))
    return [
        Hypothesis(omega, USUAL, *rest, second)
        for omega, second, rest in product(omegas, (0.6, 1, 2.5), kinds)
        if second > 1.3 * omega and (omega > 0.15 or len(omegas) == 1)
    ]


def crossovers(span: float) -> list[Hypothesis]:
    """Other exponents at small sizes, which give way to the true ones within the range."""
    kinds = (_FAINT, (USUAL, 0.003), (USUAL, USUAL))
    return [
        Hypothesis(omega, 1.0, *rest, crossover=span**share)
        for omega, share, rest in product((0.6, 1.0, 2.0), (0.2, 0.4, 0.6, 0.8), kinds)
    ]
