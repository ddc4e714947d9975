"""How a sample's tail goes on beyond its largest value."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from sweep184.statistics.tally import Array

FEWEST = 5
"""No tail is fitted to fewer values than this."""
_GRID = 24
_AT_ONCE = 2**16
_EXCEEDED_IN = 3
"""The next value is the one that a sample of this many times the size would hold."""
_WEIGHT = 0.3
_LIGHT, _CAUTION, _STEEPEST = 0.2, 4, 0.8
"""The samples whose means are worst are those in which a long tail looks short. So a shape above
`_LIGHT` is raised in proportion to its uncertainty. These numbers are held to the coverage that
benchmarks/error_bars.py measures."""


class Fit(NamedTuple):
    """A generalised Pareto law for the values beyond a threshold. NaN where they are too few."""

    threshold: Array
    values: Array
    """How many there are."""
    shape: Array
    scale: Array


def fit_beyond(ordered: Array, rank: Array, blur: Array) -> tuple[Array, Fit]:
    """The excesses over the value of this rank, and their fit. Those within `blur` are ties."""
    threshold = np.take_along_axis(ordered, rank[None], axis=0)[0]
    excesses = ordered[: rank.max(initial=1)] - threshold
    # A heap just past the threshold would pass for the foot of a very long tail.
    median = np.take_along_axis(excesses, rank[None] // 2, axis=0)[0]
    excesses = np.where(excesses > np.maximum(blur, median / 100), excesses, 0)
    values = (excesses > 0).sum(axis=0)
    shape, scale = np.full(rank.shape, np.nan), np.full(rank.shape, np.nan)
    if (enough := values >= FEWEST).any():
        shape[enough], scale[enough] = pareto(excesses[:, enough])
    return excesses, Fit(threshold, values, shape, scale)


def borne_out(fit: Fit, ordered: Array, rank: Array, blur: Array) -> Fit:
    """The body of a law can look like a long tail. If its far end refutes that, fit the end."""
    doubtful = fit.shape > _LIGHT
    while doubtful.any():
        rank = rank // 4
        _, end = fit_beyond(ordered, rank, blur)
        largest = (ordered[0] - fit.threshold) / fit.scale
        expected_beyond = fit.values * (1 + fit.shape * largest) ** (-1 / fit.shape)
        shorter = end.shape + 2 * (1 + fit.shape) / np.sqrt(end.values) < fit.shape
        refuted = doubtful & (end.values >= FEWEST) & (shorter | (expected_beyond > 5))
        # So few values cannot wholly undo what the body has shown.
        end = end._replace(shape=end.shape + np.minimum(1 + fit.shape, 3) / np.sqrt(4 * end.values))
        fit = Fit(*(np.where(refuted, *pair) for pair in zip(end, fit, strict=True)))
        doubtful = refuted & (fit.shape > _LIGHT)
    return fit


def unseen_jump(fit: Fit) -> Array:
    """The size of jump that stands for all of a fitted tail that lies beyond the sample.

    Beyond a far value x, a tail's mean is about x/(1 − k).
    """
    k = fit.shape + np.maximum(fit.shape - _LIGHT, 0) * _CAUTION / np.sqrt(fit.values)
    return _WEIGHT * exceeded(fit, k, _EXCEEDED_IN) / (1 - np.clip(k, 0, _STEEPEST))


def exceeded(fit: Fit, shape: Array, times: float) -> Array:
    """The value that so many times the samples would exceed once, if the tail has this shape."""
    rarity = np.log(times * fit.values)
    return fit.threshold + fit.scale * rarity * exprel(shape * rarity)


def pareto(excesses: Array) -> tuple[Array, Array]:
    """The shape k and the scale s of P(excess > x) = (1 + kx/s)^(−1/k), for each column.

    A column is in falling order, and its zeros are left out. k is negative for a tail that ends, 0
    for an exponential one, and 1/α for a power law. From k = ½ on there is no variance, and from
    k = 1 on no mean. The method is Zhang and Stephens's: θ = k/s is averaged over a grid, weighted
    by its profile likelihood.
    """
    count = (excesses > 0).sum(axis=0)
    quartile = np.take_along_axis(excesses, (3 * count // 4)[None], axis=0)[0]
    steps = np.sqrt(_GRID / (np.arange(_GRID) + 0.5)) - 1
    thetas = steps[:, None] / (3 * quartile) - 1 / excesses[0]

    def shape(theta: Array) -> Array:
        return np.log1p(theta[..., None, :] * excesses).sum(axis=-2) / count

    batch = max(_AT_ONCE // excesses.size, 1)
    shapes = np.concatenate([shape(thetas[i : i + batch]) for i in range(0, _GRID, batch)])
    likelihoods = np.fmax(count * (np.log(thetas / shapes) - shapes), -np.inf)
    weights = np.exp(likelihoods - likelihoods.max(axis=0))
    theta = (weights * thetas).sum(axis=0) / weights.sum(axis=0)
    k = shape(theta)
    return k, np.where(theta == 0, excesses.sum(axis=0) / count, k / theta)
