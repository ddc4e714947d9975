from dataclasses import dataclass

import numpy as np
import pytest
import toys
import xarray as xr
from numpy.testing import assert_allclose

import sweep184
from sweep184 import Variable, estimate, theory
from sweep184.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SIZE, SEEDS = 40, 45  # blocks of one ring and of two


@pytest.fixture(scope="module")
def ds(tmp_path_factory):
    grids = [
        {"density": [0, 0.4, 0.5, 1], "lattice_size": SIZE, "seeds": SEEDS},
        {"density": 0.45, "lattice_size": 700, "seeds": 400},
        {"density": 0.4, "lattice_size": 700, "seeds": 1},
    ]
    return toys.run({"grid": grids}, tmp_path_factory.mktemp("estimates") / "sweep.zarr")


def stepped_stops(cells):
    """Whether each car is stopped at steps 0 (never), 1, …, and the pairs of holes before each."""
    cells = cells.astype(bool)
    position, stops, holes = np.flatnonzero(cells), [np.zeros(cells.sum(), bool)], [0]
    for _ in range(SIZE // 2 + 1):
        holes.append((~cells & ~np.roll(cells, 1)).sum())
        stops.append(cells[(position + 1) % SIZE])
        position = (position + ~stops[-1]) % SIZE
        cells = np.isin(np.arange(SIZE), position)
    return np.array(stops), np.array(holes)


def test_estimates_equal_those_from_stepping_the_same_rings(ds):
    point = ds.sel(density=0.5, lattice_size=SIZE)
    rings = [stepped_stops(sweep184.initial_state(point, seed=seed)) for seed in range(SEEDS)]
    stops = np.hstack([ring for ring, _ in rings])
    free = np.hstack([ring for ring, _ in rings if 2 * ring.shape[1] <= SIZE])
    assert 0 < free.size < stops.size
    steps = np.arange(len(stops))
    first, last, count = stops.argmax(0), (free.T * steps).max(1), free.sum(0)

    def assert_equal(name, expected, conditional=False, **labels):
        found = estimate(point, name, conditional=conditional).value.sel(labels)
        assert_allclose(found, expected, rtol=1e-12, atol=1e-12, err_msg=name)

    t = steps[1:]
    assert_equal("stopping_probability", stops[1:].mean(1), time=t)
    assert_equal("velocity", 1 - stops[1:].mean(1), time=t)
    assert_equal("flow", (~stops[1:]).sum(1) / SIZE / SEEDS, time=t)
    assert_equal("car_pair_density", stops[1:].sum(1) / SIZE / SEEDS, time=t)
    assert_equal("hole_pair_density", np.mean([h[1:] for _, h in rings], 0) / SIZE, time=t)
    assert_equal("jam_lifetime", -np.diff(stops[1:].mean(1)), time=t[:-1])
    assert_equal("never_stopped", np.mean(first == 0))
    for name, values in {"first_stop": first, "last_stop": last, "stop_count": count}.items():
        at, stopped = {"stops" if name == "stop_count" else "time": t}, values[values > 0]
        assert_equal(name, (values == t[:, None]).mean(1), **at)
        assert_equal(name, (stopped == t[:, None]).mean(1), conditional=True, **at)
        assert_equal(f"mean_{name}", stopped.mean(), conditional=name == "stop_count")
        assert_equal(f"variance_{name}", stopped.var(), conditional=name == "stop_count")
    assert_equal("mean_stop_count", count.mean())
    both, at = ((last == 5) & (count == 2)).sum(), {"time": 5, "stops": 2}
    assert_equal("last_stop_and_count", both / len(last), **at)
    assert_equal("last_stop_and_count", both / (last > 0).sum(), conditional=True, **at)
    assert_equal("last_stop_given_count", both / (count == 2).sum(), **at)
    assert_equal("count_given_last_stop", both / (last == 5).sum(), **at)
    for moment, function in {"mean": np.mean, "variance": np.var}.items():
        assert_equal(f"{moment}_last_stop_given_count", function(last[count == 2]), stops=2)
        assert_equal(f"{moment}_count_given_last_stop", function(count[last == 5]), time=5)
    assert_equal("stop_correlation", np.corrcoef(last[last > 0], count[last > 0])[0, 1])


def test_sums_over_time_are_the_fraction_that_stops(ds):
    point = ds.sel(density=0.45, lattice_size=700)
    first = estimate(point, "first_stop")
    assert first.time[0] == 1
    assert first.time_width.max() > 1
    assert first.value.sum() + estimate(point, "never_stopped").value == pytest.approx(1)
    for name in ("stop_count", "cluster_lifetime", "cluster_delay"):
        assert estimate(point, name).value.sum() == pytest.approx(1)


def test_the_stopping_probability_of_a_wide_bin_is_that_of_its_first_step(store):
    sweep = {"ensemble": "fixed", "observables": ["jams"]}
    sweep["grid"] = [{"density": 0.5, "lattice_size": 4000, "seeds": 2000}]
    found = estimate(toys.run(sweep, store), "stopping_probability").squeeze().sel(time=1024)
    first, middle = theory.stopping_probability([1024, 1120], lattice_size=4000, cars=2000)
    assert abs(found.value - first) < 3 * found.error < abs(found.value - middle)


def test_a_variable_of_each_seed_has_the_usual_standard_error(ds):
    found, times = estimate(ds, "relaxation_time"), ds.relaxation_time.load()
    assert (found.attrs, found.value.units) == (ds.attrs, "steps")
    xr.testing.assert_allclose(found.value, times.mean("seed"))
    times = times.sel(density=0.45, lattice_size=700)
    assert found.plain_error.sel(density=0.45, lattice_size=700) == pytest.approx(
        times.std(ddof=1) / 20
    )


def test_what_is_not_known_is_nan(ds):
    for name in ("relaxation_time", "mean_first_stop"):
        found = estimate(ds, name).sel(lattice_size=700)
        assert found.sel(density=0.5).value.isnull()  # not computed
        assert not found.reliable.sel(density=[0.4, 0.5]).any()
        assert found.value.sel(density=0.4) > 0
        assert found.error.sel(density=0.4).isnull()  # one ring
    assert estimate(ds, "velocity").value.sel(density=0).isnull().all()  # no cars
    assert estimate(ds, "last_stop").value.sel(density=1).isnull().all()  # no free ring


@pytest.mark.parametrize(
    "name", ["stopping_probability", "first_stop", "first_stops", "last_stop_and_count"]
)
def test_a_curve_from_one_ring_or_block_has_no_error(ds, name):
    for one in (ds.sel(density=0.4), ds.sel(density=0.45, block=0)):
        found = estimate(one.sel(lattice_size=700), name)
        assert found.value.sum() > 0
        assert found.error.isnull().all()


@pytest.mark.parametrize("moment", ["mean", "variance"])
def test_a_rare_condition_is_marked_rather_than_given_a_false_error(store, moment):
    sweep = {"ensemble": "fixed", "observables": ["stops"]}
    sweep["grid"] = [{"density": 0.45, "lattice_size": 1000, "seeds": 1000}]
    name = f"{moment}_count_given_last_stop"
    found = estimate(toys.run(sweep, store), name).squeeze().sel(time=slice(3, 255))
    exact = getattr(theory, name)(found.time, lattice_size=1000, cars=450)
    assert found.reliable.sel(time=slice(3, 20)).mean() > 0.8
    assert (found.value.notnull() & ~found.reliable).any()
    assert ((abs(found.value - exact) > 3 * found.error) & found.reliable).mean() <= 0.035


def test_an_empty_bin_has_the_error_of_two_single_counts(ds):
    point = ds.sel(density=0.4, lattice_size=SIZE)
    found = estimate(point, "first_stop")
    assert found.value.sel(time=[20, 30]).values.tolist() == [0, 0]
    assert_allclose(found.error.sel(time=[20, 30]), 2**0.5 / point.cars.sum())
    assert not found.reliable.sel(time=[20, 30]).any()


@pytest.mark.parametrize("name", ["total_delay", "flow", "mean_count_given_last_stop"])
def test_selecting_commutes_with_estimating(ds, name):
    whole = estimate(ds, name)
    pairs = {"density": ("p", [0.45, 0.4]), "lattice_size": ("p", [700, SIZE])}
    for at in (
        {"density": 0.45, "lattice_size": 700},
        {"lattice_size": SIZE},
        {"density": [0.5, 0.4]},
        {key: xr.Variable(*value) for key, value in pairs.items()},
    ):
        xr.testing.assert_allclose(estimate(ds.sel(at), name), whole.sel(at))
    xr.testing.assert_allclose(
        estimate(ds.drop_vars("joint_stops").load().transpose(), name), whole
    )


def test_seeds_and_blocks_can_be_selected(ds):
    point = ds.sel(density=0.5, lattice_size=SIZE)
    assert estimate(point.sel(seed=3), "cars").value == point.cars[3]
    assert estimate(point.sel(block=3), "jam_cars").value == point.cars[3::32].mean()


@pytest.mark.parametrize(
    ("cut", "name", "message"),
    [
        (lambda p: p.where(p.cars > 0), "flow", "spread over both"),
        (lambda p: p.where(p.cars > 0), "jam_cars", "spread over both"),
        (lambda p: p.where(p.block < 9), "cars", "spread over both"),
        (lambda p: p.where(p.time > 0), "first_stop", "spread over `time`"),
        (
            lambda p: xr.concat([p.sel(seed=[0]), p.sel(seed=[1])], "seed", data_vars="all"),
            "flow",
            "spread over both",
        ),
        (lambda p: p.isel(seed=slice(20)), "flow", "select blocks instead"),
        (lambda p: p.sel(seed=3), "jam_cars", "select blocks instead"),
        (lambda p: p.sel(block=3), "cars", "Select seeds instead"),
        (lambda p: p.isel(seed=slice(0)), "cars", "left no seed"),
    ],
)
def test_a_selection_that_does_not_reach_the_rings_is_refused(ds, cut, name, message):
    point = cut(ds.sel(density=0.5, lattice_size=SIZE))
    with pytest.raises(InputError, match=message):
        estimate(point, name)
    if "instead" not in message:
        with pytest.raises(InputError, match=message):
            sweep184.check(point)


def test_rings_can_be_filtered_for_a_variable_of_each_seed(ds):
    point = ds.sel(density=0.5, lattice_size=SIZE)
    kept = point.total_delay.values[(point.cars < 20).values]
    found = estimate(point.where(point.cars < 20), "total_delay")
    alone = point[["total_delay"]].sel(seed=(point.cars < 20).values)
    assert_allclose([found.value, found.error], [kept.mean(), estimate(alone, "total_delay").error])


def test_bins_that_are_needed_cannot_be_selected_away(ds):
    early = ds.sel(time=slice(0, 9))
    xr.testing.assert_allclose(estimate(early, "flow"), estimate(ds, "flow").sel(time=slice(0, 9)))
    for cut, name in [
        (early, "first_stop"),
        (ds.sel(time=[5, 6]), "flow"),
        (ds.sel(time=0), "flow"),
    ]:
        with pytest.raises(InputError, match="select from the result"):
            estimate(cut, name)


def test_a_users_variables_are_averaged_over_the_rings_of_their_own_group(store):
    ds = toys.run(toys.spec(seeds=70), store)
    some = ds.seed % 32 < 9  # as if the other groups had fallen behind `ring`
    ds = ds.assign(ds[["faces", "rings_in_tally"]] * (ds.block < 9))
    ds = ds.assign(one_hot=ds.one_hot.where(some), faces=ds.faces.assign_attrs(group="tally"))
    expected = (ds.relaxation_time.sel(seed=some) == ds.face).mean("seed").transpose(..., "face")
    for name in ("faces", "one_hot"):
        xr.testing.assert_allclose(estimate(ds, name).value, expected)


@dataclass
class OwnFlow:
    name, version, parameters = "own_flow", 1, ()
    variables = (Variable("flow", "the seed"),)

    def kernel(self, batch):
        return {"flow": list(batch.seeds)}


@pytest.mark.parametrize(("constant", "counts"), [(1, 2), (7, 2), (0.1, 0)])
def test_an_event_that_was_always_seen_is_not_certain(store, constant, counts):
    ds = toys.run(toys.spec(observables=["ring"]), store)
    found = estimate(ds.assign(third=ds.third * 0 + constant), "third")
    assert (found.value == constant).all()
    assert_allclose(found.error**2, counts / (40 * 39))
    assert not (found.reliable | (found.plain_error > 0)).any()


def test_a_models_own_flow_wins(store):
    ds = toys.run(toys.spec(OwnFlow(), seeds=5), store)
    assert (estimate(ds, "flow").value == 2).all()


@pytest.mark.parametrize("model", ["fukui_ishibashi", "nagel_schreckenberg"])
def test_other_models_have_the_flow_of_theory_and_no_stopping_probability(model, store):
    own = {"slowdown": 0, "steps": 12} if model == "nagel_schreckenberg" else {}
    speed = 1 if own else 2
    sweep = toys.spec(model, density=0.3, lattice_size=200, seeds=300, max_speed=speed, **own)
    ds = toys.run(sweep, store).squeeze()
    flow, velocity = (estimate(ds, name).sel(time=[1, 2, 12]) for name in ("flow", "velocity"))
    exact = theory.fukui_ishibashi_flow(flow.time, 0.3, max_speed=speed)
    assert (abs(flow.value - exact) < 3.5 * flow.error).all()
    assert_allclose(velocity.value * ds.cars.mean() / 200, flow.value)
    with pytest.raises(InputError, match="no estimate" if own else 'Add "stops"'):
        estimate(ds, "stopping_probability")


def test_bad_requests_say_what_to_do(ds):
    with pytest.raises(InputError, match="did you mean 'velocity'"):
        estimate(ds, "velocty")
    with pytest.raises(InputError, match='Add "jams"'):
        estimate(ds.drop_vars("jam_lifetimes"), "flow")
    with pytest.raises(InputError, match="no conditional form"):
        estimate(ds, "flow", conditional=True)
    with pytest.raises(InputError, match="open_sweep"):
        estimate(ds.cars, "cars")
    with pytest.raises(InputError, match="drop=True"):
        estimate(ds.sel(lattice_size=SIZE, drop=True), "flow")
