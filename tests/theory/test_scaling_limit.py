import numpy as np
import pytest
import xarray as xr

from sweep184.errors import InputError
from sweep184.theory import mean_relaxation_time
from sweep184.theory.scaling_limit import scaling_function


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
    x = np.append(np.geomspace(1e-6, 1e8, 29), np.inf)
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
