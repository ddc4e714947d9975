import numpy as np
import pytest
import xarray as xr

from sweep184.errors import InputError
from sweep184.theory import mean_relaxation_time, relaxation_time_cdf, scaling_cdf, scaling_function


@pytest.mark.parametrize(("x", "known"), [(0, 0.5), (0.25, 0.346976), (1, 0.154723)])
def test_known_values(x, known):
    assert scaling_function(x) == pytest.approx(known, abs=1e-6)


@pytest.mark.parametrize("x", [0.125, 0.5, 2, 3])
def test_it_is_the_limit_of_the_exact_mean_on_finite_rings(x):
    roots = np.array([16, 24, 32, 40, 48, 64])
    means = mean_relaxation_time(roots**2, roots**2 / 2 - x * roots) / roots**2
    limit = np.polynomial.Polynomial.fit(1 / roots, means, 5)(0)
    assert scaling_function(x) == pytest.approx(limit, abs=1e-6)


def test_the_cusp_has_the_slope_of_one_small_jump():
    x = np.array([9e-6, 2e-5, 1e-4])
    assert (0.5 - scaling_function(x)) / x == pytest.approx(np.sqrt(2 / np.pi), rel=1e-3)


def test_it_is_even_and_falls_all_the_way_out():
    x = np.append(np.geomspace(1e-6, 1e8, 15), np.inf)
    assert np.all(np.diff(scaling_function(x)) < 0)
    assert np.array_equal(scaling_function(-x), scaling_function(x))


def test_it_keeps_labels_and_gaps():
    x = xr.DataArray([1, np.nan], coords={"density": [0.4, 0.6]})
    values = scaling_function(x)
    assert values.sel(density=0.4) == scaling_function(1)
    assert values.sel(density=0.6).isnull()


def test_text_is_refused():
    with pytest.raises(InputError, match="x must be a number"):
        scaling_function("1")
    with pytest.raises(InputError, match="y must be a number"):
        scaling_cdf("1", 0)
    with pytest.raises(InputError, match='"fixed" or "bernoulli"'):
        scaling_cdf(0.1, 0, ensemble="canonical")


def test_the_known_value_of_bernoulli():
    assert scaling_function(0, ensemble="bernoulli") == pytest.approx(0.313254, abs=1e-6)


@pytest.mark.parametrize("x", [0.5, 2])
def test_the_bernoulli_curve_is_the_limit_of_the_exact_mean(x):
    roots = np.array([16, 24, 32, 40, 48])
    means = mean_relaxation_time(roots**2, p=0.5 - x / roots) / roots**2
    limit = np.polynomial.Polynomial.fit(1 / roots, means, 4)(0)
    assert scaling_function(x, ensemble="bernoulli") == pytest.approx(limit, abs=2e-6)


@pytest.mark.parametrize("ensemble", ["fixed", "bernoulli"])
def test_the_distribution_is_the_limit_of_the_exact_one(ensemble):
    roots, y, x = np.array([32, 48, 64, 80, 96]), np.array([[2], [3], [6]]) / 16, 0.5
    ring = {"cars": roots**2 / 2 - x * roots} if ensemble == "fixed" else {"p": 0.5 - x / roots}
    exact = relaxation_time_cdf(y * roots**2, roots**2, **ring)
    limits = np.polynomial.polynomial.polyfit(1 / roots, exact.T, 4)[0]
    assert scaling_cdf(y[:, 0], x, ensemble=ensemble) == pytest.approx(limits, abs=1e-5)


@pytest.mark.parametrize("ensemble", ["fixed", "bernoulli"])
def test_the_distribution_rises_from_0_to_1_and_keeps_labels(ensemble):
    y = xr.DataArray([-np.inf, -1, 0, 1e-9, 1e-3, 0.1, 0.4, 0.5, np.inf], dims="y")
    x = xr.DataArray([0, 1e-9, -1, 1, 100, np.inf], dims="x")
    chances = scaling_cdf(y, x, ensemble=ensemble)
    assert (chances.diff("y") > -1e-9).all()
    assert (chances.isel(y=slice(3)) == 0).all()
    assert np.allclose(chances.isel(y=slice(-2, None)), 1)
    assert (chances.isel(x=2) == chances.isel(x=3)).all()


@pytest.mark.parametrize("ensemble", ["fixed", "bernoulli"])
@pytest.mark.parametrize(
    "size", [1000, 1001, *(pytest.param(10**k, marks=pytest.mark.slow) for k in (4, 5, 6))]
)
def test_finite_rings_are_within_the_stated_tolerance(size, ensemble):
    root, grid = np.sqrt(size), np.geomspace(1e-3, 0.5, 16)
    fixed = ensemble == "fixed"
    for fewer in (0, *[2, round(root / 4)] * fixed, round(root), round(4 * root)):
        cars = size // 2 - fewer
        x = (cars / size - 0.5) * root
        quantiles = np.interp([0.1, 0.4, 0.8], scaling_cdf(grid, x, ensemble=ensemble), grid)
        t = np.append(np.floor(quantiles * size), size // 2 - 3)
        exact = relaxation_time_cdf(t, size, **{"cars": cars} if fixed else {"p": cars / size})
        tolerance = (3 / np.sqrt(size - 2 * t) if fixed else 2 / root) + 4 * abs(x) / root
        assert (abs(scaling_cdf(t / size, x, ensemble=ensemble) - exact) < tolerance).all()
