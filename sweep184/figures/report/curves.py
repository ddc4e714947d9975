"""Results that depend on time or the like, at a few points, against the model's predictions."""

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
from sweep184.protocol import attributes
from sweep184.protocol.declarations import describe
from sweep184.protocol.model import Model, completed
from sweep184.protocol.ring import SIZE

Curves = xr.Dataset
"""`value`, `error`, `exact` and `tolerance`, over one axis and at most one parameter."""

_UNSEEN = 0.1
"""A tolerance below this share of the error makes no difference to a figure."""
_MOST_CURVES = 6


def curve_panels(
    ds: xr.Dataset,
    model: Model | None,
    names: Sequence[str],
    tidy: Callable[[Curves, str, str], Curves] | None = None,
    style: Callable[[Axes, str], Any] | None = None,
) -> Iterator[tuple[str, Figure]]:
    """For each variable or quantity with one axis, as far as the dataset has it.

    `tidy(curves, name, axis)` may change what is drawn, and say so in the attribute `note`.
    `style(ax, name)` may change how.
    """
    plane, derived, declared = plane_of(ds), quantities(model), model and Declared(model)
    laws = cache(partial(_laws, model, ds.attrs.get("ensemble", "")))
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
            data["exact"], data["tolerance"] = _exact(few, model, name, axis, laws)
            data = tidy(data, name, axis) if tidy else data
            if data.value.isnull().all():
                continue
            ax, lines = against_theory(data, axis)
            if style:
                style(ax, name)
            note = data.attrs.get("note", "")
            if plane and (shown := few[plane[0]].size) < section[plane[0]].size:
                note += f" It shows {shown} of the sweep's values of {plane[0]}."
            held = {d: few[d].values.item() for d in plane if few[d].size == 1} | at
            where = [f"L = {held.pop(SIZE):,.10g}"] if SIZE in held else []
            place = " and ".join(filter(None, [*where, describe(held)]))
            yield f"{name}{' at ' * bool(place)}{place}.{lines}{note}", ax.figure


def against_theory(data: Curves, x: str) -> tuple[Any, str]:
    """The axes, and what the caption is to say of the lines. It speaks only of what is drawn."""
    ax, drawn = new_figure().subplots(), data.exact.notnull() & data.value.notnull()
    if not drawn.any():
        return plot_estimate(data, x=x, ax=ax), ""
    where = "" if drawn.sum() == data.value.count() else ", where they are drawn"
    if not (drawn & (data.tolerance > _UNSEEN * data.error)).any():
        plot_estimate(data, data.exact, x=x, ax=ax)
        return ax, f" Lines are exact at the points, for these sizes{where}."
    plot_estimate(data, data.exact, tolerance=data.tolerance, x=x, ax=ax)
    return ax, f" Lines are approximate{where}: the true mean lies within their shaded tolerance."


def _few_points(ds: xr.Dataset, source: str, plane: Sequence[str]) -> xr.Dataset | None:
    """A few along the first parameter, where the second has the most, and is largest.

    Values that the sweep lists one by one go before those of a range.
    """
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
        grids = attributes.grids(ds.attrs)
        listed = [
            v for one in grids if not isinstance(one.get(dim, {}), dict) for v in np.ravel(one[dim])
        ]
        chosen = rows[np.isin(ds[dim].values[rows], listed)]
        if not 1 < len(chosen) <= _MOST_CURVES:
            rows = rows[1:-1] if len(rows) > 5 else rows  # the ends of a range are often trivial
            chosen = np.unique(rows[(np.array([0.1, 0.3, 0.5, 0.9]) * len(rows)).astype(int)])
        ds = ds.isel({dim: chosen})
    return ds


def _exact(
    ds: xr.Dataset, model: Model | None, name: str, axis: str, laws: Any
) -> list[xr.DataArray]:
    """And its tolerance. A law starts at its axis's first label, which may have been dropped."""
    points, labels = Points(ds), ds[axis].values
    found = np.full((2, *points.shape, len(labels)), np.nan)
    if model:
        declared = next(a.labels for v in model.variables for a in v.axes if a.name == axis)
        positions = np.searchsorted(declared, labels)
        for index in np.ndindex(points.shape):
            law = laws(tuple(completed(model, points.point(index)).items())).get(name)
            for row, given in zip(found, (law.mean, law.tolerance) if law else (), strict=False):
                padded = np.append(given, np.nan)
                row[index] = (
                    padded[np.minimum(positions, len(padded) - 1)] if np.ndim(given) else given
                )
    coordinates = {**{dim: ds[dim].values for dim in points.dims}, axis: labels}
    return [xr.DataArray(row, coordinates) for row in found]


def _laws(model: Model | None, ensemble: str, point: tuple[tuple[str, Any], ...]) -> dict[str, Any]:
    predict = getattr(model, "predictions", None)
    laws: Any = (predict and predict(dict(point), ensemble)) or ()
    laws = [laws] if hasattr(laws, "variable") else laws
    return {law.variable: law for law in laws if law.mean is not None and law.per is None}
