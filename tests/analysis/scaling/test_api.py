import numpy as np
import pytest
import xarray as xr

import sweep184
from sweep184.compiled.bins import TIME_STARTS
from sweep184.errors import InputError


def run(store, *grids, **settings):
    return sweep184.run({"grid": list(grids)} | settings, store, progress=False, workers=1)


def assert_finds(fit, **truth):
    for name, (value, largest_error) in truth.items():
        assert abs(fit[name].value - value) <= 3 * fit[name].error, (name, fit)
        assert fit[name].error < largest_error, (name, fit)


@pytest.mark.parametrize("ensemble", ["fixed", "bernoulli"])
@pytest.mark.slow
def test_a_plain_grid_of_rule_184_gives_its_exponents(store, ensemble):
    grid = {
        "density": {"start": 0.4, "stop": 0.6, "step": 0.0125},
        "lattice_size": [50, 150, 500, 1500, 5000],
        "seeds": 4000,
    }
    fit = sweep184.scaling(run(store, grid, ensemble=ensemble, observables=["ring"]))
    assert_finds(
        fit, critical_density=(0.5, 0.002), z=(1, 0.05), nu=(2, 0.2), delay_exponent=(1.5, 0.1)
    )
    assert "Add 'jams'" in fit.skipped["gamma"]


@pytest.mark.slow
@pytest.mark.parametrize("entropy", range(3))
@pytest.mark.parametrize("ensemble", ["fixed", "bernoulli"])
def test_a_grid_that_misses_the_critical_point_gives_only_poor_fits(store, ensemble, entropy):
    grid = {"density": np.linspace(0.1, 0.4, 7), "lattice_size": 4 ** np.arange(3, 8), "seeds": 500}
    ds = run(store, grid, ensemble=ensemble, entropy=entropy, observables=["ring"])
    for fit in (sweep184.scaling(ds), sweep184.collapse(ds.total_delay)):
        assert len(fit) >= 3
        assert [name for name in fit if not fit[name].poor] == []


@pytest.mark.slow
def test_the_critical_density_of_fukui_ishibashi_is_found_unaided(store):
    grid = {
        "density": {"start": 0.14, "stop": 0.5, "step": 0.02},
        "lattice_size": [64, 256, 512, 1024, 4096, 8192],
        "max_speed": [2, 3],
        "seeds": 500,
    }
    ds = run(store, grid, model="fukui_ishibashi", observables=["ring"])
    for speed in (2, 3):
        fit = sweep184.scaling(ds.sel(max_speed=speed))
        assert_finds(fit, critical_density=(1 / (speed + 1), 0.004), z=(1, 0.1))
    with pytest.raises(InputError, match=r"\.sel\(max_speed=2\)"):
        sweep184.scaling(ds)


@pytest.mark.parametrize("ensemble", ["fixed", "bernoulli"])
def test_one_large_size_gives_tau_gamma_and_the_tails(store, ensemble):
    densities = [0.38, 0.42, 0.45, 0.47, 0.48, 0.5, 0.52, 0.53, 0.55, 0.58, 0.62]
    grid = {"density": densities, "lattice_size": 2**19, "seeds": 32}
    ds = run(store, grid, ensemble=ensemble, observables=["jams"])
    fit = sweep184.scaling(ds, critical_density=0.5)
    tails = ("lifetime_tail", "cluster_lifetime_tail", "cluster_delay_tail")
    assert_finds(fit, gamma=(2, 0.2), **dict.fromkeys(tails, (1.5, 0.03)))
    p = fit.tau.density
    np.testing.assert_allclose(fit.tau.exact, -1 / np.log(4 * p * (1 - p)))
    assert (abs(p - 0.5) > 0.025).sum() == 8  # nearer ones may have too few long jams
    assert (abs(fit.tau.value - fit.tau.exact) < 4 * fit.tau.error).all()
    assert "only L = 524288" in fit.skipped["z"]


@pytest.mark.parametrize(("correlation", "size"), [(0, 10**5), (0.8, 10**6)])
@pytest.mark.slow
def test_the_tail_of_the_delays_is_fitted_only_where_it_has_set_in(tmp_path, correlation, size):
    grid = {"density": 0.5, "lattice_size": size, "correlation": correlation, "seeds": 100}
    for entropy in range(4):
        ds = run(tmp_path / str(entropy), grid, entropy=entropy, observables=["jams"])
        assert_finds(sweep184.scaling(ds, critical_density=0.5), cluster_delay_tail=(1.5, 0.05))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sizes", "seeds", "entropy"),
    [([25, 50, 75, 100, 250, 500], 30, 2), ([100, 200, 400, 800, 1600], 50, 12)],
)
def test_noise_on_the_flank_of_the_peak_is_not_taken_for_it(store, sizes, seeds, entropy):
    """These are samples on which the best fit has a false p_c, near 0.45."""
    grid = {"density": np.linspace(0.4, 0.5, 11), "lattice_size": sizes, "seeds": seeds}
    fit = sweep184.scaling(run(store, grid, entropy=entropy, observables=["ring"]))
    assert all(fit[name].poor for name in ("critical_density", "z", "nu"))


def test_other_decay_exponents_are_found_with_no_hint():
    size, edges = 2**20, np.array(TIME_STARTS[:300])
    densities = 0.59 + np.array([-0.2, -0.1, -0.05, -0.02, -0.01, 0, 0.015, 0.03, 0.06, 0.12, 0.2])
    t, distance = np.arange(edges[-1]) + 1.0, np.abs(densities - 0.59)[:, None]
    rate = distance**1.3 * (1 + distance) * np.where(densities < 0.59, 1, 0.5)[:, None]
    mean = np.add.reduceat(1e8 * t**-1.2 * np.exp(-(t - 1) * rate), edges[:-1], axis=1)
    counts = np.random.default_rng(0).poisson(mean[:, None, None], (len(densities), 1, 32, 299))
    ds = xr.Dataset(
        {"jam_lifetimes": (("density", "lattice_size", "block", "time"), counts)},
        {
            "density": densities,
            "lattice_size": [size],
            "time": edges[:-1],
            "time_width": ("time", np.diff(edges)),
        },
    )
    fit = sweep184.scaling(ds)
    assert_finds(fit, critical_density=(0.59, 0.001), gamma=(1.3, 0.03), lifetime_tail=(1.2, 0.003))
    assert "exact" not in fit.tau
    other = sweep184.scaling(ds.assign_coords(density=1e6 * (densities - 7)))["gamma"]
    assert (other.value, other.error) == pytest.approx(
        (fit["gamma"].value, fit["gamma"].error), 1e-3
    )


def test_a_store_with_too_little_says_why_for_every_number(store):
    ds = run(store, {"density": [0, 0.5], "lattice_size": 10, "seeds": 1}, observables=["jams"])
    fit = sweep184.scaling(ds)
    assert not fit
    assert len(fit.skipped.keys() - {"critical_point"}) == 10
    assert fit.to_dict()["z"]["value"] is None
    with pytest.raises(InputError, match="use collapse"):
        sweep184.scaling(ds.relaxation_time)
