"""A store as tidy CSV, as NetCDF or as a zip file, written one chunk at a time."""

from __future__ import annotations

import io
import json
import math
import os
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from sweep184.errors import InputError, SweepError, import_extra
from sweep184.spec.names import choose
from sweep184.store import metadata
from sweep184.store.archive import write_zip
from sweep184.store.folder import Location
from sweep184.store.manifest import Array, Manifest
from sweep184.store.snapshot import Snapshot, take_snapshots
from sweep184.store.store import Store, open_store

_ROWS_AT_ONCE = 2**14
_NETCDF_CHUNK = 2**17
_COMPRESSION = {"compression": "gzip", "compression_opts": 3, "shuffle": True, "fletcher32": True}


def export(store: Location, output: str, variables: Sequence[str] = ()) -> list[str]:
    """Write a new .csv, .nc or .zip file, and return the names of the variables in it."""
    path = Path(os.path.expanduser(output))
    kind = path.suffix.lower()
    if kind not in (".csv", ".nc", ".zip") or "://" in output:
        raise InputError(
            f"cannot export to {output}: name a local file that ends in .zip, .csv or .nc"
        )
    if kind == ".zip" and variables:
        raise InputError("a .zip file holds the whole store. Leave out --variable, or write a .nc")
    _refuse_existing(path)
    if kind == ".nc":
        for module in ("h5netcdf", "h5py"):
            import_extra(module, "netcdf", "NetCDF")
    opened = open_store(store)
    arrays = _chosen(opened.manifest, variables, as_table=kind == ".csv")
    with _new_file(path) as file:
        if kind == ".zip":
            write_zip(file, opened)
        else:
            snapshots = sorted(take_snapshots(opened), key=lambda s: tuple(s.place.point.values()))
            (_write_csv if kind == ".csv" else _write_netcdf)(file, opened, arrays, snapshots)
    return [array.name for array in arrays]


def _chosen(manifest: Manifest, variables: Sequence[str], as_table: bool) -> list[Array]:
    """With what they would mislead without: a censored one's flag, and a sum's count."""
    names = [choose("--variable", name, manifest.arrays) for name in variables]
    arrays = [manifest.arrays[name] for name in names or manifest.arrays]
    if as_table:
        arrays = _one_table(arrays, chosen=bool(names))
    companions = [array.censored_by for array in arrays if array.censored_by]
    companions += [array.count for array in arrays if array.summed and not as_table]
    return list(dict.fromkeys([*arrays, *(manifest.arrays[name] for name in companions)]))


def _refuse_existing(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path} exists, and is left as it is. Remove it, or name another file.")


@contextmanager
def _new_file(path: Path) -> Iterator[BinaryIO]:
    """The file gets its name only once it is whole."""
    partial = path.with_name(f"sweep184-{uuid.uuid4().hex[:8]}.partial")
    try:
        file = partial.open("x+b")
    except OSError as error:
        raise InputError(f"cannot write in {path.parent}: {error.strerror}.") from None
    try:
        with file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _refuse_existing(path)  # which may have appeared meanwhile
        partial.rename(path)
    except OSError as error:
        raise SweepError(f"{path} was not written: {error}") from None
    finally:
        partial.unlink(missing_ok=True)


def _pieces(
    manifest: Manifest, arrays: Sequence[Array], snapshot: Snapshot
) -> Iterator[tuple[int, list[NDArray[np.float64]]]]:
    """The first seed or block of each stored chunk, and the values in the first variable's shape.

    The others have that shape too, but for a flag of censoring, which is repeated along the axes.
    """
    sizes = metadata.dimensions(manifest, arrays[0])
    rows, *bins = list(sizes.values())[len(manifest.coordinates) :]
    if snapshot.record and not arrays[0].summed:
        ends = (end for a in arrays for _, end in snapshot.record.done.get(a.group, []))
        rows = min(rows, max(ends, default=0))
    step = arrays[0].chunk[0]
    for start in range(0, rows, step):
        shape = (min(step, rows - start), *bins)
        found = [snapshot.read(array, start, start + shape[0]) for array in arrays]
        if any(values is not None for values in found):
            yield start, [_shaped(values, shape) for values in found]


