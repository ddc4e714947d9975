"""Says on standard error what a slow command is busy with, and what any call is waiting for."""

import shutil
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from operator import itemgetter
from typing import TypeVar

from sweep184.console import without_secrets

Item = TypeVar("Item")

FIRST_REMINDER = 5.0
"""Seconds after which a wait is worth a word."""

_PATIENCE = 1.5
"""Seconds from the start of a command, or of a run, for which nothing is said."""
_BRIEF = 0.6
"""Nor is anything said of work that has taken less than this."""
_LINE_SECONDS = 10.0
"""Between the lines in a log. On a terminal one line is rewritten."""


@dataclass(eq=False)
class Stage:
    what: str
    total: int | None = None
    done: int = 0
    began: float = field(default_factory=time.monotonic)

    def __str__(self) -> str:
        count = f": {self.done:,} of {self.total:,}" if self.total else ""
        return f"{self.what}{count}, {time.monotonic() - self.began:.0f} s"


_stages: list[Stage] = []
_watchers: list[threading.Event] = []
_waits: dict[object, tuple[str, float]] = {}
_reminder: threading.Thread | None = None
_lock = threading.Lock()
_width = 0
"""Of the line that stands on the terminal."""


@contextmanager
def stage(what: str | Stage, total: int | None = None) -> Iterator[Stage]:
    """Print nothing inside it, except by `say`. Count in its `done`."""
    _stages.append(current := Stage(what, total) if isinstance(what, str) else what)
    try:
        yield current
    finally:
        _stages.remove(current)
        if not _stages:
            say()


def tracked(items: Iterable[Item], what: str, total: int | None = None) -> Iterator[Item]:
    with stage(what, len(items) if isinstance(items, Sized) else total) as current:
        for item in items:
            yield item
            current.done += 1


@contextmanager
def awaited(what: str) -> Iterator[None]:
    """Says, ever more rarely, that the block still waits for this. In Python too."""
    global _reminder
    if not (_reminder and _reminder.is_alive()):
        _reminder = threading.Thread(target=_remind, name="sweep184-waits", daemon=True)
        _reminder.start()
    _waits[token := object()] = (what, time.monotonic())
    try:
        yield
    finally:
        del _waits[token]


def _remind() -> None:
    due: dict[str, float] = {}
    while _reminder is threading.current_thread():
        time.sleep(1)
        oldest = dict(sorted(_waits.copy().values(), key=itemgetter(1), reverse=True))
        due = {what: due.get(what, FIRST_REMINDER) for what in oldest}
        for what, since in oldest.items():
            if (seconds := time.monotonic() - since) > due[what]:
                due[what] = next_reminder(seconds)
                with suppress(OSError, ValueError):  # standard error may be closed
                    say(f"Waiting for {what} ({seconds:.0f} s)")


def next_reminder(seconds: float) -> float:
    """When to speak again of a wait that has lasted so long."""
    return min(2 * seconds, seconds + 300)


def say(message: str = "") -> None:
    """Take the line of progress off the terminal, and print any message in its place."""
    with _lock:
        _rewrite("")
        if message:
            print(without_secrets(message), file=sys.stderr, flush=True)


@contextmanager
def shown(patience: float | None = None) -> Iterator[None]:
    """The latest stage is shown within this block. Blocks may be nested."""
    _watchers.append(over := threading.Event())
    threading.Thread(target=_watch, args=(over, patience), daemon=True).start()
    try:
        yield
    finally:
        over.set()
        _watchers.remove(over)
        say()


def _watch(over: threading.Event, patience: float | None) -> None:
    pause = _PATIENCE if patience is None else patience
    with suppress(OSError, ValueError, AttributeError):  # standard error may be closed, or absent
        while not over.wait(pause):
            pause = 0.1
            with _lock:
                lasting = [one for one in [*_stages] if time.monotonic() - one.began >= _BRIEF]
                if _watchers[-1:] != [over] or not lasting:
                    continue
                if sys.stderr.isatty():
                    _rewrite(str(lasting[-1])[: shutil.get_terminal_size().columns - 1])
                else:
                    print(lasting[-1], file=sys.stderr, flush=True)
                    pause = _LINE_SECONDS


def _rewrite(text: str) -> None:
    global _width
    if text or _width:
        print(f"\r{text:{_width}}\r", end="", file=sys.stderr, flush=True)
        _width = len(text)
