"""`spread` is `map`, with help from other processes where the work is long enough to repay it.

Whatever fails elsewhere is done again here. So errors and warnings are raised as they would be
without help, and a lost helper costs only time.
"""

from __future__ import annotations

import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, TypeVar

from sweep184.errors import InputError, SweepWarning
from sweep184.parallel.cores import cpu_count
from sweep184.parallel.helper import Helper
from sweep184.parallel.on_dask import on_cluster, refuse_unfit
from sweep184.parallel.shares import Shares
from sweep184.parallel.shipping import TooLarge, packed
from sweep184.progress import stage

Item = TypeVar("Item")
Result = TypeVar("Result")

_SECONDS_TO_START = 4.0
"""A helper is started for each so many seconds of work that are left."""
_SECONDS_TO_JOIN = 0.3
"""Those that have been started join any work that is longer than this."""
_PACED_SECONDS, _TURN_SECONDS = 0.05, 0.2
_MOST_HELPERS = 31


@dataclass
class Crew:
    client: Any
    workers: int | None
    helpers: list[Helper] = field(default_factory=list)

    def start(self, count: int, modules: Sequence[str] = ()) -> None:
        """Up to so many helpers in all, as far as there are cores."""
        if self.client is not None or count <= len(self.helpers):
            return
        most = self.workers - 1 if self.workers else min(cpu_count() - 1, _MOST_HELPERS)
        with suppress(OSError):  # no memory, or no process, to spare
            while len(self.helpers) < min(count, most):
                self.helpers.append(Helper(modules))


_crew: ContextVar[Crew | None] = ContextVar("crew", default=None)


@contextmanager
def spreading(client: Any = None, workers: int | None = None) -> Iterator[Crew]:
    """Where `spread` works within this block. With neither, an enclosing block decides."""
    if client is None and workers is None and (crew := _crew.get()):
        yield crew
        return
    if client is not None and workers is not None:
        raise InputError("give a client or a number of workers, not both")
    if workers is not None and not (isinstance(workers, Integral) and workers >= 1):
        raise InputError(f"workers must be a whole number of at least 1, not {workers!r}")
    if client is not None:
        refuse_unfit(client)
    token = _crew.set(crew := Crew(client, workers))
    try:
        yield crew
    finally:
        _crew.reset(token)
        for helper in crew.helpers:
            helper.close()


def spread(
    work: Callable[[Item], Result], items: Sequence[Item], what: str, *, few: bool = False
) -> list[Result]:
    """`what` names the work, for a command's line of progress.

    `few` says that the items are large and unlike. They stay on this machine, and go to any
    helpers at once.
    """
    with spreading() as crew, stage(what, len(items)) as shown:
        shares, fault = Shares(len(items), shown), None
        if crew.client is None or few or not items:
            _on_cores(crew, work, items, shares, few)
        else:
            try:
                fault = on_cluster(crew.client, packed(work), items, shares)
            except TooLarge:
                fault = "the data are loaded, and too large to send"
            except Exception as error:  # a user's model may be anything
                fault = f"{type(error).__name__}: {error}"
        for place in range(len(items)):
            if place not in shares.results:
                shares.hand_in(None, {place: work(items[place])})
    if fault:
        warnings.warn(
            f"the Dask workers could not do all of the analysis ({fault}), so this process did the "
            "rest. They need the same sweep184, and the store at the same path",
            SweepWarning,
            stacklevel=2,
        )
    return [shares.results[place] for place in range(len(items))]


def _on_cores(
    crew: Crew, work: Callable[[Any], Any], items: Sequence[Any], shares: Shares, few: bool
) -> None:
    parcel: bytes | None = None
    joined, since, own = 0, 0.0, 0
    try:
        while turn := shares.take(None, 1):
            # The first item is left out of the pace, since it pays for imports.
            elapsed, left = time.monotonic() - since, len(items) - len(shares.results) - 1
            seconds = left * elapsed / (own - 1) if own > 1 and elapsed > _PACED_SECONDS else 0
            if parcel != b"":
                crew.start(int(seconds / _SECONDS_TO_START))
                if left and joined < len(crew.helpers) and (few or seconds > _SECONDS_TO_JOIN):
                    parcel = parcel or _packed_or_empty(work)
                    for helper in crew.helpers[joined:] if parcel else ():
                        arguments = helper, parcel, items, shares
                        threading.Thread(target=_feed, args=arguments, daemon=True).start()
                    joined = len(crew.helpers)
            shares.hand_in(None, {turn.start: work(items[turn.start])})
            own += 1
            since = time.monotonic() if own == 1 else since
        shares.wait()
    finally:
        shares.withdraw()


def _packed_or_empty(work: Callable[[Any], Any]) -> bytes:
    try:
        return packed(work)
    except Exception:  # a user's model may hold anything, and is then left to this process
        return b""


def _feed(helper: Helper, parcel: bytes, items: Sequence[Any], shares: Shares) -> None:
    with helper.lock:
        try:
            most = int(helper.load(parcel))
            while most and (turn := shares.take(helper, most)):
                began = time.monotonic()
                found = helper.results([items[place] for place in turn])
                shares.hand_in(helper, {turn[i]: result for i, result in found.items()})
                pace = max(time.monotonic() - began, 1e-3) / len(turn)
                most = max(1, min(2 * most, int(_TURN_SECONDS / pace))) if found else 0
        except Exception:  # it has died, or been closed
            shares.hand_in(helper, {})
