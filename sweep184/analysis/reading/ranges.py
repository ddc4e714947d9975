"""What a store and its model say of the values that one sample can have."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sweep184.analysis.reading.points import Index, Points
from sweep184.errors import users_code
from sweep184.protocol.declarations import Point, describe
from sweep184.protocol.members import optional
from sweep184.protocol.model import Model, all_parameters, completed

_FORM = ". They must give {variable: (least, greatest)}"


class Ranges:
    def __init__(self, points: Points, model: Model | None) -> None:
        self._points, self._model = points, model
        self._bounds = optional(model, "bounds")
        self._latest: tuple[Index | None, Point | None] = None, None
        self._limits: tuple[Index | None, Any] = None, None
        self._declared = {variable.name: variable for variable in model.variables} if model else {}

    def of(self, name: str, index: Index) -> tuple[float, float]:
        """The least and the greatest value. They are equal where it is certain."""
        attrs, variable = self._points.ds.variables[name].attrs, self._declared.get(name)
        ranges = [(attrs.get("minimum", -math.inf), attrs.get("maximum", math.inf))]
        if variable:
            ranges.append((variable.minimum, variable.maximum))
        if self._bounds and (point := self._point(index)) is not None:
            with users_code(f"the model's bounds at {describe(point)}", _FORM):
                bounds = self._bounds_at(index) or {}
                least, greatest = map(float, bounds.get(name, ranges[0]))
            ranges.append((least, greatest))
        return max(least for least, _ in ranges), min(greatest for _, greatest in ranges)

    def reachable(self, names: Sequence[str], axes: Sequence[str], index: Index) -> Any:
        """Which bins of these variables' axes a sample can add to."""
        declared = [self._declared[name] for name in names if name in self._declared]
        reaches = {axis.name: axis.reach for variable in declared for axis in variable.axes}
        result: Any = np.True_
        if any(map(reaches.get, axes)) and (point := self._point(index)) is not None:
            for place, axis in enumerate(reversed(axes)):
                if reach := reaches.get(axis):
                    labels = self._points.labels(axis).reshape(-1, *[1] * place)
                    result = result & (labels <= reach(point))
        return result

    def _point(self, index: Index) -> Point | None:
        if self._latest[0] != index:
            self._latest = index, self._whole_point(index)
        return self._latest[1]

    def _bounds_at(self, index: Index) -> Any:
        if self._limits[0] != index:
            ensemble = self._points.ds.attrs.get("ensemble", "")
            self._limits = index, self._bounds(self._point(index), ensemble)
        return self._limits[1]

    def _whole_point(self, index: Index) -> Point | None:
        """None if there is no model to ask, or a selection has dropped what it would be asked."""
        if self._model is None:
            return None
        known = self._points.point(index)
        needed = {p.name for p in all_parameters(self._model) if p.default is None}
        if not {*needed, *self._points.declared} <= known.keys():
            return None
        return completed(self._model, known)
