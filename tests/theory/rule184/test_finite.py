"""The finite-ring laws against literal stepping of every ring, and against integer arithmetic."""

from fractions import Fraction
from functools import cache
from math import comb, pi, sqrt

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sweep184 import theory


@cache
def stepped(size):
    """Every ring of this size: its cells, S(t), and the steps at which each cell's car stops."""
    start = (np.arange(2**size)[:, None] >> np.arange(size)) & 1
    cells, position = start, np.tile(np.arange(size), (len(start), 1))
    stops = np.zeros((size + 2, *start.shape), dtype=bool)
    for t in range(1, size + 2):
        stops[t] = start & np.take_along_axis(cells, (position + 1) % size, axis=1)
        position = position + ~stops[t]
        cells = (cells & np.roll(cells, -1, 1)) | (np.roll(cells, 1, 1) & (1 - cells))
    return start == 1, stops


def enumerated(size, weight):
    """Each law, as {(name, conditional): value}, when ring i has probability weight[i]."""
    is_car, stops = stepped(size)
    cars, steps = is_car.sum(1), np.arange(size + 2)
    excess = (stops.sum(2) - np.maximum(0, 2 * cars - size))[1:]
    relaxation = (excess > 0).sum(0)
    first, last = stops.argmax(0), (stops * steps[:, None, None]).max(0)
    each = weight[:, None] * is_car
    firsts = np.bincount(first.ravel(), each.ravel(), len(steps))
    joint = np.zeros((len(steps), len(steps)))
    np.add.at(joint, (last, stops.sum(0)), each * (2 * cars <= size)[:, None])
    stopped = np.append(np.nan, stops.sum(2)[1:] @ weight)
    still_jammed = np.append(np.minimum(cars, size - cars) @ weight, excess @ weight)
    laws = {
        "mean_relaxation_time": relaxation @ weight,
        "relaxation_time_cdf": (relaxation <= steps[:, None]) @ weight,
        "mean_total_delay": excess.sum(0) @ weight,
        "stopping_probability": stopped / each.sum(),
        "velocity": 1 - stopped / each.sum(),
        "flow": (each.sum() - stopped) / size,
        "jam_lifetime": -np.diff(still_jammed, append=0) / each.sum(),
        "never_stopped": firsts[0] / each.sum(),
        "last_stop_given_count": joint / joint.sum(0),
        "count_given_last_stop": np.where(steps > 0, joint.T / joint.sum(1), np.nan),
    }

    def moments(name, law):
        laws[f"mean_{name}"] = mean = steps @ law
        laws[f"variance_{name}"] = steps**2 @ law - mean**2

    moments("last_stop_given_count", laws["last_stop_given_count"])
    moments("count_given_last_stop", laws["count_given_last_stop"])
    for mark in ("", "|"):  # the bar marks the conditional law
        kept = joint * (steps > 0) if mark else joint
        laws["last_stop_and_count" + mark] = kept = kept / kept.sum()
        laws["first_stop" + mark] = firsts * (steps > 0) / firsts[len(mark) :].sum()
        laws["last_stop" + mark] = kept.sum(1) * (steps > 0)
        laws["stop_count" + mark] = kept.sum(0)
        moments("stop_count" + mark, kept.sum(0))
    moments("first_stop", laws["first_stop|"])
    moments("last_stop", laws["last_stop|"])
    covariance = steps @ kept @ steps - laws["mean_last_stop"] * laws["mean_stop_count|"]
    spread = np.sqrt(laws["variance_last_stop"] * laws["variance_stop_count|"])
    laws["stop_correlation"] = covariance / spread if spread > 1e-9 else np.nan
    return laws


def assert_laws_hold(size, weight, **ring):
    with np.errstate(invalid="ignore"):
        laws = enumerated(size, weight)
    steps = np.arange(size + 2)
    for name, expected in laws.items():
        arguments = [(), (steps,), (steps[:, None], steps)][np.ndim(expected)]
        options = {"conditional": True} if name.endswith("|") else {}
        law = getattr(theory, name.rstrip("|"))
        value = law(*arguments, lattice_size=size, **ring, **options)
        assert_allclose(value, expected, rtol=1e-10, atol=1e-11, err_msg=f"{name} {ring}")


@pytest.mark.parametrize("size", range(1, 13))
def test_fixed_laws_equal_enumeration(size):
    counts = stepped(size)[0].sum(1)
    for cars in range(size + 1):
        assert_laws_hold(size, (counts == cars) / comb(size, cars), cars=cars)


@pytest.mark.parametrize("size", range(1, 13))
def test_bernoulli_laws_equal_enumeration(size):
    counts = stepped(size)[0].sum(1)
    for p in (0, 0.03, 0.37, 0.5, 0.61, 0.9, 1):
        assert_laws_hold(size, p**counts * (1.0 - p) ** (size - counts), p=p)


def catalan(n):
    return comb(2 * n, n) // (n + 1)


