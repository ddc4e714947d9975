"""Holds a model's declarations to the protocol, and says what to write where they break it."""

import keyword
import math
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from numbers import Real
from typing import Any, cast

from sweep184.protocol.declarations import MAIN_GROUP, WORD, Axis, Parameter, Variable, ring_count
from sweep184.protocol.members import optional
from sweep184.protocol.model import Model, all_parameters, all_variables, is_ring
from sweep184.protocol.quantity import Quantity
from sweep184.protocol.ring import CORRELATION, DENSITY, LATTICE_SIZE

_MEMBERS = ("name", "version", "parameters", "variables", "kernel")
_METHODS = ("kernel", "cost", "memory", "validate", "predictions")
_RESERVED = {"seed", "seeds", "block", "ledger"}
_RESERVED_PARAMETERS = {"target_error", "max_seeds", "model", "cells", "ds"}
"""Keys of a grid, and arguments of the functions that take parameters as keywords."""


def problems(model: Any) -> Iterator[str]:
    """What is wrong with a model. Only the first is read, so each check relies on those before."""
    if isinstance(model, type):
        yield f"it is a class: give an instance, such as MODEL = {model.__name__}()"
    if missing := [member for member in _MEMBERS if not hasattr(model, member)]:
        yield f"it lacks {', '.join(missing)}; a model needs all of {', '.join(_MEMBERS)}"
    if not isinstance(model.name, str) or not model.name.strip():
        yield f"its name must be a string that is not empty, not {model.name!r}"
    if not isinstance(model.version, int) or isinstance(model.version, bool):
        yield f"its version must be an integer such as 1, not {model.version!r}"
    for method in _METHODS:
        if hasattr(model, method) and not callable(getattr(model, method)):
            yield f"its {method} must be a method, not {getattr(model, method)!r}"
    yield from _list_problems("its parameters", model.parameters, Parameter)
    yield from _list_problems("its variables", model.variables, Variable)
    for parameter in model.parameters:
        yield from _parameter_problems(parameter)
        yield from _lattice_problems(parameter, is_ring(model))
    axes: dict[str, Axis] = {}
    for variable in model.variables:
        yield from _variable_problems(variable)
        yield from _censoring_problems(variable, model.variables)
        for axis in variable.axes:
            yield from _axis_problems(axis)
            if _layout(axes.setdefault(axis.name, axis)) != _layout(axis):
                yield f"two different axes are named {axis.name!r}: share one Axis, or rename one"
    if not any(variable.group == MAIN_GROUP for variable in model.variables):
        yield 'it needs at least one variable in the group "ring", which is the default group'
    names = [item.name for item in (*model.parameters, *model.variables, *axes.values())]
    widths = [f"{name}_width" for name, axis in axes.items() if axis.reach]
    taken = {*_RESERVED, *widths, *(DENSITY.name, LATTICE_SIZE.name) * is_ring(model)}
    for name in names:
        if name in taken or name.startswith(ring_count("")):
            yield f"the name {name!r} is taken by sweep184 itself: choose another"
        if names.count(name) > 1:
            yield f"{name!r} names more than one parameter, variable or axis: rename one"
    known = [variable.name for variable in all_variables(model)]
    for quantity in optional(model, "quantities") or ():
        if quantity.name in known:
            yield f"{quantity.name!r} names more than one variable or quantity: rename one"
        known.append(quantity.name)
        yield from _quantity_problems(quantity, model)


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
    name, default = parameter.name, cast(Any, parameter.default)
    low, high = parameter.minimum, parameter.maximum
    if name in _RESERVED_PARAMETERS:
        yield f"the name {name!r} is taken by sweep184 itself: choose another"
    if parameter.opt_in and default is None:
        yield f"parameter {name!r} is opt_in, so a grid may leave it out: give it a default"
    if parameter.choices is not None:
        yield from _choice_problems(parameter)
        return
    if not (_is_number(low) and _is_number(high) and low <= high):
        yield f"parameter {name!r} needs numbers with minimum ≤ maximum, not {low!r} and {high!r}"
    if default is None:
        return
    if isinstance(default, str):
        yield f"the default of {name!r} is a word: list the words, as in choices=({default!r}, …)"
    if not (_is_number(default) and math.isfinite(default) and low <= default <= high):
        yield f"the default of {name!r} must be a number from {low} to {high}, not {default!r}"
    if parameter.integer and default != int(default):
        yield f"the default of {name!r} must be an integer, not {default!r}"


