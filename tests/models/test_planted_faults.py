"""Zeros, a 10% scaling and an exchange between points, in each variable of the ring models."""

import pytest
import toys
from planting import assert_faults_are_found

from sweep184 import check

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.parametrize("ensemble", ["bernoulli", "fixed"]),
]

PER_SEED = ["cars", "relaxation_time", "total_delay"]


def sweep(store, model, ensemble, observables=None, **grid):
    return toys.run(toys.spec(model, observables, **grid) | {"ensemble": ensemble}, store).load()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "grid"), [("rule184", {}), ("fukui_ishibashi", {"max_speed": 2})]
)
def test_every_fault_fails_on_small_rings(store, ensemble, model, grid):
    ds = sweep(store, model, ensemble, density=[0.3, 0.45], lattice_size=40, seeds=2000, **grid)
    assert check(ds, strict=True).verdict == "pass"
    assert_faults_are_found(ds, must_fail=list(ds))


@pytest.mark.slow
@pytest.mark.parametrize("speed", [1, 3])
def test_a_flow_fails_where_it_has_a_law_and_is_named_where_not(store, ensemble, speed):
    grid = {"max_speed": speed, "slowdown": 0.3, "steps": 2000, "seeds": 300}
    ds = sweep(store, "nagel_schreckenberg", ensemble, density=[0.2, 0.5], lattice_size=50, **grid)
    untested = {"steady_flow": 2} if speed > 1 else {}
    assert check(ds).untested == untested
    assert_faults_are_found(ds, must_fail=set(ds) - set(untested))


@pytest.mark.slow
def test_zeros_fail_by_an_identity_where_there_is_no_law(store, ensemble):
    grid = {"correlation": 0.5} if ensemble == "bernoulli" else {"seeds": 1}
    ds = sweep(store, "rule184", ensemble, lattice_size=40, **grid)
    assert "relaxation_time" in check(ds).untested
    assert check(ds.assign(relaxation_time=0 * ds.relaxation_time)).verdict == "fail"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "grid"),
    [
        ("rule184", {"density": [0.3, 0.4998, 0.5], "seeds": 1000}),
        ("fukui_ishibashi", {"density": [0.1, 0.25], "max_speed": 3, "seeds": 100}),
    ],
)
def test_every_fault_fails_on_large_rings(store, ensemble, model, grid):
    ds = sweep(store, model, ensemble, ["ring"], lattice_size=2**24, **grid)
    assert check(ds, strict=True).verdict == "pass"
    assert_faults_are_found(ds, must_fail=PER_SEED)
    # At the transition too, with no other variable to contradict it.
    alone = ds[["relaxation_time"]].isel(density=-1)
    for factor in (0, 0.9, 1.1):
        wrong = alone.assign(relaxation_time=(factor * alone.relaxation_time).round())
        assert check(wrong).verdict == "fail", factor
