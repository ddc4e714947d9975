"""Measured values with their standard errors. The independent unit is one seed's sample."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from sweep184.analysis.estimate import at_point
from sweep184.analysis.reading.points import Array, Index, Points
from sweep184.analysis.reading.quantities import Declared, quantities
from sweep184.analysis.reading.ranges import Ranges
from sweep184.errors import InputError, SweepWarning
from sweep184.parallel.map import spread, spreading
from sweep184.protocol.attributes import noun
from sweep184.protocol.declarations import BLOCKS, describe
from sweep184.protocol.model import Model
from sweep184.protocol.quantity import Quantity
from sweep184.protocol.registry import model_of
from sweep184.statistics import moments
from sweep184.statistics.exceptions import Exceptions
from sweep184.statistics.means import Mean
from sweep184.statistics.moments import Statistic

if TYPE_CHECKING:
    from distributed import Client

_AT_ONCE = 2**25
"""The values of so many cells are held at most, beside the result."""
_STATISTICS = {"mean": None, "variance": moments.variance, "binder": moments.binder}


def estimate(
    ds: xr.Dataset,
    name: str,
    *,
    conditional: bool = False,
    statistic: str | Statistic = "mean",
    model: Model | str | None = None,
    client: Client | None = None,
    workers: int | None = None,
) -> xr.Dataset:
    """Measure a mean, or another statistic, with its standard error at each point of a sweep.

    The error is widened where the samples may have missed a long tail. Where they cannot tell how
    far, it is NaN, with a warning.

    Parameters
    ----------
    ds : xarray.Dataset
        What `run` or `open_sweep` returned, or a selection from it.
    name : str
        A variable of the dataset, or one of the model's derived quantities. A variable gives its
        mean for one sample. The error for a wrong name lists them all.
    conditional : bool
        Whether to measure the quantity's conditional form, if it has one.
    statistic : str or callable
        "mean", "variance", "binder", or a function of the moments m(k) = ⟨y^k⟩, such as `lambda m:
        m(2) / m(1) ** 2`. All but "mean" need a variable that is kept for each seed.
    model : Model or str, optional
        A model of your own, as the object or as "module:attribute". It supplies its quantities and
        bounds.
    client : distributed.Client, optional
        A Dask client whose workers are to read the points. They need the store at the same path.
    workers : int, optional
        The most processes to use on this machine. By default long work takes every core.

    Returns
    -------
    xarray.Dataset
        `value` and `error`, over the sweep's parameters and any axes of the variable. The value is
        NaN where there is no data, or where a sample is censored (it reached a cap first). For a
        variable that can be censored there is also `censored` and, for a mean, `lower_bound` and
        `lower_bound_error`.

    Examples
    --------
    >>> import sweep184
    >>> ds = sweep184.run("starter", "starter.zarr")
    >>> time = sweep184.estimate(ds, "relaxation_time").sel(density=0.4, lattice_size=256)
    >>> print(f"{time.value:.1f} ± {time.error:.1f}")
    25.6 ± 1.0
    """
    points = Points(ds)
    model = model_of(ds.attrs, model)
    quantity = _quantity(ds, name, model, conditional)
    function = _function(statistic)
    if function and (quantity or points.is_summed(name)):
        raise InputError(
            f"{name} comes from sums over blocks of seeds, which keep no moments of single "
            f"{noun(ds.attrs)}s. Leave out statistic=, or name a variable of each seed"
        )
    ranges = Ranges(points, model)
    if model and quantity:
        grid = _Grid(points, quantity.axes, quantity.long_name, quantity.units)
        source = _source(points, model, name, quantity)
        with spreading(client, workers):
            grid.fill(
                source, partial(at_point.of_quantity, points, ranges, Declared(model), quantity)
            )
        result = grid.dataset()
        for axis in quantity.from_one:
            np.moveaxis(grid.needed, grid.dims.index(axis), 0)[0] = 0
        result = result.isel(dict.fromkeys(quantity.from_one, slice(1, None)))
    else:
        grid = _Grid(points, points.axes(name), *_words(ds, name, function))
        with spreading(client, workers):
            _fill(grid, ranges, name, function)
        result = grid.dataset()
        if flag := _censor(ds, name, model):
            result = _censored(grid, result, name, flag, is_mean=function is None)
    _warn_of_withheld(grid, name, declarable=not quantity)
    return result


def _quantity(ds: xr.Dataset, name: Any, model: Model | None, conditional: bool) -> Quantity | None:
    """None for a variable."""
    known = quantities(model)
    if not isinstance(name, str) or (name not in ds.data_vars and name not in known):
        choices = [*known, *map(str, ds.data_vars)]
        close = get_close_matches(str(name), choices, n=1)
        raise InputError(
            f"there is no estimate {name!r} for the model {ds.attrs.get('model')!r}"
            f"{f' (did you mean {close[0]!r}?)' if close else ''}. Use one of: {', '.join(choices)}"
            + ("" if model else ". For a quantity that your model declares, give model=")
        )
    quantity = None if name in ds.data_vars else known[name]
    if not conditional:
        return quantity
    if not (quantity and quantity.conditional):
        listed = ", ".join(key for key in known if known[key].conditional)
        raise InputError(
            f"{name} has no conditional form: leave out conditional=True"
            + (f", which is for {listed}" if listed else "")
        )
    return quantity.conditional


def _function(statistic: Any) -> Statistic | None:
    """None for the mean."""
    if callable(statistic):
        return statistic
    if statistic is None or (isinstance(statistic, str) and statistic.lower() in _STATISTICS):
        return _STATISTICS[(statistic or "mean").lower()]
    raise InputError(
        f'there is no statistic {statistic!r}. Use "mean", "variance", "binder", or a function of '
        "the moments m(k), as in statistic=lambda m: m(2) / m(1) ** 2"
    )


def _words(ds: xr.Dataset, name: str, function: Statistic | None) -> tuple[str, str]:
    """The long name and the units."""
    attrs = ds.variables[name].attrs
    long_name, units = attrs.get("long_name", name), attrs.get("units", "1")
    if function is moments.variance:
        squared = f"{units}^2" if units.isalpha() else f"({units})^2"
        return f"variance of {long_name}", "1" if units == "1" else squared
    if function:
        what = "Binder cumulant" if function is moments.binder else "function of the moments"
        return f"{what} of {long_name}", "1"
    return long_name, units


def _source(points: Points, model: Model, name: str, quantity: Quantity) -> str:
    """The variable that says where a quantity has been computed."""
    variables = Declared(model).inputs(quantity)
    if missing := [variable for variable in variables if variable not in points.ds]:
        group = next(v.group for v in model.variables if v.name == variables[0])
        raise InputError(
            f"{name} needs {missing[0]}, which this dataset lacks. Add "
            f'"{group}" to the observables of the sweep and run it again: '
            "only that group is computed"
        )
    return variables[0]


class _Grid:
    """The results at all points, as they are gathered."""

    def __init__(self, points: Points, axes: Sequence[str], long_name: str, units: str) -> None:
        self.points, self.axes, self.dims = points, axes, (*points.dims, *axes)
        self.long_name, self.units = long_name, units
        shape = (*points.shape, *(points.ds.sizes.get(axis, 1) for axis in axes))
        self.value, self.error = np.full(shape, np.nan), np.full(shape, np.nan)
        self.needed = np.zeros(shape)
        self.filled: list[Index] = []

    def fill(self, source: str, measure: Callable[[Index], Mean | tuple[Mean, Exceptions]]) -> None:
        self.filled = list(self.points.occupied(source))
        step = max(_AT_ONCE // math.prod(self.value.shape[len(self.points.dims) :]), 1)
        exceptions = Exceptions()
        for start in range(0, len(self.filled), step):
            some = self.filled[start : start + step]
            found = spread(partial(_measured, measure), some, f"Estimating from {source}")
            for index, (value, error, needed, noted) in zip(some, found, strict=True):
                self.value[index], self.error[index] = value, error
                if needed is not None:  # so that its pages are never touched otherwise
                    self.needed[index] = needed
                exceptions.update(noted)
        for index, error, needed in exceptions.errors():
            self.error[index] = np.maximum(self.error[index], error)
            self.needed[index] += needed

    def variable(self, values: Array, long_name: str) -> xr.Variable:
        """It repeats what a fit needs of the model, as a store's variables do."""
        attrs = self.points.ds.attrs
        shared = {key: attrs[key] for key in ("ensemble", "control", "lattice") if key in attrs}
        return xr.Variable(
            self.dims, values, {"long_name": long_name, "units": self.units} | shared
        )

    def dataset(self) -> xr.Dataset:
        variables = {
            "value": self.variable(self.value, self.long_name),
            "error": self.variable(self.error, f"standard error of {self.long_name}"),
        }
        return xr.Dataset(variables, self.points.coordinates(self.axes), dict(self.points.ds.attrs))

    def where(self, chosen: Array) -> tuple[str, Index]:
        """In words, the points that are chosen, and the first of them."""
        places = np.argwhere(chosen)
        first = tuple(places[0].tolist())
        point = self.points.point(first)
        named = describe({name: point[name] for name in self.points.parameters})
        if len(places) == 1:
            return f" at {named}" if named else "", first
        return f" at {len(places):,} of {len(self.filled):,} points, such as {named}", first


