"""Two kinds of lock, neither of which outlives its holder."""

from __future__ import annotations

import errno
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from sweep184.errors import SweepError

if TYPE_CHECKING:
    from sweep184.store.folder import Folder

LEASE_SECONDS = 15.0
"""A lease that has not been renewed for this long belongs to a dead process."""


def file_lock(descriptor: int) -> bool:
    """Lock an open file until it is closed. False if the file system has no such locks."""
    try:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX)
    except ImportError:
        return False
    except OSError as error:
        if error.errno in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
            return False
        raise
    return True


@contextmanager
def lease(folder: Folder, key: str) -> Iterator[None]:
    """A lock made of exclusive creation alone: a file whose content its holder keeps changing."""
    holder = uuid.uuid4().hex.encode()
    _acquire(folder, key, holder)
    released = threading.Event()

    def held() -> bool:
        return (folder.read(key) or b"").startswith(holder)

    def renew() -> None:
        while not released.wait(LEASE_SECONDS / 5):
            with suppress(SweepError):  # the holder's own next write will report it
                if held():
                    folder.write(key, holder + uuid.uuid4().hex.encode())

    renewer = threading.Thread(target=renew, daemon=True)
    renewer.start()
    try:
        yield
    finally:
        released.set()
        renewer.join()
        if held():
            folder.delete(key)


def _acquire(folder: Folder, key: str, holder: bytes) -> None:
    # Age is told by our own clock, since the clocks of different machines need not agree.
    seen, since, pause = None, time.monotonic(), 0.01
    while not folder.create(key, holder):
        content = folder.read(key)
        if content != seen:
            seen, since = content, time.monotonic()
        periods = int((time.monotonic() - since) / LEASE_SECONDS)
        # Of several heirs, the one that creates the claim takes over. If it dies as well, the next
        # period has another claim.
        claim = f"{key}.{(seen or b'').hex()[-32:]}.{periods}"
        if periods and seen is not None and folder.create(claim, holder):
            inherited = folder.read(key) == seen
            if inherited:
                folder.write(key, holder)
            folder.delete(claim)
            if inherited:
                return
        time.sleep(pause)
        pause = min(2 * pause, 0.25)
