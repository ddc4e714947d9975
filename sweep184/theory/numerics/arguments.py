"""Checks and broadcasts the arguments of a law."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from sweep184.errors import InputError
from sweep184.theory.numerics.binomial import Real

_DOMAINS = dict.fromkeys(["p", "slowdown"], (0, 1)) | {"cars": (0, 2**53), "correlation": (-1, 1)}
_DOMAINS |= dict.fromkeys(["lattice_size", "max_speed"], (1, 2**53))


def _checked(name: str, value: Any, whole: bool) -> Real:
    low, high = _DOMAINS.get(name, (0, np.inf))
    wanted = f"a {'whole ' * whole}number " + (f"from {low} to 1" if high == 1 else f"≥ {low}")
    array = np.asarray(value)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must be {wanted}, or an array of such, not {value!r}")
    array = array.astype(float)
    bad = (array < low) | (array > high) | (whole & (array > np.floor(array)))
    if bad.any():
        raise InputError(
            f"{name} must be {wanted}, not {repr(float(array[bad][0])).removesuffix('.0')}"
        )
    return array


def broadcast(function: Callable[..., Real], real: str, /, **arguments: Any) -> Any:
    """Call a function on flat arrays with no NaN, and shape its result like the arguments.

    `real` lists the arguments that need not be whole numbers.
    """

    def apply(*values: Any) -> Real:
        arrays = [
            _checked(name, value, whole=name not in real.split())
            for name, value in zip(arguments, values, strict=True)
        ]
        try:
            arrays = list(np.broadcast_arrays(*arrays))
        except ValueError:
            shapes = ", ".join(f"{n} {a.shape}" for n, a in zip(arguments, arrays, strict=True))
            raise InputError(
                f"these shapes do not broadcast: {shapes}. Add an axis, as in t[:, None]"
            ) from None
        named = dict(zip(arguments, arrays, strict=True))
        if "cars" in named and (over := named["cars"] > named["lattice_size"]).any():
            cars, size = named["cars"][over][0], named["lattice_size"][over][0]
            raise InputError(f"{cars:.0f} cars do not fit on lattice_size={size:.0f}")
        known = ~np.isnan(arrays).any(axis=0)
        result = np.full(known.shape, np.nan)
        if known.any():
            with np.errstate(all="ignore"):
                result[known] = function(*(array[known] for array in arrays))
        return result[()]

    xarray = sys.modules.get("xarray")  # if it is not imported, no argument is a DataArray
    if xarray and any(isinstance(value, xarray.DataArray) for value in arguments.values()):
        result = xarray.apply_ufunc(apply, *arguments.values(), dask="allowed", keep_attrs=True)
        return result.drop_attrs(deep=False).rename(None)
    return apply(*arguments.values())