def _shaped(values: NDArray[np.float64] | None, shape: tuple[int, ...]) -> NDArray[np.float64]:
    if values is None:
        return np.broadcast_to(np.nan, shape)
    values = np.expand_dims(values, tuple(range(values.ndim, len(shape))))
    return np.broadcast_to(values[tuple(map(slice, shape))], shape)


def _one_table(arrays: list[Array], chosen: bool) -> list[Array]:
    if not chosen:
        arrays = [array for array in arrays if not array.summed and not array.axes] or arrays[:1]
    for array in arrays:
        if (array.summed, array.axes) != (arrays[0].summed, arrays[0].axes):
            raise InputError(
                f"{arrays[0].name} and {array.name} have different dimensions, so they are not one "
                "table. Export each to its own .csv file, or both to one .nc file."
            )
    return arrays


def _write_csv(
    file: BinaryIO, store: Store, arrays: Sequence[Array], snapshots: Sequence[Snapshot]
) -> None:
    manifest = store.manifest
    first, coordinates = arrays[0], metadata.coordinates(manifest)
    labels = [
        (name, place, np.array([str(value) for value in coordinate.values], object))
        for place, axis in enumerate(first.axes, 1)
        for name, coordinate in coordinates.items()
        if coordinate.dimension == axis
    ]
    header = [*manifest.coordinates, "block" if first.summed else "seed"]
    header += [*(name for name, _, _ in labels), *(array.name for array in arrays)]
    file.write(f"{','.join(header)}\n".encode())
    for snapshot in snapshots:
        point = "".join(f"{snapshot.place.point[name]}," for name in manifest.coordinates)
        for start, pieces in _pieces(manifest, arrays, snapshot):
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
    if array.axes and not array.by_site:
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


def _write_netcdf(
    file: BinaryIO, store: Store, arrays: Sequence[Array], snapshots: Sequence[Snapshot]
) -> None:
    import h5netcdf
    import h5py

    manifest, notes = store.manifest, store.notes()

    def noted(name: str, ours: dict[str, Any]) -> dict[str, Any]:
        return ours | {key: _flat(value) for key, value in notes.get(name, {}).items()}

    used = {name for array in arrays for name in metadata.dimensions(manifest, array)}
    coordinates = {
        name: c._replace(values=sorted(c.values)) if name in manifest.coordinates else c
        for name, c in metadata.coordinates(manifest).items()
        if c.dimension in used
    }
    ranks = {
        name: {value: rank for rank, value in enumerate(coordinates[name].values)}
        for name in manifest.coordinates
    }
    patient = _PatientFile(file.fileno(), "r+", closefd=False)
    with h5netcdf.File(patient, "w") as netcdf:
        netcdf.attrs.update(noted("", metadata.attributes(manifest)))
        netcdf.dimensions = {c.dimension: len(c.values) for c in coordinates.values()}
        for name, (dimension, values, dtype, about) in coordinates.items():
            step = min(len(values), _NETCDF_CHUNK)
            packing = {"dtype": dtype, "chunks": (step,), **_COMPRESSION}
            words = {"dtype": h5py.string_dtype()}
            target = netcdf.create_variable(
                name, (dimension,), **(words if dtype == "object" else packing)
            )
            target.attrs.update(noted(name, about))
            for start in range(0, len(values), step):
                target[start : start + step] = np.array(values[start : start + step], dtype)
                patient.confirm()
        for array in arrays:
            sizes = metadata.dimensions(manifest, array)
            rows, *bins = list(sizes.values())[len(ranks) :]
            rows = min(rows, array.chunk[0], max(1, _NETCDF_CHUNK // math.prod(bins)))
            # Chunks that are never written take no room, and read as NaN.
            chunks = (*[1] * len(ranks), rows, *bins)
            target = netcdf.create_variable(
                array.name, tuple(sizes), "float64", fillvalue=np.nan, chunks=chunks, **_COMPRESSION
            )
            target.attrs.update(noted(array.name, metadata.array_attributes(manifest, array)))
            if widths := [n for n, c in coordinates.items() if c.dimension in {*array.axes} - {n}]:
                target.attrs["coordinates"] = " ".join(widths)
            for snapshot in snapshots:
                point = [rank[snapshot.place.point[name]] for name, rank in ranks.items()]
                for start, (piece,) in _pieces(manifest, [array], snapshot):
                    target[*point, start : start + len(piece)] = piece
                    patient.confirm()
    patient.confirm()
