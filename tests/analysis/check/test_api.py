"""`check` on rule 184: correct sweeps pass, planted faults fail, and thin data is inconclusive."""

import json

import numpy as np
import pytest
import toys

from sweep184 import check, theory
from sweep184.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def sweep(store, ensemble="bernoulli", observables=None, **grid):
    return toys.run(toys.spec("rule184", observables, **grid) | {"ensemble": ensemble}, store)


@pytest.fixture(scope="module", params=["bernoulli", "fixed"])
def ds(request, tmp_path_factory):
    """The size at which the power is stated: L = 1,000, and 1,000 seeds at each of 3 densities."""
    store = tmp_path_factory.mktemp("checks") / "sweep.zarr"
    ds = sweep(store, request.param, density=[0.3, 0.5, 0.6], lattice_size=1000, seeds=1000)
    return ds.assign(ds.drop_vars("joint_stops").compute())


def failures(ds):
    result = check(ds)
    failed = {row["observable"] for row in result.to_dict()["checks"] if row["verdict"] == "fail"}
    assert (result.verdict == "fail") == bool(failed)
    assert not failed or any(f"FAIL {name} at density=" in str(result) for name in failed)
    return failed


def changed(ds, name, values):
    return ds.assign({name: ds[name].copy(data=values.data)})


def test_a_correct_sweep_passes_at_the_transition_where_the_infinite_ring_is_off(ds):
    result = check(ds)
    assert result.verdict == "pass"
    table = result.table.squeeze()
    assert (table.verdict.sel(density=0.5) == "pass").all()
    never = table.sel(density=0.5, observable="never_stopped")
    ring = {"cars": 500} if ds.ensemble == "fixed" else {"p": 0.5}
    assert never.infinite_ring == "shifted"
    assert never["shift"] == pytest.approx(theory.never_stopped(lattice_size=1000, **ring))
    if ds.ensemble == "bernoulli":
        assert table.infinite_ring.sel(density=0.3, observable="first_stop") == "agrees"


@pytest.mark.parametrize("offset", [-1, 1])
def test_a_relaxation_time_off_by_one_fails(ds, offset):
    wrong = changed(ds, "relaxation_time", ds.relaxation_time + offset)
    assert failures(wrong) == {"relaxation_time"}


def test_a_relaxation_time_off_by_one_fails_where_only_its_distribution_is_known(store):
    ds = sweep(store, "fixed", ["ring"], density=0.5, lattice_size=2**15, seeds=40)
    assert check(ds).table.exact.sel(observable="relaxation_time").isnull()
    assert failures(ds) == set()
    assert failures(changed(ds, "relaxation_time", ds.relaxation_time + 1)) == {"relaxation_time"}


@pytest.mark.parametrize("ensemble", ["bernoulli", "fixed"])
def test_a_density_off_by_two_thousandths_fails(ensemble, store):
    ds = sweep(store, ensemble, ["jams"], density=0.502, lattice_size=10_000, seeds=500)
    assert failures(ds) == set()
    assert {"cars", "stopping_probability"} <= failures(ds.assign_coords(density=[0.5]))


def test_the_wrong_ensemble_fails(ds):
    other = "fixed" if ds.ensemble == "bernoulli" else "bernoulli"
    assert {"cars", "relaxation_time"} <= failures(ds.assign_attrs(ensemble=other))


@pytest.mark.parametrize("offset", [-1, 1])
@pytest.mark.parametrize(
    ("histogram", "axis", "observable"),
    [
        ("jam_lifetimes", "time", "stopping_probability"),
        ("cluster_lifetimes", "time", "cluster_lifetimes"),
        ("first_stops", "time", "first_stop"),
        ("last_stops", "time", "last_stop"),
        ("stop_counts", "stops", "stop_count"),
        ("joint_stops", "stops", "last_stop_and_count"),
    ],
)
def test_a_histogram_shifted_by_one_bin_fails(ds, histogram, axis, observable, offset):
    ds = ds.sel(density=0.5)
    shifted = ds[histogram].shift({axis: offset}, fill_value=0)
    assert observable in failures(changed(ds, histogram, shifted))


def test_one_ring_repeated_across_seeds_fails(ds):
    first_block = ds.isel(block=np.zeros(32, int), seed=np.zeros(1000, int))
    repeated = first_block.assign_coords(seed=ds.seed, block=ds.block)
    assert {"relaxation_time", "total_delay", "first_stop"} <= failures(repeated)


