"""Writes a store as one NetCDF file."""

import io
import json
import math
import warnings
from collections.abc import Sequence
from itertools import product, repeat
from operator import ge
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from sweep184.errors import SweepWarning
from sweep184.progress import tracked
from sweep184.store.export.point_chunks import is_histogram, pieces_of
from sweep184.store.format import zarr_metadata
from sweep184.store.format.codec import padded
from sweep184.store.format.manifest import Array
from sweep184.store.ledger.snapshot import Snapshot
from sweep184.store.store import Store

_NETCDF_CHUNK = 2**17
_TILE_BINS = 2**10
_DECODING = {"scale_factor", "add_offset", "missing_value", "dtype"}
"""Readers of NetCDF would change the values by these."""
_COMPRESSION = {"compression": "gzip", "compression_opts": 3, "shuffle": True, "fletcher32": True}


class _PatientFile(io.FileIO):
    """Keeps write errors from HDF5, which crashes the process once it has met a full disk."""

    error: OSError | None = None

    def write(self, data: Any, /) -> int:
        view, written = memoryview(data), 0
        try:
            while written < len(view):
                written += super().write(view[written:])
        except OSError as error:
            self.error = error
        return len(view)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = error
            return 0

    def confirm(self) -> None:
        if self.error:
            raise self.error


def _flat(value: Any) -> Any:
    """A user's attribute may be any JSON, and NetCDF has only text and numbers."""
    is_number = type(value) is float or (type(value) is int and abs(value) < 2**63)
    return value if is_number or isinstance(value, str) else json.dumps(value)


def _has_set(target: Any, key: str, value: Any) -> bool:
    if key in _DECODING or not key.isprintable():
        return False
    try:
        target.attrs[key] = value
    except Exception:  # h5netcdf, h5py and HDF5 each refuse in their own way
        return False
    return True


def write_netcdf(
    file: BinaryIO, store: Store, arrays: Sequence[Array], snapshots: Sequence[Snapshot]
) -> None:
    import h5netcdf
    import h5py

    manifest, notes = store.manifest, store.notes()

    def describe(target: Any, name: str, ours: dict[str, Any]) -> None:
        target.attrs.update(ours)
        for key, value in notes.get(name, {}).items():
            if not _has_set(target, key, _flat(value)):
                warnings.warn(
                    f"the NetCDF file leaves out your attribute {key!r} of {name or 'the store'}, "
                    "since that format reserves its name or cannot hold it",
                    SweepWarning,
                    stacklevel=2,
                )

    used = {name for array in arrays for name in zarr_metadata.dimensions(manifest, array)}
    described = zarr_metadata.coordinates(manifest, in_order=True)
    coordinates = {name: c for name, c in described.items() if c.dimension in used}
    ranks = {
        name: {value: rank for rank, value in enumerate(coordinates[name].values)}
        for name in manifest.coordinates
    }
    patient = _PatientFile(file.fileno(), "r+", closefd=False)
    with h5netcdf.File(patient, "w") as netcdf:
        describe(netcdf, "", zarr_metadata.attributes(manifest))
        netcdf.dimensions = {c.dimension: len(c.values) for c in coordinates.values()}
        for name, (dimension, values, dtype, about) in coordinates.items():
            step = min(len(values), _NETCDF_CHUNK)
            packing = {"dtype": dtype, "chunks": (step,), **_COMPRESSION}
            words = {"dtype": h5py.string_dtype()}
            target = netcdf.create_variable(
                name, (dimension,), **(words if dtype == "object" else packing)
            )
            describe(target, name, about)
            for start in range(0, len(values), step):
                target[start : start + step] = np.array(values[start : start + step], dtype)
                patient.confirm()
        for array in arrays:
            sizes = zarr_metadata.dimensions(manifest, array)
            # Chunks that are never written take no room, and read as NaN.
            chunks = (*[1] * len(ranks), *_netcdf_chunk(array, *list(sizes.values())[len(ranks) :]))
            target = netcdf.create_variable(
                array.name, tuple(sizes), "float64", fillvalue=np.nan, chunks=chunks, **_COMPRESSION
            )
            describe(target, array.name, zarr_metadata.array_attributes(manifest, array))
            if widths := [n for n, c in coordinates.items() if c.dimension in {*array.axes} - {n}]:
                target.attrs["coordinates"] = " ".join(widths)
    patient.confirm()
    with h5py.File(patient, "r+") as hdf:
        targets = {array: hdf[array.name] for array in arrays}
        empty = {a: _empty_chunk(targets[a].chunks) for a in arrays if is_histogram(a)}
        for snapshot in tracked(snapshots, "Exporting points"):
            point = [rank[snapshot.place.point[name]] for name, rank in ranks.items()]
            for array, target in targets.items():
                for start, (piece,) in pieces_of(manifest, [array], snapshot):
                    if array in empty:
                        _write_histogram(target, point, piece, empty[array])
                    else:
                        target[*point, start : start + len(piece)] = piece
                    patient.confirm()
    patient.confirm()


def _netcdf_chunk(array: Array, rows: int, *bins: int) -> tuple[int, ...]:
    """A histogram is cut into tiles, most of which are empty at most points."""
    if is_histogram(array):
        return (rows, *(min(length, round(_TILE_BINS ** (1 / len(bins)))) for length in bins))
    return (min(rows, array.chunk[0], max(1, _NETCDF_CHUNK // math.prod(bins))), *bins)


def _empty_chunk(shape: tuple[int, ...]) -> bytes:
    """Zeros, as HDF5 stores them."""
    import h5py

    with h5py.File(io.BytesIO(), "w") as hdf:
        zeros = hdf.create_dataset("zeros", data=np.zeros(shape), chunks=shape, **_COMPRESSION)
        return bytes(zeros.id.read_direct_chunk((0,) * len(shape))[1])


def _write_histogram(target: Any, point: list[int], corner: NDArray[Any], empty: bytes) -> None:
    """Only the tiles that the corner touches are compressed."""
    shape, tile = target.shape[len(point) :], target.chunks[len(point) :]
    sides = zip(corner.shape, tile, shape, strict=True)
    touched = tuple(min(math.ceil(used / step) * step, length) for used, step, length in sides)
    if corner.size:
        target[*point, *map(slice, touched)] = padded(corner, touched)
    for origin in product(*map(range, repeat(0), shape, tile)):
        if any(map(ge, origin, touched)):
            target.id.write_direct_chunk((*point, *origin), empty)
