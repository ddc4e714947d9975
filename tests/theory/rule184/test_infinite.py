"""The infinite-ring laws against the paper's formulas as printed, in mpmath."""

import sys
from functools import cache
from inspect import signature
from itertools import product

import numpy as np
import pytest
import xarray as xr
from mpmath import binomial, hyp2f1, mp, mpf, sqrt
from numpy.testing import assert_allclose

from sweep184 import theory
from sweep184.theory.rule184 import public as laws

pytestmark = pytest.mark.filterwarnings("error")

BELOW = [1e-9, 0.01, 0.25, 0.4, 0.49, 0.499, 0.4999, 0.5 - 1e-6]
ALL = [*BELOW, 0.5, 0.5 + 1e-6, 0.501, 0.6, 0.99, 1 - 1e-9]
TIMES = [1, 2, 3, 10, 33, 515, 10**4, 10**6]


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(50):
        yield


def agrees(value, expected):
    if abs(expected) < sys.float_info.min:
        return abs(value) < 2 * sys.float_info.min
    return abs(value / expected - 1) < 1e-9


def catalan(n):
    return binomial(2 * n, n) / (n + 1)


@cache
def series(t, p):
    """₂F₁(2, 2t + 1; t + 2; p), term by term."""
    term, total, k = mpf(1), 0, 0
    while term > total * mpf(10) ** -25:
        total += term
        term *= p * ((2 + k) * (2 * t + 1 + k)) / ((t + 2 + k) * (k + 1))
        k += 1
    return total


def transient(t, p):
    """The hypergeometric term of P_S(t), in whichever of the paper's two forms converges."""
    return binomial(2 * t, t - 1) * (p * (1 - p)) ** (t + 1) / (p * t) * series(t, min(p, 1 - p))


def joint(t, n, p):
    return n * (1 - 2 * p) * p ** (t - 1) / t * binomial(2 * t - 1 - n, t - 1) * (1 - p) ** (t - n)


@pytest.mark.parametrize("p", ALL)
def test_stopping_laws_agree_with_mpmath(p):
    x = mpf(p)
    assert p == 0.5 or agrees(theory.tau(p), -1 / mp.log(4 * x * (1 - x)))
    for t in TIMES:
        stopped = max(0, (2 * x - 1) / x) + transient(t, x)
        first = catalan(t - 1) * x**t * (1 - x) ** (t - 1)
        assert agrees(theory.stopping_probability(t, p), stopped)
        assert agrees(theory.velocity(t, p), 1 - stopped)
        assert agrees(theory.flow(t, p), x * (1 - stopped))
        assert agrees(theory.jam_lifetime(t, p), catalan(t) * x**t * (1 - x) ** (t + 1))
        assert agrees(theory.first_stop(t, p), first)
        assert agrees(theory.first_stop(t, p, conditional=True), first / min(1, x / (1 - x)))


