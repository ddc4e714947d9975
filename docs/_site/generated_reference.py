"""Writes the reference from the code, in place of each line `<!-- generated: NAME ARGUMENT -->`."""

import argparse
import inspect
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from importlib import import_module
from textwrap import dedent
from typing import Any

from sphinx.application import Sphinx

from sweep184 import Batch, CheckResult, Model, Parameter, Quantity, Scaling, Variable
from sweep184.analysis.reading.quantities import quantities
from sweep184.cli.main import build_parser
from sweep184.protocol import model as protocol
from sweep184.protocol.registry import BUILTINS, builtin

_NO_PUBLIC_CONSTRUCTOR = (Batch, CheckResult, Model, Scaling)


def functions(module: str) -> Iterator[str]:
    names = _public(module, inspect.isfunction)
    yield _rst(module, _summary(names), *(f".. autofunction:: {name}" for name in names))


def classes(module: str) -> Iterator[str]:
    found = _public(module, inspect.isclass)
    yield _rst(module, _summary(found), *(_class(name, one) for name, one in found.items()))


def result(name: str) -> Iterator[str]:
    """A class that users meet as a result, but never import."""
    module, _, short = name.rpartition(".")
    yield _rst(module, f".. autoclass:: {short}()\n   :no-index-entry:")


def commands() -> Iterator[str]:
    # argparse has no public way to read a parser back.
    (choice,) = build_parser()._subparsers._group_actions
    summaries = [(a.dest, _text(a.help)) for a in choice._choices_actions]
    yield _table(["command", "what it does"], [(f"[`{n}`](#{n})", text) for n, text in summaries])
    for name, parser in choice.choices.items():
        yield f"## {name}"
        yield _text(parser.description)
        yield f"```sh\n{dedent(parser.epilog.removeprefix('example:')).strip()}\n```"
        for group in parser._action_groups:
            rows = [_argument(a, parser) for a in group._group_actions if a.dest != "help"]
            if rows:
                yield f"**{_text(group.title[0].upper() + group.title[1:])}**"
                yield _text(group.description or "")
                yield _table(["argument", "meaning"], rows)


def models() -> Iterator[str]:
    yield ", ".join(f"[`{name}`](#{name})" for name in BUILTINS)
    for model in map(builtin, BUILTINS):
        yield f"## {model.name}"
        yield _facts(model)
        yield f"### Parameters of {model.name}"
        yield _table(
            ["parameter", "meaning", "values", "default", "units"],
            map(_parameter, protocol.all_parameters(model)),
        )
        variables = protocol.all_variables(model)
        yield f"### Variables of {model.name}"
        yield _table(
            ["variable", "meaning", "group", "dimensions", "units"], map(_variable, variables)
        )
        if axes := {axis.name: axis for variable in variables for axis in variable.axes}:
            rows = [(f"`{a.name}`", _text(a.long_name), _units(a.units)) for a in axes.values()]
            yield _table(["further dimension", "meaning", "units"], rows)
        if derived := quantities(model).values():
            yield f"### Derived quantities of {model.name}"
            yield _table(
                ["quantity", "meaning", "from", "dimensions", "units"], map(_quantity, derived)
            )


def _public(module: str, kind: Callable[[Any], bool]) -> dict[str, Any]:
    imported = import_module(module)
    return {name: one for name in imported.__all__ if kind(one := getattr(imported, name))}


def _rst(module: str, *directives: str) -> str:
    return "\n\n".join(["```{eval-rst}", f".. currentmodule:: {module}", *directives, "```"])


def _summary(names: Iterable[str]) -> str:
    return ".. autosummary::\n   :nosignatures:\n\n" + "\n".join(f"   {name}" for name in names)


def _class(name: str, found: type) -> str:
    members = [
        key
        for key, member in vars(found).items()
        if key[0] != "_" and (callable(member) or isinstance(member, property | cached_property))
        if key not in getattr(found, "__dataclass_fields__", ())
    ]
    signature = "()" * (found in _NO_PUBLIC_CONSTRUCTOR)
    return f".. autoclass:: {name}{signature}" + f"\n   :members: {', '.join(members)}" * any(
        members
    )


