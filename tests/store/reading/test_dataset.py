import json
import shutil
import subprocess
import sys
import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings, strategies as st
from merged import filled
from toys import DICE, run, spec, throw

import sweep184
from sweep184.analysis.reading.tracing import stored
from sweep184.protocol.model import stream_key
from sweep184.spec.reader import read_sweep

RAGGED = {
    "model": DICE,
    "grid": [
        {"density": [0.57, 0.2], "lattice_size": 10, "seeds": 17_000},
        {"density": 0.3, "lattice_size": [5, 10], "seeds": 21},
    ],
}


@pytest.fixture(scope="module")
def ragged(tmp_path_factory):
    path = tmp_path_factory.mktemp("ragged") / "sweep.zarr"
    run(RAGGED | {"grid": RAGGED["grid"][:1]}, path)
    run(RAGGED, path)
    return path


def test_every_value_is_where_its_labels_say(ragged):
    ds = sweep184.open_sweep(ragged)
    for density, size, seeds in [(0.57, 10, 17_000), (0.2, 10, 17_000), (0.3, 5, 21)]:
        point = {"density": density, "lattice_size": size}
        key = stream_key(DICE, "bernoulli", 0, point | {"sides": 6})
        throws = [throw(key, seed, 6) for seed in range(seeds)]
        at = ds.sel(point).load()
        assert at.relaxation_time[:seeds].values.tolist() == throws
        assert at.one_hot[:seeds].argmax("face").values.tolist() == throws
        for block in range(32):
            mine = throws[block::32]
            assert at.faces[block].values.tolist() == [mine.count(face) for face in range(7)]
            assert at.rings_in_tally[block] == len(mine)
            assert at.huge[block] == float(sum(mine) * 3**40)


def test_what_was_not_asked_for_is_nan_and_coordinates_are_sorted(ragged):
    ds = sweep184.open_sweep(ragged)
    assert ds.density.values.tolist() == [0.2, 0.3, 0.57]
    assert ds.lattice_size.values.tolist() == [5, 10]
    assert ds.relaxation_time.count("seed").values.tolist() == [[0, 17_000], [21, 21], [0, 17_000]]
    assert ds.faces.sel(density=0.2, lattice_size=5).isnull().all()


@pytest.mark.parametrize("consolidated", [None, False])
def test_plain_xarray_reads_the_same_without_a_warning(ragged, consolidated):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        plain = xr.open_zarr(ragged, consolidated=consolidated).load()
    ours = sweep184.open_sweep(ragged).load()
    xr.testing.assert_identical(plain.sortby(["density", "lattice_size"]), ours)
    assert all({"long_name", "units"} <= set(v.attrs) for v in plain.variables.values())


def test_a_store_opens_without_sweep184_and_without_its_model(ragged, tmp_path):
    code = (
        "import sys, xarray\n"
        "print(xarray.open_zarr(sys.argv[1]).relaxation_time.sel(density=0.57).mean('seed')[0].values)\n"
        "assert 'sweep184' not in sys.modules\n"
        "import sweep184\n"
        "sweep184.open_sweep(sys.argv[1]).load()\n"
        "assert 'toys' not in sys.modules\n"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, ragged], capture_output=True, text=True, cwd=tmp_path
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert float(done.stdout) == pytest.approx(3.5, abs=5 * 1.71 / 17_000**0.5)


def test_the_recorded_sweep_reads_back_as_the_union(ragged):
    recorded = json.loads(sweep184.open_sweep(ragged).attrs["sweep"])
    assert read_sweep(recorded | {"model": DICE}).points == read_sweep(RAGGED).points


@pytest.fixture(scope="module")
def lazy_and_loaded(ragged):
    return sweep184.open_sweep(ragged).one_hot, sweep184.open_sweep(ragged).one_hot.load()


def index(length):
    return st.integers(-length, length - 1) | st.slices(length)


@given(index(3), index(2), index(17_000), index(7))
def test_any_selection_reads_what_loading_everything_does(lazy_and_loaded, a, b, c, d):
    lazy, loaded = lazy_and_loaded
    np.testing.assert_array_equal(lazy[a, b, c, d].values, loaded[a, b, c, d].values)


