"""Opens whatever an analysing command is given, once."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import xarray as xr

HELP = "a store (folder, .zip or URL), a saved selection, or a NetCDF export"


class Results(NamedTuple):
    ds: xr.Dataset
    """Every parameter among its coordinates is a dimension."""
    name: str
    """Without folders and credentials, so that it can be passed on."""
    done: int | None
    """Samples. None for unverified data, which has no record of them."""
    missing: int | None


def open_results(location: str) -> Results:
    from sweep184.execution.survey import count_rings
    from sweep184.store.dataset import dataset_of
    from sweep184.store.saved import UnverifiedError
    from sweep184.store.store import open_store
    from sweep184.store.unverified import open_unverified

    try:
        store = open_store(location)
    except UnverifiedError as found:
        return Results(_as_a_grid(open_unverified(found)), _name(found.location), None, None)
    return Results(dataset_of(store), _name(store.folder.location), *count_rings(store))


def _as_a_grid(ds: xr.Dataset) -> xr.Dataset:
    """A selection of one value has left a parameter as a scalar."""
    from sweep184.protocol.attributes import parameters

    names = [name for name in parameters(ds.attrs) if name in ds.coords]
    if scalars := [name for name in names if not ds[name].dims]:
        about = {name: ds[name].attrs for name in scalars}
        ds = ds.expand_dims(scalars).transpose(
            *(n for n in names if n in {*ds.dims, *scalars}), ...
        )
        for name in scalars:
            ds[name].attrs.update(about[name])
    return ds


def _name(location: str) -> str:
    if "://" in location:
        location = re.sub(r"[?#].*|(?<=://)[^/]*@", "", location)
    return re.split(r"[/\\]", location.rstrip("/"))[-1]
