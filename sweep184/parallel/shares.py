"""Deals out items so that each worker gets neighbours, which often share their data or laws."""

import threading
from collections.abc import Hashable, Mapping
from typing import Any

from sweep184.progress import Stage


class Shares:
    """A worker that has run out takes the far half of the longest share."""

    def __init__(self, count: int, shown: Stage) -> None:
        self.results: dict[int, Any] = {}
        self._shown = shown
        self._left: dict[Hashable, range] = {None: range(count)}
        self._busy: set[Hashable] = set()
        self._changed = threading.Condition()

    def take(self, worker: Hashable, most: int) -> range:
        with self._changed:
            if not (share := self._left.get(worker)):
                other = max(self._left, key=lambda key: len(self._left[key]))
                whole = self._left[other]
                self._left[other], share = whole[: len(whole) // 2], whole[len(whole) // 2 :]
            most = max(1, min(most, len(share) // 4))  # so that all finish together
            self._left[worker] = share[most:]
            if share:
                self._busy.add(worker)
            return share[:most]

    def hand_in(self, worker: Hashable, results: Mapping[int, Any]) -> None:
        with self._changed:
            self.results |= results
            self._shown.done = len(self.results)
            self._busy.discard(worker)
            self._changed.notify_all()

    def wait(self) -> None:
        """Until all that has been taken is handed in."""
        with self._changed:
            while self._busy:
                self._changed.wait(0.2)  # Ctrl-C ends no longer wait on Windows

    def withdraw(self) -> None:
        with self._changed:
            self._left = {None: range(0)}
