"""All that has been computed at one point, laid out as the model declares it."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sweep184.analysis.reading.points import Array, Index, Points
from sweep184.analysis.reading.quantities import Declared
from sweep184.errors import InputError
from sweep184.protocol.declarations import BLOCKS, Axis, Point, Variable
from sweep184.protocol.model import Model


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
        counted: dict[str, Array] = {}
        self._shapes: dict[str, tuple[int, ...]] = {}
        for name, variable in self.variables.items():
            if name not in points.variables:
                continue
            if variable.summed:
                if (counter := points.counter(name)) not in counted:
                    counted[counter] = np.fmax(points.read(counter, index), 0)
                if np.count_nonzero(samples := counted[counter]):
                    self.values[name], self.samples[name] = self._read(variable), samples
            else:
                rows = self._read(variable)
                samples = np.where(np.isnan(rows).reshape(len(rows), -1).all(axis=1), 0, 1)
                if samples.any():
                    self.values[name], self.samples[name] = rows, samples

    def shape(self, variable: Variable) -> tuple[int, ...]:
        if variable.name not in self._shapes:
            self._shapes[variable.name] = tuple(axis.entries(self.point) for axis in variable.axes)
        return self._shapes[variable.name]

    def label(self, name: str, row: int) -> Any:
        """Of the seed or block in this row."""
        labels = self.points.variables.get("block" if self.variables[name].summed else "seed")
        return row if labels is None else labels[row].values.item()

    def _read(self, variable: Variable) -> Array:
        wanted, shape = [axis.name for axis in variable.axes], self.shape(variable)
        all_there = all(
            self.points.in_place(axis) >= n for axis, n in zip(variable.axes, shape, strict=True)
        )
        corner: tuple[int, ...] = ()
        if all_there and len(shape) > 1:  # it may be large, and a small point fills only its corner
            is_joint = variable.summed and all(axis.reach for axis in variable.axes)
            if is_joint and (ends := self.points.extent(variable.name, self.index)):
                filled = dict(zip(self.points.axes(variable.name), ends[1:], strict=True))
                shape = tuple(
                    min(n, filled.get(a, n) + 1) for a, n in zip(wanted, shape, strict=True)
                )
            corner = shape
        rows = in_order(self.points, self.index, variable.name, wanted, corner)
        if all_there:
            return rows[(slice(None), *map(slice, shape))]
        # Bins have been selected. Those beyond the point's reach go to a spare place at the end.
        pairs = list(zip(map(self.points.positions, variable.axes), shape, strict=True))
        whole = np.full((len(rows), *(n + 1 for n in shape)), np.nan)
        whole[np.ix_(np.arange(len(rows)), *(np.minimum(place, n) for place, n in pairs))] = rows
        return whole[(slice(None), *map(slice, shape))]


def in_order(
    points: Points, index: Index, name: str, axes: Sequence[str], stops: Sequence[int] = ()
) -> Array:
    """A variable's rows, with its axes in this order, and any that was selected from put back."""
    points.refuse_other_axes(name, axes)
    present = points.axes(name)
    rows = points.read(name, index, [stops[axes.index(axis)] for axis in present] if stops else ())
    if present == tuple(axes):
        return rows
    rows = rows.transpose(0, *(1 + present.index(axis) for axis in axes if axis in present))
    return np.expand_dims(rows, [1 + i for i, axis in enumerate(axes) if axis not in present])


class PointsReadOnce(Points):
    """Remembers what has been read of the latest point, which many tests ask for in turn."""

    def __init__(self, ds: Any) -> None:
        super().__init__(ds)
        self._positions: dict[str, Array] = {}
        self._in_place: dict[str, int] = {}
        self._latest: dict[str, tuple[Index, Sequence[int], Array]] = {}

    def read(self, name: str, index: Index, stops: Sequence[int] = ()) -> Array:
        place, ends, rows = self._latest.get(name, (None, (), np.empty(0)))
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

    def in_place(self, axis: Axis) -> int:
        """How many of the first labels are where they were declared."""
        if axis.name not in self._in_place:
            moved = (places := self.positions(axis)) != np.arange(len(places))
            self._in_place[axis.name] = int(np.append(moved, True).argmax())
        return self._in_place[axis.name]

    def positions(self, axis: Axis) -> Array:
        """Where the dataset's labels are among the declared ones."""
        if axis.name not in self._positions:
            if axis.name not in self.variables:
                raise InputError(
                    f"the dataset has no coordinate {axis.name}: select without drop=True"
                )
            declared = {label: i for i, label in enumerate(axis.labels)}
            labels = np.atleast_1d(self.variables[axis.name].values).tolist()
            if unknown := [label for label in labels if label not in declared]:
                raise InputError(f"the model's axis {axis.name} has no label {unknown[0]!r}")
            self._positions[axis.name] = np.array([declared[label] for label in labels], dtype=int)
        return self._positions[axis.name]
