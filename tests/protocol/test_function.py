"""A plain function as a model, from the sweep to the fit."""

import json
import os
import subprocess
import sys
import threading
import time
from collections import namedtuple
from functools import partial

import numba
import numpy as np
import pytest
import toys
import xarray as xr

import sweep184
from sweep184 import Parameter, SweepError, Variable

Pair = namedtuple("Pair", "low high")
WALKS = {"p": [0.4, 0.5], "L": [8, 16], "seeds": 20}


def span(p, L, rng):
    return np.ptp(np.cumsum(np.where(rng.random(L) < p, 1, -1)))


def run(function, store, *grids, **options):
    return sweep184.run({"model": function, "grid": list(grids)}, store, progress=False, **options)


def test_it_gives_what_a_class_does_with_the_same_streams(tmp_path):
    class Span:
        name, version, lattice = "span", 1, None
        parameters, variables = [Parameter("p", "p"), Parameter("L", "L")], [Variable("span", "")]

        def kernel(self, batch):
            p, size = batch.point["p"], int(batch.point["L"])
            return {"span": [span(p, size, batch.rng(seed)) for seed in batch.seeds]}

    xr.testing.assert_equal(run(span, tmp_path / "a", WALKS), run(Span(), tmp_path / "b", WALKS))


def test_values_arrive_as_typed_and_old_samples_stay(store):
    seen = set()

    def noted(T, on=False, start="hot", n=3, table=None, rng=None):
        seen.add(repr((T, on, start, n, table)))
        return rng.random()

    first = run(noted, store, {"T": [1, 2.0], "on": True, "seeds": 3}).noted.load()
    assert seen == {"(1, True, 'hot', 3, None)", "(2.0, True, 'hot', 3, None)"}
    grid = {"T": 2.5, "start": "cold", "n": range(4, 6), "seeds": 3}
    later = run(noted, store, grid).noted.sel(T=[1, 2], on=[1], start="hot", n=3, drop=True)
    assert later.equals(first)
    assert len(seen) == 4
    assert "(2.5, False, 'cold', 5, None)" in seen


def test_a_tiny_value_arrives_as_a_plain_float(store):
    ds = run(lambda p, rng: type(p) is float, store, {"p": [2.0**-24, 0.5], "seeds": 2})
    assert ds.value.all()


def test_a_seed_has_32_bits_and_differs_between_samples_and_points(store):
    seeds = run(lambda x, seed: seed, store, {"x": [0, 1], "seeds": 2000}).value.values
    assert len(np.unique(seeds)) == 4000
    assert 2**31 < seeds.max() < 2**32


def test_every_kind_of_function_and_result_is_taken(tmp_path):
    buffer, grid = np.zeros(3), {"x": [1, 2], "seeds": 4}

    def several(x, rng):
        buffer[:] = rng.random(3)
        return {"row": buffer, "first": buffer[0], "pair": [x, x], "even": x % 2 == 0}

    ds = run(several, tmp_path / "a", grid)
    assert np.array_equal(ds.row.isel(index=0), ds["first"])
    assert ds.pair.dims == ("x", "seed", "pair_index")
    assert ds.even.mean("seed").values.tolist() == [0, 1]
    compiled = numba.njit(lambda x, rng, by=2.0: Pair(x * by, x * by + rng.random()))
    assert run(partial(compiled, by=3), tmp_path / "b", grid).low.values[:, 0].tolist() == [3, 6]


def test_a_finished_sweep_calls_nothing(store):
    calls = []

    def counted(x):
        calls.append(x)
        return x

    run(counted, store, {"x": 1, "seeds": 3})
    calls.clear()
    run(counted, store, {"x": 1, "seeds": 3})
    assert calls == []


def test_an_edit_is_refused_and_the_way_on_is_named(store):
    factor = [1]

    def scaled(x, rng):
        return factor[0] * rng.random()

    run(scaled, store, {"x": 1, "seeds": 10})
    factor[0] = 2
    with pytest.raises(SweepError, match="--no-replay, or replay=False"):
        run(scaled, store, {"x": 1, "seeds": 20})
    assert sweep184.open_sweep(store).sizes["seed"] == 10
    assert run(scaled, store, {"x": 1, "seeds": 20}, replay=False).scaled.count() == 20


