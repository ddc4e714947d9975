"""A plain function that computes one sample, as a model.

Its arguments are the parameters. The grids say which are words, and how each number was typed. What
it returns is known only from a call or from a store, so its variables are filled in later.
"""

import inspect
import math
import re
import threading
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from sweep184.errors import InputError
from sweep184.protocol.batch import Batch
from sweep184.protocol.declarations import WORD, Axis, Parameter, Variable
from sweep184.protocol.rounding import tidy

Grids = Sequence[Mapping[str, Any]]
Shapes = Mapping[str, tuple[int, ...]]

_AXIS = "index"
_WORD32 = 2**32 - 1
_turn = threading.Lock()
"""One sample at a time in a process, since a function may seed NumPy's global generator."""


class WrongResult(Exception):
    """The message says what the function returned, and what to do."""


def is_function(thing: Any) -> bool:
    return callable(thing) and not isinstance(thing, type) and not hasattr(thing, "kernel")


def code_of(model: Any) -> Any:
    """What the user wrote: a kernel, or a function without any `partial` round it."""
    code = model.function if isinstance(model, FunctionModel) else model.kernel
    while isinstance(model, FunctionModel) and isinstance(code, partial):
        code = code.func
    return code


class FunctionModel:
    """`earlier` are a store's grids. Without `shapes`, it is taken to return one number."""

    version, lattice = 1, None

    def __init__(
        self,
        function: Callable[..., Any],
        grids: Grids = (),
        earlier: Grids = (),
        shapes: Shapes | None = None,
    ) -> None:
        self.function = function
        code = code_of(self)
        name = getattr(code, "__name__", type(code).__name__).strip("_")
        self.name = name if name.isidentifier() else "value"
        try:
            arguments = inspect.signature(function).parameters
            if any(one.kind == one.POSITIONAL_ONLY for one in arguments.values()):
                raise ValueError
        except ValueError:
            raise InputError(
                f"the arguments of {self.name} cannot be given by name: wrap it in a def"
            ) from None
        self._randoms = arguments.keys() & {"rng", "seed"}
        starred = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
        self.arguments = [
            name
            for name, argument in arguments.items()
            if name not in self._randoms and argument.kind not in starred
        ]
        self._typed: dict[str, dict[Any, Any]] = {}
        """For each parameter, its values as they were typed. The key `int` marks a range."""
        self.parameters = []
        for name in self.arguments:
            given, default = list(_values(name, grids)), _plain(arguments[name].default)
            if given or default is not None or arguments[name].default is inspect.Parameter.empty:
                values = [default, *_values(name, earlier), *given]
                self._typed[name] = {
                    value: value for value in values if isinstance(value, Hashable)
                }
                if isinstance(default, int | float) and tidy(default) != default:
                    self._typed[name][tidy(default)], default = default, tidy(default)
                words = [value for value in self._typed[name] if isinstance(value, str)]
                choices = words if any(isinstance(one, str) for one in (default, *given)) else None
                self.parameters.append(Parameter(name, name, default=default, choices=choices))
        self.variables = list(_variables(shapes or {self.name: ()}))

    def results(self, batch: Batch) -> Iterator[tuple[int, Mapping[str, Any]]]:
        """Each seed, with what the function returns for it, by name."""
        arguments = {name: self._as_typed(name, value) for name, value in batch.point.items()}
        for seed in batch.seeds:
            if "rng" in self._randoms:
                arguments["rng"] = batch.rng(seed)
            if "seed" in self._randoms:
                arguments["seed"] = _scrambled(seed, batch.key)
            found = self.function(**arguments)
            if isinstance(found, tuple):
                if not hasattr(found, "_asdict"):
                    raise WrongResult('a tuple. Name its parts: return {"a": a, "b": b}')
                found = found._asdict()
            yield seed, found if isinstance(found, Mapping) else {self.name: found}

    def kernel(self, batch: Batch) -> dict[str, list[Any]]:
        shapes = {v.name: tuple(len(axis.labels) for axis in v.axes) for v in self.variables}
        rows: dict[str, list[Any]] = {name: [] for name in shapes}
        with _turn:
            for seed, found in self.results(batch):
                if found.keys() != shapes.keys():
                    raise WrongResult(
                        f"{', '.join(map(str, found))} for seed {seed}, but {', '.join(shapes)} "
                        "before. Return the same keys for every sample, or use a new store"
                    )
                for name, value in found.items():
                    rows[name].append(_checked(name, value, shapes[name], seed))
        return rows

    def shapes(self, batch: Batch) -> Shapes:
        """Of what it returns for the first seed."""
        with _turn:
            found = next(self.results(batch))[1]
        return {name: _numbers(name, value).shape for name, value in found.items()}

    def _as_typed(self, name: str, value: Any) -> Any:
        known = self._typed[name]
        if value in known:
            return known[value]
        return int(value) if int in known and value % 1 == 0 else value


