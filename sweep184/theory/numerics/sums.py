"""Sums of smooth terms over up to 2³² whole numbers, from a thousand or so of the terms."""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import Chebyshev

from sweep184.theory.numerics.binomial import Real

_ORDER = 12
# Panels grow by √2 away from each end of a range, where the laws are singular.
_OFFSETS = np.concatenate([[0, 12, 24], np.round(2 ** np.arange(5, 63, 0.5))])


@lru_cache(maxsize=4096)
def _gauss_rule(width: float) -> tuple[Real, Real]:
    """Nodes and weights that sum any polynomial of degree below 2 × _ORDER over 0 … width − 1."""
    if width <= _ORDER:
        return np.arange(width), np.ones(int(width))
    j = np.arange(1, _ORDER)
    recurrence = j * np.sqrt((width**2 - j**2) / (4 * j**2 - 1)) / 2  # of the Gram polynomials
    roots, vectors = np.linalg.eigh(np.diag(recurrence, -1))
    return roots + (width - 1) / 2, width * vectors[0] ** 2


def nodes(start: float, stop: float, breaks: Real = ()) -> tuple[Real, Real]:
    """Rising x and weights with Σ weights f(x) = Σ f(j) over start ≤ j < stop.

    That holds between any two of the `breaks` too. The x need not be whole numbers.
    """
    if stop <= start:
        return np.zeros(0), np.zeros(0)
    offsets = _OFFSETS[: np.searchsorted(_OFFSETS, (stop - start) / 2) + 1]
    edges = np.unique(
        np.clip(np.concatenate([start + offsets, stop - offsets, breaks]), start, stop)
    )
    rules = [_gauss_rule(width) for width in np.diff(edges).tolist()]
    x, weights = (np.concatenate(parts) for parts in zip(*rules, strict=True))
    return x + np.repeat(edges[:-1], [len(rule[0]) for rule in rules]), weights


def total(term: Callable[[Real], Real], start: float, stop: float) -> Real:
    """Σ term(j) over start ≤ j < stop."""
    x, weights = nodes(start, stop)
    return term(x) @ weights


def tails(term: Callable[[Real], Real], starts: Real, stop: float) -> Real:
    """Σ term(j) over start ≤ j < stop, for each of the starts."""
    x, weights = nodes(0, stop, starts)
    sums = np.append(np.cumsum((weights * term(x))[::-1])[::-1], 0.0)
    return sums[np.searchsorted(x, starts)]


def monotone_total(term: Callable[[Real], Real], edges: Real, tolerance: float) -> float:
    """Σ term(j) from the first edge up to the last, for a monotone term that is dear to evaluate.

    It is asked for at whole numbers only, and interpolated wherever that is within the tolerance.
    """
    chebyshev = (1 - np.cos(np.linspace(0, np.pi, _ORDER + 1))) / 2
    result, panels = 0.0, list(pairwise(edges))
    while panels:
        start, stop = panels.pop()
        width = stop - start
        ends = term(np.array([start, stop]))
        if abs(ends[0] - ends[1]) < tolerance / 100:
            result += ends.mean() * width
        elif width <= 2 * _ORDER:
            result += term(np.arange(start, stop)).sum()
        else:
            x = np.unique(start + np.round(width * chebyshev))
            fit = Chebyshev.fit(x, term(x), len(x) - 1)
            if abs(fit.coef[-2:]).max() < tolerance:
                x, weights = _gauss_rule(width)
                result += fit(start + x) @ weights
            else:
                panels += [(start, start + width // 2), (start + width // 2, stop)]
    return float(result)
