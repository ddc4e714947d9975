"""`check` on a user's model, with each kind of Prediction."""

from dataclasses import dataclass

import numpy as np
import pytest
import toys

from sweep184 import Prediction, check
from sweep184.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FAIR = [0] + [1 / 6] * 6


@dataclass(frozen=True)
class Predicted(toys.Dice):
    laws: object = ()

    def predictions(self, point, ensemble):
        return self.laws() if callable(self.laws) else self.laws


@pytest.fixture(scope="module")
def ds(tmp_path_factory):
    return toys.run(toys.spec(seeds=3000), tmp_path_factory.mktemp("dice") / "sweep.zarr").load()


def checked(ds, *arguments, **options):
    return check(ds, model=Predicted(laws=[Prediction(*arguments, **options)]))


def uniform(sides, scale=1):
    return lambda x: np.clip(np.floor(x * scale) / sides, 0, 1)


@pytest.mark.parametrize(
    ("name", "right", "wrong"),
    [
        ("relaxation_time", {"mean": 3.5}, {"mean": 3.7}),
        ("relaxation_time", {"mean": 3.5, "variance": 35 / 12}, {"mean": 3.5, "variance": 2.5}),
        ("relaxation_time", {"cdf": uniform(6)}, {"cdf": uniform(7)}),
        ("relaxation_time", {"mean": 4, "tolerance": 0.5}, {"mean": 4, "tolerance": 0.2}),
        ("third", {"cdf": uniform(6, 3)}, {"cdf": uniform(5, 3)}),
        ("third", {"mean": 1 / 3, "per": "relaxation_time"}, {"mean": 1, "per": "relaxation_time"}),
        ("huge", {"mean": 3.5 * 3**40}, {"mean": 3.2 * 3**40}),
        ("faces", {"mean": FAIR}, {"mean": [0] + [0.2] * 5 + [0]}),
        ("faces", {"mean": [np.nan, 1 / 6]}, {"mean": [np.nan, 1 / 4]}),
        ("one_hot", {"mean": FAIR}, {"mean": FAIR[::-1]}),
    ],
)
def test_a_right_prediction_passes_and_a_wrong_one_fails(ds, name, right, wrong):
    assert checked(ds, name, **right).verdict == "pass"
    assert checked(ds, name, **wrong).verdict == "fail"


@pytest.mark.parametrize("unit", [1e-30, 1e-15, 1e-7, 1e15])
def test_the_verdict_does_not_depend_on_the_unit(ds, unit):
    scaled = ds.assign(third=ds.relaxation_time * unit)
    assert checked(scaled, "third", 3.5 * unit).verdict == "pass"
    assert checked(scaled, "third", 3.7 * unit).verdict == "fail"


def test_the_law_of_cars_alone_passes_nothing(store):
    result = check(toys.run(toys.spec("rule184", ["ring"], lattice_size=200), store)[["cars"]])
    assert (result.table.verdict == "pass").all()
    assert result.verdict == "inconclusive"


def test_a_dropped_parameter_is_not_taken_for_its_default(store):
    ds = toys.run(toys.spec(sides=[3, 6]), store)
    with pytest.raises(InputError, match="no coordinate sides"):
        checked(ds.sel(sides=3, drop=True), "relaxation_time", 2)


def test_predictions_follow_the_labels_through_a_selection(ds):
    for name in ("faces", "one_hot"):
        for faces in (slice(3, 5), [6, 0], 1):
            assert checked(ds.sel(face=faces), name, FAIR).verdict == "pass"
            assert checked(ds.sel(face=faces), name, np.multiply(FAIR, 2)).verdict == "fail"


def test_a_constant_passes_only_if_it_is_the_mean(ds):
    constant = ds.assign(third=ds.third * 0 + 0.1)
    assert checked(constant, "third", 0.1).verdict == "pass"
    assert checked(constant, "third", 0.12).verdict == "fail"


@pytest.mark.parametrize("exceptions", [0, 1])
@pytest.mark.parametrize(("stuck", "mean"), [(1, 1.05), (1, 2), (-3.5, -3), (1e-9, 2e-9)])
def test_samples_that_agree_are_no_evidence_for_a_law_that_they_miss(ds, stuck, mean, exceptions):
    few = ds[["third"]].isel(seed=slice(20))
    few["third"] = few.third * 0 + stuck * (1 - 0.01 * (few.seed < exceptions))
    result = checked(few, "third", mean)
    assert "pass" not in {result.verdict, *result.table.verdict.values.flat}
    assert exceptions or "all rings agree" in str(result) or "no scatter" in str(result)


def test_an_infinite_value_fails(ds):
    assert (
        checked(ds.assign(third=ds.third.where(ds.seed > 0, np.inf)), "third", 7 / 6).verdict
        == "fail"
    )


def test_an_infinite_ring_value_alone_is_reported_but_gives_no_verdict(ds):
    for value, word in [(3.5, "agrees"), (4, "differs")]:
        result = checked(ds, "relaxation_time", infinite=value)
        assert result.verdict == "inconclusive"
        assert (result.table.infinite_ring == word).all()


def test_a_wide_tolerance_is_shown(ds):
    assert "bias of up to 12%" in str(checked(ds, "relaxation_time", 4, tolerance=0.5))


def test_a_model_without_predictions_is_inconclusive(ds):
    result = check(ds, model="toys:DICE")
    assert result.verdict == "inconclusive"
    assert "the model makes no prediction" in str(result)


def test_a_users_model_is_never_loaded_on_the_stores_word(ds):
    with pytest.raises(InputError, match="--model MODULE:ATTRIBUTE"):
        check(ds.assign_attrs(model="toys:DICE"))


@pytest.mark.parametrize(
    ("laws", "message"),
    [
        (lambda: 1 / 0, "predictions raised ZeroDivisionError"),
        ({"third": 1}, "must yield sweep184.Prediction"),
        ([Prediction("thirds", 1)], "'thirds': there is no such variable"),
        ([Prediction("third", 1)] * 2, "two predictions"),
        ([Prediction("third", [1, 2])], "must be one number"),
        ([Prediction("third", "one")], "must be numbers"),
        ([Prediction("third", 1, variance=-1)], "cannot be negative"),
        ([Prediction("third", 1, skewness=0)], "one positive number"),
        ([Prediction("third", 1, per="huge")], "per='huge' must name"),
        ([Prediction("faces", cdf=uniform(6))], "one number for each seed"),
        ([Prediction("third", cdf=lambda x: 2 * x)], "must give a probability"),
    ],
)
def test_a_faulty_prediction_is_named_with_its_model_and_point(ds, laws, message):
    with pytest.raises(InputError, match=f"model 'dice' at density=0.25, .*{message}"):
        check(ds, model=Predicted(laws=laws))


def test_a_law_may_read_what_the_model_set_for_its_point(store, monkeypatch):
    class Stateful(toys.Dice):
        def predictions(self, point, ensemble):
            state["sides"] = point["sides"]
            yield Prediction("relaxation_time", cdf=lambda x: uniform(state["sides"])(x))

    state, ds = {}, toys.run(toys.spec(sides=[2, 6, 10], seeds=300), store)
    monkeypatch.setattr("sweep184.analysis.check.api._LEAST_PARTS", 1)
    assert check(ds, model=Stateful()).verdict == "pass"