def test_a_new_key_is_computed_for_the_old_seeds(store):
    def model(x, rng):
        return {"a": rng.random()}

    before = run(model, store, {"x": 1, "seeds": 5}).a.load()

    def model(x, rng):
        return {"b": x, "a": rng.random()}

    ds = run(model, store, {"x": 1, "seeds": 5})
    assert ds.a.equals(before)
    assert (ds.b == 1).all()


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ({"a": np.nan}, "nan as a for seed 0. Every sample needs a finite"),
        ({"a": 1j}, "complex a. Return its .real"),
        ({"b": 1}, "b for seed 0, but a before"),
        ({"a": [1, 2]}, "2 values as a for seed 0, but one number before"),
        ({"a": None}, "None as a. Return a number"),
        ((1, 2), "a tuple. Name its parts"),
    ],
)
def test_a_wrong_result_names_its_point_and_the_rest_is_kept(store, result, message):
    with pytest.raises(SweepError, match=f"x=3.*{message}"):
        run(lambda x: result if x == 3 else {"a": x}, store, {"x": [2, 3, 4], "seeds": 2})
    assert sweep184.summary(sweep184.open_sweep(store)).a.tolist() == [2, 4]


def test_a_class_that_forgets_its_lattice_is_told_so(store):
    class Forgetful:
        name, version, kernel = "forgetful", 1, lambda self, batch: {}
        parameters, variables = [Parameter("T", "T")], [Variable("m", "m")]

    with pytest.raises(SweepError, match=r"^forgetful .* does not say lattice = None"):
        run(Forgetful(), store, {"T": 1, "seeds": 1})


def test_a_target_error_is_of_its_one_result(store):
    grid = {"p": 0.5, "L": 16, "seeds": 20, "target_error": 0.02, "max_seeds": 10_000}
    row = sweep184.summary(run(span, store, grid)).iloc[0]
    assert 20 < row.seeds < 10_000
    assert row.span_error <= 0.02 * row.span


def test_stores_merge_and_verify_with_a_function_from_a_file(tmp_path, command, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = "def draws(n, rng, kind='a'):\n    return rng.random(n).sum()\n"
    (tmp_path / "drawing.py").write_text(text)
    for name, values in (("a", "n=2 3"), ("b", "n=3 4 kind=b")):
        flags = "--model", "drawing:draws", "--seeds", 5, "--store", name, "--set", *values.split()
        assert command("run", *flags).status == 0
    assert command("merge", "a", "b", "--store", "c", "--model", "drawing:draws").status == 0
    assert (
        "20 samples at 4 points again: 0 d"
        in command("verify", "c", "--model", "drawing:draws").out
    )


def test_a_short_sweep_stays_in_this_process_and_takes_turns(store):
    def global_draw(x, seed):
        np.random.seed(seed)  # noqa: NPY002
        time.sleep(1e-4)
        return {"pid": os.getpid(), "draw": np.random.random(), "given": seed}  # noqa: NPY002

    ds = run(global_draw, store, {"x": range(5), "seeds": 8}, workers=3).load()
    assert (ds.pid == os.getpid()).all()
    expected = [np.random.RandomState(int(seed)).random() for seed in ds.given.values.flat]
    assert ds.draw.values.ravel().tolist() == expected


@pytest.mark.slow
def test_a_long_sweep_takes_processes_from_a_script_with_no_guard(tmp_path):
    script = """
import json, os, time, sweep184
def slow(x, rng):
    time.sleep(0.02)
    return {"pid": os.getpid(), "draw": rng.random()}
sweep = {"model": slow, "grid": {"x": [1, 2], "seeds": 150}}
for workers in (1, 3):
    ds = sweep184.run(sweep, f"{workers}.zarr", workers=workers, replay=False)
    print(json.dumps([sorted({*ds.pid.values.ravel().tolist()}), ds.draw.values.tolist()]))
"""
    (tmp_path / "script.py").write_text(script)
    out = subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True)
    (one, values), (several, others) = map(json.loads, out.splitlines())
    assert (len(one), len(several), values) == (1, 4, others)
    assert not any(map(pytest.importorskip("psutil").pid_exists, map(int, several)))


