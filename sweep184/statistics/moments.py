"""Functions of a variable's moments."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from sweep184.statistics.error_rule import Estimate, imagined_sample
from sweep184.statistics.jackknife import of_means, of_moves, one_of
from sweep184.statistics.precise import Precise, precise
from sweep184.statistics.tally import Array, Tally

Statistic: TypeAlias = Callable[[Callable[[float], Any]], Any]
"""A function of m, where m(k) is ⟨y^k⟩."""

_NARROW = 30
"""Where the mean is more than this many times the spread, raw moments cancel in floats."""
_NODES = 96


def variance(m: Callable[[float], Any]) -> Any:
    return m(2) - m(1) ** 2


def binder(m: Callable[[float], Any]) -> Any:
    return 1 - m(4) / (3 * m(2) ** 2)


@np.errstate(all="ignore")
def of_moments(statistic: Statistic, values: Array) -> Estimate:
    """NaN is no sample. The value of `variance` is unbiased, with n − 1."""
    tally, present = Tally.of(values), ~np.isnan(values)
    count, imagined = tally.count, imagined_sample(tally)
    shift = tally.average * (statistic is variance)  # which does not change it
    found = of_means(
        statistic,
        lambda k: ((values - shift) ** k, (imagined - shift) ** k),
        present,
        by_cell=statistic not in (variance, binder),
    )
    if statistic is variance:
        value, error, plain = (part * count / (count - 1) for part in found[:3])
        return Estimate(value, error, plain, found.reliable)
    found = Estimate(*map(np.array, found))
    is_narrow = (abs(tally.average) * np.sqrt(count) > _NARROW * tally.length) & (tally.length > 0)
    for cell in map(tuple, np.argwhere(is_narrow)):
        own = values[:, *cell][present[:, *cell]]
        for whole, part in zip(found, _of_narrow(statistic, own, imagined[cell]), strict=True):
            whole[cell] = part
    return found


def _of_narrow(statistic: Statistic, values: Array, imagined: float) -> Estimate:
    """In 100 digits, and from the moments about the mean, which floats hold well."""
    centre = values.mean()
    relative, precise_centre = (values - centre) / centre, precise(centre)

    @cache
    def moment(k: float) -> Precise:
        if k == int(k) and k >= 0:
            terms = (
                math.comb(int(k), j) * precise(np.mean(relative**j)) for j in range(int(k) + 1)
            )
            return _power(precise_centre, k) * sum(terms)
        if (relative > -1).all():
            excess = np.mean(np.expm1(k * np.log1p(relative)))
            return _power(precise_centre, k) * (1 + precise(excess))
        return precise(np.mean(values**k))

    exact = precise(statistic(moment))

    def move(value: float, share: float) -> float:
        """If this value gained so much weight."""
        y = precise(value)
        return float(exact - statistic(lambda k: moment(k) + (_power(y, k) - moment(k)) * share))

    # The move is a smooth function of the value that is left out, and is slow to compute.
    nodes = np.unique(values)
    if len(nodes) > 2 * _NODES:
        by_rank = np.linspace(0, len(nodes) - 1, _NODES).astype(int)
        by_value = np.searchsorted(nodes, np.linspace(nodes[0], nodes[-1], _NODES))
        nodes = nodes[np.union1d(by_rank, by_value)]
    count, value = len(values), np.array(float(exact))
    moves = np.interp(values, nodes, [move(node, -1 / (count - 1)) for node in nodes])
    least = np.spacing(abs(value))
    return of_moves(value, moves, 1 - 1 / count, least, move(imagined, one_of(count)))


def _power(base: Precise, k: float) -> Precise:
    return base**k if k else precise(1)  # Decimal refuses 0⁰
