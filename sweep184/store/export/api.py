"""A store as tidy CSV, as NetCDF or as a zip file, written one chunk at a time."""

import os
from collections.abc import Sequence
from pathlib import Path

from sweep184.errors import InputError, import_extra
from sweep184.output_file import unwritable, whole_file
from sweep184.progress import stage
from sweep184.spec.names import choose
from sweep184.store.backends.locate import Location
from sweep184.store.export.csv import write_csv
from sweep184.store.export.netcdf import write_netcdf
from sweep184.store.export.zip import write_zip
from sweep184.store.format.manifest import Array, Manifest
from sweep184.store.store import open_store, take_snapshots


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
    if reason := unwritable(path.parent):
        raise InputError(f"cannot write in {path.parent}: {reason}.")
    with whole_file(path) as file:
        if kind == ".zip":
            write_zip(file, opened)
        else:
            snapshots = sorted(take_snapshots(opened), key=lambda s: tuple(s.place.point.values()))
            (write_csv if kind == ".csv" else write_netcdf)(file, opened, arrays, snapshots)
        _refuse_existing(path)  # which may have appeared meanwhile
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
