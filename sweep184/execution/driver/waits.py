"""Says what a run waits for, ever more rarely, and ends a wait that nothing will end."""

from collections.abc import Callable
from dataclasses import dataclass, field
from time import perf_counter

from sweep184.console import duration
from sweep184.errors import SweepError
from sweep184.execution.driver.display import Display
from sweep184.execution.driver.signals import Stop
from sweep184.progress import FIRST_REMINDER, next_reminder
from sweep184.store.backends.retry import Busy

LOCK_SECONDS = 600.0
"""How long a run waits for a lock when it has nothing else to do."""
_NAMED_LOCKS = 5


@dataclass
class Stopwatch:
    """For a loop that comes round often. A long lap means that this process was suspended itself,
    which says nothing about those whom it waits for."""

    longest: float = 2.0
    _last: float = field(default_factory=perf_counter)

    def lap(self) -> float:
        last, self._last = self._last, perf_counter()
        return min(self._last - last, self.longest)


@dataclass
class Wait:
    """For how long something has been the case without a break."""

    seconds: float = 0.0
    _next: float = FIRST_REMINDER
    _stopwatch: Stopwatch = field(default_factory=Stopwatch)

    def is_worth_a_word(self, waiting: bool) -> bool:
        """To be asked often."""
        self.seconds = (self.seconds + self._stopwatch.lap()) * waiting
        if not waiting:
            self._next = FIRST_REMINDER
        if due := self.seconds > self._next:
            self._next = next_reminder(self.seconds)
        return due


class Locks:
    """What the user hears of locks that others hold."""

    def __init__(self, display: Display) -> None:
        self._display = display
        self._named: set[str] = set()
        self._idle = Wait()

    def name(self, busy: Busy, meanwhile: str) -> None:
        if busy.key not in self._named and len(self._named) < _NAMED_LOCKS:
            self._named.add(busy.key)
            self._display.say(f"{_sentence(busy)} {meanwhile}")

    def wait_for(self, busy: Busy | None) -> None:
        """To be called often, with a lock if there is nothing to do but wait for it."""
        if self._idle.is_worth_a_word(busy is not None) and self._idle.seconds > 15:
            self._display.say(
                f"Nothing to do for {duration(self._idle.seconds)}. {_sentence(busy)}"
            )
        if self._idle.seconds > LOCK_SECONDS:
            raise SweepError(
                f"gave up after {duration(self._idle.seconds)}. {_sentence(busy)} What is finished "
                "is kept: resume or end the holder, then run the same command again."
            )

    def patient(self, stop: Stop) -> Callable[[Busy], None]:
        """For a step that the run cannot go on without. A stop raises the `Busy`."""
        self.wait_for(None)

        def waiting(busy: Busy) -> None:
            self.name(busy, "The run cannot go on without it.")
            if stop.requested:
                raise busy
            self.wait_for(busy)

        return waiting


def _sentence(busy: Busy | None) -> str:
    text = str(busy).rstrip(".")
    return f"{text[:1].upper()}{text[1:]}."
