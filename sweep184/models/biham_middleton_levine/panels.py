"""The city's figures in a report: its order parameter, its fates, and its way toward free flow."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweep184.analysis.estimate.api import estimate
from sweep184.figures.canvas import new_figure
from sweep184.figures.estimates import plot_estimate
from sweep184.figures.report.curves import curve_panels
from sweep184.figures.report.sections import plane_of, sections
from sweep184.models.biham_middleton_levine.model import MODEL
from sweep184.models.biham_middleton_levine.variables import FATES, HISTORY
from sweep184.protocol.declarations import describe

_LEFT_OUT = " Points within one error of 0 are left out."


def panels(ds: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    plane = plane_of(ds)
    for at in sections(ds, plane) if plane else ():
        section, where = (
            ds.sel(at),
            f" at {describe(at)}" * bool(at) + ". Lines only guide the eye.",
        )
        if "final_velocity" in ds and section.final_velocity.notnull().any():
            ax = _joined(section, "final_velocity", plane, new_figure().subplots())
            yield f"The order parameter, final_velocity{where}", ax.figure
        if all(fate in ds for fate in FATES) and section.free.notnull().any():
            yield f"The share of cities with each fate{where}", _fates(section, plane)
    yield from curve_panels(ds, MODEL, HISTORY[:1], style=lambda ax, _: ax.set_xscale("log"))
    yield from curve_panels(
        ds,
        MODEL,
        HISTORY[1:],
        lambda data, name, axis: data.where(data.value > data.error).assign_attrs(note=_LEFT_OUT),
        lambda ax, name: ax.set(xscale="log", yscale="log"),
    )


def _joined(ds: xr.Dataset, name: str, plane: tuple[str, ...], ax: Axes) -> Any:
    x = next((dim for dim in plane if ds.sizes[dim] > 1), plane[0])
    for container in list(plot_estimate(estimate(ds, name), x=x, ax=ax).containers):
        points, colour = container[0].get_xydata(), container[0].get_color()
        ax.plot(*points[np.isfinite(points[:, 1])].T, color=colour, linewidth=0.6)
    return ax


def _fates(ds: xr.Dataset, plane: tuple[str, ...]) -> Figure:
    figure = new_figure()
    for ax, fate in zip(figure.subplots(2, 2, sharex=True, sharey=True).flat, FATES, strict=True):
        _joined(ds, fate, plane, ax)
        ax.set(title=fate, ylabel="share of cities", ylim=(-0.05, 1.05))
        ax.label_outer()
        if fate != FATES[1] and (legend := ax.get_legend()):
            legend.remove()
    return figure
