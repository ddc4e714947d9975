"""The views of a collapse that a referee asks for."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep184.analysis.scaling.diagnostics import scaled_distributions
from sweep184.analysis.scaling.fitted import about
from sweep184.analysis.scaling.result import Scaling
from sweep184.analysis.scaling.symbols import symbol
from sweep184.errors import InputError
from sweep184.figures.canvas import BLUE, axes, series_style
from sweep184.figures.fits import label_sizes, label_x, require_collapse, scaled, size_entry
from sweep184.protocol.ring import SIZE


def plot_effective_exponents(fit: Scaling, name: str = "nu", *, ax: Axes | None = None) -> Axes:
    """Plot an exponent from each two successive sizes alone.

    The points should drift toward the band, which is the whole fit's value and error.

    Parameters
    ----------
    fit : Scaling
        What `scaling` or `collapse` returned.
    name : {"nu", "z"}
        The exponent.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import sweep184
    >>> ds = sweep184.run("starter", "starter.zarr")
    >>> fit = sweep184.collapse(ds.relaxation_time)
    >>> ax = sweep184.figures.plot_effective_exponents(fit, "z")
    """
    return against_size(fit, require_collapse(fit).effective_exponents(), name, ax)


def plot_smallest_size(fit: Scaling, name: str = "nu", *, ax: Axes | None = None) -> Axes:
    """Plot a fitted number against the smallest size that is kept in the fit.

    A sound result stays within its errors. Poor fits are hollow.

    Parameters
    ----------
    fit : Scaling
        What `scaling` or `collapse` returned.
    name : {"nu", "z", "critical_point"}
        The number.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import sweep184
    >>> ds = sweep184.run("starter", "starter.zarr")
    >>> fit = sweep184.collapse(ds.relaxation_time)
    >>> ax = sweep184.figures.plot_smallest_size(fit, "nu")
    """
    return against_size(fit, require_collapse(fit).by_smallest_size(), name, ax)


def plot_crossings(fit: Scaling, *, ax: Axes | None = None) -> Axes:
    """Plot where the curves y / L^z of successive sizes cross.

    The points should tend to the band, which is the fitted critical point. Curves with a peak only
    touch, and give no points.

    Parameters
    ----------
    fit : Scaling
        What `scaling` or `collapse` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import sweep184
    >>> ds = sweep184.run("starter", "starter.zarr")
    >>> fit = sweep184.collapse(ds.relaxation_time)
    >>> ax = sweep184.figures.plot_crossings(fit)
    """
    if "nu" not in require_collapse(fit):
        raise InputError(f"there are no curves to cross: {fit.skipped['nu']}")
    table = fit.crossings().expand_dims(name=["critical_point"])
    ax = against_size(fit, table, "critical_point", ax)
    ax.set_ylabel(f"${symbol(fit, 'control')}$ at the crossing")
    if table.value.isnull().all():
        ax.text(0.5, 0.85, "No two curves clearly cross", transform=ax.transAxes, ha="center")
    return ax


def plot_residuals(fit: Scaling, *, ax: Axes | None = None) -> Axes:
    """Plot each point's distance from the fitted form, in units of its own error.

    A good fit shows no trend in x or in L. The band is two errors on each side.
    A power law is drawn against L.

    Parameters
    ----------
    fit : Scaling
        What `scaling` or `collapse` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import sweep184
    >>> ds = sweep184.run("starter", "starter.zarr")
    >>> fit = sweep184.collapse(ds.relaxation_time)
    >>> ax = sweep184.figures.plot_residuals(fit)
    """
    points, ax = require_collapse(fit).residuals(), axes(ax)
    sizes = np.unique(points[SIZE])
    for i, size in enumerate(sizes):
        one = points.isel(point=points[SIZE].values == size)
        x = one.x if "nu" in fit else one[SIZE]
        ax.errorbar(x, one.residual, label=size_entry(fit, size), **series_style(i, len(sizes)))
    ax.axhspan(-2, 2, color="0.92", zorder=0)
    ax.axhline(0, color="0.4", linewidth=0.8)
    limit = max(4, 1.1 * float(abs(points.residual).max()))
    ax.set(ylabel="residual / error", ylim=(-limit, limit))
    if "nu" in fit:
        label_x(ax, fit)
        ax.legend(fontsize="small", frameon=False, handletextpad=0.3, labelspacing=0.3)
    else:
        label_sizes(ax, sizes)
        ax.set_xlabel(f"${symbol(fit, 'size')}$")
    return ax


def against_size(fit: Scaling, table: xr.Dataset, name: str, ax: Axes | None) -> Axes:
    if name not in (names := table["name"].values.tolist()):
        raise InputError(f"{name!r} was not fitted in this view. Choose from: {', '.join(names)}")
    row, whole, ax = table.sel(name=name), fit[name], axes(ax)
    band = whole.value - whole.error, whole.value + whole.error
    ax.axhspan(*band, color=BLUE, alpha=0.15, linewidth=0, label="fit of all sizes")
    if (exact := about(fit, name).exact) is not None:
        ax.axhline(exact, color="black", linewidth=1, label="exact")
    poor = row.poor.values if "poor" in row else np.zeros(row.sizes[SIZE], bool)
    for chosen, fill, entry in [(~poor, "full", None), (poor, "none", "poor")]:
        if (one := row.isel({SIZE: chosen})).value.notnull().any():
            style = series_style(0, 1) | {"fillstyle": fill, "label": entry}
            if entry and not poor.all():  # the scale is set by the values, and by the sound bars
                ax.update_datalim(np.column_stack([one[SIZE], one.value]))
                ax.autoscale_view()
                ax.set_autoscaley_on(False)
            ax.errorbar(one[SIZE], one.value, one.error, **style)
    sizes, of_pairs = row[SIZE].values, "smaller" in row.coords
    size = f"${symbol(fit, 'size')}$"
    ax.set_xlabel(f"{size}, between two sizes" if of_pairs else f"smallest {size} kept")
    ax.set_ylabel("effective " * of_pairs + f"${symbol(fit, name)}$")
    label_sizes(ax, sizes)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.legend(fontsize="small", frameon=False)
    return ax


def plot_distribution(
    data: xr.DataArray,
    fit: Scaling,
    limit: Callable[[Any, float], Any] | None = None,
    *,
    x: float = 0.0,
    ax: Axes | None = None,
) -> Axes:
    """Plot the collapse of a whole distribution: P(value ≤ y L^z) against y, for each size.

    The error bars are binomial.

    Parameters
    ----------
    data : xarray.DataArray
        A variable with a `seed` dimension.
    fit : Scaling
        The collapse of that variable.
    limit : callable, optional
        A function `limit(y, x)` to draw over the points, such as `sweep184.theory.scaling_cdf`.
    x : float
        The scaled control (p − p_c) L^(1/ν). Each size is drawn at its point nearest to this.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import sweep184
    >>> ds = sweep184.run("starter", "starter.zarr")
    >>> fit = sweep184.collapse(ds.relaxation_time)
    >>> ax = sweep184.figures.plot_distribution(ds.relaxation_time, fit, x=0)
    """
    if not (isinstance(x, Real) and math.isfinite(x)):
        raise InputError(f"x must be one finite number, not {x!r}")
    table, ax = scaled_distributions(data, fit, x), axes(ax)
    sizes = table.lattice_size.values
    for i, size in enumerate(sizes):
        one = table.sel(lattice_size=size)
        entry = f"{size_entry(fit, size)}, x = {round(float(one.x), 2) + 0.0:g}"
        ax.errorbar(one.y, one.value, one.error, label=entry, **series_style(i, len(sizes)))
    if limit is not None:
        y = np.linspace(float(table.y.min()), float(table.y.max()), 200)
        ax.plot(y, limit(y, x), color="black", linewidth=1, label=f"exact limit at x = {x:g}")
    ax.set(xlabel=scaled(fit, always=True), ylabel="fraction at or below")
    ax.legend(fontsize="small", frameon=False, handletextpad=0.3, labelspacing=0.3)
    return ax
