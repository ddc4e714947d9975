"""Every store that a release wrote opens whole, verifies and grows. Never change the fixtures."""

import shutil
import tomllib
from pathlib import Path

import pytest
import xarray as xr
from steppers.rule184 import observe
from toys import assert_same, contents, run

import sweep184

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


def test_a_target_that_was_met_by_a_false_error_asks_for_more_seeds(
    command, monkeypatch, store, fresh
):
    """The first release stopped as soon as s/√n was small enough, as it is here from the start."""
    grid = {"density": 0.5, "lattice_size": 10_000, "seeds": 20}
    grid |= {"target_error": 0.02, "max_seeds": 1000}
    sweep = {"ensemble": "fixed", "observables": ["ring"], "grid": [grid]}
    with monkeypatch.context() as patch:
        patch.setattr(
            "sweep184.execution.work.target_error.next_seeds", lambda _, tally, *__: tally.count
        )
        old = run(sweep, store).relaxation_time.dropna("seed").load()
    assert old.size == 20
    assert old.std(ddof=1) / 20**0.5 < 0.02 * old.mean()
    assert command("verify", store).status == 0
    new = run(sweep, store).relaxation_time.dropna("seed")
    assert new.size > 80  # with fewer, one ring that relaxes at once would be over the target
    xr.testing.assert_equal(new.isel(seed=slice(20)), old)
    run(sweep, fresh)
    assert_same(store, fresh)
