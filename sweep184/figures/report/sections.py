"""Which of a sweep's parameters a figure varies, and which get a section each."""

from collections.abc import Sequence
from itertools import islice
from typing import Any

import xarray as xr

from sweep184.analysis.scaling.plane import find_control, find_size, selections
from sweep184.errors import InputError
from sweep184.protocol import attributes

_MOST_SECTIONS = 8


def plane_of(
    ds: xr.Dataset, control: str | None = None, size: str | None = None
) -> tuple[str, ...]:
    """At most two dimensions: the control and the size, if the sweep has them."""
    dims = [name for name in attributes.parameters(ds.attrs) if name in ds.dims]
    dims.sort(key=lambda name: -ds.sizes[name])
    size = find_size(ds, size, control)
    try:
        control = find_control(ds, control, size)
    except InputError:
        if control is not None:
            raise
        control = next(name for name in dims if name != size)
    first = [name for name in (control, size) if name in dims]
    return tuple(first if size in ds.dims else list(dict.fromkeys([*first, *dims]))[:2])


def sections(ds: xr.Dataset, plane: Sequence[str]) -> list[dict[str, Any]]:
    """The values of the other parameters, for as many sections as a page can take."""
    return list(islice(selections(ds, *plane), _MOST_SECTIONS))
