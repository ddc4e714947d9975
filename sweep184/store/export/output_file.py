"""A store as tidy CSV, as NetCDF or as a zip file, written one chunk at a time."""

from __future__ import annotations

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
from sweep184.progress import stage, tracked
from sweep184.spec.names import choose
from sweep184.store.backends.locate import Location
from sweep184.store.export.netcdf import write_netcdf
from sweep184.store.export.point_chunks import is_histogram, pieces_of
from sweep184.store.export.zip import write_zip
from sweep184.store.format import zarr_metadata
from sweep184.store.format.manifest import Array, Manifest
from sweep184.store.ledger.snapshot import Snapshot, take_snapshots
from sweep184.store.store import Store, open_store

_ROWS_AT_ONCE = 2**14


@stage("Exporting")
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
            (_write_csv if kind == ".csv" else write_netcdf)(file, opened, arrays, snapshots)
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
