import re
from itertools import product

import numpy as np
import pytest
from planting import assert_faults_are_found
from steppers.road import meeting_time

import sweep184
from sweep184.errors import SweepWarning
from sweep184.models.driven_road.enumeration import exact_meeting
from sweep184.models.driven_road.model import MODEL
from sweep184.protocol.batch import Batch
from sweep184.protocol.model import completed
from sweep184.theory.driven_road.meeting import mean_meeting_time


def point_of(size, alpha, beta, **more):
    return completed(MODEL, {"entry_rate": alpha, "exit_rate": beta, "lattice_size": size, **more})


def predicted(*arguments, **more):
    return {law.variable: law for law in MODEL.predictions(point_of(*arguments, **more), "")}


def sweep(store, **grid):
    return sweep184.run({"model": "driven_road", "grid": [grid]}, store, progress=False)


def test_one_cell_waits_for_the_first_toss_that_succeeds():
    chance = 1 - 0.7 * 0.6
    assert exact_meeting(1, 0.3, 0.4) == pytest.approx((1 / chance, (2 - chance) / 0.42**0.5))


def test_a_road_with_no_entry_drains_a_car_at_a_time():
    assert exact_meeting(6, 0, 0.25)[0] == pytest.approx(6 * (1 + 4) - 1)
    assert mean_meeting_time(600, 0, 0.25) == pytest.approx(600 * (1 + 4))


def test_the_exact_mean_equals_the_sum_over_all_tosses():
    """With the exit always open, a road of three cells has met within six steps."""
    histories = list(product((0, 1), repeat=6))
    times = [meeting_time(3, [(offer, 1) for offer in offers]) for offers in histories]
    chances = [0.3 ** sum(offers) * 0.7 ** (6 - sum(offers)) for offers in histories]
    assert exact_meeting(3, 0.3, 1)[0] == pytest.approx(np.dot(times, chances))


@pytest.mark.parametrize(
    "case", [(6, 0.5, 0.5), (5, 0.25, 0.625), (32, 0.5, 0.5), (32, 0.05, 0.1), (128, 0.8, 0.78)]
)
def test_the_mean_relaxation_time_is_as_predicted(case):
    batch = Batch(point_of(*case), "", range(5000), frozenset({"ring"}), (1, 2))
    times, law = MODEL.kernel(batch)["relaxation_time"], predicted(*case)["relaxation_time"]
    assert abs(times.mean() - law.mean) < law.tolerance + 4 * times.std() / 5000**0.5


def test_a_cap_that_may_bite_is_told_how_high_to_be():
    reason = predicted(64, 0.5, 0.5, max_steps=1000)["relaxation_time"].reason
    enough = 1.05 * float(re.search(r"max_steps = (\S+)", reason)[1])
    assert predicted(64, 0.5, 0.5, max_steps=int(enough))["relaxation_time"].mean > 1000


def test_the_scaling_function_is_the_limit_of_the_mean():
    (z,) = (one for one in MODEL.exponents(point_of(np.nan, 0.3, np.nan), "") if one.name == "z")
    x, size = np.array([-5, 0, 1e-5, 2]), 10**6
    means = [mean_meeting_time(size, 0.3, 0.3 + shift / size) for shift in x]
    np.testing.assert_allclose(z.curve(x), np.divide(means, size**2), rtol=1e-4)


@pytest.mark.slow
def test_a_sweep_with_every_kind_of_point_passes(store):
    rates = {"entry_rate": [0, 0.01, 0.5, 0.99, 1], "exit_rate": [0.01, 0.5, 1]}
    result = sweep184.check(sweep(store, **rates, lattice_size=[1, 5, 140], seeds=200))
    assert result.verdict == "pass", result
    assert result.untested.keys() <= {"relaxation_time"}


@pytest.mark.slow
def test_a_censored_time_is_named_as_untested_and_has_no_mean(store):
    ds = sweep(store, entry_rate=0.5, exit_rate=0.5, lattice_size=64, max_steps=1500, seeds=200)
    assert 0.2 < ds.capped.mean() < 0.8
    assert "relaxation_time" in sweep184.check(ds).untested
    with pytest.warns(SweepWarning, match="capped"):
        assert sweep184.estimate(ds, "relaxation_time").value.isnull().all()


@pytest.mark.slow
@pytest.mark.parametrize("size", [6, 200])
def test_planted_faults_fail_the_check(store, size):
    ds = sweep(store, entry_rate=0.5, exit_rate=[0.3, 0.52], lattice_size=size, seeds=2000)
    assert_faults_are_found(ds, must_fail=list(ds))


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [40, 300])
def test_a_wall_that_few_samples_see_raises_no_alarm(store, seeds):
    """Each cap has random numbers of its own, so these are 30 repeats of each road."""
    rates = {"entry_rate": 0.3, "exit_rate": [0.3, 0.302, 0.308]}
    ds = sweep(store, **rates, lattice_size=2000, max_steps=list(range(1, 31)), seeds=seeds)
    result = sweep184.check(ds)
    assert result.verdict != "fail", result
