"""Measured values with their standard errors. The independent unit is the ring."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np
import xarray as xr

from sweep184.analysis.points import Array, Index, Points
from sweep184.analysis.quantities import block_terms, quantities, variables_of
from sweep184.errors import InputError
from sweep184.protocol.declarations import BLOCKS, Point, ring_count
from sweep184.protocol.model import Model
from sweep184.protocol.quantity import Quantity, ratio
from sweep184.protocol.registry import builtin, model_of

_LEAST_BLOCKS = 10
"""A condition that few blocks meet gives errors that are often several times too small."""
_LEAST_CARS = 100
"""The same for a second moment, whose error rests on the fourth."""


def estimate(
    ds: xr.Dataset, name: str, *, conditional: bool = False, model: Any = None
) -> xr.Dataset:
    """A Dataset of `value` and its standard `error`, at every point of a sweep.

    `name` is any variable of the dataset, which gives its mean for one ring. For the built-in
    models it may also name a law of `sweep184.theory`, such as "stopping_probability",
    "first_stop" or "mean_last_stop"; a wrong name gets the whole list. With `conditional`, a
    distribution is over the cars that stop at least once.

    A histogram's value is the fraction in the bin, whose width is a coordinate. The value is NaN
    where there is no data, and the error is NaN where too few rings or cars add to the value.
    """
    points = Points(ds)
    model = model_of(ds.attrs, model)
    known = quantities(model)
    if not isinstance(name, str) or (name not in ds.data_vars and name not in known):
        raise _unknown(name, [*known, *map(str, ds.data_vars)], ds)
    quantity = None if name in ds.data_vars else known[name]
    if conditional:
        if not (quantity and quantity.conditional):
            choices = ", ".join(key for key in known if known[key].conditional)
            raise InputError(
                f"{name} has no conditional form: leave out conditional=True"
                + (f", which is for {choices}" if choices else "")
            )
        quantity = quantity.conditional
    if model and quantity:
        return _of_quantity(points, model, name, quantity)
    about = {"long_name": name, "units": "1"} | ds[name].attrs
    return _collect(
        points,
        name,
        points.axes(name),
        lambda index: _of_variable(points, name, index),
        about["long_name"],
        about["units"],
    )


def _unknown(name: Any, choices: list[str], ds: xr.Dataset) -> InputError:
    close = get_close_matches(str(name), choices, n=1)
    return InputError(
        f"there is no estimate {name!r} for the model {ds.attrs.get('model')!r}"
        f"{f' (did you mean {close[0]!r}?)' if close else ''}. Use one of: {', '.join(choices)}"
    )


def jackknife(
    formula: Callable[..., Array], rings: Array, terms: Sequence[Array]
) -> tuple[Array, Array]:
    """A function of sums over blocks, and its error from leaving out each block in turn.

    Each block is weighted by the share of rings that remain, which keeps the variance of a mean
    unbiased however unequal the blocks are.
    """
    sums = [term.sum(axis=0) for term in terms]
    value = formula(*sums)
    without = formula(*(total - term for total, term in zip(sums, terms, strict=True)))
    # Not a matrix product: BLAS skips a weight of 0, and so would lose the NaN of a lone block.
    weights = (1 - rings / rings.sum()).reshape(-1, *[1] * np.ndim(value))
    variance = (weights * np.square(without - value)).sum(axis=0)
    return value, np.sqrt(np.where(np.isfinite(variance), variance, np.nan))


def _of_quantity(points: Points, model: Model, name: str, quantity: Quantity) -> xr.Dataset:
    variables = variables_of(model, quantity)
    if missing := [variable for variable in variables if variable not in points.ds]:
        group = next(v.group for v in model.variables if v.name == variables[0])
        raise InputError(
            f"{name} needs {missing[0]}, which this dataset lacks. Add "
            f'"{group}" to the observables of the sweep and run it again: '
            "only that group is computed"
        )

    def measure(index: Index) -> tuple[Array, Array]:
        rings, terms = block_terms(points, model, quantity, index)
        _refuse_selected_seeds(points, variables[0], rings)
        value, error = jackknife(quantity.formula, rings, terms)
        open_ = _uncertain(points, points.point(index), variables, quantity.axes)
        count = terms[1].sum(axis=0)
        error = np.where((error == 0) & open_, 1 / count, error)
        thin = (terms[1] > 0).sum(axis=0) < min(len(rings), _LEAST_BLOCKS)
        if quantity.formula is not ratio:
            thin |= count < _LEAST_CARS
        return value, np.where(thin, np.nan, error)

    result = _collect(
        points, variables[0], quantity.axes, measure, quantity.long_name, quantity.units
    )
    return result.isel(dict.fromkeys(quantity.from_one, slice(1, None)))


def _of_variable(points: Points, name: str, index: Index) -> tuple[Array, Array]:
    rows, axes = points.read(name, index), points.axes(name)
    if points.is_summed(name):
        rings = points.read(points.counter(name), index)
        rows, rings = rows[rings > 0], rings[rings > 0]
        _refuse_selected_seeds(points, name, rings)
        count = rings.sum()
        value, error = jackknife(ratio, rings, [rows, rings.reshape(-1, *[1] * len(axes))])
        counted = any(f"{axis}_width" in points.ds.coords for axis in axes)
    else:
        if points.ds.sizes.get("block", BLOCKS) < BLOCKS:
            raise InputError(
                f"{name} is kept for each seed, so selecting blocks does not select its rings. "
                f"Select seeds instead, as in ds.sel(seed=ds.seed % {BLOCKS} < 16)"
            )
        present = ~np.isnan(rows)
        count = present.sum(axis=0)
        value = rows.sum(axis=0, where=present) / count
        error = np.sqrt(np.square(rows - value).sum(axis=0, where=present) / count / (count - 1))
        counted = name in ("relaxation_time", "total_delay")
    if name != "cars" and not name.startswith(ring_count("")):
        counted = counted | (value == 0) | (value == 1)  # as for an event that is merely rare
    if (doubtful := counted & (error == 0)).any():
        open_ = _uncertain(points, points.point(index), [name], axes)
        error = np.where(doubtful & open_, 1 / count, error)
    return value, error


def _refuse_selected_seeds(points: Points, name: str, rings: Array) -> None:
    """Else a selection that was meant to leave out rings would quietly give the value of all."""
    if rings.sum() > points.ds.sizes.get("seed", np.inf):
        raise InputError(
            f"{name} is summed over blocks of seeds, so selecting seeds does not select its rings. "
            "Keep all seeds, and select blocks instead, as in ds.isel(block=slice(16))"
        )


def _uncertain(points: Points, point: Point, names: Sequence[str], axes: Sequence[str]) -> Any:
    """Where a count on which all rings agree might yet differ on the next ring.

    There the error is that of one count, since an error of 0 would claim that it cannot.
    """
    model = builtin(points.ds.attrs.get("model", ""))
    if model is None or "lattice_size" not in point:
        return True
    reaches = {a.name: a.reach for v in model.variables if v.name in names for a in v.axes}
    grids = np.ix_(*(points.ds[axis].values for axis in axes))
    result: Any = point.get("density") not in (0, 1)
    for axis, labels in zip(axes, grids, strict=True):
        if reach := reaches.get(axis):
            result = result & (labels <= reach(point))
    return result


def _collect(
    points: Points,
    source: str,
    axes: Sequence[str],
    measure: Callable[[Index], tuple[Array, Array]],
    long_name: str,
    units: str,
) -> xr.Dataset:
    shape = (*points.shape, *(points.ds.sizes.get(axis, 1) for axis in axes))
    value, error = np.full(shape, np.nan), np.full(shape, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        for index in points.occupied(source):
            value[index], error[index] = measure(index)
    dims, attributes = (*points.dims, *axes), dict(points.ds.attrs)
    about = {"units": units} | {k: attributes[k] for k in ["ensemble"] if k in attributes}
    return xr.Dataset(
        {
            "value": (dims, value, {"long_name": long_name} | about),
            "error": (dims, error, {"long_name": f"standard error of {long_name}"} | about),
        },
        points.coordinates(axes),
        attributes,
    )
