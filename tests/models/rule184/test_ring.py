"""The kernel of `ring` alone, at the edges of its pieces, stretches and buffers."""

from itertools import product

import numpy as np
import pytest
from steppers.rule184 import step

from sweep184.models.rule184.model import MODEL
from sweep184.models.traffic.queue.lanes import MOST_BLOCKS
from sweep184.protocol.batch import Batch, byte_rings

STRETCH = 256 * MOST_BLOCKS
NAMES = ("cars", "relaxation_time", "total_delay")


def batch_of(size, density=0.5, rings=1, correlation=0, cells=None):
    point = {"density": density, "lattice_size": size, "correlation": correlation}
    return Batch(point, "bernoulli", range(rings), frozenset({"ring"}), (1, 2), cells)


def measured(batch):
    found = MODEL.kernel(batch)
    return np.transpose([found[name] for name in NAMES]).tolist()


def given(cells):
    return measured(batch_of(len(cells), cells=np.uint8(cells)))[0]


def stepped(rings):
    """All rings at once, a row each."""
    cells = np.array(rings, np.uint8)
    cars = cells.sum(axis=1, dtype=int)
    steady, time, delay = np.maximum(2 * cars - cells.shape[1], 0), 0 * cars, 0 * cars
    while (excess := (cells & np.roll(cells, -1, axis=1)).sum(axis=1, dtype=int) - steady).any():
        cells, time, delay = step(cells), time + (excess > 0), delay + excess
    return np.transpose([cars, time, delay]).tolist()


@pytest.mark.parametrize("size", range(1, 9))
def test_every_short_ring(size):
    rings = list(product((0, 1), repeat=size))
    assert [given(cells) for cells in rings] == stepped(rings)


@pytest.mark.parametrize(
    ("size", "rings"),
    [(50, 600), (127, 40), (255, 33), (256, 33), (257, 33), (STRETCH, 2), (STRETCH + 1, 3)],
)
@pytest.mark.parametrize(("density", "correlation"), [(0.5, 0), (0.2, 0), (0.5, 0.98)])
def test_free_and_jammed_rings_side_by_side(size, rings, density, correlation):
    batch = batch_of(size, density, rings, correlation)
    assert measured(batch) == stepped(list(byte_rings(batch)))


@pytest.mark.parametrize("density", [0.4, 0.65])
def test_a_ring_of_more_stretches_than_lanes(density):
    batch = batch_of(33 * STRETCH + 77, density, 2)
    assert measured(batch) == stepped(list(byte_rings(batch)))


@pytest.mark.parametrize("cars", [2, 127, 128, 129, 255, 256, 257, STRETCH, 2 * STRETCH + 1])
@pytest.mark.parametrize("spare", [-1, 0, 1, 300])
def test_a_solid_block_whose_queue_strains_a_lane(cars, spare):
    """Its k-th car from the front waits k − 1 steps. A jammed ring is the mirror of a free one."""
    cells, n = np.arange(2 * cars + spare) < cars, min(cars, cars + spare)
    for shift in (0, 1, 2, 127, 128, 129, -1, -2, -127, -128, -129, cars):
        assert given(np.roll(cells, shift)) == [cars, n - 1, n * (n - 1) // 2]


@pytest.mark.parametrize("shift", [0, 1, 1000])
def test_two_arches_that_only_touch_in_a_full_set_of_lanes_stay_two(shift):
    first, second = 10 * STRETCH + 5, 6 * STRETCH - 5
    cells = np.roll(np.repeat([1, 0, 1, 0], [first, first, second, second])[::-1], shift)
    delay = (first * (first - 1) + second * (second - 1)) // 2
    assert given(cells) == [first + second, first - 1, delay]
