from itertools import combinations, product

import numpy as np
import pytest
from planting import assert_faults_are_found
from steppers.nagel_schreckenberg import positions, squared_width
from toys import run

import sweep184
from sweep184 import theory
from sweep184.errors import InputError
from sweep184.models.nagel_schreckenberg.predictions import width_predictions
from sweep184.models.nagel_schreckenberg.start import even_cells
from sweep184.models.nagel_schreckenberg.variables import width_times
from sweep184.spec.reader import read_sweep
from sweep184.theory.nagel_schreckenberg import steady_time

GRID = {"density": 0.5, "lattice_size": 16, "max_speed": 1, "slowdown": 0.25, "seeds": 40}


def sweep(ensemble="even", **changes):
    model = {"model": "nagel_schreckenberg", "ensemble": ensemble, "observables": ["width", "jams"]}
    return model | {"grid": [GRID | changes]}


def chain(size, cars, b):
    """Every ring of max_speed 1, the width of each, and the chances of a step between them."""
    rings = {ring: n for n, ring in enumerate(combinations(range(size), cars))}
    matrix = np.zeros((len(rings), len(rings)))
    for (ring, n), slows in product(rings.items(), product((0, 1), repeat=cars)):
        _, after = positions(np.isin(range(size), ring), 1, [slows])
        matrix[n, rings[tuple(sorted(after % size))]] += np.where(slows, b, 1 - b).prod()
    return rings, np.array([squared_width(np.array(ring), size) for ring in rings]), matrix


@pytest.mark.parametrize(
    ("size", "cars", "b"),
    [(6, 3, 0.25), (7, 3, 0.01), (7, 4, 0.97), (7, 5, 0.5), (16, 2, 0.3), (5, 1, 0.5)],
)
def test_the_predicted_widths_are_those_of_the_exact_markov_chain(size, cars, b):
    rings, widths, matrix = chain(size, cars, b)
    point = {"density": cars / size, "lattice_size": size, "max_speed": 1, "slowdown": b}
    point["steps"] = 2 * int(steady_time(size, cars, b))
    even = np.eye(len(rings))[rings[tuple(np.flatnonzero(even_cells(point)))]]
    for ensemble, start in [("even", even), ("fixed", np.full(len(rings), 1 / len(rings)))]:
        *_, law = width_predictions(point, ensemble)
        known = np.flatnonzero(~np.isnan(law.mean))
        assert len(known) > 10
        for n in known:
            exact = start @ np.linalg.matrix_power(matrix, width_times(point)[n]) @ widths
            assert abs(exact - law.mean[n]) <= law.tolerance[n] + 1e-12
    steady = np.linalg.matrix_power(matrix, 2**20)[0] @ widths
    assert theory.tasep_width(slowdown=b, lattice_size=size, cars=cars) == pytest.approx(steady)


def test_the_steady_width_of_large_and_of_trivial_rings():
    law = theory.tasep_width
    assert law(slowdown=0.25, lattice_size=1000, cars=500) == pytest.approx(41.593722619, rel=1e-10)
    # At half filling a gap has the variance 2√b.
    assert law(slowdown=0.25, lattice_size=2**32, cars=2**31) == pytest.approx(2**31 / 12)
    assert law(slowdown=0, lattice_size=8, cars=[0, 1, 4, 8]).tolist() == [0, 0, 0, 0]
    with pytest.raises(InputError, match="do not fit"):
        law(slowdown=0.5, lattice_size=8, cars=9)


def test_an_even_ring_is_drawn_again_and_has_relaxed_at_half_the_steady_width(store):
    ds = run(sweep(density=0.3, lattice_size=[10, 400], steps=60), store).squeeze().load()
    cells = sweep184.initial_state(ds, lattice_size=10, seed=5)
    assert cells.tolist() == [1, 0, 0, 1, 0, 0, 1, 0, 0, 0]
    half = theory.tasep_width(slowdown=0.25, lattice_size=ds.lattice_size, cars=ds.cars) / 2
    first = ds.checkpoint.where(ds.squared_width >= half).min("checkpoint")
    assert (ds.relaxation_time == first.fillna(60)).all()
    assert ds.unrelaxed.sum("seed").values.tolist() == [0, 40]
    assert sweep184.check(ds).verdict == "pass"


def test_the_width_is_opt_in():
    assert read_sweep({"model": "nagel_schreckenberg", "grid": [GRID]}).groups == ("ring", "jams")


def test_a_store_records_the_threshold_only_once_a_grid_names_it(command, store, tmp_path):
    old = tmp_path / "old.toml"
    lines = (f"{key} = {value}" for key, value in GRID.items())
    old.write_text("\n".join(['model = "nagel_schreckenberg"', "[[grid]]", *lines]))
    for part in ("1/2", "2/2"):
        assert command("run", old, "--store", store, "--part", part).status == 0
    before = sweep184.open_sweep(store).load()
    assert "width_threshold" not in str(before.attrs) and before.steady_flow.count() == 40
    after = run(sweep("bernoulli", width_threshold=2), store)
    assert after.relaxation_time.count() == 80
    assert (after.steady_flow.sel(width_threshold=0) == before.steady_flow).all()
    assert command("run", old, "--store", store, "--part", "1/2").status == 0


def test_an_even_start_cannot_be_correlated():
    with pytest.raises(InputError, match="leave the correlation at 0"):
        read_sweep(sweep(correlation=0.5))


@pytest.mark.slow
@pytest.mark.parametrize("ensemble", ["even", "fixed", "bernoulli"])
def test_a_sweep_with_edge_cases_passes(store, ensemble):
    grid = {"density": [0, 0.05, 0.5, 0.7, 1], "lattice_size": 21, "slowdown": [0, 0.3, 1]}
    ds = run(sweep(ensemble, max_speed=[1, 3], steps=1500, **grid), store)
    assert sweep184.check(ds).verdict == "pass"


@pytest.mark.slow
def test_planted_faults_fail(store):
    ds = run(sweep(lattice_size=[16, 200], steps=800, seeds=1000, slowdown=0.9), store)
    names = ["squared_width", "relaxation_time", "unrelaxed", "steady_flow", "distance", "cars"]
    assert_faults_are_found(ds, variables=names, must_fail=set(names) - {"steady_flow"})
