from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, seed, settings, strategies as st
from steppers.fukui_ishibashi import advances
from toys import assert_same, run

from sweep184.compiled.bins import TIME_STARTS
from sweep184.models.fukui_ishibashi.kernels.ring import measure_ring
from sweep184.models.fukui_ishibashi.model import MODEL
from sweep184.models.rule184.model import MODEL as RULE184
from sweep184.protocol.batch import Batch, source_of

GROUPS, RING = frozenset({"ring", "jams"}), frozenset({"ring"})


def batch_of(cells, speed):
    point = {"density": 0.5, "lattice_size": len(cells), "max_speed": speed, "correlation": 0.0}
    return Batch(point, "bernoulli", range(1), GROUPS, (0, 0), np.array(cells, np.uint8))


def both_kernels(batch):
    """What the kernel of `jams` finds, once that of `ring` alone has found the same."""
    found = MODEL.kernel(batch)
    for name, values in measure_ring(source_of(batch), batch.point["max_speed"]).items():
        assert list(values) == list(found[name]), name
    return found


def assert_equals_stepping(cells, speed):
    found = both_kernels(batch_of(cells, speed))
    size, cars = len(cells), int(np.sum(cells))
    stepped = np.array(advances(cells, speed, size // (speed + 1) + 2))
    shortfall = min(speed * cars, size - cars) - stepped
    assert found["cars"] == [cars]
    assert found["relaxation_time"] == [max(np.flatnonzero(shortfall) + 1, default=0)]
    assert found["total_delay"] == [shortfall.sum()]
    for step, advance in zip(TIME_STARTS[1:], np.cumsum(found["jam_lifetimes"][0]), strict=False):
        assert advance == stepped[min(step, len(stepped)) - 1]


@pytest.mark.parametrize("speed", [1, 2, 3, 12])
def test_the_kernel_equals_stepping_on_every_short_ring(speed):
    for size in range(1, 11):
        for cells in product((0, 1), repeat=size):
            assert_equals_stepping(cells, speed)


@seed(184)
@settings(max_examples=100, deadline=None, database=None)
@given(st.integers(1, 5), st.integers(1, 5), st.integers(-2, 2), st.integers(-2, 2), st.integers(0))
def test_the_kernel_equals_stepping_near_word_ends_and_the_critical_density(
    speed, words, odd, excess, entropy
):
    size = 64 * words + odd
    cells = np.random.default_rng(entropy).permutation(size) < size // (speed + 1) + excess
    assert_equals_stepping(cells, speed)


@pytest.mark.parametrize(("cars", "shift"), [(700, 0), (701, -300), (699, 1500), (400, -1)])
def test_a_solid_block_fills_the_wide_bins_even_across_the_seam(cars, shift):
    assert_equals_stepping(np.roll(np.arange(2100) < cars, shift), 2)


@pytest.mark.parametrize("speed", [2, 5, 1000])
@pytest.mark.parametrize(("size", "rings"), [(50, 300), (2047, 9), (2049, 130), (70_001, 9)])
def test_stretches_of_free_and_jammed_rings_are_joined_rightly(speed, size, rings):
    for density, correlation in [(1 / (speed + 1), 0), (1 / (speed + 1), 0.999), (0.6, 0)]:
        point = {"density": density, "lattice_size": size, "max_speed": speed}
        point["correlation"] = correlation
        both_kernels(Batch(point, "bernoulli", range(rings), GROUPS, (1, 2)))


@pytest.mark.parametrize("holes", [1000 * 4100 - 1, 1000 * 4100])
def test_stretches_full_of_the_fastest_cars_do_not_overflow(holes):
    """The k-th car of a solid block waits k − 1 steps, and loses 1000 cells in each."""
    found = MODEL.kernel(replace(batch_of(np.arange(4100 + holes) < 4100, 1000), groups=RING))
    missing = 1000 * 4100 - holes  # the last car finds so many holes too few
    assert found["relaxation_time"] == [4099]
    assert found["total_delay"] == [1000 * 4100 * 4099 // 2 - missing * 4099]


@pytest.mark.parametrize(("density", "size"), [(0.5, 5000), (0.45, 777), (0.7, 64)])
def test_speed_one_is_rule_184(density, size):
    point = {"density": density, "lattice_size": size, "max_speed": 1, "correlation": 0.3}
    batch = Batch(point, "bernoulli", range(5, 105), GROUPS, (1, 2))
    ours, theirs = MODEL.kernel(batch), RULE184.kernel(batch)
    for name in ("cars", "relaxation_time", "total_delay"):
        assert list(ours[name]) == list(theirs[name])
    counts = (np.trim_zeros(np.sum(r["jam_lifetimes"], axis=0), "b") for r in (ours, theirs))
    assert np.array_equal(*counts)


def test_growing_a_few_seeds_at_a_time_equals_one_run(store, fresh):
    grid = {"density": 0.3, "lattice_size": 700, "max_speed": 2}
    for seeds, path in [(1, store), (12, store), (70, store), (70, fresh)]:
        run({"model": MODEL.name, "grid": [grid | {"seeds": seeds}]}, path)
    assert_same(store, fresh)
