"""Measured values against theory."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep184.errors import InputError
from sweep184.figures.canvas import axes, series_style

_MOST_IN_LEGEND = 12


def plot_estimate(
    estimate: xr.Dataset,
    exact: xr.DataArray | None = None,
    *,
    x: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Points with error bars, for a Dataset of `value` and `error` such as `estimate` returns.

    It has one dimension, or two: `x`, and one that gets a series for each value. The default for
    `x` is the longer. `exact` is drawn as lines, and a panel below then shows the residuals in
    units of the error.
    """
    if not isinstance(estimate, xr.Dataset) or not {"value", "error"} <= set(estimate.data_vars):
        raise InputError("plot_estimate needs a Dataset of `value` and `error`, as from estimate()")
    data = estimate[["value", "error"]]
    data = data.squeeze([dim for dim in data.dims if data.sizes[dim] == 1 and dim != x])
    dims = sorted(map(str, data.dims), key=lambda dim: -data.sizes[dim])
    if not 1 <= len(dims) <= 2 or x not in (None, *dims):
        raise InputError(
            f"plot_estimate draws along one dimension{f', {x!r},' if x else ''} with at most one "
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
        data["exact"] = exact.squeeze(drop=True).reset_coords(drop=True).broadcast_like(data.value)
    data = data.compute(scheduler="synchronous")

    ax = axes(ax)
    below = None if exact is None else _residual_panel(ax)
    series = [data.isel({others[0]: i}) for i in range(data.sizes[others[0]])] if others else [data]
    series = [one for one in series if one.value.notnull().any()]
    for i, one in enumerate(series):
        style = series_style(i, len(series))
        named = others and i % -(-len(series) // _MOST_IN_LEGEND) == 0
        label = f"{one[others[0]].item():.10g}" if named else None
        ax.errorbar(one[x], one.value, one.error, label=label, **style)
        if below is not None:
            known = one.exact.dropna(x)
            ax.plot(known[x], known, color=style["color"], linewidth=1)
            residual = (one.value - one.exact) / one.error.where(one.error > 0)
            below.errorbar(one[x], residual, **style | {"markersize": 2.5})
    ax.set_ylabel(_label(data.value))
    (below or ax).set_xlabel(_label(data[x]))
    if below is not None:
        limit = max(3.5, *np.abs(below.get_ylim()))
        below.set_ylim(-limit, limit)
    if others and series:
        ax.legend(title=_plain(others[0]), fontsize="small", title_fontsize="small", frameon=False)
    return ax


def _residual_panel(ax: Axes) -> Axes:
    """A child of `ax`, so that it follows it in any layout and a second call can find it."""
    for child in ax.child_axes:
        if child.get_gid() == "residuals":
            return child  # type: ignore[return-value]
    below = ax.inset_axes((0, -0.34, 1, 0.3), sharex=ax, gid="residuals")
    below.axhspan(-2, 2, color="0.92", zorder=0)
    below.axhline(0, color="0.4", linewidth=0.8)
    below.set_ylabel("residual / error", fontsize="small")
    ax.tick_params(which="both", labelbottom=False)
    return below


def _label(array: xr.DataArray) -> str:
    name, units = array.attrs.get("long_name", array.name), array.attrs.get("units", "1")
    return _plain(str(name) if units == "1" else f"{name} ({units})")


def _plain(text: str) -> str:
    return text.replace("$", r"\$")  # a store's words are never mathtext
