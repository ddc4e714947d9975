"""Where a collapse starts: rough plain collapses, from every p_c and ν of a wide net."""

from dataclasses import replace
from itertools import product

import numpy as np

from sweep184.analysis.scaling.collapse.form import (
    CENTRE,
    INVERSE_NU,
    INVERSE_NU_RANGE,
    Form,
    Placement,
    Z,
)
from sweep184.analysis.scaling.data import FitPoints, Mask
from sweep184.analysis.scaling.fitted import Floats

_CLEAR = 4
"""A value is clearly not zero if it is this many errors from it."""
_ROUGH = 0.01
"""A pilot's errors are at least this share of the range, so that no precise point steers it."""
_MOST_POINTS = 300


def starts(samples: FitPoints, held: Floats) -> list[Placement]:
    """The best one, and up to two with another p_c that are nearly as good.

    `held` has the three numbers, with NaN for those that are free.
    """
    free = np.isnan(held)
    sizes = samples.sizes
    tops = [np.hypot(samples.value, samples.error)[samples.size == size].max() for size in sizes]
    z = np.polyfit(np.log(sizes), np.log(tops), 1)[0] if free[Z] else held[Z]
    if np.ptp(samples.position) == 0:
        return [_collapse(samples, np.array([held[CENTRE], 1, z]), 1.0)]

    few = samples
    if len(samples) > _MOST_POINTS:
        few = samples[np.random.default_rng(0).permutation(len(samples)) < _MOST_POINTS]
    rough = _Rough(_collapse(few, np.array([0, 1, z]), 1.0), free)
    ends = np.quantile(samples.position, [0, 1])
    centres = _centres(samples) if free[CENTRE] else held[:1]
    net = product(
        centres,
        np.geomspace(0.2, 3, 8) if free[INVERSE_NU] else [held[INVERSE_NU]],
        np.log(np.ptp(ends) / np.array([8, 64])),
    )
    places = np.array(list(net)).reshape(len(centres), -1, 3)
    chi2 = rough.fit(places.reshape(-1, 3))[0].reshape(len(centres), -1)
    places = places[np.arange(len(centres)), chi2.argmin(axis=1)]
    # Noise on the flank of a peak can pass for a peak, so the ends always get their chance.
    chosen = np.unique([*np.argsort(chi2.min(axis=1))[:8], 0, len(centres) - 1])
    places, chi2, shifts = rough.descend(places[chosen], ends)

    found: list[Placement] = []
    for i in np.argsort(chi2):
        centre, inverse_nu, log_width = places[i]
        one = _collapse(samples, np.array([centre, inverse_nu, z + shifts[i]]), np.exp(log_width))
        near = one.form.width / one.stretch.max() / 4
        if chi2[i] < 2 * chi2.min() + 15 and all(
            abs(centre - other.numbers[CENTRE]) > near for other in found
        ):
            found.append(replace(one, noise=rough.noise(chi2[i])))
    return found[:3]


def _centres(samples: FitPoints) -> Floats:
    """All over the grid, and closely where the largest size has its peak or its steepest part."""
    largest = samples[samples.size == samples.size.max()]
    order = np.argsort(largest.position)
    position, value = largest.position[order], largest.value[order]
    travelled = np.append(0, np.cumsum(np.abs(np.diff(value))))
    steep = np.interp(np.linspace(0, travelled[-1], 13), travelled, position)
    everywhere = np.quantile(np.unique(samples.position), np.linspace(0, 1, 13))
    return np.unique([*steep, *everywhere, position[np.abs(value).argmax()]])


