"""A store in a zip file, as `export` or any other tool has packed it."""

from __future__ import annotations

import os
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from sweep184.errors import DamageError, InputError
from sweep184.store.backends.base import AccessError, Folder
from sweep184.store.backends.download import Packed, packed_at

_STORE_MARKS = ("_ledger/manifest", "_ledger/manifest.copy")
_ZARR_MARKS = ("zarr.json", ".zgroup")


class _Contents(NamedTuple):
    archive: zipfile.ZipFile
    files: dict[str, zipfile.ZipInfo]
    folders: dict[str, set[str]]


@dataclass(frozen=True)
class ZipFolder(Folder):
    packed: Packed = field(repr=False)
    version: tuple[int, int] = field(repr=False)
    """Tells the file from a later one of its name."""

    @classmethod
    def of(cls, address: str, packed: Packed) -> ZipFolder:
        status = os.stat(packed.path)
        return cls(address, packed, (status.st_mtime_ns, status.st_size))

    def read(self, key: str) -> bytes | None:
        archive, files, _ = self._contents()
        if key not in files:
            return None
        try:
            return archive.read(files[key])
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError):
            return b""  # which the store's own checks report, with the point that it belongs to
        except (RuntimeError, OSError) as error:  # a password, or an unknown compression
            raise AccessError(
                f"cannot read {key} in {self.location}: {error}. Unpack it, and give the folder."
            ) from None

    def names(self, key: str = "") -> list[str]:
        return list(self._contents().folders.get(key, ()))

    def sizes(self, keys: Sequence[str]) -> dict[str, int]:
        files = self._contents().files
        return {key: files[key].file_size for key in keys if key in files}

    def _contents(self) -> _Contents:
        # A forked process must not share the position in the file.
        return _open(self.location, self.packed, self.version, os.getpid())

    def __reduce__(self) -> tuple[Any, ...]:
        return _found_again, (self.address, self.packed, self.version)


def _found_again(address: str, packed: Packed, version: tuple[int, int]) -> ZipFolder:
    """A process on this machine shares our download. Any other needs one of its own."""
    with suppress(OSError):
        if (folder := ZipFolder.of(address, packed)).version == version:
            return folder
    if found := packed_at(address):
        return ZipFolder.of(address, found)
    raise AccessError(f"cannot see the store at {address}")


@lru_cache(maxsize=64)  # and no more, so that a merge of many zips has files left to open
def _open(location: str, packed: Packed, version: object, process: int) -> _Contents:
    try:
        archive = zipfile.ZipFile(packed.path)
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise DamageError(
            f"{location} is not a whole zip file. Copy or download it again."
        ) from None
    except OSError as error:
        raise AccessError(f"cannot read {location}: {error.strerror}.") from None
    files = {}
    for entry in archive.infolist():
        *parents, name = entry.filename.replace("\\", "/").split("/")
        if name and not name.startswith("._") and "__MACOSX" not in parents:
            files["/".join([*(p for p in parents if p not in ("", ".")), name])] = entry
    root = _root(location, files, f"{packed.inside}/" if packed.inside else "")
    files = {key.removeprefix(root): entry for key, entry in files.items() if key.startswith(root)}
    folders = defaultdict(set)
    for key in files:
        while key:
            key, _, name = key.rpartition("/")
            folders[key].add(name)
    return _Contents(archive, files, dict(folders))


def _root(location: str, keys: Iterable[str], inside: str) -> str:
    """The folder of the one store, or else of the one Zarr group, with a slash at its end."""
    for marks in (_STORE_MARKS, _ZARR_MARKS):
        found = {
            key.removesuffix(mark)
            for key in keys
            for mark in marks
            if key.startswith(inside) and f"/{key}".endswith(f"/{mark}")
        }
        roots = sorted(r for r in found if not any(r.startswith(other) for other in found - {r}))
        if len(roots) == 1:
            return roots[0]
        if roots:
            names = [root.removeprefix(inside).rstrip("/") for root in roots]
            choice = "Unpack it" if "://" in location else f"Name one, as in {location}/{names[0]}"
            raise InputError(f"{location} holds {len(roots)} stores: {', '.join(names)}. {choice}")
    raise InputError(f"there is no store in the zip file {location}. Nothing was changed.")
