from collections import Counter
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from stepped import GROUPS, bin_of, sparse, stepped
from steppers.open_block import observe
from toys import assert_same, run

import sweep184
from sweep184.errors import InputError
from sweep184.models.open_block.kernel import measure_cells
from sweep184.models.open_block.model import MODEL
from sweep184.protocol.batch import Batch


def by_stepping(cells):
    seen = observe(cells)
    return {"cars": len(seen.stops), **{name: getattr(seen, name) for name in seen._fields[:3]}}


def batch_of(ensemble, density, size, seeds, groups=frozenset({"ring"}), correlation=0.0):
    point = {"density": density, "lattice_size": size, "correlation": correlation}
    return Batch(point, ensemble, seeds, groups, (1, 2))


def test_the_stepper_follows_a_small_block_as_worked_by_hand():
    # 1101 → 1010 → 0101 → 0010 → 0001 → 0000
    assert observe([1, 1, 0, 1]) == (1, 1, 5, [[1], [], []])
    assert observe([0, 0]) == (0, 0, 0, [])


@pytest.mark.parametrize("size", [*range(1, 9), pytest.param(12, marks=pytest.mark.slow)])
def test_the_kernel_equals_stepping_on_every_small_block(size):
    for cells in product((0, 1), repeat=size):
        assert measure_cells(np.uint8(cells)) == by_stepping(cells), cells


@settings(max_examples=20)
@given(st.lists(st.tuples(st.integers(0, 140), st.integers(0, 140)), min_size=1, max_size=4))
def test_the_kernel_equals_stepping_on_long_runs_of_cars_and_holes(runs):
    cells = np.uint8([cell for holes, cars in runs for cell in [0] * holes + [1] * cars] or [1])
    assert measure_cells(cells) == by_stepping(cells)


@pytest.mark.parametrize("size", [63, 64, 255, 256, 257, 600])
@pytest.mark.parametrize(
    ("ensemble", "density", "correlation"),
    [("bernoulli", 0.004, 0), ("bernoulli", 0.5, 0.6), ("fixed", 0.5, 0), ("fixed", 0.97, 0)],
)
def test_the_kernel_equals_stepping_on_drawn_blocks(ensemble, density, correlation, size):
    batch = batch_of(ensemble, density, size, range(5, 8), correlation=correlation)
    found = MODEL.kernel(batch)
    for i, cells in enumerate(batch.rings()):
        assert {name: row[i] for name, row in found.items()} == by_stepping(cells)


@pytest.mark.parametrize(("density", "size"), [(0, 5), (1, 1), (1, 300), (0.5, 250), (0.3, 70)])
def test_the_histograms_are_those_of_the_cars_of_each_block(density, size):
    batch = batch_of("bernoulli", density, size, range(3), GROUPS)
    found = MODEL.kernel(batch)
    assert found.keys() == {variable.name for variable in MODEL.variables}
    for i, cells in enumerate(batch.rings()):
        stops = [steps or [0] for steps in observe(cells).stops]
        joint = Counter((bin_of(s[-1]), bin_of(np.count_nonzero(s))) for s in stops)
        assert sparse(found["joint_stops"][i]) == joint
        assert sparse(found["first_stops"][i]) == Counter((bin_of(s[0]),) for s in stops)
        # Jams are followed on a ring that is too long for any car to come round.
        for name, expected in stepped(np.pad(cells, (0, 2 * size))).items():
            assert name == "free_rings" or sparse(found[name][i]) == expected, name


def test_a_long_full_block_has_its_closed_form():
    size = 2**22 + 5
    found = MODEL.kernel(batch_of("bernoulli", 1, size, range(1)))
    assert [row[0] for row in found.values()] == [
        *(size, size - 1, size * (size - 1) // 2, 2 * size - 1)
    ]


def test_a_typed_block_is_measured():
    found = sweep184.measure("10100110111001011101001110010100", "open_block")
    assert (found.relaxation_time, found.clearing_time, found.last_stops.sum()) == (14, 36, 17)


def test_a_block_too_long_to_close_is_refused(store):
    grid = {"density": 0.5, "lattice_size": 2**31 + 1, "seeds": 1}
    with pytest.raises(InputError, match="2,147,483,648 cells at most"):
        run({"model": "open_block", "grid": [grid]}, store)


@pytest.mark.slow
def test_growing_by_seeds_and_groups_equals_one_run(store, fresh):
    """The padding depends on the batch, and must not show."""
    spec = {"model": "open_block", "grid": [grid := {"density": 0.55, "lattice_size": 700}]}
    for seeds, groups in [(1, ["ring"]), (12, ["jams"]), (70, ["jams", "stops"])]:
        run(spec | {"observables": groups, "grid": [grid | {"seeds": seeds}]}, store)
    run(spec | {"grid": [grid | {"seeds": 70}]}, fresh)
    assert_same(store, fresh)
