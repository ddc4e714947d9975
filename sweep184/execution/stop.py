"""Turns Ctrl-C, SIGTERM and the time limit into a request to stop."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType


@dataclass
class Stop:
    deadline: float = math.inf
    signal: int | None = None
    signals: int = 0

    @property
    def requested(self) -> bool:
        return self.signal is not None or time.monotonic() >= self.deadline


@contextmanager
def stopping(time_limit: float | None) -> Iterator[Stop]:
    """A first signal lets running tasks finish, a second does not, and a third is not caught."""
    stop = Stop(math.inf if time_limit is None else time.monotonic() + time_limit)

    def handle(number: int, frame: FrameType | None) -> None:
        stop.signal = stop.signal or number
        stop.signals += 1
        if stop.signals > 2:
            raise KeyboardInterrupt

    previous = {}
    if threading.current_thread() is threading.main_thread():
        previous = {n: signal.signal(n, handle) for n in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)
