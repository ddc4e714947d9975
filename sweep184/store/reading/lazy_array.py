"""One variable of a store, as an array that is read as it is sliced."""

import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep184.store.format.manifest import Array
from sweep184.store.ledger.snapshot import Snapshot, carrying

Index = tuple[int, ...]
_TASK_VALUES = 2**20
_KEPT_BYTES = 2**25
_ENTRY_BYTES = 400
_UNTRIMMED_VALUES = 2**15


class Recent:
    """The chunks that a dataset has read last, so that analysis reads most of them once."""

    def __init__(self) -> None:
        self._chunks: OrderedDict[Hashable, NDArray[np.float64]] = OrderedDict()
        self._bytes, self._lock = 0, threading.Lock()

    def get(self, key: Hashable, read: Callable[[], NDArray[np.float64]]) -> NDArray[np.float64]:
        with self._lock:
            if key in self._chunks:
                self._chunks.move_to_end(key)
                return self._chunks[key]
        values = read()
        with self._lock:
            if self._chunks.setdefault(key, values) is values:
                self._bytes += values.nbytes + _ENTRY_BYTES
            while self._bytes > _KEPT_BYTES:
                self._bytes -= self._chunks.popitem(last=False)[1].nbytes + _ENTRY_BYTES
        return values

    def __reduce__(self) -> tuple[Any, ...]:
        return Recent, ()


@dataclass(frozen=True, eq=False, repr=False)
class LazyArray:
    array: Array
    shape: tuple[int, ...]
    snapshots: dict[Index, Snapshot]
    """Of the points that have any results, or are damaged."""
    recent: Recent
    carried: int = 0
    """If its chunks have at most so many bytes, they are pickled with it."""
    dtype = np.dtype("float64")

    def __reduce__(self) -> tuple[Any, ...]:
        snapshots, name = self.snapshots, self.array.name
        records = filter(None, (snapshot.record for snapshot in snapshots.values()))
        sizes = (size for r in records for (of, _), (size, _) in r.stamps.items() if of == name)
        if self.carried and sum(sizes) <= self.carried:
            snapshots = {index: carrying(one, self.array) for index, one in snapshots.items()}
        return LazyArray, (self.array, self.shape, snapshots, self.recent)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def depth(self) -> int:
        """How many dimensions are parameters."""
        return self.ndim - len(self.array.chunk)

    def task_shape(self) -> tuple[int, ...]:
        """Whole stored chunks, several to a task: first along `seed`, then the first dimension.

        `to_zarr` takes only even tasks. They stay even under any selection of points if they hold
        the whole of the first dimension or one value of it, so these are preferred.
        """
        depth, rows = self.depth, self.array.chunk[0]
        seeds, *bins = self.shape[depth:]
        rows = min(seeds, rows * max(1, _TASK_VALUES // (rows * math.prod(bins))))
        values = rows * math.prod(bins)
        if depth and self.shape[0] * values <= 4 * _TASK_VALUES:
            points = self.shape[0]
        else:
            points = 1 if values >= _TASK_VALUES // 32 else _TASK_VALUES // values
        return (*[points, *[1] * depth][:depth], rows, *bins)

    def occupied(self) -> list[Index]:
        """The points that are not all NaN. A damaged one counts, so that a read reports it."""
        return [
            index
            for index, snapshot in self.snapshots.items()
            if snapshot.record is None or snapshot.record.done.get(self.array.group)
        ]

    def extent(self, index: Index) -> Index:
        """The rows and bins beyond which seeds are all NaN in every variable, and sums all 0."""
        rows, *bins = self.shape[self.depth :]
        if index not in self.snapshots or (record := self.snapshots[index].record) is None:
            return (rows if self.array.summed else 0, *bins)
        if not self.array.summed:
            ends = (spans[-1][1] for spans in record.done.values() if spans)
            return (min(max(ends, default=0), rows), *bins)
        is_there = (self.array.name, 0) in record.stamps
        return self._chunk(index, 0).shape if is_there else (rows, *bins)

    def point(self, index: Index, rows: range, *bins: range) -> NDArray[np.float64]:
        """Verified values, for ranges that rise in steps of 1. They may be read-only."""
        record = self.snapshots[index].record if index in self.snapshots else None
        if record and (self.array.name, 0) in record.stamps and rows.stop <= self.array.chunk[0]:
            found = self._chunk(index, 0)[*(slice(r.start, r.stop) for r in (rows, *bins))]
            if found.shape == (len(rows), *map(len, bins)):
                return found
        values = np.full([len(rows), *map(len, bins)], np.nan)
        if index in self.snapshots and values.size:
            self._fill(values, index, rows, *bins)
        return values

    def __getitem__(self, key: tuple[int | slice, ...]) -> NDArray[np.float64]:
        key = (*key, *[slice(None)] * (self.ndim - len(key)))
        picked = [range(size)[index] for size, index in zip(self.shape, key, strict=True)]
        ranges = [p if isinstance(p, range) else range(p, p + 1) for p in picked]
        values = np.full([len(r) for r in ranges], np.nan)
        if values.size:
            # Filled in rising order, through a view that turns the falling ranges round.
            rising = values[tuple(slice(None, None, -1 if r.step < 0 else 1) for r in ranges)]
            ranges = [r[::-1] if r.step < 0 else r for r in ranges]
            for position, index in self._among(ranges[: self.depth]):
                self._fill(rising[position], index, *ranges[self.depth :])
        return values.reshape([len(p) for p in picked if isinstance(p, range)])

    def _among(self, ranges: list[range]) -> Iterator[tuple[Index, Index]]:
        """The points within a box, by their positions in it and their indices."""
        is_sparse = len(self.snapshots) < math.prod(map(len, ranges))
        for index in self.snapshots if is_sparse else product(*ranges):
            if index in self.snapshots and all(map(range.__contains__, ranges, index)):
                yield tuple(map(range.index, ranges, index)), index

    def _fill(self, target: NDArray[np.float64], index: Index, rows: range, *bins: range) -> None:
        record, size = self.snapshots[index].record, self.array.chunk[0]
        for number in range(rows[0] // size, rows[-1] // size + 1):
            origin = number * size
            first, last = (
                len(range(rows.start, edge, rows.step)) for edge in (origin, origin + size)
            )
            here = rows[first:last]
            if here and (record is None or (self.array.name, number) in record.stamps):
                chunk = self._chunk(index, number)
                found = chunk[
                    here.start - origin : here.stop - origin : here.step,
                    *(slice(r.start, r.stop, r.step) for r in bins),
                ]
                part = target[first:last]
                if self.array.summed and found.shape != part.shape:
                    part[...] = 0
                part[tuple(map(slice, found.shape))] = found

    def _chunk(self, index: Index, number: int) -> NDArray[np.float64]:
        """Without the empty bins at the ends of a joint histogram, which are most of it."""

        def read() -> NDArray[np.float64]:
            rows, *bins = self.shape[self.depth :]
            start = number * self.array.chunk[0]
            stop = min(start + self.array.chunk[0], rows)
            is_small = math.prod(self.array.chunk) <= _UNTRIMMED_VALUES
            values = self.snapshots[index].read(self.array, start, stop, all_bins=is_small)
            assert values is not None
            values = values[:, *map(slice, bins)]
            if isinstance(values.base, np.ndarray) and values.base.size > 2 * values.size:
                values = values.copy()  # a view would keep the whole chunk alive
            values.flags.writeable = False
            return values

        return self.recent.get((self.array.name, index, number), read)
