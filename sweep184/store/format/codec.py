"""Zarr's `bytes`, `zstd` and `crc32c` codecs, applied directly.

A commit needs a chunk's bytes before it writes them, which the zarr library does not offer.
"""

import math
from functools import lru_cache
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, zstd
from numpy.typing import NDArray

from sweep184.store.format.sparse_zstd import SHORTEST_GAP, with_gaps, without_gaps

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


def encode_corner(corner: NDArray[Any], shape: tuple[int, ...]) -> bytes:
    """A chunk of this shape that has `corner` at the start of each row, and zeros elsewhere."""
    corner = corner_of(corner)
    return _encode_corner(corner, shape) if corner.size else _encode_zeros(shape)


@lru_cache(maxsize=256)
def _encode_zeros(shape: tuple[int, ...]) -> bytes:
    return _encode_corner(np.zeros((shape[0], *[0] * len(shape[1:]))), shape)


def _encode_corner(corner: NDArray[Any], shape: tuple[int, ...]) -> bytes:
    if math.prod(shape[1:]) >= _SPARSE_VALUES:
        piece = np.zeros((corner.shape[1], *shape[2:]), "<f8")
        if (gap := 8 * math.prod(shape[1:]) - piece.nbytes) >= SHORTEST_GAP:
            frames, filled = [], piece[tuple(map(slice, corner.shape[1:]))]
            for row in corner:
                filled[...] = row
                frames.append(zstd.compress(piece, _LEVEL) if piece.size else b"")
            return seal(with_gaps(frames, 8 * math.prod(shape), gap))
    return encode(padded(corner, shape))


def corner_of(values: NDArray[Any]) -> NDArray[Any]:
    """A view without the zeros at the end of each axis but the first."""
    for axis in range(1, values.ndim):
        before: Any = (slice(None),) * axis
        if not values[*before, -1:].any():
            used: Any = values.any(axis=(*range(axis), *range(axis + 1, values.ndim)))
            values = values[*before, : _length(used)]
    return values


def _length(values: NDArray[Any]) -> int:
    """Up to the last one that is not zero."""
    used = values.nonzero()[0]
    return int(used[-1]) + 1 if len(used) else 0


def padded(corner: NDArray[Any], shape: tuple[int, ...]) -> NDArray[np.float64]:
    if corner.shape == shape:
        return np.asarray(corner, float)
    values = np.zeros(shape)
    values[tuple(map(slice, corner.shape))] = corner
    return values


def decode_corner(sealed: bytes, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """Like `decode`, but without the zeros at the end of each axis but the first."""
    if (found := without_gaps(sealed[:-4], 8 * math.prod(shape), shape[0])) is None:
        return np.ascontiguousarray(corner_of(decode(sealed, shape)))
    frames, size = found
    if not size:
        return np.zeros((shape[0], *[0] * len(shape[1:])))
    # One row at a time stays in the processor's cache. Integers are the quicker to scan.
    piece, rows = np.empty((size // 8 // math.prod(shape[2:]), *shape[2:]), "<f8"), []
    bits = piece.view(np.uint64).reshape(-1, piece.shape[-1])
    for frame in frames:
        zstd.decompress(frame, piece)
        rows.append(piece[..., : _length(np.bitwise_or.reduce(bits))].copy())
    values = np.zeros((len(rows), *piece.shape[:-1], max(row.shape[-1] for row in rows)))
    for target, row in zip(values, rows, strict=True):
        target[..., : row.shape[-1]] = row
    return np.ascontiguousarray(corner_of(values))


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
