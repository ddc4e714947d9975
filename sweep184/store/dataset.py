"""A store as a lazy, verified xarray Dataset."""

from __future__ import annotations

import math
import uuid
from dataclasses import dataclass
from itertools import product
from typing import Any

import dask.array
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from sweep184.store import metadata
from sweep184.store.folder import Location
from sweep184.store.manifest import Array
from sweep184.store.snapshot import Snapshot, take_snapshots
from sweep184.store.store import Store, open_store

_TASK_VALUES = 2**20


def open_sweep(store: Location) -> xr.Dataset:
    """The results at a path or URL, as they are now, with sorted coordinates.

    Values are read when they are needed, and checked as they are read: what has not been computed
    is NaN, and what has been damaged raises a `SweepError`.
    """
    return dataset_of(open_store(store))


def dataset_of(opened: Store) -> xr.Dataset:
    manifest = opened.manifest
    ranks = [np.argsort(np.argsort(values)) for values in manifest.coordinates.values()]
    snapshots = {
        tuple(int(rank[i]) for rank, i in zip(ranks, snapshot.place.index, strict=True)): snapshot
        for snapshot in take_snapshots(opened)
    }

    coordinates = {}
    for name, (dimension, values, dtype, about) in metadata.coordinates(manifest).items():
        if isinstance(values, range):
            labels: Any = pd.RangeIndex(len(values))  # takes no memory, however many seeds
        else:
            labels = np.array(sorted(values) if name in manifest.coordinates else values, dtype)
        coordinates[name] = xr.Variable(dimension, labels, about)

    variables = {}
    for name, array in manifest.arrays.items():
        sizes = metadata.dimensions(manifest, array)
        source = _Source(array, tuple(sizes.values()), snapshots)
        data = dask.array.from_array(
            source,
            chunks=source.task_shape(),
            name=f"{name}-{uuid.uuid4().hex}",
            asarray=False,
            fancy=False,
            meta=np.empty((0,) * len(sizes)),
        )
        variables[name] = xr.Variable(
            tuple(sizes), data, metadata.array_attributes(manifest, array)
        )

    ds = xr.Dataset(variables, coordinates, metadata.attributes(manifest))
    ds.encoding["source"] = opened.folder.location
    return ds


@dataclass(frozen=True, eq=False, repr=False)
class _Source:
    """One variable, as an array that Dask can slice."""

    array: Array
    shape: tuple[int, ...]
    snapshots: dict[tuple[int, ...], Snapshot]
    dtype = np.dtype("float64")

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def task_shape(self) -> tuple[int, ...]:
        """Whole stored chunks, several to a task: first along `seed`, then the first dimension."""
        points = self.ndim - len(self.array.chunk)
        chunks = max(1, _TASK_VALUES // math.prod(self.array.chunk))
        along_seed = min(chunks, -(-self.shape[points] // self.array.chunk[0]))
        rows = along_seed * self.array.chunk[0]
        return (*[chunks // along_seed, *[1] * points][:points], rows, *self.shape[points + 1 :])

    def __getitem__(self, key: tuple[int | slice, ...]) -> NDArray[np.float64]:
        key = (*key, *[slice(None)] * (self.ndim - len(key)))
        picked = [range(size)[index] for size, index in zip(self.shape, key, strict=True)]
        ranges = [p if isinstance(p, range) else range(p, p + 1) for p in picked]
        values = np.full([len(r) for r in ranges], np.nan)
        points = self.ndim - len(self.array.chunk)
        if values.size:
            rows, *bins = ranges[points:]
            start, stop = min(rows[0], rows[-1]), max(rows[0], rows[-1]) + 1
            inside = (_slice(rows, start), *(_slice(r, 0) for r in bins))
            for pairs in product(*map(enumerate, ranges[:points])):
                position, index = zip(*pairs, strict=True)
                snapshot = self.snapshots.get(index)
                if snapshot and (found := snapshot.read(self.array, start, stop)) is not None:
                    values[position] = found[inside]
        return values.reshape([len(p) for p in picked if isinstance(p, range)])


def _slice(indices: range, origin: int) -> slice:
    stop = indices.stop - origin
    return slice(indices.start - origin, stop if stop >= 0 else None, indices.step)
