"""Tries again what another process stands in the way of, and never in silence."""

import random
import time
import warnings
from collections.abc import Callable
from typing import TypeVar

from sweep184.errors import SweepError, SweepWarning

T = TypeVar("T")

QUIET_SECONDS = 2.0
"""A wait for one and the same obstacle is not worth a word before this."""
PASSING_STATUSES = (408, 429, 500, 502, 503, 504)
_LONGEST_PAUSE = 0.25


class Busy(SweepError):
    """Something that will pass stands in the way. The message says what, and who has it."""

    def __init__(self, message: str, key: str = "", state: object = None):
        super().__init__(message)
        self.key = key
        self.state = state
        """Changes when others make progress, which tells a queue from a holder that is stuck."""


Waiting = Callable[[Busy], None]
"""Hears again and again of a long wait. It may raise to give up, which is always safe."""


def lost_race(location: str, key: str, seen: bytes | None) -> Busy:
    message = f"waiting to see what another run has written to {location}/{key}"
    return Busy(message, key, hash(seen))


def patiently(attempt: Callable[[], T], waiting: Waiting | None) -> T:
    """Repeat an attempt for as long as it raises `Busy`. Without `waiting`, warn once."""
    obstacle, since, pause, warned = None, 0.0, 0.001, False
    while True:
        start = time.monotonic()
        try:
            return attempt()
        except Busy as error:
            busy = error
        now = time.monotonic()
        if obstacle != (busy.key, busy.state):
            obstacle, since = (busy.key, busy.state), now
        if now - since >= QUIET_SECONDS:
            if waiting:
                waiting(busy)
            elif not warned:
                warnings.warn(str(busy), SweepWarning, stacklevel=2)
                warned = True
        # Rivals that lose a slow race must spread out over several of its lengths.
        took = min(now - start, 1.0)
        pause = min(max(2 * pause, took), max(_LONGEST_PAUSE, 4 * took))
        time.sleep(_CHANCE.uniform(0, pause))


_CHANCE = random.SystemRandom()  # the user's own generator is left alone
