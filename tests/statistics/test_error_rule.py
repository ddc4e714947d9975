"""Coverage over repeats, which lie along the second axis. benchmarks/error_bars.py has more."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sweep184 import theory
from sweep184.execution.work.target_error import next_seeds
from sweep184.spec.sweep import Target
from sweep184.statistics.error_rule import of_mean
from sweep184.statistics.jackknife import of_sums
from sweep184.statistics.tally import Tally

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


def mean(values):
    return of_mean(Tally.of(values))


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_tallies_of_parts_add_up_to_that_of_the_whole(rng, unit):
    values = 1e6 + rng.exponential(size=(900, 3))
    values[rng.random(values.shape) < [0, 0.5, 0.9]] = np.nan
    parts = [Tally.of(unit * part) for part in (values[:0], values[:1], values[1:7], values[7:])]
    whole = sum(parts[1:], parts[0])
    for cell in range(3):
        kept = np.sort(values[~np.isnan(values[:, cell]), cell])
        assert whole.count[cell] == len(kept)
        expected = np.array([kept.std(), stats.skew(kept) / len(kept)]) * len(kept) ** 0.5
        assert_allclose([whole.length[cell] / unit, whole.skew[cell]], expected, rtol=1e-6)
        assert_array_equal(whole.lowest[:, cell], unit * kept[:2])
        assert_array_equal(whole.highest[:, cell], unit * kept[:-3:-1])


@pytest.mark.parametrize(
    ("values", "plain", "added", "reliable"),
    [
        (range(10), stats.sem(range(10)), 0, True),
        (range(9), stats.sem(range(9)), 4, False),  # too few
        ([0] * 29 + [30], 1, 29, False),  # skewed
        ([63] * 200, 0, 1, False),  # one count
        ([0.25] * 200, 0, 0, False),
        ([100] * 27 + [99, 98, 94], stats.sem([0] * 27 + [1, 2, 6]), 36 - 0.3, False),  # a ceiling
        ([-10] * 27 + [-9, -8, -4], stats.sem([0] * 27 + [1, 2, 6]), 10 - 0.3, False),  # and zero
    ],
)
def test_the_rule_as_worked_by_hand(values, plain, added, reliable):
    found, n = mean(values), len(values)
    assert found.reliable == reliable
    assert_allclose(found[1:3], [np.sqrt(plain**2 + 2 * added**2 / (n * (n - 1))), plain])


def test_one_sample_or_none_has_no_error():
    found = mean([[3.0, np.nan], [np.nan, np.nan]])
    assert_array_equal(found, [[3, np.nan], [np.nan] * 2, [np.nan] * 2, [False] * 2])


def test_an_error_that_floats_cannot_hold_is_not_reliable(rng):
    found = mean(1 + 2.0**-52 * rng.integers(-2, 3, 1000))
    assert not found.reliable
    assert found.error >= 2.0**-53
    assert not mean(1e-322 * rng.normal(size=1000)).reliable


@pytest.mark.parametrize("law", [stats.norm(5), stats.uniform()])
def test_one_error_covers_two_thirds_where_the_tail_is_light(rng, law):
    for seeds in (32, 200):
        found = mean(law.rvs((seeds, 4000), random_state=rng))
        assert 0.65 < np.mean(abs(found.value - law.mean()) < found.error) < 0.71
        assert found.reliable.mean() > 0.98


@pytest.mark.parametrize("seeds", [70, 200, 3000])
def test_errors_at_the_critical_point_cover_and_become_sharp(rng, critical, seeds):
    cdf, exact = critical
    found = mean(np.searchsorted(cdf, rng.random((seeds, 1000))))
    miss = abs(found.value - exact)
    assert np.mean(miss > 3 * found.error) <= 0.01
    if seeds > 1000:
        assert np.median(found.error) < 1.2 * np.sqrt(np.mean(miss**2))
    else:
        assert np.mean(miss > 3 * found.plain_error) > 0.05


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("law", [stats.lognorm(2), stats.pareto(2)])
def test_a_long_tail_on_either_side_seldom_misleads(rng, law, sign):
    found = mean(sign * law.rvs((200, 2000), random_state=rng))
    assert (
        np.mean(found.reliable & (abs(found.value - sign * law.mean()) > 3 * found.error)) < 0.035
    )


def test_a_rare_event_is_covered_at_every_chance():
    hits = np.arange(101)
    found = mean(np.arange(100)[:, None] < hits)
    for chance in np.linspace(0.001, 0.999, 333):
        missed = abs(found.value - chance) > 3 * found.error
        assert stats.binom.pmf(hits, 100, chance) @ missed < 0.02


def test_the_jackknife_is_unbiased_for_unequal_blocks(rng):
    rings = np.array([1.0, 1, 2, 40])
    sums = rng.normal(0, np.sqrt(rings), (200_000, 4)).T
    error = of_sums(np.divide, rings, [sums, rings[:, None]]).plain_error
    assert np.mean(error**2) == pytest.approx(1 / rings.sum(), rel=0.01)


def test_a_count_that_is_the_same_in_all_blocks_may_still_be_off_by_one(rng):
    cars = rng.normal(1000, 5, 32).round()
    found = of_sums(np.divide, np.ones(32), [np.ones(32), cars])
    assert not found.reliable
    assert found.error == pytest.approx(2**0.5 / cars.sum(), rel=0.01)


def stopped(draw, error):
    target, tally, seeds = Target(20, error, 10**5), Tally.of([]), 20
    while seeds > tally.count:
        tally += Tally.of(draw(seeds - int(tally.count)))
        seeds = next_seeds(target, tally)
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


@pytest.mark.parametrize("value", [1, 63, 0.25])
def test_samples_that_agree_meet_a_target_once_two_zeros_would_not_matter(value):
    assert 200 <= stopped(lambda n: np.full(n, value), 0.01)[1] <= 250
