"""Finds a model by name, and makes sure that it keeps to the protocol."""

from __future__ import annotations

import keyword
import math
import os
import sys
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from functools import reduce
from importlib import import_module, invalidate_caches
from itertools import pairwise
from numbers import Real
from typing import Any

from sweep184.errors import InputError
from sweep184.models.protocol import Axis, Model, Parameter, Variable, ring_count
from sweep184.models.traffic import CORRELATION

BUILTINS = ("rule184", "fukui_ishibashi", "nagel_schreckenberg")

_MEMBERS = ("name", "version", "parameters", "variables", "kernel")
_METHODS = ("kernel", "cost", "memory", "validate", "predictions")
_RESERVED = {"density", "lattice_size", "seed", "seeds", "block", "ledger"}
_RESERVED_PARAMETERS = {"target_error", "max_seeds", "model", "cells", "ds"}
"""Keys of a grid, and arguments of the functions that take parameters as keywords."""


def builtin(name: str) -> Model | None:
    """The built-in model of this name, if any. Safe for a name that a store supplied."""
    return import_module(f"sweep184.models.{name}.model").MODEL if name in BUILTINS else None


def resolve(model: Any) -> Model:
    """A valid model, from a built-in name, a "module:attribute", or the object itself."""
    label = None
    if isinstance(model, str):
        label, model = model, builtin(model) or _import(model)
    if problem := next(_problems(model), None):
        name = getattr(model, "name", None)
        label = label or (name if isinstance(name, str) else type(model).__name__)
        raise InputError(f"model {label!r}: {problem}")
    return model


def _import(reference: str) -> Any:
    module_name, _, attribute = reference.partition(":")
    if not module_name or not attribute:
        close = get_close_matches(reference, BUILTINS, n=1)
        raise InputError(
            f"there is no model {reference!r}{f' (did you mean {close[0]!r}?)' if close else ''}: "
            f'use {", ".join(BUILTINS)}, or "module:attribute" for your own'
        )
    if module_name.endswith(".py") or "/" in module_name:
        stem = os.path.basename(module_name).removesuffix(".py")
        raise InputError(
            f'model {reference!r} names a file, not a module: write "{stem}:{attribute}", and run '
            "from the file's folder or put that on PYTHONPATH"
        )
    # Last, so that a stray file here cannot hide a library. It stays, for the model's own imports.
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    invalidate_caches()
    try:
        module = import_module(module_name)
    except Exception as error:  # importing runs the user's code, which may raise anything
        missing = error.name if isinstance(error, ModuleNotFoundError) else None
        if missing and f"{module_name}.".startswith(f"{missing}."):
            advice = "run from the folder that holds it, or put that folder on PYTHONPATH"
        else:
            advice = f'see where with: python -c "import {module_name}"'
        raise InputError(
            f"model {reference!r}: cannot import {module_name} "
            f"({type(error).__name__}: {error}); {advice}"
        ) from error
    try:
        return reduce(getattr, attribute.split("."), module)
    except AttributeError:
        models = [name for name, value in vars(module).items() if hasattr(value, "kernel")]
        advice = f"its models are {', '.join(models)}" if models else "define the model there"
        raise InputError(
            f"model {reference!r}: {module_name} has no attribute {attribute!r}; {advice}"
        ) from None


