"""Which of a sweep's parameters a figure varies, and which get a section each."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import xarray as xr

from sweep184.analysis.scaling.data import find_control, selections
from sweep184.errors import InputError
from sweep184.protocol import attributes
from sweep184.protocol.ring import SIZE

MOST_SECTIONS = 8


class Layout(NamedTuple):
    plane: tuple[str, ...]
    """At most two dimensions: the control and the size, if the sweep has them."""

    def sections(self, ds: xr.Dataset) -> Iterator[dict[str, Any]]:
        return selections(ds, *self.plane)


def layout(ds: xr.Dataset, control: str | None = None) -> Layout:
    dims = [name for name in attributes.parameters(ds.attrs) if name in ds.dims]
    dims.sort(key=lambda name: -ds.sizes[name])
    try:
        control = find_control(ds, control)
    except InputError:
        if control is not None:
            raise
        control = next(name for name in dims if name != SIZE)
    first = [name for name in (control, SIZE) if name in dims]
    return Layout(tuple(first if SIZE in dims else list(dict.fromkeys([*first, *dims]))[:2]))
