"""Merges a batch's results into a point's chunks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep184.protocol.declarations import BLOCKS
from sweep184.store.backends.retry import Waiting
from sweep184.store.format.codec import decode, decode_corner, encode, encode_corner, padded
from sweep184.store.format.manifest import Array, Place
from sweep184.store.format.record import Record, Work
from sweep184.store.format.spans import common, joined
from sweep184.store.ledger.transaction import Draft, Ledger

_EXACT = 2**53
"""Floats hold every integer below this."""


def commit(
    ledger: Ledger,
    place: Place,
    work: Work,
    results: Mapping[str, NDArray[Any]],
    seconds: float,
    waiting: Waiting | None = None,
) -> Record:
    """Add the results of `work`, and return the new record.

    A group is dropped if another writer has delivered any of these seeds: none may count twice.
    """
    span = (work.start, work.stop)

    def add(draft: Draft) -> None:
        record = draft.record
        groups = sorted(g for g in work.groups if not common([span], record.done.get(g, [])))
        for group in groups:
            record.done[group] = joined([record.done.get(group, []), [span]])
        for array in ledger.arrays.values():
            if array.group in groups:
                merge = _add_sums if array.summed else _put_rows
                merge(draft, array, work.start, results[array.name])
        record.seconds += seconds if groups else 0

    is_first = work.start == 0 and all(a.group in work.groups for a in ledger.arrays.values())
    return ledger.change(place, add, waiting, likely_new=is_first)


def _rows_so_far(draft: Draft, array: Array, number: int) -> NDArray[np.float64]:
    if (array.name, number) in draft.record.stamps:
        return decode(draft.chunk((array.name, number)), array.chunk)
    return np.full(array.chunk, np.nan)


def _sums_so_far(draft: Draft, array: Array, rows: NDArray[Any]) -> NDArray[np.float64]:
    """With room for the rows, but without the bins beyond, which may be millions of zeros."""
    shape = array.chunk if array.by_site else (BLOCKS, *rows.shape[1:])
    if (array.name, 0) not in draft.record.stamps:
        return np.zeros(shape)
    sums = decode_corner(draft.chunk((array.name, 0)), array.chunk)
    return padded(sums, tuple(map(max, shape, sums.shape)))


def _corner(rows: NDArray[Any]) -> tuple[slice, ...]:
    """Where rows go whose empty bins at the end were left out."""
    return tuple(slice(length) for length in rows.shape[1:])


def _put_rows(draft: Draft, array: Array, start: int, rows: NDArray[Any]) -> None:
    size, stop = array.chunk[0], start + len(rows)
    for number in range(start // size, -(-stop // size)):
        low, high = max(start, number * size), min(stop, (number + 1) * size)
        chunk = _rows_so_far(draft, array, number)
        target = chunk[low - number * size : high - number * size]
        target[...] = np.nan if array.by_site else 0
        target[:, *_corner(rows)] = rows[low - start : high - start]
        draft.ledger.refuse_holes(draft.place, draft.record, (array.name, number), chunk)
        draft.record.pending[array.name, number] = encode(chunk)


def _add_sums(draft: Draft, array: Array, start: int, rows: NDArray[Any]) -> None:
    """Add exactly, so that the sums do not depend on how the seeds were split or ordered."""
    record, largest, first = draft.record, _largest(rows), start % BLOCKS
    is_new = (array.name, 0) not in record.stamps and not array.by_site
    if is_new and (first, len(rows)) == (0, BLOCKS) and largest < _EXACT:  # they are the sums
        record.pending[array.name, 0] = encode_corner(rows, array.chunk)
        return
    chunk = _sums_so_far(draft, array, rows)
    if array.by_site:
        absent = np.ones(array.chunk, bool)
        absent[:, *_corner(rows)] = False
        chunk[absent] = np.nan
    residues = dict(record.residues.get(array.name, []))
    target = chunk[:, *_corner(rows)]
    if not residues and _largest(target) + largest < _EXACT:
        # There is at most one row for each block, so they wrap round at most once.
        for part, terms in ((target[first:], rows), (target, rows[BLOCKS - first :])):
            count = min(len(part), len(terms))
            np.add(part[:count], terms[:count], out=part[:count], casting="unsafe")
    else:
        where = np.nonzero(rows)
        terms, where = rows[where], ((first + where[0]) % BLOCKS, *where[1:])
        small = np.abs(chunk[where]) + np.abs(terms.astype(float)) < _EXACT / 2
        chunk[tuple(axis[small] for axis in where)] += terms[small].astype(float)
        for *at, term in zip(*(one[~small].tolist() for one in (*where, terms)), strict=True):
            index = int(np.ravel_multi_index(at, array.chunk))
            exact = int(chunk[*at]) + residues.pop(index, 0) + term
            chunk[*at] = float(exact)
            if residue := exact - int(float(exact)):
                residues[index] = residue
    record.residues.pop(array.name, None)
    if residues:
        record.residues[array.name] = sorted(residues.items())
    record.pending[array.name, 0] = encode_corner(chunk, array.chunk)


def _largest(values: NDArray[Any]) -> int:
    return max(int(values.max(initial=0)), -int(values.min(initial=0)))
