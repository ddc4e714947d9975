"""Errors of functions of sums over blocks of samples."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from sweep184.statistics.means import Mean, Rows, mean_of, widened
from sweep184.statistics.tally import Array, Tally

Formula = Callable[..., Array]


def jackknife(formula: Formula, samples: Array, terms: Sequence[Array]) -> tuple[Array, Array]:
    """A function of sums over blocks, and its plain error from leaving out each block in turn."""
    value, pulls = _pulls(formula, samples, terms)
    return value, _length(pulls)


def _pulls(formula: Formula, samples: Array, terms: Sequence[Array]) -> tuple[Array, Array]:
    """The value, and how far each block moves it.

    Each block is weighted by the share of samples that remain, which keeps the variance of a mean
    unbiased however unequal the blocks are.
    """
    sums = [term.sum(axis=0) for term in terms]
    value = formula(*sums)
    without = formula(*(total - term for total, term in zip(sums, terms, strict=True)))
    weights = (1 - samples / samples.sum()).reshape(-1, *[1] * np.ndim(value))
    return value, np.sqrt(weights) * (value - without)


def _length(pulls: Array) -> Array:
    variance = np.square(pulls).sum(axis=0)
    return np.sqrt(np.where(np.isfinite(variance), variance, np.nan))


@np.errstate(all="ignore")
def of_blocks(
    formula: Formula,
    samples: Array,
    terms: Sequence[Array],
    minimum: float = -np.inf,
    maximum: float = np.inf,
    *,
    counts: bool = False,
) -> Mean:
    """The jackknife, widened for a long tail as a mean is.

    The first term is a total, and the second the count that it is divided by. The range is that of
    one sample. `counts` says that the total counts events, so that a rare one adds 1 or a few.
    """
    value, pulls = _pulls(formula, samples, terms)
    value, plain = np.asarray(value, dtype=float), _length(pulls)
    divisor = abs(np.broadcast_to(terms[1].sum(axis=0), value.shape))

    # Most cells of a large histogram are empty, and need no more than this.
    rooms = (np.where(room >= 0, room, np.inf) for room in (value - minimum, maximum - value))
    jumps = [np.where(np.isinf(room), 1 / divisor, room / samples.sum()) for room in rooms]
    error = np.where(plain == 0, widened(plain, np.maximum(*jumps)), np.nan)
    needed = np.zeros(value.shape)

    varied = plain > 0
    totals, divisors = (np.broadcast_to(term, pulls.shape)[:, varied] for term in terms[:2])
    blocks = (divisors != 0).sum(axis=0)
    # Tukey's pseudo-values, which for equal blocks are the blocks' own means.
    pseudo = value[varied] + pulls[:, varied] * np.sqrt(blocks * (blocks - 1))
    rows = Rows(blocks / samples.sum(), blocks / divisor[varied], counts)
    if len(terms) == 2:
        pseudo, rows = _with_ties(pseudo, rows, totals, divisors)
    tally = Tally.of(np.where(divisors != 0, pseudo, np.nan))
    found = mean_of(tally, *_around(tally, minimum, maximum), rows=rows)
    scaled = found.error * np.where(found.plain > 0, plain[varied] / found.plain, 1)
    error[varied] = np.where(blocks > 1, np.maximum(scaled, plain[varied]), plain[varied])
    needed[varied] = found.needed / np.maximum(blocks, 1) * samples.sum()
    return Mean(value, error, plain, np.full(value.shape, samples.sum()), needed, 0 * needed)


def _around(tally: Tally, minimum: float, maximum: float) -> tuple[ArrayLike, ArrayLike]:
    """A range that holds for the mean holds for its pseudo-values, which may overshoot it."""
    holds = (minimum <= tally.average) & (tally.average <= maximum)
    return (
        np.where(holds, np.minimum(minimum, tally.lowest[0]), minimum),
        np.where(holds, np.maximum(maximum, tally.highest[0]), maximum),
    )


def _with_ties(pseudo: Array, rows: Rows, totals: Array, divisors: Array) -> tuple[Array, Rows]:
    """Blocks differ in size, which hides the ties among small counts. This brings them back."""
    ratios = np.where(divisors != 0, totals / divisors, np.nan)
    middle = (divisors != 0).sum(axis=0, keepdims=True) // 2
    usual = np.take_along_axis(np.sort(ratios, axis=0), middle, axis=0)
    tied = ratios == usual
    pseudo = np.where(tied, pseudo.sum(axis=0, where=tied) / tied.sum(axis=0), pseudo)
    alike = divisors.max(axis=0) <= 2 * divisors.min(axis=0)
    pseudo = np.where(alike & (tied.sum(axis=0) < len(tied)), ratios, pseudo)
    single = np.isclose(abs(totals - usual * divisors), 1).any(axis=0)
    whole = ((totals == np.round(totals)) & (abs(totals) < 2**53)).all(axis=0)
    grain = np.gcd.reduce(np.where(whole, totals, 0).astype(np.int64), axis=0)
    return pseudo, rows._replace(counts=rows.counts | single, blur=grain * rows.step / 2)
