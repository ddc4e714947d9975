"""`check` on users' models with bounds and identities, and what it says of untested variables."""

import json
from dataclasses import dataclass, replace

import numpy as np
import planting
import pytest
import toys
from own_models import PERCOLATION, WALK

from sweep184 import Axis, Parameter, Prediction, Variable, check
from sweep184.errors import InputError
from sweep184.protocol.quantity import Quantity

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def true_identities(values):
    throw = values["relaxation_time"]
    yield "third = relaxation_time / 3", values["third"], throw / 3
    yield "one_hot adds up to = 1", values["one_hot"].sum(axis=1), 1
    yield "faces in all = dice", values["faces"].sum(axis=1), values["rings_in_tally"]
    yield "huge = 3^40 relaxation_time", values["huge"].sum(), 3.0**40 * throw.sum()


@dataclass(frozen=True)
class Bounded(toys.Dice):
    limits: object = None
    relations: object = true_identities

    def bounds(self, point, ensemble):
        return self.limits or {"relaxation_time": (1, point["sides"]), "faces": (0, 1)}

    def identities(self, point, ensemble, values):
        return self.relations(values)

    def predictions(self, point, ensemble):
        yield Prediction("relaxation_time", (point["sides"] + 1) / 2)


BOUNDED = Bounded()


@pytest.fixture(scope="module")
def ds(tmp_path_factory):
    return toys.run(toys.spec(seeds=200), tmp_path_factory.mktemp("dice") / "sweep.zarr").load()


def failures(ds, model=BOUNDED):
    rows = check(ds, model=model).to_dict()["checks"]
    return {row["observable"]: row["detail"] for row in rows if row["verdict"] == "fail"}


def test_bounds_and_identities_do_not_make_a_variable_tested(ds):
    result = check(ds, model=BOUNDED)
    assert result.verdict == "pass"
    untested = dict.fromkeys(["third", "faces", "huge", "one_hot"], 2)
    assert result.untested == result.to_dict()["untested"] == untested
    assert str(result).endswith("Untested: third, faces, huge, one_hot at 2 points.")
    assert check(ds, model=BOUNDED, strict=True).verdict == "inconclusive"
    assert check(ds[["relaxation_time"]], model=BOUNDED, strict=True).verdict == "pass"


def test_a_model_with_no_prediction_has_every_variable_untested(ds):
    result = check(ds, model=toys.DICE)
    assert result.verdict == "inconclusive"
    assert result.untested == {variable.name: 2 for variable in toys.DICE.variables}


def test_a_certain_value_is_tested_by_its_bounds(store):
    ds = toys.run(toys.spec(sides=1), store)
    assert "third" not in check(ds, model=Bounded(limits={"third": (1 / 3, 1 / 3)})).untested


def test_one_value_out_of_bounds_fails_with_its_seed(ds):
    ds = ds[["relaxation_time"]]
    wrong = ds.assign(relaxation_time=ds.relaxation_time.where(ds.seed != 17, 7))
    assert failures(wrong) == {"relaxation_time": "seed 17 has 7, but more than 6 is impossible"}


def test_a_sum_is_bounded_by_the_samples_in_its_block(ds):
    wrong = ds.assign(faces=ds.faces.where((ds.block != 31) | (ds.face != 2), 7))
    assert failures(wrong) == {"faces": "block 31 has 7, but more than 6 is impossible"}


@pytest.mark.parametrize("name", ["third", "one_hot", "faces", "huge"])
def test_a_broken_identity_fails_under_its_variable(ds, name):
    assert list(failures(ds.assign({name: ds[name] * 0.999}))) == [name]


def test_a_broken_identity_is_laid_on_the_variable_that_fails_its_law(ds):
    wrong = ds.assign(relaxation_time=0 * ds.relaxation_time + 1)
    assert list(failures(wrong)) == ["relaxation_time"]


@pytest.mark.parametrize(
    "selection",
    [
        {"seed": slice(50)},
        {"seed": slice(None, None, -1)},
        {"seed": 3},
        {"block": slice(5)},
        {"block": slice(None, None, -1)},
        {"face": [5, 2]},
        {"face": 1},
    ],
)
def test_identities_relate_only_what_is_of_the_same_samples(ds, selection):
    assert failures(ds.isel(selection)) == {}


def test_a_groups_own_identities_hold_on_any_selection_of_seeds(ds):
    assert list(failures(ds.assign(faces=ds.faces * 0).isel(seed=slice(50)))) == ["faces"]


@pytest.mark.parametrize(
    ("relation", "holds"),
    [("=", [0]), ("==", [0]), ("<=", [0, 1]), ("≥", [-1, 0]), ("<", [1]), (">", [-1])],
)
def test_each_relation_means_what_it_says(ds, relation, holds):
    def model(shift):
        return Bounded(
            relations=lambda v: [(f"third {relation} x", v["third"], v["third"] + shift)]
        )

    assert [shift for shift in (-1, 0, 1) if not failures(ds, model(shift))] == holds


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limits": {"thirds": (0, 1)}}, "bounds must return"),
        ({"limits": {"third": 1}}, "two numbers, the least first"),
        ({"limits": {"third": (2, 1)}}, "two numbers, the least first"),
        ({"relations": lambda v: v["fourth"]}, "identities raised KeyError"),
        ({"relations": lambda v: [v["third"] > 0]}, "a statement and its two sides"),
        ({"relations": lambda v: True}, "a statement and its two sides"),
        ({"relations": lambda v: [("third is small", 0, 1)]}, "must have one of ="),
        ({"relations": lambda v: [("a = b", 0, 1)]}, "name one of relaxation_time"),
        ({"relations": lambda v: [("third = b", [0, 1], [1, 2, 3])]}, "arrays that broadcast"),
    ],
)
def test_faulty_bounds_and_identities_are_named_with_their_point(ds, options, message):
    with pytest.raises(InputError, match=f"model 'dice' at density=0.25, .*{message}"):
        check(ds, model=Bounded(**options))


