import json

import numpy as np
import pytest
import xarray as xr

from sweep184 import collapse, theory
from sweep184.errors import InputError

TRUTH = {"critical_density": 0.59, "z": 1.58, "nu": 4 / 3}
SHAPES = {
    "cusp": lambda x: 1 / (1 + abs(x)) ** 1.5,
    "lopsided": lambda x: (1 + 0.4 * np.tanh(x)) / (1 + x**2),
    "rising": lambda x: np.sqrt(np.log1p(np.exp(np.clip(x, -50, 50))) + 0.05),
}


def means(shape="cusp", sizes=(16, 32, 64, 128, 256, 512), densities=None, amplitude=-0.8):
    densities = np.linspace(0.503, 0.683, 37) if densities is None else densities
    grid = xr.Coordinates({"density": densities, "lattice_size": list(sizes)})
    size = grid["lattice_size"]
    x = (grid["density"] - TRUTH["critical_density"]) * size ** (1 / TRUTH["nu"])
    return (
        size ** TRUTH["z"]
        * SHAPES[shape](x)
        * (1 + amplitude * size**-0.7 * (1 + np.tanh(x / 3) / 3))
    )


def noisy(mean, error=0.003):
    noise = np.random.default_rng(0).standard_normal(mean.shape)
    return xr.Dataset({"value": mean * (1 + error * noise), "error": mean * error})


def by_seed(mean, seeds):
    scatter = np.random.default_rng(0).gamma(10, 0.1, (*mean.shape, seeds))
    return mean * xr.DataArray(scatter, dims=(*mean.dims, "seed"))


def assert_finds(fit, truth):
    for name, value in truth.items():
        assert abs(fit[name].value - value) <= 3 * fit[name].error, (name, fit)


