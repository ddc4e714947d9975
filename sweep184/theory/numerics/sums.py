"""Sums of smooth terms over up to 2³² whole numbers, from a thousand or so of the terms."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.polynomial import Chebyshev

from sweep184.theory.numerics.binomial import Real

_ORDER = 12
_FEW = 2 * _ORDER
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

    def asked(start: int, width: int) -> Real:
        return start + (
            np.unique(np.round(width * chebyshev)) if width > _FEW else np.arange(width)
        )

    result, panels = 0.0, np.column_stack([edges[:-1], np.diff(edges)])
    while len(panels):  # all panels share each call of the term
        first, last = term(panels.cumsum(axis=1).ravel()).reshape(-1, 2).T
        is_flat = abs(first - last) < tolerance / 100
        result += (first + last)[is_flat] @ panels[is_flat, 1] / 2
        steep, halves = panels[~is_flat].tolist(), []
        xs = [asked(*panel) for panel in steep]
        values = np.split(
            term(np.concatenate([[], *xs])), np.cumsum([len(x) for x in xs], dtype=int)
        )
        for (start, width), x, y in zip(steep, xs, values, strict=False):
            if width <= _FEW:
                result += y.sum()
            elif abs((fit := Chebyshev.fit(x, y, len(x) - 1)).coef[-2:]).max() < tolerance:
                x, weights = _gauss_rule(width)
                result += fit(start + x) @ weights
            else:
                halves += [(start, width // 2), (start + width // 2, width - width // 2)]
        panels = np.array(halves)
    return float(result)
