"""Weighs many comparisons of measured cells with a law at once.

One comparison takes some hundred NumPy calls, whatever its size. So those that rest on the same
blocks of seeds are laid side by side, and share the calls.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from sweep184.analysis.reading.points import Array
from sweep184.statistics.significance import Cells


class Comparison(NamedTuple):
    """The arguments of `Cells` and its `p_values`. From `size` on, one number may serve for all."""

    rings: Array
    totals: Array
    counts: Array
    """One column may serve for all."""
    size: Any
    skewness: Any
    mean: Any
    variance: Any = np.nan
    tolerance: Any = 0.0
    infinite: Any = np.nan
    widths: Any = 1.0
    histogram: Any = False


class Outcome(NamedTuple):
    """For each cell."""

    value: Array
    error: Array
    varied: Array
    telling_rings: Array
    """The rings that the cell rests on, if its agreement with a law means anything, or 0."""
    p: Array
    """Infinite where there is no law."""
    shift: Array
    """From the infinite ring's law to the exact one or, if there is none, to the measurement."""
    in_errors: Array
    """The size of the shift, or −1 where there is none or the cell has not varied."""
    infinite_p: Array
    """Infinite where that law is not tested: it is known to be over an error from the truth."""


def outcomes(trials: Sequence[Comparison]) -> list[Outcome]:
    alike: dict[bytes, list[int]] = {}
    for place, trial in enumerate(trials):
        alike.setdefault(trial.rings.tobytes(), []).append(place)
    found: dict[int, Outcome] = {}
    for places in alike.values():
        found.update(zip(places, _side_by_side([trials[i] for i in places]), strict=True))
    return [found[place] for place in range(len(trials))]


def _side_by_side(trials: Sequence[Comparison]) -> list[Outcome]:
    widths = [trial.totals.shape[1] for trial in trials]
    cuts = [slice(*ends) for ends in pairwise(accumulate(widths, initial=0))]
    columns = list(np.empty((len(Comparison._fields) - 3, sum(widths))))
    owners, taken = np.empty(sum(widths), dtype=int), 0
    for trial, cut in zip(trials, cuts, strict=True):
        for column, given in zip(columns, trial[3:], strict=True):
            column[cut] = given
        owners[cut] = np.arange(taken, taken := taken + trial.counts.shape[1])
    size, skewness, mean, variance, tolerance, infinite, bin_widths, histogram = columns
    totals = np.concatenate([trial.totals for trial in trials], axis=1)
    counts = np.concatenate([trial.counts for trial in trials], axis=1)
    cells = Cells(trials[0].rings, totals, counts, size, skewness, bin_widths, owners)
    known, compared = np.isfinite(mean), cells.varied & np.isfinite(infinite)
    shift = np.where(known, mean, cells.value) - infinite
    whole = Outcome(
        cells.value,
        cells.error,
        cells.varied,
        np.where(known & cells.telling(mean, tolerance), cells.rings, 0),
        np.where(known, cells.p_values(mean, variance, tolerance, histogram > 0), np.inf),
        shift,
        np.where(compared, abs(shift) / cells.error, -1),
        np.full(len(mean), np.inf),
    )
    if (some := np.flatnonzero(compared & ((whole.in_errors < 1) | ~known))).size:
        whole.infinite_p[some] = cells[some].p_values(
            infinite[some], variance[some], tolerance[some], histogram[some] > 0
        )
    return [Outcome(*[column[cut] for column in whole]) for cut in cuts]
