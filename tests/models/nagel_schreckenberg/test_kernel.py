from dataclasses import replace

import numpy as np
import pytest
from steppers.nagel_schreckenberg import advances, positions, squared_width
from steppers.rule184 import history
from toys import assert_same, run

from sweep184.compiled.bins import TIME_STARTS
from sweep184.models.nagel_schreckenberg.cost import FASTEST_IN_BYTES
from sweep184.models.nagel_schreckenberg.kernel import DYNAMICS
from sweep184.models.nagel_schreckenberg.kernels.road import new_road
from sweep184.models.nagel_schreckenberg.model import MODEL
from sweep184.models.nagel_schreckenberg.variables import width_times
from sweep184.protocol.batch import Batch


def batch_of(density, size, speed, slowdown, steps, seeds=range(3, 6)):
    point = {"density": density, "lattice_size": size, "correlation": 0.0}
    point |= {"max_speed": speed, "slowdown": slowdown, "steps": steps}
    return Batch(point, "bernoulli", seeds, frozenset({"ring", "jams"}), (1, 2))


def slowdowns(batch, seed, cars):
    """The tosses are the cells of one long ring from the dynamics stream, dealt in 32s."""
    steps, padded = batch.point["steps"], -(-cars // 8) * 8
    rounds = -(-steps // 32)
    point = {"density": batch.point["slowdown"], "lattice_size": rounds * padded * 32 + 1}
    key = batch.key[0] ^ int(DYNAMICS), batch.key[1]
    (cells,) = replace(batch, point=point, key=key, seeds=range(seed, seed + 1)).rings()
    tosses = cells[:-1].reshape(rounds, padded, 32).transpose(0, 2, 1)
    return tosses.reshape(rounds * 32, padded)[:steps, :cars]


@pytest.mark.parametrize(
    "case",
    [
        (0.5, 200, 1, 0.5, 400),
        (0.15, 1001, 5, 0.3, 333),
        (0.3, 64, 2, 0.0, 65),
        (0.02, 65, 1000, 0.1, 100),
        (0.4, 50, 3, 1.0, 10),
        (0.0, 9, 2, 0.5, 3),
        (1.0, 9, 2, 0.5, 3),
        (0.5, 1, 2, 0.5, 1),
        (0.004, 9000, 5, 0.25, 300),  # gaps that grow and shrink across what a byte holds
        (0.004, 9000, FASTEST_IN_BYTES, 0.9, 300),
        (0.004, 9000, FASTEST_IN_BYTES + 1, 0.3, 100),
        (0.4, 100, 2, 0.3, 40, range(24)),  # the road grows, and has had more cars than it has now
    ],
)
def test_the_kernel_equals_literal_stepping(case):
    batch, (_, size, speed, _, steps) = batch_of(*case), case[:5]
    found = MODEL.kernel(batch)
    labels = [step for step in TIME_STARTS if 0 < step <= steps]
    for i, (seed, cells) in enumerate(zip(batch.seeds, batch.rings(), strict=True)):
        stepped = advances(cells, speed, slowdowns(batch, seed, int(cells.sum())))
        assert found["cars"][i] == cells.sum()
        assert list(found["distance"][i]) == [0, *(stepped[step - 1] for step in labels)]
        assert list(found["stepped_rings"][i]) == [0, *[1] * len(labels)]
        assert found["steady_flow"][i] == pytest.approx(np.mean(stepped[steps // 2 :]) / size)


@pytest.mark.parametrize("ensemble", ["even", "bernoulli"])
@pytest.mark.parametrize(
    "case",
    [
        (0.5, 64, 1, 0.25, 200),
        (0.17, 301, 5, 0.3, 96),
        (0.7, 33, 2, 0.5, 7),
        (0, 5, 1, 0, 1),
        (1 / 120, 2400, FASTEST_IN_BYTES, 0.95, 400),  # gaps that all start short outgrow a byte
    ],
)
def test_the_width_equals_that_of_literal_stepping_and_changes_nothing_else(case, ensemble):
    plain = replace(batch_of(*case), ensemble=ensemble)
    batch = replace(plain, point=plain.point | {"width_threshold": 0.05}, groups={"width"})
    found, times = MODEL.kernel(batch), width_times(batch.point)
    for name, values in MODEL.kernel(plain).items():
        assert np.array_equal(found[name], values)
    for i, seed in enumerate(batch.seeds):
        cells, (_, size, speed, _, steps) = MODEL.initial_state(batch, seed), case
        cars = int(cells.sum())
        tosses = slowdowns(replace(batch, ensemble="bernoulli"), seed, cars)
        widths = np.array([squared_width(x, size) for x in positions(cells, speed, tosses)])[times]
        assert found["squared_width"][i] == pytest.approx(widths)
        reached = times[widths >= 0.05 * cars].tolist()
        assert found["relaxation_time"][i] == [*reached, steps][0]
        assert found["unrelaxed"][i] == (not reached)


@pytest.mark.parametrize("speed", [1, 5, FASTEST_IN_BYTES, FASTEST_IN_BYTES + 1, 1000])
@pytest.mark.parametrize("cars", [31, 32, 33, 64])
def test_a_long_gap_opens_and_closes_at_the_speed_limit(speed, cars):
    """The front of a solid block races away from the rest, round the ring and into its rear."""
    steps = speed + 40 if speed == 1000 else 300
    size = cars + (speed * (speed - 1) // 2 + 30 * speed if speed == 1000 else 25 * speed + 130)
    cells = np.uint8(np.arange(size) < cars)
    batch = replace(batch_of(0.5, size, speed, 0.0, steps, range(1)), cells=cells)
    stepped, found = advances(cells, speed, np.zeros((steps, cars))), MODEL.kernel(batch)
    labels = [step for step in TIME_STARTS if 0 < step <= steps]
    assert list(found["distance"][0, 1:]) == [stepped[step - 1] for step in labels]
    assert found["steady_flow"][0] == sum(stepped[steps // 2 :]) / (size * (steps - steps // 2))


@pytest.mark.parametrize("speed", [1, 5, FASTEST_IN_BYTES, FASTEST_IN_BYTES + 1, 1000])
def test_a_lane_holds_a_gap_that_changes_as_fast_as_it_can(speed):
    """That takes a car at rest next to one at full speed, which random rings seldom keep up."""
    road = new_road(2, speed)
    assert road.half + road.period * speed <= np.iinfo(road.near.dtype).max
    assert road.half - road.period * speed >= speed


def test_speed_one_with_no_slowdown_is_rule_184():
    batch = batch_of(0.5, 300, 1, 0.0, 200, range(1))
    states = history(next(batch.rings()), 200)
    moved = (states[1:] > states[:-1]).sum(axis=1)
    assert list(MODEL.kernel(batch)["distance"][0, 1:]) == list(moved)


def test_a_ring_does_not_depend_on_its_batch():
    whole, part = (MODEL.kernel(batch_of(0.3, 99, 3, 0.3, 50, range(a, 70))) for a in (0, 41))
    assert list(whole["steady_flow"][41:]) == list(part["steady_flow"])
    assert list(whole["stepped_rings"][:, 1]) == [3] * 6 + [2] * 26


def test_growing_a_few_seeds_at_a_time_equals_one_run(store, fresh):
    grid = {"density": 0.3, "lattice_size": 700, "max_speed": 2, "slowdown": 0.3, "steps": 300}
    for seeds, path in [(1, store), (12, store), (70, store), (70, fresh)]:
        run({"model": MODEL.name, "grid": [grid | {"seeds": seeds}]}, path)
    assert_same(store, fresh)
