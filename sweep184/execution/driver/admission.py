"""Checks a worker that has joined: may it compute, and may it write to the store itself?

To see a store of the right name proves little: it may be a copy, or read-only. So the driver leaves
a file of a new name there, and the worker must answer it with another, which the driver must see.
"""

import pickle
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from distributed import Client

from sweep184.errors import SweepError
from sweep184.execution.worker.job import Job, Parcel
from sweep184.store.format.keys import LEDGER

_STORE_SECONDS = 20.0
"""A dead mount, or an object store without a route to it, may not fail for minutes."""


class Verdict(NamedTuple):
    unfit: str | None = None
    """Why it must not compute."""
    relays: str | None = None
    """Why the driver must write its results."""


class Admission:
    def __init__(self, client: Client, job: Job, parcel: Parcel) -> None:
        self._client, self._folder, self._parcel = client, job.ledger.folder, parcel
        self._questions: set[str] = set()

    def examine(self, address: str) -> Verdict:
        """Waits for as long as the worker does not answer. Raises if it cannot be reached."""
        if not self._parcel.content:  # the workers are threads of this process
            return Verdict()
        if unfit := self._ask(address, "open"):
            return Verdict(unfit=unfit)
        question = f"{LEDGER}/hello-{uuid.uuid4().hex}"
        self._questions.add(question)
        try:
            self._folder.write(question, b"?")
            if relays := self._ask(address, "answer", question):
                return Verdict(relays=relays)
            if self._folder.read(f"{question}-answer") is None:
                return Verdict(relays=f"what it writes to {self._folder.location} is not seen here")
        except SweepError as error:
            return Verdict(relays=str(error))
        finally:
            self._withdraw(question)
        return Verdict(relays=self._ask(address, "grant"))

    def close(self) -> None:
        for question in self._questions.copy():
            self._withdraw(question)

    def _withdraw(self, question: str) -> None:
        with suppress(SweepError):
            self._folder.delete(question)
            self._folder.delete(f"{question}-answer")
        self._questions.discard(question)

    def _ask(self, address: str, step: str, question: str = "") -> str | None:
        patience = _STORE_SECONDS if question else None
        parcel = pickle.dumps(self._parcel)
        return self._client.run(_visit(), parcel, step, question, patience, workers=[address])[
            address
        ]


def take_step(parcel: Parcel, step: str, question: str) -> None:
    """The worker's side. It raises the reason for a refusal."""
    job = parcel.open()
    if step == "answer":
        job.ledger.confirm()
        if job.ledger.folder.read(question) is None:
            raise SweepError(f"it has a copy of the store at {job.ledger.folder.location}")
        job.ledger.folder.write(f"{question}-answer", b"!")
    elif step == "grant":
        job.relaying.clear()


def _visit() -> Callable[..., Any]:
    """Nested, so that it travels as code, and runs even where sweep184 is not installed."""

    async def visit(parcel, step, question, patience):  # type: ignore[no-untyped-def]
        import asyncio
        import pickle

        def look():  # type: ignore[no-untyped-def]
            try:
                from sweep184.execution.driver.admission import take_step

                take_step(pickle.loads(parcel), step, question)
            except (ImportError, AttributeError, TypeError) as error:
                return f"it has no sweep184, or another version of it ({error})"
            except Exception as error:
                return str(error) or repr(error)
            return None

        try:
            return await asyncio.wait_for(asyncio.to_thread(look), patience)
        except TimeoutError:
            return f"it has had no answer from the store for {patience:.0f} s"

    return visit