@pytest.mark.parametrize("p", BELOW)
def test_last_stop_laws_agree_with_mpmath(p):
    x = mpf(p)
    ever = x / (1 - x)
    for t in TIMES:
        last = (1 - 2 * x) / x * transient(t, x)
        assert agrees(theory.last_stop(t, p, conditional=True), last)
        assert agrees(theory.last_stop(t, p), last * ever)
        assert agrees(theory.stop_count(t, p), (1 - ever) * ever**t)
        for n in {1, min(t, 7), int(t**0.5), t // 2 + 1, t}:
            both, count = joint(t, n, x), (1 - ever) * ever ** (n - 1)
            assert agrees(theory.stop_count(n, p, conditional=True), count)
            assert agrees(theory.last_stop_and_count(t, n, p, conditional=True), both)
            assert agrees(theory.last_stop_and_count(t, n, p), both * ever)
            assert agrees(theory.last_stop_given_count(t, n, p), both / count)
            assert agrees(theory.count_given_last_stop(n, t, p), both / last)


@pytest.mark.parametrize("p", BELOW)
def test_moments_of_the_count_agree_with_mpmath(p):
    for t in TIMES:
        term, sums, n = mpf(1), [0, 0, 0], 1
        while n <= t and term > sums[0] * mpf(10) ** -25:
            sums = [total + term * n**power for power, total in enumerate(sums)]
            term *= mpf((n + 1) * (t - n)) / (n * max(2 * t - 1 - n, 1)) / (1 - mpf(p))
            n += 1
        mean = sums[1] / sums[0]
        assert agrees(theory.mean_count_given_last_stop(t, p), mean)
        assert agrees(theory.variance_count_given_last_stop(t, p), sums[2] / sums[0] - mean**2)


@pytest.mark.parametrize("t", [3, 20, 200])
def test_the_hypergeometric_forms_of_the_count_hold_as_printed(t):
    p, r = 0.4, 1 / (1 - mpf(0.4))
    f0, f1, f2 = (hyp2f1(2 + j, 1 - t + j, 2 - 2 * t + j, r) for j in range(3))
    law = 2 * binomial(2 * t - 3, t - 1) * r / binomial(2 * t - 2, t - 1) / f0
    variance = r * f1 / f0 + 3 * r**2 * (t - 2) / (2 * t - 3) * f2 / f0 - (r * f1 / f0) ** 2
    assert agrees(theory.count_given_last_stop(2, t, p), law)
    assert agrees(theory.mean_count_given_last_stop(t, p), 1 + r * f1 / f0)
    assert agrees(theory.variance_count_given_last_stop(t, p), variance)
    for z in (1e-6, 0.5, 1, 1.1, 1.2, 3):
        expected = z * hyp2f1(2, 1 - t, 2 - 2 * t, z * r) / f0
        assert agrees(theory.generating_function("count_given_last_stop", z, p, given=t), expected)


@pytest.mark.parametrize("p", BELOW)
def test_closed_moments_and_series_agree_with_mpmath(p):
    x, q, gap = mpf(p), 1 - mpf(p), 1 - 2 * mpf(p)
    assert agrees(theory.never_stopped(p), gap / q)
    assert agrees(theory.mean_first_stop(p), q / gap)
    assert agrees(theory.variance_first_stop(p), x * q / gap**3)
    assert agrees(theory.mean_last_stop(p), q**2 / gap**2)
    assert agrees(theory.variance_last_stop(p), q**2 / gap**4 - q**4 / gap**4)
    assert agrees(theory.mean_stop_count(p), x / gap)
    assert agrees(theory.variance_stop_count(p), x * q / gap**2)
    for z in (1e-9, 0.5, 1 - 1e-9, 1):
        root = sqrt(1 - 4 * x * q * z)
        assert agrees(theory.generating_function("first_stop", z, p), (1 - root) / (2 * q))
        last = theory.generating_function("last_stop", z, p, conditional=True)
        assert agrees(last, gap / x * (1 - root) / (gap + root))
        given = theory.generating_function("last_stop_given_count", z, p, given=5)
        assert agrees(given, ((1 - root) / (2 * x)) ** 5)


STEPS = np.arange(2500)
DISTRIBUTIONS = {
    "first_stop": lambda **options: theory.first_stop(STEPS, 0.4, **options),
    "last_stop": lambda **options: theory.last_stop(STEPS, 0.4, **options),
    "stop_count": lambda **options: theory.stop_count(STEPS, 0.4, **options),
    "last_stop_given_count": lambda given: theory.last_stop_given_count(STEPS, given, 0.4),
    "count_given_last_stop": lambda given: theory.count_given_last_stop(STEPS, given, 0.4),
}


def assert_moments(law, mean, variance):
    assert law.sum() == pytest.approx(1, rel=1e-12)
    assert STEPS @ law == pytest.approx(mean, rel=1e-11)
    assert (STEPS - mean) ** 2 @ law == pytest.approx(variance, rel=1e-11)


def test_closed_moments_are_the_moments_of_their_laws():
    for p in (0.4, 0.6):
        law = theory.first_stop(STEPS, p, conditional=True)
        assert_moments(law, theory.mean_first_stop(p), theory.variance_first_stop(p))
    law = theory.last_stop(STEPS, 0.4, conditional=True)
    assert_moments(law, theory.mean_last_stop(0.4), theory.variance_last_stop(0.4))
    for name, arguments, options in [
        ("stop_count", (), {"conditional": False}),
        ("stop_count", (), {"conditional": True}),
        ("last_stop_given_count", (10,), {}),
        ("count_given_last_stop", (20,), {}),
        ("count_given_last_stop", (np.inf,), {}),
    ]:
        moments = (getattr(theory, f"{moment}_{name}") for moment in ("mean", "variance"))
        law = DISTRIBUTIONS[name](*arguments, **options)
        assert_moments(law, *(moment(*arguments, 0.4, **options) for moment in moments))


def test_the_correlation_is_that_of_the_joint_law():
    t, n = np.meshgrid(STEPS[:400], STEPS[:60])
    law = theory.last_stop_and_count(t, n, 0.3, conditional=True)
    (tt, tn), (_, nn) = np.cov(t.ravel(), n.ravel(), aweights=law.ravel())
    assert theory.stop_correlation(0.3) == pytest.approx(tn / np.sqrt(tt * nn), rel=1e-10)


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_generating_functions_sum_their_laws(name):
    key, values = ("given", (1, 12)) if "given" in name else ("conditional", (False, True))
    values += (np.inf,) * (name == "count_given_last_stop")
    for z, value in product((0.0, 0.7, 1.0, 1.02), values):
        expected = z**STEPS @ DISTRIBUTIONS[name](**{key: value})
        assert theory.generating_function(name, z, 0.4, **{key: value}) == pytest.approx(expected)
    assert theory.generating_function(name, 2, 0.4, **{key: values[-1]}) == np.inf


def test_long_time_forms_converge_to_their_laws():
    t = 10**6
    for p in (0.49, 0.5, 0.51):
        for name, options in product(("first_stop", "last_stop"), ({}, {"conditional": True})):
            law = getattr(theory, name)(t, p, **options)
            assert_allclose(theory.asymptote(name, t, p, **options), law, rtol=0.005)
    for t, p in [(10**6, 0.49), (10**6, 0.5), (300, 0.6)]:
        steady = theory.stopping_probability(np.inf, p)
        form = theory.asymptote("stopping_probability", t, p) - steady
        assert_allclose(form, theory.stopping_probability(t, p) - steady, rtol=100 / t + 0.005)
    for name in ("mean_count_given_last_stop", "variance_count_given_last_stop"):
        law, limit = getattr(theory, name)([10**6, np.inf], 0.4)
        assert_allclose(theory.asymptote(name, 10**6, 0.4) - limit, law - limit, rtol=0.001)
    t = [999, 1000, 2500, 3000]
    form = theory.asymptote("last_stop_given_count", t, 0.4, given=1000)
    assert_allclose(form, theory.last_stop_given_count(t, 1000, 0.4), rtol=0.001)


def test_the_expansion_in_p_needs_a_factor_that_the_paper_leaves_out():
    t, p = 3, 0.3  # the third term is then the last
    two_terms = p**t - t * (t - 1) / (t + 2) * p ** (t + 1)
    printed = t * (t - 1) * (t - 2) / (2 * (t + 2) * (t + 3)) * p ** (t + 2)
    assert agrees(theory.stopping_probability(t, p), catalan(t) * (two_terms + (t + 1) * printed))


@pytest.mark.parametrize(("t", "p"), [(1, 0.3), (2, 0.5), (9, 0.3), (9, 0.5), (12, 0.8)])
def test_the_papers_other_forms_of_the_stopping_probability_hold(t, p):
    x, q = mpf(p), 1 - mpf(p)
    lead = binomial(2 * t, t - 1) * (x * q) ** (t + 1) / (x * t)
    powers = sum(
        (-1) ** k * (t - k) * binomial(t, k) * x ** (t + k) / ((t + k) * (t + k + 1))
        for k in range(t)
    )
    tail = sum(binomial(2 * t - 1, s) * x ** (2 * t - 1 - s) * q**s for s in range(t - 1))
    for form in (
        x**t / t * sum((t - k) * binomial(t - 1 + k, t - 1) * q**k for k in range(t)),
        (2 * x - 1) / x + lead * hyp2f1(2, 2 * t + 1, t + 2, q),
        lead * hyp2f1(2, 2 * t + 1, t + 2, x),
        2 * binomial(2 * t - 1, t - 1) * powers,
        catalan(t) * (t + 1) * powers,
        x**t / t * mp.jacobi(t - 1, t + 1, -t - 1, 1 - 2 * x),
        binomial(2 * t - 1, t - 1) * x**t * q ** (t - 1) + (2 * x - 1) / x * tail,
    ):
        assert agrees(theory.stopping_probability(t, p), form)


def infinite_laws():
    for name, law in vars(laws).items():
        if name not in theory.__all__:
            continue
        parameters = list(signature(law).parameters)
        if set(parameters[: parameters.index("p")]) <= {"t", "n"}:
            yield name, parameters.index("p")


@pytest.mark.parametrize(("name", "count"), list(infinite_laws()))
def test_laws_are_nan_exactly_where_they_do_not_exist(name, count):
    p = np.array([0, 1e-300, *ALL, 1])
    steps = np.array([1, 2, 600, 10**6, 10**9])
    value = getattr(theory, name)(*[steps[:, None, None], steps[:, None]][:count], p)
    needs_last_stop = any(word in name for word in ("last", "count", "correlation"))
    assert (np.isnan(value) == (needs_last_stop & (p >= 0.5))).all()
    diverges = name in ("tau", "mean_first_stop", "variance_first_stop")
    assert (np.isinf(value) == (diverges & (p == 0.5))).all()
    assert not (value < 0).any()


def test_the_steady_state_is_the_limit_of_long_times():
    p = [0, 0.3, 0.5, 0.8, 1]
    assert_allclose(theory.steady_flow(p), [0, 0.3, 0.5, 0.2, 0])
    assert_allclose(theory.flow(np.inf, p), theory.steady_flow(p))


def test_dataarrays_broadcast_by_name_and_keep_their_coordinates():
    grid = xr.Dataset(coords={"time": ("time", [1, 2], {"units": "steps"}), "density": [0.1, 0.4]})
    law = theory.stopping_probability(grid.time, grid.density)
    assert law.sel(time=1, density=0.4) == pytest.approx(0.4)
    assert (law.attrs, law.name, law.time.units) == ({}, None, "steps")
    cars = xr.DataArray([2, np.nan], dims="seed").chunk()
    assert_allclose(theory.mean_relaxation_time(4, cars), [4 / 6, np.nan])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.tau(1.5), "p must be a number from 0 to 1, not 1.5"),
        (lambda: theory.tau("half"), "p must be a number"),
        (lambda: theory.first_stop(-1, 0.5), "t must be a number ≥ 0"),
        (lambda: theory.first_stop([1, 2], [0.1, 0.2, 0.3]), "do not broadcast"),
        (lambda: theory.first_stop(1, cars=3), "needs p alone"),
        (lambda: theory.first_stop(1, 0.5, lattice_size=6, cars=3), "either p"),
        (lambda: theory.mean_relaxation_time(100, 0.5), "cars must be a whole number"),
        (lambda: theory.mean_relaxation_time(10, 11), "11 cars do not fit"),
        (lambda: theory.asymptote("tau", 1, 0.5), "must be one of"),
        (lambda: theory.generating_function("last_stop_given_count", 1, 0.4), "given="),
    ],
)
def test_senseless_arguments_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
