"""Writes variables as one tidy table."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from sweep184.progress import tracked
from sweep184.store.export.point_chunks import is_histogram, pieces_of
from sweep184.store.format import zarr_metadata
from sweep184.store.format.manifest import Array, Manifest
from sweep184.store.ledger.snapshot import Snapshot
from sweep184.store.store import Store

_ROWS_AT_ONCE = 2**14


def write_csv(
    file: BinaryIO, store: Store, arrays: Sequence[Array], snapshots: Sequence[Snapshot]
) -> None:
    manifest = store.manifest
    first, coordinates = arrays[0], zarr_metadata.coordinates(manifest)
    labels = [
        (name, place, np.array([str(value) for value in coordinate.values], object))
        for place, axis in enumerate(first.axes, 1)
        for name, coordinate in coordinates.items()
        if coordinate.dimension == axis
    ]
    header = [*manifest.coordinates, "block" if first.summed else "seed"]
    header += [*(name for name, _, _ in labels), *(array.name for array in arrays)]
    file.write(f"{','.join(header)}\n".encode())
    for snapshot in tracked(snapshots, "Exporting points"):
        point = "".join(f"{snapshot.place.point[name]}," for name in manifest.coordinates)
        for start, pieces in pieces_of(manifest, arrays, snapshot):
            wanted = [
                _has_row(manifest, array, piece, snapshot)
                for array, piece in zip(arrays, pieces, strict=True)
                if array.axes == first.axes
            ]
            places = np.flatnonzero(np.any(wanted, axis=0))
            for low in range(0, len(places), _ROWS_AT_ONCE):
                index = np.unravel_index(places[low : low + _ROWS_AT_ONCE], pieces[0].shape)
                columns: list[Iterable[str]] = [map(str, (start + index[0]).tolist())]
                columns += [texts[index[place]] for _, place, texts in labels]
                for array, piece in zip(arrays, pieces, strict=True):
                    columns.append(_texts(array, piece[index], index, snapshot))
                lines = (f"{point}{','.join(row)}\n" for row in zip(*columns, strict=True))
                file.write("".join(lines).encode())


def _has_row(manifest: Manifest, array: Array, values: Any, snapshot: Snapshot) -> Any:
    """Not for what was never computed, a block with no sample, or a histogram's empty bin."""
    known = ~np.isnan(values)
    if not array.summed or not known.any():
        return known
    if is_histogram(array):
        return known & (values != 0)
    samples: Any = snapshot.read(manifest.arrays[array.count], 0, len(values))
    return (known.T & (samples > 0)).T


def _texts(array: Array, values: NDArray[np.float64], index: Any, snapshot: Snapshot) -> Any:
    if array.summed:  # the record has the digits that a float lacks
        residues = dict(snapshot.record.residues.get(array.name, ())) if snapshot.record else {}
        places = np.ravel_multi_index(index, array.chunk).tolist()
        pairs = zip(values.tolist(), places, strict=True)
        return ["" if math.isnan(v) else str(int(v) + residues.get(i, 0)) for v, i in pairs]
    return [
        "" if math.isnan(v) else str(int(v)) if v.is_integer() and abs(v) <= 2**53 else repr(v)
        for v in values.tolist()
    ]
