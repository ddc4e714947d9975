"""A store's values as they were at one moment, while runs go on adding to it."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sweep184.errors import DamageError, SweepError
from sweep184.protocol.declarations import describe
from sweep184.store.codec import decode, decode_corner
from sweep184.store.ledger import Ledger
from sweep184.store.manifest import Array, Place
from sweep184.store.record import Record
from sweep184.store.spans import gaps
from sweep184.store.store import Store

_KEPT_BYTES = 2**28


@dataclass(frozen=True)
class Snapshot:
    """One point. Values for a seed never change, so a newer chunk serves once it is masked."""

    ledger: Ledger
    place: Place
    record: Record | None = field(repr=False)
    """None if it is damaged or gone."""

    def read(
        self, array: Array, start: int, stop: int, all_bins: bool = True
    ) -> NDArray[np.float64] | None:
        """Rows of seeds or blocks. None if none has been computed.

        Without `all_bins`, sums lack the empty bins at the end of each axis.
        """
        if (record := self.record) is None:
            raise self.ledger.record_damage(self.place)
        size = array.chunk[0]
        numbers = range(start // size, -(-stop // size))
        if not any((array.name, number) in record.stamps for number in numbers):
            return None
        if array.summed:
            unpack = decode if all_bins else decode_corner
            return unpack(self._chunk(record, array, 0), array.chunk)[start:stop]
        rows = np.empty((stop - start, *array.chunk[1:]))
        for number in numbers:
            if (array.name, number) in record.stamps:
                low, high = max(start, number * size), min(stop, (number + 1) * size)
                chunk = decode(self._chunk(record, array, number), array.chunk)
                rows[low - start : high - start] = chunk[low - number * size : high - number * size]
        for low, high in gaps(record.done[array.group], (start, stop)):
            rows[low - start : high - start] = np.nan
        return rows

    def _chunk(self, record: Record, array: Array, number: int) -> bytes:
        try:
            latest, data = self.ledger.latest(self.place, record, (array.name, number))
        except DamageError:
            self._refuse_if_replaced()
            raise
        if latest is not record:
            self._refuse_if_replaced()
            if array.summed:
                raise self._outdated()
        return data

    def _refuse_if_replaced(self) -> None:
        try:
            self.ledger.confirm()
        except SweepError:
            raise self._outdated() from None

    def _outdated(self) -> SweepError:
        return SweepError(
            f"the store at {self.ledger.folder.location} has changed at "
            f"{describe(self.place.point)} since this dataset was opened. Open it again."
        )


def take_snapshots(store: Store) -> list[Snapshot]:
    """Sums that are still growing cannot be masked, so their compressed chunks are read now."""
    ledger, places, room = store.ledger, store.places(), _KEPT_BYTES
    snapshots = []
    demands = store.manifest.points.values()
    for place, record, demand in zip(places, ledger.records(places), demands, strict=True):
        if record and room > 0 and record.missing((0, demand.most), store.manifest.groups):
            record = with_sums(ledger, place, record)
            room -= sum(map(len, record.pending.values()))
        snapshots.append(Snapshot(ledger, place, record))
    return snapshots


def with_sums(ledger: Ledger, place: Place, record: Record) -> Record:
    """A record of the point that carries its summed chunks, all from one moment."""
    while True:
        chunks = [(name, 0) for name, array in ledger.arrays.items() if array.summed]
        try:
            sums = {c: ledger.chunk(place, record, c) for c in chunks if c in record.stamps}
        except DamageError:
            newer = ledger.peek(place)
            if newer is None or newer == record:
                return record  # real damage, which is reported if the chunk is ever wanted
            record = newer
        else:
            record.pending |= sums
            return record
