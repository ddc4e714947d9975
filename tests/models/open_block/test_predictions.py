from functools import cache
from itertools import product
from math import comb

import numpy as np
import pytest
from planting import assert_faults_are_found
from steppers.open_block import observe

import sweep184
from sweep184.models.open_block import predictions
from sweep184.models.open_block.model import MODEL
from sweep184.theory.open_block.counts import Block
from sweep184.theory.open_block.relaxation import BlockRelaxation

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@cache
def every_block(size):
    return [observe(cells) for cells in product((0, 1), repeat=size)]


def predicted(ensemble, density, size):
    point = {"density": density, "lattice_size": size, "correlation": 0.0}
    return {law.variable: law for law in MODEL.predictions(point, ensemble)}


@pytest.mark.parametrize(
    ("size", "cars", "p"),
    [(1, None, 0.3), (7, None, 0.3), (8, None, 0.75), (7, 1, 0), (7, 3, 0), (8, 4, 0), (8, 7, 0)],
)
def test_the_laws_equal_enumeration(size, cars, p):
    blocks = every_block(size)
    n = np.array([len(block.stops) for block in blocks])
    chances = (n == cars) / comb(size, cars) if cars else p**n * (1 - p) ** (size - n)
    laws = predicted("fixed", cars / size, size) if cars else predicted("bernoulli", p, size)

    def mean(value):
        return chances @ [value(block) for block in blocks]

    def fractions(holds):
        counts = [mean(lambda b, t=t: sum(holds(s, t) for s in b.stops)) for t in range(size + 1)]
        return np.array(counts) / (chances @ n)

    times = np.arange(-1.0, 2 * size + 1)
    for name in ("relaxation_time", "clearing_time"):
        expected = mean(lambda block, name=name: getattr(block, name) <= times)
        np.testing.assert_allclose(laws[name].cdf(times), expected, atol=1e-8)
    assert laws["total_delay"].mean == pytest.approx(mean(lambda block: block.total_delay))
    stopped = fractions(lambda stops, t: t in stops)
    for name, first, expected in [
        ("stopping_probability", 1, stopped),
        ("jam_lifetime", 0, -np.diff([1, *stopped[1:], 0])),
        ("first_stop", 1, fractions(lambda stops, t: stops[:1] == [t])),
        ("stop_count", 0, fractions(lambda stops, count: len(stops) == count)),
    ]:
        np.testing.assert_allclose(laws[name].mean[first:], expected[first:], atol=1e-12)


@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize("p", [0.4, 0.5, 0.9])
def test_three_ways_to_the_total_delay_agree_where_sums_are_interpolated(fixed, p):
    block, steps = Block(720.0, np.float64(p), fixed), np.arange(1.0, 720)
    assert block.stopped(steps).sum() == pytest.approx(block.total_delay, rel=1e-11)
    assert block.stopped_at_least(steps).sum() == pytest.approx(block.total_delay, rel=1e-11)


def test_the_clearing_time_keeps_its_law_on_the_longest_block():
    """Above ½, the walk's maximum exceeds its end by a geometric amount, of mean q/(p − q)."""
    size, p = 2**31, 0.75
    excess = np.arange(6.0)
    found = Block(float(size), np.float64(p), True).clearing_cdf(2 * p * size - 1 + excess)
    np.testing.assert_allclose(found, 1 - (1 / 3) ** (excess + 1), atol=1e-6)
    middle = Block(float(size), np.float64(p), False).clearing_cdf(np.array([2 * p * size]))
    assert middle == pytest.approx(0.5, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("ensemble", "size"), [("bernoulli", 20_000), ("fixed", 10_000)])
def test_the_laws_of_long_blocks_are_within_their_tolerance(monkeypatch, ensemble, size):
    exact = {
        p: BlockRelaxation(Block(float(size), np.float64(p), ensemble == "fixed"))
        for p in (0.37, 0.6)
    }
    monkeypatch.setattr(predictions, "_MOST_WORK", 55_000)
    monkeypatch.setattr(predictions, "_laws", predictions._laws.__wrapped__)
    below, above = (predicted(ensemble, p, size)["relaxation_time"] for p in exact)
    times = np.arange(20.0, 100, 8)
    assert 1e-5 < abs(below.cdf(times) - exact[0.37].cdf(times)).max() < below.cdf_tolerance

    edges = np.linspace(0.6 * size - 600, 0.6 * size + 400, 101)
    mean = edges[0] + 0.5 + np.trapezoid(1 - exact[0.6].cdf(edges), edges)
    assert abs(mean - above.mean) < above.tolerance / 4


@pytest.mark.slow
@pytest.mark.parametrize("ensemble", ["bernoulli", "fixed"])
def test_a_sweep_with_every_kind_of_point_passes(store, ensemble):
    grid = {"density": [0, 0.15, 0.45, 0.5, 0.7, 1], "lattice_size": [1, 2, 33, 700], "seeds": 2000}
    spec = {"model": "open_block", "ensemble": ensemble, "grid": [grid]}
    result = sweep184.check(sweep184.run(spec, store, progress=False))
    assert result.verdict == "pass", result
    assert not {"relaxation_time", "total_delay", "clearing_time"} & result.untested.keys()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ensemble", "size", "groups", "seeds"),
    [("bernoulli", 40, ["jams", "stops"], 2000), ("fixed", 2**24, ["ring"], 100)],
)
def test_planted_faults_fail_the_check(store, ensemble, size, groups, seeds):
    grid = {"density": [0.45, 0.6], "lattice_size": size, "seeds": seeds}
    spec = {"model": "open_block", "ensemble": ensemble, "observables": groups, "grid": [grid]}
    ds = sweep184.run(spec, store, progress=False)
    assert_faults_are_found(ds, must_fail=[name for name in ds if name != "stop_product_sum"])
