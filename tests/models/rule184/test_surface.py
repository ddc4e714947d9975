from itertools import product
from math import comb

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, strategies as st
from planting import assert_faults_are_found
from steppers.rule184 import history, step
from toys import run

import sweep184
from sweep184 import theory
from sweep184.errors import InputError
from sweep184.models.rule184.model import MODEL
from sweep184.models.rule184.predictions import width_prediction
from sweep184.models.rule184.surface import height_profile
from sweep184.models.rule184.variables import width_times
from sweep184.protocol.batch import Batch
from sweep184.spec.reader import read_sweep


def stepped_heights(cells, steps):
    """By time, any stack of rings, and edge. Edge 0 falls by 2 for each car that crosses it."""
    states = history(cells, steps).astype(int)
    crossing = states[..., -1:] * (1 - states[..., :1])
    first = -2 * (np.cumsum(crossing, axis=0) - crossing)
    return np.concatenate([first, first + np.cumsum(2 * states - 1, axis=-1)], axis=-1)


def squared_widths(heights):
    size = heights.shape[-1] - 1
    tilt = (heights[..., -1:] - heights[..., :1]) * np.arange(size) / size
    return np.var(heights[..., :-1] - tilt, axis=-1)


def every_ring(size):
    return np.array(list(product((0, 1), repeat=size)), np.uint8)


def point_of(density, size):
    return {"density": density, "lattice_size": size, "correlation": 0}


@pytest.mark.parametrize("size", range(1, 7))
def test_the_profile_of_every_small_ring_is_the_stepped_one(size):
    for cells in every_ring(size):
        for time, heights in enumerate(stepped_heights(cells, 2 * size + 1)):
            assert height_profile(cells, time).tolist() == heights.tolist()


@given(st.lists(st.integers(0, 1), min_size=1, max_size=150), st.integers(0, 200))
def test_so_is_that_of_any_ring_at_any_time(cells, time):
    assert np.array_equal(height_profile(cells, time), stepped_heights(cells, time)[-1])


def test_a_very_late_profile_takes_no_longer():
    """In each lap of ten steps, three cars or three holes cross every edge."""
    for cells in ("0011010000", "1100101111"):
        late = height_profile(cells, 7 + 10 * 10**16)
        assert np.array_equal(late, height_profile(cells, 7) - 6 * 10**16)


@pytest.mark.parametrize("time", [-1, 1.5, "3", None, True, 2**62, float("nan"), [1, 2]])
def test_a_time_that_is_none_is_refused(time):
    with pytest.raises(InputError, match="time must be one whole number"):
        height_profile("0110", time)


def test_a_time_may_come_from_a_dataset():
    assert np.ptp(height_profile("111000", xr.DataArray(2.0))) == 1


@pytest.mark.parametrize("ensemble", ["bernoulli", "fixed"])
@pytest.mark.parametrize("size", [1, 2, 3, 4, 9, 22, 64, 65, 300])
def test_the_kernel_gives_the_widths_of_stepping(size, ensemble):
    for density in (0, 0.3, 0.5, 0.55, 1):
        batch = Batch(point_of(density, size), ensemble, range(12), frozenset({"width"}), (1, 2))
        times = list(width_times(batch.point))
        stepped = squared_widths(stepped_heights(list(batch.rings()), times[-1]))[times].T
        np.testing.assert_allclose(MODEL.kernel(batch)["squared_width"], stepped, atol=1e-12)
        assert stepped.max() <= MODEL.bounds(batch.point, ensemble)["squared_width"][1] + 1e-12


@pytest.mark.slow
@pytest.mark.parametrize("ensemble", ["bernoulli", "fixed"])
def test_the_predicted_width_is_the_mean_over_all_rings(ensemble):
    rings = every_ring(16)
    widths, cars = squared_widths(stepped_heights(rings, 8)), rings.sum(axis=1, dtype=int)
    for count in range(1, 16):
        p = count / 16
        chances = cars == count if ensemble == "fixed" else p**cars * (1 - p) ** (16 - cars)
        law = width_prediction(point_of(p, 16), ensemble)
        miss = abs(np.average(widths, axis=1, weights=chances) - law.mean)
        assert np.isfinite(miss).sum() == 3 + (ensemble == "fixed" and count == 8)
        assert not (miss > law.tolerance / 2 + 1e-12).any()


@pytest.mark.parametrize("p", [0.2, 0.5, 0.9])
@pytest.mark.parametrize(("t", "r"), [(0, 3), (1, 2), (1, 5), (2, 5), (3, 6)])
def test_the_variance_of_a_height_difference_is_that_over_all_cells_that_it_feels(t, r, p):
    rings = every_ring(r + 2 * t)
    chances, states = np.where(rings, p, 1 - p).prod(axis=1), rings
    for _ in range(t):
        states = step(states)
    rise = 2 * states[:, t : t + r].sum(axis=1, dtype=int) - r
    assert theory.height_variance(t, r, p) == pytest.approx(np.cov(rise, aweights=chances, ddof=0))


def test_at_half_filling_that_variance_has_a_closed_form():
    for t in (1, 7, 5000):
        exact = 4 * t + 2 - 2 * ((2 * t + 1) * comb(2 * t, t) / 4**t) ** 2
        assert theory.height_variance(t, 2 * t, 0.5) == pytest.approx(exact, rel=1e-8)
    assert np.isnan(theory.height_variance(3, 5, 0.5))
    assert theory.height_variance(3, 8, [0, 1]).tolist() == [0, 0]


@pytest.mark.parametrize("t", range(4))
def test_flat_pieces_annihilate_by_the_known_law(t):
    """Two cars in a row are one species, and two holes the other."""
    slopes = np.diff(stepped_heights(every_ring(2 * t + 4), t)[-1])
    for slope in (1, -1):
        density = np.mean((slopes[:, 0] == slope) & (slopes[:, 1] == slope))
        assert density == comb(2 * t + 2, t + 1) / (2 * 4 ** (t + 1))


GRID = {"density": [0.3, 0.5], "lattice_size": [20, 200], "seeds": 300}


def test_the_width_is_opt_in_and_a_store_can_gain_it(store):
    assert read_sweep({"grid": [GRID]}).groups == ("ring", "jams", "stops")
    sweep = {"ensemble": "fixed", "observables": ["ring"], "grid": [GRID]}
    assert "squared_width" not in run(sweep, store)
    ds = run(sweep | {"observables": ["width"]}, store)
    one = ds.sel(density=0.5, lattice_size=200, seed=7)
    heights = height_profile(sweep184.initial_state(one), 10)
    assert one.squared_width.sel(checkpoint=10) == pytest.approx(squared_widths(heights))
    assert one.squared_width[-1] == 0.25
    assert sweep184.check(ds).verdict == "pass"


@pytest.mark.slow
@pytest.mark.parametrize("ensemble", ["bernoulli", "fixed"])
def test_planted_faults_in_the_width_fail(store, ensemble):
    grid = GRID | {"density": 0.4, "seeds": 3000}
    ds = run({"ensemble": ensemble, "observables": ["width"], "grid": [grid]}, store)
    assert_faults_are_found(ds, variables=["squared_width"], must_fail=["squared_width"])
