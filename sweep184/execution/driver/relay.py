"""Fetches the tasks' receipts, and writes the results that workers could not write themselves.

A result stays on its worker until one of a few threads is free for it. That bounds the driver's
memory, however many workers there are and however slow the store is.
"""

import asyncio
import gc
import queue
import threading
import time
from concurrent.futures import CancelledError, Future as Fetch
from typing import NamedTuple

from distributed import Client, Future

from sweep184.errors import DamageError
from sweep184.execution.worker.job import Job
from sweep184.execution.worker.task import Receipt, Segment, Unwritten, write
from sweep184.parallel import dask_internals
from sweep184.store.backends.retry import Busy

_FETCHERS = 4
_PARKED_BYTES = 2**26
"""Of results that wait for a lock. Beyond this, no more are fetched."""
_LITTER_BYTES = 2**25
_REST_SECONDS = 0.1


class Landing(NamedTuple):
    future: Future | None
    """None for a segment that was parked."""
    segments: list[Segment]
    outcome: Receipt | BaseException
    """What the receipt still has as unwritten waits for a lock."""


class Inbox:
    def __init__(self, client: Client, job: Job) -> None:
        self.landed: queue.SimpleQueue[Landing] = queue.SimpleQueue()
        self._client, self._job = client, job
        self._expected: dict[Future, list[Segment]] = {}
        self._fetches: dict[Future, Fetch[Receipt]] = {}
        self._finished: queue.SimpleQueue[Future | None] = queue.SimpleQueue()
        self._parked: queue.SimpleQueue[tuple[Segment, Receipt] | None] = queue.SimpleQueue()
        self._held: dict[int, int] = {}
        """The bytes of the receipts that wait for a lock, by their ids."""
        self._starting = threading.Lock()
        self._litter = 0
        self._closed = False
        for work in (*[self._fetch_and_write] * _FETCHERS, self._write_once_unlocked):
            threading.Thread(target=work, name="sweep184-inbox", daemon=True).start()

    def expect(self, future: Future, segments: list[Segment]) -> None:
        self._expected[future] = segments
        future.add_done_callback(self._finished.put)

    def abandon(self, future: Future) -> None:
        with self._starting:
            self._expected.pop(future, None)
            fetch = self._fetches.get(future)
        if fetch and fetch.cancel():
            time.sleep(_REST_SECONDS)  # Dask logs a fetch that begins and finds its future gone
        future.release()

    @property
    def is_full(self) -> bool:
        return sum(self._held.copy().values()) > _PARKED_BYTES

    def park(self, segment: Segment, unwritten: Unwritten) -> None:
        """Keep trying to write one segment. It lands once it has its lock."""
        alone = Receipt(unwritten={0: unwritten})
        self._held[id(alone)] = alone.__sizeof__()
        self._parked.put((segment, alone))

    def close(self) -> None:
        self._closed = True
        for future in list(self._expected):
            self.abandon(future)
        self._parked.put(None)
        for _ in range(_FETCHERS):
            self._finished.put(None)

    def _fetch_and_write(self) -> None:
        while future := self._finished.get():
            while self.is_full and not self._closed:
                time.sleep(_REST_SECONDS)
            if (segments := self._expected.get(future)) is not None:
                self._land(future, segments)

    def _land(self, future: Future, segments: list[Segment]) -> None:
        try:
            receipt = self._fetch(future)
        except BaseException as error:
            self.landed.put(Landing(future, segments, error))
        else:
            self._litter += receipt.__sizeof__()
            self._write(segments, receipt)
            self.landed.put(Landing(future, segments, receipt))
            # Fetched bytes linger in reference cycles, and Python's collector ignores their size.
            if self._litter > _LITTER_BYTES:
                self._litter = 0
                gc.collect()

    def _fetch(self, future: Future) -> Receipt:
        """Unlike `future.result()`, this can be cancelled when the worker stalls."""

        async def result() -> Receipt:
            return await future

        loop = dask_internals.event_loop(self._client)
        while True:
            with self._starting:
                if self._closed or future not in self._expected:
                    raise CancelledError
                fetch = asyncio.run_coroutine_threadsafe(result(), loop)
                self._fetches[future] = fetch
            try:
                return fetch.result()
            except BaseException:
                # Dask joins fetches, so the cancelling of another can reach this one.
                if not (fetch.cancelled() and future in self._expected and future.done()):
                    raise
                time.sleep(_REST_SECONDS)
            finally:
                del self._fetches[future]

    def _write_once_unlocked(self) -> None:
        while entry := self._parked.get():
            segment, receipt = entry
            self._write([segment], receipt, even_if_busy=True)
            if receipt.unwritten and not receipt.fatal:
                self._parked.put(entry)
            else:
                del self._held[id(receipt)]
                self.landed.put(Landing(None, [segment], receipt))

    def _write(self, segments: list[Segment], receipt: Receipt, even_if_busy: bool = False) -> None:
        for position, unwritten in list(receipt.unwritten.items()):
            if self._closed or (unwritten.busy and not even_if_busy):
                continue
            try:
                write(self._job.ledger, segments[position].place, unwritten)
            except Busy as busy:
                receipt.unwritten[position] = unwritten._replace(busy=busy)
                continue
            except DamageError as error:
                receipt.failed[position] = str(error)
            except Exception as error:
                receipt.fatal = str(error) or repr(error)
                receipt.unwritten.clear()
                return
            else:
                receipt.done[position] = unwritten.seconds
            del receipt.unwritten[position]