def _problems(model: Any) -> Iterator[str]:
    """What is wrong with a model. Only the first is read, so each check relies on those before."""
    if isinstance(model, type):
        yield f"it is a class: give an instance, such as MODEL = {model.__name__}()"
    if missing := [member for member in _MEMBERS if not hasattr(model, member)]:
        yield f"it lacks {', '.join(missing)}; a model needs all of {', '.join(_MEMBERS)}"
    if not isinstance(model.name, str) or not model.name.strip():
        yield f"its name must be a string that is not empty, not {model.name!r}"
    if model.name in BUILTINS and type(model) is not type(builtin(model.name)):
        yield f"the name {model.name!r} belongs to a built-in model: choose another"
    if not isinstance(model.version, int) or isinstance(model.version, bool):
        yield f"its version must be an integer such as 1, not {model.version!r}"
    for method in _METHODS:
        if hasattr(model, method) and not callable(getattr(model, method)):
            yield f"its {method} must be a method, not {getattr(model, method)!r}"
    yield from _list_problems("its parameters", model.parameters, Parameter)
    yield from _list_problems("its variables", model.variables, Variable)
    for parameter in model.parameters:
        yield from _parameter_problems(parameter)
    axes: dict[str, Axis] = {}
    for variable in model.variables:
        yield from _variable_problems(variable)
        for axis in variable.axes:
            yield from _axis_problems(axis)
            if _layout(axes.setdefault(axis.name, axis)) != _layout(axis):
                yield f"two different axes are named {axis.name!r}: share one Axis, or rename one"
    if not any(variable.group == "ring" for variable in model.variables):
        yield 'it needs at least one variable in the group "ring", which is the default group'
    names = [item.name for item in (*model.parameters, *model.variables, *axes.values())]
    widths = [f"{name}_width" for name, axis in axes.items() if axis.reach]
    for name in names:
        if name in _RESERVED or name in widths or name.startswith(ring_count("")):
            yield f"the name {name!r} is taken by sweep184 itself: choose another"
        if names.count(name) > 1:
            yield f"{name!r} names more than one parameter, variable or axis: rename one"


def _is_name(name: Any) -> bool:
    # No leading underscore, since Zarr keeps such names for itself.
    return isinstance(name, str) and name.isidentifier() and not name.startswith("_")


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not math.isnan(value)


def _list_problems(what: str, items: Any, kind: type) -> Iterator[str]:
    if not isinstance(items, Sequence) or not all(isinstance(item, kind) for item in items):
        yield f"{what} must be a list or tuple of sweep184.{kind.__name__}, not {items!r:.80}"
    for item in items:
        if not _is_name(item.name) or keyword.iskeyword(item.name):
            yield (
                f"{item.name!r} cannot name one of {what}: start with a letter, go on with "
                "letters, digits and underscores, and avoid Python's keywords"
            )
        if not isinstance(item.long_name, str) or not isinstance(item.units, str):
            yield f"the long_name and units of {item.name!r} must be strings"


def _parameter_problems(parameter: Parameter) -> Iterator[str]:
    name, default = parameter.name, parameter.default
    low, high = parameter.minimum, parameter.maximum
    if name in _RESERVED_PARAMETERS:
        yield f"the name {name!r} is taken by sweep184 itself: choose another"
    if name == CORRELATION.name and parameter != CORRELATION:
        yield (
            f"a parameter named {name!r} correlates the initial cells. If you mean something else, "
            f'rename it. If you mean that, declare it as Parameter("{name}", '
            f'"{CORRELATION.long_name}", default=0, minimum=-1, maximum=1)'
        )
    if not (_is_number(low) and _is_number(high) and low <= high):
        yield f"parameter {name!r} needs numbers with minimum ≤ maximum, not {low!r} and {high!r}"
    if default is None:
        return
    if not (_is_number(default) and math.isfinite(default) and low <= default <= high):
        yield f"the default of {name!r} must be a number from {low} to {high}, not {default!r}"
    if parameter.integer and default != int(default):
        yield f"the default of {name!r} must be an integer, not {default!r}"


def _variable_problems(variable: Variable) -> Iterator[str]:
    if not _is_name(variable.group):
        yield f"the group of {variable.name!r} must be a plain word, not {variable.group!r}"
    yield from _list_problems(f"the axes of {variable.name!r}", variable.axes, Axis)
    if len({axis.name for axis in variable.axes}) < len(variable.axes):
        yield f"variable {variable.name!r} has the same axis twice: give each its own name"


def _axis_problems(axis: Axis) -> Iterator[str]:
    try:
        labels = [axis.labels[i] for i in range(len(axis.labels))]
    except (TypeError, LookupError):
        labels = []
    if not labels or not all(_is_number(label) and math.isfinite(label) for label in labels):
        yield f"the labels of axis {axis.name!r} must be a list of numbers, such as range(100)"
    if any(a >= b for a, b in pairwise(labels)):
        yield f"the labels of axis {axis.name!r} must rise, with none repeated"
    if axis.reach is not None and not callable(axis.reach):
        yield f"the reach of axis {axis.name!r} must be a function of the point"


def _layout(axis: Axis) -> tuple[Any, ...]:
    return list(axis.labels), axis.units, axis.reach is None