def _argument(action: argparse.Action, parser: argparse.ArgumentParser) -> tuple[str, str]:
    value = "" if action.nargs == 0 else action.metavar or action.dest.upper()
    value += " …" * (action.nargs in ("+", "*"))
    forms = [f"{flag} {value}".strip() for flag in action.option_strings] or [value]
    meaning = (action.help or "") % (vars(action) | {"prog": parser.prog})
    required = " (required)" * bool(action.required and action.option_strings)
    return _names(forms), _text(meaning) + required


def _facts(model: Model) -> str:
    ensembles = [name for name in protocol.ensembles_of(model) if name]
    facts = [
        f"Version: {model.version}",
        f"Control parameter: `{protocol.control_of(model)}`",
        f"Ensembles: {_names(ensembles) or 'none'}",
        f"Groups measured by default: {_names(dict.fromkeys(protocol.default_groups(model)))}",
    ]
    return "\n".join(f"- {fact}" for fact in facts)


def _parameter(one: Parameter) -> tuple[str, ...]:
    low, high = (f"{bound:,.12g}".replace("-", "−") for bound in (one.minimum, one.maximum))
    values = "whole numbers" if one.integer else "numbers"
    values += f" from {low}" * math.isfinite(one.minimum)
    values += f" {'to' if math.isfinite(one.minimum) else 'up to'} {high}" * math.isfinite(
        one.maximum
    )
    default = "required" if one.default is None else f"`{one.default}`"
    values = _names(one.choices) if one.choices else values
    return f"`{one.name}`", _text(one.long_name), values, default, _units(one.units)


def _variable(one: Variable) -> tuple[str, ...]:
    meaning = _text(one.long_name) + f" (censored by `{one.censored_by}`)" * bool(one.censored_by)
    dimensions = ", ".join(["block" if one.summed else "seed", *(axis.name for axis in one.axes)])
    return f"`{one.name}`", meaning, one.group, dimensions, _units(one.units)


def _quantity(one: Quantity) -> tuple[str, ...]:
    meaning = _text(one.long_name)
    if one.conditional:
        meaning += f". Conditional: {_text(one.conditional.long_name)}"
    return f"`{one.name}`", meaning, _names(one.inputs), ", ".join(one.axes), _units(one.units)


def _units(units: str) -> str:
    return "" if units == "1" else _text(units)


def _names(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _text(text: str) -> str:
    """Plain text as Markdown. What is in backticks stays code, and a flag becomes code."""
    parts = re.split(r"(`[^`]*`|(?<![\w-])--[a-z][a-z-]*)", text)
    parts[::2] = [re.sub(r"[\\*_<\[$]", r"\\\g<0>", part) for part in parts[::2]]
    parts[1::2] = [f"`{part.strip('`')}`" for part in parts[1::2]]
    return "".join(parts)


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    cells = [[" ".join(cell.split()).replace("|", r"\|") for cell in line] for line in lines]
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def fill(app: Sphinx, docname: str, source: list[str]) -> None:
    writers = {one.__name__: one for one in (functions, classes, result, commands, models)}

    def written(match: re.Match[str]) -> str:
        name, *arguments = match[1].split()
        return "\n\n".join(writers[name](*arguments))

    source[0] = re.sub(r"^<!-- generated: (.*) -->$", written, source[0], flags=re.M)


def mend_dashes(
    app: Sphinx, what: str, name: str, obj: Any, options: Any, lines: list[str]
) -> None:
    """Napoleon leaves its separator to `smartquotes`, which is off."""
    lines[:] = [line.replace(" -- ", " – ") for line in lines]


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", fill)
    app.connect("autodoc-process-docstring", mend_dashes, priority=600)  # after Napoleon
    return {"parallel_read_safe": True}
