"""The collapse of a variable's whole distribution."""

from __future__ import annotations

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep184.analysis.scaling.distribution import scaled_distributions
from sweep184.analysis.scaling.result import Scaling
from sweep184.errors import InputError
from sweep184.figures.canvas import axes, plain, series_style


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
        entry = f"L = {size:,}, x = {round(float(one.x), 2) + 0.0:g}"
        ax.errorbar(one.y, one.value, one.error, label=entry, **series_style(i, len(sizes)))
    if limit is not None:
        y = np.linspace(float(table.y.min()), float(table.y.max()), 200)
        ax.plot(y, limit(y, x), color="black", linewidth=1, label=f"exact limit at x = {x:g}")
    ax.set(xlabel=f"$y$ = {plain(data.name or 'value')} / $L^z$", ylabel="fraction at or below $y$")
    ax.legend(fontsize="small", frameon=False, handletextpad=0.3, labelspacing=0.3)
    return ax
