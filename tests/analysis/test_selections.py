"""Whatever a user does to a Dataset, analysis gives the answer for those data, or refuses."""

import numpy as np
import pytest
import toys
import xarray as xr
from numpy.testing import assert_allclose

import sweep184
from sweep184 import SweepError, estimate

GRIDS = [
    {"density": [0.4, 0.45, 0.5, 0.55, 0.6], "lattice_size": [16, 32, 64], "seeds": 64},
    {"density": 0.5, "lattice_size": 16, "seeds": 150},
]


@pytest.fixture(scope="module")
def ds(tmp_path_factory):
    sweep = {"observables": ["jams"], "grid": GRIDS}
    whole = toys.run(sweep, tmp_path_factory.mktemp("selections") / "a.zarr")
    return whole.drop_vars(["cluster_delays", "delay", "delay_width"])


def some_of(ds, dim, rng):
    n = ds.sizes[dim]
    choices = [slice(None, None, 2), slice(n // 2 + 1), slice(n // 3, None), slice(None, None, -1)]
    choices += [rng.permutation(n), np.sort(rng.permutation(n)[: n // 2 + 1])]
    return ds.isel({dim: choices[rng.integers(len(choices))]})


def joined(ds, dim, rng):
    parts = [ds.isel({dim: slice(1, None)}), ds.isel({dim: slice(1)})]
    return xr.concat(parts, dim, data_vars="minimal", coords="minimal", compat="override")


def scaled(ds, dim, rng):
    return ds.assign(ds[["total_delay", "jam_cars"]] * rng.choice([-2, 0.1]))


def turned(ds, dim, rng):
    return ds.transpose(*rng.permutation(list(ds.dims)))


def sorted_by_value(ds, dim, rng):
    return ds.sortby(ds.cars.isel(density=0, lattice_size=0, drop=True).compute())


def changed(ds, rng, steps):
    for _ in range(rng.integers(1, 4)):
        dim = rng.choice(["density", "lattice_size", "seed", "block", "time"])
        ds = steps[rng.integers(len(steps))](ds, str(dim), rng)
    return ds


def attempt(call, *arguments):
    try:
        return call(*arguments)
    except SweepError as error:
        return str(error)


@pytest.mark.parametrize("case", range(40))
def test_an_estimate_is_that_of_the_samples_that_are_left(ds, case):
    rng = np.random.default_rng(case)
    cut = changed(ds, rng, [some_of, some_of, joined, scaled, turned, sorted_by_value])
    loaded = cut.compute().rename(total_delay="delay")
    factor = (cut.jam_cars / ds.jam_cars).mean().compute()
    kept = loaded.where((loaded.seed % 32).isin(loaded.block), drop=True)
    has_all_seeds = set(np.flatnonzero(np.isin(np.arange(150) % 32, cut.block))) <= {
        *cut.seed.values
    }
    for name, renamed, by_hand, must_work in [
        ("total_delay", "delay", kept.delay, kept.sizes["seed"] == cut.sizes["seed"]),
        ("jam_cars", "jam_cars", factor * kept.cars, has_all_seeds),
    ]:
        lazy, eager = attempt(estimate, cut, name), attempt(estimate, loaded, renamed)
        if isinstance(lazy, str):
            assert "does not select its rings" in lazy and isinstance(eager, str) and not must_work
            continue
        xr.testing.assert_allclose(lazy, eager)
        by_hand = by_hand.isel(block=0, drop=True, missing_dims="ignore")
        assert_allclose(lazy.value, by_hand.mean("seed").transpose(*lazy.value.dims))
        if name == "total_delay":
            error = by_hand.std("seed", ddof=1) / by_hand.count("seed") ** 0.5
            assert_allclose(lazy.plain_error, error.transpose(*lazy.value.dims))


@pytest.mark.parametrize("case", range(12))
def test_no_selection_or_order_fails_a_correct_sweep(ds, case):
    steps = [some_of, joined, turned, sorted_by_value]
    cut = changed(ds.sel(density=[0.4, 0.5]), np.random.default_rng(case), steps)
    lazy, eager = (attempt(sweep184.check, data) for data in (cut, cut.compute()))
    assert str(lazy) == str(eager)
    assert "selected away" in lazy if isinstance(lazy, str) else lazy.verdict != "fail"


def test_the_order_of_anything_changes_no_result(ds):
    rng = np.random.default_rng(0)
    shuffled = ds.isel({dim: rng.permutation(n) for dim, n in ds.sizes.items()}).compute()
    back = {"density": ds.density, "lattice_size": ds.lattice_size}
    xr.testing.assert_allclose(estimate(shuffled, "flow").sel(back), estimate(ds, "flow"))
    checks = [sweep184.check(data).table.p_value.sel(back) for data in (shuffled, ds)]
    assert_allclose(*checks, rtol=1e-6)
    fits = [sweep184.scaling(data, variable="total_delay")["z"].value for data in (shuffled, ds)]
    assert fits[0] == pytest.approx(fits[1], rel=1e-6)


def test_what_cannot_follow_a_selection_is_named(ds):
    even = ds.isel(seed=slice(0, None, 2))
    result = sweep184.check(even)
    assert (result.verdict, result.untested["jam_lifetimes"]) == ("pass", 15)
    assert "select blocks instead" in str(result)
    fit = sweep184.scaling(even, critical_point=0.5)
    assert "select blocks instead" in fit.skipped["gamma"]
    assert fit["z"].value != sweep184.scaling(ds, critical_point=0.5)["z"].value
    with pytest.raises(SweepError, match="Select seeds instead"):
        sweep184.scaling(ds.isel(block=slice(16)))


@pytest.mark.parametrize("bins", [slice(1, None), slice(0, None, 2)])
def test_a_check_says_that_bins_are_missing(ds, bins):
    with pytest.raises(SweepError, match="selected away"):
        sweep184.check(ds.isel(time=bins))


def test_arithmetic_on_the_counts_is_refused(ds):
    for data in (2 * ds, ds / 3):
        with pytest.raises(SweepError, match="no arithmetic on the count"):
            estimate(data, "jam_cars")


def test_sweeps_with_other_bins_can_be_joined(ds, store):
    grid = {"density": 0.4, "lattice_size": 8, "seeds": 64}
    small = toys.run({"observables": ["jams"], "grid": [grid]}, store)[list(ds.data_vars)]
    both = xr.concat(
        [small, ds], "lattice_size", join="outer", coords="minimal", compat="no_conflicts"
    )
    found = estimate(both, "cluster_lifetime").value.sel(density=0.4, lattice_size=8)
    assert_allclose(found[:4], estimate(small, "cluster_lifetime").value.squeeze()[:4])
