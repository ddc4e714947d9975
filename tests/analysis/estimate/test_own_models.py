"""`estimate` and `target_error` for users' models, and for datasets that users put together."""

import numpy as np
import pytest
import toys
import xarray as xr
from numpy.testing import assert_allclose
from own_models import PERCOLATION, WALK

from sweep184 import Axis, Quantity, Variable, estimate
from sweep184.errors import InputError, SweepWarning
from sweep184.protocol.declarations import Parameter

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "error::sweep184.errors.SweepWarning"
)

SITE = Axis("site", "site", range(8), length=lambda point: point["sites"])


class Chain:
    """Each site holds 0 to 3 grains."""

    name, version, lattice = "chain", 1, None
    parameters = (Parameter("sites", "sites", minimum=1, maximum=8, integer=True),)
    variables = (
        Variable("heights", "grains on the site", axes=[SITE]),
        Variable("length", "sites"),
        Variable("profile", "grains on the site", axes=[SITE], summed=True),
    )
    quantities = (
        Quantity(
            "share", "share of grains", ["profile"], lambda p: (p, np.nansum(p, 1)), axes=["site"]
        ),
    )

    def kernel(self, batch):
        heights = np.array(
            [batch.rng(s).integers(4, size=batch.point["sites"]) for s in batch.seeds]
        )
        return {"heights": heights, "profile": heights, "length": [heights.shape[1]] * len(heights)}

    def bounds(self, point, ensemble):
        return {"length": (point["sites"],) * 2}


def run(model, folder, **grid):
    return toys.run({"model": model, "grid": [grid]}, folder / "sweep.zarr").squeeze()


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    return run(Chain(), tmp_path_factory.mktemp("chain"), sites=[3, 5], seeds=64)


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    return run(WALK, tmp_path_factory.mktemp("walk"), down=[0.5, 0.9], cap=50, seeds=200).load()


def table(*points, **attrs):
    values = (("density", "seed"), np.array(points, dtype=float), attrs)
    return xr.Dataset({"y": values}, {"density": np.arange(len(points))})


def test_sites_that_do_not_exist_are_nan_and_the_others_are_averaged(chain):
    mean = chain.heights.mean("seed").compute()
    for name, options, expected in [
        ("heights", {}, mean),
        ("profile", {}, mean),
        ("share", {"model": Chain()}, mean / mean.sum("site")),
        ("heights", {"statistic": "variance"}, chain.heights.to_numpy().var(axis=1, ddof=1)),
    ]:
        found = estimate(chain, name, **options)
        assert_allclose(found.value, expected)
        assert found.error.notnull().sum("site").values.tolist() == [3, 5]


def test_quantities_need_the_model(chain):
    with pytest.raises(InputError, match="give model="):
        estimate(chain, "share")
    with pytest.raises(InputError, match="give the model that made them"):
        estimate(chain, "length", model=WALK)


def test_messages_speak_of_samples(chain):
    with pytest.raises(InputError, match="does not select its samples"):
        estimate(chain.sel(seed=slice(9)), "profile")
    with pytest.raises(InputError, match="moments of single samples"):
        estimate(chain, "profile", statistic="variance")


@pytest.mark.parametrize("statistic", ["kurtosis", 3, lambda: 0, lambda m: m.x, lambda m: [m(1)]])
def test_a_bad_statistic_says_what_to_write(chain, statistic):
    with pytest.raises(InputError, match="statistic=lambda m"):
        estimate(chain, "length", statistic=statistic)


def test_a_statistic_keeps_word_coordinates_and_what_a_fit_needs(tmp_path):
    grid = {"occupation": 0.5, "lattice_size": 6, "neighbours": ["four", "eight"], "seeds": 60}
    ds = run(PERCOLATION, tmp_path, **grid)
    found = estimate(ds, "largest", statistic="binder")
    sizes = ds.largest.sel(neighbours="four").values
    expected = 1 - np.mean(sizes**4) / (3 * np.mean(sizes**2) ** 2)
    assert found.value.sel(neighbours="four") == pytest.approx(expected)
    assert found.attrs == ds.attrs
    assert (found.value.control, found.value.lattice) == ("occupation", "none")


