import mpmath
import numpy as np
import pytest
import xarray as xr
from road_chain import RATES, stationary, transfer_matrix

from sweep184.theory import (
    driven_road_density,
    driven_road_flow,
    driven_road_gap,
    driven_road_profile,
)
from sweep184.theory.driven_road.stationary import mean_density


@pytest.mark.parametrize("rates", [*RATES, (1, 1)])
@pytest.mark.parametrize("size", [1, 2, 7])
def test_the_steady_laws_are_those_of_the_transfer_matrix(size, rates):
    cells, weights = stationary(size, *rates)
    profile, options = weights @ cells, {"lattice_size": size}
    assert driven_road_profile(range(size), *rates, **options) == pytest.approx(profile)
    assert driven_road_density(*rates, **options) == pytest.approx(profile.mean())
    assert driven_road_flow(*rates, **options) == pytest.approx(rates[1] * profile[-1])


@pytest.mark.parametrize(
    "rates",
    [(0.5, 0.5), (0.3, 0.3 + 1e-15), (0.5, 0.5 - 1e-9), (0.5, 0.500002), (1e-9, 0.9), (0.9, 0.2)],
)
def test_a_million_cells_keep_their_digits(rates):
    """Against the textbook form, which underflows and cancels in floats."""
    size, cells = 10**6, [0, 1, 500_000, 999_990, 999_999]
    with mpmath.workdps(100):
        a, b = mpmath.mpf(rates[0]), mpmath.mpf(rates[1]) + mpmath.mpf(10) ** -40
        u, v = (1 - a) * b ** (size + 1), (1 - b) * a ** (size + 1)
        norm, wall = (1 + a) * u - (1 + b) * v, (1 - a) * (1 - b)
        flow = float((a * u - b * v) / norm)
        profile = [float((a * u - v + wall * a ** (size - i) * b ** (i + 1)) / norm) for i in cells]
        walls = wall * a * b * (a**size - b**size) / (a - b)
        density = float((a * u - v + walls / size) / norm)
    options = {"lattice_size": size}
    np.testing.assert_allclose(driven_road_flow(*rates, **options), flow, rtol=1e-12)
    np.testing.assert_allclose(driven_road_density(*rates, **options), density, rtol=1e-12)
    np.testing.assert_allclose(driven_road_profile(cells, *rates, **options), profile, rtol=1e-12)


@pytest.mark.parametrize("rates", [(0.4, 0.4), (0.4, 0.45), (0.45, 0.4)])
def test_a_stretch_has_the_mean_of_its_cells(rates):
    with np.errstate(all="ignore"):
        found = mean_density(*np.array(rates), 50, 7, 31)
    assert found == pytest.approx(driven_road_profile(range(7, 31), *rates, lattice_size=50).mean())


@pytest.mark.parametrize("rates", [*RATES[:5], (0.9, 0.9), (0.8, 0.9), (0.6, 0.99), (0.99, 0.999)])
@pytest.mark.parametrize("size", [1, 2, 5])
def test_the_gap_is_that_of_the_transfer_matrix(size, rates):
    """At rates near 1, the slowest mode is negative or complex."""
    sizes = np.sort(abs(np.linalg.eigvals(transfer_matrix(size, *rates)[1])))
    assert driven_road_gap(*rates, lattice_size=size) == pytest.approx(1 - sizes[-2], rel=1e-8)


def test_the_gap_of_a_long_road_has_its_limits():
    size = 10**6
    for alpha in (1e-6, 0.5):
        diffusive = np.pi**2 * alpha / ((1 - alpha**2) * size**2)
        nearly_equal = driven_road_gap(alpha, alpha * np.array([1, 1 + 1e-13]), lattice_size=size)
        np.testing.assert_allclose(nearly_equal, diffusive, rtol=1e-5)
    edge = np.roots([1, -(0.7 * 0.4 + 2 * 0.18**0.5), 0.18]).max()
    assert driven_road_gap(0.3, 0.6, lattice_size=size) == pytest.approx(1 - edge, rel=1e-9)
    assert driven_road_gap(0, 0.3, lattice_size=size) == 0.3


def test_an_infinite_road_is_the_limit_and_arguments_broadcast():
    alpha, beta = xr.DataArray([0.2, 0.5, 1], dims="a"), xr.DataArray([0.1, 0.5], dims="b")
    for law in (driven_road_flow, driven_road_density):
        xr.testing.assert_allclose(law(alpha, beta), law(alpha, beta, lattice_size=10**9))


def test_what_does_not_exist_is_nan_and_nonsense_is_refused():
    assert np.isnan(driven_road_flow(0, 0))
    assert np.isnan(driven_road_gap(0, 0, lattice_size=5))
    assert np.isnan(driven_road_profile(5, 0.5, 0.5, lattice_size=5))
    with pytest.raises(ValueError, match="exit_rate must be a number from 0 to 1, not 2"):
        driven_road_flow(0.5, 2)
