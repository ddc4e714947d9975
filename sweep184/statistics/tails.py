"""How a sample's tail goes on beyond its largest value."""

from __future__ import annotations

import numpy as np
from scipy.special import exprel

from sweep184.statistics.tally import Array

_GRID = 12
_EXCEEDED_IN = 3
"""The next value is the one that a sample of this many times the size would hold."""
_WEIGHT = 0.3
_LIGHT, _CAUTION, _STEEPEST = 0.2, 4, 0.8
"""The samples whose means are worst are those in which a long tail looks short. So a shape above
`_LIGHT` is raised in proportion to its uncertainty. These numbers are held to the coverage that
benchmarks/error_bars.py measures."""


def unseen_jump(threshold: Array, count: Array, shape: Array, scale: Array) -> Array:
    """The size of jump that stands for all of a fitted tail that lies beyond the sample.

    `count` values exceed the threshold. Beyond a far value x, a tail's mean is about x/(1 − k).
    """
    k = shape + np.maximum(shape - _LIGHT, 0) * _CAUTION / np.sqrt(count)
    rarity = np.log(_EXCEEDED_IN * count)
    beyond = threshold + scale * rarity * exprel(k * rarity)
    return _WEIGHT * beyond / (1 - np.clip(k, 0, _STEEPEST))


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
        return np.log1p(theta * excesses).sum(axis=0) / count

    shapes = np.array([shape(theta) for theta in thetas])
    likelihoods = np.nan_to_num(count * (np.log(thetas / shapes) - shapes), nan=-np.inf)
    weights = np.exp(likelihoods - likelihoods.max(axis=0))
    theta = (weights * thetas).sum(axis=0) / weights.sum(axis=0)
    k = shape(theta)
    return k, np.where(theta == 0, excesses.sum(axis=0) / count, k / theta)
