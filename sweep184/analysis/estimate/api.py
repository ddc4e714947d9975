"""Measured values with their standard errors. The independent unit is one seed's sample."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from sweep184.analysis.estimate import at_point
from sweep184.analysis.reading.points import Index, Points
from sweep184.analysis.reading.quantities import Declared, quantities
from sweep184.errors import InputError, SweepWarning
from sweep184.parallel.map import spread, spreading
from sweep184.protocol.attributes import noun
from sweep184.protocol.declarations import describe
from sweep184.protocol.model import Model
from sweep184.protocol.quantity import Quantity
from sweep184.protocol.registry import model_of
from sweep184.statistics import moments
from sweep184.statistics.error_rule import Estimate
from sweep184.statistics.moments import Statistic

if TYPE_CHECKING:
    from distributed import Client

_AT_ONCE = 2**23
"""The values of so many cells are held at most, beside the result."""
_STATISTICS = {"mean": None, "variance": moments.variance, "binder": moments.binder}
_LONG_NAMES = {
    "value": "{}",
    "error": "standard error of {}",
    "plain_error": "jackknife error of {}",
    "reliable": "whether the samples vouch for the error of {}",
}


class _Subject(NamedTuple):
    """What is to be estimated."""

    variables: Sequence[str]
    axes: Sequence[str]
    long_name: str
    units: str
    at: Callable[[Index], Estimate]


def estimate(
    ds: xr.Dataset,
    name: str | Callable[..., Any],
    *,
    conditional: bool = False,
    statistic: str | Statistic = "mean",
    model: Model | str | None = None,
    client: Client | None = None,
    workers: int | None = None,
) -> xr.Dataset:
    """Measure a mean, or a function of means, with its standard error at each point of a sweep.

    The error is the jackknife's. Where the samples cannot vouch for it, as when a few of them carry
    the variance, it is widened and marked as not reliable.

    Parameters
    ----------
    ds : xarray.Dataset
        What `run` or `open_sweep` returned, or a selection from it.
    name : str or callable
        A variable of the dataset, or one of the model's derived quantities. A variable gives its
        mean for one sample. The error for a wrong name lists them all.

        Or a function of several means, such as `lambda m2, m4: 1 - m4 / (3 * m2**2)`. Each argument
        is named after a variable, and gets its mean, or after a parameter or an axis.
    conditional : bool
        Whether to measure the quantity's conditional form, if it has one.
    statistic : str or callable
        "mean", "variance", "binder", or a function of the moments m(k) = ⟨y^k⟩ over the seeds, such
        as `lambda m: m(2) / m(1) ** 2`. All but "mean" need a variable that is kept for each seed.

        "binder" is 1 − ⟨y⁴⟩ / (3⟨y²⟩²), where y is one seed's value. If a seed is a Markov chain
        and y its average, that is not the chain's Binder ratio. For that, record the averages m2
        and m4, and give the function above as `name`.
    model : Model or str, optional
        A model of your own, as the object or as "module:attribute". It supplies its quantities.
    client : distributed.Client, optional
        A Dask client whose workers are to read the points. They need the store at the same path.
    workers : int, optional
        The most processes to use on this machine. By default long work takes every core.

    Returns
    -------
    xarray.Dataset
        `value`, `error`, `plain_error` and `reliable`, over the sweep's parameters and any axes.
        `plain_error` is the error before any widening, and is 0 where all samples agree. The value
        is NaN where there is no data, or where a sample is censored (it reached a cap first). For a
        variable that can be censored there is also `censored` and, for a mean, `lower_bound` and
        `lower_bound_error`.

    Examples
    --------
    >>> import sweep184
    >>> ds = sweep184.run("starter", "starter.zarr")
    >>> time = sweep184.estimate(ds, "relaxation_time").sel(density=0.4, lattice_size=256)
    >>> print(f"{time.value:.1f} ± {time.error:.1f}")
    25.6 ± 1.0
    >>> delay = sweep184.estimate(ds, lambda total_delay, cars: total_delay / cars)
    """
    points, function = Points(ds), _statistic(statistic)
    model = model_of(ds.attrs, model)
    quantity = None if callable(name) else _quantity(ds, name, model, conditional)
    if callable(name):
        if function or conditional:
            raise InputError("a function of means takes neither statistic= nor conditional=")
        subject = _of_function(points, name)
    elif function and (quantity or points.is_summed(name)):
        raise InputError(
            f"{name} comes from sums over blocks of seeds, which keep no moments of single "
            f"{noun(ds.attrs)}s. Leave out statistic=, or name a variable of each seed"
        )
    elif model and quantity:
        axes = Declared(model).labels.keys() & ds.indexes.keys()
        if unsorted := [axis for axis in axes if not ds.indexes[axis].is_monotonic_increasing]:
            points = Points(ds.sortby(unsorted))
        subject = _of_quantity(points, model, quantity)
    else:
        at = partial(at_point.of_variable, points, name, function)
        subject = _Subject([name], points.axes(name), *_words(ds, name, function), at)
    filled = list(points.occupied(subject.variables[0]))
    with spreading(client, workers):
        result = _gathered(points, subject, filled)
    if quantity:
        return result.isel(dict.fromkeys(quantity.from_one, slice(1, None)))
    flags = {one: flag for one in subject.variables if (flag := censoring_flag(ds, one, model))}
    if flags and not (function or callable(name)):
        bound = f"lower bound on the mean of {subject.long_name}"
        result["lower_bound"] = result.value.assign_attrs(long_name=bound)
        result["lower_bound_error"] = result.error.assign_attrs(long_name=f"error of the {bound}")
    return _censored(points, result, flags, filled) if flags else result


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


def _statistic(statistic: Any) -> Statistic | None:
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


def _of_quantity(points: Points, model: Model, quantity: Quantity) -> _Subject:
    declared = Declared(model)
    variables = declared.inputs(quantity)
    if missing := [variable for variable in variables if variable not in points.ds]:
        raise InputError(
            f"{quantity.name} needs {missing[0]}, which this dataset lacks. Add "
            f'"{declared.variables[variables[0]].group}" to the observables of the sweep and run '
            "it again: only that group is computed"
        )
    at = partial(at_point.of_quantity, points, declared, quantity)
    return _Subject(variables, quantity.axes, quantity.long_name, quantity.units, at)


def _of_function(points: Points, function: Callable[..., Any]) -> _Subject:
    ds, example = points.ds, "as in lambda m2, m4: 1 - m4 / (3 * m2**2)"
    try:
        arguments = inspect.signature(function).parameters.values()
    except ValueError:  # as for a function of NumPy's
        raise InputError(f"give a function with named arguments, {example}") from None
    variables = [one.name for one in arguments if one.name in ds.data_vars]
    axes = list(dict.fromkeys(axis for name in variables for axis in points.axes(name)))
    known = [*map(str, ds.data_vars), *points.declared]
    known += [str(name) for name, one in ds.coords.items() if {*one.dims} <= {*points.dims, *axes}]
    for one in arguments:
        if one.name not in known and one.default is one.empty:
            raise InputError(
                f"the function's argument {one.name!r} is not in the dataset. Name each after one "
                f"of {', '.join(dict.fromkeys(known))}"
            )
    if not variables:
        raise InputError(f"the function takes no variable of the dataset. Name some, {example}")
    names = [one.name for one in arguments if one.name in known]
    title = getattr(function, "__name__", "")
    title = title if title.isidentifier() else f"function of {', '.join(variables)}"
    at = partial(at_point.of_function, points, function, names, axes)
    return _Subject(variables, axes, title, "1", at)


def _gathered(points: Points, subject: _Subject, filled: Sequence[Index]) -> xr.Dataset:
    cells = [points.ds.sizes.get(axis, 1) for axis in subject.axes]
    whole = [np.full((*points.shape, *cells), empty) for empty in (np.nan, np.nan, np.nan, False)]
    step, what = max(_AT_ONCE // math.prod(cells), 1), f"Estimating from {subject.variables[0]}"
    for some in (filled[start : start + step] for start in range(0, len(filled), step)):
        for index, found in zip(
            some, spread(partial(_at, points, subject), some, what), strict=True
        ):
            for array, part in zip(whole, found, strict=True):
                array[index] = part
    # Each repeats what a fit needs of the model, as a store's variables do.
    attrs, dims, variables = points.ds.attrs, (*points.dims, *subject.axes), {}
    shared = {key: attrs[key] for key in ("ensemble", "control", "lattice") if key in attrs}
    for (key, words), array in zip(_LONG_NAMES.items(), whole, strict=True):
        about = {"long_name": words.format(subject.long_name), "units": subject.units}
        variables[key] = dims, array, about | shared | ({"units": "1"} if key == "reliable" else {})
    return xr.Dataset(variables, points.coordinates(subject.axes), dict(attrs))


@np.errstate(all="ignore")
def _at(points: Points, subject: _Subject, index: Index) -> Estimate:
    for name in subject.variables:
        points.refuse_unselectable(name, index)
    return subject.at(index)


def censoring_flag(ds: xr.Dataset, name: str, model: Model | None) -> str | None:
    """The variable that says which samples of this one are censored."""
    declared = [v.censored_by for v in (model.variables if model else ()) if v.name == name]
    flag = ds.variables[name].attrs.get("censored_by", next(iter(declared), None))
    if flag and flag not in ds.variables:
        raise InputError(
            f"{name} is censored where {flag} is 1, so it needs that variable too: "
            "keep it in the dataset"
        )
    return flag


def _censored(
    points: Points, result: xr.Dataset, flags: dict[str, str], filled: Sequence[Index]
) -> xr.Dataset:
    """`flags` has one for each variable that can be censored."""
    samples, names = f"{noun(points.ds.attrs)}s", " or ".join(flags)
    axes = list(dict.fromkeys(axis for flag in flags.values() for axis in points.axes(flag)))
    shape = (*points.shape, *(points.ds.sizes[axis] for axis in axes))
    censored, counts = np.full(shape, np.nan), {}
    for index in filled:
        marked: Any = False
        for name, flag in flags.items():
            rows = points.read(name, index)
            present = ~np.isnan(rows).reshape(len(rows), -1).all(axis=1)
            marked = marked | (present & (points.along(flag, index, axes) > 0).T).T
        censored[index], counts[index] = marked.sum(axis=0), present.sum()
    about = {"long_name": f"{samples} in which {names} is censored", "units": samples}
    causes = {flag: points.ds[flag].attrs.get("long_name", flag) for flag in flags.values()}
    about["cause"] = " or ".join(f"{flag} is 1 ({words})" for flag, words in causes.items())
    result = result.assign(censored=xr.Variable((*points.dims, *axes), censored, about))
    if places := [index for index in filled if censored[index].any()]:
        point, is_mean = points.point(places[0]), "lower_bound" in result
        where = describe({name: point[name] for name in points.parameters})
        if len(places) > 1:
            where = f"{len(places):,} of {len(filled):,} points, such as {where}"
        warnings.warn(
            f"{names} is censored{where and ' at '}{where}, where {' or '.join({*flags.values()})} "
            f"is 1 in {censored[places[0]].max():,.0f} of {counts[places[0]]:,} {samples}. Its "
            f"{'mean' if is_mean else 'statistic'} is unknown there, and is given as NaN. Raise "
            "the cap and run again" + ", or use the estimate's lower_bound" * is_mean,
            SweepWarning,
            stacklevel=3,
        )
    is_known = ~(result.censored > 0)
    result = result.assign({key: result[key].where(is_known) for key in Estimate._fields[:3]})
    return result.assign(reliable=result.reliable.where(is_known, False))
