"""Zarr's `bytes`, `zstd` and `crc32c` codecs, applied directly.

A commit needs a chunk's bytes before it writes them, which the zarr library does not offer.
"""

from typing import Any

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, zstd
from numpy.typing import NDArray

_LEVEL = 1

CODECS = [
    {"name": "bytes", "configuration": {"endian": "little"}},
    {"name": "zstd", "configuration": {"level": _LEVEL, "checksum": False}},
    {"name": "crc32c"},
]
WORD_CODECS = [{"name": "vlen-utf8", "configuration": {}}, *CODECS[1:]]


def seal(data: bytes) -> bytes:
    """Append a checksum."""
    return data + google_crc32c.value(data).to_bytes(4, "little")


def unseal(sealed: bytes) -> bytes | None:
    """What was sealed, or None if it has changed."""
    data = sealed[:-4]
    return data if data and seal(data) == sealed else None


def stamp(sealed: bytes) -> tuple[int, int]:
    """The size and checksum, which tell one state of a chunk from another."""
    return len(sealed), int.from_bytes(sealed[-4:], "little")


def same_values(found: bytes | None, ours: bytes) -> bool:
    """Whether a file holds the values of our chunk. Other versions of zstd give other bytes."""
    if found == ours:
        return True
    try:
        return zstd.decompress(unseal(found or b"") or b"") == zstd.decompress(ours[:-4])
    except (RuntimeError, ValueError):
        return False


def encode(values: NDArray[Any]) -> bytes:
    if values.dtype == object:
        return seal(zstd.compress(VLenUTF8().encode(values), _LEVEL))
    little = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
    return seal(zstd.compress(little, _LEVEL))


def decode(sealed: bytes, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """The values of a chunk whose checksum has been verified."""
    values = np.empty(shape, "<f8")
    zstd.decompress(sealed[:-4], values)
    return values
