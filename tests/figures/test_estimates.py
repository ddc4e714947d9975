import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

from sweep184 import figures
from sweep184.errors import InputError

EXACT = xr.DataArray([[1.0, 2, 3], [4, 5, 6]], {"density": [0.4, 0.6], "time": [1, 2, 3]})
ESTIMATE = xr.Dataset({"value": EXACT + 0.25 * EXACT.time, "error": 0.5 + 0 * EXACT})


def test_residuals_are_in_units_of_the_error_with_a_series_for_each_value():
    ax = Figure().subplots()
    assert figures.plot_estimate(ESTIMATE, EXACT, ax=ax) is ax
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["0.4", "0.6"]
    for series in ax.child_axes[0].containers:
        np.testing.assert_allclose(series.lines[0].get_ydata().astype(float), [0.5, 1, 1.5])


def test_a_second_call_shares_the_panel_of_residuals():
    ax = Figure().subplots()
    for density in (0.4, 0.6):
        figures.plot_estimate(ESTIMATE.sel(density=density), EXACT.sel(density=density), ax=ax)
    (below,) = ax.child_axes
    assert len(below.containers) == 2


def test_a_name_with_dollars_is_drawn_as_it_is():
    figure = Figure()
    named = ESTIMATE.assign(value=ESTIMATE.value.assign_attrs(long_name=r"$\nothing$"))
    ax = figures.plot_estimate(named, ax=figure.subplots())
    figure.draw_without_rendering()
    assert ax.get_ylabel() == r"\$\nothing\$"


@pytest.mark.parametrize(
    ("estimate", "exact", "message"),
    [
        (ESTIMATE.value, None, "Dataset of"),
        (ESTIMATE.expand_dims(lattice_size=[1, 2]), None, r"\.sel"),
        (ESTIMATE, EXACT.values, "DataArray over"),
    ],
)
def test_what_cannot_be_drawn_is_refused(estimate, exact, message):
    with pytest.raises(InputError, match=message):
        figures.plot_estimate(estimate, exact)


def test_points_with_unreliable_errors_are_hollow():
    marked = ESTIMATE.sel(density=0.4).assign(reliable=EXACT.time != 2)
    ax = figures.plot_estimate(marked, ax=Figure().subplots())
    hollow = [line for line in ax.lines if line.get_markerfacecolor() == "white"]
    assert [x for line in hollow for x in line.get_xdata()] == [2]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["unreliable error"]


def test_a_law_of_one_size_is_drawn_for_that_size_alone():
    value = xr.DataArray([[1.0, 10], [2, 20]], {"density": [0.3, 0.4], "lattice_size": [10, 1000]})
    for size in (10, [10]):
        data, ax = xr.Dataset({"value": value, "error": value / 10}), Figure().subplots()
        figures.plot_estimate(data, value.sel(lattice_size=size), x="density", ax=ax)
        lines = [line.get_ydata() for line in ax.lines if line.get_linestyle() == "-"]
        assert [list(line) for line in lines if np.isfinite(line).any()] == [[1, 2]]


@pytest.mark.parametrize(
    ("times", "scale"), [(2 ** np.arange(11), "log"), (range(1, 12), "linear")]
)
def test_times_that_double_get_a_logarithmic_axis(times, scale):
    value = xr.DataArray(np.ones(11), {"time": times})
    estimate = xr.Dataset({"value": value, "error": value / 10})
    assert figures.plot_estimate(estimate, ax=Figure().subplots()).get_xscale() == scale