def relaxed_by(size, cars, t):
    """P(T_R ≤ t), by the recurrence for a power of a series, in integers."""
    n, k = min(cars, size - cars), abs(size - 2 * cars)
    arch = [0] + [catalan(m - 1) for m in range(1, min(t + 1, n) + 1)]
    power = [1]
    for j in range(1, n + 1):
        terms = enumerate(arch[1 : j + 1], 1)
        power.append(sum((j + max(k - 1, 0) * m) * a * power[j - m] for m, a in terms) // j)
    rings = size * power[n] // k if k else sum(2 * m * a * power[n - m] for m, a in enumerate(arch))
    return rings / comb(size, cars)


@pytest.mark.parametrize(
    ("size", "cars"), [(600, 300), (601, 300), (600, 290), (600, 360), (3000, 300)]
)
def test_relaxation_law_equals_integer_arithmetic(size, cars):
    t = [0, 1, 3, 6, 20, 70, 148, 149, 150, 280]
    expected = [relaxed_by(size, cars, step) for step in t]
    assert_allclose(theory.relaxation_time_cdf(t, size, cars), expected, rtol=0, atol=1e-10)


def test_mean_relaxation_times_equal_those_from_integer_arithmetic():
    means = theory.mean_relaxation_time([100, 1000, 1000], [50, 500, 400])
    assert_allclose(means, [45.477615513, 486.850166795, 38.925332100], rtol=1e-10)


@pytest.mark.parametrize(("size", "p"), [(400, 0.5), (401, 0.48), (401, 0.1), (400, 0.7)])
def test_bernoulli_is_the_binomial_mixture_of_fixed(size, p):
    cars = np.arange(size + 1)[:, None]
    weight = np.array([comb(size, n) * p**n * (1 - p) ** (size - n) for n in range(size + 1)])
    t = np.array([1, 2, 3, 4, 5, 30, 120])
    mixed = weight @ theory.relaxation_time_cdf(t, size, cars)
    assert_allclose(theory.relaxation_time_cdf(t, size, p=p), mixed, rtol=0, atol=1e-10)
    for law in (theory.stopping_probability, theory.last_stop, theory.stop_count):
        fixed = law(t, lattice_size=size, cars=cars)
        per_car = weight * cars[:, 0] * np.isfinite(fixed[:, 0])
        mixed = per_car @ np.nan_to_num(fixed) / per_car.sum()
        assert_allclose(law(t, p, lattice_size=size), mixed, rtol=1e-9, atol=1e-15)


@pytest.mark.parametrize("cars", [1000, 990, 800])
def test_sums_over_panels_equal_sums_over_every_term(cars):
    size = 2000
    jams = [
        Fraction(size * catalan(s) * comb(size - 2 * s - 2, cars - s - 1), comb(size, cars))
        for s in range(cars)
    ]
    t = [1, 17, 300, 700]
    expected = [float(sum(jams[step:]) / cars) for step in t]
    stopped = theory.stopping_probability(t, lattice_size=size, cars=cars)
    assert_allclose(stopped, expected, rtol=1e-9, atol=1e-20)
    delay = float(sum(s * count for s, count in enumerate(jams)))
    assert theory.mean_total_delay(size, cars) == pytest.approx(delay, rel=1e-11)


def test_the_interpolated_mean_equals_the_sum_of_every_term():
    for ring in ({"cars": 1015}, {"p": 0.49}):
        every = (1 - theory.relaxation_time_cdf(np.arange(1024), 2048, **ring)).sum()
        assert theory.mean_relaxation_time(2048, **ring) == pytest.approx(every, rel=1e-9)


def test_bernoulli_stops_equal_the_infinite_rings_up_to_half_the_ring():
    t, p = np.arange(1, 501)[:, None], [0.45, 0.5, 0.55]
    for law in (theory.stopping_probability, theory.first_stop):
        assert_allclose(law(t, p, lattice_size=1000), law(t, p), rtol=1e-11)


def test_huge_rings_approach_their_limits():
    size = 2**32
    delay = sqrt(pi / 32) * size**1.5 - size / 2
    assert theory.mean_total_delay(size, size // 2) == pytest.approx(delay, rel=1e-8)
    t = [1, 10, 50]
    for ring in ({"cars": 3 * size // 8}, {"p": 0.375}):
        for law in (theory.stopping_probability, theory.first_stop, theory.last_stop):
            assert_allclose(law(t, lattice_size=size, **ring), law(t, 0.375), rtol=1e-6)
    t = [200, 230, 300]
    fixed = theory.relaxation_time_cdf(t, size, 3 * size // 8)
    assert fixed[0] < 0.5 < fixed[-1]
    assert_allclose(fixed, theory.relaxation_time_cdf(t, size, p=0.375), atol=1e-5)


def test_the_law_of_relaxation_scales_with_the_ring_up_to_a_million_cells():
    small, large = (theory.relaxation_time_cdf(L // 8, L, L // 2 - L**0.5) for L in (2**16, 2**20))
    assert 0.1 < large < 0.9
    assert large == pytest.approx(small, abs=0.01)


def test_a_law_too_large_for_memory_is_refused():
    with pytest.raises(ValueError, match="scaling_function"):
        theory.mean_relaxation_time(2**32, 2**31)
