"""Reads the sums that a model's derived quantity is made of."""

from __future__ import annotations

import numpy as np

from sweep184.analysis.points import Array, Index, Points
from sweep184.errors import InputError
from sweep184.protocol.members import optional
from sweep184.protocol.model import Model, all_variables
from sweep184.protocol.quantity import Quantity


def quantities(model: Model | None) -> dict[str, Quantity]:
    return {quantity.name: quantity for quantity in optional(model, "quantities") or ()}


def variables_of(model: Model, quantity: Quantity) -> list[str]:
    """Those of its inputs that are not parameters."""
    declared = {variable.name for variable in all_variables(model)}
    return [name for name in quantity.inputs if name in declared]


def block_terms(
    points: Points, model: Model, quantity: Quantity, index: Index, stops: tuple[int, ...] = ()
) -> tuple[Array, list[Array]]:
    """The samples in each block that has any, and the terms, all with the axes of the total.

    A joint histogram, which is large, is read only up to `stops`.
    """
    point, declared = points.point(index), {v.name: v for v in all_variables(model)}
    rings = points.read(points.counter(variables_of(model, quantity)[0]), index)
    used, arrays = rings > 0, []
    for name in quantity.inputs:
        if name not in declared:
            arrays.append(rings[used] * point[name])
            continue
        axes = declared[name].axes
        points.refuse_other_axes(name, [axis.name for axis in axes])
        for axis in axes:
            labels = np.atleast_1d(points.ds.variables.get(axis.name, np.nan)).tolist()
            whole = len(labels) == len(axis.labels) or len(labels) >= axis.entries(point)
            if labels != list(axis.labels[: len(labels)]) or not (
                axis.name in points.axes(name) and (whole or quantity.cumulative)
            ):
                raise InputError(
                    f"this needs bins of `{axis.name}` that have been selected away: "
                    "pass the dataset with all of them, and select from the result"
                )
        joint = len(axes) > 1 and all(axis.reach for axis in axes)
        order = [points.axes(name).index(axis.name) for axis in axes]
        rows = points.read(name, index, [stops[i] for i in order] if joint and stops else ())
        arrays.append(rows[used].transpose(0, *(1 + i for i in order)))
    terms = quantity.terms(*arrays)
    ndim = terms[0].ndim
    return rings[used], [term.reshape(term.shape + (1,) * (ndim - term.ndim)) for term in terms]
