"""Functions of sums or of means, with errors from leaving out each block or sample in turn."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from sweep184.statistics.error_rule import Estimate, is_whole, of_influences
from sweep184.statistics.tally import Array

Formula = Callable[..., Any]
Column = Callable[[Any], tuple[Array, Array]]

_ROUNDING = 1e-14
"""An influence below this share of the value is none."""
_NUDGE = 2.0**-50
_FAR = 2.0**10


def jackknife(formula: Formula, samples: Array, terms: Sequence[Array]) -> tuple[Array, ...]:
    """formula(*sums), how far each block moves it, and the weight of each block's square.

    The weight is the share of samples that remain, which keeps the variance of a mean unbiased
    however unequal the blocks are.
    """
    sums = [term.sum(axis=0) for term in terms]
    value = np.asarray(formula(*sums), dtype=float)
    without = formula(*(total - term for total, term in zip(sums, terms, strict=True)))
    return value, value - without, (1 - samples / samples.sum()).reshape(-1, *[1] * value.ndim)


@np.errstate(all="ignore")
def of_sums(formula: Formula, samples: Array, terms: Sequence[Array]) -> Estimate:
    """A row of a term is a block of so many samples. A first term that is whole is a count."""
    value, moves, weights = jackknife(formula, samples, terms)
    moves = np.where(abs(moves) <= _ROUNDING * abs(value), 0, moves)
    first, *others = (term.sum(axis=0) for term in terms)
    count = abs(formula(first + is_whole(terms[0]).all(axis=0), *others) - value)
    return of_moves(value, moves, weights, count)


@np.errstate(all="ignore")
def of_means(
    formula: Formula, column: Column, samples: Array, counted: bool = False, by_cell: bool = False
) -> Estimate:
    """formula(mean), where mean(key) is that of the rows which `column(key)` gives.

    A row of a cell is the mean of so many `samples`, which may be 0. With the rows comes an
    imagined sample. With `counted` that is one count off the mean, which an error must exceed.
    With `by_cell` the formula is of numbers, and otherwise of arrays over the cells.
    """
    count, present, keys = samples.sum(axis=0), samples > 0, []

    @cache
    def means(key: Any) -> Array:
        """Without each row in turn, with the imagined sample, and last as it is."""
        keys.append(key)
        values, imagined = column(key)
        values = np.where(present, values, np.nan)
        mean, top = (samples * values).sum(axis=0, where=present) / count, np.fmax.reduce(values)
        mean = np.where(top == np.fmin.reduce(values), top, mean)  # free of rounding
        without = mean + np.where(present, samples * (mean - values) / (count - samples), 0)
        return np.concatenate([without, [mean + (imagined - mean) * one_of(count), mean]])

    found = _evaluated(formula, means, (len(samples) + 2, *count.shape), by_cell)
    value, moves = np.where(count, found[-1], np.nan), found[-1] - found[:-1]

    def nudged(key: Any) -> Array:
        """How far the value moves if one mean is off in its last digits."""
        factor, shape = {key: 1 + _NUDGE}, (1, *count.shape)
        moved = _evaluated(formula, lambda k: means(k)[-1:] * factor.get(k, 1), shape, by_cell)
        return abs(moved[0] - value)

    rounding = sum(map(nudged, keys[:]), np.spacing(abs(value))) * np.sqrt(len(samples))
    least = np.fmax(rounding * moves[:-1].any(axis=0), counted * abs(moves[-1]))
    return of_moves(value, moves[:-1], 1 - samples / count, least, moves[-1])


def of_moves(value: Array, moves: Array, weights: Any, least: Any, imagined: Any = 0) -> Estimate:
    """From how far the value moves if each row is left out."""
    bias = abs((weights * moves).sum(axis=0))
    influences = np.sqrt(np.where(weights, weights, np.nan)) * moves  # a lone row has no error
    return of_influences(value, influences, np.fmax(least, bias), imagined)


def one_of(count: Any) -> Any:
    """The influence on a mean of a sample that lies at a distance of 1 from it."""
    return 1 / np.sqrt(count * (count - 1.0))


def _evaluated(
    formula: Formula, mean: Callable[[Any], Array], shape: tuple[int, ...], by_cell: bool
) -> Array:
    """The formula of each row of the means.

    It takes all rows at once if that gives the same as one row alone. A formula that indexes or
    reduces its arguments does not. One that takes no arrays, as with math.log, goes cell by cell.
    """

    def at(*place: int, scale: Any = 1) -> Array:
        found = np.asarray(formula(lambda key: mean(key)[place] * scale))  # which makes a copy
        if found.dtype.kind not in "biuf" or found.shape not in ((), shape[len(place) :]):
            raise TypeError(f"it gave {found.dtype} values of the shape {found.shape}")
        return np.broadcast_to(found.astype(float), shape[len(place) :])

    def of_cell(*place: int, scale: float) -> Array | float:
        try:
            return at(*place, scale=scale)
        except (ArithmeticError, ValueError):  # where NumPy would give NaN, as for math.log(0)
            return np.nan

    def of_row(row: int, scale: float = 1) -> Array:
        if not by_cell:
            with suppress(TypeError, ValueError, ArithmeticError):
                return at(row, scale=scale)
        cells = [of_cell(row, *cell, scale=scale) for cell in np.ndindex(shape[1:])]
        return np.array(cells).reshape(shape[1:])

    last = of_row(-1)
    with suppress(TypeError, ValueError, IndexError):
        # Rows can be too alike to show that they were mixed, so the trial moves one far off.
        scale = np.ones((shape[0], *[1] * len(shape[1:])))
        scale[0] = _FAR
        trial = at(scale=scale)[[0, -1]]
        if shape[0] > 1 and np.allclose(trial, [of_row(0, _FAR), last], 1e-9, 0, equal_nan=True):
            return at()
    return np.array([*map(of_row, range(shape[0] - 1)), last])
