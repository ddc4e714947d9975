"""Functions of a variable's moments, with errors from leaving out one sample at a time."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from scipy.special import ndtri

from sweep184.statistics.means import Mean, Rows, mean_of, widened
from sweep184.statistics.precise import Precise, precise
from sweep184.statistics.tails import FEWEST, Fit, borne_out, exceeded, fit_beyond
from sweep184.statistics.tally import KEPT, Array, Tally

Statistic: TypeAlias = Callable[[Callable[[float], Any]], Any]
"""A function of m, where m(k) is ⟨y^k⟩."""

_NARROW = 30
"""Where the mean is more than this many times the spread, raw moments cancel in floats."""
_NODES = 96
_FAR_RARITY, _FAR_WEIGHT = 20, 0.25
"""Held to the coverage of the Binder cumulant in benchmarks/error_bars.py."""


def variance(m: Callable[[float], Any]) -> Any:
    return m(2) - m(1) ** 2


def binder(m: Callable[[float], Any]) -> Any:
    return 1 - m(4) / (3 * m(2) ** 2)


@np.errstate(all="ignore")
def of_moments(
    statistic: Statistic, values: Array, minimum: float = -np.inf, maximum: float = np.inf
) -> Mean:
    """The statistic of one cell's samples. That of `variance` is unbiased, with n − 1."""
    values = values[~np.isnan(values)].astype(float)
    count, tally = len(values), Tally.of(values)
    mean = mean_of(tally, minimum, maximum)
    if not np.isfinite(mean.value):
        return mean._replace(value=np.array(np.nan))
    centre = float(mean.value)
    if statistic is variance:  # no shift changes it, and floats are quicker
        values, minimum, maximum, centre = values - centre, minimum - centre, maximum - centre, 0
    sample = _Sample(statistic, values, centre)

    pulls = (count - 1) * -sample.left_out()
    if not np.isfinite(pulls).all():
        return mean._replace(
            value=np.array(sample.value if count > 1 else np.nan),
            error=np.array(np.nan),
            needed=0 * mean.needed,
        )
    found = _of_pulls(pulls, sample, values, minimum, maximum)
    error, needed = found.error, found.needed
    if np.isinf(mean.missed):
        error, needed = mean.error, mean.needed
    elif mean.missed:
        error = np.maximum(error, widened(found.plain, sample.added(centre + float(mean.missed))))
    # At a turning point no sample pulls to first order, and the bias is all the error there is.
    error = np.maximum(error, abs(found.value))
    error = np.where(error > 0, np.maximum(error, np.spacing(abs(sample.value))), error)
    factor = np.divide(count, count - 1) if statistic is variance else np.array(1.0)
    return Mean(
        factor * sample.value,
        factor * error,
        factor * found.plain,
        tally.count,
        needed,
        mean.missed,
    )


def _of_pulls(pulls: Array, sample: _Sample, values: Array, minimum: float, maximum: float) -> Mean:
    """The statistic's error is that of the mean of each sample's pull on it."""
    count, pulled = len(pulls), Tally.of(pulls)
    holds = minimum <= values.min() and values.max() <= maximum and np.isfinite(maximum - minimum)
    room = count * max(sample.added(minimum), sample.added(maximum)) if holds else np.inf
    room = max(room, abs(pulls).max())
    found = mean_of(pulled, -room, room, rows=Rows(step=0, counts=True))
    error, needed = found.error, found.needed
    # The pulls are powers of the values, whose own tail is much the easier to read.
    middle = np.median(values)
    tail = _tail_of(abs(values - middle))
    doubt = 1 / np.sqrt(tail.values)
    if tail.shape + doubt / 2 < 0 and count > 2 * KEPT and pulled.squares:
        error, needed = widened(found.plain, abs(pulled.cubes) / pulled.squares / count), 0 * needed
    elif (tail.shape - doubt) * sample.highest_power > 1:
        error, needed = widened(found.plain, room / count), 10 * pulled.count * np.isinf(room)
    if tail.values >= FEWEST:
        far = _far_value(values, middle, tail)
        far = np.clip(far, minimum, maximum) if holds else far
        error = np.maximum(error, widened(found.plain, _FAR_WEIGHT * sample.added(far)))
    return found._replace(error=error, needed=needed)


