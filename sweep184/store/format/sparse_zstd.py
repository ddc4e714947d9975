"""One zstd frame (RFC 8878) of pieces that are each followed by the same long run of zeros.

A joint histogram has room for the largest system, so it is nearly all zeros. Here they cost nothing
to write or to skip. Several frames in a row would be simpler, but older Zarr readers refuse them.
"""

from collections.abc import Iterable

SHORTEST_GAP = 32
_MAGIC = bytes.fromhex("28b52ffd")
_LARGEST_BLOCK = 2**17
_RAW, _RUN, _COMPRESSED = range(3)


def _block(kind: int, size: int, content: bytes, last: bool = False) -> bytes:
    return (size << 3 | kind << 1 | last).to_bytes(3, "little") + content


def _copy(offset: int) -> bytes:
    """A block without literals, whose one sequence copies 8 bytes from `offset` bytes back."""
    value = offset + 3  # its leading bit doubles as the mark that ends the bit stream
    return _block(_COMPRESSED, 7, bytes([0, 1, 0x54, 0, value.bit_length() - 1, 5, value]))


_RESET = _block(_RUN, 8, b"\0") + _copy(8) + _copy(4) + _copy(1)
"""32 zeros. They leave the decoder's recent offsets at 1, 4 and 8, as at the start of a frame. So
blocks that were compressed as a frame of their own may follow."""
_END = _block(_RAW, 0, b"", last=True)


def _header(size: int) -> bytes:
    """It states the size in eight bytes, and a window of 8 MiB, which every decoder grants."""
    return _MAGIC + bytes([0xC0, 13 << 3]) + size.to_bytes(8, "little")


def _gap(size: int) -> bytes:
    full, rest = divmod(size - SHORTEST_GAP, _LARGEST_BLOCK)
    runs = [_LARGEST_BLOCK] * full + [rest] * (rest > 0)
    return _RESET + b"".join(_block(_RUN, run, b"\0") for run in runs)


def with_gaps(frames: Iterable[bytes], size: int, gap: int) -> bytes:
    """One frame of `size` bytes: the content of each frame, and after each `gap` zeros."""
    zeros = _gap(gap)
    return b"".join([_header(size), *(_blocks(frame) + zeros for frame in frames), _END])


def without_gaps(frame: bytes, size: int, count: int) -> tuple[list[bytes], int] | None:
    """The reverse of `with_gaps`: a frame for each of `count` pieces, and the size of one piece.

    None for a frame that was made in another way.
    """
    header, start = _header(size), frame.rfind(_RESET)
    if start < 0 or not (frame.startswith(header) and frame.endswith(_END)):
        return None
    zeros = frame[start : -len(_END)]
    runs = range(len(_RESET), len(zeros), 4)
    gap = SHORTEST_GAP + sum(int.from_bytes(zeros[i : i + 3], "little") >> 3 for i in runs)
    *pieces, _ = frame[len(header) :].split(zeros)
    if len(pieces) != count or (length := size // count - gap) < 0:
        return None
    return [_header(length) + blocks + _END for blocks in pieces], length


def _blocks(frame: bytes) -> bytes:
    """Those of a frame without dictionary or checksum, with none marked as the last."""
    if not frame:
        return b""
    flags = frame[4]
    one_segment = flags >> 5 & 1
    at = start = 5 + (not one_segment) + (one_segment, 2, 4, 8)[flags >> 6]
    while not (head := int.from_bytes(frame[at : at + 3], "little")) & 1:
        at += 3 + (1 if head >> 1 & 3 == _RUN else head >> 3)
    return frame[start:at] + bytes([frame[at] ^ 1]) + frame[at + 1 :]
