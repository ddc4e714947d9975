"""Functions of several means."""

import math

import numpy as np
import pytest
import toys
import xarray as xr
from numpy.testing import assert_allclose
from own_models import WALK

from sweep184 import SweepError, SweepWarning, estimate

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def chains():
    m = np.random.default_rng(0).normal([[[0]], [[2]]], 1, (2, 30, 50))
    moments = {f"m{k}": (("T", "seed"), (m**k).mean(axis=1)) for k in (1, 2, 4)}
    ds = xr.Dataset(moments, {"T": [3.0, 2.0], "seed": range(50)}, {"parameters": '{"T": {}}'})
    return ds.assign(m4=ds.m4.where(ds.seed != 7))


@pytest.fixture(scope="module")
def rings(tmp_path_factory):
    grid = {"density": [0.3, 0.5], "lattice_size": 60, "seeds": 70}
    sweep = {"observables": ["jams", "width"], "grid": [grid]}
    return toys.run(sweep, tmp_path_factory.mktemp("rings") / "a.zarr")


@pytest.mark.parametrize(
    "function",
    [
        lambda m2, m4, T: 1 - m4 / (3 * m2**2),
        lambda m4, T, m2: math.log(m4 / m2) / T,
        lambda m2, m4, T, scale=2: scale * (m2 if m2 > m4 else m4),
    ],
)
def test_the_value_and_error_are_the_jackknifes(chains, function):
    found = estimate(chains, function)
    for T in (2, 3):
        rows = chains.sel(T=T).dropna("seed")
        m2, m4 = rows.m2.values, rows.m4.values
        kept = [np.ones(49, bool), *~np.eye(49, dtype=bool)]
        value, *without = (function(m2=m2[k].mean(), m4=m4[k].mean(), T=T) for k in kept)
        assert found.value.sel(T=T) == pytest.approx(value)
        assert found.plain_error.sel(T=T) == pytest.approx(np.std(without) * 48**0.5, rel=0.01)


@pytest.mark.parametrize(
    ("function", "name"),
    [
        (lambda relaxation_time: relaxation_time, "relaxation_time"),
        (lambda squared_width: squared_width, "squared_width"),
        (lambda jam_lifetimes, jam_cars: jam_lifetimes / jam_cars, "jam_lifetime"),
        (lambda jam_lifetimes, cars: jam_lifetimes / cars, "jam_lifetime"),
    ],
)
def test_it_agrees_with_the_named_estimates(rings, function, name):
    found, named = estimate(rings, function), estimate(rings, name)
    assert_allclose(found.value, named.value, atol=1e-15)
    assert_allclose(found.plain_error, named.plain_error, atol=1e-15)
    assert_allclose(found.error, named.error, rtol=0.1, atol=1e-15)


def test_parameters_and_labels_are_arguments_too(rings):
    def scaled(squared_width, checkpoint, lattice_size, correlation, holes):
        return squared_width * checkpoint / lattice_size + correlation + holes

    found = estimate(rings.assign_coords(holes=1 - rings.density), scaled)
    width = estimate(rings, "squared_width")
    assert_allclose(found.value, width.value * rings.checkpoint / 60 + 1 - rings.density)
    assert_allclose(found.plain_error, width.plain_error * rings.checkpoint / 60, atol=1e-12)
    assert found.value.long_name == "scaled"


def test_a_difference_that_cancels_in_floats_is_not_reliable(chains):
    far = chains.assign(m1=chains.m1 + 1e8, m2=chains.m2 + 2e8 * chains.m1 + 1e16)
    near, found = (estimate(ds, lambda m1, m2: m2 - m1**2) for ds in (chains, far))
    assert near.reliable.all()
    assert not found.reliable.any()
    assert (abs(found.value - near.value) < 3 * found.error).all()


def test_a_censored_argument_leaves_the_value_unknown(store):
    ds = toys.run({"model": WALK, "grid": [{"down": [0.5, 0.9], "cap": 50, "seeds": 99}]}, store)
    with pytest.warns(SweepWarning, match="passage is censored at down=0.5"):
        found = estimate(ds, lambda passage, down: passage * down).squeeze()
    assert found.value.isnull().values.tolist() == [True, False]
    assert not found.reliable[0]


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda m3: m3, "'m3' is not in the dataset. Name each after one of m1, m2, m4, T"),
        (lambda T: T, "takes no variable"),
        (lambda m2: [m2, m2], "must make one number"),
        (lambda m2: None, "must make one number"),
        (lambda m2: m2.missing, "raised AttributeError"),
        (np.log, "named|is not in the dataset"),
    ],
)
def test_a_bad_function_is_told_what_to_write(chains, function, words):
    with pytest.raises(SweepError, match=words):
        estimate(chains, function)


def test_variables_of_other_samples_are_not_mixed(rings):
    with pytest.raises(SweepError, match="not of the same samples"):
        estimate(rings.assign(cars=rings.cars.where(rings.seed < 9)), lambda cars, jam_cars: cars)


@pytest.fixture(scope="module")
def curves():
    values = np.random.default_rng(0).normal([4, 2, 1], 0.3, (40, 3))
    data = {
        "c": (("seed", "lag"), values),
        "x": ("seed", values[:, 0]),
        "y": ("seed", values[:, 1]),
    }
    return xr.Dataset(data, {"seed": range(40), "lag": range(3)}, {"parameters": "{}"})


def in_place(x, y):
    x /= y
    x += y
    return x


@pytest.mark.parametrize(
    ("function", "names"),
    [
        (lambda c: c / c[0], "c"),
        (lambda c: c / c.sum(), "c"),
        (lambda c: np.cumsum(c), "c"),
        (lambda x, y: np.linalg.norm([x, y]), "xy"),
        (lambda x, y: np.mean([x, y]), "xy"),
        (in_place, "xy"),
    ],
)
def test_a_function_sees_plain_means_whatever_it_does_with_them(curves, function, names):
    def of(seeds):
        return function(*(curves[name].values[seeds].mean(axis=0) for name in names))

    found, without = estimate(curves, function), [of(np.arange(40) != i) for i in range(40)]
    assert_allclose(found.value, of(slice(None)))
    assert_allclose(found.plain_error, np.sqrt(39 * np.var(without, axis=0)), 1e-3, 1e-12)


def test_a_function_that_reduces_is_noticed_among_many_close_samples():
    x, y = np.random.default_rng(0).normal([[4], [2]], 1e-4, (2, 3000))
    ds = xr.Dataset(
        {"x": ("seed", x), "y": ("seed", y)}, {"seed": range(3000)}, {"parameters": "{}"}
    )
    found = estimate(ds, lambda x, y: np.mean([x, y]))
    assert_allclose(found.error, np.std((x + y) / 2, ddof=1) / 3000**0.5, 1e-3)


def test_a_statistic_is_of_each_cell_alone(curves):
    found = estimate(curves, "c", statistic=lambda m: np.sum([m(1), m(2)]))
    assert_allclose(found.value, (curves.c + curves.c**2).mean("seed"))


@pytest.mark.parametrize("statistic", ["mean", "variance"])
def test_the_error_of_continuous_values_does_not_depend_on_their_zero(curves, statistic):
    values = np.random.default_rng(1).lognormal(0, 1.5, 40)
    near, far = (
        estimate(curves.assign(x=("seed", values - shift)), "x", statistic=statistic).error
        for shift in (0, 1000)
    )
    assert_allclose(far, near)
