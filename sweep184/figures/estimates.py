"""Measured values against theory."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from sweep184.errors import InputError
from sweep184.figures.canvas import axes, label, note_unreliable, plain, series_style, with_errors

_MOST_IN_LEGEND = 12


def plot_estimate(
    estimate: xr.Dataset,
    exact: xr.DataArray | None = None,
    *,
    tolerance: xr.DataArray | float = 0,
    x: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot measured values with their error bars, and compare them with exact ones.

    Points whose error is not reliable are hollow.

    Parameters
    ----------
    estimate : xarray.Dataset
        `value` and `error`, such as `sweep184.estimate` returns. It has one dimension, or two: `x`,
        and one that gets a series for each value.
    exact : xarray.DataArray, optional
        Values to draw as lines. A panel below then shows the residuals, in units of the error.
    tolerance : xarray.DataArray or float
        How far the truth may lie from `exact`, if that is an approximation. It is drawn as a band.
    x : str, optional
        The dimension along the horizontal axis. The default is the longer one.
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
    >>> ax = sweep184.figures.plot_estimate(sweep184.estimate(ds, "relaxation_time"), x="density")
    """
    if not isinstance(estimate, xr.Dataset) or not {"value", "error"} <= set(estimate.data_vars):
        raise InputError("plot_estimate needs a Dataset of `value` and `error`, as from estimate()")
    data = estimate[["value", "error"]].assign(reliable=estimate.get("reliable", 1) != 0)
    data = data.squeeze([dim for dim in data.dims if data.sizes[dim] == 1 and dim != x])
    dims = sorted(map(str, data.dims), key=lambda dim: -data.sizes[dim])
    if x not in (None, *dims):
        raise InputError(
            f"x is {x!r}, but this estimate varies with {', '.join(dims) or 'nothing'}"
        )
    if not 1 <= len(dims) <= 2:
        raise InputError(
            f"plot_estimate draws along one dimension with at most one "
            f"more, but this has {', '.join(dims) or 'none'}. Choose with .sel()"
        )
    x = x or dims[0]
    others = [dim for dim in dims if dim != x]
    if exact is not None:
        if not isinstance(exact, xr.DataArray) or not set(exact.squeeze().dims) <= set(dims):
            raise InputError(
                f"exact must be a DataArray over {' and '.join(dims)}: give the law the "
                f"estimate's own coordinates, such as estimate.{x}"
            )
        for name, law in {"exact": exact, "tolerance": xr.DataArray(tolerance)}.items():
            own = {dim: law[dim].item() for dim in dims if dim in law.coords and law[dim].size == 1}
            data[name] = law.squeeze(drop=True).reset_coords(drop=True).broadcast_like(data.value)
            for dim, value in own.items():  # a law of one size says nothing of the others
                data[name] = data[name].where(data[dim] == value)
    data = data.compute(scheduler="synchronous").sortby(x)

    ax = axes(ax)
    below = None if exact is None else _residual_panel(ax)
    series = [data.isel({others[0]: i}) for i in range(data.sizes[others[0]])] if others else [data]
    series = [one for one in series if one.value.notnull().any()]
    for i, one in enumerate(series):
        style = series_style(i, len(series))
        named = others and i % -(-len(series) // _MOST_IN_LEGEND) == 0
        entry = _entry(one[others[0]].item(), data[others[0]].values) if named else None
        with_errors(ax, one[x], one.value, one.error, one.reliable, style | {"label": entry})
        if below is not None:
            # Joined across a ragged grid's gaps, but not across points that have no exact value.
            known = one.isel({x: (one.exact.notnull() | one.value.notnull()).values})
            colour = style["color"] if len(series) > 1 else "black"
            at, mean, width = known[x].values, known.exact.values, known.tolerance.values
            beside = np.isfinite(np.pad(mean, 1, constant_values=np.nan))
            alone = ~(beside[:-2] | beside[2:])  # where a line would not show
            ax.plot(at, mean, "-_", color=colour, linewidth=1, zorder=3, markevery=alone, ms=12)
            if (width > 0).any():
                band: dict[str, Any] = {"color": colour, "alpha": 0.2, "linewidth": 0}
                ax.fill_between(at, mean - width, mean + width, **band)
                width = width / np.where(known.error > 0, known.error, np.nan) + 0 * mean
                below.fill_between(at, -width, width, **band)
            residual = (one.value - one.exact) / one.error.where(one.error > 0)
            with_errors(below, one[x], residual, None, one.reliable, style | {"markersize": 2.5})
    ax.set_ylabel(label(data.value))
    # A bin is drawn at its first value, and its axis is best known by its short name.
    binned = f"{x}_width" in data.coords
    ax.set_xlabel(label(data[x].assign_attrs(long_name=x) if binned else data[x]))
    places = data[x].values
    if places.dtype.kind in "iuf" and 0 < 10 * np.median(places) < places[-1] and places[0] > 0:
        ax.set_xscale("log")  # or half of the points would lie at the left edge
    if places.dtype.kind in "iu" and ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if below is not None:
        limit = max(3.5, *1.15 * np.nan_to_num(np.abs(below.dataLim.intervaly), posinf=0))
        if limit > 8:  # one outlier should not flatten the rest
            below.set_yscale("symlog", linthresh=3)
            tick = 10 ** max(1, int(np.log10(limit)))
            below.set_yticks([-tick, -2, 2, tick], [f"−{tick:g}", "−2", "2", f"{tick:g}"])
        below.set_ylim(-limit, limit)
    if (data.value.notnull() & ~data.reliable).any():
        note_unreliable(ax)
    if ax.get_legend_handles_labels()[0]:
        title = plain(others[0]) if others else None
        ax.legend(title=title, fontsize="small", title_fontsize="small", frameon=False)
    return ax


def _entry(value: float | str, among: Any) -> str:
    """Six digits, unless it takes more to tell it from the others."""
    if not isinstance(value, float):
        return f"{value:,}" if isinstance(value, int) else plain(value)
    is_short = value % 1 and len({f"{other:.6g}" for other in among}) == len(among)
    return f"{value:.6g}" if is_short else f"{value:,.12g}"


def _residual_panel(ax: Axes) -> Axes:
    """A child of `ax`, so that it follows it in any layout and a second call can find it."""
    for child in ax.child_axes:
        if child.get_gid() == "residuals":
            return child  # type: ignore[return-value]
    # Its height is in inches: a constrained layout leaves too little room for a fraction of `ax`.
    inches = ax.figure.dpi_scale_trans + ScaledTranslation(0, 0, ax.transAxes)  # type: ignore[arg-type]
    height = 0.25 * ax.bbox.height / ax.figure.dpi
    place = blended_transform_factory(ax.transAxes, inches)
    below = ax.inset_axes(
        (0, -1.1 * height, 1, height), transform=place, sharex=ax, gid="residuals"
    )
    below.axhspan(-2, 2, color="0.92", zorder=0)
    below.axhline(0, color="0.4", linewidth=0.8)
    below.set_ylabel("residual\n/ error", fontsize="small")
    ax.tick_params(which="both", labelbottom=False)
    ax.xaxis.labelpad += 72 * 1.1 * height + 14  # its label goes below the panel's ticks
    return below
