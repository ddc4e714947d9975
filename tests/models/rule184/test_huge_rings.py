"""Rings too long to step, held to the closed forms of one solid block of n ≤ L/2 cars.

Its k-th car from the front waits k steps in a row, so T_FS = 1 and T_LS = N_S = k.
"""

from itertools import pairwise

import numpy as np
import pytest
from stepped import bin_of, sparse

from sweep184.compiled.bins import TIME_STARTS
from sweep184.compiled.source import GIVEN, make_source, ring_buffer
from sweep184.models.rule184.kernels.ring import measure_ring
from sweep184.models.traffic.histograms.measure import measure_histograms


def block(size, cars):
    """Packed directly, since 2³² cells would take 4 GB as bytes."""
    words = ring_buffer(size)
    words[: cars // 64] = 2**64 - 1
    words[cars // 64] = 2 ** (cars % 64) - 1
    source = make_source({"density": 0, "lattice_size": size}, "bernoulli", (0, 0), range(1))
    return source._replace(kind=GIVEN, given=words)


def measure(source, *groups):
    ring = measure_ring(source)
    return ring | measure_histograms(source, groups, ring)


def power_sums(n):
    """Of 1, k and k² over k < n."""
    return np.array([n, n * (n - 1) // 2, (n - 1) * n * (2 * n - 1) // 6], object)


def assert_block_is_exact(size, n):
    source = block(size, n)
    results = measure(source, "jams", "stops")
    bins = [(low, min(high, n)) for low, high in pairwise(TIME_STARTS) if low < n]
    sums = np.array([power_sums(high) - power_sums(low) for low, high in bins])
    _, delay, squares = power_sums(n)
    expected = {
        "cars": n,
        "relaxation_time": n - 1,
        "total_delay": delay,
        "jam_cars": n,
        "jam_lifetimes": sums[:, 0],
        "cluster_lifetimes": [0] * bin_of(n - 1) + [1],
        "cluster_delays": [0] * bin_of(delay) + [1],
        "free_rings": 1,
        "first_stops": [1, n - 1],
        "last_stops": sums[:, 0],
        "stop_counts": sums[:, 0],
        "joint_stops": np.diag(sums[:, 0]),
        "first_stop_sums": [n - 1, n - 1],
        "last_stop_sums": sums[:, 1:],
        "stop_count_sums": sums[:, 1:],
        "stop_product_sum": squares,
    }
    found = {name: sparse(rows[0]) for name, rows in results.items()}
    assert found == {name: sparse(values) for name, values in expected.items()}


def test_sums_beyond_64_bits_are_exact():
    assert power_sums(2**22 + 3)[2] > 2**64
    assert_block_is_exact(2**23 + 77, 2**22 + 3)


def test_the_front_of_a_block_on_a_jammed_ring_first_stops_after_crossing_the_gap():
    size, holes = 2**22, 2**20 + 5
    results = measure(block(size, size - holes), "stops")
    others = size - holes - 1
    assert sparse(results["first_stops"][0]) == {(1,): others, (bin_of(holes + 1),): 1}
    assert results["first_stop_sums"].tolist() == [[others + holes + 1, others + (holes + 1) ** 2]]


@pytest.mark.slow
def test_the_largest_total_delay_of_the_longest_ring_is_exact():
    for cars in (2**31, 2**31 + 1):
        results, n = measure_ring(block(2**32, cars)), min(cars, 2**32 - cars)
        assert [rows[0] for rows in results.values()] == [cars, n - 1, n * (n - 1) // 2]


@pytest.mark.slow
def test_every_car_of_the_longest_full_ring_stops_at_once():
    results = measure(block(2**32, 2**32), "stops")
    assert results["first_stops"].tolist() == [[0, 2**32]]
