import hashlib
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from sweep184.compiled.draws import draw_one
from sweep184.compiled.source import coin, ring_buffer
from sweep184.protocol.batch import Batch, byte_rings, source_of

LEVEL = 1e-4
"""Of each test. The key is fixed, so together they would fail about one stream in two hundred."""


def batch(size, density, count, ensemble="bernoulli", correlation=0):
    point = {"density": density, "lattice_size": size, "correlation": correlation}
    return Batch(point, ensemble, range(count), frozenset(), (1, 2))


def draw(*arguments, **keywords):
    return np.array(list(byte_rings(batch(*arguments, **keywords))))


def every_ring(size):
    return np.arange(2**size)[:, None] >> np.arange(size) & 1


def assert_law(rings, weights):
    """That short rings come with these weights, in the order of `every_ring`."""
    counts = np.bincount(rings @ 2 ** np.arange(rings.shape[1]), minlength=len(weights))
    possible = weights > 1e-12
    assert not counts[~possible].any()
    expected = len(rings) * weights[possible] / weights[possible].sum()
    assert stats.chisquare(counts[possible], expected).pvalue > LEVEL


def assert_standard_normal(scores):
    tail = stats.chi2.sf(np.sum(scores**2), np.size(scores))
    assert LEVEL / 2 < tail < 1 - LEVEL / 2


@pytest.mark.parametrize("density", [0.3, 0.5, 1 / 3, 0.71])
def test_bernoulli_rings_come_with_their_exact_probabilities(density):
    weights = np.where(every_ring(6), density, 1 - density).prod(axis=1)
    assert_law(draw(6, density, 20_000), weights)


@pytest.mark.parametrize(("size", "density", "cars"), [(7, 0.3, 2), (8, 0.5, 4), (9, 0.75, 7)])
def test_all_fixed_rings_are_equally_likely(size, density, cars):
    assert_law(draw(size, density, 10_000, "fixed"), 1.0 * (every_ring(size).sum(axis=1) == cars))


@pytest.mark.parametrize(("p", "rho"), [(0.3, 0.5), (0.5, -0.6), (0.2, -0.25), (0.6, 1), (0.5, -1)])
def test_correlated_rings_are_a_stationary_markov_chain(p, rho):
    cells = every_ring(5)
    chances = np.hstack([np.full((32, 1), p), p + rho * (cells[:, :-1] - p)])
    weights = np.where(cells, chances, 1 - chances).prod(axis=1)
    assert_law(draw(5, p, 20_000, correlation=rho), weights)


@pytest.mark.parametrize("rho", [0.9, -0.4])
def test_the_chain_carries_on_across_words(rho):
    rings, p = draw(600, 0.3, 2000, correlation=rho).astype(float), 0.3
    chances = p + rho * (rings[:, :-1] - p)
    surprise = (rings[:, 1:] - chances).sum(axis=0) / np.sqrt((chances * (1 - chances)).sum(axis=0))
    assert_standard_normal(surprise)
    # A restart at the edge of a word would keep the mean, but not the likeness of neighbours.
    likeness = ((rings[:, 1:] - p) * (rings[:, :-1] - p)).mean(axis=0) / (p * (1 - p))
    assert np.abs(likeness - rho).max() < 0.15


@pytest.mark.parametrize("ensemble", ["bernoulli", "fixed"])
@pytest.mark.parametrize("density", [0.005, 0.3, 0.49, 0.5, 0.9])
def test_no_cell_is_favoured(ensemble, density):
    totals = draw(1000, density, 3000, ensemble).sum(axis=0)
    assert_standard_normal((totals - 3000 * density) / np.sqrt(3000 * density * (1 - density)))


@pytest.mark.parametrize("density", [0.3, 0.5])
def test_cells_lanes_and_neighbouring_seeds_are_uncorrelated(density):
    scores = (draw(1024, density, 512) - density) / np.sqrt(density * (1 - density))
    covariance = np.fft.irfft2(np.abs(np.fft.rfft2(scores)) ** 2) / np.sqrt(scores.size)
    shifts = covariance[:8, 1:512].ravel(), covariance[1:256, 0]  # of seed and cell
    assert_standard_normal(np.concatenate(shifts))
    assert np.abs(np.concatenate(shifts)).max() < stats.norm.isf(LEVEL / 1e4)


@pytest.mark.parametrize("density", [0.3, 0.5 + 2**-11, 3e-6, 1 - 1e-5])
def test_the_density_is_not_rounded(density):
    size = 2**28
    cars = draw_one(source_of(batch(size, density, 1)), 0, ring_buffer(size))
    assert abs(cars - size * density) < stats.norm.isf(LEVEL / 2) * np.sqrt(
        size * density * (1 - density)
    )


@pytest.mark.parametrize("chance", [0, 1, 0.5, 0.3, 1e-300, 1 - 2**-53])
def test_a_coin_has_every_digit_of_its_chance(chance):
    *digits, rest = (int(mask) // (2**64 - 1) for mask in coin(chance))
    value = sum(Fraction(digit, 2**k) for k, digit in enumerate(digits, 1))
    assert value + Fraction(rest, 2 ** len(digits)) == Fraction(chance)


@pytest.mark.parametrize("size", [1, 63, 64, 65, 255, 256, 257, 100_001])
@pytest.mark.parametrize("percent", [0, 1, 29, 50, 99, 100])
def test_fixed_rings_have_their_cars_and_nothing_beyond_the_end(size, percent):
    source, words = source_of(batch(size, percent / 100, 3, "fixed")), ring_buffer(size)
    for index in range(3):
        words[:] = 2**64 - 1
        cars = draw_one(source, index, words)
        bits = np.unpackbits(words.view(np.uint8), bitorder="little")
        assert cars == bits[:size].sum() == bits.sum() == (percent * size + 50) // 100


@pytest.mark.parametrize(
    ("arguments", "digest"),
    [
        ((5000, 0.3, 4), "2140be35dd38490b"),
        ((5000, 0.5, 4), "507ea8b50d560a37"),
        ((5000, 0.49, 4, "fixed"), "8fc5e5143cd6d153"),
        ((5000, 0.003, 4, "fixed"), "55750ec027d988ad"),
        ((5000, 0.8, 4, "fixed"), "6e7fb5818bd6aed5"),
        ((5000, 0.3, 4, "bernoulli", 0.6), "dd0b6d9ecb965207"),
        ((5000, 153 / 2**9, 4), "5d715d724fda1150"),
        ((5000, 307 / 2**10, 4), "23786084a80837c6"),
        ((5000, 615 / 2**11, 4), "3884c0b400d1b27a"),
    ],
)
def test_the_rings_of_release_1_never_change(arguments, digest):
    assert hashlib.sha256(draw(*arguments).tobytes()).hexdigest()[:16] == digest
