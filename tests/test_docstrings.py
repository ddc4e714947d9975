"""Each public name documents its arguments and its result, with an example that runs."""

import doctest
import inspect
import re
import warnings
from functools import cached_property

import matplotlib.pyplot as plt
import pytest

import sweep184
from sweep184 import figures, theory

NOT_MADE_BY_USERS = (sweep184.Batch, sweep184.CheckResult, sweep184.Model, sweep184.Scaling)


def public():
    for module in (sweep184, theory, figures):
        for name in module.__all__:
            if callable(thing := getattr(module, name)):
                yield f"{module.__name__}.{name}", thing
                for key, member in vars(thing).items() if inspect.isclass(thing) else ():
                    member = member.func if isinstance(member, cached_property) else member
                    if inspect.isfunction(member) and not key.startswith("_"):
                        yield f"{module.__name__}.{name}.{key}", member


PUBLIC = dict(public())


def sections(thing):
    _, *parts = re.split(r"^(\w+)\n-+\n", inspect.cleandoc(thing.__doc__ or ""), flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described(section):
    """The headings of the entries that have some text below them, without their types."""
    return re.findall(r"^(\S.*?)(?: : .*)?\n    \S", section, re.M)


def faults(thing):
    found = sections(thing)
    if ">>>" not in found.get("Examples", ""):
        yield "no example"
    if inspect.isfunction(thing) and not described(found.get("Returns", "")):
        yield "no result"
    if inspect.isclass(thing) and (thing in NOT_MADE_BY_USERS or issubclass(thing, Exception)):
        return
    entries = described(found.get("Parameters", ""))
    named = {name.lstrip("*") for entry in entries for name in entry.split(", ")}
    arguments = inspect.signature(thing).parameters.keys() - {"self"}
    yield from (f"{name} is not described" for name in sorted(arguments - named))
    yield from (f"{name} is no argument" for name in sorted(named - arguments))


def test_each_kind_of_fault_is_found():
    def function(size, seed):
        """A summary.

        Parameters
        ----------
        size, colour : int
            Some text.
        seed : int
        """

    expected = ["no example", "no result", "seed is not described", "colour is no argument"]
    assert list(faults(function)) == expected


def test_every_argument_and_result_is_described_with_an_example():
    assert {"sweep184.run", "sweep184.Batch.rng", "sweep184.CheckResult.table"} <= PUBLIC.keys()
    assert {name: found for name, one in PUBLIC.items() if (found := list(faults(one)))} == {}


@pytest.mark.slow
def test_the_examples_print_what_they_show(tmp_path, monkeypatch):
    """They share a folder, so that a store which many of them use is computed once."""
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    runner, report = doctest.DocTestRunner(verbose=False), []
    for name, thing in PUBLIC.items():
        examples = doctest.DocTestParser().get_doctest(thing.__doc__, {}, name, None, None)
        with warnings.catch_warnings():
            warnings.simplefilter("error", sweep184.SweepWarning)
            runner.run(examples, out=report.append)
        plt.close("all")
    assert runner.tries > len(PUBLIC)
    assert not runner.failures, "".join(report)
