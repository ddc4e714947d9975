"""A mean with an error that allows for the part of the tail that the samples have missed.

The usual error s/√n fails when a few large jumps carry the variance: a sample that lacks them has
both a wrong mean and a small s. So the size of those jumps is estimated, from the sample's
skewness, from a fit of its tail or from the variable's range, and the error is widened to match.
docs/error-bars.md has the formulas.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sweep184.statistics.tails import FEWEST, borne_out, fit_beyond, unseen_jump
from sweep184.statistics.tally import KEPT, Array, Tally

_SCORE = 2.2
"""Three errors reach the score bound of this many sigmas, which 1.4% of samples pass."""
_SPREAD_OVER = 25
"""A tail has been seen once no sample carries one part in this many of the variance."""
_CEILING, _STRICT_CEILING = 64, 400
"""With fewer samples, a pile at a ceiling can hide a tail with no mean and look exponential."""


class Mean(NamedTuple):
    value: Array
    error: Array
    """NaN for a lone sample, and where nothing limits a tail that has not been seen."""
    plain: Array
    """The usual standard error, s/√n. `error` equals it where the tail is light and well seen."""
    samples: Array
    needed: Array
    """Where the error is withheld, the number of samples to try next. Elsewhere 0."""
    missed: Array
    """Where the samples cannot speak for their tail, the signed distance from the mean of the
    sample that the error allows for. It is infinite if nothing limits it. Elsewhere 0."""


class Rows(NamedTuple):
    """What the tallied rows are, if they are not single samples."""

    share: Any = 1.0
    """The weight of one sample in a row."""
    step: Any = 1.0
    """What one count adds to a row."""
    counts: Any = None
    """Where rare values are known to be counts of events. None reads that from the values."""
    blur: Any = 0.0
    """Rows that are closer than this differ only by the sizes of their blocks."""


_SAMPLES = Rows()


def widened(plain: Array, jump: Array | float) -> Array:
    """The error of an estimate that one of its rare samples moves by `jump`.

    If the truth is δ further out, the variance is larger by δ·jump. Wilson's score bound solves
    δ² = z²(plain² + δ·jump).
    """
    half = _SCORE**2 * jump / 2
    error = np.maximum(plain, (half + np.hypot(half, _SCORE * plain)) / 3)
    return np.where(np.isfinite(error), error, np.nan)


@np.errstate(all="ignore")
def mean_of(
    tally: Tally,
    minimum: ArrayLike = -np.inf,
    maximum: ArrayLike = np.inf,
    *,
    strict: bool = False,
    rows: Rows = _SAMPLES,
) -> Mean:
    """The mean in each cell of a tally, given what is known of the range of one sample.

    With `strict`, a tail must prove that it has a mean, as it should before sampling is stopped.
    """
    count, value = tally.count, tally.average
    lowest, highest = tally.lowest[0], tally.highest[0]
    plain = np.sqrt(tally.squares / count / (count - 1))
    skewed = abs(tally.cubes) * np.sqrt(count) > 0.5 * tally.squares**1.5
    spread_out = _SPREAD_OVER * np.maximum(highest - value, value - lowest) ** 2 < tally.squares
    early = count < (_STRICT_CEILING if strict else _CEILING)
    if (spread_out & ~early).all():  # what follows would give the same, slowly
        return Mean(value, plain, plain, count, 0 * count, 0 * plain)

    # A range that the samples break belongs to the variable from which they were derived.
    holds = (minimum <= lowest) & (highest <= maximum)
    below, above = (np.where(holds, r, np.inf) for r in (value - minimum, maximum - value))

    constant = lowest == highest
    whole = (value == np.round(value)) if rows.counts is None else True
    next_one = _after_constant(value, below, above, np.where(whole, rows.step, 0), rows.share)
    sign = np.where(constant, np.where(value > 0, -1, 1), np.where(tally.cubes < 0, -1, 1))
    # A variable that has kept its sign in every sample is taken to keep it.
    to_zero = np.where(sign > 0, highest <= 0, lowest >= 0) & (value != 0)
    room = np.where(sign > 0, above, below)
    room = rows.share * np.where(np.isinf(room) & to_zero, abs(value), room)

    far = np.where(sign > 0, tally.highest - value, value - tally.lowest)
    near = np.where(sign > 0, tally.lowest, tally.highest)
    # A range can stand in for a doubtful tail. Without one, doubt would cost the error bar.
    caution = 3 if strict else np.where(np.isinf(room), -1, 0)
    tail = _tail(far, count, tally.squares, rows, caution, skewed & ~spread_out)
    # An error far below |mean|/n, which one sample at zero would shift it by, has to be earned.
    at_ceiling = (near == near[0]).sum(axis=0) >= np.maximum(count / 5, 3)
    piled = at_ceiling & to_zero & (room > 4 * far[0]) & (skewed | strict)
    piled &= early | (tail.shape > 0.3)
    unseen = piled | tail.unseen

    jump = np.fmax(
        np.minimum(np.where(unseen, np.inf, tail.jump), room), abs(tally.cubes) / tally.squares
    )
    jump = np.where(constant, np.maximum(abs(next_one), np.where(unseen, room, 0)), jump)
    error = widened(plain, jump / count)
    needed = np.where(np.isinf(jump) & (count > 1), tail.growth * count, 0)
    missed = np.where(unseen, sign * jump, np.where(constant, next_one, 0))
    return Mean(np.where(count > 0, value, np.nan), error, plain, count, needed, missed)


def _after_constant(value: Array, below: Array, above: Array, step: Array, share: Any) -> Array:
    """How far the next sample may lie from those that all agree: to the end of the range.

    Where the range has no end, a whole number may be off by one, and any other is taken as exact.
    """
    down, up = (np.where(np.isinf(room), step, share * room) for room in (below, above))
    return np.where((up > down) | ((up == down) & (value <= 0)), up, -down)


class _Tail(NamedTuple):
    shape: Array
    """Pareto's k, or NaN where there is too little to fit."""
    jump: Array
    unseen: Array
    growth: Array
    """The factor by which an unseen tail calls for more samples."""


