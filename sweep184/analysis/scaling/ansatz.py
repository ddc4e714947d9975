"""The scaling form, and its least-squares fit to many data sets at once.

    y = L^z exp f(u) · [1 + L^(−ω) g₁(u) + L^(−1) g₂(u) + L^(−ω−1) g₃(u)]
    u = asinh(x / width),  x = (p − p_c) (L / pivot)^(1/ν)

Power-law wings are straight lines in u. The functions are polynomials on each side of u = 0, so
neither symmetry nor smoothness is assumed. L^(−1) is the analytic correction that any lattice has,
from an offset in L. The coefficients and z enter ln y almost linearly and are solved for at each
step (variable projection), which leaves four numbers to search for.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sweep184.analysis.scaling.result import OMEGA_RANGE, Floats
from sweep184.analysis.scaling.samples import Mask, Samples

CENTRE, INVERSE_NU, OMEGA, LOG_WIDTH = range(4)
"""Places in a vector of the nonlinear parameters."""

INVERSE_NU_RANGE = (0.05, 5.0)

_LOWER = np.array([-np.inf, INVERSE_NU_RANGE[0], OMEGA_RANGE[0], -40])
_UPPER = np.array([np.inf, INVERSE_NU_RANGE[1], OMEGA_RANGE[1], 40])
_RIDGE = 1e-3
"""Keeps coefficients that no point constrains finite, and is too weak to move the others."""
_CORRECTION_SCALE = 0.3
"""The leading correction is taken to be about this or less at the smallest size, and half as much
for each power of u. One of any size could stand in for the leading power itself."""
_LATTICE_SCALE = 30.0
"""The coefficients of the analytic terms are lengths, taken to be about this many cells or fewer.
Without that, a term that must be tiny on large rings would swallow what they know."""
_BATCH_ELEMENTS = 1_000_000


class Form(NamedTuple):
    order: int
    """The degree of f."""
    corrections: tuple[int, ...]
    """The degree of each g."""
    cusp: bool


class Solution(NamedTuple):
    """The first axis of every field runs over the data sets."""

    parameters: Floats
    z: Floats
    chi2: Floats
    correction: Floats
    """The bracket, at each point."""
    unknowns: Floats
    """How many of the linear parameters the points, and not the ridge, decide."""
    curvature: Floats
    """Of χ²/2 in the nonlinear parameters, with the linear ones following them."""
    gradient: Floats
    z_slope: Floats
    """How z follows the nonlinear parameters."""
    z_variance: Floats
    """With the nonlinear parameters held."""


@dataclass(frozen=True)
class Ansatz:
    samples: Samples
    form: Form
    reach: tuple[int, int]
    """The highest degree that the points can support, below and above p_c."""
    pivot: float
    z: float | None
    """None if it is to be fitted."""

    def scaled(self, parameters: Floats, samples: Samples) -> Floats:
        """x / width."""
        p = parameters[..., None]
        stretch = p[..., INVERSE_NU, :] * np.log(samples.size / self.pivot) - p[..., LOG_WIDTH, :]
        return (samples.density - p[..., CENTRE, :]) * np.exp(stretch)

    def columns(self) -> list[tuple[int, int, int]]:
        """The (correction term, side, power) of each coefficient. Side 0 is both sides."""
        columns = []
        for term, order in enumerate((self.form.order, *self.form.corrections)):
            columns += [(term, 0, 0)]
            if order and any(self.reach) and not self.form.cusp:
                columns += [(term, 0, 1)]
            for side, reach in zip((-1, 1), self.reach, strict=True):
                powers = range(1 if self.form.cusp else 2, min(order, reach) + 1)
                columns += [(term, side, power) for power in powers]
        return columns

    def _basis(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Each coefficient's function, and its derivative in u: (data set, coefficient, point)."""
        samples = self.samples
        u = np.arcsinh(self.scaled(parameters, samples))
        log_size = np.log(samples.size / samples.size.min())
        slow, fast = np.exp(-parameters[:, OMEGA, None] * log_size), 1 / samples.size
        factors = (1.0, slow, fast, slow * fast)
        sides = {-1: u < 0, 0: np.isfinite(u), 1: u > 0}
        powers = [np.ones_like(u)]
        for _ in range(max((self.form.order, *self.form.corrections))):
            powers.append(powers[-1] * u)
        columns = self.columns()
        values, slopes = np.empty((2, len(u), len(columns), len(samples)))
        for i, (term, side, power) in enumerate(columns):
            factor = factors[term] * sides[side]
            values[:, i] = factor * powers[power]
            slopes[:, i] = power * factor * powers[power - 1]
        return values, slopes

    def solve(self, parameters: Floats, logs: Floats, correction: Floats | None) -> Solution:
        """The best coefficients for each row of `parameters` and `logs`, from a guessed bracket."""
        samples, weight = self.samples, 1 / self.samples.sigma
        plain, slopes = self._basis(parameters)
        sets, count, points = plain.shape
        terms, _, powers = np.array(self.columns()).T
        log_size = np.log(samples.size / self.pivot)
        linear = count + (self.z is None)
        ridge = np.choose(
            np.minimum(terms, 2), [_RIDGE, 2.0**powers / _CORRECTION_SCALE, 1 / _LATTICE_SCALE]
        )
        ridge = np.append(ridge, _RIDGE)[:linear]
        design = np.zeros((sets, linear, points + linear))
        design[:, count:, :points] = log_size * weight
        design[:, :, points:] = np.diag(ridge)
        target = np.zeros((sets, points + linear, 1))
        logs = logs - samples.log.mean() - (self.z or 0) * log_size

        bracket = np.ones((sets, points)) if correction is None else correction
        for _ in range(6):  # ln(bracket) is linearised about the last guess
            scale = np.where(terms[:, None] > 0, 1 / bracket[:, None], 1)
            values = plain * scale
            design[:, :count, :points] = values * weight
            target[:, :points, 0] = (logs - np.log(bracket) + 1 - 1 / bracket) * weight
            q, r = np.linalg.qr(design.mT)
            inside = q.mT @ target
            solved = np.linalg.solve(r, inside)[..., 0]
            coefficients = solved[:, :count]
            exact = 1 + ((coefficients * (terms > 0))[:, None] @ plain)[:, 0]
            change = exact / bracket - 1
            bracket = np.clip(exact, np.maximum(bracket / 2, 0.05), np.minimum(2 * bracket, 20))
            if np.max(change**2 * weight) < 0.02:
                break
        residual = target - q @ inside
        residual[:, :points, 0] += (change - np.log1p(np.maximum(change, -0.999))) * weight

        x = self.scaled(parameters, samples)
        by_x = (coefficients[:, None] @ (slopes * scale))[:, 0] / np.hypot(1, x)
        slow = terms % 2
        stretch = parameters[:, INVERSE_NU, None] * log_size - parameters[:, LOG_WIDTH, None]
        jacobian = np.zeros((sets, points + linear, 4))
        jacobian[:, :points, CENTRE] = -by_x * np.exp(stretch)
        jacobian[:, :points, INVERSE_NU] = by_x * x * log_size
        jacobian[:, :points, OMEGA] = ((coefficients * slow)[:, None] @ values)[:, 0] * np.log(
            samples.size.min() / samples.size
        )
        jacobian[:, :points, LOG_WIDTH] = -by_x * x
        jacobian[:, :points] *= weight[:, None]
        absorbed = q.mT @ jacobian
        jacobian -= q @ absorbed
        # z is the last linear parameter, so the last row of r holds all there is to know of it.
        z_spread = (self.z is None) / r[:, -1, -1]
        return Solution(
            parameters=parameters,
            z=solved[:, -1] if self.z is None else np.full(sets, self.z),
            chi2=(residual**2).sum(axis=(1, 2)),
            correction=bracket,
            unknowns=(q[:, :points] ** 2).sum(axis=(1, 2)),
            curvature=jacobian.mT @ jacobian,
            gradient=(jacobian.mT @ residual)[..., 0],
            z_slope=-absorbed[:, -1] * z_spread[:, None],
            z_variance=z_spread**2,
        )

    def fit(
        self, starts: Floats, free: Mask, logs: Floats | None = None, guess: Floats | None = None
    ) -> Solution:
        """Minimise χ² over the `free` parameters, from each start and for each row of `logs`."""
        starts, logs = np.atleast_2d(starts, self.samples.log if logs is None else logs)
        sets = max(len(starts), len(logs))
        starts = np.broadcast_to(starts, (sets, 4))
        logs = np.broadcast_to(logs, (sets, len(self.samples)))
        step = max(1, _BATCH_ELEMENTS // (len(self.samples) * len(self.columns())))
        parts = [
            self._descend(starts[i : i + step].copy(), free, logs[i : i + step], guess)
            for i in range(0, sets, step)
        ]
        return Solution(*map(np.concatenate, zip(*parts, strict=True)))

    def _descend(self, starts: Floats, free: Mask, logs: Floats, guess: Floats | None) -> Solution:
        """Levenberg–Marquardt. SciPy's takes one data set a call, which is ten times slower."""
        best = self.solve(starts, logs, guess)
        damping = np.full(len(starts), 1e-4)
        active = np.arange(len(starts) if free.any() else 0)
        for _ in range(40):
            here, gradient = best.parameters[active], best.gradient[active]
            blocked = ((here <= _LOWER) & (gradient < 0)) | ((here >= _UPPER) & (gradient > 0))
            moving = free & ~blocked
            # A cusp puts a kink in χ²(p_c). Damping p_c first lets the rest converge at the kink.
            extra = damping[active, None] * np.array([100, 1, 1, 1])
            step = (inverse(best.curvature[active], moving, extra) @ gradient[..., None])[..., 0]
            worthwhile = (step * gradient).sum(axis=1) > 1e-3
            active, here, step = active[worthwhile], here[worthwhile], step[worthwhile]
            if not len(active):
                break
            step /= np.maximum(1, 2 * np.abs(step).max(axis=1, keepdims=True))
            moved = np.where(free, np.clip(here + step, _LOWER, _UPPER), here)
            trial = self.solve(moved, logs[active], best.correction[active])
            better = trial.chi2 < best.chi2[active]
            for kept, new in zip(best, trial, strict=True):
                kept[active[better]] = new[better]
            damping[active] *= np.where(better, 0.3, 20)
        return best


def inverse(curvature: Floats, free: Mask, damping: Floats | float = 0.0) -> Floats:
    """The inverse among the `free` parameters, which differ in scale by many powers of ten."""
    scale = free / np.sqrt(np.diagonal(curvature, axis1=-2, axis2=-1) + 1e-12)
    outer = scale[..., :, None] * scale[..., None, :]
    diagonal = np.asarray(damping + 1e-12 + ~free)
    return np.linalg.inv(curvature * outer + diagonal[..., None] * np.eye(4)) * outer
