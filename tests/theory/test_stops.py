"""The laws of a car's stops, held to the walk of its gaps in extended precision."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from sweep184 import theory
from sweep184.theory.stops import Gaps

CLOSE = {"rel": 1e-9, "abs": 1e-14}


def walked(p, speed, correlation, steps):
    """P_S and the first stops. Reversed, a walk that ends at its highest stays at 0 or above."""
    p, rho = np.longdouble(p), np.longdouble(correlation)
    a, b = p + rho * (1 - p), p * (1 - rho)
    heights, stopped = np.ones(1, np.longdouble), np.zeros(steps, np.longdouble)
    for t in range(steps):
        stopped[t] = a * heights.sum()
        raised = np.append(heights, np.zeros(speed))  # from the top down
        heights = a * raised + lfilter([0, (1 - a) * b], [1, b - 1], raised)
    first = stopped.copy()
    for t in range(1, steps):
        first[t] -= first[:t] @ stopped[t - 1 :: -1]
    return stopped.astype(float), first.astype(float)


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="needs extended precision")
@pytest.mark.parametrize("steps", [400, pytest.param(10_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("speed", "correlation"), [(1, -0.6), (2, 0), (3, 0.9)])
@pytest.mark.parametrize("load", [0.93, 1, 1.07])
def test_the_laws_hold_at_and_on_both_sides_of_the_critical_density(
    load, speed, correlation, steps
):
    law = {"p": load / (speed + 1), "max_speed": speed, "correlation": correlation}
    stopped, first = walked(*law.values(), steps)
    t = np.arange(1, steps + 1)
    assert theory.stopping_probability(t, **law) == pytest.approx(stopped, **CLOSE)
    assert theory.first_stop(t, **law) == pytest.approx(first, **CLOSE)


@pytest.mark.parametrize(
    ("p", "speed", "correlation"),
    [
        (0, 2, 0.5),
        (1, 2, 0),
        (0.3, 2, 1),
        (0.2, 3, -0.25),
        (0.8, 1, -0.25),
        (1e-9, 1, 0.5),
        (0.001, 1000, 0),
    ],
)
def test_the_laws_hold_at_the_edges(p, speed, correlation):
    stopped, first = walked(p, speed, correlation, 60)
    t, law = np.arange(1, 61), {"max_speed": speed, "correlation": correlation}
    assert theory.stopping_probability(t, p, **law) == pytest.approx(stopped, **CLOSE)
    assert theory.first_stop(t, p, **law) == pytest.approx(first, **CLOSE)


@pytest.mark.parametrize("p", [0.01, 0.4, 0.499, 0.5, 0.501, 0.9])
@np.errstate(all="ignore")
def test_speed_one_with_no_correlation_gives_the_papers_closed_forms(p):
    gaps, t = Gaps(p, 1, 0), np.append(np.arange(10_001.0), np.inf)
    close = CLOSE | {"nan_ok": True}
    assert gaps.stopping_probability(t) == pytest.approx(theory.stopping_probability(t, p), **close)
    assert gaps.never_stopped() == pytest.approx(theory.never_stopped(p))
    for given in (False, True):
        for name in ("first_stop", "last_stop", "stop_count"):
            paper = getattr(theory, name)(t, p, conditional=given)
            assert getattr(gaps, name)(t, given) == pytest.approx(paper, **close), name
        paper = theory.mean_stop_count(p, conditional=given)
        assert gaps.mean_stop_count(given) == pytest.approx(paper, nan_ok=True)


def test_the_laws_of_a_free_ring_add_up():
    law, t = {"p": 0.15, "max_speed": 3, "correlation": 0.3}, np.arange(1, 3000)
    never, mean = theory.never_stopped(**law), theory.mean_stop_count(**law)
    assert mean == pytest.approx(theory.stopping_probability(t, **law).sum())
    assert mean == pytest.approx(t @ theory.stop_count(t, **law))
    for fraction in (theory.first_stop, theory.last_stop, theory.stop_count):
        assert fraction(t, **law).sum() == pytest.approx(1 - never)
        assert fraction(t, **law, conditional=True).sum() == pytest.approx(1)


def test_from_the_critical_density_on_no_stop_is_the_last():
    law = {"p": [1 / 3, 0.4], "max_speed": 2}
    assert list(theory.never_stopped(**law)) == [0, 0]
    assert np.isnan([theory.last_stop(1, **law), theory.mean_stop_count(**law)]).all()
    late, steady = theory.stopping_probability([3000, np.inf], 0.4, max_speed=2)
    assert late == pytest.approx(steady, 1e-9)


def test_speeds_and_correlations_broadcast():
    speeds = xr.DataArray([1, 2], dims="max_speed")
    found = theory.stopping_probability(
        2, 0.4, max_speed=speeds, correlation=xr.DataArray([0, 0.5])
    )
    assert found.shape == (2, 2)
    assert found[0, 0] == theory.stopping_probability(2, 0.4)
    assert found[1, 0] == pytest.approx(0.4 * (1 - 0.6**3))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"t": 10**6, "max_speed": 2}, "up to 30,000"),
        ({"t": 1.5, "max_speed": 2}, "whole number"),
        ({"t": 1, "max_speed": 0}, "max_speed must be"),
        ({"t": 1, "correlation": -0.9}, "from -0.25 to 1"),
        ({"t": 1, "max_speed": 2, "lattice_size": 10}, "only for an infinite ring"),
    ],
)
def test_what_cannot_be_computed_is_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        theory.first_stop(p=0.2, **arguments)