def _measured(measure: Callable[[Index], Any], index: Index) -> tuple[Any, Any, Any, Exceptions]:
    with np.errstate(divide="ignore", invalid="ignore"):
        found = measure(index)
    mean, noted = (found, Exceptions()) if isinstance(found, Mean) else found
    return mean.value, mean.error, mean.needed if mean.needed.any() else None, noted


def _fill(grid: _Grid, ranges: Ranges, name: str, function: Statistic | None) -> None:
    points, summed = grid.points, grid.points.is_summed(name)
    if not summed and points.ds.sizes.get("block", BLOCKS) < BLOCKS:
        raise InputError(
            f"{name} is kept for each seed, so selecting blocks does not select its "
            f"{noun(points.ds.attrs)}s. Select seeds instead, as in "
            f"ds.sel(seed=ds.seed % {BLOCKS} < 16)"
        )
    if function:
        grid.fill(name, partial(at_point.of_statistic, points, ranges, name, statistic=function))
    else:
        grid.fill(
            name, partial(at_point.of_sums if summed else at_point.of_seeds, points, ranges, name)
        )


def _censor(ds: xr.Dataset, name: str, model: Model | None) -> str | None:
    """The variable that says which samples of this one are censored."""
    declared = [v.censored_by for v in (model.variables if model else ()) if v.name == name]
    flag = ds.variables[name].attrs.get("censored_by", next(iter(declared), None))
    if flag and flag not in ds.variables:
        raise InputError(
            f"{name} is censored where {flag} is 1, so it needs that variable too: "
            "keep it in the dataset"
        )
    return flag


