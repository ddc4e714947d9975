from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from stepped import GROUPS, VARIABLES, kernel_results, sparse, stepped

from sweep184.models.rule184.model import MODEL
from sweep184.models.traffic.histograms import line
from sweep184.models.traffic.histograms.first_stops import TALLIED
from sweep184.models.traffic.histograms.stack import CHUNK
from sweep184.protocol.batch import Batch
from sweep184.protocol.declarations import BLOCKS

FIGURE_1 = [int(cell) for cell in "0010010110011100001100"]
CELLS = 8 * CHUNK


def assert_equals_stepper(cells):
    assert kernel_results(cells) == stepped(cells)


def batch(size, density, seeds, ensemble="bernoulli", correlation=0, groups=GROUPS):
    point = {"density": density, "lattice_size": size, "correlation": correlation}
    return Batch(point, ensemble, seeds, groups, (1, 84))


def test_figure_1_of_the_paper_has_its_published_values():
    results = kernel_results(FIGURE_1)
    assert results["relaxation_time"] == {(): 6}
    assert results["total_delay"] == {(): 10}
    assert results["stop_counts"] == Counter((n,) for n in [1, 2, 2, 1, 2, 1, 0, 1, 0])
    assert results == stepped(FIGURE_1)


@pytest.mark.parametrize(
    "size", [*range(1, 13), *(pytest.param(n, marks=pytest.mark.slow) for n in (13, 14))]
)
def test_kernels_equal_the_stepper_on_every_short_ring(size):
    # No variable depends on where a ring starts, so stepping one of its rotations is enough.
    expected = {}
    for cells in product((0, 1), repeat=size):
        necklace = min(cells[i:] + cells[:i] for i in range(size))
        if necklace not in expected:
            expected[necklace] = stepped(cells)
        assert kernel_results(cells) == expected[necklace], cells


