"""A store's files on a file system: that of a laptop, NFS, Lustre or Windows."""

import errno
import os
import random
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, TypeVar

from sweep184.errors import InputError
from sweep184.store.backends.base import AccessError, Folder, Seen, Swap
from sweep184.store.backends.flock import file_lock, signature, unlock
from sweep184.store.backends.lease import lease
from sweep184.store.backends.portable_names import windows_path
from sweep184.store.backends.retry import Busy

T = TypeVar("T")

_PASSING = (errno.ESTALE, errno.EACCES)
"""NFS gives the first for a file that another node has replaced, and Windows the second."""
_PAUSES = (0.0, 0.001, 0.01, 0.04, 0.15, 0.4)
_BINARY = getattr(os, "O_BINARY", 0)
_NAMES = random.Random()
"""Not the shared generator, which a model may seed. A forked copy differs by the process's id."""


@dataclass(frozen=True)
class LocalFolder(Folder):
    is_on_disk: ClassVar[bool] = True

    def read(self, key: str) -> bytes | None:
        with self._explained("read"):
            return _look_up(_read, self._path(key))

    def names(self, key: str = "") -> list[str]:
        with self._explained("read"):
            if not key and _lies_under_a_file(self.address):
                raise InputError(
                    f"{self.location} is a file or lies under one, but a store is a folder"
                )
            return _look_up(os.listdir, self._path(key)) or []

    def sizes(self, keys: Sequence[str]) -> dict[str, int]:
        with self._explained("read"):
            found = {key: _look_up(os.stat, self._path(key)) for key in keys}
        return {key: file.st_size for key, file in found.items() if file}

    def write(self, key: str, data: bytes, durable: bool = False) -> None:
        with self._staged(key, data, durable) as staged:
            self._change(key, partial(os.replace, staged))

    def create(self, key: str, data: bytes) -> bool:
        with self._explained("write to"), suppress(FileExistsError):
            _write(self._path(key), os.O_EXCL, data, durable=False)
            return True
        return False

    def swap(self, key: str, seen: Seen, data: bytes | None, durable: bool = False) -> Seen | None:
        """A new file is made by a hard link, which a server refuses whatever its client recalls."""
        if data is None:
            return super().swap(key, seen, data)
        with self._staged(key, data, durable) as staged:
            if seen.data is None:
                try:
                    os.link(staged, self._path(key))
                    return Seen(data)
                except FileExistsError:
                    if not os.path.islink(self._path(key)):  # one that leads nowhere is absent
                        return None
                except OSError:
                    pass  # FAT and many mounts have no links
            if self.read(key) != seen.data:
                return None
            self._change(key, partial(os.replace, staged))
        return Seen(data)

    def delete(self, key: str) -> None:
        with self._explained("write to"), suppress(FileNotFoundError):
            self._change(key, os.unlink)

    @contextmanager
    def lock(self, key: str) -> Iterator[Swap]:
        with ExitStack() as stack:
            with self._explained("write to"):
                descriptor = _open(self._path(key), os.O_RDWR)
                stack.callback(os.close, descriptor)
                if has_lock := file_lock(descriptor, self.location, key):
                    stack.callback(unlock, descriptor)
                    _sign(descriptor, signature())
                    stack.callback(_sign, descriptor, b"")
            yield self.swap if has_lock else stack.enter_context(lease(self, key + ".lease"))

    @contextmanager
    def _staged(self, key: str, data: bytes, durable: bool) -> Iterator[str]:
        """A file beside the key's that holds the data, for the caller to put in its place."""
        staged = f"{self._path(key)}.{_NAMES.getrandbits(32) ^ os.getpid():08x}.partial"
        try:
            with self._explained("write to"):
                _retried(partial(_write, staged, os.O_TRUNC, data, durable), (errno.ESTALE,))
                yield staged
        finally:
            with suppress(OSError):
                os.unlink(staged)
        if durable:  # a name outlasts a power cut only once the folders above it are synced
            for depth in range(key.count("/"), -1, -1):
                _sync_folder("/".join([self.address, *key.split("/")[:depth]]))

    def _change(self, key: str, action: Callable[[str], None]) -> None:
        path = self._path(key)
        try:
            _retried(partial(action, path))
        except PermissionError as error:
            if error.errno != errno.EACCES or not _may_write(path):
                raise
            raise Busy(f"waiting for another program to close {path}", key) from None

    def _path(self, key: str) -> str:
        path = f"{self.address}/{key}" if key else self.address
        return windows_path(path) if sys.platform == "win32" else path

    @contextmanager
    def _explained(self, action: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            advice = ""
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                advice = " Finished work is kept: make room, then run the same command again."
            elif error.errno in (errno.EACCES, errno.EPERM, errno.EROFS) and action != "read":
                advice = " It is read-only: make it writable, or choose a path that is."
            raise AccessError(
                f"cannot {action} {self.location}: {error.strerror or error}.{advice}"
            ) from None


def _retried(action: Callable[[], T], passing: Sequence[int] = _PASSING) -> T:
    for pause in _PAUSES:
        try:
            return action()
        except OSError as error:
            if error.errno not in passing:
                raise
        time.sleep(pause)
    return action()


def _look_up(action: Callable[[str], T], path: str) -> T | None:
    """None if there is no such file.

    An NFS client remembers for a minute that a name was absent, unless its folder is opened.
    """
    with suppress(FileNotFoundError, NotADirectoryError):
        return _retried(partial(action, path))
    _refresh(os.path.dirname(path))
    with suppress(FileNotFoundError, NotADirectoryError):
        return _retried(partial(action, path))
    return None


def _refresh(folder: str) -> None:
    try:
        os.scandir(folder).close()
    except FileNotFoundError:
        if (parent := os.path.dirname(folder)) != folder:
            _refresh(parent)
    except OSError:
        pass


def _read(path: str) -> bytes:
    with open(path, "rb", buffering=0) as file:
        return file.read()


def _write(path: str, flags: int, data: bytes, durable: bool) -> None:
    """With no file object, whose three further system calls would each hand over the GIL."""
    descriptor, rest = _open(path, os.O_WRONLY | flags), memoryview(data)
    try:
        while rest:
            rest = rest[os.write(descriptor, rest) :]
        if durable:
            os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _open(path: str, flags: int) -> int:
    """Makes the file if need be, and its folders too: copies tend to lose the empty ones."""
    attempt = partial(os.open, path, flags | os.O_CREAT | _BINARY, 0o666)
    try:
        return _retried(attempt)
    except FileNotFoundError:
        with suppress(FileExistsError):  # made by another node, and not seen here yet
            os.makedirs(os.path.dirname(os.path.realpath(path)), exist_ok=True)
        _refresh(os.path.dirname(path))
        return attempt()


def _sign(descriptor: int, note: bytes) -> None:
    with suppress(OSError):  # it only serves the messages of those who wait
        os.ftruncate(descriptor, 0)
        os.write(descriptor, note)


def _sync_folder(path: str) -> None:
    with suppress(OSError):  # Windows and some mounts cannot
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _may_write(path: str) -> bool:
    """Windows refuses to replace a read-only file as it does an open one."""
    return os.access(os.path.dirname(path), os.W_OK) and os.access(path, os.W_OK)


def _lies_under_a_file(path: str) -> bool:
    while not os.path.exists(path) and (parent := os.path.dirname(path)) != path:
        path = parent
    return os.path.isfile(path)
