"""The data collapse, and the divergence of τ."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, cast

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator

from sweep184.analysis.scaling.formats import quoted
from sweep184.analysis.scaling.plane import NO_CONTROL, label_of
from sweep184.analysis.scaling.result import Scaling
from sweep184.errors import InputError
from sweep184.figures.canvas import axes, plain, series_style, with_errors
from sweep184.protocol.ring import SIZE

SYMBOLS = {"critical_point": "$p_c$", "z": "$z$", "nu": r"$\nu$", "omega": r"$\omega$"}


def require_collapse(fit: Scaling) -> Scaling:
    if not isinstance(fit, Scaling) or fit.points is None:
        raise InputError(f"there is no collapse to plot: {_why_not(fit, 'nu')}")
    return fit


def label_x(ax: Axes, fit: Scaling) -> None:
    """With an axis that widens the centre, if the wings of a plain grid would squeeze it."""
    points = cast(xr.Dataset, fit.points)
    distance = np.abs(points.x.values[points.used.values])
    reach, width = distance.max(), np.quantile(distance, 0.4)
    if reach > 20 * width > 0:
        ax.set_xscale("asinh", linear_width=width)
        ticks = 10.0 ** np.arange(np.ceil(np.log10(width)), np.log10(reach))
        ax.set_xticks([*-ticks[::-1], 0, *ticks])
        ax.xaxis.set_minor_locator(NullLocator())
        ax.xaxis.set_major_formatter("{x:g}")
    names = {"p": fit.control, "L": fit.size}
    named = [f"${k}$ = {plain(v)}" for k, v in names.items() if v not in (k, NO_CONTROL, SIZE)]
    ax.set_xlabel(r"$x = (p - p_c)\,L^{1/\nu}$" + ", with " * bool(named) + ", ".join(named))


def plot_collapse(
    fit: Scaling,
    limit: Callable[[Any], Any] | None = None,
    *,
    raw: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Plot a collapse: y / L^z against x = (p − p_c) L^(1/ν), for each size.

    The fitted corrections to scaling are divided out. Pale points are the same before that.
    The points follow the correction that fits best. Where its p_c, z or ν differs from the result
    by over a quarter of the error, the title gives both.

    Parameters
    ----------
    fit : Scaling
        What `scaling` or `collapse` returned.
    limit : callable, optional
        A function of x to draw over the points, such as `sweep184.theory.scaling_function`.
    raw : bool
        Draw the data alone, with nothing divided out, and the points that the fit left out hollow.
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
    >>> ax = sweep184.figures.plot_collapse(fit)
    """
    points = cast(xr.Dataset, require_collapse(fit).points)
    if raw:
        points = points.assign(corrected=points.value, correction=1.0)
    points, ax = points.isel(point=points.used.values | raw), axes(ax)
    sizes, corrected = np.unique(points.lattice_size), "omega" in fit and not raw
    for i, size in enumerate(sizes):
        one = points.isel(point=points.lattice_size.values == size)
        style = series_style(i, len(sizes))
        if corrected:
            ax.errorbar(one.x, one.value, **style, markerfacecolor="none", alpha=0.35, zorder=1)
        error, style["label"] = abs(one.error / one.correction), f"L = {size:,}"
        with_errors(ax, one.x, one.corrected, error, one.used.values, style)
    reach = float(np.abs(points.x).max())
    label_x(ax, fit)
    if points.corrected.min() > 0 and points.corrected.max() > 30 * points.corrected.min():
        ax.set_yscale("log" if ax.get_xscale() == "asinh" else "linear")
    if limit is not None:
        # Closer near 0, for a cusp, and mirrored, so that an even function's work can be shared.
        half = reach * np.linspace(0, 1, 60) ** 3
        x = np.append(-half[:0:-1], half)
        margins = ax.get_xlim()
        ax.plot(x, limit(x), color="black", linewidth=1, zorder=1.5, label="exact limit")
        ax.set_xlim(margins)
    ax.set_ylabel(f"{plain(fit.variable or 'value')} / $L^z$" + ", less corrections" * corrected)
    lines = [f"{symbol} = {_quoted(fit, name)}" for name, symbol in SYMBOLS.items() if name in fit]
    # Above the axes, where no shape of curve can run into them.
    title = [",  ".join(lines[:2]), ",  ".join(lines[2:]), _drawn_with(fit, points)]
    ax.set_title("\n".join(filter(None, title)), fontsize="small")
    ax.legend(fontsize="small", frameon=False, handletextpad=0.3, labelspacing=0.3)
    return ax


def _drawn_with(fit: Scaling, points: xr.Dataset) -> str:
    """The points follow the best correction alone, while the numbers allow for all that fit."""
    others = []
    for name, value in points.attrs.items():
        if name in fit and 0 < (error := fit[name].error) < 4 * abs(value - fit[name].value):
            digits = max(0, 1 - int(np.floor(np.log10(error))))
            others.append(f"{SYMBOLS[name]} = {value:.{digits}f}")
    return f"drawn with {', '.join(others)}" if others else ""


def plot_tau(fit: Scaling, *, ax: Axes | None = None) -> Axes:
    """Plot the measured decay time τ against the distance from the critical point.

    Each side of the critical point is a series. A line is the exact τ, if the model knows it.

    Parameters
    ----------
    fit : Scaling
        What `scaling` returned, for a model that declares a decay.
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
    >>> ax = sweep184.figures.plot_tau(sweep184.scaling(ds))
    """
    if not isinstance(fit, Scaling) or fit.tau is None or "critical_point" not in fit:
        raise InputError(f"there is no τ to plot: {_why_not(fit, 'gamma')}")
    ax = axes(ax)
    tau = fit.tau.assign(delta=fit.tau[label_of(fit.control)] - fit["critical_point"].value)
    tau = tau.sortby(abs(tau.delta))
    for i, (side, label) in enumerate([(tau.delta < 0, "$p < p_c$"), (tau.delta > 0, "$p > p_c$")]):
        if side.any():
            one = tau.isel(point=side.values)
            style = series_style(i, 2) | {"markersize": 4 + 3 * i, "fillstyle": ("full", "none")[i]}
            ax.errorbar(abs(one.delta), one.value, one.error, label=label, **style)
            if "exact" in tau:  # for each side, since they differ unless the fitted p_c is ½
                lines = ax.plot(abs(one.delta), one.exact, color="black", linewidth=1)
    if "exact" in tau:
        lines[0].set_label("exact")
    ax.set(xscale="log", yscale="log", xlabel="$|p - p_c|$", ylabel=r"$\tau$ (steps)")
    if np.ptp(np.log10(abs(tau.delta.values))) < 3:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(NullFormatter())
    title = rf"$\gamma$ = {_quoted(fit, 'gamma')}" if "gamma" in fit else None
    ax.legend(title=title, frameon=False)
    return ax


def _quoted(fit: Scaling, name: str) -> str:
    value, remark = quoted(fit, name)
    return f"{value} ({remark})" if remark else value


def _why_not(fit: Any, name: str) -> str:
    if not isinstance(fit, Scaling):
        return f"pass what scaling() or collapse() returns, not a {type(fit).__name__}"
    return fit.skipped.get(name, "scaling() measures it, if the model declares it")
