"""Reads the sums that a model's derived quantity is made of."""

from typing import Any

import numpy as np

from sweep184.analysis.reading.points import Array, Index, Points
from sweep184.errors import InputError
from sweep184.protocol.members import optional
from sweep184.protocol.model import Model, all_variables
from sweep184.protocol.quantity import Quantity

_ALL: Any = slice(None)


def quantities(model: Model | None) -> dict[str, Quantity]:
    return {quantity.name: quantity for quantity in optional(model, "quantities") or ()}


class Declared:
    """A model's declarations, in the forms in which every point asks for them."""

    def __init__(self, model: Model) -> None:
        self.variables = {variable.name: variable for variable in all_variables(model)}
        self.quantities = quantities(model)
        axes = {axis.name: axis for variable in model.variables for axis in variable.axes}
        self.labels = {name: np.array(axis.labels) for name, axis in axes.items()}
        self.widths = {
            name: np.append(np.diff(labels), 1) if axes[name].reach else np.ones(len(labels))
            for name, labels in self.labels.items()
        }

    def inputs(self, quantity: Quantity) -> list[str]:
        """Those that are not parameters."""
        return [name for name in quantity.inputs if name in self.variables]


def block_terms(
    points: Points, model: Declared, quantity: Quantity, index: Index, stops: tuple[int, ...] = ()
) -> tuple[Array, list[Array]]:
    """The samples in each block that has any, and the terms, all with the axes of the total.

    A joint histogram, which is large, is read only up to `stops`.
    """
    point, declared = points.point(index), model.variables
    rings = points.read(points.counter(model.inputs(quantity)[0]), index)
    used, arrays = _ALL if rings.min() > 0 else rings > 0, []
    for name in quantity.inputs:
        if name not in declared:
            arrays.append(rings[used] * point[name])
            continue
        axes = declared[name].axes
        points.refuse_other_axes(name, [axis.name for axis in axes])
        for axis in axes:
            count = len(labels := points.labels(axis.name))
            whole = count == len(axis.labels) or count >= axis.entries(point)
            if not (
                np.array_equal(labels, model.labels[axis.name][:count])
                and axis.name in points.axes(name)
                and (whole or quantity.cumulative)
            ):
                raise _selected_away(axis.name)
        joint = len(axes) > 1 and all(axis.reach for axis in axes)
        order = [points.axes(name).index(axis.name) for axis in axes]
        rows = points.read(name, index, [stops[i] for i in order] if joint and stops else ())
        arrays.append(rows := rows[used].copy().transpose(0, *(1 + i for i in order)))
        if not (axes and np.isnan(rows.sum())):
            continue
        for place, axis in enumerate(axes, 1):  # joined with larger systems, it has NaN there
            if axis.reach:
                rows[*[_ALL] * place, axis.entries(point) :] = 0
        if not any(axis.length for axis in axes) and np.isnan(rows.sum()):
            raise _selected_away(" or ".join(axis.name for axis in axes))
    terms = quantity.terms(*arrays)
    ndim = terms[0].ndim
    return rings[used], [term.reshape(term.shape + (1,) * (ndim - term.ndim)) for term in terms]


def _selected_away(axis: str) -> InputError:
    return InputError(
        f"this needs bins of `{axis}` that have been selected away: "
        "pass the dataset with all of them, and select from the result"
    )
