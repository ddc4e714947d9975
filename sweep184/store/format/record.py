"""A point's completion record: which seeds are done, and what its chunks must be."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from sweep184.store.format.codec import seal, unseal
from sweep184.store.format.spans import Span, common, less

ChunkId = tuple[str, int]
"""A variable's name, and the chunk's number along `seed`."""


class Work(NamedTuple):
    """Seeds of one point that lack these groups."""

    start: int
    stop: int
    groups: frozenset[str]


@dataclass
class Record:
    done: dict[str, list[Span]] = field(default_factory=dict)
    """The seeds that each group has."""
    stamps: dict[ChunkId, tuple[int, int]] = field(default_factory=dict)
    """Each chunk's size and checksum."""
    residues: dict[str, list[tuple[int, int]]] = field(default_factory=dict)
    """For sums past 2⁵³: the index in the flat chunk, and the exact sum less the stored float."""
    seconds: float = 0.0
    """The computing time that went into the point."""
    pending: dict[ChunkId, bytes] = field(default_factory=dict)
    """New chunks, carried here until they are all in their own files."""

    def missing(self, span: Span, groups: Iterable[str]) -> list[Work]:
        lacking = {group: less([span], self.done.get(group, [])) for group in groups}
        edges = sorted({edge for spans in lacking.values() for span in spans for edge in span})
        pieces = (
            Work(a, b, frozenset(g for g, s in lacking.items() if any(x <= a < y for x, y in s)))
            for a, b in pairwise(edges)
        )
        return [work for work in pieces if work.groups]

    def has_all_of(self, earlier: Record, group: str, span: Span) -> bool:
        """Whether it still has each seed of the span that the earlier record had."""
        had = earlier.done.get(group, [])
        return not common(had, less([span], self.done.get(group, [])))

    def to_bytes(self, store_id: str) -> bytes:
        header = {
            "store_id": store_id,
            "done": self.done,
            "chunks": [[*chunk, *stamp] for chunk, stamp in self.stamps.items()],
            "residues": self.residues,
            "seconds": self.seconds,
            "pending": list(self.pending),
        }
        return seal(b"".join([json.dumps(header).encode(), b"\n", *self.pending.values()]))

    @classmethod
    def from_bytes(cls, sealed: bytes | None, store_id: str) -> Record | None:
        """An empty record for no file, and None for one that is damaged or another store's."""
        if sealed is None:
            return cls()
        data = unseal(sealed)
        if data is None:
            return None
        line, _, rest = data.partition(b"\n")
        header = json.loads(line)
        if header["store_id"] != store_id:
            return None
        record = cls(
            {group: [(a, b) for a, b in spans] for group, spans in header["done"].items()},
            {(name, number): (size, crc) for name, number, size, crc in header["chunks"]},
            {name: [(i, r) for i, r in pairs] for name, pairs in header["residues"].items()},
            header["seconds"],
        )
        offset = 0
        for name, number in header["pending"]:
            size = record.stamps[name, number][0]
            record.pending[name, number] = rest[offset : offset + size]
            offset += size
        return record
