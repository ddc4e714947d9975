"""The views of a collapse, on data whose drift with the size is known."""

import re
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import sweep184
from sweep184 import figures

SIZES = 16 * 2 ** np.arange(5)


def table(mean, error):
    p = xr.DataArray(np.linspace(-0.15, 0.15, 31), dims="field")
    size = xr.DataArray(SIZES, dims="lattice_size")
    value = mean(p, size).assign_coords(field=p, lattice_size=size)
    noise = np.random.default_rng(0).standard_normal(value.shape)
    return xr.Dataset({"value": value + error(value) * noise, "error": error(value)})


@pytest.fixture(scope="module")
def rising():
    """tanh(x + 2/L), with x = p √L. Sizes L and 2L cross at p = L^(−3/2) / (√2 − 1)."""
    data = table(lambda p, size: np.tanh(p * size**0.5 + 2 / size), lambda y: 0 * y + 0.001)
    return sweep184.collapse(data, z=0)


@pytest.fixture(scope="module")
def peaked():
    """L (1 + 4/L) / (1 + x²). Sizes L and 2L give z = log₂((2L + 4)/(L + 4))."""
    data = table(lambda p, size: (size + 4) / (1 + 4 * p**2 * size), lambda y: 0.002 * y)
    return sweep184.collapse(data)


def test_crossings_drift_as_the_correction_says(rising):
    found = rising.crossings()
    assert (abs(found.value - found.smaller**-1.5 / (2**0.5 - 1)) < 3 * found.error).all()
    assert found.value[0] > 10 * found.error[0]


def test_curves_that_do_not_cross_give_no_crossing(peaked):
    assert peaked.crossings().value.isnull().all()


def test_peaks_that_cross_on_both_flanks_give_no_crossing():
    data = table(lambda p, size: (size - 4) / (1 + 4 * p**2 * size), lambda y: 0.002 * y)
    assert sweep184.collapse(data).crossings().value.isnull().all()


@pytest.mark.parametrize("dip", [0.05, 0.2])
def test_a_dip_beside_the_critical_point_does_not_hide_its_crossing(dip):
    def binder(p, size):
        x = 4 * p * size**0.5
        return (1 - np.tanh(x)) / 3 - dip * np.exp(-((x - 2.5) ** 2))

    found = sweep184.collapse(table(binder, lambda y: 0 * y + 0.002), z=0).crossings()
    assert (abs(found.value) < 3 * found.error).all()


def test_effective_exponents_are_the_local_slopes(peaked):
    z = peaked.effective_exponents().sel(name="z")
    assert (abs(z.value - np.log2((z.larger + 4) / (z.smaller + 4))) < 3 * z.error).all()
    assert z.value[0] < 1 - 10 * z.error[0]


def test_small_sizes_are_left_out_until_three_remain(peaked):
    nu = peaked.by_smallest_size().sel(name="nu")
    assert nu.lattice_size.values.tolist() == [16, 32, 64]
    assert len(set(nu.value.values)) == 3
    assert (abs(nu.value - 2) < 3 * nu.error).all()


def test_the_residuals_of_a_good_fit_scatter_by_one_error(peaked):
    assert 0.7 < peaked.residuals().residual.std() < 1.2


def test_a_held_number_has_no_view(rising):
    with pytest.raises(sweep184.SweepError, match="Choose from: nu"):
        figures.plot_effective_exponents(rising, "z")


def test_a_saved_plot_has_a_columns_width_and_is_left_as_it_was(rising, tmp_path):
    ax = figures.plot_crossings(rising)
    before = ax.figure.get_size_inches().tolist(), ax.xaxis.label.get_fontsize()
    figures.save(ax, tmp_path / "plot.pdf")
    content = (tmp_path / "plot.pdf").read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", content)[1]) == 72 * 3.375
    assert b"/Type3" not in content
    assert (ax.figure.get_size_inches().tolist(), ax.xaxis.label.get_fontsize()) == before


def test_two_sizes_that_share_no_x_have_no_effective_exponents(rising):
    points = rising.points
    far = points.x.where(points.lattice_size < max(SIZES), 1e3 + abs(points.x))
    found = replace(rising, points=points.assign(x=far)).effective_exponents().value
    assert found.isel(lattice_size=-1).isnull().all()
    assert found.isel(lattice_size=slice(-1)).notnull().all()


def test_ticks_that_saving_adds_do_not_stay_small(rising, tmp_path):
    ax = figures.plot_crossings(rising)
    ax.figure.set_size_inches(2, 2)  # which has room for few ticks
    for name in ("plot.pdf", "plot.svg"):
        figures.save(ax, tmp_path / name, width=8)
    assert len({tick.label1.get_fontsize() for tick in ax.yaxis.get_major_ticks(20)}) == 1


def test_distributions_of_all_sizes_fall_on_their_limit(peaked):
    """An exponential law of mean L / (1 + x²)."""
    ones = table(lambda p, size: size / (1 + 4 * p**2 * size), lambda y: 0 * y).value
    draws = np.random.default_rng(1).exponential(size=(*ones.shape, 2000))
    data = ones * xr.DataArray(draws, dims=(*ones.dims, "seed"))
    ax = figures.plot_distribution(data, peaked, lambda y, x: 1 - np.exp(-y))
    for series in ax.containers:
        y, share = series.lines[0].get_data()
        assert np.abs(share - (1 - np.exp(-y.astype(float)))).max() < 0.05
    assert len(ax.containers) == len(SIZES)


def test_a_plain_power_law_has_its_local_slopes():
    sizes = xr.DataArray(SIZES, {"lattice_size": SIZES})
    value = sizes**-0.375 * (1 - 0.3 / sizes)
    fit = sweep184.collapse(xr.Dataset({"value": value, "error": 1e-3 * value}))
    slopes = np.diff(np.log2(value))
    np.testing.assert_allclose(fit.effective_exponents().value[0], slopes, atol=1e-4)
