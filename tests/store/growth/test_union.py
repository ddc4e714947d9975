"""What a model may change, as growth and merging both see it."""

import itertools
import json

import numpy as np
import pytest
import xarray as xr
import zarr
from merged import filled
from toys import run

import sweep184
from sweep184 import Axis, Parameter, SweepError, SweepWarning, Variable
from sweep184.execution import run as running
from sweep184.store.damage import find_damage
from sweep184.store.store import open_store


def toy(*variables, parameters=(), **members):
    def kernel(self, batch):
        p = batch.point["p"]
        return {
            v.name: np.full([len(batch.seeds), *(a.entries(batch.point) for a in v.axes)], p)
            for v in self.variables
        }

    members |= {"name": "toy", "version": 1, "lattice": None, "kernel": kernel}
    members["parameters"] = (Parameter("p", "p"), *parameters)
    return type("Toy", (), members | {"variables": variables or [Variable("x", "x")]})()


def sweep(model, **grid):
    return {"model": model, "grid": [{"p": 1, "seeds": 5} | grid]}


@pytest.fixture(params=["growth", "merge", "merge with the model"])
def joined(request, store, tmp_path):
    """The store that has both sweeps, by each way of getting there."""

    def join(first, second):
        filled(store, sweep=first)
        if request.param == "growth":
            return sweep184.open_sweep(filled(store, sweep=second))
        model = second["model"] if "model" in request.param else None
        source = filled(tmp_path / "source", sweep=second)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("sweep184.execution.merge.before_merging", lambda *_: [])
            return sweep184.merge([source], store, model=model, progress=False)

    return join


def test_an_axis_never_gets_shorter(joined):
    def model(reach):
        bins = Axis("bin", "bin", range(100), reach=lambda point: reach)
        return toy(Variable("h", "h", summed=True, axes=[bins]))

    assert joined(sweep(model(50)), sweep(model(10), p=2)).h.sum() == 5 * (51 + 2 * 11)


@pytest.mark.parametrize(("maximum", "stated"), [(np.inf, None), (20, 20)])
def test_a_range_follows_the_model_for_every_reader(joined, store, maximum, stated):
    first = toy(Variable("x", "x", maximum=1))
    ds = joined(sweep(first), sweep(toy(Variable("x", "x", maximum=maximum)), p=10))
    for one in (ds, xr.open_zarr(store), xr.open_zarr(store, consolidated=False)):
        assert one.x.attrs.get("maximum") == stated
    assert find_damage(open_store(store))[0] == []


def test_a_control_that_was_dropped_goes_and_a_users_note_of_our_name_stays(store):
    run(sweep(toy(control="p")), store)
    zarr.open_group(store, mode="r+").attrs["count"] = 3
    run(sweep(toy(), p=2), store)
    plain = xr.open_zarr(store)
    assert ("control" in plain.attrs, "control" in plain.x.attrs) == (False, False)
    assert plain.attrs["count"] == sweep184.open_sweep(store).attrs["count"] == 3


def test_verify_finds_and_mends_a_stale_range(command, store):
    run(sweep(toy()), store)
    document = json.loads((store / "x/zarr.json").read_text())
    document["attributes"]["maximum"] = 0.5
    (store / "x/zarr.json").write_text(json.dumps(document))
    assert "x/zarr.json differs" in command("verify", store).out
    assert command("verify", store, "--repair").status == 0
    assert "maximum" not in (store / "x/zarr.json").read_text()


OPTIONAL = [Parameter(name, name, default=0, opt_in=True) for name in "zam"]


@pytest.mark.parametrize("order", list(itertools.permutations("zam")))
def test_parameters_that_no_store_has_together_take_the_models_order(store, tmp_path, order):
    model = toy(parameters=OPTIONAL)
    sources = [filled(tmp_path / name, sweep=sweep(model, **{name: 1})) for name in order]
    assert sweep184.merge(sources, store, progress=False).x.dims == ("p", "z", "a", "m", "seed")


def test_a_store_whose_optional_parameters_are_in_another_order_grows(joined, fresh):
    guessed, model = toy(parameters=OPTIONAL[::-1]), toy(parameters=OPTIONAL)
    first, second = sweep(guessed, z=1, m=2), sweep(model, z=3, a=4, m=5)
    ds = joined(first, second)
    whole = run(second | {"grid": first["grid"] + second["grid"]}, fresh)
    assert [d for d in ds.x.dims if d in "zm"] == ["m", "z"]
    xr.testing.assert_equal(ds.transpose(*whole.x.dims).load(), whole.load())


@pytest.mark.parametrize(
    ("model", "named"),
    [
        (toy(Variable("x", "x", summed=True)), "variable x"),
        (toy(parameters=[Parameter("q", "q")]), "parameter q"),
    ],
)
def test_both_refuse_the_same(joined, model, named):
    with pytest.raises(SweepError, match=named):
        joined(sweep(toy()), sweep(model, **{p.name: 1 for p in model.parameters}))


def test_a_run_goes_on_when_another_has_added_a_parameter_meanwhile(store, monkeypatch):
    model = toy(parameters=OPTIONAL)
    run(sweep(model), store)
    monkeypatch.setattr(running, "refuse_oversized", lambda *_: filled(store, sweep=rival))
    rival = sweep(model, a=1)
    assert run(sweep(model, p=2), store).x.sel(p=2, a=0).values.tolist() == [2] * 5


@pytest.mark.parametrize("labels", [[1, 1e20], [-(2**62), 2**62], [1, 10**30]])
def test_labels_beyond_64_bits_are_floats(store, labels):
    axis = Axis("t", "t", labels, reach=lambda point: np.inf)
    run(sweep(toy(Variable("x", "x", axes=[axis]))), store)
    assert xr.open_zarr(store).t.values.tolist() == list(map(float, labels))


def test_a_store_keeps_using_a_point_that_an_earlier_release_rounded(store, fresh):
    asked = [8.858667904100833e-13, 3.7926901907322536e-12, 0.5]
    run(sweep(toy(), p=[1e-12, 4e-12]), store)
    with pytest.warns(SweepWarning, match=r"p = 1e-12, which is 8.8586679041e-13 .* 1 more"):
        ds = run(sweep(toy(), p=asked, seeds=9), store)
    assert (ds.p.values.tolist(), ds.x.count()) == ([1e-12, 4e-12, 0.5], 27)
    assert run(sweep(toy(), p=8.8586679041e-13), store).sizes["p"] == 4
    assert run(sweep(toy(), p=asked), fresh).x[0, 0] == 8.8586679041e-13
