"""Every store that a release wrote opens whole, verifies and grows. Never change the fixtures."""

import shutil
import tomllib
from pathlib import Path

import pytest
import xarray as xr
from toys import assert_same, contents, run

import sweep184
from sweep184.models.rule184.stepper import observe

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture(params=["format-1"])
def sweep(request, store):
    shutil.unpack_archive(FIXTURES / f"{request.param}.zip", store)
    return tomllib.loads((FIXTURES / f"{request.param}.toml").read_text())


def test_it_opens_whole_and_holds_what_a_run_gives_today(sweep, store, fresh):
    before = contents(store)
    run(sweep, store)
    assert contents(store) == before
    run(sweep, fresh)
    assert_same(store, fresh)
    plain = xr.open_zarr(store).sortby(["density", "lattice_size"])
    xr.testing.assert_equal(plain.load(), sweep184.open_sweep(store).load())


def test_its_rings_can_be_drawn_again(sweep, store):
    ds = sweep184.open_sweep(store).sel(density=0.57, lattice_size=20, correlation=0)
    stepped = [observe(sweep184.initial_state(ds, seed=seed)) for seed in range(40)]
    assert ds.total_delay[:40].values.tolist() == [ring.total_delay for ring in stepped]


def test_it_verifies_and_grows(command, sweep, store, fresh):
    assert command("verify", store).status == 0
    sweep["grid"].append({"density": [0.3, 0.4], "lattice_size": 20, "seeds": 70})
    for path in (store, fresh):
        run(sweep, path)
    assert_same(store, fresh)
