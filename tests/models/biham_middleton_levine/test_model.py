import tracemalloc

import numpy as np
import pytest
from planting import assert_faults_are_found
from steppers.city import observe
from toys import run

import sweep184
from sweep184 import theory
from sweep184.errors import InputError
from sweep184.models.biham_middleton_levine.model import MODEL
from sweep184.models.biham_middleton_levine.stepper import distances, step
from sweep184.protocol.batch import Batch
from sweep184.spec.reader import read_sweep
from sweep184.theory.biham_middleton_levine import pairs_after_one_step


def sweep(*grids):
    return {"model": MODEL.name, "grid": list(grids)}


@pytest.fixture(scope="module")
def cities(tmp_path_factory):
    grid = {"density": [0, 0.15, 0.33, 0.6, 1], "lattice_size": [8, 13], "height": [0, 5]}
    path = tmp_path_factory.mktemp("city") / "city.zarr"
    return run(sweep(grid | {"steps": 100, "seeds": 40}), path), path


@pytest.mark.parametrize("p", [0.04, 0.3, 0.7])
def test_the_first_steps_follow_their_laws_on_the_smallest_city_that_they_claim(p):
    count = 40_000
    grids = np.random.default_rng(0).choice(3, (count, 5, 5), p=[1 - p, p / 2, p / 2])
    cars, grids = np.count_nonzero(grids, axis=(1, 2)), grids.astype(np.uint8)
    for t in (1, 2):
        grids, moves = step(grids)
        laws = [
            (np.where(cars, moves / np.maximum(cars, 1), 1), theory.city_velocity(t, p, cells=25)),
            (moves, 25 * p * theory.city_velocity(t, p)),
            *[(distances(grids)[0], 25 * pairs_after_one_step(p))] * (t == 1),
        ]
        for found, exact in laws:
            assert abs(found.mean() - exact) < 4 * found.std() / count**0.5


def test_the_velocity_of_a_large_city_is_that_of_an_infinite_one():
    assert theory.city_velocity(1, 0.3) == pytest.approx(0.7)
    assert theory.city_velocity(2, 0.3, cells=2**32) == pytest.approx(theory.city_velocity(2, 0.3))
    assert theory.city_velocity(2, [0, 1], cells=25) == pytest.approx([1, 0])
    with pytest.raises(InputError, match="steps 1 and 2"):
        theory.city_velocity(3, 0.3)


def test_a_correct_sweep_passes_with_every_fate_in_it(cities):
    ds, _ = cities
    assert all(ds[fate].sum() > 10 for fate in ("free", "jammed", "periodic", "undecided"))
    assert sweep184.check(ds).verdict == "pass"


def test_a_stored_city_can_be_drawn_again(cities):
    ds = cities[0].sel(density=0.6, lattice_size=8, height=5).squeeze()
    grid = sweep184.initial_state(ds, seed=3)
    assert grid.shape == (5, 8)
    assert observe(grid).relaxation_time == ds.relaxation_time[3]


@pytest.mark.slow
@pytest.mark.parametrize("side", [3, 12])
def test_planted_faults_fail_or_are_named_as_untested(store, side):
    # A 10% scaling of a count below 5 is lost in rounding, so the tiny city has to be crowded.
    dense, steps, seeds = (0.85, 3, 4000) if side == 3 else (0.55, 80, 300)
    grid = {"density": [0.25, dense], "lattice_size": side, "steps": steps, "seeds": seeds}
    ds, tested = run(sweep(grid), store), ["cars", "right_movers", "velocity", "parallel_distance"]
    assert_faults_are_found(ds, must_fail=list(ds) if side == 3 else tested)


def test_a_city_that_no_worker_could_hold_is_refused():
    with pytest.raises(InputError, match="lattice_size is the side"):
        read_sweep(sweep({"density": 0.3, "lattice_size": 10**6, "seeds": 1}))


@pytest.mark.parametrize("sides", [(1500, 0), (2, 10**5), (10**5, 2)])
def test_memory_is_an_upper_bound_and_not_a_wild_one(sides):
    point = {"density": 0, "lattice_size": sides[0], "height": sides[1], "steps": 2}
    batch = Batch(point, "bernoulli", range(2), frozenset({"ring", "history"}), (1, 2))
    MODEL.kernel(batch)
    tracemalloc.start()
    MODEL.kernel(batch)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < MODEL.memory(point, "bernoulli", batch.groups) < 3 * peak


AT = ["--density", 0.6, "--lattice-size", 8, "--select", "height=5", "--seed", 3]


@pytest.mark.slow
def test_show_prints_the_city_after_so_many_steps_and_its_fate(cities, command):
    ds, path = cities
    grid = sweep184.initial_state(ds, density=0.6, lattice_size=8, height=5, seed=3)
    fate, time, _, _ = observe(grid)
    lines = command("show", path, *AT, "--steps", 1).out.splitlines()
    after = step(grid.astype(np.uint8))[0]
    assert [[".>v".index(cell) for cell in line] for line in lines[:5]] == after.tolist()
    assert f"{fate} after {time} steps" in lines[-1]
    assert "must start from 0 to 4" in command("show", path, *AT, "--window", "6:9").err
    assert "steps must be" in command("show", path, *AT, "--steps=-1").err


@pytest.mark.slow
def test_show_writes_a_picture_and_an_animation(cities, command, tmp_path):
    from PIL import Image

    for name, frames in [("city.png", 1), ("city.gif", 4)]:
        assert command("show", cities[1], *AT, "--steps", 3, "-o", tmp_path / name).status == 0
        with Image.open(tmp_path / name) as image:
            assert image.n_frames == frames


@pytest.mark.slow
def test_the_report_plots_the_fates_against_density(cities):
    ds = cities[0].sel(height=0)
    panels = list(MODEL.panels(ds))
    assert len(panels) == 5 and panels[0][0].startswith("The order parameter, final_velocity")
    jammed = panels[1][1].axes[1]
    x, y = jammed.containers[0][0].get_xydata().T
    assert jammed.get_title() == "jammed" and x.tolist() == ds.density.values.tolist()
    assert y == pytest.approx(ds.jammed.sel(lattice_size=8).mean("seed").values.ravel())