@pytest.mark.slow
def test_a_function_that_cannot_be_sent_still_runs(store, capfd):
    lock = threading.Lock()

    def locked(x):
        with lock:
            time.sleep(0.02)
        return x

    assert run(locked, store, {"x": 1, "seeds": 200}, workers=2).locked.count() == 200
    assert "stays in this process, which may be slow" in capfd.readouterr().err


def test_any_parameter_can_be_the_size(store, command):
    def walk(p, steps, rng):
        return span(p, steps, rng)

    grid = {"steps": [64, 256, 1024, 4096], "scaled_p": np.linspace(-2, 2, 9), "seeds": 100}
    grid |= {"critical_p": 0.5, "nu": 2}
    with pytest.raises(SweepError, match="scaled_by"):
        run(walk, store, grid)
    ds = run(walk, store, grid | {"scaled_by": "steps"})
    fit = sweep184.collapse(ds.walk, size="steps")
    assert abs(fit["z"].value - 0.5) < 3 * fit["z"].error < 0.3
    assert not any("same samples" in clause for clause in fit["z"].assumptions)
    assert json.loads(command("scaling", store, "--size", "steps", "--json").out) == {
        name: one | {"exact": None} for name, one in fit.to_dict().items()
    }
    assert sweep184.collapse(ds.walk.rename(steps="N"))["z"].value == fit["z"].value


def test_an_axis_can_be_the_size_and_its_shared_noise_is_allowed_for():
    pulls = []
    for seed in range(20):
        walks = np.random.default_rng(seed).normal(size=(300, 512)).cumsum(axis=1) ** 2
        data = xr.DataArray(walks, {"seed": range(300), "time": range(1, 513)})
        z = sweep184.collapse(data, size="time", omega=1)["z"]
        pulls.append((z.value - 1) / z.error)
    assert "same samples" in z.assumptions[-1]
    assert 0.4 < np.sqrt(np.mean(np.square(pulls))) < 1.3


def test_a_summary_has_the_estimates_of_the_points_that_exist(store, command, tmp_path):
    grids = [{"density": [0.1 * i], "lattice_size": 10 * i, "seeds": 30 * i} for i in range(1, 5)]
    ds = toys.run({"grid": grids}, store)
    table = sweep184.summary(ds)
    assert table.seeds.tolist() == [30, 60, 90, 120]
    assert table.lattice_size.tolist() == [10, 20, 30, 40]
    for name in ("relaxation_time", "jam_cars"):
        found = sweep184.estimate(ds, name)
        assert np.array_equal(table[name], np.diag(found.value))
        assert np.array_equal(table[f"{name}_error"], np.diag(found.error))
        assert [name not in row.split() for row in table.unreliable] == [*np.diag(found.reliable)]
    assert command("summary", store, "-o", tmp_path / "a.csv").status == 0
    assert (tmp_path / "a.csv").read_text() == table.to_csv(index=False, lineterminator="\n")
    assert "*" in command("summary", store).out.splitlines()[1]


def test_an_edit_that_fails_at_a_stored_point_is_refused(store):
    def before(p, rng):
        return {"x": p + rng.random()}

    def after(p, rng):
        return {"x": 1 / (p - 1) + rng.random()}

    after.__name__ = before.__name__
    for stored in ([1], [1, 2]):
        run(before, store, {"p": stored, "seeds": 5})
        with pytest.raises(SweepError, match="has been edited"):
            run(after, store, {"p": [2, 3], "seeds": 9})


def test_an_edit_is_named_even_if_nothing_is_missing(store, capfd):
    run(partial(span, 0.5), store, {"L": 8, "seeds": 5})
    run(partial(span, 0.9), store, {"L": 8, "seeds": 5})
    assert "results of its earlier text" in capfd.readouterr().err


