"""γ, from ln τ = a − γ ln|δ| + b₁|δ| + b₂δ² + b₃|δ|³, where δ = p − p_c.

Each side of p_c has its own a and b. Each term in b is taken to be about 1 where the plain power
law gives a τ of one step, which holds in any units of the control.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from sweep184.analysis.scaling.data import Mask
from sweep184.analysis.scaling.fitted import IMPRECISE, Fitted, Floats, TooLittleData
from sweep184.analysis.scaling.goodness_of_fit import plausible, systematic_variance
from sweep184.analysis.scaling.histograms.decay import MORE_DECAYS, Decay

_ORDER = 3


class _Line(NamedTuple):
    values: Floats
    """γ and p_c."""
    response: Floats
    """Of both to each point's ln τ."""
    open_variance: Floats
    """What the b that the points leave open add to their variances."""
    chi2: float
    dof: int


class _Divergence:
    def __init__(self, decays: Sequence[Decay]) -> None:
        self.control = np.array([decay.control for decay in decays])
        self.span = np.ptp(self.control)
        self.logs = np.array([decay.logs for decay in decays])
        self.noise = np.array([decay.noise for decay in decays])
        self.log = self.logs[:, 0]
        self.sigma = np.hypot(self.noise[:, 0].std(axis=1), self.logs[:, -1] - self.log)

    def fit(self, mask: Mask, centre: float | None, order: int) -> _Line:
        """Without a `centre`, p_c is sought in the two gaps beside the largest τ."""
        if centre is not None:
            return self._line(mask, centre, order, free=False)
        peak = self.control[self.log.argmax()]
        found = [
            minimize_scalar(
                lambda shift: self._line(mask, peak + shift * self.span, order, free=False).chi2,
                bounds=gap,
                options={"xatol": 1e-10},
            )
            for gap in pairwise(np.sort(self.control - peak) / self.span)
            if 0 in gap
        ]
        shift = min(found, key=lambda one: one.fun).x
        return self._line(mask, float(peak + shift * self.span), order, free=True)

    def _line(self, mask: Mask, centre: float, order: int, free: bool) -> _Line:
        delta = (self.control - centre) / self.span
        distance, weight = np.maximum(np.abs(delta), 1e-30), mask / self.sigma
        sides = [side for side in (delta < 0, delta > 0) if (side & mask).any()]
        slope = min(np.polyfit(np.log(distance), self.log, 1)[0], -0.5)
        scale = np.median(distance * np.exp(-self.log / slope))
        powers = [side * (distance / scale) ** k for k in range(1, order + 1) for side in sides]
        columns = np.column_stack([-np.log(distance), 0 * delta, *sides, *powers])
        bounds = np.eye(columns.shape[1])[2 + len(sides) :]
        design = np.vstack([columns * weight[:, None], bounds])
        target = np.append(self.log * weight, np.zeros(len(bounds)))
        beta = np.linalg.lstsq(design, target)[0]
        chi2 = float(np.sum((target - design @ beta) ** 2))

        points = len(delta)
        design[:points, 1] = free * beta[0] * np.sign(delta) / distance * weight
        inverse = np.linalg.pinv(design)
        unknowns = np.trace(design[:points] @ inverse[:, :points])
        inverse[1] *= self.span
        return _Line(
            np.array([beta[0], centre]),
            inverse[:2, :points] * weight,
            (inverse[:2, points:] ** 2).sum(axis=1),
            chi2,
            round(mask.sum() - unknowns),
        )

    def narrowed(self, mask: Mask, line: _Line, side: int = 1) -> Mask:
        """Without the furthest fifth of the points, or with side = −1 the nearest."""
        distance = side * np.abs(self.control - line.values[1])
        return mask & (distance < np.quantile(distance[mask], 0.8) - 1e-6 * self.span)

    def systematic_variances(self, line: _Line, others: Sequence[_Line]) -> Floats:
        """From the variations of each τ, and from other lines through them."""
        shifted = line.values[:, None] + line.response @ (self.logs - self.logs[:, :1])
        values = np.column_stack([shifted, *(other.values for other in others)])
        noise = [np.tensordot(line.response, self.noise, 1)]
        noise += [np.tensordot(other.response, self.noise[:, :1], 1) for other in others]
        return line.open_variance + list(map(systematic_variance, values, np.hstack(noise)))


def fit_gamma(decays: Sequence[Decay], critical: Fitted | None) -> dict[str, Fitted]:
    """γ at this p_c, whose error it inherits. Without one, p_c is fitted and returned too."""
    if len(decays) < 4:
        raise TooLittleData(MORE_DECAYS)
    data, centre = _Divergence(decays), critical.value if critical else None
    mask = np.ones(len(decays), dtype=bool)
    # A lower order only where the points are too few to test the full one.
    order = next((k for k in range(_ORDER, 1, -1) if data.fit(mask, centre, k).dof >= 2), 1)
    line = data.fit(mask, centre, order)
    while not plausible(line.chi2, line.dof, 0.005) and data.narrowed(mask, line).sum() >= 10:
        fewer = data.narrowed(mask, line)
        if (narrower := data.fit(fewer, centre, order)).dof < 2:
            break
        mask, line = fewer, narrower
    if line.dof < 1:
        raise TooLittleData(MORE_DECAYS)
    below = np.sum(data.control[mask] < line.values[1])
    if not critical and not 3 <= below <= mask.sum() - 3:
        raise TooLittleData(
            "τ is not known on both sides of its peak, so p_c is unknown. Add points on both "
            "sides, or hold critical_point"
        )

    cuts = [data.narrowed(mask, line, side) for side in (1, -1)]
    others = [data.fit(cut, centre, order) for cut in cuts if cut.sum() >= 5]
    variance = data.systematic_variances(line, [*others, data.fit(mask, centre, order + 1)])
    noise = line.response @ data.noise[:, 0]
    if critical and critical.error:
        moved = data.fit(mask, critical.value + critical.error, order)
        slope = (moved.values[0] - line.values[0]) / critical.error
        noise[0] += slope * (critical.resamples - critical.value)
        variance[0] += (slope * critical.systematic_error) ** 2
    statistical = noise.std(axis=1)

    problems, advice = [], ""
    if not plausible(line.chi2, line.dof, 0.02):
        variance += statistical**2 * (line.chi2 / line.dof - 1)
    if not plausible(line.chi2, line.dof, 0.001):
        problems.append("τ does not follow a power law. Add points closer to p_c, at large sizes")
    if math.hypot(statistical[0], math.sqrt(variance[0])) > IMPRECISE * abs(line.values[0]):
        advice = (
            "the error is wide. Spread the points over a factor of 10 in |p − p_c|, "
            "at sizes of 1,000 τ or more, and add seeds"
        )
    return {
        name: Fitted(
            float(line.values[i]),
            float(statistical[i]),
            math.sqrt(variance[i]),
            line.chi2 / line.dof,
            line.values[i] + noise[i],
            critical.held if critical else {},
            tuple(problems),
            advice=advice,
        )
        for i, name in enumerate(["gamma"] if critical else ["gamma", "critical_point"])
    }
