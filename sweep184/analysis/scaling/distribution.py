"""The distribution of a variable over L^z, for each size at about one value of x."""

from __future__ import annotations

import numpy as np
import xarray as xr

from sweep184.analysis.scaling.data import on_plane
from sweep184.analysis.scaling.result import Scaling
from sweep184.errors import InputError
from sweep184.protocol.ring import SIZE

_LEVELS = np.linspace(0.02, 0.98, 25)
_MOST_SEEDS = 2**20


def scaled_distributions(data: xr.DataArray, fit: Scaling, x: float) -> xr.Dataset:
    """At some quantiles `y` of each size: the fraction at or below, as `value` and `error`."""
    if not (isinstance(data, xr.DataArray) and "seed" in data.dims):
        raise InputError("a distribution needs each seed's value: give a variable, such as ds.NAME")
    if not isinstance(fit, Scaling) or fit.points is None:
        raise InputError("a distribution is scaled by a collapse: give what collapse(data) returns")
    data, rows = on_plane(data, fit.control, "seed"), []
    for size in np.unique(fit.points[SIZE]):
        points = fit.points.isel(point=fit.points[SIZE].values == size)
        nearest = points.isel(point=int(np.abs(points.x.values - x).argmin()))
        try:
            seeds = data.sel({fit.control: nearest[fit.control].item(), SIZE: size})
        except KeyError:
            raise InputError(
                "the fit is of other points: give the data that it was made of"
            ) from None
        values = np.sort(seeds[:_MOST_SEEDS].compute(scheduler="synchronous").dropna("seed").values)
        edges = np.quantile(values, _LEVELS, method="inverted_cdf")
        share = np.searchsorted(values, edges, side="right") / len(values)
        columns = {
            "y": edges / float(size) ** fit["z"].value,
            "value": share,
            "error": np.sqrt(share * (1 - share) / len(values)),
        }
        coordinates = {SIZE: size, "x": float(nearest.x)}
        rows.append(xr.Dataset({k: ("level", v) for k, v in columns.items()}, coordinates))
    return xr.concat(rows, SIZE, coords="all")
