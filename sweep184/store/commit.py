"""Merges a batch's results into a point's chunks."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep184.protocol.declarations import BLOCKS
from sweep184.store.codec import decode, encode
from sweep184.store.ledger import Draft, Ledger
from sweep184.store.manifest import Array, Place
from sweep184.store.record import Record, Work
from sweep184.store.spans import gaps, with_span
from sweep184.store.waiting import Waiting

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
        groups = sorted(g for g in work.groups if gaps(record.done.get(g, []), span) == [span])
        for array in ledger.arrays.values():
            if array.group in groups:
                merge = _add_sums if array.summed else _put_rows
                merge(draft, array, work.start, results[array.name])
        for group in groups:
            record.done[group] = with_span(record.done.get(group, []), span)
        record.seconds += seconds if groups else 0

    return ledger.change(place, add, waiting)


def _chunk(draft: Draft, array: Array, number: int) -> NDArray[np.float64]:
    if (array.name, number) in draft.record.stamps:
        return decode(draft.chunk((array.name, number)), array.chunk)
    return np.zeros(array.chunk) if array.summed else np.full(array.chunk, np.nan)


def _corner(rows: NDArray[Any]) -> tuple[slice, ...]:
    """Where rows go whose empty bins at the end were left out."""
    return tuple(slice(length) for length in rows.shape[1:])


def _put_rows(draft: Draft, array: Array, start: int, rows: NDArray[Any]) -> None:
    size, stop = array.chunk[0], start + len(rows)
    for number in range(start // size, -(-stop // size)):
        low, high = max(start, number * size), min(stop, (number + 1) * size)
        chunk = _chunk(draft, array, number)
        target = chunk[low - number * size : high - number * size]
        target[...] = np.nan if array.by_site else 0
        target[:, *_corner(rows)] = rows[low - start : high - start]
        draft.record.pending[array.name, number] = encode(chunk)


def _add_sums(draft: Draft, array: Array, start: int, rows: NDArray[Any]) -> None:
    """Add exactly, so that the sums do not depend on how the seeds were split or ordered."""
    record, chunk = draft.record, _chunk(draft, array, 0)
    if array.by_site:
        absent = np.ones(array.chunk, bool)
        absent[:, *_corner(rows)] = False
        chunk[absent] = np.nan
    residues = dict(record.residues.get(array.name, []))
    for i, row in enumerate(rows):
        block = (start + i) % BLOCKS
        target = chunk[block : block + 1, *_corner(rows)]
        if not residues and _largest(target) + _largest(np.asarray(row)) < _EXACT:
            target += np.asarray(row, float)
            continue
        row = np.asarray(row)[np.newaxis]
        where = np.nonzero(row)
        flat = np.ravel_multi_index((where[0] + block, *where[1:]), array.chunk)
        before, terms = target[where], row[where]
        small = np.abs(before) + np.abs(terms.astype(float)) < _EXACT / 2
        chunk.flat[flat[small]] += terms[small].astype(float)
        for index, term in zip(flat[~small].tolist(), terms[~small].tolist(), strict=True):
            exact = int(chunk.flat[index]) + residues.pop(index, 0) + term
            chunk.flat[index] = float(exact)
            if residue := exact - int(float(exact)):
                residues[index] = residue
    record.residues.pop(array.name, None)
    if residues:
        record.residues[array.name] = sorted(residues.items())
    record.pending[array.name, 0] = encode(chunk)


def _largest(values: NDArray[Any]) -> int:
    return max(int(values.max(initial=0)), -int(values.min(initial=0)))