def _collapse(samples: FitPoints, numbers: Floats, width: float) -> Placement:
    pivot = float(np.exp(np.log(samples.sizes).mean()))
    plain = Placement(samples, pivot, 1.0, Form(width), numbers, np.zeros((3, len(samples))))
    value, error = samples.value / plain.unit, samples.error / plain.unit
    clear = np.abs(value) > _CLEAR * error
    if len(np.unique(np.sign(value[clear]))) != 1:
        knee = np.median(np.hypot(value, _CLEAR * error))
    elif clear.all():
        knee = 1e-3 * np.abs(value).min()
    else:
        knee = 2 * _CLEAR * np.median(error[~clear])
    # The width only shapes the basis. Keep the bend of asinh among the points.
    edge = np.abs(plain.x).max() or 1.0
    return replace(plain, knee=float(knee), form=Form(np.clip(width, edge / 300, edge / 1.5)))


class _Rough:
    """Polynomials on each side of u = 0, fitted at many (p_c, 1/ν, ln width) at once."""

    def __init__(self, collapse: Placement, free: Mask) -> None:
        height, self.stated = collapse.heights()
        self.position, self.log_size = collapse.samples.position, collapse.log_size
        self.weight = 1 / np.hypot(self.stated, _ROUGH * min(np.ptp(height), 5))
        self.target = (height - height.mean()) * self.weight
        self.level = np.tanh(height) * self.log_size * free[Z]
        self.free = np.append(free[:2], True)
        self.powers = np.arange(1, 2 + (len(height) > 12) + (len(height) > 30))

    def noise(self, chi2: float) -> float:
        """About how far such a collapse is off, in stated errors."""
        return max(1.0, np.sqrt(chi2 / len(self.target)) / np.median(self.weight * self.stated))

    def fit(self, places: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """χ², the change in z, the residuals, and their slopes in the three."""
        centre, inverse_nu, log_width = places.T[..., None]
        stretch = np.exp(inverse_nu * self.log_size - log_width)
        x = (self.position - centre) * stretch
        u = np.arcsinh(x)
        values, slopes = [np.ones_like(u)], [np.zeros_like(u)]
        for side in (u < 0, u >= 0):
            term = side.astype(float)
            for power in self.powers:
                slopes.append(power * term)
                term = term * u
                values.append(term)
        design = np.stack([*values, np.broadcast_to(self.level, u.shape)], axis=1) * self.weight
        gram = design @ design.mT
        diagonal = np.einsum("...ii->...i", gram)
        diagonal += 1e-3 + 1e-12 * diagonal
        solved = np.linalg.solve(gram, (design @ self.target)[..., None])
        residuals = self.target - (solved.mT @ design)[:, 0]
        by_x = (solved[:, :-1].mT @ np.stack(slopes, axis=1))[:, 0] / np.hypot(1, x) * self.weight
        jacobian = np.stack([-by_x * stretch, by_x * x * self.log_size, -by_x * x], axis=1)
        jacobian -= np.linalg.solve(gram, design @ jacobian.mT).mT @ design
        return (residuals**2).sum(axis=1), solved[:, -1, 0], residuals, jacobian

    def descend(self, places: Floats, ends: Floats) -> tuple[Floats, Floats, Floats]:
        """Levenberg–Marquardt. SciPy's takes one start a call, which is ten times slower."""
        extent = np.ptp(ends)
        low, high = np.transpose([ends, INVERSE_NU_RANGE, np.log(extent) + np.array([-12, 4])])
        best, damping = list(self.fit(places)), np.full(len(places), 1e-2)
        for _ in range(12):
            jacobian = best[3] * self.free[:, None]
            scale = 1 / np.maximum(np.linalg.norm(jacobian, axis=2, keepdims=True), 1e-100)
            jacobian = jacobian * scale
            curvature = jacobian @ jacobian.mT + damping[:, None, None] * np.eye(3)
            step = (np.linalg.solve(curvature, jacobian @ best[2][..., None]) * scale)[..., 0]
            step /= np.maximum(1, np.abs(step / [extent / 4, 0.5, 1]).max(axis=1, keepdims=True))
            moved = np.where(self.free, np.clip(places + step, low, high), places)
            trial = self.fit(moved)
            better = trial[0] < best[0]
            for kept, new in zip([places, *best], [moved, *trial], strict=True):
                kept[better] = new[better]
            damping *= np.where(better, 0.2, 10)
        return places, best[0], best[1]
