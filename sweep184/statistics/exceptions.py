"""How far a variable strays from its usual value, for the cells in which it never has."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sweep184.statistics.means import Mean, widened
from sweep184.statistics.tally import KEPT, Array, Tally

Key = tuple[int, ...]


class Exceptions:
    """Samples that are all 0 cannot tell whether the rare event is worth 1 or 1,000.

    With no declared range, the best witnesses are the other cells in which most samples are 0.
    """

    def __init__(self) -> None:
        self._constant: list[tuple[Key, Array, Array]] = []
        self._witnesses = [np.empty((2, 0))]
        self._smallest = np.inf
        """Of the means that are not 0."""

    def note(self, key: Key, rows: Tally, mean: Mean, unknown: Array) -> None:
        """One point, and the cells of it that have no range to go by."""
        lowest, highest, samples, size = (
            rows.lowest[0],
            rows.highest[0],
            mean.samples,
            abs(mean.value),
        )
        if (constant := (lowest == highest) & unknown & (samples > 1)).any():
            self._constant.append((key, np.where(constant, lowest, np.nan), samples))
        self._smallest = min(self._smallest, np.min(size, where=size > 0, initial=np.inf))
        middle = np.minimum(rows.count // 2, KEPT - 1)[None]
        for ordered in (rows.lowest, rows.highest):
            usual, spread = ordered[0], highest - lowest
            mostly = np.take_along_axis(ordered, middle, axis=0)[0] == usual
            mostly &= 2 * abs(rows.average - usual) < spread
            self._witnesses.append(np.array([usual[mostly], spread[mostly]]))

    def update(self, other: Exceptions) -> None:
        self._constant += other._constant
        self._witnesses += other._witnesses
        self._smallest = min(self._smallest, other._smallest)

    def errors(self) -> Iterator[tuple[Key, Array, Array]]:
        """For each point with constant cells, their least errors, and the samples to try next.

        A variable that has been 0 everywhere has no scale at all, and its error is NaN.
        """
        usual, spread = np.concatenate(self._witnesses, axis=1)
        values, groups = np.unique(usual, return_inverse=True)
        jumps = np.bincount(groups, spread) / np.bincount(groups)
        known = {0.0: self._smallest} | dict(zip(values.tolist(), jumps.tolist(), strict=True))
        for key, constants, samples in self._constant:
            jump = np.reshape(
                [known.get(c, 0) for c in constants.ravel().tolist()], constants.shape
            )
            error = widened(np.zeros(jump.shape), jump / np.maximum(samples, 1))
            yield key, error, np.where(np.isinf(jump), 10 * samples, 0)
