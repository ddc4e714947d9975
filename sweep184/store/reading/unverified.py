"""Opens a saved selection or a NetCDF file as a sweep's Dataset."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from sweep184.errors import InputError, SweepError, SweepWarning, import_extra
from sweep184.protocol import attributes
from sweep184.store.backends.base import Folder
from sweep184.store.backends.saved_results import UnverifiedError
from sweep184.store.format.manifest import FORMAT

_NEEDED = {"sweep184_format", "model", "model_version", "ensemble", "parameters"}


def open_unverified(found: UnverifiedError) -> xr.Dataset:
    """Lazily, with sorted coordinates, and with a warning that says what it is."""
    source, location = found.source, found.location
    try:
        ds = _open_netcdf(source) if isinstance(source, str) else _open_zarr(source)
    except SweepError:
        raise
    except Exception as error:  # of xarray, zarr, HDF5 or SciPy
        raise InputError(f"{location} is {found.kind} that xarray cannot open: {error}") from None
    if not ds.attrs.keys() >= _NEEDED:
        raise InputError(
            f"{location} is {found.kind} without the attributes of a sweep, which name its model. "
            "Open it with xarray; or save the Dataset itself, as in ds.sel(…)[[NAME]].to_zarr(PATH)"
        )
    holders: list[Any] = [ds, *ds.variables.values()]
    for holder in holders:
        # NetCDF gives NumPy's numbers, which JSON does not take.
        holder.attrs |= {k: v.item() for k, v in holder.attrs.items() if isinstance(v, np.generic)}
        holder.encoding = {}  # the file's chunks would not suit a further selection that is saved
    if ds.attrs["sweep184_format"] > FORMAT:
        raise InputError(f"{location} was saved by a newer sweep184. Upgrade sweep184 to open it.")
    for name in attributes.parameters(ds.attrs):
        if name in ds.coords and ds[name].dtype.kind in "STU":
            ds = ds.assign_coords({name: ds[name].variable.astype(str).astype(object)})
        if name in ds.dims and name in ds.indexes and not ds.indexes[name].is_monotonic_increasing:
            ds = ds.sortby(name)
    ds.encoding["source"] = location
    warnings.warn(
        f"{location} is {found.kind}, so it is read as unverified data: nothing shows whether its "
        "values were changed or lost after they were computed",
        SweepWarning,
        stacklevel=3,
    )
    return ds


def _open_netcdf(path: str) -> xr.Dataset:
    with open(path, "rb") as file:
        classic = file.read(3) == b"CDF"
    for module in () if classic else ("h5netcdf", "h5py"):
        import_extra(module, "netcdf", "NetCDF")
    engine = "scipy" if classic else "h5netcdf"
    return xr.open_dataset(path, engine=engine, chunks={}, **_UNDECODED)


def _open_zarr(folder: Folder) -> xr.Dataset:
    from zarr.storage import MemoryStore

    files: Any = _Files(folder)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated metadata")
        ds = xr.open_zarr(MemoryStore(files, read_only=True), **_UNDECODED)
    if not ds.variables and not folder.can_list:
        raise InputError(
            f"{folder.location} cannot be listed, and has no list of its variables. Save it again "
            "with to_zarr(…, consolidated=True)"
        )
    return ds


_UNDECODED: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
"""A model may give "seconds" or "days" as its units, and its numbers must stay numbers."""


class _Files(Mapping[str, Any]):
    """Any of our folders, in the shape in which zarr reads one."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder

    def __getitem__(self, key: str) -> Any:
        from zarr.buffer.cpu import Buffer

        if (data := self._folder.read(key)) is None:
            raise KeyError(key)
        return Buffer.from_bytes(data)

    def __iter__(self) -> Iterator[str]:
        """Zarr lists files only to find the arrays."""
        return (f"{name}/zarr.json" for name in self._folder.names() if "." not in name)

    def __len__(self) -> int:
        return sum(1 for _ in self)
