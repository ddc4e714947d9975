"""Statistical tests that stay honest far into their tails. They know no physics.

A check holds thousands of tests, so each must be right at a p-value of 10⁻⁸, where Student's t on
skewed or rare counts is wrong by orders of magnitude. Every p-value here errs on the large side.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy import special

from sweep184.statistics.jackknife import jackknife
from sweep184.statistics.tally import Array

_VARIED_BLOCKS = 8
"""With fewer blocks than this away from the typical value, their scatter is no guide."""

_SKEW_GROWTH = 6.0
"""A sample whose mean has the skewness s may hide a longer tail, taken as s (1 + this × s)."""

_SKEW_PER_SPREAD = 5.0
"""A positive value's skewness is taken to be at least this times its relative standard deviation.

A gamma law has 2 and an inverse Gaussian has 3. The rest is for a sample's own spread, which is too
small just when its mean is.
"""

_ROUNDING = 1e-11
_QUANTILES = (0, 0.1, 0.5, 0.9, 1)
_SEEDS_COMPARED = 2**16


class Cells:
    """Measured ratios Σ totals / Σ counts: a row for each block, a column for each cell."""

    def __init__(
        self,
        rings: Array,
        totals: Array,
        counts: Array,
        size: Array | float,
        skewness: Array | float,
        widths: Array | float = 1,
        owners: Array | None = None,
    ) -> None:
        """`size` is the most that one ring is expected to add to a total that is mostly 0.

        `skewness` bounds one ring's. `widths` are the numbers of values that the bins cover.
        `owners` says which column of the counts each cell has, if not its own.
        """
        owners = np.arange(totals.shape[1]) if owners is None else owners
        count, blocks = counts.sum(axis=0), (counts > 0).sum(axis=0)
        self.count, self._blocks = count[owners], blocks[owners]
        self._freedom = np.maximum(count**2 / np.square(counts).sum(axis=0) - 1, 1)[owners]
        # If few rings add to the counts, the counts scatter, and by that much.
        scatter = np.square(counts / count - rings[:, None] / rings.sum()).sum(axis=0)
        self.rings = np.minimum(np.maximum(1 / scatter, blocks), rings.sum())[owners]
        """How many rings the value rests on."""
        self._least_skew = skewness / np.sqrt(self.rings)

        # Most bins of a histogram are empty. All that follows is then 0.
        live = np.flatnonzero(totals.any(axis=0) | (self._blocks < 2))
        found = np.zeros((11, len(owners)))
        found[:, live] = _summary(rings, totals.take(live, 1), counts.take(owners[live], 1))
        self._total, self.value, self.error, self._skew, self._typical, furthest = found[:6]
        self._filled, self._away = found[6:8].astype(int)
        negative, fractions, sizes = found[8:]

        self._positive, self._is_empty = negative == 0, sizes == 0
        self._whole = self._positive & (fractions == 0)
        # A law for counts may be a difference of numbers near 1. Other values have any unit.
        self._least_scale = 0.01 * np.where(fractions, sizes / abs(self.count), 1)
        self._grain = 2 * np.clip(self._total / self.rings, 1, np.maximum(widths, 1)) / self.count
        self.varied = (self._away >= _VARIED_BLOCKS) & (self.error > 0)
        self._jump = np.maximum(
            furthest * self.rings / self._blocks,
            np.where(self._typical == 0, size * self.rings / self.count, abs(self._typical)),
        )

    def __getitem__(self, cells: Array) -> Cells:
        some = copy(self)
        vars(some).update({name: column[cells] for name, column in vars(self).items()})
        return some

    def _gap(self, measured: Array, mean: Array, tolerance: Array) -> Array:
        rounding = _ROUNDING * (abs(mean) + self._least_scale)
        return np.maximum(abs(measured - mean) - tolerance - rounding, 0)

    def telling(self, mean: Array, tolerance: Array) -> Array:
        """Whether a test that passes is evidence. Samples that hardly vary rule little out."""
        reach = np.where(self._typical != 0, 3 * np.nan_to_num(self.error), 0)
        return self.varied | (self._gap(self.value, mean, tolerance) <= reach)

    def p_values(
        self, mean: Array, variance: Array, tolerance: Array, histogram: Array | bool
    ) -> Array:
        """Two-sided, for each cell. `variance` is one ring's, or NaN."""
        gap, p = self._gap(self.value, mean, tolerance), np.empty(len(mean))
        if (at := np.flatnonzero(self.varied)).size:
            p[at] = self[at]._student(mean[at], variance[at], gap[at])
        # An empty bin whose mean is 0 to rounding is the commonest cell, and has nothing to show.
        is_idle = self._is_empty & (gap == 0)
        p[is_idle] = 1
        if (at := np.flatnonzero(~(self.varied | is_idle))).size:
            p[at] = self[at]._rare(mean[at], variance[at], tolerance[at])
        if (at := np.flatnonzero(histogram & self._whole & ~(self.varied | is_idle))).size:
            # Counts cannot be negative, so Markov's inequality bounds them however they cluster.
            expected, filled = (
                np.maximum(mean + tolerance, 0)[at] * self.count[at],
                self._filled[at],
            )
            chance = np.exp(special.xlogy(filled, expected) - special.gammaln(filled + 1))
            p[at] = np.fmin(2 * p[at], 4 * np.fmin(chance, expected / self._total[at]))
        p = np.where(variance == 0, (gap == 0) & ((tolerance > 0) | (self._away == 0)), p)
        return np.where(np.isfinite(self.value), np.minimum(p, 1), 0.0)

    def _student(self, mean: Array, variance: Array, gap: Array) -> Array:
        """Student's t, on the logarithmic scale that steadies the variance of a skewed law.

        A sample that has missed a long tail has too small a mean and too small a scatter at once.
        """
        error = np.fmax(self.error, np.sqrt(variance / self.rings))
        towards = np.sign(mean - self.value)
        seen = towards * self._skew * (1 + _SKEW_GROWTH * abs(self._skew))
        skew = np.maximum(self._least_skew, seen)  # of the mean, in the harmful direction
        from_spread = _SKEW_PER_SPREAD * self.error / self.value
        skew = np.where(self._positive & (towards > 0), np.fmax(skew, from_spread), skew)
        t = 2 / skew * np.log1p(skew / 2 * gap / error)
        p = 2 * np.where(variance > 0, special.ndtr(-t), special.stdtr(self._freedom, -t))
        # A ratio can scatter smoothly, through its denominator, while the whole number above has
        # yet to make its first jump. A gap of a few such jumps is no evidence.
        return np.where(self._whole, np.maximum(p, np.exp(-gap / self._grain)), p)

    def _rare(self, mean: Array, variance: Array, tolerance: Array) -> Array:
        """The chance that so few blocks leave the typical value, if the mean lies elsewhere.

        Without a variance, this has to assume how far one ring can jump.
        """
        gap = self._gap(self._typical, mean, tolerance)
        jump = 2 * np.maximum(self._jump, abs(mean))
        leaving = np.where(variance > 0, gap**2 / (variance + gap**2), gap / jump)
        leaving = np.minimum(np.fmax(leaving, 0), 0.5)
        per_block = -np.expm1(np.log1p(-leaving) * self.rings / self._blocks)
        return special.bdtr(self._away, self._blocks, per_block)


