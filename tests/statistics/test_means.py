"""Coverage over repeats, which lie along the second axis. benchmarks/error_bars.py has more."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sweep184 import theory
from sweep184.execution.work.target_error import next_seeds
from sweep184.spec.sweep import Target
from sweep184.statistics.means import mean_of
from sweep184.statistics.tails import pareto
from sweep184.statistics.tally import KEPT, Tally

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SIZE = 10_000


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="module")
def critical():
    """The distribution function of T_R at p = ½ in `fixed`, and its mean."""
    times = np.append(np.arange(250, SIZE // 4, 125), np.arange(SIZE // 4, SIZE // 2))
    exact = theory.relaxation_time_cdf(times, SIZE, SIZE // 2)
    cdf = np.interp(np.arange(SIZE // 2), times, exact, left=0)
    return cdf, (1 - cdf).sum()


def distances(values, exact, *limits):
    """In errors, for the repeats that have one."""
    found = mean_of(Tally.of(values), *limits)
    return (abs(found.value - exact) / found.error)[np.isfinite(found.error)]


def test_tallies_of_parts_add_up_to_that_of_the_whole(rng):
    values = 1e9 + rng.exponential(size=(900, 3))
    values[rng.random(values.shape) < [0, 0.5, 0.9]] = np.nan
    parts = Tally.of(values[:0]) + Tally.of(values[:7]) + Tally.of(values[7:])
    for cell in range(3):
        kept = np.sort(values[~np.isnan(values[:, cell]), cell])
        assert parts.count[cell] == len(kept)
        moments = [len(kept) * stats.moment(kept - 1e9, k) for k in (2, 3)]
        assert_allclose([parts.squares[cell], parts.cubes[cell]], moments, rtol=1e-5)
        assert_array_equal(parts.lowest[: len(kept), cell], kept[:KEPT])
        assert_array_equal(parts.highest[: len(kept), cell], kept[::-1][:KEPT])


@pytest.mark.parametrize("shape", [-0.4, 0, 0.5, 2])
def test_the_fit_of_a_tail_finds_its_shape_and_scale(rng, shape):
    excesses = stats.genpareto.rvs(shape, scale=3, size=(256, 200), random_state=rng)
    shapes, scales = pareto(np.sort(excesses, axis=0)[::-1])
    assert np.median(shapes) == pytest.approx(shape, abs=0.06)
    assert np.median(scales) == pytest.approx(3, rel=0.06)


@pytest.mark.parametrize("law", [stats.norm(5), stats.uniform(), stats.gumbel_r(), stats.expon()])
def test_one_error_covers_two_thirds_where_the_tail_is_light(rng, law):
    for seeds in (32, 200):
        off = distances(law.rvs((seeds, 2000), random_state=rng), law.mean())
        assert len(off) > 1990
        assert 0.63 < np.mean(off < 1) < 0.73


def test_a_light_tail_that_is_well_seen_has_the_usual_error(rng):
    values = rng.exponential(size=(500, 100))
    assert_allclose(mean_of(Tally.of(values)).error, stats.sem(values))


@pytest.mark.parametrize("limits", [(), (0, SIZE // 2 - 1)])
@pytest.mark.parametrize("seeds", [20, 70, 200, 1000])
def test_errors_at_the_critical_point_cover_and_become_sharp(rng, critical, seeds, limits):
    cdf, exact = critical
    found = mean_of(Tally.of(np.searchsorted(cdf, rng.random((seeds, 500)))), *limits)
    miss = abs(found.value - exact)
    assert np.isfinite(found.error).all()
    assert np.mean(miss > 3 * found.error) <= 0.02
    if seeds >= 10 * SIZE**0.5:
        assert np.median(found.error) < 2 * np.sqrt(np.mean(miss**2))
    else:
        assert np.mean(miss > 3 * found.plain) > 0.05


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("law", [stats.lognorm(2), stats.pareto(2)])
def test_errors_cover_a_long_tail_on_either_side(rng, law, sign):
    off = distances(sign * law.rvs((1000, 500), random_state=rng), sign * law.mean())
    assert len(off) > 450
    assert np.mean(off > 3) <= 0.03


@pytest.mark.parametrize("limits", [(), (0, 1)])
def test_a_rare_event_is_covered_at_every_chance(limits):
    hits = np.arange(101)
    found = mean_of(Tally.of(np.arange(100)[:, None] < hits), *limits)
    for chance in np.linspace(0.001, 0.999, 333):
        missed = abs(found.value - chance) > 3 * found.error
        assert stats.binom.pmf(hits, 100, chance) @ missed < 0.02


def test_a_tail_with_no_mean_has_no_error_unless_a_range_limits_it(rng):
    tally = Tally.of(np.minimum(rng.pareto(0.5, (100, 200)), 1e9))
    found, limited = mean_of(tally), mean_of(tally, 0, 1e9)
    assert np.mean(np.isnan(found.error)) > 0.9
    assert_array_equal(found.needed > 100, np.isnan(found.error))
    assert np.mean(abs(limited.value - 2 * 1e9**0.5) < 3 * limited.error) >= 0.98


def test_a_range_that_the_samples_break_is_ignored():
    tally = Tally.of([0] * 29 + [500])
    assert np.isnan(mean_of(tally, 0, 1).error)
    assert mean_of(tally, 0, 500).error > 500 / 30


def stopped(draw, error, *limits):
    target, tally, seeds = Target(20, error, 10**5), Tally.of([]), 20
    while seeds > tally.count:
        tally += Tally.of(draw(seeds - int(tally.count)))
        seeds = next_seeds(target, tally, *limits)
    return tally.average, seeds


def test_a_target_is_met_in_rms_at_the_critical_point(rng, critical):
    cdf, exact = critical
    runs = [stopped(lambda n: np.searchsorted(cdf, rng.random(n)), 0.002) for _ in range(60)]
    means, seeds = np.transpose(runs)
    assert np.sqrt(np.mean((means / exact - 1) ** 2)) < 0.002
    assert seeds.max() < 3000  # the exact variance calls for about 550


def test_a_target_is_relative_to_the_size_of_the_mean(rng):
    assert 350 < stopped(lambda n: rng.normal(-5, 1, n), 0.01)[1] < 700  # 400 are needed
    assert stopped(lambda n: rng.normal(0, 1, n), 0.01)[1] == 10**5
    assert stopped(np.zeros, 0.01)[1] == 10**5
    assert stopped(np.zeros, 0.01, 0, 0)[1] == 20


def test_samples_that_agree_do_not_meet_a_target_until_an_exception_would_not_matter():
    assert 161 < stopped(np.ones, 0.01)[1] < 200
    assert 161 < stopped(lambda n: np.full(n, 2.5), 0.01)[1] < 200
    assert 400 <= stopped(lambda n: np.full(n, 2.5), 1e-6)[1] <= 800
