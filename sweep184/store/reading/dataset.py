"""A store as a lazy, verified xarray Dataset."""

import uuid

import dask.array
import numpy as np
import pandas as pd
import xarray as xr

from sweep184.store.backends.locate import Location
from sweep184.store.backends.saved_results import UnverifiedError
from sweep184.store.format import zarr_metadata
from sweep184.store.reading.lazy_array import LazyArray, Recent
from sweep184.store.reading.unverified import open_unverified
from sweep184.store.store import Store, open_store, take_snapshots


def open_sweep(store: Location) -> xr.Dataset:
    """Open a store's results, as they are now.

    Values are read when they are needed, and checked as they are read. A value that has not been
    computed is NaN. A value that has been damaged raises a `SweepError`.

    Parameters
    ----------
    store : str or path
        A store's folder, zip file or URL. A saved selection or a NetCDF export opens too, with a
        warning that it is unverified.

    Returns
    -------
    xarray.Dataset
        The model's variables, over its parameters and `seed` (or `block`, for sums over seeds). The
        coordinates are sorted.

    Examples
    --------
    >>> import sweep184
    >>> _ = sweep184.run("starter", "starter.zarr")
    >>> ds = sweep184.open_sweep("starter.zarr")
    >>> ds.relaxation_time.dims
    ('density', 'lattice_size', 'seed')
    """
    try:
        opened = open_store(store)
    except UnverifiedError as found:
        return open_unverified(found)
    return dataset_of(opened)


def dataset_of(opened: Store, carried: int = 0) -> xr.Dataset:
    """A variable of up to `carried` bytes takes its chunks along to other processes."""
    manifest = opened.manifest
    ranks = [np.argsort(np.argsort(values)) for values in manifest.coordinates.values()]
    snapshots = {
        tuple(int(rank[i]) for rank, i in zip(ranks, snapshot.place.index, strict=True)): snapshot
        for snapshot in take_snapshots(opened)
        if snapshot.record is None or snapshot.record.stamps
    }

    coordinates, described = {}, zarr_metadata.coordinates(manifest, in_order=True)
    for name, (dimension, values, dtype, about) in described.items():
        is_range = isinstance(values, range)  # which takes no memory, however many seeds
        labels = pd.RangeIndex(len(values)) if is_range else np.array(values, dtype)
        coordinates[name] = xr.Variable(dimension, labels, about)

    variables, recent = {}, Recent()
    for name, array in manifest.arrays.items():
        sizes = zarr_metadata.dimensions(manifest, array)
        source = LazyArray(array, tuple(sizes.values()), snapshots, recent, carried)
        data = dask.array.from_array(
            source,
            chunks=source.task_shape(),
            name=f"{name}-{uuid.uuid4().hex}",
            asarray=False,
            fancy=False,
            meta=np.empty((0,) * len(sizes)),
        )
        variables[name] = xr.Variable(
            tuple(sizes), data, zarr_metadata.array_attributes(manifest, array)
        )

    ds = xr.Dataset(variables, coordinates, zarr_metadata.attributes(manifest))
    for name, notes in opened.notes().items():
        (ds.variables[name] if name else ds).attrs.update(notes)
    ds.encoding["source"] = opened.folder.location
    return ds
