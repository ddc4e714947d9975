from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

from sweep184 import collapse, figures
from sweep184.errors import InputError


@pytest.fixture(scope="module")
def fit():
    grid = xr.Coordinates(
        {"density": np.linspace(0, 0.6, 25), "lattice_size": [8, 16, 32, 64, 128]}
    )
    size = grid["lattice_size"]
    mean = size**2 / (1 + (grid["density"] - 0.3) ** 2 * size) * (1 + size**-0.9)
    # With ω free, so few sizes leave z open by 0.01, and with it the height of F by 5%.
    return collapse(xr.Dataset({"value": mean, "error": mean / 1000}), omega=0.9)


def test_the_collapse_puts_every_size_on_the_limit(fit):
    ax = figures.plot_collapse(fit, lambda x: 1 / (1 + x**2), ax=Figure().subplots())
    drawn = [series for series in ax.containers if series.has_yerr]
    assert len(drawn) == 5
    for series in drawn:
        x, y = (np.asarray(values, float) for values in series.lines[0].get_data())
        np.testing.assert_allclose(y, 1 / (1 + x**2), rtol=0.03)
    assert "exact limit" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_fit_without_tau_says_where_to_get_it(fit):
    with pytest.raises(InputError, match="if the model declares it"):
        figures.plot_tau(fit)


def test_the_exact_tau_is_drawn_for_each_side_of_the_fitted_critical_density(fit):
    density = fit["critical_density"].value + np.array([-0.1, -0.05, 0.06, 0.11])
    columns = {"value": [20, 90, 80, 15], "error": [1] * 4, "exact": [21, 91, 81, 16]}
    tau = xr.Dataset({k: ("point", v) for k, v in columns.items()}, {"density": ("point", density)})
    ax = figures.plot_tau(replace(fit, tau=tau))
    drawn = [list(line.get_ydata()) for line in ax.lines if line.get_color() == "black"]
    assert drawn == [[91, 21], [81, 16]]
