"""Turns Ctrl-C, SIGTERM and the time limit into a request to stop, and times waits."""

import math
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from types import FrameType


@dataclass
class Stop:
    deadline: float = math.inf
    signal: int | None = None
    signals: int = 0

    @property
    def requested(self) -> bool:
        return self.signal is not None or time.monotonic() >= self.deadline


_TERM = {signal.SIGTERM}
_forking = threading.local()


def _before_fork() -> None:
    _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, _TERM)


def _after_fork(in_child: bool) -> None:
    """A kernel's `multiprocessing.Pool` ends its children by SIGTERM, so they must not catch it.

    The signal is held back meanwhile, since it may come before a child has run a line.
    """
    if in_child and getattr(signal.getsignal(signal.SIGTERM), "__module__", "") == __name__:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, _forking.mask)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork,
        after_in_parent=partial(_after_fork, False),
        after_in_child=partial(_after_fork, True),
    )


def interrupt(number: int, frame: FrameType | None) -> None:
    """A handler of SIGTERM that lets temporary files be removed, as after Ctrl-C."""
    raise KeyboardInterrupt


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
