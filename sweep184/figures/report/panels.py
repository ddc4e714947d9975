"""The report's figures, chosen by what a sweep holds."""

import base64
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sweep184.analysis.estimate.api import estimate
from sweep184.analysis.reading.points import Points
from sweep184.analysis.reading.quantities import quantities
from sweep184.analysis.scaling.fitted import about
from sweep184.analysis.scaling.result import Scaling
from sweep184.errors import InputError, SweepWarning, users_code
from sweep184.figures.canvas import new_figure, png
from sweep184.figures.fit_diagnostics import against_size, plot_crossings, plot_residuals
from sweep184.figures.fits import label_sizes, plot_collapse, plot_tau
from sweep184.figures.report.curves import against_theory, curve_panels
from sweep184.protocol.members import optional
from sweep184.protocol.model import Model
from sweep184.protocol.prediction import PARTICLES
from sweep184.protocol.ring import SIZE, size_among

MOST_OF_A_KIND = 16
_EFFECTIVE = (
    "Effective exponents, from each two successive sizes alone, with statistical errors. Their "
    "drift is the corrections to scaling."
)
_RESIDUALS = (
    "The residuals of the collapse. A trend in x or in the size means that the form is wrong."
)
_SMALLEST = (
    "The result against the smallest size kept. A sound one stays within its errors. The bar of a "
    "poor fit may run off the scale."
)
_DECAY = (
    "The decay time τ, against the distance from the fitted critical point. Where τ is known "
    "exactly, each side has its own line."
)

Drawn = tuple[str, Any]
"""A caption, and a figure."""


class Panel(NamedTuple):
    caption: str
    png: str = ""
    """In base64. Without one, the caption is a note."""


def rendered(drawing: Callable[[], Iterator[Drawn]]) -> list[Panel]:
    """A figure that fails becomes a note, and so does a reservation that comes up."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SweepWarning)
        panels: list[Panel] = []
        with _noted(panels, "A figure, and any that would have followed it,"):
            for caption, figure in drawing():
                with _noted(panels, f'The figure "{caption}"'):
                    panels.append(Panel(caption, base64.b64encode(png(figure)).decode()))
    return panels + [Panel(str(one.message)) for one in caught if one.category is SweepWarning]


@contextmanager
def _noted(panels: list[Panel], what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        panels.append(Panel(f"{what} could not be drawn: {type(error).__name__}: {error}"))


def numbers(ds: xr.Dataset, plane: Sequence[str]) -> list[str]:
    """The variables that are one number for each seed. Those of the start come last."""
    names = [str(name) for name, one in ds.data_vars.items() if set(one.dims) == {*plane, "seed"}]
    return sorted(names, key=lambda name: ds[name].attrs.get("units") == PARTICLES) * bool(plane)


def mean_panel(
    ds: xr.Dataset,
    plane: Sequence[str],
    model: Model | None,
    findings: xr.Dataset | None,
    name: str,
) -> Iterator[Drawn]:
    """Against the exact means that the check found."""
    found, has_others = None, len(numbers(ds, plane)) > 1
    if findings is not None and name in findings.observable:
        found = findings.sel(observable=name, drop=True)
        # With no scatter anywhere, it only repeats what the sweep asked for.
        if has_others and found.error.max() == 0 and found.exact.notnull().any():
            return
    data = estimate(ds, name, model=model).assign(exact=np.nan, tolerance=0)
    if data.value.isnull().all() or (data.plain_error.max() == 0 and has_others):
        return
    if found is not None:
        # Where the check tested the distribution alone, its row is not about the mean.
        is_mean = abs(found.measured - data.value) <= 1e-9 * abs(data.value)
        data = data.assign(exact=found.exact.where(is_mean), tolerance=found.tolerance)
    x = next((dim for dim in plane if ds.sizes[dim] > 1), plane[0])
    ax, lines = against_theory(data, x)
    positive = data.value.values[data.value.values > 0]
    wide = len(positive) and positive.max() > 100 * positive.min() and data.value.min() >= 0
    if wide and positive.max() > 1 and len(positive) == data.value.count():
        ax.set_yscale("log")
    if x == size_among([x]) and data[x].dtype.kind in "iuf" and data[x].min() > 0:
        ax.set_xlabel(x)
        label_sizes(ax, data[x].values)
    is_censored = bool(data.get("censored", np.zeros(1)).max() > 0)
    yield (
        f"Mean {name}.{lines}" + " Points with censored seeds have no mean." * is_censored,
        ax.figure,
    )


def model_panels(ds: xr.Dataset, model: Model | None) -> Iterator[Drawn]:
    """Those that the model draws or, if it draws none, its results that have one axis."""
    if not (model and optional(model, "panels")):
        points = Points(ds)
        names = [name for name, one in quantities(model).items() if len(one.axes) == 1]
        names += [str(name) for name in ds.data_vars if len(points.axes(str(name))) == 1]
        yield from curve_panels(ds, model, names[:MOST_OF_A_KIND])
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
    figure, limit = new_figure(), about(fit, "z").curve if "nu" in fit else None
    plot_collapse(fit, limit, ax=figure.subplots())
    caption = (
        f"The {'collapse' if 'nu' in fit else 'power law'} of {fit.variable or 'the data'}, on "
        f"{int(fit.points.used.sum())} of {fit.points.sizes['point']} points."
        + " Any pale points show the data before their corrections are divided out."
        * ("omega" in fit)
        + " The line is F(x), with no free parameter. The error of z moves all points together."
        * bool(limit)
    )
    yield caption, figure
    if "nu" in fit:
        yield _RESIDUALS, plot_residuals(fit, ax=new_figure().subplots()).figure


def _crossings(fit: Scaling) -> Iterator[Drawn]:
    if "nu" in fit and fit.crossings().value.notnull().sum() > 1:
        figure = new_figure()
        plot_crossings(fit, ax=figure.subplots())
        yield (
            "Where the curves of successive sizes cross. They should tend to the critical point.",
            figure,
        )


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
        yield _DECAY, figure


OF_A_FIT: Sequence[Callable[[Scaling], Iterator[Drawn]]] = (
    _collapse,
    _crossings,
    partial(_refits, Scaling.effective_exponents, _EFFECTIVE),
    partial(_refits, Scaling.by_smallest_size, _SMALLEST),
    _decay,
)
"""In the order of the page. They are apart so that they can be drawn at the same time."""
