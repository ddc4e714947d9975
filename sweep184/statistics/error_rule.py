"""The one rule for the error of a mean, of a function of means, and of a ratio of sums.

The error is the jackknife's, and is reliable if ten samples or more influence it, if it exceeds one
count and its own bias, and if the skewness of the estimate is below 0.2. Otherwise two imaginary
samples are added in quadrature, each worth the most influential sample, one count or the bias,
whichever is largest. Where samples crowd at a ceiling that two of them reach, the imaginary ones
fall below it by (largest shortfall)² / (smallest shortfall), but not past zero.

Samples lie along the first axis, and each cell of the others is treated alone.
"""

from typing import Any, NamedTuple

import numpy as np

from sweep184.statistics.tally import Array, Tally, length_and_skew

IMAGINED = 2
"""As in Agresti and Coull's "add two successes"."""
_FEWEST = 10
_SKEW = 0.2
"""Cochran's rule n > 25 G², where G is the skewness of one sample."""
_CROWDED = 1.5
"""The standard deviation over the mean shortfall. It is 1 for an exponential shortfall."""


class Estimate(NamedTuple):
    value: Array
    error: Array
    """It is `plain_error` wherever that is reliable. Both are NaN for a lone sample."""
    plain_error: Array
    reliable: Array


@np.errstate(all="ignore")
def of_mean(tally: Tally) -> Estimate:
    value, scale = np.where(tally.count, tally.average, np.nan), tally.count * (tally.count - 1.0)
    extremes = np.array([tally.highest[0], tally.lowest[0], imagined_sample(tally)])
    plain, largest = np.array([tally.length, abs(extremes - value).max(axis=0)]) / np.sqrt(scale)
    rounding = np.spacing(abs(value)) * (plain > 0)
    return _judged(value, plain, tally.count, tally.skew, largest, rounding)


def of_influences(value: Array, influences: Array, least: Any, imagined: Any = 0.0) -> Estimate:
    """From how far each sample or block moves the value, and how far an imagined one would.

    An error is reliable only above `least`: the largest of one count, the bias, and rounding.
    """
    plain, skew = length_and_skew(influences)
    largest = np.fmax(abs(influences).max(axis=0), abs(imagined))
    return _judged(value, plain, np.count_nonzero(influences, axis=0), skew, largest, least)


def _judged(value: Array, plain: Array, rows: Any, skew: Array, most: Any, least: Any) -> Estimate:
    plain = np.where(np.isfinite(value) & np.isfinite(plain), plain, np.nan)
    reliable = (rows >= _FEWEST) & (plain > np.fmax(least, np.finfo(float).tiny))
    reliable &= abs(skew) < _SKEW
    widened = np.hypot(plain, IMAGINED**0.5 * np.fmax(most, least))
    widened = np.where(np.isnan(plain), np.nan, widened)
    return Estimate(value, np.where(reliable, plain, widened), plain, reliable)


@np.errstate(all="ignore")
def imagined_sample(tally: Tally) -> Array:
    """One that may have been missed. It is the mean itself where nothing suggests one."""
    mean, span = tally.average, tally.highest[0] - tally.lowest[0]
    sign = np.where(mean < 0, -1, 1)  # a ceiling is the extreme that is farther from zero
    top, second = np.where(sign > 0, tally.highest, -tally.lowest)
    crowded = tally.length / np.sqrt(tally.count - 1) > _CROWDED * (top - abs(mean))
    # Among continuous values the smallest shortfall is an accident, and may be as small as any.
    crowded &= np.where(sign > 0, tally.ties[0], tally.ties[1]) > 1
    fallen = np.where(crowded, sign * np.maximum(top - span * (span / (top - second)), 0), mean)
    return np.where(span > 0, fallen, mean + is_whole(mean))


def is_whole(values: Array) -> Array:
    """Whether they may count something. Beyond 2⁵³ every float would seem to."""
    return (values == np.round(values)) & (abs(values) < 2**53)