@st.composite
def rings(draw):
    near = st.sampled_from([8, 16, 64, 128, 192, 256, 512])
    size = draw(st.integers(1, 600) | st.builds(int.__add__, near, st.integers(-2, 2)))
    half = size // 2
    special = [0, 1, size - 1, size, half, max(half - 1, 0), (size + 1) // 2, min(half + 1, size)]
    cars = draw(st.sampled_from(special) | st.integers(0, size))
    cells = np.arange(size) < cars
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    # One solid block, cut into pieces that are shuffled: from no cut to a uniform ring.
    cuts = np.sort(rng.integers(0, size, draw(st.sampled_from([0, 3, 20, 5 * size]))))
    pieces = np.split(cells, np.unique(cuts))
    cells = np.concatenate([pieces[i] for i in rng.permutation(len(pieces))])
    return np.roll(cells, draw(st.integers(0, size)))


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(rings())
def test_kernels_equal_the_stepper_on_longer_rings(cells):
    assert_equals_stepper(cells)


@pytest.mark.parametrize("cars", [1, 100, 128, 255, 256, 257, 384])
def test_a_block_is_measured_alike_wherever_it_lies_in_the_words(cars):
    cells = np.arange(768) < cars
    expected = stepped(cells)
    for shift in [*range(0, 768, 64), *range(1, 768, 61)]:
        assert kernel_results(np.roll(cells, shift)) == expected
        assert kernel_results(np.roll(cells[::-1], shift)) == expected


def test_arches_that_touch_at_the_edge_of_256_cells_stay_two():
    for first, second in [(256, 256), (128, 200), (200, 56), (100, 156)]:
        cells = np.repeat(
            [0, 1, 0, 1, 0], [second, second, first, first, 1024 - 2 * (first + second)]
        )
        for shift in range(0, 1024, 4):
            results = kernel_results(np.roll(cells, shift), frozenset({"ring"}))
            assert results["relaxation_time"] == {(): max(first, second) - 1}


@pytest.mark.parametrize(
    ("size", "density", "correlation"),
    [
        (2 * TALLIED + 2125, 0.5, 0),  # times too large for the tally, and for a tray of their own
        (CELLS + 1, 0.52, 0),
        (2 * CELLS + 5, 0.4, 0),
        (CELLS, 0.8, 0),
        (3 * CELLS, 0.001, 0),
        (CELLS + 700, 0.48, 0.99),  # long clusters
    ],
)
def test_kernels_equal_the_stepper_across_chunks(size, density, correlation):
    ensemble = "bernoulli" if correlation else "fixed"
    assert_equals_stepper(next(batch(size, density, range(1), ensemble, correlation).rings()))


@pytest.mark.slow
@pytest.mark.parametrize("extra_cars", [0, 1])
def test_kernels_equal_the_stepper_on_a_queue_deeper_than_a_chunk(extra_cars):
    middle = np.random.default_rng(1).permutation(np.arange(1500) % 2)
    cells = [*[0] * (CELLS + 300), *middle, *[1] * (CELLS + 300 + extra_cars)]
    assert_equals_stepper(np.roll(cells, 1234))


def shuffled(cars, holes):
    return np.random.default_rng(cars).permutation(np.arange(cars + holes) < cars).tolist()


@pytest.mark.parametrize(
    "period",
    [
        [1],  # the most cars in a chunk
        [0, 1],  # the most that ask the stack
        [0, 0, 0, 1],  # nothing is left by the sieve
        [0, 0] + [0, 1] * 1100 + [1, 1],  # trays fill up at a single depth
        [0] * 311 + [1] * 300,  # unmatched holes, too few for the sieve, outgrow the stack
        [0] * 300 + [1] * 411,  # so do unmatched cars
        [0] * 150 + shuffled(900, 951) + [1] * 150,
        shuffled(330, 271),
        [0] * 181 + [1] * 181 + [0] * 183 + [1] * 182,  # delays on both sides of the table's end
    ],
    ids=lambda period: f"{sum(period)} of {len(period)}",
)
def test_a_ring_that_repeats_has_the_stepped_sums_of_each_period(period):
    repeats = 2**20 // len(period)
    expected = {
        name: {index: value * repeats for index, value in values.items()}
        if name not in ("relaxation_time", "free_rings")
        else values
        for name, values in stepped(period).items()
    }
    assert kernel_results(np.tile(np.uint8(period), repeats)) == expected


def test_every_byte_is_sifted_rightly_from_every_queue():
    # As the line is read: a queue of 0 … 9 cars, the byte, and holes enough to serve them all.
    words = [
        (1 << 16) - (1 << 16 - queue) | byte << 16 for queue in range(10) for byte in range(256)
    ]
    cells = np.unpackbits(np.array(words, "<u8").view(np.uint8), bitorder="little")
    assert_equals_stepper(cells.reshape(-1, 64)[:, :48].ravel()[::-1])


@pytest.mark.parametrize("rings_a_piece", [1, 8, 64])
def test_results_do_not_depend_on_how_many_rings_are_drawn_at_once(rings_a_piece, monkeypatch):
    drawn = batch(1501, 0.49, range(3, 153))
    expected = MODEL.kernel(drawn)
    monkeypatch.setattr(line, "PIECE", 1501 * rings_a_piece)
    results = MODEL.kernel(drawn)
    assert all(np.array_equal(results[name], expected[name]) for name in expected)


@pytest.mark.parametrize("group", ["jams", "stops"])
def test_a_group_alone_is_what_it_is_with_the_other(group):
    expected = MODEL.kernel(batch(300, 0.5, range(70)))
    results = MODEL.kernel(batch(300, 0.5, range(70), groups=frozenset({"ring", group})))
    assert results.keys() == {v.name for v in VARIABLES if v.group in ("ring", group)}
    assert all(np.array_equal(results[name], expected[name]) for name in results)


@pytest.mark.parametrize("ensemble", ["bernoulli", "fixed"])
@pytest.mark.parametrize("seeds", [range(5, 8), range(30, 100)])
def test_a_batch_adds_its_ith_ring_to_row_i_modulo_the_blocks(ensemble, seeds):
    drawn = batch(700, 0.5, seeds, ensemble)
    results, singly = MODEL.kernel(drawn), [kernel_results(ring) for ring in drawn.rings()]
    for variable in VARIABLES:
        rows = results[variable.name]
        assert len(rows) == (min(len(seeds), BLOCKS) if variable.summed else len(seeds))
        for i, row in enumerate(rows):
            total = Counter()
            for ring in singly[i :: len(rows)]:
                total.update(ring[variable.name])
            assert sparse(row) == total, variable.name


def test_threads_share_no_state():
    drawn = batch(50_000, 0.5, range(8))
    expected = MODEL.kernel(drawn)
    with ThreadPoolExecutor(4) as pool:
        for results in pool.map(MODEL.kernel, [drawn] * 8):
            assert all(np.array_equal(results[name], expected[name]) for name in expected)


@pytest.mark.parametrize(("size", "density"), [(1, 1), (3, 0.5), (601, 0.5), (600, 0.5), (900, 1)])
def test_histograms_end_within_their_reach(size, density):
    drawn = batch(size, density, range(40), "fixed")
    results = MODEL.kernel(drawn)
    for variable in VARIABLES:
        for axis, length in zip(variable.axes, results[variable.name].shape[1:], strict=True):
            if axis.reach:
                assert axis.labels[length - 1] <= axis.reach(drawn.point)