@pytest.mark.parametrize("seeds", [np.arange(1000) // 2, np.arange(1000) % 768])
def test_rings_that_recur_at_a_fixed_distance_fail(ds, seeds):
    recurring = ds[["total_delay"]].isel(seed=seeds).assign_coords(seed=ds.seed)
    assert failures(recurring) == {"total_delay"}


def test_small_samples_that_miss_the_long_tail_at_the_transition_do_not_fail(store):
    ds = sweep(store, "fixed", ["ring"], density=0.5, lattice_size=1000, seeds=2000).load()
    longest = ds.relaxation_time.squeeze().values.reshape(100, 20).mean(axis=1).argmax()
    sample = ds.isel(seed=slice(20 * longest, 20 * longest + 20))
    row = check(sample).table.sel(observable="relaxation_time").squeeze()
    assert row.measured - row.exact > 10 * row.error
    assert row.verdict == "pass"


def test_one_count_in_an_impossible_bin_fails(ds):
    stray = ds.cluster_lifetimes + (ds.time == 0) * (ds.block == 0)
    assert failures(changed(ds, "cluster_lifetimes", stray)) == {"cluster_lifetimes"}


@pytest.mark.parametrize("ensemble", ["bernoulli", "fixed"])
def test_tiny_empty_and_full_rings_pass(ensemble, store):
    grid = {"density": [0, 0.001, 0.3, 0.5, 0.7, 1], "lattice_size": [1, 2, 3, 4, 5], "seeds": 30}
    result = check(sweep(store, ensemble, **grid))
    assert result.verdict == "pass", result
    json.dumps(result.to_dict(), allow_nan=False)


def test_one_seed_is_enough_only_where_nothing_is_left_to_chance(store):
    ds = sweep(store, "fixed", density=[0, 0.01, 0.5, 0.99, 1], lattice_size=100, seeds=1)
    assert check(ds).verdict == "inconclusive"
    assert failures(changed(ds, "cars", ds.cars + (ds.density == 0.5))) == {"cars"}
    certain = ds.drop_sel(density=0.5)
    assert check(certain).verdict == "pass"
    assert failures(changed(certain, "total_delay", certain.total_delay + 1)) == {"total_delay"}


def test_one_point_with_too_few_rings_makes_the_whole_inconclusive(store):
    sweep(store, density=0.3, lattice_size=100, seeds=20)
    ds = sweep(store, density=0.4, lattice_size=100, seeds=19)
    result = check(ds)
    assert result.verdict == "inconclusive"
    assert "1 agrees with theory, 1 has too little data" in str(result)
    assert (result.table.verdict.sel(density=0.4) == "inconclusive").all()
    assert check(ds.sel(density=0.3)).verdict == "pass"


def test_a_rare_observable_is_inconclusive_without_holding_back_its_point(store):
    result = check(sweep(store, density=0.6, lattice_size=100, seeds=100))
    assert result.table.verdict.sel(observable="last_stop") == "inconclusive"
    assert result.verdict == "pass"


def test_holes_and_groups_with_different_rings_pass(store):
    ds = sweep(store, density=[0.45, 0.5], lattice_size=100, seeds=300)
    for name in [name for name in ds if ds[name].group == "stops"]:
        ds = changed(ds, name, (ds[name] * (ds.block >= 12)).where(ds.density < 0.5))
    ds = changed(ds, "relaxation_time", ds.relaxation_time.where(ds.seed % 7 > 1))
    result = check(ds)
    assert result.verdict == "pass"
    rings = result.table.rings.sel(observable=["relaxation_time", "jam_lifetime", "first_stop"])
    np.testing.assert_equal(rings.squeeze().values, [[214, 300, 180], [214, 300, np.nan]])


def test_nothing_computed_is_inconclusive(ds):
    result = check(ds.drop_vars("joint_stops").where(False))
    assert str(result) == "inconclusive: nothing has been computed yet."
    assert result.table.sizes["observable"] == 0


def test_a_correlated_start_has_laws_for_its_stops_alone(store):
    ds = sweep(store, density=0.4, lattice_size=100, correlation=[0, 0.5])
    result = check(ds)
    assert result.verdict == "pass"
    assert "no law is known for a correlated start" in str(result)
    assert result.table.verdict.sel(correlation=0.5, observable="first_stop") == "pass"
    assert check(ds[["relaxation_time"]].sel(correlation=0.5)).verdict == "inconclusive"


def test_bad_requests_say_what_to_do(ds):
    with pytest.raises(InputError, match="level must be"):
        check(ds, level=5)
    with pytest.raises(InputError, match="lost the attributes"):
        check(ds.drop_attrs())
    with pytest.raises(InputError, match="give the model that made them"):
        check(ds, model=toys.DICE)


def test_ragged_seeds_give_the_same_verdicts_whether_loaded_selected_or_neither(store):
    sweep(store, density=0.3, lattice_size=40, seeds=300)
    ds = sweep(store, density=[0.3, 0.45], lattice_size=[24, 40], seeds=50)
    expected = check(ds.compute()).table
    partly = ds.assign(total_delay=ds.total_delay.compute())
    for other in (ds, partly, ds.isel(density=[1, 0]).transpose("seed", "block", ...)):
        found = check(other).table.sortby("density").transpose(*expected.verdict.dims)
        assert (found.verdict == expected.verdict).all()
        np.testing.assert_allclose(found.p_value, expected.p_value, rtol=1e-9)
        np.testing.assert_allclose(found.measured, expected.measured, rtol=1e-12)


def test_points_that_are_tested_together_get_what_each_gets_alone(store, monkeypatch):
    ds = sweep(store, density=[0, 0.2, 0.45, 0.5, 0.8], lattice_size=[9, 60], seeds=300)
    alone = check(ds).table
    monkeypatch.setattr("sweep184.analysis.check.api._LEAST_PARTS", 2)
    together = check(ds).table
    assert together["verdict"].equals(alone["verdict"])
    for column in ("p_value", "measured", "error", "exact", "shift", "within_error"):
        np.testing.assert_allclose(together[column], alone[column], rtol=1e-9)