def _tail(
    far: Array, count: Array, squares: Array, rows: Rows, caution: ArrayLike, suspect: Array
) -> _Tail:
    """From the distances from the mean on the side of the longer tail, in falling order."""
    rank = np.minimum(count // 2, KEPT - 1) * suspect
    excesses, fit = fit_beyond(far, rank, rows.blur)
    beyond, fitted = fit.values, fit.values >= FEWEST
    fit = borne_out(fit, far, rank, rows.blur)
    jump = np.where(fitted, unseen_jump(fit), 0)
    no_mean = fit.shape + caution / np.sqrt(fit.values) > 1
    # Values that crowd at the far end, as at a cap or a second peak, show where the tail stops.
    end = far[0] + 10 * (far[0] - far[:FEWEST][-1])
    ends = fitted & (end <= 3 * far[0])

    # A few exceptions to a rule say little of their size, unless they repeat or are single counts.
    least = np.where(excesses > 0, excesses, np.inf).min(axis=0)
    counted = np.isclose(least, rows.step) if rows.counts is None else rows.counts
    sized = np.logical_or(counted, (beyond > 1) & (excesses[0] - least <= rows.blur))
    # Without ties at the threshold these would be no exceptions, but half of a tiny sample.
    rare = ~fitted & (beyond > 0) & (2 * beyond <= rank) & (count >= 2 * FEWEST) & ~sized
    rare &= 2 * np.square(excesses).sum(axis=0) > squares
    return _Tail(
        fit.shape,
        np.where(ends, np.minimum(jump, end), jump),
        rare | (no_mean & ~ends),
        np.where(rare, 4 * FEWEST // np.maximum(beyond, 1), 10),
    )
