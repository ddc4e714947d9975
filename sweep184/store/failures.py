"""Why points could not be computed, kept for `status`."""

from __future__ import annotations

from contextlib import suppress

from sweep184.store.folder import AccessError
from sweep184.store.ledger import Ledger
from sweep184.store.manifest import Place
from sweep184.store.metadata import LEDGER

_FAILURES = f"{LEDGER}/failures"


def record_failure(ledger: Ledger, place: Place, cause: str) -> None:
    with suppress(AccessError):  # the run reports the cause itself, and must not hide it
        ledger.folder.write(f"{_FAILURES}/{place.name}", cause.encode(errors="replace"))


def clear_failure(ledger: Ledger, place: Place) -> None:
    ledger.folder.delete(f"{_FAILURES}/{place.name}")


def read_failures(ledger: Ledger) -> dict[str, str]:
    """The causes, by the names of the places."""
    names = ledger.folder.names(_FAILURES)
    causes = ledger.folder.read_many([f"{_FAILURES}/{name}" for name in names])
    return {n: c.decode(errors="replace") for n, c in zip(names, causes, strict=True) if c}
