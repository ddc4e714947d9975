"""Pins what is public. A line of public-api.txt may be added, but never changed or removed."""

import dataclasses
import inspect
import json
import subprocess
import sys
from pathlib import Path

import pytest

import sweep184
from sweep184.cli.main import COMMANDS, build_parser

MADE_BY_US = {
    "Batch": ["point", "ensemble", "seeds", "groups", "rings", "rng"],
    "CheckResult": ["verdict", "level", "table", "to_dict", "untested"],
    "Scaling": [
        "skipped",
        "points",
        "tau",
        "to_dict",
        "to_dataframe",
        "to_latex",
        "left_out",
        "residuals",
        "crossings",
        "effective_exponents",
        "by_smallest_size",
    ],
}


def python_names():
    for module in (sweep184, sweep184.theory, sweep184.figures):
        for name in module.__all__:
            member, full = getattr(module, name), f"{module.__name__}.{name}"
            yield full
            if inspect.isfunction(member) or (
                dataclasses.is_dataclass(member) and name not in MADE_BY_US
            ):
                for place, p in enumerate(inspect.signature(member).parameters.values()):
                    default = "" if p.default is p.empty else f"={p.default!r}"
                    yield f"{full}({'*' if p.kind == p.KEYWORD_ONLY else place}: {p.name}{default})"


def flags():
    (commands,) = build_parser()._subparsers._group_actions
    for name, parser in commands.choices.items():
        for action in parser._actions[1:]:
            for flag in action.option_strings or [action.metavar]:
                yield f"sweep184 {name} {flag}"


def keys(prefix, document):
    if isinstance(document, list):
        for item in document:
            yield from keys(f"{prefix}[]", item)
    elif isinstance(document, dict):
        for key, value in document.items():
            yield f"{prefix}.{key}"
            if key not in ("untested", "partly_tested"):  # whose keys are a model's variables
                yield from keys(f"{prefix}.{key}", value)


@pytest.fixture
def surface(command, store):
    grid = ("--density", "0.4:0.6:0.025", "--lattice-size", 64, 256, 1024, "--seeds", 64)
    sweep = (*grid, "--observables", "jams", "--store", store)
    command("run", *sweep)
    found = {*python_names(), *flags()}
    for name, *rest in [("plan", *sweep), ("status", store), ("check", store), ("scaling", store)]:
        found |= set(keys(f"json {name}", json.loads(command(name, *rest, "--json").out)))
    return found


def test_the_public_surface_is_the_pinned_one(surface):
    pinned = (Path(__file__).parent / "fixtures/public-api.txt").read_text(encoding="utf-8")
    assert surface == set(pinned.splitlines())


def test_the_objects_that_we_make_keep_their_members(store):
    ds = sweep184.run({"grid": [{"density": 0.5, "lattice_size": 8, "seeds": 2}]}, store)
    made = {
        "Batch": sweep184.Batch({}, "fixed", range(1), frozenset(), (0, 0)),
        "CheckResult": sweep184.check(ds),
        "Scaling": sweep184.scaling(ds),
    }
    for name, members in MADE_BY_US.items():
        assert isinstance(made[name], getattr(sweep184, name))
        assert [member for member in members if not hasattr(made[name], member)] == []


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help_with_an_example(command, name):
    done = command(name, "--help")
    assert done.status == 0
    assert f"sweep184 {name}" in done.out.partition("example:")[2]


def test_help_imports_no_heavy_library():
    code = (
        "import sys; from sweep184.cli.main import build_parser; build_parser().format_help()\n"
        "print({'numpy', 'xarray', 'dask', 'numba', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_missing_extra_names_the_command_that_installs_it(command, store, monkeypatch):
    monkeypatch.setitem(sys.modules, "dask_jobqueue", None)
    done = command("run", "starter", "--store", store, "--cluster", "site.toml")
    assert done.status == 2
    assert 'pip install ".[jobqueue]"' in done.err
