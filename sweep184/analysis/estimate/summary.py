"""A table of the means, with a row for each point that has been computed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from sweep184.analysis.estimate.api import censoring_flag
from sweep184.analysis.estimate.at_point import of_variable
from sweep184.analysis.reading.points import Index, Points
from sweep184.parallel.map import spread, spreading
from sweep184.protocol.declarations import ring_count

if TYPE_CHECKING:
    from distributed import Client


def summary(
    ds: xr.Dataset, *, client: Client | None = None, workers: int | None = None
) -> pd.DataFrame:
    """The mean of each variable with its standard error, as a table.

    Parameters
    ----------
    ds : xarray.Dataset
        What `run` or `open_sweep` returned, or a selection from it.
    client : distributed.Client, optional
        A Dask client whose workers are to read the points. They need the store at the same path.
    workers : int, optional
        The most processes to use on this machine. By default long work takes every core.

    Returns
    -------
    pandas.DataFrame
        A row for each computed point. The columns are the parameters, `seeds`, and `NAME` and
        `NAME_error` for each variable that is one number for a sample, as `estimate` gives them.
        The last, `unreliable`, names the variables whose samples cannot vouch for their error. A
        mean of censored samples is NaN, and is named there too.

    Examples
    --------
    >>> import sweep184
    >>> table = sweep184.summary(sweep184.run("starter", "starter.zarr"))
    >>> row = table.query("density == 0.4 and lattice_size == 256").iloc[0]
    >>> print(f"{row.relaxation_time:.1f} ± {row.relaxation_time_error:.1f}")
    25.6 ± 1.0
    """
    points = Points(ds)
    sampled = [str(name) for name, one in points.ds.items() if {"seed", "block"} & {*one.dims}]
    names = [name for name in sampled if not name.startswith(ring_count(""))]
    flags = {name: censoring_flag(ds, name, None) for name in names if not points.axes(name)}
    occupied = {name: set(points.occupied(name)) for name in names}
    filled = sorted(set().union(*occupied.values()))
    items = [(index, [name for name in names if index in occupied[name]]) for index in filled]
    with spreading(client, workers):
        rows = spread(partial(_row, points, flags), items, "Summing up")
    places = pd.DataFrame([dict(points.point(index)) for index in filled])
    parameters = [name for name in points.declared or places if name in places or not filled]
    errors = {name: f"{name}_error" + "_" * (f"{name}_error" in flags) for name in flags}
    means = ["seeds", *chain(*errors.items()), "unreliable"]
    return pd.concat(
        [places.reindex(columns=parameters), pd.DataFrame(rows, columns=means)], axis=1
    )


@np.errstate(all="ignore")
def _row(
    points: Points, flags: Mapping[str, str | None], item: tuple[Index, Sequence[str]]
) -> list[Any]:
    """`flags` has the variables of the table, each with the one that says where it is censored."""
    (index, present), cells, unreliable = item, [], []
    for name, flag in flags.items():
        value = error = np.nan
        if name in present:
            points.refuse_unselectable(name, index)
            found, is_known = of_variable(points, name, None, index), True
            if flag:
                is_known = not (points.read(flag, index) > 0).any()
            value, error = map(float, found[:2]) if is_known else (value, error)
            unreliable += [name] * (not (is_known and found.reliable))
        cells += [value, error]
    seeds = _samples(points, min(present, key=lambda name: name not in flags), index)
    return [seeds, *cells, " ".join(unreliable)]


def _samples(points: Points, name: str, index: Index) -> int:
    if points.is_summed(name):
        return int(np.nansum(points.read(points.counter(name), index)))
    return int((~np.isnan(points.read(name, index, [1] * len(points.axes(name))))).sum())
