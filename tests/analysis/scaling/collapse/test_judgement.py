"""What a collapse says of its own result, on exactly solved models."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import toys
import xarray as xr
from scipy.special import gammaln, softmax

from sweep184 import collapse, figures, scaling

NAMES = ("critical_point", "z", "nu")


def energies(size, field, odd):
    k = np.pi * np.arange(odd, 2 * size, 2) / size
    return np.where(k, np.sqrt(1 + field**2 - 2 * field * np.cos(k)), 1 - field), k


def ising_gap(size, field):
    """Of the transverse-field ring: h_c = 1, z = −1 and ν = 1."""
    return energies(size, field, 1)[0].sum() - energies(size, field, 0)[0].sum()


def ising_response(size, field):
    """It grows like ln L."""
    energy, k = energies(size, field, 1)
    return np.mean(np.sin(k) ** 2 / energy**3)


def measured(law=ising_gap, sizes=(8, 16, 32, 64), noise=0.004, seed=0, reach=0.04):
    grid = xr.Coordinates({"h": 1 + reach * np.linspace(-1, 1.1, 15), "lattice_size": list(sizes)})
    exact = xr.apply_ufunc(law, grid["lattice_size"], grid["h"], vectorize=True)
    value = exact * (1 + noise * np.random.default_rng(seed).standard_normal(exact.shape))
    return xr.Dataset({"value": value, "error": noise * exact})


def assert_sound(fit, truth=(1, -1, 1)):
    for name, value in zip(NAMES, truth, strict=True):
        assert not fit[name].poor, fit
        assert abs(fit[name].value - value) <= 3 * fit[name].error, fit


def test_a_textbook_model_gives_sharp_exponents():
    fit = collapse(measured())
    assert_sound(fit)
    assert fit["nu"].error < 0.05
    assert not any(fit[name].imprecise for name in NAMES)


def test_a_wide_error_is_imprecise_and_not_poor():
    fit = collapse(measured(noise=0.08))
    assert_sound(fit)
    assert fit["nu"].imprecise
    assert "add samples" in fit["nu"].advice
    assert "imprecise" in str(fit).splitlines()[3]
    assert fit.to_dict()["nu"]["imprecise"]


@pytest.mark.parametrize("held", [{"critical_point": 1.02}, {"nu": 0.63}, {"z": -0.5}])
def test_a_held_value_that_the_data_reject_makes_the_rest_poor(held):
    fit, (name,) = collapse(measured(), **held), held
    for other in NAMES:
        assert f"the data reject the held {name}" in fit[other].problems[0]


def test_a_held_critical_point_is_tested_on_a_grid_that_ends_there():
    data = measured(reach=0.08, noise=0.001).sel(h=slice(0.99, None))
    assert "reject" in collapse(data, critical_point=0.99)["z"].problems[0]
    assert not collapse(data, critical_point=1)["z"].poor


def test_the_views_leave_out_a_bad_row_too():
    data = measured()
    sound = collapse(data)
    data["value"][3, 6] *= 3
    fit = collapse(data)
    for view in ("effective_exponents", "crossings"):
        found, usual = getattr(fit, view)(), getattr(sound, view)()
        assert (abs(found.value - usual.value) < 2 * usual.error).all()


def test_the_true_values_may_be_held():
    assert_sound(collapse(measured(), critical_point=1, nu=1, omega=2))


def test_a_held_z_is_tested_at_the_critical_point_alone():
    data = measured(sizes=2 ** np.arange(3, 10), reach=1e-12).isel(h=7)
    assert not collapse(data, z=-1)["z"].poor
    assert "reject" in collapse(data, z=-0.8)["z"].problems[0]


def test_a_huge_correction_is_not_passed_as_one():
    fit = collapse(measured(lambda size, h: ising_gap(size, h) * (1 + 150 / size**2)))
    assert any("too much for a correction" in problem for problem in fit["z"].problems)


@pytest.mark.parametrize("factor", [1.05, 10, -1])
@pytest.mark.parametrize("place", [(0, 7), (2, 3), (3, 12)])
def test_one_bad_row_is_named_and_alone_left_out(place, factor):
    data = measured()
    data["value"][place] *= factor
    fit = collapse(data)
    assert_sound(fit)
    assert int((~fit.points.used).sum()) == 1
    size, field = data.lattice_size.values[place[0]], data.h.values[place[1]]
    assert fit.left_out[0].startswith(f"1 point (L = {size} at h {field:.8g}) far off the curve")


@pytest.mark.parametrize(("factor", "word"), [(1 / 3, "too small"), (3, "too large")])
def test_misstated_errors_get_a_note_and_do_not_shrink_those_of_the_fit(factor, word):
    data = measured()
    fit = collapse(data.assign(error=data.error * factor))
    assert_sound(fit)
    assert word in fit["nu"].assumptions[1]
    assert fit["nu"].error > 0.7 * collapse(data)["nu"].error


def test_a_logarithm_is_not_passed_as_a_small_power():
    fit = collapse(measured(ising_response, (16, 32, 64, 128)))
    assert any("logarithm" in problem for problem in fit["z"].problems)
    power = measured(lambda size, h: size**1.3 * ising_gap(size, h), noise=0.001)
    assert_sound(collapse(power), (1, 0.3, 1))


def test_reweighted_data_raise_no_rival_critical_point():
    rng, columns = np.random.default_rng(0), []
    for size in 2 ** np.arange(6, 12):
        up = np.arange(size + 1)
        square = (2 * up / size - 1) ** 2
        chance = softmax(size * square / 2 - gammaln(up + 1) - gammaln(size - up + 1))
        seen, square = rng.multinomial(20_000, chance), square
        seen, square = seen[seen > 0], square[seen > 0]
        shifts = np.linspace(-1.4, 1, 19) / size**0.5
        weights = np.exp(size * square / 2 * shifts[:, None])
        value = weights * square @ seen / (weights @ seen)
        error = np.sqrt((weights * (square - value[:, None])) ** 2 @ seen) / (weights @ seen)
        column = xr.Dataset({"value": ("K", value), "error": ("K", error)}, {"K": 1 + shifts})
        columns.append(column.expand_dims(lattice_size=[size]))
    assert_sound(collapse(xr.concat(columns, "lattice_size", join="outer")), (1, -0.5, 2))


def test_resamples_of_independent_data_are_independent():
    one, other = (collapse(measured(seed=seed))["nu"].resamples for seed in (0, 1))
    assert abs(np.corrcoef(one, other)[0, 1]) < 0.3


@pytest.mark.parametrize(
    ("name", "unit", "height"), [("x", 1e-12, 1e30), ("point", -1e9, 1e-30), ("used", 1, -1)]
)
def test_every_view_works_with_any_name_and_units(name, unit, height):
    data = measured()
    other = (data * height).assign(error=data.error * abs(height)).rename(h=name)
    usual, fit = collapse(data), collapse(other.assign_coords({name: other[name] * unit}))
    assert fit["nu"].value == pytest.approx(usual["nu"].value, abs=0.2 * usual["nu"].error)
    assert fit["nu"].error == pytest.approx(usual["nu"].error, rel=0.2)
    assert np.allclose(fit.crossings().value / unit, usual.crossings().value, atol=1e-3)
    for view in ("collapse", "residuals", "crossings", "effective_exponents", "smallest_size"):
        assert getattr(figures, f"plot_{view}")(fit).has_data()
    plt.close("all")


def test_a_view_gives_no_number_that_the_data_do_not_bound():
    table = collapse(measured(noise=0.05, sizes=(4, 5, 16, 32, 64))).effective_exponents()
    nu = table.sel(name="nu")
    assert np.isnan(nu.value[0])
    assert not (nu.error > nu.value / 3).any()


def test_the_raw_plot_divides_nothing_out():
    fit = collapse(measured())
    ax = figures.plot_collapse(fit, raw=True)
    drawn = np.concatenate([series.lines[0].get_ydata() for series in ax.containers])
    assert np.array_equal(np.sort(drawn), np.sort(fit.points.value))
    assert "corrections" not in ax.get_ylabel()
    plt.close("all")


def test_censored_points_are_counted_and_the_cap_is_named(store):
    grid = {"entry_rate": 0.5, "exit_rate": np.linspace(0.3, 0.7, 9).tolist(), "seeds": 40}
    grid |= {"lattice_size": [8, 16, 32, 64], "max_steps": 2000}
    ds = toys.run({"model": "driven_road", "observables": ["ring"], "grid": [grid]}, store)
    count = int((ds.capped.max("seed") > 0).sum())
    said = scaling(ds).left_out[0]
    assert count > 1
    assert said.startswith(f"{count} points")
    assert "max_steps" in said


@pytest.mark.parametrize(("smallest", "poor"), [(32, True), (8, False)])
def test_nu_is_poor_unless_several_controls_leave_the_plateau(smallest, poor):
    """A density that decays as t^(−1/2), until the time is about L²."""
    lengths = smallest * np.array([1, 2, 4, 8, 128])
    grid = xr.Coordinates({"inverse": 1 / lengths, "time": 2.0 ** np.arange(3, 11)})
    exact = grid["time"] ** -0.5 / (1 + (grid["time"] * grid["inverse"] ** 2) ** 3)
    value = exact * (1 + 0.03 * np.random.default_rng(0).standard_normal(exact.shape))
    data = xr.Dataset({"value": value, "error": 0.03 * exact})
    nu = collapse(data, size="time", control="inverse", critical_point=0)["nu"]
    assert any("rests on too few points" in problem for problem in nu.problems) == poor
    assert nu.poor or abs(nu.value - 2) < 3 * nu.error


@pytest.mark.parametrize("noise", [0.002, 0.005, 0.01])
def test_z_at_the_critical_point_gets_its_own_corrections_if_it_needs_them(noise):
    """As for a queue: a constant, which the whole collapse may take for a shift of p_c."""
    sizes, steps = 4.0 ** np.arange(2, 8), np.linspace(-2, 2, 9)
    grid = xr.Coordinates({"p": np.unique(steps[:, None] / sizes**0.5), "lattice_size": sizes})
    x = grid["p"] * grid["lattice_size"] ** 0.5
    exact = (np.logaddexp(0, x) * grid["lattice_size"] ** 0.5 - 0.4).where(x.isin(steps))
    value = exact * (1 + noise * np.random.default_rng(0).standard_normal(exact.shape))
    z = collapse(xr.Dataset({"value": value, "error": noise * abs(exact)}))["z_critical"]
    assert not z.poor
    assert abs(z.value - 0.5) < 3 * z.error


@pytest.mark.parametrize("seed", range(4))
def test_z_at_a_grid_value_beside_the_critical_point_allows_for_the_distance(seed):
    p = xr.DataArray(np.linspace(-0.05, 0.05, 11), dims="p")
    size = xr.DataArray(2 ** np.arange(3, 11), dims="L")
    exact = size**-0.16 * np.exp(np.tanh((p + 0.0003) * size**0.6))
    value = exact * (1 + 0.003 * np.random.default_rng(seed).standard_normal(exact.shape))
    data = xr.Dataset({"value": value, "error": 0.003 * exact}, {"p": p, "L": size})
    fit = collapse(data, omega=1)
    held = collapse(data, omega=1, critical_point=0)["z_critical"]
    assert abs(fit["z_critical"].value + 0.16) < 3 * fit["z_critical"].error
    assert fit["z_critical"].error > 1.2 * held.error


def test_a_series_whose_times_share_no_noise_fits_as_well_as_a_walk():
    time, fits = np.arange(1, 1025), []
    for seed in range(12):
        rows = time**0.5 * (1 + 0.1 * np.random.default_rng(seed).standard_normal((300, 1024)))
        fits.append(
            collapse(xr.DataArray(rows, {"time": time}, ("seed", "time")), size="time")["z"]
        )
    assert np.mean([z.chi2_per_dof for z in fits]) < 1.5
    assert all(abs(z.value - 0.5) < 3 * z.error for z in fits)


def queues(seed):
    """The wait in a queue, which is critical at a load of 1. The wings have few seeds."""
    rng, load, time = np.random.default_rng(seed), np.linspace(0.92, 1.08, 9), 2 ** np.arange(3, 11)
    rows = np.full((9, 2500, 8), np.nan)
    for i, seeds in enumerate([25] * 3 + [2500] * 3 + [25] * 3):
        work = load[i] * rng.standard_exponential((seeds, 1024))
        walk = (work - rng.standard_exponential((seeds, 1024))).cumsum(1)
        rows[i, :seeds] = (walk - np.minimum(np.minimum.accumulate(walk, 1), 0))[:, time - 1]
    return xr.DataArray(rows, {"load": load, "time": time}, ("load", "seed", "time"))


def test_noisy_wings_do_not_pin_the_critical_point_to_a_value_of_the_grid():
    found = collapse(queues(26), size="time")["critical_point"]
    assert found.poor or abs(found.value - 1) < 3 * found.error


def test_a_series_is_one_in_any_order_of_its_dimensions():
    data = queues(0).isel(load=4)
    one, other = (collapse(each, size="time")["z"] for each in (data, data.transpose()))
    assert (one.value, one.error) == pytest.approx((other.value, other.error))
