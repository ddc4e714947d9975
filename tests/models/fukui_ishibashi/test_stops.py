"""The group `stops`, held to cars that are stepped one by one."""

from itertools import product

import numpy as np
import pytest
import xarray as xr
from toys import assert_same, run

import sweep184
from sweep184 import theory
from sweep184.compiled.bins import TIME_STARTS
from sweep184.models.fukui_ishibashi.model import MODEL
from sweep184.models.rule184.model import MODEL as RULE184
from sweep184.models.traffic.variables import STOPPING
from sweep184.protocol.batch import Batch, byte_rings

GROUPS = frozenset({"ring", "jams", "stops"})


def stepped(cells, speed):
    """Whether each car stands still, in each of the steps 1 … N + 2."""
    place, rows = np.flatnonzero(cells), []
    for _ in range(len(place) + 2):
        move = np.minimum((np.roll(place, -1) - place - 1) % len(cells), speed)
        rows.append(move == 0)
        place = place + move
    return np.array(rows)


def bins(values):
    return np.searchsorted(TIME_STARTS, values, side="right") - 1


def same_histogram(found, expected):
    return np.array_equal(*(np.trim_zeros(np.asarray(h, int), "b") for h in (found, expected)))


def assert_equals_stepping(cells, speed):
    point = {"density": 0.5, "lattice_size": len(cells), "max_speed": speed, "correlation": 0.0}
    batch = Batch(point, "bernoulli", range(1), GROUPS, (0, 0), np.array(cells, np.uint8))
    found = {name: rows[0] for name, rows in MODEL.kernel(batch).items()}
    still, cars = stepped(cells, speed), int(np.sum(cells))
    free, steps = (speed + 1) * cars <= len(cells), np.arange(1, len(still) + 1)[:, None]
    first = (still.argmax(axis=0) + 1) * still.any(axis=0)
    last, count = (x[: cars * free] for x in ((still * steps).max(axis=0), still.sum(axis=0)))
    assert (found["free_rings"], found["stop_cars"]) == (free, cars)
    for name, values in [("first_stops", first), ("last_stops", last), ("stop_counts", count)]:
        assert same_histogram(found[name], np.bincount(bins(values))), name
    joint = np.zeros_like(found["joint_stops"])
    np.add.at(joint, (bins(last), bins(count)), 1)
    assert np.array_equal(found["joint_stops"], joint)
    for power in (1, 2):
        assert found["first_stop_sums"][power - 1] == (first**power).sum()
        for name, values, by in [("last_stop_sums", last, count), ("stop_count_sums", count, last)]:
            assert same_histogram(found[name][:, power - 1], np.bincount(bins(by), values**power))
    assert found["stop_product_sum"] == last @ count
    for step, over in zip(TIME_STARTS[1:], np.cumsum(found["stop_lifetimes"]), strict=False):
        assert cars - over == still[min(step, len(still)) - 1].sum()


@pytest.mark.parametrize("speed", [1, 2, 3])
@pytest.mark.parametrize(
    "sizes", [range(1, 10), pytest.param(range(10, 13), marks=pytest.mark.slow)]
)
def test_the_kernel_equals_stepping_on_every_short_ring(speed, sizes):
    for size in sizes:
        for cells in product((0, 1), repeat=size):
            assert_equals_stepping(cells, speed)


@pytest.mark.parametrize("speed", [2, 5, 9, 40])
@pytest.mark.parametrize(("load", "correlation"), [(0.8, 0), (1, 0), (1, 0.95), (1.3, 0), (2, 0.5)])
def test_the_kernel_equals_stepping_on_random_rings_in_both_phases(speed, load, correlation):
    point = {"density": load / (speed + 1), "lattice_size": 700 * (speed + 1) + 1}
    batch = Batch(point | {"correlation": correlation}, "bernoulli", range(4), GROUPS, (3, 4))
    for cells in byte_rings(batch):
        assert_equals_stepping(cells, speed)


def test_a_car_of_a_jammed_ring_may_never_stop():
    assert not stepped([1, 0] * 5, 2).any()
    assert_equals_stepping([1, 0] * 5, 2)


def test_long_queues_behind_each_other_are_counted_beyond_16_bits():
    """The k-th car of a solid block stops in the steps 1 … k − 1."""
    cells = np.tile(np.arange(210_005) < 70_000, 2).astype(np.uint8)
    point = {"density": 0.5, "lattice_size": len(cells), "max_speed": 2, "correlation": 0.0}
    found = MODEL.kernel(Batch(point, "bernoulli", range(1), GROUPS, (0, 0), cells))
    waits = np.arange(70_000)
    assert same_histogram(np.diag(found["joint_stops"][0]), 2 * np.bincount(bins(waits)))
    assert found["stop_product_sum"][0] == 2 * waits @ waits


