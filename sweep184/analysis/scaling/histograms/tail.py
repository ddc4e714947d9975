"""The exponent α of a distribution that falls as t^(−α) at the critical point."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sweep184.analysis.scaling.fitted import IMPRECISE, Fitted, TooLittleData
from sweep184.analysis.scaling.goodness_of_fit import plausible, systematic_variance
from sweep184.analysis.scaling.histograms.poisson import MIN_BLOCKS, Histogram, Shape, Term


def fit_tail(histogram: Histogram, size: float, held: Mapping[str, float]) -> Fitted:
    """Fit t^(−α) exp(a/t + b t/L), well between the lattice's scale and the system's."""
    high = size / 16
    terms: list[Term] = [lambda t: -np.log(t), lambda t: 16 / t, lambda t: t / high]
    try:
        starts = {16.0: histogram.fit(16, high, terms)}
    except TooLittleData:
        raise TooLittleData(
            f"a tail needs a wide range of well-filled bins. Run the critical point at L = "
            f"10,000 or more, with at least {MIN_BLOCKS} seeds"
        ) from None
    with suppress(TooLittleData):
        while (low := 2 * max(starts)) <= high / 32:
            starts[low] = histogram.fit(low, high, terms)

    def demerit(low: float) -> tuple[bool, float]:
        shape = starts[low]
        # The bins are correlated, so this χ² is wider than its law: it takes a low level.
        if not plausible(shape.chi2, shape.dof, 0.002):
            return True, shape.chi2 / shape.dof
        return False, math.hypot(shape.noise[:, 0].std(), _neglected(shape, low))

    low = min(starts, key=demerit)
    shape = starts[low]
    value, noise = float(shape.coefficients[0]), shape.noise[:, 0]

    shapes = [shape]
    for variation in [
        (4 * low, high, terms),
        (low, high / 4, terms),
        (low, high, [*terms, lambda t: (16 / t) ** 2, lambda t: (t / high) ** 2]),
    ]:
        with suppress(TooLittleData):
            shapes.append(histogram.fit(*variation))
    variance = systematic_variance(
        np.array([one.coefficients[0] for one in shapes]),
        np.array([one.noise[:, 0] for one in shapes]),
    )
    errors = float(noise.std()), math.sqrt(variance + _neglected(shape, low) ** 2)
    problems = []
    if not plausible(shape.chi2, shape.dof, 0.0005):
        problems.append("the tail is not a power law here. Run the critical point at a larger size")
    if len(shapes) < 4 or _neglected(shape, low) > 0.05:
        problems.append(
            "the tail is too short or too thin. Run the critical point at a larger size, or with "
            "more seeds"
        )
    fitted = Fitted(value, *errors, shape.chi2 / shape.dof, value + noise, held, tuple(problems))
    advice = "the error is wide. Add seeds at the critical point"
    return replace(fitted, advice=advice) if fitted.error > IMPRECISE * abs(value) else fitted


def _neglected(shape: Shape, low: float) -> float:
    """The size of the next correction where the window starts: exp(a/t) less 1 + a/t.

    It shifts α by up to about as much, long before χ² or a noisier fit can show it.
    """
    return float((16 * shape.coefficients[1] / low) ** 2 / 2)
