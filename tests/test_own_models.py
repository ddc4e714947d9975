"""Models that are no ring of cars, through every command, and as they gain declarations."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from own_models import PERCOLATION, WALK, Percolation
from toys import contents, run

import sweep184
from sweep184 import Axis, Exponent, Parameter, Quantity, SweepError, Variable

SITE = Axis("site", "site", range(16), length=lambda point: point["lattice_size"])
GRID = {"occupation": [0.5, 0.6], "lattice_size": [4, 8], "seeds": 40}


class First(Percolation):
    parameters = Percolation.parameters[:2]
    variables = Percolation.variables[:1]


class Full(Percolation):
    ensembles = ("plain", "other")
    variables = (
        *Percolation.variables,
        Variable("top_row", "sites of the top row", axes=[SITE]),
        Variable("columns", "occupied sites by column", group="counts", axes=[SITE], summed=True),
        Variable("sites", "occupied sites", group="counts", summed=True),
    )
    quantities = (Quantity("per_row", "sites in a row", ["sites", "lattice_size"], lambda *a: a),)

    def kernel(self, batch):
        states = np.array([self.initial_state(batch, seed) for seed in batch.seeds])
        own = {"top_row": states[:, 0], "columns": states.sum(1), "sites": states.sum((1, 2))}
        return super().kernel(batch) | own

    def exponents(self, point, ensemble):
        yield Exponent("z", variable="spans", exact=0)
        yield Exponent("dimension", "fractal dimension", variable="largest", exact=91 / 48)

    def panels(self, ds):
        yield (
            "<b>Mine</b>",
            sweep184.figures.plot_estimate(sweep184.estimate(ds, "spans").squeeze()),
        )


class Coin:
    name, version, lattice, parameters = "coin", 1, None, ()
    variables = (Variable("heads", "it shows heads"),)

    def kernel(self, batch):
        return {"heads": [batch.rng(seed).integers(2) for seed in batch.seeds]}


FULL, COIN = Full(), Coin()


def sweep(model, **grid):
    return {"model": model, "grid": [GRID | grid]}


def variant(base=Percolation, **members):
    return type("Variant", (base,), members)()


@pytest.mark.parametrize(
    ("model", "grid"),
    [
        ("test_own_models:FULL", "--set occupation=0.5:0.7:0.1 --lattice-size 4 8"),
        ("own_models:WALK", "--set down=0.7,0.8 cap=20 300"),
        ("test_own_models:COIN", ""),
    ],
)
def test_every_command_works_and_speaks_of_samples(command, store, tmp_path, model, grid):
    flags, own = ["--model", model, *grid.split(), "--seeds", 64], ["--model", model]
    page, said = tmp_path / "page.html", ""
    for line, statuses in [
        (["plan", *flags], {0}),
        (["run", *flags, "--store", store], {0}),
        (["status", store], {0}),
        (["verify", store, *own], {0}),
        (["check", store, *own], {0, 3}),
        (["scaling", store, *own], {0, 3}),
        (["export", store, "-o", tmp_path / "table.csv"], {0}),
        (["report", store, "-o", tmp_path / "bare.html"], {0}),
        (["report", store, "-o", page, *own], {0}),
    ]:
        status, out, err = command(*line)
        assert status in statuses, (line, out, err)
        said += out + err
    assert "--model MODULE:ATTRIBUTE" in (tmp_path / "bare.html").read_text(encoding="utf-8")
    said += re.sub('src="[^"]*"', "", page.read_text(encoding="utf-8"))
    said = re.sub(r"(groups +|observables</th><td>)ring", "", said)  # the first group's name
    assert "samples" in said
    assert re.findall(r".{0,40}\b(?:rings?|cars?|cells|densit\w+)\b.{0,40}", said) == []
    if "FULL" in model:
        assert "&lt;b&gt;Mine" in said


def test_dimensions_follow_the_declaration_and_words_select_in_plain_xarray(store):
    ds = run(sweep(PERCOLATION, neighbours=["four", "eight"]), store)
    assert ds.spans.dims == ("occupation", "lattice_size", "neighbours", "seed")
    for words in ("four", "eight"):
        plain = xr.open_zarr(store).spans.sel(neighbours=words)
        assert np.array_equal(plain, ds.spans.sel(neighbours=words))


def test_a_models_own_initial_state_is_that_of_its_results(command, store, tmp_path):
    ds = run(sweep(FULL) | {"ensemble": "other"}, store).sel(occupation=0.6, lattice_size=4)
    state = sweep184.initial_state(ds, seed=7, model=FULL)
    assert state[0].tolist() == ds.top_row.sel(seed=7).dropna("site").values.tolist()
    with pytest.raises(SweepError, match="model="):
        sweep184.initial_state(ds, seed=7)
    which = [store, "--select", "occupation=0.6", "--lattice-size", 4, "--seed", 7]
    which += ["--model", "test_own_models:FULL"]
    assert command("show", *which).out.split()[:4] == ["".join(".#"[v] for v in r) for r in state]
    assert command("show", *which, "-o", tmp_path / "state.png").status == 0


def test_an_axis_of_sites_ends_at_each_points_size(store):
    ds = run(sweep(FULL), store).load()
    assert ds.sizes["site"] == 8
    for name, rows in [("top_row", "seed"), ("columns", "block")]:
        assert (ds[name].notnull().all(rows) == (ds.site < ds.lattice_size)).all()
    assert (ds.columns.sum(["block", "site"]) == ds.sites.sum("block")).all()
    per_row = sweep184.estimate(ds, "per_row", model=FULL)
    assert np.allclose(per_row.value, ds.sites.sum("block") / 40 / ds.lattice_size)
    with pytest.raises(SweepError, match="labels for 1 to 16"):
        run(sweep(FULL, lattice_size=17), store)


def test_a_capped_walk_reaches_its_target_and_follows_its_law(store):
    grid = {"down": [0.7, 0.9], "seeds": 50, "target_error": 0.05, "max_seeds": 50_000}
    ds = run({"model": WALK, "grid": [grid | {"target_variable": "passage"}]}, store)
    time = sweep184.estimate(ds, "passage")
    assert (time.error <= 0.05 * time.value).all()
    assert (abs(time.value - 1 / (2 * ds.down - 1)) < 4 * time.error).all()
    assert 50 < ds.passage.count("seed").max() < 50_000
    assert sweep184.check(ds, model=WALK).verdict == "pass"
    assert sweep184.check(ds.assign(passage=ds.passage + 2), model=WALK).verdict == "fail"


def test_a_target_that_runs_into_its_cap_is_named(command, store):
    flags = "--model own_models:WALK --seeds 20 --set down=0.7 target_variable=passage"
    for cap, error, named in [(30, 0.01, True), (10**6, 0.1, False)]:
        done = command(
            "run",
            *f"{flags} max_seeds={cap} target_error={error}".split(),
            "--store",
            store / str(cap),
        )
        assert (done.status, "1 point stopped at max_seeds" in done.err) == (0, named)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_store_gains_a_parameter_and_variables_and_keeps_its_values(command, store, fresh):
    old = run(sweep(First()), store).load()
    assert command("verify", store, "--model", "own_models:PERCOLATION").status == 0
    later = variant(Full, ensembles=None)
    run(sweep(PERCOLATION), store)
    for grid in ({}, {"neighbours": "eight", "seeds": 50}):
        ds, whole = (run(sweep(later, **grid), path).load() for path in (store, fresh))
        xr.testing.assert_equal(ds, whole)
    xr.testing.assert_equal(ds.spans.sel(neighbours="four", seed=old.seed, drop=True), old.spans)
    assert int(ds.largest.count()) == 4 * (40 + 50)
    xr.testing.assert_equal(xr.open_zarr(store).sortby("neighbours").load(), ds)
    assert json.loads(command("status", store, "--json").out)["missing"] == 0


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_gained_sum_counts_its_own_samples(store, fresh):
    run(sweep(variant(Full, variables=Full.variables[:-1], quantities=())), store)
    grown, whole = (run(sweep(FULL, seeds=70), path) for path in (store, fresh))
    for name in ("sites", "per_row"):
        xr.testing.assert_equal(*(sweep184.estimate(ds, name, model=FULL) for ds in (grown, whole)))


def test_a_gained_parameter_alone_leaves_a_store_untouched(store):
    run(sweep(First()), store)
    before = contents(store)
    run(sweep(variant(First, parameters=Percolation.parameters)), store)
    assert contents(store) == before


P, V = Percolation.parameters, Percolation.variables


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"parameters": P[:2]}, "parameter neighbours: the store has a word .*, the sweep none"),
        ({"parameters": (P[1], P[0], P[2])}, "order of the parameters"),
        ({"parameters": (*P[:2], replace(P[2], default="eight"))}, "the sweep .* default eight"),
        ({"parameters": (*P[:2], replace(P[2], choices=["four"]))}, "choices of neighbours"),
        (
            {"parameters": (*P, Parameter("bias", "bias"))},
            "bias: the store has none, .* no default",
        ),
        ({"variables": V[:1]}, r"variable largest: the store has ring\(seed\), the sweep none"),
        ({"variables": (V[0], replace(V[1], summed=True))}, r"the sweep ring\(block\)"),
        ({"version": 2}, "version"),
    ],
)
def test_any_other_change_is_refused_by_name(store, members, message):
    run(sweep(PERCOLATION, neighbours="eight", seeds=2), store)
    before, model = contents(store), variant(**members)
    with pytest.raises(SweepError, match=message):
        run(sweep(model, **{p.name: 1 for p in model.parameters[3:]}), store)
    assert contents(store) == before
