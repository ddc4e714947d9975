"""What the report draws of the driven road: its phase diagram and its profiles."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sweep184.analysis.estimate.api import estimate
from sweep184.figures.canvas import label, new_figure
from sweep184.figures.report.curves import Curves, curve_panels
from sweep184.models.driven_road.model import MODEL
from sweep184.models.driven_road.variables import section_edges
from sweep184.theory.driven_road.stationary import driven_road_density, driven_road_flow


def panels(ds: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    for name, law in [("steady_density", driven_road_density), ("steady_flow", driven_road_flow)]:
        if name in ds:
            yield (
                f"The phase diagram of {name}. The background is exact for an infinite road. Each "
                "dot has the colour that was measured, on the longest road at its rates.",
                phase_diagram(estimate(ds, name, model=MODEL).value, law),
            )
    yield from curve_panels(ds, MODEL, ["steady_profile"], _along_the_road)


def phase_diagram(measured: xr.DataArray, law: Callable[..., Any]) -> Figure:
    columns = [measured[name] for name in ("lattice_size", "entry_rate", "exit_rate")]
    rows = np.array([array.values.ravel() for array in xr.broadcast(*columns, measured)]).T
    longest = {
        (alpha, beta): y for _, alpha, beta, y in sorted(rows[~np.isnan(rows[:, 3])].tolist())
    }

    rates = (np.arange(400) + 0.5) / 400
    exact = law(rates, rates[:, None])
    colours: dict[str, Any] = {"cmap": "cividis", "vmin": 0, "vmax": round(exact.max(), 1)}
    figure = new_figure()
    ax = figure.subplots()
    image = ax.imshow(exact, origin="lower", extent=(0, 1, 0, 1), **colours)
    ax.plot([0, 1], [0, 1], color="white", linewidth=1)
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1.5}
    for x, y, phase in [(0.25, 0.75, "free"), (0.75, 0.25, "jammed")]:
        ax.text(x, y, phase, ha="center", va="center", bbox=box, fontsize="small")
    x, y = np.reshape(list(longest), (-1, 2)).T
    dots: dict[str, Any] = {"edgecolors": "white", "linewidths": 0.7, "clip_on": False, "zorder": 3}
    ax.scatter(x, y, s=45, c=list(longest.values()), **dots, **colours)
    ax.set(xlabel="entry rate α", ylabel="exit rate β", xlim=(0, 1), ylim=(0, 1))
    figure.colorbar(image, label=label(measured))
    return figure


def _along_the_road(data: Curves, name: str, axis: str) -> Curves:
    """Each section at its middle cell, where the curves are of one length."""
    if data.lattice_size.size > 1:
        return data
    edges = section_edges(int(data.lattice_size.item()))
    data = data.isel({axis: data[axis].values < len(edges) - 1})
    middles = (edges[:-1] + edges[1:] - 1)[data[axis].values] / 2
    return data.assign_coords({axis: (axis, middles, {"long_name": "cell"})})
