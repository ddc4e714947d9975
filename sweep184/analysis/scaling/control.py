"""Finds the parameter that is tuned through the transition."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import Any

import xarray as xr

from sweep184.errors import InputError
from sweep184.protocol import attributes
from sweep184.protocol.ring import DENSITY, SIZE

NO_CONTROL = "control"
"""Stands in where the data vary with the size alone."""


def find_control(data: xr.DataArray | xr.Dataset, given: str | None = None) -> str:
    """The one that is given or recorded, or else the only one that there can be."""
    declared = attributes.parameters(data.attrs)
    names = [
        str(name)
        for name, values in data.coords.items()
        if name not in (SIZE, "seed", "block")
        and values.dtype.kind in "iuf"
        and (name in declared or not declared)
    ]
    if given is not None:
        if given not in names:
            raise InputError(
                f"the control cannot be {given!r}: it must be a coordinate of numbers, other than "
                f"{SIZE}. These data have {', '.join(names) or 'none'}"
            )
        return given
    if data.attrs.get("control") in names:
        return data.attrs["control"]
    varied = [name for name in names if data.sizes.get(name, 1) > 1]
    if DENSITY.name in names and (DENSITY.name in data.dims or len(varied) != 1):
        return DENSITY.name
    if len(varied) > 1 and SIZE in data.coords:  # without sizes there is nothing to fit anyway
        raise InputError(
            f"any of {', '.join(varied)} could be the parameter that is tuned through the "
            f"transition. Name it, as in control={varied[0]!r} or --control {varied[0]}"
        )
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
    """Each combination of the parameters besides these and the size. Some may be empty."""
    names = [
        n for n in attributes.parameters(ds.attrs) if n in ds.dims and n not in (*varied, SIZE)
    ]
    for values in product(*(ds[name].values.tolist() for name in names)):
        yield dict(zip(names, values, strict=True))
