"""A store's files, on a file system or at a URL: whole-file reads, atomic writes, and locks."""

from __future__ import annotations

import errno
import os
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sweep184.errors import InputError, SweepError, import_extra
from sweep184.store.locks import file_lock, lease

Location = str | os.PathLike[str]
_LOST_RACE = ("PreconditionFailed", "ConditionalRequestConflict")


class AccessError(SweepError):
    """The store cannot be read or written, so there is no sense in going on."""


def folder_at(location: Location) -> Folder:
    """The folder at a path or URL. A path is made absolute, to mean the same on every worker."""
    if not isinstance(location, str | os.PathLike) or not os.fspath(location):
        raise InputError(f"a store is a path or a URL, such as sweep.zarr, not {location!r}")
    text = os.fspath(location).removeprefix("file://")
    if re.match(r"[a-zA-Z][\w+.-]+://", text):
        return RemoteFolder(text.rstrip("/"))
    if re.match(r"[a-zA-Z][\w+.:-]+:/", text):  # as pathlib leaves a URL
        raise InputError(f"{text} looks like a URL. Give it as a string, like s3://bucket/a.zarr")
    return LocalFolder(os.path.abspath(os.path.expanduser(text)))


@dataclass(frozen=True)
class LocalFolder:
    location: str

    def read(self, key: str) -> bytes | None:
        with (
            self._explained("read"),
            suppress(FileNotFoundError, NotADirectoryError),
            open(self._path(key), "rb") as file,
        ):
            return file.read()
        return None

    def read_many(self, keys: Sequence[str]) -> list[bytes | None]:
        return [self.read(key) for key in keys]

    def write(self, key: str, data: bytes, durable: bool = False) -> None:
        """Replace a file at one stroke. The caller's lock makes it the file's only writer."""
        path = self._path(key)
        with self._explained("write to"):
            with open(_create(path + ".partial", os.O_TRUNC), "wb") as file:
                file.write(data)
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            os.replace(path + ".partial", path)

    def create(self, key: str, data: bytes) -> bool:
        """Write a file unless it exists, and say whether we did."""
        with (
            self._explained("write to"),
            suppress(FileExistsError),
            open(_create(self._path(key), os.O_EXCL), "wb") as file,
        ):
            file.write(data)
            return True
        return False

    def delete(self, key: str) -> None:
        with self._explained("write to"), suppress(FileNotFoundError):
            os.unlink(self._path(key))

    def names(self, key: str = "") -> list[str]:
        with self._explained("read"):
            try:
                return os.listdir(self._path(key))
            except FileNotFoundError:
                return []
            except NotADirectoryError:
                raise InputError(
                    f"{self.location} is a file or lies under one, but a store is a folder"
                ) from None

    def sizes(self, keys: Sequence[str]) -> dict[str, int]:
        """The sizes of those files that exist."""
        sizes = {}
        with self._explained("read"):
            for key in keys:
                with suppress(FileNotFoundError):
                    sizes[key] = os.stat(self._path(key)).st_size
        return sizes

    @contextmanager
    def lock(self, key: str) -> Iterator[None]:
        with ExitStack() as stack:
            with self._explained("write to"):
                descriptor = _create(self._path(key), 0)
                stack.callback(os.close, descriptor)
                if not file_lock(descriptor):
                    stack.enter_context(lease(self, key + ".lease"))
            yield

    def _path(self, key: str) -> str:
        return f"{self.location}/{key}"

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


def _create(path: str, flags: int) -> int:
    flags |= os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0)
    try:
        return os.open(path, flags, 0o666)
    except FileNotFoundError:
        os.makedirs(os.path.dirname(path), exist_ok=True)
        return os.open(path, flags, 0o666)


@dataclass(frozen=True)
class RemoteFolder:
    """The same on an object store, where every write is atomic and durable already."""

    location: str

    def read(self, key: str) -> bytes | None:
        with self._explained("read"), suppress(FileNotFoundError):
            return self._fs.cat_file(self._path(key))
        return None

    def read_many(self, keys: Sequence[str]) -> list[bytes | None]:
        with ThreadPoolExecutor(16) as pool:
            return list(pool.map(self.read, keys))

    def write(self, key: str, data: bytes, durable: bool = False) -> None:
        with self._explained("write to"):
            self._fs.pipe_file(self._path(key), data)

    def create(self, key: str, data: bytes) -> bool:
        with self._explained("write to"):
            try:
                self._fs.pipe_file(self._path(key), data, mode="create")
            except OSError as error:
                if not _is_lost_race(error):
                    raise
                return False
        return True

    def delete(self, key: str) -> None:
        with self._explained("write to"), suppress(FileNotFoundError):
            self._fs.rm_file(self._path(key))

    def names(self, key: str = "") -> list[str]:
        return list(self._listing(key))

    def sizes(self, keys: Sequence[str]) -> dict[str, int]:
        found = {
            f"{parent}/{name}": size
            for parent in {key.rpartition("/")[0] for key in keys}
            for name, size in self._listing(parent).items()
        }
        return {key: found[key] for key in keys if key in found}

    @contextmanager
    def lock(self, key: str) -> Iterator[None]:
        with lease(self, key + ".lease"):
            yield

    def _listing(self, key: str) -> dict[str, int]:
        with self._explained("read"), suppress(FileNotFoundError):
            entries = self._fs.ls(self._path(key), detail=True, refresh=True)
            here = self._fs._strip_protocol(self._path(key)).rstrip("/") + "/"
            # Consoles make an empty "folder" as an object whose name ends in a slash.
            return {
                entry["name"].rpartition("/")[2]: entry["size"]
                for entry in entries
                if entry["name"] != here
            }
        return {}

    def _path(self, key: str) -> str:
        return f"{self.location}/{key}".rstrip("/")

    @cached_property
    def _fs(self) -> Any:
        import fsspec

        protocol = self.location.partition("://")[0]
        if protocol == "s3":
            import_extra("s3fs", "s3", "a store at an s3:// URL")
        try:
            return fsspec.core.url_to_fs(self.location, use_listings_cache=False)[0]
        except (ValueError, ImportError) as error:
            raise InputError(f"cannot open {self.location}: {error}") from None

    def __reduce__(self) -> tuple[Any, ...]:
        return RemoteFolder, (self.location,)  # a worker uses its own credentials

    @contextmanager
    def _explained(self, action: str) -> Iterator[None]:
        try:
            yield
        except SweepError:
            raise
        except Exception as error:  # each backend has error classes of its own
            raise AccessError(f"cannot {action} {self.location}: {error}") from None


def _is_lost_race(error: OSError) -> bool:
    """S3 has more ways to refuse an exclusive creation than s3fs turns into FileExistsError."""
    code = (getattr(error.__cause__, "response", None) or {}).get("Error", {}).get("Code")
    return isinstance(error, FileExistsError) or code in _LOST_RACE


Folder = LocalFolder | RemoteFolder
