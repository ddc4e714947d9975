"""Watches the workers come and go, and checks each as it joins."""

from __future__ import annotations

import pickle
import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from sweep184.errors import SweepError
from sweep184.execution.job import Parcel
from sweep184.execution.task import usable_memory

if TYPE_CHECKING:
    from distributed import Client

_POLL_SECONDS = 0.5
_SILENCE_SECONDS = 120.0


class Member(NamedTuple):
    threads: int
    memory: float
    """Bytes that its rings may take."""


class Crew:
    """A thread asks the scheduler, so that a scheduler that hangs cannot hang the driver."""

    def __init__(self, client: Client, parcel: Parcel) -> None:
        self.fit: dict[str, Member] = {}
        self.unfit: dict[str, str] = {}
        """Every worker that has been turned away, with the reason."""
        self.present: frozenset[str] = frozenset()
        self.counted = threading.Event()
        """Set once the workers have been checked, at the start and after `recount`."""
        self._client, self._parcel = client, parcel
        self._heard = time.monotonic()
        self._closed = threading.Event()
        self._recounting = threading.Lock()
        self._outdated = False
        threading.Thread(target=self._watch, name="sweep184-crew", daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    @property
    def threads(self) -> int:
        return sum(member.threads for member in self.fit.values())

    def turn_away(self, address: str, reason: str) -> None:
        self.unfit = self.unfit | {address: reason}
        self.fit = {name: member for name, member in self.fit.items() if name != address}

    def recount(self) -> None:
        """Distrust the last count, and the one that may be under way."""
        with self._recounting:
            self._outdated = True
            self.counted.clear()

    def raise_if_cut_off(self) -> None:
        silent = time.monotonic() - self._heard > _SILENCE_SECONDS
        if silent or self._client.status != "running":
            raise SweepError(
                "lost the connection to the Dask scheduler. What is finished is kept: "
                "once there is a scheduler, run the same command again."
            )

    def _watch(self) -> None:
        while not self._closed.is_set():
            self._outdated = False
            try:
                self._count()
            except Exception:  # a worker or the scheduler went away; silence is judged above
                pass
            else:
                self._heard = time.monotonic()
                with self._recounting:
                    if not self._outdated:
                        self.counted.set()
            self._closed.wait(_POLL_SECONDS)

    def _count(self) -> None:
        threads = self._client.nthreads()
        joined = [name for name in threads if name not in self.fit and name not in self.unfit]
        fit = {name: member for name, member in self.fit.items() if name in threads}
        if joined:
            answers = self._client.run(
                _inspection(), pickle.dumps(self._parcel), workers=joined, on_error="return"
            )
            for name, answer in answers.items():
                if isinstance(answer, str):
                    self.turn_away(name, answer)
                elif not isinstance(answer, BaseException):
                    fit[name] = Member(threads[name], usable_memory(answer))
        self.fit = {name: member for name, member in fit.items() if name not in self.unfit}
        self.present = frozenset(threads)


def _inspection() -> Callable[..., object]:
    """Nested, so that it travels as code, and runs even where sweep184 is not installed."""

    async def inspect(parcel, dask_worker):  # type: ignore[no-untyped-def]
        import asyncio
        import pickle

        def look():  # type: ignore[no-untyped-def]
            try:
                pickle.loads(parcel).open()
            except (ImportError, AttributeError, TypeError) as error:
                return f"it has no sweep184, or another version of it ({error})"
            except Exception as error:
                return str(error)
            return dask_worker.memory_manager.memory_limit or 0

        return await asyncio.to_thread(look)

    return inspect
