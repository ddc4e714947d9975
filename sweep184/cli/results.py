"""Opens whatever an analysing command is given, once."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, NamedTuple

from sweep184.parallel.blas import ONE_THREAD
from sweep184.progress import stage

if TYPE_CHECKING:
    import xarray as xr

HELP = "a store (folder, .zip or URL), a saved selection, or a NetCDF export"

_POINTS_A_HELPER = 150


class Results(NamedTuple):
    ds: xr.Dataset
    """Every parameter among its coordinates is a dimension."""
    name: str
    """Without folders, so that it can be passed on."""
    done: int | None
    """Samples. None for unverified data, which has no record of them."""
    missing: int | None


@contextmanager
def analysing(workers: int | None = None, scheduler: str | None = None) -> Iterator[None]:
    if "numpy" not in sys.modules:
        os.environ.update(ONE_THREAD | os.environ)
    from sweep184.parallel.map import spreading

    with ExitStack() as stack:
        client = None
        if scheduler:
            from sweep184.execution.clusters.scheduler import existing

            client = stack.enter_context(stack.enter_context(existing(scheduler)).connect())
        with spreading(client, workers):
            yield


def open_results(location: str, modules: Sequence[str] = (), least: int = 0) -> Results:
    """Helpers import these modules meanwhile: `least` of them, or more for a large store."""
    from sweep184.parallel.map import spreading
    from sweep184.store.backends.saved_results import UnverifiedError
    from sweep184.store.store import open_store

    try:
        store = open_store(location)
    except UnverifiedError as found:
        from sweep184.store.reading.unverified import open_unverified

        return Results(_as_a_grid(open_unverified(found)), _name(found.location), None, None)
    with spreading() as helpers, stage("Opening the store"):
        if modules:
            count = max(len(store.manifest.points) // _POINTS_A_HELPER, least)
            helpers.start(count, ["sweep184.store.reading.dataset", *modules])

        from sweep184.execution.work.survey import survey_store, totals
        from sweep184.store.reading.dataset import dataset_of

        name = _name(store.folder.location)
        return Results(dataset_of(store), name, *totals(survey_store(store)))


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
    return re.split(r"[/\\]", location.rstrip("/"))[-1]
