"""A store as tidy CSV or as NetCDF, written one chunk at a time."""

from __future__ import annotations

import io
import math
import os
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from sweep184.errors import InputError, SweepError, import_extra
from sweep184.spec.names import choose
from sweep184.store import metadata
from sweep184.store.folder import Location
from sweep184.store.manifest import Array, Manifest
from sweep184.store.snapshot import Snapshot, take_snapshots
from sweep184.store.store import open_store

_ROWS_AT_ONCE = 2**14
_NETCDF_CHUNK = 2**17
_COMPRESSION = {"compression": "gzip", "compression_opts": 3, "shuffle": True, "fletcher32": True}


def export(store: Location, output: str, variables: Sequence[str] = ()) -> list[str]:
    """Write a new .csv or .nc file, and return the names of the variables in it."""
    path = Path(os.path.expanduser(output))
    kind = path.suffix.lower()
    if kind not in (".csv", ".nc") or "://" in output:
        raise InputError(f"cannot export to {output}: name a local file that ends in .csv or .nc")
    _refuse_existing(path)
    if kind == ".nc":
        for module in ("h5netcdf", "h5py"):
            import_extra(module, "netcdf", "NetCDF")
    opened = open_store(store)
    manifest = opened.manifest
    names = dict.fromkeys(choose("--variable", name, manifest.arrays) for name in variables)
    if kind == ".nc":  # sums mean nothing without their numbers of rings
        summed = [manifest.arrays[name] for name in names if manifest.arrays[name].summed]
        names |= dict.fromkeys(array.count for array in summed)
    arrays = [manifest.arrays[name] for name in names or manifest.arrays]
    write: Callable[..., None] = _write_netcdf
    if kind == ".csv":
        write, arrays = _write_csv, _one_table(arrays, chosen=bool(names))
    snapshots = sorted(take_snapshots(opened), key=lambda s: tuple(s.place.point.values()))
    with _new_file(path) as file:
        write(file, manifest, arrays, snapshots)
    return [array.name for array in arrays]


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
    """For variables of one shape: the first seed or block of each stored chunk, and its values."""
    rows, *bins = list(metadata.dimensions(manifest, arrays[0]).values())[
        len(manifest.coordinates) :
    ]
    if snapshot.record and not arrays[0].summed:
        rows = max(
            (end for a in arrays for _, end in snapshot.record.done.get(a.group, [])), default=0
        )
    step = arrays[0].chunk[0]
    for start in range(0, rows, step):
        stop = min(start + step, rows)
        found = [snapshot.read(array, start, stop) for array in arrays]
        if any(values is not None for values in found):
            shown = tuple(map(slice, (stop - start, *bins)))
            absent = np.broadcast_to(np.nan, (stop - start, *bins))
            yield start, [absent if values is None else values[shown] for values in found]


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
    file: BinaryIO, manifest: Manifest, arrays: Sequence[Array], snapshots: Sequence[Snapshot]
) -> None:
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
        point = ",".join(str(snapshot.place.point[name]) for name in manifest.coordinates)
        for start, pieces in _pieces(manifest, arrays, snapshot):
            wanted = [
                _has_row(manifest, *pair, snapshot) for pair in zip(arrays, pieces, strict=True)
            ]
            places = np.flatnonzero(np.any(wanted, axis=0))
            for low in range(0, len(places), _ROWS_AT_ONCE):
                index = np.unravel_index(places[low : low + _ROWS_AT_ONCE], pieces[0].shape)
                columns: list[Iterable[str]] = [map(str, (start + index[0]).tolist())]
                columns += [texts[index[place]] for _, place, texts in labels]
                for array, piece in zip(arrays, pieces, strict=True):
                    columns.append(_texts(array, piece[index], index, snapshot))
                lines = (f"{point},{','.join(row)}\n" for row in zip(*columns, strict=True))
                file.write("".join(lines).encode())


def _has_row(manifest: Manifest, array: Array, values: Any, snapshot: Snapshot) -> Any:
    """Not for what was never computed, a block with no ring, or a histogram's empty bin."""
    known = ~np.isnan(values)
    if not array.summed or not known.any():
        return known
    if array.axes:
        return known & (values != 0)
    rings: Any = snapshot.read(manifest.arrays[array.count], 0, len(values))
    return known & (rings > 0)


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


def _write_netcdf(
    file: BinaryIO, manifest: Manifest, arrays: Sequence[Array], snapshots: Sequence[Snapshot]
) -> None:
    import h5netcdf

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
        netcdf.attrs.update(metadata.attributes(manifest))
        netcdf.dimensions = {c.dimension: len(c.values) for c in coordinates.values()}
        for name, (dimension, values, dtype, about) in coordinates.items():
            step = min(len(values), _NETCDF_CHUNK)
            target = netcdf.create_variable(
                name, (dimension,), dtype, chunks=(step,), **_COMPRESSION
            )
            target.attrs.update(about)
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
            target.attrs.update(metadata.array_attributes(manifest, array))
            if widths := [n for n, c in coordinates.items() if c.dimension in {*array.axes} - {n}]:
                target.attrs["coordinates"] = " ".join(widths)
            for snapshot in snapshots:
                point = [rank[snapshot.place.point[name]] for name, rank in ranks.items()]
                for start, (piece,) in _pieces(manifest, [array], snapshot):
                    target[*point, start : start + len(piece)] = piece
                    patient.confirm()
    patient.confirm()