def _summary(rings: Array, totals: Array, counts: Array) -> list[Array]:
    """What `Cells` needs of the totals."""
    value, moves, weights = jackknife(np.divide, rings, [totals, counts])
    error = np.sqrt(np.square(np.sqrt(weights) * moves).sum(axis=0))
    error[np.isinf(error)] = np.nan
    residuals = totals - value * counts
    squares = np.square(residuals)
    skew = np.nan_to_num((squares * residuals).sum(axis=0) / squares.sum(axis=0) ** 1.5)
    rates = np.where(counted := counts > 0, totals / counts, np.nan)
    typical = np.sort(rates.T)[np.arange(len(value)), (counted.sum(axis=0) - 1) // 2]
    away = np.fmax(abs(rates - typical), 0)
    return [
        *(totals.sum(axis=0), value, error, skew, typical, away.max(axis=0)),
        *((totals > 0).sum(axis=0), (away > _ROUNDING * abs(typical)).sum(axis=0)),
        *(~(totals >= 0).all(axis=0), (totals != np.round(totals)).any(axis=0)),
        abs(totals).sum(axis=0),
    ]


@dataclass(frozen=True)
class Evidence:
    p_value: float
    about: str
    """What was measured and what was expected, in words."""


def _at_least(count: Array, trials: int, chance: Array) -> Array:
    return np.where(count > 0, special.betainc(count, trials - count + 1, chance), 1.0)


def distribution_test(
    values: Array,
    cdf: Callable[[Array], Array],
    tolerance: Callable[[Array], Array] = np.zeros_like,
    noun: str = "sample",
) -> Evidence:
    """Exact binomial tests of how many values lie below, above and at five of their quantiles.

    The true law may lie within `tolerance` of `cdf`, and each test takes the kindest such law.
    """
    ordered, n = np.sort(values), len(values)
    ranks = np.round(np.array(_QUANTILES) * (n - 1)).astype(int)
    x = ordered[ranks]
    whole = bool((ordered == np.round(ordered)).all())
    margin = 1e-9 * abs(x) + 1e-300  # for values such as k/L, which a cdf must round
    edges = np.concatenate([x - 1, x] if whole else [x - margin, x + margin])
    law, slack = cdf(edges).reshape(2, -1), tolerance(edges).reshape(2, -1)
    below, up_to = np.clip(law + slack * [[-1], [1]], 0, 1)
    share = np.diff(np.clip(law, 0, 1), axis=0)[0]
    first, last = np.searchsorted(ordered, x), np.searchsorted(ordered, x, side="right")

    def tests(by_rank: Array | float, by_count: Array) -> Array:
        # The data chose x. That is free for a test by rank. A test by count, which is sharper
        # when values are tied, shares the level among all x in proportion to their chances.
        shared = by_count / share if whole else np.nan
        return np.fmin(by_rank * 4 * len(x), 6 * np.where(share > 0, shared, np.nan))

    p = np.nan_to_num(
        [
            tests(_at_least(ranks + 1, n, up_to), _at_least(last, n, up_to)),
            tests(_at_least(n - ranks, n, 1 - below), _at_least(n - first, n, 1 - below)),
            tests(1.0, _at_least(last - first, n, up_to - below)),
        ],
        nan=1.0,
    )
    kind, i = np.unravel_index(p.argmin(), p.shape)
    count = (last, n - first, last - first)[kind][i]
    chance = (up_to, 1 - below, up_to - below)[kind][i]
    return Evidence(
        min(float(p.min()), 1.0),
        f"{count:,} of {n:,} {noun}s have a value {'≤≥='[kind]} {x[i]:.10g}, "
        f"expected {'at most ' * bool(slack[:, i].max() > 1e-4)}{n * chance:.4g}",
    )


def repetition_test(values: Array, noun: str = "sample") -> Evidence:
    """Whether seeds a fixed distance apart give equal values more often than any two seeds do."""
    values = values[:_SEEDS_COMPARED]
    n, order = len(values), np.argsort(values, kind="stable")
    ordered = values[order]
    if not np.count_nonzero(tied := ordered[1:] == ordered[:-1]):
        return Evidence(1.0, "")
    sizes = np.bincount(np.cumsum(np.append(False, ~tied)))
    chance = sizes @ (sizes - 1) / (n * (n - 1))
    lag = int(np.bincount(np.diff(order)[tied]).argmax())
    equal, expected = int((values[lag:] == values[:-lag]).sum()), (n - lag) * chance
    return Evidence(
        min(n * float(special.gammainc(equal, expected)), 1.0),  # any of n lags could be chosen
        f"{equal:,} {noun}s repeat the value of the seed {lag} before, expected {expected:.4g}",
    )
