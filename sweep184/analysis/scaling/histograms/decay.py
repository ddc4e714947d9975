"""τ(p), from a histogram of lifetimes θ.

The lifetimes are fitted, not their survival function: their corrections go as 1/θ, while its tail
sets in so late that τ would come out biased.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from sweep184.analysis.scaling.data import realised_density
from sweep184.analysis.scaling.fitted import Floats, TooLittleData
from sweep184.analysis.scaling.goodness_of_fit import plausible, systematic_variance
from sweep184.analysis.scaling.histograms.poisson import Histogram, Histograms, Term
from sweep184.analysis.scaling.plane import label_of
from sweep184.parallel.map import spread

MIN_SIZE_OVER_TAU = 50
MORE_DECAYS = (
    f"too few points give τ, which takes a size of {MIN_SIZE_OVER_TAU} τ or more, τ above 2, and "
    "enough long lifetimes. Run four points or more on each side of the critical one, at a large "
    "size with 20 seeds or more"
)


class Decay(NamedTuple):
    """ln τ at one point."""

    control: float
    size: float
    logs: Floats
    """From the fit, and then from each variation of it."""
    noise: Floats
    """Over (variation, resample)."""


def measure_decays(lifetimes: Histograms, ensemble: str | None) -> list[Decay]:
    """τ for each value of the control that allows it, at the largest size that does."""
    columns: dict[int, list[int]] = {}
    for row, column in lifetimes.filled.T.tolist():
        columns.setdefault(row, []).append(column)
    work = partial(_at_largest, lifetimes, ensemble)
    if decays := list(filter(None, spread(work, list(columns.items()), "Fitting decays"))):
        return decays
    raise TooLittleData(MORE_DECAYS)


def _at_largest(
    lifetimes: Histograms, ensemble: str | None, points: tuple[int, list[int]]
) -> Decay | None:
    row, columns = points
    for column in sorted(columns, key=lambda column: -lifetimes.sizes[column]):
        size, histogram = float(lifetimes.sizes[column]), lifetimes.at(row, column)
        with suppress(TooLittleData):
            measured = _decay(histogram, size, ensemble == "fixed")
            density = realised_density(lifetimes.labels[[row]], np.array([size]), ensemble)[0]
            return Decay(density, size, *measured)
    return None


def _decay(histogram: Histogram, size: float, fixed: bool) -> tuple[Floats, Floats]:
    """Fit θ^(−α) exp(−θ/τ + a/θ + b/θ²), with α free."""
    middles = histogram.starts + (histogram.widths - 1) / 2
    first, second, third = (histogram.counts.sum(axis=0) @ middles**k for k in (1, 2, 3))
    rough = third / second - second / first if first else 0  # τ, whatever α is
    if not 2 <= rough <= size / MIN_SIZE_OVER_TAU:
        raise TooLittleData
    low, high = min(max(3, rough / 8), 8), 12 * rough
    terms: list[Term] = [lambda t: -t / rough, np.log, lambda t: 1 / t, lambda t: 1 / t**2]
    # With N fixed, a long jam leaves the rest of the ring further from critical, which bends the
    # decay by about θ/L. The next power is always tried, in case other ensembles do the same.
    bends: list[Term] = [lambda t: (t / rough) ** 2, lambda t: (t / rough) ** 3]
    if fixed and size < 1e4 * rough:
        terms.append(bends.pop(0))
    shape = histogram.fit(low, high, terms)
    with suppress(TooLittleData):
        while not plausible(shape.chi2, shape.dof, 0.002) and low < rough / 2:
            shape, low = histogram.fit(2 * low, high, terms), 2 * low
    rate = shape.coefficients[0]
    # Judged against the rough τ: against the fitted one, those that came out short would be kept.
    if shape.noise[:, 0].std() > 0.12 or not 0.4 < rate < 2.5:
        raise TooLittleData
    shapes = [shape] * 5
    variations = [(2 * low, high, terms), (low, high / 3, terms), (low, high, [*terms, bends[0]])]
    for i, variation in enumerate(variations, 1):
        with suppress(TooLittleData):
            shapes[i] = histogram.fit(*variation)
    logs = math.log(rough / rate) + 1 - np.array([one.coefficients[0] for one in shapes]) / rate
    logs[-1] += fixed * rough / size  # a term in θ/L cannot be told from the decay itself
    return logs, -np.array([one.noise[:, 0] for one in shapes]) / rate


def tau_table(decays: Sequence[Decay], control: str) -> xr.Dataset:
    value = np.exp([decay.logs[0] for decay in decays])
    statistical = value * [decay.noise[0].std() for decay in decays]
    systematic = value * np.sqrt([systematic_variance(one.logs, one.noise) for one in decays])
    return xr.Dataset(
        {
            "value": ("point", value),
            "error": ("point", np.hypot(statistical, systematic)),
            "statistical_error": ("point", statistical),
            "systematic_error": ("point", systematic),
        },
        {
            label_of(control): ("point", [decay.control for decay in decays]),
            "lattice_size": ("point", [int(decay.size) for decay in decays]),
        },
    )
