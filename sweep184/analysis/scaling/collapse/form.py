"""Where a collapse puts the points, and the curve f on which they should then lie.

    asinh(y / (knee · e^height)) = f(u) + corrections to the shape
    u = asinh((p − centre) · e^stretch / width)

Without corrections, height = z ln L, stretch = ln L / ν and centre = p_c. The left side is ln y for
values that are far from zero, and y itself near zero. Power-law wings are straight lines in u.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import erf

from sweep184.analysis.scaling.data import FitPoints, Mask
from sweep184.analysis.scaling.fitted import Floats

CENTRE, INVERSE_NU, Z = range(3)
"""Places in a vector of the three numbers. The centre, stretch and height follow the same order."""
INVERSE_NU_RANGE = (0.05, 5.0)

_WAVES, _CUSP_WAVES = 36, 12
_SHAPES = 6
_MARGIN = 0.3
"""The cosines have zero slope at their ends, so those lie this share of the range outside it."""
_PRECISION = 3e-6
"""No error counts as less than this share of the range of f: rounding would take over."""


class Form(NamedTuple):
    """The priors of f and of the analytic corrections."""

    width: float
    detail: float = 2.0
    """The coefficients of f fall by a factor e over this many terms."""
    cusp: bool = True
    analytic: float = 0.15
    """The size of the first term in p − p_c alone, at the farthest p."""
    fall: float = 1.0
    """That of each further power, over that of the one before."""


@dataclass(frozen=True)
class Placement:
    """Where one collapse puts the points."""

    samples: FitPoints
    pivot: float
    knee: float
    form: Form
    numbers: Floats
    moves: Floats
    """What the corrections add to the centre, the stretch and the height of each point."""
    noise: float = 1.0
    """The factor by which the scatter exceeds the stated errors."""
    blur: float = 0.0
    """The error of p_c."""
    shared: float = 0.0
    """The share of a point's variance that it has in common with its neighbours at that size."""

    def __getitem__(self, mask: Mask) -> Placement:
        return replace(self, samples=self.samples[mask], moves=self.moves[:, mask])

    def with_numbers(self, numbers: Floats) -> Placement:
        """With every point where it is, so that the difference goes into the moves."""
        moves = self.moves + (self.numbers - numbers)[:, None] * self.levers
        return replace(self, numbers=numbers, moves=moves)

    @property
    def levers(self) -> Floats:
        """How the centre, the stretch and the height follow the three numbers."""
        return np.array([np.ones(len(self.samples)), self.log_size, self.log_size])

    @property
    def log_size(self) -> Floats:
        return np.log(self.samples.size / self.pivot)

    @property
    def stretch(self) -> Floats:
        return np.exp(self.numbers[INVERSE_NU] * self.log_size + self.moves[INVERSE_NU])

    @property
    def x(self) -> Floats:
        return (self.samples.position - self.numbers[CENTRE] - self.moves[CENTRE]) * self.stretch

    @property
    def u(self) -> Floats:
        return np.arcsinh(self.x / self.form.width)

    @property
    def unit(self) -> Floats:
        """What each value is divided by."""
        return self.knee * np.exp(self.numbers[Z] * self.log_size + self.moves[Z])

    def heights(self) -> tuple[Floats, Floats]:
        """The left side, and its stated error."""
        value, error = self.samples.value / self.unit, self.samples.error / self.unit
        error = error / np.hypot(1, value)
        # The logarithm of a noisy mean is low by half its variance.
        height = np.arcsinh(value) + np.minimum(error, 0.5) ** 2 / 2 * value / np.hypot(1, value)
        return height, np.maximum(error, _PRECISION * np.ptp(height))


class Curve:
    """The basis of f, over the range of one collapse."""

    def __init__(self, x: Floats, height: Floats, form: Form) -> None:
        self.form, self.mean = form, height.mean()
        self.low, high = np.arcsinh(np.array([x.min(), x.max()]) / form.width)
        self.edge = np.abs(x).max() or 1.0
        self.flat = high == self.low
        self.span = high - self.low or 1.0
        self.range = 1.0 if self.flat else max(float(np.ptp(height)), 1e-9)

    def basis(self, x: Floats, blur: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """Each function and its slope in x. The slope at a cusp is averaged over `blur`."""
        u = np.arcsinh(x / self.form.width)[:, None]
        rate = np.arange(_WAVES) * np.pi / (1 + 2 * _MARGIN) / self.span
        turn = np.exp(1j * rate[1] * (u[:, 0] - self.low + _MARGIN * self.span))
        turns = np.vander(turn, _WAVES, increasing=True)  # far quicker than each sine by itself
        waves, slopes = turns.real, -rate * turns.imag
        side = erf(x / np.maximum(np.sqrt(2) * blur, 1e-100))[:, None]
        kink, few = 2 * np.abs(u) / self.span, slice(_CUSP_WAVES)
        kink_slopes = 2 * side / self.span * waves[:, few] + kink * slopes[:, few]
        values = np.hstack([waves, u / self.span, kink * waves[:, few]])
        slopes = np.hstack([slopes, np.ones_like(u) / self.span, kink_slopes])
        return values, slopes / np.hypot(self.form.width, x)[:, None]

    def priors(self, form: Form) -> Floats:
        falling = 2 * self.range * np.exp(-np.arange(_WAVES) / form.detail)
        priors = np.concatenate([falling, falling[:1], falling[:_CUSP_WAVES] * form.cusp])
        priors[1:] *= not self.flat
        priors[0] *= 1 + 100 * self.flat
        return priors

    def shapes(self, x: Floats) -> Floats:
        """The ways in which a correction can change the shape, the finer ones weaker."""
        u = np.arcsinh(x / self.form.width)[:, None]
        k, plain = np.arange(_SHAPES), x[:, None] / self.edge
        waves = np.cos((k + 1) * np.pi * (0.1 + 0.8 * (u - self.low) / self.span)) * 0.4**k
        kinks = [2 * np.abs(plain), np.tanh(2 * np.abs(u) / self.span) / 2] * int(self.form.cusp)
        shapes = np.hstack([waves, plain, 2 * plain**2, *kinks])
        return shapes * min(1, self.range) * (not self.flat)
