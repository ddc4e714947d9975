"""A point's values, one stored chunk at a time, for an export."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from sweep184.store.format import zarr_metadata
from sweep184.store.format.codec import padded
from sweep184.store.format.manifest import Array, Manifest
from sweep184.store.ledger.snapshot import Snapshot


def pieces_of(
    manifest: Manifest, arrays: Sequence[Array], snapshot: Snapshot
) -> Iterator[tuple[int, list[NDArray[np.float64]]]]:
    """The first seed or block of each stored chunk, and the values in the first variable's shape.

    The others have that shape too, but for a flag of censoring, which is repeated along the axes.
    Histograms come without the empty bins at the end of each axis.
    """
    sizes = zarr_metadata.dimensions(manifest, arrays[0])
    rows, *bins = list(sizes.values())[len(manifest.coordinates) :]
    if snapshot.record and not arrays[0].summed:
        ends = (end for a in arrays for _, end in snapshot.record.done.get(a.group, []))
        rows = min(rows, max(ends, default=0))
    step = arrays[0].chunk[0]
    for start in range(0, rows, step):
        shape = (min(step, rows - start), *bins)
        found = [snapshot.read(array, start, start + shape[0], all_bins=False) for array in arrays]
        if not (known := [values for values in found if values is not None]):
            continue
        if is_histogram(arrays[0]):
            corners = [values.shape for values in known if values.ndim == len(shape)]
            shape = tuple(map(min, shape, np.max(corners or [shape], axis=0).tolist()))
        yield start, [_shaped(values, shape) for values in found]


def is_histogram(array: Array) -> bool:
    return array.summed and bool(array.axes) and not array.by_site


def _shaped(values: NDArray[np.float64] | None, shape: tuple[int, ...]) -> NDArray[np.float64]:
    if values is None:
        return np.broadcast_to(np.nan, shape)
    if values.ndim == len(shape):
        return padded(values[tuple(map(slice, shape))], shape)
    return np.broadcast_to(np.expand_dims(values, tuple(range(values.ndim, len(shape)))), shape)
