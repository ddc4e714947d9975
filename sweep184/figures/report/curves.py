"""Results that depend on time or the like, at a few points, against the model's predictions."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweep184.analysis.estimate.api import estimate
from sweep184.analysis.reading.points import Points
from sweep184.analysis.reading.quantities import Declared, quantities
from sweep184.figures.canvas import new_figure
from sweep184.figures.estimates import plot_estimate
from sweep184.figures.report.sections import plane_of, sections
from sweep184.protocol.declarations import describe
from sweep184.protocol.model import Model, completed
from sweep184.protocol.ring import SIZE

Curves = xr.Dataset
"""`value`, `error` and `exact`, over one axis and at most one parameter."""


def curve_panels(
    ds: xr.Dataset,
    model: Model | None,
    names: Sequence[str],
    tidy: Callable[[Curves, str, str], Curves] | None = None,
    style: Callable[[Axes, str], Any] | None = None,
) -> Iterator[tuple[str, Figure]]:
    """For each variable or quantity with one axis, as far as the dataset has it.

    `tidy(curves, name, axis)` may change what is drawn, and `style(ax, name)` how.
    """
    plane, derived, declared = plane_of(ds), quantities(model), model and Declared(model)
    laws = cache(partial(_exact_means, model, ds.attrs.get("ensemble", "")))
    for at in sections(ds, plane):
        section = ds.sel(at)
        for name in names:
            sources = declared.inputs(derived[name]) if declared and name in derived else [name]
            if not all(source in ds for source in sources):
                continue
            if (few := _few_points(section, sources[0], plane)) is None:
                continue
            data = estimate(few, name, model=model)
            (axis,) = set(map(str, data.dims)) - set(plane)
            data["exact"] = _exact(few, model, name, axis, laws)
            data = tidy(data, name, axis) if tidy else data
            if data.value.isnull().all():
                continue
            figure, lines = new_figure(), data.exact if data.exact.notnull().any() else None
            ax = plot_estimate(data, lines, x=axis, ax=figure.subplots())
            if style:
                style(ax, name)
            held = {d: few[d].values.item() for d in plane if few[d].size == 1} | at
            where = [f"L = {held.pop(SIZE):,}"] if SIZE in held else []
            place = " and ".join(filter(None, [*where, describe(held)]))
            yield f"{name}{' at ' * bool(place)}{place}. {about_lines(lines)}", figure


def about_lines(exact: xr.DataArray | None) -> str:
    if exact is None:
        return "No exact value is known to compare with."
    return "Lines join the exact values for these sizes, where they are known."


def _few_points(ds: xr.Dataset, source: str, plane: Sequence[str]) -> xr.Dataset | None:
    """Up to four along the first parameter, where the second has the most, and is largest."""
    points = Points(ds)
    places = [dict(zip(points.dims, index, strict=True)) for index in points.occupied(source)]
    if not places:
        return None
    for dim in plane[1:]:
        columns, counts = np.unique([place[dim] for place in places], return_counts=True)
        column = columns[counts == counts.max()][-1]
        ds, places = ds.isel({dim: column}), [place for place in places if place[dim] == column]
    for dim in plane[:1]:
        rows = np.sort([place[dim] for place in places])
        rows = rows[1:-1] if len(rows) > 5 else rows  # the ends of a range are often trivial
        ds = ds.isel(
            {dim: np.unique(rows[(np.array([0.1, 0.3, 0.5, 0.9]) * len(rows)).astype(int)])}
        )
    return ds


def _exact(ds: xr.Dataset, model: Model | None, name: str, axis: str, laws: Any) -> xr.DataArray:
    """A prediction starts at its axis's first label, which a selection may have dropped."""
    points, labels = Points(ds), ds[axis].values
    exact = np.full((*points.shape, len(labels)), np.nan)
    if model:
        declared = next(a.labels for v in model.variables for a in v.axes if a.name == axis)
        positions = np.searchsorted(declared, labels)
        for index in np.ndindex(points.shape):
            point = completed(model, points.point(index))
            mean = laws(tuple(point.items())).get(name, np.array(np.nan))
            padded = np.append(mean, np.nan)
            exact[index] = padded[np.minimum(positions, len(mean))] if mean.ndim else mean
    return xr.DataArray(exact, {**{dim: ds[dim].values for dim in points.dims}, axis: labels})


def _exact_means(
    model: Model | None, ensemble: str, point: tuple[tuple[str, Any], ...]
) -> dict[str, np.ndarray]:
    predict = getattr(model, "predictions", None)
    laws: Any = (predict and predict(dict(point), ensemble)) or ()
    return {
        law.variable: np.asarray(law.mean, dtype=float)
        for law in ([laws] if hasattr(laws, "variable") else laws)
        if law.mean is not None and law.per is None
    }
