import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from sweep184.statistics.moments import binder, of_moments, variance

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NOISE = np.random.default_rng(0).uniform(-1, 1, 400)


def literal(function, values):
    """The jackknife as it is defined."""
    without = [function(np.delete(values, i)) for i in range(len(values))]
    return function(values), np.std(without) * (len(values) - 1) ** 0.5


@pytest.mark.parametrize("shift", [2, 100])
@pytest.mark.parametrize(
    ("statistic", "function"),
    [
        (variance, lambda y: y.var(ddof=1)),
        (binder, lambda y: 1 - np.mean(y**4) / 3 / np.mean(y**2) ** 2),
        (lambda m: m(2) / m(1) ** 2, lambda y: np.mean(y**2) / y.mean() ** 2),
        (lambda m: m(0.5) * m(-1) * m(0), lambda y: np.mean(y**0.5) * np.mean(1 / y)),
        (lambda m: math.log(m(1)), lambda y: np.log(y.mean())),
        (lambda m: special.cbrt(m(3)) * np.float64(2), lambda y: 2 * np.mean(y**3) ** (1 / 3)),
    ],
)
def test_the_value_and_error_are_the_jackknifes(statistic, function, shift):
    found, (value, error) = of_moments(statistic, NOISE + shift), literal(function, NOISE + shift)
    assert found.value == pytest.approx(value, rel=1e-10)
    assert found.plain_error == pytest.approx(error, rel=1e-3)


@pytest.mark.parametrize(
    "statistic",
    [
        variance,
        lambda m: np.sqrt(m(2) - 1.0 * m(1) ** 2),
        lambda m: m(4) - 4 * m(3) * m(1) + 6 * m(2) * m(1) ** 2 - 3 * m(1) ** 4,
    ],
)
def test_central_moments_do_not_feel_a_mean_far_above_the_spread(statistic):
    whole = np.round(50 * NOISE)
    near, far = of_moments(statistic, whole), of_moments(statistic, whole + 1e12)
    assert_allclose([far.value, far.error], [near.value, near.error], rtol=1e-8)


def test_the_variance_of_a_fair_coin_is_not_taken_for_certain():
    found = of_moments(variance, np.arange(40) % 2)
    assert abs(found.value - 0.25) <= found.error


def test_one_sample_has_no_variance():
    assert np.isnan(of_moments(variance, np.array([3.0, np.nan])).value)


def test_each_cell_has_its_own_samples_and_precision():
    cells = np.column_stack([NOISE, NOISE + 1e9, np.where(NOISE > 0, NOISE, np.nan)])
    found = of_moments(lambda m: m(2) - m(1) ** 2, cells)
    assert_allclose(found.value, np.nanvar(cells, axis=0), rtol=1e-6)
    assert found.error[2] == pytest.approx(literal(np.var, NOISE[NOISE > 0])[1], rel=1e-3)
