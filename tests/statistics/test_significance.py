"""Under a true law, a p-value is below α at most a fraction α of the time."""

import numpy as np
import pytest
from scipy import stats

from sweep184.statistics.significance import Cells, distribution_test, repetition_test


def assert_calibrated(p, levels):
    for level in levels:
        assert np.sum(np.less(p, level)) <= stats.binom.isf(0.01, len(p), level)


@pytest.mark.parametrize("rings", [20, 32])
@pytest.mark.parametrize(
    "law",
    [
        stats.norm(5),
        stats.expon(),
        stats.gumbel_r(10),
        stats.gumbel_l(10),
        stats.poisson(0.05),
        stats.poisson(0.7),
        stats.poisson(0.1, loc=1),
        stats.bernoulli(0.95),
        stats.nbinom(0.1, 0.01),  # rare, and in clumps
    ],
    ids=lambda law: law.dist.name,
)
def test_the_test_of_a_mean_holds_far_into_its_tail(law, rings):
    totals = law.rvs((rings, 50_000), random_state=np.random.default_rng(0)).astype(float)
    none = np.zeros(totals.shape[1])
    with np.errstate(all="ignore"):
        cells = Cells(np.ones(rings), totals, np.ones_like(totals), size=1000, skewness=2)
        for variance in (np.nan, law.var()):
            p = cells.p_values(none + law.mean(), none + variance, none, histogram=True)
            assert_calibrated(p, (1e-2, 1e-3, 1e-4, 1e-5))


def test_a_total_that_has_yet_to_jump_is_no_evidence_however_smooth_its_ratio():
    rng = np.random.default_rng(0)
    totals = rng.binomial(1, 0.95, (30, 20_000)).astype(float)
    counts, none = rng.integers(495, 506, totals.shape).astype(float), np.zeros(20_000)
    with np.errstate(all="ignore"):
        cells = Cells(np.ones(30), totals, counts, size=1000, skewness=2)
        p = cells.p_values(none + 0.95 / 500, none + np.nan, none, histogram=True)
    assert_calibrated(p, (1e-2, 1e-4))


@pytest.mark.parametrize("law", [stats.poisson(0.3), stats.geom(0.02), stats.expon()])
def test_the_tests_of_seeds_hold_with_ties_and_without(law):
    samples = law.rvs((1000, 40), random_state=np.random.default_rng(0)).astype(float)
    with np.errstate(all="ignore"):
        assert_calibrated([distribution_test(x, law.cdf).p_value for x in samples], (0.1, 0.01))
    assert_calibrated([repetition_test(x).p_value for x in samples], (0.1, 0.01))