def test_a_dataset_keeps_its_rings_when_the_store_grows(store):
    before = run(
        spec(density=0.5) | {"grid": [*spec()["grid"], *spec(density=0.1, seeds=60)["grid"]]}, store
    )
    run(spec(seeds=60), store)
    assert before.relaxation_time.sel(density=0.5).count() == 40
    with pytest.raises(sweep184.SweepError, match="Open it again"):
        before.faces.load()


def test_a_dataset_of_a_replaced_store_does_not_read_the_new_one(store, tmp_path):
    before = run(spec(), store)
    store.rename(tmp_path / "moved")
    run(spec(entropy=1), store)
    with pytest.raises(sweep184.SweepError, match="Open it again"):
        before.relaxation_time.load()


@pytest.fixture(scope="module")
def whole(ragged):
    plain = xr.open_zarr(ragged).sortby(["density", "lattice_size"])
    return sweep184.open_sweep(ragged), plain[["one_hot", "faces"]].load()


def picks(size):
    some = st.lists(st.integers(0, size - 1), min_size=1, max_size=4, unique=True)
    return index(size).filter(lambda key: np.empty(size)[key].size) | some


def past_dask(array):
    points = [dim for dim in array.dims if dim in ("density", "lattice_size")]
    within = [dim for dim in array.dims if dim not in points]
    return stored(array.variable, points, within), points


@settings(max_examples=25)
@given(picks(3), picks(2), picks(17_000), picks(32), picks(7), st.booleans())
def test_reading_past_dask_gives_what_zarr_does(whole, a, b, seed, block, face, turned):
    keys = {"density": a, "lattice_size": b, "seed": seed, "block": block, "face": face}
    keys |= {rows: [keys[rows]] for rows in ("seed", "block") if isinstance(keys[rows], int)}
    for name in ("one_hot", "faces"):
        lazy, plain = (ds[name].isel(keys, missing_dims="ignore") for ds in whole)
        lazy, plain = (lazy.T, plain.T) if turned else (lazy, plain)
        source, points = past_dask(lazy)
        plain, occupied = plain.transpose(*points, ...).values, set(source.occupied())
        for at in np.ndindex(plain.shape[: len(points)]):
            np.testing.assert_array_equal(source.read(at, []), plain[at])
            assert at in occupied or np.isnan(plain[at]).all()
            beyond = np.array(np.nan_to_num(plain[at]))
            beyond[tuple(map(slice, source.extent(at)))] = 0
            assert not beyond.any()


def test_only_a_store_s_own_values_are_read_past_dask(ragged):
    ds = sweep184.open_sweep(ragged)
    assert sorted(past_dask(ds.faces)[0].occupied()) == [(0, 1), (1, 0), (1, 1), (2, 1)]
    relabelled = ds.faces.isel(density=[2, 1]).assign_coords(density=[0.2, 0.3])
    assert sorted(past_dask(relabelled)[0].occupied()) == [(0, 1), (1, 0), (1, 1)]
    assert past_dask(ds.third)[0].extent((1, 0)) == (21,)
    edited = ds.third.copy()
    edited[0] = 0
    pairs = {dim: xr.DataArray([0, 1], dims="density") for dim in ("density", "lattice_size")}
    swapped = ds.third.rename(density="seed", seed="density")
    changed = [ds.third.fillna(0), ds.third.compute(), edited, ds.third.persist()[::-1], swapped]
    for other in (*changed, ds.third.isel(pairs), ds.third.isel(density=[0, 0])):
        assert past_dask(other)[0] is None


def test_a_chunk_is_read_once_and_what_is_loaded_can_be_changed(store):
    ds = run(spec(sides=[1, 6]), store)
    first = ds.compute()
    expected = first.copy(deep=True)
    for variable in first.values():
        variable.values[...] = -1
    shutil.rmtree(store)
    xr.testing.assert_equal(ds.compute(), expected)
    assert expected.faces.sel(sides=1).sum("block")[0, 0].values.tolist() == [0, 40, 0, 0, 0, 0, 0]


def test_a_lazy_selection_of_many_densities_can_be_saved(store, fresh):
    densities = np.linspace(0, 1, 101)
    ds = sweep184.open_sweep(filled(store, (0, 0), density=densities, observables=["ring"]))
    ds.sel(density=slice(0.6, 0.9)).to_zarr(fresh, consolidated=False)
    assert xr.open_zarr(fresh, consolidated=False).sizes["density"] == 31