@pytest.mark.parametrize("shape", SHAPES)
def test_other_exponents_are_found_with_no_hint_and_no_point_at_the_critical_density(shape):
    fit = collapse(noisy(means(shape, sizes=4 ** np.arange(2, 7) // 2)))
    assert_finds(fit, TRUTH)
    assert not any(fit[name].poor or fit[name].held for name in TRUTH)
    assert fit["z"].error < 0.04
    assert fit["nu"].error < 0.05
    assert "z_critical" in fit.skipped


def test_the_error_is_the_total_and_its_statistical_part_is_the_resamples_spread():
    nu = collapse(noisy(means()))["nu"]
    assert nu.error == pytest.approx(np.hypot(nu.statistical_error, nu.systematic_error))
    assert nu.statistical_error == pytest.approx(nu.resamples.std(), rel=0.2)
    assert nu.systematic_error > 0
    assert 0.7 < nu.chi2_per_dof < 1.3


def test_the_corrected_points_lie_on_the_scaling_function():
    fit = collapse(noisy(means()), **TRUTH, omega=0.7)
    points = fit.points.isel(point=fit.points.used.values)
    ratio = points.value / points.correction / SHAPES["cusp"](points.x)
    assert abs(ratio - 1).max() < 0.02


def test_a_plain_collapse_is_biased_says_so_and_counts_the_bias_in_its_error():
    fit = collapse(noisy(means()), corrections=False)
    assert fit["z"].value - TRUTH["z"] > 10 * fit["z"].statistical_error
    assert "corrections to scaling" in fit["z"].problems[0]
    assert "omega" not in fit
    assert_finds(fit, TRUTH)


@pytest.mark.parametrize("name", [*TRUTH, "omega"])
def test_what_is_held_is_kept_and_reported(name):
    value = (TRUTH | {"omega": 0.7})[name]
    fit = collapse(noisy(means()), **{name: value})
    assert (fit[name].value, fit[name].error) == (value, 0)
    assert all(one.held[name] == value for one in fit.values())
    assert "held" in str(fit)
    assert_finds(fit, TRUTH)


def test_the_grids_own_exponent_does_not_attract_the_fit():
    columns = [
        means("lopsided", [size], 0.59 + np.linspace(-3, 3, 13) * size ** (-1 / 1.25))
        for size in (32, 64, 128, 256, 512, 1024)
    ]
    fit = collapse(noisy(xr.concat(columns, "lattice_size", join="outer"), 0.001))
    assert_finds(fit, TRUTH)
    assert fit["nu"].value - 1.25 > 3 * fit["nu"].error


def test_one_density_gives_z_from_the_critical_point():
    data = noisy(means(sizes=2 ** np.arange(4, 14), densities=[0.59])).sel(density=0.59)
    fit, sharper = collapse(data), collapse(data, omega=0.7)
    assert_finds(fit, {"z": TRUTH["z"]})
    assert_finds(sharper, {"z": TRUTH["z"]})
    assert "logarithmic" in fit["z"].assumptions[0]  # which ten points cannot exclude
    assert sharper["z"].error < 0.01
    assert fit["z"].held == {"critical_density": 0.59}
    with pytest.raises(KeyError, match="only one density"):
        fit["nu"]


def test_seeds_with_gaps_give_the_same_fit_lazily_and_in_any_order_of_dimensions():
    data = by_seed(means(densities=np.linspace(0.503, 0.683, 19)), 300)
    data = data.where(np.random.default_rng(1).random(data.shape) < 0.7)
    data[::3, ::2] = np.nan
    fit = collapse(data)
    assert_finds(fit, TRUTH)
    lazy = collapse(data.transpose().chunk(seed=100, density=7))
    assert lazy["nu"].value == pytest.approx(fit["nu"].value, rel=1e-5)
    assert lazy["nu"].error == pytest.approx(fit["nu"].error, rel=1e-3)


def test_the_fixed_ensemble_is_fitted_at_the_density_that_its_rings_have():
    sizes, labels = np.array([50, 70, 110, 170, 290, 470]), np.round(np.linspace(0.4, 0.6, 17), 6)
    grid = xr.Coordinates({"density": labels, "lattice_size": sizes})
    size = grid["lattice_size"]
    x = (np.floor(grid["density"] * size + 0.5 + 1e-9) / size - 0.5) * size**0.5
    data = noisy(size / (1 + abs(x)), 0.001)
    fit = collapse(data.assign_attrs(ensemble="fixed"))
    assert_finds(fit, {"critical_density": 0.5, "z": 1, "nu": 2})
    assert fit.points.used.mean() > 0.8
    assert collapse(data, ensemble="fixed")["z"].value == fit["z"].value
    assert collapse(data, corrections=False)["z"].chi2_per_dof > 10


def test_the_exact_means_of_rule_184_give_its_exponents_and_a_plain_collapse_does_not():
    columns = []
    for root in (8, 16, 24, 32, 48):
        shifts = np.array([0, 1, 2, 4, 8, 12, 16]) * root // 8
        half = theory.mean_relaxation_time(root**2, root**2 // 2 - shifts)
        densities = 0.5 + np.append(-shifts[:0:-1], shifts) / root**2
        column = xr.DataArray(np.append(half[:0:-1], half), {"density": densities})
        columns.append(column.expand_dims(lattice_size=[root**2]))
    mean = xr.concat(columns, "lattice_size", join="outer")
    data = xr.Dataset({"value": mean, "error": mean / 1000})
    fit = collapse(data)
    assert fit["z"].value == pytest.approx(1, abs=0.002)
    assert_finds(fit, {"z_critical": 1})
    assert abs(fit["nu"].value - 2) < fit["nu"].error < 0.03  # the data have no noise
    assert collapse(data, corrections=False)["nu"].value > 2.03


def test_a_correction_that_grows_like_x_squared_does_not_pass_for_a_change_of_nu():
    columns = []
    for size in (64, 256, 1024, 4096, 16384):
        x = np.array([-2, -1.5, -1, -0.5, -0.25, 0, 0.25, 0.5, 1, 1.5, 2])
        mean = size / (1 + x**2) * (1 - size**-0.5 - 5 * x**2 / size)
        column = xr.DataArray(mean, {"density": 0.5 + x / size**0.5})
        columns.append(column.expand_dims(lattice_size=[size]))
    mean = xr.concat(columns, "lattice_size", join="outer")
    data = xr.Dataset({"value": mean, "error": mean / 100})
    nu = collapse(data, omega=0.5)["nu"]
    assert abs(nu.value - 2) < nu.statistical_error / 2  # the data have no noise
    nu = collapse(data)["nu"]  # which leans toward the logarithms that such errors allow
    assert abs(nu.value - 2) < nu.error


@pytest.mark.parametrize(
    ("data", "name", "advice"),
    [
        (noisy(means(sizes=[64, 256])), "z", "five sizes or more"),
        (noisy(means(densities=np.linspace(0.5, 0.59, 19))), "critical_density", "both sides"),
        (
            noisy(means(sizes=2 ** np.arange(7, 12), densities=np.linspace(0.19, 0.99, 9))),
            "nu",
            "miss the critical region",
        ),
        (by_seed(means(), 4), "z", "under 10 seeds"),
    ],
)
def test_a_poor_fit_says_what_data_would_help(data, name, advice):
    fit = collapse(data)
    assert any(advice in problem for problem in fit[name].problems), fit
    assert json.loads(json.dumps(fit.to_dict(), allow_nan=False))[name]["poor"]


def test_data_with_no_transition_give_no_good_fit():
    assert collapse(noisy(xr.ones_like(means())))["nu"].poor


def test_unmeasurable_corrections_leave_omega_undetermined():
    fit = collapse(noisy(means(amplitude=0), 0.02))
    assert fit["omega"].imprecise
    assert "undetermined" in str(fit)
    assert_finds(fit, TRUTH)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (means(), {}, "needs error bars"),
        (np.ones((3, 3)), {}, "needs error bars"),
        (noisy(means()).rename(lattice_size="k"), {"control": "density"}, "'lattice_size'"),
        (noisy(means()).expand_dims(speed=[2, 3]), {}, r"\.sel\(speed=2\)"),
        (noisy(means(sizes=[64])), {}, "only L = 64"),
        (noisy(means(densities=[0.5, 0.6])), {}, "too few points"),
        (noisy(means(), 0), {}, "error above zero"),
        (by_seed(means(), 1), {}, "20 seeds"),
        (noisy(means()), {"nu": 0}, "nu is 0"),
        (noisy(means()), {"z": np.nan}, "finite number"),
        (noisy(means()), {"omega": 1, "corrections": False}, "drop it"),
        (noisy(means()), {"ensemble": "canonical"}, "'fixed' or 'bernoulli'"),
    ],
)
def test_what_cannot_be_fitted_is_refused(data, options, message):
    with pytest.raises(InputError, match=message):
        collapse(data, **options)


def test_the_order_of_the_coordinates_changes_no_error():
    data = noisy(means(sizes=(16, 32, 64, 128), densities=np.linspace(0.52, 0.66, 9)))
    backwards = data.isel(density=slice(None, None, -1), lattice_size=[2, 0, 3, 1])
    assert collapse(backwards, omega=0.7).to_dict() == collapse(data, omega=0.7).to_dict()


def test_infinite_values_are_not_left_out_unseen():
    data = by_seed(means(), 20)
    with pytest.raises(InputError, match="infinite"):
        collapse(data.where(data.seed > 0, np.inf))


WIDE = 16 * 4 ** np.arange(6)


def table(curve, sizes=WIDE, error=0.002, centre=0.59, unit=1.0, control="p", points=11):
    """y = L^z curve(x, L) on a grid in x, with an error that is the same over each curve."""
    columns, rng = [], np.random.default_rng(0)
    for size in sizes:
        x = np.linspace(-2, 2, points)
        value = size ** TRUTH["z"] * (curve(x, size) + error * rng.standard_normal(points))
        column = xr.Dataset(
            {"value": (control, value), "error": (control, size ** TRUTH["z"] * error + 0 * x)},
            {control: centre + unit * x * size ** (-1 / TRUTH["nu"])},
        )
        columns.append(column.expand_dims(lattice_size=[size]))
    return xr.concat(columns, "lattice_size", join="outer")


def peak(x, size):
    return SHAPES["lopsided"](x) * (1 + 2 / size)


EXACT = {"critical_point": 0.59, "z": 1.58, "nu": 4 / 3}


@pytest.mark.parametrize(
    "curve",
    [
        lambda x, size: (1 + 0.8 * size**-0.12) / (1 + x**2),
        lambda x, size: np.log(size) ** 0.5 / (1 + x**2),
        lambda x, size: 1 / (1 + x**2 * np.log(size) ** 0.4),
        lambda x, size: (1 + 300 / size) ** 0.25 / (1 + x**2),
    ],
    ids=["slow", "logarithm", "logarithmic width", "crossover"],
)
def test_a_slow_drift_is_covered_and_the_fit_says_which_sizes_would_decide(curve):
    fit = collapse(table(curve))
    assert_finds(fit, EXACT)
    assert fit["z"].assumptions
    if "logarithmic" in fit["z"].assumptions[0]:
        assert "Sizes up to 262144" in fit["z"].assumptions[0]


@pytest.mark.parametrize(
    "curve",
    [
        lambda x, size: np.tanh(x) + 0.3 + 1 / size,
        lambda x, size: -peak(x, size),
        lambda x, size: 1 / (1 + np.exp(3 * x - 2 / size)),
    ],
    ids=["signed", "negative", "falling to zero"],
)
def test_values_of_either_sign_collapse_with_none_left_out(curve):
    fit = collapse(table(curve))
    assert_finds(fit, EXACT)
    assert not any(fit[name].poor for name in EXACT)
    assert fit["nu"].error < 0.02
    assert fit.points.used.all()
    assert 0.6 < fit.points.residual.std() < 1.2


def test_the_corrected_values_of_signed_data_lie_on_the_scaling_function():
    data = table(lambda x, size: np.tanh(x) + 3 / size, error=0.001)
    points = collapse(data, **EXACT, omega=1).points
    assert abs(points.value - np.tanh(points.x)).max() > 0.15
    assert abs(points.corrected - np.tanh(points.x)).max() < 0.01


def test_three_sizes_give_a_good_fit_that_says_what_it_assumes():
    fit = collapse(table(lambda x, size: peak(x, size), sizes=[64, 128, 256], points=21))
    assert_finds(fit, EXACT)
    assert not any(fit[name].poor for name in EXACT)
    assert "ω ≥ 0.5" in fit["nu"].assumptions[0]


def test_the_origin_and_the_unit_of_the_control_change_no_exponent():
    usual = collapse(table(peak))
    for centre, unit in [(1000, 50), (1e-5, -1e-6)]:
        fit = collapse(table(peak, centre=centre, unit=unit, control="rate"))
        assert abs(fit["nu"].value - usual["nu"].value) < usual["nu"].error / 3
        assert fit["critical_point"].error / abs(unit) == pytest.approx(
            usual["critical_point"].error, rel=0.2
        )
        assert_finds(fit, {"critical_point": centre})
        assert "density" not in str(fit)


def test_points_that_are_left_out_are_counted_and_named():
    data = noisy(means().transpose("density", ...))
    data.error.loc[data.density[3], 32] = 0
    data.error.loc[data.density[:2], 64] = np.nan
    data.value.loc[data.density[-4:], 16] *= np.array([1.1, 0.9, 1.2, 0.8])
    fit = collapse(data)
    unknown, zero, *far = fit.left_out
    assert unknown.startswith("2 points (L = 64 at density 0.503, 0.508)")
    assert zero.startswith("1 point (L = 32 at density 0.518)")
    assert sum(int(clause.split()[0]) for clause in far) == (~fit.points.used).sum() >= 4
    assert fit.points.residual.isnull().equals(~fit.points.used)
    assert_finds(fit, TRUTH)


def test_repeats_do_not_shrink_the_errors():
    data = table(peak)
    twice = collapse(xr.concat([data, data], "p"))
    assert twice["nu"].error == collapse(data)["nu"].error
    assert twice.left_out[0].startswith("66 points")
    seeds = by_seed(means(), 20).assign_coords(seed=range(20))
    with pytest.raises(InputError, match="more than once"):
        collapse(xr.concat([seeds, seeds], "seed"))


def test_censored_seeds_are_not_fitted_as_if_they_were_complete():
    data = by_seed(means(), 20).rename("passage").assign_attrs(censored_by="capped")
    with pytest.raises(InputError, match=r"estimate\(ds, 'passage'\)"):
        collapse(data)


def test_noise_that_neighbours_share_is_told_from_a_form_that_does_not_fit():
    exact = means("lopsided").transpose("density", ...)
    walk = np.random.default_rng(0).standard_normal((12 + len(exact), exact.shape[1]))
    shared = np.array([walk[i : i + 12].sum(axis=0) / 12**0.5 for i in range(len(exact))])
    fit = collapse(xr.Dataset({"value": exact * (1 + 0.003 * shared), "error": 0.003 * exact}))
    assert "share" in fit["z"].assumptions[-1]
    assert not fit["z"].poor
    assert "share" not in collapse(noisy(exact))["z"].assumptions[-1]
    assert_finds(fit, TRUTH)


def test_a_chance_that_saturates_at_zero_and_one_is_fitted_from_its_seeds():
    chance = means(sizes=(8, 16, 32, 64, 128), densities=np.linspace(0.45, 0.75, 31))
    x = (chance.density - 0.59) * chance.lattice_size**0.75
    chance = (1 + np.tanh(2 * x)).expand_dims(seed=range(1000)) / 2
    fit = collapse(1.0 * (chance > np.random.default_rng(0).random(chance.shape)))
    assert_finds(fit, EXACT | {"z": 0})
    assert not fit["nu"].poor
    assert fit["critical_point"].error < 0.002
