import sys
from types import SimpleNamespace

import pytest

from sweep184.errors import InputError
from sweep184.protocol.declarations import Axis, Parameter, Variable
from sweep184.protocol.registry import BUILTINS, builtin, resolve

FLOW = Variable("flow", "flow")
TIME = Axis("time", "time", range(4), reach=lambda point: 3)


def model(**members):
    usual = {"name": "mine", "version": 1, "parameters": [], "variables": [FLOW], "kernel": print}
    return SimpleNamespace(**usual | members)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if entry])
    yield tmp_path
    sys.modules.pop("my_lane", None)


@pytest.mark.parametrize("name", BUILTINS)
def test_every_builtin_is_valid_and_has_its_name(name):
    assert resolve(name) is builtin(name) is resolve(builtin(name))
    assert resolve(name).name == name


def test_builtin_imports_nothing_that_it_is_told(folder):
    (folder / "my_lane.py").write_text("raise SystemExit")
    assert builtin("my_lane:MODEL") is builtin("my_lane") is None


def test_a_model_is_found_in_the_current_folder(folder):
    (folder / "my_lane.py").write_text("from sweep184.models.rule184.model import MODEL as LANE")
    assert resolve("my_lane:LANE") is builtin("rule184")
    with pytest.raises(InputError, match="no attribute 'MODEL'; its models are LANE"):
        resolve("my_lane:MODEL")


@pytest.mark.parametrize(
    ("source", "reference", "message"),
    [
        ("", "rule_184", "did you mean 'rule184'"),
        ("", "my_lane:", "module:attribute"),
        ("", "my_lane.py:MODEL", 'write "my_lane:MODEL"'),
        ("", "no_lane:MODEL", "cannot import no_lane.*PYTHONPATH"),
        ("import no_lane", "my_lane:MODEL", "'no_lane'.*see where"),
        ("1 / 0", "my_lane:MODEL", "ZeroDivisionError"),
        ("class Lane: ...", "my_lane:Lane", r"MODEL = Lane\(\)"),
    ],
)
def test_a_bad_reference_says_what_to_do(folder, source, reference, message):
    (folder / "my_lane.py").write_text(source)
    with pytest.raises(InputError, match=message):
        resolve(reference)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (SimpleNamespace(name="mine", kernel=print), "'mine': it lacks version, parameters, var"),
        (model(name=""), "name must be a string"),
        (model(name="rule184"), "belongs to a built-in"),
        (model(version="1"), "version must be an integer"),
        (model(cost=3), "cost must be a method"),
        (model(variables=FLOW), "list or tuple of sweep184.Variable"),
        (model(variables=[]), 'one variable in the group "ring"'),
        (model(variables=[FLOW, FLOW]), "'flow' names more than one"),
        (model(parameters=[Parameter("flow", "")]), "'flow' names more than one"),
        (model(parameters=[Parameter("top speed", "")]), "'top speed' cannot name"),
        (model(parameters=[Parameter("correlation", "of the noise")]), "the initial cells"),
        (model(parameters=[Parameter("lambda", "")]), "'lambda' cannot name"),
        (model(parameters=[Parameter("max_seeds", "")]), "'max_seeds' is taken"),
        (model(parameters=[Parameter("b", "", default=2, maximum=1)]), "default of 'b'"),
        (model(parameters=[Parameter("b", "", default=0.5, integer=True)]), "an integer"),
        (model(parameters=[Parameter("b", "", minimum=2, maximum=1)]), "minimum ≤ maximum"),
        (model(variables=[FLOW, Variable("x", "", group="a,b")]), "plain word"),
        (model(variables=[Variable("x", "", axes=[TIME, TIME])]), "same axis twice"),
        (model(variables=[Variable("x", "", axes=[Axis("t", "", [2, 1])])]), "must rise"),
        (model(variables=[Variable("x", "", axes=[Axis("t", "", 5)])]), "list of numbers"),
        (model(variables=[Variable("time_width", "", axes=[TIME])]), "'time_width' is taken"),
        (
            model(
                variables=[
                    Variable("x", "", axes=[TIME]),
                    Variable("y", "", axes=[Axis("time", "time", range(5))]),
                ]
            ),
            "two different axes are named 'time'",
        ),
        *[
            (model(variables=[Variable(name, "")]), f"'{name}' is taken")
            for name in ("seed", "block", "ledger", "density", "rings_in_ring")
        ],
    ],
)
def test_a_bad_model_is_refused_with_its_fault(bad, message):
    with pytest.raises(InputError, match=message):
        resolve(bad)


def test_correlated_starts_are_had_by_the_declaration_that_the_refusal_gives():
    with pytest.raises(InputError) as refusal:
        resolve(model(parameters=[Parameter("correlation", "")]))
    declared = eval(str(refusal.value).partition("declare it as ")[2])
    assert resolve(model(parameters=[declared])).parameters == [*builtin("rule184").parameters]
