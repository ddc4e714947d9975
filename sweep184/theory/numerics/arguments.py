"""Checks and broadcasts the arguments of a law, and picks the ring that they describe."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sweep184.errors import InputError
from sweep184.theory.numerics.binomial import Real
from sweep184.theory.rule184 import finite, infinite
from sweep184.theory.rule184.rings import BernoulliRing, FixedRing

_DOMAINS = {"p": (0, 1), "lattice_size": (1, 2**53), "cars": (0, 2**53)}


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


def _on_rings(
    law: Callable[..., Real], fixed: bool, size: Real, filling: Real, *rest: Real
) -> Real:
    """Apply a finite-ring law to each distinct ring in turn."""
    if fixed and (over := filling > size).any():
        raise InputError(
            f"{filling[over][0]:.0f} cars do not fit on lattice_size={size[over][0]:.0f}"
        )
    rings, which = np.unique([size, filling], axis=1, return_inverse=True)
    order = np.argsort(which.ravel(), kind="stable")
    members = np.split(order, np.cumsum(np.bincount(which.ravel()))[:-1])
    result = np.empty(len(size))
    for (cells, value), chosen in zip(rings.T, members, strict=True):
        ring = FixedRing(cells, value) if fixed else BernoulliRing(cells, value)
        # Nothing changes after step L, and no car that has a last stop stops L times.
        result[chosen] = law(ring, *(np.minimum(values[chosen], cells + 1) for values in rest))
    return result


def evaluate(
    name: str, p: Any, lattice_size: Any, cars: Any, conditional: bool | None = None, **steps: Any
) -> Any:
    """The law of this name, at these `steps`, on the ring that the other arguments describe."""
    options = {} if conditional is None else {"conditional": bool(conditional)}
    endless = getattr(infinite, name, None)
    if lattice_size is None and cars is None and p is not None and endless:
        # Curves may be drawn through times between the steps, but sums run over whole steps.
        real = "p" if "count_given" in name else "p t"
        return broadcast(partial(endless, **options), real, p=p, **steps)
    if lattice_size is None or (p is None) == (cars is None):
        raise InputError(
            f"{name} needs {'p alone (an infinite ring), or ' * bool(endless)}lattice_size with "
            "either p (the bernoulli ensemble) or cars (the fixed ensemble)"
        )
    law = partial(_on_rings, partial(getattr(finite, name), **options), p is None)
    filling = {"cars": cars} if p is None else {"p": p}
    return broadcast(law, "p", lattice_size=lattice_size, **filling, **steps)