def _tail_of(distances: Array) -> Fit:
    ordered, blur = np.sort(distances)[::-1], np.array(0)
    rank = np.array(min(len(distances) // 2, KEPT))
    return borne_out(fit_beyond(ordered, rank, blur)[1], ordered, rank, blur)


def _far_value(values: Array, middle: float, tail: Fit) -> float:
    """One that a larger sample would hold. A fourth power rests on such even in a Gaussian tail."""
    fitted = exceeded(tail, tail.shape + 1.5 / np.sqrt(tail.values), _FAR_RARITY)
    gaussian = -ndtri(0.5 / (_FAR_RARITY * len(values))) * values.std()
    return middle + np.sign(values.max() + values.min() - 2 * middle) * min(fitted, gaussian)


class _Sample:
    """The statistic, and how it changes when one value leaves the sample or joins it."""

    def __init__(self, statistic: Statistic, values: Array, centre: float) -> None:
        self._statistic, self._values, self._centre = statistic, values, centre
        self._narrow = abs(centre) > _NARROW * values.std()
        self.highest_power = 0.0
        self._moment = cache(self._precise_moment)
        self._central = cache(lambda j: precise(np.mean((values - centre) ** j)))
        self._value = precise(statistic(self._moment))
        self.value = float(self._value)

    def left_out(self) -> Array:
        values = self._values
        if not self._narrow:
            with suppress(TypeError, ValueError):  # as from math.log, which takes no arrays
                return self._in_floats()
        # The change is a smooth function of the value that is left out, and is slow to compute.
        nodes = np.unique(values)
        if len(nodes) > 2 * _NODES:
            by_rank = np.linspace(0, len(nodes) - 1, _NODES).astype(int)
            by_value = np.searchsorted(nodes, np.linspace(nodes[0], nodes[-1], _NODES))
            nodes = nodes[np.union1d(by_rank, by_value)]
        return np.interp(values, nodes, [self._change(node, -1) for node in nodes])

    def added(self, value: float) -> float:
        return abs(self._change(value, 1))

    def _in_floats(self) -> Array:
        @cache
        def moments(k: float) -> Array:
            """Without each value in turn, and last with all."""
            powers = self._values**k
            mean = powers.mean()
            return np.append(mean + (mean - powers) / (len(powers) - 1), mean)

        found = np.broadcast_to(self._statistic(moments), len(self._values) + 1)
        return found[:-1] - found[-1]

    def _change(self, value: float, weight: int) -> float:
        y, count = precise(value), len(self._values) + weight

        def moment(k: float) -> Precise:
            return self._moment(k) + (_power(y, k) - self._moment(k)) * weight / count

        return float(precise(self._statistic(moment)) - self._value)

    def _precise_moment(self, k: float) -> Precise:
        """From the moments about the mean, which floats hold well."""
        centre, self.highest_power = precise(self._centre), max(self.highest_power, k)
        if self._narrow and k == int(k) and k >= 0:
            k = int(k)
            terms = (
                math.comb(k, j) * _power(centre, k - j) * self._central(j) for j in range(k + 1)
            )
            return precise(sum(terms))
        if self._narrow and (self._values / self._centre > 0).all():
            logs = np.log1p((self._values - self._centre) / self._centre)
            return _power(centre, k) * (1 + precise(np.mean(np.expm1(k * logs))))
        return precise(np.mean(self._values**k))


def _power(base: Precise, k: float) -> Precise:
    return base**k if k else precise(1)  # Decimal refuses 0⁰