def _choice_problems(parameter: Parameter) -> Iterator[str]:
    name, choices = parameter.name, parameter.choices
    listed = isinstance(choices, list | tuple) and all(isinstance(word, str) for word in choices)
    if not (choices and listed and all(re.fullmatch(WORD, word) for word in choices)):
        yield (
            f"the choices of {name!r} must be words without spaces, as in "
            f'choices=("open", "periodic"), not {choices!r:.60}'
        )
    if len(set(choices or ())) < len(choices or ()):
        yield f"the choices of {name!r} repeat a word: give each once"
    if parameter.integer or (parameter.minimum, parameter.maximum) != (-math.inf, math.inf):
        yield f"parameter {name!r} has choices: leave out its minimum, maximum and integer"
    if parameter.default not in (None, *(choices or ())):
        yield f"the default of {name!r} must be one of {choices}, not {parameter.default!r}"


def _lattice_problems(parameter: Parameter, ring: bool) -> Iterator[str]:
    name = parameter.name
    if ring and name in (DENSITY.name, LATTICE_SIZE.name):
        yield (
            f"the name {name!r} is taken by sweep184 itself, since a ring of cars has it already: "
            "leave it out or, if the model is no such ring, write lattice = None"
        )
    if ring and name == CORRELATION.name and parameter != CORRELATION:
        yield (
            f"a parameter named {name!r} correlates the initial cells. If you mean something else, "
            f'rename it. If you mean that, declare it as Parameter("{name}", '
            f'"{CORRELATION.long_name}", default=0, minimum=-1, maximum=1)'
        )
    if name == LATTICE_SIZE.name and parameter.choices is not None:
        yield f"{name} is the size that fits scale with, so it is a number: leave out its choices"


def _censoring_problems(variable: Variable, variables: Sequence[Variable]) -> Iterator[str]:
    if variable.censored_by is None:
        return
    flags = [
        other.name
        for other in variables
        if other is not variable
        and other.group in (variable.group, MAIN_GROUP)
        and not (other.summed or other.axes or other.censored_by)
    ]
    if variable.summed:
        yield f"{variable.name!r} has censored_by, so each seed must be kept: leave out summed=True"
    if variable.censored_by not in flags:
        yield (
            f"the censored_by of {variable.name!r} must name another variable of its group that "
            f"is one 0 or 1 for each seed, not {variable.censored_by!r}. "
            + (f"Choose from: {', '.join(flags)}" if flags else "Declare one")
        )


def _quantity_problems(quantity: Quantity, model: Model) -> Iterator[str]:
    what = f"quantity {quantity.name!r}"
    if not _is_name(quantity.name) or not isinstance(quantity.long_name, str):
        yield f"{what} needs a name that is a plain word, and a long_name that is a string"
    summed = {v.name: v for v in all_variables(model) if v.summed}
    known = [*summed, *(p.name for p in all_parameters(model) if p.choices is None)]
    inputs = quantity.inputs if isinstance(quantity.inputs, list | tuple) else ()
    used = [summed[name] for name in inputs if name in known and name in summed]
    if any(name not in known for name in inputs) or len({v.group for v in used}) != 1:
        yield (
            f"the inputs of {what} must be a list of summed variables of one group, and perhaps "
            f"parameters, not {quantity.inputs!r:.60}. "
            f"The summed ones: {', '.join(summed) or 'none'}"
        )
    if not (callable(quantity.terms) and callable(quantity.formula)):
        yield f"the terms and the formula of {what} must be functions, as in lambda a, b: (a, b)"
    axes = [axis.name for variable in used for axis in variable.axes]
    if isinstance(quantity.axes, str) or any(axis not in axes for axis in quantity.axes):
        yield f"the axes of {what} must be a list of names from {axes}, not {quantity.axes!r:.60}"


def _variable_problems(variable: Variable) -> Iterator[str]:
    low, high = variable.minimum, variable.maximum
    if not (_is_number(low) and _is_number(high) and low <= high):
        yield (
            f"variable {variable.name!r} needs numbers with minimum ≤ maximum, not {low!r} and "
            f"{high!r}. A range that depends on the point belongs in the method bounds"
        )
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
    for member in ("reach", "length"):
        if getattr(axis, member) is not None and not callable(getattr(axis, member)):
            yield (
                f"the {member} of axis {axis.name!r} must be a function of the point, as in "
                f'{member}=lambda point: point["lattice_size"]'
            )
    if axis.reach and axis.length:
        yield f"axis {axis.name!r} has a reach, for bins, and a length, for sites: keep one"


def _layout(axis: Axis) -> tuple[Any, ...]:
    return list(axis.labels), axis.units, axis.reach is None, axis.length is None