@pytest.mark.parametrize(("density", "size"), [(0.5, 50_000), (0.45, 777), (0.7, 64)])
def test_speed_one_is_rule_184(density, size):
    point = {"density": density, "lattice_size": size, "max_speed": 1, "correlation": 0.3}
    batch = Batch(point, "bernoulli", range(5, 105), GROUPS, (1, 2))
    ours, theirs = MODEL.kernel(batch), RULE184.kernel(batch)
    for variable in STOPPING:
        assert np.array_equal(ours[variable.name], theirs[variable.name]), variable.name
    assert np.array_equal(ours["stop_lifetimes"], ours["jam_lifetimes"])


def test_the_group_is_opt_in_and_a_store_can_gain_it(store, fresh):
    sweep = {"model": MODEL.name, "grid": {"density": 0.3, "lattice_size": 99, "max_speed": 2}}
    sweep["grid"]["seeds"] = 40
    run(sweep, store)
    assert "first_stops" not in sweep184.open_sweep(store)
    for path in (store, fresh):
        run(sweep | {"observables": ["jams", "stops"]}, path)
    assert_same(store, fresh)


@pytest.fixture(scope="module", params=[MODEL.name, RULE184.name])
def ds(request, tmp_path_factory):
    grid = {"density": [0.2, 0.6], "lattice_size": [12, 20_000], "correlation": [-0.2, 0, 0.5]}
    grid |= {"max_speed": 2} if request.param == MODEL.name else {"correlation": [-0.2, 0.5]}
    sweep = {
        "model": request.param,
        "observables": ["stops", "jams"],
        "grid": grid | {"seeds": 200},
    }
    return sweep184.run(sweep, tmp_path_factory.mktemp("stops") / "a.zarr", progress=False)


def test_a_correct_sweep_passes_and_what_has_no_law_is_named(ds):
    result = sweep184.check(ds)
    assert result.verdict == "pass"
    table = (
        result.table.to_dataframe().query("lattice_size > 12").groupby(["observable", "density"])
    )
    verdicts = table.verdict.agg(set)
    for name in ("stopping_probability", "first_stop"):
        assert verdicts[name, 0.2] == verdicts[name, 0.6] == {"pass"}
    for name in ("never_stopped", "mean_stop_count"):
        assert (verdicts[name, 0.2], verdicts[name, 0.6]) == ({"pass"}, {"no prediction"})
    assert verdicts["last_stop", 0.2] == verdicts["stop_count", 0.2] == {"pass"}
    assert "joint_stops" in result.untested


@pytest.mark.parametrize(
    ("variable", "law"),
    [("first_stops", "first_stop"), ("last_stops", "last_stop"), ("stop_counts", "stop_count")],
)
def test_a_shifted_histogram_fails_its_law(ds, variable, law):
    ds = ds.sel(density=[0.2], lattice_size=[20_000], correlation=[0.5]).load()
    shifted = ds[variable].copy(data=np.roll(ds[variable].values, 1, axis=-1))
    table = sweep184.check(ds.assign({variable: shifted})).table
    assert table.verdict.sel(observable=law).item() == "fail"


def test_estimates_have_the_names_of_the_laws(ds):
    ds = ds.sel(density=0.2, lattice_size=20_000, correlation=0.5).squeeze()
    time = xr.DataArray([1, 2, 5], dims="time", coords={"time": [1, 2, 5]})
    law = {"p": 0.2, "correlation": 0.5, "max_speed": int(ds.get("max_speed", 1))}
    for name in ("stopping_probability", "first_stop", "last_stop"):
        found = sweep184.estimate(ds, name).sel(time=time)
        assert (abs(found.value - getattr(theory, name)(time, **law)) < 4 * found.error).all()


@pytest.mark.parametrize(("speed", "correlation"), [(1, -0.4), (2, 0), (2, 0.6), (3, -0.2)])
def test_the_laws_are_within_their_tolerances_on_every_ring_of_11_cells(
    speed, correlation, monkeypatch
):
    monkeypatch.setattr("sweep184.models.traffic.stop_predictions._WIDEST", np.inf)
    point = {"density": 0.3, "lattice_size": 11, "max_speed": speed, "correlation": correlation}
    after = np.array([0.3 * (1 - correlation), 0.3 + 0.7 * correlation])
    means = np.zeros((2, 14))
    for cells in map(np.array, product((0, 1), repeat=11)):
        chances = np.append(0.3, after[cells[:-1]])
        weight, still = np.where(cells, chances, 1 - chances).prod(), stepped(cells, speed)
        firsts = still & (still.cumsum(axis=0) == 1)
        means[:, 1 : len(still) + 1] += weight * np.sum([still, firsts], axis=2) / (11 * 0.3)
    laws = {law.variable: law for law in MODEL.predictions(point, "bernoulli")}
    for name, mean in zip(("stopping_probability", "first_stop"), means, strict=True):
        (known,) = np.nonzero(np.isfinite(laws[name].mean))
        assert list(known) == list(range(1, 9 // (speed + 1) + 2))
        assert (
            abs(mean[known] - laws[name].mean[known]) <= laws[name].tolerance[known] + 1e-14
        ).all()
