"""The data collapse, and the divergence of τ."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, LogLocator, NullFormatter, NullLocator

from sweep184.analysis.scaling.formats import quoted
from sweep184.analysis.scaling.plane import label_of
from sweep184.analysis.scaling.result import Scaling
from sweep184.analysis.scaling.symbols import symbol, unexplained
from sweep184.errors import InputError
from sweep184.figures.canvas import axes, plain, series_style, with_errors

_NUMBERS = ("critical_point", "z", "nu", "omega")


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
        powers = 10.0 ** np.arange(np.floor(np.log10(width)), np.log10(reach))
        ticks = np.outer(powers, [1, 3] if reach < 100 * width else [1]).ravel()
        ticks = ticks[ticks > width]
        ax.xaxis.set_major_locator(FixedLocator([*-ticks[::-1], 0, *ticks]))
        ax.xaxis.set_minor_locator(NullLocator())
        ax.xaxis.set_major_formatter("{x:g}")
    control, centre, size, nu = (
        symbol(fit, n) for n in ("control", "critical_point", "size", "nu")
    )
    formula = rf"$x = ({control} - {centre})\,{{{size}}}^{{1/{nu}}}$"
    ax.set_xlabel(formula + explained(fit, "control", "size"))


def explained(fit: Scaling, *roles: str) -> str:
    """What those symbols stand for that do not speak for themselves."""
    names = {symbol(fit, role): unexplained(fit, role) for role in roles}
    said = [f"${letter}$ is {plain(name)}" for letter, name in names.items() if name]
    return ", where " * bool(said) + " and ".join(said)


def scaled(fit: Scaling, always: bool = False) -> str:
    """y / L^z, or y alone for a power law."""
    words = unexplained(fit, "variable")
    variable = plain(words) if words else f"${symbol(fit, 'variable')}$"
    is_flat = not (always or "nu" in fit) or fit["z"].value == 0
    return variable + f" / ${{{symbol(fit, 'size')}}}^{{{symbol(fit, 'z')}}}$" * (not is_flat)


def size_entry(fit: Scaling, size: float) -> str:
    return f"${symbol(fit, 'size')}$ = {size:,.10g}"


def label_sizes(ax: Axes, sizes: Any) -> None:
    """A logarithmic axis with a tick at each size, as far as there is room."""
    ticks, room = [sizes[0]], (sizes[-1] / sizes[0]) ** (1 / 12)
    for size in sizes[1:]:
        ticks += [size] * bool(size > room * ticks[-1])
    ax.set(xscale="log", xlim=(sizes[0] / 1.5, sizes[-1] * 1.5))
    names = [f"{round(size):,}" if size > 10 else f"{size:.2g}" for size in ticks]
    ax.set_xticks(ticks, names, rotation=45 * (len("".join(names)) > 20))
    ax.xaxis.set_minor_locator(NullLocator())


def plot_collapse(
    fit: Scaling,
    limit: Callable[[Any], Any] | None = None,
    *,
    raw: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Plot a collapse: y / L^z against x = (p − p_c) L^(1/ν), for each size.

    The fitted corrections to scaling are divided out. Pale points are the same before that.
    A logarithm has no limit, so that correction is taken to be 1 at a middle size.
    The points follow the correction that fits best. Where its p_c, z or ν differs from the result
    by over a quarter of the error, the title gives both.

    Where far points would squeeze the centre, x is drawn on a logarithmic scale away from 0.

    A fit at one value of p is a power law, and is drawn as y against L.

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
    corrected = "omega" in fit and not raw
    if "nu" in fit:
        _collapse(ax, fit, points, limit, corrected)
    else:
        _power_law(ax, fit, points, corrected)
    ax.set_ylabel(scaled(fit) + ", corrected" * corrected)
    lines = [f"${symbol(fit, name)}$ = {_quoted(fit, name)}" for name in _NUMBERS if name in fit]
    # Above the axes, where no shape of curve can run into them.
    title = [",  ".join(lines[:2]), ",  ".join(lines[2:]), _drawn_with(fit, points)]
    ax.set_title("\n".join(filter(None, title)), fontsize="small")
    ax.legend(fontsize="small", frameon=False, handletextpad=0.3, labelspacing=0.3)
    return ax


def _series(ax: Axes, x: Any, points: xr.Dataset, corrected: bool, style: Any, entry: str) -> None:
    if corrected:
        ax.errorbar(x, points.value, **style, markerfacecolor="none", alpha=0.35, zorder=1)
    error = abs(points.error / points.correction)
    with_errors(ax, x, points.corrected, error, points.used.values, style | {"label": entry})


def _collapse(
    ax: Axes, fit: Scaling, points: xr.Dataset, limit: Callable[[Any], Any] | None, corrected: bool
) -> None:
    sizes = np.unique(points.lattice_size)
    for i, size in enumerate(sizes):
        one = points.isel(point=points.lattice_size.values == size)
        _series(ax, one.x, one, corrected, series_style(i, len(sizes)), size_entry(fit, size))
    label_x(ax, fit)
    if points.corrected.min() > 0 and points.corrected.max() > 30 * points.corrected.min():
        ax.set_yscale("log" if ax.get_xscale() == "asinh" else "linear")
    if limit is not None:
        # Closer near 0, for a cusp, and mirrored, so that an even function's work can be shared.
        half = float(np.abs(points.x).max()) * np.linspace(0, 1, 60) ** 3
        x = np.append(-half[:0:-1], half)
        margins = ax.get_xlim()
        ax.plot(x, limit(x), color="black", linewidth=1, zorder=1.5, label="exact limit")
        ax.set_xlim(margins)


def _power_law(ax: Axes, fit: Scaling, points: xr.Dataset, corrected: bool) -> None:
    sizes = points.lattice_size.values
    power = sizes.astype(float) ** points.attrs["z"]
    height = np.average(
        points.corrected, weights=points.used * (points.correction / points.error) ** 2
    )
    points = points.assign({name: points[name] * power for name in ("value", "error", "corrected")})
    _series(ax, sizes, points, corrected, series_style(0, 1), "")
    law = f"$\\propto {{{symbol(fit, 'size')}}}^{{{symbol(fit, 'z')}}}$"
    ax.plot(sizes, height * power, color="black", linewidth=1, label=law)
    label_sizes(ax, sizes)
    ax.set_xlabel(plain(unexplained(fit, "size") or "") or f"${symbol(fit, 'size')}$")
    ax.set_yscale("log" if points.value.min() > 0 else "linear")


def _drawn_with(fit: Scaling, points: xr.Dataset) -> str:
    """The points follow the best correction alone, while the numbers allow for all that fit."""
    others = []
    for name, value in points.attrs.items():
        if name in fit and 0 < (error := fit[name].error) < 4 * abs(value - fit[name].value):
            digits = max(0, 1 - int(np.floor(np.log10(error))))
            others.append(f"${symbol(fit, name)}$ = {value:.{digits}f}")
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
    control, centre = symbol(fit, "control"), symbol(fit, "critical_point")
    for i, side in enumerate([tau.delta < 0, tau.delta > 0]):
        if side.any():
            label = f"${control} {'<>'[i]} {centre}$"
            one = tau.isel(point=side.values)
            style = series_style(i, 2) | {"markersize": 4 + 3 * i, "fillstyle": ("full", "none")[i]}
            ax.errorbar(abs(one.delta), one.value, one.error, label=label, **style)
            if "exact" in tau:  # for each side, since they differ unless the fitted p_c is ½
                lines = ax.plot(abs(one.delta), one.exact, color="black", linewidth=1)
    if "exact" in tau:
        lines[0].set_label("exact")
    ax.set(xscale="log", yscale="log", xlabel=f"$|{control} - {centre}|$", ylabel=r"$\tau$ (steps)")
    if np.ptp(np.log10(abs(tau.delta.values))) < 3:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(NullFormatter())
    title = f"${symbol(fit, 'gamma')}$ = {_quoted(fit, 'gamma')}" if "gamma" in fit else ""
    ax.set_title(title, fontsize="small")
    ax.legend(fontsize="small", frameon=False)
    return ax


def _quoted(fit: Scaling, name: str) -> str:
    value, remark = quoted(fit, name)
    return f"{value} ({remark})" if remark else value


def _why_not(fit: Any, name: str) -> str:
    if not isinstance(fit, Scaling):
        return f"pass what scaling() or collapse() returns, not a {type(fit).__name__}"
    return fit.skipped.get(name, "scaling() measures it, if the model declares it")
