"""The report's figures, chosen by what a sweep holds."""

from __future__ import annotations

import base64
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import xarray as xr
from matplotlib.figure import Figure

from sweep184.analysis.estimate.api import estimate
from sweep184.analysis.reading.points import Points
from sweep184.analysis.reading.quantities import quantities
from sweep184.analysis.scaling.result import Scaling
from sweep184.errors import InputError, users_code
from sweep184.figures.canvas import new_figure, png
from sweep184.figures.estimates import plot_estimate
from sweep184.figures.fit_diagnostics import against_size, plot_crossings, plot_residuals
from sweep184.figures.fits import plot_collapse, plot_tau
from sweep184.figures.report.curves import about_lines, curve_panels
from sweep184.protocol.members import optional
from sweep184.protocol.model import Model
from sweep184.protocol.ring import SIZE, size_among

_MOST_OF_A_KIND = 8
_EFFECTIVE = (
    "Effective exponents, from a plain collapse of each two successive sizes, with statistical "
    "errors. Their drift is the corrections to scaling."
)
_RESIDUALS = "The residuals of the collapse. A trend in x or in L means that the form is wrong."
_SMALLEST = "The result against the smallest size kept. A sound one stays within its errors."

Drawn = tuple[str, Figure]


class Panel(NamedTuple):
    caption: str
    png: str
    """In base64."""


def rendered(drawn: Iterator[Drawn]) -> list[Panel]:
    return [Panel(caption, base64.b64encode(png(figure)).decode()) for caption, figure in drawn]


def mean_panels(
    ds: xr.Dataset, plane: Sequence[str], model: Model | None, findings: xr.Dataset | None
) -> Iterator[Drawn]:
    """Each number that is kept for every seed, against the exact means that the check found."""
    names = [str(name) for name, one in ds.data_vars.items() if set(one.dims) == {*plane, "seed"}]
    for name in names[: _MOST_OF_A_KIND * bool(plane)]:
        # With no scatter anywhere, it only repeats what the sweep asked for.
        found = None
        if findings is not None and name in findings.observable:
            found = findings.sel(observable=name, drop=True)
        is_certain = found is not None and found.error.max() == 0 and found.exact.notnull().any()
        if is_certain and len(names) > 1:
            continue
        data, exact = estimate(ds, name, model=model), None
        if data.value.isnull().all() or (data.plain_error.max() == 0 and len(names) > 1):
            continue
        if found is not None:
            # Where the check tested the distribution alone, its row is not about the mean.
            exact = found.exact.where(abs(found.measured - data.value) <= 1e-9 * abs(data.value))
            exact = exact if exact.notnull().any() else None
        x = next((dim for dim in plane if ds.sizes[dim] > 1), plane[0])
        figure = new_figure()
        ax = plot_estimate(data, exact, x=x, ax=figure.subplots())
        positive = data.value.values[data.value.values > 0]
        wide = len(positive) and positive.max() > 100 * positive.min() and data.value.min() >= 0
        if wide and positive.max() > 1:
            ax.set_yscale("log", nonpositive="mask")
        if x == size_among([x]):
            ax.set_xscale("log")
        censored = " Points with censored seeds have no mean." * ("censored_by" in ds[name].attrs)
        yield f"Mean {name}. {about_lines(exact)}{censored}", figure


def model_panels(ds: xr.Dataset, model: Model | None) -> Iterator[Drawn]:
    """Those that the model draws or, if it draws none, its results that have one axis."""
    if not (model and optional(model, "panels")):
        points = Points(ds)
        names = [name for name, one in quantities(model).items() if len(one.axes) == 1]
        names += [str(name) for name in ds.data_vars if len(points.axes(str(name))) == 1]
        yield from curve_panels(ds, model, names[:_MOST_OF_A_KIND])
        return
    where = f"model {model.name!r}: its panels"
    with users_code(where):
        for drawn in optional(model, "panels")(ds) or ():
            if not (isinstance(drawn, tuple) and len(drawn) == 2 and hasattr(drawn[1], "figure")):
                raise InputError(f"{where} must yield (caption, Figure), not {drawn!r:.60}")
            yield str(drawn[0]), drawn[1].figure


def _collapse(fit: Scaling) -> Iterator[Drawn]:
    if fit.points is None:
        return
    figure, limit = new_figure(), fit.declared["z"].curve
    plot_collapse(fit, limit, ax=figure.subplots())
    caption = (
        f"The collapse of {fit.variable}, on {int(fit.points.used.sum())} of "
        f"{fit.points.sizes['point']} points."
        + " Pale points still have their corrections to scaling." * ("omega" in fit)
        + " The line is F(x), with no free parameter." * bool(limit)
    )
    yield caption, figure
    figure = new_figure()
    plot_residuals(fit, ax=figure.subplots())
    yield _RESIDUALS, figure


def _crossings(fit: Scaling) -> Iterator[Drawn]:
    if fit.points is not None and fit.crossings().value.notnull().sum() > 1:
        figure = new_figure()
        plot_crossings(fit, ax=figure.subplots())
        yield "Where the curves of successive sizes cross. They tend to the critical point.", figure


def _refits(view: Callable[[Scaling], xr.Dataset], caption: str, fit: Scaling) -> Iterator[Drawn]:
    if fit.points is None:
        return
    table = view(fit)
    if names := table["name"].values[table.value.count(SIZE) > 1].tolist():
        figure = new_figure()
        rows = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
        for name, ax in zip(names, rows, strict=True):
            against_size(fit, table, name, ax).label_outer()
            if ax is not rows[0] and (legend := ax.get_legend()):
                legend.remove()
        yield caption, figure


def _decay(fit: Scaling) -> Iterator[Drawn]:
    if fit.tau is not None and "critical_point" in fit:
        figure = new_figure()
        plot_tau(fit, ax=figure.subplots())
        yield "The decay time τ, against the distance from the critical point.", figure


OF_A_FIT: Sequence[Callable[[Scaling], Iterator[Drawn]]] = (
    _collapse,
    _crossings,
    partial(_refits, Scaling.effective_exponents, _EFFECTIVE),
    partial(_refits, Scaling.by_smallest_size, _SMALLEST),
    _decay,
)
"""In the order of the page. They are apart so that they can be drawn at the same time."""
