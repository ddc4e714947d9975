"""An edited kernel, and one that is not a function of its seed, are found by their results."""

import functools
import importlib
import runpy
import sys
import time

import numpy as np
import pytest
from toys import contents, run

import sweep184
from sweep184 import Axis, Parameter, SweepWarning, Variable

EDITED, UNREPEATABLE = "has been edited, but its version", "is not a function of its seed"


class Draw:
    name, version, lattice = "draw", 1, None
    parameters = (Parameter("p", "p"),)
    variables = (Variable("x", "x"),)

    def __init__(self, draw=lambda rng, p: p * rng.random()):
        self.draw = draw

    def kernel(self, batch):
        values = [self.draw(batch.rng(seed), batch.point["p"]) for seed in batch.seeds]
        return {variable.name: values for variable in self.variables}


class Summed(Draw):
    variables = (Variable("x", "x", summed=True),)


@pytest.fixture
def said(store, capsys):
    def call(model, seeds, p=(1, 2), **options):
        run({"model": model, "grid": [{"p": p, "seeds": seeds}]}, store, **options)
        return capsys.readouterr().err

    return call


def scaled(factor, rng, p):
    return factor * rng.random()


def in_a_closure(factor, folder):
    return Draw(lambda rng, p: factor * rng.random())


def in_a_partial(factor, folder):
    return Draw(functools.partial(scaled, factor))


def in_a_file(factor, folder):
    np.save(folder / "factor.npy", factor)
    return Draw(lambda rng, p: np.load(folder / "factor.npy") * rng.random())


def at_one_point(factor, folder):
    return Draw(lambda rng, p: (factor if p == 2 else 1) * rng.random())


def in_a_sum(factor, folder):
    return Summed(lambda rng, p: int(1e6 * factor * rng.random()))


@pytest.mark.parametrize("made", [in_a_closure, in_a_partial, in_a_file, at_one_point, in_a_sum])
def test_an_edit_is_found_wherever_it_is(said, tmp_path, made):
    assert said(made(1, tmp_path), 40) == ""
    assert said(made(1, tmp_path), 50) == ""
    assert said(made(1.001, tmp_path), 50) == ""  # with nothing to add
    assert EDITED in said(made(1.001, tmp_path), 60)


def test_other_code_with_the_same_results_is_not_accused(said):
    class Gained(Draw):
        variables = (*Draw.variables, Variable("y", "y", axes=[Axis("t", "t", [1, 2])]))

        def kernel(self, batch):
            x = np.array([batch.rng(seed).random() for seed in batch.seeds]) * batch.point["p"]
            return {"x": x * (1 + 2e-16), "y": np.ones((len(x), 2))}

    assert said(Draw(), 40) + said(Gained(), 50) + said(Gained(), 60) == ""


def test_a_repair_by_a_run_is_an_addition(said, store):
    said(Draw(), 40)
    (store / "x/c.0.0").unlink()
    assert EDITED in said(Draw(lambda rng, p: 7.0), 40)


class OneStream(Draw):
    def kernel(self, batch):
        return {"x": batch.rng(batch.seeds[0]).random(len(batch.seeds))}


@pytest.mark.parametrize(
    "model",
    [
        Draw(lambda rng, p: np.random.default_rng().random()),
        Draw(lambda rng, p: np.random.default_rng().random() < 0.5),
        Summed(lambda rng, p: np.random.default_rng().integers(10**9)),
        OneStream(),
    ],
)
def test_a_kernel_that_is_no_function_of_its_seed_is_told_so_and_not_called_edited(said, model):
    for seeds in (400, 800):
        words = said(model, seeds)
        assert (UNREPEATABLE in words, EDITED in words) == (True, False)


def test_replay_can_be_turned_off(said, command, store):
    assert said(Draw(lambda rng, p: np.random.default_rng().random()), 40, replay=False) == ""
    line = ("run", "--model", "toys:DICE", "--density", 0.5, "--lattice-size", 9, "--seeds", 5)
    assert command(*line, "--store", store.parent / "b", "--no-replay").status == 0


CALLS = []


def counted(rng, p):
    CALLS.append(p)
    return rng.random()


def test_it_takes_a_small_share_of_a_run_and_nothing_of_an_idle_one(said):
    said(Draw(counted), 1000)
    CALLS.clear()
    said(Draw(counted), 1000)
    assert CALLS == []
    said(Draw(counted), 2000)
    assert 2000 < len(CALLS) <= 2100


def test_a_sum_whose_block_is_dear_is_named_as_unchecked(said, monkeypatch):
    monkeypatch.setattr("sweep184.execution.safeguards.replay._LONGEST_BLOCK_SECONDS", 0.001)
    model = Summed(lambda rng, p: time.sleep(0.002) or 1)
    assert said(model, 64) == ""
    assert "x went unchecked" in said(model, 70)