def _plain(default: Any) -> Any:
    """None for one that no grid could give, such as an array. That is left to the function."""
    default = default.item() if isinstance(default, np.generic) else default
    if isinstance(default, str):
        return default if re.fullmatch(WORD, default) else None
    return default if isinstance(default, int | float) and math.isfinite(default) else None


def _values(name: str, grids: Grids) -> Iterator[Any]:
    """A range stands for its type."""
    for grid in grids:
        given = grid.get(name, {} if f"scaled_{name}" in grid else [])
        if isinstance(given, Mapping):
            yield int if {*map(type, given.values())} == {int} else float
        else:
            for value in given if isinstance(given, list) else [given]:
                yield float(value) if isinstance(value, float) else value  # and no subclass


def _variables(shapes: Shapes) -> Iterator[Variable]:
    """Arrays of one length share an axis. The first is `index`, and others are named after one."""
    axes: dict[int, Axis] = {}
    for name, shape in shapes.items():
        for length in shape:
            axis = f"{name}_{_AXIS}" if axes else _AXIS
            axes.setdefault(length, Axis(axis, "", range(length)))
        yield Variable(name, name, axes=[axes[length] for length in shape])


def _scrambled(seed: int, key: tuple[int, int]) -> int:
    """Every step can be undone, so no two seeds of a point get the same number."""
    for word in (key[0], key[0] >> 32, key[1], key[1] >> 32):
        seed = (seed + word) * 0x9E3779B1 & _WORD32
        seed ^= seed >> 15
    return seed


def _numbers(name: str, value: Any) -> Any:
    """A copy, since a function may return the same array each time."""
    try:
        array = np.array(float(value) if isinstance(value, Real) else value)
    except ValueError:  # it is ragged
        array = np.array(None)
    if array.dtype.kind == "c":
        raise WrongResult(
            f"a complex {name}. Return its .real and .imag under two keys, or its abs"
        )
    if array.dtype.kind not in "biuf" or array.ndim > 1 or not array.size or np.ma.is_masked(value):
        raise WrongResult(
            f"{' '.join(repr(value).split()):.60} as {name}. Return a number, a bool or a 1-D "
            "array, or a dict of those"
        )
    return array


def _checked(name: str, value: Any, shape: tuple[int, ...], seed: int) -> Any:
    if isinstance(value, float | int | np.integer) and not shape and math.isfinite(value):
        return value
    array = _numbers(name, value)
    if array.shape != shape:
        now, before = (f"{one[0]} values" if one else "one number" for one in (array.shape, shape))
        raise WrongResult(
            f"{now} as {name} for seed {seed}, but {before} before. Return as many at every point: "
            "pad the array, or sample it at fixed places. Another length needs a new store"
        )
    if not (finite := np.isfinite(array)).all():
        raise WrongResult(
            f"{array[~finite][0]} as {name} for seed {seed}. Every sample needs a finite number, "
            "or means would leave it out unseen. Where there is none, say so under a second key, "
            f'as in {{"{name}": 0, "found": False}}'
        )
    return array
