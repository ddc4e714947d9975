"""What a store needs of the place that holds its files."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, NamedTuple, TypeVar

from sweep184.console import quoted, without_secrets
from sweep184.errors import InputError, SweepError

A = TypeVar("A")
B = TypeVar("B")


class AccessError(SweepError):
    """The store cannot be read or written, so there is no sense in going on."""


class ReadOnlyError(AccessError, InputError):
    """The store is in a zip file, or on a web server."""


class Seen(NamedTuple):
    """A file as it was when it was read."""

    data: bytes | None
    tag: str = ""
    """The server's name for this version, if it has one."""


ABSENT = Seen(None)

Swap = Callable[[str, Seen, bytes | None, bool], Seen | None]
"""`Folder.swap`, as the holder of a lock may use it."""


@dataclass(frozen=True)
class Folder:
    """Whole files, by their keys. A subclass with only `read` and `names` is read-only."""

    address: str = field(repr=False)
    """Its absolute path, or its URL, which may hold a password or a token."""
    threads: ClassVar[int] = 1
    can_list: ClassVar[bool] = True
    is_on_disk: ClassVar[bool] = False
    """Whether its keys are paths on this machine, and so follow this system's rules."""

    @cached_property
    def location(self) -> str:
        """The address as it may be shown."""
        return without_secrets(self.address)

    def read(self, key: str) -> bytes | None:
        raise NotImplementedError

    def names(self, key: str = "") -> list[str]:
        """What a folder holds; nothing if it does not exist."""
        raise NotImplementedError

    def absence(self) -> str:
        """Why no store was found here, with what a server answered."""
        return f"there is no store at {self.location}"

    def map(self, function: Callable[[A], B], items: Iterable[A]) -> list[B]:
        """Side by side, where that hides the delay of a network."""
        if self.threads == 1:
            return [function(item) for item in items]
        with ThreadPoolExecutor(self.threads) as pool:
            return list(pool.map(function, items))

    def read_many(self, keys: Sequence[str]) -> list[bytes | None]:
        return self.map(self.read, keys)

    def sizes(self, keys: Sequence[str]) -> dict[str, int]:
        """The sizes of those files that exist."""
        found = zip(keys, self.read_many(keys), strict=True)
        return {key: len(data) for key, data in found if data is not None}

    def fetch(self, key: str) -> Seen:
        """Read a file in order to replace it."""
        return Seen(self.read(key))

    def write(self, key: str, data: bytes, durable: bool = False) -> None:
        """Replace a file at one stroke, whatever it holds. Results are never written so."""
        raise self._read_only()

    def create(self, key: str, data: bytes) -> bool:
        """Write a file unless it exists, and say whether we did."""
        raise self._read_only()

    def delete(self, key: str) -> None:
        raise self._read_only()

    def swap(self, key: str, seen: Seen, data: bytes | None, durable: bool = False) -> Seen | None:
        """Replace a file, or delete it, if it is still as it was seen. None if it is not.

        Here the comparison and the write are two steps, so the caller must hold a lock.
        """
        if seen.data is None and data is not None:
            return Seen(data) if self.create(key, data) else None
        if self.read(key) != seen.data:
            return None
        if data is None:
            self.delete(key)
        else:
            self.write(key, data, durable)
        return Seen(data)

    def lock(self, key: str) -> AbstractContextManager[Swap]:
        """Do what it takes to make `swap` atomic among those who name this key, or raise `Busy`."""
        raise self._read_only()

    def refuse_if_unwritable(self) -> None:
        """Raise unless results can be written safely, for those who have computed none yet."""
        if type(self).write is Folder.write:
            raise self._read_only()

    def _read_only(self) -> AccessError:
        return ReadOnlyError(
            f"cannot write to {self.location}: it can only be read. Nothing was changed. Copy it "
            f"to a folder first: sweep184 merge {quoted(self.location)} --store NEW.zarr"
        )