@pytest.mark.parametrize(
    ("old", "new", "warned"),
    [("1 + RATE", "22 + RATE", True), ("= 0.25", "= 0.5", True), ("class", "# new\nclass", False)],
)
def test_a_file_that_is_edited_after_its_import_is_noticed_then_and_later(
    said, tmp_path, old, new, warned
):
    text = (
        "from sweep184 import Parameter, Variable\n"
        "RATE: float = 0.25\n"
        "class Lane:\n"
        "    name, version, lattice = 'lane', 1, None\n"
        "    parameters, variables = [Parameter('p', 'p')], [Variable('x', 'x')]\n"
        "    def kernel(self, batch):\n"
        "        return {'x': [1 + RATE for _ in batch.seeds]}\n"
        "def elsewhere():\n"
        "    return [RATE for RATE in (1, 2)]\n"
    )
    (path := tmp_path / "lane.py").write_text(text)
    model = runpy.run_path(str(path))["Lane"]()
    path.write_text(text.replace(old, new))
    assert (f"{path} has been edited since it was imported" in said(model, 5)) == warned
    assert (EDITED in said(runpy.run_path(str(path))["Lane"](), 9)) == warned


def test_a_merge_holds_each_store_to_the_model_and_else_compares_their_texts(tmp_path, store):
    class Halved(Draw):
        def kernel(self, batch):
            return {"x": [batch.rng(seed).random() / 2 for seed in batch.seeds]}

    sources = [tmp_path / name for name in "abc"]
    for p, model in enumerate([Draw(), Halved(), Draw(lambda rng, p: 0.5)]):
        run({"model": model, "grid": [{"p": p + 1, "seeds": 9}]}, sources[p])
    before = contents(tmp_path)
    for other in sources[1:]:
        with pytest.raises(ValueError, match=f"other values than {other}"):
            sweep184.merge([sources[0], other], store, model=Draw(), progress=False)
    assert contents(tmp_path) == before
    with pytest.warns(SweepWarning, match="different texts"):
        sweep184.merge(sources[:2], store, progress=False)


def test_a_changed_text_is_compared_at_the_costly_points_too(said):
    class Capped(Draw):
        def kernel(self, batch):
            time.sleep(0.01 * len(batch.seeds) * (batch.point["p"] > 60))
            return {"x": [min(batch.point["p"], 100)] * len(batch.seeds)}

    class Lowered(Draw):
        def kernel(self, batch):
            return {"x": [min(batch.point["p"], 64)] * len(batch.seeds)}

    assert said(Capped(), 2, p=range(66)) == ""
    assert EDITED in said(Lowered(), 3, p=range(66))


@pytest.mark.parametrize(
    ("text", "is_refused"),
    [
        ("J = (1.0, 2.0)\ndef f(): return J[0]", True),
        ("def f(j=1.0): return j", True),
        ("import functools\n@functools.cache\ndef f(): return 1.0", True),
        ("J = dict(j=1.0)\ndef f(): return J['j']", False),
    ],
)
def test_processes_are_held_to_the_helper_that_was_imported(
    said, store, tmp_path, monkeypatch, text, is_refused
):
    (tmp_path / "helper.py").write_text(text)
    (tmp_path / "helped.py").write_text(
        "import helper, sweep184\n"
        "class Model:\n"
        "    name, version, lattice = 'helped', 1, None\n"
        "    parameters = [sweep184.Parameter('p', 'p')]\n"
        "    variables = [sweep184.Variable('x', 'x')]\n"
        "    def kernel(self, batch): return {'x': [helper.f()] * len(batch.seeds)}\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    try:
        model = importlib.import_module("helped").Model()
        said(model, 2)
        (tmp_path / "helper.py").write_text(text.replace("1.0", "5.00"))
        words = said(model, 9, processes=True, workers=1)
    finally:
        del sys.modules["helper"], sys.modules["helped"]
    assert ("its copy of the module helper differs" if is_refused else "different values") in words
    assert (sweep184.open_sweep(store).x == 1).all() == is_refused


def test_a_merge_names_a_point_that_one_store_has_rounded(tmp_path, store):
    for name, p in (("old", 4.642e-9), ("new", 4.64158883361278e-9)):
        run({"model": Draw(), "grid": [{"p": [p, 1], "seeds": 2}]}, tmp_path / name)
    with pytest.warns(SweepWarning, match="p = 4.64158883361e-09 and p = 4.642e-09 stay two"):
        sweep184.merge([tmp_path / "old", tmp_path / "new"], store, progress=False)


def test_a_constant_that_is_set_twice_is_no_edit(tmp_path, store, capfd):
    (path := tmp_path / "twice.py").write_text("A = 1\nA *= 2\ndef f(rng):\n    return A\n")
    run({"model": runpy.run_path(str(path))["f"], "grid": {"seeds": 2}}, store)
    assert "edited" not in capfd.readouterr().err
