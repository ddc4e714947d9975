"""The lock of last resort, where there is neither a file lock nor a conditional write.

A lease is a file that is created exclusively, and whose content its holder keeps changing. It
lapses when that stops, but its holder may only be paused, with a write in its hand. Nothing can
hold back that write. So a holder looks after each one whether it still had the lease.
"""

import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from sweep184.errors import SweepError
from sweep184.store.backends.base import AccessError, Folder, Seen, Swap
from sweep184.store.backends.flock import signature, signer
from sweep184.store.backends.retry import Busy, lost_race

LEASE_SECONDS = 15.0
"""A lease that has not been renewed for this long is taken over."""

_SIGHTINGS: dict[tuple[str, str], tuple[bytes | None, float]] = {}
"""What each awaited lease held, and since when by our clock: those of others need not agree."""


class StaleWrite(AccessError):
    """A write may have replaced a newer one."""


@contextmanager
def lease(folder: Folder, key: str) -> Iterator[Swap]:
    holder, released = signature(), threading.Event()
    renewed = time.time()  # unlike the monotonic clock, it goes on while a laptop sleeps
    _acquire(folder, key, holder)

    def is_ours() -> bool:
        return (folder.read(key) or b"").startswith(holder)

    def is_held() -> bool:
        return 0 <= time.time() - renewed < LEASE_SECONDS / 2 or is_ours()

    def renew() -> None:
        nonlocal renewed
        while not released.wait(LEASE_SECONDS / 5):
            with suppress(SweepError):  # the holder's own next write will report it
                start = time.time()
                if is_ours():
                    folder.write(key, holder + b"\n" + uuid.uuid4().hex.encode())
                    renewed = start

    def swap(name: str, seen: Seen, data: bytes | None, durable: bool) -> Seen | None:
        if not is_held():
            raise lost_race(folder.location, key, holder)
        written = folder.swap(name, seen, data, durable)
        if written and not is_held() and folder.read(name) == data:
            raise StaleWrite(
                f"this run stalled while it wrote {folder.location}/{name}, and may have replaced "
                "what another run wrote meanwhile, since that place has neither file locks nor "
                "conditional writes. Run `sweep184 verify --repair` on the store, and then the "
                "other run again."
            )
        return written

    renewer = threading.Thread(target=renew, daemon=True)
    renewer.start()
    try:
        yield swap
    finally:
        released.set()
        renewer.join()
        if is_ours():
            folder.delete(key)


def _acquire(folder: Folder, key: str, holder: bytes) -> None:
    name = (folder.address, key)
    # A request that was sent twice finds its own file.
    if not folder.create(key, holder) and (content := folder.read(key)) != holder:
        seen, since = _SIGHTINGS.get(name, (None, 0.0))
        if content is None or content != seen:
            since = time.monotonic()
            _SIGHTINGS[name] = (content, since)
        periods = int((time.monotonic() - since) / LEASE_SECONDS)
        if not (periods and _inherit(folder, key, holder, content or b"", periods)):
            raise Busy(
                f"waiting for the lock {folder.location}/{key}, held by {signer(content or b'')}. "
                f"It is taken over after {LEASE_SECONDS:g} s without a sign of life.",
                key,
                (content or b"")[:32],
            )
    _SIGHTINGS.pop(name, None)


def _inherit(folder: Folder, key: str, holder: bytes, lapsed: bytes, periods: int) -> bool:
    """The heir that creates the claim wins. If it dies too, the next period has another claim."""
    claim = f"{key}.{lapsed[:16].hex()}.{periods}"
    if not folder.create(claim, holder):
        return False
    inherited = folder.read(key) == lapsed
    if inherited:
        folder.write(key, holder)
    folder.delete(claim)
    return inherited
