"""Compares what the stores have of one point, and adds it to the target."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from sweep184.errors import DamageError, InputError
from sweep184.protocol.declarations import BLOCKS, Point, describe
from sweep184.store.format.codec import encode
from sweep184.store.format.manifest import Array, Manifest, Place
from sweep184.store.format.record import Record
from sweep184.store.format.spans import Seeds, Span, common, joined, less
from sweep184.store.ledger.snapshot import Snapshot, sealed_chunk, steadied
from sweep184.store.ledger.transaction import Draft, Ledger
from sweep184.store.merge.overlapping_sums import in_block, overlap, widest
from sweep184.store.merge.variable import (
    Holding,
    difference,
    rows_chunk,
    sums_chunk,
)

_CHUNKS_AT_ONCE = 256
"""Of each variable by seed. It bounds the memory that a point of many seeds takes."""


class Disagreement(InputError):
    """Two stores have different values for one sample."""


class _Reader(NamedTuple):
    ledger: Ledger
    record: Record
    chunk: Callable[[Array, int], bytes]

    @classmethod
    def of(cls, snapshot: Snapshot) -> _Reader:
        steady = steadied(snapshot)
        assert steady.record
        return cls(steady.ledger, steady.record, partial(sealed_chunk, steady))


@dataclass
class PointMerge:
    manifest: Manifest
    """That of the union."""
    point: Point
    most: int
    """The seeds that have been asked for."""
    sources: list[Snapshot] = field(default_factory=list)
    damaged: set[str] = field(default_factory=set)
    """The stores in which something was left out here."""

    def offered(self, group: str) -> Seeds:
        """The seeds for which a source has computed any of the group's variables."""
        sets = (_done(s, array) for s in self.sources for array in self._arrays(group))
        return common(joined(sets), [(0, self.most)])

    def compare(self, own: Snapshot | None) -> None:
        """Raise if any two stores disagree, the target included. Nothing is written."""
        every = [*([own] if own else []), *self.sources]
        groups = [
            group
            for group in self.manifest.groups
            if any(overlap([_done(s, array) for s in every]) for array in self._arrays(group))
        ]
        readers = [_Reader.of(snapshot) for snapshot in every] if groups else []
        for turn in self._turns(groups, every):
            for group, window in turn:
                self._holdings(readers, group, window)

    def write(self, ledger: Ledger, place: Place, before: Record) -> Record:
        """Add all that can be added. Each step is a transaction, and no seed is ever taken away."""
        groups = [g for g in self.manifest.groups if less(self.offered(g), before.done.get(g, []))]
        readers = [_Reader.of(snapshot) for snapshot in self.sources] if groups else []
        record = before
        for turn in self._turns(groups, self.sources):
            record = ledger.change(place, partial(self._edit, ledger, readers, turn))
        return record

    def _edit(
        self, ledger: Ledger, sources: list[_Reader], turn: list[tuple[str, Span]], draft: Draft
    ) -> None:
        record = draft.record

        def own_chunk(array: Array, number: int) -> bytes:
            chunk = (array.name, number)
            return ledger.whole(draft.place, record, chunk, draft.chunk(chunk))

        own = _Reader(ledger, record, own_chunk)
        for group, window in turn:
            kept = record.done.get(group, [])
            if kept and kept[-1][1] > self.most and self._has_sums(group):
                continue  # a run has added to the sweep meanwhile, and its sums must stay
            holdings = self._holdings([own, *sources], group, window, strict=own)
            if self._has_sums(group):
                addable = self._addable(group, holdings)
                chosen, seeds = widest([row[0].seeds for row in addable], kept)
            else:
                seeds = joined([kept, self._in_all_rows(group, holdings, window)])
            if seeds == kept:
                continue
            summed = [array for array in self._arrays(group) if array.summed]
            for column, array in enumerate(summed):
                data, residues = sums_chunk(array, [addable[i][column] for i in chosen])
                record.pending[array.name, 0] = data
                record.residues.pop(array.name, None)
                record.residues |= {array.name: residues} if residues else {}
            if summed:
                counts = np.array([in_block(seeds, block) for block in range(BLOCKS)], float)
                record.pending[summed[0].count, 0] = encode(counts)
            for array in self._arrays(group):
                for number in () if array.summed else _numbers(array, less(seeds, kept)):
                    held = [holding for holding in holdings[array.name] if holding]
                    record.pending[array.name, number] = rows_chunk(array, number, held, seeds)
            record.done[group] = seeds
            # The work of the sources counts, since it decides whether the point is synced to disk.
            record.seconds = max(record.seconds, sum(source.record.seconds for source in sources))

    def _arrays(self, group: str) -> list[Array]:
        """Without the count of samples, which follows from the seeds."""
        return [a for a in self.manifest.arrays.values() if a.group == group and a.name != a.count]

    def _has_sums(self, group: str) -> bool:
        return any(array.summed for array in self._arrays(group))

    def _turns(
        self, groups: Sequence[str], snapshots: Sequence[Snapshot]
    ) -> Iterator[list[tuple[str, Span]]]:
        """Groups, each with a window of seeds. Sums cannot be cut, so their window is the whole."""
        turns: dict[int, list[tuple[str, Span]]] = defaultdict(list)
        for group in groups:
            arrays = self._arrays(group)
            rows = min(array.chunk[0] for array in arrays)
            step = self.most if self._has_sums(group) else _CHUNKS_AT_ONCE * rows
            held = joined(_done(snapshot, array) for snapshot in snapshots for array in arrays)
            spans = common(held, [(0, self.most)])
            starts = sorted({start for a, b in spans for start in range(a - a % step, b, step)})
            for turn, start in enumerate(starts):
                turns[turn].append((group, (start, min(start + step, self.most))))
        return iter(turns.values())

    def _holdings(
        self, readers: Sequence[_Reader], group: str, window: Span, strict: _Reader | None = None
    ) -> dict[str, list[Holding | None]]:
        """For each variable, what each store has. They are compared here."""
        found = {}
        for array in self._arrays(group):
            found[array.name] = [self._holding(r, array, window, r is strict) for r in readers]
            if wrong := difference(array, [holding for holding in found[array.name] if holding]):
                at = ", ".join(filter(None, [describe(self.point), wrong.where]))
                raise Disagreement(
                    f"these stores cannot be merged, since they differ in {array.name} at {at}:\n"
                    + "".join(f"  {location} has {value}\n" for location, value in wrong.values)
                    + "The model has changed without a new version, or does not repeat itself. "
                    "To see which store it now agrees with, run `sweep184 verify` on each."
                )
        return found

    def _holding(self, reader: _Reader, array: Array, window: Span, strict: bool) -> Holding | None:
        """What is damaged is left out, unless the reading is strict."""
        stored = reader.ledger.arrays.get(array.name)
        seeds = reader.record.done.get(stored.group, []) if stored else []
        if not (stored and seeds) or (array.summed and seeds[-1][1] > self.most):
            return None  # the latter if its sweep has grown since we read the manifest
        location, chunks = reader.ledger.folder.location, {}
        for number in [0] if array.summed else _numbers(array, common(seeds, [window])):
            try:
                chunks[number] = reader.chunk(stored, number)
            except DamageError:
                if strict:
                    raise
                self.damaged.add(location)
                seeds = less(seeds, [array.seeds(number)])
        residues = reader.record.residues.get(array.name, [])
        return Holding(location, seeds, chunks, residues) if seeds else None

    def _in_all_rows(
        self, group: str, holdings: dict[str, list[Holding | None]], window: Span
    ) -> Seeds:
        """The seeds for which every variable by seed is in some store."""
        seeds = [window]
        for array in self._arrays(group):
            if not array.summed:
                seeds = common(seeds, joined(h.seeds for h in holdings[array.name] if h))
        return seeds

    def _addable(
        self, group: str, holdings: dict[str, list[Holding | None]]
    ) -> list[list[Holding]]:
        """The sums of each store that has all the group's, over seeds that lack no other value."""
        whole = self._in_all_rows(group, holdings, (0, self.most))
        columns = [holdings[array.name] for array in self._arrays(group) if array.summed]
        rows = [[h for h in row if h] for row in zip(*columns, strict=True) if all(row)]
        return [
            row
            for row in rows
            if all(holding.seeds == row[0].seeds for holding in row)
            and not less(row[0].seeds, whole)
        ]


def _done(snapshot: Snapshot, array: Array) -> Seeds:
    """A store may keep the variable in another group than the union does."""
    stored = snapshot.ledger.arrays.get(array.name)
    return snapshot.record.done.get(stored.group, []) if stored and snapshot.record else []


def _numbers(array: Array, seeds: Seeds) -> list[int]:
    rows = array.chunk[0]
    return sorted({n for start, stop in seeds for n in range(start // rows, -(-stop // rows))})
