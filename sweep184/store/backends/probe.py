"""Finds out whether a server's conditional writes do what they promise.

A server may ignore, refuse or misread a condition. So each is tried where it holds and where it
does not, on a file of a new name, and is judged by what that file then has.
"""

import uuid
from contextlib import suppress

from sweep184.store.backends.base import ABSENT, AccessError, Folder, Seen, Swap
from sweep184.store.backends.retry import PASSING_STATUSES
from sweep184.store.format.keys import LEDGER


class _Fault(Exception):
    pass


def fault_of(folder: Folder, swap: Swap, replacing: bool) -> str | None:
    """What `swap` does wrong in creating a file and, if `replacing`, in replacing one."""
    key = f"{LEDGER}/probe-{uuid.uuid4().hex}"
    absent = f"{key}-absent"

    def attempt(key: str, seen: Seen, data: bytes) -> Seen | None:
        try:
            return swap(key, seen, data, False)
        except AccessError as error:
            if not _is_a_refusal(error.__context__):
                raise  # which says nothing of conditions
            raise _Fault(f"answered: {str(error.__context__).rstrip('.')}") from None

    def write(seen: Seen, data: bytes) -> Seen:
        written = attempt(key, seen, data)
        if folder.read(key) != data:
            raise _Fault("refused a write whose condition held")
        return written or folder.fetch(key)

    def refused(key: str, seen: Seen, kept: bytes | None) -> None:
        if attempt(key, seen, b"stale") or folder.read(key) != kept:
            raise _Fault("accepted a write whose condition did not hold")

    try:
        first = write(ABSENT, b"1")
        refused(key, ABSENT, b"1")
        if replacing:
            write(first, b"2")
            refused(key, first, b"2")
            refused(absent, first, None)
            write(folder.fetch(key), b"3")  # a read may name a version in another way than a write
    except _Fault as fault:
        folder.write(key, b"")  # if this fails too, then no condition was at fault
        return str(fault)
    finally:
        with suppress(AccessError):  # not everyone who may write may delete
            folder.map(folder.delete, (key, absent))
    return None


def _is_a_refusal(error: BaseException | None) -> bool:
    """Whether the server, or an old botocore, has said no, and would say so again."""
    cause = (error and error.__cause__) or error
    answer = getattr(cause, "response", None)
    if isinstance(answer, dict):
        return answer.get("ResponseMetadata", {}).get("HTTPStatusCode") not in PASSING_STATUSES
    return type(cause).__name__ == "ParamValidationError"
