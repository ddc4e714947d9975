"""Shows how far a run has come, on standard error."""

from __future__ import annotations

import sys
import time
from typing import Any

from sweep184.console import counted, duration
from sweep184.progress import clear

_FIRST_LINE_SECONDS = 2.0
_LINE_SECONDS = 10.0


class Display:
    """A bar on a terminal, and plain lines elsewhere. Both weigh samples by their cost."""

    def __init__(self, shown: bool, noun: str) -> None:
        self._shown, self._noun = shown, noun
        self._compiling = self._has_compiled = False
        self._rings = self._rings_done = 0
        self._cost = self._cost_done = 0.0
        self._first: tuple[float, float] | None = None
        self._due = 0.0
        self._bar: Any = None

    def say(self, message: str) -> None:
        """Printed even when progress is not: the user needs to know it."""
        if self._bar:
            self._bar.console.print(message, markup=False, highlight=False, soft_wrap=True)
        else:
            clear()
            print(message, file=sys.stderr, flush=True)

    def tell(self, message: str) -> None:
        if self._shown:
            self.say(message)

    def compiling(self, now: bool) -> None:
        if now and not self._has_compiled:
            self.tell("The kernel is compiling, once on this machine.")
        self._compiling, self._has_compiled = now, now or self._has_compiled

    def expect(self, rings: int, cost: float) -> None:
        self._rings += rings
        self._cost += cost
        self._due = max(self._due, time.monotonic() + _FIRST_LINE_SECONDS)
        if self._shown and not self._bar and sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import BarColumn, Progress

            self._bar = Progress(
                BarColumn(24), "{task.description}", console=Console(stderr=True), transient=True
            )
            self._bar.add_task(self._summary(), total=1)
            self._bar.start()

    def advance(self, rings: int, cost: float) -> None:
        self._rings_done += rings
        self._cost_done += cost
        # The rate is taken from the first result on, since queueing and compiling come only once.
        self._first = self._first or (time.monotonic(), self._cost_done)

    def refresh(self) -> None:
        if self._bar:
            task = self._bar.task_ids[0]
            self._bar.update(task, completed=self._fraction(), description=self._summary())
        elif self._shown and time.monotonic() >= self._due:
            self._due = time.monotonic() + _LINE_SECONDS
            self.say(self._summary())

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None

    def _fraction(self) -> float:
        return min(self._cost_done / self._cost, 1) if self._cost > 0 else 1

    def _summary(self) -> str:
        wanted = counted(self._rings, self._noun)
        text = f"{self._fraction():4.0%}  {self._rings_done:,} of {wanted}"
        if self._compiling:
            return f"{text}, compiling"
        if self._first:
            elapsed, gain = time.monotonic() - self._first[0], self._cost_done - self._first[1]
            # The first turns are short, and some threads may still be compiling.
            if gain > 0 and (elapsed > 30 or (elapsed > 1 and gain > 0.05 * self._cost)):
                text += f", {duration(max(self._cost - self._cost_done, 0) * elapsed / gain)} left"
        return text
