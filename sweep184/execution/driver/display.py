"""How far a run has come, as a stage of `progress`."""

import sys
import time
from contextlib import ExitStack

from sweep184 import progress
from sweep184.console import counted, duration

_BAR = 20


class Display(progress.Stage):
    """It weighs samples by their cost. On a terminal its line begins with a bar."""

    say = staticmethod(progress.say)
    """Printed even when progress is not: the user needs to know it."""

    def __init__(self, shown: bool, noun: str) -> None:
        super().__init__(noun, began=0)
        self._shown, self._showing = shown, ExitStack()
        self._compiling = self._has_compiled = self._has_spoken = False
        self._cost = self._cost_done = 0.0
        self._first: tuple[float, float] | None = None

    def tell(self, message: str) -> None:
        if self._shown:
            self.say(message)

    def compiling(self, now: bool) -> None:
        if now and not self._has_compiled:
            self.tell("The kernel is compiling, once on this machine.")
        self._compiling, self._has_compiled = now, now or self._has_compiled

    def expect(self, samples: int, cost: float) -> None:
        is_first, self.total = self.total is None, (self.total or 0) + samples
        self._cost += cost
        if self._shown and is_first:
            self._showing.enter_context(progress.stage(self))
            self._showing.enter_context(progress.shown(0 if sys.stderr.isatty() else 2))

    def advance(self, samples: int, cost: float) -> None:
        self.done += samples
        self._cost_done += cost
        # The rate is taken from the first result on, since queueing and compiling come only once.
        self._first = self._first or (time.monotonic(), self._cost_done)

    def close(self) -> None:
        self._showing.close()
        if self.total and (sys.stderr.isatty() or self._has_spoken):
            self.tell(str(self))

    def __str__(self) -> str:
        self._has_spoken = True  # so a log does not end at some earlier share
        share = min(self._cost_done / self._cost, 1) if self._cost > 0 else 1
        full, empty = "━·" if "utf" in str(sys.stderr.encoding).lower() else "#."
        text = f"{full * (1 + int(_BAR * share)):{empty}<{_BAR + 1}} " * sys.stderr.isatty()
        text += f"{share:4.0%}  {self.done:,} of {counted(self.total or 0, self.what)}"
        if self._compiling:
            return f"{text}, compiling"
        if self._first:
            elapsed, gain = time.monotonic() - self._first[0], self._cost_done - self._first[1]
            # The first turns are short, and some threads may still be compiling.
            if (
                gain > 0
                and share < 0.9999
                and (elapsed > 30 or (elapsed > 1 and gain > 0.05 * self._cost))
            ):
                text += f", {duration(max(self._cost - self._cost_done, 0) * elapsed / gain)} left"
        return text
