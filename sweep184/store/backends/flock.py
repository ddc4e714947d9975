"""File locks, which last exactly as long as their holder lives, and who holds them."""

import errno
import os
import socket
import uuid
from contextlib import suppress

from sweep184.store.backends.retry import Busy

# 45 is ENOTSUP on macOS, and 524 is the ENOTSUPP that leaks out of Linux on Cray's file systems.
_UNSUPPORTED = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, 45, 524}


def file_lock(descriptor: int, location: str, key: str) -> bool:
    """Lock an open file until it is closed. False if the file system has no such locks.

    Raises `Busy` if another has it.
    """
    try:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except ImportError:
        return False
    except OSError as error:
        if error.errno in _UNSUPPORTED:
            return False
        if error.errno in (errno.EWOULDBLOCK, errno.EACCES):  # SMB says the second
            raise _held(location, key, descriptor) from None
        raise
    return True


def unlock(descriptor: int) -> None:
    """Closing is not enough if a kernel has forked meanwhile, since its child shares the lock."""
    with suppress(ImportError, OSError):
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_UN)


def signature() -> bytes:
    """What a holder writes into its lock: a token for this one hold, then its name."""
    return f"{uuid.uuid4().hex} process {os.getpid()} on {socket.gethostname()}".encode()


def signer(note: bytes) -> str:
    name = note.decode(errors="replace").partition(" ")[2].partition("\n")[0]
    return name or "a process that has left no name, perhaps on another machine"


def _held(location: str, key: str, descriptor: int) -> Busy:
    """The error for a file lock that another has."""
    note = b""
    with suppress(OSError):
        note = os.pread(descriptor, 300, 0)
    return Busy(
        f"waiting for the lock {location}/{key}, held by {signer(note)}. "
        "If that process is suspended, resume it or end it: nothing finished is lost.",
        key,
        note,
    )
