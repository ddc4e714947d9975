"""The exponent α of a distribution that falls as t^(−α) at the critical density."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from sweep184.analysis.scaling.histograms import MIN_BLOCKS, Histogram, Term
from sweep184.analysis.scaling.result import Fitted, TooLittleData
from sweep184.analysis.scaling.statistics import plausible, systematic_variance


def fit_tail(histogram: Histogram, size: float, held: Mapping[str, float]) -> Fitted:
    """Fit t^(−α) exp(a/t + b t/L), well between the lattice's scale and the ring's."""
    low, high = 16.0, size / 16
    terms: list[Term] = [lambda t: -np.log(t), lambda t: 16 / t, lambda t: t / high]
    try:
        shape = histogram.fit(low, high, terms)
    except TooLittleData:
        raise TooLittleData(
            f"a tail needs a wide range of well-filled bins. Run the critical density at L = "
            f"10,000 or more, with at least {MIN_BLOCKS} seeds"
        ) from None
    with suppress(TooLittleData):
        # The bins are correlated, so this χ² is wider than its law: it takes a low level.
        while not plausible(shape.chi2, shape.dof, 0.002) and low < high / 64:
            shape, low = histogram.fit(2 * low, high, terms), 2 * low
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
    errors = float(noise.std()), math.sqrt(variance)
    problems = []
    if not plausible(shape.chi2, shape.dof, 0.0005):
        problems.append(
            "the tail is not a power law here. Run the critical density on a larger ring"
        )
    if len(shapes) < 4 or math.hypot(*errors) > 0.1 * abs(value):
        problems.append(
            "the tail is too short or too thin. Run the critical density on a larger ring, or with "
            "more seeds"
        )
    return Fitted(value, *errors, shape.chi2 / shape.dof, value + noise, held, tuple(problems))
