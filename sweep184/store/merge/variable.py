"""What one store has of one variable at one point: how it is compared, and how it is combined."""

import threading
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep184.protocol.declarations import BLOCKS
from sweep184.store.format.codec import decode, decode_corner, encode, encode_corner, padded
from sweep184.store.format.manifest import Array
from sweep184.store.format.spans import Seeds, common
from sweep184.store.merge.overlapping_sums import agreements, overlap

Residues = list[tuple[int, int]]
_EXACT = 2**53
"""Floats hold every integer below this."""
_ADDING = threading.Lock()
"""A chunk of sums can take tens of megabytes, so threads take turns at them."""


class Holding(NamedTuple):
    location: str
    seeds: Seeds
    chunks: dict[int, bytes]
    """Sealed and verified, by their numbers. Those of a variable by seed may be only some."""
    residues: Residues


class Difference(NamedTuple):
    where: str
    values: list[tuple[str, str]]
    """Stores, each with what it has."""


def difference(array: Array, holdings: Sequence[Holding]) -> Difference | None:
    """The first place at which the holdings cannot all be right."""
    if not overlap([holding.seeds for holding in holdings]):
        return None
    return (_in_sums if array.summed else _in_rows)(array, holdings)


def _in_sums(array: Array, holdings: Sequence[Holding]) -> Difference | None:
    distinct = list({(*h.seeds, h.chunks[0], *h.residues): h for h in holdings}.values())
    for whole, parts, blocks in agreements([holding.seeds for holding in distinct]):
        with _ADDING:
            total, _ = _added(array, [distinct[i] for i in parts], less=[distinct[whole]])
        if wrong := [block for block in blocks if (np.abs(total[block]) > 0).any()]:
            involved = [distinct[i] for i in sorted([whole, *parts])]
            sums = [(h.location, f"a sum over {_listed(h.seeds)}") for h in involved]
            return Difference(f"block {wrong[0]}", sums)
    return None


def _listed(seeds: Seeds) -> str:
    return "seeds " + ", ".join(f"{a} to {b - 1}" for a, b in seeds[:3]) + ", …" * (len(seeds) > 3)


def _in_rows(array: Array, holdings: Sequence[Holding]) -> Difference | None:
    by_number: dict[int, dict[bytes, Holding]] = defaultdict(dict)
    for holding in holdings:
        for number, data in holding.chunks.items():
            by_number[number].setdefault(data, holding)
    for number, distinct in sorted(by_number.items()):
        if len(distinct) == 1:
            continue
        rows, origins = np.empty(array.chunk), np.full(array.chunk[0], -1)
        owners = list(distinct.values())
        for position, (data, holding) in enumerate(distinct.items()):
            values, held = decode(data, array.chunk), _held(array, number, holding.seeds)
            shared = np.flatnonzero(held & (origins >= 0))
            ours, theirs = rows[shared], values[shared]
            if (wrong := (ours != theirs) & ~(np.isnan(ours) & np.isnan(theirs))).any():
                at = tuple(np.argwhere(wrong)[0])
                pairs = ((owners[origins[shared[at[0]]]], ours), (holding, theirs))
                return Difference(
                    f"seed {number * array.chunk[0] + shared[at[0]]}",
                    [(h.location, repr(float(v[at])).removesuffix(".0")) for h, v in pairs],
                )
            rows[held], origins[held] = values[held], position
    return None


def _held(array: Array, number: int, seeds: Seeds) -> NDArray[np.bool_]:
    held, origin = np.zeros(array.chunk[0], bool), number * array.chunk[0]
    for start, stop in common(seeds, [array.seeds(number)]):
        held[start - origin : stop - origin] = True
    return held


def rows_chunk(array: Array, number: int, holdings: Sequence[Holding], seeds: Seeds) -> bytes:
    """The chunk that has just these seeds."""
    wanted = common(seeds, [array.seeds(number)])
    holdings = [holding for holding in holdings if number in holding.chunks]
    for holding in holdings:
        if common(holding.seeds, [array.seeds(number)]) == wanted:
            return holding.chunks[number]
    rows = np.full(array.chunk, np.nan)
    for holding in holdings:
        held = _held(array, number, common(holding.seeds, wanted))
        rows[held] = decode(holding.chunks[number], array.chunk)[held]
    return encode(rows)


def sums_chunk(array: Array, holdings: Sequence[Holding]) -> tuple[bytes, Residues]:
    if len(holdings) == 1:
        return holdings[0].chunks[0], holdings[0].residues
    with _ADDING:
        total, residues = _added(array, holdings)
        return encode_corner(total, array.chunk), residues


def _added(
    array: Array, holdings: Sequence[Holding], less: Sequence[Holding] = ()
) -> tuple[NDArray[np.float64], Residues]:
    """Exactly: small terms are added as floats, and the others as Python's integers.

    Like the chunks, the result may lack the empty bins at the end of its axes.
    """
    total = np.zeros((BLOCKS, *[0] * len(array.axes)))
    large: dict[int, int] = defaultdict(int)
    limit = _EXACT // (len(holdings) + len(less))
    for weight, holding in [*((1, one) for one in holdings), *((-1, one) for one in less)]:
        values = decode_corner(holding.chunks[0], array.chunk)
        total = padded(total, tuple(map(max, total.shape, values.shape)))
        # This leaves out NaN, which stands for sites that do not exist.
        where = np.nonzero(np.abs(values) >= limit)
        places = np.ravel_multi_index(where, array.chunk).tolist()
        for index, term in (*zip(places, values[where].tolist(), strict=True), *holding.residues):
            large[index] += weight * int(term)
        values[where] = 0
        total[tuple(map(slice, values.shape))] += weight * values
    residues = []
    for index in sorted(large):
        at = np.unravel_index(index, array.chunk)
        total[at] = float(exact := large[index] + int(total[at]))
        if residue := exact - int(float(exact)):
            residues.append((index, residue))
    return total, residues
