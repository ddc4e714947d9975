"""How far a variable strays from its usual value, for the points at which it never has."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sweep184.statistics.means import widened
from sweep184.statistics.tally import KEPT, Array, Tally

Key = tuple[int, ...]


class Exceptions:
    """Samples that are all 0 cannot tell whether the rare event is worth 1 or 1,000.

    With no declared range, the best witnesses are the points at which most samples are 0.
    """

    def __init__(self) -> None:
        self._constant: list[tuple[Key, float, int]] = []
        self._furthest: dict[float, float] = {}

    def note(self, key: Key, tally: Tally) -> None:
        """The samples of one point, which are single numbers."""
        lowest, highest, count = float(tally.lowest[0]), float(tally.highest[0]), int(tally.count)
        if lowest == highest:
            self._constant.append((key, lowest, count))
            return
        middle = min(count // 2, KEPT - 1)
        for usual, ordered in [(lowest, tally.lowest), (highest, tally.highest)]:
            if ordered[middle] == usual and 2 * abs(tally.average - usual) < highest - lowest:
                self._furthest[usual] = max(self._furthest.get(usual, 0), highest - lowest)

    def errors(self) -> Iterator[tuple[Key, Array]]:
        """For the points whose samples all have a value that is usual elsewhere."""
        for key, value, count in self._constant:
            if value in self._furthest:
                yield key, widened(np.zeros(()), np.array(self._furthest[value] / count))
