"""Why points could not be computed, kept for `status`."""

import re
from collections.abc import Iterable
from contextlib import suppress

from sweep184.store.backends.base import AccessError
from sweep184.store.backends.retry import Busy
from sweep184.store.format.keys import FAILURES
from sweep184.store.format.manifest import Place
from sweep184.store.ledger.transaction import Ledger


def record_failure(ledger: Ledger, place: Place, cause: str) -> None:
    with suppress(AccessError, Busy):  # the run reports the cause itself, and must not hide it
        ledger.folder.write(f"{FAILURES}/{place.name}", cause.encode(errors="replace"))


def clear_failure(ledger: Ledger, place: Place) -> None:
    with suppress(Busy):  # the next run does it
        ledger.folder.delete(f"{FAILURES}/{place.name}")


def read_failures(ledger: Ledger, likely: Iterable[Place] = ()) -> dict[str, str]:
    """The causes, by the names of the places. What cannot be listed is asked for `likely` ones."""
    names = [name for name in ledger.folder.names(FAILURES) if re.fullmatch("[0-9a-f]+", name)]
    names = names if ledger.folder.can_list else [place.name for place in likely]
    causes = ledger.folder.read_many([f"{FAILURES}/{name}" for name in names])
    return {n: c.decode(errors="replace") for n, c in zip(names, causes, strict=True) if c}