def test_a_default_keeps_all_its_digits_and_is_one_point(store):
    def exact(x, h=np.pi / 100, m=2**61 - 1):
        return (h == np.pi / 100) + 2 * (repr(m) == repr(2**61 - 1))

    run(exact, store, {"x": 1, "seeds": 1})
    ds = run(exact, store, {"x": 1, "h": [np.pi / 100, 1], "seeds": 1})
    assert sweep184.summary(ds).exact.tolist() == [3, 2]


@pytest.mark.parametrize("words", [["2d", "3d"], ["01", "10"], ["true", "none"]])
def test_words_that_look_like_numbers_stay_words(store, words):
    ds = run(lambda x: words.index(x), store, {"x": words, "seeds": 1})
    assert ds.value.sel(x=words).values.ravel().tolist() == [0, 1]


def test_an_axis_is_a_series_whatever_its_name(store):
    ds = run(lambda rng: abs(rng.normal(size=99).cumsum()), store, {"seeds": 50})
    means = sweep184.estimate(ds, "value")
    fits = [sweep184.collapse(means.rename(index=name), size=name) for name in ("time", "N")]
    assert fits[0]["z"].error == fits[1]["z"].error


def test_a_summary_names_the_series_that_it_leaves_out(command, store):
    def walk(steps, rng):
        return {"end": rng.random(), "path": rng.random(3)}

    sweep184.run({"model": walk, "grid": {"steps": 3, "seeds": 5}}, store, progress=False)
    _, out, err = command("summary", store)
    assert "end" in out
    assert "Left out, since they have an axis: path." in err


def test_the_size_that_a_grid_scales_by_need_not_be_named_again(store):
    def wait(load, customers, rng):
        return customers**0.5 * (2 + np.tanh((load - 1) * customers**0.5) + rng.normal(0, 0.1))

    grid = {"scaled_load": np.linspace(-2, 2, 9), "critical_load": 1, "nu": 2, "seeds": 30}
    grid |= {"customers": [16, 64, 256, 1024], "scaled_by": "customers"}
    fit = sweep184.scaling(sweep184.run({"model": wait, "grid": grid}, store, progress=False))
    assert abs(fit["z"].value - 0.5) < 3 * fit["z"].error


def test_a_long_series_keeps_its_early_times_and_its_length_is_no_control(store, command):
    def walk(rng, steps=10):
        return np.append(0, rng.normal(size=steps).cumsum() ** 2)

    ds = sweep184.run({"model": walk, "grid": {"steps": 8192, "seeds": 300}}, store, progress=False)
    for fit in (
        sweep184.scaling(ds, variable="walk", size="index"),
        sweep184.collapse(ds.walk, size="index"),
    ):
        assert "critical_point" not in fit
        assert abs(fit["z"].value - 1) < 3 * fit["z"].error
        assert fit.points.lattice_size.min() <= 8
    with pytest.raises(ValueError, match="whose critical point"):
        sweep184.scaling(ds, variable="walk", size="index", critical_point=0.7)
    chosen = "--variable", "walk", "--size", "index", "--select", "index=8,64,512,4096"
    assert "takes 4 of them" in " ".join(command("scaling", store, *chosen).out.split())


def decay(t, rng):
    """A series whose control is named as a time often is."""
    time = np.arange(1, 1025)
    mean = time**-0.16 * np.exp(np.tanh(t * time**0.6))
    return np.append(1, mean * (1 + 0.02 * rng.normal(size=1024).cumsum() / np.sqrt(time)))


def test_a_series_is_summarised_and_drawn_under_true_names(store, command, tmp_path):
    ds = run(decay, store, {"t": np.linspace(-0.02, 0.02, 11), "seeds": 30})
    done = command("summary", store, "--select", "index=1024", "-o", tmp_path / "last.csv")
    last = np.genfromtxt(tmp_path / "last.csv", delimiter=",", names=True)
    assert not done.err and last["decay"] == pytest.approx(ds.decay.sel(index=1024).mean("seed"))
    assert (last["index"] == 1024).all()
    assert "Its axes are index" in command("summary", store, "--select", "indx=3").err
    assert "--size index" in command("scaling", store).out
    label = sweep184.figures.plot_collapse(sweep184.collapse(ds.decay, size="index")).get_xlabel()
    assert "$L$ is index" in label
