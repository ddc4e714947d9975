from itertools import product

import numpy as np
import pytest
from steppers.fukui_ishibashi import advances

from sweep184 import theory
from sweep184.theory.fukui_ishibashi import longest_jam
from sweep184.theory.fukui_ishibashi.longest_jam import LongestJam

pytestmark = pytest.mark.filterwarnings("error")


def ring(size, cars, speed, ensemble):
    return LongestJam(size, cars / size, speed, cars if ensemble == "fixed" else None)


@pytest.mark.parametrize(("speed", "size"), [(1, 8), (2, 9), (3, 9), (12, 6)])
def test_the_law_equals_stepping_every_ring(speed, size):
    rings = list(product((0, 1), repeat=size))
    cars = np.sum(rings, axis=1)
    steady = np.minimum(speed * cars, size - cars)[:, None]
    times = (np.array([advances(cells, speed, size) for cells in rings]) < steady).sum(axis=1)
    t = np.arange(-1, size)
    over = times[:, None] <= t
    for n in range(1, size):
        weights = (n / size) ** cars * (1 - n / size) ** (size - cars)
        assert ring(size, n, speed, "fixed").cdf(t) == pytest.approx(over[cars == n].mean(axis=0))
        assert ring(size, n, speed, "bernoulli").cdf(t) == pytest.approx(weights @ over)


@pytest.mark.parametrize(("size", "cars"), [(1000, 510), (10**5, 70_000), (2**24, 5_000_000)])
def test_at_speed_1_it_is_the_law_of_rule_184(size, cars):
    t = np.array([10, 30, 50, 70, 400])
    for ensemble, filling in [("fixed", {"cars": cars}), ("bernoulli", {"p": cars / size})]:
        law = ring(size, cars, 1, ensemble)
        exact = theory.relaxation_time_cdf(t, size, **filling)
        assert law.cdf(t) == pytest.approx(exact, abs=law.rounding)


@pytest.mark.parametrize(("speed", "cars"), [(2, 6000), (2, 20_000), (5, 12_000), (40, 100)])
def test_the_short_cuts_far_from_the_transition_change_nothing(speed, cars, monkeypatch):
    t, size = np.array([1, 2, 5, 10, 20, 40]), 40_000
    quick = [ring(size, cars, speed, ensemble).cdf(t) for ensemble in ("fixed", "bernoulli")]
    monkeypatch.setattr(longest_jam, "_ONE_POLE", np.inf)
    monkeypatch.setattr(LongestJam, "_length", 4 * size)
    slow = [ring(size, cars, speed, ensemble).cdf(t) for ensemble in ("fixed", "bernoulli")]
    assert np.ptp(slow) > 0.5
    assert np.array(quick) == pytest.approx(np.array(slow), abs=1e-9)


@pytest.mark.parametrize("ensemble", ["fixed", "bernoulli"])
@pytest.mark.parametrize("more_cars", [-300, -30, 0, 1, 30, 300])
def test_the_scaling_limit_is_within_its_tolerance(ensemble, more_cars):
    law = ring(8000, 2000 + more_cars, 3, ensemble)
    t = np.append(np.geomspace(30, 1500, 12).round(), [1900, 1990, 1998])
    assert (abs(law.limit(t) - law.cdf(t)) < law.tolerance(t)).all()
