from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import sweep184
from sweep184.errors import InputError, SweepError
from sweep184.execution.one_sample import initial_state, measure
from sweep184.protocol.declarations import Parameter, Variable

FIGURE_1 = "0010010110011100001100"

PAIRS = SimpleNamespace(
    name="pairs",
    version=1,
    parameters=[Parameter("gap", "distance between two cars", minimum=1, integer=True)],
    variables=[Variable("pairs", "pairs of cars")],
    kernel=lambda batch: {
        "pairs": [(ring & np.roll(ring, batch.point["gap"])).sum() for ring in batch.rings()]
    },
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    store = tmp_path_factory.mktemp("single") / "sweep.zarr"
    grid = {"density": [0.3, 0.57], "lattice_size": 300, "correlation": [0, 0.4], "seeds": 3}
    sweep184.run({"observables": ["ring"], "entropy": 2**70, "grid": [grid]}, store, progress=False)
    return store


@pytest.fixture(scope="module")
def ds(path):
    return sweep184.open_sweep(path).load()


@pytest.mark.parametrize("correlation", [0, 0.4])
def test_a_ring_drawn_again_has_its_stored_values(ds, path, correlation):
    for seed in range(3):
        where = {"density": 0.57, "lattice_size": 300, "correlation": correlation, "seed": seed}
        cells, stored = initial_state(ds, **where), ds.sel(where)
        found = measure(cells)
        assert all(found[name].item() == stored[name].item() for name in stored.data_vars)
        assert np.array_equal(cells, initial_state(stored))
        assert np.array_equal(cells, initial_state(xr.open_zarr(path), **where))


def test_float_noise_and_xarrays_numbers_name_the_same_ring(ds):
    noisy = initial_state(ds, density=0.1 + 0.2, correlation=ds.correlation[0], seed=np.int64(9))
    assert np.array_equal(noisy, initial_state(ds, density=0.3, correlation=0, seed=9))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"density": 0.31}, "the nearest is density=0.3"),
        ({"density": None}, "which density"),
        ({"density": [0.3]}, "is not a number"),
        ({"seed": None}, "which seed"),
        ({"seed": -1}, "least allowed is 0"),
        ({"seed": 1.5}, "whole number"),
        ({"size": 300}, "no parameter 'size'"),
    ],
)
def test_initial_state_refuses_what_names_no_ring(ds, keywords, message):
    with pytest.raises(InputError, match=message):
        initial_state(ds, **{"density": 0.3, "correlation": 0, "seed": 0} | keywords)


def test_initial_state_needs_a_sweeps_attributes(ds):
    with pytest.raises(InputError, match="pass the whole Dataset"):
        initial_state(ds.cars, density=0.3, correlation=0, seed=0)


def test_figure_1_is_measured_however_it_is_typed():
    found = measure(FIGURE_1)
    assert (found.relaxation_time, found.total_delay, found.lattice_size) == (6, 10, 22)
    assert found.stop_counts.sel(stops=[0, 1, 2, 3]).values.tolist() == [2, 4, 3, 0]
    cells = [int(cell) for cell in FIGURE_1]
    for typed in (cells, np.array(cells, bool), np.array(cells, float), " ".join(FIGURE_1)):
        assert measure(typed).identical(found)


def test_a_users_model_measures_a_users_ring():
    assert measure("1011000", PAIRS, gap=2).pairs == 1
    assert measure("1010100", PAIRS, gap=2).pairs == 2


@pytest.mark.parametrize(
    ("cells", "keywords", "message"),
    [
        ("01x", {}, "cell 2 is 'x'"),
        ([0, 256], {}, "cell 1 is 256"),
        ([0.5, np.nan], {}, "cell 0 is 0.5"),
        (["0", "1"], {}, "cell 0 is '0'"),
        ("", {}, r"shape \(0,\)"),
        ([[0, 1]], {}, r"shape \(1, 2\)"),
        ([[0], 1], {}, "different lengths"),
        ("01", {"density": 0.5}, "the cells themselves give the density"),
        ("01", {"gap": 1}, "no parameter 'gap'"),
        ("01", {"model": PAIRS}, "add the keyword gap="),
        ("01", {"model": PAIRS, "gap": 0}, "least allowed is 1"),
    ],
)
def test_measure_refuses_bad_input(cells, keywords, message):
    with pytest.raises(InputError, match=message):
        measure(cells, **keywords)


def test_measure_names_a_model_that_returns_the_wrong_shape():
    wrong = SimpleNamespace(**vars(PAIRS) | {"kernel": lambda batch: {"pairs": [[1, 2]]}})
    with pytest.raises(SweepError, match=r"'pairs'.*shape \(1, 2\), not \(1,\)"):
        measure("01", wrong, gap=1)