def own_sweep(model, store, **grid):
    return toys.run({"model": model, "grid": [grid]}, store).load()


def test_a_censored_walk_with_no_lattice_is_held_to_its_law(store):
    ds = own_sweep(WALK, store, down=[0.4, 0.5, 0.6], cap=50, seeds=4000)
    result = check(ds, model=WALK, strict=True)
    assert result.verdict == "pass"
    planting.assert_faults_are_found(ds, WALK, must_fail=["passage", "capped"])
    few, wrong = ds.isel(seed=slice(5)), ds.assign(passage=ds.passage + 2)
    texts = [str(check(each, model=WALK)) for each in (few, wrong)]
    assert all("samples" in text and "ring" not in text for text in texts)


def test_a_declared_range_is_held_at_points_with_words(store):
    grid = {"occupation": 0.6, "lattice_size": 4, "neighbours": ["four", "eight"], "seeds": 3}
    ds = own_sweep(PERCOLATION, store, **grid)
    result = check(ds, model=PERCOLATION)
    assert (result.verdict, result.untested) == ("inconclusive", {"spans": 2, "largest": 2})
    assert json.loads(json.dumps(result.to_dict()))["checks"][0]["point"]["neighbours"] == "eight"
    assert list(failures(ds.assign(spans=ds.spans + 2), PERCOLATION)) == ["spans"]


SITE = Axis("site", "site", range(8), length=lambda point: point["lattice_size"])


class Coins:
    """A row of coins, each of which shows heads with the chance ½."""

    name, version, lattice = "coins", 1, None
    parameters = (Parameter("lattice_size", "coins", integer=True),)
    variables = (
        Variable("row", "heads", axes=[SITE]),
        Variable("profile", "heads", axes=[SITE], summed=True),
        Variable("squares", "square of the number of heads", summed=True),
        Variable("heads", "number of heads", summed=True),
    )
    quantities = (
        Quantity(
            "spread",
            "variance of the number of heads",
            ["squares", "rings_in_ring", "heads"],
            lambda *sums: sums,
            formula=lambda squares, n, heads: squares / n - (heads / n) ** 2,
        ),
    )

    def __init__(self, chances=0.5):
        self.chances = chances

    def kernel(self, batch):
        rows = np.array(
            [batch.rng(s).integers(0, 2, batch.point["lattice_size"]) for s in batch.seeds]
        )
        return {"row": rows, "profile": rows, "squares": rows.sum(1) ** 2, "heads": rows.sum(1)}

    def predictions(self, point, ensemble):
        law = Prediction("row", self.chances)
        yield from (law, replace(law, variable="profile"))
        yield Prediction("heads", point["lattice_size"] / 2)
        yield Prediction("spread", point["lattice_size"] / 4)


def test_axes_of_sites_and_a_users_quantity_are_held_to_their_laws(store):
    ds = own_sweep(Coins(), store, lattice_size=[3, 8], seeds=3000)
    result = check(ds, model=Coins(), strict=True)
    assert (result.verdict, result.to_dict()["partly_tested"]) == ("pass", {})
    planting.assert_faults_are_found(ds, Coins(), must_fail=["squares"], variables=["squares"])
    assert set(failures(ds, Coins(0.6))) == {"row", "profile"}
    result = check(ds, model=Coins([0.5] * 3))
    assert result.to_dict()["partly_tested"] == {"row": 1, "profile": 1}
    assert "only some bins have a law for row, profile at 1 point" in str(result)


class Coin:
    name, version, lattice, parameters = "coin", 1, None, ()
    variables = (Variable("prize", "100 for one throw in 20"),)

    def kernel(self, batch):
        return {"prize": [100 * (batch.rng(seed).random() < 0.05) for seed in batch.seeds]}

    def predictions(self, point, ensemble):
        yield Prediction("prize", 5, skewness=5)


def test_a_rare_large_value_may_be_missed_by_few_samples_but_not_by_many(store):
    ds = own_sweep(Coin(), store, seeds=1000)
    assert check(ds, model=Coin()).verdict == "pass"
    assert check((0 * ds).assign_attrs(ds.attrs), model=Coin()).verdict == "fail"
    assert check(ds.where(ds.prize == 0).isel(seed=slice(40)), model=Coin()).untested == {
        "prize": 1
    }


def test_a_faulty_quantity_is_named(store):
    ds, faulty = own_sweep(Coins(), store, lattice_size=3, seeds=40), Coins()
    faulty.quantities = [replace(Coins.quantities[0], terms=lambda *sums: 1 / 0)]
    with pytest.raises(InputError, match="'spread': its quantity raised ZeroDivisionError"):
        check(ds, model=faulty)