def test_the_mean_of_a_censored_variable_is_only_bounded(walk):
    capped = walk.capped.sum("seed").values
    assert capped[0] > 0 == capped[1]
    with pytest.warns(SweepWarning, match=rf"down=0.5.* {capped[0]:.0f} of 200 samples.*the cap"):
        found = estimate(walk, "passage")
    assert_allclose(found.censored, capped)
    assert_allclose(found.lower_bound, walk.passage.mean("seed"))
    assert_allclose(found.value, [np.nan, found.lower_bound[1]])
    assert_allclose(found.error, [np.nan, found.lower_bound_error[1]])
    exact = list(WALK.predictions({"down": 0.5, "cap": 50}, ""))[1].mean
    assert abs(found.lower_bound[0] - exact) < 3 * found.lower_bound_error[0] < exact
    with pytest.warns(SweepWarning, match="censored"):
        spread = estimate(walk, "passage", statistic="variance")
    assert spread.value.isnull().values.tolist() == [True, False]
    assert "lower_bound" not in spread
    with pytest.raises(InputError, match="needs that variable"):
        estimate(walk[["passage"]], "passage")


def test_a_target_on_a_censored_variable_is_about_its_lower_bound(tmp_path):
    target = {"target_error": 0.1, "target_variable": "passage", "max_seeds": 5000}
    ds = run(WALK, tmp_path, down=0.5, cap=50, seeds=20, **target)
    with pytest.warns(SweepWarning, match="censored"):
        found = estimate(ds, "passage")
    assert 0.05 < found.lower_bound_error / found.lower_bound <= 0.1


def test_no_range_changes_an_error():
    rare = [0] * 29 + [500]
    plain = estimate(table(rare, [0] * 30), "y")
    xr.testing.assert_allclose(estimate(table(rare, [0] * 30, minimum=0, maximum=1e9), "y"), plain)


@pytest.mark.parametrize("unit", [1e-30, 3e-7, 1e30])
@pytest.mark.parametrize(
    ("name", "options", "power"),
    [
        ("y", {}, 1),
        ("y", {"statistic": "variance"}, 2),
        ("y", {"statistic": "binder"}, 0),
        ("y", {"statistic": lambda m: m(4)}, 4),
        ("sums", {}, 1),
        (lambda y, sums: y * sums, {}, 2),
        (lambda y: y**3, {}, 3),
    ],
)
def test_units_do_not_matter(unit, name, options, power):
    rng = np.random.default_rng(0)
    tails = [rng.lognormal(0, 2, 64), 9.5 - rng.pareto(1, 64).round().clip(0, 5)]
    ds = table(rng.normal(5, 1, 64), rng.normal(1e3, 1, 64), *tails).assign_coords(block=range(32))
    sums = ("density", "block"), ds.y.values.reshape(4, 2, 32).sum(1) + 0.1, {"group": "g"}
    ds = ds.assign(sums=sums, rings_in_g=0 * ds.density + 0 * ds.block + 2).assign_coords(
        seed=range(64)
    )
    one = estimate(ds, name, **options)
    other = estimate(ds.assign(ds[["y", "sums"]] * unit), name, **options)
    assert_allclose(other.error, one.error * unit**power, rtol=1e-4)
    assert one.reliable.equals(other.reliable)


@pytest.mark.parametrize(
    ("repeat", "label"),
    [
        (lambda ds: xr.concat([ds] * 4, "seed", data_vars="minimal"), "seed=0"),
        (lambda ds: ds.isel(seed=[*range(40), *range(30, 64)]), "seed=30"),
        (lambda ds: ds.isel(block=[0, 1, 2, 2]), "block=2"),
        (lambda ds: ds.sel(sites=[3, 5, 5]), "sites=5"),
        (lambda ds: ds.sel(sites=xr.Variable("point", [3, 3])), "sites=3"),
    ],
)
def test_repeats_are_refused(chain, repeat, label):
    with pytest.raises(InputError, match=f"{label} more than once"):
        estimate(repeat(chain), "heights")


def test_seeds_of_another_entropy_are_no_repeats(walk):
    one = walk[["capped"]].sel(down=0.5)
    other = one.copy(data={"capped": one.capped.values[::-1]})
    joined = estimate(xr.concat([one, other], "seed"), "capped")
    assert_allclose(joined.error, estimate(one, "capped").error / 2**0.5, rtol=0.02)
    with pytest.raises(InputError, match="more than once"):
        estimate(xr.concat([one, other, other], "seed"), "capped")


def test_histograms_of_another_entropy_are_no_repeats(tmp_path):
    grid = {"density": 0.4, "lattice_size": 50, "seeds": 45}
    sweep = {"ensemble": "fixed", "observables": ["jams"], "grid": [grid]}
    names = ["jam_lifetimes", "jam_cars", "rings_in_jams"]
    a, b = (toys.run(sweep | {"entropy": k}, tmp_path / str(k))[names] for k in (1, 2))
    means = [estimate(ds, "jam_lifetime").value for ds in (a, b, xr.concat([a, b], "block"))]
    assert_allclose(means[2], (means[0] + means[1]) / 2)
