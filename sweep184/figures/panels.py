"""The report's figures, chosen by what a sweep holds."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sweep184.analysis.estimates import estimate
from sweep184.analysis.points import Points
from sweep184.analysis.quantities import quantities
from sweep184.analysis.scaling import Scaling
from sweep184.analysis.single import initial_state
from sweep184.figures.estimates import plot_estimate
from sweep184.figures.fits import plot_collapse, plot_tau
from sweep184.models.rule184.figures import DEFAULT_CELLS, ring_figure
from sweep184.protocol.model import Model, all_parameters

PLANE = ("density", "lattice_size")
_CURVES = ("stopping_probability", "first_stop", "last_stop", "stop_count")
_MOST_OF_A_KIND = 6
_LARGEST_RING = 2**24


class Panel(NamedTuple):
    caption: str
    png: str
    """In base64."""


def mean_panels(ds: xr.Dataset, findings: xr.Dataset | None) -> Iterator[Panel]:
    """Each number that is kept for every ring, against the exact means that the check found."""
    names = [str(name) for name, one in ds.data_vars.items() if set(one.dims) == {*PLANE, "seed"}]
    for name in [name for name in names if name != "cars"][:_MOST_OF_A_KIND]:
        data, exact = estimate(ds, name), None
        if data.value.isnull().all():
            continue
        if findings is not None and name in findings.observable:
            found = findings.sel(observable=name, drop=True)
            # Where the check tested the distribution alone, its row is not about the mean.
            exact = found.exact.where(abs(found.measured - data.value) <= 1e-9 * abs(data.value))
            exact = exact if exact.notnull().any() else None
        x = "lattice_size" if ds.sizes["density"] == 1 < ds.sizes["lattice_size"] else "density"
        figure = _figure()
        ax = plot_estimate(data, exact, x=x, ax=figure.subplots())
        positive = data.value.values[data.value.values > 0]
        if len(positive) and positive.max() > 100 * positive.min() and data.value.min() >= 0:
            ax.set_yscale("log", nonpositive="mask")
        if x == "lattice_size":
            ax.set_xscale("log")
        yield _panel(figure, f"Mean {name}. {_lines(exact)}")


def curve_panels(ds: xr.Dataset, model: Model | None) -> Iterator[Panel]:
    """Results that depend on time or the like, at a few densities of one size."""
    points = Points(ds)
    if known := quantities(model):
        names = [name for name in _CURVES if name in known] or ["flow"]
        sources = {name: known[name].inputs[0] for name in names}
    else:
        sources = {name: name for name in map(str, ds.data_vars) if len(points.axes(name)) == 1}
    laws = cache(partial(_exact_means, ds, model))
    for name, source in list(sources.items())[:_MOST_OF_A_KIND]:
        if source not in ds or not (places := list(points.occupied(source))):
            continue
        data = _few_curves(ds, name, np.array(places))
        (axis,), size = set(map(str, data.dims)) - {"density"}, int(data.lattice_size)
        exact = np.full((data.sizes["density"], ds.sizes[axis]), np.nan)
        for row, density in zip(exact, data.density.values.tolist(), strict=True):
            mean = laws(density, size).get(name, np.array(np.nan))
            row[: len(mean) if mean.ndim else None] = mean[: len(row)] if mean.ndim else mean
        data["exact"] = xr.DataArray(exact, {"density": data.density.values, axis: ds[axis].values})
        if known:
            data = _legible(data, name, axis)
        if data.value.isnull().all():
            continue
        figure, lines = _figure(), data.exact if data.exact.notnull().any() else None
        ax = plot_estimate(data, lines, x=axis, ax=figure.subplots())
        if known:
            ax.set(xscale="log", yscale="log" if name in _CURVES else "linear")
        where = f" and density {data.density.item():g}" if data.sizes["density"] == 1 else ""
        yield _panel(figure, f"{name} at L = {size:,}{where}. {_lines(lines)}")


def _legible(data: xr.Dataset, name: str, axis: str) -> xr.Dataset:
    """For logarithmic axes, and without the bins of a few cars, whose errors mean little."""
    steady: xr.DataArray | float = 0
    if name in _CURVES[1:]:  # fractions in a bin, and the bins widen
        data = data.copy(data={key: (data[key] / data[f"{axis}_width"]).data for key in data})
    elif data.attrs["ensemble"] == "fixed" and data.attrs["model"] != "nagel_schreckenberg":
        steady = data.value.isel({axis: slice(-1, None)}).sum(axis)  # the same on every ring
    return data.where((abs(data.value - steady) > 3 * data.error) & (data[axis] > 0))


def _few_curves(ds: xr.Dataset, name: str, places: np.ndarray) -> xr.Dataset:
    """On the size that has most densities, and of those the largest."""
    columns, counts = np.unique(places[:, 1], return_counts=True)
    column = columns[counts == counts.max()][-1]
    rows = np.sort(places[places[:, 1] == column, 0])
    inner = rows[(ds.density.values[rows] > 0) & (ds.density.values[rows] < 1)]
    rows = inner if len(inner) else rows
    chosen = np.unique(rows[(np.array([0.1, 0.3, 0.5, 0.9]) * len(rows)).astype(int)])
    return estimate(ds.isel(density=chosen, lattice_size=column), name)


def _exact_means(
    ds: xr.Dataset, model: Model | None, density: float, size: int
) -> dict[str, np.ndarray]:
    if model is None or not (predict := getattr(model, "predictions", None)):
        return {}
    point = {one.name: one.default for one in all_parameters(model)}
    point |= Points(ds.sel(density=density, lattice_size=size)).point(())
    laws: Any = predict(point, ds.attrs["ensemble"]) or ()
    return {
        law.variable: np.asarray(law.mean, dtype=float)
        for law in ([laws] if hasattr(laws, "variable") else laws)
        if law.mean is not None and law.per is None
    }


def fit_panels(ds: xr.Dataset, fit: Scaling) -> Iterator[Panel]:
    if fit.points is not None:
        exact = bool(fit.declared["z"].curve)
        figure = _figure()
        plot_collapse(fit, fit.declared["z"].curve, ax=figure.subplots())
        yield _panel(
            figure,
            f"The collapse of the relaxation time, on {int(fit.points.used.sum())} of "
            f"{fit.points.sizes['point']} points."
            + " Pale points still have their corrections to scaling." * ("omega" in fit)
            + " The line is F(x), with no free parameter." * exact,
        )
    if fit.tau is not None and "critical_density" in fit:
        figure = _figure()
        plot_tau(fit, ax=figure.subplots())
        yield _panel(figure, "The decay time τ of the jam lifetimes.")


def ring_panels(ds: xr.Dataset) -> Iterator[Panel]:
    """The ring of rule 184 that is nearest to density ½, on the size that best fills a picture."""
    if ds.attrs["model"] != "rule184":
        return
    first = ds.relaxation_time.isel(seed=slice(1)).compute(scheduler="synchronous")
    rows, columns = np.nonzero(first.notnull().any("seed").transpose(*PLANE).values)
    rings = zip(ds.density.values[rows], ds.lattice_size.values[columns], strict=True)
    if small := [(p, size) for p, size in rings if size <= _LARGEST_RING]:
        p, size = min(small, key=lambda r: (abs(r[0] - 0.5), abs(np.log(r[1] / DEFAULT_CELLS))))
        yield _panel(
            ring_figure(initial_state(ds, density=p, lattice_size=size, seed=0)),
            f"The ring with density {p:g}, L = {size:,} and seed 0. Cars move to the right.",
        )


def _lines(exact: xr.DataArray | None) -> str:
    if exact is None:
        return "No exact value is known to compare with."
    return "Lines join the exact values for these rings, where they are known."


def _figure() -> Figure:
    return Figure(figsize=(6, 4.6), layout="constrained")


def _panel(figure: Figure, caption: str) -> Panel:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130, metadata={"Software": None})
    return Panel(caption, base64.b64encode(buffer.getvalue()).decode())
