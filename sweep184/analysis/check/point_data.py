"""All that has been computed at one point, laid out as the model declares it."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from sweep184.analysis.reading.points import Array, Index, Points
from sweep184.analysis.reading.quantities import Declared
from sweep184.errors import InputError
from sweep184.protocol.declarations import BLOCKS, Point, Variable
from sweep184.protocol.model import Model

_UNREAD = None, (), np.empty(0)


class Measured:
    def __init__(
        self, points: PointsReadOnce, index: Index, model: Model, declared: Declared, point: Point
    ) -> None:
        self.points, self.index, self.declared, self.point = points, index, declared, point
        self.variables = {variable.name: variable for variable in model.variables}
        self.values: dict[str, Array] = {}
        """A row for each seed or block, then the axes' entries at this point, or NaN.

        A joint histogram may end early, after a row and a column of empty bins.
        """
        self.samples: dict[str, Array] = {}
        """How many samples each row holds."""
        self.totals: dict[str, int] = {}
        """And how many all rows do."""
        self.left_out: dict[str, str] = {}
        """Why no law tests a variable that cannot follow the user's selection."""
        self._shapes: dict[str, tuple[int, ...]] = {}
        counted: dict[str, tuple[Array, int, str | None]] = {}
        for name, variable in self.variables.items():
            if name not in points.variables:
                continue
            points.refuse_other_axes(name, [axis.name for axis in variable.axes])
            if (source := points.counter(name) if variable.summed else name) not in counted:
                rows = points.read(source, index)
                absent = np.isnan(rows).reshape(len(rows), -1).all(axis=1)
                samples = np.where(absent, 0, np.fmax(rows, 0) if variable.summed else 1)
                counted[source] = samples, int(samples.sum()), points.unselectable(name, index)
            samples, total, is_left_out = counted[source]
            if total:
                self.values[name] = self._read(variable)
                self.samples[name], self.totals[name] = samples, total
                if is_left_out:
                    self.left_out[name] = str(points.unselectable(name, index))

    def shape(self, variable: Variable) -> tuple[int, ...]:
        if variable.name not in self._shapes:
            self._shapes[variable.name] = tuple(axis.entries(self.point) for axis in variable.axes)
        return self._shapes[variable.name]

    def label(self, name: str, row: int) -> Any:
        """Of the seed or block in this row."""
        labels = self.points.variables.get("block" if self.variables[name].summed else "seed")
        return row if labels is None else labels[row].values.item()

    def _read(self, variable: Variable) -> Array:
        name, shape = variable.name, self.shape(variable)
        is_joint = len(shape) > 1 and variable.summed and all(axis.reach for axis in variable.axes)
        held = [len(self.points.labels(axis.name)) for axis in variable.axes]
        is_cut = any(map(operator.gt, shape, held))
        if is_joint and not is_cut and (ends := self.points.extent(name, self.index)):
            shape = tuple(map(min, shape, np.add(ends[1:], 1).tolist()))  # its corner is enough
        rows = self.points.read(name, self.index, shape if len(shape) > 1 else ())
        rows = rows[:, *map(slice, shape)]
        if not is_cut:
            return rows
        missing = [(0, n) for n in np.subtract(shape, rows.shape[1:])]
        return np.pad(rows.astype(float), [(0, 0), *missing], constant_values=np.nan)


def as_declared(ds: xr.Dataset, model: Model) -> xr.Dataset:
    """With the axes in their order, and each seed and bin in its place. Lacking bins are NaN."""
    if "seed" in ds.indexes and not ds.indexes["seed"].is_monotonic_increasing:
        ds = ds.sortby("seed")
    present = [variable for variable in model.variables if variable.name in ds]
    for name, axis in {axis.name: axis for one in present for axis in one.axes}.items():
        if name not in ds.coords:
            raise InputError(f"the dataset has no coordinate {name}: select without drop=True")
        places = {label: i for i, label in enumerate(axis.labels)}
        labels = np.atleast_1d(ds[name].values).tolist()
        if unknown := [label for label in labels if label not in places]:
            raise InputError(f"the model's axis {name} has no label {unknown[0]!r}")
        if name not in ds.dims:
            along = {v.name: ds[v.name].expand_dims(name) for v in present if axis in v.axes}
            ds = ds.drop_vars([name, *along]).assign(along)
        declared = list(places)[: max((places[label] for label in labels), default=0) + 1]
        if labels != declared:
            ds = ds.drop_duplicates(name).reindex({name: declared})
    orders = {v.name: [axis.name for axis in v.axes] for v in present if len(v.axes) > 1}
    return ds.assign({name: ds[name].transpose(..., *axes) for name, axes in orders.items()})


class PointsReadOnce(Points):
    """Remembers what has been read of the latest point, which many tests ask for in turn."""

    def __init__(self, ds: Any) -> None:
        super().__init__(ds)
        self._latest: dict[str, tuple[Index, Sequence[int], Array]] = {}

    def read(self, name: str, index: Index, stops: Sequence[int] = ()) -> Array:
        place, ends, rows = self._latest.get(name, _UNREAD)
        within = not ends or (len(stops) == len(ends) and all(map(operator.le, stops, ends)))
        if place != index or not within:
            rows = super().read(name, index, stops)
            self._latest[name] = index, stops, rows
        return rows[(slice(None), *map(slice, stops))] if stops else rows

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_latest": {}}

    @cached_property
    def blocks_of_seeds(self) -> Array | None:
        """The labels of the blocks, if no block and no seed has been selected away."""
        seeds, blocks = (self.variables.get(dim) for dim in ("seed", "block"))
        if seeds is None or blocks is None or sorted(blocks.values.flat) != list(range(BLOCKS)):
            return None
        index = seeds.to_index()
        is_whole = index.is_unique and (index.min(), index.max()) == (0, len(index) - 1)
        return blocks.values if is_whole else None
