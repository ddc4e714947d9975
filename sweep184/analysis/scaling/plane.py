"""Finds the control and the size among the dimensions of labelled data."""

from collections.abc import Iterator
from itertools import product
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from sweep184.errors import InputError
from sweep184.protocol import attributes
from sweep184.protocol.ring import DENSITY, SIZE, size_among

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)

_MOST_STAGES = 8
NO_CONTROL = "control"
"""Stands in where the data vary with the size alone."""
_COLUMNS = (
    *("point", "x", "value", "error", "correction", "corrected", "residual", "used", "stray"),
    *("statistical_error", "systematic_error", "exact", "delta"),
)


def find_control(data: xr.DataArray | xr.Dataset, given: str | None, size: str) -> str:
    """The one that is given or recorded, or else the only one that there can be."""
    declared = attributes.parameters(data.attrs)
    # A dimension of the user's own may stand for a parameter, as 1/L does for L. An axis does not.
    moved = declared.keys() - {*data.dims, *attributes.defaults(data.attrs)}
    is_derived = any(one not in data.coords or given in data[one].dims for one in moved)
    names = [
        n for n in _numeric(data) if n in declared or not declared or (n == given and is_derived)
    ]
    names = [name for name in names if name != size]
    if given is not None:
        if given not in names:
            raise InputError(
                f"the control cannot be {given!r}: it must be a coordinate of numbers, other than "
                f"{size}. These data have {', '.join(names) or 'none'}"
                + ". An axis, such as a time, can only be the size"
                * (given in data.dims)
            )
        return given
    if size not in declared and declared:  # then a size of the system is no control either
        names = [name for name in names if name != size_among(names)]
    if data.attrs.get("control") in names:
        return data.attrs["control"]
    varied = [name for name in names if data.sizes.get(name, 1) > 1]
    if DENSITY.name in names and (DENSITY.name in data.dims or len(varied) != 1):
        return DENSITY.name
    if len(varied) > 1 and size in data.coords:  # without sizes there is nothing to fit anyway
        raise InputError(
            f"any of {', '.join(varied)} could be the parameter that is tuned through the "
            f"transition. Name it, as in control={varied[0]!r} or --control {varied[0]}"
        )
    if not varied and (attributes.of_function(data.attrs) or is_series(data, size)):
        return NO_CONTROL  # a parameter with one value may be any setting, such as a run's length
    return next(iter(varied or [name for name in names if name in data.dims] or names), NO_CONTROL)


def with_control(data: Any, control: str) -> Any:
    """Data that vary with the size alone are taken to be at their critical point."""
    unlabelled = [dim for dim in data.dims if dim not in (*data.coords, "seed", "block")]
    absent = control == NO_CONTROL and control not in data.coords and not unlabelled
    return data.assign_coords({control: 0.0}) if absent else data


def ensemble_for(ensemble: str | None, attrs: attributes.Attributes, control: str) -> str | None:
    """Only the density of a ring is rounded by its ensemble."""
    return ensemble if control == DENSITY.name and attributes.on_ring(attrs) else None


def selections(ds: xr.Dataset, *varied: str | None) -> Iterator[dict[str, Any]]:
    """Each combination of the parameters besides these. Some may be empty."""
    names = [n for n in attributes.parameters(ds.attrs) if n in ds.dims and n not in varied]
    for values in product(*(ds[name].values.tolist() for name in names)):
        yield dict(zip(names, values, strict=True))


def label_of(control: str) -> str:
    """What a fit's tables call the control: its own name, unless that is one of their columns."""
    return NO_CONTROL if control in _COLUMNS else control


def find_size(data: xr.DataArray | xr.Dataset, given: str | None, control: str | None) -> str:
    """The one that is given, or named like a size, or that a grid scales by. Else `SIZE`."""
    names = [n for n in _numeric(data) if n != control]
    if given is not None and given not in names:
        raise InputError(
            f"the size cannot be {given!r}: it must be a coordinate of numbers, other than the "
            f"control. These data have {', '.join(names) or 'none'}"
        )
    likely = [size_among(names), *(grid.get("scaled_by") for grid in attributes.grids(data.attrs))]
    return given or next((name for name in likely if name in names), SIZE)


def _numeric(data: xr.DataArray | xr.Dataset) -> list[str]:
    coordinates = data.coords.items()
    return [
        str(n) for n, one in coordinates if n not in ("seed", "block") and one.dtype.kind in "iuf"
    ]


def is_series(data: xr.DataArray | xr.Dataset, size: str) -> bool:
    """Whether the sizes may be stages of the same samples, such as times."""
    dims = list(data.dims) if isinstance(data, xr.DataArray) and "seed" in data.dims else ["seed"]
    dims = ["seed"] if size == "time" or size.endswith("index") else dims  # in any order
    named = SIZE if "parameters" in data.attrs else size_among([size])  # they say more than a name
    return size not in (*attributes.parameters(data.attrs), *dims[: dims.index("seed")], named)


def with_size(data: Any, size: str) -> Any:
    """The size under the name that the fits use."""
    if size == SIZE:
        return data
    if SIZE in data.coords:
        _refuse_several(data, SIZE)
        data = (data.squeeze(SIZE) if SIZE in data.dims else data).drop_vars(SIZE)
    return data.rename({size: SIZE})


def thinned(data: Any) -> Any:
    """A few stages of a series, from the last back, since close ones say nearly the same."""
    stages = data[SIZE].values
    order, ratio = np.argsort(stages)[::-1][: np.sum(stages > 0)], 1.3
    if len(order) > 2 * _MOST_STAGES:  # a longer run must not lose the precise early stages
        ratio = max(2, (stages.max() / stages[order[-_MOST_STAGES]]) ** (1 / (_MOST_STAGES - 1)))
    kept: list[int] = []
    for i in order:
        if not kept or stages[i] * ratio <= stages[kept[-1]]:
            kept.append(i)
    return data.isel({SIZE: kept[:_MOST_STAGES][::-1]})


def _refuse_several(data: xr.DataArray | xr.Dataset, dim: Any) -> None:
    if (count := data.sizes.get(dim, 1)) != 1:
        first = data[dim].values[0] if count else "…"
        raise InputError(
            f"a scaling fit takes one value of {dim!r} at a time, and this has {count}. "
            f"Choose one, as in .sel({dim}={first})"
        )


def on_plane(data: Labelled, control: str, *others: str) -> Labelled:
    """`data` with the control and the size as dimensions, and none besides `others`."""
    plane = (control, SIZE)
    for name in plane:
        if name not in data.coords:
            raise InputError(
                f"a scaling fit needs the coordinate {name!r}, and this array has only "
                f"{', '.join(map(str, data.coords)) or 'unlabelled dimensions'}. "
                + (
                    "Name the size, as in size=NAME"
                    if name == SIZE
                    else "Add it by .assign_coords()"
                )
            )
        if data[name].ndim == 0:
            data = data.expand_dims(name)
        elif data[name].dims != (name,):
            raise InputError(
                f"{name!r} must be a dimension of the array, but it lies along {data[name].dims}. "
                f"Make it one with .set_index() and .unstack(), or with .swap_dims()"
            )
    kept = (control, SIZE, *others)
    for dim in [dim for dim in data.dims if dim not in kept]:
        _refuse_several(data, dim)
        data = data.squeeze(dim)
    for name in plane:  # so that their order changes no result
        if not np.all(data[name].values[:-1] <= data[name].values[1:]):
            data = data.sortby(name)
    return data.transpose(*plane, ...)