def _censored(grid: _Grid, result: xr.Dataset, name: str, flag: str, is_mean: bool) -> xr.Dataset:
    points, samples = grid.points, f"{noun(grid.points.ds.attrs)}s"
    points.refuse_other_axes(flag, grid.axes)
    censored, counts = np.full(points.shape, np.nan), np.zeros(points.shape, dtype=int)
    for index in grid.filled:
        rows = points.read(name, index)
        present = ~np.isnan(rows).reshape(len(rows), -1).all(axis=1)
        flags = points.read(flag, index).reshape(len(rows), -1)
        censored[index], counts[index] = (flags[present] > 0).any(axis=1).sum(), present.sum()
    about = {"long_name": f"{samples} in which {name} is censored", "units": samples}
    result = result.assign(censored=xr.Variable(points.dims, censored, about))
    if is_mean:
        bound = f"lower bound on the mean of {grid.long_name}"
        result["lower_bound"] = grid.variable(grid.value, bound)
        result["lower_bound_error"] = grid.variable(grid.error, f"standard error of the {bound}")
    else:
        grid.needed[censored > 0] = 0
    if (censored > 0).any():
        where, first = grid.where(censored > 0)
        warnings.warn(
            f"{name} is censored{where}, where {flag} is 1 in {censored[first]:,.0f} of "
            f"{counts[first]:,} {samples}. Its {'mean' if is_mean else 'statistic'} is unknown "
            "there, and is given as NaN. Raise the cap and run again"
            + (", or use the estimate's lower_bound" if is_mean else ""),
            SweepWarning,
            stacklevel=3,
        )
    complete = ~(result.censored > 0)
    return result.assign({key: result[key].where(complete) for key in ("value", "error")})


def _warn_of_withheld(grid: _Grid, name: str, declarable: bool) -> None:
    if not grid.needed.any():
        return
    needed = grid.needed.reshape(*grid.points.shape, -1).max(axis=-1)
    where, first = grid.where(needed > 0)
    unit = 10 ** int(math.log10(needed[first]))
    bins = f" in {np.count_nonzero(grid.needed):,} of its entries" if grid.axes else ""
    warnings.warn(
        f"the error of {name} is NaN{bins}{where}: its spread comes from rare "
        f"{noun(grid.points.ds.attrs)}s, and too few of them have been seen. Run at least "
        f"{math.ceil(needed[first] / unit) * unit:,} seeds there"
        + (", or declare the variable's minimum and maximum" if declarable else ""),
        SweepWarning,
        stacklevel=3,
    )
