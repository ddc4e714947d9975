"""A store's values as they were at one moment, while runs go on adding to it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from sweep184.errors import DamageError, SweepError
from sweep184.protocol.declarations import describe
from sweep184.store.backends.base import AccessError
from sweep184.store.format.codec import decode, decode_corner, encode
from sweep184.store.format.keys import IDENTITY
from sweep184.store.format.manifest import Array, Place
from sweep184.store.format.record import Record
from sweep184.store.format.spans import less
from sweep184.store.ledger.transaction import Ledger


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
            return self._values(record, array, 0, decode if all_bins else decode_corner)[start:stop]
        rows = np.full((stop - start, *array.chunk[1:]), np.nan)
        for number in numbers:
            if (array.name, number) in record.stamps:
                low, high = max(start, number * size), min(stop, (number + 1) * size)
                chunk = self._values(record, array, number, decode)
                rows[low - start : high - start] = chunk[low - number * size : high - number * size]
        for low, high in less([(start, stop)], record.done[array.group]):
            rows[low - start : high - start] = np.nan
        return rows

    def _values(
        self, record: Record, array: Array, number: int, unpack: Callable[..., NDArray[np.float64]]
    ) -> NDArray[np.float64]:
        chunk = (array.name, number)
        try:
            latest, data = self.ledger.latest(self.place, record, chunk)
        except DamageError:
            self._refuse_if_replaced()
            raise
        if latest is not record:
            self._refuse_if_replaced()
            if array.summed:
                raise self._outdated()
        values = unpack(data, array.chunk)
        self.ledger.refuse_holes(self.place, record, chunk, values)
        return values

    def _refuse_if_replaced(self) -> None:
        if (found := self.ledger.folder.read(IDENTITY)) is None:
            raise AccessError(
                f"cannot see the store at {self.ledger.folder.location} any more. If it is there, "
                "this is a Dask worker that lacks it: compute in your own process, as in "
                'ds.x.mean().compute(scheduler="threads")'
            ) from None
        if found != self.ledger.identity:
            raise self._outdated() from None

    def _outdated(self) -> SweepError:
        return SweepError(
            f"the store at {self.ledger.folder.location} has changed at "
            f"{describe(self.place.point)} since this dataset was opened. Open it again."
        )


def with_sums(ledger: Ledger, place: Place, record: Record) -> Record:
    """This record or a later one, carrying the point's summed chunks, all from one moment."""
    sums = [(name, 0) for name, array in ledger.arrays.items() if array.summed]
    while True:
        try:
            record.pending |= {
                c: ledger.chunk(place, record, c) for c in sums if c in record.stamps
            }
        except DamageError:
            found, known = ledger.peek(place), (c for c in record.stamps if c[0] in ledger.arrays)
            if found and found != record and all(ledger.follows(found, record, c) for c in known):
                record = found
                continue
        return record  # any damage is reported if the chunk is ever wanted


def steadied(snapshot: Snapshot) -> Snapshot:
    """A snapshot that carries its sums, so that no run can outdate it. It may be a newer one."""
    ledger, place = snapshot.ledger, snapshot.place
    if snapshot.record is None:
        raise ledger.record_damage(place)
    record = replace(snapshot.record, pending=dict(snapshot.record.pending))  # ours stays small
    return Snapshot(ledger, place, with_sums(ledger, place, record))


def sealed_chunk(snapshot: Snapshot, array: Array, number: int) -> bytes:
    """Of a steadied snapshot. A chunk that has gained seeds since is written anew without them."""
    assert snapshot.record
    ledger, place, chunk = snapshot.ledger, snapshot.place, (array.name, number)
    if array.summed:
        latest, data = snapshot.record, ledger.chunk(place, snapshot.record, chunk)
    else:
        latest, data = ledger.latest(place, snapshot.record, chunk)
    if latest is snapshot.record:
        return ledger.whole(place, latest, chunk, data)
    rows = snapshot.read(array, *array.seeds(number))
    assert rows is not None
    return encode(rows)


def carrying(snapshot: Snapshot, array: Array) -> Snapshot:
    """A snapshot that reads this variable without the store, as far as that can be read here."""
    if not (record := snapshot.record):
        return snapshot
    chunks = {}
    for name, number in record.stamps:
        if name == array.name:
            with suppress(SweepError):  # which whoever wants the chunk will hear
                chunks[name, number] = sealed_chunk(snapshot, array, number)
    return replace(snapshot, record=replace(record, pending=chunks))
