"""The values of one grid key: a number, a list, an array or a range."""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from itertools import islice
from operator import length_hint
from typing import Any, NamedTuple

from sweep184.errors import InputError
from sweep184.models.protocol import Parameter
from sweep184.spec.limits import MAX_POINTS
from sweep184.spec.names import known_keys, shown, within, wrong
from sweep184.spec.numerals import DIGITS, RANGE_ADVICE, exact, read_value, tidy, whole

_RANGE_KEYS = ("start", "stop", "step")


class GridAxis(NamedTuple):
    values: list[float]
    """Sorted, and each once."""
    canonical: Any


def read_axis(parameter: Parameter, given: Any) -> GridAxis:
    name = parameter.name
    if isinstance(given, range) and given:
        given = {"start": given[0], "stop": given[-1], "step": given.step}
    if isinstance(given, Mapping):
        return _read_range(parameter, given)
    if getattr(given, "ndim", 0) == 1 and hasattr(given, "__array__"):
        given = given.__array__()  # pandas would turn float32 into floats with its noise
    if not is_list(given):
        given = [given]
    # One more than the limit is enough to refuse it, even if it never ends.
    too_many = length_hint(given) > MAX_POINTS
    if too_many or len(items := list(islice(given, MAX_POINTS + 1))) > MAX_POINTS:
        raise InputError(f"{name} has more values than the limit of {MAX_POINTS:_}. Give fewer.")
    if not items:
        raise wrong(name, [], "is empty. Give at least one value.")
    for item in items:
        if isinstance(item, Mapping) or is_list(item):
            raise InputError(
                f"{name} holds {shown(item)}, but a list may hold only numbers. "
                "For several ranges or lists, write a [[grid]] for each."
            )
    values = sorted({read_value(parameter, item) for item in items})
    return GridAxis(values, values if len(values) > 1 else values[0])


def is_list(given: Any) -> bool:
    return (
        isinstance(given, Iterable)
        and not isinstance(given, str | bytes | bytearray | Mapping)
        and getattr(given, "ndim", 1) != 0
    )


def _read_range(parameter: Parameter, given: Mapping[Any, Any]) -> GridAxis:
    name = parameter.name
    with within(name):
        table = known_keys(given, _RANGE_KEYS)
        if parameter.integer:
            table.setdefault("step", 1)
        for key in _RANGE_KEYS:
            if key not in table:
                raise InputError(f"the range has no {key}. {RANGE_ADVICE}")
        for key in ("start", "stop"):
            read_value(parameter, table[key], key)
        # What is stored is what is used, so that the canonical form gives the same values.
        canonical = {
            key: whole(key, table[key])
            if parameter.integer
            else float(exact(key, table[key])) + 0.0
            for key in _RANGE_KEYS
        }
        start, stop, step = (exact(key, canonical[key]) for key in _RANGE_KEYS)
        steps = _count_steps(start, stop, step, parameter.integer)

    if parameter.integer:
        return GridAxis(sorted(int(start) + i * int(step) for i in range(steps + 1)), canonical)
    # In whole multiples of 1/scale, so that each value is rounded only once.
    stride = (stop - start) / max(steps, 1)
    scale = math.lcm(start.denominator, stride.denominator)
    first, gap = int(start * scale), int(stride * scale)
    values = sorted({tidy((first + i * gap) / scale) for i in range(steps + 1)})
    if len(values) <= steps:
        raise InputError(
            f"{name}: step = {canonical['step']} is too fine, since values keep {DIGITS} digits. "
            "Take a larger step."
        )
    return GridAxis(values, canonical)


def _count_steps(start: Fraction, stop: Fraction, step: Fraction, integer: bool) -> int:
    def text(number: Fraction) -> str:
        return shown(int(number) if number.denominator == 1 else float(number))

    span = f"from {text(start)} to {text(stop)}"
    if step == 0:
        raise InputError(f"step = 0 never gets {span}. Give the distance between two values.")
    ratio = (stop - start) / step
    if ratio < 0:
        raise InputError(
            f"step = {text(step)} points the wrong way to get {span}. "
            f"Swap start and stop, or write step = {text(-step)}."
        )
    steps = round(ratio)
    if steps >= MAX_POINTS:
        raise InputError(
            f"step = {text(step)} gives {shown(steps + 1)} values {span}, "
            f"and the limit is {MAX_POINTS:_} points. Take a larger step."
        )
    noise = 0 if integer else max(abs(start), abs(stop)) / 10**14  # as in step = 1/3
    if abs(start + steps * step - stop) > noise:
        below = start + math.floor(ratio) * step
        raise InputError(
            f"step = {text(step)} does not lead exactly {span}, and stop is included. "
            f"Write stop = {text(below)} or {text(below + step)}, or change the step."
        )
    return steps
