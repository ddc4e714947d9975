"""Zarr's `bytes`, `zstd` and `crc32c` codecs, applied directly.

A commit needs a chunk's bytes before it writes them, which the zarr library does not offer.
"""

import math
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, zstd
from numpy.typing import NDArray

from sweep184.store.frames import SHORTEST_GAP, with_gaps, without_gaps

_LEVEL = 1
_SPARSE_VALUES = 2**13
"""In a chunk with longer rows than this, the zeros at their ends are worth passing over."""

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


def encode(values: NDArray[Any]) -> bytes:
    if values.dtype == object:
        return seal(zstd.compress(VLenUTF8().encode(values), _LEVEL))
    little = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
    return seal(zstd.compress(little, _LEVEL))


def encode_corner(corner: NDArray[np.float64], shape: tuple[int, ...]) -> bytes:
    """A chunk of this shape that has `corner` at the start of each row, and zeros elsewhere."""
    if math.prod(shape[1:]) >= _SPARSE_VALUES:
        used = np.flatnonzero(corner.any(axis=(0, *range(2, corner.ndim))))
        piece = np.zeros((used[-1] + 1 if len(used) else 0, *shape[2:]), "<f8")
        if (gap := 8 * math.prod(shape[1:]) - piece.nbytes) >= SHORTEST_GAP:
            frames = []
            for row in corner[:, : len(piece)]:
                piece[tuple(map(slice, row.shape))] = row
                frames.append(zstd.compress(piece, _LEVEL) if piece.size else b"")
            return seal(with_gaps(frames, 8 * math.prod(shape), gap))
    return encode(padded(corner, shape))


def padded(corner: NDArray[np.float64], shape: tuple[int, ...]) -> NDArray[np.float64]:
    if corner.shape == shape:
        return corner
    values = np.zeros(shape)
    values[tuple(map(slice, corner.shape))] = corner
    return values


def decode_corner(sealed: bytes, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """Like `decode`, but it may leave out zeros at the end of the second axis. Read-only."""
    if (content := without_gaps(sealed[:-4], 8 * math.prod(shape), shape[0])) is None:
        return decode(sealed, shape)
    rows = np.frombuffer(content, "<f8").reshape(shape[0], -1)[:, : -SHORTEST_GAP // 8]
    return rows.reshape(shape[0], rows.shape[1] // math.prod(shape[2:]), *shape[2:])


def decode_labels(found: bytes | None, dtype: str) -> NDArray[Any]:
    """The values of a coordinate's chunk; none if it is missing or damaged."""
    try:
        content = zstd.decompress(unseal(found or b"") or b"")
        if dtype == "object":
            return VLenUTF8().decode(content)
        return np.frombuffer(content, np.dtype(dtype).newbyteorder("<"))
    except (RuntimeError, ValueError):
        return np.empty(0)


def decode(sealed: bytes, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """The values of a chunk whose checksum has been verified."""
    values = np.empty(shape, "<f8")
    zstd.decompress(sealed[:-4], values)
    return values
