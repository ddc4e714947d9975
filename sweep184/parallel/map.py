"""`spread` is `map`, with help from other processes where the work is long enough to repay it.

Whatever fails elsewhere is done again here. So errors and warnings are raised as they would be
without help, and a lost helper costs only time.
"""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Integral
from typing import Any, TypeVar

from sweep184.errors import InputError, SweepWarning
from sweep184.parallel.blas import one_blas_thread
from sweep184.parallel.helpers import Helpers, current
from sweep184.parallel.on_dask import on_cluster
from sweep184.parallel.shares import Shares
from sweep184.parallel.shipping import TooLarge, packed
from sweep184.progress import stage

Item = TypeVar("Item")
Result = TypeVar("Result")

_SECONDS_TO_START = 3.0
"""A helper is started for each so many seconds of work that are left."""
_SECONDS_TO_JOIN = 0.3
"""Those that have been started join any work that is longer than this."""
_PACED_SECONDS = 0.05


def refuse_unfit(client: Any, workers: int | None) -> None:
    """For every function that takes `client=` and `workers=`."""
    if client is not None and workers is not None:
        raise InputError("give a client or a number of workers, not both")
    if workers is not None and not (isinstance(workers, Integral) and workers >= 1):
        raise InputError(f"workers must be a whole number of at least 1, not {workers!r}")
    if client is None:
        return
    if not hasattr(client, "submit") or getattr(client, "asynchronous", True):
        raise InputError(f"client must be a synchronous distributed.Client, not {client!r}")
    if client.status != "running":
        raise InputError(f"the client is {client.status}: make a new one")


@contextmanager
def spreading(client: Any = None, workers: int | None = None) -> Iterator[Helpers]:
    """Where `spread` works within this block. With neither, an enclosing block decides."""
    if client is None and workers is None and (helpers := current.get()):
        yield helpers
        return
    refuse_unfit(client, workers)
    token = current.set(helpers := Helpers(client, workers))
    try:
        yield helpers
    finally:
        current.reset(token)
        for process in helpers.processes:
            process.close()


def spread(
    work: Callable[[Item], Result], items: Sequence[Item], what: str, *, few: bool = False
) -> list[Result]:
    """`what` names the work, for a command's line of progress.

    `few` says that the items are large and unlike. They stay on this machine, and go to any
    helpers at once.
    """
    with spreading() as helpers, stage(what, len(items)) as shown, one_blas_thread():
        shares, fault = Shares(len(items), shown), None
        if helpers.client is None or few or not items:
            _on_cores(helpers, work, items, shares, few)
        else:
            try:
                fault = on_cluster(helpers.client, packed(work), items, shares)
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
    helpers: Helpers, work: Callable[[Any], Any], items: Sequence[Any], shares: Shares, few: bool
) -> None:
    parcel: bytes | None = None
    joined, since, own = 0, 0.0, 0
    try:
        while turn := shares.take(None, 1):
            # The first item is left out of the pace, since it pays for imports.
            elapsed, left = time.monotonic() - since, len(items) - len(shares.results) - 1
            seconds = left * elapsed / (own - 1) if own > 1 and elapsed > _PACED_SECONDS else 0
            if parcel != b"":
                helpers.start(int(seconds / _SECONDS_TO_START))
                if left and joined < len(helpers.processes) and (few or seconds > _SECONDS_TO_JOIN):
                    parcel = parcel or _packed_or_empty(work)
                    for process in helpers.processes[joined:] if parcel else ():
                        helpers.join(process, parcel, items, shares)
                    joined = len(helpers.processes)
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
