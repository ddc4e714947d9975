"""A sweep's Dataset, read one grid point at a time and in bounded memory."""

import math
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from sweep184.analysis.reading.repeats import refuse_repeats
from sweep184.analysis.reading.selection import SampleSelection
from sweep184.analysis.reading.tracing import Array, Index, Stored, stored
from sweep184.errors import InputError
from sweep184.protocol import attributes
from sweep184.protocol.declarations import Point, ring_count
from sweep184.protocol.ring import DENSITY, LATTICE_SIZE

_SLAB_VALUES = 2**21
"""A call to Dask costs more than a small point does, so neighbours are read together."""


class Points:
    """The grid of a Dataset, which a user may have selected from, stacked or transposed."""

    def __init__(self, ds: xr.Dataset, parameters: Sequence[str] | None = None) -> None:
        if not isinstance(ds, xr.Dataset):
            raise InputError(
                f"expected a sweep's Dataset, not a {type(ds).__name__}: "
                "pass what sweep184.open_sweep(store) returns"
            )
        for dim in ("seed", "block"):
            if ds.sizes.get(dim) == 0:
                raise InputError(f"the selection has left no {dim}: select at least one")
            if dim in ds.coords and ds[dim].dims not in ((), (dim,)):
                raise InputError(f"`{dim}` must stay a dimension of its own: unstack it")
        ds = _with_rows(ds)
        self.ds, self.variables = ds, dict(ds.variables)
        self.declared = attributes.parameters(ds.attrs)
        self._defaults = attributes.defaults(ds.attrs)
        names = self.declared if "parameters" in ds.attrs else [DENSITY.name, LATTICE_SIZE.name]
        self.parameters = [name for name in parameters or names if name in ds.coords]
        refuse_repeats(ds, ["seed", "block", *self.parameters])
        self._selection = SampleSelection(ds)
        self.dims = tuple(dict.fromkeys(d for name in self.parameters for d in ds[name].dims))
        self.shape = tuple(ds.sizes[dim] for dim in self.dims)
        sizes = dict(zip(self.dims, self.shape, strict=True))
        self._values = {
            name: ds[name].variable.compute().set_dims(sizes).values for name in self.parameters
        }
        self._latest_seeds: tuple[Index | None, int | None] = None, None
        self._counters: dict[str, str] = {}
        self._labels: dict[str, Array] = {}
        self._axes: dict[str, tuple[str, ...]] = {}
        self._sources: dict[str, Stored | None] = {}
        self._slabs: dict[str, tuple[Hashable, int, Array]] = {}

    def point(self, index: Index) -> Point:
        found = {name: values.item(index) for name, values in self._values.items()}
        return _Point(found | {k: v for k, v in self._defaults.items() if k not in found})

    def labels(self, axis: str) -> Array:
        """One NaN if the coordinate has been dropped."""
        if axis not in self._labels:
            self._labels[axis] = np.atleast_1d(self.variables.get(axis, np.nan))
        return self._labels[axis]

    def is_summed(self, name: str) -> bool:
        self.axes(name)  # which refuses a variable that is neither kind, or both
        return "block" in self.variables[name].dims

    def axes(self, name: str) -> tuple[str, ...]:
        if name in self._axes:
            return self._axes[name]
        dims = self.variables[name].dims
        if "seed" not in dims and "block" not in dims:
            raise InputError(f"{name} has neither `seed` nor `block`: pass it before averaging")
        if "seed" in dims and "block" in dims:
            raise _spread(name, "both `seed` and `block`")
        axes = tuple(str(dim) for dim in dims if dim not in (*self.dims, "seed", "block"))
        return self._axes.setdefault(name, axes)

    def counter(self, name: str) -> str:
        """The variable that counts the samples in the blocks of a summed one."""
        if name in self._counters:
            return self._counters[name]
        attrs = self.variables[name].attrs
        counter = attrs.get("count") or ring_count(attrs.get("group", "<group>"))
        if counter not in self.variables:
            raise InputError(f"{name} needs the variable {counter} too: keep it in the dataset")
        self.refuse_other_axes(counter, ())
        return self._counters.setdefault(name, counter)

    def unselectable(self, name: str, index: Index) -> str | None:
        """Why the variable cannot follow the dataset's selection of seeds or blocks, if so."""
        if not self.is_summed(name):
            return self._selection.of_seeds(name)
        return self._selection.of_sums(name, self.read(self.counter(name), index))

    def refuse_unselectable(self, name: str, index: Index) -> None:
        if reason := self.unselectable(name, index):
            raise InputError(reason)

    def refuse_other_axes(self, name: str, declared: Sequence[str]) -> None:
        if extra := [axis for axis in self.axes(name) if axis not in declared]:
            lost = [one for one in self.declared if one not in {*self.ds.coords, *self._defaults}]
            if lost:
                raise InputError(f"the dataset lacks {lost[0]}. If it was renamed, rename it back")
            raise _spread(name, f"`{extra[0]}`")

    def occupied(self, name: str) -> Iterator[Index]:
        """The points at which this variable has been computed, in the order quickest to read."""
        summed = self.is_summed(name)
        name = self.counter(name) if summed else name
        if source := self._stored(name):
            yield from sorted(source.occupied(), key=lambda index: index[::-1])
            return
        for reverse in np.ndindex(self.shape[::-1]):
            rows = self.read(name, reverse[::-1])
            if (rows > 0).any() if summed else not np.isnan(rows).all():
                yield reverse[::-1]

    def extent(self, name: str, index: Index) -> Index | None:
        """If it is known, the rows and bins beyond which seeds are all NaN, and sums all 0."""
        return source.extent(index) if (source := self._stored(name)) else None

    def read(self, name: str, index: Index, stops: Sequence[int] = ()) -> Array:
        """One point's rows, for seeds or blocks, with its axes cut off at `stops`.

        Seeds at the end that only other points have may be left out.
        """
        if source := self._stored(name):
            rows = None if self.is_summed(name) else self._seeds(index)
            return source.read(index, [slice(rows), *map(slice, stops)])
        first, key = index[0] if index else 0, (index[1:], tuple(stops))
        held, start, slab = self._slabs.get(name, (None, 0, np.empty(0)))
        if held != key or not start <= first < start + len(slab):
            axes = self.axes(name)
            variable = self.variables[name]
            variable = variable.isel(
                dict(zip(self.dims[1:], index[1:], strict=True))
                | {axis: slice(stop) for axis, stop in zip(axes, stops, strict=False)}
            )
            row = math.prod(n for dim, n in variable.sizes.items() if dim not in self.dims)
            along = self.dims[0] if self.dims else "_point"
            if self.dims:
                # A corner of a large array is small, but costs as much to read as all of it.
                count = 1 if stops else max(1, _SLAB_VALUES // max(row, 1))
                variable = variable.isel({along: slice(first, first + count)})
            variable = variable.compute(scheduler="synchronous")  # not on the user's client
            variable = variable if self.dims else variable.set_dims((along, *variable.dims))
            start, slab = first, variable.transpose(along, ..., *axes).values
            self._slabs[name] = key, start, slab
        return slab[first - start]

    def along(self, name: str, index: Index, axes: Sequence[str]) -> Array:
        """The rows, shaped to broadcast over these axes, which include the variable's own."""
        own = self.axes(name)
        rows = self.read(name, index).transpose(0, *(1 + own.index(a) for a in axes if a in own))
        return np.expand_dims(rows, [1 + i for i, axis in enumerate(axes) if axis not in own])

    def _seeds(self, index: Index) -> int | None:
        """How many rows it takes to hold this point in every variable, so that they all match."""
        if self._latest_seeds[0] != index:
            sources = self._by_seed
            ends = [source.extent(index)[0] for source in sources if source]
            self._latest_seeds = index, max(ends) if len(ends) == len(sources) else None
        return self._latest_seeds[1]

    @cached_property
    def _by_seed(self) -> list[Stored | None]:
        dims = {str(name): one.dims for name, one in self.ds.data_vars.variables.items()}
        return [self._stored(n) for n in dims if "seed" in dims[n] and "block" not in dims[n]]

    def _stored(self, name: str) -> Stored | None:
        if name not in self._sources:
            within = "block" if self.is_summed(name) else "seed", *self.axes(name)
            self._sources[name] = stored(self.variables[name], self.dims, within)
        return self._sources[name]

    def coordinates(self, axes: Sequence[str] = ()) -> xr.Coordinates:
        """Those that still apply once the seeds are averaged over."""
        other = [dim for dim in self.ds.dims if dim not in (*self.dims, *axes)]
        return self.ds.coords.to_dataset().drop_dims(other, errors="ignore").coords


def _spread(name: str, over: str) -> InputError:
    return InputError(
        f"{name} has been spread over {over}, as .where() and concat() can do to a "
        "whole Dataset. Select with .sel(), or apply that step to the result. Sums over blocks "
        "cannot be filtered by seed"
    )


def _with_rows(ds: xr.Dataset) -> xr.Dataset:
    """Make `seed` or `block` a dimension again, if one value of it has been selected."""
    lost = [dim for dim in ("seed", "block") if dim in ds.coords and dim not in ds.dims]
    if len(lost) != 1:
        return ds
    flat = [name for name in ds.data_vars if {"seed", "block"}.isdisjoint(ds[name].dims)]
    return ds.drop_vars([*lost, *flat]).assign({name: ds[name].expand_dims(lost) for name in flat})


class _Point(dict[str, Any]):
    def __missing__(self, name: str) -> Any:
        raise InputError(f"the dataset has no coordinate {name}: select without drop=True")
