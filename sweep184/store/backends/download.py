"""Results that come as one file, a zip or NetCDF, on this machine or at a URL."""

from __future__ import annotations

import atexit
import os
import shutil
import tempfile
from contextlib import suppress
from http.client import IncompleteRead
from typing import Any, BinaryIO, NamedTuple

from sweep184.store.backends.base import AccessError

ZIP, NETCDF = "a zip file", "a NetCDF file"
_MARKS = {b"PK\3\4": ZIP, b"PK\5\6": ZIP, b"\x89HDF": NETCDF, b"CDF\1": NETCDF, b"CDF\2": NETCDF}
_downloads: dict[tuple[str, Any], Packed] = {}
_files: list[str] = []


class Packed(NamedTuple):
    kind: str
    path: str
    """On this machine."""
    inside: str = ""
    """The folder within a zip that the location names, as in `all.zip/a.zarr`."""


def is_web(location: str) -> bool:
    return location.lower().startswith(("http://", "https://"))


def packed_at(location: str) -> Packed | None:
    """None for a folder, any other file, or nothing. A file is told by its first bytes."""
    if is_web(location):
        return _on_the_web(location)
    return _in_a_bucket(location) if "://" in location else _on_disk(location)


def _on_disk(location: str) -> Packed | None:
    path = location
    while not os.path.exists(path) and path != os.path.dirname(path):
        path = os.path.dirname(path)
    if not os.path.isfile(path):
        return None
    try:
        with open(path, "rb") as file:
            kind = _MARKS.get(file.read(4))
    except OSError as error:
        raise AccessError(f"cannot read {path}: {error.strerror}.") from None
    inside = location[len(path) :].replace(os.sep, "/").strip("/")
    return Packed(kind, path, inside) if kind == ZIP or (kind and not inside) else None


def _on_the_web(url: str) -> Packed | None:
    """Archives' links need not end in .zip, so any link is tried."""
    from sweep184.store.backends.http import StatusError, get

    def take(response: Any) -> Packed | None:
        version = tuple(map(response.headers.get, ("ETag", "Last-Modified", "Content-Length")))
        found = _downloads.get((url, version)) or _download(response, version[2])
        if found and any(version[:2]):
            _downloads[url, version] = found
        return found

    with suppress(StatusError):  # which is how a folder is answered for
        return get(url, "", take)
    return None


def _in_a_bucket(url: str) -> Packed | None:
    if not url.lower().endswith((".zip", ".nc")):  # which spares every store a request
        return None
    import fsspec

    try:
        system, path = fsspec.core.url_to_fs(url, use_listings_cache=False)
        if not system.isfile(path):
            return None
    except Exception:  # it is then tried as a folder, which explains what is wrong
        return None
    try:
        key = (url, system.ukey(path))
        with system.open(path) as file:
            found = _downloads.get(key) or _download(file)
    except Exception as error:  # each backend has error classes of its own
        raise AccessError(f"cannot read {url}: {error}") from None
    return found and _downloads.setdefault(key, found)


def _download(stream: BinaryIO, size: str | None = None) -> Packed | None:
    """To a file that lasts as long as this process, since datasets are read lazily."""
    if not (kind := _MARKS.get(mark := stream.read(4))):
        return None
    descriptor, path = tempfile.mkstemp(prefix="sweep184-")
    _files.append(path)
    # On Linux a file needs no name, and then not even a kill leaves it behind. HDF5 wants one.
    link = f"/proc/{os.getpid()}/fd/{descriptor}"
    if is_nameless := kind == ZIP and os.path.exists(link):
        os.unlink(path)
    with open(descriptor, "wb", closefd=not is_nameless) as file:
        file.write(mark)
        shutil.copyfileobj(stream, file)
        if size and file.tell() != int(size):
            file.truncate(0)
            raise IncompleteRead(b"", int(size))
    return Packed(kind, link if is_nameless else path)


@atexit.register
def remove_downloads() -> None:
    while _files:
        with suppress(OSError):
            os.unlink(_files.pop())
